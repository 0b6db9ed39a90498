"""How well each specimen is predicted without itself: held out, or by PSIS-LOO.

PSIS-LOO is that of Vehtari, Gelman and Gabry (2017), through ArviZ. It works through the
specimens in blocks, so its memory does not grow with rows × draws.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...common.progress import Progress, silent
from ..model.kinds import LOWER, UPPER
from ..model.specimens import Specimens
from ..posterior.draws import Draws, blocks

MAX_PARETO_K = 0.7
"""Above this, the estimate of leaving a specimen out is unreliable."""
_MOST_CELLS = 40_000_000
_LEAST_DRAWS = 1000
_LEVELS = (0.5, 0.9, 0.95)


def thinned_for(draws: Draws, rows: int) -> Draws:
    """Evenly thinned for a very large table, whose posterior is narrow and nearly normal."""
    return draws.thinned(max(_MOST_CELLS // rows, _LEAST_DRAWS))


def _need_no_smoothing(log_weights: np.ndarray) -> bool:
    """Whether no draw can dominate: the largest weights are tied, or near the average.

    No Pareto tail fits such weights, and they need none.
    """
    weights = np.exp(log_weights - log_weights.max())
    return bool(weights.mean() > 1 / 3 or np.quantile(weights, 0.95) > 0.99)


def _smoothed(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Log weights (draws × rows) that leave each row out, and each row's Pareto k."""
    from arviz_stats.base.array import array_stats

    stats: Any = array_stats
    weights, shape = -log_likelihood, np.zeros(log_likelihood.shape[1])
    for i, column in enumerate(log_likelihood.T):
        if np.ptp(column) > 1e-6:  # else the row is a bound that every draw respects
            shape[i] = np.inf
            with suppress(ValueError), np.errstate(all="ignore"):  # a tail that cannot be fitted
                smooth, k = stats.psislw(column.copy())
                if np.isfinite(k) and not np.isnan(smooth).any():
                    weights[:, i], shape[i] = smooth, k
            if shape[i] > MAX_PARETO_K and _need_no_smoothing(-column):
                weights[:, i], shape[i] = -column, 0.0
    return weights - special.logsumexp(weights, axis=0), shape


def score(
    draws: Draws, data: Specimens, *, held_out: bool, progress: Progress = silent
) -> pd.DataFrame:
    """For each specimen:

    - elpd: its log predictive density;
    - pit: the predictive probability of a result at or below the observed one;
    - p_value: that of a result so far out on either side, given what its censoring leaves open;
    - predicted_without: the mean that is predicted for it, in the response's unit;
    - pareto_k, and influence: the most that leaving it out moves a parameter, in posterior SDs.
      Both are NaN for a held-out specimen.
    """
    moving = [values for values in draws.with_coordinates().values() if np.ptp(values) > 0]
    standard = np.array([(values - values.mean()) / values.std() for values in moving])
    elpd, below, above, mean, shape, influence = np.full((6, len(data)), np.nan)
    for part in blocks(len(data), len(draws)):
        log_likelihood = draws.log_likelihood(data[part])
        means, scales = draws.mean_and_scale(data[part])
        error = (data[part].y(draws.model) - means) / scales
        log_weights = np.full((len(draws), 1), -np.log(len(draws)))
        if not held_out:
            log_weights, shape[part] = _smoothed(log_likelihood)
        weights = np.exp(log_weights)
        if not held_out and moving:
            influence[part] = np.abs(np.einsum("ps,sr->pr", standard, weights)).max(axis=0)
        elpd[part] = special.logsumexp(log_weights + log_likelihood, axis=0)
        mean[part] = (weights * means).sum(axis=0)
        below[part] = (weights * draws.error_cdf(error)).sum(axis=0)
        above[part] = (weights * draws.error_cdf(-error)).sum(axis=0)
        progress("Scoring each specimen", part.stop, len(data))
    tail = np.minimum(
        np.where(data.bound == LOWER, 1, below), np.where(data.bound == UPPER, 1, above)
    )
    columns = {"elpd": elpd, "pit": below.clip(0, 1), "p_value": np.minimum(2 * tail, 1)}
    columns["predicted_without"] = draws.to_response(mean, data.unit)
    return pd.DataFrame(columns | {"pareto_k": shape, "influence": influence})


def completed_pit(pit: np.ndarray, bound: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With each censored specimen's PIT drawn uniformly from the range that its bound leaves."""
    low, high = np.where(bound == UPPER, 0, pit), np.where(bound == LOWER, 1, pit)
    return low + (high - low) * rng.random(len(pit))


def coverage(pit: np.ndarray, count: int) -> pd.DataFrame:
    """Whether intervals hold their share. The PIT values are worth `count` independent ones."""
    rows = []
    for level in _LEVELS:
        share = float((np.abs(pit - 0.5) <= level / 2).mean())
        se, inside = (level * (1 - level) / count) ** 0.5, round(share * count)
        tail = min(special.bdtr(inside, count, level), special.bdtrc(inside - 1, count, level))
        rows.append({"level": level, "observed": share, "se": se, "p_value": min(2 * tail, 1.0)})
    return pd.DataFrame(rows)


def kolmogorov_p_value(pit: np.ndarray, count: int) -> float:
    """Whether PIT values are uniform: twice the exact one-sided tail where that is small, and
    else a corrected asymptotic one. Importing `scipy.stats` would take longer than a check."""
    above = np.arange(1, len(pit) + 1) / len(pit) - np.sort(pit)
    distance = max(above.max(), 1 / len(pit) - above.min())
    if (doubled := 2 * special.smirnov(count, distance)) < 0.2:
        return float(doubled)
    return float(special.kolmogorov(distance * (count**0.5 + 0.12 + 0.11 / count**0.5)))


def total_and_error(pointwise: np.ndarray) -> tuple[float, float]:
    """A sum over specimens, and its standard error; NaN for that of one specimen."""
    error = pointwise.std(ddof=1) * len(pointwise) ** 0.5 if len(pointwise) > 1 else np.nan
    return float(pointwise.sum()), float(error)


def predictable(draws: Draws, data: Specimens) -> np.ndarray:
    """Which rows the posterior describes: exposed unstressed ones need a joint fit."""
    if draws.joint or not draws.model.kind.unstressed_curves:
        return np.ones(len(data), dtype=bool)
    return data.on_stressed_curve
