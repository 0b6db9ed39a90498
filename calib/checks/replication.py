"""Posterior-predictive tests: statistics of the specimens, against those of simulated ones.

Each statistic is of residuals from the posterior mean, in units of the median σ. A censored
specimen's residual is drawn from beyond its bound. For the fitted specimens the p-values are
conservative (Gelman et al. 1996); for held-out ones they are exact. `group_effects` has what the
fitted specimens need besides if they are in groups.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...common.progress import Progress, silent
from ..model.specimens import Specimens
from ..posterior.draws import Draws, blocks
from .group_effects import GroupEffects

REPLICATES = 4000
EVERYTHING = "all"
PREDICTED = "the predicted value"
PATTERNS = ("lack of fit", "spread trend", "group means", "group spreads")
"""The statistics that are against a column, as opposed to those of some rows."""
_LEAST_GROUP = 5


@dataclass(frozen=True)
class Test:
    """A statistic of residuals (replicates × specimens), one value a replicate."""

    statistic: str
    group: str
    count: int
    compute: Callable[[np.ndarray], np.ndarray]
    one_sided: bool = False
    """Whether only a large value counts against the model."""


def _skew(z: np.ndarray) -> np.ndarray:
    centred = z - z.mean(axis=1, keepdims=True)
    squares = centred * centred
    return (squares * centred).mean(axis=1) / np.maximum(squares.mean(axis=1), 1e-100) ** 1.5


def _lower_tail(z: np.ndarray) -> np.ndarray:
    """The mean of the lowest twentieth."""
    count = -(-z.shape[1] // 20)
    return np.partition(z, count - 1, axis=1)[:, :count].mean(axis=1)


_BASIC = {
    "mean": lambda z: z.mean(axis=1),
    "spread": lambda z: z.std(axis=1),
    "skew": _skew,
    "lower tail": _lower_tail,
}
_LEAST_ROWS = {"mean": 1, "spread": 2, "skew": 5, "lower tail": 2}


def bins(values: np.ndarray, most: int) -> np.ndarray:
    """A number for each row: one for each level, or for each of at most `most` quantile ranges."""
    levels, index = np.unique(values, return_inverse=True)
    if len(levels) <= most or values.dtype == object:
        return index
    most = max(1, min(most, len(values) // _LEAST_GROUP))
    edges = np.quantile(values, np.arange(1, most) / most)
    return np.unique(np.searchsorted(edges, values), return_inverse=True)[1]


def group_labels(name: str, values: np.ndarray) -> np.ndarray:
    """Up to five groups by one predictor, named after their ranges."""
    index, labels = bins(values, 5), np.empty(len(values), dtype=object)
    for group in range(index.max() + 1):
        low, high = values[index == group].min(), values[index == group].max()
        labels[index == group] = f"{name} {low:.4g}" + (f" to {high:.4g}" if high > low else "")
    return labels


def _of_rows(compute: Callable[..., np.ndarray], rows: np.ndarray, z: np.ndarray) -> np.ndarray:
    return compute(z[:, rows])


def basic_tests(group: str, rows: np.ndarray) -> Iterator[Test]:
    """Mean, spread, skew and lower tail of these rows, as far as their number allows."""
    for name, compute in _BASIC.items():
        if len(rows) >= _LEAST_ROWS[name]:
            yield Test(name, group, len(rows), partial(_of_rows, compute, rows))


def _between_groups(index: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The mean square between the groups, over that within them."""
    counts = np.bincount(index)
    order, starts = np.argsort(index, kind="stable"), np.cumsum(counts) - counts
    z = z - z.mean(axis=1, keepdims=True)
    between = (np.add.reduceat(z[:, order], starts, axis=1) ** 2 / counts).sum(axis=1)
    within = np.maximum((z * z).sum(axis=1) - between, 1e-100)
    return between / (len(counts) - 1) / (within / (len(index) - len(counts)))


def group_tests(name: str, labels: np.ndarray) -> Iterator[Test]:
    """Whether groups differ in their residuals' mean, or in their scatter about it (Levene)."""
    rows = np.flatnonzero(labels != "")
    index = np.unique(labels[rows], return_inverse=True)[1]
    if not 1 < len(counts := np.bincount(index)) < len(rows):
        return
    order, starts = np.argsort(index, kind="stable"), np.cumsum(counts) - counts

    def spreads(z: np.ndarray) -> np.ndarray:
        means = np.add.reduceat(z[:, order], starts, axis=1) / counts
        return _between_groups(index, np.abs(z - means[:, index]))

    statistics = {"group means": partial(_between_groups, index), "group spreads": spreads}
    for statistic, compute in statistics.items():
        yield Test(statistic, name, len(rows), partial(_of_rows, compute, rows), one_sided=True)


