"""Assess a pitted girder, and lay out and word the result."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ....common.notices import Notice, note
from ...results.curves import curve_dataset, known_crossing_year
from ...results.labels import labelled
from ...results.outcome import Outcome
from ...results.wording import beta_text, curve_findings
from ...solvers.sequence import estimator_notices, unsolved
from ...solvers.variables import Variables
from ...studies.context import Context
from . import stages
from .girder import Girder, States
from .notices import study_notices
from .stages import Sizing, Solver, Stage
from .study import Analysis, Repair, Study

_BOUNDS = {
    "correlated": "beta of fully correlated segments, by FORM",
    "independent": "beta of independent segments, by FORM",
    "ditlevsen_lower": "lower Ditlevsen bound on beta, by FORM",
    "ditlevsen_upper": "upper Ditlevsen bound on beta, by FORM",
    "ditlevsen": "beta of the mean of the two Ditlevsen probabilities",
}
_LATER = {"strengthened": "without", "strengthened_aged": "with"}
_FORM_GAP = 0.1


def _on(time: np.ndarray, stage: Stage | None, values: np.ndarray) -> np.ndarray:
    """A stage's values in the years of the analysis, NaN before it begins."""
    spread = np.full((len(time), *values.shape[1:]), np.nan)
    if stage is not None:
        spread[np.isin(time, stage.states.age)] = values[np.isin(stage.states.age, time)]
    return spread


def _system(solver: Solver, solved: dict[str, Stage]) -> xr.Dataset:
    """FORM in every stage: the bounds, each segment's β, and the most loaded one's cosines."""
    time, girder = solver.study.analysis.time, solver.girder

    def stacked(values: list[np.ndarray]) -> np.ndarray:
        return np.array([_on(time, s, v) for s, v in zip(solved.values(), values, strict=True)])

    forms = [stage.form for stage in solved.values()]
    weakest = [form.alpha[:, 0] for form in forms]
    segments = [np.clip(form.beta[:, girder.place_of], -8, 8) for form in forms]
    found: dict[str, tuple[Any, ...]] = {
        f"beta_{name}": (
            ("stage", "time"),
            stacked([s.bounds[name] for s in solved.values()]),
            text,
        )
        for name, text in _BOUNDS.items()
    }
    found["beta_segment"] = (("stage", "time", "segment"), stacked(segments), "beta of a segment")
    text = "direction cosine of the most loaded segment; positive for a load"
    found["alpha"] = (("stage", "time", "variable"), stacked(weakest), text)
    span = solver.variables.means["girder.span_m"]
    return labelled(
        found | {"position": ("segment", span * girder.positions, "middle of the segment", "m")},
        stage=(list(solved), "stage of the analysis"),
        time=(time, "age in years"),
        segment=(np.arange(len(girder.place_of)) + 1, "segment, from one support"),
        variable=(forms[0].segments.variables.random, "key of the study"),
    )


def _sizing_data(sizing: Sizing) -> xr.Dataset:
    beta, se, bound = (values[::-1] for values in sizing.stage.result.curve)
    return labelled(
        {
            "beta": ("area", beta, "reliability index just after the repair"),
            "beta_se": ("area", se, "standard error of beta from sampling"),
            "beta_bound": ("area", bound, "+1: beta is at least this; -1: at most; 0: an estimate"),
        },
        area=(sizing.areas[::-1], "area of the laminate", "mm2"),
    )


def _later_curve(analysis: Analysis, repair: Repair, stage: Stage) -> xr.Dataset:
    """As a root, from the repair on, with `minimum_beta` as its one target."""
    keys = {"years": stage.states.age.tolist(), "current_year": None}
    later = analysis.model_copy(update=keys | {"target_betas": [repair.minimum_beta]})
    return curve_dataset(later, stage.result)


def _sizing_sentence(sizing: Sizing, repair: Repair, year: float) -> str:
    if np.isnan(sizing.area):
        return f"The laminate that would restore β = {repair.target_beta:g} is unknown."
    if np.isinf(sizing.area):
        beta, _, bound = (values[0] for values in sizing.stage.result.curve)
        return (
            f"No laminate up to {sizing.areas[0]:.0f} mm² (repair.max_area_mm2) restores "
            f"β = {repair.target_beta:g} in year {year:.1f}: it gives {beta_text(beta, bound)}."
        )
    error = f" (sampling error {max(sizing.area_se, 1):.0f} mm²)" if sizing.area_se > 0 else ""
    return (
        f"A laminate of {sizing.area:.0f} mm²{error}, bonded in year {year:.1f}, "
        f"restores β = {repair.target_beta:g}."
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
        sizing = stages.size_laminate(solver, repair, year)
        area, area_se, groups["sizing"] = sizing.area, sizing.area_se, _sizing_data(sizing)
        sentences.append(_sizing_sentence(sizing, repair, year))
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
        stage, curve = None, np.empty((3, 0))
        if np.isfinite(area):
            stage = solved[name] = stages.strengthened(solver, year, area, ageing == "with")
            later, curve = _later_curve(analysis, repair, stage), stage.result.curve
            groups[name] = later.isel(target=0, drop=True).rename(time="age")
            due, *_, last = curve_findings(later)
            sentences.append(f"Strengthened, {ageing} ageing of the laminate: {due} {last}")
        text = f"strengthened, {ageing} ageing"
        root[f"beta_{name}"] = ("time", _on(time, stage, curve[0]), f"beta, {text}")
        root[f"beta_{name}_se"] = ("time", _on(time, stage, curve[1]), f"its error, {text}")
        root[f"beta_{name}_bound"] = ("time", _on(time, stage, curve[2]), f"+1: at least, {text}")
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
    age, curve, words = stage.states.age, stage.result.curve, name.replace("_", " and ")
    advice = 'Try method = "importance", and check the section and the distributions.'
    yield from unsolved(f"β of the {words} girder", age, curve.beta, advice) or unsolved(
        f"FORM for the bounds of the {words} girder",
        age,
        stage.bounds["ditlevsen"],
        "The sampled β does not depend on it.",
    )
    yield from estimator_notices(curve, method)
    inside = np.clip(curve.beta, stage.bounds["ditlevsen_lower"], stage.bounds["ditlevsen_upper"])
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
    bounds = {f"beta_{name}": ("time", first.bounds[name], text) for name, text in _BOUNDS.items()}
    data = curve_dataset(analysis, first.result).assign(labelled(bounds).data_vars)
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
