"""The distribution of the steel that a girder has lost: the convolution of its tendons' losses.

Losses are in steps of a grid. One that falls between two points is shared between them.
"""

from typing import NamedTuple

import numpy as np

from .....common.kernels import kernel

_NEGLIGIBLE = 1e-22


class Steel(NamedTuple):
    """The steel of a tendon: `most`, less `each` for every one of Binomial(`trials`, `chance`).

    The first five are over row and node, with the nodes of all groups of like tendons side by side.
    """

    weight: np.ndarray
    most: np.ndarray
    each: np.ndarray
    trials: np.ndarray
    chance: np.ndarray
    first_node: np.ndarray
    """Of each group, and then the end."""
    group: np.ndarray
    """Of each tendon."""
    top: float
    """The steel at the first point of the grid."""


class _Work(NamedTuple):
    """The working arrays, which hold one row."""

    outcomes: np.ndarray
    """Of one tendon of each group in turn: node, weak strands, loss and probability."""
    first_outcome: np.ndarray
    losses: np.ndarray
    """Over group and step: the probability that one tendon has lost so much."""
    widths: np.ndarray
    totals: np.ndarray
    """Over n and the grid: the probability of that total loss, with the first n tendons counted."""
    ends: np.ndarray
    """Where each row of `totals` starts and ends. Beyond that it is 0, whatever it holds."""


@kernel()
def _work_for(steel: Steel, size: int) -> _Work:
    groups, tendons = len(steel.first_node) - 1, len(steel.group)
    return _Work(
        np.empty((steel.weight.shape[1] * (steel.trials.max() + 1), 4)),
        np.zeros(groups + 1, np.int64),
        np.zeros((groups, size)),
        np.zeros(groups, np.int64),
        np.empty((tendons + 1, size)),
        np.empty((tendons + 1, 2), np.int64),
    )


@kernel()
def _list_outcomes(steel: Steel, row: int, group: int, work: _Work) -> float:
    """Write one tendon's outcomes and its losses on the grid. Return its most steel in any."""
    outcomes, first = work.outcomes, work.first_outcome[group]
    count, best = first, 0.0
    for node in range(steel.first_node[group], steel.first_node[group + 1]):
        trials, chance = steel.trials[row, node], steel.chance[row, node]
        # Binomial terms, from the likelier end on.
        likelier = max(chance, 1 - chance)
        odds = min(chance, 1 - chance) / likelier
        term = steel.weight[row, node] * (likelier**trials if likelier < 1 else 1.0)
        for k in range(trials + 1):
            ratio = odds * (trials - k) / (k + 1)
            if term > _NEGLIGIBLE:
                weak = k if chance <= 0.5 else trials - k
                left = steel.most[row, node] - weak * steel.each[row, node]
                outcomes[count, 0], outcomes[count, 1] = node - steel.first_node[group], weak
                outcomes[count, 2], outcomes[count, 3] = left, term
                count, best = count + 1, max(best, left)
            elif ratio < 1:
                break
            term *= ratio
    work.first_outcome[group + 1] = count
    losses = work.losses[group]
    losses[: work.widths[group]] = 0
    width = 0
    for i in range(first, count):
        loss = outcomes[i, 2] = best - outcomes[i, 2]
        step = int(loss)
        losses[step] += outcomes[i, 3] * (step + 1 - loss)
        losses[step + 1] += outcomes[i, 3] * (loss - step)
        width = max(width, step + 2)
    work.widths[group] = width
    return best


@kernel(fastmath=True)
def _convolve(steel: Steel, row: int, work: _Work) -> None:
    """Fill `work` for one row."""
    totals, ends, start, listed, best = work.totals, work.ends, steel.top, -1, 0.0
    for group in steel.group:
        if group != listed:
            listed, best = group, _list_outcomes(steel, row, group, work)
        start -= best
    start = max(start, 0.0)
    low, high = int(start), int(start) + 2
    totals[0, low], totals[0, low + 1] = low + 1 - start, start - low
    ends[0, 0], ends[0, 1] = low, high
    for n, group in enumerate(steel.group):
        before, width = totals[n, low:high], work.widths[group]
        after = totals[n + 1, low : high + width]
        after[:] = 0
        for step in range(width):
            chance = work.losses[group, step]
            if chance > 0:
                shifted = after[step : step + len(before)]
                for i in range(min(len(before), len(shifted))):
                    shifted[i] += chance * before[i]
        high = low + len(after)
        while high > low and totals[n + 1, high - 1] <= _NEGLIGIBLE:
            high -= 1
        while low < high and totals[n + 1, low] <= _NEGLIGIBLE:
            low += 1
        ends[n + 1, 0], ends[n + 1, 1] = low, high


@kernel(fastmath=True)
def expected_tails(steel: Steel, tails: np.ndarray) -> np.ndarray:
    """Both tails of each row, where `tails` gives them at each point of the grid."""
    work, out = _work_for(steel, tails.shape[1]), np.zeros((2, len(steel.weight)))
    for row in range(len(steel.weight)):
        _convolve(steel, row, work)
        for point in range(work.ends[-1, 0], work.ends[-1, 1]):
            out[0, row] += work.totals[-1, point] * tails[0, point]
            out[1, row] += work.totals[-1, point] * tails[1, point]
    return out


@kernel()
def _choose(chances: np.ndarray, uniform: float) -> int:
    """A place, in proportion to these chances."""
    left, chosen = uniform * chances.sum(), 0
    for place, chance in enumerate(chances):
        if chance > 0:
            left, chosen = left - chance, place
            if left <= 0:
                break
    return chosen


@kernel()
def draw_tendons(
    steel: Steel, rows: np.ndarray, tails: np.ndarray, sides: np.ndarray, uniforms: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Girders of these rows, drawn in proportion to their part in the tail that `sides` names.

    The total loss is drawn first, and then shared out from the last tendon to the first. `uniforms`
    is over row, girder, tendons + 1 and 2. It returns each tendon's node and weak strands, and each
    girder's point of the grid.
    """
    girders, tendons = uniforms.shape[1], len(steel.group)
    nodes, weak = np.zeros((2, len(rows), girders, tendons), np.int64)
    points, work = np.zeros((len(rows), girders), np.int64), _work_for(steel, tails.shape[1])
    chances = np.empty(max(tails.shape[1], len(work.outcomes)))
    for i, row in enumerate(rows):
        if i == 0 or row != rows[i - 1]:
            _convolve(steel, row, work)
        low, high = work.ends[-1]
        in_tail = work.totals[-1, low:high] * tails[sides[i], low:high]
        for girder in range(girders):
            total = points[i, girder] = low + _choose(in_tail, uniforms[i, girder, -1, 0])
            for n in range(tendons - 1, -1, -1):
                group = steel.group[n]
                for step in range(work.widths[group]):
                    possible = work.ends[n, 0] <= total - step < work.ends[n, 1]
                    before = work.totals[n, total - step] if possible else 0.0
                    chances[step] = work.losses[group, step] * before
                step = _choose(chances[: work.widths[group]], uniforms[i, girder, n, 0])
                own = work.outcomes[work.first_outcome[group] : work.first_outcome[group + 1]]
                for j in range(len(own)):
                    chances[j] = own[j, 3] * max(1 - abs(own[j, 2] - step), 0.0)
                outcome = own[_choose(chances[: len(own)], uniforms[i, girder, n, 1])]
                nodes[i, girder, n], weak[i, girder, n] = outcome[0], outcome[1]
                total -= step
    return nodes, weak, points
