import os
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from strandcal import calib, datasets
from strandcal.calib.model import coordinates
from strandcal.calib.sampler import convergence, imports, kernel, nuts
from strandcal.datasets import StrandcalWarning
from strandcal.models import strand


def assert_healthy(posterior):
    found = calib.summary(posterior).diagnostics
    assert posterior.attrs["trusted"] == 1
    assert found["r_hat"] < 1.01
    assert found["ess_bulk"] >= 1000
    assert found["divergences"] == posterior["sample_stats"]["diverging"].sum() == 0


def assert_same_posterior(sampled, exact):
    """Means within four standard errors; SDs too, whose error is about SD/√(2·ESS)."""
    sampled, exact = calib.summary(sampled), calib.summary(exact)
    got, want = sampled.parameters, exact.parameters
    assert ((got["mean"] - want["mean"]).abs() < 4 * got["mean_se"]).all()
    error = (2 * sampled.diagnostics["ess_tail"]) ** -0.5
    np.testing.assert_allclose(got["sd"], want["sd"], rtol=4 * error)
    np.testing.assert_allclose(sampled.correlation, exact.correlation, atol=4 * error)


def test_pymc_agrees_with_the_closed_form():
    table = datasets.synthetic_table("BV")
    sampled = calib.fit(table, "BV", priors={"theta1": "normal(1, 1000)"})
    assert sampled.attrs["method"] == "NUTS"
    assert_same_posterior(sampled, calib.fit(table, "BV"))


def test_pymc_agrees_with_the_conjugate_update_of_a_published_posterior():
    table = datasets.synthetic_table("BV", size=5, seed=3)
    sampled = calib.update("published:BV", table, priors={"theta1": "uniform(0, 2)"})
    assert sampled.attrs["method"] == "NUTS"
    assert_same_posterior(sampled, calib.update("published:BV", table))


@pytest.mark.parametrize("model", ["model2", "model3", "model4"])
@pytest.mark.parametrize(("size", "seed"), [(None, 0), (60, 1), (2500, 2)])
def test_nonlinear_fits_converge_on_the_truth(model, size, seed):
    posterior = calib.fit(datasets.synthetic_table(model, size=size, seed=seed), model)
    assert_healthy(posterior)
    summary, published = calib.summary(posterior), strand.MODELS[model]
    figures = pd.concat([summary.coordinates, summary.parameters])
    truth = coordinates.from_theta(model, published.theta) | {"sigma": published.sigma}
    for name, value in truth.items():
        assert abs(figures["mean"][name] - value) <= 4 * figures["sd"][name], name


def test_model3_agrees_with_brute_force_integration():
    """This covers the priors and the Jacobians of every change of variables."""
    table = datasets.synthetic_table("model3", size=30, sigma=0.03, theta=(1, 1.0105, 8, 1.2))
    priors = {"sigma": 0.03}
    got = calib.summary(calib.fit(table, "model3", priors=priors)).coordinates
    initial, rate, log_exponent = np.meshgrid(
        np.linspace(0.97, 1.06, 40), np.linspace(3, 22, 150), np.linspace(-2.5, 3, 100)
    )
    exponent, spread = np.exp(log_exponent), np.log1p((1.2 / 1.8) ** 2)
    density = stats.lognorm(np.log(1.04) ** 0.5, scale=1.04**-0.5).logpdf(initial)
    density += stats.halfnorm(scale=10).logpdf(rate)
    density += stats.norm(np.log(1.8) - spread / 2, spread**0.5).logpdf(log_exponent)
    for row in table.itertuples():
        dose = row.chloride_pct / 35.7 * row.exposure_years / 2
        mean = initial * np.maximum(1 - rate * dose / exponent, 0) ** exponent
        density -= 0.5 * ((row.capacity_kN / 260.7 - mean) / 0.03) ** 2
    weights = np.exp(density - density.max())
    for name, values in {"initial": initial, "rate": rate, "exponent": exponent}.items():
        mean = np.average(values, weights=weights)
        assert got["mean"][name] == pytest.approx(mean, abs=4 * got["mean_se"][name]), name


def test_the_default_prior_leaves_the_exponent_uncertain(model4):
    assert calib.summary(model4).coordinates["sd"]["exponent"] > 0.5


