"""Assess one case of a segmental-girder study."""

from dataclasses import replace
from itertools import islice

import numpy as np
import xarray as xr

from ...results.curves import beta_curve
from ...results.outcome import Outcome
from ...results.wording import curve_findings, year_text
from ...studies.context import Context
from ...studies.posteriors import Source
from . import explanations
from .condition.laws import Schedule
from .condition.roles import extrapolation, schedule_for, sources_for
from .estimator.curves import Curves
from .monte_carlo import monte_carlo
from .solving import Solver
from .study import Study

_UNTRUSTED_SE = 0.1
_MAX_SHARED_LOADINGS = 2


def _solver(schedule: Schedule, context: Context, looser: float = 1.0) -> Solver:
    study = schedule.study
    return Solver(schedule, [study.loads], context.seed, looser * study.analysis.target_beta_se)


def _solve(solver: Solver, time: np.ndarray, context: Context, label: str) -> list[Curves]:
    return solver.curves(time, lambda done, total: context.progress(label, done, total))


def _differ_in_loads_alone(study: Study, other: Study) -> bool:
    return other.model_copy(update={"loads": study.loads}) == study


def _main_curves(schedule: Schedule, context: Context) -> Curves:
    """β(t) of this case. A later case with other loads is solved with it, on the same girders."""
    if context.case in context.solved_ahead:
        return context.solved_ahead.pop(context.case)
    study = schedule.study
    partners = {
        number: other.loads
        for number, other in enumerate(context.cases)
        if number > context.case
        and isinstance(other, Study)
        and _differ_in_loads_alone(study, other)
    }
    partners = dict(islice(partners.items(), _MAX_SHARED_LOADINGS - 1))
    loadings = [study.loads, *partners.values()]
    solver = Solver(schedule, loadings, context.seed, study.analysis.target_beta_se)
    own, *theirs = _solve(solver, study.analysis.time, context, "Solving β(t)")
    context.solved_ahead.update(zip(partners, theirs, strict=True))
    return own


def _as_curve(study: Study, found: Curves) -> tuple[xr.Dataset, list[str]]:
    """The curve, and what did not converge."""
    failed = ~(found.beta_se <= _UNTRUSTED_SE) & ~((found.beta >= 8) | (found.beta <= -3))
    beta, draws = (np.where(failed, np.nan, values) for values in (found.beta, found.beta_draws))
    curve = beta_curve(study.analysis, beta, np.where(failed, np.nan, found.beta_se), draws)
    curve["solves"] = (), found.solves, {"long_name": "years × draws solved directly"}
    text = "largest miss of the interpolation against new direct solves"
    curve["interpolation_error"] = (), found.interpolation_error, {"long_name": text}
    if not failed.any() and found.worst_se <= 2 * _UNTRUSTED_SE:
        return curve, []
    where = f"in {failed.sum()} of the years, which have no β" if failed.any() else "for some draws"
    return curve, [
        f"The estimator did not converge {where}. Give the demand its real scatter, make fewer "
        "inputs random, or use --method monte-carlo."
    ]


def _other_section_loss(
    schedule: Schedule, context: Context, of_means: bool
) -> tuple[xr.Dataset, list[str], str]:
    """The curve under the section loss that the study did not choose.

    `of_means` says that the schedule's parameters are the means of a wider posterior.
    """
    study = schedule.study
    mode = "localised" if study.strand.section_loss == "uniform" else "uniform"
    other = study.model_copy(
        update={"strand": study.strand.model_copy(update={"section_loss": mode})}
    )
    solver = _solver(replace(schedule, study=other), context, looser=2)
    time = study.analysis.time
    curve, failures = _as_curve(other, *_solve(solver, time, context, f"With {mode} section loss"))
    parts = [
        f"{target:g} in year {year_text(year, time)}"
        if year != np.inf
        else f"{target:g} in no year up to {time[-1]:g}"
        for target, year in zip(curve["target"].values, curve["target_year"].values, strict=True)
    ]
    basis = f"With {mode} section loss instead{', and mean parameters' if of_means else ''}"
    text = f"{basis}, β would reach {' and '.join(parts)}." if parts else ""
    curve = curve.assign_attrs(section_loss=mode)
    return curve, [f"With {mode} section loss: {failure}" for failure in failures], text


