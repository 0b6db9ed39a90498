"""The first-order reliability method, for many limit states at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

LimitStates = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""g(u, rows): for each i, limit state number rows[i] at the point u[i]. Failure is g ≤ 0."""

_STEP = 1e-6  # of the forward differences
_OFF_SURFACE = 1e-5  # the distance from g = 0 that a design point may have
_OFF_NORMAL = 2e-3  # its distance from the normal through the origin; β errs by the square
_LONGEST_MOVE = 3.0
_HALVINGS = 16
_EDGE_STEPS = 120
_OFF_DIRECTION = 0.03
_CHUNK = 2_000_000  # numbers in the largest working array


@dataclass(frozen=True)
class DesignPoints:
    """One row for each limit state."""

    beta: np.ndarray
    """NaN where the search failed, and ±inf where it left its reach without meeting g = 0."""
    alpha: np.ndarray
    """Direction cosines −∇g/|∇g|: positive for a load, negative for a resistance."""

    @classmethod
    def none(cls, *shape: int) -> "DesignPoints":
        """All NaN, with `alpha` of this shape."""
        return cls(np.full(shape[:-1], np.nan), np.full(shape, np.nan))

    def __getitem__(self, index: Any) -> "DesignPoints":
        return DesignPoints(self.beta[index], self.alpha[index])

    def __setitem__(self, index: Any, other: "DesignPoints") -> None:
        self.beta[index], self.alpha[index] = other.beta, other.alpha

    @property
    def converged(self) -> np.ndarray:
        """Where there is a verified design point."""
        return np.isfinite(self.beta)

    @property
    def u(self) -> np.ndarray:
        """The design points, NaN where there is none."""
        return np.where(self.converged, self.beta, np.nan)[..., None] * self.alpha


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def _norm(a: np.ndarray) -> np.ndarray:
    return np.sqrt(_dot(a, a))


