"""Importance sampling from a mixture of unit normals, of which crude Monte Carlo is one case."""

from dataclasses import dataclass

import numpy as np
from scipy import special

_DEFENSIVE_SHARE = 0.2
MIN_HITS = 10
"""With fewer samples in a tail, their scatter says too little about the error."""


@dataclass(frozen=True)
class Mixture:
    """Unit normals about `centres`, the first of which is the origin."""

    centres: np.ndarray
    shares: np.ndarray

    @classmethod
    def about(cls, points: np.ndarray, shares: np.ndarray | None = None) -> "Mixture":
        """A mixture about the finite rows of `points`; without any, the standard normal.

        A fifth of the samples stay about the origin. No weight then exceeds 5, so a badly
        placed point costs no more than five times the samples of crude Monte Carlo.
        """
        shares = np.ones(len(points)) if shares is None else shares
        usable = np.isfinite(points).all(1) & (shares > 0)
        centres = np.vstack([np.zeros(points.shape[1]), points[usable]])
        if not usable.any():
            return cls(centres, np.ones(1))
        rest = (1 - _DEFENSIVE_SHARE) * shares[usable] / shares[usable].sum()
        return cls(centres, np.append(_DEFENSIVE_SHARE, rest))

    def sample(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points, and their weights: the standard normal density over the mixture's."""
        u = rng.standard_normal((count, self.centres.shape[1]))
        if len(self.centres) == 1:
            return u, np.ones(count)
        u += self.centres[rng.choice(len(self.shares), count, p=self.shares)]
        offset = np.log(self.shares) - (self.centres**2).sum(1) / 2
        parts = np.array_split(u, 1 + count * len(offset) // 2_000_000)
        ratio = [
            special.logsumexp(np.einsum("ik,jk->ij", part, self.centres) + offset, axis=1)
            for part in parts
        ]
        return u, np.exp(-np.concatenate([np.asarray(part) for part in ratio]))

    def unseen(self, count: int) -> float:
        """The 95% upper bound on a probability of which `count` samples showed no case."""
        return float(-np.expm1(np.log(0.05) / count) / self.shares[0])


def mean_and_error(
    total: np.ndarray, squares: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """A probability and its standard error, from the sums of its weights and their squares."""
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0) / max(count - 1, 1))
