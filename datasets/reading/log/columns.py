"""What each header of a log means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from ....common.errors import InputError
from ....common.notices import Notices
from ....models.units import KN_PER_KIP
from .. import dates, limits, vocabulary
from ..cells import Cell, is_number, normalised, quoted, text
from ..grid import Column, Grid
from ..headings import Heading, SplitGrid, is_unit

_BROKEN = "(broken|failed|fractured|ruptured|severed|snapped)"
WORST = "max(imum)?|worst|peak"
_STATISTIC = f"({WORST}|mean|average|avg)"
_ID = "(name|id|no|nr|number|ref|reference|label|mark)?"
_LOOK = "(insp|inspection|inspected|survey|surveyed|visit)"
_REPAIR = "(action|repair|repaired|replacement|replaced|intervention|work)"
_STEEL = "(crosssection|section|area|steel)"


def _count_of(part: str, more: str = "") -> str:
    """The headers of a count of broken strands, or wires."""
    return (
        f"(no|number|total)?(of)?({_BROKEN}{part}s?|{part}s{_BROKEN}{more}"
        f"|{part}(break|failure|fracture|rupture)s)(count|seen|found|noted|observed)?(todate|sofar)?"
    )


# Each key of a finding, and its headers when squashed, without their unit.
HEADERS = {
    "span": f"(bridge|location)?spans?{_ID}",
    "tendon": f"tendon{_ID}|duct",
    "date": f"{_LOOK}?date((of)?{_LOOK}|(and)?time)?|(inspected|surveyed)on",
    "year": f"({_LOOK}|bridge|calendar)?year((at|of)?{_LOOK})?",
    "age": f"({_LOOK}|bridge)?age((at|of)?{_LOOK}|ofbridge)?",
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
    "action": (
        "(remedial|repair)?(action|repair|intervention|work)s?"
        "(taken|done|made|carriedout|completed|type)?"
    ),
    "repair_date": f"{_REPAIR}(date|year|on)|(date|year)(of)?{_REPAIR}",
}
_FORCES = {"kn": 1.0, "kip": KN_PER_KIP, "kips": KN_PER_KIP, "lbf": KN_PER_KIP / 1000, "n": 0.001}
_PER_CENT = {"": 1.0, "pct": 1.0, "percent": 1.0}
_CHANCES = {"": 1.0, "pct": 0.01, "percent": 0.01}
_YEARS = dict.fromkeys(("", "year", "years", "yr", "yrs", "y", "a"), 1.0)
_YES_OR_NO = dict.fromkeys(("", "yn", "yesno"), 1.0)
UNITS = {
    "year": _YEARS,
    "age": _YEARS,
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
COUNTS = ("broken_strands", "broken_wires")
OF_STEEL = (*COUNTS, "ruptured", "capacity_kN", "section_loss_pct")
OBSERVED = ("void", *OF_STEEL)
SERVES = {
    "detection": ("void",),
    "false_alarm": ("void",),
    "error_pct": ("section_loss_pct",),
    "coverage": OF_STEEL,
    "place": OF_STEEL,
}
TIMES = ("date", "year", "age")
NAMES = ("span", "tendon")
_MAY_REPEAT = ("date", "action")
"""A second column of one of these is left out, where one of a reading is refused."""
_MAY_BE_FINDING = re.compile(r"void|brok|break|fractur|loss|capacit|detect|alarm")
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
_HARMLESS = re.compile(
    r"(?i)\b(see|refer to|cf)\b[^()\[\]%]*|\b(foot)?notes? ?\d\b|\[\d\]|[¹³⁴⁵⁶⁷⁸⁹]|(?<![mn])²"
    r"|\b(if (any|known)|optional|visual(ly)?|approx(imate)?|estimated?|tick)\b"
    r"|\b[dmy]{1,4}([-./][dmy]{1,4}){1,2}\b|\byyyy\b"
    r"|\((no\.?|nr|number|count|qty|cumulative|total|to date|so far|(out )?of \d+|\d)\)"
)
"""Remarks in a header that change nothing of its meaning."""
_ASIDE = re.compile(r"(.+)(?:\((.+)\)|\[(.+)\]| [-–—] (.+)|\n(.+))", re.DOTALL)
_CHANGES_MEANING = re.compile(
    r"(?i)\d|%|\b(new|since|add|extra|prev|prior|last|next|due|allow|limit|permi|predict|forecast"
    r"|expect|design|nominal|initial|original|plan|propos|recommend|requir|repair|replac|report"
    r"|buil|install|wire|strand|length|depth|size|rate|(per|m|mm|cm|ft|min|no)\b)"
)
_OF_SPAN = re.compile(r"(?i)(?<![a-z])(?<!mid.)(?<!in )(?<!along )(?<!within )spans?(?![a-z])")
_LENGTH = re.compile(r"(?i)length|(?<![a-z])(m|mm|ft|met(re|er)s?|feet)(?![a-z])")
_NEVER_IN_HEADER = re.compile(r"(?i)(?:span|[a-z]{1,3})[- ]?\d[\w.-]*|all|yes|none|[✓✔✗✘]")


@lru_cache(maxsize=4096)
def _meaning(header: Cell) -> tuple[str, str] | None:
    """The key of a header, and its unit."""
    squashed = re.sub(r"^(pct|percent)(.+)", r"\2\1", normalised(_HARMLESS.sub("", text(header))))
    squashed = re.sub(f"(pct|percent){_STATISTIC}$", r"\2\1", squashed)
    for key, pattern in HEADERS.items():
        units = "|".join([*UNITS.get(key, ()), ""])
        if found := re.fullmatch(f"(?:{pattern})(?:in)?(?P<unit>{units})", squashed):
            return key, found["unit"]
    return None


def _meaning_of(heading: Heading) -> tuple[str, str] | None:
    """The same for a header of several rows. "Void" may stand over "Detection", but a header
    that names both wires and strands is a count of neither."""
    if len(set(re.findall("wire|strand", heading.label.lower()))) > 1:
        return None
    parts: list[str] = []
    for part in (_PLAIN_WORDS.sub("", part) for part in heading.parts):
        if not normalised(" ".join(parts)).endswith(normalised(part)):  # a unit may stand twice
            parts.append(part)
    readings = [heading.parts, *[parts] * (len(heading.parts) > 1)]
    if parts and (upper := _meaning(parts[0])):
        lower = _meaning(" ".join(parts[1:]))
        readings += [parts[1:]] * bool(lower and upper[0] in SERVES.get(lower[0], ()))
    lowest = _meaning(heading.parts[-1]) if heading.parts else None
    if lowest and lowest[0] in NAMES:
        return lowest
    return next(filter(None, (_meaning(" ".join(reading)) for reading in readings)), None)


def _loose_meaning(label: str) -> tuple[str, str] | None:
    """That of a header which says more than is known here, such as "Void (by borescope)"."""
    if found := _ASIDE.fullmatch(label):
        aside = "".join(found.groups("")[1:])
        matters = normalised(aside) in vocabulary.UNITS or _CHANGES_MEANING.search(aside)
        meaning = _meaning(found[1])
        if meaning and (meaning[0] == "tendon" or not (matters or is_remark(aside))):
            return meaning
    is_span = _OF_SPAN.search(label) and not _LENGTH.search(label) and len(label.split()) < 5
    return ("span", "") if is_span and not _MAY_BE_FINDING.search(label.lower()) else None


def is_remark(header: str) -> bool:
    """Whether a header is that of a column of remarks, or the like."""
    return bool(_REMARKS.search(header.casefold().replace("_", " ")))


def may_be_finding(header: str) -> bool:
    """Whether a header has a word of one of a finding's keys."""
    return bool(_MAY_BE_FINDING.search(normalised(header)))


