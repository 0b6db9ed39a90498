"""The moments that act on a section, and their combinations by Turkstra's rule."""

import numpy as np

from ....models import robustness as equations
from .inputs import Inputs

PERMANENT = ("self_weight_kNm", "secondary_kNm")
TRAFFIC = ("traffic_maximum_kNm", "traffic_growth_kNm")
"""The two parts of the yearly maximum: the maximum that the study gives, and Eq. 15's shift."""
LEADING = ("traffic", "thermal")
COMBINATIONS = (
    (*PERMANENT, *TRAFFIC, "thermal_kNm"),
    (*PERMANENT, "traffic_kNm", "thermal_yearly_kNm"),
)
"""The moments that act together, for each of `LEADING`."""
PERIODS_YEARS = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0)


def with_yearly_traffic(moments: Inputs, days_per_year: np.ndarray) -> Inputs:
    """The moments, with `TRAFFIC` from either the daily or the yearly maximum."""
    daily = "traffic_daily_kNm" in moments.quantities
    given = "traffic_daily_kNm" if daily else "traffic_yearly_kNm"
    mean, sd = moments.moments(given)
    growth = equations.extreme_mean(0.0, sd, days_per_year if daily else 1)
    maximum = moments.including(TRAFFIC[0], mean, moments.quantities[given])
    return maximum.including(TRAFFIC[1], growth)


def yearly_traffic(moments: Inputs) -> equations.Moments:
    """The mean and SD of the largest traffic moment in a year."""
    return equations.independent_sum([moments.moments(name) for name in TRAFFIC])


def traffic_extremes(moments: Inputs) -> np.ndarray:
    """The mean of the largest traffic moment in each of `PERIODS_YEARS`."""
    return equations.extreme_mean(*yearly_traffic(moments), np.reshape(PERIODS_YEARS, (-1, 1, 1)))


def combined(moments: Inputs, permanent: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and SD of the yearly maximum, for each of `LEADING`."""
    combinations = equations.turkstra(
        [moments.moments(name) for name in permanent],
        [yearly_traffic(moments), moments.moments("thermal_yearly_kNm")],
        [moments.moments("traffic_kNm"), moments.moments("thermal_kNm")],
    )
    mean, sd = (
        np.stack(np.broadcast_arrays(*both))[:, None] for both in zip(*combinations, strict=True)
    )
    return mean, sd
