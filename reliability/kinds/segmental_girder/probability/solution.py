"""From a prior or its weights to β(t): how many samples are solved, and when more are needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..corrosion.unknowns import Unknowns
from ..study import Bridge
from ..updating.posterior import Samples, equally_weighted, posterior_of
from ..updating.prior import REPLICATES, lab_prior, prior_size
from ..updating.weights import Weighted
from .engine import BySection, Engine, Estimates, estimates_of, of_span, weakest_span

LARGEST_ERROR = 0.1
"""Of both kinds together, in β. Beyond it, a year gets a bound or no β."""
_LEAST_SOLVED = 256
_MOST_REFINED = 300_000  # years × samples
_NEARLY_WEAKEST = 0.2
_FAR_ABOVE = 1.0  # a β so far above every target decides nothing


@dataclass(frozen=True)
class Solution:
    """β over the study's `years_to_solve`, and what it was found from."""

    posterior: Sequence[Samples]
    solved: Sequence[BySection]
    """Over the engine's spans."""
    draws: np.ndarray | None
    """The band's places among the samples of `posterior`, if there is a band."""
    estimates: Estimates

    def under(self, kind: int, band: bool) -> Estimates:
        """β if that member of `posterior` were certain."""
        samples = self.posterior[kind]
        draws = equally_weighted([samples], samples.study.analysis.draws) if band else None
        return estimates_of([[[parts[kind]] for parts in span] for span in self.solved], draws)


def solve_draws(
    engine: Engine, label: str, draws: Unknowns, seed: int, error_factor: float = 1.0
) -> Solution:
    """For `lab_draws`. Each draw is in the band as it is."""
    posterior, band = [Samples.all_of(lab_prior(draws, seed))], len(draws) > 1
    solved = engine.solve(label, posterior, error_factor=error_factor, band=band)
    places = np.arange(len(draws)) if band else None
    estimates = estimates_of(solved, places)
    if band:  # the draws are given, so their number is no error of this estimate
        estimates = estimates._replace(beta_se_posterior=None)
    return Solution(posterior, solved, places, estimates)


def samples_to_solve(weighted: Weighted, differ: bool) -> int:
    """Under each kind of section loss."""
    if not differ:
        return 2 * REPLICATES
    kinds = np.count_nonzero(weighted.weights.sum(axis=1) > 1e-9)
    wanted = weighted.prior.study.analysis.draws // (2 * kinds)
    return int(np.clip(wanted, _LEAST_SOLVED, prior_size(weighted.prior.study)))


def solve_posterior(
    engine: Engine, label: str, posterior: Sequence[Samples], band: bool, error_factor: float = 1.0
) -> Solution:
    """For weighted samples."""
    solved = engine.solve(label, posterior, error_factor=error_factor, band=band)
    draws = equally_weighted(posterior, engine.study.analysis.draws) if band else None
    return Solution(posterior, solved, draws, estimates_of(solved, draws))


def wanted_error(study: Bridge) -> float:
    """Of both kinds together, in β. More is allowed where several spans must each be solved."""
    return 0.02 if len(study.layout) == 1 else 0.03


def is_imprecise(engine: Engine, found: Estimates, error_factor: float = 1.0) -> np.ndarray:
    """The years whose error is larger than is wanted: today, and wherever a target is near."""
    analysis = engine.study.analysis
    far_above = (
        found.beta - 3 * found.error > max(analysis.target_betas, default=np.inf) + _FAR_ABOVE
    )
    matters = ~far_above | (engine.study.years_to_solve == analysis.now)
    return matters & (found.error > error_factor * wanted_error(engine.study))


def refined(
    engine: Engine,
    solution: Solution,
    weighted: Weighted,
    count: int,
    weigh_again: Callable[[int], Weighted],
    error_factor: float = 1.0,
) -> Solution:
    """Solve the imprecise years again, with 4 and then 16 times `count` samples. The band stays.

    So do the spans that are far from the weakest.
    """
    spans, found = [of_span(span, solution.draws) for span in solution.solved], solution.estimates
    for times in (4, 16):
        again = is_imprecise(engine, found, error_factor)
        again &= found.beta_se_posterior > error_factor * wanted_error(engine.study) / 2
        if not again.any() or again.sum() * times * count > _MOST_REFINED:
            break
        # Weighing is the costly part, so the prior grows only until it can supply those solved.
        lacking = times * count / weighted.effective_samples
        growth = int(np.clip(2 ** np.ceil(np.log2(lacking)), times**0.5, times))
        posterior = posterior_of(weigh_again(growth * prior_size(engine.study)), times * count)
        time = engine.study.years_to_solve[again]
        above = np.array([span.beta - found.beta for span in spans])[:, again]
        near = np.flatnonzero(~(above.min(axis=1) > _NEARLY_WEAKEST)).tolist()
        solved = engine.solve("Refining β(t)", posterior, time, error_factor, spans=near)
        for number, new in zip(near, map(of_span, solved), strict=True):
            for name in ("beta", "beta_se", "beta_se_posterior", "bound", "sections"):
                getattr(spans[number], name)[..., again] = getattr(new, name)
        found = weakest_span(spans)
    return replace(solution, estimates=found)
