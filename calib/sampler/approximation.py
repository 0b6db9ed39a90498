"""A normal approximation of the posterior.

It only tells the sampler where to start and how far to step; the density that it samples is exact.
"""

from dataclasses import dataclass

import numpy as np

from ..model.priors import Prior
from ..model.problem import Problem
from . import modes, other_modes
from .least_squares import Search, covariance_root, median_of

_REFINEMENTS = 5


@dataclass(frozen=True, eq=False)
class Approximation:
    """Of the parameters on their priors' scales, followed by each effect of each group."""

    centre: np.ndarray
    root: np.ndarray
    """A square root of the covariance."""
    sigma: float
    spreads: np.ndarray
    """Of each effect, between the groups."""
    information: np.ndarray
    """What its own rows say about each effect of each group, as 1/variance."""
    second_modes: tuple[modes.SecondMode | other_modes.OtherMode, ...] = ()
    stepped: str = ""
    """A parameter with which the mean jumps."""


def _with_prior(prior: Prior, value: float, sd: float) -> tuple[float, float]:
    """The centre and SD of a positive parameter on its prior's scale, from the data's own."""
    mean, sd = (np.log(value), sd / value) if prior.log else (value, sd)
    precision = sd**-2 + prior.width**-2
    return (mean / sd**2 + prior.centre / prior.width**2) / precision, precision**-0.5


def _spread(prior: Prior, value: float, groups: int) -> float:
    """A spread between groups, drawn toward its prior."""
    if prior.fixed:
        return prior.centre
    centre = _with_prior(prior, value, value / (2 * groups) ** 0.5)[0]
    return float(np.exp(centre) if prior.log else np.clip(centre, prior.low, prior.high))


def approximate(problem: Problem) -> Approximation:
    """Scatter, spreads and the curve are estimated in turn, a few times over."""
    model, priors, groups = problem.model, problem.priors, len(problem.groups)
    search, estimates = Search(problem), {}
    spread_priors = [priors[name] for name in model.effects.values()]
    spreads = np.array([median_of(prior) for prior in spread_priors])
    with np.errstate(all="ignore"):
        point, jacobian = search.pooled()
        point = np.append(point, np.zeros(groups * len(spreads)))
        for _ in range(_REFINEMENTS if model.scatter or groups else 0):
            if model.scatter:
                estimates = search.fit_scatter(point)
            point, jacobian = search.minimise(point, search.sigma(point)[0], spreads=spreads)
            if groups:
                squares = (point**2 + (covariance_root(jacobian) ** 2).sum(axis=1))[search.size :]
                found = zip(spread_priors, squares.reshape(-1, groups).mean(axis=1), strict=True)
                spreads = np.array([_spread(prior, v**0.5, groups) for prior, v in found])
        sigma, count = search.sigma(point)
        mode, others, stepped = None, [], ""
        if not (model.linear or model.kind.coordinates) and search.size:
            stepped = other_modes.stepped_parameter(search, point)
            found = other_modes.modes_from_the_prior(search, point, spreads)
            others = [other_modes.OtherMode.of(search, other) for other in found]
            mode = found[0] if found else None
        if problem.error == "student-t" and len(point):
            robust, second = modes.dominant(search, mode.point if mode else point, spreads)
            mode, others = robust or mode, [*others, *filter(None, [second])]
    usual = {"nu": (8.0, 4.0)}
    if mode is not None:
        estimates = {name: np.multiply(e, mode.sigma / sigma) for name, e in estimates.items()}
        point, jacobian, sigma = mode.point, mode.jacobian, mode.sigma
        usual = {"nu": (mode.nu, mode.nu / 3)}
    information = (jacobian[: len(search.y), search.size :] ** 2).sum(axis=0)
    information = information.reshape(len(spreads), groups)
    for name, spread, known in zip(model.effects.values(), spreads, information, strict=True):
        informative = ((known * spread**2 / (1 + known * spread**2)) ** 2).sum()
        estimates[name] = (spread, spread / max(2 * informative - 2, 2) ** 0.5)
    centre = np.append([prior.centre for prior in priors.values()], point[search.size :])
    root, names = np.eye(len(centre)), list(priors)
    free = [names.index(name) for name in search.names if not priors[name].fixed]
    free += range(len(priors), len(centre))
    centre[free], root[np.ix_(free, free)] = point, covariance_root(jacobian)
    for i, (name, prior) in enumerate(priors.items()):
        if name not in search.names and not prior.fixed:
            guess = (usual | estimates).get(name, (sigma, sigma / (2 * count) ** 0.5))
            centre[i], root[i, i] = _with_prior(prior, *guess)
    return Approximation(centre, root, sigma, spreads, information, tuple(others), stepped)
