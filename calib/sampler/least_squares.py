"""Least squares, penalised by the priors: where the posterior's mode is, and how sharp."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, optimize

from ...common.errors import InputError
from ..model import closed_form, variation
from ..model.kinds import GROUP_FACTOR
from ..model.priors import Prior
from ..model.problem import Problem
from ..posterior.draws import group_index

Errors = Callable[[np.ndarray], np.ndarray]

_SEARCH_ROWS = 2000
_RESTARTS = 12
_ALL = slice(None)
_NO_GROUPS = np.empty((0, 0))


def median_of(prior: Prior) -> float:
    return float(np.median(prior.draw(np.random.default_rng(0), 101)))


class Search:
    """Over the mean's free coordinates, on their priors' scales, and then the groups' effects.

    `spreads` is a square root of the covariance of a group's effects.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, model, data = problem, problem.model, problem.specimens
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
        self.y, self.stressed = data.y(model), problem.stressed
        self.index = np.zeros(len(data), int)
        if model.group:
            self.index = group_index(problem.groups, data.groups(model.group))
        self.scale = np.ones(len(data))
        """Of each row's error, relative to the others."""

    def downweighted(self, factors: np.ndarray) -> "Search":
        """The same search, with each row's error allowed to be so many times as large."""
        other = copy.copy(self)
        other.scale = self.scale * factors
        return other

    def _prior_errors(self, point: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """Its standard scores, with every prior taken as normal."""
        effects = point[self.size :].reshape(len(spreads), len(self.problem.groups) or 1)
        own = (point[: self.size] - self.centre) / self.width
        return np.append(own, np.linalg.solve(spreads, effects))

    def log_prior(self, point: np.ndarray, spreads: np.ndarray) -> float:
        """Up to a constant, with every prior taken as normal."""
        return -0.5 * float((self._prior_errors(point, spreads) ** 2).sum())

    def theta(self, point: np.ndarray, rows: Any) -> list[Any]:
        """θ for those rows."""
        problem, model = self.problem, self.problem.model
        scaled = np.array([prior.centre for prior in self.priors])
        scaled[self.free] = point[: self.size]
        natural = [np.exp(v) if p.log else v for v, p in zip(scaled, self.priors, strict=True)]
        values = dict.fromkeys(problem.priors) | dict(zip(self.names, natural, strict=True))
        values |= zip(model.parameters, model.kind.to_theta(natural[: model.size]), strict=True)
        effects = {}
        if len(point) > self.size:
            offsets = point[self.size :].reshape(len(model.effects), -1)[:, self.index[rows]]
            for name, offset in zip(model.effects, offsets, strict=True):
                effects[name] = np.exp(offset) if name == GROUP_FACTOR else offset
        return variation.row_theta(model, values, self.stressed[rows], effects)

    def residuals(self, point: np.ndarray, rows: Any = _ALL) -> np.ndarray:
        """Observed less predicted, over each row's scale."""
        x = {name: column[rows] for name, column in self.problem.specimens.x.items()}
        mean = self.problem.model.mean(self.theta(point, rows), x)
        return (self.y[rows] - mean) / self.scale[rows]

    def errors(self, point: np.ndarray, rows: Any = _ALL) -> np.ndarray:
        """The residuals, but 0 for a bound that the prediction respects."""
        errors = self.residuals(point, rows)
        errors = np.where(self.problem.specimens.bound[rows] * errors < 0, 0.0, errors)
        if (earlier := self.problem.earlier) is not None:
            theta = self.theta(point, rows)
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
            return median_of(prior), 3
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
        elif not (model.linear or model.kind.coordinates):
            rng = np.random.default_rng(0)
            size = (_RESTARTS, len(middle))
            # A vague prior does not even tell the order of magnitude.
            steps = self.width * rng.standard_normal(size) * 10 ** rng.uniform(-5, 0, size)
            points += [*(middle + steps), *(self.centre + np.abs(steps))]
        return [np.clip(point, self.low, self.high) for point in points]

    def slopes(self, of: Errors, point: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """Rows × the point. No row is in two groups, so one difference serves all groups."""
        errors, groups = of(point), len(self.problem.groups)
        slopes = np.zeros((len(errors), len(point)))
        for i in range(self.size):
            step = np.zeros(len(point))
            step[i] = 1e-7 * (abs(point[i]) + min(self.width[i], 1) * 1e-2)
            slopes[:, i] = (of(point + step) - errors) / step[i]
        for i, spread in enumerate(np.linalg.norm(spreads, axis=1)):
            step, first = np.zeros(len(point)), self.size + i * groups
            step[first : first + groups] = 1e-6 * spread
            change = (of(point + step) - errors) / (1e-6 * spread)
            slopes[np.arange(len(errors)), first + self.index] = change
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)

    def minimise(
        self,
        point: np.ndarray,
        sigma: float,
        rows: Any = _ALL,
        spreads: np.ndarray = _NO_GROUPS,
        of: Errors | None = None,
        most: int = 200,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The minimum near `point`, and the Jacobian there. `of` takes the place of `errors`."""
        errors = of or partial(self.errors, rows=rows)
        if not len(point):
            return point, np.empty((0, 0))
        of_effects = np.kron(np.linalg.inv(spreads), np.eye(len(self.problem.groups)))
        of_priors: Any = linalg.block_diag(np.diag(1 / self.width), of_effects)
        unbounded = np.full(len(point) - self.size, np.inf)
        bounds = np.append(self.low, -unbounded), np.append(self.high, unbounded)

        def misfit(point: np.ndarray) -> np.ndarray:
            data = np.nan_to_num(errors(point) / sigma, nan=1e30)
            return np.concatenate([data.clip(-1e30, 1e30), self._prior_errors(point, spreads)])

        def slopes(point: np.ndarray) -> np.ndarray:
            return np.vstack([self.slopes(errors, point, spreads) / sigma, of_priors])

        how: Any = slopes if len(unbounded) else "3-point"
        most = 15 if len(unbounded) else most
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
            ends = [self.minimise(at, self.sigma(at, rows)[0] / 30, rows)[0] for at in starts]
            point = min(
                ends, key=lambda end: np.nan_to_num((self.errors(end) ** 2).sum(), nan=np.inf)
            )
        point, jacobian = self.minimise(point, self.sigma(point)[0] / 30)
        for _ in range(2):
            point, jacobian = self.minimise(point, self.sigma(point)[0])
        return point, jacobian

    def fit_scatter(self, point: np.ndarray) -> dict[str, tuple[float, float]]:
        """Set the rows' scales by their errors, and give the mean and SD of sigma and scatter."""
        model, data, theta = self.problem.model, self.problem.specimens, self.theta(point, _ALL)
        z = variation.scatter_variable(model, theta, data.x, model.mean(theta, data.x))
        if not np.isfinite(z).all():
            raise InputError(
                f"--scatter loss: the mean has no value at {model.clock} = 0, so there is no "
                f"loss. Give a column, as in --scatter {model.clock}."
            )
        z, (rough, count) = np.broadcast_to(z, len(data)), self.sigma(point)
        size, errors = float(np.sqrt(np.mean(z**2))) or 1.0, self.errors(point) * self.scale
        if (measured := data.bound == 0).sum() < 3:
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


def covariance_root(jacobian: np.ndarray) -> np.ndarray:
    """A square root of the covariance."""
    return np.linalg.inv(np.linalg.qr(jacobian, mode="r"))
