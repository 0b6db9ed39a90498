"""Identifiable coordinates of Models 2 to 4, and their priors.

As printed, each model is θ1·(θ2 − Σ θj·Tj)^n, in which scaling the bracket by k and θ1 by k^−n
changes nothing. Here it is

    initial · (1 − Σ rate_j·Tj / exponent)^exponent,

so that `initial` is the mean before any loss and a rate is the share of it that is lost for each
unit of Tj at first, whatever the exponent. θ2 keeps its published value, except in a joint fit
that takes the bare bracket as the curve of unstressed specimens.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...models import strand

CENTRAL_CHLORIDE_PCT = 0.1
"""Where Model 4's `rate` applies: the geometric middle of the published 0.006 to 1.8%."""
_CENTRAL_LOG = math.log(CENTRAL_CHLORIDE_PCT / strand.SATURATED_CHLORIDE_PCT)

_TERMS = {
    "model2": strand.model2_terms,
    "model3": strand.model3_terms,
    "model4": strand.model4_terms,
}

# Each rate's scale is several times its published value. Corrosion never adds capacity, so the
# rates that stand for it cannot be negative. The exponent's 95% range is 0.46 to 4.9.
_RATES = {
    "model2": {"rate_humidity": "normal(0, 0.1)", "rate_chloride": "halfnormal(0.005)"},
    "model3": {"rate": "halfnormal(10)"},
    "model4": {"rate": "halfnormal(1)", "rate_chloride": "normal(0, 0.15)"},
}
_INITIAL = "lognormal(1, 0.2)"
_EXPONENT = "lognormal(1.8, 1.2)"
_UNSTRESSED = "lognormal(1, 0.5)"
SIGMA = "lognormal(0.05, 0.07)"


def names(model: str) -> tuple[str, ...]:
    """The coordinates in the order that `to_theta` takes them."""
    return ("initial", "theta2", *_RATES[model], "exponent")


def default_priors(model: str) -> dict[str, str]:
    """Weakly informative; theta2 and the unstressed ones serve only a joint fit."""
    shape = {"initial": _INITIAL, "theta2": _INITIAL, **_RATES[model], "exponent": _EXPONENT}
    return shape | {"sigma": SIGMA, "sigma_unstressed": SIGMA, "unstressed_rate": _UNSTRESSED}


def rate_terms(model: str, x: strand.Columns) -> list[np.ndarray]:
    """Tj, which the rates multiply."""
    terms = _TERMS[model](x)
    if model == "model4":
        terms[1] = terms[1] - _CENTRAL_LOG * terms[0]
    return terms


def to_theta(model: str, coordinates: Sequence[Any]) -> list[Any]:
    """The paper's θ, for numbers, arrays or tensors."""
    initial, theta2, *rates, exponent = coordinates
    if model == "model4":
        rates[0] = rates[0] - _CENTRAL_LOG * rates[1]
    slopes = [theta2 * rate / exponent for rate in rates]
    return [initial / theta2**exponent, theta2, *slopes, exponent]


def from_theta(model: str, theta: Sequence[Any]) -> dict[str, Any]:
    """The inverse of `to_theta`, by name."""
    theta1, theta2, *slopes, exponent = theta
    rates = [slope * exponent / theta2 for slope in slopes]
    if model == "model4":
        rates[0] = rates[0] + _CENTRAL_LOG * rates[1]
    values = (theta1 * theta2**exponent, theta2, *rates, exponent)
    return dict(zip(names(model), values, strict=True))


def centred_priors(model: str) -> Mapping[str, str]:
    """Priors around the published curve, for an update that has none of the paper's specimens.

    The widths are our judgement, since the paper gives no correlations: 3% on `initial`, 25% on
    each rate, and 30% on the exponent and on σ.
    """
    published = strand.MODELS[model]
    values = from_theta(model, published.theta) | {"sigma": published.sigma}
    del values["theta2"]
    spread = {"initial": 0.03, "exponent": 0.3, "sigma": 0.3}
    return {
        name: f"lognormal({value:.5g}, {np.abs(value) * spread.get(name, 0.25):.3g})"
        for name, value in values.items()
    }
