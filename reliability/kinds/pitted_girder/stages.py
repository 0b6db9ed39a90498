"""The three stages: corrosion, the choice of a laminate, and the strengthened girder."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from ....common.notices import Notice
from ...results.curves import crossing_year
from ...results.labels import labelled
from ...solvers.beta import BETA_LIMIT
from ...solvers.draws import PosteriorCurve, over_draws
from ...solvers.driver import Driver
from ...solvers.form import DesignPoints
from ...solvers.variables import Variables
from ...studies.context import Context
from .girder import Girder, States
from .study import Repair, Study
from .system import Segments, without_rises

_AREAS = 25
BOUNDS = {
    "correlated": "beta of fully correlated segments, by FORM",
    "independent": "beta of independent segments, by FORM",
    "ditlevsen_lower": "lower Ditlevsen bound on beta, by FORM",
    "ditlevsen_upper": "upper Ditlevsen bound on beta, by FORM",
    "ditlevsen": "beta of the mean of the two Ditlevsen probabilities",
}


@dataclass(frozen=True)
class Stage:
    """β of the system along some states."""

    age: np.ndarray
    result: PosteriorCurve
    form: xr.Dataset
    """FORM at the posterior means: the bounds, each segment's β, the most loaded one's cosines."""
    notices: list[Notice]


def _first_order(segments: Segments, nearest: DesignPoints) -> xr.Dataset:
    bounds, points = segments.bounds(nearest), without_rises(nearest)
    each = np.clip(points.beta[:, segments.girder.place_of], -BETA_LIMIT, BETA_LIMIT)
    cosine = "direction cosine of the most loaded segment; positive for a load"
    return labelled(
        {f"beta_{name}": ("time", bounds[name], text) for name, text in BOUNDS.items()}
        | {
            "beta_segment": (("time", "segment"), each, "beta of a segment"),
            "alpha": (("time", "variable"), points.alpha[:, 0], cosine),
        },
        time=(segments.conditions.age, "age in years"),
        segment=(np.arange(each.shape[1]) + 1, "segment, from one support"),
        variable=(segments.variables.random, "key of the study"),
    )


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
        form = _first_order(segments(self.variables), driver.search.points[0])
        result = over_draws(driver.curve, self.variables, progress, label, matters_up_to)
        progress(label, 1, 1)
        return Stage(states.age, result, form, [*driver.notices()])


def size_laminate(solver: Solver, repair: Repair, year: float) -> tuple[xr.Dataset, float, float]:
    """The second stage: β against the area, the area that restores the target, and its error.

    That area is inf if none does, and NaN if unknown. With a posterior, it is the predictive β
    that must meet the target.
    """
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
    tried = {
        "beta": ("area", beta, "reliability index just after the repair"),
        "beta_se": ("area", se, "standard error of beta from sampling"),
        "beta_bound": ("area", bound, "+1: beta is at least this; -1: at most; 0: an estimate"),
    }
    return labelled(tried, area=(areas[::-1], "area of the laminate", "mm2")), area, error


def strengthened(solver: Solver, year: float, area: float, ageing: bool) -> Stage:
    """The third stage, from the repair to the last year."""
    time = solver.study.analysis.time
    age = np.append(year, time[time > year])
    label = f"Strengthened, {'with' if ageing else 'without'} ageing"
    return solver.stage(States(age, np.full(len(age), area), year, ageing), label)
