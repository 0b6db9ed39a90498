"""Find the modes of failure that FORM misses when it starts from the origin.

FORM follows the gradient of g, so it finds the mode with the smallest values, which need not be
the likeliest. Probes are trial points at which only the sign of g is used, and no choice of units
changes that. A probe that lies across g = 0 from the origin, and far from the tangent plane of
every known design point, is unexplained: it belongs to another mode, so FORM starts again there.

Arrays are point × limit state × variable, in standard normal space.
"""

import numpy as np

from .form import DesignPoints, LimitStates, design_points, linearised, verified

_SAME_POINT = 0.5
_PAST_NEAREST = 1.5  # a mode this much farther out adds less than a few per cent
_NEAR_PLANE = 1.0  # samples about a point cover what lies this far before its plane
_MOST_ROUNDS = 40
_DEPTHS = (0.1, 0.003)
_CROSS_ENTROPY_STEPS = 10


def concatenated(*found: DesignPoints) -> DesignPoints:
    """All these points, nearest first and with NaN last."""
    beta = np.concatenate([part.beta for part in found])
    alpha = np.concatenate([part.alpha for part in found])
    order = abs(beta).argsort(0, kind="stable")
    alpha = np.take_along_axis(alpha, order[..., None], 0)
    return DesignPoints(np.take_along_axis(beta, order, 0), alpha)


def distinct(known: DesignPoints, *more: DesignPoints) -> DesignPoints:
    """The points without repeats, nearest first, and padded with NaN."""
    points = concatenated(known, *more)
    u = points.u
    for i in range(1, len(u)):
        repeat = (np.linalg.norm(u[:i] - u[i], axis=-1) < _SAME_POINT).any(0)
        points.beta[i, repeat | np.isinf(points.beta[i])] = np.nan
    return concatenated(points)[: max(1, points.converged.sum(0).max(initial=0))]


