"""Programs that ran on release 3d8d5f9 and use more than its names. All data are synthetic."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from strandcal import calib, datasets


@pytest.fixture(scope="module")
def rows():
    return datasets.synthetic_table("AV")


def means(posterior):
    return calib.summary(posterior).parameters["mean"].to_numpy()


@pytest.mark.parametrize(("name", "value"), [("wet_fraction", 0.25), ("muts_kN", 279.0)])
def test_a_value_that_is_set_in_place_of_a_default_is_used(rows, name, value):
    table = datasets.read_table(rows.drop(columns=name, errors="ignore"))
    assert name in table.filled_in
    table.rows[name] = value
    given = rows.assign(**{name: value})
    posterior = calib.fit(given, "AV")
    np.testing.assert_allclose(means(calib.fit(table, "AV")), means(posterior))
    plain = calib.fit(rows, "AV")
    np.testing.assert_allclose(*(calib.predict(plain, table=t)["mean"] for t in (table, given)))


def test_a_column_that_is_not_used_may_hold_anything(rows, tmp_path):
    odd = rows.assign(readings=[[1.0, 2.0]] * len(rows), impedance=1 + 2j, **{"a\0b": 1})
    table = datasets.read_table(odd)
    table = dataclasses.replace(table, rows=table.rows.join(pd.Series(1, table.rows.index, name=0)))
    posterior = calib.fit(table, "AV", out=tmp_path / "fit.nc")
    np.testing.assert_allclose(means(posterior), means(calib.fit(rows, "AV")))


def test_run_outs_far_beyond_the_results_are_fitted_with_a_warning():
    stress = np.repeat([900, 850, 800, 750, 250.0], 2)
    cycles = [2100, 2600, 3300, 3900, 5200, 6100, 8400, 9600, ">1e7", ">1e7"]
    model = calib.nonlinear_model(
        "fatigue",
        response="cycles",
        mean=lambda theta, x: np.exp(theta[0] - theta[1] * np.log(x["stress"] / 800)),
        priors={"theta1": "normal(8.5, 1)", "theta2": "uniform(7, 10)"},
    )
    with pytest.warns(datasets.StrandcalWarning, match="far beyond every measured one"):
        posterior = calib.fit(pd.DataFrame({"stress": stress, "cycles": cycles}), model)
    assert "far beyond" in posterior.attrs["caveats"]
    assert np.exp(means(posterior)[0]) == pytest.approx(5650, rel=0.1)


def test_a_posterior_may_carry_a_user_s_own_attributes(rows, tmp_path):
    posterior = calib.fit(rows, "AV")
    posterior.attrs.update(caveats="Lab B only.", variation="the second")
    calib.save(posterior, tmp_path / "fit.nc")
    assert "Lab B only." in str(calib.summary(tmp_path / "fit.nc"))
    with pytest.warns(datasets.StrandcalWarning, match="Lab B only"):
        calib.export(tmp_path / "fit.nc", tmp_path / "draws.json")


def test_the_columns_of_tables_keep_their_places(rows):
    posterior = calib.fit(rows, "AV")
    specimens = calib.check(posterior).specimens
    assert list(specimens)[11:15] == ["p_value", "pareto_k", "influence", "group"]
    line = calib.fit(rows, "capacity_kN ~ a + b * exposure_years")
    ranking = calib.compare(posterior, line).ranking
    assert list(ranking)[5:9] == ["mape_pct", "trusted", "difference", "difference_se"]
