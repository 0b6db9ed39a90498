"""What a reader of a wire's β must know of the inputs and the model."""

from collections.abc import Iterator

from ....common.notices import Notice, note, warning
from ....models import fracture, pitting
from ...solvers.variables import Variables
from ...studies import corrosion, plausibility
from . import life
from .study import RANGES, Study

_STRONGEST_WIRE_MPA = 1860


def study_notices(study: Study, variables: Variables) -> Iterator[Notice]:
    """What β is, inputs that look mistyped, a wire that would snap first, and the defaults."""
    x = variables.means
    yield note(
        "β is that of one wire at its worst pit, not that of the girder. Pf is the probability "
        "that the wire has cracked by that age, under a constant stress. It leaves out fatigue, "
        "yielding of what the pit leaves, and that the wire may be known to be whole today."
    )
    yield from map(warning, plausibility.unusual(x, RANGES))
    yield from map(warning, plausibility.odd_scatter(variables.quantities))
    yield from corrosion.notices(x, variables.quantities, study.analysis.time[-1])
    depth = fracture.critical_depth(x["wire.threshold_MPa_sqrt_m"], *life.wire(x))
    lost = float(pitting.wire_loss(depth, x["wire.diameter_mm"]))
    if x["wire.stress_MPa"] > (1 - lost) * _STRONGEST_WIRE_MPA:
        yield warning(
            f"At the mean inputs the wire cracks only when the pit has taken about {lost:.0%} of "
            "it. It would snap in tension sooner, which is not assessed, so β is too high."
        )
    yield from plausibility.defaults(study, ("wire.model_error", "corrosion.model_error"))
