"""An inspection log: a spreadsheet with one row for each inspection of a tendon."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.files import PathLike
from ...common.notices import Notice, Notices, note, warning
from ...models.units import KN_PER_KIP
from . import limits, values
from .cells import MISSING, Cell, is_error, normalised, quoted, text
from .grid import Column, Grid
from .headings import Heading, split_at_header
from .reshaping import fill_merged
from .sources import read_grids
from .vocabulary import YES_NO

_BROKEN = "(broken|failed|fractured|ruptured|severed|snapped)"
_WORST = "max(imum)?|worst|peak"
_STATISTIC = f"({_WORST}|mean|average|avg)"
_STEEL = "(crosssection|section|area|steel)"


def _count_of(part: str, more: str = "") -> str:
    """The headers of a count of broken strands, or wires."""
    return (
        f"(no|number|total)?(of)?({_BROKEN}{part}s?|{part}s{_BROKEN}{more}"
        f"|{part}(break|failure|fracture|rupture)s)(count|seen|found|noted|observed)?(todate|sofar)?"
    )


# Each key of a finding, and its headers when squashed, without their unit.
_HEADERS = {
    "span": r"span(name|id|no|number)?",
    "tendon": r"tendon(name|id|no|number)?|duct",
    "year": r"(inspection|bridge)?(year|age)(atinspection|ofinspection)?",
    "void": r"voids?(seen|found|present|noted|observed)?",
    "detection": r"detection(probability|rate)?|probabilityofdetection|pod",
    "false_alarm": r"falsealarms?(probability|rate)?",
    "broken_strands": _count_of("strand", "|broken"),
    "broken_wires": _count_of("wire"),
    "ruptured": r"(tendon)?(ruptured?|severed|snapped)(tendon|seen|found)?|tendonfail(ed|ure)",
    "capacity_kN": r"(strand|residual)?(capacity|breaking(load|force))",
    "section_loss_pct": (
        f"{_STATISTIC}?(measured)?({_STEEL}loss|lossof{_STEEL}){_STATISTIC}?|{_STATISTIC}loss"
    ),
    "error_pct": r"(sectionloss|measurement)?(error|sd)",
    "coverage": r"(inspection)?coverage|(share|fraction|proportion)(inspected|seen|covered)",
    "place": r"(place|location|position|station|chainage)((on|along)tendon|of(break|loss|damage))?",
}
_FORCES = {"kn": 1.0, "kip": KN_PER_KIP, "kips": KN_PER_KIP, "lbf": KN_PER_KIP / 1000, "n": 0.001}
_PER_CENT = {"": 1.0, "pct": 1.0, "percent": 1.0}
_CHANCES = {"": 1.0, "pct": 0.01, "percent": 0.01}
_YES_OR_NO = dict.fromkeys(("", "yn", "yesno"), 1.0)
_UNITS = {
    "year": dict.fromkeys(("", "year", "years", "yr", "y", "a"), 1.0),
    "void": _YES_OR_NO,
    "ruptured": _YES_OR_NO,
    "broken_strands": dict.fromkeys(("", "strand", "strands"), 1.0),
    "broken_wires": dict.fromkeys(("", "wire", "wires"), 1.0),
    "coverage": _CHANCES,
    "detection": _CHANCES,
    "false_alarm": _CHANCES,
    "capacity_kN": _FORCES,
    "section_loss_pct": _PER_CENT,
    "error_pct": _PER_CENT,
}
_COUNTS = ("broken_strands", "broken_wires")
_OF_STEEL = (*_COUNTS, "ruptured", "capacity_kN", "section_loss_pct")
_OBSERVED = ("void", *_OF_STEEL)
_SERVES = {
    "detection": ("void",),
    "false_alarm": ("void",),
    "error_pct": ("section_loss_pct",),
    "coverage": _OF_STEEL,
    "place": _OF_STEEL,
}
_LOOKS_LIKE_A_FINDING = re.compile(r"void|brok|break|fractur|loss|capacit|detect|alarm")
_DAMAGE = re.compile(
    r"(?i)(?<![a-z])(ruptur|fractur|brok|break|fail|sever(?!al)|snap|slack|corro|rust|crack|damag"
    r"|defect|deteriorat|(pit(s|ted|ting)?|cut|loss|lost|missing)(?![a-z]))"
)
_PARTS = re.compile(r"(?i)wire|strand")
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
_FOUND = YES_NO | {"found": True, "none": False, "notfound": False}
_WORDS = {
    "void": _FOUND | {"void": True, "novoid": False},
    "ruptured": _FOUND | {"ruptured": True, "rupture": True, "intact": False, "notruptured": False},
}
_BOUNDS_IN_WORDS = {
    r"at least (.+)|(.+?) ?(?:\+|or more)": ">=",
    r"(?:at most|up to) (.+)|(.+) or (?:less|fewer)": "<=",
    r"(?:more than|over) (.+)": ">",
    r"(?:less than|fewer than|under) (.+)": "<",
}


class Log(NamedTuple):
    """What a log holds."""

    findings: list[dict[str, Any]]
    """As `[[findings]]` would give them, each named by its file and row."""
    repairs: list[dict[str, Any]]
    """Likewise, as `[[repairs]]` would."""
    unused: list[tuple[str, str]]
    """The name of each row that gives neither, and the reason."""
    notices: list[Notice]
    sha256: str


def _meaning(header: Cell) -> tuple[str, str] | None:
    """The key of a header, and its unit."""
    squashed = re.sub(r"^(pct|percent)(.+)", r"\2\1", normalised(header))
    squashed = re.sub(f"(pct|percent){_STATISTIC}$", r"\2\1", squashed)
    for key, pattern in _HEADERS.items():
        units = "|".join([*_UNITS.get(key, ()), ""])
        if found := re.fullmatch(f"(?:{pattern})(?:in)?(?P<unit>{units})", squashed):
            return key, found["unit"]
    return None


def _meaning_of(heading: Heading) -> tuple[str, str] | None:
    """The same for a header of several rows. "Void" may stand over "Detection", but a header
    that names both wires and strands is a count of neither."""
    if len(set(_PARTS.findall(heading.label.lower()))) > 1:
        return None
    parts: list[str] = []
    for part in (_PLAIN_WORDS.sub("", part) for part in heading.parts):
        if not normalised(" ".join(parts)).endswith(normalised(part)):  # a unit may stand twice
            parts.append(part)
    readings = [heading.parts, *[parts] * (len(heading.parts) > 1)]
    if parts and (upper := _meaning(parts[0])):
        lower = _meaning(" ".join(parts[1:]))
        readings += [parts[1:]] * bool(lower and upper[0] in _SERVES.get(lower[0], ()))
    if heading.parts and _meaning(heading.parts[-1]) == ("tendon", ""):
        return "tendon", ""
    return next(filter(None, (_meaning(" ".join(reading)) for reading in readings)), None)


def _keys(row: Sequence[Cell]) -> set[str]:
    """Those that mark a log. Any list of tendons may have a place."""
    return {found[0] for found in map(_meaning, row) if found} - {"place", "span"}


def _score(row: Sequence[Cell]) -> int:
    keys = _keys(row)
    return len(keys) if "tendon" in keys or len(keys) > 1 else 0


def _is_log(grid: Grid) -> bool:
    """Whether its first rows head a tendon and something more."""
    rows = map(grid.row, range(min(len(grid.rows), limits.MARGIN_ROWS)))
    keys = {key for row in rows for key in _keys(row)}
    return "tendon" in keys and len(keys) > 1


def _unused_column(column: Column, is_first: bool, notices: Notices) -> None:
    """Say that a column has no meaning. One that is all but a key of a finding is refused."""
    header = column.header
    may_be_finding = _LOOKS_LIKE_A_FINDING.search(normalised(header))
    if not header and not is_first:
        column.refuse(column.is_number(), "has no header. Add one, or check the row's commas.")
    is_remark = _REMARKS.search(header.casefold().replace("_", " "))
    if may_be_finding and not is_remark:
        raise InputError(
            f"{column.source}: the column {quoted(header)} is not understood. Head it as one "
            f'of {", ".join(_HEADERS)}, or put "note" in its header to leave it out.'
        )
    unused = f"The column {quoted(header)} is not used" if header else "One column has no header"
    mend = f"β may be too high. Enter any damage as one of {', '.join(_OBSERVED)}."
    if len(rows := np.flatnonzero(column.map(lambda cell: bool(_DAMAGE.search(text(cell))), bool))):
        cells = column.map(quoted)
        said = ", ".join(f"{cells[i]} in row {column.rows[i]}" for i in rows[:3])
        more = f" and {len(rows) - 3} more" * (len(rows) > 3)
        notices.warn(f"{unused}, but speaks of damage: {said}{more}. {mend}")
    elif may_be_finding or _DAMAGE.search(header) or (_PARTS.search(header) and not is_remark):
        notices.warn(f"{unused}, but looks like damage. {mend}")
    elif not is_remark:
        notices.note(f"{unused}.")


def _joined(first: Column, second: Column) -> Column:
    """Two columns that name a place together, such as a location and a station."""
    pairs = zip(values.names(first), values.names(second), strict=True)
    cells: list[Cell] = [", ".join(filter(None, pair)) for pair in pairs]
    return replace(first, distinct=cells, codes=np.arange(len(cells)))


def _columns(
    headings: Sequence[Heading], body: Grid, notices: Notices
) -> dict[str, tuple[Column, str]]:
    """Each key's column and unit."""
    found: dict[str, tuple[Column, str]] = {}
    for index, heading in enumerate(headings):
        column, meaning = body.column(index, heading.label), _meaning_of(heading)
        if meaning == ("place", "") and "place" in found:
            column = _joined(found["place"][0], column)
        elif meaning and meaning[0] in found:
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
            _unused_column(column, not found, notices)
    for key, advice in (("tendon", "its name in the study"), ("year", "the bridge's age")):
        if key not in found:
            raise InputError(f"{body.source}: no column {key}. Add {advice} at each finding.")
    return found


