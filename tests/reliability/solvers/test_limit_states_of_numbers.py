"""A limit state that was written for plain numbers."""

import numpy as np
import pytest
from scipy import stats

from strandcal import reliability
from strandcal.datasets import StrandcalWarning

VARIABLES = {"a": stats.norm(12, 1), "b": stats.norm(9, 1), "s": stats.norm(6, 1)}


@pytest.mark.parametrize(
    "g",
    [
        lambda a, b, s: np.sort([a, b])[0] - s,
        lambda a, b, s: np.squeeze(np.min([a, b]) - s),
        lambda a, b, s: min(a[0], b[0]) - s,  # it takes only arrays
    ],
)
def test_point_by_point_it_means_what_it_does_for_numbers(g):
    with pytest.warns(StrandcalWarning, match="point by point"):
        estimate = reliability.failure_probability(g, VARIABLES)
    assert estimate.beta == pytest.approx(3 / 2**0.5, abs=1e-3)
