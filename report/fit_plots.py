"""The evidence of a check, as plots."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import calib
from ..calib import Check
from ..calib.checks.findings import FAILURE_P
from ..calib.model.wording import SYNTHETIC
from ..calib.posterior.layout import model_of
from ..calib.posterior.storage import PosteriorLike
from ..common.errors import InputError
from . import style
from .style import BLUE, GREY, HALF, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FitLike = PosteriorLike | Check
_NAMES = {
    "capacity_kN": "capacity (kN)",
    "exposure_years": "exposure (years)",
    "chloride_pct": "chloride in the water (%)",
    "grout_chloride_pct": "chloride in the grout (%)",
    "rh_pct": "relative humidity (%)",
    "temperature_C": "temperature (°C)",
    "wet_fraction": "share of the time wet",
    "void_type": "void type",
}
_MOST_VECTOR_POINTS = 2000
_MOST_LEVELS = 12


def checked(fit: FitLike) -> Check:
    """A check as it is, or that of a posterior on its own specimens."""
    return fit if isinstance(fit, Check) else calib.check(fit)


def column_name(column: str) -> str:
    """A lab table's column in words."""
    return _NAMES.get(column, column)


def _finish(ax: "Axes", check: Check, *labels: str) -> "Axes":
    about = {"synthetic": SYNTHETIC in check.notes, "trusted": check.trusted}
    return style.finish(ax, about, [style.literal(label, 44) for label in labels])


def _points(ax: "Axes", check: Check, x: Any, y: Any, by_group: bool) -> None:
    """Each specimen as a point, or as an arrow where its result is a bound."""
    x, y, censoring = np.asarray(x), np.asarray(y), check.specimens["censoring"].to_numpy()
    look: Any = {"ls": "", "mfc": "none", "mew": 0.7, "rasterized": len(x) > _MOST_VECTOR_POINTS}
    groups = check.specimens["group"].to_numpy() if by_group else np.zeros(len(x))
    names = list(dict.fromkeys(groups))
    for i, name in enumerate(names):
        chosen = (groups == name) & (censoring == "")
        label = re.sub("^exposure_years (.*)", r"\1 y", str(name)).lstrip("_")
        label = style.literal(label, 36) if len(names) > 1 else ""
        ax.plot(x[chosen], y[chosen], **style.series(i) | look, label=label)
    for kind, marker, label in (("lower", "$↑$", "at least"), ("upper", "$↓$", "at most")):
        if (chosen := censoring == kind).any():
            ax.plot(
                x[chosen], y[chosen], **look | {"mfc": INK}, marker=marker, c=INK, ms=7, label=label
            )


def plot_fit(fit: FitLike, ax: "Axes | None" = None) -> "Axes":
    """Observed against predicted with the ±σ band, as in Gardoni et al. (2009), Fig. 6.

    Args:
        fit: A check, or a posterior or its file, which is then checked anew.
        ax: The axes to draw on; by default, those of a new pyplot figure.
    """
    check = checked(fit)
    found, ax = check.specimens, style.axes(ax, HALF)
    _points(ax, check, found["predicted"], found["observed"], by_group=True)
    values = found[["observed", "band_low", "band_high"]].to_numpy()
    ends = np.array([values.min(), values.max()]) + np.ptp(values) * np.array([-0.04, 0.04])
    ax.plot(ends, ends, color=INK, lw=0.9)
    # A joint fit has one σ for stressed specimens and another for unstressed ones.
    model, joint = model_of(check.posterior), "sigma_unstressed" in check.posterior["posterior"]
    stressed = np.ones(len(found), dtype=bool)
    if joint:
        stressed = check.predictors["stressed"].to_numpy() == 1
    for chosen, dash, label in ((stressed, "--", "± σ"), (~stressed, ":", "± σ, unstressed")):
        rows = found.loc[chosen].sort_values("predicted")
        for edge in ("band_low", "band_high") if chosen.any() else ():
            x, y = ends, ends + np.median(rows[edge] - rows["predicted"])
            if model.scatter or model.log_response:  # the band's width changes along the line
                x, y = rows["predicted"], rows[edge]
            ax.plot(x, y, color=INK, lw=0.8, ls=dash, label=label)
    ax.set(xlim=ends, ylim=ends)
    name = column_name(check.response)
    return _finish(ax, check, f"Predicted {name}", f"Observed {name}")


