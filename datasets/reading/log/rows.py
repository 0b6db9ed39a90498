"""Which rows of a log are entries, and which are sub-headings, notes, totals or cancelled."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ....common.errors import InputError
from ....common.notices import Notices
from .. import dates, values
from ..cells import Cell, is_number, normalised, quoted, text
from ..grid import Grid
from ..headings import SplitGrid
from ..plausibility import rows_text
from ..reshaping import fill_merged, struck_cells
from . import context, remarks
from .columns import COUNTS, NAMES, OBSERVED, TIMES, Layout, score
from .readings import NOT_INSPECTED, is_sound, is_value

_DITTO = re.compile(r"(?i)[\"”“〃]|''|ditto|do\.|idem|(same|as above|same as above)")
_TOTAL = re.compile(
    r"(?i)(.* )?(sub-? ?)?totals?\b.*|(sum|summe|gesamt|mean|average|avg|count)\b[\D]*"
    r"|(max|min)(imum)?[.:]?|[Σ∑]"
)
_NOTE = re.compile(r"(?is)(notes?|remarks?|source|key|legend|signed|\w+ed by)\b.*|.*:|[*†].*")


@dataclass
class Rows:
    """The rows under a header."""

    body: Grid
    """With merged cells and ditto marks filled in, and without struck-through readings."""
    reasons: dict[int, str] = field(default_factory=dict)
    """By position, why a row is no entry."""
    labels: dict[int, context.Label] = field(default_factory=dict)
    """By position, the rows of text, and what each says of the rows below it."""

    @property
    def used(self) -> NDArray[np.bool_]:
        """Which rows are entries."""
        return ~np.isin(np.arange(len(self.body.rows)), list(self.reasons))

    def set_aside(self, position: int, why: str, label: context.Label | None = None) -> None:
        """Take a row for text, which has no span, tendon or year of its own."""
        self.reasons[position] = f"{why}: {quoted(self.body.text(position))}"
        self.labels[position] = label or {}


def _written_out(body: Grid, layout: Layout) -> Grid:
    """With names and months as shown, and merged cells and ditto marks in each of their rows."""
    names = layout.indices(*NAMES)
    for index in layout.indices(*NAMES, *TIMES, "repair_date") if body.marks.shown else ():
        pairs = zip(body.rows.tolist(), body.column(index).map(lambda cell: cell), strict=True)
        shown = [  # an age keeps the digits that its format hides
            body.marks.shown.get((row, index), c) if index in names or isinstance(c, str) else c
            for row, c in pairs
        ]
        places = {cell: i for i, cell in enumerate(dict.fromkeys(["", *shown]))}
        body = body.with_column(index, [*places], np.array([places[cell] for cell in shown], int))
    body = fill_merged(body, [])
    codes = body.codes.copy()
    for index in (*layout.indices(*NAMES, *TIMES), *layout.places):
        is_ditto = body.column(index).map(lambda cell: bool(_DITTO.fullmatch(text(cell))), bool)
        for position in np.flatnonzero(is_ditto[1:]) + 1:
            codes[position, index] = codes[position - 1, index]
    return replace(body, codes=codes)


def _matching(body: Grid, pattern: re.Pattern[str]) -> NDArray[np.bool_]:
    matches = (isinstance(cell, str) and bool(pattern.fullmatch(cell)) for cell in body.cells)
    return np.fromiter(matches, bool, len(body.cells))[body.codes]


def _is_prose(cell: Cell) -> bool:
    words = len(text(cell).split())
    return words > 3 or (words > 1 and not dates.periods(cell) and remarks.gravity(text(cell)) > 0)


def why_empty(row: Sequence[Cell], layout: Layout) -> str:
    """The reason for a row that gives no finding and no repair."""
    if any(isinstance(cell, str) and NOT_INSPECTED.fullmatch(cell) for cell in row):
        return "not inspected"
    if said := next(filter(None, (row[index] for index in layout.indices("action"))), ""):
        return f"no repair that was made: {quoted(said)}"
    return "holds no finding"


def _set_aside_headers(rows: Rows, table: SplitGrid) -> None:
    """A header may stand again, as on each printed page, if its columns are the same."""
    body = rows.body
    known = [[*map(normalised, table.rows.row(i))] for i in range(len(table.rows.rows))]
    words = {word for row in known for word in row} - {""}
    is_known = np.array([isinstance(c, str) and normalised(c) in words for c in body.cells])
    for position in np.flatnonzero(is_known[table.body.codes].any(axis=1)).tolist():
        row = table.body.row(position)
        if [*map(normalised, row)] in known:
            rows.set_aside(position, "repeats the header")
        elif score(row) > 2 and not any(map(is_number, row)):
            raise InputError(
                f"{body.source}, row {body.rows[position]}: a second header, whose columns differ "
                f"from the first ({quoted(body.text(position))}). Give each table its own sheet."
            )


def _set_aside_text(rows: Rows, layout: Layout, notices: Notices) -> None:
    """Sub-headings, notes, and rows that have no reading."""
    body, filled = rows.body, rows.body.codes != 0
    read, naming = layout.indices(*OBSERVED, "action"), layout.indices(*NAMES, *TIMES)
    first = np.argmax(filled, axis=1)
    leads = ~np.isin(first, [*layout.others, *layout.places])
    is_note = leads & _matching(body, _NOTE)[np.arange(len(first)), first]
    is_lone, is_bare = filled.sum(axis=1) == 1, ~filled[:, read].any(axis=1)
    may_be_text = is_bare | is_note | is_lone
    if "span" not in layout.index:  # a sub-heading may reach into the columns of readings
        may_be_text |= _matching(body, re.compile(r"(?i)span\b.*"))[:, 0]
    notes = []
    for position in np.flatnonzero(may_be_text & rows.used).tolist():
        row, said = body.row(position), body.text(position)
        label, is_heading = context.stated(said)
        leading = [first[position]] if is_lone[position] and leads[position] else naming
        if is_heading and (is_lone[position] or "tendon" not in label.keys() & layout.index):
            rows.set_aside(position, "a sub-heading", label)
        elif any(is_value(row[index]) for index in read):
            continue
        elif is_note[position] or any(_is_prose(row[index]) for index in leading):
            rows.set_aside(position, "a note", context.ended_by(said))
            if re.match(r"(?i)span\b", said) and "span" not in layout.index:
                notices.warn(
                    f"Row {body.rows[position]}, {quoted(said)}, is not read. If it gives the span "
                    'of the rows below it, write just the span, as in "Span 7".'
                )
        elif is_bare[position]:
            rows.reasons[position] = why_empty(row, layout)
        if position in rows.labels:
            notes.append((int(body.rows[position]), said))
    remarks.warn_of_damage("Text between the rows is not read", notes, notices)


def _set_aside_totals(rows: Rows, layout: Layout, notices: Notices) -> None:
    """A total is labelled so, or names no tendon, year or place and equals the sum of a count."""
    body, naming = rows.body, layout.indices(*NAMES, *TIMES)
    labelled, is_named = _matching(body, _TOTAL), np.count_nonzero(body.codes[:, naming], 1) > 0
    is_total = np.where(is_named, labelled[:, naming].any(axis=1), labelled.any(axis=1))
    may_be_sum = ~is_named & ~body.codes[:, layout.places].any(axis=1) & (len(is_named) > 2)
    for key, column in layout.columns(body, *COUNTS, "section_loss_pct").items():
        counts = np.nan_to_num(values.rough_numbers(column))
        whole = counts[~is_total & is_named & rows.used].sum() * (key in COUNTS)
        is_total[-1:] |= may_be_sum[-1:] & (counts[-1:] == whole) & (whole > 0)
        entered = column.map(
            lambda cell: sum(map(float, re.findall(r"\d+(?:\.\d+)?", text(cell))[:1])), float
        )
        if (excess := is_total & (counts > entered[~is_total].sum())).any():
            notices.warn(
                f"The total of {quoted(column.header)} in {rows_text(body.rows[excess])} is more "
                "than the other rows hold, and is not read. Give all damage its tendon's row."
            )
    # "Total failure" may be a remark on the tendon above.
    unnamed = remarks.rows_of(body.take(is_total & rows.used & ~is_named))
    remarks.warn_of_damage("A row that is taken as a total is not read", unnamed, notices)
    for position in np.flatnonzero(is_total & rows.used).tolist():
        rows.set_aside(position, "a total")


def _set_aside_struck(rows: Rows, layout: Layout, notices: Notices) -> None:
    """A row is cancelled with its tendon, its year or all of its readings."""
    body, struck = rows.body, struck_cells(rows.body)
    struck[list(rows.labels)] = False
    standing, read = (body.codes != 0) & ~struck, layout.indices(*OBSERVED, "action")
    cancelled = np.zeros(len(body.rows), bool)
    for indices in (*(layout.indices(key) for key in NAMES), layout.indices(*TIMES), read):
        cancelled |= struck[:, indices].any(axis=1) & ~standing[:, indices].any(axis=1)
    rows.reasons |= dict.fromkeys(np.flatnonzero(cancelled).tolist(), "struck through")
    lost = np.zeros(len(body.rows), bool)
    for key, column in layout.columns(body, *OBSERVED).items() if struck.any() else ():
        is_damage = column.map(lambda cell, key=key: not is_sound(key, cell), bool)
        lost |= is_damage & (cancelled | struck[:, layout.index[key]])
    if lost.any():
        notices.warn(
            f"Damage is struck through in {rows_text(body.rows[lost])}, and is left out. If it was "
            "real, clear the format, even if it has been repaired since."
        )
    elif struck.any():
        where = rows_text(body.rows[struck.any(axis=1)])
        notices.note(f"What is struck through in {where} is left out.")
    # A cancelled row may still hold the span or the date of the rows below it.
    struck[:, layout.indices(*NAMES, *TIMES)] &= ~cancelled[:, None]
    rows.body = replace(body, codes=body.codes * ~struck)


def sort_rows(table: SplitGrid, layout: Layout, notices: Notices) -> Rows:
    """Set aside each row that is no entry, with its reason."""
    rows = Rows(_written_out(table.body, layout))
    _set_aside_headers(rows, table)
    _set_aside_totals(rows, layout, notices)
    _set_aside_text(rows, layout, notices)
    _set_aside_struck(rows, layout, notices)
    return rows
