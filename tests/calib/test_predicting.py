import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from strandcal import calib, datasets
from strandcal.calib.model.extrapolation import beyond_tests, describe_extrapolation
from strandcal.datasets import InputError, StrandcalWarning


def test_bands_of_a_linear_model_are_its_t_intervals(av, av_table, regressors):
    design, y = regressors(av_table), av_table["capacity_kN"].to_numpy()
    estimate, (rss,), *_ = np.linalg.lstsq(design, y)
    rows = regressors(pd.DataFrame({"exposure_years": [1.25, 1.5, 6], "chloride_pct": 0.18}))
    leverage = np.diag(rows @ np.linalg.inv(design.T @ design) @ rows.T)
    result = calib.predict(av, years=[1.25, 1.5, 6], chloride_pct=0.18).isel(case=0)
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


def half_inch(table):
    return table.assign(capacity_kN=table["capacity_kN"] * 183.7 / 260.7, muts_kN=183.7)


def test_the_strand_is_the_one_that_was_tested_and_mixed_sizes_are_asked_about(av, av_table):
    small = calib.fit(half_inch(av_table), "AV")
    assert "MUTS of 183.7 kN" in str(calib.summary(small))
    assert "MUTS of 260.7 kN" in str(calib.summary(av))
    asked = {"years": [2], "chloride_pct": 0.18}
    got, large = calib.predict(small, **asked), calib.predict(av, **asked)
    np.testing.assert_allclose(got["mean"], large["mean"] * 183.7 / 260.7)
    other = calib.predict(small, muts_kN=260.7, **asked)
    np.testing.assert_allclose(other["mean"], large["mean"])
    assert "the tests were of 183.7" in other.attrs["notes"]
    both = calib.update(av, half_inch(datasets.synthetic_table("AV", size=20, seed=1)))
    with pytest.raises(InputError, match=r"several sizes \(MUTS 260.7, 183.7"):
        calib.predict(both)


def test_clean_water_counts_as_the_floor_and_age_zero_is_as_received():
    result = calib.predict("published:AV", chloride_pct=[0, 0.006, 1.8], years=[0, 75])
    np.testing.assert_array_equal(result["mean"][0], result["mean"][1])
    assert "counts as 0.006%" in result.attrs["notes"]
    new = 260.7 * (1.1001 + 0.0065 * np.log(1e-4) / np.log(2.12))
    np.testing.assert_allclose(result["mean"].sel(time=0), new, atol=0.3)
    assert (result["mean"].sel(time=75) == 0).all()


@pytest.mark.parametrize("model", ["NV", "BV", "PV", "AV", "model2", "model3", "model4"])
def test_worse_exposure_never_makes_a_strand_stronger(model):
    rng = np.random.default_rng(0)
    chloride = "grout_chloride_pct" if model == "model2" else "chloride_pct"
    other = {"rh_pct": [40, 90]} if model == "model2" else {"wet_fraction": [0, 0.3]}
    result = calib.predict(
        f"published:{model}",
        years=[0, *10 ** rng.uniform(-3, 2, 12)],
        **{chloride: [0, 0.02, 2]} | other,
    )
    mean = result["mean"].values.reshape((2, 3, -1) if model == "model2" else (3, 2, -1))
    assert (np.diff(mean, axis=2) <= 1e-9).all()
    for axis in (0, 1):  # a linear model's chloride term has either sign in a few draws
        assert (np.diff(mean, axis=axis) <= 0.001 * 260.7).all()


def test_exposed_specimens_without_chloride_are_warned_of_with_their_effect(av, av_table):
    clean = av_table.replace({"chloride_pct": {0.006: 0.0}})
    with pytest.warns(StrandcalWarning, match="no chloride") as caught:
        posterior = calib.fit(clean, "AV")
    text = str(caught[0].message)
    level, right, wrong = map(
        float, re.search(r"at (\S+)% would be (\S+) kN, not (\S+)\. ", text).groups()
    )
    asked = {"years": [1.75], "chloride_pct": level}
    assert calib.predict(av, **asked)["mean"].item() == pytest.approx(right, abs=0.2)
    with pytest.warns(StrandcalWarning, match="no chloride"):
        assert calib.predict(posterior, **asked)["mean"].item() == pytest.approx(wrong, abs=0.1)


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
