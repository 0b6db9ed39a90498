import warnings

import numpy as np
import pandas as pd
import pytest

from strandcal import calib
from strandcal.datasets import InputError, StrandcalWarning, read_table


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    years, grade = rng.uniform(0, 10, 120), rng.choice(["A", "B"], 120)
    force = 260 * (1 - np.exp(-0.2 * years)) + rng.normal(0, 4, 120)
    return pd.DataFrame({"years": years, "grade": grade, "force / kN": force})


def own_linear(terms):
    return calib.linear_model("mine", response="force / kN", terms=terms)


def test_a_linear_model_is_refitted_from_its_file_alone(table, tmp_path):
    model = own_linear(lambda x: [1, np.sqrt(x["years"]), x["grade"] == "B"])
    calib.fit(table[:70], model, out=tmp_path / "mine.nc")
    summary = calib.summary(calib.update(tmp_path / "mine.nc", table[70:]))
    design = np.column_stack([np.ones(120), np.sqrt(table["years"]), table["grade"] == "B"])
    expected = np.linalg.lstsq(design, table["force / kN"])[0]
    np.testing.assert_allclose(summary.parameters["mean"][:3], expected, rtol=1e-10)


@pytest.mark.parametrize(
    "term",
    [
        lambda x: x["grade"] == x["core"],
        lambda x: x["grade"] < x["core"],
        lambda x: x["core"] >= "C",
        lambda x: x["grade"] + x["core"] == "BC",
        lambda x: np.where(x["years"] > 5, x["grade"], x["core"]) == "B",
        lambda x: np.where(x["years"] > 5, x["grade"], 0) == "B",
    ],
)
def test_text_may_be_compared_with_any_text(table, term):
    table = table.assign(core=list("ABC") * 40)
    model = own_linear(lambda x: [1, x["grade"] == "A", x["core"] == "A", term(x)])
    design = np.column_stack([[1] * 120, table["grade"] == "A", table["core"] == "A", term(table)])
    expected = np.linalg.lstsq(design, table["force / kN"])[0]
    found = calib.summary(calib.fit(table, model)).parameters["mean"][:4]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_text_level_that_the_fit_has_not_seen_is_named(table):
    posterior = calib.fit(table[:100], own_linear(lambda x: [1, x["years"], x["grade"] == "B"]))
    new, unseen = table[100:].replace({"grade": {"B": "b"}}), "has not seen grade = 'b'"
    assert any(unseen in finding.text for finding in calib.check(posterior, new).findings)
    with pytest.warns(StrandcalWarning, match=unseen):
        assert "'A', 'b' apart" in str(calib.summary(calib.update(posterior, new)))
    with pytest.warns(StrandcalWarning, match=unseen):
        result = calib.predict(posterior, table=new.assign(years=5.0))
    assert result["extrapolated"].values.tolist() == (new["grade"] == "b").tolist()


def test_a_nonlinear_model_is_fitted_updated_checked_and_compared(table, tmp_path):
    def mean(theta, x):
        limit, rate = theta
        return limit * (1 - np.exp(-rate * x["years"]))

    priors = {"theta1": "normal(0, 1e4)", "theta2": "halfnormal(100)"}
    model = calib.nonlinear_model("decay", response="force / kN", mean=mean, priors=priors)
    calib.fit(table[:70], model, out=tmp_path / "decay.nc")
    posterior = calib.update(tmp_path / "decay.nc", table[70:])
    got = calib.summary(posterior).parameters[:3]
    assert (np.abs(got["mean"] - [260, 0.2, 4]) < 3.5 * got["sd"]).all()
    straight = calib.fit(table, own_linear(lambda x: [1, x["years"]]))
    assert calib.check(posterior).passed
    assert not calib.check(straight).passed
    assert calib.compare(straight, posterior).verdict.startswith("decay predicts best")
    with pytest.warns(StrandcalWarning, match="conflicts"):
        calib.update(posterior, table[:5].assign(years=table["years"][:5] + 3))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (lambda x: [1, x["years"] - x["years"].mean()], "each row from that row alone"),
        (lambda x: [1, np.cumsum(x["years"])], "it uses cumsum"),
        (lambda x: [1, 1 if x["years"] > 2 else 0], "np.where"),
        (lambda x: [1, x["force / kN"]], "from itself"),
        (lambda x: [], "returns nothing"),
        (lambda x: [1, x["age"]], "needs a column age"),
        (lambda x: [1, x["grade"]], "grade is '[AB]', which is not a number"),
        (lambda x: [1, x["grade"], x["grade"] == "A"], "grade both as text and as a number"),
        (lambda x: [1, (x["grade"] == "A") | (x["grade"] == 2)], "both as text and as a number"),
        (lambda x: [x["grade"] == "A", x["grade"] == x["years"]], "both as text and as a number"),
        (lambda x: [1, np.log(x["years"] - 1)], "infinite or undefined at rows"),
        (lambda x: [1, x["years"], 2 * x["years"]], "a combination of the others"),
    ],
)
def test_a_model_that_cannot_be_fitted_says_why(table, terms, message):
    with pytest.raises(InputError, match=message):
        calib.fit(table, own_linear(terms))


