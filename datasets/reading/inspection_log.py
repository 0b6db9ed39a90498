"""An inspection log: a spreadsheet with one row for each inspection of a tendon."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.files import PathLike
from ...models.units import KN_PER_KIP
from . import limits, values
from .cells import MISSING, Cell, is_error, normalised, quoted, text
from .grid import Column, Grid
from .headings import Heading, split_at_header
from .reshaping import fill_merged
from .sources import read_grids
from .vocabulary import YES_NO

# Each key of a finding, and its headers when squashed, without their unit.
_HEADERS = {
    "tendon": r"tendon(name|id|no|number)?|duct",
    "year": r"(inspection|bridge)?(year|age)(atinspection|ofinspection)?",
    "void": r"voids?(seen|found|present|noted|observed)?",
    "detection": r"detection(probability|rate)?|probabilityofdetection|pod",
    "false_alarm": r"falsealarms?(probability|rate)?",
    "broken_strands": (
        r"(no|number|total)?(of)?(brokenstrands?|strandsbroken|broken)"
        r"(count|seen|found|noted|observed)?(todate|sofar)?"
    ),
    "capacity_kN": r"(strand|residual)?(capacity|breaking(load|force))",
    "section_loss_pct": r"(measured)?(crosssection|section|area)loss",
    "error_pct": r"(sectionloss|measurement)?(error|sd)",
}
_FORCES = {"kn": 1.0, "kip": KN_PER_KIP, "kips": KN_PER_KIP, "lbf": KN_PER_KIP / 1000, "n": 0.001}
_PER_CENT = {"": 1.0, "pct": 1.0, "percent": 1.0}
_CHANCES = {"": 1.0, "pct": 0.01, "percent": 0.01}
_UNITS = {
    "year": dict.fromkeys(("", "year", "years", "yr", "y", "a"), 1.0),
    "void": dict.fromkeys(("", "yn", "yesno"), 1.0),
    "detection": _CHANCES,
    "false_alarm": _CHANCES,
    "capacity_kN": _FORCES,
    "section_loss_pct": _PER_CENT,
    "error_pct": _PER_CENT,
}
_OBSERVED = ("void", "broken_strands", "capacity_kN", "section_loss_pct")
_SERVES = {"detection": "void", "false_alarm": "void", "error_pct": "section_loss_pct"}
_LOOKS_LIKE_A_FINDING = re.compile(r"void|brok|break|fractur|loss|capacit|detect|alarm")
_REMARKS = re.compile(
    r"(?<![a-z])(note|remark|comment|inspector|method|photo|location|(?<!to )date|synthetic)s?"
    r"(?![a-z])"
)
_PLAIN_WORDS = re.compile(
    r"(?i)\b(findings?|inspections?|results?|observations?|condition|measure(d|ments?)|strands?"
    r"|tendons?|values?|mean|average|count|number|name|id|no|tension|tensile|tests?|details?|data"
    r"|records?|survey)\b"
)
"""In a header of several rows, these change nothing of what the other rows mean."""
_VOID_WORDS = {"void": True, "found": True, "novoid": False, "none": False, "notfound": False}


class Log(NamedTuple):
    """What a log holds."""

    findings: list[dict[str, Any]]
    """As `[[findings]]` would give them, each named by its file and row."""
    notes: list[str]
    sha256: str


def _meaning(header: Cell) -> tuple[str, str] | None:
    """The key of a header, and its unit."""
    for key, pattern in _HEADERS.items():
        units = "|".join([*_UNITS.get(key, ()), ""])
        if found := re.fullmatch(f"(?:{pattern})(?:in)?(?P<unit>{units})", normalised(header)):
            return key, found["unit"]
    return None


def _meaning_of(heading: Heading) -> tuple[str, str] | None:
    """The same for a header of several rows. "Void" may stand over "Detection", but "Wires" over
    "Broken" is no count of strands."""
    parts: list[str] = []
    for part in (_PLAIN_WORDS.sub("", part) for part in heading.parts):
        if not normalised(" ".join(parts)).endswith(normalised(part)):  # a unit may stand twice
            parts.append(part)
    readings = [heading.parts, *[parts] * (len(heading.parts) > 1)]
    if parts and (upper := _meaning(parts[0])):
        lower = _meaning(" ".join(parts[1:]))
        readings += [parts[1:]] * bool(lower and _SERVES.get(lower[0]) == upper[0])
    if heading.parts and _meaning(heading.parts[-1]) == ("tendon", ""):
        return "tendon", ""
    return next(filter(None, (_meaning(" ".join(reading)) for reading in readings)), None)


def _score(row: Sequence[Cell]) -> int:
    keys = {found[0] for found in map(_meaning, row) if found}
    return len(keys) if "tendon" in keys or len(keys) > 1 else 0


def _is_log(grid: Grid) -> bool:
    """Whether its first rows head a tendon and something more."""
    rows = map(grid.row, range(min(len(grid.rows), limits.MARGIN_ROWS)))
    keys = {found[0] for row in rows for found in map(_meaning, row) if found}
    return "tendon" in keys and len(keys) > 1


def _unused_column(column: Column, is_first: bool) -> list[str]:
    """The note on a column without a meaning. One that may hold a finding is refused."""
    header = column.header
    may_be_finding = _LOOKS_LIKE_A_FINDING.search(normalised(header))
    if not header and not is_first:
        column.refuse(column.is_number(), "has no header. Add one, or check the row's commas.")
    if not _REMARKS.search(header.casefold().replace("_", " ")):
        if may_be_finding:
            raise InputError(
                f"{column.source}: the column {quoted(header)} is not understood. Head it as one "
                f'of {", ".join(_HEADERS)}, or put "note" in its header to leave it out.'
            )
    elif not may_be_finding:
        return []
    return [f"The column {quoted(header)} is not used." if header else "One column has no header."]


def _columns(
    headings: Sequence[Heading], body: Grid, notes: list[str]
) -> dict[str, tuple[Column, str]]:
    """Each key's column and unit."""
    found: dict[str, tuple[Column, str]] = {}
    for index, heading in enumerate(headings):
        column, meaning = body.column(index, heading.label), _meaning_of(heading)
        if meaning and meaning[0] in found:
            both = f"{quoted(found[meaning[0]][0].header)} and {quoted(heading.label)}"
            raise InputError(
                f"{body.source}: the columns {both} are both {meaning[0]}. Keep one, and give "
                "each look at a tendon its own row."
            )
        if meaning:
            column.refuse(
                column.map(is_error, bool), "is a failed or uncalculated formula. Type the value."
            )
            found[meaning[0]] = column, meaning[1]
        elif body.codes[:, index].any():
            notes += _unused_column(column, is_first=not found)
    for key, advice in (("tendon", "its name in the study"), ("year", "the bridge's age")):
        if key not in found:
            raise InputError(f"{body.source}: no column {key}. Add {advice} at each finding.")
    return found


