"""β with every input in its own distribution, where the paper takes all as normal."""

from collections.abc import Callable, Sequence

import numpy as np

from ...solvers.beta import BETA_LIMIT
from ...solvers.draws import Carried, over_draws
from ...solvers.form import DesignPoints, LimitStates, design_points, nearest, verified
from ...solvers.mixture import Mixture
from ...solvers.sequence import SEARCHES, Curve, sampled_curve
from ...solvers.variables import Values, Variables
from .inputs import Inputs
from .study import Analysis

Margin = Callable[[Values], np.ndarray]
"""Failure is a margin at or below 0."""

_REACH = BETA_LIMIT + 1  # FORM may be a little out, so the search goes on past the limit
_ITERATIONS = 30
_STEP = 1e-6
_CORNER_STEPS = 120
_OFF_DIRECTION = 0.03


@np.errstate(all="ignore")
def _corner_point(g: LimitStates, size: int) -> DesignPoints:
    """A design point on an edge of g = 0, such as where the bars start to harden.

    No normal of the surface passes through the origin there, so FORM's own test never holds.
    This follows the surface along a running average of its normals instead, and accepts a point
    whose direction is the mean of the normals that it keeps meeting.
    """
    offsets, rows = _STEP * np.eye(size + 1, size, -1), np.zeros(size + 1, int)
    beta, alpha, normals = 0.0, np.zeros(size), []
    for step in range(_CORNER_STEPS):
        values = g(beta * alpha + offsets, rows)
        descent = (values[0] - values[1:]) / _STEP
        normals.append(descent / np.linalg.norm(descent))
        turned = alpha + (normals[-1] - alpha) / (1 + step / 3)
        turned /= np.linalg.norm(turned)
        on_plane = (values[0] + beta * (descent @ alpha)) / (descent @ turned)
        beta, alpha = np.clip(on_plane, beta - 3, beta + 3), turned
    settled = np.linalg.norm(np.mean(normals[_CORNER_STEPS // 2 :], 0) - alpha) < _OFF_DIRECTION
    found = DesignPoints(np.array([beta if settled else np.nan]), alpha[None])
    return verified(g, found, rows[:1], 0.01)


def _search(g: LimitStates, variables: Variables, method: str) -> DesignPoints:
    """From the origin, and from weak concrete, whose crushing is a failure mode of its own."""
    starts = np.array([variables.direction({"concrete_strength_MPa": u}) for u in (0.0, -6.0)])
    found = SEARCHES.get(method, design_points)(g, starts, reach=_REACH, iterations=_ITERATIONS)
    if np.isnan(found.beta[0]):
        corner = _corner_point(g, starts.shape[1])
        found.beta[0], found.alpha[0] = corner.beta[0], corner.alpha[0]
    return found


def _index(margin: Margin, variables: Variables, analysis: Analysis, seed: int) -> Curve:
    """β of one limit state in one draw."""

    def g(u: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return np.broadcast_to(margin(variables.at(u)), len(u)).copy()

    def first_failure(u: np.ndarray) -> np.ndarray:
        value = g(u)
        return np.where(np.isnan(value), -1, value > 0)

    mixture = Mixture.about(np.empty((0, len(variables.random))))
    if analysis.method != "monte-carlo":
        found = _search(g, variables, analysis.method)
        beta = np.where(np.isnan(found.beta[0]), np.nan, nearest(found, 2).beta)
        if analysis.method in SEARCHES or abs(beta) > _REACH:
            return Curve.unsampled(beta)
        mixture = Mixture.about(found.u)
    return sampled_curve(first_failure, 1, mixture, analysis.samples, seed)


def solve(
    cases: Sequence[tuple[Margin, Sequence[str]]], inputs: Inputs, analysis: Analysis, seed: int
) -> Carried | None:
    """The least β of some limit states, each with the names of its variables, for every draw.

    None where nothing scatters.
    """
    cases = [(margin, names) for margin, names in cases if inputs.only(names).random]
    if not cases:
        return None

    def weakest(drawn: Variables) -> Curve:
        one = Inputs(drawn.quantities, drawn.means, {})
        curves = [_index(margin, one.only(names), analysis, seed) for margin, names in cases]
        return curves[int(np.argmin([curve.beta[0] for curve in curves]))]

    return over_draws(weakest, inputs.only(name for _, names in cases for name in names))