def evenly_spaced(values: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the values, from the first to the last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def nan_on_error(g: LimitStates) -> LimitStates:
    """g, but NaN at each point where it raises an error.

    Probes go far into the tails, where a user's table or formula need not hold.
    """

    def defined(u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        try:
            return g(u, rows)
        except Exception:
            if len(u) < 2:
                return np.full(len(u), np.nan)
        half = len(u) // 2
        return np.append(defined(u[:half], rows[:half]), defined(u[half:], rows[half:]))

    return defined


class Probes:
    """Probes of `count` limit states. `effort` is how many to search from at a time."""

    def __init__(
        self, g: LimitStates, count: int, size: int, max_distance: float, effort: int
    ) -> None:
        self.g, self.count, self.size = nan_on_error(g), count, size
        self.max_distance, self.effort = max_distance, effort
        self.side = np.where(g(np.zeros((count, size)), np.arange(count)) <= 0, -1.0, 1.0)
        """+1 where the origin is safe, and −1 where it fails."""
        self.rng = np.random.default_rng(0)

    def _search_radius(self, known: DesignPoints) -> np.ndarray:
        """For each row, the distance within which another mode would matter."""
        return np.fmin(abs(known.beta[0]) + _PAST_NEAREST, self.max_distance)

    def _across(self, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Which points lie across g = 0, where `u` is row × point × variable. NaN does not."""
        value = self.g(u.reshape(-1, self.size), np.repeat(rows, u.shape[1])).reshape(u.shape[:2])
        return np.where(self.side[rows, None] > 0, value <= 0, value > 0)

    def _past_planes(self, known: DesignPoints, u: np.ndarray) -> np.ndarray:
        """How far each point lies past the tangent plane of a known point, at the most."""
        past = np.einsum("kij,ipj->kip", known.alpha, u) - known.beta[..., None]
        return np.where(known.converged[..., None], self.side[:, None] * past, -np.inf).max(0)

    def _unexplained(self, known: DesignPoints) -> np.ndarray:
        """A few unexplained probes of each row, as point × row × variable, padded with NaN.

        The probes lie on the axes, and on random rays as normal samples with a widened scatter.
        Those meet a plane at a given distance equally often in any number of dimensions.
        """
        distance = self._search_radius(known)[:, None, None]
        rays = self.rng.standard_normal((max(150 * self.effort // self.count, 300), self.size))
        rays = rays * (1 + np.linspace(0, 1, len(rays))[:, None] * (distance / 1.5 - 1))
        axes = distance * np.eye(self.size)
        u = np.concatenate([axes, -axes, rays], axis=1)
        past = self._past_planes(known, u)
        is_unexplained = self._across(u, np.arange(self.count)) & (past < -_NEAR_PLANE)
        # In turn the nearest to the origin, and the farthest from the known planes.
        keys = np.where(is_unexplained, [np.linalg.norm(u, axis=-1), past], np.inf)
        rank = np.where(is_unexplained, keys.argsort(-1, kind="stable").argsort(-1).min(0), np.inf)
        chosen = rank.argsort(-1, kind="stable")[:, : max(1, self.effort // self.count), None]
        return np.take_along_axis(
            np.where(is_unexplained[..., None], u, np.nan), chosen, 1
        ).swapaxes(0, 1)

    def _first_crossing(self, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """About the first point across g = 0, on the way from the origin to each probe."""
        ray = np.linspace(0.1, 1, 10)[:, None] * u[:, None]
        return ray[np.arange(len(rows)), self._across(ray, rows).argmax(1)]

    def _search_across(self, u: np.ndarray, rows: np.ndarray, depth: float) -> DesignPoints:
        """Search on a level this far beyond g = 0, and never cross to the origin's side.

        There the slope may be that of another mode.
        """
        g, side = self.g, self.side[rows]
        level = depth * np.linalg.norm(linearised(g, u, rows)[1], axis=1)

        def kept_across(u: np.ndarray, i: np.ndarray) -> np.ndarray:
            value = side[i] * g(u, rows[i])
            return side[i] * np.where(value > 0, np.inf, value + level[i])

        return design_points(kept_across, u, max_distance=self.max_distance, iterations=15)

    def _search_from(self, unexplained: np.ndarray, known: DesignPoints) -> DesignPoints:
        """The design point of each probe's own mode, where that is a new one."""
        found = DesignPoints.none(*unexplained.shape)
        place, rows = np.nonzero(np.isfinite(unexplained[..., 0]))
        if not len(rows):
            return found
        u = self._first_crossing(unexplained[place, rows], rows)
        for depth in _DEPTHS:
            deep = self._search_across(u, rows, depth)
            old = (np.linalg.norm(known.u[:, rows] - deep.u, axis=-1) < _SAME_POINT).any(0)
            new = (abs(deep.beta) < self.max_distance) & ~old
            place, rows, u = place[new], rows[new], deep.u[new]
            if not len(rows):
                return found
        beta = self.side[rows] * (np.linalg.norm(u, axis=1) - _DEPTHS[-1])
        alpha = self.side[rows, None] * u / np.linalg.norm(u, axis=1, keepdims=True)
        found[place, rows] = verified(self.g, DesignPoints(beta, alpha), rows, 3 * _DEPTHS[-1])
        return found

    def design_points(self, known: DesignPoints) -> DesignPoints:
        """The known points, and those found from probes until no new one matters."""
        for _ in range(_MOST_ROUNDS):
            found = self._search_from(self._unexplained(known), known)
            matters = abs(found.beta) < self._search_radius(known)
            known = distinct(known, found)
            if not matters.any():
                break
        return known

    def _cross_entropy(self, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Move each probe to the mean of the failure region near it. Large weights are capped."""
        centre, capped = self._first_crossing(u, rows), max(self.size, 10)
        for _ in range(_CROSS_ENTROPY_STEPS):
            step = self.rng.standard_normal((8 * capped, self.size))
            step = np.vstack([step, -step])
            across = self._across(centre[:, None] + step, rows)
            log_weight = np.where(across, -centre @ step.T, -1e9)
            cap = np.sort(log_weight)[:, -capped, None]
            weight = across * np.exp(np.minimum(log_weight - cap, 0))
            centre = centre + weight @ step / np.maximum(weight.sum(1, keepdims=True), 1)
        return centre

    def centres(self, known: DesignPoints, rounds: int) -> DesignPoints:
        """Where else to sample: a corner, a jump or a strong curve has no useful design point."""
        adapted = DesignPoints.none(1, self.count, self.size)
        for _ in range(rounds):
            unexplained = self._unexplained(both := concatenated(known, adapted))
            place, rows = np.nonzero(np.isfinite(unexplained[..., 0]))
            if not len(rows):
                break
            unsolved = np.flatnonzero(~both.converged[0, rows])
            some = np.union1d(
                evenly_spaced(np.arange(len(rows)), self.effort),
                evenly_spaced(unsolved, self.effort),
            )
            place, rows = place[some], rows[some]
            centre = self._cross_entropy(unexplained[place, rows], rows)
            beta = self.side[rows] * np.linalg.norm(centre, axis=1)
            found = DesignPoints.none(*unexplained.shape)
            found[place, rows] = DesignPoints(beta, centre / beta[:, None])
            adapted = distinct(adapted, found)
            new = self._past_planes(both, found.u.swapaxes(0, 1)).T < -_NEAR_PLANE
            if not np.any(new & (abs(found.beta) < self._search_radius(both))):
                break
        return adapted