def test_the_central_parameters_give_the_fitted_curve():
    """Model 2's mean θ1 is in the hundreds, so its means of θ would not."""
    table = datasets.synthetic_table("model2")
    summary = calib.summary(calib.fit(table, "model2"))
    theta = [summary.central[name] for name in strand.MODELS["model2"].parameters]
    residuals = table["capacity_kN"] / 260.7 - strand.model2_mean(theta, table)
    assert abs(residuals.mean()) < 3 * 0.0619 / len(table) ** 0.5


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("uniform(0.25, 0.26)", stats.uniform(0.25, 0.01)),
        ("halfnormal(0.002)", stats.halfnorm(scale=0.002)),
        ("normal(0.001, 0.002)", stats.norm(0.001, 0.002)),
        ("lognormal(0.002, 0.001)", stats.lognorm(np.log(1.25) ** 0.5, scale=0.002 / 1.25**0.5)),
    ],
)
@pytest.mark.slow
def test_a_parameter_that_no_specimen_informs_keeps_its_prior(text, law):
    new = datasets.synthetic_table("model1")
    priors = {"initial": "lognormal(1, 0.1)", "exponent": 2, "sigma": "halfnormal(0.1)"}
    priors |= {"rate": text, "rate_chloride": 0}
    with pytest.warns(StrandcalWarning, match="exponent was fixed at 2"):
        summary = calib.summary(calib.fit(new, "model4", priors=priors))
    rate = summary.coordinates.loc["rate"]
    assert rate["mean"] == pytest.approx(law.mean(), abs=4 * rate["mean_se"])
    assert law.cdf(rate["q95"]) == pytest.approx(0.95, abs=4 * (0.05 * 0.95 / 1000) ** 0.5)
    assert summary.parameters.loc["theta5", ["mean", "sd"]].tolist() == [2, 0]


def test_censoring_recovers_the_truth_where_taking_bounds_as_values_is_biased():
    table = datasets.synthetic_table("AV", size=1200)
    force, grips = table["capacity_kN"], table["capacity_kN"].quantile(2 / 3)
    table = table.assign(capacity_kN=force.clip(upper=grips))
    naive = calib.summary(calib.fit(table, "AV")).parameters
    posterior = calib.fit(table.assign(censoring=np.where(force > grips, "lower", "")), "AV")
    assert_healthy(posterior)
    summary, published = calib.summary(posterior), strand.MODELS["AV"]
    assert "no closed form with 400 censored rows" in str(summary)
    truth = pd.Series([*published.theta, published.sigma], [*published.parameters, "sigma"])
    assert ((summary.parameters["mean"] - truth) / summary.parameters["sd"]).abs().max() < 3
    bias = ((naive["mean"] - truth) / naive["sd"]).abs()
    assert min(bias["theta1"], bias["theta3"], bias["sigma"]) > 5
    assert calib.check(posterior).passed


def test_both_kinds_of_bound_agree_with_a_tobit_fit(av_table, regressors):
    force = av_table["capacity_kN"].to_numpy()
    lower, upper = force > 262, force < 215
    kinds = np.select([lower, upper], ["lower", "upper"], "")
    posterior = calib.fit(av_table.assign(capacity_kN=force.clip(215, 262), censoring=kinds), "AV")
    got, design = calib.summary(posterior).parameters.iloc[:5], regressors(av_table)

    def pointwise(values):
        law, bounded = (
            stats.norm(260.7 * design @ values[:4], 260.7 * values[4]),
            force.clip(215, 262),
        )
        return np.select(
            [lower, upper], [law.logsf(bounded), law.logcdf(bounded)], law.logpdf(force)
        )

    centre, sd = got["mean"].to_numpy(), got["sd"].to_numpy()
    best = optimize.minimize(lambda step: -pointwise(centre + sd * step).sum(), np.zeros(5))
    assert np.abs(best.x[:4]).max() < 0.15
    assert abs(best.x[4]) < 0.4  # the mode of σ lies below its mean
    stored = posterior["log_likelihood"]["capacity_kN"].values[0, 0]
    np.testing.assert_allclose(stored, pointwise(calib.export(posterior).values[0, :5]), atol=1e-5)


