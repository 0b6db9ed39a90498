"""The mean and SD of a capacity, by randomised quasi-Monte Carlo."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ...solvers.variables import Values
from .inputs import Inputs

BATCHES = 16
_PER_DRAW = 8  # points of each batch that every posterior draw is solved at
_CHUNK = 100_000
_BITS = 30


def scores(size: int, samples: int, seed: int) -> np.ndarray:
    """Normal scores, as point × variable × batch × 1, for at least `samples` samples.

    Every batch is the same Sobol' sequence under its own random digital shift. The batches are
    thus independent, and their scatter gives the error of anything computed from them.
    """
    from scipy.stats import qmc

    power = int(np.ceil(np.log2(samples / BATCHES)))
    points = qmc.Sobol(max(size, 1), scramble=False, bits=_BITS).random_base2(power)
    digits = (points[:, :size, None, None] * 2**_BITS).astype(np.int64)
    shifts = np.random.default_rng(seed).integers(2**_BITS, size=(size, BATCHES, 1))
    return special.ndtri(((digits ^ shifts) + 0.5) / 2**_BITS)


def _moments(values: np.ndarray) -> np.ndarray:
    """Mean and SD, of all batches together and then of each."""
    centred = values - values[:1, :1]  # so that a constant has an SD of exactly 0
    return np.array(
        [
            np.vstack([values.mean((0, 1)), values.mean(0)]),
            np.vstack([centred.std((0, 1)), centred.std(0)]),
        ]
    )


def simulate(
    capacity: Callable[[Values], np.ndarray], inputs: Inputs, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and SD of a capacity, each as estimate × draw.

    All points go to the posterior means. Each draw then needs only the first few, to find how
    far it moves the mean and scales the SD.
    """

    def solve(given: Inputs, points: np.ndarray, draws: int) -> np.ndarray:
        return np.broadcast_to(capacity(given.at(points)), (len(points), BATCHES, draws))

    parts = np.array_split(u, 1 + len(u) * BATCHES // _CHUNK)
    values = np.concatenate([solve(inputs, part, 1) for part in parts])
    mean, sd = _moments(values)
    if inputs.draws == 1:
        return mean, sd
    chunks = 1 + inputs.draws * _PER_DRAW * BATCHES // _CHUNK
    few = [
        _moments(solve(inputs.in_draw(group), u[:_PER_DRAW], len(group)))
        for group in np.array_split(np.arange(inputs.draws), chunks)
    ]
    (own_mean, own_sd), (base_mean, base_sd) = np.concatenate(few, -1), _moments(values[:_PER_DRAW])
    scale = np.where(base_sd > 0, sd, 1.0) / np.where(base_sd > 0, base_sd, 1.0)
    return mean + own_mean - base_mean, own_sd * scale
