"""The year of each row, from its date, its calendar year or the bridge's age."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.notices import Notices
from .. import dates, values
from ..cells import MISSING, Cell, normalised, numeral, text
from ..grid import Column
from ..plausibility import rows_text
from .columns import UNITS

Year = float | datetime.date
_GROUPED = re.compile(r"(1)[,'’\s](9\d\d)(?:\.0+)?|(2)[,'’\s](0\d\d)(?:\.0+)?")
"""A calendar year with a thousands separator."""


class When(NamedTuple):
    """A row's `year`. A month is its first day for a finding, and its last for a repair."""

    found: Year
    repaired: Year

    @classmethod
    def of(cls, period: dates.Period) -> "When":
        """That of a day, a month or a year."""
        return cls(period.end(False), period.end(True))

    @property
    def number(self) -> float:
        """The age, or the calendar year."""
        return self.found.year if isinstance(self.found, datetime.date) else self.found

    @property
    def is_date(self) -> bool:
        """Whether it is more exact than a year."""
        return isinstance(self.found, datetime.date)

    @property
    def is_age(self) -> bool:
        """Whether it counts from the bridge's construction."""
        return self.number <= 1000


def _plain(cell: Cell) -> Cell:
    if isinstance(cell, str) and (grouped := _GROUPED.fullmatch(cell)):
        return float("".join(grouped.groups("")))
    return re.sub(r"(?i)^(year|age) (?=[\d.,]+$)", "", cell) if isinstance(cell, str) else cell


def _dates(column: Column) -> list[When | None]:
    """Of each distinct cell. Day or month goes first as the other dates show, if they do."""
    short = [c for c in column.distinct if re.fullmatch(r"(\d\d)-\d\d-(?!\1)\d\d", text(c))]
    year_last = any(map(dates.periods, short))
    both = [dates.periods(cell, year_last) for cell in column.distinct]
    orders = set()
    for cell, found in zip(column.distinct, both, strict=True):
        parts = re.match(r"(\d\d?)[-/ ](\d\d?)[-/ ]\d", text(cell))
        if found and found[0].day > 12 and parts:
            orders.add(int(int(parts[2]) > 12))

    def settled(found: tuple[dates.Period, dates.Period]) -> dates.Period:
        if len(orders) == 1 or found[0] == found[1]:
            return found[max(orders, default=0)]
        return dates.Period(found[0].year)

    return [found and When.of(settled(found)) for found in both]


def of_column(key: str, column: Column, decimals: values.Decimals) -> list[When | None]:
    """Each row's, or None where its year is in doubt."""
    column = replace(column, distinct=[_plain(cell) for cell in column.distinct])
    each = replace(column, codes=np.arange(len(column.distinct)))
    first, second = decimals.numbers(each)
    found = _dates(column)
    for i, number in enumerate(column.numerals):
        value = float(first[i])
        if number and number.bound:
            found[i] = None
        elif number and normalised(number.unit) in UNITS["year"] and value == second[i] < 10_000:
            is_month = found[i] and value % 1 and (key == "date" or value < 13)  # as in 06.2008
            if not is_month and (key != "date" or value > 1000):
                found[i] = When(value, value)
    return [found[code] for code in column.codes.tolist()]


def refuse_unread(column: Column, unread: NDArray[np.bool_]) -> None:
    """Raise for the first of these rows whose cell says something."""
    column.refuse(unread & (values.bounds(column) != ""), "is a bound. Give a value.")
    column.refuse(
        unread & column.map(lambda cell: numeral(cell) is not MISSING, bool),
        "leaves the year in doubt. Write a date as 2008-06-03, a calendar year, or under "
        '"Year" the bridge\'s age in years.',
    )


def years(
    columns: Mapping[str, Column],
    used: NDArray[np.bool_],
    decimals: values.Decimals,
    built: int | None,
    notices: Notices,
) -> list[When | None]:
    """Each row's, from the columns date, year and age. Only the `used` rows are checked."""
    read = [of_column(key, column, decimals) for key, column in columns.items()]
    chosen: list[When | None] = [None] * len(used)
    gaps = np.zeros(len(used))
    for i, row in enumerate(zip(*read, strict=True)):
        if given := [when for when in row if when]:
            if built is None:
                given = [when for when in given if when.is_age] or given
            given.sort(key=lambda when: when.is_age)
            on_calendar = [when.number + when.is_age * (built or 0) for when in given]
            chosen[i], gaps[i] = given[0], max(on_calendar) - min(on_calendar)
    unread = used & np.array([when is None for when in chosen], bool)
    for column in columns.values():
        refuse_unread(column, unread)
    if (differs := used & (gaps > 1)).any():
        first, *others = columns.values()
        beside = " and ".join(f'"{column.header}"' for column in others)
        cause = f"disagrees with {beside}" + f" for a bridge built in {built}" * (built is not None)
        # A steady gap may be meant: the ages may count from the opening.
        if built is None or differs.sum() < 2 or np.ptp(gaps[used & (gaps > 0)]) > 1:
            first.refuse(differs, f"{cause}. Correct one of them.")
        notices.warn(
            f'The column "{first.header}" {cause}, in {rows_text(first.rows[differs])}. The '
            "calendar is used, and not the ages. Check built."
        )
    return chosen
