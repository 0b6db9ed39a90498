"""FORM on a response surface that follows the design point (Dias-da-Costa et al. 2019, Fig. 6b)."""

import numpy as np

from . import form
from .form import DesignPoints, LimitStates

_TOLERANCE = 0.01  # the paper's
_CYCLES = 100


def _fit(
    g: LimitStates, centre: np.ndarray, rows: np.ndarray, step: np.ndarray
) -> tuple[LimitStates, np.ndarray, np.ndarray]:
    """Quadratics without mixed terms, and their values and slopes at the centres.

    Each passes through its centre and two points on each axis.
    """
    up, down = form.around(g, centre, rows, step), form.around(g, centre, rows, -step)
    value, up, down, width = up[:, 0], up[:, 1:], down[:, 1:], step[:, None]
    slope = (up - down) / (2 * width)
    bend = (up + down - 2 * value[:, None]) / (2 * width**2)

    def surfaces(u: np.ndarray, i: np.ndarray) -> np.ndarray:
        offset = u - centre[i]
        return value[i] + ((slope[i] + bend[i] * offset) * offset).sum(1)

    return surfaces, value, slope


@np.errstate(all="ignore")
def surface_design_points(
    g: LimitStates, start: np.ndarray, *, max_distance: float = 30.0
) -> DesignPoints:
    """As `design_points`, but g is only sampled, never differentiated.

    Each cycle fits a surface about the last point, runs FORM on it, and moves toward the answer
    as far as g itself bears out. The support points close in as the moves shorten.
    """
    count, points = len(start), DesignPoints.none(*start.shape)
    live, centre = np.arange(count), start.astype(float)
    step, penalty = np.ones(count), np.zeros(count)
    for _ in range(_CYCLES):
        surfaces, value, slope = _fit(g, centre, live, step)
        found = form.design_points(surfaces, centre, max_distance=max_distance, iterations=12)
        # The design points of the tangent planes.
        plane = slope * (((slope * centre).sum(1) - value) / (slope**2).sum(1))[:, None]
        move = np.where(found.converged[:, None], found.u, plane) - centre
        length, radius = np.linalg.norm(move, axis=1), np.linalg.norm(centre, axis=1)
        done = (length < _TOLERANCE) & (step <= 0.1) & found.converged
        done |= np.isinf(found.beta) & (radius > max_distance)
        points[live[done]] = found[done]

        far = np.maximum(radius, np.linalg.norm(plane, axis=1))
        multiplier = far / np.linalg.norm(slope, axis=1)
        penalty = form.next_penalty(penalty, np.where(np.isfinite(multiplier), multiplier, 0.0))
        share = form.line_search(g, live, centre, value, move, penalty)
        # Where the surface misleads, its tangent plane still points downhill.
        misled = np.flatnonzero((share < 0.1) & ~done)
        move[misled] = (plane - centre)[misled]
        again = (part[misled] for part in (live, centre, value, move, penalty))
        share[misled] = form.line_search(g, *again)
        move = np.where(share[:, None] > 0, share[:, None] * move, 0.0)
        done |= ~(share > 0) & (step <= _TOLERANCE)
        step = np.clip(np.linalg.norm(move, axis=1), np.maximum(step / 5, _TOLERANCE), 1.0)
        live, centre = live[~done], (centre + move)[~done]
        step, penalty = step[~done], penalty[~done]
        if not len(live):
            break
    return form.verified(g, points, np.arange(count), _TOLERANCE)
