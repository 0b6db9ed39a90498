"""A study without unknowns of the field: its band covers the lab's parameters alone."""

from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...results.outcome import Outcome
from ...studies.context import Context
from . import explanations
from .condition.laws import Schedule
from .condition.roles import Cast, has_uncertain_probabilities, schedule_for
from .estimates import (
    UNTRUSTED_SE,
    Estimates,
    as_curve,
    beside,
    comparison,
    lower_today,
    weakest,
    years_to_solve,
)
from .estimator.curves import Curves
from .field.answer import answer
from .field.averaged import averaged
from .field.paths import Sample
from .field.working import add_working
from .girder import other_random_inputs
from .monte_carlo import monte_carlo
from .solving import Solver
from .study import Study

_MAX_SHARED_LOADINGS = 2
_MOST_COMPARED_CASES = 8


class _Found(NamedTuple):
    curve: xr.Dataset
    failures: list[str]
    caveats: list[str]


def _solve(
    schedule: Schedule, time: np.ndarray, context: Context, label: str, looser: float = 1.0
) -> list[Curves | Estimates]:
    """One for each section."""
    found, report = [], partial(context.progress, label)
    for view in schedule.study.views():
        seen, target_se = replace(schedule, study=view), looser * view.analysis.target_beta_se
        if other_random_inputs(view):
            found.append(averaged(seen, time, context.seed, target_se, report))
        else:
            found += Solver(seen, [view], context.seed, target_se).curves(time, report)
    return found


def _weakest(sections: list[Curves | Estimates]) -> Estimates:
    no_bound = np.zeros(len(sections[0].beta))
    return weakest(
        [s if isinstance(s, Estimates) else Estimates(*s[:3], bound=no_bound) for s in sections]
    )


def _differ_in_loads_alone(study: Study, other: Study) -> bool:
    return other.model_copy(update={"loads": study.loads}) == study


def _main_curves(schedule: Schedule, context: Context) -> list[Curves | Estimates]:
    """β(t) of this case. A later case with other loads is solved with it, on the same girders."""
    if context.case in context.solved_ahead:
        return [context.solved_ahead.pop(context.case)]
    study, time, label = schedule.study, years_to_solve(schedule.study), "Solving β(t)"
    if study.sections or other_random_inputs(study):
        return _solve(schedule, time, context, label)
    alike = (
        (number, other)
        for number, other in enumerate(context.cases)
        if number > context.case
        and isinstance(other, Study)
        and _differ_in_loads_alone(study, other)
    )
    partners = dict(islice(alike, _MAX_SHARED_LOADINGS - 1))
    solver = Solver(
        schedule, [study, *partners.values()], context.seed, study.analysis.target_beta_se
    )
    own, *theirs = solver.curves(time, partial(context.progress, label))
    context.solved_ahead.update(zip(partners, theirs, strict=True))
    return [own]


def _conditional(study: Study, sections: list[Curves | Estimates]) -> _Found:
    curve, failed = as_curve(study, _weakest(sections))
    solves = sum(s.solves if isinstance(s, Curves) else s.beta_draws.size for s in sections)
    interpolated = [section for section in sections if isinstance(section, Curves)]
    error = max((section.interpolation_error for section in interpolated), default=0.0)
    curve["solves"] = (), solves, {"long_name": "years × draws solved directly"}
    text = "largest miss of the interpolation against new direct solves"
    curve["interpolation_error"] = (), error, {"long_name": text}
    if not failed and all(section.worst_se <= 2 * UNTRUSTED_SE for section in interpolated):
        return _Found(curve, [], [])
    where = f"in {failed} of the years, which have no β" if failed else "for some draws"
    mend = (
        "Give the demand its real scatter, make fewer inputs random, or use --method monte-carlo."
    )
    return _Found(curve, [f"The estimator did not converge {where}. {mend}"], [])


