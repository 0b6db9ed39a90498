"""What plots and pages share. Series differ in line or marker, so colour is never the only cue."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Size = tuple[float, float]
WIDE: Size = (6.0, 3.8)
HALF: Size = (3.6, 3.4)
"""Inches."""

# The palette of Okabe and Ito, without its yellow.
BLUE, RED, GREEN, INK, GREY = "#0072B2", "#C45500", "#009E73", "#1A1A1A", "#666666"
_COLOURS = (BLUE, RED, GREEN, INK, "#B4609A", "#C98A00", "#3F9FD6")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*", "p", "h")
LINES = ("-", "--", ":", "-.")

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_MARKS_ON_A_LINE = 8


def printable(text: str) -> str:
    """The text without the characters that HTML and SVG cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", text)


def literal(text: Any, most: int = 60) -> str:
    """A user's text for matplotlib: on one short line, and never read as mathematics."""
    line = printable(" ".join(str(text).split()))
    if len(line) > most:  # the end, such as a range or a unit, often tells two labels apart
        line = f"{line[: (most - 1) // 2]}…{line[-(most // 2) :]}"
    return line.replace("$", r"\$")


def number(value: Any, form: str = ".2f") -> str:
    """A number, or "unknown"."""
    return "unknown" if math.isnan(value) else format(float(value), form).replace("-", "−")


def model_name(model: str) -> str:
    """ "Model 4" for model4, and "Model AV" for AV."""
    return f"Model {re.sub('^model(?=[0-9]$)', '', model)}"


def series(index: int, points: int = 0) -> dict[str, Any]:
    """The colour and marker of a series; a line through that many points gets a few markers."""
    look = {"color": _COLOURS[index % len(_COLOURS)], "marker": MARKERS[index % len(MARKERS)]}
    step = max(1, points // _MARKS_ON_A_LINE)
    return look | {"markersize": 4.5, "markevery": (3 * index % step, step)}


def axes(ax: "Axes | None", size: Size = WIDE) -> "Axes":
    """The caller's axes, or those of a new pyplot figure, which a notebook shows."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def band(
    ax: "Axes", x: Any, low: Any, high: Any, colour: str, label: str = "", **look: Any
) -> None:
    """Fill between two curves."""
    ax.fill_between(x, low, high, **{"alpha": 0.22, "lw": 0} | look, color=colour, label=label)


def levels(ax: "Axes", named: Mapping[float, str], side: str = "right") -> None:
    """Horizontal lines with their names. The lowest is named from below, to keep two apart."""
    for value, text in named.items():
        above, inward = value > min(named), -1 if side == "right" else 1
        ax.axhline(value, color="#888888", lw=0.7, zorder=1.5)
        ax.annotate(
            text,
            (side == "right", value),
            (4 * inward, 1.5 if above else -2.5),
            xycoords=ax.get_yaxis_transform(),
            textcoords="offset points",
            ha=side,
            va="bottom" if above else "top",
            size="small",
            color=INK,
            bbox={"fc": "white", "alpha": 0.7, "lw": 0, "pad": 0.3},
        )


def beyond_tests(ax: "Axes", time: np.ndarray, flags: np.ndarray) -> None:
    """A hatched strip along the time axis where a model is extrapolated."""
    if np.any(beyond := flags > 0):
        ax.fill_between(
            time,
            0,
            0.03 * beyond,
            step="mid",
            transform=ax.get_xaxis_transform(),
            facecolor="none",
            edgecolor=GREY,
            hatch="/////",
            lw=0,
            label="beyond the tests",
        )


def key(ax: "Axes", label: str, **look: Any) -> None:
    """An entry for the legend that stands for several lines."""
    ax.plot([], [], label=label, **look)


def _legend(ax: "Axes", columns: int | None) -> None:
    from matplotlib.transforms import offset_copy

    found = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    if not found:
        return
    figure: Any = ax.figure
    letters = 13 * ax.bbox.width / figure.dpi / 0.775
    ax.legend(
        found.values(),
        found,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, figure.figure, y=-30, units="points"),
        ncols=columns or max(1, int(letters // (max(map(len, found)) + 5))),
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        handlelength=2.4,
    )


def finish(
    ax: "Axes",
    about: Mapping[Any, Any] | None,
    labels: Sequence[str],
    columns: int | None = None,
) -> "Axes":
    """Name the axes, put the legend below, and stamp synthetic or untrusted numbers as such.

    `about` is the attributes of the result or posterior; None where only inputs are drawn.
    """
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.spines[["top", "right"]].set_visible(False)
    stamps = ["Synthetic data"] if about and about["synthetic"] else []
    stamps += ["NOT TRUSTED"] if about and not about["trusted"] else []
    if stamps:
        ax.set_title(", ".join(stamps), loc="right", size="small", weight="bold", color=RED)
    _legend(ax, columns)
    return ax
