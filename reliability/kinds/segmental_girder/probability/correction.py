"""Importance sampling with the real section, until each β has the wanted error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ....mechanics.threads import in_parallel
from ....solvers.beta import BETA_LIMIT, beta_error
from .approximation import FAILURE, SURVIVAL
from .girders import CommonNumbers, Girders, Rows

_GIRDERS_IN_A_ROW = 4
"""A row is one sample in one year. The error comes from the scatter between rows."""
_LEAST_ROWS = 32
_MOST_ROWS = 4096, 262_144  # for a girder of the usual size, and for a very small one
_FIRST_ROWS_IN_ALL = 128  # few estimates can each afford a larger start
_STRANDS_AT_ONCE = 250_000
_MOSTLY_FAILS = -2.0  # the β below which survival is estimated

Choose = Callable[[np.ndarray, np.ndarray, np.ndarray], Rows]
"""From the numbers of some estimates, their tails and uniform numbers: a row for each pair of
estimate and number. Each sample must come in proportion to its part in the approximate tail."""


class Corrected(NamedTuple):
    """Over the estimates."""

    beta: np.ndarray
    se: np.ndarray
    is_bound: np.ndarray
    """No girder reached the tail, so the approximate β stands as a bound."""


def _is_precise(beta: np.ndarray, se: np.ndarray, target_se: float) -> np.ndarray:
    """More error is allowed above any usual target, and where failure is likely anyway."""
    more = 0.4 * np.maximum(beta - 5, 0) + 0.8 * np.clip(-beta, 0, 1) + 2 * np.maximum(-beta - 3, 0)
    return ~(se > target_se * (1 + more)) | (np.abs(beta) - 3 * se > BETA_LIMIT)


def correct(
    girders: Girders, approximate: np.ndarray, choose: Choose, target_se: float, seed: int
) -> Corrected:
    """Correct these approximate β. All estimates use the same random numbers."""
    sides = np.where(approximate < _MOSTLY_FAILS, SURVIVAL, FAILURE)
    signs = np.where(sides == FAILURE, -1.0, 1.0)
    tails, beta = special.ndtr(signs * approximate), approximate.copy()
    se, sums, squares = np.zeros((3, len(beta)))
    at_once = max(_STRANDS_AT_ONCE // (_GIRDERS_IN_A_ROW * girders.strands), 8)
    least = max(_LEAST_ROWS, _FIRST_ROWS_IN_ALL // len(beta))
    unfinished, done = np.flatnonzero(np.isfinite(approximate)), 0

    def block(task: tuple[np.ndarray, int, int]) -> np.ndarray:
        estimates, start, count = task
        rng = np.random.default_rng([seed, 6, start])
        rows = choose(estimates, sides[estimates], (np.arange(count) + rng.random()) / count)
        drawn = girders.draw(rows, _GIRDERS_IN_A_ROW, CommonNumbers(rng, len(estimates)))
        return girders.corrections(drawn).reshape(len(estimates), count, -1).mean(axis=2)

    while len(unfinished) and done < np.clip(1_000_000 // girders.strands, *_MOST_ROWS):
        more = max(least - done, done // 2, _LEAST_ROWS)
        count = min(more, at_once)
        starts = range(done, done + more, count)
        parts = np.array_split(unfinished, -(-len(unfinished) // (at_once // count)))
        tasks = [(part, start, count) for start in starts for part in parts]
        for (part, _, _), ratios in zip(tasks, in_parallel(block, tasks), strict=True):
            sums[part] += ratios.sum(axis=1)
            squares[part] += (ratios**2).sum(axis=1)
        done, own = done + count * len(starts), unfinished
        mean = sums[own] / done
        tail_se = tails[own] * np.sqrt(np.maximum(squares[own] / done - mean**2, 0) / (done - 1))
        beta[own] = signs[own] * special.ndtri(np.clip(tails[own] * mean, 1e-33, 1 - 1e-16))
        se[own] = beta_error(beta[own], tail_se)
        is_near = np.abs(approximate[own]) < BETA_LIMIT
        unfinished = own[np.where(mean == 0, is_near, ~_is_precise(beta[own], se[own], target_se))]
    is_bound = np.isfinite(approximate) & (sums == 0)
    return Corrected(np.where(is_bound, approximate, beta), se, is_bound)
