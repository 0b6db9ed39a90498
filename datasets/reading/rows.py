"""Which rows are specimens, and which are titles, sub-headings, notes or statistics."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.notices import Notices
from .cells import UNCALCULATED, Cell, is_error, is_number, numeral, quoted, text
from .conditions import only_conditions
from .grid import Grid
from .headings import SplitGrid, is_units_row
from .limits import MARGIN_ROWS
from .request import Request
from .values import is_as_received
from .vocabulary import BESIDE_SUMMARY, NAME_OR_SUMMARY, SUMMARY

LeftOut = list[tuple[int, str]]
_ZEROS = str.maketrans("123456789", "0" * 9)
_REMARK = re.compile(r"(notes?|remarks?|source)\b.*|.*:", re.IGNORECASE | re.DOTALL)
_FOOTNOTE = re.compile(r"(notes?|remarks?|source)\b.*|\*.*", re.IGNORECASE | re.DOTALL)
_SENTENCE = re.compile(r"\*.*|\S+\s+\S+\s.*", re.DOTALL)
_WORD = re.compile(r"[^\W\d]{4}.*", re.DOTALL)
RECALCULATE = (
    "Open the file in a spreadsheet and save it, so that its formulas' results are stored."
)


def _joined(row: Sequence[Cell]) -> str:
    return " ".join(text(cell) for cell in row if cell != "")


def _shown(row: Sequence[Cell]) -> str:
    return quoted(_joined(row))


def report_titles(table: SplitGrid, notices: Notices, left_out: LeftOut) -> None:
    """Say what stands above the header."""
    titles = []
    for position, number in enumerate(table.above.rows.tolist()):
        row = table.above.row(position)
        if sum(map(is_number, row)) > 1:
            left_out.append((number, f"above the header: {_shown(row)}"))
        elif number >= 0:
            titles.append(_shown(row))
    if titles:
        notices.note(
            f"Not read, above the header in row {table.rows.rows[0]}: {', '.join(titles)}."
        )


def _labelled(body: Grid, pattern: re.Pattern[str]) -> NDArray[np.bool_]:
    """Which cells are text that matches."""
    fits = cache(pattern.fullmatch)  # most names differ only in their digits
    matches = (isinstance(c, str) and fits(c[:200].translate(_ZEROS)) for c in body.cells)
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
    other_units = is_units_row(row) and any(map(is_units_row, known[1:]))
    if row not in known and (request.score(row) > 1 or other_units):
        raise InputError(
            f"{body.source}, row {body.rows[position]}: a second header, whose columns or units "
            f"differ from the first ({_shown(row)}). Keep one table on a sheet."
        )


def _refuse_later_header(body: Grid, label: int, request: Request) -> None:
    """A title that names the column of labels would pass for the header, above another column."""
    levels = request.levels.get(request.response or "", ())
    for position in range(min(len(body.rows), MARGIN_ROWS)):
        row = body.row(position)
        if text(row[label]) not in levels and request.score([*row[:label], *row[label + 1 :]]):
            raise InputError(
                f"{body.source}, row {body.rows[position]}: a second header ({_shown(row)}). "
                "Remove what stands above the real one."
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


def _statistics(
    body: Grid, numeric: Sequence[int], name: int | None, complete: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Which rows are labelled as a mean, an SD or the like."""
    count, labels = len(body.rows), _labelled(body, SUMMARY)
    if not labels.any():
        return np.zeros(count, bool)
    labels &= ~_labelled(body, NAME_OR_SUMMARY)
    everyone = np.arange(count)
    named = body.codes[:, name] != 0 if name is not None else np.zeros(count, bool)
    # A label counts among names or numbers, as in replicates 1, 2, 3, Mean. In a column of
    # remarks, "average" describes the specimen, if the row is otherwise whole.
    label_columns = [*numeric, *([] if name is None else [name])]
    for index in np.flatnonzero(labels.any(axis=0)).tolist():
        others = (body.codes[:, index] != 0) & ~labels[:, index]
        if others.any() and body.column(index).is_number()[others].mean() > 0.9:
            label_columns.append(index)
    summary = labels[:, label_columns].any(axis=1)
    leads = labels[everyone, np.argmax(body.codes != 0, axis=1)]
    last_plain = max(everyone[complete & ~leads][-1:], default=count)
    summary |= leads & (~named | (everyone > last_plain))
    summary |= labels.any(axis=1) & ~named & (~complete | named.any())
    for _ in range(4):  # Mean, then perhaps SD, COV, Min and Max
        beside = (np.roll(summary, 1) | np.roll(summary, -1)) & ~summary
        summary |= _starts_with(body, BESIDE_SUMMARY, beside)
    return summary


