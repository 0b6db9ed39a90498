"""Assess one case of a segmental-girder study."""

from ....common.errors import InputError
from ....common.host import one_blas_thread
from ....common.notices import failure, note
from ...results.outcome import Outcome
from ...studies.context import Context
from .answers import alternatives, comparisons, curves, drawings, findings
from .answers.drivers import drivers
from .answers.ranking import ranking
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
    PRIOR_SAMPLES,
    Solution,
    refined,
    samples_to_solve,
    solve_draws,
    solve_posterior,
)
from .study import Study, plausibility
from .updating.posterior import Samples, posterior_of
from .updating.prior import lab_draws, lab_prior, sample_prior, samples_differ
from .updating.weights import weigh

_YEARLY_SAMPLES = 512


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
) -> tuple[Outcome, Solution]:
    """Sample the unknowns, weigh the samples by the findings, and solve those that remain."""
    study, seed, set_aside = engine.study, context.seed, choice.found.set_aside
    context.progress("Weighing the findings", 0, 1)
    weighted = weigh(study, posteriors, PRIOR_SAMPLES, seed, set_aside)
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
    if unexplained := findings.unexplained(weighted.checks, set_aside):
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
        comparisons.add_before_findings(outcome, engine, posteriors, count // 2, band, context)
    findings.add_what_was_learnt(outcome, weighted, solution.posterior, posteriors)
    if not unexplained:
        comparisons.add_by_section_loss(outcome, engine, solution, weighted, count, differ)
    return outcome, solution


@one_blas_thread()
def run(study: Study, context: Context) -> Outcome:
    """β(t) with its band, and what lies behind it."""
    if study.learns and study.analysis.method == "monte-carlo":
        raise InputError(
            "monte-carlo cannot weigh findings, [field], rival models or an undecided "
            "section_loss. Leave out the method."
        )
    choice = alternatives.choose(study, context)
    study = choice.study
    posteriors, engine = posteriors_for(study, context), Engine(study, context.progress)
    if study.learns:
        outcome, solution = _updated(engine, posteriors, choice, context)
    else:
        outcome, solution = _with_lab_rates(engine, posteriors, context)
    posterior = (
        solution.posterior
        if solution
        else [Samples.all_of(lab_prior(lab_draws(study, posteriors), context.seed))]
    )
    unknowns, analysis, alone = posterior[0].prior.unknowns, study.analysis, len(context.cases) == 1

    if alone and solution and not outcome.failed:
        outcome.add("drivers", drivers(solution, outcome.data))
        if analysis.rank_tendons:
            outcome.add("ranking", ranking(engine, solution))
    if alone:
        add_working(outcome, posterior, context)
        outcome.groups["geometry"] = drawings.geometry(study.views()[0])
        outcome.groups["strand_capacity"] = drawings.strand_capacity(unknowns, posteriors)

    outcome.data["extrapolated"], extrapolated = extrapolation(unknowns, posteriors, analysis.time)
    section_loss = "either" if study.strand.is_undecided else study.strand.section_loss
    outcome.data.attrs.update(section_loss=section_loss, method=analysis.method)
    outcome.data.attrs.setdefault("widened", "")
    outcome.sentences.extend(curves.omissions(study, outcome.data))
    outcome.warn(*plausibility.warnings(study), *clean_water(study, posteriors))
    outcome.warn(*without_loss(study, posteriors), *curves.rises(study, outcome.data))
    outcome.note(plausibility.scope(study), *extrapolated)
    outcome.note(*plausibility.notes(study, keys_read(study, posteriors), alone))
    return outcome
