import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from strandcal import calib
from strandcal.calib.model import definition, priors
from strandcal.datasets import InputError, StrandcalWarning


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    years, grade = rng.uniform(1, 16, 60), rng.choice(["A", "B"], 60)
    loss = 0.05 * years**0.6 * np.exp(0.3 * (grade == "B") + rng.normal(0, 0.2, 60))
    columns = {"years": years, "grade": grade, "Cover (mm)": rng.uniform(20, 60, 60)}
    return pd.DataFrame(columns | {"loss_mm": loss})


def fit(table, text, **options):
    return calib.fit(table, calib.formula_model(text), **options)


@pytest.mark.parametrize(
    ("text", "linear", "expected"),
    [
        ("a - b*years^2 / 2", True, lambda a, b, t, c, g: a - b * t**2 / 2),
        ("3 - (a + b*`Cover (mm)`)*years", True, lambda a, b, t, c, g: 3 - (a + b * c) * t),
        ("a*'Cover (mm)' - b*(grade == \"B\")", True, lambda a, b, t, c, g: a * c - b * g),
        (
            "where(years > 5, a, -b) + pi",
            True,
            lambda a, b, t, c, g: np.where(t > 5, a, -b) + np.pi,
        ),
        (
            "a*(years>5) + a*(years>9) + b",
            True,
            lambda a, b, t, c, g: a * (t > 5) + a * (t > 9) + b,
        ),
        (
            "a - b*(years>5)*(grade=='B') + b*((years>3)*(years>4) + (years>5)*(years>6))",
            True,
            lambda a, b, t, c, g: a - b * (t > 5) * g + b * (t > 4) + b * (t > 6),
        ),
        ("a + b*1e6*exp(years>3)", True, lambda a, b, t, c, g: a + b * 1e6 * np.exp(1.0 * (t > 3))),
        ("a * erfc(b / sqrt(years))", False, lambda a, b, t, c, g: a * special.erfc(b / t**0.5)),
        ("a * erf(years) / b", False, lambda a, b, t, c, g: a * special.erf(t) / b),
        ("-a^2 + 1e-2*b*ln(years)", False, lambda a, b, t, c, g: -(a**2) + 0.01 * b * np.log(t)),
    ],
)
def test_a_formula_means_what_it_says(table, text, linear, expected):
    written = calib.formula_model(f"loss_mm ~ {text}")
    model = definition.for_table(written, list(table), {"a": 1, "b": 1}, "")
    model = definition.model_from_json(json.loads(json.dumps(model.to_json())))
    x = {name: table[name].to_numpy() for name in table}
    assert (model.parameters, model.linear) == (("a", "b"), linear)
    want = expected(0.7, 1.3, x["years"], x["Cover (mm)"], x["grade"] == "B")
    np.testing.assert_allclose(model.mean([0.7, 1.3], x), want)


def test_a_log_formula_has_the_closed_form_and_goes_the_whole_way(table, tmp_path):
    text = "log(loss_mm) ~ lambda + 0.5 * log(years) + yield * (grade == 'B')"
    fit(table[:40], text, out=tmp_path / "law.nc")
    posterior = calib.update(tmp_path / "law.nc", table[40:])
    summary = calib.summary(posterior)
    y, design = np.log(table["loss_mm"] / table["years"] ** 0.5), np.ones((60, 2))
    design[:, 1] = table["grade"] == "B"
    estimate, (rss,), *_ = np.linalg.lstsq(design, y)
    assert (summary.method, posterior.attrs["format_version"]) == ("closed form", 2)
    np.testing.assert_allclose(summary.parameters["mean"][["lambda", "yield"]], estimate)
    assert "no columns of the table: lambda, yield" in str(summary)
    assert calib.check(posterior).passed
    assert list(calib.export(posterior)) == ["lambda", "yield", "sigma"]
    assert "cov_yield" in calib.stepwise(posterior)

    found = calib.predict(posterior, table=pd.DataFrame({"years": [4, 25], "grade": "A"}))
    scale = (rss / 58 * (1 + 1 / (table["grade"] == "A").sum())) ** 0.5
    law = stats.t(58, estimate[0] + np.log([2, 5]), scale)
    np.testing.assert_allclose(law.cdf(np.log(found["predictive_low"])), 0.05, atol=0.007)
    np.testing.assert_allclose(found["mean"], np.exp(law.mean() + law.var() / 2), rtol=0.003)
    assert found["extrapolated"].values.tolist() == [False, True]


