"""A span, tendon or year that is written once for several rows."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....common.notices import Notices
from .. import dates, values
from ..grid import Grid
from ..plausibility import rows_text
from .years import When

Label = dict[str, Any]
"""What a text says of span, tendon and year. None ends what an earlier one said."""

_ALL = re.compile(
    r"(?i)(all|every|each)( of)?( the)?( \d+)?( (span|tendon|duct)s?)?\.?"
    r"|(the )?(whole|entire) (bridge|viaduct|deck|structure|span)"
)
_NO_NAME = re.compile(r"(?i)[-–—?]*|n/a")
_ID = r"[ _.:#]*(?:(?:no|nr)\b[.:]? ?)?((?:(?<![a-z])[a-z]{1,3}-?)?\d(?:[\w.–-]*\w)?|(?<= )[a-z]\b)"
_NAMES = {
    "span": re.compile(rf"(?i)\bspan{_ID}(?! ?(?:m|ft)\b|[.,]?\w)|^(P\d+ ?[-–] ?P\d+)\b"),
    "tendon": re.compile(rf"(?i)\btendon{_ID}"),
}
_OF_LOOK = r"insp(ect(ions?|ed))?|surveys?|visit|log|findings|results|repairs|dated?|year"
_PLAIN = re.compile(
    rf"(?i)\b({_OF_LOOK}|of|on|in|for|the|tendons?|principal|special|general|annual)\b|\(.*\)"
)
_OTHER_DATE = re.compile(r"(?i)\b(buil|construct|open|print|next|due|revis|updat|issue|to\b)")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(?i)(?:(?:\d\d?(?:st|nd|rd|th)?[ -])?\b{_MONTH}[ ,-]*(?:\d\d?(?:st|nd|rd|th)?,? )?"
    r"|(?:\d\d?[-./]){0,2})(?<!\d)(?:19|20)\d\d(?!\d)(?:[-./]\d+){0,2}(?:T[\d:]+)?"
    r"|\d\d?[./]\d\d?[./]\d\d\b"
)
_AGE = re.compile(r"(?i)\b(?:year|age):? ?(\d{1,3})\b")


def names(body: Grid, index: int) -> list[str | None]:
    """The spans or tendons in a column; None where there is none."""

    def spelt(name: str) -> str | None:
        return None if _NO_NAME.fullmatch(name) else "all" if _ALL.fullmatch(name) else name

    typed = values.names(body.column(index)).tolist()
    meant = {name: spelt(name) for name in set(typed)}
    return [meant[name] for name in typed]


def stated(said: str) -> tuple[Label, bool]:
    """What a sheet's name, a title or a sub-heading states, and whether it says nothing else."""
    label: Label = {}
    rest = " ".join(said.replace("_", " ").split())
    for key, pattern in _NAMES.items():
        found = [match for match in pattern.finditer(rest) if not dates.periods(match[0])]
        if len(found) == 1:
            label[key] = "".join(found[0].groups(""))
            rest = rest.replace(found[0][0], " ")
    written, age = _DATE.findall(rest), _AGE.search(rest)
    is_of_look = re.search(rf"(?i)\b({_OF_LOOK})\b", rest)
    others = re.sub(r"[\W_]", "", _PLAIN.sub("", _AGE.sub("", _DATE.sub("", rest))))
    if (is_of_look or not others) and not _OTHER_DATE.search(rest):
        if len(written) == 1 and (found := dates.periods(written[0])):
            label["year"] = When.of(
                found[0] if len(set(found)) == 1 else dates.Period(found[0].year)
            )
        elif age and not written:
            label["year"] = When(float(age[1]), float(age[1]))
    return label, bool(label) and not others


def of_sheet(name: str, titles: Grid) -> Label:
    """What the titles above the header state, or else the sheet's name."""
    label = stated(name)[0]
    for position in range(len(titles.rows)):
        for key, value in stated(titles.text(position))[0].items():
            refines = key == "year" and key in label and label[key].number == value.number
            if refines or key not in label:
                label[key] = value
    return label


def ended_by(said: str) -> Label:
    """For text that starts as a sub-heading does, but says more: the rows below are in doubt."""
    if not re.match(rf"(?i)span|tendon|{_OF_LOOK}|\d", said):
        return {}
    mentions = {key: re.match(f"(?i){key}", said) for key in _NAMES} | {"year": _DATE.search(said)}
    return {key: None for key, found in mentions.items() if found}


def fill_down(
    key: str,
    own: Sequence[Any],
    is_blank: NDArray[np.bool_],
    labels: Mapping[int, Label],
    rows: NDArray[np.integer],
    used: NDArray[np.bool_],
    notices: Notices,
) -> list[Any]:
    """Each row's own value, or that of the last label or row above it.

    `labels` are by position, with the sheet's at -1. A blank cell takes the row above only if
    the column looks written once for each group, and not on every row.
    """
    entries = [(own[i], bool(is_blank[i])) for i in np.flatnonzero(used).tolist()]
    pairs = [(above, below) for above, below in pairwise(entries) if above[0] is not None]
    groups = sum(below[1] for _, below in pairs)
    repeats = sum(above == below for above, below in pairs)
    value, from_row = labels[-1].get(key), False
    found, filled = list(own), np.zeros(len(own), bool)
    for i, mine in enumerate(own):
        if key in labels.get(i, ()):
            value, from_row = labels[i][key], False
        elif not is_blank[i]:
            value, from_row = mine, True
        elif not from_row or (value not in (None, "all") and (groups > repeats or not repeats)):
            found[i], filled[i] = value, from_row and used[i]
    if filled.any():
        said = f"The {key} is empty in {rows_text(rows[filled])}, and is taken from the row above."
        if groups > 1 and 2 * groups >= len(pairs):
            notices.note(said)
        else:
            notices.warn(f"{said} If that is wrong, fill it in.")
    return found