def test_student_t_finds_heavy_tails_and_predict_honours_them():
    table = datasets.synthetic_table("AV", sigma=0)
    table["capacity_kN"] += 0.03 * 260.7 * np.random.default_rng(1).standard_t(3, len(table))
    posterior = calib.fit(table, "AV", error="student-t")
    assert_healthy(posterior)
    draws = calib.export(posterior)
    for name, truth in {"nu": 3, "sigma": 0.03, "theta3": -0.012}.items():
        assert draws[name].quantile(0.001) < truth < draws[name].quantile(0.999)
    low = calib.predict(posterior, years=[1], chloride_pct=1.0, level=0.98)["predictive_low"].item()
    mean = draws["theta1"] + draws["theta3"] * 12 / 0.93
    below = stats.t(draws["nu"], mean, draws["sigma"]).cdf(low / 260.7).mean()
    assert below == pytest.approx(0.01, abs=4 * (0.01 / 8000) ** 0.5)
    assert calib.check(posterior).passed


@pytest.mark.parametrize("rate", [1.0, 0.6])
def test_unstressed_specimens_do_not_make_the_exponent_certain(rate):
    stressed = datasets.synthetic_table("model4").assign(stressed=True)
    theta = np.array(strand.MODELS["model4"].theta) * [1, 1, rate, rate, 1]
    factors = datasets.synthetic_table("model4", size=60, seed=1, theta=theta).assign(
        stressed=False
    )
    posterior = calib.fit(pd.concat([stressed, factors], ignore_index=True), "model4")
    assert_healthy(posterior)
    got = calib.summary(posterior).parameters
    assert got["q05"]["theta5"] < 2.03 < got["q95"]["theta5"]
    assert got["sd"]["theta5"] > 0.5
    assert got["mean"]["unstressed_rate"] == pytest.approx(
        rate, abs=3 * got["sd"]["unstressed_rate"]
    )
    assert got["sd"]["theta2"] == 0
    assert posterior.attrs["format_version"] == 2


@pytest.mark.parametrize(
    "asked", [{"unstressed": "bracket"}, {"priors": {"theta2": "halfnormal(2)"}}]
)
@pytest.mark.slow
def test_the_bare_bracket_frees_theta2_where_it_is_asked_for(asked):
    truth = (0.9, 1.08, 0.3567, 0.0285, 2.0301)
    stressed = datasets.synthetic_table("model4", theta=truth).assign(stressed=True)
    bare = datasets.synthetic_table("model4", seed=1, theta=(1, *truth[1:4], 1), sigma=0.015)
    table = pd.concat([stressed, bare.assign(stressed=False)], ignore_index=True)
    with pytest.warns(StrandcalWarning, match="bare bracket"):
        posterior = calib.fit(table, "model4", **asked)
    assert_healthy(posterior)
    got = calib.summary(posterior).parameters.drop("sigma²")
    assert (np.abs(got["mean"] - [*truth, 0.035, 0.015]) < 4 * got["sd"]).all()
    assert got["sd"]["theta5"] < 0.1
    assert calib.check(posterior).passed


@pytest.mark.parametrize(
    ("mean", "truth"),
    [
        (lambda b, x: b[0] * (1 - (x["t"] / b[1]) ** b[2]), [260, 40, 0.6]),
        (lambda b, x: b[0] - b[1] * np.sqrt(np.maximum(x["t"] - b[2], 0)), [260, 25, 1.5]),
    ],
)
def test_ordinary_corrosion_laws_are_sampled_with_rows_at_time_zero(mean, truth):
    t = np.repeat([0.0, 1, 2, 4, 8, 12], 8)
    y = mean(truth, {"t": t}) + np.random.default_rng(0).normal(0, 3, len(t))
    priors = {"theta1": "normal(250, 50)", "theta2": "halfnormal(100)", "theta3": "halfnormal(3)"}
    model = calib.nonlinear_model("law", response="y", mean=mean, priors=priors)
    posterior = calib.fit(pd.DataFrame({"t": t, "y": y}), model)
    assert_healthy(posterior)
    got = calib.summary(posterior).parameters[:3]
    assert (np.abs(got["mean"] - truth) < 3.5 * got["sd"]).all()


