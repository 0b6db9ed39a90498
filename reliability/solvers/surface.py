"""FORM on a response surface that follows the design point (Dias-da-Costa et al. 2019, Fig. 6b)."""

from dataclasses import dataclass

import numpy as np

from .form import (
    DesignPoints,
    LimitStates,
    around,
    design_points,
    line_search,
    next_penalty,
    verified,
)

_TOLERANCE = 0.01  # the paper's


@dataclass(frozen=True)
class _Surfaces:
    """Quadratics without mixed terms, each through its centre and two points on each axis."""

    centre: np.ndarray
    value: np.ndarray
    slope: np.ndarray
    bend: np.ndarray

    @classmethod
    def fit(
        cls, g: LimitStates, centre: np.ndarray, rows: np.ndarray, step: np.ndarray
    ) -> "_Surfaces":
        up, down = around(g, centre, rows, step), around(g, centre, rows, -step)
        value, up, down, width = up[:, 0], up[:, 1:], down[:, 1:], step[:, None]
        bend = (up + down - 2 * value[:, None]) / (2 * width**2)
        return cls(centre, value, (up - down) / (2 * width), bend)

    def __call__(self, u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        offset = u - self.centre[rows]
        return self.value[rows] + ((self.slope[rows] + self.bend[rows] * offset) * offset).sum(1)

    def plane_points(self) -> np.ndarray:
        """The design points of the tangent planes."""
        offset = (self.slope * self.centre).sum(1) - self.value
        return self.slope * (offset / (self.slope**2).sum(1))[:, None]


def surface_design_points(
    g: LimitStates, start: np.ndarray, *, max_distance: float = 30.0, iterations: int = 100
) -> DesignPoints:
    """As `design_points`, but g is only sampled, never differentiated.

    Each cycle fits a surface about the last point, runs FORM on it, and moves toward the answer
    as far as g itself bears out. The support points close in as the moves shorten.
    """
    count = len(start)
    beta, alpha = np.full(count, np.nan), np.full(start.shape, np.nan)
    live, centre = np.arange(count), start.astype(float)
    step, penalty = np.ones(count), np.zeros(count)
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            surfaces = _Surfaces.fit(g, centre, live, step)
            found = design_points(surfaces, centre, max_distance=max_distance, iterations=12)
            plane = surfaces.plane_points()
            move = np.where(found.converged[:, None], found.u, plane) - centre
            length, radius = np.linalg.norm(move, axis=1), np.linalg.norm(centre, axis=1)
            done = (length < _TOLERANCE) & (step <= 0.1) & found.converged
            done |= np.isinf(found.beta) & (radius > max_distance)
            beta[live[done]], alpha[live[done]] = found.beta[done], found.alpha[done]

            far = np.maximum(radius, np.linalg.norm(plane, axis=1))
            multiplier = far / np.linalg.norm(surfaces.slope, axis=1)
            penalty = next_penalty(penalty, np.where(np.isfinite(multiplier), multiplier, 0.0))
            share = line_search(g, live, centre, surfaces.value, move, penalty)
            # Where the surface misleads, its tangent plane still points downhill.
            misled = np.flatnonzero((share < 0.1) & ~done)
            if len(misled):
                move[misled] = (plane - centre)[misled]
                share[misled] = line_search(
                    g, *(a[misled] for a in (live, centre, surfaces.value, move, penalty))
                )
            move = np.where(share[:, None] > 0, share[:, None] * move, 0.0)
            done |= ~(share > 0) & (step <= _TOLERANCE)
            step = np.clip(np.linalg.norm(move, axis=1), np.maximum(step / 5, _TOLERANCE), 1.0)
            live, centre = live[~done], (centre + move)[~done]
            step, penalty = step[~done], penalty[~done]
            if not len(live):
                break
        return verified(g, DesignPoints(beta, alpha), np.arange(count), _TOLERANCE)
