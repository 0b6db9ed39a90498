"""β for every posterior draw: some are solved, and a spline interpolates the rest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from ...common.progress import Progress, silent
from .beta import BETA_LIMIT, beta_error, beta_of
from .sequence import Curve
from .variables import Variables

TOLERANCE = 0.02
"""How far an interpolated β may be from a direct solve, beside twice its sampling error."""
_CLOSE_UP_TO = 5.0
_FAR_TOLERANCE = 0.25  # also for a bound, which moves in steps as single samples cross
_CHECKED_UP_TO = 7.0  # the cap at ±8 puts a kink in β


@dataclass(frozen=True)
class PosteriorCurve:
    """The predictive curve, and β for each draw."""

    curve: Curve
    beta_draws: np.ndarray
    solved: int
    """How many draws were solved directly."""


def _whitened(variables: Variables) -> np.ndarray:
    """The draws in uncorrelated coordinates, so that a parameter tied twice counts once."""
    points = np.column_stack([means - means[0] for means in variables.tied.values()])
    points = (points - points.mean(0)) / np.where(points.std(0) > 0, points.std(0), 1.0)
    left, sizes, _ = np.linalg.svd(points, full_matrices=False)
    # Draws that repeat must stay one point, whatever the rounding.
    _, first, repeats = np.unique(points, axis=0, return_index=True, return_inverse=True)
    return left[first[repeats.ravel()]][:, sizes > 1e-6 * sizes[0]] * np.sqrt(len(points))


def farthest(points: np.ndarray, solved: list[int], count: int) -> list[int]:
    """Up to `count` new points, each the farthest from those solved or chosen before it."""
    gaps, chosen = KDTree(points[solved]).query(points)[0], []
    while len(chosen) < count and np.any(gaps):
        chosen.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen


def _spline(known: np.ndarray, beta: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """β at the `wanted` points from β at the `known` ones. A NaN spreads to all points."""
    from scipy.interpolate import RBFInterpolator

    # Relative to the first, so that a β that is the same everywhere gains no rounding error.
    return beta[0] + RBFInterpolator(known, beta - beta[0], kernel="cubic")(wanted)


def _agrees(guess: np.ndarray, direct: Curve, matters_up_to: float) -> bool:
    guess = np.clip(guess, -BETA_LIMIT, BETA_LIMIT)
    size = np.minimum(abs(guess), abs(direct.beta))
    allowed = np.where(size > _CLOSE_UP_TO, _FAR_TOLERANCE, TOLERANCE)
    allowed = np.where(direct.bound != 0, _FAR_TOLERANCE, allowed + 2 * np.nan_to_num(direct.se))
    checked = size < min(matters_up_to, _CHECKED_UP_TO)
    return not np.any(checked & (abs(guess - direct.beta) > allowed))


def _predictive(draws: Curve) -> Curve:
    """β of the Pf averaged over the draws."""
    beta = beta_of(special.ndtr(-draws.beta).mean(0), special.ndtr(draws.beta).mean(0))
    side = np.where(beta < 0, -1.0, 1.0)
    tails = special.ndtr(-side * draws.beta)
    bounded = (tails * (draws.bound == side)).sum(0) > 0.1 * tails.sum(0)
    # The draws share their samples, so their errors are added as if fully correlated.
    errors = np.nan_to_num(draws.se) / beta_error(draws.beta, np.ones(1))
    se = np.where(np.isnan(draws.se).all(0), np.nan, beta_error(beta, errors.mean(0)))
    return Curve(beta, se, side * bounded)


def over_draws(
    solve: Callable[[Variables], Curve],
    variables: Variables,
    progress: Progress = silent,
    label: str = "",
    matters_up_to: float = BETA_LIMIT,
) -> PosteriorCurve:
    """`solve` for every draw. It must use the same random numbers each time.

    A draw acts only through the few tied means, so β is interpolated between draws that are
    spread over them. Each round predicts the draws farthest from those solved, and solves them.
    The rounds end when a whole one is predicted within the tolerance, or no draw is left.
    A β above `matters_up_to` is not held to it.
    """
    if variables.draws == 1:
        curve = solve(variables)
        return PosteriorCurve(curve, curve.beta[None], 1)
    points = _whitened(variables)
    if not points.shape[1]:
        points = np.zeros((len(points), 1))
    size, solved, curves = points.shape[1], [], []

    def solve_each(batch: list[int]) -> Curve:
        for index in batch:
            progress(label, len(curves), len(solved) + len(batch))
            curves.append(solve(variables.in_draw(index)))
        solved.extend(batch)
        return Curve(*np.stack(curves, axis=1))

    middle = int(np.linalg.norm(points, axis=1).round(9).argmin())
    known = solve_each([middle, *farthest(points, [middle], 2 * size + 2)])
    while batch := farthest(points, solved, max(len(solved) // 2, 2 * size + 1)):
        guess = _spline(points[solved], known.beta, points[batch])
        known = solve_each(batch)
        if _agrees(guess, Curve(*(part[-len(batch) :] for part in known)), matters_up_to):
            break
    progress(label, len(solved), len(solved))
    gaps, nearest = KDTree(points[solved]).query(points)
    draws, between = Curve(*(part[nearest] for part in known)), np.flatnonzero(gaps)
    if len(between):
        guess = _spline(points[solved], known.beta, points[between])
        draws.beta[between] = np.clip(guess, -BETA_LIMIT, BETA_LIMIT)
    return PosteriorCurve(_predictive(draws), draws.beta, len(solved))
