"""Which rows are the header, and what they say above each column, whatever the table is about."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError
from .cells import MISSING, Cell, is_number, normalised, numeral, text
from .grid import Grid
from .limits import MARGIN_ROWS
from .vocabulary import AS_RECEIVED, UNITS

Score = Callable[[Sequence[Cell]], int]
"""How much a row looks like the header: 0 not at all, 3 clearly."""

_MOST_ROWS = 4
_SAMPLE_ROWS = 50
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")
"""What pandas puts in place of an empty header."""


@dataclass(frozen=True)
class Heading:
    """What stands above one column."""

    parts: tuple[str, ...]
    """From the top row down, with the headings that span this column from the left."""
    name: str
    """The shortest text that tells this column from the others."""
    has_text: bool = False
    """Whether the cells below are mostly words."""
    shared: bool = False
    """Whether it has no heading but that of the column to its left."""

    @property
    def label(self) -> str:
        """The parts as one text."""
        return " ".join(self.parts)


@dataclass(frozen=True)
class SplitGrid:
    """A grid in three parts: the titles above the header, the header's rows, and the body."""

    above: Grid
    rows: Grid
    headings: list[Heading]
    body: Grid


def is_unit(cell: Cell) -> bool:
    """Whether a cell of a header is only a unit."""
    return normalised(cell) in UNITS or text(cell).startswith(("(", "["))


def is_units_row(row: Sequence[Cell]) -> bool:
    """Whether a row has units and no numbers."""
    return any(map(is_unit, row)) and not any(map(is_number, row))


def _is_word(cell: Cell) -> bool:
    """Whether it is text that cannot stand for a number."""
    return numeral(cell) is None and normalised(cell) not in AS_RECEIVED


def _row(grid: Grid, position: int) -> list[Cell]:
    return ["" if _UNNAMED.fullmatch(text(cell)) else cell for cell in grid.row(position)]


def _filled(row: Sequence[Cell]) -> list[int]:
    return [index for index, cell in enumerate(row) if cell != ""]


def _sample(grid: Grid, start: int) -> list[list[Cell]]:
    """The first cells of each column, from a row on."""
    block = grid.codes[start : start + _SAMPLE_ROWS].T.tolist()
    return [[grid.cells[code] for code in codes if code] for codes in block]


def _likeliest_row(grid: Grid, score: Score) -> int:
    """The first row that is clearly a header, or else the likeliest."""
    if not len(grid.rows):
        raise InputError(f"{grid.source}: empty. Give a header, and a row for each specimen.")
    merits = []
    for row in map(grid.row, range(min(len(grid.rows), MARGIN_ROWS))):
        if (scored := score(row)) >= 3:
            return len(merits)
        merits.append((scored, sum(isinstance(c, str) and c[:1].isalpha() for c in row)))
    return merits.index(max(merits))


def _spanned(header: Sequence[Sequence[Cell]], below: Sequence[Sequence[Cell]]) -> set[int]:
    """The columns that share their heading with a neighbour. `below` has each column's cells."""
    found: set[int] = set()
    # The highest heading of each column: one that starts lower down ends the span beside it.
    row = [next((cell for cell in cells if cell != ""), "") for cells in zip(*header, strict=True)]
    for index in range(1, len(row)):
        has_heading = row[index - 1] != "" or index - 1 in found
        if has_heading and row[index] in ("", row[index - 1]) and below[index]:
            found |= {index - 1, index}
    return found


def _fills_groups(grid: Grid, top: int, position: int) -> bool:
    """Whether a row is filled only under spanning headings, as 1, 2, 3 under "Capacity" is."""
    row, header = _row(grid, position), [_row(grid, p) for p in range(top, position)]
    spanned = _spanned(header, _sample(grid, position))
    others = {index for above in header for index in _filled(above)} - spanned
    return bool(others) and all(index in spanned or is_unit(row[index]) for index in _filled(row))


def _continues(grid: Grid, top: int, position: int, score: Score) -> bool:
    """Whether a row below the header's first rows is one more of them."""
    row, header = _row(grid, position), [_row(grid, p) for p in range(top, position)]
    filled, last = _filled(row), header[-1]
    if not filled or row in header:
        return False
    # A heading that is merged down into this row leaves no room for a specimen's cell.
    if any(grid.rows[top] <= m.top < grid.rows[position] <= m.bottom for m in grid.merged):
        return True
    below = _sample(grid, position + 1)
    numeric = [i for i in filled if sum(map(is_number, below[i])) * 2 > len(below[i])]
    worded = [index for index in numeric if _is_word(row[index])]
    if len(filled) == 1:  # most such rows are sub-headings of the specimens
        if is_units_row(row) or (
            _label(row[filled[0]]) == "2" and _fills_groups(grid, top, position)
        ):
            return True
        if not worded or filled[0] <= min(index for above in header for index in _filled(above)):
            return False
        joined = [f"{text(upper)} {text(lower)}" for upper, lower in zip(last, row, strict=True)]
        completes = " " not in text(row[filled[0]]) and score(joined) >= max(score(last), 1)
        return completes or _fills_groups(grid, top, position + 1)
    if is_units_row(row) or _fills_groups(grid, top, position):
        return True
    if numbers := [index for index in filled if is_number(row[index])]:
        if not set(numbers) <= _spanned(header, _sample(grid, position)):
            return False
        # "12 months" above bare numbers is a heading.
        units = [bool((numeral(row[index]) or MISSING).unit) for index in numbers]
        bare = not any((numeral(cell) or MISSING).unit for i in numbers for cell in below[i])
        return bool(worded) or (all(units) and bare and len(numbers) > 1)
    return len(worded) * 2 > len(numeric) or any(last[index] == "" for index in worded)