def _yes_or_no(column: Column, words: dict[str, bool]) -> list[bool | None]:
    found = column.map(lambda cell: words.get(normalised(cell)))
    missing = column.per_row((number is MISSING for number in column.numerals), bool)
    unknown = np.array([value is None for value in found], bool) & ~missing
    column.refuse(unknown, "is neither yes nor no. Write one, or nothing if it was not looked for.")
    return found.tolist()


def _spelt_out(key: str, cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if key in (*_COUNTS, "section_loss_pct") and normalised(cell) in ("none", "no", "nil"):
        return 0.0
    for words, sign in _BOUNDS_IN_WORDS.items():
        if found := re.fullmatch(words, " ".join(cell.split()), re.IGNORECASE):
            return sign + "".join(found.groups(""))
    return cell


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
    if key not in _OF_STEEL:
        column.refuse(bounds != "", "is a bound. Give a value.")
    found: list[Any] = [
        x * units.get(u or unit, 1.0) for x, u in zip(first.tolist(), own, strict=True)
    ]
    if key in _COUNTS:
        column.refuse(given & (first % 1 != 0), "is not a whole number. Count whole ones.")
        strict = column.map(lambda cell: bool(re.match(r"[<>](?!=)", text(cell))), bool)
        step = strict * np.where(bounds == "upper", -1, 1)
        found = (np.nan_to_num(first).astype(int) + step).tolist()
    ends = {"lower": "at_least", "upper": "at_most"}
    return [
        None if not known else {ends[bound]: x} if bound else x
        for x, known, bound in zip(found, given, bounds, strict=True)
    ]


def _findings(
    body: Grid, columns: dict[str, tuple[Column, str]], name: str
) -> list[dict[str, Any]]:
    numeric = (column for key, (column, _) in columns.items() if key not in ("tendon", "place"))
    decimals, cells = values.Decimals.of(numeric, body.point_is_decimal), {}
    for key, (column, unit) in columns.items():
        if key in ("span", "tendon"):
            cells[key] = [tendon or None for tendon in values.names(column)]
        elif key == "place":
            cells[key] = [" ".join(place.split()) or None for place in values.names(column)]
        elif key in _WORDS:
            cells[key] = _yes_or_no(column, _WORDS[key])
        else:
            cells[key] = _numbers(key, column, unit, decimals)
    findings = []
    for i, number in enumerate(body.rows):
        row = {key: column[i] for key, column in cells.items() if column[i] is not None}
        if row.keys() & _OBSERVED:  # a method's error may be filled down the whole column
            row = {key: row[key] for key in row if row.keys() & _SERVES.get(key, [key])}
            findings.append({"name": f"{name}, row {number}"} | row)
    return findings


def _doubtful_losses(column: Column, findings: list[dict[str, Any]]) -> Iterator[str]:
    losses = [finding["section_loss_pct"] for finding in findings if "section_loss_pct" in finding]
    if losses and re.search(_WORST, normalised(column.header)):
        yield (
            f"The column {quoted(column.header)} gives the largest loss, but is taken as the "
            "average over the tendon's strands. That can move β either way. Give the average."
        )
    numbers = [max(loss.values()) if isinstance(loss, dict) else loss for loss in losses]
    if 0 < max(numbers, default=0) < 1:
        yield "Every section loss is under 1%. If they are fractions, give them in per cent."


def _read_sheet(grid: Grid, name: str) -> tuple[list[dict[str, Any]], list[Notice]]:
    """Its findings and notices."""
    table, notices = split_at_header(grid, _score), Notices()
    notices.note(*grid.notes)
    body = fill_merged(table.body, [])
    columns = _columns(table.headings, body, notices)
    findings = _findings(body, columns, name)
    if not len(body.rows):
        notices.note("It has no rows, so nothing is learnt from it.")
    elif empty := len(body.rows) - len(findings):
        notices.note(f"{empty} of its {len(body.rows)} rows hold no finding, and are left out.")
    if "section_loss_pct" in columns:
        notices.warn(*_doubtful_losses(columns["section_loss_pct"][0], findings))
    return findings, [replace(notice, text=f"{name}: {notice.text}") for notice in notices]


def read_log(path: PathLike, built: int | None = None) -> Log:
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
    unread = [warning(f"{name}: Not read: {error}") for error in found.unread]
    log = Log([], [], [], unread, found.sha256)
    if others := [quoted(grid.sheet) for grid in found.grids if not any(grid is g for g in logs)]:
        log.notices.append(
            note(f"{name}: Not read, as they have no log's header: {', '.join(others)}.")
        )
    for grid in logs:
        findings, notices = _read_sheet(
            grid, name + f", sheet {quoted(grid.sheet)}" * (len(logs) > 1)
        )
        log.findings.extend(findings)
        log.notices.extend(notices)
    return log
