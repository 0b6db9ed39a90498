"""FORM's direction cosines over time: which input drives β."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import style
from .beta_plots import AGE
from .cases import Case, ResultLike, Where
from .page import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 7


def _cosines(case: Case) -> xr.DataArray:
    """Time × variable, for the inputs that matter most first."""
    if case.about["kind"] == "pitted-girder":
        alpha = case.group("system")["alpha"].sel(stage="unstrengthened")
    else:
        alpha = case.group("cosines")["alpha"]
    largest = np.abs(np.nan_to_num(alpha.values)).max(axis=0)
    order = np.argsort(-largest, kind="stable")
    return alpha.isel(variable=order[largest[order] > 0])


def plot_cosines(result: ResultLike, ax: "Axes | None" = None, *, case: Where = None) -> "Axes":
    """The seven largest direction cosines against age, of a wire or an unstrengthened girder.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    chosen = Case.of(result, case)
    alpha, ax = _cosines(chosen), style.axes(ax)
    for i, name in enumerate(alpha["variable"].values[:_MOST_LINES]):
        look = style.series(i, alpha.sizes["time"])
        ax.plot(alpha["time"], alpha.isel(variable=i), **look, lw=1.2, label=style.literal(name))
    ax.axhline(0, color=style.GREY, lw=0.7)
    ax.set_ylim(-1.03, 1.03)
    return style.finish(ax, chosen.about, (AGE, "Direction cosine"))


def leading_inputs(case: Case) -> list[str]:
    """The inputs that matter most when the first target is reached, or else in the last year."""
    if not (case.has("system") or case.has("cosines")):
        return []
    alpha, years = _cosines(case), case.root["target_year"].values
    alpha = alpha.dropna("time")
    if not alpha.size:
        return []
    point = alpha.sel(
        time=min([*years[np.isfinite(years)], alpha["time"].values[-1]]), method="nearest"
    )
    shares = sorted(zip(point.values**2, point["variable"].values, strict=True), reverse=True)
    listed = ", ".join(f"{name} ({share:.0%})" for share, name in shares[:3] if share >= 0.005)
    text = f"At year {float(point['time']):g}, the largest shares of the uncertainty are, by FORM"
    return [f"{text}: {listed}."] if listed else []


def cosines_plot(case: Case) -> Plot:
    """With its caption."""
    caption = (
        "The largest direction cosines, by FORM. The square of each is that input's share of the "
        "uncertainty; it is positive for a load and negative for a resistance."
    )
    return case.plot(plot_cosines, caption)
