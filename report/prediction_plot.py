"""A strand's capacity against time."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .. import calib
from ..calib.posterior.storage import PosteriorLike
from ..common.errors import InputError
from ..common.files import PathLike
from . import style
from .page import save_picture
from .style import GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.0, 4.2)
_CONDITIONS = {
    "chloride_pct": "{:g}% Cl⁻",
    "wet_fraction": "wet fraction {:.3g}",
    "rh_pct": "RH {:g}%",
    "temperature_C": "{:.3g} °C",
    "grout_chloride_pct": "{:g}% Cl⁻ in grout",
}


def _conditions(data: xr.Dataset, index: int, varied: bool) -> list[str]:
    return [
        text.format(data[name].values[index])
        for name, text in _CONDITIONS.items()
        if name in data.coords and (np.ptp(data[name].values) > 0) == varied
    ]


def plot_prediction(prediction: xr.Dataset | PosteriorLike, ax: "Axes | None" = None) -> "Axes":
    """Capacity against time with both bands, as in Gardoni et al. (2009), Fig. 7.

    Args:
        prediction: What `calib.predict` returns, or a posterior for that function's defaults.
        ax: The axes to draw on; by default, those of a new pyplot figure.
    """
    data = prediction if isinstance(prediction, xr.Dataset) else calib.predict(prediction)
    if "row" in data.dims:
        raise InputError("This plot is of curves against time. Predict without a table for it.")
    data = data if "case" in data.dims else data.expand_dims("case")
    if (count := data.sizes["case"]) > len(style.MARKERS):
        raise InputError(
            f"A plot holds up to {len(style.MARKERS)} cases, not {count}. Give fewer conditions."
        )
    for name in set(_CONDITIONS) & set(data.coords):
        data = data.assign_coords({name: ("case", np.broadcast_to(data[name].values, count))})
    if len(left := np.flatnonzero((data["predictive_high"] > 0).any("case"))):
        data = data.isel(time=slice(left[-1] + 3))  # later, nothing is left of any strand
    ax, time, level = style.axes(ax, SIZE), data["time"].values, f"{100 * data.attrs['level']:.4g}%"
    for i in range(count):
        case, look = data.isel(case=i), style.series(i, len(time))
        colour, beyond = look["color"], case["extrapolated"].values
        ax.plot(time, case["mean"].where(~beyond), color=colour, lw=1.8)
        ax.plot(time, case["mean"], color=colour, lw=1.2, ls="--")
        label = ", ".join(_conditions(data, i, varied=True)) or "mean"
        ax.plot(time, case["mean"], **look, ls="", label=label)
        style.band(ax, time, case["credible_low"], case["credible_high"], colour, alpha=0.25)
        for edge in ("predictive_low", "predictive_high"):
            ax.plot(time, case[edge], ":" if len(time) > 1 else "_", color=colour, lw=0.9)
    style.key(ax, "within the tests", color=GREY, lw=1.8)
    style.key(ax, "extrapolated", color=GREY, lw=1.2, ls="--")
    if not data.attrs["point_values"]:
        style.band(ax, [], [], [], GREY, f"{level} credible band", alpha=0.3)
    style.key(ax, f"{level} of strands", color=GREY, lw=0.9, ls=":")
    forces = zip(data["force_kN"].values, data["threshold"].values, strict=True)
    style.levels(ax, {float(force): str(name) for force, name in forces})
    ax.margins(x=0.01)
    ax.set_ylim(bottom=0 if ax.get_ylim()[0] < 0 else None)
    title = ", ".join([style.model_name(data.attrs["model"]), *_conditions(data, 0, varied=False)])
    ax.set_title(title, loc="left", size="medium")
    return style.finish(ax, data.attrs, ("Years of exposure", "Capacity of one strand (kN)"))


def save_prediction(prediction: xr.Dataset, path: PathLike) -> None:
    """Write that plot as PNG, SVG or PDF."""
    save_picture(lambda ax: plot_prediction(prediction, ax), path, SIZE)
