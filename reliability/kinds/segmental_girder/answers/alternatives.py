"""Other readings of the findings: the wider study, and the assumptions that can flatter them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .....common.errors import StrandcalError
from ....results.outcome import Outcome
from ....results.wording import beta_text
from ....studies.context import Context
from ..corrosion.roles import Posteriors, posteriors_for
from ..probability.engine import Engine, Estimates, estimates_of
from ..study import Bridge
from ..study.findings import ALL, COUNTS, Finding
from ..study.observations import observations_of
from ..study.records import EVERY, Places
from ..study.wider import as_toml, in_words, widened
from ..updating.contradiction import Contradiction, contradiction
from ..updating.posterior import posterior_of
from ..updating.prior import prior_size
from ..updating.weights import Uses, weigh
from .curves import as_curve

_SOLVED = 256
_MOVES, _SURVEY_MOVES, _LOWER = 0.2, 0.05, 0.1  # in β
_EVEN_COVERAGE = 0.5


def _posteriors_of(study: Bridge, context: Context) -> Posteriors:
    """For a study that is only tried, so that its posteriors do not count as used."""
    return posteriors_for(study, replace(context, used=[], spare=[]))


def _tried(
    study: Bridge, found: Contradiction, context: Context, time: np.ndarray | None
) -> Estimates:
    """β without a band, from fewer samples."""
    posteriors, count = _posteriors_of(study, context), prior_size(study) // 4
    weighted = weigh(study, posteriors, count, context.seed, found.set_aside, found.focus)
    engine, posterior = Engine(study, context.progress), posterior_of(weighted, _SOLVED)
    return estimates_of(engine.solve("Other readings of the findings", posterior, time, 1.5))


def _beta_today(study: Bridge, found: Contradiction, context: Context) -> float:
    return float(_tried(study, found, context, np.array([study.analysis.now])).beta[0])


class Choice(NamedTuple):
    """The study to answer with, and why."""

    study: Bridge
    found: Contradiction = Contradiction()
    beta_as_typed: float | None = None
    """Today's, if the answer is the wider study's."""
    obstacle: str = ""
    """Why the wider study could not be weighed."""


def choose(study: Bridge, context: Context) -> Choice:
    """The wider study where the findings call for it and it is the less safe; else as typed."""
    if not study.findings:
        return Choice(study)
    _posteriors_of(study, context)  # a fault of the study itself is no obstacle, but an error
    try:
        found = contradiction(study, lambda each: _posteriors_of(each, context), context.seed)
    except StrandcalError as error:
        return Choice(study, obstacle=str(error))
    if found.widenings and study.analysis.widen:
        wider = widened(study, found.widenings)
        typed, other = (_beta_today(each, found, context) for each in (study, wider))
        if other < typed:
            return Choice(wider, found, typed)
    return Choice(study, found)


def add_wider_study(outcome: Outcome, choice: Choice, context: Context) -> None:
    """Say which keys the findings call for, and what they do to β."""
    found, curve, now = choice.found, outcome.data, choice.study.analysis.now
    keys = as_toml(found.widenings)
    curve.attrs["widened"] = keys if choice.beta_as_typed is not None else ""
    if choice.obstacle:
        outcome.warn(f"Whether the findings contradict the study was not tested: {choice.obstacle}")
    if not found.widenings:
        return
    times = (
        f"{float(f'{found.bayes_factor:.2g}'):,.0f}"
        if found.bayes_factor < 1e6
        else "over a million"
    )
    in_line = in_words(found.widenings)
    reason = f"{times} times as likely with {in_line}"
    if choice.beta_as_typed is not None:
        today = curve.sel(time=now)
        first = (
            f"This answer is that of a wider study, in which β today is "
            f"{beta_text(float(today['beta']), int(today['beta_bound']))}, not the "
            f"{beta_text(choice.beta_as_typed)} of the study as typed, since the findings are "
            f"{reason}."
        )
        outcome.sentences.insert(0, first)
        outcome.verdict.append(first)
        outcome.warn(
            "The findings contradict the study as typed. The wider study's priors are judgements: "
            "paste its keys and adjust them, or set analysis.widen = false."
        )
        return
    wider = widened(choice.study, found.widenings)
    other = as_curve(wider, _tried(wider, found, context, None))
    outcome.groups["wider_study"] = other.assign_attrs(widened=keys)
    fall = (curve["beta"] - other["beta"]).sel(time=slice(now, None)).fillna(0)
    years = dict.fromkeys(float(y) for y in (now, fall.idxmax()) if fall.sel(time=y) > _LOWER)
    lower = [
        f"{beta_text(float(other['beta'].sel(time=year)))} in year {wider.year_name(year)}, not "
        f"{beta_text(float(curve['beta'].sel(time=year)))}"
        for year in years
    ]
    effect = (
        f"β would then be about {', and '.join(lower)}" if lower else "β would then be no lower"
    )
    outcome.warn(
        f"The findings contradict the study: they are {reason}. {effect}. The answer is for the "
        "study as typed."
    )


def _missing_survey(study: Bridge) -> Iterator[tuple[str, Bridge, Uses]]:
    """Without a survey, nothing says that the other tendons stood when one ruptured."""
    strands = {tendon.name: tendon.strands for tendon in study.tendons}
    counts = [seen for seen in observations_of(study) if seen.key in COUNTS]
    ruptures = [seen.finding.year for seen in counts if seen.low >= strands[seen.finding.tendon]]
    if not ruptures:
        return
    year, typed, places = max(ruptures), study.as_typed.findings, Places(study.as_typed)
    whole = {(EVERY, EVERY), (0 if study.span_count == 1 else EVERY, EVERY)}
    if any(f.year >= year and f.observed(COUNTS) and places.of(f) in whole for f in typed):
        return
    span = ALL if study.span_count > 1 else None
    survey = Finding(span=span, tendon=ALL, year=year, ruptured=False)
    keys = 'span = "all", ' * bool(span) + f'tendon = "all", year = {study.year_name(year)}'
    text = (
        "No survey says that the other tendons stood, so the ruptured one is taken as picked at "
        f"random. If they did, add the finding {keys}, ruptured = false. With that"
    )
    yield text, study.with_findings([*typed, survey]), {}


def _without_assumptions(study: Bridge, set_aside: Uses) -> Iterator[tuple[str, Bridge, Uses]]:
    """For each assumption that the findings rest on: its words, and the study without it."""

    def may_miss(finding: Finding) -> bool:
        is_local = set(finding.observed()) - {"void", "ruptured"}
        return bool(is_local) and "coverage" not in finding.model_fields_set

    if any(map(may_miss, study.findings)):
        even = {"coverage": _EVEN_COVERAGE}
        findings = [f.model_copy(update=even) if may_miss(f) else f for f in study.findings]
        text = "A look with no coverage is taken to be at the tendon's worst place."
        yield (
            f"{text} With coverage = {_EVEN_COVERAGE:g}",
            study.model_copy(update={"findings": findings}),
            {},
        )
    observations = list(enumerate(observations_of(study)))
    thinned = {
        seen.finding.tendon
        for _, seen in observations
        if seen.key == "section_loss_pct" and seen.low > 0
    }
    unbroken = {
        i: "left out"
        for i, seen in observations
        if seen.key in COUNTS and not seen.low and seen.finding.tendon in thinned
    }
    if unbroken and study.strand.is_undecided:
        text = "Loss with no strand broken is taken to speak against pitting."
        yield f"{text} Without those counts", study, set_aside | unbroken
    wires = {
        (seen.finding.tendon, seen.finding.year)
        for _, seen in observations
        if seen.key == "broken_wires" and seen.low
    }
    facts = {
        i: "fact"
        for i, seen in observations
        if seen.key in COUNTS and (seen.finding.tendon, seen.finding.year) in wires
    }
    if facts:
        text = "A broken wire is taken to have corroded."
        yield f"{text} If it broke at stressing, and so is a fact", study, set_aside | facts


def add_assumptions(outcome: Outcome, choice: Choice, context: Context) -> None:
    """Name each of those assumptions that moves today's β."""
    today = float(outcome.data["beta"].sel(time=choice.study.analysis.now))
    readings = [(*each, _SURVEY_MOVES) for each in _missing_survey(choice.study)]
    readings += [
        (*each, _MOVES) for each in _without_assumptions(choice.study, choice.found.set_aside)
    ]
    for text, study, set_aside, least in readings:
        found = choice.found._replace(set_aside=set_aside)
        if abs((beta := _beta_today(study, found, context)) - today) > least:
            outcome.warn(
                f"{text}, β today would be about {beta_text(beta)}, not {beta_text(today)}."
            )
