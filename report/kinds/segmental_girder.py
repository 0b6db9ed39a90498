"""The plots and sections of a segmental girder."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ...reliability.results.curves import crossing_year
from ...reliability.results.wording import (
    beta_text,
    measure_of,
    measure_text,
    year_name,
    years_for_targets,
)
from ...reliability.solvers.beta import BETA_LIMIT
from .. import style
from ..beta_plots import BETA, draw_band, draw_beta, frame, time_axis
from ..cases import Case, ResultLike
from ..page import Block, Headline, Plot, Section, Table, Text
from ..style import BLUE, GREY, INK, RED, number
from . import girder_findings, girder_plan, girder_spans, girder_working
from .girder_findings import in_span, years_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAME = "Segmental post-tensioned girder, in bending"
_ROLES = {
    "atmospheric": "atmospheric, void",
    "wet_dry_no_void": "wet-dry, no void",
    "wet_dry_void": "wet-dry, void",
}
_TENDONS = ("internal", "external, dry", "external, wet at some time")
_FILLS = ("#8C8C8C", "white", INK)
_MOST_NAMES = 8
_DRAWING = (6.0, 3.0)


def _own_curve(case: Case) -> tuple[xr.Dataset, str]:
    """The study's β on the footing of the other section loss, and that footing."""
    if "beta_mean_parameters" not in case.root or "beta_lower" in case.group("other_section_loss"):
        return case.root, ""
    beta = case.root["beta_mean_parameters"].clip(-BETA_LIMIT, BETA_LIMIT)
    now, time, targets = float(case.root["now"]), beta["time"].values, case.root["target"].values
    repairs = np.ravel(case.root.get("recovered_year", [])).tolist()
    years = [float(crossing_year(time, beta.values, target, now, repairs)) for target in targets]
    years = years if measure_of(case.root) == "beta" else targets * np.nan
    bound = np.sign(beta) * (abs(beta) >= BETA_LIMIT)
    curve = {"beta": beta, "beta_bound": bound, "target_year": ("target", years)}
    return xr.Dataset(curve), ", both with mean parameters"


def _by_section_loss(case: Case) -> tuple[dict[str, xr.Dataset], str]:
    """The curve under each section loss, by its label, and their footing."""
    kinds = [name for name in ("uniform_loss", "localised_loss") if case.has(name)]
    if kinds:
        return {name.replace("_", " "): case.group(name) for name in kinds}, ""
    other, (own, footing) = case.group("other_section_loss"), _own_curve(case)
    name = other.attrs.get("section_loss", "the other")
    return {
        f"{case.about.get('section_loss', 'own')} loss (this study)": own,
        f"{name} loss": other,
    }, footing


def plot_section_loss(result: ResultLike, ax: "Axes | None" = None) -> "Axes":
    """β(t) under uniform and under localised section loss, on the same parameters.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
    """
    case, looks = Case.of(result), ((BLUE, "-"), (RED, "--"))
    curves, ax = _by_section_loss(case)[0], style.axes(ax)
    for (label, curve), (colour, line) in zip(curves.items(), looks, strict=False):
        draw_beta(ax, curve, label, color=colour, ls=line)
        if "beta_lower" in curve:
            draw_band(ax, curve, colour)
    targets = case.root["target"].values if measure_of(case.root) == "beta" else ()
    frame(ax, targets, measure=measure_text(case.root))
    return style.finish(ax, case.about, (time_axis(ax, case), BETA))


def _classes(geometry: xr.Dataset) -> np.ndarray:
    """Each entry's place in `_TENDONS`."""
    return geometry["external"].values * (1 + geometry["wet"].values)


