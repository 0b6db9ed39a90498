"""To PyMC and back. Densities are evaluated without compiling them, which would take minutes."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from strandcal import calib, datasets, reliability
from strandcal.calib.posterior import layout
from strandcal.calib.sampler import imports
from strandcal.datasets import InputError, StrandcalWarning

with imports.importing():
    import pymc as pm
    import pytensor
    from pytensor.compile.mode import Mode

PLAIN = Mode("py", None)
FEW = pytest.mark.filterwarnings("ignore:.*cannot be trusted")


@pytest.fixture(autouse=True)
def without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        yield


def lognormal(mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(variance**0.5, scale=mean * np.exp(-variance / 2))


def strands():
    rng = np.random.default_rng(0)
    table = datasets.synthetic_table("model4", size=60).assign(
        stressed=rng.random(60) < 0.6,
        censoring=rng.choice(["", "", "", "lower", "upper"], 60),
        lab=rng.choice(["A", "B", "C"], 60),
    )
    fit = calib.fit(table, "model4", group="lab", scatter="loss", error="student-t", draws=200)
    laws = {"initial": lognormal(1, 0.2), "exponent": lognormal(1.8, 1.2), "nu": lognormal(12, 12)}
    laws |= {"rate": stats.halfnorm(0, 1), "rate_chloride": stats.norm(0, 0.15)}
    laws |= dict.fromkeys(("sigma", "sigma_unstressed"), lognormal(0.05, 0.07))
    laws |= {"unstressed_rate": lognormal(1, 0.5), "scatter": stats.halfnorm(0, 0.5)}
    return fit, laws | {"group_log_sd": stats.halfnorm(0, 0.7)}


def threshold():
    """PyTensor's own slopes of this law are NaN before the threshold, and at time 0."""
    t, rng = np.repeat([0.0, 1, 2, 4, 8, 12], 4), np.random.default_rng(0)
    y = np.exp(5 - 0.1 * np.maximum(t - 1.5, 0) ** 0.5 + rng.normal(0, 0.01, 24))
    table = pd.DataFrame({"t": t, "load (kN/m)": y, "unit": ["x", "y"] * 12})
    law = "log(`load (kN/m)`) ~ a - where(t > c, b * sqrt(t - c), 0) + (unit == 'x') * exp(-d / t)"
    priors = {"a": "truncatednormal(5, 1, 2)", "b": "gamma(0.2, 0.1)", "c": "uniform(0, 4)"}
    priors |= {"d": "truncatednormal(90, 9, -inf, 99)", "sigma": "halfstudentt(3, 0.1)"}
    laws = {"a": stats.norm(5, 1), "b": stats.gamma(4, scale=0.05), "c": stats.uniform(0, 4)}
    laws |= {"d": stats.norm(90, 9), "sigma": stats.t(3, 0, 0.1)}
    return calib.fit(table, law, priors=priors, draws=200), laws


def sites():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(5), 6)
    table = pd.DataFrame({"year": np.tile(np.arange(2000.0, 2006), 5), "site": site})
    table["y"] = rng.normal(0, 3, 5)[site] + 0.5 * table["year"] + rng.normal(size=30)
    priors = {"a": "normal(0, 900)", "b": "normal(0, 2)", "a_sd": "halfnormal(5)"}
    priors |= {"sigma": "halfnormal(2)"}
    fit = calib.fit(table, "y ~ a + b * year", group="site", varying="a", priors=priors, draws=200)
    laws = {"a": stats.norm(0, 900), "b": stats.norm(0, 2), "a_sd": stats.halfnorm(0, 5)}
    return fit, laws | {"sigma": stats.halfnorm(0, 2)}


def as_draws(values, like):
    """Rows of variables, as a posterior like that one."""
    tree, group = like.copy(), like["posterior"].to_dataset()
    variables = {n: (group[n].dims, np.array([[row[n] for row in values]])) for n in group}
    tree["posterior"] = xr.DataTree(
        xr.Dataset(variables, {k: v for k, v in group.coords.items() if k == "group"})
    )
    return layout.draws_of(tree)


