"""Samples of what is unknown about the whole bridge, before any finding.

A sample has a posterior draw and a rival for each role, the void and damage probabilities, any
random exposure, and the unknowns of the field.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy import special

from ....studies.context import draw_count
from ....studies.distributions import Quantity
from ..corrosion.fitted import Role
from ..corrosion.roles import (
    Posteriors,
    at_mean_parameters,
    fitted_from,
    roles_in_use,
    sources_in_use,
)
from ..corrosion.unknowns import FIELD_UNKNOWNS, STATES, Unknowns
from ..study import Bridge
from ..study.girder import random_exposure
from ..study.keys import Counts

REPLICATES = 16
"""Independent sets of samples, each with posterior draws of its own. Their scatter is the error."""

Normal = tuple[np.ndarray, np.ndarray]
"""A mean and a covariance of `PriorSamples.scores`."""
_WIDE_MEAN, _WIDE_SD = np.array([[0.3, 0.3, 0, 0, 0], [1.5, 1.3, 1, 1, 1]])
"""Early failures come from the upper tails of κ_b and λ."""
_COPIES = 2 * REPLICATES
_EXPOSURE_REACH = 6.0
_EXPOSURE_POINTS = 12, 32  # under uniform loss, and under the much steeper localised loss


@dataclass(frozen=True)
class PriorSamples:
    """The samples, and how they were drawn."""

    unknowns: Unknowns
    log_weight: np.ndarray
    """The prior's density over that of the proposal."""
    replicate: np.ndarray
    seed: int
    posterior_draws: tuple[np.ndarray, ...] = ()
    """For each posterior with many draws, the one that each sample has."""
    per_draw: int = 1
    """So many samples in a row are averaged for one β of the band."""
    scores: np.ndarray | None = None
    """Of the `FIELD_UNKNOWNS` and the void probability, if any is sampled from a proposal."""
    focus: Normal | None = None
    """That proposal's part near the posterior, if it has one."""

    @property
    def study(self) -> Bridge:
        """The whole study."""
        return self.unknowns.study


def prior_size(study: Bridge) -> int:
    """How many samples are weighed. Each group with findings adds to the cost of every one."""
    groups = len({finding.tendon for finding in study.findings})
    return 4096 if groups <= 8 else 2048 if groups <= 16 else 1024


def _scatters(probability: Counts | Quantity | None) -> bool:
    return isinstance(probability, Counts) or bool(probability and probability.is_random)


def has_uncertain_probabilities(study: Bridge) -> bool:
    """Whether the void or damage probability is itself not known."""
    return any(map(_scatters, (study.exposure.void_probability, study.exposure.damage_probability)))


def uncertain(study: Bridge) -> np.ndarray:
    """Which of the `FIELD_UNKNOWNS` scatter, and can matter."""
    field, has_losses = study.field, any(f.section_loss_pct is not None for f in study.findings)
    return np.array(
        [
            field.bridge_log_sd,
            field.onset_per_year.is_random and field.has_onset,
            study.exposure.wet_from_year.is_random and study.shares_water,
            field.strength_loss_ratio.is_random
            and has_losses
            and study.strand.localised_probability,
        ],
        bool,
    )


def samples_differ(study: Bridge, posteriors: Posteriors) -> bool:
    """Whether anything is unknown about the whole bridge, its kind of section loss aside."""
    return bool(
        uncertain(study).any()
        or has_uncertain_probabilities(study)
        or random_exposure(study)
        or any(len(posteriors[role]) > 1 for role in roles_in_use(study))
        or any(source.size > 1 for source in sources_in_use(study, posteriors))
    )


def _probability_at(given: Counts | Quantity | None, shares: np.ndarray) -> np.ndarray:
    """Quantiles of a void or damage probability; from counts, Beta under a uniform prior."""
    if isinstance(given, Counts):
        return special.betaincinv(given.found + 1, given.opened - given.found + 1, shares)
    return 0 * shares if given is None else np.clip(given.at(special.ndtri(shares)), 0, 1)


def _from_mixture(shares: np.ndarray, parts: list[Normal]) -> tuple[np.ndarray, np.ndarray]:
    """Scores from an even mixture of normals, and the log of the prior density over theirs."""
    from scipy.stats import multivariate_normal

    part, first = np.divmod(shares[0] * len(parts), 1)
    standard = special.ndtri(np.clip([first, *shares[1:]], 1e-12, 1 - 1e-12))
    drawn = [
        mean[:, None] + np.linalg.cholesky(covariance) @ standard for mean, covariance in parts
    ]
    scores, normal = np.choose(part.astype(int), drawn), cast(Any, multivariate_normal)
    sampled = np.logaddexp.reduce([normal.logpdf(scores.T, *each) for each in parts])
    return scores, normal.logpdf(scores.T, np.zeros(len(scores))) - sampled + np.log(len(parts))


