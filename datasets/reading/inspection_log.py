"""An inspection log: a spreadsheet with one row for each look at a tendon, or repair of one.

`log/__init__.py` lists the steps for one sheet.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

from ...common.errors import InputError
from ...common.files import PathLike
from ...common.notices import Notice, Notices
from . import limits
from .cells import quoted, text
from .grid import Grid, Scope
from .headings import split_at_header
from .log import columns, context, remarks
from .log.sheet import Entry, Sheet, read_sheet
from .sources import read_grids


class Log(NamedTuple):
    """What a log holds. A row is named by its file, its sheet if there are several, and number."""

    findings: list[dict[str, Any]]
    """As `[[findings]]` would give them."""
    repairs: list[dict[str, Any]]
    """As `[[repairs]]` would give them."""
    unused: list[tuple[str, str]]
    """The name of each row under a header that gives neither, and the reason."""
    notices: list[Notice]
    sha256: str


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:3])) + f" and {len(names) - 3} more" * (len(names) > 3)


def _report_others(grids: Sequence[Grid], sheets: Sequence[Sheet], notices: Notices) -> None:
    """The sheets that have no log's header. One may be a log's second page."""
    tendons = {entry.look.tendon for sheet in sheets for entry in sheet.entries}
    tendons = {name for name in tendons if not name.replace(".", "").isdecimal()} - {"all"}
    plain = []
    for grid in grids:
        unread = f"The sheet {quoted(grid.sheet)} has no log's header and is not read"
        speaks = any(isinstance(cell, str) and remarks.gravity(cell) for cell in grid.cells)
        if speaks:
            remarks.warn_of_damage(unread, remarks.rows_of(grid), notices)
        elif not tendons.isdisjoint(map(text, grid.cells)):
            notices.warn(f"{unread}, but names tendons. If it is part of the log, copy the header.")
        else:
            plain.append(grid.sheet)
    if plain:
        notices.note(f"Not read, as they have no log's header: {_listed(plain)}.")


def _drop_only_span(sheets: Sequence[Sheet], notices: Notices) -> None:
    """A log that has one span, and that only in its title, is for a study of that span."""
    entries = [entry for sheet in sheets for entry in sheet.entries]
    spans = {entry.look.span for entry in entries}
    if len(spans) == 1 and None not in spans and not any(sheet.has_span for sheet in sheets):
        for entry in entries:
            entry.look = entry.look._replace(span=None)
        notices.note(
            f"All of it is of span {spans.pop()}. For a study of several spans, add a column Span."
        )


def _compare_sheets(sheets: Sequence[Sheet], notices: Notices) -> None:
    """Leave out what copies an earlier sheet, and warn if the sheets may be unnamed spans."""
    first: dict[Any, Sheet] = {}
    copied: dict[str, str] = {}
    overlapping: dict[str, None] = {}
    for sheet in sorted(sheets, key=lambda sheet: sheet.hidden):
        own = {}
        for entry in sheet.entries:
            look = entry.look._replace(when=entry.look.when.number)
            if (earlier := first.setdefault(look, sheet)) is not sheet and look.span is None:
                overlapping |= dict.fromkeys((earlier.title, sheet.title))
            if (
                content := repr((entry.look, sorted(entry.values.items()), entry.actions))
            ) in copied:
                entry.values, entry.actions, entry.reason = {}, (), f"repeats {copied[content]}"
            elif entry.values or entry.actions:
                own[content] = f"sheet {quoted(sheet.title)}, row {entry.row}"
        copied |= own
    if overlapping:
        notices.warn(
            f"The sheets {_listed([*overlapping])} have the same tendons in the same year, and are "
            'taken as looks at the same steel. If each is a span, name it as in "Span 7".'
        )


def _sheet_notices(sheets: Sequence[Sheet], name: str) -> Iterator[Notice]:
    """What several sheets say alike is said once."""
    titles: defaultdict[Notice, list[str]] = defaultdict(list)
    for sheet in sheets:
        for notice in dict.fromkeys(sheet.notices):
            titles[notice].append(sheet.title)
    for notice, its in titles.items():
        where = f", sheet{'s' * (len(its) > 1)} {_listed(its)}" * (len(sheets) > 1)
        yield replace(notice, text=f"{name}{where}: {notice.text}")


def _add(log: Log, name: str, entry: Entry) -> None:
    span, tendon, when = entry.look
    which = {"name": name} | ({} if span is None else {"span": span}) | {"tendon": tendon}
    if entry.values:
        log.findings.append(which | {"year": when.found} | entry.values)
    for action in entry.actions:
        log.repairs.append(which | {"year": (entry.repaired or when).repaired, "action": action})


def read_log(path: PathLike, built: int | None = None) -> Log:
    """Read a CSV file, or every sheet of a workbook that is a log. The study checks the values.

    Args:
        path: A CSV, TSV, xlsx, xls or ods file.
        built: The calendar year of age 0. With it, a row that has both an age and a date or a
            calendar year gives the latter; without it, the age.
    """
    found = read_grids(path, columns.score, scope=Scope(limits.MAX_LOG_ROWS, details=True))
    name, notices = PurePath(found.source).name, Notices()
    tables, others = [], []
    for grid in found.grids:
        if columns.is_log(grid, "tendon" in context.stated(grid.sheet)[0]):
            tables.append(split_at_header(grid, columns.score, is_body=columns.is_entry))
        else:
            others.append(grid)
    if not tables and not found.unread:
        raise InputError(
            f"{found.source}: no header of an inspection log. It needs the columns tendon and "
            f"year or date, and any of {', '.join(columns.OBSERVED)}, action; with a row for "
            "each look at a tendon."
        )
    count = sum(len(table.body.rows) for table in tables)
    limits.check_size(found.source, count, margin=0, max_rows=limits.MAX_LOG_ROWS)
    sheets = [read_sheet(table, built) for table in tables]
    if found.unread and not any(entry.values for sheet in sheets for entry in sheet.entries):
        raise found.unread[0]
    notices.warn(*(f"Not read: {error}" for error in found.unread))
    _report_others(others, sheets, notices)
    _drop_only_span(sheets, notices)
    if len(sheets) > 1:
        _compare_sheets(sheets, notices)
    said = [replace(notice, text=f"{name}: {notice.text}") for notice in notices]
    log = Log([], [], [], [*said, *_sheet_notices(sheets, name)], found.sha256)
    for sheet in sheets:
        place = name + f", sheet {quoted(sheet.title)}" * (len(sheets) > 1)
        for entry in sheet.entries:
            _add(log, f"{place}, row {entry.row}", entry)
        unused = sheet.reasons | {
            entry.row: entry.reason for entry in sheet.entries if entry.reason
        }
        log.unused.extend((f"{place}, row {row}", why) for row, why in sorted(unused.items()))
    return log