@pytest.mark.parametrize("count", [0, 1, 3])
def test_each_theta_needs_its_prior(count):
    priors = {f"theta{i + 1}": "normal(0, 1)" for i in range(count)}
    with pytest.raises(InputError, match="one prior for each θ"):
        calib.nonlinear_model(
            "m", response="y", mean=lambda t, x: t[0] * x["x"] ** t[1], priors=priors
        )


def test_a_curve_that_is_nowhere_defined_is_refused(table):
    model = calib.nonlinear_model(
        "m",
        response="force / kN",
        mean=lambda theta, x: np.log(-theta[0] * x["years"]),
        priors={"theta1": "lognormal(1, 1)"},
    )
    with pytest.raises(InputError, match="infinite or undefined"):
        calib.fit(table, model)


def labelled(labels, means):
    """A CSV table of five specimens for each label, in a column of that name."""
    rows = (
        f"{label},{y + i / 100}" for label, y in zip(labels, means, strict=True) for i in range(5)
    )
    return "\n".join(["label,y", *rows])


@pytest.mark.parametrize("level", ["1.10", "10%", "none"])
def test_a_level_that_looks_like_a_number_stays_itself(level, tmp_path):
    (path := tmp_path / "tests.csv").write_text(labelled([level, "1.1", "10"], [20, 10, 10]))
    posterior = calib.fit(path, calib.formula_model(f'y ~ a + b * (label == "{level}")'))
    path.write_text(labelled(["1.1", level], [10.005, 20.005]))
    posterior = calib.update(posterior, path)
    assert calib.summary(posterior).rows_used == 25
    path.write_text(f"label\n{level}\n1.1\n")
    np.testing.assert_allclose(calib.predict(posterior, table=path)["mean"], [20, 10], atol=0.03)


def test_every_number_in_a_column_of_text_is_written_as_the_model_writes_one(tmp_path):
    (path := tmp_path / "tests.csv").write_text(labelled("1234", [10, 10, 15, 15]))
    model = calib.linear_model(
        "m", response="y", terms=lambda x: [1, x["label"] == "1.0", x["label"] >= "3.0"]
    )
    found = calib.summary(calib.fit(path, model)).parameters["mean"][:3]
    np.testing.assert_allclose(found, [10.02, 0, 5], atol=1e-9)


def test_a_group_that_the_model_names_is_predicted_as_itself(tmp_path):
    (path := tmp_path / "tests.csv").write_text(labelled("123456", [9, 20, 11, 8, 12, 10]))
    model = calib.formula_model('y ~ a + b * (label == "2.0")', {"b": "normal(0, 10)"})
    with warnings.catch_warnings(action="ignore", category=StrandcalWarning):  # of so few draws
        posterior = calib.fit(path, model, group="label", varying="a", draws=400)
        path.write_text("label\n2\n3\n")
        found = calib.predict(posterior, table=path)
    np.testing.assert_allclose(found["predictive_low"], [20, 11], atol=0.05)


@pytest.mark.parametrize(
    ("levels", "cells"),
    [
        (["1", "2.0"], ["1.0", "2"]),
        (["0.5", "none"], ["0,50", "none"]),
        ([str(1 / 3), str(0.1 * 3)], [str(1 / 3), str(0.1 * 3)]),
    ],
)
def test_a_number_is_the_level_that_it_equals(levels, cells, tmp_path):
    (path := tmp_path / "tests.csv").write_text(labelled(["A", *levels], [10, 20, 30]))
    terms = " + ".join(f'b{i} * (label == "{level}")' for i, level in enumerate(levels))
    posterior = calib.fit(path, f"y ~ a + {terms}")
    path.write_text(f"name;label\nfirst;{cells[0]}\nsecond;{cells[1]}\n")
    np.testing.assert_allclose(calib.predict(posterior, table=path)["mean"], [20, 30], atol=0.03)


def test_a_row_of_averages_is_no_specimen_even_if_average_is_a_level(tmp_path):
    rows = [f"S{i},{'average' if i % 2 else 'good'},{10 + i % 3}" for i in range(12)]
    (path := tmp_path / "tests.csv").write_text("\n".join(["specimen,q,y", *rows, ",average,11"]))
    assert calib.summary(calib.fit(path, 'y ~ a + b * (q == "average")')).rows_used == 12


def test_a_title_is_not_taken_for_the_header_of_a_table_of_text(tmp_path):
    (path := tmp_path / "tests.csv").write_text(labelled("AB", [10, 20]))
    posterior = calib.fit(path, 'y ~ a + b * (label == "B")')
    path.write_text("Label,\nwas,label\nA,B\n")
    with pytest.raises(InputError, match="row 2: a second header"):
        calib.predict(posterior, table=path)


def test_a_code_that_an_earlier_reading_has_lost_is_warned_of(tmp_path):
    (path := tmp_path / "tests.csv").write_text(labelled(["1.10", "1.1"], [20, 10]))
    posterior = calib.fit(path, 'y ~ a + b * (label == "1.10")')
    path.write_text(labelled(["1.10"], [10.005]))
    for use in (calib.update, calib.check, lambda fit, table: calib.predict(fit, table=table)):
        with pytest.warns(StrandcalWarning, match="no row counts as '1.10'"):
            use(posterior, read_table(path, response="y"))
