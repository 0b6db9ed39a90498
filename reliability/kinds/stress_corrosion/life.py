"""The service life t_i + t_p of a wire, and the probability that it is over by each age.

K_I only grows, so a wire has failed at an age exactly if its life is no longer than that.
Unlike K_ISCC − K_I, the life has a gradient before corrosion starts.
"""

from typing import Any

import numpy as np

from ....models import fracture
from ...solvers.problem import Problem
from ...solvers.variables import Values, Variables
from ...studies import corrosion


def wire(x: Values) -> tuple[Any, Any, Any]:
    """The diameter, the pit's shape, and the stress with the model error of K_I."""
    stress = x["wire.model_error"] * x["wire.stress_MPa"]
    return x["wire.diameter_mm"], x["wire.pit_shape_ratio"], stress


def intensity(x: Values, age: Any) -> Any:
    """K_I(t) in MPa·√m."""
    return fracture.stress_intensity(corrosion.pit_depth(x, age), *wire(x))


def propagation(x: Values) -> Any:
    """t_p in years: until K_I reaches K_ISCC, or the pit passes through the wire."""
    depth = fracture.critical_depth(x["wire.threshold_MPa_sqrt_m"], *wire(x))
    with np.errstate(divide="ignore"):
        return depth / corrosion.pit_rate(x)


def with_ages_between(time: np.ndarray) -> np.ndarray:
    """More ages. Where a year is too safe to sample, a slightly later one bounds it closely."""
    later = time[time > 0]
    return np.union1d(time, np.geomspace(later[0], later[-1], 24)[1:-1]) if len(later) else time


class ServiceLife(Problem):
    """One wire, whose states are its ages."""

    def __init__(self, variables: Variables, time: np.ndarray) -> None:
        self.variables, self.time = variables, time
        self.size, self.states = len(variables.random), len(time)

    def years(self, u: np.ndarray) -> np.ndarray:
        """t_i + t_p at each point."""
        x = self.variables.at(u)
        return corrosion.initiation(x) + propagation(x) + np.zeros(len(u))

    def margin(self, u: np.ndarray, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        return np.log(self.years(u) / self.time[state])

    def first_failure(self, u: np.ndarray) -> np.ndarray:
        life = self.years(u)
        return np.where(np.isnan(life), -1, np.searchsorted(self.time, life))

    def starts(self, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        """The origin, or where corrosion never starts there, a point at which it does."""
        trials = np.arange(10.0)[:, None] * self.variables.direction(corrosion.FASTER_CORROSION)
        return np.tile(trials[np.isfinite(self.years(trials)).argmax()], (1, len(state), 1))

    def certain(self) -> np.ndarray:
        """+inf at ages where no wire can have failed, −inf where all have, and NaN elsewhere."""
        if not self.size:
            return np.where(self.years(np.empty((1, 0))) <= self.time, -np.inf, np.inf)
        # t_i falls and the rate rises along each of these axes, so this corner bounds all points
        # within reach of the origin, and less than Φ(−8) lies beyond it.
        corner = self.max_distance * np.sign(self.variables.direction(corrosion.FASTER_CORROSION))
        depth = corrosion.pit_depth(self.variables.at(corner[None]), self.time)
        return np.where(depth > 0, np.nan, np.inf)
