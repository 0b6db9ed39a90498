"""The entries of one sheet of a log."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....common.errors import InputError
from ....common.notices import Notices
from .. import values
from ..cells import is_error, normalised, quoted
from ..grid import Grid
from ..headings import SplitGrid
from ..plausibility import rows_text
from . import context, readings, remarks, years
from .actions import read_actions
from .columns import NAMES, OBSERVED, OF_STEEL, SERVES, TIMES, Layout, lay_out
from .rows import Rows, sort_rows, why_empty

_NEEDED = {"tendon": "its name in the study", "year": "the date, or the bridge's age,"}
_PART_OF_A_NAME = re.compile(
    r"(?i)(?<![a-z])((?P<whole>bridge|structure|viaduct|carriageway|deck)"
    r"|side|web|wall|girder|box|cell|unit|direction|bound|l/r|left)(?![a-z])"
)


class Look(NamedTuple):
    """Which tendon a row is about, and when."""

    span: str | None
    tendon: str
    when: Any


@dataclass
class Entry:
    """A row with a finding, repairs or both."""

    row: int
    look: Look
    values: dict[str, Any]
    actions: tuple[str, ...]
    repaired: years.When | None
    """Where the repair has a date of its own."""
    reason: str = ""
    """Why it is left out after all."""


class Sheet(NamedTuple):
    """What one sheet holds."""

    title: str
    hidden: bool
    has_span: bool
    """Whether a column gives it."""
    entries: list[Entry]
    reasons: dict[int, str]
    """By row number, why each other row is not used."""
    notices: Notices


def _looks(
    rows: Rows, layout: Layout, decimals: values.Decimals, built: int | None, notices: Notices
) -> list[Look]:
    """Of each row. What neither it nor the rows and labels above it give is None."""
    body, used = rows.body, rows.used
    for column in layout.columns(body, *NAMES).values():
        failed = column.map(is_error, bool) & used
        column.refuse(failed, "is a failed or uncalculated formula. Type the value.")
    own: dict[str, list[Any]] = {key: [None] * len(used) for key in NAMES}
    own |= {key: context.names(body, layout.index[key]) for key in NAMES if key in layout.index}
    own["year"] = years.years(layout.columns(body, *TIMES), used, decimals, built, notices)
    is_text = np.isin(np.arange(len(used)), list(rows.labels))
    found = []
    for key, cells in own.items():
        indices = layout.indices(*(TIMES if key == "year" else [key]))
        is_blank = ~body.codes[:, indices].any(axis=1) | is_text
        labels = rows.labels
        if key == "tendon" and indices:  # a new span does not take over the last one's tendon
            starts = np.flatnonzero(is_blank & body.codes[:, layout.indices("span")].any(axis=1))
            changed = [i for i in starts.tolist() if i and found[0][i] != found[0][i - 1]]
            labels = {i: {key: None} for i in changed} | labels
        found.append(context.fill_down(key, cells, is_blank, labels, body.rows, used, notices))
    return [Look(*look) for look in zip(*found, strict=True)]


def _repairs(
    body: Grid, layout: Layout, decimals: values.Decimals, title: str, notices: Notices
) -> tuple[list[tuple[str, ...]], list[years.When | None]]:
    """Each row's actions, and their own date if a column gives that."""
    count, columns = len(body.rows), layout.columns(body, "action", "repair_date")
    dated: list[years.When | None] = [None] * count
    is_dated = np.ones(count, bool)
    if "repair_date" in columns:
        dated = years.of_column("year", columns["repair_date"], decimals)
        is_dated = np.array([when is not None for when in dated], bool)
    if "action" not in columns:
        return [()] * count, dated
    others = [layout.column(body, index) for index in layout.others]
    return read_actions(columns["action"], others, is_dated, title, notices), dated


def _report_unread(table: SplitGrid, rows: Rows, layout: Layout, notices: Notices) -> None:
    """Look for damage in the titles, the comments and the columns that have no key."""
    if table.body.hidden:
        notices.warn(
            "This sheet is hidden, and is read all the same. If it is outdated, delete it."
        )
    titles = remarks.rows_of(table.above)
    remarks.warn_of_damage("The text above the header is not read", titles, notices, remarks.GRAVE)
    comments = [(row, said) for (row, _), said in table.body.marks.comments.items()]
    remarks.warn_of_damage("A comment on a cell is not read", comments, notices)
    is_row = ~np.isin(np.arange(len(rows.body.rows)), list(rows.labels))
    undone = layout.indices("repair_date") * ("action" not in layout.index)
    for index in sorted((*layout.others, *undone)):
        column = layout.column(rows.body.take(is_row), index)
        if not column.header and index > min(layout.index.values(), default=0):
            column.refuse(column.is_number(), "has no header. Add one, or check the row's commas.")
        remarks.report_unused(column, notices)


def _entries(
    body: Grid,
    found: dict[str, list[Any]],
    looks: list[Look],
    actions: list[tuple[str, ...]],
    repaired: list[years.When | None],
) -> dict[int, Entry]:
    """By position, the rows that have a reading, or a repair that no row above has."""
    entries, made = {}, set()
    for i, (number, look) in enumerate(zip(body.rows.tolist(), looks, strict=True)):
        row = {key: column[i] for key, column in found.items() if column[i] is not None}
        # A method's error may be filled down the whole column.
        row = {key: row[key] for key in row if row.keys() & SERVES.get(key, [key])}
        new = tuple(action for action in actions[i] if (look, repaired[i], action) not in made)
        made.update((look, repaired[i], action) for action in new)
        if not (row or look.when):
            look = look._replace(when=repaired[i])
        if row or new:
            entries[i] = Entry(number, look, row, new, repaired[i])
    return entries


