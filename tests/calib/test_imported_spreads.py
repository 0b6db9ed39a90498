"""Imported draws whose groups' effects contradict their spread."""

import numpy as np
import pytest
import xarray as xr

from strandcal import calib
from strandcal.datasets import StrandcalWarning


def imported(**changes):
    rng = np.random.default_rng(0)
    a, b, sigma, first, second = rng.normal(size=(5, 2, 1000, 8))
    values = {"a": a[..., 0], "b": b[..., 0], "sigma": np.exp(sigma[..., 0])}
    values |= {"a_offset": 0.2 * first, "b_offset": 0.1 * (0.8 * first + 0.6 * second)}
    spreads = {"a_sd": 0.2, "b_sd": 0.1, "a_b_corr": 0.8} | changes
    values |= {name: np.full((2, 1000), value) for name, value in spreads.items()}
    group = xr.Dataset({n: (("chain", "draw", "site")[: v.ndim], v) for n, v in values.items()})
    tree = xr.DataTree.from_dict({"posterior": group})
    return calib.from_arviz(tree, "y ~ a + b * x", group="site", varying=["a", "b"])


def test_effects_that_follow_their_spread_pass():
    assert imported().attrs["caveats"] == "[]"


@pytest.mark.parametrize("slip", [{"b_sd": 0.1**2}, {"a_sd": 0.2**-2}, {"a_b_corr": -0.8}])
def test_a_variance_a_precision_or_another_sign_gets_a_warning(slip):
    with pytest.warns(StrandcalWarning, match="a new group may be predicted wrongly"):
        imported(**slip)
