"""The plots and sections of a pitted girder and its repair."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...common.errors import InputError
from ...reliability.results.wording import beta_text
from .. import style
from ..beta_plots import AGE, BETA, draw_band, draw_beta, frame
from ..cases import Case, ResultLike, Where
from ..cosines import cosines_plot
from ..headlines import year
from ..page import Block, Headline, Section, Table
from ..style import BLUE, GREEN, GREY, INK, RED, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAME = "Pitted prestressed girder, in bending"
_MOST_AREAS = 6
_LATER = {
    "strengthened": ("strengthened", GREEN, "--"),
    "strengthened_aged": ("strengthened, laminate ageing", RED, ":"),
}


def _is_repaired(case: Case) -> bool:
    return case.has("strengthened") and math.isfinite(case.root["laminate_area"])


def plot_repair(result: ResultLike, ax: "Axes | None" = None, *, case: Where = None) -> "Axes":
    """β(t) without repair, and after it with and without ageing of the laminate.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    chosen = Case.of(result, case)
    if not _is_repaired(chosen):
        raise InputError("This result holds no repair. Use plot_beta.")
    ax = style.axes(ax)
    draw_beta(ax, chosen.root, "without repair", color=BLUE)
    draw_band(ax, chosen.root, BLUE, chosen.level)
    for name, (label, colour, dash) in _LATER.items():
        later = chosen.group(name).dropna("age", subset=["beta_bound"])
        draw_beta(ax, later, label, color=colour, ls=dash)
        draw_band(ax, later, colour)
    repair = float(chosen.root["repair_year"])
    ax.axvline(repair, color=GREY, lw=0.8, ls="-.", label=f"repair in year {repair:.1f}")
    frame(ax, [chosen.about[key] for key in ("minimum_beta", "target_beta") if key in chosen.about])
    return style.finish(ax, chosen.about, (AGE, BETA))


def plot_system_bounds(
    result: ResultLike, ax: "Axes | None" = None, *, case: Where = None
) -> "Axes":
    """β(t) of the unstrengthened girder among the first-order bounds of its series of segments.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    chosen = Case.of(result, case)
    bounds, ax = chosen.group("system").sel(stage="unstrengthened"), style.axes(ax)
    draw_beta(ax, chosen.root, "β of the girder", color=BLUE)
    time = bounds["time"].values
    for name, label, dash in (
        ("correlated", "fully correlated", "--"),
        ("independent", "independent", ":"),
    ):
        beta = bounds[f"beta_{name}"]
        ax.plot(
            time, beta.where(abs(beta) < 8), color=INK, ls=dash, lw=1.1, label=f"{label} segments"
        )
    ends = bounds["beta_ditlevsen_lower"], bounds["beta_ditlevsen_upper"]
    style.band(ax, time, *ends, RED, "Ditlevsen bounds", alpha=0.3, lw=0.5)
    frame(ax, chosen.root["target"].values)
    return style.finish(ax, chosen.about, (AGE, BETA))


def headlines(case: Case) -> list[Headline]:
    """The laminate, and how long it lasts."""
    if "laminate_area" not in case.root:
        return []
    area, due = float(case.root["laminate_area"]), float(case.root["repair_year"])
    label = "Laminate (mm²)"
    if due == math.inf:
        return [Headline(label, "none due")]
    if not math.isfinite(area):
        return [Headline(label, "none suffices" if area == math.inf else "unknown")]
    found = [Headline(label, number(area, ".0f"), f"bonded in year {due:.1f}", area)]
    if case.has("strengthened_aged"):
        again = float(case.group("strengthened_aged")["target_year"])
        time = case.root["time"].values
        found.append(year("Year of the next repair", again, time, "with ageing of the laminate"))
    return found


def _repair(case: Case) -> Iterator[Block]:
    if _is_repaired(case):
        caption = "β without repair, and with the laminate from the year of the repair on."
        yield case.plot(plot_repair, caption)
    if case.has("sizing"):
        tried = case.group("sizing").dropna("area", subset=["beta_bound"])
        near = abs(tried["beta"].values - case.about.get("target_beta", 0)).argsort()[:_MOST_AREAS]
        tried = tried.isel(area=np.sort(near))
        rows = [
            [f"{area:,.0f}", beta_text(beta, bound), f"{error:.3f}" if np.isfinite(error) else "–"]
            for area, beta, bound, error in zip(
                *(tried[key].values for key in ("area", "beta", "beta_bound", "beta_se")),
                strict=True,
            )
        ]
        header = ["Laminate (mm²)", "β", "Sampling error"]
        caption = "β just after the repair, for the areas tried that come nearest the target."
        yield Table(caption, header, rows, left=0)


def sections(case: Case) -> Iterator[Section]:
    """The repair, the system bounds and what drives β."""
    yield Section("The repair", [*_repair(case)])
    caption = (
        "The unstrengthened girder fails if any of its segments does. The bounds rest on FORM for "
        "each segment."
    )
    bounds = case.plot(plot_system_bounds, caption)
    yield Section("The segments as a system", [bounds])
    yield Section("What drives β", [cosines_plot(case)])
