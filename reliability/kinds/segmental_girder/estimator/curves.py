"""β for every year and draw, from direct solves of a few cells.

A draw acts on a year only through each model's mean and scatter, so cells fill a space of few
dimensions, in which β is smooth.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....mechanics.threads import one_blas_thread
from ....solvers.beta import predictive_beta
from ....solvers.interpolation import Interpolator, Solved, spread_out
from .conditional import BETA_RANGE, Estimate

_VALUES_PER_BLOCK = 400_000
"""Cells × entries that are interpolated together. It bounds the memory."""
_ALL_DIRECT = 130
_MOST_SOLVES = 1500
_POOL = 1500


class Curves(NamedTuple):
    """The result under one demand."""

    beta: np.ndarray
    beta_se: np.ndarray
    beta_draws: np.ndarray
    """Over draw and time."""
    worst_se: float
    """Of any cell solved with β between −3 and 8."""
    interpolation_error: float
    solves: int


class Cells(NamedTuple):
    """The cells of a study. Both functions take each cell's year and draw."""

    draws: int
    entries: int
    solve: Callable[[np.ndarray, np.ndarray], list[Estimate]]
    features: Callable[[np.ndarray, np.ndarray], np.ndarray]
    target_se: float
    seed: int


class _Interpolated(NamedTuple):
    """β over cell and demand. A cell has the sampling error of its `nearest` solved cell."""

    beta: np.ndarray
    nearest: np.ndarray
    solved: Estimate
    worst_error: float
    """The largest miss in the last batch of unseen cells."""


def _compress(features: np.ndarray) -> np.ndarray:
    """The same distances in as few dimensions as hold them, at unit size."""
    centred = features - features.mean(axis=0)
    points = centred @ np.linalg.eigh(centred.T @ centred)[1]
    spans = np.ptp(points, axis=0)
    return points[:, spans >= 1e-5 * spans.max()] / max(spans.max(), 1e-12)


def _reported(beta: np.ndarray) -> np.ndarray:
    return np.clip(beta, -4.0, 8.1)


def _interpolate(
    features: np.ndarray, solve: Callable[[np.ndarray], Estimate], tolerance: float, seed: int
) -> _Interpolated | None:
    """β for the cells that have these features; None where the tolerance is not met."""
    points, size = _compress(features), int(np.clip(len(features) ** 0.36, 16, 48))
    first = spread_out(points, np.full(len(points), 10.0), size)
    surface = Interpolator(points, solve, first, smooth=True)
    rng, worst = np.random.default_rng([seed, 2]), 0.0

    def next_batch() -> np.ndarray:
        """Mostly cells that are in doubt and far from solved ones; the rest at random."""
        gaps, unsolved = surface.gaps, np.flatnonzero(surface.gaps)
        random = rng.choice(unsolved, min(_POOL, len(unsolved)), replace=False)
        pool = np.union1d(random, unsolved[np.argsort(-gaps[unsolved], kind="stable")[:_POOL]])
        smooth, rough = (_reported(surface.guess(pool, power)) for power in (3, 1))
        doubt = np.abs(smooth - rough).max(axis=1) + tolerance / 5
        chosen = spread_out(points[pool], gaps[pool], size * 3 // 4, doubt)
        return np.union1d(pool[chosen], random[: size // 4])

    def agrees(guess: np.ndarray, solved: Solved) -> bool:
        nonlocal worst
        direct = Estimate(*solved)
        errors = np.abs(_reported(guess) - _reported(direct.beta))
        worst = float(errors.max())
        return not np.any(errors > tolerance + direct.se)

    if not surface.refine(next_batch, agrees, _MOST_SOLVES):
        return None
    beta, nearest = surface.everywhere()
    beta = np.clip(beta, -BETA_RANGE, BETA_RANGE)
    return _Interpolated(beta, nearest, Estimate(*surface.solved), worst)


class _Block(NamedTuple):
    beta: np.ndarray
    """Over loading, draw and time."""
    deviations: np.ndarray
    """Over loading, time and replicate: of Pf summed over the draws."""
    worst_se: np.ndarray
    error: float
    solves: int


def _density(beta: np.ndarray) -> np.ndarray:
    return np.exp(-(beta**2) / 2)


def _join(blocks: Sequence[_Block], along_time: bool) -> _Block:
    betas, deviations, worst, errors, solves = zip(*blocks, strict=True)
    return _Block(
        np.concatenate(betas, axis=2 if along_time else 1),
        np.concatenate(deviations, axis=1) if along_time else np.sum(deviations, axis=0),
        np.max(worst, axis=0),
        max(errors),
        sum(solves),
    )


def _block(
    cells: Cells, time: np.ndarray, draws: np.ndarray, tick: Callable[[float], None]
) -> _Block:
    """Interpolate a block of cells. One that is too large or too rough is halved."""
    size, found = len(time) * len(draws), None
    if size * cells.entries <= _VALUES_PER_BLOCK:
        years, picks = np.tile(time, len(draws)), np.repeat(draws, len(time))
        left = float(size)

        def solve(indices: np.ndarray) -> Estimate:
            nonlocal left
            each = []
            for part in np.array_split(indices, len(indices) // 25 + 1):
                each += cells.solve(years[part], picks[part])
                done = max(len(part), 0.1 * left)
                tick(done)
                left -= done
            return Estimate(*map(np.array, zip(*each, strict=True)))

        if size <= _ALL_DIRECT:
            solved = solve(np.arange(size))
            found = _Interpolated(solved.beta, np.arange(size), solved, 0.0)
        else:
            with one_blas_thread():
                features = cells.features(years, picks)
                found = _interpolate(features, solve, 2 * cells.target_se, cells.seed)
        tick(left if found else left - size)
    if found is None:
        if len(time) > 1:
            return _join(
                [_block(cells, half, draws, tick) for half in np.array_split(time, 2)], True
            )
        return _join([_block(cells, time, half, tick) for half in np.array_split(draws, 2)], False)
    beta = found.beta.reshape(len(draws), len(time), -1)
    nearest = found.nearest.reshape(len(draws), len(time))
    deviations = [
        np.einsum("dk,dkr->kr", _density(beta[:, t]), found.solved.deviations[nearest[:, t]])
        for t in range(len(time))
    ]
    matters = (found.solved.beta > -3) & (found.solved.beta < 8)
    worst = np.where(matters, found.solved.se, 0).max(axis=0)
    solves = len(found.solved.beta)
    return _Block(
        beta.transpose(2, 0, 1), np.stack(deviations, 1), worst, found.worst_error, solves
    )


def curves(cells: Cells, time: np.ndarray, report: Callable[[int, int], None]) -> list[Curves]:
    """The curves under each demand. `report` gets the cells done and in all."""
    draws, done = cells.draws, 0.0

    def tick(cells: float) -> None:
        nonlocal done
        done += cells
        report(round(done), draws * len(time))

    tick(0)
    block = _block(cells, time, np.arange(draws), tick)
    found = []
    for beta_draws, deviations, worst in zip(*block[:3], strict=True):
        beta = predictive_beta(beta_draws)
        se = Estimate(beta, deviations / (draws * _density(beta)[:, None])).se
        found.append(Curves(beta, se, beta_draws, float(worst), block.error, block.solves))
    return found
