"""The service life t_i + t_p of a wire, and the probability that it is over by each age.

K_I only grows, so a wire has failed at an age exactly if its life is no longer than that.
Unlike K_ISCC − K_I, the life has a gradient before corrosion starts.
"""

from typing import Any

import numpy as np

from ....models import fracture
from ...solvers.form import DesignPoints, around
from ...solvers.mixture import Mixture
from ...solvers.sequence import SEARCHES, Curve, sampled_curve
from ...solvers.variables import Values, Variables
from ...studies import corrosion
from .study import Analysis

_LEVELS = np.arange(-8.5, 9.0)
_REACH = 9.0
_PILOT = 2000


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


def service_life(variables: Variables, u: np.ndarray) -> np.ndarray:
    """t_i + t_p at each point."""
    x = variables.at(u)
    return corrosion.initiation(x) + propagation(x) + np.zeros(len(u))


def _corroding_point(variables: Variables) -> np.ndarray:
    """The origin, or where corrosion never starts there, a point at which it does."""
    trials = np.arange(10.0)[:, None] * variables.direction(corrosion.HASTENS)
    return trials[np.isfinite(service_life(variables, trials)).argmax()]


def ladder(variables: Variables) -> Mixture:
    """A mixture about the points of shortest and longest life at each distance from the origin."""

    def log_life(u: np.ndarray, _: np.ndarray) -> np.ndarray:
        return np.log(service_life(variables, u))

    rows = np.arange(len(_LEVELS))
    u = np.tile(_corroding_point(variables), (len(rows), 1))
    with np.errstate(all="ignore"):
        for _ in range(25):
            slope = around(log_life, u, rows, 1e-5) - log_life(u, rows)[:, None]
            best = -_LEVELS[:, None] * slope / np.linalg.norm(slope, axis=1, keepdims=True)
            u = np.where(np.isfinite(best).all(1, keepdims=True), 0.7 * u + 0.3 * best, u)
    return Mixture.about(u)


def _certain(variables: Variables, time: np.ndarray) -> np.ndarray:
    """+inf at ages where no wire can have failed, −inf where all have, and NaN elsewhere."""
    if not variables.random:
        return np.where(service_life(variables, np.empty((1, 0))) <= time, -np.inf, np.inf)
    # t_i falls and the rate rises along each of these axes, so this corner bounds all points
    # within 9 of the origin, and less than Φ(−8) lies beyond it.
    corner = variables.at(_REACH * np.sign(variables.direction(corrosion.HASTENS))[None])
    return np.where(corrosion.pit_depth(corner, time) > 0, np.nan, np.inf)


def first_order(variables: Variables, time: np.ndarray, method: str) -> DesignPoints:
    """The design point at each age."""
    beta = _certain(variables, time)
    alpha = np.full((len(time), len(variables.random)), np.nan)
    open_ = np.flatnonzero(np.isnan(beta))

    def g(u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.log(service_life(variables, u) / time[open_[rows]])

    if len(open_):
        start = np.tile(_corroding_point(variables), (len(open_), 1))
        found = SEARCHES[method](g, start, reach=_REACH)
        beta[open_], alpha[open_] = found.beta, found.alpha
    return DesignPoints(beta, alpha)


def curve(variables: Variables, analysis: Analysis, mixture: Mixture, seed: int) -> Curve:
    """β at each age of the analysis."""
    time = analysis.time
    if analysis.method in SEARCHES or not variables.random:
        return Curve.unsampled(first_order(variables, time, analysis.method).beta)
    # Ages between those asked for give a close bound where a year lies beyond the samples.
    pilot = service_life(variables, mixture.sample(_PILOT, np.random.default_rng(seed))[0])
    ages = np.union1d(time, np.sort(pilot[np.isfinite(pilot)])[::10])

    def first_failure(u: np.ndarray) -> np.ndarray:
        life = service_life(variables, u)
        return np.where(np.isnan(life), -1, np.searchsorted(ages, life))

    sampled = np.array(sampled_curve(first_failure, len(ages), mixture, analysis.samples, seed))
    certain = _certain(variables, time)
    asked = sampled[:, np.searchsorted(ages, time)]
    return Curve(*np.where(np.isnan(certain), asked, Curve.unsampled(certain)))