def test_compare_counts_the_jacobian_of_a_log_response(table):
    logged = table.assign(y=np.log(table["loss_mm"]))
    fits = {"log": fit(table, "log(loss_mm) ~ a + b * log(years)")}
    fits["plain"] = fit(table, "loss_mm ~ a + b * years")
    expected = calib.check(fit(logged, "y ~ a + b * log(years)")).elpd - logged["y"].sum()
    assert calib.compare(fits).ranking["elpd"]["log"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("loss_mm ~ a + b * yeras", "yeras is no column. Did you mean `years`"),
        ("loss_mm ~ a + b * Years", "Did you mean `years`"),
        ("loss_mm ~ a + b * cover", r"Did you mean `Cover \(mm\)`"),
        ("loss_mm ~ a + b * `Depth (mm)`", "is no column. The columns are"),
        ("loss_mm ~ a + b * time", "There is none for a, b, time. If you meant a column"),
        ("loss_mm ~ a + time", "Its parameters, being no columns, are a, time"),
        ("loss_mm ~ years", "Write each coefficient out"),
        ("loss_mm ~ sigma * years", "has a name in use"),
        ("loss_mm ~ a * loss_mm", "from itself"),
        ("loss_mm = a * years", "one ~"),
        ("sqrt(loss_mm) ~ a", "left side"),
        ("loss_mm ~ a (years)", "write \\* to multiply"),
        ("loss_mm ~ 2 a", "write \\* to multiply"),
        ("loss_mm ~ a * exp(years, 2)", "takes 1 argument"),
        ("loss_mm ~ a * (years > 1 & years < 3)", "may hold only"),
        ("loss_mm ~ a * years.real", "may hold only"),
        ("loss_mm ~ a * open('x')", "open is no function"),
        ("loss_mm ~ a * years # + b", "cannot be read"),
        ("loss_mm ~ " + "(" * 400 + "a" + ")" * 400, "cannot be read"),
        ("loss_mm ~ a * log(years - 5)", "infinite or undefined"),
        ("loss_mm ~ a * grade", "not a number"),
        ("loss_mm ~ years + (1|grade)", "--group grade --varying a\\."),
        ("loss_mm ~ (1 + log(years) || grade)", "--group grade --varying a --varying b"),
        ("loss_mm ~ a + (1 | lab/grade)", "one column for the groups"),
        ("loss_mm ~ a + years:grade", "as a product"),
        ("loss_mm ~ a + C(grade)", "give each level a term"),
        ("loss_mm ~ a" + "+pi" * 300, "^The formula is too large: it chains more than 250"),
        ("loss_mm ~ " + "-" * 980 + "a", "^The formula is too large"),
        ("loss_mm ~ a" + "+years" * 300, "^The formula is too large: it is longer"),
    ],
    ids=lambda value: value[:30],
)
def test_a_slip_in_a_formula_is_named(table, text, message):
    with pytest.raises(InputError, match=message):
        fit(table, text)


def test_a_coefficient_may_be_named_after_its_column(table):
    assert "b_years" in fit(table, "loss_mm ~ a + b_years * years")["posterior"]