def _places(geometry: xr.Dataset) -> tuple[np.ndarray, np.ndarray, float]:
    """Each tendon's entry and offset from the axis in mm, and the least gap between two."""
    entry = np.repeat(np.arange(geometry.sizes["tendon"]), geometry["count"].values)
    web, flange = float(geometry["web_width_mm"]), float(geometry["flange_width_mm"])
    layer = np.round(12 * geometry["tendon_depth_mm"].values / float(geometry["depth_mm"]))[entry]
    external, offset, gaps = geometry["external"].values[entry], np.zeros(len(entry)), [flange]
    for depth, outside in set(zip(layer, external, strict=True)):
        alike = (layer == depth) & (external == outside)
        order = np.arange(count := alike.sum())
        if outside:
            gaps.append(flange / max(26, count + 4))
            offset[alike] = (-1) ** (order + 1) * (web / 2 + gaps[-1] * (0.8 + order // 2))
        else:
            gaps.append(web / count)
            offset[alike] = gaps[-1] * (order + 0.5) - web / 2
    return entry, offset, min(gaps)


def plot_section(result: ResultLike, ax: "Axes | None" = None) -> "Axes":
    """The equivalent T-section to scale, with each tendon at its depth.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
    """
    case = Case.of(result)
    geometry = case.group("geometry")
    keys = ("flange_width_mm", "flange_thickness_mm", "web_width_mm", "depth_mm")
    flange, slab, web, depth = (float(geometry[key]) for key in keys)
    ax = style.axes(ax, _DRAWING)
    x, y = np.array([flange, flange, web, web]) / 2, np.array([0, slab, slab, depth])
    ax.fill(np.r_[x, -x[::-1]], np.r_[y, y[::-1]], fc="#E6E6E6", ec=INK, lw=0.9)
    entry, offset, gap = _places(geometry)
    classes, depths = _classes(geometry), geometry["tendon_depth_mm"].values
    named = len(classes) <= _MOST_NAMES
    for index in range(len(classes)) if named else np.unique(classes):
        chosen = (entry if named else classes[entry]) == index
        kind = classes[entry[chosen][0]]
        size = 6.5 if kind else float(np.clip(310 * gap / flange, 2.5, 6.5))
        look = {
            "marker": style.MARKERS[index],
            "mfc": _FILLS[kind],
            "mec": INK,
            "mew": 0.6,
            "ls": "",
        }
        ax.plot(offset[chosen], depths[entry[chosen]], ms=size, **look)
        name = f" “{style.literal(geometry['tendon'].values[index], 24)}”" if named else ""
        style.key(ax, f"{chosen.sum()} ×{name} {_TENDONS[kind].split(' at ')[0]}", ms=6, **look)
    ax.yaxis.set_inverted(True)
    ax.set(xticks=np.round([-flange / 2, 0, flange / 2]), yticks=[0, round(depth)])
    ax.margins(x=0.02)
    ax.set_aspect("equal", adjustable="datalim")
    return style.finish(ax, None, ("From the centre line (mm)", "Depth (mm)"))


def plot_strand_capacity(result: ResultLike, ax: "Axes | None" = None) -> "Axes":
    """The mean capacity of a strand in each exposure, with the tested times shaded.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
    """
    case = Case.of(result)
    data = case.group("strand_capacity")
    ax, years = style.axes(ax), data["exposure_years"].values
    name = "bridge_ratio" if "bridge_ratio" in data else "ratio"
    tested: dict[float, list[str]] = {}
    for i, role in enumerate(map(str, data["role"].values)):
        one, look = data.isel(role=i), style.series(i, len(years))
        ax.plot(years, one[name], **look, label=_ROLES.get(role, role))
        if not np.allclose(one[name], one["ratio"], atol=0.005):
            ax.plot(years, one["ratio"], color=look["color"], ls=":", lw=1)
            style.key(ax, "at the lab's rate", color=GREY, ls=":", lw=1)
        if (one[f"{name}_upper"] > one[f"{name}_lower"]).any():
            ends = one[f"{name}_lower"], one[f"{name}_upper"]
            style.band(ax, years, *ends, look["color"], f"{case.level} band")
        if np.isfinite(longest := float(one["tested_years"])):
            tested.setdefault(round(longest, 2), []).append(_ROLES.get(role, role).split(",")[0])
    for i, (longest, names) in enumerate(sorted(tested.items(), reverse=True)):
        label = f"{' and '.join(dict.fromkeys(names))}: tested to {longest:g} years"
        ax.axvspan(0, longest, color=GREY, alpha=0.14 + 0.2 * i, lw=0, label=label)
    ax.set(xlim=(0, years[-1]), ylim=(0, None))
    return style.finish(ax, case.about, ("Years of exposure", "Mean capacity / MUTS"))


def _section_loss(case: Case) -> Iterator[Block]:
    curves, footing = _by_section_loss(case)
    yield Text(
        "A strand test gives the force at its weakest point, not how much of its length has "
        "thinned. Under uniform loss a strand loses area all along, and its force falls with it. "
        "Under localised loss a short pit leaves the force as it was, and the strand breaks once "
        "that force exceeds its capacity."
    )
    if len(curves) > 1 and not case.where:
        caption = f"β under uniform and localised section loss{footing}."
        yield Plot(partial(plot_section_loss, case.result), caption, (6.0, 3.3))
    yield years_table(case, curves, f"β today, and the year each target is reached{footing}.")


def _drivers(case: Case) -> Table:
    data = case.group("drivers")
    year = year_name(case.root, float(data["year"]))
    found = list(zip(*(data[key].values for key in ("source", "parameter", "share")), strict=True))
    rows = []
    for source, share in ((name, share) for name, parameter, share in found if not parameter):
        parts = [f"{p} {s:.0%}" for name, p, s in found if name == source and p and s >= 0.05]
        rows.append([str(source), ", ".join(parts) or "–", f"{share:.0%}"])
    return Table(
        f"The share of β's variance in year {year} that each source explains. "
        "A model's parameters are correlated, so their shares do not add up.",
        ["Source", "Its parameters, each alone (5% or more)", "Share"],
        rows,
        left=2,
    )


def _ranking(case: Case) -> Table:
    data = case.group("ranking")

    def cell(point: xr.Dataset) -> Headline:
        beta, gain, error = (float(point[key]) for key in ("beta_replaced", "gain", "gain_se"))
        detail = "" if beta >= BETA_LIMIT else f"{number(gain, '+z.2f')} ± {number(error)}"
        return Headline("", beta_text(beta), detail)

    years = range(data.sizes["year"])
    return Table(
        f"β{in_span(data)} if one tendon of an entry were replaced now, best first, with the gain "
        "and its sampling error.",
        ["Tendon", *(f"β in year {year_name(case.root, year)}" for year in data["year"].values)],
        [
            [str(name), *(cell(data.isel(tendon=i, year=j)) for j in years)]
            for i, name in enumerate(data["tendon"].values)
        ],
    )


def _girder(case: Case) -> Iterator[Block]:
    geometry = case.group("geometry")
    where = f"over a span of {float(geometry['span_m']):.4g} m"
    if "section" in case.root.dims:
        where = f"at “{case.root['section'].values[0]}”, compressed flange uppermost"
    yield Plot(
        partial(plot_section, case.result),
        f"The equivalent T-section {where}, with all webs as one. It is to scale, but where a "
        "tendon lies across the width is schematic.",
        _DRAWING,
    )
    columns = [geometry[key].values for key in ("tendon", "count", "strands", "tendon_depth_mm")]
    rows = [
        [str(name), _TENDONS[kind], str(count), str(strands), f"{depth:,.0f}"]
        for kind, name, count, strands, depth in zip(_classes(geometry), *columns, strict=True)
    ]
    yield Table("Tendons.", ["Name", "Kind", "Count", "Strands each", "Depth (mm)"], rows, left=2)


def headlines(case: Case) -> list[Headline]:
    """The annual or cumulative β of the coming year, where the targets are for it."""
    if (measure := measure_of(case.root)) == "beta":
        return []
    year = years_for_targets(case.root)[0]
    beta, error = (float(case.root[f"beta_{measure}{end}"].sel(time=year)) for end in ("", "_se"))
    error_text = f"{max(error, 0.001):.3f}" if error > 0 else ""
    return [
        Headline(
            f"{measure.capitalize()} β in year {year_name(case.root, year)}",
            beta_text(beta).replace("-", "−"),
            error_text and f"sampling error {error_text}",
            beta if abs(beta) < BETA_LIMIT else np.nan,
            error_text and f"± {error_text}",
        )
    ]


def sections(case: Case) -> Iterator[Section]:
    """Whichever the result has of spans, findings, section loss, drivers, ranking and so on."""
    if case.has("actions"):
        yield Section("What to do", [*girder_plan.blocks(case)])
    if case.has("bridge"):
        yield Section("Span by span", [*girder_spans.blocks(case)])
    yield from girder_findings.sections(case)
    if case.has("other_section_loss") or (case.has("uniform_loss") and case.has("localised_loss")):
        yield Section("Uniform or localised section loss", [*_section_loss(case)])
    if case.has("working"):
        yield from girder_working.sections(case)
    if case.has("drivers"):
        yield Section("What drives the band", [_drivers(case)])
    if case.has("ranking"):
        yield Section("Which tendon to replace", [_ranking(case)])
    if case.has("strand_capacity") and case.group("strand_capacity").sizes["role"]:
        caption = (
            "The mean capacity of one strand in this study's exposures. Shading marks the times "
            "that were tested, as years of this exposure; the rest of each curve is extrapolated."
        )
        if "bridge_ratio" in case.group("strand_capacity"):
            caption += " The curves are at this bridge's rate, as any findings have taught it."
        if case.group("strand_capacity")["tested_years"].isnull().any():
            caption += " A model without shading has no known tested range."
        yield Section(
            "Strand capacity", [Plot(partial(plot_strand_capacity, case.result), caption)]
        )
    if case.has("geometry"):
        yield Section("The girder", [*_girder(case)])
