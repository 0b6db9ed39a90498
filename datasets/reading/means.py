"""Rows that hold a mean, though no label in the usual place says so."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...common.notices import Notices
from . import vocabulary as words
from .cells import text
from .grid import Grid
from .plausibility import Values, rows_text
from .rows import LeftOut
from .values import rough_numbers
from .vocabulary import CAPACITY

IS_A_MEAN = "statistics, not a specimen: it is the mean of the rows above"
GROUPING = (
    *(words.EXPOSURE, words.CHLORIDE, words.VOID, words.STRESSED),
    *(words.HUMIDITY, words.TEMPERATURE, words.GROUT_CHLORIDE),
)
"""Specimens that follow each other, and agree in these, are a group."""


def _half_of_last_digit(numbers: NDArray[np.float64]) -> float:
    known = numbers[~np.isnan(numbers)]
    digits = next((d for d in range(6) if np.allclose(known.round(d), known, 0, 1e-8)), 6)
    return 0.501 * 10.0**-digits


def _group_starts(grid: Grid, conditions: Sequence[int], breaks: Sequence[int]) -> NDArray[np.intp]:
    """An empty cell carries on the group above, as it does in the row of a group's mean."""
    new = np.diff(np.searchsorted(breaks, grid.rows), prepend=-1) != 0
    for codes in grid.codes[:, list(conditions)].T:
        latest = codes[np.maximum.accumulate(np.where(codes != 0, np.arange(len(codes)), 0))]
        new[1:] |= latest[1:] != latest[:-1]
    return np.flatnonzero(new)


def without_group_means(
    grid: Grid,
    measured: Sequence[int],
    conditions: Sequence[int],
    name: int | None,
    breaks: Sequence[int],
    notices: Notices,
    left_out: LeftOut,
) -> Grid:
    """Leave out the last row of a group where it is the mean of the others.

    A specimen may match by chance, so the row must also differ in kind: it has no name, a name
    that other such rows share, or the label of a mean in any cell. `breaks` are the row numbers
    of sub-headings.
    """
    starts = _group_starts(grid, conditions, breaks)
    lasts = np.append(starts[1:], len(grid.rows)) - 1
    matches = large = lasts - starts >= 2
    if not large.any():
        return grid
    for index in measured:
        numbers = rough_numbers(grid.column(index))
        last = numbers[lasts]
        mean = (np.add.reduceat(numbers, starts) - last) / np.maximum(lasts - starts, 1)
        scattered = np.maximum.reduceat(numbers, starts) > last
        slack = max(_half_of_last_digit(numbers), _half_of_last_digit(last[large]))
        matches = matches & scattered & (np.abs(last - mean) <= slack)
    found = lasts[matches]
    if not len(found):
        return grid
    names = np.zeros(len(grid.rows), int) if name is None else grid.codes[:, name]
    among_means, among_all = Counter(names[found].tolist()), Counter(names.tolist())

    def differs(position: int) -> bool:
        code = int(names[position])
        unnamed = code == 0 and bool(names[position - 2 : position].all())
        shared = code != 0 and among_all[code] == among_means[code] > 1
        return (
            unnamed or shared or any(words.SUMMARY.fullmatch(text(c)) for c in grid.row(position))
        )

    means = [position for position in found.tolist() if differs(position)]
    left_out += [(int(grid.rows[position]), IS_A_MEAN) for position in means]
    if not means and len(found) >= max(2, 0.8 * large.sum()):
        notices.warn(
            f"{rows_text(grid.rows[found])} each equal the mean of their group, and are "
            'read as specimens. If they are means, label them "Mean".'
        )
    return grid.take(np.delete(np.arange(len(grid.rows)), means)) if means else grid


def unlabelled_mean(values: Values, filled: NDArray[np.bool_], unit: str) -> int | None:
    """The position of a row near the foot that averages those above, whatever its label.

    Its capacity is their mean to the last digit written in `unit`. A specimen may match by
    chance, so the row must also differ in kind: it lacks a cell that all the others have
    (`filled` is rows × standard columns), or its exposure and chloride are means too, at which
    nothing was tested.
    """
    capacity = values["capacity_kN"] / CAPACITY.units.get(unit, float)(1.0)
    exposure = values.get("exposure_years", np.zeros(len(capacity)))

    def mean_above(numbers: NDArray[np.float64], at: int) -> float:
        above = numbers[:at][~np.isnan(numbers[:at])]
        return above.mean() if len(above) > 2 else np.nan

    def is_untested_mean(name: str, at: int) -> bool:
        levels = values.get(name, np.zeros(len(capacity)))
        close = np.isclose(levels[at], mean_above(levels, at), rtol=0.02, atol=0)
        return bool(close) and (levels == levels[at]).sum() == 1

    for at in range(max(len(capacity) - 6, 3), len(capacity)):
        if not abs(capacity[at] - mean_above(capacity, at)) <= _half_of_last_digit(capacity[[at]]):
            continue
        is_control = exposure[at] == 0 and (exposure[:at] > 0).any()
        if not is_control and (
            (filled[:at].all(axis=0) & ~filled[at:].any(axis=0)).any()
            or (is_untested_mean("exposure_years", at) and is_untested_mean("chloride_pct", at))
        ):
            return at
    return None
