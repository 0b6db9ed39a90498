"""Tension capacity of a corroding strand, as the ratio R = capacity / MUTS.

Every function takes `theta`, the parameters θ1, θ2, … in the papers' order, and `x`, a mapping
from lab-table column to array. Parameters meet only arithmetic operators, so one definition
serves NumPy arrays (which broadcast) and PyMC tensors.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .units import fahrenheit

Theta = Sequence[Any]
Columns = Mapping[str, Any]

MUTS_KN = 260.7
"""Minimum ultimate tensile strength of a 15.2 mm grade 270 strand."""
AS_RECEIVED_MEAN = 1.011
AS_RECEIVED_SD = 0.0049
AS_RECEIVED_CHLORIDE_PCT = 0.0001
"""Stands for no chloride, whose logarithm does not exist (Gardoni et al. 2009, Table 1)."""
LAB_WET_FRACTION = 0.5
"""Assumed: neither paper states the share of the time that the lab's specimens were wet."""
SATURATED_CHLORIDE_PCT = 35.7
ATMOSPHERIC_TIME_EXPONENT = -0.005


def wet_years(x: Columns) -> Any:
    """h_tWD, the time spent wet, in years (Pillai et al. 2014, Notation)."""
    return x["exposure_years"] * x["wet_fraction"]


def _chloride_pct(x: Columns) -> Any:
    return np.maximum(x["chloride_pct"], AS_RECEIVED_CHLORIDE_PCT)


def _positive_power(bracket: Any, exponent: Any) -> Any:
    """bracket**exponent, and 0 (with a finite gradient) once the bracket is at or below 0."""
    alive = bracket > 0
    return alive * (alive * bracket + (bracket <= 0) * 1.0) ** exponent


def linear_terms(x: Columns) -> list[Any]:
    """1, γ_Cl, γ_t and γ_Cl·γ_t (Gardoni et al. 2009, Eqs. 3 to 5), with time as lab time."""
    chloride = np.log(_chloride_pct(x)) / np.log(2.12)
    time = 12 * wet_years(x) / LAB_WET_FRACTION / 0.93
    return list(np.broadcast_arrays(1.0, chloride, time, chloride * time))


def linear_mean(theta: Theta, x: Columns) -> Any:
    """Mean of R in the six linear models (Gardoni et al. 2009, Eq. 5); it may pass below 0.

    Args:
        theta: θ1 to θ4.
        x: Arrays of `exposure_years`, `chloride_pct` and `wet_fraction`.
    """
    return sum(t * term for t, term in zip(theta, linear_terms(x), strict=True))


def model1_log_mean(theta: Theta, x: Columns) -> Any:
    """Mean of ln R for an as-received strand (Pillai et al. 2014, Eq. 6).

    Args:
        theta: θ1 alone, in a sequence.
        x: Holds `exposure_years`, which gives only the shape.
    """
    return theta[0] * np.ones(np.shape(x["exposure_years"]))


def model2_terms(x: Columns) -> list[Any]:
    """What θ3 and θ4 multiply in Model 2's bracket. The paper's temperature is in °F."""
    humidity = np.exp(x["rh_pct"] / 100)
    chloride = x["grout_chloride_pct"] / SATURATED_CHLORIDE_PCT
    return [humidity, np.exp(chloride * humidity * fahrenheit(x["temperature_C"]))]


def model2_bracket(theta: Theta, x: Columns) -> Any:
    """The bracket of Pillai et al. (2014), Eq. 7."""
    humidity, attack = model2_terms(x)
    return theta[1] - theta[2] * humidity - theta[3] * attack


def model2_ageing(x: Columns) -> Any:
    """(t / 0.75 years)^n_CA in Pillai et al. (2014), Eq. 7. It has no value at t = 0."""
    return (x["exposure_years"] / 0.75) ** ATMOSPHERIC_TIME_EXPONENT


def model2_mean(theta: Theta, x: Columns) -> Any:
    """Mean of R in a void under atmospheric exposure (Pillai et al. 2014, Eq. 7).

    Args:
        theta: θ1 to θ5.
        x: Arrays of `exposure_years`, `rh_pct`, `temperature_C` and `grout_chloride_pct`.
    """
    return theta[0] * _positive_power(model2_bracket(theta, x), theta[4]) * model2_ageing(x)


def model3_terms(x: Columns) -> list[Any]:
    """What θ3 multiplies in Model 3's bracket."""
    return [_chloride_pct(x) / SATURATED_CHLORIDE_PCT * wet_years(x)]


def model3_bracket(theta: Theta, x: Columns) -> Any:
    """The bracket of Pillai et al. (2014), Eq. 8."""
    return theta[1] - theta[2] * model3_terms(x)[0]


