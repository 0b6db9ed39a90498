"""Single keys whose values may be meant, but more likely have a wrong unit or scale."""

import re
from collections.abc import Iterator

import numpy as np

from ....studies.distributions import Quantity
from ....studies.plausibility import Range, odd_scatter, unusual
from ....studies.schema import walk
from .keys import Tables

_BIAS = "It is the true moment over the given one, and no load factor of a code"
_USUAL = {
    "girder.concrete_strength_MPa": Range((15, 150), advice="It is not in ksi"),
    "girder.flange_thickness_mm": Range((75, 2000)),
    "girder.web_width_mm": Range((100, 10_000)),
    "girder.flange_width_mm": Range((300, 40_000)),
    "girder.model_error": Range(
        (0.85, 1.3), advice="It multiplies the capacity. JCSS gives a mean of 1.2 for bending"
    ),
    "strand.area_mm2": Range((20, 250), advice="It is that of one strand"),
    "strand.prestress_loss_MPa": Range((40, 600), advice="It is not in ksi or per cent"),
    "strand.initial_stress_ratio": Range(
        (0.5, 0.85), advice="It is the stress after anchoring over f_pu"
    ),
    "strand.yield_ratio": Range((0.75, 0.95), advice="It is f_py over f_pu"),
    "exposure.temperature_C": Range((0, 45), advice="That is in °C. Check for a mix-up with °F"),
    "exposure.ambient_rh_pct": Range((20, 100)),
    "exposure.sealed_rh_pct": Range((20, 100)),
    "exposure.wet_months_per_year": Range(
        (0.5, 12), advice="It counts months, and is not a share of the year"
    ),
    "exposure.solution_chloride_pct": Range(
        (0, 5), advice="Sea water has 1.9%. It is not in g/L or ppm"
    ),
    "exposure.grout_chloride_pct": Range((0.002, 1.5), advice="It is not a fraction, nor in kg/m³"),
    "field.onset_per_year": Range(
        (1e-5, 0.1), advice="It is a rate for one tendon, not in per cent"
    ),
    "field.strength_loss_ratio": Range((1, 4), advice="Reported ratios are 1.6 to 3.3"),
    "loads.lane_kN_m": Range((4, 40), advice="It is for one lane, in kN/m"),
    "loads.truck_axle_kN": Range((95, 300), advice="It is one heavy axle, not a wheel, in kN"),
    "loads.tandem_axle_kN": Range((75, 400), advice="It is one axle, not a wheel, in kN"),
    "loads.box_density_kg_m3": Range((1600, 3000)),
    "loads.nonbox_density_kg_m3": Range((1400, 3000)),
    "loads.nonbox_area_m2": Range((0.2, 20), advice="It is an area, not a thickness"),
    "loads.dead_factor": Range((0.95, 1.2), advice=_BIAS),
    "loads.wearing_factor": Range((0.8, 1.45), advice=_BIAS),
    "loads.traffic_factor": Range((0.7, 2.5), advice=_BIAS),
    "loads.demand_factor": Range((1, np.inf), advice="It multiplies the demand, not the capacity"),
    "loads.reference_years": Range((1, 150), advice="A longer one raises the annual β"),
    "loads.annual_cov": Range(
        (0.005, 0.12), advice="It is not the COV of the traffic. A larger one raises the annual β"
    ),
    "analysis.credible_level": Range((0.5, 1), advice="It is the share within the band"),
}
_TRAFFIC = ("lane_kN_m", "truck_axle_kN", "tandem_axle_kN", "traffic_factor")
_LEAST_COV = {
    **dict.fromkeys((*_TRAFFIC, "concrete_strength_MPa", "prestress_loss_MPa"), 0.04),
    **dict.fromkeys(("model_error", "dead_factor", "wearing_factor", "demand_moment_kNm"), 0.02),
    **dict.fromkeys(("box_density_kg_m3", "nonbox_density_kg_m3"), 0.005),
}
_SELDOM_ZERO = (
    *("prestress_loss_MPa", "ambient_rh_pct", "sealed_rh_pct", "wet_months_per_year", *_TRAFFIC),
    *("box_area_m2", "box_density_kg_m3", "nonbox_area_m2", "nonbox_density_kg_m3"),
)
_WIDEST_LANE_MM = 7500


def _unusual(study: Tables) -> Iterator[str]:
    values = {
        ".".join(str(key + 1 if isinstance(key, int) else key) for key in place): value
        for place, value in walk(study)
        if len(place) == 2 or (len(place) == 3 and place[0] == "sections")
    }
    quantities = {name: value for name, value in values.items() if isinstance(value, Quantity)}
    means = {name: value for name, value in values.items() if isinstance(value, float)}
    means |= {name: quantity.mean for name, quantity in quantities.items()}
    of_sections = {
        name: _USUAL[key]
        for name in quantities
        if (key := re.sub(r"^sections\.\d+", "girder", name)) in _USUAL
    }
    yield from unusual(means, _USUAL | of_sections)
    quantities.pop("field.onset_per_year")  # whose usual COV is above 1
    for name, quantity in quantities.items():
        yield from [*odd_scatter({name: quantity})] or _zero_or_narrow(name, quantity)


def _zero_or_narrow(name: str, quantity: Quantity) -> Iterator[str]:
    key = name.rpartition(".")[2]
    if key in _SELDOM_ZERO and not quantity.mean:
        yield f"{name} is 0, which raises β. If it is not known, give an estimate."
    elif key in _LEAST_COV and quantity.is_random and quantity.mean:
        cov = quantity.cov or (quantity.sd or 0) / quantity.mean
        if not _LEAST_COV[key] <= cov < 1:
            yield (
                f"{name} has a COV of {cov:.2g}, which is unusual. sd is in the unit of the mean, "
                "and cov is a ratio, such as 0.1 for 10%."
            )


def _loads(study: Tables) -> Iterator[str]:
    loads, width = study.loads, study.girder.flange_width_mm.mean
    if loads.lanes and width / loads.lanes > _WIDEST_LANE_MM:
        yield f"lanes is {loads.lanes} on a flange {width / 1000:.3g} m wide. Count all it carries."
    parts = {"traffic": _TRAFFIC, "dead load": ("box_area_m2", "box_density_kg_m3", "dead_factor")}
    for part, keys in parts.items():
        given = {key: quantity for key in keys if (quantity := getattr(loads, key))}
        if given and not any(q.is_random for q in (*given.values(), loads.demand_factor)):
            yield (
                f"The {part} is taken as exactly known, which overstates β. Give a distribution "
                f"for {' or '.join(given)}."
            )


def _targets(study: Tables) -> Iterator[str]:
    analysis = study.analysis
    if analysis.target_measure != "beta" and "target_betas" not in analysis.model_fields_set:
        advice = {
            "annual": "Give annual targets in target_betas: JCSS has 3.1 to 4.7, most often 4.2",
            "cumulative": "Give target_betas for the years that the bridge has yet to serve",
        }
        yield (
            f"The default targets, {' and '.join(map(str, analysis.target_betas))}, are for a "
            f"whole design life, and so too easily met by the {analysis.target_measure} β. "
            f"{advice[analysis.target_measure]}."
        )
    if low := [target for target in analysis.target_betas if target < 1]:
        yield f"A target of {low[0]:g} is very low. It is a β, such as 3.5, not a probability."


def warnings(study: Tables) -> Iterator[str]:
    """One for each such key."""
    yield from _unusual(study)
    yield from _loads(study)
    yield from _targets(study)
