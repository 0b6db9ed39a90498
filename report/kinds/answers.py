"""The kinds of study that have a report, and the headlines of each of their cases."""

from types import ModuleType
from typing import Any

from ...common.errors import InputError
from ...reliability.results.result import targets
from ..cases import Case
from ..headlines import curve_headlines
from ..page import Headline
from . import crack_before_failure, pitted_girder, segmental_girder, stress_corrosion

# Each module has NAME, `headlines(case)` and `sections(case)`.
_KINDS = {
    "segmental-girder": segmental_girder,
    "stress-corrosion": stress_corrosion,
    "pitted-girder": pitted_girder,
    "crack-before-failure": crack_before_failure,
}

Answers = list[tuple[Case, list[Headline]]]


def kind_of(case: Case) -> ModuleType:
    """The module that draws and words a kind of study."""
    if case.about["kind"] not in _KINDS:
        raise InputError(f"A result of kind {case.about['kind']} is unknown. Upgrade strandcal.")
    return _KINDS[case.about["kind"]]


def answers_of(whole: Case, now: float | None = None) -> Answers:
    """The headlines of every case. `now` is the year of the first β, if the case has it."""
    records: dict[tuple[Any, ...], list[Any]] = {}
    for record in targets(whole.result):
        records.setdefault(tuple(record[name] for name in whole.free), []).append(record)
    answers = []
    for case in whole.each():
        own = records.get(tuple(case.where[name] for name in whole.free), [])
        found = curve_headlines(case, own, now) if "target_year" in case.root else []
        answers.append((case, found + kind_of(whole).headlines(case)))
    return answers
