"""Arithmetic on independent random variables that stays accurate far into the tails."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..studies.distributions import Quantity

SCORES = np.linspace(-10, 10, 641)
_CERTAIN = 40.0  # a score whose tail probability is 0 in double precision
_STEPS_PER_SD = 48
_STEPS_PER_SCALE = 1500


@dataclass(frozen=True)
class Quantiles:
    """A random variable as its values at `SCORES`. Operands are taken as independent."""

    values: np.ndarray

    @classmethod
    def of(cls, quantity: Quantity) -> "Quantiles":
        """The quantiles of a study's quantity."""
        return cls(quantity.at(SCORES))

    @property
    def median(self) -> float:
        """The value at score 0."""
        return float(self.values[len(SCORES) // 2])

    @property
    def spread(self) -> float:
        """Half the distance between the scores ±1: the SD of a normal variable."""
        low, high = np.interp([-1, 1], SCORES, self.values)
        return float(high - low) / 2

    @property
    def is_fixed(self) -> bool:
        """Whether it has one value only."""
        return bool(self.values[0] == self.values[-1])

    def score(self, x: np.ndarray) -> np.ndarray:
        """u with P(variable < x) = Φ(u)."""
        scores = np.interp(x, self.values, SCORES, right=_CERTAIN)
        return np.where(x <= self.values[0], -_CERTAIN, scores)

    def __add__(self, other: "Quantiles | float") -> "Quantiles":
        if not isinstance(other, Quantiles):
            return Quantiles(self.values + other)
        if self.is_fixed or other.is_fixed:
            return Quantiles(self.values + other.values)
        return _convolve(self, other)

    def __mul__(self, other: "Quantiles | float") -> "Quantiles":
        """By a number; of two random variables, their positive parts."""
        if not isinstance(other, Quantiles):
            return Quantiles(np.sort(self.values * other))
        if self.is_fixed or other.is_fixed:
            return Quantiles(self.values * other.values)
        first, second = (
            Quantiles(np.log(np.maximum(factor.values, 1e-3 * max(factor.median, factor.spread))))
            for factor in (self, other)
        )
        return Quantiles(np.exp((first + second).values))

    def __truediv__(self, other: "Quantiles") -> "Quantiles":
        """By the positive part of the other."""
        return self * Quantiles(1 / np.maximum(other.values[::-1], 1e-3 * other.median))

    def maximum(self, other: "Quantiles") -> "Quantiles":
        """The larger of the two."""
        if self.is_fixed or other.is_fixed:
            return Quantiles(np.maximum(self.values, other.values))
        x = np.union1d(self.values, other.values)
        log_below = special.log_ndtr(self.score(x)) + special.log_ndtr(other.score(x))
        return _from_scores(x, special.ndtri_exp(log_below))


def _from_scores(x: np.ndarray, scores: np.ndarray) -> Quantiles:
    scores = np.maximum.accumulate(np.clip(scores, -_CERTAIN, _CERTAIN))
    return Quantiles(np.interp(SCORES, scores, x))


def _lattice(variable: Quantiles, step: float, width: float) -> tuple[float, np.ndarray]:
    """The first lattice point and the mass at each; the last holds all beyond `width`."""
    low, high = variable.values[0], min(variable.values[-1], variable.values[0] + width)
    first, last = np.rint((np.array([low, high]) - variable.median) / step)
    edges = variable.median + step * (np.arange(first, last) + 0.5)
    scores = np.concatenate([[-_CERTAIN], variable.score(edges), [_CERTAIN]])
    below, above = np.diff(special.ndtr(scores)), -np.diff(special.ndtr(-scores))
    return variable.median + step * first, np.where(scores[1:] < 0, below, above)


def _convolve(first: Quantiles, second: Quantiles) -> Quantiles:
    """Direct convolution: an FFT would bury the tail in rounding error.

    A long upper tail is covered by repeating it on ever coarser lattices.
    """
    low, high = first.values[[0, -1]] + second.values[[0, -1]]
    step = max(np.hypot(first.spread, second.spread), 1e-3 * (first.median + second.median - low))
    step = max(step / _STEPS_PER_SD, 1e-12 * (high - low))
    points, scores, covered = [], [], -np.inf
    while covered < high:
        width = first.median + second.median - low + _STEPS_PER_SCALE * step
        (start1, mass1), (start2, mass2) = (_lattice(v, step, width) for v in (first, second))
        mass = np.convolve(mass1, mass2)
        edges = start1 + start2 + step * (np.arange(len(mass) + 1) - 0.5)
        below = np.concatenate([[0], np.cumsum(mass)])
        above = np.concatenate([np.cumsum(mass[::-1])[::-1], [0]])
        whole = width >= max(np.ptp(first.values), np.ptp(second.values))
        reach = np.inf if whole else low + width - 2 * step
        keep = (edges > covered) & (edges <= reach)
        points.append(edges[keep])
        scores.append((np.sign(above - below) * special.ndtri(np.minimum(below, above)))[keep])
        covered, step = reach, 8 * step
    return _from_scores(np.concatenate(points), np.concatenate(scores))
