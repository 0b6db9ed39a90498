"""β(t) of a posterior: for all its samples together with the errors, and for each of them."""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .....common.progress import Progress
from ....mechanics.threads import in_parallel
from ....solvers.beta import BETA_LIMIT, beta_error, beta_of
from ..study import Study
from ..study.demand import demand_quantiles
from ..study.girder import median
from ..updating.posterior import Samples
from ..updating.prior import REPLICATES
from ..updating.quadrature import pick
from .approximation import FAILURE, approximate
from .band import Interpolated, corrected_samples, matched
from .correction import correct
from .girders import Girders, Rows

_NODES_AT_ONCE, _ROWS_AT_ONCE = 60_000, 1_000_000


class Solved(NamedTuple):
    """One section under one kind of section loss. The last axis is over time."""

    samples: Samples
    tails: np.ndarray
    """Pf and 1 − Pf, so that both keep their digits."""
    error: np.ndarray
    """The standard error of either."""
    is_bound: np.ndarray
    beta_draws: np.ndarray
    """Over the samples, with those of one draw averaged."""
    solves: int
    interpolation_error: float


class Estimates(NamedTuple):
    """Over time."""

    beta: np.ndarray
    beta_se: np.ndarray
    beta_draws: np.ndarray
    """Over draw and time, equally weighted."""
    beta_se_posterior: Any
    """From the finite number of samples. None where those are a posterior's own draws."""
    bound: np.ndarray
    """+1 where β is at least this, and −1 where it is at most this."""
    sections: Any = None
    """β over section and time, of which `beta` is the lowest."""

    @property
    def error(self) -> np.ndarray:
        """Both errors together; 0 where β is beyond its limit, or too low for digits to matter."""
        matters = ~((self.beta >= BETA_LIMIT) | (self.beta <= -3))
        of_samples = 0.0 if self.beta_se_posterior is None else self.beta_se_posterior
        return np.where(matters, np.hypot(self.beta_se, of_samples), 0.0)


def weakest(sections: Sequence[Estimates]) -> Estimates:
    """In each year, those of the section with the lowest β; in each draw, its own lowest."""
    betas = np.array([section.beta for section in sections])
    lowest = betas.argmin(axis=0), np.arange(betas.shape[1])  # a NaN counts as the lowest
    fields = {
        name: np.array([getattr(section, name) for section in sections])[lowest]
        for name in ("beta", "beta_se", "beta_se_posterior", "bound")
    }
    draws = reduce(np.minimum, (section.beta_draws for section in sections))
    return Estimates(beta_draws=draws, sections=betas, **fields)


def _both_tails(beta: np.ndarray) -> np.ndarray:
    return special.ndtr(np.array([-beta, beta]))


def _unlimited_beta(tails: np.ndarray) -> np.ndarray:
    return np.where(tails[0] <= tails[1], -1, 1) * special.ndtri(tails.min(axis=0))


