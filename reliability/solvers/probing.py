"""Look for the failures that a search from the origin misses.

A search follows the slope of g, so it finds the mode with the smallest numbers, which need not
be the likeliest. Probes look at the sign of g alone, which no choice of units changes.

"Beyond" means on the other side of g = 0 from the origin. A "stray" is a probe that lies beyond,
where no known point accounts for it. Points are held as point × row, one row a limit state.
"""

import numpy as np

from .form import DesignPoints, LimitStates, design_points, linearised, verified

_SAME_POINT = 0.5
_PAST_NEAREST = 1.5  # a mode this much farther out adds less than a few per cent
_NEAR_PLANE = 1.0  # samples about a point cover what lies this far before its plane
_MOST_ROUNDS = 40
_DEPTHS = (0.1, 0.003)
_DRIFT_STEPS = 10


def joined(*found: DesignPoints) -> DesignPoints:
    """All these points, nearest first."""
    beta = np.concatenate([part.beta for part in found])
    return DesignPoints(beta, np.concatenate([part.alpha for part in found])).sorted_by(abs(beta))


def distinct(known: DesignPoints, *more: DesignPoints) -> DesignPoints:
    """The points without repeats, nearest first, and padded with NaN."""
    points = joined(known, *more)
    u = points.u
    for i in range(1, len(u)):
        repeat = (np.linalg.norm(u[:i] - u[i], axis=-1) < _SAME_POINT).any(0)
        points.beta[i, repeat | np.isinf(points.beta[i])] = np.nan
    return joined(points)[: max(1, points.converged.sum(0).max(initial=0))]


