"""Priors, written as text: "normal(1, 0.1)", "lognormal(2, 1)", "halfnormal(1)", "uniform(0, 5)".

Each is one of four densities, perhaps truncated or infinitely wide, of a parameter or of its
logarithm. The sampler therefore takes any of them as numbers, without building its graph again.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...common.errors import InputError

PriorsLike = Mapping[str, str | float]

FORMS = (
    "normal(MEAN, SD), lognormal(MEAN, SD), gamma(MEAN, SD), halfnormal(SCALE), "
    "halfstudentt(NU, SCALE), truncatednormal(MEAN, SD, LOW[, HIGH]), uniform(LOW, HIGH), "
    "or one number to hold it fixed"
)
_NARROWEST = 1e-100
_CALL = re.compile(r"([a-z_-]+)\(([^()]*)\)")
_SYNONYMS = {"halfstudent": "halfstudentt", "halft": "halfstudentt"}
_SYNONYMS |= {"truncnormal": "truncatednormal", "truncnorm": "truncatednormal"}


@dataclass(frozen=True)
class Prior:
    """A density with this centre and width, between `low` and `high`.

    All four describe the parameter's logarithm if `log` is set. A gamma prior is described so: its
    centre is the logarithm of its mean.
    """

    text: str
    centre: float = 0.0
    width: float = math.inf
    low: float = -math.inf
    high: float = math.inf
    log: bool = False
    family: Literal["normal", "student", "gamma", "beta"] = "normal"
    shape: float = 1.0
    """A Student t's degrees of freedom, a gamma's shape, or both shapes of a beta."""

    @property
    def fixed(self) -> bool:
        return self.width == 0

    @property
    def proper(self) -> bool:
        return math.isfinite(self.width) or math.isfinite(self.high)

    @property
    def positive(self) -> bool:
        """Whether it rules out values at or below zero."""
        return self.centre > 0 if self.fixed else self.log or self.low >= 0

    @property
    def in_format_1(self) -> bool:
        """Whether a release that knows only the first posterior format can read it."""
        return self.family == "normal" and not self.text.startswith("trunc")

    def log_density(self, value: Any) -> Any:
        """Up to a constant; that of the logarithm if `log` is set."""
        if self.fixed:
            return np.zeros_like(value)
        if self.family == "beta":
            return (self.shape - 1) * np.log(value * (1 - value))
        distance = (np.log(value) if self.log else value) - self.centre
        if self.family == "gamma":
            return self.shape * (distance - np.exp(distance))
        squares = (distance / self.width) ** 2
        if self.family == "student":
            return -(self.shape + 1) / 2 * np.log1p(squares / self.shape)
        return -0.5 * squares

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draws from a proper prior."""
        if self.family == "gamma":
            return rng.gamma(self.shape, math.exp(self.centre) / self.shape, size)
        if self.family == "beta":
            return rng.beta(self.shape, self.shape, size)
        if self.family == "student":
            return self.width * np.abs(rng.standard_t(self.shape, size))
        if math.isinf(self.width):
            return rng.uniform(self.low, self.high, size)
        if self.text.startswith("trunc"):
            from scipy import stats

            low, high = ((bound - self.centre) / self.width for bound in (self.low, self.high))
            return np.asarray(stats.truncnorm(low, high, self.centre, self.width).rvs(size, rng))
        value = rng.normal(self.centre, self.width, size)
        return np.exp(value) if self.log else np.abs(value) if self.low == 0 else value


FLAT = Prior("flat")
LOG_FLAT = Prior("logflat", log=True)
"""p(σ) ∝ 1/σ. With flat priors on θ, it is the closed form's prior (Box and Tiao 1992)."""


def _of_form(text: str, form: str, numbers: list[float]) -> Prior | None:
    finite = numbers[:2] if form == "truncatednormal" else numbers
    if not all(map(math.isfinite, finite)):
        return None
    match (form, *numbers):
        case ("", value):
            return Prior(text, value, 0.0)
        case ("normal", mean, sd) if sd > 0:
            return Prior(text, mean, sd)
        case ("lognormal", mean, sd) if mean > 0 and sd > 0:
            variance = math.log1p((sd / mean) ** 2)
            return Prior(text, math.log(mean) - variance / 2, variance**0.5, log=True)
        case ("gamma", mean, sd) if mean > 0 and sd > 0:
            shape = (mean / sd) ** 2
            return Prior(text, math.log(mean), sd / mean, log=True, family="gamma", shape=shape)
        case ("halfnormal", scale) if scale > 0:
            return Prior(text, 0.0, scale, low=0.0)
        case ("halfstudentt", nu, scale) if nu > 0 and scale > 0:
            return Prior(text, 0.0, scale, low=0.0, family="student", shape=nu)
        case ("truncatednormal", mean, sd, low) if sd > 0 and math.isfinite(low):
            return Prior(text, mean, sd, low)
        case ("truncatednormal", mean, sd, low, high) if sd > 0 and low < high:
            return Prior(text, mean, sd, low, high)
        case ("uniform", low, high) if low < high:
            return Prior(text, (low + high) / 2, low=low, high=high)
    return None


def parse(name: str, given: str | float) -> Prior:
    """The prior of parameter `name`. A lognormal or a gamma is given by its own mean and SD."""
    text = " ".join(str(given).lower().split())
    if text in ("flat", "logflat"):
        return FLAT if text == "flat" else LOG_FLAT
    call = _CALL.fullmatch(text.replace(" ", ""))
    form = re.sub("[_-]", "", call[1]) if call else ""
    try:
        numbers = [float(number) for number in (call[2] if call else text).split(",")]
        prior = _of_form(text, _SYNONYMS.get(form, form), numbers)
    except (ValueError, OverflowError):
        prior = None
    if prior is None or 0 < prior.width < _NARROWEST:
        raise InputError(
            f"The prior of {name}, {str(given)!r}, cannot be used. Write {FORMS}. An SD, a scale "
            "and the mean of a lognormal or gamma must be above 0, and LOW below HIGH."
        )
    return prior