def model3_mean(theta: Theta, x: Columns) -> Any:
    """Mean of R in full grout under wet-dry cycles (Pillai et al. 2014, Eq. 8).

    Args:
        theta: θ1 to θ4.
        x: Arrays of `exposure_years`, `chloride_pct` and `wet_fraction`.
    """
    return theta[0] * _positive_power(model3_bracket(theta, x), theta[3])


def model4_terms(x: Columns) -> list[Any]:
    """What θ3 and θ4 multiply in Model 4's bracket."""
    wet = wet_years(x)
    return [wet, np.log(_chloride_pct(x) / SATURATED_CHLORIDE_PCT) * wet]


def model4_bracket(theta: Theta, x: Columns) -> Any:
    """The bracket of Pillai et al. (2014), Eq. 9."""
    wet, chloride = model4_terms(x)
    return theta[1] - theta[2] * wet - theta[3] * chloride


def model4_mean(theta: Theta, x: Columns) -> Any:
    """Mean of R in a void under wet-dry cycles (Pillai et al. 2014, Eq. 9).

    Args:
        theta: θ1 to θ5.
        x: Arrays of `exposure_years`, `chloride_pct` and `wet_fraction`.
    """
    return theta[0] * _positive_power(model4_bracket(theta, x), theta[4])


@dataclass(frozen=True)
class StrandModel:
    """R = mean(θ, x) + σε, with the published parameters.

    Args:
        name: Its key in `MODELS`.
        description: Its form and exposure, in a few words.
        columns: The lab-table columns that `mean` reads.
        mean: Takes θ1, θ2, … and a mapping from column to array.
        theta: The published means of θ1, θ2, …
        sigma: The published σ.
        void_types: The specimens that it describes, besides as-received ones; empty for any.
        log_scale: Whether the equation is for ln R.
    """

    name: str
    description: str
    columns: tuple[str, ...]
    mean: Callable[[Theta, Columns], Any]
    theta: tuple[float, ...]
    sigma: float
    void_types: tuple[str, ...] = ()
    log_scale: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        """theta1, theta2, …, as posterior files name them."""
        return tuple(f"theta{i + 1}" for i in range(len(self.theta)))


_WET_DRY = ("exposure_years", "chloride_pct", "wet_fraction")
_ATMOSPHERIC = ("exposure_years", "rh_pct", "temperature_C", "grout_chloride_pct")
_VOIDS = ("BV", "IV", "OV", "PV")
_LOG_VARIANCE = float(np.log1p((AS_RECEIVED_SD / AS_RECEIVED_MEAN) ** 2))


def _linear(name: str, void: str, theta: tuple[float, ...], variance: float) -> StrandModel:
    voids = _VOIDS if name == "AV" else (name,)
    return StrandModel(
        name, f"linear, wet-dry, {void}", _WET_DRY, linear_mean, theta, variance**0.5, voids
    )


# Gardoni et al. (2009), Table 2, and Pillai et al. (2014), Eq. 6 and Table 1.
MODELS: Mapping[str, StrandModel] = {
    model.name: model
    for model in (
        _linear("NV", "no void", (1.0111, -0.0017, -0.0023, -0.0003), 0.0007),
        _linear("BV", "bleedwater void", (1.0948, 0.0053, -0.0127, -0.0012), 0.0010),
        _linear("IV", "inclined void", (1.0918, 0.0054, -0.0128, -0.0011), 0.0013),
        _linear("OV", "orthogonal void", (1.0975, 0.0054, -0.0137, -0.0011), 0.0010),
        _linear("PV", "parallel void", (1.1078, 0.0065, -0.0083, -0.0008), 0.0006),
        _linear("AV", "any void", (1.1001, 0.0065, -0.0120, -0.0011), 0.0021),
        StrandModel(
            "model1",
            "as received, lognormal",
            ("exposure_years",),
            model1_log_mean,
            (float(np.log(AS_RECEIVED_MEAN)) - _LOG_VARIANCE / 2,),
            _LOG_VARIANCE**0.5,
            log_scale=True,
        ),
        StrandModel(
            "model2",
            "atmospheric, void",
            _ATMOSPHERIC,
            model2_mean,
            (7.7492, 0.1637, 0.0030, 0.0002, 1.0924),
            0.0619,
            _VOIDS,
        ),
        StrandModel(
            "model3",
            "wet-dry, no void",
            _WET_DRY,
            model3_mean,
            (0.9983, 1.0105, 1.6785, 1.3576),
            0.0117,
            ("NV",),
        ),
        StrandModel(
            "model4",
            "wet-dry, void",
            _WET_DRY,
            model4_mean,
            (0.9463, 1.0333, 0.3567, 0.0285, 2.0301),
            0.0350,
            _VOIDS,
        ),
    )
}
LINEAR_MODELS = ("NV", "BV", "IV", "OV", "PV", "AV")