def _precedes(grid: Grid, position: int, score: Score) -> bool:
    """Whether the row above the header is part of it, and not a title."""
    row, below = _row(grid, position), _row(grid, position + 1)
    filled = _filled(row)
    if not filled or not _filled(below) or grid.rows[position] + 1 != grid.rows[position + 1]:
        return False
    if any(m.top == grid.rows[position] < m.bottom for m in grid.merged):
        return True
    if any(text(row[i]).endswith((":", "=")) or not isinstance(row[i], str) for i in filled):
        return False
    first = _filled(below)[0]
    if len(filled) == 1:
        ends = [m.right for m in grid.merged if m.top == grid.rows[position]]
        covers_some = filled[0] > first or max(ends, default=len(row)) < _filled(below)[-1]
        is_short = len(text(row[filled[0]]).split()) <= 3 or text(row[filled[0]])[-1] in ")]"
        return covers_some and (is_short or below[filled[0]] == "")
    # A label beside its value, such as "Project | A12", starts at the left, above a whole header.
    if filled == [first, first + 1] and "" not in below[first : first + 2]:
        return False
    if filled[:2] == [first, first + 1] and row[first] != row[first + 1]:
        labels = [cell for cell in below if cell != ""]
        is_whole = below[first] != "" and len(set(labels)) == len(labels) and score(below) >= 3
        return not is_whole or filled == _filled(below)
    return True


def _label(cell: Cell) -> str:
    """The text of a header's cell, with a counter such as 1.0 made whole."""
    return re.sub(r"^(\d)(?:[.,]0+)?(?:E\+00)?$", r"\1", text(cell))


def _expand_spans(grid: Grid, top: int, end: int) -> list[list[str]]:
    """The header's rows, with each spanning heading repeated in every column that it covers."""
    rows = [[_label(cell) for cell in _row(grid, position)] for position in range(top, end)]
    starts: set[int] = set()  # a heading never spans beyond the one above it
    for level, row in enumerate(rows):
        number, own = grid.rows[top + level], _filled(row)
        merged = {m.left: m.right for m in grid.merged if m.top == number}
        lower = [tuple(below[i] for below in rows[level + 1 :]) for i in range(len(row))]
        for left in own:
            for index in range(left + 1, min(merged.get(left, len(row)) + 1, len(row))):
                # Unmerged, or exported as CSV, it spans the sub-headings that have no other.
                is_grouped = any(lower[left]) or lower[left + 1][:1] == ("2",)
                implied = is_grouped and any(lower[index]) and index not in starts
                if row[index] or not (left in merged or implied):
                    break
                if left not in merged and lower[index][0] and lower[index] in lower[left:index]:
                    break
                row[index] = row[left]
        starts |= {i for i in range(1, len(row)) if row[i] != row[i - 1]}
    return rows


def _headings(grid: Grid, top: int, main: int, end: int) -> list[Heading]:
    rows, sample = _expand_spans(grid, top, end), _sample(grid, end)
    written = [_row(grid, position) for position in range(top, end)]
    columns = [
        tuple(dict.fromkeys(part for part in parts if part and numeral(part) is not MISSING))
        or tuple(part for part in parts[main - top :][:1] if part)
        for parts in zip(*rows, strict=True)
    ]
    worded = [[part for part in parts if not is_unit(part)] or parts for parts in columns]
    lowest = [parts[-1] if parts else "" for parts in worded]
    headings = []
    for index, parts in enumerate(columns):
        shared = bool(parts) and all(row[index] == "" for row in written)
        name = rows[main - top][index]
        if not name or (rows[main - top].count(name) > 1 and len(parts) > 1):
            is_enough = lowest.count(lowest[index]) == 1 and not is_number(lowest[index])
            name = lowest[index] if is_enough else " ".join(parts)
        has_text = sum(map(_is_word, sample[index])) * 2 > len(sample[index])
        name = name or text(grid.row(main)[index])
        headings.append(Heading(parts, name, has_text, shared))
    return headings


def _interruption(grid: Grid, top: int, start: int) -> range:
    """The lines of comment, if any, that part the header's first rows from a row of sub-columns."""
    for end in range(start, min(start + _MOST_ROWS, len(grid.rows))):
        row = _row(grid, end)
        if len(_filled(row)) > 1:
            joined = grid.take(np.array([*range(top, start), end]))
            return range(start, end if _fills_groups(joined, 0, start - top) else start)
        if not _is_word(row[0]):
            break
    return range(0)


def split_at_header(
    grid: Grid,
    score: Score,
    one_row: bool = False,
    is_body: Callable[[Sequence[Cell]], bool] = lambda row: False,
) -> SplitGrid:
    """Find the header, of up to four rows, merged or not. A row that `is_body` is none of them."""
    top = main = _likeliest_row(grid, score)
    end, most = main + 1, 1 if one_row else _MOST_ROWS
    while top > 0 and end - top < most - 1 and _precedes(grid, top - 1, score):
        if is_body(grid.row(top - 1)):
            break
        top -= 1
    comments = _interruption(grid, top, end)
    above = grid.take(np.array([*range(top), *comments], int))
    if comments:
        grid = grid.take(np.delete(np.arange(len(grid.rows)), comments))
    while end < len(grid.rows) and end - top < most and _continues(grid, top, end, score):
        if is_body(grid.row(end)):
            break
        end += 1
    fields = 0 if grid.fields is None else int(grid.fields[top:end].max())
    body = replace(grid.take(slice(end, None)), header_fields=fields)
    return SplitGrid(above, grid.take(slice(top, end)), _headings(grid, top, main, end), body)
