"""The plots and sections of a crack-before-failure study."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ...common.errors import InputError
from ...reliability.results.wording import year_text
from .. import style
from ..beta_plots import AGE, BETA
from ..cases import Case, ResultLike, Where, label_text
from ..headlines import estimate, year
from ..page import Block, Headline, Plots, Section, Table
from ..style import BLUE, GREY, HALF, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAME = "Crack before failure of a prestressed section"
_CONDITIONS = {"intact": ("intact", BLUE, "-"), "damaged": ("at the first crack", RED, "--")}
_INDICES = {"beta": "failure in a year", "beta_no_warning": "failure before cracking"}
_MOST_ROWS = 40
_FIGURES = {
    "tendon_share": ("Share of the tendon left", ".2f"),
    "decompression_moment": ("Decompression moment (kN·m)", ",.0f"),
    "cracking_moment": ("Cracking moment (kN·m)", ",.0f"),
    "crack_width_moment_dc2": ("Moment at DC2's crack width (kN·m)", ",.0f"),
    "crack_width_moment_dc3": ("Moment at DC3's crack width (kN·m)", ",.0f"),
    "ultimate_moment": ("Ultimate moment (kN·m)", ",.0f"),
    "design_moment": ("Design moment (kN·m)", ",.0f"),
    "ultimate_bias": ("Ultimate moment: bias", ".3f"),
    "ultimate_cov": ("Ultimate moment: COV", ".3f"),
    "cracking_bias": ("Cracking moment: bias", ".3f"),
    "cracking_cov": ("Cracking moment: COV", ".3f"),
    "gamma_q": ("Residual safety factor γ_Q", ".2f"),
    "beta": ("β, failure in a year", ".2f"),
    "beta_normal": ("The same, all inputs normal", ".2f"),
    "beta_no_warning": ("β, failure before cracking", ".2f"),
    "beta_no_warning_normal": ("The same, capacities normal", ".2f"),
}


def _names(case: Case) -> list[str]:
    """The sections of the case."""
    if "k_red" not in case.root:
        raise InputError(
            f"This plot is of a crack-before-failure result, not {case.about['kind']}."
        )
    return case.root["section"].values.tolist()


def _section(case: Case, section: str | None) -> str:
    if section is not None and section not in _names(case):
        raise InputError(f"This result has no section {section}. Use {' or '.join(_names(case))}.")
    return section or _names(case)[0]


def _conditions(section: xr.Dataset) -> list[str]:
    """A section that is cracked while intact has no damaged state of its own."""
    return ["intact"] if float(section["k_red"]) >= 1 else list(_CONDITIONS)


def plot_indices(result: ResultLike, ax: "Axes | None" = None, *, case: Where = None) -> "Axes":
    """β against failure, and against failure before cracking, for each section and case.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    chosen = Case.among(result, case)
    rows = [(one, name) for one in chosen.each() for name in _names(chosen)]
    if len(rows) > _MOST_ROWS:
        raise InputError(f"A plot holds {_MOST_ROWS} rows, not {len(rows)}. Choose with `case`.")
    ax = style.axes(ax, (6.0, 1.9 + 0.4 * len(rows)))
    for row, (one, name) in enumerate(rows):
        section = one.root.sel(section=name)
        for i, (key, event) in enumerate(_INDICES.items()):
            for condition in _conditions(section):
                point, (words, colour, _) = section.sel(condition=condition), _CONDITIONS[condition]
                x, y = float(point[key]), row + 0.3 * (i - 0.5)
                fill = "white" if condition == "intact" else colour
                ax.plot(x, y, "os"[i], color=colour, mfc=fill, label=f"{event}, {words}")
                if f"{key}_lower" in point:
                    ax.hlines(
                        y, point[f"{key}_lower"], point[f"{key}_upper"], color=colour, zorder=1
                    )
                if bound := np.nan_to_num(point[f"{key}_bound"].item()):
                    arrow = "→" if bound > 0 else "←"
                    place = {"xytext": (9 * bound, 0), "textcoords": "offset points"}
                    ax.annotate(arrow, (x, y), **place, ha="center", va="center", color=colour)
    for target in np.atleast_1d(chosen.about.get("target_betas", [])):
        ax.axvline(
            target, color=GREY, lw=0.8, ls="--", label=f"target {target:g}, for failure in a year"
        )
    labels = [
        ", ".join([*(label_text(one.where[k]) for k in chosen.free), name]) for one, name in rows
    ]
    ax.set_yticks(range(len(rows)), [style.literal(label, 30) for label in labels])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.margins(x=0.08)
    return style.finish(ax, chosen.about, (BETA, style.literal(", ".join(chosen.free), 30)), 2)


