"""A normal approximation of the posterior, from least squares penalised by the priors.

It only tells the sampler where to start and how far to step; the density that it samples is exact.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from ...datasets.errors import InputError
from ..model import closed_form, variation
from ..model.definition import GROUP_FACTOR
from ..model.priors import Prior
from ..model.problem import Problem
from ..posterior.draws import group_index

_SEARCH_ROWS = 2000
_RESTARTS = 12
_REFINEMENTS = 5
_ALL = slice(None)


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


def _median(prior: Prior) -> float:
    return float(np.median(prior.draw(np.random.default_rng(0), 101)))


class _Search:
    """Over the mean's free coordinates, on their priors' scales, and then the groups' effects."""

    def __init__(self, problem: Problem) -> None:
        self.problem, model, found = problem, problem.model, problem.specimens
        self.names = [n for n in problem.priors if n in (*problem.coordinates, "unstressed_rate")]
        self.priors = [problem.priors[name] for name in self.names]
        self.free = np.array([not prior.fixed for prior in self.priors])
        self.size = int(self.free.sum())
        self.centre, self.width, self.low, self.high = (
            np.array([getattr(prior, key) for prior in self.priors])[self.free]
            for key in ("centre", "width", "low", "high")
        )
        # The width of a uniform prior bounds the curvature as a normal's would.
        self.width = np.minimum(self.width, (self.high - self.low) / 2)
        self.y, self.stressed = found.y(model), problem.stressed
        self.index = np.zeros(len(found), int)
        if model.group:
            self.index = group_index(problem.groups, found.groups(model.group))
        self.scale = np.ones(len(found))
        """Of each row's error, relative to the others."""

    def _theta(self, point: np.ndarray, rows: Any) -> list[Any]:
        problem, model = self.problem, self.problem.model
        scaled = np.array([prior.centre for prior in self.priors])
        scaled[self.free] = point[: self.size]
        natural = [np.exp(v) if p.log else v for v, p in zip(scaled, self.priors, strict=True)]
        values = dict.fromkeys(problem.priors) | dict(zip(self.names, natural, strict=True))
        values |= zip(model.parameters, problem.theta(natural[: model.size]), strict=True)
        effects = {}
        if len(point) > self.size:
            offsets = point[self.size :].reshape(len(model.effects), -1)[:, self.index[rows]]
            for name, offset in zip(model.effects, offsets, strict=True):
                effects[name] = np.exp(offset) if name == GROUP_FACTOR else offset
        return variation.row_theta(model, values, self.stressed[rows], effects)

    def errors(self, point: np.ndarray, rows: Any = _ALL) -> np.ndarray:
        """Observed less predicted; 0 for a bound that the prediction respects."""
        problem, found, theta = self.problem, self.problem.specimens, self._theta(point, rows)
        x = {name: column[rows] for name, column in found.x.items()}
        errors = (self.y[rows] - problem.model.mean(theta, x)) / self.scale[rows]
        errors = np.where(found.bound[rows] * errors < 0, 0.0, errors)
        if (earlier := problem.earlier) is not None:
            errors = np.concatenate([errors, earlier.root @ (earlier.estimate - theta)])
        return errors

    def sigma(self, point: np.ndarray, rows: Any = _ALL) -> tuple[float, float]:
        """A rough σ, and the number of observations that it rests on."""
        problem, prior = self.problem, self.problem.priors["sigma"]
        measured = problem.specimens.bound[rows] == 0
        count = int(measured.sum()) - self.size - (len(point) - self.size) // 2
        rss = float((self.errors(point, rows) ** 2).sum())
        if problem.earlier is not None:
            count, rss = count + problem.earlier.count, rss + problem.earlier.rss
        if prior.fixed and not problem.model.scatter:
            return prior.centre, max(count, 1)
        if count < 3 and prior.proper:
            return _median(prior), 3
        count, least = max(count, 1), closed_form.rounding_rss(self.y[rows] * measured)
        return (max(rss, least) / count) ** 0.5, count

    def starts(self) -> list[np.ndarray]:
        """The user's guess or the priors' centre; for a user's curve, also scattered points."""
        model = self.problem.model
        middle = np.where(self.centre > self.low, self.centre, self.low + self.width / 4)
        points = [middle]
        if model.start:
            pairs = zip(model.start, self.priors, strict=True)
            guess = np.array([np.log(value) if prior.log else value for value, prior in pairs])
            points = [guess[self.free]]
        elif not (model.linear or model.bundled):
            rng = np.random.default_rng(0)
            size = (_RESTARTS, len(middle))
            # A vague prior does not even tell the order of magnitude.
            steps = self.width * rng.standard_normal(size) * 10 ** rng.uniform(-5, 0, size)
            points += [*(middle + steps), *(self.centre + np.abs(steps))]
        return [np.clip(point, self.low, self.high) for point in points]

    def _slopes(self, point: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """Of the errors. No row is in two groups, so one difference serves all groups."""
        errors, groups = self.errors(point), len(self.problem.groups)
        slopes = np.zeros((len(errors), len(point)))
        for i in range(self.size):
            step = np.zeros(len(point))
            step[i] = 1e-7 * (abs(point[i]) + min(self.width[i], 1) * 1e-2)
            slopes[:, i] = (self.errors(point + step) - errors) / step[i]
        for i, spread in enumerate(spreads):
            step, first = np.zeros(len(point)), self.size + i * groups
            step[first : first + groups] = 1e-6 * spread
            change = (self.errors(point + step) - errors) / (1e-6 * spread)
            slopes[np.arange(len(errors)), first + self.index] = change
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)

    def descend(
        self, point: np.ndarray, sigma: float, rows: Any = _ALL, spreads: Any = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The minimum near `point`, and the Jacobian there."""
        if not len(point):
            return point, np.empty((0, 0))
        more = np.repeat(spreads, len(self.problem.groups))
        centre, width = np.append(self.centre, 0 * more), np.append(self.width, more)
        bounds = np.append(self.low, -np.inf * more), np.append(self.high, np.inf * more)

        def misfit(point: np.ndarray) -> np.ndarray:
            data = np.nan_to_num(self.errors(point, rows) / sigma, nan=1e30)
            return np.concatenate([data.clip(-1e30, 1e30), (point - centre) / width])

        def slopes(point: np.ndarray) -> np.ndarray:
            return np.vstack([self._slopes(point, spreads) / sigma, np.diag(1 / width)])

        how: Any = slopes if len(more) else "3-point"
        most = 15 if len(more) else 200
        found = optimize.least_squares(misfit, point, how, bounds, x_scale="jac", max_nfev=most)
        return found.x, found.jac

    def pooled(self) -> tuple[np.ndarray, np.ndarray]:
        """The minimum without groups or growing scatter, and the Jacobian there."""
        starts = [point for point in self.starts() if np.isfinite(self.errors(point)).all()]
        if not starts:
            raise InputError(
                f"Model {self.problem.model.name}: its mean is infinite or undefined for some rows "
                "at every starting point. Check the formula, and give priors or a `start` at "
                "which it holds."
            )
        point = starts[0]
        # A first σ from a poor start would let the priors outweigh the data, so it is cut.
        if len(starts) > 1:
            rows = slice(None, None, 1 + len(self.y) // _SEARCH_ROWS)
            ends = [self.descend(at, self.sigma(at, rows)[0] / 30, rows)[0] for at in starts]
            point = min(
                ends, key=lambda end: np.nan_to_num((self.errors(end) ** 2).sum(), nan=np.inf)
            )
        point, jacobian = self.descend(point, self.sigma(point)[0] / 30)
        for _ in range(2):
            point, jacobian = self.descend(point, self.sigma(point)[0])
        return point, jacobian

    def weigh(self, point: np.ndarray) -> dict[str, tuple[float, float]]:
        """Set the rows' scales by their errors, and give the mean and SD of sigma and scatter."""
        model, found, theta = self.problem.model, self.problem.specimens, self._theta(point, _ALL)
        z = variation.scatter_variable(model, theta, found.x, model.mean(theta, found.x))
        if not np.isfinite(z).all():
            raise InputError(
                f"--scatter loss: the mean has no value at {model.clock} = 0, so there is no "
                f"loss. Give a column, as in --scatter {model.clock}."
            )
        z, (rough, count) = np.broadcast_to(z, len(found)), self.sigma(point)
        size, errors = float(np.sqrt(np.mean(z**2))) or 1.0, self.errors(point) * self.scale
        if (measured := found.bound == 0).sum() < 3:
            return {"sigma": (rough, rough / 2), "scatter": (rough / size, rough / size / 2)}
        # Over the ratio of scatter·size to sigma, each with its likeliest sigma.
        ratio = np.geomspace(1e-2, 1e3, 120)
        errors, shares = errors[measured], (z[measured] / size) ** 2
        sigma = np.sqrt([np.mean(errors**2 / (1 + r**2 * shares)) for r in ratio]) + 1e-9 * rough
        fit = -len(errors) * np.log(sigma) - [np.log1p(r**2 * shares).sum() / 2 for r in ratio]
        weights, estimates = np.exp(fit - fit.max()) * ratio / (1 + ratio**2), {}
        for name, values in {"sigma": sigma, "scatter": sigma * ratio / size}.items():
            mean = float(np.average(values, weights=weights))
            variance = np.average((values - mean) ** 2, weights=weights) + mean**2 / (2 * count)
            estimates[name] = (mean, float(variance) ** 0.5)
        self.scale = np.hypot(estimates["sigma"][0], estimates["scatter"][0] * z)
        self.scale /= np.sqrt(np.mean(self.scale**2))
        return estimates


def _root(jacobian: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.qr(jacobian, mode="r"))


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
    search, estimates = _Search(problem), {}
    spread_priors = [priors[name] for name in model.effects.values()]
    spreads = np.array([_median(prior) for prior in spread_priors])
    with np.errstate(all="ignore"):
        point, jacobian = search.pooled()
        point = np.append(point, np.zeros(groups * len(spreads)))
        for _ in range(_REFINEMENTS if model.scatter or groups else 0):
            if model.scatter:
                estimates = search.weigh(point)
            point, jacobian = search.descend(point, search.sigma(point)[0], _ALL, spreads)
            if groups:
                squares = (point**2 + (_root(jacobian) ** 2).sum(axis=1))[search.size :]
                found = zip(spread_priors, squares.reshape(-1, groups).mean(axis=1), strict=True)
                spreads = np.array([_spread(prior, v**0.5, groups) for prior, v in found])
        sigma, count = search.sigma(point)
    information = (jacobian[: len(search.y), search.size :] ** 2).sum(axis=0)
    information = information.reshape(len(spreads), groups)
    for name, spread, known in zip(model.effects.values(), spreads, information, strict=True):
        telling = ((known * spread**2 / (1 + known * spread**2)) ** 2).sum()
        estimates[name] = (spread, spread / max(2 * telling - 2, 2) ** 0.5)
    usual = {"nu": (8.0, 4.0)}
    centre = np.append([prior.centre for prior in priors.values()], point[search.size :])
    root, names = np.eye(len(centre)), list(priors)
    free = [names.index(name) for name in search.names if not priors[name].fixed]
    free += range(len(priors), len(centre))
    centre[free], root[np.ix_(free, free)] = point, _root(jacobian)
    for i, (name, prior) in enumerate(priors.items()):
        if name not in search.names and not prior.fixed:
            guess = (usual | estimates).get(name, (sigma, sigma / (2 * count) ** 0.5))
            centre[i], root[i, i] = _with_prior(prior, *guess)
    return Approximation(centre, root, sigma, spreads, information)
