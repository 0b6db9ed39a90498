"""Scatter that grows, and groups."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from strandcal import calib, datasets, report
from strandcal.datasets import InputError
from strandcal.models import strand

LINE = calib.formula_model("y ~ a + b * x")


def topics(result):
    return {f.topic: f.text for f in result.findings if f.level == "problem"}


@pytest.fixture(scope="module")
def sites():
    rng = np.random.default_rng(0)
    site, x = np.repeat(np.arange(6), [2, 4, 6, 8, 12, 16]), rng.uniform(0, 10, 48)
    y = 10 - 0.5 * x + rng.normal(0, 1.5, 6)[site] + rng.normal(0, 0.6, 48)
    return pd.DataFrame({"site": site, "x": x, "y": y})


@pytest.fixture(scope="module")
def by_site(sites):
    priors = {"sigma": 0.6, "a_sd": "halfnormal(2)"}
    return calib.fit(sites, LINE, group="site", varying="a", priors=priors)


def test_groups_agree_with_integration_over_their_spread(sites, by_site):
    """Given the spread, the model is a generalised least-squares problem."""
    design = np.column_stack([np.ones(48), sites["x"]])
    same, y = sites["site"].to_numpy()[:, None] == sites["site"].to_numpy(), sites["y"].to_numpy()
    spreads, density, centres, variances = np.linspace(0.005, 9, 900), [], [], []
    for spread in spreads:
        precision = np.linalg.inv(0.36 * np.eye(48) + spread**2 * same)
        information = design.T @ precision @ design
        estimate = np.linalg.solve(information, design.T @ precision @ y)
        miss, sizes = (
            y - design @ estimate,
            [np.linalg.slogdet(m)[1] for m in (precision, information)],
        )
        density.append((sizes[0] - sizes[1] - miss @ precision @ miss - (spread / 2) ** 2) / 2)
        centres.append(estimate[0])
        variances.append(np.linalg.inv(information)[0, 0])
    weights = np.exp(density - np.max(density))
    weights /= weights.sum()
    got = calib.summary(by_site).parameters
    for name, values in {"a_sd": spreads, "a": centres}.items():
        assert got["mean"][name] == pytest.approx(weights @ values, abs=4 * got["mean_se"][name])
    # At x = 0, a new site scatters by the mean's error, the spread and σ.
    low = calib.predict(by_site, table=pd.DataFrame({"x": [0.0]}))["predictive_low"].item()
    below = weights @ stats.norm.cdf(low, centres, np.sqrt(variances + spreads**2 + 0.36))
    assert below == pytest.approx(0.05, abs=4 * (0.05 / 3000) ** 0.5)


def test_a_seen_group_is_predicted_as_itself_and_any_other_as_new(by_site):
    found = calib.predict(by_site, table=pd.DataFrame({"x": 5.0, "site": [5, 77, np.nan]}))
    seen, unseen, blank = (found["predictive_high"] - found["predictive_low"]).values
    assert seen == pytest.approx(2 * 1.645 * 0.6 * (1 + 1 / 16) ** 0.5, rel=0.03)
    assert unseen == blank > 1.5 * seen
    assert "new site, with the spread between groups: rows 1, 2 (77)" in found.attrs["notes"]


def test_update_takes_a_new_group_and_equals_the_pooled_fit(sites, by_site, tmp_path):
    priors, table = json.loads(by_site.attrs["given_priors"]), sites.assign(specimen="S")
    table["specimen"] += table.groupby("site").cumcount().astype(str)
    path = tmp_path / "sites.nc"
    calib.fit(table[:32], LINE, group="site", varying="a", priors=priors, out=path)
    assert "Scored as new groups: 5" in str(calib.check(path, table[32:]))
    updated = calib.update(path, table[32:])
    assert updated["posterior"].equals(by_site["posterior"])
    assert "a_offset[5]" in calib.export(updated)
    assert calib.to_arviz(updated)["posterior"]["a_offset"].shape == (4, 1000, 6)


def test_check_finds_groups_and_says_what_to_try(sites, by_site):
    pooled = calib.fit(sites, LINE)
    assert "--group site --varying" in topics(calib.check(pooled, group="site"))["group"]
    shuffled = sites.assign(site=np.random.default_rng(0).permutation(sites["site"]))
    assert "group" not in topics(calib.check(calib.fit(shuffled, LINE), group="site"))
    assert calib.check(by_site).passed
    with pytest.raises(InputError, match="no column lab for --group"):
        calib.check(pooled, group="lab")


def test_leaving_out_whole_groups_is_a_fit_without_each(sites):
    fits = {"line": calib.fit(sites, LINE), "flat": calib.fit(sites, calib.formula_model("y ~ a"))}
    totals = []
    for _, left in sites.groupby("site"):
        rest = sites["y"].drop(left.index)
        law = stats.t(len(rest) - 1, rest.mean(), rest.std() * (1 + 1 / len(rest)) ** 0.5)
        totals.append(law.logpdf(left["y"]).sum())
    got = calib.compare(fits, group="site").ranking.loc["flat"]
    assert got["elpd"] == pytest.approx(sum(totals), abs=0.5)
    assert got["elpd_se"] == pytest.approx(np.std(totals, ddof=1) * 6**0.5, rel=0.02)


def test_growing_scatter_agrees_with_brute_force_and_mends_the_check():
    rng, x = np.random.default_rng(1), np.linspace(0, 10, 150)
    table = pd.DataFrame({"x": x, "y": np.hypot(0.5, 0.4 * x) * rng.standard_normal(150)})
    plain = calib.fit(table, LINE)
    assert "Try fit --scatter x" in topics(calib.check(plain))["spread"]
    priors = {"a": 0, "b": 0, "sigma": "halfstudentt(4, 1)", "scatter": "gamma(0.5, 0.3)"}
    posterior = calib.fit(table, LINE, scatter="x", priors=priors)
    sigma, scatter = np.meshgrid(np.linspace(0.01, 1.6, 120), np.linspace(0.15, 0.6, 90))
    density = stats.t(4).logpdf(sigma) + stats.gamma(25 / 9, scale=0.18).logpdf(scatter)
    width = np.hypot(sigma[..., None], scatter[..., None] * x)
    weights = np.exp(density + stats.norm.logpdf(table["y"].to_numpy(), 0, width).sum(axis=-1))
    got = calib.summary(posterior).parameters
    for name, values in {"sigma": sigma, "scatter": scatter}.items():
        mean = np.average(values, weights=weights)
        assert got["mean"][name] == pytest.approx(mean, abs=4 * got["mean_se"][name])
    high = calib.predict(posterior, table=table[-1:])["predictive_high"].item()
    above = np.average(stats.norm.sf(high, 0, width[..., -1]), weights=weights)
    assert above == pytest.approx(0.05, abs=0.005)
    assert calib.check(posterior).passed
    assert calib.compare({"one": plain, "grows": posterior}).verdict.startswith("grows predicts")


@pytest.fixture(scope="module")
def labs():
    """Model 4 in five labs, with scatter that grows with the loss, and some bounds."""
    rng, table = np.random.default_rng(2), datasets.synthetic_table("model4", size=200)
    lab, theta = rng.integers(5, size=200), strand.MODELS["model4"].theta
    wet = 0.5 * np.exp([-0.6, -0.3, 0, 0.3, 0.6])[lab]
    mean = strand.model4_mean(theta, table.assign(wet_fraction=wet)).to_numpy()
    force = 260.7 * (mean + np.hypot(0.01, 0.1 * (1.0114 - mean)) * rng.standard_normal(200))
    table = table.assign(capacity_kN=force.clip(130), censoring=np.where(force < 130, "upper", ""))
    return table.assign(lab=np.where(table["exposure_years"] > 0, np.array([*"ABCDE"])[lab], ""))


@pytest.mark.slow
def test_a_bundled_model_with_groups_scatter_and_bounds_goes_the_whole_way(labs, tmp_path, cli):
    labs.to_csv(tmp_path / "labs.csv", index=False)
    terms, path = ("--scatter", "loss", "--group", "lab"), tmp_path / "labs.nc"
    ran = cli("fit", tmp_path / "labs.csv", "--model", "model4", *terms, "--out", path)
    assert ran.status == 0, ran.err
    got = calib.summary(path).parameters
    for name, truth in {"scatter": 0.1, "sigma": 0.01, "group_log_sd": 0.47}.items():
        assert got["mean"][name] == pytest.approx(truth, abs=3 * got["sd"][name])
    asked = {"years": [1.5], "chloride_pct": 0.18}
    new, mild, harsh = (calib.predict(path, group=lab, **asked) for lab in (None, "A", "E"))
    assert new["credible_low"] < new["median"] < mild["mean"] < 260.7
    assert harsh["credible_high"] < new["median"]
    widths = [(p["credible_high"] - p["credible_low"]).item() for p in (new, mild)]
    assert widths[0] > 5 * widths[1]
    page = report.write_report(path, tmp_path).read_text(encoding="utf-8")
    assert all(text in page for text in ("group_factor[E]", "For a new lab", "passes the check"))


@pytest.mark.parametrize(
    ("model", "terms", "message"),
    [
        ("model4", {"group": "lab", "varying": "theta3"}, "Drop --varying"),
        ("model4", {"group": "Lab"}, "no column Lab for --group. There are .*lab"),
        ("model4", {"group": "specimen"}, "of its own"),
        ("model4", {"group": "muts_kN"}, "has one group"),
        ("model4", {"scatter": "wet_fraction"}, "never varies"),
        ("model4", {"scatter": "lab"}, "not a number"),
        ("model4", {"scatter": "capacity_kN"}, "this is the response"),
        ("model4", {"priors": {"scatter": 1}}, "takes no prior on 'scatter'"),
        ("model1", {"scatter": "loss"}, "no column named like a time"),
        ("model1", {"group": "lab"}, "does not depend on"),
        ("capacity_kN ~ a", {"group": "lab"}, "say which parameters differ"),
        ("capacity_kN ~ a", {"varying": "a"}, "needs --group"),
        ("capacity_kN ~ a + b / exposure_years", {"scatter": "loss"}, "infinite or undefined"),
        ("AV", {"unstressed": "bracket"}, "serves the joint fit"),
    ],
)
def test_terms_that_cannot_be_fitted_are_refused(labs, model, terms, message):
    with pytest.raises(InputError, match=message):
        calib.fit(labs, model, **terms)


def test_results_that_were_set_not_measured_cannot_pin_the_scatter():
    table = pd.DataFrame({"x": [0, 0, 0, 1, 2, 3, 4], "y": [1, 1, 1, 0.9, 0.85, 0.6, 0.7]})
    with pytest.raises(InputError, match="every result at x = 0 is 1"):
        calib.fit(table, LINE, scatter="x")


@pytest.mark.filterwarnings("ignore:.* cannot be trusted")  # the file has few draws
def test_a_stored_posterior_of_format_2_is_opened_predicted_from_and_updated():
    """Never write this file again: it stands for those that users have."""
    stored = calib.load(Path(__file__).with_name("synthetic-format-2.nc"))
    assert stored.attrs["format_version"] == 2
    rows = pd.DataFrame({"years": [4.0, 4.0], "site": ["A", "D"], "loss_mm": [0.1, 0.12]})
    assert calib.predict(stored, table=rows)["median"].values == pytest.approx(0.1, rel=0.4)
    assert "a_offset[D]" in calib.summary(calib.update(stored, rows)).groups.index
