from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from strandcal import calib, datasets
from strandcal.datasets import InputError


def problems(result):
    return {
        finding.topic: finding.text for finding in result.findings if finding.level == "problem"
    }


def exact_loo(design, y):
    """The t distribution that the other rows predict for each row."""
    leverage = np.diag(design @ np.linalg.pinv(design))
    residual, dof = y - design @ np.linalg.lstsq(design, y)[0], len(y) - design.shape[1] - 1
    variance = (residual @ residual - residual**2 / (1 - leverage)) / dof
    return stats.t(dof, y - residual / (1 - leverage), np.sqrt(variance / (1 - leverage)))


@pytest.mark.parametrize("model", ["NV", "BV", "IV", "OV", "PV", "AV", "model1"])
def test_well_specified_data_pass(model):
    result = calib.check(calib.fit(datasets.synthetic_table(model), model))
    assert result.passed, result
    assert "passes" in result.verdict


def test_a_nonlinear_fit_passes_but_its_exponent_leans_on_the_prior(model4):
    result = calib.check(model4)
    assert result.passed
    assert any(f.topic == "prior" and "exponent" in f.text for f in result.findings)
    assert abs(result.sensitivity["shift_sd"]["sigma"]) < 0.1


def test_prior_sensitivity_is_what_counting_the_prior_twice_does():
    table, fits = datasets.synthetic_table("BV"), []
    for sd in (0.03, 0.03 / 2**0.5):
        fits.append(calib.fit(table, "BV", priors={"theta1": f"normal(1.06, {sd})"}))
    once, twice = (calib.summary(fit).parameters.loc["theta1"] for fit in fits)
    shift, ratio = calib.check(fits[0]).sensitivity.loc["theta1"]
    assert shift == pytest.approx((twice["mean"] - once["mean"]) / once["sd"], abs=0.1)
    assert ratio == pytest.approx(twice["sd"] / once["sd"], abs=0.07)


def test_a_wrong_mean_curve_is_flagged():
    table = datasets.synthetic_table("PV")
    table["capacity_kN"] -= 20 * (table["chloride_pct"] > 0.1) * (table["chloride_pct"] < 1)
    result = calib.check(calib.fit(table, "PV"))
    assert "pattern in chloride_pct" in problems(result)["mean"]
    assert "FAILS" in result.verdict


def test_scatter_that_grows_with_time_is_flagged():
    table = datasets.synthetic_table("AV", sigma=0)
    noise = np.random.default_rng(0).standard_normal(len(table))
    table["capacity_kN"] += (1 + 7 * table["exposure_years"]) * noise
    assert "grows with exposure_years" in problems(calib.check(calib.fit(table, "AV")))["spread"]


@pytest.mark.parametrize("mistyped", [154.2, 354.2])
def test_a_mistyped_capacity_is_named(av_table, mistyped):
    table = av_table.copy()
    table.loc[12, "capacity_kN"] = mistyped
    result = calib.check(calib.fit(table, "AV"))
    assert problems(result)["outlier"].count("SYN-") == 1
    assert "SYN-AV-0-013" in problems(result)["outlier"]
    assert result.influential["specimen"].iloc[0] == "SYN-AV-0-013"


def test_a_heavy_lower_tail_is_flagged():
    table = datasets.synthetic_table("AV", sigma=0)
    table["capacity_kN"] -= np.random.default_rng(0).exponential(10, len(table))
    assert {"skew", "lower tail", "calibration"} <= set(
        problems(calib.check(calib.fit(table, "AV")))
    )


def test_loo_agrees_with_the_exact_leave_one_out(av, av_table, regressors):
    design, y = regressors(av_table), av_table["capacity_kN"].to_numpy()
    law, result = exact_loo(design, y), calib.check(av)
    np.testing.assert_allclose(result.specimens["pit"], law.cdf(y), atol=1e-9)
    np.testing.assert_allclose(result.specimens["elpd"], law.logpdf(y), atol=1e-9)
    assert result.elpd == pytest.approx(law.logpdf(y).sum(), abs=0.3)
    assert result.elpd_se == pytest.approx(law.logpdf(y).std(ddof=1) * 304**0.5, rel=0.01)
    inside = np.mean(np.abs(law.cdf(y) - 0.5) <= 0.45)
    assert result.coverage.set_index("level")["observed"][0.9] == pytest.approx(inside, abs=0.01)
    top = result.influential.iloc[0]
    without = calib.summary(calib.fit(av_table.drop(top["row"]), "AV")).parameters
    whole = calib.summary(av).parameters
    shift = ((without["mean"] - whole["mean"]) / whole["sd"]).abs().max()
    assert top["influence"] == pytest.approx(shift, abs=0.08)


