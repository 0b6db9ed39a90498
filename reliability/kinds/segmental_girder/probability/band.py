"""β of each single sample in each year, for the credible band.

Rows whose approximate β are alike under every variant need a like correction. So some are
corrected by importance sampling, and the rest by kriging. Rows are added until a new batch is
predicted well, so the error that is reported is that of rows which the kriging had not seen.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ....solvers.beta import BETA_LIMIT
from ....solvers.draws import farthest
from .correction import correct
from .girders import Girders, Rows

_CANDIDATES, _BATCH, _MOST_SOLVED = 3000, 24, 240
_VARIOGRAM_SLOPE = 0.003
"""Half the variance of the difference of two corrections, for a unit distance between features."""
_LEAST_ERROR = 0.01  # the kriging is no better than that
_LEAST_BETA = -3.0  # below it, the digits do not matter


class Interpolated(NamedTuple):
    """With the number of rows that were solved, and the largest miss in the last batch."""

    beta: np.ndarray
    solves: int = 0
    error: float = 0.0


def _features(betas: np.ndarray, best: np.ndarray) -> np.ndarray:
    """Over row: the β that holds, and how near each variant comes to it."""
    nearness = np.exp(-np.abs(betas - best) / 0.7)
    return np.column_stack([best / 2, *nearness[: len(betas) * (len(betas) > 1)]])


def corrected_samples(
    girders: Girders, time: np.ndarray, betas: np.ndarray, target_se: float, seed: int
) -> Interpolated:
    """`betas` are the approximate ones, over variant, year and sample."""
    from scipy.interpolate import RBFInterpolator

    target_se = max(target_se, _LEAST_ERROR)
    shape, betas = betas.shape[1:], betas.reshape(len(betas), -1)
    variants = girders.best_variant(betas)
    best = np.take_along_axis(betas, variants[None], 0)[0]
    needed = np.flatnonzero(np.abs(best) < BETA_LIMIT + 1.5)
    if not len(needed):
        return Interpolated(best.reshape(shape))
    features, rng = _features(betas[:, needed], best[needed]), np.random.default_rng([seed, 11])
    extremes = np.concatenate([features.argmin(axis=0), features.argmax(axis=0)])
    pool = np.union1d(rng.permutation(len(needed))[:_CANDIDATES], extremes)

    def solve(batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The corrections of β, and their errors."""

        def choose(estimates: np.ndarray, sides: np.ndarray, uniforms: np.ndarray) -> Rows:
            row = np.repeat(needed[batch[estimates]], len(uniforms))
            year, sample = np.divmod(row, shape[1])
            return Rows(time[year], sample, variants[row], np.repeat(sides, len(uniforms)))

        found = correct(girders, best[needed[batch]], choose, target_se, seed)
        return found.beta - best[needed[batch]], np.where(found.is_bound, 1.0, found.se)

    def kriging() -> RBFInterpolator:
        nugget: Any = (errors**2 + 1e-6) / _VARIOGRAM_SLOPE
        return RBFInterpolator(features[solved], changes, smoothing=nugget, kernel="linear")

    def next_batch(solved: np.ndarray) -> np.ndarray:
        """Half of it is far from all that was solved, and half is typical."""
        far = pool[farthest(features[pool], np.searchsorted(pool, solved).tolist(), _BATCH // 2)]
        typical = rng.permutation(np.setdiff1d(pool, [*solved, *far]))[: _BATCH // 2]
        return np.concatenate([far, typical]).astype(int)

    solved, miss = np.unique(extremes), 0.0
    solved = np.append(solved, next_batch(solved))
    changes, errors = solve(solved)
    while len(solved) < min(_MOST_SOLVED, len(pool)) and np.isfinite(changes).all():
        batch = next_batch(solved)
        new, new_errors = solve(batch)
        matters = (
            (best[needed[batch]] > _LEAST_BETA)
            & (best[needed[batch]] + new < BETA_LIMIT)
            & (new_errors < 5 * target_se)
        )
        misses = np.abs(kriging()(features[batch]) - new)[matters]
        solved, changes = np.append(solved, batch), np.append(changes, new)
        errors, miss = np.append(errors, new_errors), float(misses.max(initial=0))
        if np.all(misses < 1.5 * target_se + 2 * new_errors[matters]):
            break
    if not np.isfinite(changes).all():
        return Interpolated(np.full(shape, np.nan), len(solved), np.nan)
    beta = best.astype(float)
    beta[needed] += kriging()(features)
    if len(solved) == len(needed):
        beta[needed[solved]], miss = best[needed[solved]] + changes, 0.0
    return Interpolated(beta.reshape(shape), len(solved), miss)


def matched(beta: np.ndarray, weights: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """β over year and sample, moved so that its mean Pf is that of the unbiased `overall` β.

    A sample moves by its part in that Pf, so one that adds nothing to it keeps its own estimate.
    """
    sign = np.where(overall > 0, -1.0, 1.0)[:, None]
    scores, wanted = np.clip(sign * beta, -12, 12), special.log_ndtr(sign[:, 0] * overall)
    tails = special.ndtr(scores)
    part = tails / (tails + (tails @ weights)[:, None])
    for _ in range(4):  # Newton's method on the logarithm
        mean = special.ndtr(scores) @ weights
        slope = (part * np.exp(-(scores**2) / 2)) @ weights / np.sqrt(2 * np.pi) / mean
        step = np.clip((wanted - np.log(mean)) / np.maximum(slope, 1e-3), -2, 2)
        scores += part * step[:, None]
    return sign * scores
