"""The space that the sampler moves in: unbounded, and close to a standard normal.

A least-squares fit, penalised by the priors, finds the posterior's centre and its curvature. They
only tell the sampler where to start and how far to step; the density that it samples is exact.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from ...datasets.errors import InputError
from ..model import closed_form, coordinates
from ..model.problem import Problem

_SEARCH_ROWS = 2000
_RESTARTS = 12


@dataclass(frozen=True, eq=False)
class Whitening:
    """From the sampler's z to the parameters, in the order of `Problem.priors`.

    u = origin + factor·z is unbounded. A parameter, or its logarithm, is offset + stretch·g(u),
    where g is the identity, a softplus (one bound) or a sigmoid (two). Unlike an exponential,
    a softplus keeps linear correlations linear away from the bound.

    In Models 2 to 4 the tests fix the loss at their harshest condition far better than the rates,
    which trade off against the exponent along a curve. So the sampler's "rates" q are those for
    which the mean there is initial·exp(−anchor·q) whatever the exponent, and the true rates are
    q·(1 − e^−d)/d, with d = anchor·q/exponent.
    """

    origin: np.ndarray
    factor: np.ndarray
    offset: np.ndarray
    stretch: np.ndarray
    """0 for a fixed parameter, whose u is an idle standard normal."""
    bounds: np.ndarray
    """How many bounds each parameter has."""
    log: np.ndarray
    anchor: np.ndarray
    """What each rate multiplies at that condition; 0 for the other parameters."""
    exponent: int
    """The exponent's place among the parameters."""

    def unbounded(self, z: np.ndarray) -> np.ndarray:
        return self.origin + z @ self.factor.T

    def parameters(self, z: np.ndarray) -> np.ndarray:
        """Draws × parameters."""
        u = self.unbounded(z)
        values = self.offset + self.stretch * np.choose(
            self.bounds, [u, np.logaddexp(0, u), special.expit(u)]
        )
        values = np.where(self.log, np.exp(np.where(self.log, values, 0)), values)
        if self.anchor.any():
            depth = values @ self.anchor / values[:, self.exponent]
            values[:, self.anchor != 0] *= special.exprel(-depth)[:, None]
        return values

    def fitted_to(self, z: np.ndarray) -> "Whitening":
        """Centred and scaled on an earlier run's draws."""
        try:
            shape = np.linalg.cholesky(np.cov(z.T))
        except np.linalg.LinAlgError:  # the chains were stuck
            return self
        return replace(
            self, origin=self.unbounded(np.median(z, axis=0)), factor=self.factor @ shape
        )


