"""Assess a pitted girder, and lay out and word the result."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ....common.notices import Notice, note
from ...results.curves import curve_dataset, known_crossing_year
from ...results.labels import labelled, variable
from ...results.outcome import Outcome
from ...results.wording import beta_text, curve_findings
from ...solvers.sequence import estimator_notices, unsolved
from ...solvers.variables import Variables
from ...studies.context import Context
from . import stages
from .girder import Girder, States
from .notices import study_notices
from .stages import Solver, Stage
from .study import Analysis, Repair, Study

_LATER = {"strengthened": "without", "strengthened_aged": "with"}
_FORM_GAP = 0.1


def _system(solver: Solver, solved: dict[str, Stage]) -> xr.Dataset:
    """FORM in every stage, in the years of the analysis, and NaN before the stage begins."""
    forms = [stage.form.reindex(time=solver.study.analysis.time) for stage in solved.values()]
    system = xr.concat(forms, variable("stage", list(solved), "stage of the analysis"))
    shares = (system["segment"].values - 0.5) / system.sizes["segment"]
    middles = solver.variables.means["girder.span_m"] * shares
    return system.assign(position=variable("segment", middles, "middle of the segment", "m"))


def _later_curve(analysis: Analysis, repair: Repair, stage: Stage) -> xr.Dataset:
    """As a root, from the repair on, with `minimum_beta` as its one target."""
    keys = {"years": stage.age.tolist(), "current_year": None}
    later = analysis.model_copy(update=keys | {"target_betas": [repair.minimum_beta]})
    return curve_dataset(later, stage.result)


def _sizing_sentence(tried: xr.Dataset, area: float, se: float, target: float, year: float) -> str:
    if np.isnan(area):
        return f"The laminate that would restore β = {target:g} is unknown."
    if np.isinf(area):
        most, beta, bound = (tried[name].values[-1] for name in ("area", "beta", "beta_bound"))
        return (
            f"No laminate up to {most:.0f} mm² (repair.max_area_mm2) restores "
            f"β = {target:g} in year {year:.1f}: it gives {beta_text(beta, bound)}."
        )
    error = f" (sampling error {max(se, 1):.0f} mm²)" if se > 0 else ""
    return (
        f"A laminate of {area:.0f} mm²{error}, bonded in year {year:.1f}, restores β = {target:g}."
    )


def _repair(solver: Solver, repair: Repair, first: Stage, outcome: Outcome) -> dict[str, Stage]:
    """Add the repair to the outcome. Returns the stages after it, if there is one."""
    analysis, time = solver.study.analysis, solver.study.analysis.time
    beta, _, bound = first.result.curve
    year = known_crossing_year(time, beta, bound, repair.minimum_beta)
    # A repair cannot be made in the past.
    year = max(year, analysis.now) if np.isfinite(year) else year
    sentences, groups, solved = outcome.sentences, outcome.groups, {}
    area = area_se = np.nan
    if np.isfinite(year):
        tried, area, area_se = stages.size_laminate(solver, repair, year)
        groups["sizing"] = tried
        sentences.append(_sizing_sentence(tried, area, area_se, repair.target_beta, year))
    elif np.isinf(year):
        sentences.append(f"No repair is due: β stays above {repair.minimum_beta:g}.")
    if np.isnan(area) and not np.isinf(year):
        outcome.fail(
            "The repair was not sized, since β is unknown or only bounded where it matters. "
            'Try method = "importance", or raise analysis.samples.'
        )
    root = {
        "repair_year": ((), year, "year of the repair; inf: none is due"),
        "laminate_area": ((), area, "area that restores the target; inf: none does", "mm2"),
        "laminate_area_se": ((), area_se, "standard error of the area from sampling", "mm2"),
    }
    for name, ageing in _LATER.items():
        curve = np.full((3, len(time)), np.nan)
        if np.isfinite(area):
            stage = solved[name] = stages.strengthened(solver, year, area, ageing == "with")
            curve[:, time >= year] = np.array(stage.result.curve)[:, np.isin(stage.age, time)]
            later = _later_curve(analysis, repair, stage)
            groups[name] = later.isel(target=0, drop=True).rename(time="age")
            due, *_, last = curve_findings(later)
            sentences.append(f"Strengthened, {ageing} ageing of the laminate: {due} {last}")
        text = f"strengthened, {ageing} ageing"
        root[f"beta_{name}"] = ("time", curve[0], f"beta, {text}")
        root[f"beta_{name}_se"] = ("time", curve[1], f"its error, {text}")
        root[f"beta_{name}_bound"] = ("time", curve[2], f"+1: at least, {text}")
    if repair.debonding_strain is None and np.isfinite(area):
        outcome.note(
            "The laminate is taken as anchored, so that it breaks before it debonds. "
            "If it is not, give repair.debonding_strain."
        )
    outcome.data.update(labelled(root).data_vars)
    outcome.data.attrs.update(minimum_beta=repair.minimum_beta, target_beta=repair.target_beta)
    return solved


def _stage_notices(name: str, stage: Stage, method: str) -> Iterator[Notice]:
    """What did not converge in a stage, what limits its β, and where sampling belies FORM."""
    age, curve, form = stage.age, stage.result.curve, stage.form
    words = name.replace("_", " and ")
    advice = 'Try method = "importance", and check the section and the distributions.'
    if np.isnan(curve.beta).any():
        yield from unsolved(f"β of the {words} girder", age, curve.beta, advice)
    else:
        what, mean = f"FORM for the bounds of the {words} girder", form["beta_ditlevsen"].values
        yield from unsolved(what, age, mean, "The sampled β does not depend on it.")
    yield from estimator_notices(curve, method)
    lower, upper = form["beta_ditlevsen_lower"].values, form["beta_ditlevsen_upper"].values
    inside = np.clip(curve.beta, lower, upper)
    gap = np.where(curve.bound == 0, abs(curve.beta - inside) - 2 * curve.se, 0.0)
    if len(stage.result.beta_draws) > 1:
        yield note("The system bounds and cosines are first-order, and at the posterior means.")
    elif np.any(gap > _FORM_GAP):
        yield note(
            "The system bounds rest on FORM for each segment, and in some years they miss the "
            f"sampled β by more than {_FORM_GAP:g}. Rely on the sampled β."
        )


def run(study: Study, context: Context) -> Outcome:
    """β(t) of the corroding girder and, with `[repair]`, the laminate and β(t) after it."""
    analysis, repair = study.analysis, study.repair
    if repair and repair.minimum_beta not in analysis.target_betas:
        targets = [*analysis.target_betas, repair.minimum_beta]
        analysis = analysis.model_copy(update={"target_betas": targets})
    variables = Variables.of(study, context, analysis.draws)
    solver = Solver(study, context, variables, Girder.of(study, variables.means, context.seed))
    first = solver.stage(States(analysis.time), "Corroding girder")
    bounds = first.form[[f"beta_{name}" for name in stages.BOUNDS]]
    data = curve_dataset(analysis, first.result).assign(bounds.data_vars)
    prefix = "Without repair: " if repair else ""
    sentences = [prefix + line for line in curve_findings(data)]
    outcome = Outcome(data.assign_attrs(method=analysis.method), sentences)
    solved = {"unstrengthened": first}
    if repair:
        solved |= _repair(solver, repair, first, outcome)
    # One warning that FORM is off is enough.
    notices = [notice for stage in solved.values() for notice in stage.notices][:1]
    notices += study_notices(study, variables, solver.girder)
    for name, stage in solved.items():
        notices += _stage_notices(name, stage, analysis.method)
    outcome.notices[:0] = notices  # before those of the repair
    outcome.groups["system"] = _system(solver, solved)
    return outcome
