"""A Student-t error, with far specimens that a line can either pass through or disown."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from strandcal import calib
from strandcal.calib.model.definition import for_table
from strandcal.calib.model.problem import Problem
from strandcal.calib.model.specimens import select
from strandcal.calib.sampler.approximation import approximate
from strandcal.datasets import StrandcalWarning

NU, SIGMA = 4, 2.0


def line_with(far, count):
    t = np.r_[np.linspace(0, 2, count), far]
    y = 260 - 3 * t + np.random.default_rng(0).normal(0, SIGMA, len(t))
    return pd.DataFrame({"t": t, "y": y - 7 * t * (t > 2)})


def fit(table, **options):
    priors = {"nu": NU, "sigma": SIGMA}
    return calib.fit(table, "y ~ a + b * t", error="student-t", priors=priors, **options)


def slope_by_grid(table):
    a, b = np.arange(254, 274, 0.1), np.arange(-13, 1, 0.02)
    errors = table["y"].to_numpy() - a[:, None, None] - b[:, None] * table["t"].to_numpy()
    return b, special.softmax(stats.t.logpdf(errors / SIGMA, NU).sum(-1)).sum(0)


@pytest.mark.parametrize(("far", "count"), [([60], 30), ([21] * 6, 12)])
def test_the_heavier_mode_is_sampled(far, count):
    table = line_with(far, count)
    slopes, weights = slope_by_grid(table)
    slope = calib.summary(fit(table)).parameters.loc["b"]
    assert slope["mean"] == pytest.approx(weights @ slopes, abs=4 * slope["mean_se"])


def test_two_modes_that_both_matter_are_not_trusted():
    table = line_with([60], 18)
    slopes, weights = slope_by_grid(table)
    assert 0.1 < weights[slopes < -7].sum() < 0.9
    with pytest.warns(StrandcalWarning, match="Two curves fit about as well: one through row 18"):
        assert not fit(table).attrs["trusted"]


@pytest.mark.parametrize("count", [16, 18, 20])
def test_the_odds_between_two_modes_are_those_of_a_grid(count):
    table, given = line_with([60], count), {"nu": str(NU), "sigma": str(SIGMA)}
    model = for_table(calib.formula_model("y ~ a + b * t"), list(table), given, "")
    second_mode = approximate(
        Problem(model, select(table, model).specimens, given, "student-t")
    ).second_mode
    slopes, weights = slope_by_grid(table)
    assert second_mode.log_odds == pytest.approx(
        special.logit(weights[slopes > -7].sum()), abs=np.log(2)
    )


def test_far_bounds_count_by_their_tail_probability():
    table = line_with([40] * 3, 45)
    far = (table["t"] > 2).to_numpy()
    a, b = np.arange(254, 274, 0.1), np.arange(-13, 1, 0.05)
    errors = table["y"].to_numpy() - a[:, None, None] - b[:, None] * table["t"].to_numpy()
    law = stats.t(NU, scale=SIGMA)
    density = law.logpdf(errors[..., ~far]).sum(-1) + law.logcdf(errors[..., far]).sum(-1)
    weights = special.softmax(density).sum(0)
    assert weights[b > -7].sum() > 0.99
    slope = calib.summary(fit(table.assign(censoring=np.where(far, "upper", "")))).parameters
    assert slope["mean"]["b"] == pytest.approx(weights @ b, abs=4 * slope["mean_se"]["b"])
