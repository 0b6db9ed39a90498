import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from strandcal import calib, datasets
from strandcal.datasets import InputError, StrandcalWarning

THETAS = ["theta1", "theta2", "theta3", "theta4"]


def test_figures_are_those_of_the_t_and_inverse_gamma_distributions(av, av_table, regressors):
    design, y = regressors(av_table), av_table["capacity_kN"].to_numpy() / 260.7
    estimate, (rss,), *_ = np.linalg.lstsq(design, y)
    dof, inverse = len(y) - 4, np.linalg.inv(design.T @ design)
    theta = stats.t(dof, estimate, np.sqrt(rss / dof * np.diag(inverse)))
    variance = stats.invgamma(dof / 2, scale=rss / 2)
    summary = calib.summary(av)
    for rows, law in ((THETAS, theta), ("sigma²", variance)):
        expected = np.transpose([law.mean(), law.std(), law.ppf(0.05), law.ppf(0.95)])
        found = summary.parameters.loc[rows, ["mean", "sd", "q05", "q95"]]
        np.testing.assert_allclose(found.astype(float), expected, rtol=1e-9)
    sigma = variance.expect(np.sqrt, lb=variance.ppf(1e-12), ub=variance.isf(1e-12))
    assert summary.parameters["mean"]["sigma"] == pytest.approx(sigma, rel=1e-7)
    scale = np.sqrt(np.diag(inverse))
    np.testing.assert_allclose(summary.correlation, inverse / np.outer(scale, scale), atol=1e-10)
    assert summary.mape_pct == pytest.approx(100 * np.mean(np.abs(design @ estimate - y) / y))


def test_draws_follow_the_exact_joint_posterior(regressors):
    table = datasets.synthetic_table("AV", size=12)  # few rows, so that t differs from normal
    design, y = regressors(table), table["capacity_kN"].to_numpy() / 260.7
    estimate, (rss,), *_ = np.linalg.lstsq(design, y)
    draws = calib.export(calib.fit(table, "AV", draws=20_000))
    distance = (((draws[THETAS].to_numpy() - estimate) @ design.T) ** 2).sum(axis=1)
    assert stats.kstest(distance / 4 / (rss / 8), stats.f(4, 8).cdf).pvalue > 0.001
    assert stats.kstest(distance / draws["sigma"] ** 2, stats.chi2(4).cdf).pvalue > 0.001
    assert stats.kstest(rss / draws["sigma"] ** 2, stats.chi2(8).cdf).pvalue > 0.001


def test_model1_is_fitted_on_the_logarithms_of_as_received_strands(av_table):
    summary = calib.summary(calib.fit(av_table, "model1"))
    logs = np.log(av_table.query("exposure_years == 0")["capacity_kN"] / 260.7)
    assert summary.rows_used == 10
    assert summary.parameters["mean"]["theta1"] == pytest.approx(logs.mean())
    assert summary.parameters["mean"]["sigma²"] == pytest.approx(logs.var() * 9 / 7)


def test_a_linear_fit_and_its_check_import_no_pymc(tmp_path):
    command = ["fit", str(datasets.example_path("synthetic-NV")), "--model", "NV"]
    check = ["check", str(tmp_path / "nv.nc"), "--out", str(tmp_path / "check")]
    code = (
        "import sys; from strandcal import calib; from strandcal.cli.app import run\n"
        "assert 'xarray' not in sys.modules\n"
        f"assert run({[*command, '--out', str(tmp_path / 'nv.nc')]!r}) == 0\n"
        f"assert run({check!r}) == 0\n"
        "assert not {'pymc', 'pytensor', 'nutpie', 'numba', 'arviz'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-X", "utf8", "-c", code], capture_output=True)
    assert done.returncode == 0, done.stderr


def test_the_seed_alone_decides_the_draws(av, av_table):
    assert calib.fit(av_table, "AV")["posterior"].equals(av["posterior"])
    assert not calib.fit(av_table, "AV", seed=1)["posterior"].equals(av["posterior"])


def test_every_row_is_used_or_has_a_reason(av_table):
    table = av_table.copy()
    table.loc[20, "chloride_pct"] = np.nan
    table.loc[21, "void_type"] = ""
    table.loc[0, "chloride_pct"] = np.nan  # an as-received strand needs none
    summary = calib.summary(calib.fit(table, "BV"))
    left_out = summary.lineage[0]["left_out"]
    assert summary.rows_used == 68
    assert left_out["no chloride_pct"] == [20]
    assert left_out["exposed, but with no void_type"] == [21]
    assert summary.rows_used + sum(map(len, left_out.values())) == len(table)
    assert "Used 68 of the 304 rows" in str(summary)


def test_each_specimen_is_divided_by_its_own_muts(av, av_table):
    share = np.where(np.arange(len(av_table)) % 2, 1, 0.7)
    mixed = av_table.assign(capacity_kN=av_table["capacity_kN"] * share, muts_kN=260.7 * share)
    pd.testing.assert_frame_equal(calib.export(calib.fit(mixed, "AV")), calib.export(av))


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        ("AV", lambda t: t.drop(columns="chloride_pct"), "needs a column chloride_pct"),
        ("AV", lambda t: t.drop(columns="void_type"), "needs a column void_type"),
        ("model2", lambda t: t, "needs a column rh_pct"),
        ("AV", lambda t: t.query("exposure_years != 1"), "one exposure time"),
        ("model4", lambda t: t.query("exposure_years != 1"), "one exposure time"),
        ("model4", lambda t: t.query("chloride_pct < 0.01"), "one chloride level"),
        ("AV", lambda t: t.iloc[::60], r"too few rows \(6 usable\)"),
        ("AV", lambda t: t.assign(censoring="lower"), r"too few rows \(0 uncensored\)"),
        ("model4", lambda t: t.assign(stressed=False), "every exposed specimen is unstressed"),
        ("NV", lambda t: t.query("exposure_years > 0"), "can use none of its rows"),
        ("model5", lambda t: t, "No model is called 'model5'"),
    ],
)
def test_a_table_that_cannot_determine_the_model_is_refused(av_table, model, change, message):
    with pytest.raises(InputError, match=message):
        calib.fit(change(av_table), model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"theta3": "normal(0, 1)"}}, "takes no prior on 'theta3'.*rate"),
        ({"priors": {"rate": "normal(0, -1)"}}, "cannot be used"),
        ({"priors": {"rate": "cauchy(0, 1)"}}, "cannot be used"),
        ({"priors": {"rate": "nan"}}, "cannot be used"),
        ({"priors": {"rate": "flat"}}, "cannot be flat"),
        ({"priors": {"theta5": "normal(2, 1)"}}, "exponent.*not above 0"),
        ({"priors": {"nu": 4}}, "needs the Student-t error"),
        ({"error": "laplace"}, "normal or student-t"),
        ({"draws": 3}, "draws"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings_are_refused(av_table, options, message):
    with pytest.raises(InputError, match=message):
        calib.fit(av_table, "model4", **options)


def test_a_table_without_scatter_is_not_trusted(av_table):
    with pytest.warns(StrandcalWarning, match="σ cannot be estimated"):
        posterior = calib.fit(av_table.assign(capacity_kN=250.0), "AV")
    assert posterior.attrs["trusted"] == 0