class _Search:
    """Penalised least squares over the free coordinates of the mean, on their priors' scales."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.priors = [problem.priors[name] for name in problem.coordinates]
        self.free = np.array([not prior.fixed for prior in self.priors])
        self.centre, self.width, self.low, self.high = (
            np.array([getattr(prior, key) for prior in self.priors])[self.free]
            for key in ("centre", "width", "low", "high")
        )
        # The width of a uniform prior bounds the curvature as a normal's would.
        self.width = np.minimum(self.width, (self.high - self.low) / 2)
        self.y, self.stressed = problem.specimens.y(problem.model), problem.stressed

    def errors(self, point: np.ndarray, rows: Any = slice(None)) -> np.ndarray:
        """Observed less predicted; 0 for a bound that the prediction respects."""
        problem, found = self.problem, self.problem.specimens
        values = np.array([prior.centre for prior in self.priors])
        values[self.free] = point
        pairs = zip(values, self.priors, strict=True)
        theta = problem.theta([np.exp(value) if prior.log else value for value, prior in pairs])
        if problem.joint:
            theta = coordinates.for_stress(theta, self.stressed[rows])
        x = {name: column[rows] for name, column in found.x.items()}
        errors = self.y[rows] - problem.model.mean(theta, x)
        errors = np.where(found.bound[rows] * errors < 0, 0.0, errors)
        if (earlier := problem.earlier) is not None:
            errors = np.concatenate([errors, earlier.root @ (earlier.estimate - theta)])
        return errors

    def sigma(self, point: np.ndarray, rows: Any = slice(None)) -> tuple[float, float]:
        """A rough σ, and the number of observations that it rests on."""
        earlier, prior = self.problem.earlier, self.problem.priors["sigma"]
        count = int((self.problem.specimens.bound[rows] == 0).sum()) - len(point)
        rss = float((self.errors(point, rows) ** 2).sum())
        if earlier is not None:
            count, rss = count + earlier.count, rss + earlier.rss
        if prior.fixed:
            return prior.centre, max(count, 1)
        if count < 3 and prior.proper:
            return float(np.median(prior.draw(np.random.default_rng(0), 101))), 3
        count = max(count, 1)
        return (max(rss, closed_form.rounding_rss(self.y)) / count) ** 0.5, count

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

    def descend(self, point: np.ndarray, rows: Any, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        """The minimum near `point` and the Jacobian there, re-estimating σ at each round."""
        jacobian = np.empty((0, len(point)))
        for done in range(rounds if len(point) else 0):
            # A first σ from a poor start would let the priors outweigh the data.
            sigma = self.sigma(point, rows)[0] / (1 if done else 30)

            def misfit(point: np.ndarray, sigma: float = sigma) -> np.ndarray:
                data = np.nan_to_num(self.errors(point, rows) / sigma, nan=1e30)
                return np.concatenate([data.clip(-1e30, 1e30), (point - self.centre) / self.width])

            found = optimize.least_squares(
                misfit, point, "3-point", (self.low, self.high), x_scale="jac", max_nfev=200
            )
            point, jacobian = found.x, found.jac
        return point, jacobian

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre, and a square root of the covariance."""
        starts = [point for point in self.starts() if np.isfinite(self.errors(point)).all()]
        if not starts:
            raise InputError(
                f"Model {self.problem.model.name}: its mean is infinite or undefined for some rows "
                "at every starting point. Check the formula, and give a `start` at which it holds."
            )
        point = starts[0]
        if len(starts) > 1:
            rows = slice(None, None, 1 + len(self.y) // _SEARCH_ROWS)
            ends = [self.descend(start, rows, 1)[0] for start in starts]
            point = min(
                ends, key=lambda end: np.nan_to_num((self.errors(end) ** 2).sum(), nan=np.inf)
            )
        point, jacobian = self.descend(point, slice(None), 3)
        return point, np.linalg.inv(np.linalg.qr(jacobian, mode="r"))


def _approximate(problem: Problem) -> tuple[np.ndarray, np.ndarray, float]:
    """All parameters' centre and a root of their covariance, on their priors' scales; and σ."""
    priors = problem.priors
    centre, root = np.array([prior.centre for prior in priors.values()]), np.eye(len(priors))
    with np.errstate(all="ignore"):
        search = _Search(problem)
        free = np.flatnonzero(search.free)
        centre[free], root[np.ix_(free, free)] = search.solve()
        sigma, count = search.sigma(centre[free])
    for i, (name, prior) in enumerate(priors.items()):
        if name not in problem.coordinates and not prior.fixed:
            value, spread = (8.0, 0.5) if name == "nu" else (sigma, (2 * count) ** -0.5)
            mean, sd = (np.log(value), spread) if prior.log else (value, value * spread)
            precision = sd**-2 + prior.width**-2
            centre[i] = (mean / sd**2 + prior.centre / prior.width**2) / precision
            root[i, i] = precision**-0.5
    return centre, root, sigma


def _anchor(problem: Problem, values: np.ndarray, sigma: float) -> np.ndarray:
    """See `Whitening`. It rules out a mean of zero there, so that must be many σ away."""
    model, found, anchor = problem.model, problem.specimens, np.zeros(len(values))
    rates = slice(2, model.size - 1)
    priors = list(problem.priors.values())[rates]
    if not model.bracketed or any(prior.fixed or np.isfinite(prior.high) for prior in priors):
        return anchor
    mean = model.mean(problem.theta(list(values[: model.size])), found.x)
    alive = (np.minimum(mean, found.y(model)) > 5 * sigma) & (found.bound >= 0)
    alive &= problem.stressed == 1
    if alive.any():
        row = np.flatnonzero(alive)[mean[alive].argmin()]
        anchor[rates] = [term[row] for term in coordinates.rate_terms(model.name, found.x)]
    return anchor


def _anchored(
    problem: Problem, centre: np.ndarray, root: np.ndarray, sigma: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre and the root with q in place of the rates, and the anchor."""
    log = np.array([prior.log for prior in problem.priors.values()])

    def natural(point: np.ndarray) -> np.ndarray:
        return np.where(log, np.exp(point * log), point)

    anchor = _anchor(problem, natural(centre), sigma)
    if not anchor.any():
        return centre, root, anchor

    def to_q(point: np.ndarray) -> np.ndarray:
        values = natural(point)
        depth = -np.log1p(-values @ anchor / values[problem.model.size - 1])
        gain = np.where(anchor != 0, 1 / special.exprel(-depth), 1.0)
        return np.where(log, point + np.log(gain), point * gain)

    moved = [(to_q(centre + 1e-6 * step) - to_q(centre)) / 1e-6 for step in root.T]
    return to_q(centre), np.column_stack(moved), anchor


def whiten(problem: Problem) -> Whitening:
    """The sampler's space for a problem."""
    origin, factor, anchor = _anchored(problem, *_approximate(problem))
    priors = list(problem.priors.values())
    offset, stretch = np.zeros(len(priors)), np.ones(len(priors))
    bounds = np.array([np.isfinite([prior.low, prior.high]).sum() for prior in priors])
    for i, prior in enumerate(priors):
        sd = float(np.linalg.norm(factor[i]))
        if prior.fixed:
            offset[i], stretch[i], origin[i] = prior.centre, 0.0, 0.0
        elif bounds[i] == 1:
            height = max((origin[i] - prior.low) / sd, 0.7)
            slope = -np.expm1(-height)
            offset[i], stretch[i], origin[i] = prior.low, sd, height + np.log(slope)
            factor[i] /= sd * slope
        elif bounds[i] == 2:
            span = prior.high - prior.low
            margin = min(0.7 * sd / span, 0.5)
            share = np.clip((origin[i] - prior.low) / span, margin, 1 - margin)
            offset[i], stretch[i], origin[i] = prior.low, span, special.logit(share)
            factor[i] /= span * share * (1 - share)
    log = np.array([prior.log for prior in priors])
    return Whitening(origin, factor, offset, stretch, bounds, log, anchor, problem.model.size - 1)
