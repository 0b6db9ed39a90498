"""Varying parameters that are correlated."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from strandcal import calib, reliability
from strandcal.datasets import InputError
from strandcal.reliability.studies.posteriors import read_source

YEARS, SITES, SIGMA = np.array([1.0, 2, 4, 8, 16]), 8, 0.05
LAW, BOTH = "log10(loss) ~ a + b * log(years)", {"group": "site", "varying": ["a", "b"]}
STORED = Path(__file__).with_name("synthetic-format-3.nc")
FEW = pytest.mark.filterwarnings("ignore:.* cannot be trusted")


@pytest.fixture(scope="module")
def table():
    rng, (first, second) = np.random.default_rng(0), np.random.default_rng(1).normal(size=(2, 8, 1))
    y = 1 + 0.3 * first + (0.3 - 0.08 * first + 0.04 * second) * np.log(YEARS)
    loss = 10 ** rng.normal(y, SIGMA).ravel()
    return pd.DataFrame(
        {"site": np.repeat([*"ABCDEFGH"], 5), "years": [*YEARS] * SITES, "loss": loss}
    )


@pytest.fixture(scope="module")
def fit(table):
    return calib.fit(table, LAW, priors={"sigma": SIGMA}, **BOTH)


def by_weighting(table, terms, sds, to_effects):
    """Covariances drawn from the prior, their weights, and the mean of the sites' own lines.

    With σ known, each site's least-squares line is normal about the population's.
    """
    rng, (count, size) = np.random.default_rng(0), sds.shape
    upper = np.triu(rng.uniform(-1, 1, (count, size, size)), 1)
    matrix = np.eye(size) + upper + upper.swapaxes(1, 2)
    root = to_effects * sds[:, None, :]
    covariance = (root @ matrix @ root.swapaxes(1, 2))[np.linalg.eigvalsh(matrix)[:, 0] > 0]
    lines = np.linalg.lstsq(terms, np.log10(table["loss"]).to_numpy().reshape(SITES, -1).T)[0]
    total = covariance + SIGMA**2 * np.linalg.inv(terms.T @ terms)
    squares = np.einsum("dij,ij->d", np.linalg.inv(total), np.cov(lines))
    weights = np.exp(-(SITES - 1) / 2 * (np.linalg.slogdet(total)[1] + squares))
    return covariance, total, weights / weights.sum(), lines.mean(axis=1)


def assert_means(posterior, names, covariance, weights):
    sds = np.sqrt(np.diagonal(covariance, 0, 1, 2)).T
    wanted = {f"{name}_sd": sd for name, sd in zip(names, sds, strict=True)}
    for (i, p), (j, q) in combinations(enumerate(names), 2):
        wanted[f"{p}_{q}_corr"] = covariance[:, i, j] / sds[i] / sds[j]
    got = calib.summary(posterior).parameters
    for name, values in wanted.items():
        mean = weights @ values
        error = np.hypot(got["mean_se"][name], np.linalg.norm(weights * (values - mean)))
        assert got["mean"][name] == pytest.approx(mean, abs=4 * error), name


def test_the_default_prior_is_about_the_centred_term(table, fit):
    x, spread = np.log(YEARS), np.log10(table["loss"]).std(ddof=0)
    sds = np.abs(np.random.default_rng(1).standard_t(4, (100_000, 2))) * spread / [1, x.std()]
    terms = np.column_stack([np.ones(5), x])
    covariance, total, weights, line = by_weighting(table, terms, sds, [[1, -x.mean()], [0, 1]])
    assert_means(fit, "ab", covariance, weights)
    at = np.array([1, np.log(30)])
    sd = np.sqrt(at @ (covariance + total / SITES) @ at + SIGMA**2)
    high = calib.predict(fit, table=pd.DataFrame({"years": [30]}))["predictive_high"].item()
    above = weights @ stats.norm.sf(np.log10(high), at @ line, sd)
    assert above == pytest.approx(0.05, abs=4 * (0.05 / 3000) ** 0.5)


@pytest.mark.slow
def test_three_parameters_with_priors_on_their_own_spreads(table):
    priors = {"a_sd": "halfnormal(0.3)", "b_sd": "halfnormal(0.1)", "c_sd": "halfnormal(0.01)"}
    how = {"group": "site", "varying": ["a", "b", "c"], "priors": priors | {"sigma": SIGMA}}
    posterior = calib.fit(table, f"{LAW} + c * years", **how)
    sds = np.abs(np.random.default_rng(1).normal(0, [0.3, 0.1, 0.01], (100_000, 3)))
    terms = np.column_stack([np.ones(5), np.log(YEARS), YEARS])
    covariance, _, weights, _ = by_weighting(table, terms, sds, np.eye(3))
    assert_means(posterior, "abc", covariance, weights)


def test_a_new_sites_band_is_the_same_in_days_as_in_years(table, fit):
    in_days = table.assign(years=365.25 * table["years"])
    days = calib.fit(in_days, LAW, priors={"sigma": SIGMA}, seed=1, **BOTH)
    bands = [
        np.log10([found[f"predictive_{end}"].item() for end in ("low", "high")])
        for posterior, time in ((fit, 8), (days, 8 * 365.25))
        for found in [calib.predict(posterior, table=pd.DataFrame({"years": [time]}))]
    ]
    np.testing.assert_allclose(*bands, atol=0.04 * np.ptp(bands[0]))  # three sampling errors


def test_it_is_exported_imported_and_designed_for(table, fit):
    draws = calib.export(fit)
    assert (draws["a_b_corr"] < 0).mean() > 0.9
    foreign = xr.DataTree.from_dict({"posterior": fit["posterior"].to_dataset()})
    back = calib.from_arviz(foreign, LAW, table=table, **BOTH)
    assert (back.attrs["format_version"], back.attrs["trusted"]) == (3, 1)
    assert back["posterior"].equals(fit["posterior"])
    with pytest.raises(InputError, match="Drop independent="):
        calib.from_arviz(foreign, LAW, table=table, independent=True, **BOTH)
    foreign["posterior"]["a_b_corr"] = 3 * foreign["posterior"]["a_b_corr"]
    with pytest.raises(InputError, match="not possible as correlations"):
        calib.from_arviz(foreign, LAW, table=table, **BOTH)
    x, (a, b, r) = np.log(8), (draws[name] for name in ("a_sd", "b_sd", "a_b_corr"))
    between = np.mean(a**2 + 2 * r * a * b * x + (b * x) ** 2)
    floor = (between / (between + (draws["a"] + draws["b"] * x).var())) ** 0.5
    options = pd.DataFrame({"years": [1.0, 8.0], "specimens": 5})
    ranking = calib.design(fit, options, options[1:])
    assert ranking["floor"].iloc[0] == pytest.approx(floor, abs=0.015)


@FEW
@pytest.mark.parametrize("independent", [False, True])
def test_an_update_keeps_the_model(table, independent):
    how = BOTH | {"priors": {"sigma": SIGMA}, "draws": 200, "independent": independent}
    updated = calib.update(calib.fit(table[:30], LAW, **how), table[30:], draws=200)
    assert updated["posterior"].equals(calib.fit(table, LAW, **how)["posterior"])
    assert ("a_b_corr" in updated["posterior"]) != independent
    assert updated.attrs["format_version"] == 3 - independent


@FEW
def test_a_stored_posterior_of_format_3_is_opened_and_updated():
    """Never write this file again: it stands for those that users have."""
    stored = calib.load(STORED)
    assert stored.attrs["format_version"] == 3
    rows = pd.DataFrame({"exposure_years": [0, 8], "lab": "Z", "capacity_kN": [262, 235]})
    assert calib.predict(stored, table=rows)["median"].values == pytest.approx([260, 236], abs=6)
    assert calib.export(calib.update(stored, rows, draws=200))["a_b_corr"].mean() < -0.5


@FEW
def test_a_girder_is_a_new_group_whose_effects_are_correlated(box):
    own, given = calib.export(STORED), read_source(str(STORED), Path()).parameters
    a, b = ((given[name] - own[name]) / own[f"{name}_sd"] for name in "ab")
    assert np.corrcoef(a, b)[0, 1] == pytest.approx(own["a_b_corr"].mean(), abs=0.1)
    stored = calib.load(STORED)
    stored.attrs["trusted"] = 1  # it lacks only draws
    opposite = stored.copy(deep=True)
    opposite["posterior"]["a_b_corr"] = -stored["posterior"]["a_b_corr"]
    box["models"]["wet_dry_void"] = str(STORED)
    narrow, wide = (reliability.assess(box, [each], draws=50) for each in (stored, opposite))
    assert wide["beta_draws"].std() > 2 * narrow["beta_draws"].std()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (BOTH | {"priors": {"a_b_corr": "uniform(0, 1)"}}, "takes no prior of your own"),
        ({"independent": True}, "about the parameters in --varying"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, terms, message):
    with pytest.raises(InputError, match=message):
        calib.fit(table, LAW, **terms)
