"""Second modes: of a line that can pass through far specimens or disown them, and of a curve."""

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
    (second_mode,) = approximate(
        Problem(model, select(table, model).specimens, given, "student-t")
    ).second_modes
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


DIP = "y ~ c - d * exp(-(x - m) ** 2 / 0.5)"
DIP_PRIORS = {"c": 260, "d": 20, "m": "uniform(0, 10)", "sigma": 3}


@pytest.mark.parametrize(("left", "right"), [(20, 20), (20, 15), (15, 20)])
def test_a_distant_mode_of_a_curve_is_sampled_or_the_fit_is_not_trusted(left, right):
    x, m = np.linspace(0, 10, 61), np.linspace(0, 10, 2001)

    def dip(at):
        return np.exp(-((x - at) ** 2) / 0.5)

    table = pd.DataFrame({"x": x, "y": 260 - left * dip(2.5) - right * dip(7.5)})
    errors = (table["y"].to_numpy() - 260 + 20 * dip(m[:, None])) / 3
    weights = special.softmax(-0.5 * (errors**2).sum(axis=1))
    if 0.1 < weights[m > 5].sum() < 0.9:
        with pytest.warns(StrandcalWarning, match="Another curve fits about as well"):
            assert not calib.fit(table, DIP, priors=DIP_PRIORS).attrs["trusted"]
    else:
        found = calib.summary(calib.fit(table, DIP, priors=DIP_PRIORS)).parameters.loc["m"]
        assert found["mean"] == pytest.approx(weights @ m, abs=4 * found["mean_se"])


def test_a_step_in_a_parameter_is_refused_after_one_short_run():
    t = np.linspace(0, 10, 41)
    y = np.where(t < 6.1, 260, 230) + np.random.default_rng(0).normal(0, 3, 41)
    priors = {"a": "normal(250, 30)", "b": "normal(250, 30)", "t0": "uniform(0, 10)"}
    with pytest.warns(StrandcalWarning, match="The mean jumps as t0 moves"):
        step = calib.fit(
            pd.DataFrame({"t": t, "y": y}), "y ~ where(t < t0, a, b)", priors=priors, draws=1000
        )
    assert calib.summary(step).diagnostics["attempts"] == 1
    assert step["sample_stats"]["n_steps"].max() < 64
