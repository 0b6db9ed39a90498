"""The few figures that answer a study, worded so that a bound never reads as an estimate."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..reliability.results.wording import (
    beta_text,
    built_of,
    measure_text,
    year_name,
    year_text,
    years_for_targets,
)
from .cases import Case
from .page import Headline
from .style import number


def estimate(label: str, point: xr.Dataset, name: str, level: str, form: str = ".2f") -> Headline:
    """A variable at one point, with its credible band or else its sampling error."""
    value, is_index = float(point[name]), f"{name}_bound" in point
    bound = float(point[f"{name}_bound"]) if is_index else 0

    def text(value: Any, bound: float = 0) -> str:
        return (
            beta_text(float(value), int(bound)).replace("-", "−")
            if is_index
            else number(value, form)
        )

    if math.isnan(value):
        return Headline(label, "unknown")
    ends = [text(point[key]) for key in (f"{name}_lower", f"{name}_upper") if key in point]
    error = float(point.get(f"{name}_se", 0))
    short = f"± {max(error, 0.001):.3f}" if error > 0 else ""
    detail = short.replace("±", "sampling error")
    if len(set(ends)) == 2:
        short = " to ".join(ends)
        detail = f"{level} band {short}"
    return Headline(label, text(value, bound), detail, math.nan if bound else value, short)


def year(label: str, value: float, time: Any, detail: str = "", built: float = 0) -> Headline:
    """A year that may be unknown, before the first of `time` or after its last."""
    exact = value + built if time[0] < value < math.inf else math.nan
    if value == math.inf:
        detail = "; ".join(filter(None, ["not in the years assessed", detail]))
    elif value <= time[0]:
        detail = "; ".join(filter(None, ["already at the start", detail]))
    return Headline(label, year_text(value, time, built), detail, exact)


def curve_headlines(
    case: Case, records: list[Mapping[str, Any]], now: float | None
) -> list[Headline]:
    """β now, the year of each target, and β in the last year. `records` are from `targets`."""
    time = case.root["time"].values
    today: Any = now if now in time.tolist() else case.about.get("current_year", time[0])
    points = {at: case.root.sel(time=at) for at in (today, time[-1])}
    first, *last = (
        estimate(f"β in year {year_name(case.root, at)}", p, "beta", case.level)
        for at, p in points.items()
    )
    years, tested = [], years_for_targets(case.root)
    beta, bound = case.root["beta"].values, case.root["beta_bound"].values
    for record in records:
        undecided = np.isnan(beta) | ((bound > 0) & (beta <= record["target"]))
        if case.where and math.isnan(record["year"]) and not undecided.any():
            continue  # a target of other cases of the sweep
        ends = {year_text(record[end], tested) for end in ("lower", "upper")}
        basis = (
            f"{case.level} interval"
            if record["interval"] == "credible"
            else "within sampling error"
        )
        short = record["interval_text"] if len(ends) == 2 else ""
        label = f"Year {measure_text(case.root)} reaches {record['target']:g}"
        detail = short and f"{basis} {short}"
        headline = year(label, record["year"], tested, detail, built_of(case.root))
        years.append(replace(headline, range=short))
    suffix = ", unrepaired" if "laminate_area" in case.root else ""
    return [replace(item, label=item.label + suffix) for item in (first, *years, *last)]
