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
    def plain(cls, size: int) -> "Mixture":
        """The standard normal."""
        return cls(np.zeros((1, size)), np.ones(1))

    @classmethod
    def about(cls, points: np.ndarray, shares: np.ndarray) -> "Mixture":
        """A mixture about these points. Each takes over those near it that have a smaller share.

        A fifth of the samples stay about the origin. No weight then exceeds 5, so a badly
        placed point costs no more than five times the samples of crude Monte Carlo.
        """
        shares = np.where(np.isfinite(points).all(1), shares, 0.0)
        order = np.argsort(-shares, kind="stable")
        left, kept, summed = order[shares[order] > 1e-4 * shares.max(initial=0)], [], []
        while len(left) and len(kept) < _MOST_CENTRES:
            near = np.linalg.norm(points[left] - points[left[0]], axis=1) < _MERGED_WITHIN
            kept.append(left[0])
            summed.append(shares[left[near]].sum())
            left = left[~near]
        if not kept:
            return cls.plain(points.shape[1])
        # The summed shares favour what many states have in common, and their own what few have.
        both = np.array([summed, shares[kept]])
        rest = (1 - _DEFENSIVE_SHARE) * (both / both.sum(1, keepdims=True)).mean(0)
        centres = np.vstack([np.zeros(points.shape[1]), points[kept]])
        return cls(centres, np.append(_DEFENSIVE_SHARE, rest))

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
