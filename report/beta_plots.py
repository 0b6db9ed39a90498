"""β against time: one curve with its band, or the curves of a sweep."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy import special

from ..common.errors import InputError
from ..reliability.results.wording import (
    built_of,
    measure_of,
    measure_text,
    year_name,
    years_for_targets,
)
from ..reliability.solvers.beta import BETA_LIMIT
from . import style
from .cases import Case, ResultLike, Where, label_text
from .style import BLUE, GREEN, GREY, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AGE = "Age (years)"
BETA = "Reliability index β"
MAX_PANELS = 12
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_VISIBLE_ERROR = 0.02
_MOST_BANDS = 4


def time_axis(ax: "Axes", case: Case) -> str:
    """Its label. With `built`, the ticks are calendar years. Call it after the curves, in ages."""
    from matplotlib.ticker import MaxNLocator

    origins = {built_of(each.root) for each in case.each()}
    if len(origins) > 1 or not (built := origins.pop()):
        return AGE
    low, high = np.add(ax.get_xlim(), built)
    years = np.array(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high))
    years = years[(low <= years) & (years <= high)]
    ax.set_xticks(years - built, [f"{year:g}" for year in years])
    return "Year"


def _alone(known: np.ndarray) -> np.ndarray:
    """Values without a neighbour, which no line or band would show."""
    beside = np.pad(known, 1)
    return known & ~beside[:-2] & ~beside[2:]


def draw_curve(ax: "Axes", x: Any, beta: Any, bound: Any, label: str = "", **look: Any) -> None:
    """A line through the estimates. A bound is an arrowhead and no part of the line."""
    x, beta, bound = (np.asarray(values, float) for values in (x, beta, bound))
    known = np.isfinite(beta) & (bound == 0)
    look.setdefault("lw", 1.8)
    ax.plot(x, np.where(known, beta, np.nan), label=label, **look)
    if (alone := _alone(known)).any():
        ax.plot(x[alone], beta[alone], ".", color=look["color"])
    for sign, marker, words in ((1, 6, "at least"), (-1, 7, "at most")):
        if (marked := bound == sign).any():
            arrows = {"marker": marker, "ms": 5, "ls": "", "color": look["color"]}
            arrows["markevery"] = 1 + int(marked.sum() > 12) * (len(x) // 50)  # or they merge
            ax.plot(x[marked], beta[marked], **arrows, label=f"β is {words} this")
    if (missing := np.isnan(beta) & np.isfinite(bound)).any():
        at_foot = np.full(missing.sum(), 0.06)
        place = ax.get_xaxis_transform()
        ax.plot(x[missing], at_foot, "x", ms=4, color=RED, transform=place, label="no β was found")


def draw_beta(ax: "Axes", curve: xr.Dataset, label: str = "", **look: Any) -> None:
    """The β of a dataset over time."""
    along = curve["beta"].dims[0]
    draw_curve(ax, curve[along], curve["beta"], curve["beta_bound"], label, **look)


def draw_band(ax: "Axes", curve: xr.Dataset, colour: str, level: str = "", **look: Any) -> None:
    """The credible band, or else the sampling error where it can be seen. `level` names it."""
    x = curve[curve["beta"].dims[0]]
    if "beta_lower" in curve:
        ends, label = (curve["beta_lower"], curve["beta_upper"]), f"{level} band"
    elif (curve["beta_se"] > _VISIBLE_ERROR).any():
        ends = tuple(curve["beta"] + sign * curve["beta_se"] for sign in (-2, 2))
        label = "± 2 sampling errors"
    else:
        return
    style.band(ax, x, ends[0], ends[1], colour, label if level else "", **look)
    if (alone := _alone(np.isfinite(ends[0].values))).any():
        ax.vlines(x[alone], ends[0][alone], ends[1][alone], color=colour, alpha=0.3, lw=6)


def _probability_axis(ax: "Axes") -> None:
    low, high = ax.get_ylim()
    named = {10.0**-k: f"10{str(-k).translate(_RAISED)}" for k in range(1, 17)}
    named |= {0.5: "0.5", 0.9: "0.9", 0.99: "0.99", 0.9999: "0.9999"}
    ticks: dict[float, str] = {}
    for probability in sorted(named, reverse=True):
        beta = -float(special.ndtri(probability))
        if low <= beta <= high and all(beta - other > (high - low) / 12 for other in ticks):
            ticks[beta] = named[probability]
    right = ax.secondary_yaxis("right")
    right.set_ticks(list(ticks), list(ticks.values()))
    right.set_ylabel("Probability of failure")


def frame(
    ax: "Axes",
    targets: Iterable[float],
    limits: tuple[float, float] | None = None,
    measure: str = "β",
) -> None:
    """Target lines, and the probability of failure at the right. Call it after the curves."""
    suffix = "" if measure == "β" else f" for {measure}"
    style.levels(ax, {float(target): f"target {target:g}{suffix}" for target in targets}, "left")
    ax.margins(x=0.01, y=0.1)
    ax.autoscale_view()
    low, high = limits or ax.get_ylim()
    widen = max(0, 1.5 - (high - low)) / 2
    ax.set_ylim(low - widen, high + widen)
    _probability_axis(ax)


def _target_years(ax: "Axes", curve: xr.Dataset, colour: str = INK, intervals: bool = True) -> None:
    time = years_for_targets(curve)
    for i, target in enumerate(curve["target"].values):
        if time[0] < (year := curve["target_year"].values[i]) < np.inf:
            label = "target reached" if intervals else ""
            ax.plot(year, target, "o", ms=4.5, color=colour, zorder=4, label=label)
        if intervals and "target_year_lower" in curve:
            first, last = (curve[f"target_year_{end}"].values[i] for end in ("lower", "upper"))
            if first < last:
                ax.plot([first, min(last, time[-1])], [target] * 2, color=INK, lw=2, zorder=3)


def _beside(ax: "Axes", curve: xr.Dataset, measure: str, label: str) -> None:
    """Another β, its band and the β of its targets. `label` has a {} for the name of each."""
    time = curve["time"]
    draw_beta(ax, curve, label.format("β"), color=RED, ls="--")
    for name in sorted({"beta_lower", "beta_upper"} & set(map(str, curve))):
        ax.plot(time, curve[name], color=RED, lw=0.8, ls=":", label=label.format("band"))
    if (name := f"beta_{measure}") in curve:
        ax.plot(time, curve[name], "-.", color=RED, lw=1, label=label.format(f"{measure} β"))


def _one_case(ax: "Axes", case: Case, earlier: Case | None) -> None:
    curve, time = case.root, case.root["time"].values
    draw_beta(ax, curve, "β, all draws" if "beta_lower" in curve else "β", color=BLUE)
    draw_band(ax, curve, BLUE, case.level)
    for name, colour, line in (("annual", GREEN, "-."), ("cumulative", INK, ":")):
        if f"beta_{name}" in curve:
            beta = curve[f"beta_{name}"].where(abs(curve[f"beta_{name}"]) < BETA_LIMIT)
            marker = "." if beta.count() == 1 else ""
            ax.plot(time, beta, ls=line, marker=marker, color=colour, lw=1.5, label=f"{name} β")
    if earlier is not None:
        _beside(ax, earlier.in_years_of(case).root, measure_of(curve), "earlier {}")
    elif case.has("before_findings"):
        before = case.group("before_findings")
        _beside(ax, before, measure_of(before), "{} before findings")
        _target_years(ax, before, RED, intervals=False)
    elif "beta_mean_parameters" in curve:
        mean = curve["beta_mean_parameters"]
        ax.plot(time, mean.where(abs(mean) < 8), "--", color=INK, lw=1, label="mean parameters")
    _target_years(ax, curve)
    if (now := case.about.get("current_year", time[0])) > time[0]:
        ax.axvline(now, color=GREY, lw=0.8, ls="-.", label=f"now, year {year_name(curve, now)}")
    if "extrapolated" in curve:
        style.beyond_tests(ax, time, curve["extrapolated"].values)


def _roles(free: dict[str, list[Any]]) -> tuple[str, str, list[str]]:
    """The sweep that markers tell apart, that which line styles do, and those of the panels."""
    rest = sorted(free, key=lambda name: len(free[name]))
    marked = rest.pop()
    dashed = rest.pop(0) if rest and len(free[rest[0]]) <= len(style.LINES) else ""
    return marked, dashed, [name for name in free if name in rest]


def _marked(index: int, count: int, points: int) -> dict[str, Any]:
    """Too many curves for markers run from light to dark."""
    if count <= len(style.MARKERS):
        return style.series(index, points)
    from matplotlib import colormaps

    return {"color": colormaps["viridis"](0.8 * (1 - index / (count - 1)))}


def _many_cases(ax: "Axes", panel: Case) -> None:
    marked, dashed, others = _roles(panel.free)
    if others:
        raise InputError(
            f"One plot cannot show this whole sweep. Choose {' and '.join(others)} with `case`, "
            "or use plot_sweep."
        )
    labels, dashes, cases = panel.free[marked], panel.free.get(dashed, [None]), panel.each()
    for case in cases:
        look = _marked(labels.index(case.where[marked]), len(labels), case.root.sizes["time"])
        dash = dashes.index(case.where.get(dashed))
        look |= {"ls": style.LINES[dash], "lw": 1.1, "mfc": "white" if dash % 2 else None}
        if (measure := measure_of(case.root)) != "beta":  # the one that the targets are for
            beta = case.root[f"beta_{measure}"].dropna("time")
            draw_curve(ax, beta["time"], beta, np.trunc(beta / BETA_LIMIT), **look)
            continue
        draw_beta(ax, case.root, **look)
        if len(cases) <= _MOST_BANDS:
            draw_band(ax, case.root, look["color"], case.level, alpha=0.14)
    shown = np.linspace(0, len(labels) - 1, len(labels) if len(labels) <= 12 else 6).round()
    for index in map(int, shown):
        text = f"{style.literal(marked, 24)} = {style.literal(label_text(labels[index]), 24)}"
        style.key(ax, text, **_marked(index, len(labels), 0), lw=1.1)
    for dash, label in zip(style.LINES, dashes if dashed else (), strict=False):
        text = f"{style.literal(dashed, 24)} = {style.literal(label_text(label), 24)}"
        style.key(ax, text, color=GREY, ls=dash, lw=1.3)
    if "extrapolated" in panel.root:
        flags = panel.root["extrapolated"].max(list(panel.free))
        style.beyond_tests(ax, flags["time"].values, flags.values)


def _shared_limits(result: xr.DataTree) -> tuple[float, float] | None:
    """The same for every panel of a sweep, so that they can be compared."""
    names = [
        name
        for name in ("beta", "beta_lower", "beta_upper", "beta_annual", "beta_cumulative", "target")
        if name in result
    ]
    values = np.concatenate([result.dataset[name].values.ravel() for name in names])
    if not len(values := values[np.isfinite(values)]):
        return None
    margin = 0.1 * np.ptp(values)
    return values.min() - margin, values.max() + margin


def measure_in(cases: Case) -> str:
    """The β that their targets are for."""
    first, *others = {measure_text(case.root) for case in cases.each()}
    return "each case's own measure of β" if others else first


def plot_beta(
    result: ResultLike,
    ax: "Axes | None" = None,
    *,
    earlier: ResultLike | None = None,
    case: Where = None,
) -> "Axes":
    """β(t) with its band, the targets, and the probability of failure on the right.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        earlier: A result to draw beside it.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
            Up to two sweeps that it leaves free are drawn together.
    """
    chosen = Case.among(result, case) if earlier is None else Case.of(result, case)
    before = None if earlier is None else Case.of(earlier, case)
    if any("target_year" not in item.root for item in (chosen, before or chosen)):
        raise InputError("A crack-before-failure result has no β(t). Use plot_indices.")
    ax = style.axes(ax)
    if chosen.free:
        _many_cases(ax, chosen)
    else:
        _one_case(ax, chosen, before)
    limits = _shared_limits(chosen.result) if chosen.free else None
    frame(ax, chosen.root["target"].values, limits, measure_in(chosen))
    ax.set_title(style.literal(chosen.label, 48), loc="left", size="medium")
    return style.finish(ax, chosen.about, (time_axis(ax, chosen), BETA))


def panels(sweep: Case) -> list[Case]:
    """The parts of a sweep that one plot can hold."""
    others = _roles(sweep.free)[2] if sweep.free else []
    return sweep.each(*others) if others else [sweep]


def plot_sweep(
    result: ResultLike, ax: "Sequence[Axes] | None" = None, *, case: Where = None
) -> "list[Axes]":
    """Every β(t) of a sweep, as in Pillai et al. (2014), Fig. 7.

    Markers tell the longest sweep apart, line styles the shortest, and panels the others.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: One axes for each panel; by default, those of a new pyplot figure.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    parts = panels(Case.among(result, case))
    if ax is None:
        if len(parts) > MAX_PANELS:
            raise InputError(f"This sweep needs {len(parts)} panels. Choose some with `case`.")
        from matplotlib import pyplot

        size = (style.WIDE[0], style.WIDE[1] * len(parts))
        figure = pyplot.figure(figsize=size, layout="constrained")
        ax = list(figure.subplots(len(parts), squeeze=False).flat)
    given = np.ravel(np.array(ax, dtype=object))
    if len(given) != len(parts):
        raise InputError(f"This sweep has {len(parts)} panels. Give as many axes, or none.")
    return [plot_beta(p.result, one, case=p.where) for p, one in zip(parts, given, strict=True)]
