"""β with every input in its own distribution, where the paper takes all as normal."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ....common.notices import Notice
from ...solvers.draws import PosteriorCurve, over_draws
from ...solvers.driver import Driver
from ...solvers.problem import Problem
from ...solvers.sequence import Curve
from ...solvers.variables import Values, Variables
from .inputs import Inputs
from .study import Analysis

Margin = Callable[[Values], np.ndarray]
"""Failure is a margin at or below 0."""
Solved = tuple[PosteriorCurve | None, list[Notice]]
"""β, which is None where nothing scatters, and the solver's warnings."""


class _Bending(Problem):
    def __init__(self, g: Margin, variables: Variables) -> None:
        self.g, self.variables, self.size = g, variables, len(variables.random)

    def margin(self, u: np.ndarray, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.g(self.variables.at(u)), len(u)).copy()

    def starts(self, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        """The origin, and weak concrete, whose crushing is a way to fail of its own."""
        return np.array([[self.variables.direction({"concrete_strength_MPa": u})] for u in (0, -6)])


def solve(
    cases: Sequence[tuple[Margin, Sequence[str]]], inputs: Inputs, analysis: Analysis, seed: int
) -> Solved:
    """The least β of some limit states, each with the names of its variables, for every draw."""
    drivers = [
        Driver(partial(_Bending, g), inputs.only(names), analysis.method, analysis.samples, seed)
        for g, names in cases
        if inputs.only(names).random
    ]
    if not drivers:
        return None, []

    def weakest(drawn: Variables) -> Curve:
        one = Inputs(drawn.quantities, drawn.means, {})
        curves = [driver.curve(one.only(driver.variables.quantities)) for driver in drivers]
        return curves[int(np.argmin([curve.beta[0] for curve in curves]))]

    used = inputs.only(name for driver in drivers for name in driver.variables.quantities)
    return over_draws(weakest, used), [notice for driver in drivers for notice in driver.notices()]