@pytest.mark.parametrize("priors", [None, {"theta1": "normal(0, 1e4)"}])
def test_a_lone_far_specimen_cannot_hide_by_pulling_the_line_to_itself(priors):
    years = np.append(np.linspace(0, 2, 14), 21)
    y = 260 - 3 * years + np.random.default_rng(3).normal(0, 2, 15) - 150 * (years > 2)
    line = calib.linear_model("line", response="y", terms=lambda x: [1, x["years"]])
    result = calib.check(calib.fit(pd.DataFrame({"years": years, "y": y}), line, priors=priors))
    law, found = exact_loo(np.column_stack([np.ones(15), years]), y), result.specimens.iloc[-1]
    exact = 2 * law.cdf(y)[-1]
    assert exact < 1e-3
    if priors is None:
        assert found["p_value"] == pytest.approx(exact)
    assert found["p_value"] < 2e-3
    assert found["predicted_without"] == pytest.approx(law.mean()[-1], abs=2)
    assert any(f.topic == "outlier" and "row 14" in f.text for f in result.findings)


def test_a_posterior_that_fills_its_uniform_prior_gets_a_caution():
    posterior = calib.fit(
        datasets.synthetic_table("model4"), "model4", priors={"exponent": "uniform(3, 4)"}
    )
    (text,) = [f.text for f in calib.check(posterior).findings if f.topic == "prior"]
    assert "bounds cut exponent short" in text


def test_strands_that_corroded_through_raise_no_alarm_of_influence():
    result = calib.check(calib.fit(Path(__file__).with_name("zeros.csv"), "model4"))
    assert result.specimens["pareto_k"].max() < 0.7
    assert "influence" not in {finding.topic for finding in result.findings}


def test_a_linear_fit_says_that_it_ignores_stress_and_check_tests_it(av_table):
    stressed = np.arange(len(av_table)) % 2 == 0
    weaker = av_table["capacity_kN"] - 10 * stressed * (av_table["exposure_years"] > 0)
    table = av_table.assign(stressed=stressed, capacity_kN=weaker)
    first = calib.fit(table[stressed], "AV")
    assert "takes no account of whether" in str(calib.summary(first))
    with pytest.warns(datasets.StrandcalWarning, match="conflicts"):
        pooled = calib.update(first, table[~stressed])
    for posterior in (pooled, calib.fit(table, "AV")):
        assert "pools the stressed and unstressed" in str(calib.summary(posterior))
        assert "differ by stressed" in problems(calib.check(posterior))["group"]
    assert calib.check(calib.fit(av_table.assign(stressed=stressed), "AV")).passed


def test_held_out_tests_are_scored_by_the_predictive_t(av, av_table, regressors):
    new = datasets.synthetic_table("AV", size=50, seed=5)
    design, y, rows = regressors(av_table), av_table["capacity_kN"].to_numpy(), regressors(new)
    estimate, (rss,), *_ = np.linalg.lstsq(design, y)
    spread = rss / 300 * (1 + np.diag(rows @ np.linalg.inv(design.T @ design) @ rows.T))
    law = stats.t(300, rows @ estimate, spread**0.5)
    result = calib.check(av, pd.concat([new, av_table[:7]], ignore_index=True))
    assert result.held_out
    assert result.passed
    assert "already counted" in str(result)
    np.testing.assert_allclose(result.specimens["pit"], law.cdf(new["capacity_kN"]), atol=0.005)
    weaker = new.assign(capacity_kN=new["capacity_kN"] - 15)
    assert "below the curve" in problems(calib.check("published:AV", weaker))["mean"]


def test_a_large_held_out_table_does_not_fail_a_small_honest_fit():
    """Its residuals share the fit's error, so they are not independent."""
    posterior = calib.fit(datasets.synthetic_table("AV", size=20, seed=2), "AV")
    assert calib.check(posterior, datasets.synthetic_table("AV", size=1000, seed=3)).passed


