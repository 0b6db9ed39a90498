"""An inspection log: a spreadsheet with one row for each look at a tendon."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from ...models.units import KN_PER_KIP
from ..errors import InputError
from ..files import PathLike
from . import limits, values
from .cells import MISSING, Cell, is_error, quoted, squashed, text
from .grid import Column, Grid
from .reshaping import fill_merged
from .sources import read_grids
from .vocabulary import YES_NO

# Each key of a finding, and its headers when squashed, without their unit.
_HEADERS = {
    "tendon": r"tendon(name|id|no|number)?|duct",
    "year": r"(inspection|bridge)?(year|age)(atinspection|ofinspection)?",
    "void": r"voids?(seen|found|present)?",
    "detection": r"detection(probability|rate)?|probabilityofdetection|pod",
    "false_alarm": r"falsealarms?(probability|rate)?",
    "broken_strands": r"(no|number)?(of)?(brokenstrands?|strandsbroken|broken)",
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
_REMARKS = re.compile(r"note|remark|comment|inspector|method|photo|location|date|synthetic")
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
        if found := re.fullmatch(f"(?:{pattern})(?:in)?(?P<unit>{units})", squashed(header)):
            return key, found["unit"]
    return None


def _score(row: Sequence[Cell]) -> int:
    keys = {found[0] for found in map(_meaning, row) if found}
    return len(keys) if "tendon" in keys and len(keys) > 1 else 0


def _scores(grid: Grid) -> list[int]:
    return [_score(grid.row(i)) for i in range(min(len(grid.rows), limits.MARGIN_ROWS))]


def _split(grid: Grid) -> tuple[Sequence[Cell], Grid]:
    """The header, joined with any row of units below it; and the rows that follow."""
    scores = _scores(grid)
    if not any(scores):
        raise InputError(
            f"{grid.source}: no header of an inspection log. It needs the columns tendon and "
            f"year, and any of {', '.join(_OBSERVED)}."
        )
    place = scores.index(max(scores))
    header, body = grid.row(place), grid.take(slice(place + 1, None))
    if len(body.rows):
        units = {unit for known in _UNITS.values() for unit in known}
        below = body.row(0)
        if all(squashed(cell) in units for cell in below):
            header = [f"{text(a)} {text(b)}".strip() for a, b in zip(header, below, strict=True)]
            body = body.take(slice(1, None))
    return header, fill_merged(body, [])


def _columns(header: Sequence[Cell], body: Grid, notes: list[str]) -> dict[str, tuple[Column, str]]:
    """Each key's column and unit. A column that may hold a finding is never passed over."""
    found: dict[str, tuple[Column, str]] = {}
    for index, cell in enumerate(header):
        column, meaning = body.column(index, text(cell)), _meaning(cell)
        if meaning and meaning[0] in found:
            both = f"{quoted(found[meaning[0]][0].header)} and {quoted(cell)}"
            raise InputError(f"{body.source}: the columns {both} are both {meaning[0]}. Keep one.")
        if meaning:
            column.refuse(
                column.map(is_error, bool), "is a failed or uncalculated formula. Type the value."
            )
            found[meaning[0]] = column, meaning[1]
        elif not body.codes[:, index].any() or _REMARKS.search(squashed(cell)):
            continue
        elif _LOOKS_LIKE_A_FINDING.search(squashed(cell)):
            raise InputError(
                f"{body.source}: the column {quoted(cell)} is not understood. Head it as one of "
                f'{", ".join(_HEADERS)}, or put "note" in its header to leave it out.'
            )
        else:
            notes.append(f"The column {quoted(cell or f'no. {index + 1}')} is not used.")
    if "year" not in found:
        raise InputError(f"{body.source}: no column year. Add the bridge's age at each finding.")
    return found


def _voids(column: Column) -> list[bool | None]:
    words = YES_NO | _VOID_WORDS
    found = column.map(lambda cell: words.get(squashed(cell)))
    missing = column.spread((number is MISSING for number in column.numerals), bool)
    unknown = np.array([value is None for value in found], bool) & ~missing
    column.refuse(unknown, "is neither yes nor no. Write one, or nothing if it was not looked for.")
    return found.tolist()


def _spelt_out(key: str, cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if key in ("broken_strands", "section_loss_pct") and squashed(cell) in ("none", "no", "nil"):
        return 0.0
    return re.sub(r"(?i)^at least\s*(.*)$|^(\d+)\s*(?:\+|or more)$", r">=\1\2", cell)


def _numbers(key: str, column: Column, unit: str, decimals: values.Decimals) -> list[Any]:
    """Numbers in the key's unit, bounds as tables, and None where there is nothing."""
    column = replace(column, distinct=[_spelt_out(key, cell) for cell in column.distinct])
    units = _UNITS.get(key, {"": 1.0})
    own = column.spread((squashed(n.unit) if n else "?" for n in column.numerals), object)
    mend = "Write the bridge's age in years" if key == "year" else "Write one, or leave it empty"
    column.refuse(~np.isin(own, ["", *units]), f"is not a number that fits here. {mend}.")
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


def read_log(path: PathLike) -> Log:
    """Read a CSV, xlsx, xls or ods file. The study checks the findings' values."""
    found = read_grids(path, score=_score)
    grid = found.choose(lambda sheet: int(any(_scores(sheet))))
    name, notes = PurePath(found.source).name, list(grid.notes)
    header, body = _split(grid)
    findings = _findings(body, _columns(header, body, notes), name)
    if empty := len(body.rows) - len(findings):
        notes.append(f"{empty} of its {len(body.rows)} rows hold no finding, and are left out.")
    losses = [finding["section_loss_pct"] for finding in findings if "section_loss_pct" in finding]
    if 0 < max(losses, default=0) < 1:
        notes.append(
            "Every section loss is under 1%. If they are fractions, give them in per cent."
        )
    return Log(findings, [f"{name}: {note}" for note in notes], found.sha256)
