"""The page of an assessment: the answer, its limits, the evidence, and how to rerun it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from ..calib import Check
from ..common.notices import Level, texts
from ..reliability.results.result import notes, notices_of
from ..reliability.results.wording import curve_findings
from . import fit_page, rerun
from .beta_plots import MAX_PANELS, measure_in, panels, plot_beta
from .cases import Case, label_text
from .comparison import changes
from .cosines import leading_inputs
from .kinds import crack_before_failure
from .kinds.answers import Answers, answers_of, kind_of
from .page import Block, Headline, Headlines, Items, Page, Section, Table, Text
from .style import model_name

_MOST_DETAILED_CASES = 3
_MOST_COLUMNS = 5
_ABSENT = Headline("", "–")


def _case_tables(whole: Case, answers: Answers) -> Iterator[Table]:
    """A row for each case. Its figures are shared out over tables that fit a page."""
    labels = list(dict.fromkeys(item.label for _, items in answers for item in items))
    width = math.ceil(len(labels) / math.ceil(len(labels) / _MOST_COLUMNS))
    for start in range(0, len(labels), width):
        shown, rows = labels[start : start + width], []
        for case, items in answers:
            found = {item.label: replace(item, detail=item.range) for item in items}
            chosen = [label_text(case.where[name]) for name in whole.free]
            rows.append([*chosen, *(found.get(label, _ABSENT) for label in shown)])
        caption = (
            f"Every case. Under a figure is its {whole.level} interval where a posterior gives "
            "one, and else its sampling error. A year with > is not reached in the years assessed."
        )
        yield Table(caption, [*whole.free, *shown], rows, left=len(whole.free))


def _spans(answers: Answers) -> Iterator[str]:
    """How far each figure ranges over a sweep, and in which case it is least."""
    by_label: dict[str, list[tuple[Case, Headline]]] = {}
    for case, items in answers:
        for item in items:
            by_label.setdefault(item.label, []).append((case, item))
    for label, found in by_label.items():
        known = sorted((p for p in found if math.isfinite(p[1].value)), key=lambda p: p[1].value)
        rest = [item.text for _, item in found if not math.isfinite(item.value)]
        parts = [f"{text} in {rest.count(text)} of the cases" for text in dict.fromkeys(rest)]
        if len(parts) > 3:
            parts = [f"a bound or unknown in {len(rest)} of the cases"]
        if known:
            (case, least), (_, most) = known[0], known[-1]
            span = f"from {least.text} (where {case.label}) to {most.text}"
            parts.insert(0, least.text if least.text == most.text else span)
        yield f"{label}: {'; '.join(parts)}."


def _other_sentences(case: Case, stored: dict[str, Any]) -> list[str]:
    """Those that neither the verdict nor the headline figures repeat."""
    has_curve = "target_year" in case.root and "current_year" in case.root.attrs
    said = stored["verdict"] + (curve_findings(case.root) if has_curve else [])
    return [line for line in stored["findings"] if line not in said]


def _answer(whole: Case, answers: Answers, stored: dict[str, Any]) -> Iterator[Block]:
    notices = notices_of(whole.result)
    warnings = [Text(text, "alarm") for text in texts(notices, Level.WARNING)]
    if not whole.about["trusted"]:
        failures = texts(notices, Level.FAILURE)
        yield Text(f"This result cannot be trusted. {' '.join(failures)}", "alarm")
    if whole.free:
        yield from warnings
        yield Text(f"The study has {len(answers):,} cases, over {', '.join(whole.free)}.", "lead")
        yield Items([*_spans(answers)])
        yield Items(stored["findings"], folded="Every case in words")
    elif stored["verdict"]:
        yield Text(" ".join(stored["verdict"]), "lead")
        yield from warnings
        yield from [Text(" ".join(stored["plan"]))] * bool(stored["plan"])
        yield Headlines(answers[0][1])
        yield Items(_other_sentences(whole, stored), folded="More of the result in words")
    else:
        yield Headlines(answers[0][1])
        yield from warnings
        yield Items([*_other_sentences(whole, stored), *leading_inputs(whole)])


def _limits(result: xr.DataTree, checks: Sequence[Check]) -> Iterator[Block]:
    for check in checks:
        if not check.passed:
            yield Text(" ".join([check.verdict, *texts(check.findings, Level.FAILURE)]), "alarm")
    lines = texts(notices_of(result), Level.NOTE)
    models: dict[str, list[str]] = {}
    for check in checks:
        for text in texts(check.findings, Level.WARNING):
            models.setdefault(text, []).append(model_name(check.model))
    lines += [f"{', '.join(names)}: {text}" for text, names in models.items()]
    checked = {check.model for check in checks}
    if names := [
        source["name"]
        for source in notes(result)["posteriors"]
        if source["model"] not in checked and not source["name"].startswith("published:")
    ]:
        lines.append(
            f"This report does not test how well {', '.join(names)} fit{'s' * (len(names) == 1)} "
            "the specimens. “strandcal check” does."
        )
    yield Items(lines)
    yield Text("Every figure is only as good as the inputs, which the last section lists.", "aside")


def _flags(whole: Case, stored: dict[str, Any], checks: Sequence[Check]) -> list[str]:
    groups = [node.dataset for node in whole.result.subtree]
    raised = {
        "Not trusted": not whole.about["trusted"],
        "Rests on a fit that failed its checks": not all(s["trusted"] for s in stored["posteriors"])
        or not all(check.passed for check in checks),
        "Synthetic data: not evidence about any bridge": whole.about["synthetic"],
        "Extrapolated beyond the tests": any(
            (group["extrapolated"] > 0).any() for group in groups if "extrapolated" in group
        ),
    }
    return [text for text, holds in raised.items() if holds]


def _curve_caption(case: Case) -> str:
    parts = [
        f"The reliability index against time{', without repair' * ('repair_year' in case.root)}."
    ]
    if "beta_lower" in case.root:
        parts.append(
            "The line is β of the failure probability averaged over the draws of all that is "
            f"unknown, and the {case.level} band is the spread of β among them."
        )
    if "target_year_lower" in case.root:
        parts.append("Bars on the target lines are the intervals of the years.")
    if "beta_before_findings" in case.root:
        parts.append("The dashed line and its dotted band are those before the findings.")
    elif "beta_mean_parameters" in case.root:
        parts.append("The dashed line is the same curve from mean parameters alone.")
    return " ".join(parts)


def _curves(whole: Case) -> Iterator[Block]:
    if "target_year" not in whole.root:
        return
    parts = panels(whole)
    for part in parts[:MAX_PANELS]:
        where = f" where {part.label}" if part.label else ""
        caption = f"Against time{where}, by {' and '.join(part.free)}: {measure_in(part)}."
        caption = caption if part.free else _curve_caption(part)
        yield part.plot(plot_beta, caption, (6.0, 4.6 if part.free else 3.8))
    if len(parts) > MAX_PANELS:
        yield Text(f"These are the first {MAX_PANELS} of {len(parts)} panels.", "aside")


def _details(whole: Case, answers: Answers) -> Iterator[Section]:
    kind = kind_of(whole)
    if whole.free:
        overview = [*crack_before_failure.overview(whole)] if kind is crack_before_failure else []
        yield Section("Case by case", [*overview, *_case_tables(whole, answers)])
    for case, _ in answers if len(answers) <= _MOST_DETAILED_CASES else ():
        for section in kind.sections(case):
            yield (
                replace(section, title=f"{section.title}, {case.label}") if whole.free else section
            )


def result_page(result: xr.DataTree, earlier: xr.DataTree | None, checks: Sequence[Check]) -> Page:
    """The page of any kind of study. `checks` are those of the fits to show with it."""
    whole, stored = Case.among(result), notes(result)
    answers = answers_of(whole)
    used = {source["model"] for source in stored["posteriors"]}
    behind = [check for check in checks if check.model in used]
    changed = [] if earlier is None else [*changes(Case.among(earlier), whole, answers)]
    sections = [
        Section("The answer", [*_answer(whole, answers, stored)]),
        Section("What limits the answer", [*_limits(result, behind)]),
        Section("What changed", changed),
        Section("Reliability over time", [*_curves(whole)]),
        *_details(whole, answers),
        Section(
            "The fits", [b for check in checks for b in fit_page.digest(check, check in behind)]
        ),
        Section("To rerun it", [*rerun.of_result(result)]),
    ]
    subject = kind_of(whole).NAME
    return Page(whole.about["title"], subject, _flags(whole, stored, behind), sections)
