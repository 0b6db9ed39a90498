"""From the cells of a log to the values of a finding."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....common.notices import Notices
from .. import values
from ..cells import MISSING, Cell, is_error, is_number, normalised, numeral, quoted, text
from ..grid import Column, Grid
from ..plausibility import rows_text
from ..vocabulary import YES_NO
from . import remarks
from .columns import COUNTS, OBSERVED, OF_STEEL, SERVES, UNITS, WORST, Layout

_TICKS, _CROSSES = "✓✔☑✅√🗸üþ", "✗✘☒❌✕✖×❎ûý"  # the last two of each as Wingdings stores them
_FOUND = YES_NO | dict.fromkeys(("found", "present", "seen"), True)
_FOUND |= dict.fromkeys(("none", "nil", "absent", "notfound", "nonefound", "noneseen"), False)
_WORDS = {
    "void": _FOUND | {"void": True, "voided": True, "novoid": False, "novoids": False},
    "ruptured": _FOUND
    | dict.fromkeys(("ruptured", "rupture", "broken", "failed", "severed"), True)
    | dict.fromkeys(("intact", "notruptured", "norupture", "sound", "ok"), False),
}
NOT_INSPECTED = re.compile(
    r"(?i)(not|un|could not be) ?(yet )?(inspect|check|open|examin|access|measur|test|survey|record"
    r"|assess|look|visible|known|applicable|done)\w*( at)?\.?|no access|inaccessible|n[./]?i\.?"
    r"|tb[cd]"
)
_ASIDE = re.compile(r"(?s)(.+?)\s*(?:\((.*)\)|[*†]+|\s[-–—]\s+([^\W\d].*))")
_NUMBERS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_SPELLINGS = {
    r"at least (.+)|(.+?) ?(?:\+|or more)": ">=",
    r"(?:at most|up to) (.+)|(.+) or (?:less|fewer)": "<=",
    r"(?:more than|over) (.+)": ">",
    r"(?:less than|fewer than|under) (.+)": "<",
    r"(?:[~≈]|about|approx\.?|ca?\.) ?(.+)": "",
}
_RANGE = re.compile(r"([\d.,]+)%? ?(?:[-–]|to|or) ?([\d.,]+)( ?\D*)")


def _without_aside(cell: Cell) -> tuple[Cell, str]:
    """A cell such as "3 (at the anchor)" in its two parts. One that was not inspected is empty."""
    if not isinstance(cell, str):
        return cell, ""
    found = _ASIDE.fullmatch(cell := " ".join(cell.replace("\ufe0f", "").split()))
    main, aside = (found[1], found[2] or found[3] or "") if found else (cell, "")
    is_unseen = NOT_INSPECTED.fullmatch(main) or (
        NOT_INSPECTED.fullmatch(aside) and normalised(main) in ("0", "no", "none")
    )
    return "" if is_unseen else main, aside


def _range(cell: Cell) -> str:
    """A range such as 10-20% as a bound at its lower end; empty for any other cell."""
    if found := _RANGE.fullmatch(text(cell)):
        low, high = (numeral(end) or MISSING for end in found.groups()[:2])
        if np.fmin(*low[:2]) < np.fmin(*high[:2]):
            return f">={found[1]}{found[3]}"
    return ""


def _spelt_out(key: str, cell: Cell) -> Cell:
    """What an inspector writes in place of a number, as that number or bound."""
    if not isinstance(cell, str) or not cell:
        return cell
    word = normalised(cell)
    if key in (*COUNTS, "section_loss_pct") and word in (
        "none",
        "no",
        "nil",
        "nonefound",
        "noneseen",
    ):
        return 0.0
    if key in COUNTS:
        if word == "yes":
            return ">=1"
        cell = re.sub(
            r"(?i) broken\b|(?<=\d) ?(?:out of|of|/) ?(?:[7-9]|[1-9]\d+)(?=\D*$)", "", cell
        )
        cell = " ".join(
            str(_NUMBERS.index(w)) if w in _NUMBERS else w for w in cell.lower().split()
        )
    for words, sign in _SPELLINGS.items():
        if found := re.fullmatch(words, cell, re.IGNORECASE):
            return sign + "".join(found.groups(""))
    return (key in OF_STEEL and _range(cell)) or cell


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number, a tick, a yes or a no."""
    return is_number(cell) or normalised(cell) in _FOUND or text(cell) in {*_TICKS}