def pattern_tests(name: str, values: np.ndarray) -> Iterator[Test]:
    """Whether the residuals' mean or size changes with a predictor."""
    index = bins(values, 8)
    if index.max() < 1 or len(values) < 2 * _LEAST_GROUP:
        return
    if index.max() + 1 < len(values):
        lack_of_fit = partial(_between_groups, index)
        yield Test("lack of fit", name, len(values), lack_of_fit, one_sided=True)
    if values.dtype != object:
        ranks = pd.Series(values).rank().to_numpy()
        ranks = (ranks - ranks.mean()) / ranks.std()

        def spread_trend(z: np.ndarray) -> np.ndarray:
            """The relative change of |residual| for one SD of the predictor's rank."""
            size = np.abs(z)
            return (size * ranks).mean(axis=1) / np.maximum(size.mean(axis=1), 1e-100)

        yield Test("spread trend", name, len(values), spread_trend)


def _completed(
    draws: Draws, data: Specimens, mean: np.ndarray, scale: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The responses, with the censored ones drawn from beyond their bounds."""
    y, censored = data.y(draws.model)[None, :], data.bound != 0
    if not censored.any():
        return y
    side, mean, scale = data.bound[censored], mean[:, censored], scale[:, censored]
    beyond = side * (y[:, censored] - mean) / scale
    share = draws.error_cdf(-beyond) * (1 - rng.random(beyond.shape))
    drawn = np.maximum(-draws.error_quantile(np.clip(share, 1e-100, 1 - 1e-16)), beyond)
    y = np.repeat(y, len(draws), axis=0)
    y[:, censored] = mean + side * scale * drawn
    return y


def run_tests(
    draws: Draws,
    data: Specimens,
    tests: Sequence[Test],
    rng: np.random.Generator,
    progress: Progress = silent,
    held_out: bool = True,
) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each test with its p-value, and the replicated statistics: tests × replicates."""
    centre, width = draws.fitted(data), draws.typical_scale(data)
    nu = np.median(draws.values["nu"]) if "nu" in draws.values else None

    groups = GroupEffects(draws, data, width, rng) if draws.effects and not held_out else None
    ranks = np.argsort(np.argsort(centre, kind="stable"))

    def statistics(y: np.ndarray) -> list[np.ndarray]:
        residuals = (y - centre) / width
        z = residuals = groups.refitted(residuals) if groups else residuals
        if nu is not None:  # brought close to normal, so that a Student-t error's moments exist
            z = np.sign(z) * np.sqrt(nu * np.log1p(z * z / nu))
        ranked = z
        if groups:  # each table has predictions of its own, which take the places of the fit's
            order = np.argsort(y - residuals * width, axis=1)
            ranked = np.take_along_axis(z, order[:, ranks], axis=1)
        return [test.compute(ranked if test.group == PREDICTED else z) for test in tests]

    observed, replicated = np.empty((2, len(tests), REPLICATES))
    chosen = np.arange(REPLICATES) * len(draws) // REPLICATES
    for part in blocks(REPLICATES, len(data)):
        some = draws[chosen[part]]
        mean, scale = some.mean_and_scale(data)
        observed[:, part] = statistics(_completed(some, data, mean, scale, rng))
        if groups:
            mean = mean + width * groups.exchange(some, rng)
        replicated[:, part] = statistics(mean + scale * some.noise(len(data), rng))
        progress("Simulating replicate tests", part.stop, REPLICATES)
    above = (1 + (replicated >= observed).sum(axis=1)) / (1 + REPLICATES)
    below = (1 + (replicated <= observed).sum(axis=1)) / (1 + REPLICATES)
    either = np.minimum(2 * np.minimum(above, below), 1)
    table = {
        "statistic": [test.statistic for test in tests],
        "group": [test.group for test in tests],
        "count": [test.count for test in tests],
        "observed": observed.mean(axis=1),
        "expected_low": np.quantile(replicated, 0.025, axis=1),
        "expected_high": np.quantile(replicated, 0.975, axis=1),
        "p_value": np.where([test.one_sided for test in tests], above, either),
    }
    return pd.DataFrame(table), replicated