def _keys(row: Sequence[Cell]) -> set[str]:
    meanings = (_meaning(cell) or _loose_meaning(cell) for cell in row if isinstance(cell, str))
    return {found[0] for found in meanings if found} - {"place"}


def score(row: Sequence[Cell]) -> int:
    """How much a row looks like the header. A title, too, may name a span and a date."""
    keys = _keys(row)
    is_header = "tendon" in keys or (len(keys) > 1 and keys - {"span", *TIMES})
    return len(keys) if is_header and sum(map(is_number, row)) < len(keys) else 0


def is_entry(row: Sequence[Cell]) -> bool:
    """Whether a row is surely no part of the header, though it may hold only words."""
    is_named = row[0] != "" and not is_unit(row[0])  # in a row of units, N is the newton
    return (is_named and any(normalised(cell) in ("y", "n", "no") for cell in row[1:])) or any(
        is_number(cell) or _NEVER_IN_HEADER.fullmatch(text(cell)) or dates.periods(cell)
        for cell in row
    )


def is_log(grid: Grid, names_tendon: bool) -> bool:
    """Whether its first rows head a tendon, and more than any list of tendons has."""
    rows = map(grid.row, range(min(len(grid.rows), limits.MARGIN_ROWS)))
    keys = {key for row in rows for key in _keys(row)}
    return (names_tendon or "tendon" in keys) and bool(keys - {*NAMES, "date"})


