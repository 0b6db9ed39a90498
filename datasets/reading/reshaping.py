"""From the ways that people lay a table out to one row a specimen, with each of its conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.notices import Notices
from . import vocabulary as words
from .cells import Cell, Formatted, quoted
from .comparisons import differ_throughout, is_derived, numbers_of, ratios
from .conditions import Conditions, only_conditions
from .grid import Grid
from .headings import SplitGrid
from .vocabulary import Meaning, Quantity

Stated = dict[Quantity, tuple[list[Cell], NDArray[np.intp]]]
"""For each quantity, some cells ("" among them), and each row's place among those."""


def fill_merged(body: Grid, measured: Sequence[int]) -> Grid:
    """Give a cell merged over several rows to each, unless it is a measurement itself."""
    if not body.merged:
        return body
    codes = body.codes.copy()
    for first, last, column, _ in body.merged:
        top, end = np.searchsorted(body.rows, (first, last + 1))
        is_condition = column < codes.shape[1] and column not in measured
        if top < end and body.rows[top] == first and is_condition:
            codes[top:end, column] = codes[top, column]
    return replace(body, codes=codes)


def struck_cells(body: Grid) -> NDArray[np.bool_]:
    """Which filled cells are struck through. A merged one is so in each of its rows."""
    struck = np.zeros(body.codes.shape, np.int8)
    positions = {row: i for i, row in enumerate(body.rows.tolist())} if body.marks.struck else {}
    for row, column in body.marks.struck:
        if row in positions and column < len(struck[0]):
            struck[positions[row], column] = 1
    return (fill_merged(replace(body, codes=struck), []).codes != 0) & (body.codes != 0)


def with_unheaded_replicates(
    table: SplitGrid, measured: Sequence[int], notices: Notices
) -> list[int]:
    """The measured columns, and those to their right with no heading and with like values.

    That is how CSV holds a heading that was merged across replicates. A column without a heading
    of its own is left out if it was evidently derived from the others.
    """
    headings, found, unheaded = table.headings, [], []
    for index in range(measured[-1] + 1, len(headings)):
        if headings[index].parts:
            break
        unheaded.append(index)
    for index in (*measured, *unheaded):
        if found and (index in unheaded or headings[index].shared):
            earlier = np.column_stack([numbers_of(table.body, i) for i in found])
            own = numbers_of(table.body, index)
            ratio = ratios(own, earlier.mean(axis=1))
            is_like = len(ratio) and 2 / 3 < np.median(ratio) < 3 / 2
            if index in unheaded and not (is_like and len(ratio) * 2 >= (earlier[:, 0] > 0).sum()):
                break
            if len(ratio) and (not is_like or is_derived(own, earlier)):
                continue
            if differ_throughout(ratio):
                problem = (
                    f"column {index + 1} has no heading of its own, and differs too steadily "
                    f"from {quoted(headings[found[0]].label)} to be a replicate"
                )
                if index not in unheaded:
                    raise InputError(f"{table.body.source}: {problem}. Give each a heading.")
                notices.warn(f"{problem}. It is not used; if it should be, head it.")
                break
        found.append(index)
    return found


def check_replicates(table: SplitGrid, measured: Sequence[int], notices: Notices) -> None:
    """Columns headed 1 and 2 may also be before and after, or two exposure times."""
    for index in measured[1:]:
        ratio = ratios(numbers_of(table.body, index), numbers_of(table.body, measured[0]))
        if differ_throughout(ratio):
            first, other = (quoted(table.headings[i].label) for i in (measured[0], index))
            notices.warn(
                f"{other} is steadily about {np.median(ratio):.0%} of {first}, which "
                "is unlike replicates. If only one is the result, choose it with --column."
            )
            return


def stack(grid: Grid, measured: Sequence[int]) -> tuple[Grid, NDArray[np.intp]]:
    """A row for each filled cell of these columns, held in the first; and which one it was in."""
    filled = grid.codes[:, list(measured)] != 0
    filled[~filled.any(axis=1), 0] = True
    positions, which = np.nonzero(filled)
    stacked = grid.take(positions)
    stacked.codes[:, measured[0]] = grid.codes[positions, np.array(measured)[which]]
    return stacked, which


def stated_by_columns(measured: Sequence[Meaning], which: NDArray[np.intp]) -> Stated:
    """The conditions in the headings of the columns that were stacked."""
    return {
        quantity: ([dict(each.conditions).get(quantity, "") for each in measured], which)
        for quantity, _ in measured[0].conditions
    }


def stated_by_subheadings(
    subheadings: Mapping[int, str], rows: NDArray[np.integer], notices: Notices
) -> Stated:
    """The conditions in rows such as "Stressed strands", for the specimens below each.

    A sub-heading ends those that state the same quantity, with all that came after them; one
    that is not understood ends them all.
    """
    in_force: list[Conditions] = []
    after_each: list[Conditions] = [{}]
    unread = []
    for row, label in subheadings.items():
        if not (stated := only_conditions(label)):
            unread.append(f"{quoted(label)} (row {row})")
        ended = (
            level
            for level, earlier in enumerate(in_force)
            if not stated or stated.keys() & earlier.keys() or earlier.get(words.EXPOSURE) == 0
        )
        in_force = [*in_force[: next(ended, None)], *([stated] if stated else [])]
        after_each.append({q: cell for each in in_force for q, cell in each.items()})
    if unread:
        notices.warn(unused_subheadings(unread))
    places = np.searchsorted(list(subheadings), rows)
    quantities = dict.fromkeys(quantity for each in after_each for quantity in each)
    return {q: ([each.get(q, "") for each in after_each], places) for q in quantities}


def unused_subheadings(labels: Sequence[str]) -> str:
    """The warning that says so."""
    shown = ", ".join(labels[:5]) + ", …" * (len(labels) > 5)
    return (
        f"text between the specimens is not used: {shown}. If it states a condition of "
        "the rows below it, give that a column."
    )


def in_unit_of(column: Meaning, cell: Cell) -> Cell:
    """A stated condition as a cell of the table's own column."""
    units = column.quantity.units
    if not isinstance(cell, Formatted) or column.unit not in units:
        return cell
    value = units[words.stated_unit(cell.unit)](cell.value) / units[column.unit](1.0)
    return float(f"{value:.12g}")
