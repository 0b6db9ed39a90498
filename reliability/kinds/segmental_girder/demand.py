"""The moment demand of a study's loads, in kN·m."""

from typing import Any

import numpy as np

from ...mechanics.loads import Maximum, hl93_moment, hs20_moment, weight_moment
from ...solvers.quantiles import Quantiles
from .girder import Value
from .study import Study


def dead_moment(loads: Any, span: Any, value: Value) -> Any:
    """From the box and from what it carries."""
    box = value(loads.box_area_m2) * value(loads.box_density_kg_m3)
    rest = value(loads.nonbox_area_m2) * value(loads.nonbox_density_kg_m3)
    return weight_moment(span, box + rest)


def live_moment(loads: Any, span: Any, value: Value, maximum: Maximum = np.maximum) -> Any:
    """From the traffic, with impact."""
    lane, truck = value(loads.lane_kN_m), value(loads.truck_axle_kN)
    if loads.live_load == "HS20":
        return hs20_moment(span, loads.lanes, lane, truck, maximum)
    return hl93_moment(span, loads.lanes, lane, truck, value(loads.tandem_axle_kN), maximum)


def demand_of(study: Study, span: Any, value: Value, maximum: Maximum = np.maximum) -> Any:
    """D_M. The values may be numbers, samples or `Quantiles`."""
    loads = study.loads
    if loads.demand_moment_kNm is not None:
        moment = value(loads.demand_moment_kNm)
    else:
        moment = dead_moment(loads, span, value) + live_moment(loads, span, value, maximum)
    return moment * value(loads.demand_factor)


def demand_quantiles(study: Study, span: float) -> Quantiles:
    """The whole distribution of D_M."""
    return demand_of(study, span, Quantiles.of, Quantiles.maximum)