def test_a_nonlinear_formula_is_fitted_on_the_command_line(table, tmp_path, cli):
    table.to_csv(tmp_path / "t.csv", index=False)
    given = ("--prior", "c=gamma(0.1, 0.1)", "--prior", "n=truncatednormal(0.5, 1, 0, 2)")
    text, out = "log(loss_mm) ~ log(c * years^n)", tmp_path / "fit.nc"
    ran = cli("fit", tmp_path / "t.csv", "--formula", text, *given, "--out", out, "--json")
    assert ran.status == 0, ran.err
    exact = calib.summary(fit(table, "log(loss_mm) ~ a + n * log(years)")).parameters.loc["n"]
    assert ran.json["parameters"]["n"]["mean"] == pytest.approx(exact["mean"], abs=exact["sd"] / 4)
    assert "mean and SD, not shape and rate" in " ".join(ran.json["notes"])
    assert "as a table (--table)" in cli("predict", out).err
    assert "either --model" in cli("fit", tmp_path / "t.csv").err


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("gamma(2, 0.5)", stats.gamma(16, scale=0.125)),
        ("Half-Student-t(3, 2)", None),
        ("truncated_normal(1, 2, 0.5)", stats.truncnorm(-0.25, np.inf, 1, 2)),
        ("truncnormal(1, 2, -inf, 0)", stats.truncnorm(-np.inf, -0.5, 1, 2)),
    ],
)
def test_a_prior_draws_from_the_density_that_it_names(text, law):
    prior = priors.parse("a", text)
    cdf = law.cdf if law else lambda value: 2 * stats.t(3, 0, 2).cdf(value) - 1
    draws = prior.draw(np.random.default_rng(0), 2000)
    assert stats.kstest(draws, cdf).pvalue > 0.001
    density = (law or stats.t(3, 0, 2)).logpdf(draws) + (np.log(draws) if prior.log else 0)
    assert np.ptp(prior.log_density(draws) - density) < 1e-9


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        ("loss_mm ~ a * years + b * (years == '2')", {}, "both as text and as a number"),
        ("loss_mm ~ a * years", {"a": 1, "sigma": 1}, "Every parameter is fixed"),
        ("loss_mm ~ a * years", {"a": "normal(1, 1e-320)"}, "cannot be used"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, text, given, message):
    with pytest.raises(InputError, match=message):
        fit(table, text, priors=given)


def test_a_function_may_join_tests_that_where_has_chosen(table):
    def terms(x):
        return [1, np.where(x["grade"] == "B", x["years"] > 3, x["years"] > 5) & (x["years"] < 9)]

    model = calib.linear_model("steps", response="loss_mm", terms=terms)
    x = {name: table[name].to_numpy() for name in model.columns}
    np.testing.assert_array_equal(model.design(x, len(table))[:, 1], terms(x)[1])


def test_scatter_cannot_grow_with_the_loss_of_a_line_that_has_no_value_at_time_zero():
    t = np.repeat([1.0, 2, 4, 8], 4)
    table = pd.DataFrame({"t": t, "y": 9 - np.log(t) + np.random.default_rng(0).normal(0, 0.1, 16)})
    with pytest.raises(InputError, match="no value at t = 0"):
        calib.fit(table, "y ~ a + b * log(t)", scatter="loss")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + years + `Cover (mm)`", r"a \+ b \* years \+ c \* `Cover \(mm\)`"),
        ("a + b * years + log(years)", r"c \* log\(years\)"),
        ("1 + b * years", "1 asks for an intercept"),
        ("b * years - 1", "drops the intercept"),
    ],
)
def test_a_habit_from_r_is_fitted_as_written_with_a_warning(table, text, message):
    with pytest.warns(StrandcalWarning, match=message):
        fit(table, f"loss_mm ~ {text}", draws=100)


@pytest.mark.parametrize(
    "text",
    ["a + 1 * years", "1.0 + b * years", "1 - b * years", "a * ((years < 2) | (years > 9))"],
)
def test_a_fixed_term_that_is_plainly_meant_gets_no_warning(table, text):
    assert fit(table, f"loss_mm ~ {text}", draws=100).attrs["caveats"] == "[]"


def test_a_function_that_doubles_in_each_step_is_refused():
    def mean(theta, x):
        value = theta[0] * x["years"]
        for _ in range(60):
            value = value - value * 0.01
        return value

    with pytest.raises(InputError, match="more than 100,000 parts"):
        calib.nonlinear_model("steps", response="y", mean=mean, priors={"theta1": 1})


def test_log10_is_the_same_model_as_log_in_other_units(table, tmp_path):
    natural = fit(table, "log(loss_mm) ~ a + b * log(years)")
    fit(table, "log10(loss_mm) ~ a + b * log10(years)", out=(common := tmp_path / "fit.nc"))
    slope, intercept = np.polyfit(np.log10(table["years"]), np.log10(table["loss_mm"]), 1)
    means = calib.summary(common).parameters["mean"]
    np.testing.assert_allclose(means[["a", "b"]], [intercept, slope])
    assert calib.check(common).elpd == pytest.approx(calib.check(natural).elpd)
    np.testing.assert_allclose(
        *(calib.load(each)["log_likelihood"]["loss_mm"].mean() for each in (natural, common))
    )
    first, second = (calib.predict(each, table=table[:3]) for each in (natural, common))
    for name in ("mean", "median", "predictive_low"):
        np.testing.assert_allclose(first[name], second[name])
