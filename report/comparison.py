"""What new tests changed: a result beside an earlier one."""

import math
from collections.abc import Iterator
from functools import partial

import xarray as xr

from ..common.errors import InputError
from ..reliability.results.result import notes
from . import rerun
from .beta_plots import plot_beta
from .cases import Case, ResultLike
from .kinds.answers import Answers, answers_of
from .page import Block, Items, Plot, Table, Text
from .style import number


def read_earlier(earlier: ResultLike, kind: str) -> xr.DataTree:
    """An earlier result, refused if it answers another question."""
    before = Case.among(earlier)
    if before.about["kind"] != kind:
        raise InputError(
            f"The earlier result is of a {before.about['kind']} study, and this one is {kind}. "
            "Give an earlier result of the same structure."
        )
    return before.result


def _other_changes(earlier: Case, whole: Case) -> list[list[str]]:
    before, after = rerun.settings(earlier.result), rerun.settings(whole.result)
    return [
        [key, before.get(key, "not given"), after.get(key, "not given")]
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _causes(earlier: Case, whole: Case) -> Iterator[str]:
    """All that differs between two runs, lest a change be put down to the tests alone."""
    old, new = notes(earlier.result), notes(whole.result)
    gone, come = (
        [
            f"{source['name']} ({source['sha256'][:8]})"
            for source in one["posteriors"]
            if source["sha256"] not in {source["sha256"] for source in other["posteriors"]}
        ]
        for one, other in ((old, new), (new, old))
    )
    if gone or come:
        yield f"Posteriors: {', '.join(come) or 'none'} in place of {', '.join(gone) or 'none'}."
    else:
        yield "Both runs used the same posteriors, so no change here comes from new tests."
    if _other_changes(earlier, whole):
        yield "The inputs differ too, as listed below, and share in the change."
    else:
        yield "The study, the seed and the version of strandcal are the same."
    if not earlier.about["trusted"]:
        yield "The earlier result could not be trusted."
    if earlier.about["synthetic"]:
        yield "The earlier result rests on synthetic data."


def changes(earlier: Case, whole: Case, answers: Answers) -> Iterator[Block]:
    """What differs between two runs, and what that did to the answer."""
    yield Items([*_causes(earlier, whole)])
    before = {
        (frozenset(case.where.items()), item.label): item
        for case, items in answers_of(earlier.in_years_of(whole), whole.about.get("current_year"))
        for item in items
    }
    rows = []
    for case, items in answers:
        for item in items:
            if old := before.get((frozenset(case.where.items()), item.label)):
                change, digits = item.value - old.value, len(item.text.partition(".")[2])
                text = number(change, f"+z.{digits}f") if math.isfinite(change) else "–"
                rows.append([f"{item.label}, {case.label}".removesuffix(", "), old, item, text])
    yield Table("The answer before and now.", ["", "Earlier", "Now", "Change"], rows)
    if not rows:
        yield Text("The two results have no case in common, so their figures are not compared.")
    elif "target_year" in whole.root and not (whole.free or earlier.free):
        draw = partial(plot_beta, whole.result, earlier=earlier.result)
        yield Plot(draw, "β now and in the earlier result.")
    yield Table("Inputs that differ.", ["", "Earlier", "Now"], _other_changes(earlier, whole), 3)
