"""β(t) in plain words, the same in the terminal and in the report."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...common.notices import Notice, note
from ..solvers.beta import BETA_LIMIT

_WIDEST_STEP_YEARS = 5


def beta_text(beta: float, bound: int = 0) -> str:
    """ "4.36", "> 8" or "unknown"."""
    if np.isnan(beta):
        return "unknown"
    if abs(beta) >= BETA_LIMIT:
        return f"> {BETA_LIMIT:g}" if beta > 0 else f"< {-BETA_LIMIT:g}"
    return f"{'> ' if bound > 0 else '< ' if bound < 0 else ''}{beta:.2f}"


def built_of(curve: xr.Dataset) -> float:
    """What makes an age of one case a calendar year; 0 where its study has no `built`."""
    return float(np.nan_to_num(curve.get("built", 0)))


def year_name(curve: xr.Dataset, age: float) -> str:
    """The calendar year where the study has `built`, and otherwise the age."""
    return f"{age + built_of(curve):g}"


def year_text(year: float, time: np.ndarray, built: float = 0) -> str:
    """ "17.2", "> 75", "≤ 10" where it is reached before the first year, or "unknown"."""
    if np.isnan(year):
        return "unknown"
    if np.isinf(year):
        return f"> {time[-1] + built:g}"
    return f"≤ {year + built:g}" if 0 < year <= time[0] else f"{year + built:.1f}"


def assessed_years(curve: xr.Dataset) -> np.ndarray:
    """The years of one case; in a sweep, others may have more."""
    return curve["time"].values[curve["beta_bound"].notnull().values]


def measure_of(curve: xr.Dataset) -> str:
    """Which β the targets of one case are for: "beta", "annual" or "cumulative"."""
    given = curve["target_measure"].item() if "target_measure" in curve else None
    return given if isinstance(given, str) else "beta"


def years_for_targets(curve: xr.Dataset) -> np.ndarray:
    """The years in which one case's targets are tested."""
    time = assessed_years(curve)
    if measure_of(curve) == "beta":
        return time
    return np.arange(np.floor(float(curve["now"])), np.floor(time[-1])) + 1


def measure_text(curve: xr.Dataset) -> str:
    """That β with its period, such as "annual β"."""
    measure, period = measure_of(curve), float(curve.get("reference_years", np.nan))
    if measure == "cumulative":
        return f"cumulative β from year {year_name(curve, np.floor(float(curve['now'])))}"
    if measure == "annual":
        return "annual β"
    return "β" if np.isnan(period) else f"β under the {period:g}-year load"


def _beta_sentence(point: xr.Dataset, level: str) -> str:
    value = beta_text(float(point["beta"]), int(point["beta_bound"]))
    details = []
    if "beta_lower" in point:
        ends = (beta_text(float(point[name])) for name in ("beta_lower", "beta_upper"))
        details.append(f"{level} credible band {' to '.join(ends)}")
    if float(point["beta_se"]) > 0:
        details.append(f"sampling error {max(float(point['beta_se']), 0.001):.3f}")
    suffix = f" ({'; '.join(details)})" if details else ""
    return f"At year {year_name(point, float(point['time']))}, β is {value}{suffix}."


def _has_recovered(point: xr.Dataset) -> bool:
    """Whether a dip below the target does not count, since a repair has ended it."""
    return measure_of(point) == "beta" and float(point.get("recovered_year", np.nan)) >= 0


def _target_sentence(point: xr.Dataset, level: str) -> str:
    target, year = float(point["target"]), float(point["target_year"])
    name, time = measure_text(point), years_for_targets(point)
    subject = name if name.startswith("β") else name[0].upper() + name[1:]
    built = built_of(point)
    since = " from now" if _has_recovered(point) else ""
    if np.isnan(year):
        return f"The year in which {name} reaches {target:g} is unknown: some years have no β."
    if np.isinf(year):
        text = f"{subject} stays above {target:g}{since} through year {time[-1] + built:g}"
    elif year <= time[0]:
        text = f"{subject} is already at or below {target:g} at year {time[0] + built:g}"
    else:
        text = f"{subject} falls to {target:g} in year {year + built:.1f}"
    credible = "target_year_lower" in point
    names = ("lower", "upper") if credible else ("early", "late")
    first, last = (year_text(float(point[f"target_year_{end}"]), time, built) for end in names)
    if first == last and (not credible or first.startswith((">", "≤", f"{built:.1f}"))):
        return f"{text}."
    basis = f"{level} credible interval of the year" if credible else "within sampling error"
    return f"{text} ({basis}: {first} to {last})."


def curve_findings(curve: xr.Dataset) -> list[str]:
    """One sentence for each target, then β now and in the last year."""
    time, level = curve["time"].values, f"{100 * curve.attrs['credible_level']:g}%"
    years = dict.fromkeys([curve.attrs["current_year"], time[-1]])
    return [
        *(_target_sentence(curve.isel(target=i), level) for i in range(curve.sizes["target"])),
        *(_beta_sentence(curve.sel(time=year), level) for year in years),
    ]


def curve_notices(curve: xr.Dataset) -> Iterator[Notice]:
    """What the years of the targets leave unsaid."""
    time, built = curve["time"].values, built_of(curve)
    if (curve["beta"] >= BETA_LIMIT).all():
        yield note(
            f"β is above {BETA_LIMIT:g} in every year, which is unusual: check that the loads have "
            "their scatter, and the inputs their units."
        )
    for i, target in enumerate(curve["target"].values):
        point = curve.isel(target=i)
        if _has_recovered(point):
            dip, repair = (float(point[name]) for name in ("dip_year", "recovered_year"))
            yield note(
                f"β was below {target:g} from year {year_text(dip, time, built)}, but then "
                f"recovered with the repair in year {repair + built:g}."
            )
        now = float(curve["now"])
        is_above = measure_of(curve) == "beta" and np.interp(now, time, curve["beta"]) > target
        if is_above and point["target_year"] < now:
            yield note(
                f"β is back above {target:g} today, but no repair lifted it there, so the year in "
                "which it fell stands."
            )
        after = int(np.searchsorted(time, float(point["target_year"])))
        at_a_step = np.isclose(time, float(point["target_year"])).any()
        between = 0 < after < len(time) and not at_a_step and measure_of(curve) == "beta"
        if between and time[after] - time[after - 1] > _WIDEST_STEP_YEARS:
            yield note(
                f"The year of β = {target:g} is interpolated between years "
                f"{time[after - 1] + built:g} and {time[after] + built:g}, and may lie anywhere "
                "between them. Assess more years."
            )
