"""The warnings that a fit stores, for whoever uses its posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...models import strand
from ..model.extrapolation import CHLORIDE_FLOOR_PCT, LOG_CHLORIDE_MODELS
from ..model.notes import alike_groups
from ..model.parsing import habits_from_r
from ..model.problem import Problem
from ..model.specimens import NO_LOGARITHM, far_bounds, first_few, rows_text
from ..posterior.draws import Draws
from ..sampler.drawing import refit


def _chloride_stand_in(problem: Problem, draws: Draws) -> list[str]:
    """A warning if a model that takes the chloride's logarithm had to use the stand-in.

    It compares the fit with one in which that water is at the floor of predictions.
    """
    model, data = problem.model, problem.specimens
    if model.name not in LOG_CHLORIDE_MODELS:
        return []
    exposed, chloride = strand.wet_years(data.x) > 0, data.x["chloride_pct"]
    if not (clean := exposed & (chloride <= strand.AS_RECEIVED_CHLORIDE_PCT)).any():
        return []
    floor = chloride[exposed & ~clean].min(initial=CHLORIDE_FLOOR_PCT)
    raised = replace(data, x={**data.x, "chloride_pct": np.where(clean, floor, chloride)})
    try:
        other = refit(problem, raised, 1000)[0]
    except InputError:
        effect = "That number alone decides how the chloride acts."
    else:
        longest = strand.wet_years(data.x).argmax()
        levels = np.unique(raised.x["chloride_pct"][exposed])
        x = {name: data.x[name][longest] for name in model.inputs} | {"chloride_pct": levels}
        now, then = (
            data.unit[longest] * d.mean_and_scale_at(x)[0].mean(axis=0) for d in (draws, other)
        )
        at = np.abs(now - then).argmax()
        effect = (
            f"Had it been {floor:g}%, the mean after {x['exposure_years']:.3g} years at "
            f"{levels[at]:g}% would be {then[at]:.1f} kN, not {now[at]:.1f}."
        )
    return [
        f"Exposed specimens with no chloride ({rows_text(data.row[clean].tolist())}) were fitted "
        f"at a stand-in of {strand.AS_RECEIVED_CHLORIDE_PCT:g}%, since the model takes its "
        f"logarithm. {effect} Enter the water's real chloride, and fit again."
    ]


def _chloride_helps(problem: Problem, draws: Draws) -> list[str]:
    """A warning if, in most draws, a strand loses less in saltier water."""
    if problem.model.name not in LOG_CHLORIDE_MODELS:
        return []
    x = {"wet_fraction": 1.0, "chloride_pct": np.array([CHLORIDE_FLOOR_PCT, 1.8])}
    early, later = (
        draws.mean_and_scale_at(x | {"exposure_years": years})[0] for years in (1e-3, 2e-3)
    )
    in_clean, in_salty = (early - later).T
    if (share := (in_salty < in_clean).mean()) <= 0.5:
        return []
    return [
        f"In {share:.0%} of this fit's draws, more chloride slows corrosion. Do not take saltier "
        "water to be safer; test over a wider range of chloride."
    ]


def _without_the_worst(problem: Problem, lineage: Sequence[Mapping[str, Any]]) -> list[str]:
    """A warning if a logarithm cost the fit its lowest results."""
    left_out = (item for entry in lineage for item in entry.get("left_out", {}).items())
    if not (count := sum(len(rows) for why, rows in left_out if why.endswith(NO_LOGARITHM))):
        return []
    return [
        f"This fit leaves out its lowest results, {count:,} with a {problem.model.response} of 0 "
        "or less, so it predicts too high. Enter them as bounds, such as <0.1, or drop the log."
    ]


def _far_bounds(problem: Problem) -> list[str]:
    if not (far := far_bounds(problem.specimens)).any():
        return []
    return [
        f"A bound puts {problem.model.response} far beyond every measured one, and can decide "
        f"this fit: {first_few(problem.specimens.labels()[far].tolist())}. Unless that is meant, "
        "correct it and fit again."
    ]


def warnings_on(problem: Problem, draws: Draws, lineage: Sequence[Mapping[str, Any]]) -> list[str]:
    """All of them, as sentences."""
    return [
        *_chloride_stand_in(problem, draws),
        *_chloride_helps(problem, draws),
        *_without_the_worst(problem, lineage),
        *_far_bounds(problem),
        *(habits_from_r(problem.model.text, problem.model.names) if problem.model.text else ()),
        *dict.fromkeys(text for entry in lineage for text in entry.get("warnings", ())),
        *alike_groups(problem.model.group, problem.groups),
    ]
