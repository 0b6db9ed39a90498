"""Columns other than `censoring` that mark results as bounds, as `runout` and `status` may.

What is plain is read. What could mean either gets a warning: 1 is a run-out to some programs, and
a failure to others.
"""

import re
from collections.abc import Mapping

import numpy as np

from ...common.notices import Notice, note, warning
from ...datasets.reading.cells import MISSING, normalised, numeral
from ...datasets.reading.vocabulary import BOUNDS, YES_NO
from .columns import as_text
from .kinds import LOWER, UPPER

TOPIC = "run-outs"

# These are matched with normalised text.
_LOWER = r"r[ua]nouts?|rightcensored|durchlaufer|didnotfail"
_UPPER = r"leftcensored|nondetect"
_MEASURED = r"fail(ed|ure)?|broken?|fractured?|ruptured?"
_SURVIVED = rf"censored|surviv(ed|or)|suspen(ded|sion)|(didnot|no|not|un)({_MEASURED}|break)"
_FLAG = r"(is)?({})(flag|indicator|yn|yesno|10|01|1yes(0no)?)?"
_MAY_MARK = re.compile(
    r"r[ua]nout|cens(?!us)|surviv|suspen[ds]|status|outcome"
    rf"|^(is|has)?({_MEASURED}|event|delta|dead|died|result|state|stopped)(observed|flag|y|\d|$)"
)
_MENTION = re.compile(r"\b(r[ua]n[- ]?outs?|censored|did not (fail|break))\b", re.IGNORECASE)
_MOST_CODES = 4


def _side(word: str) -> int:
    return LOWER if re.fullmatch(_LOWER, word) else UPPER if re.fullmatch(_UPPER, word) else 0


def _meaning(header: str, cell: str) -> int | None:
    """The bound that a cell states under this header, 0 for none, and None if it is not plain."""
    word = normalised(cell)
    if numeral(cell) not in (None, MISSING):
        word = {"0": "no", "1": "yes"}.get(cell, "?")
    if side := _side(word):
        return side
    if re.fullmatch(_MEASURED, word):
        return 0
    for pattern, yes, no in ((_LOWER, LOWER, 0), (_UPPER, UPPER, 0), ("testedtofailure", 0, LOWER)):
        if word in YES_NO and re.fullmatch(_FLAG.format(pattern), header):
            return yes if YES_NO[word] else no
    if re.match(r"(is)?cens", header) and word in (*BOUNDS, "none"):
        return {"lower": LOWER, "upper": UPPER}.get(BOUNDS.get(word, ""), 0)
    if _MAY_MARK.search(header) and re.fullmatch(_SURVIVED, word):
        return LOWER
    return 0 if numeral(cell) is MISSING else None


def _plain_marks(name: str, cells: np.ndarray) -> np.ndarray | None:
    """Each row's bound, if every cell of the column is plain."""
    header, meanings = normalised(name), {}
    for cell in set(cells):
        meanings[cell] = _meaning(header, cell)
        if meanings[cell] is None:
            return None
    if not any(meanings.values()) and "" in meanings and not re.fullmatch(_LOWER, header):
        return None  # the empty cells may be the marks
    return np.array([meanings[cell] for cell in cells], dtype=np.int8)


def _doubt(name: str, cells: np.ndarray, bound: np.ndarray) -> str:
    """What suggests that a column marks run-outs which the bounds do not; empty if nothing does."""
    measured = sorted(set(cells[bound == 0]))
    if mention := next((cell for cell in measured if _MENTION.search(cell)), ""):
        return f"says {mention[:60]!r}"
    header, codes = normalised(name), sorted(set(cells))
    is_run_out = bool(re.fullmatch(_LOWER, header))
    if not _is_candidate(name) or len(measured) < (1 if is_run_out and not bound.any() else 2):
        return ""
    is_code = len(codes) <= _MOST_CODES and all(re.fullmatch(r"-?\d|\D*", c) for c in codes)
    shown = ", ".join(repr(code[:20]) for code in measured[:_MOST_CODES])
    return f"holds {shown}" if is_code or is_run_out else ""


def with_marks(
    source: str, columns: Mapping[str, np.ndarray], rows: np.ndarray, bound: np.ndarray
) -> tuple[np.ndarray, list[Notice]]:
    """The bounds, with those that the columns plainly mark, and what to tell the user."""
    unread, notices = {}, []
    side_by_side = np.isin(rows, rows[1:][rows[1:] == rows[:-1]])
    for name, values in columns.items():
        if values.dtype != object and not _is_candidate(name):
            continue
        marks = _plain_marks(name, cells := as_text(values))
        if marks is None:
            unread[name] = cells
        elif (
            unclear := (marks * bound < 0) | ((marks != bound) & (marks != 0) & side_by_side)
        ).any():
            text = (
                f"{source}: column {name} is not used, so its run-outs may be fitted as failures. "
                f"In row {rows[unclear][0]} it contradicts another bound, or does not say which of "
                "several results it is for. Write > before each result that is a run-out."
            )
            notices.append(warning(text, TOPIC))
        elif count := np.count_nonzero(new := (marks != 0) & (bound == 0)):
            bound = np.where(new, marks, bound)
            text = (
                f"Column {name} marks {count:,} of the results as bounds, such as run-outs, and "
                "they are fitted so. If they are measured values, remove that column."
            )
            notices.append(note(text))
    for name, cells in unread.items():
        if doubt := _doubt(name, cells, bound):
            text = (
                f"{source}: column {name} {doubt}, and is not used. If it marks run-outs, they are "
                "fitted as failures, which biases the fit. Head a column of 0 and 1 runout if 1 "
                "marks a run-out, or tested_to_failure if 0 does; or write > before those "
                "results. If it means something else, rename or remove it."
            )
            notices.append(warning(text, TOPIC))
    return bound, notices


def _is_candidate(name: str) -> bool:
    """Whether a column could hold such marks, by its header."""
    header = normalised(name)
    return bool(_MAY_MARK.search(header)) or _meaning(header, "1") is not None


def fitted_as_failures(columns: Mapping[str, np.ndarray], bound: np.ndarray) -> list[Notice]:
    """A warning if a stored posterior's specimens are marked, and yet count as measured."""
    marked, _ = with_marks("", columns, np.arange(len(bound)), bound)
    if not (count := np.count_nonzero(marked != bound)):
        return []
    text = (
        f"{count:,} of the earlier specimens are marked as run-outs or other bounds, but were "
        "fitted as measured. Fit their table again."
    )
    return [warning(text, TOPIC)]
