"""Average Pf over further random inputs, such as dimensions or exposure.

They are few, and the conditional estimator is smooth in them. So the likeliest failing values
are sought along each axis and along the gradient, and sampled around by Sobol points.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from .conditional import Estimate, estimate_from, is_precise

Inner = Callable[[np.ndarray, int], tuple[float, float]]
"""From the inputs' normal scores and a stream of random numbers: β, and a typical g."""

_PROBES = np.array([-8, -5.5, -3.5, -1.5, 0, 1.5, 3.5, 5.5, 8])
_ALONG = np.linspace(-8, 8, 65)
_MAX_POINTS = 64  # in each replicate
_PRIOR_SHARE = 0.1


def _peaks(betas: np.ndarray, side: float) -> list[tuple[float, float]]:
    """Where φ(u) × the tail probability peaks along a line, and its logarithm there."""
    height = special.log_ndtr(-side * np.interp(_ALONG, _PROBES, betas)) - _ALONG**2 / 2
    padded = np.pad(height, 1, constant_values=-np.inf)
    tops = (height >= padded[:-2]) & (height > padded[2:])
    return list(zip(_ALONG[tops], height[tops], strict=True))


def _centres(inner: Inner, dimension: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The centres and shares of a mixture of unit normals, and the tail to estimate."""
    origin = inner(np.zeros(dimension), 0)
    side = 1.0 if origin[0] >= 0 else -1.0

    def probe(line: np.ndarray) -> np.ndarray:
        return np.array([inner(u * line, 0) if u else origin for u in _PROBES])

    lines = list(np.eye(dimension))
    probes = [probe(line) for line in lines]
    rises = np.array([found[5] - found[3] for found in probes])
    gradient = rises[:, 0] if np.abs(rises[:, 0]).max() > 0.02 else rises[:, 1]
    if dimension > 1 and np.linalg.norm(gradient) > 0:
        lines.append(gradient / np.linalg.norm(gradient))
        probes.append(probe(lines[-1]))
    peaks = [
        (height, u * line)
        for line, found in zip(lines, probes, strict=True)
        for u, height in _peaks(found[:, 0], side)
    ]
    heights, centres = [], []
    for height, centre in sorted(peaks, key=lambda peak: -peak[0]):
        if all(np.linalg.norm(centre - other) > 1 for other in centres):
            heights.append(height)
            centres.append(centre)
    shares = special.softmax(0.7 * np.array(heights)) * (1 - _PRIOR_SHARE)
    return np.array([*centres, np.zeros(dimension)]), np.append(shares, _PRIOR_SHARE), side


def average(inner: Inner, dimension: int, replicates: int, seed: int, target_se: float) -> Estimate:
    """β with the inputs averaged out. Each replicate has its own points and stream."""
    from scipy.stats import qmc

    centres, shares, side = _centres(inner, dimension)
    engines = [
        qmc.Sobol(dimension + 1, seed=np.random.default_rng([seed, 1, i]))  # pyright: ignore[reportCallIssue]
        for i in range(replicates)
    ]
    totals, points = np.zeros(replicates), 0
    while True:
        more = max(points, 4)
        for i, engine in enumerate(engines):
            unit = np.clip(engine.random(more), 1e-12, 1 - 1e-12)
            u = special.ndtri(unit[:, 1:]) + centres[np.searchsorted(np.cumsum(shares), unit[:, 0])]
            ratios = np.exp(u @ centres.T - (centres**2).sum(axis=1) / 2) @ shares
            betas = np.array([inner(scores, i + 1)[0] for scores in u])
            totals[i] += (special.ndtr(-side * betas) / ratios).sum()
        points += more
        estimate = estimate_from(totals[None] / points, np.array([side]))
        if is_precise(estimate, target_se) or points >= _MAX_POINTS:
            return estimate