def spread(values: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the values, from the first to the last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def forgiving(g: LimitStates) -> LimitStates:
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
    """Probes of `count` limit states. `effort` is how many strays to pursue at a time."""

    def __init__(self, g: LimitStates, count: int, size: int, reach: float, effort: int) -> None:
        self.g, self.count, self.size = forgiving(g), count, size
        self.reach, self.effort = reach, effort
        self.side = np.where(g(np.zeros((count, size)), np.arange(count)) <= 0, -1.0, 1.0)
        """+1 where the origin is safe, and −1 where it fails."""
        self.rng = np.random.default_rng(0)

    def _horizon(self, known: DesignPoints) -> np.ndarray:
        """For each row, the distance within which another mode would matter."""
        return np.fmin(abs(known.beta[0]) + _PAST_NEAREST, self.reach)

    def _beyond(self, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Which points lie beyond, where `u` is row × point × score. NaN does not."""
        value = self.g(u.reshape(-1, self.size), np.repeat(rows, u.shape[1])).reshape(u.shape[:2])
        return np.where(self.side[rows, None] > 0, value <= 0, value > 0)

    def _past_planes(self, known: DesignPoints, u: np.ndarray) -> np.ndarray:
        """How far each point lies past the tangent plane of a known point, at the most."""
        past = np.einsum("kij,ipj->kip", known.alpha, u) - known.beta[..., None]
        return np.where(known.converged[..., None], self.side[:, None] * past, -np.inf).max(0)

    def _strays(self, known: DesignPoints) -> np.ndarray:
        """A few strays of each row, as point × row × score, padded with NaN.

        The probes lie on the axes, and on random rays as normal samples with a widened scatter.
        Those meet a plane at a given distance equally often in any number of dimensions.
        """
        distance = self._horizon(known)[:, None, None]
        rays = self.rng.standard_normal((max(150 * self.effort // self.count, 300), self.size))
        rays = rays * (1 + np.linspace(0, 1, len(rays))[:, None] * (distance / 1.5 - 1))
        axes = distance * np.eye(self.size)
        u = np.concatenate([axes, -axes, rays], axis=1)
        past = self._past_planes(known, u)
        stray = self._beyond(u, np.arange(self.count)) & (past < -_NEAR_PLANE)
        # In turn the nearest to the origin, and the farthest from the known planes.
        keys = np.where(stray, [np.linalg.norm(u, axis=-1), past], np.inf)
        rank = np.where(stray, keys.argsort(-1, kind="stable").argsort(-1).min(0), np.inf)
        chosen = rank.argsort(-1, kind="stable")[:, : max(1, self.effort // self.count), None]
        return np.take_along_axis(np.where(stray[..., None], u, np.nan), chosen, 1).swapaxes(0, 1)

    def _drawn_in(self, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """About the first point that lies beyond, on the way from the origin to each stray."""
        ray = np.linspace(0.1, 1, 10)[:, None] * u[:, None]
        return ray[np.arange(len(rows)), self._beyond(ray, rows).argmax(1)]

    def _search_beyond(self, u: np.ndarray, rows: np.ndarray, depth: float) -> DesignPoints:
        """Search on a level this far beyond g = 0, and never cross to the origin's side.

        There the slope may be that of another mode.
        """
        g, side = self.g, self.side[rows]
        level = depth * np.linalg.norm(linearised(g, u, rows)[1], axis=1)

        def kept_beyond(u: np.ndarray, i: np.ndarray) -> np.ndarray:
            value = side[i] * g(u, rows[i])
            return side[i] * np.where(value > 0, np.inf, value + level[i])

        return design_points(kept_beyond, u, reach=self.reach, iterations=15)

    def _follow(self, strays: np.ndarray, known: DesignPoints) -> DesignPoints:
        """The design point of each stray's own mode, where that is a new one."""
        found = DesignPoints.none(*strays.shape)
        place, rows = np.nonzero(np.isfinite(strays[..., 0]))
        if not len(rows):
            return found
        u = self._drawn_in(strays[place, rows], rows)
        for depth in _DEPTHS:
            deep = self._search_beyond(u, rows, depth)
            old = (np.linalg.norm(known.u[:, rows] - deep.u, axis=-1) < _SAME_POINT).any(0)
            new = (abs(deep.beta) < self.reach) & ~old
            place, rows, u = place[new], rows[new], deep.u[new]
            if not len(rows):
                return found
        beta = self.side[rows] * (np.linalg.norm(u, axis=1) - _DEPTHS[-1])
        alpha = self.side[rows, None] * u / np.linalg.norm(u, axis=1, keepdims=True)
        found[place, rows] = verified(self.g, DesignPoints(beta, alpha), rows, 3 * _DEPTHS[-1])
        return found

    def design_points(self, known: DesignPoints) -> DesignPoints:
        """With those that strays lead to. It goes on while new ones that matter appear."""
        for _ in range(_MOST_ROUNDS):
            found = self._follow(self._strays(known), known)
            matters = abs(found.beta) < self._horizon(known)
            known = distinct(known, found)
            if not matters.any():
                break
        return known

    def _drift(self, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """From each stray to the mean of what lies beyond around it, by the sign of g alone.

        It is the cross-entropy method, with the largest weights capped.
        """
        centre, capped = self._drawn_in(u, rows), max(self.size, 10)
        for _ in range(_DRIFT_STEPS):
            step = self.rng.standard_normal((8 * capped, self.size))
            step = np.vstack([step, -step])
            beyond = self._beyond(centre[:, None] + step, rows)
            log_weight = np.where(beyond, -centre @ step.T, -1e9)
            cap = np.sort(log_weight)[:, -capped, None]
            weight = beyond * np.exp(np.minimum(log_weight - cap, 0))
            centre = centre + weight @ step / np.maximum(weight.sum(1, keepdims=True), 1)
        return centre

    def centres(self, known: DesignPoints, rounds: int) -> DesignPoints:
        """Where else to sample: a corner, a jump or a strong curve has no useful design point."""
        drifted = DesignPoints.none(1, self.count, self.size)
        for _ in range(rounds):
            strays = self._strays(both := joined(known, drifted))
            place, rows = np.nonzero(np.isfinite(strays[..., 0]))
            if not len(rows):
                break
            lost = np.flatnonzero(~both.converged[0, rows])
            some = np.union1d(spread(np.arange(len(rows)), self.effort), spread(lost, self.effort))
            place, rows = place[some], rows[some]
            centre = self._drift(strays[place, rows], rows)
            beta = self.side[rows] * np.linalg.norm(centre, axis=1)
            found = DesignPoints.none(*strays.shape)
            found[place, rows] = DesignPoints(beta, centre / beta[:, None])
            drifted = distinct(drifted, found)
            new = self._past_planes(both, found.u.swapaxes(0, 1)).T < -_NEAR_PLANE
            if not np.any(new & (abs(found.beta) < self._horizon(both))):
                break
        return drifted
