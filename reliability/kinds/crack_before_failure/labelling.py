"""From arrays of estimate × draw to labelled variables, with their errors and credible bands."""

import numpy as np
import xarray as xr
from scipy import special

from ...results.labels import variable

_MOMENT = "kN m"

LABELS: dict[str, tuple[str, ...]] = {
    "k_red": ("", "share of the tendon left when the frequent moment cracks the section"),
    "frequent_moment": ("", "moment of the frequent combination", _MOMENT),
    "tendon_share": ("condition", "share of the tendon that is left"),
    "gamma_q": ("condition", "residual safety factor on the one-year traffic moment"),
    "gamma_q_required": ("", "least acceptable gamma_q"),
    "beta": ("condition", "one-year reliability index, with each input in its own distribution"),
    "beta_normal": ("condition", "one-year mean-value index, with all inputs taken as normal"),
    "redundancy": ("", "redundancy index from beta_normal; NaN where k_red >= 1"),
    "beta_no_warning": ("condition", "reliability index against failure before cracking"),
    "beta_no_warning_normal": ("condition", "the same for independent normal capacities"),
    "decompression_moment": ("condition", "decompression moment", _MOMENT),
    "cracking_moment": ("condition", "characteristic cracking moment", _MOMENT),
    "crack_width_moment_dc2": ("condition", "moment at the crack width of DC2", _MOMENT),
    "crack_width_moment_dc3": ("condition", "moment at the crack width of DC3", _MOMENT),
    "ultimate_moment": ("condition", "characteristic ultimate moment", _MOMENT),
    "design_moment": ("condition", "ultimate moment with partial factors", _MOMENT),
    "residual_moment": ("condition", "ultimate moment that gamma_q uses", _MOMENT),
    "moment_ratio": ("condition", "characteristic ultimate over cracking moment"),
    "steel_ratio": ("condition", "strength of the tendon over that of the bars"),
    "ultimate_mean": ("condition", "mean of the ultimate moment", _MOMENT),
    "ultimate_bias": ("condition", "mean over characteristic ultimate moment"),
    "ultimate_cov": ("condition", "COV of the ultimate moment"),
    "cracking_mean": ("condition", "mean of the cracking moment", _MOMENT),
    "cracking_bias": ("condition", "mean over characteristic cracking moment"),
    "cracking_cov": ("condition", "COV of the cracking moment"),
    "traffic_extreme": ("period", "mean of the largest traffic moment in the period", _MOMENT),
    "load_mean": ("leading_load", "mean of the yearly maximum of all loads", _MOMENT),
    "load_cov": ("leading_load", "COV of the yearly maximum of all loads"),
    "variable_load_mean": ("leading_load", "the mean for the variable loads alone", _MOMENT),
    "variable_load_cov": ("leading_load", "the COV for the variable loads alone"),
    "criterion_moment": ("criterion", "frequent moment that the criterion allows", _MOMENT),
    "criterion_k_red": ("criterion", "k_red under criterion_moment"),
    "criterion_beta": (
        "condition criterion load_ratio",
        "mean-value index under loads that just meet the criterion",
    ),
    "criterion_redundancy": ("criterion load_ratio", "redundancy index from criterion_beta"),
    "criterion_utilisation": (
        "criterion load_ratio",
        "those loads over what the ultimate check allows; above 1 that check governs",
    ),
    "ultimate_check_beta": (
        "load_ratio",
        "mean-value index, intact, under loads that just meet the ultimate check",
    ),
    "residual_check_beta": (
        "load_ratio",
        "mean-value index, damaged, under loads at which gamma_q is just enough",
    ),
}
"""Each variable's dimensions after `section`, its long name, and any units."""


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
    name: str, label: tuple[str, ...], values: np.ndarray, level: float | None
) -> dict[str, xr.Variable]:
    """The best estimate, its sampling error if it was simulated, and with a `level` its band.

    Over the draws, the best estimate of a β is the predictive one, and of all else the median.
    """
    dims, long_name, units = label[0].split(), label[1], label[2:]
    values = np.atleast_2d(values)
    pooled = "beta" in name and values.shape[-1] > 1
    estimates = predictive_index(values) if pooled else np.median(values, -1)
    found = {name: variable(dims, estimates[..., 0], long_name, *units)}
    if (batches := estimates.shape[-1] - 1) > 0:
        error = estimates[..., 1:].std(-1, ddof=1) / np.sqrt(batches)
        found[f"{name}_se"] = variable(dims, error, f"sampling error of {name}", *units)
    if level is not None:
        ends = np.quantile(values[..., 0, :], [(1 - level) / 2, (1 + level) / 2], axis=-1)
        for end, bound in zip(("lower", "upper"), ends, strict=True):
            text = f"{end} end of the credible band of {name}"
            found[f"{name}_{end}"] = variable(dims, bound, text, *units)
    return found
