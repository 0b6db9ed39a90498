"""Assess one case of a segmental-girder study."""

from ....common.errors import InputError
from ....common.host import one_blas_thread
from ....common.notices import failure, note
from ...results.outcome import Outcome
from ...studies.context import Context
from .answers import alternatives, comparisons, curves, drawings, findings, records
from .answers.drivers import drivers
from .answers.margins import add_margins
from .answers.plan import add_plan
from .answers.ranking import ranking
from .answers.ruptures import add_ruptures
from .answers.tendons import add_tendons_today
from .answers.verdict import add_verdict
from .answers.working import add_working
from .answers.yearly import with_sentences
from .corrosion.roles import (
    Posteriors,
    clean_water,
    extrapolation,
    keys_read,
    posteriors_for,
    without_loss,
)
from .probability.engine import Engine
from .probability.monte_carlo import monte_carlo
from .probability.solution import (
    Solution,
    refined,
    samples_to_solve,
    solve_draws,
    solve_posterior,
)
from .study import Study, bridge_of, plausibility
from .study.bridge import as_built
from .updating.posterior import Samples, posterior_of
from .updating.prior import lab_draws, lab_prior, prior_size, sample_prior, samples_differ
from .updating.weights import Weighted, weigh

_YEARLY_SAMPLES, _PLAN_SAMPLES = 512, 1024


def _with_lab_rates(
    engine: Engine, posteriors: Posteriors, context: Context
) -> tuple[Outcome, Solution | None]:
    """There is nothing to update, so the band is that of the posteriors' own draws."""
    study, seed = engine.study, context.seed
    draws, solution = lab_draws(study, posteriors), None
    if study.analysis.method == "monte-carlo":
        curve, notices = curves.of_monte_carlo(study, monte_carlo(draws, seed, context.progress))
        if len(draws) > 1:
            notices.append(note("Crude Monte Carlo gives the predictive β, but no credible band."))
    else:
        solution = solve_draws(engine, "Solving β(t)", draws, seed)
        curve, notices = curves.of_solution(engine, solution)
    outcome = with_sentences(
        curve,
        study,
        lambda: [Samples.all_of(sample_prior(study, posteriors, _YEARLY_SAMPLES, seed))],
        context,
    )
    outcome.notices.extend(notices)
    if not outcome.failed:
        comparisons.add_at_mean_parameters(outcome, engine, posteriors, len(draws) > 1, context)
    return outcome, solution


def _updated(
    engine: Engine, posteriors: Posteriors, choice: alternatives.Choice, context: Context
) -> tuple[Outcome, Solution, Weighted]:
    """Sample the unknowns, weigh the samples by the findings, and solve those that remain."""
    study, seed, set_aside = engine.study, context.seed, choice.found.set_aside
    context.progress("Weighing the findings", 0, 1)
    weighted = weigh(study, posteriors, prior_size(study), seed, set_aside, choice.found.focus)
    context.progress("Weighing the findings", 1, 1)
    differ = samples_differ(study, posteriors)
    count, band = samples_to_solve(weighted, differ), differ or study.strand.is_undecided
    solution = solve_posterior(engine, "Solving β(t)", posterior_of(weighted, count), band)
    solution = refined(
        engine,
        solution,
        weighted,
        count,
        lambda n: weigh(study, posteriors, n, seed, set_aside, weighted.proposal()),
    )
    if unexplained := findings.unexplained(weighted, choice.found.unexplained):
        outcome, notices = (
            curves.without_forecast(study, solution.estimates),
            [failure(unexplained)],
        )
    else:
        curve, notices = curves.of_solution(engine, solution, weighted)
        outcome = with_sentences(curve, study, lambda: solution.posterior, context)
    alternatives.add_wider_study(outcome, choice, context)
    outcome.warn(*findings.surprises(weighted.checks, solution.posterior))
    outcome.notices.extend(notices)
    if study.findings and not unexplained:
        alternatives.add_assumptions(outcome, choice, context)
        comparisons.add_before_findings(outcome, study, posteriors, count // 2, band, context)
    findings.add_what_was_learnt(outcome, weighted, solution.posterior, posteriors)
    if not unexplained:
        comparisons.add_by_section_loss(outcome, engine, solution, weighted, count, differ)
    return outcome, solution, weighted


@one_blas_thread()
def run(typed: Study, context: Context) -> Outcome:
    """β(t) with its band, and what lies behind it."""
    if typed.learns and typed.analysis.method == "monte-carlo":
        raise InputError(
            "monte-carlo cannot weigh findings, [field], rival models or an undecided "
            "section_loss. Leave out the method."
        )
    choice = alternatives.choose(bridge_of(typed), context)
    study = choice.study
    posteriors, engine = posteriors_for(study, context), Engine(study, context.progress)
    if study.learns:
        outcome, solution, weighted = _updated(engine, posteriors, choice, context)
    else:
        (outcome, solution), weighted = _with_lab_rates(engine, posteriors, context), None
    posterior = (
        solution.posterior
        if solution
        else [Samples.all_of(lab_prior(lab_draws(study, posteriors), context.seed))]
    )
    unknowns, analysis, alone = posterior[0].prior.unknowns, study.analysis, len(context.cases) == 1
    weakest = curves.weakest_today(study, outcome.data)

    add_ruptures(outcome, posterior)
    if study.learns or study.span_count > 1:
        add_tendons_today(outcome, posterior, engine.spans[weakest])
    if (
        log := records.log(study, weighted.checks if weighted else (), context.unused_rows)
    ) is not None:
        outcome.groups["log"] = log
    if analysis.current_year is not None:
        add_margins(outcome.data, engine, posterior)
        add_verdict(outcome)
    if study.plan and alone and outcome.failed:
        outcome.warn("There is no plan, since the forecast cannot be trusted.")
    elif study.plan and alone:
        many = posterior_of(weighted, _PLAN_SAMPLES) if weighted else posterior
        add_plan(outcome, engine, many, study.plan, context)
    if alone and solution and not outcome.failed:
        outcome.add("drivers", drivers(solution, outcome.data))
        if analysis.rank_tendons:
            outcome.add("ranking", ranking(engine, solution, weakest))
    if alone:
        add_working(outcome, posterior, engine.spans[weakest], context)
        outcome.groups["geometry"] = drawings.geometry(as_built(typed).views()[0])
        outcome.groups["strand_capacity"] = drawings.strand_capacity(posterior, posteriors)

    outcome.data["extrapolated"], extrapolated = extrapolation(unknowns, posteriors, analysis.time)
    section_loss = "either" if study.strand.is_undecided else study.strand.section_loss
    outcome.data.attrs.update(section_loss=section_loss, method=analysis.method)
    outcome.data.attrs.setdefault("widened", "")
    outcome.sentences.extend(curves.omissions(study, outcome.data))
    outcome.warn(*plausibility.warnings(study.as_typed), *clean_water(study, posteriors))
    outcome.warn(*without_loss(study, posteriors), *curves.rises(study, outcome.data))
    outcome.note(plausibility.scope(study), *extrapolated)
    outcome.note(*plausibility.notes(study.as_typed, keys_read(study, posteriors), alone))
    return outcome
