"""Crude Monte Carlo on g = C_M − D_M, the method of Pillai et al. (2014), as a cross-check."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .....common.progress import Progress
from ....mechanics.threads import in_parallel
from ....mechanics.unbonded import moment_capacity
from ....solvers.beta import beta_error, beta_of
from ....studies.distributions import Quantity
from ..corrosion.unknowns import Capacity, Unknowns
from ..study.demand import demand_of
from ..study.girder import (
    at_scores,
    girder_of,
    random_dimensions,
    random_exposure,
    random_quantities,
)
from ..study.keys import Tendon

_VALUES_PER_CHUNK = 1_000_000
_CHUNKS_PER_ROUND = 4
_LEAST_FAILURES = 10


def _capacity(unknowns: Unknowns, tendon: Tendon, uniforms: np.ndarray, year: float) -> Capacity:
    """Over sample and like tendon. The uniform numbers pick each one's state."""
    sample = np.arange(len(unknowns))[:, None]
    no_void, void, _ = unknowns.state_probabilities(tendon, sample)
    state = 1 * (uniforms >= no_void) + (uniforms >= no_void + void)
    return unknowns.capacity(tendon, state, 0.0 if tendon.is_renewed(year) else year, sample)


@dataclass(frozen=True)
class LimitState:
    """g in kN·m, as a function of independent standard normal scores."""

    unknowns: Unknowns

    @cached_property
    def _scalars(self) -> list[Quantity]:
        study = self.unknowns.study
        concrete = study.girder.concrete_strength_MPa
        return [
            concrete,
            *random_quantities(study.loads, study.girder.model_error),
            *random_dimensions(study),
            *random_exposure(study),
        ]

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each tendon's entry, each strand's tendon, and each strand's number within it."""
        girder = girder_of(self.unknowns.study)
        entry = np.repeat(np.arange(len(girder.counts)), girder.counts)
        tendon = np.repeat(np.arange(len(entry)), girder.strands[entry])
        return entry, tendon, np.arange(len(tendon)) - np.searchsorted(tendon, tendon)

    @cached_property
    def _widths(self) -> list[int]:
        tendons, strands = map(len, self._layout[:2])
        shared = tendons if self.unknowns.study.strand.correlation_in_tendon else 0
        return [len(self._scalars), tendons, shared, strands, strands]

    @property
    def dimension(self) -> int:
        """How many scores one girder takes."""
        return sum(self._widths)

    def __call__(self, u: np.ndarray, year: float, draw: np.ndarray | None = None) -> np.ndarray:
        """g for each row of scores. `draw` picks each row's posterior draw; the first if None."""
        study, (entry, tendon, number) = self.unknowns.study, self._layout
        scalars, states, shared, errors, losses = np.split(u, np.cumsum(self._widths)[:-1], axis=1)
        value = at_scores(self._scalars, scalars.T)
        exposure = scalars.T[len(self._scalars) - len(self.unknowns.exposure_scores) :]
        unknowns = self.unknowns.take(np.zeros(len(u), int) if draw is None else draw, exposure)

        parts = [
            _capacity(unknowns, each, special.ndtr(states[:, entry == i]), year)
            for i, each in enumerate(study.present)
        ]
        capacity = Capacity(*(np.hstack(field)[:, tendon] for field in zip(*parts, strict=True)))
        if correlation := study.strand.correlation_in_tendon:
            errors = np.sqrt(1 - correlation) * errors + np.sqrt(correlation) * shared[:, tendon]
        left = np.array([each.strands - each.declared_broken(year) for each in study.present])
        ratios = unknowns.ratio(capacity, np.arange(len(u))[:, None], errors)
        ratios *= number < left[entry][tendon]

        strengths = value(study.girder.concrete_strength_MPa)
        losses = study.strand.prestress_loss_MPa.at(losses)
        moment = moment_capacity(girder_of(study, value), strengths, ratios, losses)[0]
        return moment * value(study.girder.model_error) - demand_of(
            study, value(study.girder.span_m), value
        )


class Counted(NamedTuple):
    """Over time. `bound` is as in `curves.beta_curve`."""

    beta: np.ndarray
    beta_se: np.ndarray
    bound: np.ndarray
    samples: np.ndarray
    converged: np.ndarray


def _count_failures(unknowns: Unknowns, time: np.ndarray, seed: int, progress: Progress) -> Counted:
    """The predictive β: each girder takes one posterior draw, and is followed through the years.

    A year stops at the target COV. With under ten failures (or survivals), it gets the 95%
    Clopper–Pearson bound in place of an estimate.
    """
    analysis, limit_state = unknowns.study.analysis, LimitState(unknowns)
    size = min(max(_VALUES_PER_CHUNK // limit_state.dimension, 16), 20_000)
    failures, samples = np.zeros(len(time)), np.zeros(len(time), int)
    open_years, chunks = np.ones(len(time), bool), range(0, analysis.max_samples, size)

    def count(start: int) -> tuple[int, list[float]]:
        rng = np.random.default_rng([seed, start])
        u = rng.standard_normal((min(size, analysis.max_samples - start), limit_state.dimension))
        draw = rng.integers(len(unknowns), size=len(u)) if len(unknowns) > 1 else None
        margins = (limit_state(u, year, draw) for year in time[open_years])
        return len(u), [np.heaviside(-margin, 1.0).sum() for margin in margins]  # keeps NaN

    for first in range(0, len(chunks), _CHUNKS_PER_ROUND):
        progress("Monte Carlo", first, len(chunks))
        for drawn, failed in in_parallel(count, chunks[first : first + _CHUNKS_PER_ROUND]):
            failures[open_years] += failed
            samples[open_years] += drawn
        rare = np.minimum(failures, samples - failures)
        open_years &= rare * analysis.target_cov**2 < 1 - rare / samples
        if not open_years.any():
            break
    rare = np.minimum(failures, samples - failures)
    side, share = np.where(failures <= samples / 2, 1, -1), rare / samples
    few = rare < _LEAST_FAILURES
    beta = side * beta_of(np.where(few, special.betaincinv(rare + 1, samples - rare, 0.95), share))
    beta_se = beta_error(beta, np.sqrt(share * (1 - share) / samples))
    return Counted(beta, beta_se, side * few, samples, ~open_years)


def monte_carlo(draws: Unknowns, seed: int, progress: Progress) -> list[list[Counted]]:
    """For each span and section, over `years_to_solve`."""
    time = draws.study.years_to_solve
    return [
        [_count_failures(replace(draws, study=view), time, seed, progress) for view in span.views()]
        for span in draws.study.each_span()
    ]
