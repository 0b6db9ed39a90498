"""The three stages: corrosion, the choice of a laminate, and the strengthened girder."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ....common.notices import Notice
from ...results.curves import crossing_year
from ...solvers.beta import BETA_LIMIT
from ...solvers.draws import PosteriorCurve, over_draws
from ...solvers.driver import Driver
from ...solvers.variables import Variables
from ...studies.context import Context
from .girder import Girder, States
from .study import Repair, Study
from .system import FirstOrder, Segments

_AREAS = 25


@dataclass(frozen=True)
class Stage:
    """β of the system along some states, and FORM there at the posterior means."""

    states: States
    result: PosteriorCurve
    form: FirstOrder
    bounds: dict[str, np.ndarray]
    notices: list[Notice]


@dataclass(frozen=True)
class Solver:
    """A study, ready to be solved in any states."""

    study: Study
    context: Context
    variables: Variables
    girder: Girder

    def stage(self, states: States, label: str, matters_up_to: float = BETA_LIMIT) -> Stage:
        """Solve by the study's method, through every posterior draw."""
        analysis, progress = self.study.analysis, self.context.progress
        progress(label, 0, 1)
        segments = partial(Segments, self.girder, states)
        driver = Driver(
            segments, self.variables, analysis.method, analysis.samples, self.context.seed
        )
        form = FirstOrder.of(segments(self.variables), driver.search.points[0])
        result = over_draws(driver.curve, self.variables, progress, label, matters_up_to)
        progress(label, 1, 1)
        return Stage(states, result, form, form.bounds(), [*driver.notices()])


@dataclass(frozen=True)
class Sizing:
    """β against the laminate's area, at the time of the repair."""

    stage: Stage
    areas: np.ndarray
    """Falling, as the stage's states do."""
    area: float
    """The one that restores the target; inf if none does, NaN if unknown."""
    area_se: float


def size_laminate(solver: Solver, repair: Repair, year: float) -> Sizing:
    """The second stage. With a posterior, it is the predictive β that must meet the target."""
    strands = solver.girder.strands * solver.variables.means["strand.area_mm2"]
    # Closer at the small end, where β rises fastest.
    areas = (repair.max_area_mm2 or 4 * strands) * np.linspace(1, 0, _AREAS) ** 2
    states = States(np.full(_AREAS, year), areas, year)
    stage = solver.stage(states, "Sizing the laminate", repair.target_beta + 1)
    beta, se, bound = (values[::-1] for values in stage.result.curve)
    # An area whose β is only bounded from below may or may not meet the target.
    unknown = (bound > 0) & (beta < repair.target_beta)

    def needed(shift: float) -> float:
        moved = np.where(unknown, np.nan, beta + shift * np.nan_to_num(se))
        return float(crossing_year(areas[::-1], -moved, -repair.target_beta))

    area = needed(0)
    error = (needed(-1) - needed(1)) / 2 if np.isfinite(area) and np.isfinite(se).any() else np.nan
    return Sizing(stage, areas, area, error)


def strengthened(solver: Solver, year: float, area: float, ageing: bool) -> Stage:
    """The third stage, from the repair to the last year."""
    time = solver.study.analysis.time
    age = np.append(year, time[time > year])
    label = f"Strengthened, {'with' if ageing else 'without'} ageing"
    return solver.stage(States(age, np.full(len(age), area), year, ageing), label)