@dataclass
class Layout:
    """Which column of a sheet holds what."""

    labels: list[str]
    index: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    places: list[int] = field(default_factory=list)
    """Columns such as a location and a station, which name a place together."""
    others: list[int] = field(default_factory=list)

    def indices(self, *keys: str) -> list[int]:
        """Of those keys that have a column."""
        return [self.index[key] for key in keys if key in self.index]

    def column(self, body: Grid, index: int) -> Column:
        """One column, under its header."""
        return body.column(index, self.labels[index])

    def columns(self, body: Grid, *keys: str) -> dict[str, Column]:
        """The columns of those keys that have one."""
        return {key: self.column(body, self.index[key]) for key in keys if key in self.index}


def lay_out(table: SplitGrid, notices: Notices) -> Layout:
    """Give each key its column. A header that is understood in full goes first."""
    body, layout = table.body, Layout([heading.label for heading in table.headings])
    exact = [_meaning_of(heading) for heading in table.headings]
    struck = {column for row, column in body.marks.struck if row in table.rows.rows}
    gives_way = [
        index in struck or not exact[index] or bool(is_remark(label) and _HARMLESS.search(label))
        for index, label in enumerate(layout.labels)
    ]
    for index in sorted(range(len(exact)), key=lambda i: (i in struck, gives_way[i])):
        label = layout.labels[index]
        key, unit = exact[index] or _loose_meaning(label) or ("", "")
        if key == "place":
            layout.places.append(index)
        elif key and key not in layout.index:
            layout.index[key], layout.units[key] = index, unit
            if not exact[index] and key not in (*NAMES, *TIMES):
                notices.warn(
                    f"The column {quoted(label)} is read as {key}. If its remark gives it another "
                    'meaning, put "(note)" in place of that, to leave it out.'
                )
        elif key and not (gives_way[index] or key in _MAY_REPEAT):
            both = f"{quoted(layout.labels[layout.index[key]])} and {quoted(label)}"
            raise InputError(
                f"{body.source}: the columns {both} are both {key}. Keep one, and give "
                "each look at a tendon its own row."
            )
        elif not body.codes[:, index].any():
            continue
        elif may_be_finding(label) and not (is_remark(label) or index in struck):
            raise InputError(
                f"{body.source}: the column {quoted(label)} is not understood. Head it as one "
                f'of {", ".join(HEADERS)}, or put "(note)" in its header to leave it out.'
            )
        else:
            layout.others.append(index)
    return layout
