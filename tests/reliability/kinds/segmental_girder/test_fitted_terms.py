"""Groups, growing scatter and a user's own model, in a girder."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from strandcal import calib, datasets, reliability
from strandcal.datasets import InputError
from strandcal.reliability.kinds.segmental_girder.corrosion import roles
from strandcal.reliability.kinds.segmental_girder.corrosion.unknowns import WET_VOID, lab_columns
from strandcal.reliability.kinds.segmental_girder.updating.prior import lab_draws
from strandcal.reliability.studies.context import Context
from strandcal.reliability.studies.job import read_job
from strandcal.reliability.studies.posteriors import read_source


def law_of(study, years, posteriors=()):
    """The location and scale of a wet, voided strand in kN, as draws × years, and its exposure."""
    job = read_job(study, posteriors)
    case = job.cases[0][1]
    by_role = roles.posteriors_for(case, Context(0, print, job.sources, job.overrides))
    draws = lab_draws(case, by_role)
    x = lab_columns(case, np.array(years, float), damaged=True)
    law = draws.in_role(WET_VOID, np.arange(len(draws))[:, None], x)
    location, scale = np.broadcast_arrays(260.7 * law.location, 260.7 * law.scale)
    return location, scale, {name: x[name] for name in ("chloride_pct", "wet_fraction")}


@pytest.fixture(scope="module")
def labs():
    table = datasets.synthetic_table("model4", size=120)
    return table.assign(lab=np.resize([*"ABCD"], 120))


@pytest.mark.slow
def test_a_bridge_is_a_new_group(box, labs):
    grouped = calib.fit(labs, "model4", group="lab", priors={"group_log_sd": 0.5})
    location, _, exposure = law_of(box, [4], [grouped])
    low, high = (
        calib.predict(grouped, years=[4], **exposure)[f"credible_{end}"].item()
        for end in ("low", "high")
    )
    for edge, share in ((low, 0.05), (high, 0.95)):
        assert (location < edge).mean() == pytest.approx(share, abs=4 * (0.05 / 1000) ** 0.5)
    box["analysis"] |= {"years": [10], "draws": 100}
    wide, narrow = (reliability.assess(box, [fit]) for fit in (grouped, calib.fit(labs, "model4")))
    assert wide["beta_draws"].std() > 2 * narrow["beta_draws"].std()
    assert "counts as a new lab" in str(wide.attrs)


def test_scatter_grows_with_the_loss_in_a_girder(box, labs):
    fit = calib.fit(labs, "model4", scatter="loss", priors={"scatter": 0.2, "sigma": 0.02})
    location, scale, _ = law_of(box, [1e-9, 10], [fit])
    loss = calib.summary(fit).coordinates["mean"]["initial"] * 260.7 - location[:, 1].mean()
    assert scale[:, 0].mean() == pytest.approx(0.02 * 260.7)
    assert scale[:, 1].mean() == pytest.approx(np.hypot(0.02 * 260.7, 0.2 * loss), rel=0.02)


def with_role(box, path):
    return box | {"models": box.get("models", {}) | {"wet_dry_void": str(path)}}


def test_a_formula_for_a_linear_model_gives_that_model_s_beta(box, tmp_path):
    """In kips and months, and without wet_fraction, so on lab time."""
    table = datasets.synthetic_table("AV")
    own = table.assign(
        capacity_kips=table["capacity_kN"] / 4.4482216, exposure_months=12 * table["exposure_years"]
    )
    text = (
        "capacity_kips ~ a + b * log(chloride_pct) + (c + d * log(chloride_pct)) * exposure_months"
    )
    calib.fit(own, calib.formula_model(text), out=tmp_path / "own.nc")
    calib.fit(table, "AV", out=tmp_path / "av.nc")
    box["analysis"] |= {"years": [0, 30], "draws": 200}
    got, want = (reliability.assess(with_role(box, tmp_path / n)) for n in ("own.nc", "av.nc"))
    assert np.diff(want["beta"]).item() < -0.3
    np.testing.assert_allclose(got["beta"], want["beta"], atol=0.03)
    assert got["extrapolated"][1]
    assert "It does not read wet_fraction" in str(got.attrs)


@pytest.mark.parametrize(("log", "unit"), [("log", 1), ("log10", np.log(10))])
def test_a_log_formula_is_lognormal_in_a_girder(box, labs, tmp_path, log, unit):
    text = f"{log}(capacity_kN) ~ a + b * exposure_years * wet_fraction"
    fit = calib.fit(labs, calib.formula_model(text), out=tmp_path / "own.nc")
    location, scale, exposure = law_of(with_role(box, tmp_path / "own.nc"), [9])
    row = pd.DataFrame({"exposure_years": [9], "wet_fraction": exposure["wet_fraction"]})
    assert np.median(location) == pytest.approx(
        calib.predict(fit, table=row)["median"].item(), rel=0.005
    )
    assert (scale / location).mean() == pytest.approx(
        unit * fit["posterior"]["sigma"].values.mean(), rel=0.01
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("capacity_kN ~ a + b * exposure_years + c * (lab == 'A')", "it reads lab"),
        ("force ~ a + b * exposure_years", "its response is force"),
        ("capacity_kips ~ a + b * exposure_years", "does not suit a MUTS of 260.7"),
        ("capacity_kN ~ a + b * chloride_pct", "does not depend on time"),
        ("capacity_kN ~ a + b * (exposure_years - 2)^2", "rises again"),
        ("capacity_kN ~ a + b * sqrt(2 - exposure_years)", "has no value"),
    ],
)
def test_a_model_that_cannot_describe_a_strand_is_refused(box, labs, tmp_path, text, message):
    table = labs.assign(force=labs["capacity_kN"], capacity_kips=labs["capacity_kN"])
    calib.fit(table, calib.formula_model(text), out=tmp_path / "own.nc", draws=200)
    with pytest.raises(InputError, match=message):
        reliability.assess(with_role(box, tmp_path / "own.nc"))


@pytest.fixture
def line(tmp_path):
    """Fits 265 kN less so many a year, and gives the posterior's path."""

    def fit(name, rate=5, text="capacity_kN ~ a + b * exposure_years", first=0, **columns):
        years = np.repeat([first, 1, 2, 4, 8, 12.0], 10)
        force = 265 - rate * years + np.random.default_rng(0).normal(0, 3, 60)
        table = pd.DataFrame({"exposure_years": years, "capacity_kN": force, **columns})
        calib.fit(table, text, out=tmp_path / name)
        return str(tmp_path / name)

    return fit