def _conditional(schedule: Schedule, sources: list[Source], context: Context) -> Outcome:
    study, time = schedule.study, schedule.study.analysis.time
    curve, failures = _as_curve(study, _main_curves(schedule, context))
    outcome = Outcome(curve, curve_findings(curve), failures=failures)
    if failures or len(context.cases) > 1:
        return outcome

    def add(name: str, found: tuple[xr.Dataset, str] | None) -> None:
        if found:
            outcome.groups[name] = found[0]
            outcome.findings.extend(filter(None, found[1:]))

    def with_replacement(changed: Study, years: np.ndarray) -> Curves:
        solver = _solver(replace(schedule, study=changed), context, looser=2)
        return _solve(solver, years, context, "Ranking tendons")[0]

    central = schedule_for(study, sources, central=True)
    if schedule.draws > 1:
        add("drivers", explanations.drivers(schedule, curve))
        (found,) = _solve(_solver(central, context), time, context, "With mean parameters")
        text = "beta from mean parameters alone"
        curve["beta_mean_parameters"] = "time", found.beta, {"long_name": text}
    if study.analysis.compare_section_loss:
        other, other_failures, text = _other_section_loss(central, context, schedule.draws > 1)
        add("other_section_loss", (other, text))
        outcome.caveats.extend(other_failures)
    if study.analysis.rank_tendons:
        add("ranking", explanations.ranking(schedule, curve, with_replacement))
    return outcome


def _crude(schedule: Schedule, context: Context) -> Outcome:
    analysis = schedule.study.analysis
    found = monte_carlo(
        schedule,
        analysis.time,
        context.seed,
        lambda *steps: context.progress("Monte Carlo", *steps),
    )
    curve = beta_curve(analysis, found.beta, found.beta_se, bound=found.bound)
    curve["samples"] = "time", found.samples, {"long_name": "girders simulated"}
    outcome = Outcome(curve, curve_findings(curve))
    if np.isnan(found.beta).any():
        outcome.failures.append("A section had no equilibrium, so some years have no β.")
    if not found.converged.all():
        outcome.caveats.append(
            f"In {np.sum(~found.converged)} of the years, {analysis.max_samples:,} samples did not "
            f"reach a COV of {analysis.target_cov:g}: β has a wider error there, or is a 95% "
            "bound. Raise max_samples, or use the conditional method."
        )
    if schedule.draws > 1:
        outcome.caveats.append("Crude Monte Carlo gives the predictive β, but no credible band.")
    return outcome


def run(study: Study, context: Context) -> Outcome:
    """β(t) with its band, and what lies behind it."""
    sources, time = sources_for(study, context), study.analysis.time
    schedule = schedule_for(study, sources)
    if study.analysis.method == "monte-carlo":
        outcome = _crude(schedule, context)
    else:
        outcome = _conditional(schedule, sources, context)
    outcome.data["extrapolated"], stretched = extrapolation(schedule, sources, time)
    outcome.data.attrs.update(section_loss=study.strand.section_loss, method=study.analysis.method)
    outcome.caveats.extend(stretched)
    for name, tendon in zip(study.names(), study.present, strict=True):
        if max(tendon.wet_from_year or 0, tendon.broken_year) > time[-1]:
            outcome.caveats.append(f'Water or breaks come to "{name}" only after the last year.')
    factor = study.loads.demand_factor
    if factor.mean != 1:
        outcome.caveats.append(
            f"demand_factor is {factor.mean:g}, not 1: the demand is not that of the stated loads."
        )
    if len(context.cases) == 1:
        outcome.groups["geometry"] = explanations.geometry(study)
        outcome.groups["strand_capacity"] = explanations.strand_capacity(schedule, sources, time)
    return outcome
