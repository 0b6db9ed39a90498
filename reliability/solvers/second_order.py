"""SORM: the correction to FORM from the curvatures at a design point."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, special

_STEP = 2e-3


def _curvatures(
    g: Callable[[np.ndarray], np.ndarray], beta: float, alpha: np.ndarray
) -> np.ndarray:
    """The principal curvatures of g = 0, positive where it bends away from the origin."""
    outward = np.copysign(1, beta) * alpha
    # A little beyond the surface, since on the origin's side g may be that of another mode.
    centre, tangents = (abs(beta) + 2 * _STEP) * outward, _STEP * linalg.null_space([alpha]).T
    i, j = np.triu_indices(len(tangents))
    plus, minus = tangents[i] + tangents[j], tangents[i] - tangents[j]
    value = g(centre + np.vstack([_STEP * outward, -_STEP * outward, plus, -plus, minus, -minus]))
    hessian = np.zeros((len(tangents), len(tangents)))
    hessian[j, i] = np.array([1, 1, -1, -1]) @ value[2:].reshape(4, -1) / (4 * _STEP**2)
    hessian /= (value[1] - value[0]) / (2 * _STEP)
    return np.linalg.eigvalsh(hessian) if np.isfinite(hessian).all() else np.array([np.nan])


@np.errstate(all="ignore")
def second_order_beta(
    g: Callable[[np.ndarray], np.ndarray], beta: float, alpha: np.ndarray
) -> float:
    """By Tvedt's three-term formula, or Breitung's where only that applies. NaN if neither does."""
    curvatures, b = _curvatures(g, beta, alpha), abs(beta)

    def factor(distance: complex) -> float:
        return float(np.prod((1 + distance * curvatures) ** -0.5).real)

    tail = special.ndtr(-b)
    breitung, gap = tail * factor(b), b * tail - np.exp(-(b**2) / 2) / np.sqrt(2 * np.pi)
    tvedt = breitung + gap * (factor(b) - factor(b + 1) + (b + 1) * (factor(b) - factor(b + 1j)))
    beyond = next((p for p in (tvedt, breitung) if 0 < p < 1), np.nan)
    return float(-np.copysign(1, beta) * special.ndtri(beyond))