def sample_prior(
    study: Bridge, posteriors: Posteriors, count: int, seed: int, focus: Normal | None = None
) -> PriorSamples:
    """`count` samples, a power of 2, by Sobol points. `focus` is near the posterior."""
    from scipy.stats import qmc

    inputs = random_exposure(study)
    sources = {source.sha256: source for rivals in posteriors for source in rivals}
    dimension = 2 + len(FIELD_UNKNOWNS) + len(posteriors) + len(sources) + len(inputs)
    sobol: Any = qmc.Sobol
    engines = (
        sobol(dimension, seed=np.random.default_rng([seed, 3, i])) for i in range(REPLICATES)
    )
    points = np.concatenate([engine.random(count // REPLICATES) for engine in engines])
    shares = iter(np.clip(points, 1e-12, 1 - 1e-12).T)
    replicate = np.repeat(np.arange(REPLICATES), count // REPLICATES)

    has_voids = any(finding.void is not None for finding in study.findings)
    own = np.append(uncertain(study), has_voids and _scatters(study.exposure.void_probability))
    scores, log_weight = np.zeros((len(own), count)), np.zeros(count)
    if own.any():
        wide = _WIDE_MEAN[own], np.diag(_WIDE_SD[own] ** 2)
        proposals = [wide] if focus is None else [wide, (focus[0][own], focus[1][own][:, own])]
        scores[own], log_weight = _from_mixture(
            np.array([next(shares) for _ in wide[0]]), proposals
        )
    void_share = special.ndtr(scores[-1]) if own[-1] else next(shares)
    void = _probability_at(study.exposure.void_probability, void_share)
    damage = _probability_at(study.exposure.damage_probability, next(shares))
    exposure = special.ndtri([next(shares) for _ in inputs]).reshape(len(inputs), count)

    parameters, picked = {}, []
    for key, source in sources.items():
        if (each := source.size // REPLICATES) >= 4:
            index = (next(shares) * each).astype(int) * REPLICATES + replicate
            picked.append(index)
        else:
            index = (next(shares) * source.size).astype(int)
        parameters[key] = {name: all_[index] for name, all_ in source.draws(source.size).items()}
    roles = tuple(
        Role(
            tuple(fitted_from(source, role, parameters[source.sha256]) for source in rivals),
            np.searchsorted(np.cumsum([*rivals.values()])[:-1], next(shares)),
        )
        for role, rivals in enumerate(posteriors)
    )
    unknowns = Unknowns(study, roles, void, damage, scores[:-1], exposure)
    scores = scores if own.any() else None
    return PriorSamples(unknowns, log_weight, replicate, seed, tuple(picked), 1, scores, focus)


def lab_draws(study: Bridge, posteriors: Posteriors, at_means: bool = False) -> Unknowns:
    """For a study without unknowns of the field: one sample for each posterior draw.

    With `at_means` there is just one, with the mean parameters. The exposure is at its median.
    """
    given = study.exposure.void_probability, study.exposure.damage_probability
    draws = study.analysis.draws
    if not has_uncertain_probabilities(study):
        draws = draw_count(sources_in_use(study, posteriors), draws)
    void, damage = (
        _probability_at(item, (np.random.default_rng(stream).permutation(draws) + 0.5) / draws)
        for stream, item in enumerate(given)
    )
    if at_means:
        void, damage = void.mean(keepdims=True), damage.mean(keepdims=True)
    roles = tuple(
        Role((at_mean_parameters(s, i) if at_means else fitted_from(s, i, s.draws(draws)),))
        for i, (s, *_) in enumerate(posteriors)
    )
    medians = np.zeros((len(random_exposure(study)), len(void)))
    return Unknowns(study, roles, void, damage, np.zeros((len(FIELD_UNKNOWNS), len(void))), medians)


def _most_harmful(draws: Unknowns) -> np.ndarray:
    """The direction, in the scores of the random exposure, in which steel is lost fastest."""
    study, steps, left = draws.study, 2 * np.eye(len(draws.exposure_scores)), 0.0
    unknowns = draws.take(np.zeros(2 * len(steps), int), np.hstack([-steps, steps]))
    time, sample = study.analysis.time[None], np.arange(len(unknowns))[:, None]
    for tendon in study.present:
        for state, chance in zip(STATES, unknowns.state_probabilities(tendon, sample), strict=True):
            location = unknowns.capacity(tendon, state, time, sample).location
            left += tendon.count * tendon.strands * (chance * location.clip(0)).mean(axis=1)
    fall = np.subtract(*np.reshape(left, (2, -1))) + 1e-12
    return fall / np.linalg.norm(fall)


def lab_prior(draws: Unknowns, seed: int) -> PriorSamples:
    """`lab_draws` as a prior. Any random exposure is averaged within each draw, by quadrature.

    A single draw is copied where a quadrature has an error, so that the copies' scatter gives it.
    """
    study, rng = draws.study, np.random.default_rng([seed, 8])
    inputs, count = random_exposure(study), len(draws)
    if count == 1 and (inputs or study.strand.correlation_in_tendon):
        count = _COPIES
    points = _EXPOSURE_POINTS[int(study.strand.localised_probability)] if inputs else 1
    shifts = (rng.permutation(count) + rng.random(count))[:, None] / count
    along = _EXPOSURE_REACH * (2 * (np.arange(points) + shifts) / points - 1)
    scores = rng.standard_normal((len(inputs), count * points))
    if inputs:
        direction = _most_harmful(draws)
        scores += np.outer(direction, along.ravel() - direction @ scores)

    number = np.repeat(np.arange(count), points)
    unknowns = draws.take(number % len(draws), scores)
    log_weight = special.log_softmax(-(along**2) / 2, axis=1).ravel()
    return PriorSamples(unknowns, log_weight, number % REPLICATES, seed, per_draw=points)
