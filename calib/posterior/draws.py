"""A posterior's draws as plain arrays, and what each draw says about specimens."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import coordinates
from ..model.definition import Model
from ..model.specimens import Specimens

_BLOCK_CELLS = 1_000_000


def blocks(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` items, such that a block of them × `width` takes about 8 MB."""
    step = max(1, _BLOCK_CELLS // width)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


@dataclass(frozen=True, eq=False)
class Draws:
    """Every method returns draws × rows, on the scale of the fit unless it says otherwise."""

    model: Model
    values: Mapping[str, np.ndarray]
    """Each variable of the posterior, its chains end to end."""

    def __len__(self) -> int:
        return len(self.values["sigma"])

    def __getitem__(self, index: Any) -> "Draws":
        return Draws(self.model, {name: values[index] for name, values in self.values.items()})

    def column(self, name: str) -> np.ndarray:
        return self.values[name][:, None]

    @property
    def theta(self) -> list[np.ndarray]:
        return [self.column(name) for name in self.model.parameters]

    @property
    def joint(self) -> bool:
        return "sigma_unstressed" in self.values

    def typical(self) -> "Draws":
        """One draw of medians, for the sake of its σ and ν."""
        medians = {name: np.median(values, keepdims=True) for name, values in self.values.items()}
        return Draws(self.model, medians)

    def with_coordinates(self) -> dict[str, np.ndarray]:
        """The variables that priors are about."""
        if not self.model.bracketed:
            return dict(self.values)
        theta = [self.values[name] for name in self.model.parameters]
        rest = {k: v for k, v in self.values.items() if k not in self.model.parameters}
        return coordinates.from_theta(self.model.name, theta) | rest

    def mean(self, specimens: Specimens) -> np.ndarray:
        theta = self.theta
        if self.joint:
            theta = coordinates.for_stress(theta, specimens.stressed.astype(float))
        return np.broadcast_to(self.model.mean(theta, specimens.x), (len(self), len(specimens)))

    def scale(self, specimens: Specimens) -> np.ndarray:
        other = self.column("sigma_unstressed" if self.joint else "sigma")
        return np.where(specimens.stressed, self.column("sigma"), other)

    def residual(self, specimens: Specimens) -> np.ndarray:
        """ε, if each specimen's response is its observed value."""
        return (specimens.y(self.model) - self.mean(specimens)) / self.scale(specimens)

    def to_response(self, y: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
        """From the scale of the fit to the response's own; a capacity is never negative."""
        if self.model.log_scale:
            return np.exp(y) * unit
        return np.maximum(y, 0) * unit if self.model.bundled else y

    def error_cdf(self, error: np.ndarray) -> np.ndarray:
        from scipy import special

        if "nu" in self.values:
            return special.stdtr(self.column("nu"), error)
        return special.ndtr(error)

    def error_quantile(self, probability: np.ndarray) -> np.ndarray:
        from scipy import special

        if "nu" in self.values:
            return special.stdtrit(self.column("nu"), probability)
        return special.ndtri(probability)

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        """Fresh ε."""
        if "nu" in self.values:
            return rng.standard_t(self.column("nu"), (len(self), rows))
        return rng.standard_normal((len(self), rows))

    def _log_density(self, error: np.ndarray) -> np.ndarray:
        if "nu" not in self.values:
            return -0.5 * error**2 - 0.5 * math.log(2 * math.pi)
        from scipy import special

        nu = self.column("nu")
        constant = -special.betaln(nu / 2, 0.5) - 0.5 * np.log(nu)
        return constant - (nu + 1) / 2 * np.log1p(error**2 / nu)

    def _log_cdf(self, error: np.ndarray) -> np.ndarray:
        from scipy import special

        if "nu" in self.values:
            return np.log(np.maximum(self.error_cdf(error), np.finfo(float).tiny))
        return special.log_ndtr(error)

    def log_likelihood(self, specimens: Specimens) -> np.ndarray:
        """The log density of each response in its own unit, or the log probability of its bound.

        Models on different scales (a ratio, its logarithm, kN) can therefore be compared.
        """
        error = self.residual(specimens)
        stretch = specimens.observed if self.model.log_scale else specimens.unit
        result = self._log_density(error) - np.log(self.scale(specimens) * stretch)
        if (censored := specimens.bound != 0).any():
            result[:, censored] = self._log_cdf(-specimens.bound[censored] * error[:, censored])
        return result

    def fitted(self, specimens: Specimens) -> np.ndarray:
        """The posterior mean of the mean, for each specimen."""
        parts = blocks(len(specimens), len(self))
        return np.concatenate([self.mean(specimens[part]).mean(axis=0) for part in parts])


def mape(model: Model, specimens: Specimens, fitted: np.ndarray) -> float:
    """Mean absolute percentage error of the uncensored rows (Gardoni et al. 2009, Eq. 8)."""
    predicted = Draws(model, {}).to_response(fitted, specimens.unit)
    used = (specimens.bound == 0) & (specimens.observed != 0)
    if not used.any():
        return math.nan
    return float(100 * np.abs(predicted[used] / specimens.observed[used] - 1).mean())
