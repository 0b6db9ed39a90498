"""Warnings of damage in text that is not read. No number is guessed from prose."""

import re
from collections.abc import Iterable
from functools import lru_cache

from ....common.notices import Notices
from ..cells import quoted, text
from ..grid import Column, Grid
from .columns import OBSERVED, is_remark, may_be_finding

_BREAK = (
    r"ruptur|fractur|brok|break|fail|sever(?:ed|ing)|snap|slack|parted|burst|collaps|de-?tension"
)
_DAMAGE = (
    rf"{_BREAK}|severe|corro|rust|crack|damag|defect|deteriorat|void|thinn|split"
    r"|remov|loose|leak|ungrouted|no grout|soft grout|pulled out|slipp"
    r"|(?:pit(?:s|ted|ting)?|cut|loss(?:es)?|lost|missing|poor|critical|gone|lying|fell|fallen"
    r"|sag(?:s|ged|ging)?|water)(?![a-z])"
)
_WORD = r"(?i)(?<![a-z])(?:{})"
_DENIED = re.compile(
    r"(?i)\b(?:no|not|without|free of) (?:(?:visible|signs? of|evidence of|section|wire|strand) )*"
    rf"(?:{_DAMAGE})\w*(?: n?or (?:{_DAMAGE})\w*)*"
)
_REPAIRED = re.compile(r"(?i)replaced|renewed|sealed|grouted")
_OF_CONDITION = re.compile(
    r"(?i)wire|strand|condition|remain|residual|intact|severity|rating|grade|result|moist|chloride"
    r"|(?<![a-z])(sound|ok|pass|state|wet|grout|area|diameter|force|tension)(?![a-z])"
)
"""Headers under which a plain number, yes or no may be bad news."""
_MEND = f"β may be too high. Enter any damage as one of {', '.join(OBSERVED)}."
SLIGHT, GRAVE = 1, 2


@lru_cache(maxsize=4096)
def gravity(said: str) -> int:
    """`GRAVE` for a text that speaks of a break, `SLIGHT` of other damage, and otherwise 0."""
    said = _DENIED.sub("", said)
    return sum(bool(re.search(_WORD.format(words), said)) for words in (_DAMAGE, _BREAK))


def warn_of_damage(
    subject: str, texts: Iterable[tuple[int, str]], notices: Notices, least: int = SLIGHT
) -> bool:
    """Quote the gravest of these texts, each with its row. Returns whether there was any."""
    found = sorted((-level, row, said) for row, said in texts if (level := gravity(said)) >= least)
    if found:
        quotes = ", ".join(f"{quoted(said, 150)} in row {row}" for _, row, said in found[:5])
        more = f" and {len(found) - 5:,} more" * (len(found) > 5)
        notices.warn(f"{subject}, but speaks of damage: {quotes}{more}. {_MEND}")
    return bool(found)


def by_row(column: Column) -> list[tuple[int, str]]:
    """Each row's number and text."""
    return list(zip(column.rows.tolist(), column.map(text), strict=True))


def rows_of(grid: Grid) -> list[tuple[int, str]]:
    """The same for whole rows."""
    return [(row, grid.text(position)) for position, row in enumerate(grid.rows.tolist())]


def report_unused(column: Column, notices: Notices) -> None:
    """Say that a column has no meaning, and warn if it may hold damage."""
    header, texts = column.header, by_row(column)
    unused = f"The column {quoted(header)} is not used" if header else "One column has no header"
    if row := next(
        (row for row, said in texts if _REPAIRED.search(f"{header} {said}") and said), 0
    ):
        notices.note(
            f"The column {quoted(header)} speaks of a repair, as in row {row}. Only one in a "
            'column "Action" earns credit.'
        )
    if warn_of_damage(unused, texts, notices) or not any(said for _, said in texts):
        return
    rates_steel = _OF_CONDITION.search(header) and not is_remark(header)
    if may_be_finding(header) or gravity(header) or rates_steel:
        notices.warn(f"{unused}, but looks like damage. {_MEND}")
    elif not is_remark(header):
        notices.note(f"{unused}.")