def around(g: LimitStates, u: np.ndarray, rows: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    """g at each point, and then one step along each axis from it."""
    count, size = u.shape
    points = u[:, None, :] + np.reshape(step, (-1, 1, 1)) * np.eye(size + 1, size, -1)
    return g(points.reshape(-1, size), np.repeat(rows, size + 1)).reshape(count, size + 1)


def linearised(g: LimitStates, u: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """g, and ∇g by forward differences."""
    values = around(g, u, rows, _STEP)
    return values[:, 0], (values[:, 1:] - values[:, :1]) / _STEP


def verified(g: LimitStates, found: DesignPoints, rows: np.ndarray, within: float) -> DesignPoints:
    """Keep a point only if g changes sign `within` this distance, from the origin's side."""
    beta, alpha = found.beta.copy(), found.alpha.copy()
    test = np.flatnonzero(found.converged)
    if len(test):
        along = np.array([beta[test] - within, beta[test] + within, np.zeros(len(test))])
        points = np.concatenate(along[..., None] * alpha[test])
        before, after, origin = g(points, np.tile(rows[test], 3)).reshape(3, -1)
        same_side = np.where(beta[test] > 0, origin > 0, origin <= 0) | (abs(beta[test]) < within)
        beta[test[~((before > 0) & (after <= 0) & same_side)]] = np.nan
    alpha[np.isnan(beta)] = np.nan
    return DesignPoints(beta, alpha)


def next_penalty(penalty: np.ndarray, multiplier: np.ndarray) -> np.ndarray:
    """Twice the Lagrange multiplier, but falling only slowly, or the search could cycle."""
    return np.maximum(2 * multiplier, 0.9 * penalty)


def line_search(
    g: LimitStates,
    rows: np.ndarray,
    u: np.ndarray,
    value: np.ndarray,
    move: np.ndarray,
    penalty: np.ndarray,
) -> np.ndarray:
    """The share of the move, or 0, by Armijo's rule on |u|²/2 + penalty·|g|."""
    merit = _dot(u, u) / 2 + penalty * abs(value)
    slope = np.minimum(_dot(u, move) - penalty * abs(value), 0.0)
    share = np.minimum(1.0, _LONGEST_MOVE / _norm(move))
    trying, tried = np.arange(len(u)), 0
    while len(trying) and tried < _HALVINGS:
        # Where few are left, a call of g costs more than its points, so it takes several halvings.
        many = int(np.clip(100 // len(trying), 1, _HALVINGS - tried))
        i, shares = np.repeat(trying, many), np.outer(share[trying], 0.5 ** np.arange(many)).ravel()
        trial = u[i] + shares[:, None] * move[i]
        gain = _dot(trial, trial) / 2 + penalty[i] * abs(g(trial, rows[i])) - merit[i]
        good = (gain <= 1e-4 * shares * slope[i]).reshape(-1, many)
        first, done = many * np.arange(len(trying)) + good.argmax(1), good.any(1)
        share[trying] = np.where(done, shares[first], share[trying] / 2**many)
        trying, tried = trying[~done], tried + many
    share[trying] = 0.0
    return share


def _bfgs(inverse: np.ndarray, s: np.ndarray, y: np.ndarray, bs: np.ndarray) -> np.ndarray:
    """Update the inverse Hessian, with Powell's damping. `bs` is the old Hessian times `s`."""
    sy, sbs = _dot(s, y), _dot(s, bs)
    weight = np.where(sy < 0.2 * sbs, 0.8 * sbs / (sbs - sy), 1.0)[:, None]
    y = weight * y + (1 - weight) * bs
    rho, hy = 1 / _dot(s, y), np.einsum("ijk,ik->ij", inverse, y)
    half = (rho * (1 + rho * _dot(y, hy)) / 2)[:, None] * s - rho[:, None] * hy
    change = half[:, :, None] * s[:, None, :]
    return inverse + change + change.transpose(0, 2, 1)


def _search(
    g: LimitStates, u: np.ndarray, rows: np.ndarray, max_distance: float, iterations: int
) -> DesignPoints:
    count, size = u.shape
    beta, alpha = np.full(count, np.nan), np.full((count, size), np.nan)
    live, inverse = np.arange(count), np.tile(np.eye(size), (count, 1, 1))
    value, gradient = linearised(g, u, rows)
    stalls, penalty = np.zeros(count, int), np.zeros(count)
    for _ in range(iterations):
        length = _norm(gradient)
        normal, distance = -gradient / length[:, None], value / length
        along = _dot(normal, u)
        done = (abs(distance) < _OFF_SURFACE) & (_norm(u - along[:, None] * normal) < _OFF_NORMAL)
        beyond = (abs(along) > max_distance) & (along * distance > 0)
        beta[live[done]] = (along + distance)[done]
        beta[live[beyond]] = np.copysign(np.inf, along[beyond])
        alpha[live[done | beyond]] = normal[done | beyond]
        keep = ~done & ~beyond & np.isfinite(distance) & np.isfinite(length) & (stalls < 2)
        if not keep.any():
            break
        live, u, value, gradient = live[keep], u[keep], value[keep], gradient[keep]
        inverse, stalls, penalty = inverse[keep], stalls[keep], penalty[keep]

        hu, hg = (np.einsum("ijk,ik->ij", inverse, vector) for vector in (u, gradient))
        multiplier = (value - _dot(gradient, hu)) / _dot(gradient, hg)
        move = -hu - multiplier[:, None] * hg
        penalty = next_penalty(penalty, np.maximum(abs(multiplier), _norm(u) / length[keep]))
        share = line_search(g, rows[live], u, value, move, penalty)

        s, bs = share[:, None] * move, -share[:, None] * (u + multiplier[:, None] * gradient)
        u, previous = u + s, gradient
        value, gradient = linearised(g, u, rows[live])
        inverse = _bfgs(inverse, s, s + multiplier[:, None] * (gradient - previous), bs)
        # Far from the surface the multiplier means nothing, and so does the curvature from it.
        afresh = ~np.isfinite(inverse).all((1, 2)) | (_norm(move) > _LONGEST_MOVE) | (share < 1e-3)
        inverse[afresh] = np.eye(size)
        stalls = np.where(share == 0, stalls + 1, 0)
    return verified(g, DesignPoints(beta, alpha), rows, 100 * _OFF_SURFACE)


@np.errstate(all="ignore")
def design_points(
    g: LimitStates, start: np.ndarray, *, max_distance: float = 30.0, iterations: int = 100
) -> DesignPoints:
    """The point of g = 0 that is locally nearest the origin, for each row of `start`.

    Sequential quadratic programming, whose first step is that of Hasofer, Lind, Rackwitz and
    Fiessler. The line search steps back from any point where g is not finite.
    """
    count, size = start.shape
    found, chunk = DesignPoints.none(count, size), max(1, _CHUNK // size**2)
    for first in range(0, count, chunk):
        rows = np.arange(first, min(first + chunk, count))
        found[rows] = _search(g, start[rows].astype(float), rows, max_distance, iterations)
    return found


@np.errstate(all="ignore")
def edge_points(g: LimitStates, count: int, size: int) -> DesignPoints:
    """Design points on an edge of g = 0, such as where bars start to harden.

    No normal of the surface passes through the origin there, so FORM's own test never holds.
    This follows the surface along a running average of its normals instead, and accepts a point
    whose direction is the mean of the normals that it keeps meeting.
    """
    rows, beta, alpha, normals = np.arange(count), np.zeros(count), np.zeros((count, size)), []
    for step in range(_EDGE_STEPS):
        if np.isnan(beta).all():
            return DesignPoints.none(count, size)
        u = np.nan_to_num(beta[:, None] * alpha)
        value, gradient = linearised(g, u, rows)
        normals.append(-gradient / _norm(gradient)[:, None])
        turned = alpha + (normals[-1] - alpha) / (1 + step / 3)
        turned /= _norm(turned)[:, None]
        on_plane = (_dot(gradient, u) - value) / _dot(gradient, turned)
        beta, alpha = np.clip(on_plane, beta - _LONGEST_MOVE, beta + _LONGEST_MOVE), turned
    settled = _norm(np.mean(normals[_EDGE_STEPS // 2 :], 0) - alpha) < _OFF_DIRECTION
    return verified(g, DesignPoints(np.where(settled, beta, np.nan), alpha), rows, 0.01)
