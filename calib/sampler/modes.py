"""With a Student-t error, a few far specimens can give the posterior a second mode.

In one mode the curve passes through them, as least squares does. In the other they are outliers.
NUTS seldom crosses between the two, so they are weighed here by Laplace's approximation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ..model.priors import LOG_FLAT, Prior
from ..model.problem import Problem
from ..posterior.draws import Draws
from .least_squares import Search, covariance_root

_DISTINCT = 4.0
"""Two curves are distinct if they differ by this many σ at some specimen."""
LEAST_SHARE = 0.02
"""The least share of the posterior that a second mode must hold."""
_LAPLACE_ERROR = 3.0
"""The factor by which the odds between two modes may be off."""
_ITERATIONS = 3
_NORMAL = Prior("", 1e6, 0.0)
"""The ν of a normal error."""


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum of the posterior."""

    point: np.ndarray
    jacobian: np.ndarray
    residuals: np.ndarray
    sigma: float
    nu: float
    log_mass: float


@dataclass(frozen=True)
class SecondMode:
    """A second mode that matters, known by the specimen at which the two curves differ most."""

    row: int
    midway: float
    """Between the two curves there, on the scale of the fit."""
    log_odds: float
    """Of the upper curve against the lower."""

    def diagnosis(self, problem: Problem, draws: Draws) -> str:
        """Empty if the draws are shared between the modes about as their masses are."""
        specimen = problem.specimens[[self.row]]
        above = (draws.mean(specimen) > self.midway).mean()
        if abs(special.logit(above) - self.log_odds) < np.log(_LAPLACE_ERROR):
            return ""
        return (
            f"Two curves fit about as well: one through {specimen.labels()[0]}, and one that takes "
            "it for an outlier. The sampler does not weigh them rightly. Check that specimen, and "
            "correct it or add tests like it."
        )


def _grid(prior: Prior, low: float, high: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Values of a positive parameter, even in the logarithm, and each one's log prior weight."""
    if prior.fixed:
        return np.array([prior.centre]), np.zeros(1)
    values = np.geomspace(low, high, size)
    if prior.log:
        return values, prior.log_density(values)
    values = np.unique(values.clip(prior.low, prior.high))
    return values, prior.log_density(values) + np.log(values)


def _error_distribution(
    search: Search, point: np.ndarray, widest: float
) -> tuple[float, float, float]:
    """The likeliest σ and ν at a point, and its log likelihood summed over all σ and ν."""
    problem, side = search.problem, search.problem.specimens.bound
    prior = LOG_FLAT if problem.model.scatter else problem.priors["sigma"]
    sigmas, of_sigma = _grid(prior, widest / 1000, 2 * widest, 80)
    nus, of_nu = _grid(problem.priors.get("nu", _NORMAL), 0.3, 100, 14)
    log_density = of_nu[:, None] + of_sigma
    scores = search.residuals(point) / sigmas[:, None]
    measured, within_bound = scores[:, side == 0], (-side * scores)[:, side != 0]
    for row, nu in zip(log_density, nus, strict=True):
        row -= measured.shape[1] * (special.betaln(nu / 2, 0.5) + np.log(nu**0.5 * sigmas))
        row -= (nu + 1) / 2 * np.log1p(measured**2 / nu).sum(axis=1)
        row += np.log(special.stdtr(nu, within_bound)).sum(axis=1)
    at_nu, at_sigma = np.unravel_index(log_density.argmax(), log_density.shape)
    return sigmas[at_sigma], nus[at_nu], float(np.logaddexp.reduce(log_density.ravel()))


def _deviances(search: Search, sigma: float, nu: float, point: np.ndarray) -> np.ndarray:
    """Errors whose sum of squares is −2 × the log likelihood, up to a constant."""
    scores, side = search.residuals(point) / sigma, search.problem.specimens.bound
    measured = np.sign(scores) * np.sqrt((nu + 1) * np.log1p(scores**2 / nu))
    bounded = np.sqrt(-2 * np.log(special.stdtr(nu, -side * scores)))
    return np.where(side == 0, measured, bounded)


def local_mode(search: Search, point: np.ndarray, spreads: np.ndarray, widest: float) -> Mode:
    """The mode near `point`. The curve and the error's distribution are fitted in turn."""
    jacobian = np.empty(0)
    for _ in range(_ITERATIONS):
        sigma, nu, _ = _error_distribution(search, point, widest)
        deviances = partial(_deviances, search, sigma, nu)
        point, jacobian = search.minimise(point, 1.0, spreads=spreads, of=deviances)
    sigma, nu, log_likelihood = _error_distribution(search, point, widest)
    log_volume = np.linalg.slogdet(covariance_root(jacobian))[1]
    log_mass = log_likelihood + search.log_prior(point, spreads) + log_volume
    log_mass = log_mass if np.isfinite(log_mass) else -np.inf
    return Mode(point, jacobian, search.residuals(point), sigma, nu, log_mass)


def _possible_outliers(errors: np.ndarray, slopes: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of rows that may have drawn the curve away: by leverage, and by their errors."""
    count, leverage = len(errors), (np.linalg.qr(slopes).Q ** 2).sum(axis=1)
    for size in sorted({1, 2, 4, count // 10, count // 4}):
        if 0 < size <= count // 4:
            yield np.argsort(-leverage, kind="stable")[:size]
    yield np.argsort(-np.abs(errors), kind="stable")[: count // 3]


def dominant(
    search: Search, point: np.ndarray, spreads: np.ndarray
) -> tuple[Mode | None, SecondMode | None]:
    """The mode to sample, if there is a choice to make; and a second one, if that matters too.

    `point` is that of least squares.
    """
    errors, widest = search.errors(point), search.sigma(point)[0]
    starts, curves = [point], [errors]
    for rows in _possible_outliers(errors, search.slopes(search.residuals, point, spreads)):
        factors = np.ones(len(errors))
        factors[rows] = 1e6
        rest = search.downweighted(factors)
        start = rest.minimise(point, widest / 30, spreads=spreads)[0]
        curve, apart = search.errors(start), _DISTINCT * rest.sigma(start)[0]
        if all(np.abs(curve - known).max() > apart for known in curves):
            starts.append(start)
            curves.append(curve)
    if len(starts) == 1:
        return None, None
    modes = [local_mode(search, start, spreads, widest) for start in starts]
    best, *others = sorted(modes, key=lambda mode: -mode.log_mass)
    for other in others:
        gap = np.abs(other.residuals - best.residuals)
        if gap.max() > _DISTINCT * best.sigma and other.log_mass > best.log_mass + np.log(
            LEAST_SHARE
        ):
            row = int(gap.argmax())
            midway = search.y[row] - search.scale[row] * (other.residuals + best.residuals)[row] / 2
            upper, lower = sorted((best, other), key=lambda mode: mode.residuals[row])
            return best, SecondMode(row, midway, upper.log_mass - lower.log_mass)
    return best, None
