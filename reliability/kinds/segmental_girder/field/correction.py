"""Correct the rough Pf of one year by importance sampling with the real section."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ....solvers.beta import BETA_LIMIT, beta_error, beta_of
from .convolution import FAILURE
from .girders import Girders

_PICKS, _GIRDERS_EACH, _MOST_ROUNDS = 64, 4, 64
_STRANDS_AT_ONCE = 400_000
_BANDWIDTH = 0.3  # in β: bridges this alike share their correction
_MOST_COMPARED = 1024


class Corrected(NamedTuple):
    """Each is (Pf, 1 − Pf), so that both keep their digits."""

    by_bridge: np.ndarray
    overall: np.ndarray
    """Of the weighted bridges together. It is free of the smoothing in `by_bridge`."""
    error: float
    """The standard error of either."""
    is_bound: bool = False
    """No girder reached the smaller tail, so the rough value stands as a bound on it."""


def _both(tail: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return np.where(sides == FAILURE, [tail, 1 - tail], [1 - tail, tail])


def _smoothed(
    girders: Girders, rough: np.ndarray, picks: np.ndarray, ratios: np.ndarray
) -> np.ndarray:
    """Each bridge's tail, times the ratios of the picks whose rough β is near its own."""
    if len(picks) > _MOST_COMPARED:
        picks, places, counts = np.unique(picks, return_inverse=True, return_counts=True)
        ratios = np.bincount(places, ratios) / counts
    else:
        counts = np.ones(len(picks))
    place = rough + 2.0 * np.where(girders.sides == FAILURE, 1, -1)  # the two tails stay apart
    grid = np.linspace(place.min(), place.max(), 200)
    nearness = np.log(counts) - ((grid[:, None] - place[picks]) / _BANDWIDTH) ** 2 / 2
    smooth = (special.softmax(nearness, axis=1) * ratios).sum(axis=1)
    return np.minimum(girders.tails * np.interp(place, grid, smooth), 1.0)


def correct(girders: Girders, weights: np.ndarray, target_se: float, seed: int) -> Corrected:
    """Add girders until β of the weighted bridges has the target error."""
    by_bridge = _both(girders.tails, girders.sides)
    overall = (by_bridge * weights).sum(axis=1)
    side, rough = int(overall[1] < overall[0]), beta_of(by_bridge[0], by_bridge[1])
    if not overall[side] > special.ndtr(-BETA_LIMIT - 1):
        return Corrected(by_bridge, overall, 0.0)

    # Half of the picks go to the bridges that make up the tail, and half to those of the band.
    chances = (weights * by_bridge[side] / overall[side] + weights) / 2
    order = np.argsort(rough, kind="stable")
    running, rng = np.cumsum(chances[order]), np.random.default_rng([seed, 6])
    largest = max(_STRANDS_AT_ONCE // (_GIRDERS_EACH * max(girders.counts @ girders.strands, 1)), 8)
    picks, ratios = np.zeros(0, int), np.zeros(0)
    while True:
        count = max(len(picks), _PICKS)
        marks = running[-1] * (np.arange(count) + rng.random()) / count
        new = order[np.minimum(np.searchsorted(running, marks), len(order) - 1)]
        parts = np.array_split(new, count // largest + 1)
        picks = np.concatenate([picks, new])
        ratios = np.concatenate([ratios, *(girders.ratios(p, _GIRDERS_EACH, rng) for p in parts)])

        smooth = _both(_smoothed(girders, rough, picks, ratios), girders.sides)
        sampled = _both(girders.tails[picks] * ratios, girders.sides[picks])[side]
        misses = (sampled - smooth[side, picks]) * weights[picks] / chances[picks]
        tail = float(np.clip((smooth[side] * weights).sum() + misses.mean(), 0, 1))
        error = float(misses.std(ddof=1) / np.sqrt(len(picks)))
        beta = float(beta_of(np.array(tail)))
        allowed = target_se * (1 + 20 * (beta >= BETA_LIMIT) + 2 * side * max(beta - 3, 0))
        found = sampled.any()
        imprecise = not found or beta_error(np.array(beta), np.array(error)) > allowed
        if not imprecise or len(picks) >= _PICKS * _MOST_ROUNDS:
            if not found:
                return Corrected(by_bridge, overall, 0.0, is_bound=True)
            return Corrected(smooth, np.roll([tail, 1 - tail], side), error)