def _solve(
    girders: Girders, samples: Samples, time: np.ndarray, target_se: float, band: bool
) -> Solved:
    weights, seed, per_draw = samples.weights, samples.prior.seed, samples.prior.per_draw
    rows = np.arange(len(time) * len(weights))
    chunks = np.array_split(rows, len(rows) * girders.first_node[-1] // _NODES_AT_ONCE + 1)

    def of_chunk(chunk: np.ndarray) -> np.ndarray:
        return girders.approximate_betas(time[chunk // len(weights)], chunk % len(weights))

    betas = np.hstack(in_parallel(of_chunk, chunks)).reshape(-1, len(time), len(weights))
    variants = girders.best_variant(betas)
    best = np.take_along_axis(betas, variants[None], 0)[0]
    parts, order = _both_tails(best) * weights, np.argsort(best, axis=1, kind="stable")

    def choose(years: np.ndarray, sides: np.ndarray, uniforms: np.ndarray) -> Rows:
        own = np.arange(len(years))[:, None]
        places = pick(parts[sides[:, None], years[:, None], order[years]], own, uniforms)
        year, sample = np.repeat(years, len(uniforms)), order[years][own, places].ravel()
        return Rows(time[year], sample, variants[year, sample], np.repeat(sides, len(uniforms)))

    found = correct(girders, _unlimited_beta(parts.sum(axis=2)), choose, target_se, seed)
    each = Interpolated(best)
    if band:
        each = corrected_samples(girders, time, betas, target_se, seed)
    beta_draws = matched(each.beta, weights, found.beta).T
    if per_draw > 1:
        by_draw = weights.reshape(-1, per_draw, 1)
        tails = _both_tails(beta_draws).reshape(2, -1, per_draw, len(time))
        beta_draws = _unlimited_beta((tails * by_draw).sum(axis=2) / by_draw.sum(axis=1))
    error = found.se / beta_error(found.beta, np.ones(1))
    solves = len(time) + each.solves
    return Solved(
        samples, _both_tails(found.beta), error, found.is_bound, beta_draws, solves, each.error
    )


def _joined(blocks: Sequence[Solved]) -> Solved:
    """Those of successive years as one."""
    arrays = {
        name: np.concatenate([getattr(block, name) for block in blocks], axis=-1)
        for name in ("tails", "error", "is_bound", "beta_draws")
    }
    miss = float(np.max([block.interpolation_error for block in blocks]))
    return blocks[0]._replace(
        solves=sum(b.solves for b in blocks), interpolation_error=miss, **arrays
    )


class Engine:
    """Solves the sections of one study. It keeps their tables between calls."""

    def __init__(self, study: Study, progress: Progress) -> None:
        self.study, self._views, self._progress = study, study.views(), progress
        demands = [demand_quantiles(view, median(view.girder.span_m)) for view in self._views]
        self._tables = cache(
            lambda i, localised, sd: approximate(self._views[i], localised, demands[i], sd)
        )

    def solve(
        self,
        label: str,
        posterior: Sequence[Samples],
        time: np.ndarray | None = None,
        error_factor: float = 1.0,
        band: bool = False,
        replaced: tuple[str, float] | None = None,
    ) -> list[list[Solved]]:
        """Over section and kind of section loss. Only with `band` is each sample's own β exact.

        `error_factor` multiplies `target_beta_se`, and `replaced` names an entry of which one
        tendon is new from a year on.
        """
        time = self.study.years_to_solve if time is None else time
        target_se = error_factor * self.study.analysis.target_beta_se
        found, steps = [[] for _ in self._views], len(self._views) * len(posterior)
        for kind, samples in enumerate(posterior):
            tendons = samples.with_replacement(*replaced) if replaced else samples.tendons
            blocks = np.array_split(
                time, -(-len(time) // max(_ROWS_AT_ONCE // len(samples.index), 1))
            )
            for i, view in enumerate(self._views):
                self._progress(label, kind * len(self._views) + i, steps)
                girders = Girders(
                    view,
                    self._tables(i, samples.localised, samples.strand_sd),
                    tendons,
                    samples.localised,
                )
                parts = [_solve(girders, samples, block, target_se, band) for block in blocks]
                found[i].append(_joined(parts))
        self._progress(label, steps, steps)
        return found


def _jackknife(parts: Sequence[Solved], probabilities: np.ndarray) -> np.ndarray:
    """The error of β from the finite number of samples, by leaving out each replicate in turn."""
    tails, masses = 0.0, np.zeros(REPLICATES)
    for part, probability in zip(parts, probabilities, strict=True):
        samples, per_draw = part.samples, part.samples.prior.per_draw
        weights = probability * samples.weights.reshape(-1, per_draw).sum(axis=1)
        replicate = samples.prior.replicate[samples.index[::per_draw]]
        others = weights * (replicate != np.arange(REPLICATES)[:, None])
        tails, masses = tails + others @ _both_tails(part.beta_draws), masses + others.sum(axis=1)
    pf, survival = np.asarray(tails)[:, masses > 0] / masses[masses > 0, None]
    return np.sqrt(REPLICATES - 1) * beta_of(pf, survival).std(axis=0)


def _mixed(parts: Sequence[Solved], draws: np.ndarray | None) -> Estimates:
    """One section, where each kind of section loss has its probability."""
    probabilities = np.array([part.samples.probability for part in parts])
    probabilities /= probabilities.sum()
    tails = np.array([part.tails for part in parts]) * probabilities[:, None, None]
    beta = beta_of(*tails.sum(axis=0))
    error = np.linalg.norm([part.error for part in parts] * probabilities[:, None], axis=0)
    smaller = np.where(beta >= 0, tails[:, FAILURE], tails[:, 1 - FAILURE])
    bounded = (smaller * [part.is_bound for part in parts]).sum(axis=0) > 0.1 * smaller.sum(axis=0)
    beta_draws = beta[None] if draws is None else np.vstack([p.beta_draws for p in parts])[draws]
    of_samples, side = _jackknife(parts, probabilities), np.where(beta < 0, -1, 1)
    return Estimates(beta, beta_error(beta, error), beta_draws, of_samples, side * bounded)


def estimates_of(solved: Sequence[Sequence[Solved]], draws: np.ndarray | None = None) -> Estimates:
    """From what `Engine.solve` gives. `draws` are the band's places among the samples."""
    return weakest([_mixed(parts, draws) for parts in solved])
