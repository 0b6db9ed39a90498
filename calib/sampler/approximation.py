"""A normal approximation of the posterior.

It only tells the sampler where to start and how far to step; the density that it samples is exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..model.covariance import places_of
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
    """A square root of the covariance of a group's effects."""
    information: np.ndarray
    """Effects × effects × groups: what a group's own rows say of its effects, as a precision."""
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


def _root(problem: Problem, coordinates: Mapping[str, float]) -> np.ndarray:
    """`Approximation.spreads`, from the coordinates of the covariances."""
    root = np.zeros((len(problem.model.effects),) * 2)
    for covariance in problem.covariances:
        places = places_of(problem.model, covariance.effects)
        root[np.ix_(places, places)] = covariance.root({**coordinates, **problem.unscaling})
    return root


def _between_groups(problem: Problem, effects: np.ndarray) -> dict[str, float]:
    """Those coordinates, a step of EM later. `effects` has a row for each effect of each group:
    its estimate, and a square root of the estimates' covariance."""
    groups, found = len(problem.groups), {}
    rows = effects.reshape(len(problem.model.effects), -1) / groups**0.5
    for covariance in problem.covariances:
        places = places_of(problem.model, covariance.effects)
        own = covariance.coordinates(rows[places], problem.unscaling)
        for name, value in own.items():
            if name in covariance.sds:
                found[name] = _spread(problem.priors[name], value, groups)
            else:
                found[name] = (groups * value + 0.5) / (groups + 1)  # never at a bound
    return found


def _with_errors(
    problem: Problem, coordinates: Mapping[str, float], information: np.ndarray
) -> dict[str, tuple[float, float]]:
    """Each of those coordinates and its SD, by how many groups say much about it."""
    found = {}
    for covariance in problem.covariances:
        places, counts = places_of(problem.model, covariance.effects), []
        terms = np.array(covariance.unscaling(problem.unscaling), dtype=float).T
        for name, term in zip(covariance.sds, terms, strict=True):
            known = np.einsum("i,ijg,j", term, information[np.ix_(places, places)], term)
            known *= (spread := coordinates[name]) ** 2
            counts.append(max(((known / (1 + known)) ** 2).sum() - 1, 1))
            found[name] = (spread, spread / (2 * counts[-1]) ** 0.5)
        for i, j, name, _ in covariance.pairs:
            share, count = coordinates[name], min(counts[i], counts[j])
            found[name] = (share, 2 * share * (1 - share) / count**0.5)
    return found


def approximate(problem: Problem) -> Approximation:
    """Scatter, spreads and the curve are estimated in turn, a few times over."""
    model, priors, groups = problem.model, problem.priors, len(problem.groups)
    search, estimates = Search(problem), {}
    between = {name: median_of(priors[name]) for c in problem.covariances for name in c.sds}
    between |= {name: 0.5 for c in problem.covariances for name in c.correlation_priors}
    spreads = _root(problem, between)
    with np.errstate(all="ignore"):
        point, jacobian = search.pooled()
        point = np.append(point, np.zeros(groups * len(spreads)))
        for _ in range(_REFINEMENTS if model.scatter or groups else 0):
            if model.scatter:
                estimates = search.fit_scatter(point)
            point, jacobian = search.minimise(point, search.sigma(point)[0], spreads=spreads)
            if groups:
                effects = np.column_stack([point, covariance_root(jacobian)])[search.size :]
                between = _between_groups(problem, effects)
                spreads = _root(problem, between)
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
    slopes = jacobian[: len(search.y), search.size :].reshape(len(search.y), len(spreads), groups)
    information = np.einsum("rig,rjg->ijg", slopes, slopes)
    estimates |= _with_errors(problem, between, information)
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
