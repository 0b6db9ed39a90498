"""Importance sampling from a mixture of unit normals, of which crude Monte Carlo is one case."""

from dataclasses import dataclass

import numpy as np

_DEFENSIVE_SHARE = 0.2
_MERGED_WITHIN = 0.8
_MOST_CENTRES = 400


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

    @classmethod
    def merged(cls, points: np.ndarray, shares: np.ndarray) -> "Mixture":
        """As `about`, but a point takes over those near it that have a smaller share."""
        order = np.argsort(-shares, kind="stable")
        left, kept, summed = order[shares[order] > 1e-4 * shares.max(initial=0)], [], []
        while len(left) and len(kept) < _MOST_CENTRES:
            near = np.linalg.norm(points[left] - points[left[0]], axis=1) < _MERGED_WITHIN
            kept.append(left[0])
            summed.append(shares[left[near]].sum())
            left = left[~near]
        # The summed shares favour what many states have in common, and their own what few have.
        both = np.array([summed, shares[kept]])
        return cls.about(points[kept], (both / both.sum(1, keepdims=True)).sum(0))

    def sample(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points, and their weights: the standard normal density over the mixture's."""
        u = rng.standard_normal((count, self.centres.shape[1]))
        if len(self.centres) == 1:
            return u, np.ones(count)
        u += self.centres[rng.choice(len(self.shares), count, p=self.shares)]
        offset = np.log(self.shares) - (self.centres**2).sum(1) / 2
        parts = np.array_split(u, 1 + count * len(offset) // 200_000)
        with np.errstate(over="ignore"):  # such a weight is 0
            ratio = [np.exp(part @ self.centres.T + offset).sum(1) for part in parts]
        return u, 1 / np.concatenate(ratio)
