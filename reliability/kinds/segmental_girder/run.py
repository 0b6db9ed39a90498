"""Assess one case of a segmental-girder study."""

from ...results.outcome import Outcome
from ...studies.context import Context
from . import doubts, explanations, lab_only
from .condition.roles import cast_for, clean_water, extrapolation, keys_read, without_loss
from .estimates import rises
from .field import run as field
from .study import Study


def run(study: Study, context: Context) -> Outcome:
    """β(t) with its band, and what lies behind it."""
    cast, analysis = cast_for(study, context), study.analysis
    outcome, schedule = (field if study.learns else lab_only).assess(study, cast, context)
    outcome.data["extrapolated"], stretched = extrapolation(schedule, cast, analysis.time)
    section_loss = study.strand.section_loss
    outcome.data.attrs.update(
        section_loss=section_loss if isinstance(section_loss, str) else "either",
        method=analysis.method,
    )
    outcome.warn(*[*doubts.alerts(study), *clean_water(study, cast), *without_loss(study, cast)])
    if not study.girder.model_error.is_random:
        outcome.sentences.append(
            "The section's equations are taken as free of error, which overstates β. "
            "girder.model_error adds one."
        )
    outcome.warn(*rises(study, outcome.data))
    unused = doubts.caveats(study, keys_read(study, cast))
    outcome.note(*[doubts.scope(study), *stretched, *unused])
    ranks = len(context.cases) == 1 and analysis.method == "conditional"
    if analysis.rank_tendons and "rank_tendons" in analysis.model_fields_set and not ranks:
        outcome.note("Not used: rank_tendons, since sweeps and Monte Carlo rank none.")
    if len(context.cases) == 1:
        outcome.groups["geometry"] = explanations.geometry(study.views()[0])
        capacity = explanations.strand_capacity(schedule, cast, analysis.time)
        outcome.groups["strand_capacity"] = capacity
    return outcome