def test_a_bound_far_away_says_nothing_or_is_refused():
    x = np.arange(30.0)
    table = pd.DataFrame({"x": x, "y": x + np.random.default_rng(0).normal(size=30)})
    model = calib.linear_model("line", response="y", terms=lambda x: [1, x["x"]])
    far = pd.concat([table.assign(censoring=""), pd.DataFrame({"x": 3, "y": -1e9}, [30])])
    with pytest.raises(datasets.InputError, match="row 30: the bound of -1e"):
        calib.fit(far.fillna("upper"), model, error="student-t")
    got, want = (
        calib.summary(calib.fit(rows, model, error="student-t")).parameters
        for rows in (far.fillna("lower"), table)
    )
    assert (abs(got["mean"] - want["mean"]) < 4 * np.hypot(got["mean_se"], want["mean_se"])).all()


def test_a_nonlinear_update_is_the_fit_of_the_pooled_data(model4):
    table = datasets.read_table(datasets.example_path("synthetic-model4")).rows
    first, second = table.iloc[::2], table.iloc[1::2]
    updated = calib.update(calib.fit(first, "model4"), second)
    got, want = calib.summary(updated).coordinates, calib.summary(model4).coordinates
    assert (
        np.abs(got["mean"] - want["mean"]) < 4 * np.hypot(got["mean_se"], want["mean_se"])
    ).all()
    assert calib.summary(updated).rows_used == len(table)


def test_a_published_curve_is_updated_from_a_centred_prior_and_says_so():
    with pytest.warns(StrandcalWarning, match="prior centred on the published curve"):
        first = calib.update("published:model4", datasets.synthetic_table("model4", size=3))
    second = calib.summary(calib.update(first, datasets.synthetic_table("model4", size=3, seed=1)))
    assert second.trusted
    assert not second.point_values
    assert "prior centred on the published curve" in str(second)
    exponent = second.coordinates.loc["exponent"]
    assert exponent["mean"] == pytest.approx(2.03, abs=0.15)
    assert exponent["sd"] == pytest.approx(0.61, abs=0.1)


def test_one_core_gives_the_same_draws_as_several(model4, monkeypatch):
    evaluate, threads = kernel._with_gradient, set()

    def watched(*arguments):
        threads.add(threading.get_ident())
        return evaluate(*arguments)

    monkeypatch.setattr(kernel, "_with_gradient", watched)
    used = {}
    for count in (1, 4):
        threads.clear()
        monkeypatch.setattr(nuts, "thread_count", lambda _, count=count: count)
        again = calib.fit(datasets.example_path("synthetic-model4"), "model4")
        assert again["posterior"].equals(model4["posterior"])
        used[count] = len(threads)
    assert used[1] < used[4]


@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_a_draw_that_is_no_number_fails(odd):
    draws = np.append(np.random.default_rng(0).standard_normal(3999), odd)
    found = convergence.measure({"a": draws}, 0)
    assert (found["r_hat"], found["ess_bulk"]) == (np.inf, 0)


def test_the_diagnostics_catch_each_kind_of_failure():
    rng = np.random.default_rng(0)
    good = rng.standard_normal(4000)
    assert convergence.diagnose(convergence.measure({"a": good}, 0), 4000) == ""
    assert "3 of its steps diverged" in convergence.diagnose(
        convergence.measure({"a": good}, 3), 4000
    )
    apart = {"a": good, "b": good + np.repeat([0, 0, 0, 1], 1000)}
    assert "disagree about b" in convergence.diagnose(convergence.measure(apart, 0), 4000)
    sticky = {"a": np.repeat(good[:500], 8)}
    assert "a are worth only" in convergence.diagnose(convergence.measure(sticky, 0), 4000)
    assert convergence.diagnose(convergence.measure({"a": np.ones(4000)}, 0), 4000)


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps its caches elsewhere")
def test_caches_go_to_a_scratch_folder_if_the_home_cannot_be_written(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PYTENSOR_FLAGS", "floatX=float64")
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    monkeypatch.setenv("HOME", str(tmp_path))
    imports.provide_cache_folders()
    assert (os.environ["PYTENSOR_FLAGS"], os.environ["XDG_CACHE_HOME"]) == ("floatX=float64", "")
    monkeypatch.setenv("HOME", str(tmp_path / "file" / "home"))
    imports.provide_cache_folders()
    kept, folder = os.environ["PYTENSOR_FLAGS"].split(",base_compiledir=")
    assert kept == "floatX=float64"
    assert os.access(folder, os.W_OK)
    assert os.access(os.environ["XDG_CACHE_HOME"], os.W_OK)
