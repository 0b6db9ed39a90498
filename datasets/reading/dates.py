"""Dates as any country writes them. Whether 03/04 is in March is never guessed."""

import calendar
import datetime
import re
from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cells import MISSING, Cell, numeral, text
from .grid import Column

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"[ T,]+(\d{1,2}):(\d\d)(?::\d\d(?:\.\d+)?)? ?([ap]m)?(?:Z|[-+]\d\d:?\d\d)?$", re.IGNORECASE
)
_OPEN_ENDED = re.compile(r"[<>?]|\b(before|after|since|pre|post|until|by|or)\b|\d0'?s\b")
_SHORT_YEAR = re.compile(
    rf"^((?:\d\d?[- ])?(?:{'|'.join(_MONTHS)})[a-z]*)(?: ?['’]|(?<=^...)-|[- ](?=[4-9]))(\d\d)$"
)
"""A month with two digits that can only be its year."""
_SERIALS = (20_000, 80_000)
"""Spreadsheets count days from the end of 1899. These are the years 1954 to 2119."""
_LAST_DAY = datetime.date(2200, 1, 1).toordinal()
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()


def _day(year: str, month: str, day: str) -> float:
    number = int(year) + (len(year) == 2) * (2000 if int(year) < 69 else 1900)
    try:
        is_date = len(year) in (2, 4) and len(day) <= 2
        return datetime.date(number, int(month), int(day)).toordinal() if is_date else nan
    except (ValueError, OverflowError):
        return nan


def readings(cell: Cell) -> tuple[float, float]:
    """The day's number if the day is written first, and if the month is; NaN where it cannot be."""
    written, hours = text(cell).lower(), 0.0
    if re.fullmatch(r"\d{5}([.,]\d+)?", written):
        serial = float(written.replace(",", "."))
        day = _SERIAL_ZERO + serial if _SERIALS[0] < serial < _SERIALS[1] else nan
        return day, day
    if clock := _CLOCK.search(written):
        hour = int(clock[1]) % 12 + 12 * (clock[3] == "pm") if clock[3] else int(clock[1])
        written, hours = written[: clock.start()], hour + int(clock[2]) / 60
    numbers = re.findall(r"[0-9]{1,9}", written)
    months = [word[:3] for word in re.findall(r"[a-z]{3,}", written) if word[:3] in _MONTHS]
    if len(numbers) == 2 and len(months) == 1:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        found = (_day(year, str(_MONTHS.index(months[0]) + 1), day),) * 2
    elif len(numbers) != 3 or re.search("[a-z]", written):
        found = nan, nan
    elif len(numbers[0]) == 4:
        found = (_day(*numbers),) * 2
    else:
        first, second, year = numbers
        day_first = _day(year, second, first)
        found = day_first, day_first if "." in written else _day(year, first, second)
    return found[0] + hours / 24, found[1] + hours / 24


class Period(NamedTuple):
    """A day, a month or a year."""

    year: int
    month: int = 0
    day: int = 0

    def end(self, is_last: bool) -> datetime.date | int:
        """Its first or last day; of a year, just the number."""
        if not self.month:
            return self.year
        day = self.day or (calendar.monthrange(self.year, self.month)[1] if is_last else 1)
        return datetime.date(self.year, self.month, day)


def _past(number: float, is_short: bool) -> Period:
    """The day of that number. One whose year had two digits is not in the future."""
    day = datetime.date.fromordinal(int(number))
    is_ahead = is_short and day.year > datetime.date.today().year + 1
    return Period(day.year - 100 * is_ahead, day.month, day.day)


def periods(cell: Cell, year_last: bool = False) -> tuple[Period, Period] | None:
    """When something happened, if the day is written first and if the month is.

    None if the year is in doubt, as in 2008/09, Jun 8 or "before 2008"; also in 08-06-03, unless
    the year is known to come last. Jun-08 is how a spreadsheet writes June 2008.
    """
    written = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text(cell).lower())
    written = re.sub(
        _SHORT_YEAR,
        _in_full,
        written,
    )
    bare = _CLOCK.sub("", written)
    if _OPEN_ENDED.search(bare):
        return None
    years = {int(year) for year in re.findall(r"(?<!\d)(?:18|19|20|21)\d\d(?!\d)", bare)}
    if days := [_past(day, not years) for day in readings(written) if day < _LAST_DAY]:
        short = not year_last and re.fullmatch(r"(\d\d)-(\d\d)-(\d\d)", bare)
        year_first = (
            _past(day, True) if short and (day := _day(*short.groups())) == day else days[0]
        )
        is_clear = year_first.year == days[0].year or year_first.year < 1950
        return (days[0], days[-1]) if is_clear and days[0].year > 1800 else None
    if len(years) != 1:
        return None
    year = years.pop()
    if re.search(rf"{year} ?(/|–|to) ?{(year + 1) % 100:02}$|{year}-(1[3-9]|[2-9]\d|00)$", bare):
        return None
    rest = bare.replace(str(year), "").strip(" ,./-")
    month = _MONTHS.index(rest[:3]) + 1 if rest.isalpha() and rest[:3] in _MONTHS else 0
    month = int(rest) if rest.isdecimal() and len(rest) < 3 and int(rest) <= 12 else month
    return Period(year, month), Period(year, month)


def _in_full(short: re.Match[str]) -> str:
    return f"{short[1]} {_past(_day(short[2], '1', '1'), True).year}"


def has_dates(column: Column) -> bool:
    """Whether any cell is a date."""
    return any(not np.isnan(readings(cell)).all() for cell in column.distinct)


def days(columns: Sequence[Column]) -> list[NDArray[np.float64]]:
    """Each column's dates as numbers of days, NaN where missing. All share one order."""
    both = [np.array([readings(cell) for cell in c.distinct])[c.codes] for c in columns]
    for column, read in zip(columns, both, strict=True):
        filled = column.map(lambda cell: numeral(cell) is not MISSING, bool)
        column.refuse(filled & np.isnan(read).all(axis=1), "is not a date. Write it as 2024-03-28.")
    dated = np.concatenate(both)
    dated = dated[~np.isnan(dated).all(axis=1)]
    orders = [order for order in (0, 1) if not np.isnan(dated[:, order]).any()]
    if len(orders) != 1:
        for column, read in zip(columns, both, strict=True):
            column.refuse(
                (read[:, 0] != read[:, 1]) & ~np.isnan(read).all(axis=1),
                "could have the day or the month first, and the other dates do not settle which. "
                "Write dates as 2024-03-28.",
            )
    return [read[:, orders[0]] for read in both]
