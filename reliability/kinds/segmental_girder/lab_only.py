"""A study without unknowns of the field: its band covers the lab's parameters alone."""

from dataclasses import replace
from itertools import islice

import numpy as np
import xarray as xr

from ...results.curves import beta_curve
from ...results.outcome import Outcome
from ...results.wording import curve_findings
from ...studies.context import Context
from . import explanations
from .condition.laws import Schedule
from .condition.roles import Cast, has_uncertain_probabilities, schedule_for
from .estimates import UNTRUSTED_SE, Estimates, as_curve, comparison, lower_today, years_to_solve
from .estimator.curves import Curves
from .monte_carlo import monte_carlo
from .solving import Solver
from .study import Study

_MAX_SHARED_LOADINGS = 2
_MOST_COMPARED_CASES = 8


def _solve(solver: Solver, time: np.ndarray, context: Context, label: str) -> list[Curves]:
    return solver.curves(time, lambda done, total: context.progress(label, done, total))


def _alone(
    schedule: Schedule, time: np.ndarray, context: Context, label: str, looser: float = 1.0
) -> Curves:
    study = schedule.study
    solver = Solver(schedule, [study], context.seed, looser * study.analysis.target_beta_se)
    return _solve(solver, time, context, label)[0]


def _differ_in_loads_alone(study: Study, other: object) -> bool:
    return isinstance(other, Study) and other.model_copy(update={"loads": study.loads}) == study


def _main_curves(schedule: Schedule, context: Context) -> Curves:
    """β(t) of this case. A later case with other loads is solved with it, on the same girders."""
    if context.case in context.solved_ahead:
        return context.solved_ahead.pop(context.case)
    study = schedule.study
    later = (
        (number, other)
        for number, other in enumerate(context.cases)
        if number > context.case and isinstance(other, Study)
    )
    alike = (pair for pair in later if _differ_in_loads_alone(study, pair[1]))
    partners = dict(islice(alike, _MAX_SHARED_LOADINGS - 1))
    loadings = [study, *partners.values()]
    solver = Solver(schedule, loadings, context.seed, study.analysis.target_beta_se)
    own, *theirs = _solve(solver, years_to_solve(study), context, "Solving β(t)")
    context.solved_ahead.update(zip(partners, theirs, strict=True))
    return own


def _conditional(study: Study, found: Curves) -> Outcome:
    curve, failed = as_curve(study, Estimates(*found[:3]))
    curve["solves"] = (), found.solves, {"long_name": "years × draws solved directly"}
    text = "largest miss of the interpolation against new direct solves"
    curve["interpolation_error"] = (), found.interpolation_error, {"long_name": text}
    outcome = Outcome(curve, curve_findings(curve))
    if failed or not found.worst_se <= 2 * UNTRUSTED_SE:
        where = f"in {failed} of the years, which have no β" if failed else "for some draws"
        outcome.failures.append(
            f"The estimator did not converge {where}. Give the demand its real scatter, make "
            "fewer inputs random, or use --method monte-carlo."
        )
    return outcome


def _crude(schedule: Schedule, context: Context) -> Outcome:
    analysis, time = schedule.study.analysis, years_to_solve(schedule.study)
    found = monte_carlo(
        schedule, time, context.seed, lambda *steps: context.progress("Monte Carlo", *steps)
    )
    curve, shown = (
        beta_curve(analysis, found.beta, found.beta_se, None, found.bound, time),
        np.isin(time, analysis.time),
    )
    curve["samples"] = "time", found.samples[shown], {"long_name": "girders simulated"}
    outcome = Outcome(curve, curve_findings(curve))
    if np.isnan(found.beta).any():
        outcome.failures.append("A section had no equilibrium, so some years have no β.")
    if short := np.sum(~found.converged[shown]):
        outcome.caveats.append(
            f"In {short} of the years, {analysis.max_samples:,} samples did not reach a COV of "
            f"{analysis.target_cov:g}: β has a wider error there, or is a 95% bound. Raise "
            "max_samples, or use the conditional method."
        )
    if schedule.draws > 1:
        outcome.caveats.append("Crude Monte Carlo gives the predictive β, but no credible band.")
    return outcome


def _compare_section_loss(
    outcome: Outcome, central: Schedule, context: Context, of_means: bool
) -> None:
    """Add the curve under the other section loss. `of_means`: the posterior is wider than this."""
    study = central.study
    mode = "localised" if study.strand.section_loss == "uniform" else "uniform"
    asked = "compare_section_loss" in study.analysis.model_fields_set
    if len(context.cases) > _MOST_COMPARED_CASES and not asked:
        outcome.alerts.append(
            f"To save time, so large a sweep leaves out {mode} section loss, which can move a "
            "year by decades. Write compare_section_loss = true in [analysis] to have it."
        )
        return
    strand = study.strand.model_copy(update={"section_loss": mode})
    schedule = replace(central, study=study.model_copy(update={"strand": strand}))
    found = _alone(schedule, years_to_solve(study), context, f"With {mode} section loss", looser=2)
    other = _conditional(study, found)
    curve = outcome.groups["other_section_loss"] = other.data.assign_attrs(section_loss=mode)
    basis = f"With {mode} section loss instead{', and mean parameters' if of_means else ''}"
    outcome.findings.append(comparison(basis, curve))
    outcome.alerts.extend(lower_today(outcome.data, curve))
    outcome.caveats.extend(f"With {mode} section loss: {failure}" for failure in other.failures)


def _explain(outcome: Outcome, schedule: Schedule, central: Schedule, context: Context) -> None:
    """Add the drivers of the band, β from mean parameters, and the ranking of tendons."""
    study, curve = schedule.study, outcome.data
    if schedule.draws > 1:
        outcome.add("drivers", explanations.drivers(schedule, curve, np.arange(schedule.draws)))
        found = _alone(central, study.analysis.time, context, "With mean parameters")
        text = "beta from mean parameters alone"
        curve["beta_mean_parameters"] = "time", found.beta, {"long_name": text}

    def with_replacement(entry: int, years: np.ndarray) -> Estimates:
        changed = explanations.with_one_replaced(study, entry, study.analysis.now)
        found = _alone(
            replace(schedule, study=changed), years, context, "Ranking tendons", looser=2
        )
        return Estimates(*found[:3])

    if study.analysis.rank_tendons:
        lost = explanations.moment_lost(schedule, study.analysis.time[-1])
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
    outcome = (
        _crude(schedule, context) if crude else _conditional(study, _main_curves(schedule, context))
    )
    if outcome.failures:
        return outcome, schedule
    central = schedule_for(study, cast, central=True)
    if study.analysis.compare_section_loss:
        _compare_section_loss(outcome, central, context, schedule.draws > 1)
    if not crude and len(context.cases) == 1:
        _explain(outcome, schedule, central, context)
    outcome.findings.append(_scope(study, outcome.data))
    return outcome, schedule
