"""The test conditions that a heading states, as in "Stressed, 12 months" or "1.8% Cl"."""

import re
from collections.abc import Iterator

from . import vocabulary as words
from .cells import Cell, Formatted, normalised, numeral
from .vocabulary import Quantity

Conditions = dict[Quantity, Cell]
"""Each as the cell that a column of that quantity would hold."""

_NUMBER = r"(?<![\w.,])(\d+(?:[.,]\d+)?)"
_TIME = re.compile(rf"(?<!\d[-–/])(?<!\d [-–] ){_NUMBER}[ -]?([^\W\d_]+)\b\.?")
_CHLORIDE = re.compile(
    rf"{_NUMBER} ?(%|ppm) ?(nacl|s?cl|chlorides?)\b[-⁻]?"
    rf"|\b(nacl|s?cl|chlorides?)[-⁻]?[ :=]*{_NUMBER} ?(%|ppm)",
    re.IGNORECASE,
)
_STRESS = re.compile(r"\b(un|non[- ]?|not )?(?:pre-?)?stressed\b", re.IGNORECASE)
_VOID = re.compile(
    r"\b(?:(?:no|without|bleed[- ]?(?:water)?|inclined|orthogonal|parallel)[- ]voids?"
    r"|fully grouted|bleed[- ]?water|(?-i:[NBIOP]V))\b",
    re.IGNORECASE,
)
_AS_RECEIVED = re.compile(r"\b(?:as[- ]received|unexposed|pristine)\b", re.IGNORECASE)
_NUMBERED = re.compile(
    r"\b(?:series|group|set|batch|table|part) (?:\d+|[a-z]|[ivx]+)\b|^\W*(?:\d+|[a-z])[.)] ",
    re.IGNORECASE,
)
FILLER = {
    *("strand", "strands", "specimen", "specimens", "sample", "samples", "test", "tests"),
    *("result", "results", "exposure", "exposed", "time", "duration", "solution", "void", "type"),
    *("of", "in", "at", "for", "to", "with", "and", "after", "the"),
}


def _amount(digits: str, unit: str) -> Formatted | None:
    """None for 1,000, which could be read in two ways."""
    found = numeral(digits)
    readings = {value for value in (found[:2] if found else ()) if value == value}
    return Formatted(float(readings.pop()), "", unit) if len(readings) == 1 else None


def _statements(label: str) -> Iterator[tuple[re.Match[str], Quantity, Cell | None]]:
    for found in _CHLORIDE.finditer(label):
        salt = " NaCl" * ((found[3] or found[4]).lower() == "nacl")
        yield found, words.CHLORIDE, _amount(found[1] or found[5], (found[2] or found[6]) + salt)
    for found in _TIME.finditer(label):
        if words.UNITS.get(normalised(found[2])) in words.EXPOSURE.units:
            yield found, words.EXPOSURE, _amount(found[1], found[2])
    for found in _AS_RECEIVED.finditer(label):
        yield found, words.EXPOSURE, 0.0
    for found in _STRESS.finditer(label):
        yield found, words.STRESSED, "no" if found[1] else "yes"
    for found in _VOID.finditer(label):
        yield found, words.VOID, words.VOID_TYPES.get(normalised(found[0]))


def take_conditions(label: str) -> tuple[Conditions, str]:
    """The conditions in a text, and the rest of it. A text with two times, say, gives none."""
    label = " ".join(label.replace("_", " ").split())
    conditions: Conditions = {}
    rest = label
    for found, quantity, cell in _statements(label):
        if cell is None or conditions.setdefault(quantity, cell) != cell:
            return {}, label
        rest = rest[: found.start()] + " " * len(found[0]) + rest[found.end() :]
    return conditions, rest


def only_conditions(label: str) -> Conditions:
    """The conditions of a text that says nothing else. "Retested after 3 days" has none."""
    conditions, rest = take_conditions(_NUMBERED.sub(" ", label))
    rest = re.sub(r"\(n ?= ?\d+\)", "", rest.lower())
    return conditions if set(re.findall(r"\w+|[<>≤≥]", rest)) <= FILLER else {}