def is_sound(key: str, cell: Cell) -> bool:
    """Whether a cell surely shows no damage."""
    cell = _without_aside(cell)[0]
    if found := numeral(_spelt_out(key, cell)):
        return found is MISSING or found.point == 0 or found.bound == "upper"
    return text(cell) in _CROSSES or _WORDS.get(key, {}).get(normalised(cell)) is False


def _without_marks(column: Column, notices: Notices) -> Column:
    """With yes for a tick and no for a cross. A letter x is a cross only beside ticks."""
    marks = {text(cell) for cell in column.distinct}
    has_ticks = not marks.isdisjoint(_TICKS)
    words = dict.fromkeys(_TICKS, "yes") | dict.fromkeys(_CROSSES + "xX" * has_ticks + "☐", "no")
    if not (has_ticks or marks.isdisjoint(_CROSSES) or "yes" in map(normalised, marks)):
        notices.warn(
            f"The crosses under {quoted(column.header)} are read as no, though no tick shows that "
            "they mean it. If they mark damage, write yes."
        )
    return replace(column, distinct=[words.get(text(cell), cell) for cell in column.distinct])


def _yes_or_no(column: Column, words: dict[str, bool]) -> list[bool | None]:
    def answer(cell: Cell) -> bool | None:
        if (number := numeral(cell)) and number is not MISSING:
            return None if number.bound else {0: False, 1: True}.get(np.fmax(*number[:2]))
        return None if "?" in text(cell) else words.get(normalised(cell))

    found = column.map(answer)
    missing = column.per_row((number is MISSING for number in column.numerals), bool)
    unknown = np.array([value is None for value in found], bool) & ~missing
    column.refuse(unknown, "is neither yes nor no. Write one, or nothing if it was not looked for.")
    return found.tolist()


def _numbers(key: str, column: Column, unit: str, decimals: values.Decimals) -> list[Any]:
    """Numbers in the key's unit, bounds as tables, and None where there is nothing."""
    column = replace(column, distinct=[_spelt_out(key, cell) for cell in column.distinct])
    units = UNITS.get(key, {"": 1.0})
    own = column.per_row((normalised(n.unit) if n else "?" for n in column.numerals), object)
    column.refuse(
        ~np.isin(own, ["", *units]), "is not a number that fits here. Write one, or leave it empty."
    )
    if unit:
        column.refuse((own != "") & (own != unit), "is not in the column's unit. Correct one.")
    first, second = decimals.numbers(column)
    given, bounds = ~np.isnan(first), values.bounds(column)
    column.refuse(given & (first != second), "could be read in two ways. Write no separator.")
    if "" not in units:
        column.refuse(
            given & (own == "") & (not unit), "has no unit. Head it capacity_kN or _kips."
        )
    if key not in OF_STEEL:
        column.refuse(bounds != "", "is a bound. Give a value.")
    found: list[Any] = [
        x * units.get(u or unit, 1.0) for x, u in zip(first.tolist(), own, strict=True)
    ]
    if key in COUNTS:
        column.refuse(given & (first % 1 != 0), "is not a whole number. Count whole ones.")
        strict = column.map(lambda cell: bool(re.match(r"[<>](?!=)", text(cell))), bool)
        step = strict * np.where(bounds == "upper", -1, 1)
        found = (np.nan_to_num(first).astype(int) + step).tolist()
    ends = {"lower": "at_least", "upper": "at_most"}
    return [
        None if not known else {ends[bound]: x} if bound else x
        for x, known, bound in zip(found, given, bounds, strict=True)
    ]


