"""Quantities of a study: a number, or a distribution given by its mean and scatter."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator
from scipy import special

from ...common.errors import InputError
from .customary import is_number
from .schema import PosteriorSource, Table

Family = Literal["normal", "lognormal", "gumbel", "weibull", "uniform"]


def _weibull_shape(cov: Any) -> Any:
    """Solve Γ(1 + 2/k) / Γ(1 + 1/k)² = 1 + COV² by bisection on ln k."""
    target = np.log1p(np.square(cov))
    low, high = np.full(np.shape(cov), -4.0), np.full(np.shape(cov), 14.0)
    for _ in range(55):
        middle = (low + high) / 2
        inverse = np.exp(-middle)
        wide = special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse) > target
        low, high = np.where(wide, middle, low), np.where(wide, high, middle)
    return np.exp(low)


# A solver asks for the same one thousands of times.
_one_weibull_shape = lru_cache(maxsize=256)(_weibull_shape)


def _parameters(family: Family, mean: Any, sd: Any) -> tuple[Any, Any]:
    """(location, scale), or (shape, scale) for the two families that start at zero."""
    match family:
        case "normal":
            return mean, sd
        case "lognormal":
            spread = 1 + np.square(sd / mean)
            return np.sqrt(np.log(spread)), mean / np.sqrt(spread)
        case "gumbel":
            scale = sd * np.sqrt(6) / np.pi
            return mean - np.euler_gamma * scale, scale
        case "weibull":
            cov = sd / mean
            shape = _weibull_shape(cov) if np.ndim(cov) else _one_weibull_shape(float(cov))
            return shape, mean / special.gamma(1 + 1 / shape)
        case "uniform":
            return mean - np.sqrt(3) * sd, 2 * np.sqrt(3) * sd


def from_normal(family: Family, mean: Any, sd: Any, u: Any) -> Any:
    """The quantile at Φ(u), accurate in both tails. Arguments broadcast. Gumbel is of maxima."""
    first, scale = _parameters(family, mean, sd)
    match family:
        case "normal":
            return first + scale * u
        case "lognormal":
            return scale * np.exp(first * u)
        case "gumbel":
            return first - scale * np.log(-special.log_ndtr(np.minimum(u, 37.0)))
        case "weibull":
            return scale * (-special.log_ndtr(-u)) ** (1 / first)
        case "uniform":
            return first + scale * special.ndtr(u)


def distribution(
    family: Family, *, mean: float, cov: float | None = None, sd: float | None = None
) -> Any:
    """A frozen scipy distribution from its mean and scatter.

    Args:
        family: "normal", "lognormal", "gumbel" (of maxima), "weibull" or "uniform".
        mean: The mean.
        cov: The standard deviation over the mean. Give either this or `sd`.
        sd: The standard deviation.
    """
    try:
        numbers = {"mean": mean, "cov": cov, "sd": sd}
        given = {key: float(value) for key, value in numbers.items() if value is not None}
        quantity = Quantity.model_validate({"distribution": family} | given)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(": ".join([*map(str, first["loc"]), cause]) + ".") from None
    if not quantity.is_random:
        raise InputError("A distribution needs a scatter above zero. Use a plain number instead.")
    return quantity.frozen()


class Tie(Table):
    """offset + scale × a parameter of a posterior: one value for each draw."""

    posterior: PosteriorSource
    parameter: str
    scale: float = 1.0
    offset: float = 0.0


class Quantity(Table):
    """A number or a distribution. Where `tie` is set, it gives the number or the mean.

    A study writes a tie in the place of either: `{ posterior = "fit.nc", parameter = "theta2" }`.
    """

    distribution: Family | None = None
    mean: float = 0.0
    sd: float | None = Field(default=None, ge=0)
    cov: float | None = Field(default=None, ge=0)
    low: float | None = Field(default=None, exclude=True)
    high: float | None = Field(default=None, exclude=True)
    """The ends of a uniform distribution, where it was given by them. They set `mean` and `sd`."""
    tie: Tie | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_ends(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not data.keys() & {"low", "high"}:
            return data
        if data.get("distribution") != "uniform":
            raise ValueError('low and high need distribution = "uniform". Others take a mean')
        if data.keys() & {"mean", "sd", "cov", "tie"}:
            raise ValueError("give either low and high, or a mean and its scatter, not both")
        low, high = data.get("low", np.nan), data.get("high", np.nan)
        if not all(is_number(end) and np.isfinite(end) for end in (low, high)):
            raise ValueError("needs both low and high, as numbers without quotes or unit")
        if low > high:
            raise ValueError("low is above high. Swap them")
        return data | {"mean": (low + high) / 2, "sd": (high - low) / 12**0.5}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.tie is None and "mean" not in self.model_fields_set:
            ends = ", or give low and high" * (self.distribution == "uniform")
            raise ValueError(f"mean is missing. Add it{ends}")
        if self.distribution is None:
            if self.sd is not None or self.cov is not None:
                raise ValueError(
                    'distribution is missing. Add one, such as distribution = "normal"'
                )
        elif (self.sd is None) == (self.cov is None):
            raise ValueError("a distribution takes exactly one of sd and cov")
        elif (self.cov or 0) >= 5:
            raise ValueError("cov is a ratio: write 0.15 for 15%. For so wide a scatter, give sd")
        elif self.distribution in ("lognormal", "weibull") and not self.tie and self.mean <= 0:
            raise ValueError(f"a {self.distribution} distribution needs a mean above 0")
        return self

    @property
    def is_random(self) -> bool:
        """Whether it scatters, apart from any posterior draw."""
        return bool(self.sd or (self.cov and (self.tie or self.mean)))

    def _sd(self, mean: Any) -> Any:
        return self.sd if self.sd is not None else (self.cov or 0.0) * np.abs(mean)

    def at(self, u: Any, mean: Any = None) -> Any:
        """The value at the standard normal score `u`. A tied quantity needs its `mean`."""
        if mean is None:
            if self.tie:
                raise TypeError("a tied quantity has no mean of its own")
            mean = self.mean
        if self.distribution is None or not self.is_random:
            return mean + np.zeros(np.shape(u))
        return from_normal(self.distribution, mean, self._sd(mean), u)

    def frozen(self) -> Any:
        """The same distribution as a frozen scipy one."""
        from scipy import stats

        family = self.distribution or "normal"
        first, scale = _parameters(family, self.mean, self._sd(self.mean))
        return {
            "normal": stats.norm,
            "lognormal": stats.lognorm,
            "gumbel": stats.gumbel_r,
            "weibull": stats.weibull_min,
            "uniform": stats.uniform,
        }[family](first, scale=scale)


def fixed(value: float) -> Quantity:
    """A quantity without scatter, for defaults."""
    return Quantity(mean=float(value))


def stated_mean(quantity: Quantity | None) -> float:
    """NaN, which breaks no rule, for a tied quantity: its draws are checked when they are known."""
    return np.nan if quantity is None or quantity.tie else quantity.mean


def _as_table(value: Any) -> Any:
    if isinstance(value, Quantity):
        return value
    if is_number(value):
        return {"mean": value}
    if not isinstance(value, dict):
        raise ValueError(
            f"{value!r} is not a number. Write one without quotes or unit, or a distribution "
            'such as { distribution = "normal", mean = 7.3, sd = 1.5 }'
        )
    if "posterior" in value or "parameter" in value:
        return {"tie": value}
    if isinstance(value.get("mean"), dict):
        return {key: item for key, item in value.items() if key != "mean"} | {"tie": value["mean"]}
    return value


def mean_must(holds: Callable[[float], bool], rule: str) -> AfterValidator:
    """A limit on a quantity's mean: `Annotated[Real, mean_must(lambda x: x < 1, "be below 1")]`."""

    def check(quantity: Quantity) -> Quantity:
        if quantity.tie is None and not holds(quantity.mean):
            raise ValueError(f"must {rule}")
        for key in ("low", "high"):
            end = getattr(quantity, key)  # it may lie on an open limit, as 0 does for "above 0"
            if end is not None and not (holds(end) or holds(np.nextafter(end, quantity.mean))):
                raise ValueError(f"{key} must {rule}")
        return quantity

    return AfterValidator(check)


def within(low: float, high: float) -> AfterValidator:
    """A range for a quantity's mean."""
    return mean_must(lambda mean: low <= mean <= high, f"be between {low:g} and {high:g}")


Real = Annotated[Quantity, BeforeValidator(_as_table)]
Positive = Annotated[Real, mean_must(lambda mean: mean > 0, "be above 0")]
NonNegative = Annotated[Real, mean_must(lambda mean: mean >= 0, "not be negative")]
Strain = Annotated[Positive, mean_must(lambda mean: mean <= 0.3, "be a ratio, not in %")]
Modulus = Annotated[
    Real, mean_must(lambda mean: mean >= 5000, "be at least 5000: it is not in GPa")
]
