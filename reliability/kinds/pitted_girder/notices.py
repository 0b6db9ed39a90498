"""What a reader of a pitted girder's β must know of the inputs and the model."""

from collections.abc import Iterator

import numpy as np

from ....common.notices import Notice, note, warning
from ...solvers.variables import Values, Variables
from ...studies import corrosion, plausibility
from .girder import PIT, Girder, States, dead_moment, traffic_moment
from .study import RANGES, Study, seven_wire_diameter

_LONGEST_SEGMENT_M = 1.0
_DEFAULTS = (
    "girder.segment_length_m",
    "girder.model_error",
    "strand.rupture_strain",
    "loads.axle_spacing_m",
    "loads.traffic_factor",
    "loads.model_error",
    "corrosion.model_error",
    "repair.minimum_beta",
    "repair.target_beta",
)


def _section(x: Values, girder: Girder) -> Iterator[str]:
    span, wire = x["girder.span_m"], seven_wire_diameter(x["strand.area_mm2"])
    if not 4 <= (slenderness := 1000 * span / x["girder.depth_mm"]) <= 40:
        yield f"The span is {slenderness:.3g} times the girder's depth. Check the units of both."
    if x["strand.depth_mm"] < 0.6 * x["girder.depth_mm"]:
        yield "The strands lie near mid-depth. Measure strand.depth_mm down from the top fibre."
    if abs(x["strand.wire_diameter_mm"] / wire - 1) > 0.1:
        yield (
            f"A strand of {x['strand.area_mm2']:.4g} mm² has wires of {wire:.1f} mm, not "
            f"{x['strand.wire_diameter_mm']:.3g}. Check that both are of one size of strand."
        )
    if (length := span / len(girder.place_of)) > _LONGEST_SEGMENT_M:
        yield (
            f"A segment is {length:.3g} m long and has one pit. Unless corrosion.pitting_factor is "
            "the deepest pit in so long a length, β is too high: check girder.segment_length_m."
        )


def _loads(variables: Variables, girder: Girder) -> Iterator[str]:
    x, place = variables.means, girder.places[0]
    dead, traffic = dead_moment(x, place), traffic_moment(x, place)
    capacity = girder.capacity(x, States(np.zeros(1)), 0.0).item()
    if capacity < dead or capacity > 4 * (dead + traffic):
        yield (
            f"When new, the girder resists {capacity:,.0f} kN·m, against {dead:,.0f} of dead load "
            f"and {traffic:,.0f} of traffic. Check strand.count, the span and the loads' units."
        )
    if x["loads.unit_weight_kN_m3"] == 0:
        yield "The girder weighs nothing, unless loads.dead_kN_m includes its weight."
    scatters = {"loads.traffic_factor", "loads.axle_kN", "loads.lane_kN_m"} & {*variables.random}
    if traffic == 0:
        yield "There is no traffic, so β is that under dead load alone."
    elif not scatters:
        yield "The traffic has no scatter, so β is too high. Give loads.traffic_factor some."
    if x["loads.axle_kN"] and x["loads.axle_spacing_m"] >= x["girder.span_m"] / 2:
        yield "Only one axle counts at midspan: loads.axle_spacing_m is half the span or more."


def study_notices(study: Study, variables: Variables, girder: Girder) -> Iterator[Notice]:
    """What β is and leaves out, inputs that look mistyped or have no effect, and the defaults."""
    x = variables.means
    yield note(
        "β sets the bending capacity of a simple span at each age against one largest traffic "
        "load, so its reference period is that of the load given. It leaves out shear, bars, "
        "loss of bond, brittle wires, and that the girder has stood so far."
    )
    if study.strand.pitted_diameter_mm is None:
        yield note("A strand's king wire never corrodes here, which flatters the late years.")
    else:
        yield note("Each strand pits as one round bar, so strand.wire_diameter_mm has no effect.")
    if study.girder.model_error_on == "reserve":
        yield note("girder.model_error acts only on the reserve for traffic, which raises β.")
    if "girder.model_error" not in variables.random:
        yield note(
            "The capacity has no model uncertainty, so β is on the high side. "
            "Give girder.model_error a distribution to include it."
        )
    if girder.pit_scores is not None and PIT in variables.random:
        yield warning(
            "β holds for one draw of the pits, as if they had been measured, and changes with the "
            'seed. For a real girder, use girder.pits = "random".'
        )
    yield from map(warning, plausibility.unusual(x, RANGES))
    yield from map(warning, plausibility.odd_scatter(variables.quantities))
    yield from corrosion.notices(x, variables.quantities, study.analysis.time[-1])
    yield from map(warning, [*_section(x, girder), *_loads(variables, girder)])
    if "repair.debonding_strain" in x:
        rupture = x["repair.strength_MPa"] / x["repair.modulus_MPa"]
        if x["repair.debonding_strain"] >= rupture:
            yield warning(
                f"repair.debonding_strain has no effect at the means, since the laminate breaks "
                f"first, at a strain of {rupture:.2g}. Give it as a ratio, not in %."
            )
    yield from plausibility.defaults(study, _DEFAULTS)
