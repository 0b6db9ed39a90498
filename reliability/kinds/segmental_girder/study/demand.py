"""The moment demand of a study's loads, in kN·m."""

from typing import Any

import numpy as np

from ....mechanics.loads import Maximum, hl93_moment, hs20_moment, weight_moment
from ....solvers.quantiles import Quantiles
from ....studies.distributions import Quantity, fixed
from .girder import Value, mean
from .keys import SECTION_FACTORS, Loads, Tables

_TRAFFIC = ("lane_kN_m", "truck_axle_kN", "tandem_axle_kN", "traffic_factor")


def _weight(area: Any, density: Any, value: Value) -> Any:
    return value(area) * value(density)


def _of_section(study: Tables, moment: str, value: Value) -> Any:
    """A moment with its factor, positive where it adds to the demand."""
    (section,) = study.sections
    factor = getattr(study.loads, SECTION_FACTORS[moment]) or fixed(1)
    return value(factor) * (section.sign * getattr(section, moment))


def dead_moment(study: Tables, span: Any, value: Value) -> Any:
    """All but the traffic's. Here and below, `study` is as seen from one section."""
    if study.sections:
        (section,) = study.sections
        dead, wearing = (_of_section(study, key, value) for key in ("dead_kNm", "wearing_kNm"))
        return dead + wearing + section.sign * section.secondary_kNm
    loads = study.loads
    box = _weight(loads.box_area_m2, loads.box_density_kg_m3, value)
    return weight_moment(
        span, box + _weight(loads.nonbox_area_m2, loads.nonbox_density_kg_m3, value)
    )


def live_moment(study: Tables, span: Any, value: Value, maximum: Maximum = np.maximum) -> Any:
    """From the traffic, with impact."""
    if study.sections:
        return _of_section(study, "traffic_kNm", value)
    loads: Any = study.loads
    lane, truck = value(loads.lane_kN_m), value(loads.truck_axle_kN)
    if loads.live_load == "HS20":
        return hs20_moment(span, loads.lanes, lane, truck, maximum)
    return hl93_moment(span, loads.lanes, lane, truck, value(loads.tandem_axle_kN), maximum)


def with_traffic_times(loads: Loads, factor: float) -> Loads:
    """The loads, with the traffic moment multiplied."""

    def scaled(quantity: Quantity) -> Quantity:
        sd = quantity.sd and factor * quantity.sd
        return quantity.model_copy(update={"mean": factor * quantity.mean, "sd": sd})

    given = {key: getattr(loads, key) for key in _TRAFFIC if getattr(loads, key) is not None}
    return loads.model_copy(update={k: scaled(x) if factor else fixed(0) for k, x in given.items()})


def demand_of(study: Tables, span: Any, value: Value, maximum: Maximum = np.maximum) -> Any:
    """D_M. The values may be numbers, samples or `Quantiles`."""
    loads = study.loads
    if loads.demand_moment_kNm is not None:
        moment = value(loads.demand_moment_kNm)
    else:
        moment = dead_moment(study, span, value) + live_moment(study, span, value, maximum)
    return moment * value(loads.demand_factor)


def demand_quantiles(study: Tables, span: float) -> Quantiles:
    """The whole distribution of D_M / θ_R, which the calculated capacity must exceed."""
    demand = demand_of(study, span, Quantiles.of, Quantiles.maximum)
    return demand / Quantiles.of(study.girder.model_error)


def mean_moments(study: Tables) -> dict[str, float]:
    """Each part of the demand with its inputs at their means; NaN where it is not given apart."""
    loads, span = study.loads, study.girder.span_m.mean
    parts = dict.fromkeys(("dead", "wearing", "traffic", "secondary"), np.nan)
    if study.sections:
        (section,) = study.sections
        parts = {key.removesuffix("_kNm"): _of_section(study, key, mean) for key in SECTION_FACTORS}
        parts["secondary"] = section.sign * section.secondary_kNm
    elif loads.demand_moment_kNm is None:
        parts = {
            "dead": weight_moment(span, _weight(loads.box_area_m2, loads.box_density_kg_m3, mean)),
            "wearing": weight_moment(
                span, _weight(loads.nonbox_area_m2, loads.nonbox_density_kg_m3, mean)
            ),
            "traffic": live_moment(study, span, mean),
            "secondary": 0.0,
        }
    return {key: float(part) for key, part in parts.items()} | {
        "demand": float(demand_of(study, span, mean))
    }
