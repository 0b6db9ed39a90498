import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from strandcal import calib
from strandcal.calib.model.extrapolation import beyond_tests, describe_extrapolation
from strandcal.datasets import InputError, StrandcalWarning


def test_bands_of_a_linear_model_are_its_t_intervals(av, av_table, regressors):
    design, y = regressors(av_table), av_table["capacity_kN"].to_numpy()
    estimate, (rss,), *_ = np.linalg.lstsq(design, y)
    rows = regressors(pd.DataFrame({"exposure_years": [0, 1, 6], "chloride_pct": 0.18}))
    leverage = np.diag(rows @ np.linalg.inv(design.T @ design) @ rows.T)
    result = calib.predict(av, years=[0, 1, 6], chloride_pct=0.18).isel(case=0)
    error = 4 * (0.05 * 0.95 / 4000) ** 0.5
    for band, extra in (("credible", 0), ("predictive", 1)):
        law = stats.t(300, rows @ estimate, np.sqrt(rss / 300 * (leverage + extra)))
        np.testing.assert_allclose(law.cdf(result[f"{band}_low"]), 0.05, atol=error)
        np.testing.assert_allclose(law.cdf(result[f"{band}_high"]), 0.95, atol=error)
    assert result["extrapolated"].values.tolist() == [False, False, True]


def test_the_years_to_a_force_are_where_the_bands_cross_it(model4):
    found = calib.predict(model4, chloride_pct=0.018, force_kN=120).sel(case=0, threshold="120 kN")
    for years, band in {
        "years_low": "credible_low",
        "years_median": "median",
        "years_high": "credible_high",
        "years_weakest": "predictive_low",
    }.items():
        there = calib.predict(model4, chloride_pct=0.018, years=[found[years].item()])
        assert there[band].item() == pytest.approx(120, abs=0.2)
    assert found["years_extrapolated"]


def test_model4_ends_at_exactly_zero_in_the_years_that_the_paper_gives():
    conditions = {"chloride_pct": [0.006, 0.018, 1.8], "wet_fraction": 2 / 12}
    result = calib.predict("published:model4", force_kN=0, **conditions)
    years = result["years_median"].sel(threshold="0 kN")
    np.testing.assert_allclose(years, [57, 45, 23], atol=1)  # Pillai et al. (2014)
    assert (result["predictive_high"].sel(time=60) == 0).all()
    assert (result["predictive_low"] >= 0).all()
    assert "no parameter uncertainty" in result.attrs["notes"]


def test_model2_starts_as_received_and_never_reaches_a_low_force():
    result = calib.predict("published:model2", grout_chloride_pct=0.014, force_kN=100).isel(case=0)
    np.testing.assert_allclose(result["mean"].sel(time=[0, 75]) / 260.7, [1.011, 1.005], atol=5e-4)
    assert result["years_median"].sel(threshold="100 kN") == np.inf
    assert result["extrapolated"].sel(time=75)


def test_model1_is_lognormal_at_every_age():
    result = calib.predict("published:model1", years=[0, 50])
    np.testing.assert_allclose(result["predictive_low"] / 260.7, 1.011 - 1.645 * 0.0049, atol=1e-4)
    assert not result["extrapolated"].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rh_pct": 70}, "does not depend on rh_pct"),
        ({"chloride_pct": -1}, "chloride_pct: give"),
        ({"years": np.nan}, "years: give"),
        ({"level": 90}, "level: give"),
        ({"out": "curves.nc"}, "ends in .csv"),
    ],
)
def test_bad_conditions_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        calib.predict("published:AV", **options)


def test_extrapolation_is_marked_in_time_and_in_chloride(av):
    x = {"exposure_years": np.array([0, 1.75, 30]), "wet_fraction": 0.5, "chloride_pct": 0.001}
    found = {name: flags.tolist() for name, flags in beyond_tests(av, x).items()}
    assert found["wet_years"] == [False, False, True]
    assert found["chloride_pct"] == [False, True, True]
    text = " ".join(describe_extrapolation(av, x))
    assert "17.1 times the longest" in text
    assert "falls to 0.001%" in text
    assert describe_extrapolation(av, {**x, "exposure_years": 1, "chloride_pct": 1.8}) == []


def test_exported_draws_and_moments_read_back(av, tmp_path):
    calib.export(av, tmp_path / "draws.csv")
    table = pd.read_csv(tmp_path / "draws.csv")
    np.testing.assert_allclose(
        table["theta3"], av["posterior"]["theta3"].values.ravel(), rtol=1e-12
    )
    assert table.pop("synthetic").all()
    calib.export(av, tmp_path / "moments.json", moments=True)
    moments = json.loads((tmp_path / "moments.json").read_text(encoding="utf-8"))
    assert moments["synthetic"]
    assert moments["parameters"] == list(table.columns)
    np.testing.assert_allclose(moments["correlation"], table.corr(), atol=4 / 4000**0.5)
    np.testing.assert_allclose(list(moments["sd"].values()), table.std(), rtol=4 / 8000**0.5)
    assert len(calib.export(av, draws=50)) == 50


def test_moments_of_a_curved_posterior_come_with_a_warning(model4, tmp_path):
    with pytest.warns(StrandcalWarning, match="Use the draws"):
        calib.export(model4, tmp_path / "moments.json", moments=True)
    assert "NaN" not in (tmp_path / "moments.json").read_text(encoding="utf-8")
