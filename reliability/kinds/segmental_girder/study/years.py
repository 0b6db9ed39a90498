"""Calendar years and dates in a study file become ages, before anything else reads it."""

import datetime
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from .....common.errors import InputError
from .....common.notices import Notice, warning
from ....studies.schema import Place
from ....studies.validation import describe_place

_FIRST_CALENDAR_YEAR = 1000
_BUILT = range(1800, 2201)
_EVENTS = ("findings", "repairs")
_YEAR_KEYS = {
    "tendons": ("broken_year", "wet_from_year", "sealed_year", "replaced_year"),
    "exposure": ("wet_from_year",),
    "plan": ("until_year",),
    "analysis": ("years", "current_year"),
    **dict.fromkeys(_EVENTS, ("year",)),
}
_WITHIN = ("start", "stop", "mean", "low", "high")
"""The keys that are years, in a range of years or a distribution."""


def _tables(data: dict[str, Any]) -> Iterator[tuple[Place, dict[str, Any]]]:
    """Those that may hold years. Each is put in `data` as a copy, which may be changed."""
    for key in _YEAR_KEYS:
        if isinstance(given := data.get(key), dict):
            data[key] = dict(given)
            yield (key,), data[key]
        elif isinstance(given, list):
            data[key] = [dict(each) if isinstance(each, dict) else each for each in given]
            yield from (((key, i), x) for i, x in enumerate(data[key]) if isinstance(x, dict))


def _as_date(value: Any) -> Any:
    """A date, if it is one; otherwise as it is."""
    if isinstance(value, str):
        with suppress(ValueError):
            return datetime.date.fromisoformat(value)
    return value.date() if isinstance(value, datetime.datetime) else value


def _is_calendar(value: Any) -> bool:
    return type(value) in (int, float) and value > _FIRST_CALENDAR_YEAR


def _age(value: Any, built: int | None) -> Any:
    """The same value with ages for its calendar years and dates."""
    if isinstance(value, list):
        return [_age(each, built) for each in value]
    if isinstance(value, dict):
        if built and "cov" in value and _is_calendar(value.get("mean")):
            raise ValueError("a calendar year has no cov. Give sd, in years, or low and high")
        return value | {key: _age(value[key], built) for key in _WITHIN if key in value}
    date = _as_date(value)
    year = date.year if isinstance(date, datetime.date) else value
    if not _is_calendar(year):
        return value
    if built is None:
        raise ValueError(
            f"{value} looks like a calendar year. Write built = the year of construction at the "
            "top of the study, or give the bridge's age"
        )
    if year > datetime.MAXYEAR:
        raise ValueError(f"{value} is no calendar year. Check its digits")
    if year < built:
        raise ValueError(f"{value} is before built = {built}. Check both")
    return year - built


def _dated(event: dict[str, Any]) -> None:
    """Keep the date of a finding or repair, under whichever key it was given."""
    if isinstance(date := _as_date(event.get("date", event.get("year"))), datetime.date):
        event.update(date=date, year=event.get("year", date))


def in_ages(data: dict[str, Any]) -> tuple[dict[str, Any], list[Notice]]:
    """A copy of a study's data, and a warning if its records have ages among calendar years."""
    data, built, given_as_age = dict(data), data.get("built"), set()
    if built is not None and not (type(built) is int and built in _BUILT):
        raise InputError(f"built: must be a calendar year, such as 1993, not {built!r:.60}.")
    for place, table in [*_tables(data)]:
        if is_event := place[0] in _EVENTS:
            _dated(table)
        for key in (key for key in _YEAR_KEYS[str(place[0])] if key in table):
            try:
                # Without `built`, a study may well be assessed to an age above 1,000.
                age = table[key] if key == "years" and not built else _age(table[key], built)
                date = table.get("date")
                if isinstance(date, datetime.date) and built and int(age) != date.year - built:
                    raise ValueError(f"is not the year of the date, {date}. Keep one of them")
            except (ValueError, TypeError) as error:
                raise InputError(f"{describe_place(data, (*place, key))}: {error}.") from None
            if is_event or (key == "current_year" and age != table[key]):
                given_as_age.add(age == table[key])
            table[key] = age
    mixed = (
        "Some findings or repairs give an age, beside calendar years. A year such as 13 is "
        f"taken as the bridge's age, so as {(built or 0) + 13}. Check that none is short for 2013."
    )
    return data, [warning(mixed)] * (len(given_as_age) > 1 and built != 2000)