@FEW
@pytest.mark.parametrize(
    "case", [sites, *(pytest.param(case, marks=pytest.mark.slow) for case in (strands, threshold))]
)
def test_the_model_is_the_priors_and_the_likelihood_however_it_is_transformed(case):
    fit, laws = case()
    model, data = calib.to_pymc(fit), layout.specimens_of(fit)
    names = [*dict.fromkeys([*fit["posterior"].data_vars, *(v.name for v in model.free_RVs)])]
    outputs = model.replace_rvs_by_values([model[name] for name in names])
    natural, density, slopes = (
        pytensor.function(model.value_vars, graph, mode=PLAIN, on_unused_input="ignore")
        for graph in (outputs, model.logp(), pytensor.grad(model.logp(), model.value_vars))
    )
    start = model.initial_point()
    start, remainders = [start[v.name] for v in model.value_vars], []
    cuts = np.cumsum([value.size for value in start])

    def point(z):
        return [
            v + part.reshape(v.shape) for v, part in zip(start, np.split(z, cuts), strict=False)
        ]

    def free(z):
        values = dict(zip(names, natural(*point(z)), strict=True))
        return np.hstack([values[v.name] for v in model.free_RVs])

    for z in np.random.default_rng(0).uniform(-1, 1, (3, cuts[-1])):
        values = dict(zip(names, natural(*point(z)), strict=True))
        expected = as_draws([values], fit).log_likelihood(data).sum()
        expected += sum(law.logpdf(values[name]) for name, law in laws.items())
        if "a_offset" in values:
            expected += stats.norm(0, values["a_sd"]).logpdf(values["a_offset"]).sum()
        if "group_factor" in values:
            expected += stats.lognorm(values["group_log_sd"]).logpdf(values["group_factor"]).sum()
        jacobian = [(free(z + step) - free(z - step)) / 2e-5 for step in 1e-5 * np.eye(len(z))]
        remainders.append(density(*point(z)) - np.linalg.slogdet(jacobian)[1] - expected)
    assert np.ptp(remainders) < 1e-4
    # The chains start in the posterior, where its SDs are about 1.
    assert np.abs(np.hstack(slopes(*start))).max() < 10
    prior = pm.sample_prior_predictive(100, model, random_seed=0)
    sigma, law = prior["prior"]["sigma"].values.ravel(), laws["sigma"]
    shares = (law.cdf(sigma) - law.cdf(0)) / law.sf(0)
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning:pytensor")
def test_pymc_samples_a_censored_update_of_a_published_posterior():
    table = datasets.synthetic_table("BV", size=12, seed=3).assign(censoring=["lower", "", ""] * 4)
    fit = calib.update("published:BV", table)
    with calib.to_pymc(fit):
        quiet = {"progressbar": False, "random_seed": 0}
        data = pm.sample(100, tune=60, chains=1, cores=1, compute_convergence_checks=False, **quiet)
        pm.compute_log_likelihood(data, progressbar=False)
        new = pm.sample_posterior_predictive(data, **quiet)["posterior_predictive"]["capacity_kN"]
        with pytest.raises(NotImplementedError, match="flat"):
            pm.sample_prior_predictive(5)
    assert data["sample_stats"]["diverging"].sum() == 0
    want = calib.summary(fit).parameters.drop("sigma²")
    got = pd.Series({name: float(data["posterior"][name].mean()) for name in want.index})
    assert (abs(got - want["mean"]) < 4 * want["sd"] * 50**-0.5).all()
    tree = fit.copy()
    tree["posterior"] = xr.DataTree(xr.Dataset({n: data["posterior"][n] for n in want.index}))
    draws, specimens = layout.draws_of(tree), layout.specimens_of(fit)
    pointwise = data["log_likelihood"]["capacity_kN"].values.reshape(100, 12)
    np.testing.assert_allclose(pointwise, draws.log_likelihood(specimens), atol=1e-6)
    mean, scale = draws.mean_and_scale(specimens)
    errors = (new.values.reshape(100, 12) / 260.7 - mean) / scale
    assert stats.kstest(errors.ravel(), "norm").pvalue > 1e-3


