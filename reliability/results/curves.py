"""β(t) in the one form that every time-variant kind of study reports."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import special

from ..solvers.beta import BETA_LIMIT, beta_error
from ..solvers.draws import PosteriorCurve
from ..studies.schema import Analysis
from .labels import labelled


def _recoveries(
    time: np.ndarray, beta: np.ndarray, target: float, repairs: Sequence[float]
) -> np.ndarray:
    """The times at which a repair has just lifted β above the target."""
    repaired = np.isin(np.arange(1, len(time)), np.searchsorted(time, repairs))
    lifted = repaired & (beta[..., :-1] <= target) & (beta[..., 1:] > target)
    return np.insert(lifted, 0, False, axis=-1)


def _up_to_last(marks: np.ndarray) -> np.ndarray:
    return np.logical_or.accumulate(marks[..., ::-1], axis=-1)[..., ::-1]


def crossing_year(
    time: np.ndarray,
    beta: np.ndarray,
    target: float,
    now: float = -np.inf,
    repairs: Sequence[float] = (),
) -> np.ndarray:
    """When β, with time on its last axis, first falls to the target, interpolated linearly.

    The first year if it starts there, inf if it never does, and NaN if a NaN comes first.
    A dip that one of the `repairs` has ended by `now` does not count; any other dip does. Nor
    does a past year without β, if a later one is safe.
    """
    recovered = _up_to_last(_recoveries(time, beta, target, repairs) & (time <= now))
    outlived = np.isnan(beta) & _up_to_last((beta > target) & (time <= now))
    reached = ~(beta > target) & ~recovered & ~outlived
    after = reached.argmax(-1)
    before = np.maximum(after - 1, 0)
    high, low = (np.take_along_axis(beta, i[..., None], -1)[..., 0] for i in (before, after))
    share = (high - target) / np.where(after > 0, high - low, 1.0)
    year = time[before] + share * (time[after] - time[before])
    return np.where(reached.any(-1), year, np.inf)


def known_crossing_year(
    time: np.ndarray,
    beta: np.ndarray,
    bound: np.ndarray,
    target: float,
    now: float = -np.inf,
    repairs: Sequence[float] = (),
) -> float:
    """The same for one curve, but NaN if only a lower bound gets there, which proves nothing."""
    beta = np.where((bound > 0) & (beta <= target), np.nan, beta)
    return float(crossing_year(time, beta, target, now, repairs))


def year_interval(years: np.ndarray, level: float) -> np.ndarray:
    """The central interval of years that may be inf, over the first axis, rounded outward."""
    low = np.quantile(years, (1 - level) / 2, axis=0, method="lower")
    return np.array([low, np.quantile(years, (1 + level) / 2, axis=0, method="higher")])


def beta_curve(
    analysis: Analysis,
    beta: np.ndarray,
    beta_se: np.ndarray,
    beta_draws: np.ndarray | None = None,
    bound: np.ndarray | None = None,
    time: np.ndarray | None = None,
    se_posterior: np.ndarray | None = None,
    repairs: Sequence[float] = (),
) -> xr.Dataset:
    """The root of a result over `analysis.time`.

    `beta_draws` is draw × time. `bound` is +1 where β is only known to be at least the value
    given and −1 where at most; the limits of ±8 are marked without it. NaN means no answer.

    The arrays may be over a `time` with further years, which then only place the targets' years.
    `se_posterior` is for draws that are not independent, and `repairs` are the years of any.
    """
    time, now = analysis.time if time is None else time, analysis.now
    targets = np.array(analysis.target_betas, float)
    beta = np.clip(beta, -BETA_LIMIT, BETA_LIMIT)
    at_limit = (beta >= BETA_LIMIT).astype(np.int8) - (beta <= -BETA_LIMIT)
    bound = at_limit if bound is None else np.where(at_limit, at_limit, bound).astype(np.int8)
    beta_se = np.where(bound == 0, beta_se, np.nan)

    def known(curve: np.ndarray) -> np.ndarray:
        return np.array([known_crossing_year(time, curve, bound, t, now, repairs) for t in targets])

    # Beside a bound, the crossing may lie anywhere up to the next year on the bound's open side.
    margin = 2 * np.nan_to_num(beta_se)
    early, late = np.where(bound < 0, -1e9, beta - margin), np.where(bound > 0, 1e9, beta + margin)
    variables = {
        "pf": ("time", special.ndtr(-beta), "probability of failure"),
        "beta": ("time", beta, "reliability index"),
        "beta_se": ("time", beta_se, "standard error of beta from sampling"),
        "beta_bound": ("time", bound, "+1: beta is at least this; -1: at most; 0: an estimate"),
        "target_year": ("target", known(beta), "year the target is reached; inf: not within time"),
        "target_year_early": ("target", known(early), "the year for beta - 2 beta_se"),
        "target_year_late": ("target", known(late), "the year for beta + 2 beta_se"),
        "target_number": ("target", np.arange(len(targets)) + 1, "its place in target_betas"),
        "now": ((), analysis.now, "the current year"),
    }
    ends = np.array([_recoveries(time, beta, t, repairs) & (time <= now) for t in targets])
    if ends.any():
        first = np.array([crossing_year(time, beta, target, now) for target in targets])
        last = np.where(ends, time, -np.inf).max(axis=1)
        first, last = np.where(ends.any(axis=1), [first, last], np.nan)
        variables["dip_year"] = "target", first, "start of a dip that a repair has ended"
        variables["recovered_year"] = "target", last, "year of the repair that ended it"
    if beta_draws is not None and len(beta_draws) > 1:
        level = analysis.credible_level
        beta_draws = np.clip(beta_draws, -BETA_LIMIT, BETA_LIMIT)
        lower, median, upper = np.quantile(beta_draws, [(1 - level) / 2, 0.5, (1 + level) / 2], 0)
        years = [crossing_year(time, beta_draws, target, now, repairs) for target in targets]
        first, last = year_interval(np.reshape(years, (-1, len(beta_draws))).T, level)
        scatter = special.ndtr(np.where(beta < 0, beta_draws, -beta_draws)).std(0, ddof=1)
        finite = beta_error(beta, scatter / np.sqrt(len(beta_draws)))
        finite = finite if se_posterior is None else se_posterior
        variables |= {
            "beta_draws": (("draw", "time"), beta_draws, "beta for each posterior draw"),
            "beta_lower": ("time", lower, "lower end of the credible band"),
            "beta_median": ("time", median, "median of beta over the draws"),
            "beta_upper": ("time", upper, "upper end of the credible band"),
            "beta_se_posterior": (
                "time",
                finite,
                "standard error of beta from the number of draws",
            ),
            "target_year_lower": ("target", first, "lower end of the year's credible interval"),
            "target_year_upper": ("target", last, "upper end of the year's credible interval"),
        }
    curve = labelled(variables, time=(time, "age in years")).assign_coords(target=targets)
    curve.attrs.update(credible_level=analysis.credible_level, current_year=analysis.now)
    if "draw" in curve.dims:
        curve = curve.assign_coords(draw=np.arange(curve.sizes["draw"]))
    return curve.sel(time=analysis.time)


def curve_dataset(analysis: Analysis, result: PosteriorCurve) -> xr.Dataset:
    """The same, from what `over_draws` returns."""
    beta, se, bound = result.curve
    data = beta_curve(analysis, beta, se, result.beta_draws, bound)
    return data.assign_attrs(draws_solved=result.solved) if len(result.beta_draws) > 1 else data
