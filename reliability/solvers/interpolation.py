"""β at many points from direct solves of a few, checked against further direct solves.

Points are added, where the interpolant is least sure, until it predicts a whole new batch well
enough. So the error that is judged is always that of points which it had not seen.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..mechanics.threads import in_parallel

_CHUNK = 2000

Solved = tuple[np.ndarray, ...]
"""β, then whatever else a solve gives, each with the points on its first axis."""


class _Spline:
    """A polyharmonic spline with a linear trend. `smooth` allows for sampling error."""

    def __init__(self, points: np.ndarray, values: np.ndarray, power: int, smooth: bool) -> None:
        self.points, self.power = points, power
        basis = self._basis(points)
        size, terms = len(points), basis.shape[1] - len(points)
        system = np.block([[basis], [basis[:, size:].T, np.zeros((terms, terms))]])
        if smooth:
            system += np.diag(np.repeat([1e-6 if power == 3 else 1e-9, -1e-4], [size, terms]))
        self.weights = np.linalg.solve(system, np.pad(values, ((0, terms), (0, 0))))
        # A β that is the same everywhere, such as a bound, must not gain rounding error.
        constant = np.ptp(values, axis=0) == 0
        self.weights[:, constant] = 0
        self.weights[size, constant] = values[0, constant]

    def _basis(self, points: np.ndarray) -> np.ndarray:
        distance = cdist(points, self.points)
        radial = distance * distance * distance if self.power == 3 else -distance
        return np.hstack([radial, np.ones((len(points), 1)), points])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._basis(points) @ self.weights


def spread_out(points: np.ndarray, gaps: np.ndarray, count: int, doubt: Any = 1.0) -> list[int]:
    """Up to `count` points, each with the most doubt × distance from all that came before.

    `gaps` is each point's distance from those that are solved already.
    """
    chosen = []
    for _ in range(count):
        best = int(np.argmax(gaps * doubt))
        if gaps[best] <= 0:
            break
        chosen.append(best)
        gaps = np.minimum(gaps, cdist(points[best : best + 1], points)[0])
    return chosen


class Interpolator:
    """Holds the points, and what has been solved among them. A NaN spreads to all points."""

    def __init__(
        self,
        points: np.ndarray,
        solve: Callable[[np.ndarray], Solved],
        first: list[int],
        smooth: bool = False,
    ) -> None:
        """`solve` takes indices of `points`, and starts on `first`."""
        self.points, self._solve, self._smooth = points, solve, smooth
        self.anchors = np.array(first)
        self.solved = solve(self.anchors)
        self.gaps = self._distance_from(self.anchors)

    def _distance_from(self, indices: np.ndarray) -> np.ndarray:
        return cdist(self.points, self.points[indices]).min(axis=1)

    def _spline(self, power: int = 3) -> _Spline:
        return _Spline(self.points[self.anchors], self.solved[0], power, self._smooth)

    def guess(self, indices: np.ndarray, power: int = 3) -> np.ndarray:
        """β at these points. Power 1 is rougher, and differs where the guess is in doubt."""
        return self._spline(power)(self.points[indices])

    def refine(
        self,
        next_batch: Callable[[], np.ndarray],
        agrees: Callable[[np.ndarray, Solved], bool],
        most: float = np.inf,
    ) -> bool:
        """Solve batches until one `agrees` with its guess. False if `most` solves did not do."""
        while self.gaps.any():
            batch = next_batch()
            guess, new = self.guess(batch), self._solve(batch)
            self.anchors = np.concatenate([self.anchors, batch])
            self.solved = tuple(np.concatenate(pair) for pair in zip(self.solved, new, strict=True))
            self.gaps = np.minimum(self.gaps, self._distance_from(batch))
            if agrees(guess, new):
                break
            if len(self.anchors) >= most:
                return False
        return True

    def everywhere(self) -> tuple[np.ndarray, np.ndarray]:
        """β at every point, and the row of `solved` that is nearest to it."""
        tree = KDTree(self.points[self.anchors])
        chunks = np.array_split(self.points, len(self.points) // _CHUNK + 1)
        nearest = np.concatenate(in_parallel(lambda chunk: tree.query(chunk)[1], chunks))
        beta = self.solved[0][nearest]
        if self.gaps.any():
            guesses = np.concatenate(in_parallel(self._spline(), chunks))
            beta = np.where(self.gaps[:, None] > 0, guesses, beta)
        return beta, nearest
