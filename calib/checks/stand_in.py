"""How much of a fit is decided by exposed specimens that have no chloride."""

from dataclasses import replace

import numpy as np

from ...datasets.errors import InputError
from ...models import strand
from ..model.extrapolation import CHLORIDE_FLOOR_PCT
from ..model.problem import Problem
from ..model.specimens import rows_text
from ..posterior.draws import Draws
from ..sampler.drawing import refit


def chloride_stand_in(problem: Problem, draws: Draws) -> list[str]:
    """A warning if a model that takes the chloride's logarithm had to use the stand-in.

    It compares the fit with one in which that water is at the floor of predictions.
    """
    model, found = problem.model, problem.specimens
    if model.name not in (*strand.LINEAR_MODELS, "model4"):
        return []
    exposed, chloride = strand.wet_years(found.x) > 0, found.x["chloride_pct"]
    if not (clean := exposed & (chloride <= strand.AS_RECEIVED_CHLORIDE_PCT)).any():
        return []
    floor = chloride[exposed & ~clean].min(initial=CHLORIDE_FLOOR_PCT)
    raised = replace(found, x={**found.x, "chloride_pct": np.where(clean, floor, chloride)})
    try:
        other = refit(problem, raised, 1000)[0]
    except InputError:
        effect = "That number alone decides how the chloride acts."
    else:
        longest, levels = (
            strand.wet_years(found.x).argmax(),
            np.unique(raised.x["chloride_pct"][exposed]),
        )
        x = {name: found.x[name][longest] for name in model.inputs} | {"chloride_pct": levels}
        now, then = (found.unit[longest] * d.law(x)[0].mean(axis=0) for d in (draws, other))
        at = np.abs(now - then).argmax()
        effect = (
            f"Had it been {floor:g}%, the mean after {x['exposure_years']:.3g} years at "
            f"{levels[at]:g}% would be {then[at]:.1f} kN, not {now[at]:.1f}."
        )
    return [
        f"Exposed specimens with no chloride ({rows_text(found.row[clean].tolist())}) were fitted "
        f"at a stand-in of {strand.AS_RECEIVED_CHLORIDE_PCT:g}%, since the model takes its "
        f"logarithm. {effect} Enter the water's real chloride, and fit again."
    ]