def test_check_needs_specimens_that_it_can_use(av, av_table):
    with pytest.raises(InputError, match="carries no specimens"):
        calib.check("published:AV")
    with pytest.raises(InputError, match="none is held out"):
        calib.check(av, av_table)
    assert calib.check("published:model4", datasets.synthetic_table("model4", size=1)).passed


def test_compare_ranks_models_on_different_scales(av, av_table, regressors):
    flat = calib.linear_model("flat", response="capacity_kN", terms=lambda x: [1])
    result = calib.compare(calib.fit(av_table[::-1], flat), av)
    y = av_table["capacity_kN"].to_numpy()
    gap = exact_loo(np.ones((304, 1)), y).logpdf(y) - exact_loo(regressors(av_table), y).logpdf(y)
    assert list(result.ranking.index) == ["AV", "flat"]
    assert result.ranking["difference"]["flat"] == pytest.approx(gap.sum(), abs=0.4)
    assert result.ranking["difference_se"]["flat"] == pytest.approx(gap.std() * 304**0.5, rel=0.02)
    assert result.verdict.startswith("AV predicts best")
    assert "cannot tell" in calib.compare({"a": av, "b": calib.fit(av_table, "AV", seed=1)}).verdict


def test_a_log_model_is_scored_in_kilonewtons():
    table = datasets.synthetic_table("model1", size=60)
    logs = np.log(table["capacity_kN"].to_numpy())
    expected = (exact_loo(np.ones((60, 1)), logs).logpdf(logs) - logs).sum()
    assert calib.check(calib.fit(table, "model1")).elpd == pytest.approx(expected, abs=0.2)


def test_compare_refuses_fits_of_different_specimens(av, av_table):
    others = [
        calib.fit(av_table[1:], "AV"),
        calib.fit(datasets.synthetic_table("AV", seed=1), "AV"),
        calib.update("published:AV", av_table),
    ]
    for other in others:
        with pytest.raises(InputError, match="different specimens"):
            calib.compare(av, other)
    with pytest.raises(InputError, match="two or more"):
        calib.compare(av)


def test_each_step_of_the_deletion_is_a_fit_of_the_remaining_terms(
    av, av_table, regressors, model4
):
    design, y = regressors(av_table), av_table["capacity_kN"].to_numpy() / 260.7
    kept = [0, 1, 2, 3]
    for step in calib.stepwise(av).to_dict("records"):
        rows = design[:, kept]
        estimate, (rss,), *_ = np.linalg.lstsq(rows, y)
        variance = rss / (len(y) - len(kept) - 2)
        cov = np.sqrt(variance * np.diag(np.linalg.inv(rows.T @ rows))) / np.abs(estimate)
        assert step["sigma2"] == pytest.approx(variance)
        assert step["mape_pct"] == pytest.approx(100 * np.mean(np.abs(rows @ estimate / y - 1)))
        assert [step[f"cov_theta{i + 1}"] for i in kept] == pytest.approx(cov)
        kept.pop(cov.argmax())
    assert not kept
    with pytest.raises(InputError, match="needs a linear model"):
        calib.stepwise(model4)


def test_false_alarms_are_rare():
    """At the rate of 3% that the thresholds allow, three in twenty has a chance of 2%."""
    tables = (datasets.synthetic_table("BV", size=40, seed=seed) for seed in range(1, 21))
    assert sum(not calib.check(calib.fit(table, "BV", draws=1000)).passed for table in tables) < 3


@pytest.mark.slow
def test_a_score_that_rests_on_a_few_draws_is_called_unreliable():
    years = np.r_[np.linspace(0, 2, 14), 21]
    force = 260 - 3 * years + np.random.default_rng(0).normal(0, 2, 15) - 150 * (years > 2)
    table, line = pd.DataFrame({"t": years, "y": force}), "y ~ a + b * t"
    sampled = calib.fit(table, line, priors={"a": "normal(260, 1000)"})
    compared = calib.compare({"exact": calib.fit(table, line), "sampled": sampled})
    assert compared.ranking["high_pareto_k"].to_dict() == {"exact": 0, "sampled": 1}
