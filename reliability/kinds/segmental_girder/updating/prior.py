"""Samples of what is unknown about the whole bridge, before any finding.

A sample has a posterior draw and a rival for each role, the void and damage probabilities, any
random exposure, and the factor κ_b.
"""

from dataclasses import dataclass
from typing import Any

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
from ..corrosion.unknowns import STATES, Unknowns
from ..study import Study
from ..study.girder import random_exposure
from ..study.keys import Counts

REPLICATES = 16
"""Independent sets of samples, each with posterior draws of its own. Their scatter is the error."""

Normal = tuple[float, float]
"""A mean and an SD of the score of κ_b."""
_WIDE: Normal = 0.3, 1.5  # early failures come from the upper tail
_COPIES = 2 * REPLICATES
_EXPOSURE_REACH = 6.0
_EXPOSURE_POINTS = 12, 32  # under uniform loss, and under the much steeper localised loss


@dataclass(frozen=True)
class Prior:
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

    @property
    def study(self) -> Study:
        """The whole study."""
        return self.unknowns.study


def has_uncertain_probabilities(study: Study) -> bool:
    """Whether the void or damage probability is itself not known."""
    given = study.exposure.void_probability, study.exposure.damage_probability
    return any(isinstance(item, Counts) or (item and item.is_random) for item in given)


def samples_differ(study: Study, posteriors: Posteriors) -> bool:
    """Whether anything is unknown about the whole bridge, its kind of section loss aside."""
    return bool(
        study.field.bridge_log_sd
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


def _log_density(x: np.ndarray, normal: Normal) -> np.ndarray:
    mean, sd = normal
    return -(((x - mean) / sd) ** 2) / 2 - np.log(sd)


def _factor_scores(shares: np.ndarray, focus: Normal | None) -> tuple[np.ndarray, np.ndarray]:
    """Scores from a wide normal, or half from that and half from `focus`; and their log weights."""
    parts = np.array([_WIDE] if focus is None else [_WIDE, focus])
    part, share = np.divmod(shares * len(parts), 1)
    mean, sd = parts[part.astype(int)].T
    scores = mean + sd * special.ndtri(np.clip(share, 1e-12, 1 - 1e-12))
    sampled = np.logaddexp.reduce([_log_density(scores, normal) for normal in parts])
    return scores, _log_density(scores, (0, 1)) - sampled + np.log(len(parts))


def sample_prior(
    study: Study, posteriors: Posteriors, count: int, seed: int, focus: Normal | None = None
) -> Prior:
    """`count` samples, a power of 2, by Sobol points. `focus` is where findings put κ_b."""
    from scipy.stats import qmc

    inputs = random_exposure(study)
    sources = {source.sha256: source for rivals in posteriors for source in rivals}
    dimension = 3 + len(posteriors) + len(sources) + len(inputs)
    sobol: Any = qmc.Sobol
    engines = (
        sobol(dimension, seed=np.random.default_rng([seed, 3, i])) for i in range(REPLICATES)
    )
    points = np.concatenate([engine.random(count // REPLICATES) for engine in engines])
    shares = iter(np.clip(points, 1e-12, 1 - 1e-12).T)
    replicate = np.repeat(np.arange(REPLICATES), count // REPLICATES)

    scores, log_weight = _factor_scores(next(shares), focus)
    if not study.field.bridge_log_sd:
        scores, log_weight = np.zeros(count), np.zeros(count)
    void = _probability_at(study.exposure.void_probability, next(shares))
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
    unknowns = Unknowns(study, roles, void, damage, scores, exposure)
    return Prior(unknowns, log_weight, replicate, seed, tuple(picked))


def lab_draws(study: Study, posteriors: Posteriors, at_means: bool = False) -> Unknowns:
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
    return Unknowns(study, roles, void, damage, np.zeros(len(void)), medians)


def _most_harmful(draws: Unknowns) -> np.ndarray:
    """The direction, in the scores of the random exposure, in which steel is lost fastest."""
    study, steps, left = draws.study, 2 * np.eye(len(draws.exposure_scores)), 0.0
    unknowns = draws.take(np.zeros(2 * len(steps), int), np.hstack([-steps, steps]))
    time, sample = study.analysis.time[:, None], np.arange(len(unknowns))
    for tendon in study.present:
        for state, chance in zip(STATES, unknowns.state_probabilities(tendon, sample), strict=True):
            location = unknowns.capacity(tendon, state, time, sample).location
            left += tendon.count * tendon.strands * chance * np.atleast_2d(location).clip(0).mean(0)
    fall = np.subtract(*np.reshape(left, (2, -1))) + 1e-12
    return fall / np.linalg.norm(fall)


def lab_prior(draws: Unknowns, seed: int) -> Prior:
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
    return Prior(unknowns, log_weight, number % REPLICATES, seed, per_draw=points)
