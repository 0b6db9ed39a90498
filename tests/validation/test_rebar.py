"""Real tests of corroded reinforcing bars, compiled by Matthews, Palermo and Scott
(doi:10.1016/j.conbuildmat.2024.137023)."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from strandcal import calib

LINE = calib.linear_model(
    "rebar", response="yield_force_kN", terms=lambda x: [1, x["mass_loss_pct"]]
)


@pytest.fixture(scope="module")
def bars(reference):
    return pd.read_csv(reference / "corroded-rebar.csv")


@pytest.fixture(scope="module")
def matthews(bars):
    return bars[bars["study"] == "Matthews et al. (2023)"]


def assert_two_batches_equal_one(table, model, split):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The new batch conflicts")  # real batches do differ
        twice = calib.summary(calib.update(calib.fit(table[:split], model), table[split:]))
    once = calib.summary(calib.fit(table, model))
    assert twice.rows_used == once.rows_used == len(table)
    np.testing.assert_allclose(twice.parameters, once.parameters, rtol=1e-9)


def test_the_fit_is_the_least_squares_line(matthews):
    mean = calib.summary(calib.fit(matthews, LINE)).parameters["mean"]
    assert mean["theta1"] == pytest.approx(261.01, abs=0.005)
    assert mean["theta2"] == pytest.approx(-2.7606, abs=0.00005)
    assert (mean["sigma²"] * 280 / 282) ** 0.5 == pytest.approx(7.46, abs=0.005)


def test_two_batches_equal_one(bars, matthews):
    assert_two_batches_equal_one(matthews, LINE, 142)

    def terms(x):
        area = x["nominal_diameter_mm"] ** 2
        return [area, area * x["mass_loss_pct"]]

    every_size = calib.linear_model("bars", response="yield_force_kN", terms=terms)
    assert_two_batches_equal_one(bars, every_size, 675)


def test_check_finds_that_scatter_grows_with_corrosion(matthews):
    result = calib.check(calib.fit(matthews, LINE))
    found = {finding.topic: finding.text for finding in result.findings}
    assert not result.passed
    assert "grows with mass_loss_pct" in found["spread"]
    assert "trail downward" in found["skew"]
    assert "--scatter mass_loss_pct" in found["spread"]


def test_growing_scatter_gains_99_in_log_likelihood_and_mends_the_intervals(matthews):
    force, loss = matthews["yield_force_kN"], matthews["mass_loss_pct"]
    posterior = calib.fit(matthews, LINE, scatter="mass_loss_pct")
    at = calib.summary(posterior).central
    law = stats.norm(
        at["theta1"] + at["theta2"] * loss, np.hypot(at["sigma"], at["scatter"] * loss)
    )
    plain = stats.norm(261.01 - 2.7606 * loss, 7.46)
    assert (law.logpdf(force) - plain.logpdf(force)).sum() == pytest.approx(99, abs=1)
    assert calib.check(posterior).coverage["observed"][0] == pytest.approx(0.52, abs=0.015)