def test_the_data_are_the_tables_own_columns(av, av_table):
    model = calib.to_pymc(av)
    assert model.named_vars_to_dims["capacity_kN"] == ("row",)
    for name, column in {
        "exposure_years": "exposure_years",
        "capacity_kN_observed": "capacity_kN",
    }.items():
        np.testing.assert_allclose(model[name].get_value(), av_table[column])
    with pytest.raises(InputError, match="carries no specimens"):
        calib.to_pymc("published:model4")


def foreign(posterior, change=lambda group: group, **groups):
    """A fit's draws, with nothing else of strandcal's."""
    return xr.DataTree.from_dict(
        {"posterior": change(posterior["posterior"].to_dataset()), **groups}
    )


@pytest.mark.slow
def test_imported_draws_serve_as_the_fit_does(model4, box, tmp_path):
    table = datasets.example_path("synthetic-model4")
    foreign(model4).to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    calib.from_arviz(tmp_path / "draws.nc", "model4", table=table, out=tmp_path / "fit.nc")
    imported = calib.load(tmp_path / "fit.nc")
    assert (imported.attrs["trusted"], imported.attrs["synthetic"]) == (1, 1)
    assert (
        calib.summary(imported).diagnostics["r_hat"] == calib.summary(model4).diagnostics["r_hat"]
    )
    at = {"years": [1, 30], "chloride_pct": 0.18}
    xr.testing.assert_equal(calib.predict(imported, **at), calib.predict(model4, **at))
    pd.testing.assert_frame_equal(calib.export(imported), calib.export(model4))
    check = calib.check(imported)
    assert check.passed
    assert check.sensitivity.empty
    assert "outside strandcal" in str(check)
    assert calib.compare(imported, model4).ranking["difference"].tolist() == [0, 0]
    assert not hasattr(calib.to_arviz(imported), "prior")
    for refused in (calib.to_pymc, lambda fit: calib.compare(fit, model4, group="void_type")):
        with pytest.raises(InputError, match="does not know their priors"):
            refused(imported)
    bare = calib.from_arviz(foreign(model4), "model4")
    ours, theirs = (reliability.assess(box, fit, draws=20) for fit in (model4, bare))
    np.testing.assert_array_equal(ours["beta_draws"], theirs["beta_draws"])
    assert "any use of them may extrapolate" in json.dumps(theirs.attrs)
    assert calib.predict(bare, table=table)["extrapolated"].all()


def test_an_update_of_imported_draws_says_that_it_cannot_know_their_priors(av, av_table):
    more = datasets.synthetic_table("AV", size=5, seed=1)
    imported = calib.from_arviz(calib.to_arviz(av), "AV", table=av_table)
    with pytest.warns(StrandcalWarning, match="cannot know the priors"):
        updated = calib.update(imported, more)
    assert updated["posterior"].equals(calib.update(av, more)["posterior"])
    with pytest.raises(InputError, match="neither its priors nor its specimens"):
        calib.update(calib.from_arviz(foreign(av), "AV"), more)


def test_variables_of_other_names_and_shapes_are_mapped(av):
    def as_stan(group):
        theta = xr.concat([group[f"theta{i}"] for i in range(1, 5)], "k").assign_coords(k=range(4))
        return xr.Dataset({"theta": theta, "s": group["sigma"]})

    names = {f"theta{i + 1}": f"theta[{i}]" for i in range(4)} | {"sigma": "s"}
    assert calib.from_arviz(foreign(av, as_stan), "AV", names=names)["posterior"].equals(
        av["posterior"]
    )
    with pytest.raises(InputError, match=r"has the shape .* Name one element"):
        calib.from_arviz(foreign(av, as_stan), "AV", names=names | {"theta2": "theta"})
    as_bambi = foreign(
        av, lambda g: g[["theta1", "theta2", "sigma"]].rename(theta1="Intercept", theta2="t")
    )
    line = calib.from_arviz(as_bambi, "y ~ a + b * t", names={"a": "Intercept", "b": "t"})
    mean = calib.predict(line, table=pd.DataFrame({"t": [10.0]}))["mean"].item()
    assert mean == pytest.approx(
        float((av["posterior"]["theta1"] + 10 * av["posterior"]["theta2"]).mean())
    )


