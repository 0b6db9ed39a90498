"""Which repairs a log says were made. None is credited on a guess."""

import re
from collections.abc import Sequence

import numpy as np

from ....common.notices import Notices
from ..cells import MISSING, Cell, normalised, numeral, quoted, text
from ..grid import Column
from . import remarks

_WAS = r"(?:was |has been )?(?:fully )?"
_DONE = {
    "replaced": rf"(?:tendon )?{_WAS}(?:replaced|renewed)"
    r"(?: tendon| (?:with|by) (?:a )?new(?: one|(?: [\w-]+){0,2} tendon)?)?"
    r"|(?:tendon )?replacement (?:done|made|completed?)|new tendon (?:installed|fitted)",
    "sealed": rf"(?:(?:tendon|duct) )?{_WAS}(?:re-?)?sealed(?: (?:tendon|duct))?",
    "grouted": rf"(?:(?:tendon|duct|voids?) )?{_WAS}(?:vacuum[- ])?(?:re-?)?grouted(?: voids?)?"
    rf"|voids? {_WAS}filled",
}
_AND = r",|;|\band\b|[&+]"
_NOTHING = re.compile(
    r"(?i)no(ne)?( further)?( (action|repair|work)s?)?( (required|needed|taken))?|nil|nothing|ok"
    r"|monitor(ed|ing)?|(re-?)?inspect(ed|ion)?|sounded|opened|0"
)
_NOT_YET = r"planned|proposed|scheduled|pending|recommended|outstanding|deferred|cancell?ed|to ?do"
_UNDONE = re.compile(rf"(?i)({_NOT_YET}|not (yet|done|started|carried out))\b.*|open|in progress")
_ASKS_IF_DONE = re.compile(r"(?i)done|complete|carried out")


def _actions(cell: Cell) -> tuple[str, ...] | None:
    """The repairs that a cell states; None unless every word of it is understood."""
    found, said = [], " ".join(text(cell).lower().rstrip(".").split())
    for part in re.split(_AND, re.sub(rf"removed ?(?:{_AND}) ?(?=replaced|renewed)", "", said)):
        if numeral(part := part.strip()) is not MISSING and not _NOTHING.fullmatch(part):
            found.append(next((key for key in _DONE if re.fullmatch(_DONE[key], part)), ""))
    is_plain = not re.search(rf"(?i)\?|{_NOT_YET}|\b(to be|will|next)\b|\d{{4}}", text(cell))
    return tuple(dict.fromkeys(found)) if all(found) and (is_plain or not found) else None


def _is_undone(column: Column) -> np.ndarray:
    """Which rows a column such as "Status" marks as not done."""
    if _ASKS_IF_DONE.search(column.header):
        return column.map(lambda cell: normalised(cell) in ("no", "n", "false") or not cell, bool)
    return column.map(lambda cell: bool(_UNDONE.fullmatch(text(cell))), bool)


def read_actions(
    column: Column, others: Sequence[Column], is_dated: np.ndarray, title: str, notices: Notices
) -> list[tuple[str, ...]]:
    """Each row's repairs. The `others` among the columns, or the `title`, may deny them."""
    stated = column.map(_actions).tolist()
    denied = ~is_dated | bool(re.search(f"(?i){_NOT_YET}", title))
    for other in others:
        denied = denied | _is_undone(other)
    found = [None if no and said else said for said, no in zip(stated, denied, strict=True)]
    texts = [row for row, said in zip(remarks.by_row(column), found, strict=True) if said is None]
    if texts:
        quotes = ", ".join(f"{quoted(said)} in row {row}" for row, said in texts[:3])
        more = f" and {len(texts) - 3:,} more" * (len(texts) > 3)
        notices.warn(
            f"No repair is credited for {quotes}{more}. Once it is done, write replaced, sealed "
            "or grouted, with its date, and enter the damage that called for it as a finding."
        )
        remarks.warn_of_damage(f"The column {quoted(column.header)} is for repairs", texts, notices)
    return [said or () for said in found]