def test_lab_time_is_that_of_the_table_s_own_wet_fraction(box, line):
    box["exposure"]["wet_months_per_year"] = 2
    as_received_at_half = np.repeat([0.5, 1 / 6], [10, 50])
    for columns, lab_years in (
        ({}, 3),
        ({"wet_fraction": as_received_at_half}, 9),
        ({"wet_fraction": "2/12"}, 9),
        ({"Fraction wet": 1}, 1.5),
    ):
        location, _, _ = law_of(with_role(box, line("own.nc", **columns)), [9])
        assert location.mean() == pytest.approx(265 - 5 * lab_years, abs=2)
    with pytest.raises(InputError, match="Multiply its time by wet_fraction"):
        law_of(with_role(box, line("own.nc", wet_fraction=[0.2, 0.5] * 30)), [9])


def test_an_own_model_takes_its_muts_under_any_usual_header(box, line):
    location, _, _ = law_of(with_role(box, line("own.nc", **{"MUTS (kips)": 62.7})), [1e-9])
    assert location.mean() == pytest.approx(265 * 58.6 / 62.7, abs=2)


def test_in_the_air_an_own_model_runs_on_the_age(box, line):
    for tendon in box["tendons"]:
        tendon |= {"exposure": "atmospheric"} if tendon["kind"] == "external" else {}
    box["models"]["atmospheric"] = line("air.nc")
    box["analysis"] |= {"years": [30], "draws": 50, "rank_tendons": False}
    dry, wet = (
        reliability.assess(box | {"exposure": box["exposure"] | {"wet_months_per_year": months}})
        for months in (0, 6)
    )
    assert dry["beta"].item() == wet["beta"].item() < 4
    assert "temperature_C, since no model in use reads it" in dry.attrs["caveats"]


def test_a_curve_with_no_value_at_age_0_keeps_its_strands(box, line):
    path = line("own.nc", rate=0, text="capacity_kN ~ a + b * log(exposure_years)", first=0.5)
    source = read_source(path, Path())
    assert (source.parameters["b"] > 0).any()
    fitted = roles.fitted_from(source, WET_VOID, source.parameters)
    location, _ = fitted.law(np.arange(source.size), {"exposure_years": 3.0, "wet_fraction": 0.5})
    assert 260.7 * location.min() > 255
    with pytest.raises(InputError, match="rises again"):
        law_of(with_role(box, path), [1])


def test_a_curve_that_never_falls_is_said_beside_the_answer(box, line):
    box["analysis"] |= {"years": [30], "draws": 50, "rank_tendons": False}
    result = reliability.assess(with_role(box, line("own.nc", rate=-2)))
    assert "capacity does not fall with time" in result.attrs["alerts"]


def test_a_given_formula_does_not_displace_two_different_ones(box, line):
    box["models"] |= {"wet_dry_void": line("void.nc"), "wet_dry_no_void": line("mild.nc", 1)}
    with pytest.raises(InputError, match=r"would take the place of .*mild.nc and .*void.nc"):
        reliability.assess(box, [line("new.nc", 1)])


@pytest.mark.parametrize(
    ("column", "message"), [({"wet_fraction": 1}, "0.5 to 1"), ({"muts_kN": 279}, "several sizes")]
)
def test_a_new_specimen_does_not_change_what_the_earlier_ones_were(box, line, column, message):
    one = pd.DataFrame({"exposure_years": [1], "capacity_kN": 260} | column)
    calib.update(path := line("own.nc"), one, out=path)
    with pytest.raises(InputError, match=message):
        law_of(with_role(box, path), [9])