def _cleaned(key: str, column: Column, notices: Notices) -> Column:
    """Without the remarks in its cells, of which any that may be damage is warned of."""
    column.refuse(
        column.map(is_error, bool), "is a failed or uncalculated formula. Type the value."
    )
    parts = [_without_aside(cell) for cell in column.distinct]
    if any(aside for _, aside in parts):
        asides = replace(column, distinct=[aside for _, aside in parts])
        subject = f"A remark in the column {quoted(column.header)} is not read"
        if not remarks.warn_of_damage(subject, remarks.by_row(asides), notices):
            numeric = asides.map(
                lambda aside: bool(re.search(r"\d|wire|strand", text(aside))), bool
            )
            said = f"{subject}, in {rows_text(column.rows[asides.map(bool, bool)])}."
            (notices.warn if numeric.any() else notices.note)(said)
    column = replace(column, distinct=[main for main, _ in parts])
    if key in (*_WORDS, *COUNTS):
        column = _without_marks(column, notices)
    if key in OF_STEEL and key not in _WORDS and (ranges := column.map(_range) != "").any():
        notices.warn(
            f"A range under {quoted(column.header)} is read as at least its lower end, in "
            f"{rows_text(column.rows[ranges])}. β may be too high. Give one value."
        )
    return column


def _doubtful_losses(column: Column, losses: Sequence[Any]) -> Iterator[str]:
    losses = [loss for loss in losses if loss is not None]
    if losses and re.search(WORST, normalised(column.header)):
        yield (
            f"The column {quoted(column.header)} gives the largest loss, but is taken as the "
            "average over the tendon's strands. That can move β either way. Give the average."
        )
    numbers = [max(loss.values()) if isinstance(loss, dict) else loss for loss in losses]
    if max(numbers, default=0) <= 1 and any(0 < number < 1 for number in numbers):
        yield "Every section loss is under 1%. If they are fractions, give them in per cent."


def read_values(
    body: Grid, layout: Layout, decimals: values.Decimals, notices: Notices
) -> dict[str, list[Any]]:
    """For each key of a finding but its span, tendon and year, each row's value or None."""
    found: dict[str, list[Any]] = {}
    for key, column in layout.columns(body, *OBSERVED, *SERVES).items():
        column, unit = _cleaned(key, column, notices), layout.units[key]
        if key in _WORDS:
            found[key] = _yes_or_no(column, _WORDS[key])
            continue
        found[key] = _numbers(key, column, unit, decimals)
        if key.endswith("_pct") or unit in ("pct", "percent"):
            values.check_percentages(column, notices)
        if key == "section_loss_pct":
            notices.warn(*_doubtful_losses(column, found[key]))
    if columns := [layout.column(body, index) for index in sorted(layout.places)]:
        parts = zip(*map(values.names, columns), strict=True)
        found["place"] = [" ".join(", ".join(filter(None, row)).split()) or None for row in parts]
    for column in columns:
        subject = f"The column {quoted(column.header)} only names a place"
        remarks.warn_of_damage(subject, remarks.by_row(column), notices, remarks.GRAVE)
    return found


def count_merged_once(
    body: Grid, layout: Layout, found: dict[str, list[Any]], looks: Sequence[Any], notices: Notices
) -> None:
    """Empty the copies of a reading that is merged over rows. `looks` tells their tendons apart.

    A yes, a no or a 0 holds for each tendon and year, but a measurement was made only once.
    """
    keys = {layout.index[key]: key for key in OBSERVED if key in found}
    shared = np.zeros(len(body.rows), bool)
    for first, last, index, _ in body.merged:
        top, end = np.searchsorted(body.rows, (first, last + 1)).tolist()
        if index not in keys or top == end:
            continue
        cells, seen = found[keys[index]], {looks[top]}
        is_measurement = keys[index] not in _WORDS and cells[top] not in (None, 0)
        for i in range(top + 1, end):
            shared[i] |= is_measurement and looks[i] not in seen
            if is_measurement or looks[i] in seen:
                cells[i] = None
            seen.add(looks[i])
    if shared.any():
        notices.warn(
            "A reading that is merged over several tendons or years counts for its first row only, "
            f"and not for {rows_text(body.rows[shared])}. If it holds there too, type it there."
        )
