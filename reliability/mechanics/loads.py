"""Moments at midspan of a simple span in kN·m, by influence lines, under AASHTO's live loads.

A load may be a number, an array, or any random variable that can be added and scaled.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...models.units import M_PER_FT

Maximum = Callable[[Any, Any], Any]
"""The larger of two loads' moments."""

_GRAVITY = 9.80665
_TRUCK_SPACING_M = 4.27
_TANDEM_SPACING_M = 1.22
_HS20_POINT_LOAD_M = 8.57  # the point load, as a length of lane load


def _influence(span: Any, offset: float) -> Any:
    return np.maximum(span / 4 - offset / 2, 0.0)


def _truck(span: Any, axle: Any) -> Any:
    """Axles of ¼, 1 and 1, with the middle one at midspan."""
    return axle * (span / 4 + 1.25 * _influence(span, _TRUCK_SPACING_M))


def weight_moment(span: Any, kg_per_m: Any) -> Any:
    """From a uniform mass."""
    return kg_per_m * (_GRAVITY / 1000 * span**2 / 8)


def hs20_moment(span: Any, lanes: int, lane: Any, truck_axle: Any, maximum: Maximum) -> Any:
    """The truck or the lane load, with impact. One value of each load serves all lanes."""
    presence = (1.0, 1.0, 0.9, 0.75)[min(lanes, 4) - 1]
    impact = np.minimum(0.3, 50 / (span / M_PER_FT + 125))
    lane_moment = lane * (span**2 / 8 + _HS20_POINT_LOAD_M * span / 4)
    return maximum(_truck(span, truck_axle), lane_moment) * (lanes * presence * (1 + impact))


def hl93_moment(
    span: Any, lanes: int, lane: Any, truck_axle: Any, tandem_axle: Any, maximum: Maximum
) -> Any:
    """The lane load, and the truck or the tandem with impact."""
    presence = (1.2, 1.0, 0.85, 0.65)[min(lanes, 4) - 1]
    tandem = tandem_axle * (span / 4 + _influence(span, _TANDEM_SPACING_M))
    vehicle = maximum(_truck(span, truck_axle), tandem) * 1.33
    return (lane * (span**2 / 8) + vehicle) * (lanes * presence)


def gumbel_scale(sd: float) -> float:
    """The scale of a Gumbel distribution with this SD."""
    return sd * float(np.sqrt(6)) / np.pi


def mean_of_a_year(sd: float, reference_years: float) -> float:
    """The mean of a yearly Gumbel factor whose largest in the reference period has mean 1."""
    return 1 - gumbel_scale(sd) * float(np.log(reference_years))
