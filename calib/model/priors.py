"""Priors, written as text: "normal(1, 0.1)", "lognormal(2, 1)", "halfnormal(1)", "uniform(0, 5)".

Each is a normal density, perhaps truncated or infinitely wide, of a parameter or of its
logarithm. The sampler therefore takes any of them as numbers, without compiling again.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...datasets.errors import InputError

PriorsLike = Mapping[str, str | float]

_FORMS = (
    "normal(MEAN, SD), lognormal(MEAN, SD), halfnormal(SCALE), uniform(LOW, HIGH), "
    "or one number to hold it fixed"
)
_CALL = re.compile(r"([a-z]+)\(([^()]*)\)")


@dataclass(frozen=True)
class Prior:
    """Normal(centre, width) between `low` and `high`; of the logarithm if `log` is set."""

    text: str
    centre: float = 0.0
    width: float = math.inf
    low: float = -math.inf
    high: float = math.inf
    log: bool = False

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

    def log_density(self, value: Any) -> Any:
        """Up to a constant, on the scale on which the prior is normal."""
        if self.fixed:
            return np.zeros_like(value)
        return -0.5 * (((np.log(value) if self.log else value) - self.centre) / self.width) ** 2

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draws from a proper prior."""
        if math.isfinite(self.high):
            return rng.uniform(self.low, self.high, size)
        value = rng.normal(self.centre, self.width, size)
        return np.exp(value) if self.log else np.abs(value) if self.low == 0 else value


FLAT = Prior("flat")
LOG_FLAT = Prior("logflat", log=True)
"""p(σ) ∝ 1/σ. With flat priors on θ, it is the closed form's prior (Box and Tiao 1992)."""


def parse(name: str, given: str | float) -> Prior:
    """The prior of parameter `name`. A lognormal is given by its own mean and SD."""
    text = " ".join(str(given).lower().split())
    call = _CALL.fullmatch(text.replace(" ", "").replace("half-", "half").replace("log-", "log"))
    if text in ("flat", "logflat"):
        return FLAT if text == "flat" else LOG_FLAT
    try:
        numbers = [float(number) for number in (call[2] if call else text).split(",")]
    except ValueError:
        numbers = []
    if all(map(math.isfinite, numbers)):
        match (call[1] if call else "fixed", *numbers):
            case ("fixed", value) if not call:
                return Prior(text, value, 0.0)
            case ("normal", mean, sd) if sd > 0:
                return Prior(text, mean, sd)
            case ("lognormal", mean, sd) if mean > 0 and sd > 0:
                variance = math.log1p((sd / mean) ** 2)
                return Prior(text, math.log(mean) - variance / 2, variance**0.5, log=True)
            case ("halfnormal", scale) if scale > 0:
                return Prior(text, 0.0, scale, low=0.0)
            case ("uniform", low, high) if low < high:
                return Prior(text, (low + high) / 2, low=low, high=high)
    raise InputError(
        f"The prior of {name}, {str(given)!r}, cannot be used. Write {_FORMS}. An SD, a scale "
        "and a lognormal's mean must be above 0, and LOW below HIGH."
    )
