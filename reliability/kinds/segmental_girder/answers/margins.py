"""Today's margins: β with one more tendon lost, and the traffic that would meet each target."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from .....common.progress import silent
from ....results.labels import labelled
from ....results.wording import measure_of
from ..probability.engine import Engine, of_span
from ..probability.yearly import coming_year
from ..study.demand import with_traffic_times
from ..updating.posterior import Change, Samples
from .tendons import strands_lost

Estimate = tuple[float, float]
"""A value and its standard error."""
_NEARLY_WEAKEST = 0.3  # in β
_TRIED_AT_A_SECTION = 2
_AS_SOUND = 0.01  # of a tendon's strength
_ERROR_FACTOR = 1.5
_MOST_STEPS, _CLOSE = 8, 0.08  # so near a target in β, a secant finds the factor
MOST_TRAFFIC = 10.0


def _near_weakest(engine: Engine, curve: xr.Dataset) -> list[int]:
    """The engine's spans that may govern."""
    if "beta_spans" not in curve:
        return [0]
    betas = curve["beta_spans"].sel(time=engine.study.analysis.now).values
    return np.unique(engine.study.layout_numbers[~(betas > betas.min() + _NEARLY_WEAKEST)]).tolist()


def _today(
    engine: Engine, span: int, posterior: Sequence[Samples], change: Change | None = None
) -> Estimate:
    now = np.array([engine.study.analysis.now])
    found = of_span(engine.solve_span(span, posterior, now, _ERROR_FACTOR, change=change))
    return float(found.beta[0]), float(found.error[0])


def _lowest(estimates: Sequence[Estimate]) -> Estimate:
    """A NaN counts as the lowest."""
    return estimates[int(np.argmin([beta for beta, _ in estimates]))]


def _one_more_lost(engine: Engine, spans: Sequence[int], posterior: Sequence[Samples]) -> Estimate:
    """At each section, the tendons with the largest moment left are tried; and the largest of the
    soundest, since a doubtful tendon is already gone in most girders that fail."""
    found = []
    for number in spans:
        span, groups = engine.spans[number], {}
        lost = strands_lost(max(posterior, key=lambda p: p.probability), span, span.analysis.now)
        for view in span.views():
            left = {t.name: (t.strands - lost[t.name]) * t.depth_mm.mean for t in view.tendons}
            groups |= dict.fromkeys(sorted(left, key=left.__getitem__)[-_TRIED_AT_A_SECTION:])
            shares = {t.name: lost[t.name] / t.strands for t in view.tendons}
            soundest = (name for name in left if shares[name] <= min(shares.values()) + _AS_SOUND)
            groups[max(soundest, key=left.__getitem__)] = None
        found += [_today(engine, number, posterior, Change(group, False)) for group in groups]
    return _lowest(found)


def _by_traffic(
    engine: Engine, spans: Sequence[int], posterior: Sequence[Samples]
) -> Callable[[float], Estimate]:
    """Today's β, in the targets' measure, as a function of a factor on the traffic."""
    study = engine.study
    if study.analysis.target_measure != "beta":
        views = [coming_year(view, posterior) for n in spans for view in engine.spans[n].views()]
        return lambda factor: _lowest([beta_at(factor) for beta_at in views])

    def beta_at(factor: float) -> Estimate:
        loads = with_traffic_times(study.loads, factor)
        scaled = Engine(study.model_copy(update={"loads": loads}), silent)
        return _lowest([_today(scaled, span, posterior) for span in spans])

    return beta_at


def _secant_points(known: dict[float, Estimate], target: float) -> list[float]:
    """Two factors on either side of the target; or else the two that are nearest to it."""
    meets = sorted(factor for factor, (beta, _) in known.items() if beta >= target)
    fails = sorted(factor for factor in known if factor > max(meets, default=-1))
    return [meets[-1], fails[0]] if meets and fails else meets[-2:] + fails[:2]


def _allowed(
    beta_at: Callable[[float], Estimate], known: dict[float, Estimate], target: float
) -> Estimate:
    """The factor at which β falls to the target, by secants. `known` gains each one tried."""
    factor = 1.5 if known[1.0][0] > target else 0.5
    for _ in range(_MOST_STEPS):
        if 0 in known and known[0][0] < target:
            return 0.0, 0.0
        if MOST_TRAFFIC in known and known[MOST_TRAFFIC][0] >= target:
            return MOST_TRAFFIC, 0.0
        if len(points := _secant_points(known, target)) == 2:
            (first, error), (last, _) = (known[point] for point in points)
            slope = max((first - last) / (points[1] - points[0]), 1e-9)
            factor = float(np.clip(points[0] + (first - target) / slope, 0, MOST_TRAFFIC))
            if 0 < factor < MOST_TRAFFIC and min(abs(first - target), abs(last - target)) < _CLOSE:
                return factor, error / slope
        known[factor] = beta_at(factor)
        if np.isnan(known[factor][0]):
            break
    return np.nan, np.nan


def add_margins(curve: xr.Dataset, engine: Engine, posterior: Sequence[Samples]) -> None:
    """Add `beta_one_more_lost` and, where traffic is given apart, `traffic_factor_allowed`."""
    study, spans = engine.study, _near_weakest(engine, curve)
    beta, error = _one_more_lost(engine, spans, posterior)
    variables = {
        "beta_one_more_lost": ((), beta, "beta today without the tendon that matters most"),
        "beta_one_more_lost_se": ((), error, "its standard error"),
    }
    today = beta_today(curve)
    if study.loads.demand_moment_kNm is None and curve.sizes["target"] and np.isfinite(today[0]):
        beta_at = _by_traffic(engine, spans, posterior)
        known = {1.0: beta_at(1.0) if study.analysis.method == "monte-carlo" else today}
        factors, errors = np.transpose(
            [_allowed(beta_at, known, t) for t in curve["target"].values]
        )
        variables |= {
            "traffic_factor_allowed": ("target", factors, "the most traffic that meets it today"),
            "traffic_factor_allowed_se": ("target", errors, "its standard error"),
        }
    curve.update(labelled(variables).data_vars)


def beta_today(curve: xr.Dataset) -> Estimate:
    """In the targets' measure. An annual or cumulative β is that of the coming year."""
    measure, now = measure_of(curve), float(curve["now"])
    point = curve.sel(time=now if measure == "beta" else np.floor(now) + 1)
    name = "beta" if measure == "beta" else f"beta_{measure}"
    errors = [float(point.get(f"{name}_{end}", 0)) for end in ("se", "se_posterior")]
    return float(point[name]), float(np.hypot(*np.nan_to_num(errors)))
