"""Samples of what is unknown about the bridge as a whole, before any finding.

A *bridge* here is one such sample: a posterior draw and a rival for each role, the void and damage
probabilities, any random exposure, and the factor κ_b from the lab's wet time to the field's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ....studies.distributions import Quantity
from ..girder import Value, at_scores, random_exposure
from ..study import Study
from .fitted import Role
from .laws import Schedule, probability_at
from .roles import Cast, fitted_from, has_uncertain_probabilities, roles_in_use, sources_in_use

REPLICATES = 16
"""Independent sets of bridges, each with posterior draws of its own. Their scatter is the error."""

Normal = tuple[float, float]
"""A mean and an SD of the score of κ_b."""
_WIDE: Normal = 0.3, 1.5  # early failures come from the upper tail


@dataclass(frozen=True)
class Bridges:
    """Arrays over the bridges. They are the draws of `schedule`."""

    schedule: Schedule
    factor_score: np.ndarray
    inputs: list[Quantity]
    input_scores: np.ndarray
    """Over input and bridge."""
    posterior_draws: list[np.ndarray]
    """For each posterior with many draws, the one that each bridge has."""
    replicate: np.ndarray
    log_prior: np.ndarray
    """The prior's density over the one that was sampled."""
    seed: int

    @property
    def factor(self) -> np.ndarray:
        """κ_b."""
        return np.exp(self.schedule.study.field.bridge_log_sd * self.factor_score)

    def value(self, index: np.ndarray) -> Value:
        """The study's quantities in these bridges."""
        return at_scores(self.inputs, self.input_scores[:, index])


def differ(study: Study, cast: Cast) -> bool:
    """Whether anything is unknown about the bridge as a whole, its section loss aside."""
    return bool(
        study.field.bridge_log_sd
        or has_uncertain_probabilities(study)
        or random_exposure(study)
        or any(len(cast[role]) > 1 for role in roles_in_use(study))
        or any(source.size > 1 for source in sources_in_use(study, cast))
    )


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


def sample_bridges(
    study: Study, cast: Cast, count: int, seed: int, focus: Normal | None = None
) -> Bridges:
    """`count` bridges, a power of 2, by Sobol points. `focus` is where findings put κ_b."""
    from scipy.stats import qmc

    inputs, sources = random_exposure(study), {s.sha256: s for rivals in cast for s in rivals}
    dimension = 3 + len(cast) + len(sources) + len(inputs)
    sobol: Any = qmc.Sobol
    points = [
        sobol(dimension, seed=np.random.default_rng([seed, 3, replicate])).random(
            count // REPLICATES
        )
        for replicate in range(REPLICATES)
    ]
    shares = iter(np.clip(np.concatenate(points), 1e-12, 1 - 1e-12).T)
    replicate = np.repeat(np.arange(REPLICATES), count // REPLICATES)

    scores, log_prior = _factor_scores(next(shares), focus)
    if not study.field.bridge_log_sd:
        scores, log_prior = np.zeros(count), np.zeros(count)
    void = probability_at(study.exposure.void_probability, next(shares))
    damage = probability_at(study.exposure.damage_probability, next(shares))
    input_scores = special.ndtri([next(shares) for _ in inputs]).reshape(len(inputs), count)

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
        for role, rivals in enumerate(cast)
    )
    schedule = Schedule(study, roles, void, damage)
    return Bridges(schedule, scores, inputs, input_scores, picked, replicate, log_prior, seed)