def _cases(body: Grid, numeric: Sequence[int], labelled: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which rows state conditions to predict for. Those `labelled` as statistics need only one."""
    stated, as_received = np.zeros((2, len(numeric), len(body.rows)), bool)
    for at, column in enumerate(map(body.column, numeric)):
        stated[at], as_received[at] = column.is_number(), is_as_received(column)
    whole = np.asarray(stated.all(axis=0))
    if body.codes.shape[1] > 1 or not numeric:  # else "12 months" is a case, and no sub-heading
        for position in np.flatnonzero(whole & ((body.codes != 0).sum(axis=1) == 1)).tolist():
            whole[position] = not only_conditions(_joined(body.row(position)))
    return whole | as_received.any(axis=0) | (labelled & stated.any(axis=0))


def specimen_rows(
    table: SplitGrid,
    body: Grid,
    measured: Sequence[int],
    numeric: Sequence[int],
    name: int | None,
    request: Request,
    left_out: LeftOut,
) -> tuple[Grid, dict[int, str]]:
    """The specimens, and the sub-headings among them by row. All else goes to `left_out`.

    `measured` indexes the one or more measured columns, `numeric` the other columns of numbers,
    and `name` the column of specimen names.
    """
    count = len(body.rows)
    if request.is_label and count:
        _refuse_later_header(body, measured[0], request)
        _refuse_extra_fields(body)
        return body, {}
    everyone = np.arange(count)
    results = [body.column(index).is_number() for index in measured]
    has_result = np.any([np.zeros(count, bool), *results], axis=0)
    numbers = np.column_stack([has_result, *(body.column(i).is_number() for i in numeric)])
    complete = numbers.sum(axis=1) >= min(2, numbers.shape[1])
    columns = [*measured, *numeric]
    summary = _statistics(body, columns, name, complete)
    known = [table.rows.row(position) for position in range(len(table.rows.rows))]
    repeats = np.any([(table.body.codes == c).all(axis=1) for c in table.rows.codes], axis=0)

    remark = _starts_with(body, _REMARK, numbers.sum(axis=1) < max(numbers.shape[1], 2))
    if request.predicted:  # a case needs no result, and may well be called min or mean
        cases = ~has_result & _cases(body, numeric, summary) & ~repeats
        summary, remark = summary & ~cases, remark & ~(summary & cases)
        has_result, complete, numbers[:, 0] = (
            has_result | cases,
            complete | cases,
            has_result | cases,
        )
    whole = np.flatnonzero(complete & has_result & ~summary & ~remark)
    foot = everyone > (whole[-1] if len(whole) else count)
    # A last specimen with a mistyped or missing number is still a specimen; a sentence is not.
    prose = _starts_with(body, _SENTENCE, foot)
    prose |= _starts_with(body, _WORD, foot & np.isin(np.argmax(body.codes != 0, axis=1), columns))
    note = repeats | ~numbers.any(axis=1) | (foot & (remark | (prose & ~complete)))
    # A sub-heading such as "12 months" may stand in a column of numbers.
    for position in np.flatnonzero(~has_result & ~note & ((body.codes != 0).sum(axis=1) == 1)):
        note[position] = bool(only_conditions(_joined(body.row(int(position)))))

    subheadings: dict[int, str] = {}
    for position in np.flatnonzero(summary | note).tolist():
        row, number = body.row(position), int(body.rows[position])
        if not (foot[position] or repeats[position] or numbers[position].any()):
            _refuse_second_table(body, position, known, request)
        why = "statistics, not a specimen" if summary[position] else "a note or an incomplete row"
        if repeats[position] or row in known:
            why = "repeats the header"
        elif not (summary[position] or foot[position]) and _is_subheading(row):
            why, subheadings[number] = "a sub-heading", _joined(row)
        left_out.append((number, f"{why}: {_shown(row)}"))
    specimens = body.take(np.flatnonzero(~(summary | note)))
    if not len(specimens.rows):
        advice = (
            RECALCULATE if UNCALCULATED in body.cells else "Give one row for each, with numbers."
        )
        raise InputError(f"{body.source}: no specimen below the header. {advice}")
    _refuse_extra_fields(specimens)
    # Where each block has its own header, the first sub-heading stands above that.
    title = _joined(table.above.row(-1)) if len(table.above.rows) else ""
    if subheadings and min(subheadings) > specimens.rows[0] and only_conditions(title):
        subheadings = {int(table.above.rows[-1]): title} | subheadings
    return specimens, subheadings


def _is_subheading(row: Sequence[Cell]) -> bool:
    """Not a footnote, nor a specimen with no result."""
    filled = [cell for cell in row if cell != ""]
    if only_conditions(_joined(row)):
        return len(filled) == 1 or not any(is_error(cell) for cell in filled)
    has_words = all(numeral(cell) is None for cell in filled) and len(filled) <= 2
    is_name = len(filled) == 1 and re.fullmatch(r"\S*\d\S*", text(filled[0]))
    return has_words and not is_name and not _FOOTNOTE.fullmatch(text(filled[0]))
