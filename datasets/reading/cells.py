"""What one cell says: a number as any country writes it, a missing value, or text."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from math import isfinite, nan
from typing import NamedTuple


@dataclass(frozen=True)
class Percent:
    """A spreadsheet cell that stores `fraction` and shows a hundred times as much."""

    fraction: float

    @property
    def shown(self) -> float:
        """Scaled in decimal, since 0.018 * 100 is not the float 1.8."""
        return float(Decimal(repr(self.fraction)).scaleb(2))


@dataclass(frozen=True)
class Formatted:
    """A spreadsheet cell whose number format shows a > or <, or a unit, beside its number."""

    value: float
    bound: str = ""
    unit: str = ""


Cell = str | float | Percent | Formatted
"""An empty cell is ""."""


class Numeral(NamedTuple):
    """A number under each decimal mark, NaN where its spelling rules that mark out."""

    point: float
    comma: float
    bound: str = ""
    """"lower" after >, "upper" after <."""
    unit: str = ""
    """What follows the number, such as % or kN."""


MISSING = Numeral(nan, nan)

_MISSING = re.compile(
    r"[-‐‑‒–—―−.?/]*|n[./ ]?[ad]\.?|nan|null|none|missing|not (tested|measured|available)|<na>"
    r"|k\.a\.",
    re.IGNORECASE,
)
UNCALCULATED = "#NO STORED RESULT!"
"""Stands for a formula that no spreadsheet has calculated yet."""
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/. ]*[!?]|#(n/[ad]|nv|н/д|getting_data)|(err|fehler) ?:\d{3}|#{3,}",
    re.IGNORECASE,
)
_NUMERAL = re.compile(
    r"(?P<bound>[<>]=?|[≤≥])? ?(?P<sign>[-+−–]?)(?P<digits>[.,]?[0-9](?:[0-9.,'’]| (?=[0-9]))*)"
    r"(?P<exponent>[eE][-+]?[0-9]+)? ?"
    r"(?P<unit>(?:%|°? ?[^\W\d_]+(?:/[^\W\d_]+)?[²³]?\.?|(?:N/)?(?:mm|cm|in)2)(?: ?(?:Na)?Cl)?)?"
)
_PLAIN = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,30})")


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands} '’]"
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    return re.compile(rf"({whole}|{lakhs})(?:[{decimal}]([0-9]*))?")


_SPELLINGS = (_spelling(".", ","), _spelling(",", "."))
_NOT_DIGITS = str.maketrans("", "", ".,'’ ")


def is_error(cell: Cell) -> bool:
    """Whether the cell is a formula that failed, such as #REF!, or that has no stored result."""
    return isinstance(cell, str) and cell[:1] in "#EF" and bool(_ERROR.fullmatch(cell))


def numeral(cell: Cell) -> Numeral | None:
    """The cell as a number; `MISSING` if empty, n/a, a dash or an error; None for other text."""
    if isinstance(cell, Formatted):
        return Numeral(cell.value, cell.value, cell.bound, cell.unit)
    if isinstance(cell, Percent):
        return Numeral(cell.shown, cell.shown, unit="%")
    if not isinstance(cell, str):
        return Numeral(cell, cell) if isfinite(cell) else None
    if len(cell) > 60:
        return None
    if _PLAIN.fullmatch(cell):  # by far the commonest case
        return Numeral(float(cell), nan)
    # Superscripts stay, or the footnote mark in 265¹ would become a digit.
    plain = "".join(c if c in "⁰¹²³⁴⁵⁶⁷⁸⁹" else unicodedata.normalize("NFKC", c) for c in cell)
    found = _NUMERAL.fullmatch(plain)
    if not found:
        return MISSING if _MISSING.fullmatch(plain) or is_error(plain) else None
    sign = "" if found["sign"] in ("", "+") else "-"
    point, comma = (
        float(f"{sign}0{parts[1].translate(_NOT_DIGITS)}.{parts[2] or 0}{found['exponent'] or ''}")
        if (parts := spelling.fullmatch(found["digits"]))
        else nan
        for spelling in _SPELLINGS
    )
    if not (isfinite(point) or isfinite(comma)):
        return None
    bound = "" if not found["bound"] else "lower" if found["bound"][0] in ">≥" else "upper"
    return Numeral(point, comma, bound, found["unit"] or "")


def is_number(cell: Cell) -> bool:
    """Whether the cell holds a number, with or without a bound or a unit."""
    return (found := numeral(cell)) is not None and found is not MISSING


def text(cell: Cell) -> str:
    """The cell as a spreadsheet shows it."""
    if isinstance(cell, Formatted):
        sign = {"lower": ">", "upper": "<"}.get(cell.bound, "")
        return f"{sign}{text(cell.value)} {cell.unit}".rstrip()
    if isinstance(cell, Percent):
        return f"{text(cell.shown)}%"
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def quoted(cell: Cell, width: int = 60) -> str:
    """The cell for a message: on one line, and cut if it is long."""
    shown = " ".join(text(cell).split())
    return f'"{shown[:width]}…"' if len(shown) > width else f'"{shown}"'


def normalised(cell: Cell) -> str:
    """The cell without case, accents, spacing or punctuation, for looking it up."""
    plain = unicodedata.normalize("NFKD", text(cell).replace("º", "°")).casefold()
    return "".join(c for c in plain.replace("%", "pct") if c.isalnum())
