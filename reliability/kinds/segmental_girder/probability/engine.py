"""β(t) of a posterior: for all its samples together with the errors, and for each of them."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .....common.progress import Progress
from ....mechanics.threads import in_parallel
from ....solvers.beta import BETA_LIMIT, beta_error, beta_of
from ..study import Bridge
from ..study.demand import demand_quantiles
from ..study.girder import median
from ..updating.posterior import Change, Samples, Tendons, strand_sd
from ..updating.prior import REPLICATES
from ..updating.quadrature import pick
from .approximation import FAILURE, approximate
from .band import Interpolated, corrected_samples, matched
from .correction import correct
from .girders import Girders, Rows

_NODES_AT_ONCE, _ROWS_AT_ONCE = 60_000, 1_000_000
_MOST_TABLES = 32
_AS_WEAK = 0.03  # a span whose β is so near the lowest can lend its band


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
    has_band: bool
    """Whether those are corrected one by one, rather than only in their mean."""
    solves: int
    interpolation_error: float


BySection = Sequence[Sequence[Solved]]
"""One span, over section and kind of section loss."""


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
    """β over section and time, of which `beta` is the lowest. A bridge's has its spans first."""
    span_errors: Any = None
    """A bridge's `error` over span and time; NaN beside a bound."""

    @property
    def error(self) -> np.ndarray:
        """Both errors together; 0 where β is beyond its limit, or too low for digits to matter."""
        matters = ~((self.beta >= BETA_LIMIT) | (self.beta <= -3))
        of_samples = 0.0 if self.beta_se_posterior is None else self.beta_se_posterior
        return np.where(matters, np.hypot(self.beta_se, of_samples), 0.0)


def _lowest(parts: Sequence[Estimates]) -> dict[str, np.ndarray]:
    """In each year, the estimates of the part with the lowest β. A NaN counts as the lowest."""
    lowest = np.argmin([part.beta for part in parts], axis=0), np.arange(len(parts[0].beta))
    return {
        name: np.array([getattr(part, name) for part in parts])[lowest]
        for name in ("beta", "beta_se", "beta_se_posterior", "bound")
    }


def weakest_section(sections: Sequence[Estimates]) -> Estimates:
    """Those of a span. Each draw has its own weakest section."""
    draws = reduce(np.minimum, (section.beta_draws for section in sections))
    betas = np.array([section.beta for section in sections])
    return Estimates(beta_draws=draws, sections=betas, **_lowest(sections))


def weakest_span(spans: Sequence[Estimates]) -> Estimates:
    """Those of a bridge. The band is that of the weakest span that has one, moved to the lowest."""
    fields, most = _lowest(spans), max(len(span.beta_draws) for span in spans)
    banded = [span for span in spans if len(span.beta_draws) == most]
    betas = np.array([span.beta for span in banded])
    errors = [np.hypot(span.beta_se, span.beta_se_posterior) for span in spans]
    nearest = betas.argmin(axis=0)[None, None]
    draws = np.take_along_axis(np.array([span.beta_draws for span in banded]), nearest, 0)[0]
    return Estimates(
        beta_draws=draws + (fields["beta"] - betas.min(axis=0)),
        sections=np.array([span.sections for span in spans]),
        span_errors=np.where([span.bound for span in spans], np.nan, errors),
        **fields,
    )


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
        samples,
        _both_tails(found.beta),
        error,
        found.is_bound,
        beta_draws,
        band,
        solves,
        each.error,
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


def _needing_a_band(solved: Sequence[BySection]) -> list[int]:
    """A few spans, one of which is about the weakest in every year: under each kind of section
    loss, and under their mixture."""
    kinds = [slice(None), *(slice(kind, kind + 1) for kind in range(len(solved[0][0])))]
    betas = np.hstack(
        [[of_span([parts[own] for parts in span]).beta for span in solved] for own in kinds]
    )
    as_weak, chosen = ~(betas > betas.min(axis=0) + _AS_WEAK), []
    while as_weak.size:
        chosen.append(int(as_weak.sum(axis=1).argmax()))
        as_weak = as_weak[:, ~as_weak[chosen[-1]]]
    return chosen


class Engine:
    """Solves the sections of a bridge's spans. It keeps their tables between calls."""

    def __init__(self, study: Bridge, progress: Progress) -> None:
        self.study, self.spans, self._progress = study, study.each_span(), progress
        views = self._views = [span.views() for span in self.spans]
        demands = [demand_quantiles(view, median(view.girder.span_m)) for view in views[0]]
        self._tables = lru_cache(_MOST_TABLES)(
            lambda span, i, localised, sd: approximate(views[span][i], localised, demands[i], sd)
        )

    def girders(self, span: int, samples: Samples, tendons: Sequence[Tendons]) -> list[Girders]:
        """For each section of one of `spans`, with these tendons in it."""
        sd, localised = strand_sd(tendons), samples.localised
        return [
            Girders(view, self._tables(span, i, localised, sd), tendons, localised)
            for i, view in enumerate(self._views[span])
        ]

    def solve_span(
        self,
        span: int,
        posterior: Sequence[Samples],
        time: np.ndarray,
        error_factor: float = 1.0,
        band: bool = False,
        change: Change | None = None,
    ) -> BySection:
        """One of `spans`. Only with `band` is each sample's own β exact.

        `error_factor` multiplies `target_beta_se`.
        """
        target_se = error_factor * self.study.analysis.target_beta_se
        found = [[] for _ in self._views[span]]
        for samples in posterior:
            years_at_once = max(_ROWS_AT_ONCE // len(samples.index), 1)
            blocks = np.array_split(time, -(-len(time) // years_at_once))
            tendons = samples.tendons_of(self.spans[span], change)
            for section, girders in zip(found, self.girders(span, samples, tendons), strict=True):
                section.append(
                    _joined([_solve(girders, samples, b, target_se, band) for b in blocks])
                )
        return found

    def solve(
        self,
        label: str,
        posterior: Sequence[Samples],
        time: np.ndarray | None = None,
        error_factor: float = 1.0,
        band: bool = False,
        spans: Sequence[int] | None = None,
    ) -> list[BySection]:
        """All `spans`, or those of these numbers. Of several, only the weakest get the band."""
        time = self.study.years_to_solve if time is None else time
        spans, found = range(len(self.spans)) if spans is None else spans, []
        alone = len(spans) == 1
        steps = len(spans) + (band and not alone)
        for span in spans:
            self._progress(label, len(found), steps)
            found.append(self.solve_span(span, posterior, time, error_factor, band and alone))
        for i in _needing_a_band(found) if band and not alone else ():
            self._progress(label, len(found), steps)
            found[i] = self.solve_span(spans[i], posterior, time, error_factor, band)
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


def of_span(solved: BySection, draws: np.ndarray | None = None) -> Estimates:
    """From what `Engine.solve_span` gives. `draws` are the band's places among the samples."""
    return weakest_section(
        [_mixed(parts, draws if parts[0].has_band else None) for parts in solved]
    )


def estimates_of(solved: Sequence[BySection], draws: np.ndarray | None = None) -> Estimates:
    """Likewise from what `Engine.solve` gives."""
    return weakest_span([of_span(span, draws) for span in solved])