def plot_residuals(fit: FitLike, ax: "Axes | None" = None, *, against: str | None = None) -> "Axes":
    """Residuals in σ against a predictor, or against the predicted value.

    Args:
        fit: A check, or a posterior or its file, which is then checked anew.
        ax: The axes to draw on; by default, those of a new pyplot figure.
        against: The name of a predictor; by default, the predicted value.
    """
    check = checked(fit)
    if against is not None and against not in check.predictors:
        names = ", ".join(check.predictors) or "none"
        raise InputError(f"{against} does not vary among these specimens. These do: {names}.")
    values = check.specimens["predicted"] if against is None else check.predictors[against]
    x, residual = values.to_numpy(), check.specimens["residual"].to_numpy()
    ax = style.axes(ax, HALF)
    levels, index = np.unique(x, return_inverse=True)
    if not pd.api.types.is_numeric_dtype(values):
        x, names, levels = index, levels, np.arange(len(levels))
        step = 1 + len(levels) // _MOST_LEVELS
        ax.set_xticks(levels[::step], [style.literal(name or "none", 10) for name in names[::step]])
    elif levels[0] > 0 and levels[-1] > 40 * levels[0]:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
    ax.axhspan(-1, 1, color=GREY, alpha=0.13, lw=0, label="± σ")
    ax.axhline(0, color=INK, lw=0.8)
    _points(ax, check, x, residual, by_group=False)
    if len(levels) <= min(_MOST_LEVELS, len(x) / 3) and not any(check.specimens["censoring"]):
        means = np.bincount(index, residual) / np.bincount(index)
        ax.plot(levels, means, "_", color=RED, ms=16, mew=2.2, label="mean")
    name = column_name(against) if against else f"predicted {column_name(check.response)}"
    return _finish(
        ax, check, name if name == against else name[0].upper() + name[1:], "Residual (σ)"
    )


def plot_pit(fit: FitLike, ax: "Axes | None" = None) -> "Axes":
    """How far the PIT values are from uniform, within Kolmogorov's 95% limits.

    Args:
        fit: A check, or a posterior or its file, which is then checked anew.
        ax: The axes to draw on; by default, those of a new pyplot figure.
    """
    from scipy import special

    check = checked(fit)
    pit, grid = np.sort(check.specimens["pit"].to_numpy()), np.linspace(0, 1, 401)
    ax, limit = style.axes(ax, HALF), float(special.smirnovi(len(pit), 0.025))
    ax.axhspan(-limit, limit, color=GREY, alpha=0.15, lw=0, label="95% limits")
    ax.axhline(0, color=INK, lw=0.8)
    ax.plot(grid, np.searchsorted(pit, grid, side="right") / len(pit) - grid, color=BLUE, lw=1.4)
    ax.margins(x=0, y=0.15)
    name = "Held-out PIT" if check.held_out else "Leave-one-out PIT"
    return _finish(ax, check, name, "Share below, less uniform")


def plot_p_values(fit: FitLike, ax: "Axes | None" = None) -> "Axes":
    """Each posterior-predictive p-value, by group or predictor, on a logarithmic scale.

    Args:
        fit: A check, or a posterior or its file, which is then checked anew.
        ax: The axes to draw on; by default, those of a new pyplot figure.
    """
    check = checked(fit)
    tests, ax = check.p_values, style.axes(ax)
    groups, names = (list(dict.fromkeys(tests[key])) for key in ("group", "statistic"))
    for i, name in enumerate(names):
        rows = tests.loc[tests["statistic"] == name]
        y = np.array([groups.index(group) for group in rows["group"]]) + 0.12 * (i % 4 - 1.5)
        look = style.series(i) | {"ls": "", "markersize": 5.5}
        ax.plot(np.maximum(rows["p_value"].to_numpy(), FAILURE_P / 10), y, **look, label=name)
    ax.axvspan(FAILURE_P / 15, FAILURE_P, color=RED, alpha=0.13, lw=0, label="a problem")
    ax.set(xscale="log", xlim=(FAILURE_P / 15, 1.3), ylim=(max(len(groups), 1) - 0.5, -0.5))
    ax.set_xticks(
        [FAILURE_P / 10, FAILURE_P, 0.01, 0.1, 1],
        [f"≤ {FAILURE_P / 10:g}", f"{FAILURE_P:g}", "0.01", "0.1", "1"],
    )
    ax.set_xticks([], minor=True)
    ax.set_yticks(range(len(groups)), [style.literal(group, 28) for group in groups])
    ax.hlines(
        np.arange(1, len(groups)) - 0.5, FAILURE_P / 15, 1.3, color="#DDDDDD", lw=0.6, zorder=0
    )
    return _finish(ax, check, "Posterior-predictive p-value", "")