def plot_moment_curvature(
    result: ResultLike, ax: "Axes | None" = None, *, section: str | None = None, case: Where = None
) -> "Axes":
    """Moment against curvature, intact and at the first crack.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        section: "sagging" or "hogging"; by default, the first.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    chosen = Case.of(result, case)
    section = _section(chosen, section)
    root, ax = chosen.root.sel(section=section), style.axes(ax, HALF)
    for condition in _conditions(root):
        curve = chosen.group("moment_curvature").sel(section=section, condition=condition)
        label, colour, dash = _CONDITIONS[condition]
        ax.plot(1000 * curve["curvature"], curve["moment"], color=colour, ls=dash, label=label)
    style.levels(ax, {float(root["frequent_moment"]): "frequent moment"})
    ax.set_title(section.capitalize(), loc="left", size="medium")
    return style.finish(ax, chosen.about, ("Curvature (1/km)", "Moment (kN·m)"))


def plot_load_ratio(
    result: ResultLike, ax: "Axes | None" = None, *, section: str | None = None, case: Where = None
) -> "Axes":
    """Mean-value β for each design criterion, as in Asp and Laaksonen (2024), Fig. 7.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        section: "sagging" or "hogging"; by default, the first.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    chosen = Case.of(result, case)
    section = _section(chosen, section)
    beta, ax = chosen.root["criterion_beta"].sel(section=section), style.axes(ax, HALF)
    for i, criterion in enumerate(beta["criterion"].values):
        for condition, (_, _, dash) in _CONDITIONS.items():
            curve = beta.sel(criterion=criterion, condition=condition)
            label = criterion if condition == "intact" else ""
            ax.plot(curve["load_ratio"], curve, **style.series(i), ls=dash, lw=1.1, label=label)
    for label, _, dash in _CONDITIONS.values():
        style.key(ax, label, color=GREY, ls=dash)
    ax.set_title(section.capitalize(), loc="left", size="medium")
    return style.finish(ax, chosen.about, ("Variable / total load", "Mean-value index"), 2)