@FEW
def test_each_groups_effect_is_found_by_its_label():
    fit = sites()[0]
    data, how = layout.specimens_of(fit), {"group": "site", "varying": "a"}
    table = pd.DataFrame({"y": data.observed, **data.columns})
    turned = foreign(
        fit, lambda g: g.assign_coords(group=range(5)).isel(group=slice(None, None, -1))
    )
    back = calib.from_arviz(turned, "y ~ a + b * year", table=table, **how)
    assert back["posterior"].equals(fit["posterior"])
    with pytest.raises(InputError, match=r"variable a_offset\. Give group= and varying="):
        calib.from_arviz(turned, "y ~ a + b * year", table=table)
    with pytest.raises(InputError, match="Label its last dimension"):
        calib.from_arviz(
            turned, "y ~ a + b * year", table=table.assign(site=table["site"] + 1), **how
        )


@pytest.mark.parametrize(
    ("change", "with_table", "words"),
    [
        (lambda g: g.drop_vars("theta3"), False, "no variable theta3"),
        (lambda g: g.assign(sigma=np.log(g["sigma"])), False, "not its logarithm"),
        (lambda g: g.where(g["draw"] != 7), False, "not all finite"),
        (lambda g: g.isel(draw=slice(9)), False, "at least 100 draws"),
        (lambda g: g.isel(chain=0), False, "over chain and draw"),
        (lambda g: g * 260.7, False, "times its MUTS"),
        (lambda g: g * 260.7, True, "do not fit this table"),
        (lambda g: g.assign(sigma=g["sigma"] * 260.7), True, "do not fit this table"),
        (lambda g: g.assign(sigma=g["sigma"] ** 2), True, "do not fit this table"),
        (lambda g: g.assign(theta3=g["theta3"] / 12), True, "do not fit this table"),
    ],
)
def test_draws_that_cannot_be_the_models_are_refused(av, av_table, change, with_table, words):
    with pytest.raises(InputError, match=words):
        calib.from_arviz(foreign(av, change), "AV", table=av_table if with_table else None)


def test_what_holds_no_draws_is_refused(av):
    for data, words in (
        (datasets.example_path("synthetic-AV"), "not a whole netCDF"),
        ({}, "A dict"),
    ):
        with pytest.raises(InputError, match=words):
            calib.from_arviz(data, "AV")
    for names, words in (
        ({"sigma": "s"}, "no such variable"),
        ({"tau": "sigma", "sigma": "sigma"}, "no variable tau"),
    ):
        with pytest.raises(InputError, match=words):
            calib.from_arviz(foreign(av), "AV", names=names)


def test_imported_draws_are_judged_as_our_own_are(av, box):
    diverging = xr.Dataset({"diverging": av["posterior"]["sigma"].copy(data=np.eye(4, 1000) > 0)})
    cases = {
        "4 of its steps diverged": foreign(av, sample_stats=diverging),
        "disagree about theta1": foreign(
            av, lambda g: g.assign(theta1=g["theta1"] + 0.01 * g["chain"])
        ),
        "worth only": foreign(av, lambda g: g.isel(chain=[0], draw=slice(501))),
    }
    for words, data in cases.items():
        with pytest.warns(StrandcalWarning, match=words):
            imported = calib.from_arviz(data, "AV")
        assert not imported.attrs["trusted"]
    with pytest.raises(datasets.UntrustedError):
        reliability.assess(box, imported)
    with pytest.warns(StrandcalWarning, match="also held slope"):
        assert calib.from_arviz(foreign(av, lambda g: g.assign(slope=g["sigma"])), "AV").attrs[
            "trusted"
        ]
