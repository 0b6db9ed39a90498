"""From arrays of estimate × draw to labelled variables, with their errors and credible bands."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from ...results.labels import variable

_MOMENT = "kN m"


@dataclass(frozen=True)
class Label:
    """A result variable. Its dimensions come after `section`."""

    long_name: str
    dims: str = ""
    units: str = ""


def _by_condition(long_name: str, units: str = "") -> Label:
    return Label(long_name, "condition", units)


LABELS = {
    "k_red": Label("share of the tendon left when the frequent moment cracks the section"),
    "frequent_moment": Label("moment of the frequent combination", units=_MOMENT),
    "tendon_share": _by_condition("share of the tendon that is left"),
    "gamma_q": _by_condition("residual safety factor on the one-year traffic moment"),
    "gamma_q_required": Label("least acceptable gamma_q"),
    "beta": _by_condition("one-year reliability index, with each input in its own distribution"),
    "beta_normal": _by_condition("one-year mean-value index, with all inputs taken as normal"),
    "redundancy": Label("redundancy index from beta_normal; NaN where k_red >= 1"),
    "beta_no_warning": _by_condition("reliability index against failure before cracking"),
    "beta_no_warning_normal": _by_condition("the same for independent normal capacities"),
    "decompression_moment": _by_condition("decompression moment", _MOMENT),
    "cracking_moment": _by_condition("characteristic cracking moment", _MOMENT),
    "crack_width_moment_dc2": _by_condition("moment at the crack width of DC2", _MOMENT),
    "crack_width_moment_dc3": _by_condition("moment at the crack width of DC3", _MOMENT),
    "ultimate_moment": _by_condition("characteristic ultimate moment", _MOMENT),
    "design_moment": _by_condition("ultimate moment with partial factors", _MOMENT),
    "residual_moment": _by_condition("ultimate moment that gamma_q uses", _MOMENT),
    "moment_ratio": _by_condition("characteristic ultimate over cracking moment"),
    "steel_ratio": _by_condition("strength of the tendon over that of the bars"),
    "ultimate_mean": _by_condition("mean of the ultimate moment", _MOMENT),
    "ultimate_bias": _by_condition("mean over characteristic ultimate moment"),
    "ultimate_cov": _by_condition("COV of the ultimate moment"),
    "cracking_mean": _by_condition("mean of the cracking moment", _MOMENT),
    "cracking_bias": _by_condition("mean over characteristic cracking moment"),
    "cracking_cov": _by_condition("COV of the cracking moment"),
    "traffic_extreme": Label("mean of the largest traffic moment in the period", "period", _MOMENT),
    "load_mean": Label("mean of the yearly maximum of all loads", "leading_load", _MOMENT),
    "load_cov": Label("COV of the yearly maximum of all loads", "leading_load"),
    "variable_load_mean": Label("the mean for the variable loads alone", "leading_load", _MOMENT),
    "variable_load_cov": Label("the COV for the variable loads alone", "leading_load"),
    "criterion_moment": Label("frequent moment that the criterion allows", "criterion", _MOMENT),
    "criterion_k_red": Label("k_red under criterion_moment", "criterion"),
    "criterion_beta": Label(
        "mean-value index under loads that just meet the criterion",
        "condition criterion load_ratio",
    ),
    "criterion_redundancy": Label("redundancy index from criterion_beta", "criterion load_ratio"),
    "criterion_utilisation": Label(
        "those loads over what the ultimate check allows; above 1 that check governs",
        "criterion load_ratio",
    ),
    "ultimate_check_beta": Label(
        "mean-value index, intact, under loads that just meet the ultimate check", "load_ratio"
    ),
    "residual_check_beta": Label(
        "mean-value index, damaged, under loads at which gamma_q is just enough", "load_ratio"
    ),
}


def predictive_index(beta: np.ndarray) -> np.ndarray:
    """β of Pf averaged over the last axis, in logarithms, since mean-value indices pass 8."""
    with np.errstate(invalid="ignore"):
        failing, surviving = (
            special.logsumexp(special.log_ndtr(sign * beta), -1) - np.log(beta.shape[-1])
            for sign in (-1, 1)
        )
    rarer = special.ndtri_exp(np.minimum(failing, surviving))
    return np.where(failing < surviving, -rarer, rarer)


def summarise(
    name: str, label: Label, values: np.ndarray, level: float | None
) -> dict[str, xr.Variable]:
    """The best estimate, its sampling error if it was simulated, and with a `level` its band.

    Over the draws, the best estimate of a β is the predictive one, and of all else the median.
    """
    dims, values = label.dims.split(), np.atleast_2d(values)
    pooled = "beta" in name and values.shape[-1] > 1
    estimates = predictive_index(values) if pooled else np.median(values, -1)
    found = {name: variable(dims, estimates[..., 0], label.long_name, label.units)}
    if (batches := estimates.shape[-1] - 1) > 0:
        error = estimates[..., 1:].std(-1, ddof=1) / np.sqrt(batches)
        found[f"{name}_se"] = variable(dims, error, f"sampling error of {name}", label.units)
    if level is not None:
        ends = np.quantile(values[..., 0, :], [(1 - level) / 2, (1 + level) / 2], axis=-1)
        for end, bound in zip(("lower", "upper"), ends, strict=True):
            text = f"{end} end of the credible band of {name}"
            found[f"{name}_{end}"] = variable(dims, bound, text, label.units)
    return found


def summarise_all(arrays: Mapping[str, np.ndarray], level: float | None) -> dict[str, xr.Variable]:
    """Every array that has a label, summarised."""
    found = {}
    for name, label in LABELS.items():
        found |= summarise(name, label, arrays[name], level)
    return found