def plot_tendon_loss(result: ResultLike, ax: "Axes | None" = None, *, case: Where = None) -> "Axes":
    """The share of the tendon that corrosion leaves, against each section's k_RED.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    chosen = Case.of(result, case)
    data = chosen.group("corrosion").dropna("time", subset=["remaining_share"])
    ax, time = style.axes(ax), data["time"].values
    ax.plot(time, data["remaining_share"], color=BLUE, lw=1.8, label="tendon left")
    if "remaining_share_lower" in data:
        ends = data["remaining_share_lower"], data["remaining_share_upper"]
        style.band(ax, time, *ends, BLUE, f"{chosen.level} band")
    k_red = {name: float(chosen.root["k_red"].sel(section=name)) for name in _names(chosen)}
    k_red = {name: value for name, value in k_red.items() if 0 < value < 1}
    style.levels(ax, {value: f"k_RED, {name}" for name, value in k_red.items()})
    for name, dash, colour in zip(k_red, style.LINES[1:], (RED, INK), strict=False):
        cracked = data["crack_probability"].sel(section=name)
        ax.plot(time, cracked, color=colour, ls=dash, label=f"probability of a crack, {name}")
    style.beyond_tests(ax, time, data["extrapolated"].values)
    ax.margins(x=0.01)
    ax.set_ylim(-0.05, 1.05)
    return style.finish(ax, chosen.about, (AGE, "Share, or probability"))


def _crack_year(case: Case, section: xr.Dataset, name: str) -> Headline:
    time = case.group("corrosion").dropna("time", subset=["remaining_share"])["time"].values

    def span(*ends: str) -> str:
        return " to ".join(year_text(float(section[f"crack_year_{end}"]), time) for end in ends)

    detail = f"with all scatter {span('early', 'late')}"
    found = year(f"Year of first crack, {name}", float(section["crack_year"]), time, detail)
    if "crack_year_lower" not in section:
        return found
    interval = span("lower", "upper")
    return replace(
        found, detail=f"{case.level} interval {interval}; {found.detail}", range=interval
    )


def headlines(case: Case) -> list[Headline]:
    """For each section: k_RED, and γ_Q, both β and the year when it first cracks."""
    found = []
    for name in _names(case):
        section = case.root.sel(section=name)
        point = section.sel(condition="damaged")
        found.append(estimate(f"k_RED, {name}", section, "k_red", case.level))
        if float(section["k_red"]) >= 1:
            found[-1] = replace(found[-1], detail="cracked while intact")
        found += [
            estimate(f"γ_Q when cracked, {name}", point, "gamma_q", case.level),
            estimate(f"β when cracked, {name}", point, "beta", case.level),
            estimate(f"β of no warning, {name}", point, "beta_no_warning", case.level),
        ]
        if "crack_year" in section and case.has("corrosion") and float(section["k_red"]) < 1:
            found.append(_crack_year(case, section, name))
    return found


def overview(case: Case) -> Iterator[Block]:
    """The indices of one case or of a sweep, if one plot can hold them."""
    if (rows := len(case.each()) * len(_names(case))) <= _MOST_ROWS:
        caption = (
            "Reliability indices, with each input in its own distribution. An arrow marks a "
            "bound, and a bar a credible band."
        )
        size = (6.0, 1.9 + min(0.4 * rows, 7))
        yield case.plot(plot_indices, caption, size)


def _figures(case: Case) -> Table:
    def cell(point: xr.Dataset, key: str, form: str) -> Headline:
        found = estimate("", point, key, case.level, form)
        return replace(found, detail=found.range)

    sections = {name: case.root.sel(section=name) for name in _names(case)}
    points = {
        f"{name.capitalize()}, {_CONDITIONS[condition][0]}": section.sel(condition=condition)
        for name, section in sections.items()
        for condition in _conditions(section)
    }
    rows = [
        [label, *(cell(point, key, form) for point in points.values())]
        for key, (label, form) in _FIGURES.items()
    ]
    caption = (
        "Moments, at characteristic strengths, and indices. Under a figure is its sampling error, "
        f"or its {case.level} band where an input is tied to a posterior."
    )
    return Table(caption, ["", *points], rows)


def sections(case: Case) -> Iterator[Section]:
    """The indices, the corrosion, the moments and the design criteria."""
    yield Section("Reliability", [*overview(case), _figures(case)])
    if case.has("corrosion"):
        caption = (
            "The frequent moment cracks a section once the tendon has fallen to k_RED. The "
            "probability of a crack adds the scatter of the section, the exposure and the strands."
        )
        plot = case.plot(plot_tendon_loss, caption, (6.0, 3.4))
        yield Section("When a crack would warn", [plot])
    for title, draw, caption in (
        ("Moment and curvature", plot_moment_curvature, "In {}, at characteristic strengths."),
        (
            "The design criteria compared",
            plot_load_ratio,
            "In {}, under loads that just meet each criterion. These are not the study's loads.",
        ),
    ):
        plots = [case.plot(draw, caption.format(name), HALF, section=name) for name in _names(case)]
        yield Section(title, [Plots(plots)])
