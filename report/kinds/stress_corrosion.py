"""The plots and sections of stress-corrosion cracking."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import style
from ..beta_plots import AGE
from ..cases import Case, ResultLike, Where
from ..cosines import cosines_plot
from ..page import Headline, Section, Table
from ..style import BLUE, GREY, RED, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAME = "Stress-corrosion cracking of a prestressing wire"
_TIMES = {"life": "service life", "initiation": "initiation", "propagation": "propagation"}
_SHARES = [0.01, 0.05, 0.5, 0.95]


def plot_intensity(result: ResultLike, ax: "Axes | None" = None, *, case: Where = None) -> "Axes":
    """The stress intensity K_I against age, beside the threshold K_ISCC.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    chosen = Case.of(result, case)
    data = chosen.group("intensity").drop_vars("intensity").dropna("age", subset=["pit_depth"])
    ax, age, spread = style.axes(ax), data["age"].values, data["intensity_quantiles"].values
    ax.plot(age, spread[:, 1], color=BLUE, lw=1.8, label="median K_I")
    style.band(ax, age, spread[:, 0], spread[:, -1], BLUE, "K_I, 5% to 95% of wires")
    ax.axhline(float(data["threshold"]), color=RED, ls="--", lw=1.5, label="mean K_ISCC")
    low, _, high = data["threshold_quantiles"].values
    for edge in (low, high) if high > low else ():
        ax.axhline(edge, color=RED, ls=":", lw=1, label="K_ISCC, 5% and 95%")
    ax.margins(x=0)
    ax.set_ylim(0, min(ax.get_ylim()[1], 2.5 * high))  # K_I grows without limit as the pit deepens
    return style.finish(ax, chosen.about, (AGE, "Stress intensity (MPa·√m)"))


def plot_service_life(
    result: ResultLike, ax: "Axes | None" = None, *, case: Where = None
) -> "Axes":
    """The distributions of a wire's service life and of its two parts.

    Args:
        result: What `assess` returns, or its file or folder.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        case: Chooses among a sweep's cases, as in `{"loading": "HS20"}`.
    """
    chosen = Case.of(result, case)
    data, ax = chosen.group("service_life"), style.axes(ax)
    for (name, label), dash, colour in zip(
        _TIMES.items(), style.LINES, (BLUE, RED, GREY), strict=False
    ):
        years = data[name].values
        if np.any(years > 0):
            look: Any = {"color": colour, "ls": dash, "label": label}
            ax.plot(np.where(np.isfinite(years), years, np.nan), data["probability"], **look)
    finite = data["life"].values[np.isfinite(data["life"].values)]
    # A long tail would leave no room for the years that matter.
    longest = min(finite.max(), 5 * np.median(finite)) if len(finite) else 0
    ax.set(xlim=(0, 1.03 * longest or None), ylim=(0, 1))
    return style.finish(ax, chosen.about, ("Years", "Share of wires with a shorter time"))


def _years(value: float) -> str:
    return "unlimited" if value == math.inf else number(value, ".1f")


def headlines(case: Case) -> list[Headline]:
    """The median service life."""
    low, median, high = case.group("service_life")["life"].sel(probability=_SHARES[1:]).values
    detail = f"5% to 95% of wires: {_years(low)} to {_years(high)}"
    return [Headline("Median life (years)", _years(median), detail, median)]


def sections(case: Case) -> Iterator[Section]:
    """Stress intensity, service life, and what drives β."""
    caption = "The stress intensity at the pit. The wire cracks once K_I reaches K_ISCC."
    plot = case.plot(plot_intensity, caption, (6.0, 3.4))
    yield Section("Stress intensity", [plot])
    lives = case.group("service_life").sel(probability=_SHARES)
    names = _TIMES | {"life_se": "sampling error of the life"}
    rows = [[text, *map(_years, lives[name].values)] for name, text in names.items()]
    rows[-1][1:] = [number(error, ".2g") for error in lives["life_se"].values]
    caption = "Service life is the time until corrosion starts, plus that until the wire cracks."
    yield Section(
        "Service life",
        [
            case.plot(plot_service_life, caption, (6.0, 3.2)),
            Table("Quantiles, in years.", ["", *(f"{share:.0%}" for share in _SHARES)], rows),
        ],
    )
    if case.has("cosines"):
        yield Section("What drives β", [cosines_plot(case)])
