"""A bridge of several spans, with every tendon in one picture."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ...reliability.results.wording import measure_of, year_name
from .. import style
from ..cases import Case, label_text
from ..page import Block, Plot
from ..style import BLUE, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SPANS, _MOST_NAMED_SPANS, _MOST_NAMED_TENDONS = 150, 20, 24
_FOUND = {
    1: (".", "inspected, no clear damage"),
    2: ("^", "damage or a void found"),
    3: ("X", "ruptured"),
}
_REPAIRS = {"replaced": "o", "sealed": "s", "grouted": "D"}
_LEAST_MARK = 6  # points, so that damage stands out among a survey's dots
_LEAST_SCALE = 0.2  # so that a sound bridge is not drawn dark


def _shown(case: Case) -> tuple[xr.Dataset, np.ndarray]:
    """The spans that are drawn, in their order, and their β today. Of very many, the weakest."""
    beta = case.root["beta_spans"].sel(time=float(case.root["now"])).values
    data = case.group("bridge").assign(beta=("span", beta))
    data = data.dropna("span", how="all", subset=["expected_loss"])  # of other cases in a sweep
    beta = data["beta"].values
    kept = np.sort(np.argsort(np.nan_to_num(beta, nan=-np.inf), kind="stable")[:_MOST_SPANS])
    return data.isel(span=kept), beta[kept]


def _ticks(labels: np.ndarray, most: int) -> tuple[Any, list[str]]:
    step = math.ceil(len(labels) / most)
    step = next(nice for nice in (1, 2, 5, 10, 20, 50, step) if nice >= step)
    places = np.arange(step - 1, len(labels), step)
    return places, [style.literal(label_text(label), 14) for label in labels[places].tolist()]


def _draw_marks(ax: "Axes", data: xr.Dataset) -> None:
    size = float(np.clip(min(300 / data.sizes["span"], 110 / data.sizes["tendon"]), 3.5, 7))
    large = max(size, _LEAST_MARK)
    for level, (marker, label) in _FOUND.items():
        if len((cells := np.nonzero(data["found"].values == level))[0]):
            look = (
                {"ms": large, "mec": "white", "mew": 0.4}
                if level > 1
                else {"ms": size / 2, "mew": 0}
            )
            ax.plot(*cells, marker, color=INK, label=label, **look)
    for action, marker in _REPAIRS.items():
        if len((cells := np.nonzero(data["repair"].values == action))[0]):
            ax.plot(*cells, marker, ms=1.9 * large, mfc="none", mec=BLUE, mew=1.1, label=action)


def _draw_betas(ax: "Axes", case: Case, beta: np.ndarray) -> None:
    spans, weakest = np.arange(len(beta)), int(np.argmin(beta))
    ax.plot(spans, beta, "o", ms=4.5 if len(beta) < 40 else 2.5, color=BLUE)
    ax.plot(weakest, beta[weakest], "o", ms=5, color=RED)
    for span in spans if len(beta) <= 12 else [weakest]:
        look: Any = {"textcoords": "offset points", "ha": "center", "va": "top", "size": "x-small"}
        ax.annotate(style.number(beta[span]), (span, beta[span]), (0, -4), **look)
    targets = case.root["target"].values if measure_of(case.root) == "beta" else []
    for target in targets:
        ax.axhline(target, color="#888888", lw=0.7, zorder=1)
    right = ax.secondary_yaxis("right")
    right.set_ticks(targets, [f"target {target:g}" for target in targets], size="x-small")
    ax.margins(y=0.35)
    ax.tick_params(labelbottom=False, bottom=False)


def _plot_bridge(case: Case, ax: "Axes") -> None:
    from matplotlib.ticker import PercentFormatter
    from mpl_toolkits.axes_grid1 import make_axes_locatable

    data, beta = _shown(case)
    loss, room = data["expected_loss"].values.T, make_axes_locatable(ax)
    edges = [np.arange(size + 1) - 0.5 for size in loss.T.shape]
    look = {"vmin": 0, "vmax": max(np.nanmax(loss), _LEAST_SCALE), "ec": "white"}
    cells = ax.pcolormesh(*edges, loss, cmap="Oranges", lw=0.6 if len(beta) < 40 else 0.1, **look)
    _draw_marks(ax, data)
    counts = zip(data["tendon"].values, data["count"].values, strict=True)
    tendons = np.array([f"{name} ×{n:g}".removesuffix(" ×1") for name, n in counts])
    longest = max(len(label_text(label)) for label in data["span"].values.tolist())
    ax.set_xticks(
        *_ticks(data["span"].values, min(_MOST_NAMED_SPANS, 60 // (min(longest, 14) + 1)))
    )
    ax.set_yticks(*_ticks(tendons, _MOST_NAMED_TENDONS))
    ax.tick_params(labelsize="small")
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[-1, 0]])
    style.finish(ax, None, ("Span", "Tendon"), columns=3)
    scale = room.append_axes("right", 0.1, pad=0.12)
    ax.figure.colorbar(cells, scale, label="Expected loss", format=PercentFormatter(1, 0))
    above = room.append_axes("top", 1.0, pad=0.08, sharex=ax)
    _draw_betas(above, case, beta)
    style.finish(above, case.about, ("", "β today"))


def blocks(case: Case) -> Iterator[Block]:
    """The picture of the bridge."""
    data, now = case.group("bridge"), year_name(case.root, float(case.root["now"]))
    caption = (
        f"The bridge in year {now}. Each cell is a tendon, shaded by the share of its strength "
        "that it is expected to have lost, and marked with its worst finding. Above is each "
        "span's β."
    )
    if (spans := int(data["expected_loss"].notnull().any("tendon").sum())) > _MOST_SPANS:
        caption += f" These are the {_MOST_SPANS} weakest of {spans:,} spans."
    height = 2.4 + float(np.clip(0.2 * data.sizes["tendon"], 1.0, 3.6))
    yield Plot(partial(_plot_bridge, case), caption, (6.4, height))
