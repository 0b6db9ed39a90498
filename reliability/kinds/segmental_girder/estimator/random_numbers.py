"""The random numbers that all years and draws share, so that curves are smooth."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_CACHE_BYTES = 150e6


class Numbers(NamedTuple):
    """One row for each girder."""

    uniforms: np.ndarray
    """For concrete strength, the rung, and each tendon."""
    by_strand: np.ndarray
    """Two normal numbers and a uniform one for each strand."""


def _antithetic(rng: np.random.Generator, batches: int, pairs: int, strands: int) -> np.ndarray:
    """The strands' numbers. The second half of each batch mirrors the first, at no cost."""
    numbers = np.empty((batches, 2, pairs, 3, strands), np.float32)
    first, second = numbers[:, 0], numbers[:, 1]
    first[:, :, :2] = rng.standard_normal((batches, pairs, 2, strands), np.float32)
    np.negative(first[:, :, :2], out=second[:, :, :2])
    # Single precision comes in steps of 2⁻²⁴; 0 or 1 itself would pick an impossible level.
    first[:, :, 2] = np.maximum(rng.random((batches, pairs, strands), np.float32), 2.0**-24)
    np.subtract(1, first[:, :, 2], out=second[:, :, 2])
    return numbers.reshape(-1, 3, strands)


class RandomNumbers:
    """Blocks of numbers, each fixed by the seed and its key, and kept while memory allows."""

    def __init__(self, seed: Sequence[int], tendons: int, strands: int) -> None:
        self._seed, self._tendons, self._strands = seed, tendons, strands
        self._kept: dict[tuple[int, ...], Numbers] = {}
        self._bytes = 0
        self._lock = threading.Lock()

    def block(self, stage: int, index: int, size: int, batches: int = 1) -> Numbers:
        """Independent batches of `size` girders. In each, the uniforms are a Latin hypercube."""
        key = stage, index, size, batches
        with self._lock:
            if key in self._kept:
                return self._kept[key]
            rng = np.random.default_rng([*self._seed, *key])
            cells = np.broadcast_to(np.arange(size), (2 + self._tendons, batches, size))
            uniforms = (rng.permuted(cells, axis=2) + rng.random(cells.shape)) / size
            uniforms = np.minimum(uniforms.reshape(len(cells), -1).T, 1 - 1e-16, order="C")
            numbers = Numbers(uniforms, _antithetic(rng, batches, size // 2, self._strands))
            self._bytes += numbers.by_strand.nbytes
            if self._bytes < _CACHE_BYTES:
                self._kept[key] = numbers
            return numbers
