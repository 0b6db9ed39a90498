"""Turn common random numbers into the strands of tilted girders."""

import math

import numpy as np

from .....common.kernels import kernel
from ....mechanics.unbonded import Girder
from ..condition.laws import Laws
from .linearised import TABLE_SCORES, Guide
from .rungs import Ladder

_FIRST, _PER_SCORE = TABLE_SCORES[0], 1 / (TABLE_SCORES[1] - TABLE_SCORES[0])
_LAST = len(TABLE_SCORES) - 1.000001

# Acklam's rational approximation of Φ⁻¹, good to 1.2e-9. SciPy's cannot be cached by numba.
_CENTRE = (
    (
        -39.69683028665376,
        220.9460984245205,
        -275.9285104469687,
        138.3577518672690,
        -30.66479806614716,
        2.506628277459239,
    ),
    (
        -54.47609879822406,
        161.5858368580409,
        -155.6989798598866,
        66.80131188771972,
        -13.28068155288572,
        1.0,
    ),
)
_TAIL = (
    (
        -7.784894002430293e-3,
        -0.3223964580411365,
        -2.400758277161838,
        -2.549732539343734,
        4.374664141464968,
        2.938163982698783,
    ),
    (0.0, 7.784695709041462e-3, 0.3224671290700398, 2.445134137142996, 3.754408661907416, 1.0),
)


@kernel()
def normal_score(p: float) -> float:
    """Φ⁻¹(p)."""
    central = 0.02425 < p < 0.97575
    x = (p - 0.5) ** 2 if central else math.sqrt(-2 * math.log(max(min(p, 1 - p), 1e-300)))
    over, under = _CENTRE if central else _TAIL
    top = bottom = 0.0
    for i in range(6):
        top, bottom = top * x + over[i], bottom * x + under[i]
    return top / bottom * (p - 0.5 if central else math.copysign(1.0, 0.5 - p))


@kernel()
def _cdf(score: float) -> float:
    return 0.5 * math.erfc(-score / math.sqrt(2))


@kernel()
def _bracket(score: float) -> tuple[np.uint64, np.uint64, float]:
    """The two entries of `TABLE_SCORES` around a score, and how far it lies between them."""
    position = min(max((score - _FIRST) * _PER_SCORE, 0.0), _LAST)
    below = int(position)
    return np.uint64(below), np.uint64(below + 1), position - below


@kernel()
def tilted_strands(
    girder: Girder,
    laws: Laws,
    shapes: np.ndarray,
    loss_table: np.ndarray,
    guide: Guide,
    ladder: Ladder,
    rungs: np.ndarray,
    by_tendon: np.ndarray,
    by_strand: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Draw one girder from each of `rungs`.

    `by_tendon` has one uniform number for each tendon, and `by_strand` two normal ones and a
    uniform one for each strand. Nearby cells turn them into nearly the same girders.

    For each girder it returns every strand's capacity ratio and prestress loss; the logarithm of
    every rung's density over the prior's; and each tendon's option and strands in each level.
    """
    top, bins = guide.edges.shape[2], len(guide.shared_cdf) - 1
    ratios = np.zeros((len(rungs), by_strand.shape[2]))
    losses, gains = np.zeros_like(ratios), np.zeros((len(rungs), len(ladder.rate)))
    options = np.zeros(by_tendon.shape, np.int64)
    levels = np.zeros((len(rungs), by_tendon.shape[1], top + 1), np.int32)
    shared, own = math.sqrt(girder.correlation), math.sqrt(1 - girder.correlation)
    option_cdf, level_cdf, edge_cdf = ladder.option_cdf, ladder.level_cdf, ladder.edge_cdf
    for i, rung in enumerate(rungs):
        rate, tendon, first = ladder.rate[rung], 0, 0
        for e in range(len(girder.counts)):
            for _ in range(girder.counts[e]):
                u, o = by_tendon[i, tendon], 0
                while option_cdf[rung, e, o] <= u:
                    o += 1
                state, common = o // bins, 0.0
                if shared > 0:
                    below = option_cdf[rung, e, o - 1] if o else 0.0
                    share = (u - below) / (option_cdf[rung, e, o] - below)
                    low, high = guide.shared_cdf[o % bins], guide.shared_cdf[o % bins + 1]
                    common = shared * normal_score(low + (high - low) * share)
                location, scale = laws.location[e, state], laws.scale[e, state]
                role, count = np.uint64(laws.role[e, state]), guide.strands[e, o]
                by_v, by_w, cos, sin = (
                    guide.by_v[e, o],
                    guide.by_w[e, o],
                    guide.cos[e, o],
                    guide.sin[e, o],
                )
                weak, top_edge = (
                    level_cdf[rung, e, o, top - 1],
                    guide.edges[e, o, top - 1] + rate * by_v,
                )
                smooth, sound = 0.0, 0
                for j in range(np.uint64(first), np.uint64(first + count)):
                    v, w, u = (
                        float(by_strand[i, 0, j]),
                        float(by_strand[i, 1, j]),
                        by_strand[i, 2, j],
                    )
                    if u >= weak:
                        sound += 1
                        if v < top_edge:  # it moves to its like above the edge
                            v = -normal_score(_cdf(v) / _cdf(top_edge) * _cdf(-top_edge))
                    else:
                        k = 0
                        while level_cdf[rung, e, o, k] <= u:
                            k += 1
                        levels[i, tendon, k] += 1
                        below = level_cdf[rung, e, o, k - 1] if k else 0.0
                        share = (u - below) / (level_cdf[rung, e, o, k] - below)
                        low, high = edge_cdf[rung, e, o, k], edge_cdf[rung, e, o, k + 1]
                        v = normal_score(low + (high - low) * share)
                    v, w = v - rate * by_v, w - rate * by_w
                    smooth += by_v * v + by_w * w
                    a, b, share = _bracket(common + own * (cos * v - sin * w))
                    error = shapes[role, a] + share * (shapes[role, b] - shapes[role, a])
                    ratios[i, j] = location + scale * error
                    a, b, share = _bracket(sin * v + cos * w)
                    losses[i, j] = loss_table[a] + share * (loss_table[b] - loss_table[a])
                options[i, tendon], levels[i, tendon, top] = o, sound
                for r, other in enumerate(ladder.rate):
                    gain = ladder.option_gain[r, e, o]
                    gain -= other * (smooth + other * count * (by_v**2 + by_w**2) / 2)
                    for k in range(top + 1):
                        gain += levels[i, tendon, k] * ladder.level_gain[r, e, o, k]
                    gains[i, r] += gain
                tendon += 1
                first += girder.strands[e]
    return ratios, losses, gains, options, levels