def _require(body: Grid, layout: Layout, entries: list[Entry], notices: Notices) -> None:
    """Each entry needs a tendon and a year."""
    for entry in entries:
        for key, value in (("tendon", entry.look.tendon), ("year", entry.look.when)):
            if value is None:
                is_headed = layout.indices(*(TIMES if key == "year" else [key]))
                cause = f", row {entry.row}: no {key}" if is_headed else f": no column {key}"
                raise InputError(f"{body.source}{cause}. Add {_NEEDED[key]} at each finding.")
    places = (entry.values.get("place", "") for entry in entries if entry.look.span is None)
    if len({found[1] for place in places if (found := re.search(r"(?i)\bspan (\d+)", place))}) > 1:
        notices.warn(
            "The places name several spans, whose tendons are taken to be the same. Give the span "
            "a column of its own."
        )


def _doubtful_names(body: Grid, layout: Layout, entries: dict[int, Entry]) -> Iterator[str]:
    """A column such as "Side" may tell apart tendons that have one name."""
    for column in (layout.column(body, index) for index in layout.others):
        if found := _PART_OF_A_NAME.search(column.header):
            cells, first, rows = column.map(normalised), {}, []
            for i, entry in entries.items():
                tendon = () if found["whole"] else entry.look[:2]
                if cells[i] and first.setdefault(tendon, cells[i]) != cells[i]:
                    rows.append(entry.row)
            if rows:
                yield (
                    f"The column {quoted(column.header)} is not used, so rows that differ in it "
                    f"are taken to be of the same tendons, as in {rows_text(np.array(rows))}. If "
                    "they are not, β may be too high. Give each tendon a name of its own, and "
                    "each bridge a log."
                )


def _doubtful_order(entries: Iterable[Entry]) -> Iterator[str]:
    """Damage below a replacement of the same year, where no dates say which came first."""
    replaced, rows = {}, []
    for entry in entries:
        span, tendon, when = entry.look
        repair = replaced.get((span, tendon, when.number))
        is_damage = any(_is_damage(key, value) for key, value in entry.values.items())
        if repair and is_damage and not (repair.is_date and when.is_date):
            rows.append(entry.row)
        if "replaced" in entry.actions:
            repair = entry.repaired or when
            replaced[span, tendon, repair.number] = repair
    if rows:
        yield (
            f"The damage in {rows_text(np.array(rows))} is taken to have gone with the tendon's "
            "replacement in that year, which stands above it. If it is on the new tendon, β is "
            "too high. Give both rows a date such as 2008-06-03."
        )


def _is_damage(key: str, value: Any) -> bool:
    return key in OF_STEEL and bool(value.get("at_least") if isinstance(value, dict) else value)


def read_sheet(table: SplitGrid, built: int | None) -> Sheet:
    """Read the rows under one header."""
    notices = Notices(table.body.notices)
    layout = lay_out(table, notices)
    rows = sort_rows(table, layout, notices)
    _report_unread(table, rows, layout, notices)
    rows.labels[-1] = context.of_sheet(table.body.sheet, table.above)
    for key in sorted(rows.labels[-1].keys() - layout.index.keys()):
        if key != "year" or not layout.indices(*TIMES):
            notices.note(f"The {key} is taken from the sheet's name or title.")
    body = rows.body.take(rows.used)
    numeric = layout.columns(body, "year", "age", *OBSERVED, *SERVES).values()
    decimals = values.Decimals.of(numeric, body.point_is_decimal)
    found = readings.read_values(body, layout, decimals, notices)
    title = " ".join([body.sheet, *(said for _, said in remarks.rows_of(table.above))])
    actions, repaired = _repairs(body, layout, decimals, title, notices)
    positions = np.flatnonzero(rows.used).tolist()
    for i, position in enumerate(positions):
        if not actions[i] and all(found[key][i] is None for key in found.keys() & OBSERVED):
            rows.reasons[position] = why_empty(body.row(i), layout)
    everywhere = _looks(rows, layout, decimals, built, notices)
    looks = [everywhere[position] for position in positions]
    readings.count_merged_once(body, layout, found, looks, notices)

    entries = _entries(body, found, looks, actions, repaired)
    for i in set(range(len(positions))) - entries.keys():
        rows.reasons.setdefault(positions[i], "repeats a row above, or shares its merged cell")
    _require(body, layout, [*entries.values()], notices)
    notices.warn(*_doubtful_names(body, layout, entries), *_doubtful_order(entries.values()))
    count = len(rows.body.rows)
    if not count:
        notices.note("It has no rows, so nothing is learnt from it.")
    elif rows.reasons:
        notices.note(f"{len(rows.reasons)} of its {count} rows hold no finding, and are left out.")
    reasons = {int(rows.body.rows[position]): why for position, why in rows.reasons.items()}
    has_span = "span" in layout.index
    return Sheet(body.sheet, body.hidden, has_span, [*entries.values()], reasons, notices)