def _voids(column: Column) -> list[bool | None]:
    words = YES_NO | _VOID_WORDS
    found = column.map(lambda cell: words.get(normalised(cell)))
    missing = column.per_row((number is MISSING for number in column.numerals), bool)
    unknown = np.array([value is None for value in found], bool) & ~missing
    column.refuse(unknown, "is neither yes nor no. Write one, or nothing if it was not looked for.")
    return found.tolist()


def _spelt_out(key: str, cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if key in ("broken_strands", "section_loss_pct") and normalised(cell) in ("none", "no", "nil"):
        return 0.0
    return re.sub(r"(?i)^at least\s*(.*)$|^(\d+)\s*(?:\+|or more)$", r">=\1\2", cell)


def _numbers(key: str, column: Column, unit: str, decimals: values.Decimals) -> list[Any]:
    """Numbers in the key's unit, bounds as tables, and None where there is nothing."""
    column = replace(column, distinct=[_spelt_out(key, cell) for cell in column.distinct])
    units = _UNITS.get(key, {"": 1.0})
    own = column.per_row((normalised(n.unit) if n else "?" for n in column.numerals), object)
    advice = "Write the bridge's age in years" if key == "year" else "Write one, or leave it empty"
    column.refuse(~np.isin(own, ["", *units]), f"is not a number that fits here. {advice}.")
    if unit:
        column.refuse((own != "") & (own != unit), "is not in the column's unit. Correct one.")
    first, second = decimals.numbers(column)
    given, bounds = ~np.isnan(first), values.bounds(column)
    column.refuse(given & (first != second), "could be read in two ways. Write no separator.")
    if "" not in units:
        column.refuse(
            given & (own == "") & (not unit), "has no unit. Head it capacity_kN or _kips."
        )
    allowed = {"broken_strands": ("", "lower"), "capacity_kN": ("", "lower", "upper")}
    column.refuse(~np.isin(bounds, allowed.get(key, [""])), "is a bound. Give a value.")
    found: list[Any] = [
        x * units.get(u or unit, 1.0) for x, u in zip(first.tolist(), own, strict=True)
    ]
    if key == "broken_strands":
        column.refuse(given & (first % 1 != 0), "is not a whole number. Count whole strands.")
        more_than = column.map(lambda cell: bool(re.match(r">(?!=)", text(cell))), bool)
        found = (np.nan_to_num(first).astype(int) + more_than).tolist()
    ends = {"lower": "at_least", "upper": "at_most"}
    return [
        None if not known else {ends[bound]: x} if bound else x
        for x, known, bound in zip(found, given, bounds, strict=True)
    ]


def _findings(
    body: Grid, columns: dict[str, tuple[Column, str]], name: str
) -> list[dict[str, Any]]:
    numeric = (column for key, (column, _) in columns.items() if key != "tendon")
    decimals, cells = values.Decimals.of(numeric, body.point_is_decimal), {}
    for key, (column, unit) in columns.items():
        if key == "tendon":
            cells[key] = [tendon or None for tendon in values.names(column)]
        else:
            cells[key] = _voids(column) if key == "void" else _numbers(key, column, unit, decimals)
    findings = []
    for i, number in enumerate(body.rows):
        row = {key: column[i] for key, column in cells.items() if column[i] is not None}
        if row.keys() & _OBSERVED:  # a method's error may be filled down the whole column
            row = {key: value for key, value in row.items() if _SERVES.get(key, key) in row}
            findings.append({"name": f"{name}, row {number}"} | row)
    return findings


def _read_sheet(grid: Grid, name: str) -> tuple[list[dict[str, Any]], list[str]]:
    """Its findings and notes."""
    table, notes = split_at_header(grid, _score), list(grid.notes)
    body = fill_merged(table.body, [])
    findings = _findings(body, _columns(table.headings, body, notes), name)
    if not len(body.rows):
        notes.append("It has no rows, so nothing is learnt from it.")
    elif empty := len(body.rows) - len(findings):
        notes.append(f"{empty} of its {len(body.rows)} rows hold no finding, and are left out.")
    losses = [finding["section_loss_pct"] for finding in findings if "section_loss_pct" in finding]
    if 0 < max(losses, default=0) < 1:
        notes.append(
            "Every section loss is under 1%. If they are fractions, give them in per cent."
        )
    return findings, [f"{name}: {note}" for note in notes]


def read_log(path: PathLike) -> Log:
    """Read a CSV file, or every sheet of a workbook that is a log. The study checks the values."""
    found = read_grids(path, score=_score)
    name, logs = PurePath(found.source).name, [grid for grid in found.grids if _is_log(grid)]
    if not logs and found.unread:
        raise found.unread[0]
    if not logs:
        raise InputError(
            f"{found.source}: no header of an inspection log. It needs the columns tendon and "
            f"year, and any of {', '.join(_OBSERVED)}."
        )
    log = Log([], [f"{name}: Not read: {error}" for error in found.unread], found.sha256)
    if others := [quoted(grid.sheet) for grid in found.grids if not any(grid is g for g in logs)]:
        log.notes.append(f"{name}: Not read, as they have no log's header: {', '.join(others)}.")
    for grid in logs:
        findings, notes = _read_sheet(
            grid, name + f", sheet {quoted(grid.sheet)}" * (len(logs) > 1)
        )
        log.findings.extend(findings)
        log.notes.extend(notes)
    return log