def _crude(schedule: Schedule, context: Context) -> _Found:
    study, time = schedule.study, years_to_solve(schedule.study)
    analysis, report = study.analysis, partial(context.progress, "Monte Carlo")
    counts = [
        monte_carlo(replace(schedule, study=v), time, context.seed, report) for v in study.views()
    ]
    estimates = weakest([Estimates(c.beta, c.beta_se, c.beta[None], bound=c.bound) for c in counts])
    found, shown = (
        _Found(as_curve(study, estimates, np.inf)[0], [], []),
        np.isin(time, analysis.time),
    )
    samples = np.sum([count.samples for count in counts], axis=0)[shown]
    found.curve["samples"] = "time", samples, {"long_name": "girders simulated"}
    if np.isnan(estimates.beta).any():
        found.failures.append("A section had no equilibrium, so some years have no β.")
    if short := np.any([~count.converged for count in counts], axis=0)[shown].sum():
        found.caveats.append(
            f"In {short} of the years, {analysis.max_samples:,} samples did not reach a COV of "
            f"{analysis.target_cov:g}: β has a wider error there, or is a 95% bound. Raise "
            "max_samples, or use the conditional method."
        )
    if schedule.draws > 1:
        found.caveats.append("Crude Monte Carlo gives the predictive β, but no credible band.")
    return found


def _compare_section_loss(
    outcome: Outcome, central: Schedule, context: Context, of_means: bool
) -> None:
    """Add the curve under the other section loss. `of_means`: the posterior is wider than this."""
    study = central.study
    mode = "localised" if study.strand.section_loss == "uniform" else "uniform"
    asked = "compare_section_loss" in study.analysis.model_fields_set
    if len(context.cases) > _MOST_COMPARED_CASES and not asked:
        outcome.warn(
            f"To save time, so large a sweep leaves out {mode} section loss, which can move a "
            "year by decades. Write compare_section_loss = true in [analysis] to have it."
        )
        return
    strand = study.strand.model_copy(update={"section_loss": mode})
    schedule = replace(central, study=study.model_copy(update={"strand": strand}))
    label = f"With {mode} section loss"
    other = _conditional(study, _solve(schedule, years_to_solve(study), context, label, looser=2))
    curve = beside(study, other.curve).assign_attrs(section_loss=mode)
    basis = f"{label} instead{', and mean parameters' if of_means else ''}"
    outcome.add("other_section_loss", (curve, comparison(basis, curve)))
    outcome.warn(*lower_today(outcome.data, curve))
    outcome.note(*(f"{label}: {failure}" for failure in other.failures))


def _explain(outcome: Outcome, schedule: Schedule, central: Schedule, context: Context) -> None:
    """Add the drivers of the band, β from mean parameters, and the ranking of tendons."""
    study, curve = schedule.study, outcome.data
    if schedule.draws > 1:
        outcome.add("drivers", explanations.drivers(schedule, curve, np.arange(schedule.draws)))
        found = _weakest(_solve(central, study.analysis.time, context, "With mean parameters"))
        text = "beta from mean parameters alone"
        curve["beta_mean_parameters"] = "time", found.beta, {"long_name": text}

    def with_replacement(entry: int, years: np.ndarray) -> Estimates:
        changed = replace(
            schedule, study=explanations.with_one_replaced(study, entry, study.analysis.now)
        )
        return _weakest(_solve(changed, years, context, "Ranking tendons", looser=2))

    if study.analysis.rank_tendons:
        lost = explanations.strands_lost(schedule, study.analysis.time[-1])
        outcome.add("ranking", explanations.ranking(study, curve, lost, with_replacement))


def _scope(study: Study, curve: xr.Dataset) -> str:
    covers = "lab parameters"
    if has_uncertain_probabilities(study):
        covers += " and the void and damage probabilities"
    start = f"The band covers {covers} alone" if "draw" in curve.dims else "There is no band"
    return f"{start}: this study takes its ducts to corrode as the lab's did. [field] lifts that."


def assess(study: Study, cast: Cast, context: Context) -> tuple[Outcome, Schedule]:
    """β(t) with its band, and what lies behind it."""
    schedule, crude = schedule_for(study, cast), study.analysis.method == "monte-carlo"
    found = (
        _crude(schedule, context) if crude else _conditional(study, _main_curves(schedule, context))
    )
    sample = cache(lambda: Sample.of_prior(study, cast, context.seed))
    outcome = answer(study, found.curve, sample, context)
    outcome.fail(*found.failures)
    outcome.note(*found.caveats)
    if outcome.failed:
        return outcome, schedule
    central = schedule_for(study, cast, central=True)
    if study.analysis.compare_section_loss:
        _compare_section_loss(outcome, central, context, schedule.draws > 1)
    if len(context.cases) == 1:
        if not crude:
            _explain(outcome, schedule, central, context)
        add_working(outcome, sample(), context)
    outcome.sentences.append(_scope(study, outcome.data))
    return outcome, schedule
