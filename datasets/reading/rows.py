"""Which rows are specimens, and which are titles, units, notes or statistics."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .cells import MISSING, Cell, numeral, quoted, squashed, text
from .grid import Grid
from .headers import Request
from .vocabulary import SUMMARY, UNITS, header_meaning

LeftOut = list[tuple[int, str]]
_REMARK = re.compile(r"(notes?|remarks?|source)\b.*|.*:", re.IGNORECASE | re.DOTALL)
_SENTENCE = re.compile(r"\*.*|\S+\s+\S+\s.*", re.DOTALL)
_COUNT = re.compile(r"n ?[:=]?", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]{4}.*", re.DOTALL)


def _is_number(cell: Cell) -> bool:
    return numeral(cell) not in (None, MISSING)


def _shown(row: Sequence[Cell]) -> str:
    return quoted(" ".join(text(cell) for cell in row if cell != ""))


def _is_units_row(row: Sequence[Cell]) -> bool:
    units = (squashed(cell) in UNITS or text(cell).startswith(("(", "[")) for cell in row)
    return any(units) and not any(map(_is_number, row))


def split(
    grid: Grid, request: Request, notes: list[str], left_out: LeftOut
) -> tuple[list[Cell], list[Cell], Grid]:
    """The header, the units row (empty cells if there is none) and the rows below them."""
    at = request.header_position(grid)
    header, titles = grid.row(at), []
    for position in range(at):
        row = grid.row(position)
        if sum(map(_is_number, row)) > 1:
            left_out.append((int(grid.rows[position]), f"above the header: {_shown(row)}"))
        elif grid.rows[position] >= 0:
            titles.append(_shown(row))
    if titles:
        notes.append(f"Not read, above the header in row {grid.rows[at]}: {', '.join(titles)}.")
    has_units = at + 1 < len(grid.rows) and _is_units_row(grid.row(at + 1))
    units: list[Cell] = grid.row(at + 1) if has_units else [""] * len(header)
    header = [
        below if top == "" and header_meaning(below) else top
        for top, below in zip(header, units, strict=True)
    ]
    body = grid.take(slice(at + 1 + has_units, None))
    fields = 0 if grid.fields is None else int(grid.fields[at])
    return header, units, replace(body, header_fields=fields)


def fill_merged(body: Grid, measured: int) -> Grid:
    """Give a cell merged over several rows to each, unless it is the measurement itself."""
    if not body.merged:
        return body
    codes = body.codes.copy()
    for first, last, column in body.merged:
        top, end = np.searchsorted(body.rows, (first, last + 1))
        if top < end and body.rows[top] == first and measured != column < codes.shape[1]:
            codes[top:end, column] = codes[top, column]
    return replace(body, codes=codes)


def _labelled(body: Grid, pattern: re.Pattern[str]) -> NDArray[np.bool_]:
    """Which cells are text that matches."""
    matches = (isinstance(c, str) and pattern.fullmatch(c[:200]) for c in body.cells)
    return np.fromiter(map(bool, matches), bool, len(body.cells))[body.codes]


def _starts_with(
    body: Grid, pattern: re.Pattern[str], among: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Which of these rows have a first filled cell that matches."""
    found = np.zeros(len(among), bool)
    for position in np.flatnonzero(among).tolist():
        first = next(cell for cell in body.row(position) if cell != "")
        found[position] = isinstance(first, str) and bool(pattern.fullmatch(first))
    return found


def _refuse_second_table(
    body: Grid, position: int, known: Sequence[Sequence[Cell]], request: Request
) -> None:
    row = body.row(position)
    if row not in known and (request.score(row) > 1 or (_is_units_row(row) and any(known[1]))):
        raise InputError(
            f"{body.source}, row {body.rows[position]}: a second header, whose columns or units "
            f"differ from the first ({_shown(row)}). Keep one table on a sheet."
        )


def _refuse_extra_fields(specimens: Grid) -> None:
    """A delimiter within a cell moves every value after it into the wrong column."""
    if specimens.fields is None:
        return
    extra = specimens.fields > specimens.header_fields
    if extra.all() and np.ptp(specimens.fields) == 0:  # every row may end with a delimiter
        extra = specimens.codes[:, specimens.header_fields :].any(axis=1)
    if extra.any():
        first = int(np.argmax(extra))
        raise InputError(
            f"{specimens.source}, row {specimens.rows[first]}: {specimens.fields[first]} fields "
            f"under {specimens.header_fields} headers. A decimal comma, or a comma in a note, "
            "may have split a cell. Put that cell in quotation marks, or add the missing header."
        )


def specimen_rows(
    body: Grid,
    head: Sequence[Sequence[Cell]],
    numeric: Sequence[int],
    name: int | None,
    request: Request,
    left_out: LeftOut,
) -> Grid:
    """The specimens; every other row goes to `left_out`, with the reason.

    `head` is the header and the units row. `numeric` indexes the columns of numbers, the
    measured one first, and `name` the column of specimen names.
    """
    count = len(body.rows)
    everyone = np.arange(count)
    numbers = np.column_stack([body.column(index).is_number() for index in numeric])
    complete = numbers.sum(axis=1) >= min(2, len(numeric))
    first_filled = np.argmax(body.codes != 0, axis=1)

    # "Average" in a column of remarks describes the specimen, if the row is otherwise whole.
    labels = _labelled(body, SUMMARY)
    named = body.codes[:, name] != 0 if name is not None else np.zeros(count, bool)
    summary = labels[:, [*numeric, *([] if name is None else [name])]].any(axis=1)
    leads = labels[everyone, first_filled]
    last_plain = max(everyone[complete & ~leads][-1:], default=count)
    summary |= leads & (~named | (everyone > last_plain))
    summary |= labels.any(axis=1) & ~named & (~complete | named.any())
    summary |= _starts_with(body, _COUNT, np.roll(summary, 1) | np.roll(summary, -1))

    remark = _starts_with(body, _REMARK, numbers.sum(axis=1) < max(len(numeric), 2))
    whole = np.flatnonzero(complete & numbers[:, 0] & ~summary & ~remark)
    foot = everyone > (whole[-1] if len(whole) else count)
    # A last specimen with a mistyped or missing number is still a specimen; a sentence is not.
    prose = _starts_with(body, _SENTENCE, foot)
    prose |= _starts_with(body, _WORD, foot & np.isin(first_filled, numeric))
    note = ~numbers.any(axis=1) | (foot & (remark | (prose & ~complete)))

    for position in np.flatnonzero(summary | note).tolist():
        row = body.row(position)
        if not foot[position] and not numbers[position].any():
            _refuse_second_table(body, position, head, request)
        why = "statistics, not a specimen" if summary[position] else "a note or an incomplete row"
        why = "repeats the header" if row in head else why
        left_out.append((int(body.rows[position]), f"{why}: {_shown(row)}"))
    specimens = body.take(np.flatnonzero(~(summary | note)))
    if not len(specimens.rows):
        raise InputError(
            f"{body.source}: no specimen below the header. Give one row for each, with numbers."
        )
    _refuse_extra_fields(specimens)
    return specimens
