"""What a cell's number format adds to its number: a percentage, a > or <, or a unit."""

import datetime
import operator
import re
from functools import lru_cache
from typing import Any, NamedTuple

from .cells import Cell, Formatted, Percent, numeral

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])+|(?<![^;])')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?[\d.]+)\]")
_COMPARE = {
    **{"<": operator.lt, "<=": operator.le, "=": operator.eq},
    **{">": operator.gt, ">=": operator.ge, "<>": operator.ne},
}
MONTH = "{:%Y-%m}"
"""The template of a date that is shown without its day."""
_DIGITS = re.compile(r"general|[0#?][0#?.,]*(?:e[-+]0+)?", re.IGNORECASE)


class Display(NamedTuple):
    """What is shown beside the digits."""

    is_percent: bool = False
    bound: str = ""
    unit: str = ""
    divisor: int = 1

    def of(self, value: float) -> Cell:
        """A number shown in this way."""
        if self.is_percent:
            shown = Percent(value)
            return Formatted(shown.shown, self.bound, "%") if self.bound else shown
        if self.bound or self.unit:
            return Formatted(value / self.divisor, self.bound, self.unit)
        return value


@lru_cache(maxsize=256)
def display_between(before: str, after: str, is_percent: bool = False) -> Display:
    """The display of a number that is shown between these two texts."""
    signed, with_unit = numeral(f"{before.strip()}1"), numeral(f"1 {after.strip()}")
    bound = signed.bound if signed else ""
    return Display(is_percent, bound, with_unit.unit if with_unit else "")


def _section_display(section: str) -> Display:
    # Literals are set aside first: a quoted % is only a label, and a quoted 0 is no digit.
    bare = _LITERAL.sub(lambda found: "\0" * len(found[0]), section)
    if not (digits := _DIGITS.search(bare)):
        return Display()
    before, after = (
        _LITERAL.sub(lambda found: found[1] or found[2] or "", part)
        for part in (section[: digits.start()], section[digits.end() :])
    )
    thousands = len(digits[0]) - len(digits[0].rstrip(","))
    return display_between(before, after, "%" in bare)._replace(divisor=1000**thousands)


def _template(section: str) -> str:
    """A format such as 0.00, 000 or "T"0, or of a month, for `str.format`; empty for any other."""
    if re.fullmatch(r"(?i)\W*(m+\W*y+|y+\W*m+)\W*", _LITERAL.sub("", section)):
        return MONTH
    literal = r'((?:"[^"{}]*"|\\[^{}])*)'
    if not (found := re.fullmatch(rf"{literal}[#,]*(0+)(\.0+)?{literal}(?:_.)?", section)):
        return ""
    before, whole, decimals, after = (re.sub(r'["\\]', "", part) for part in found.groups(""))
    return f"{before}{{:0{len(whole + decimals)}.{len(decimals[1:])}f}}{after}"


class NumberFormat:
    """A format code of xlsx or xls, such as `">"0.0` or `0.0 "kips"`."""

    def __init__(self, code: str) -> None:
        sections = _SECTION.findall(code)[:3] or [""]
        self._sections = [(_CONDITION.search(part), _section_display(part)) for part in sections]
        self.is_plain = all(display[:3] == Display()[:3] for _, display in self._sections)
        self.template = _template(sections[0])

    def shown(self, value: Any) -> str:
        """A number or a date as its `template` spells it; empty if that is not for it."""
        fits = isinstance(value, datetime.date if self.template == MONTH else int | float)
        return self.template.format(value) if fits else ""

    def of(self, value: float) -> Cell:
        """The cell that a number in this format is."""
        for condition, display in self._sections:
            if not condition or _COMPARE[condition[1]](value, float(condition[2])):
                return display.of(value)
        return value
