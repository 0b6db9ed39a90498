"""Files that a release wrote open whole. Never regenerate them. All their data are synthetic."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from strandcal import calib, datasets, reliability, report
from strandcal.reliability.results.result import notes, targets

FILES = Path(__file__).with_name("3d8d5f9")
LATER = Path(__file__).with_name("49d48b7")
KINDS = ["crack-before-failure", "pitted-girder", "segmental-girder", "stress-corrosion"]


def assert_whole(opened, path):
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        for node in stored.subtree:
            assert node.attrs.keys() <= opened[node.path].attrs.keys(), node.path
            for name, values in node.to_dataset().variables.items():
                assert opened[node.path].dataset.variables[name].equals(values), name


@pytest.mark.parametrize(
    ("name", "table"),
    [("closed-form", "AV"), ("sampled", "model4"), ("joint", "model4"), ("own-model", "AV")],
)
def test_a_posterior_is_opened_reported_and_updated(name, table, tmp_path):
    posterior = calib.load(FILES / f"{name}.nc")
    assert_whole(posterior, FILES / f"{name}.nc")
    page = report.write_report(FILES / f"{name}.nc", tmp_path).read_text(encoding="utf-8")
    assert "Synthetic" in page
    batch = datasets.synthetic_table(table, size=10, seed=1).assign(stressed=True)
    if name == "joint":
        with pytest.warns(datasets.StrandcalWarning, match="bare bracket"):
            updated = calib.update(posterior, batch)
        assert "bare bracket" in page
    else:
        updated = calib.update(posterior, batch.drop(columns="stressed"))
    assert updated.attrs["format_version"] == 1
    assert calib.summary(updated).rows_used == calib.summary(posterior).rows_used + 10
    assert set(updated["posterior"].data_vars) == set(posterior["posterior"].data_vars)


@pytest.mark.parametrize("form", ["frame", "csv"])
def test_a_model_of_text_keeps_its_meaning(form, tmp_path):
    """The release spelt a lab's number as "2.0" and a flag as "True", and compared two columns."""

    def terms(x):
        wire, core = x["wire"], x["core"]
        return [1, wire == "A", core == "A", wire == core, x["lab"] == "2.0", x["coated"] == "True"]

    def table(seed):
        rng = np.random.default_rng(seed)
        columns = {name: rng.choice(list("ABC"), 30) for name in ("wire", "core")}
        columns |= {"lab": rng.choice([1.0, 2.0, 3.0], 30), "coated": rng.random(30) > 0.5}
        return pd.DataFrame(columns | {"y": rng.normal(10, 1, 30).round(2), "synthetic": True})

    assert_whole(stored := calib.load(FILES / "text-levels.nc"), FILES / "text-levels.nc")
    both, new = pd.concat([table(0), table(1)], ignore_index=True), table(1).astype({"lab": int})
    if form == "csv":
        new.to_csv(tmp_path / "new.csv", index=False)
        new = tmp_path / "new.csv"
    design = np.column_stack(np.broadcast_arrays(*terms(both.astype(str))))
    expected = np.linalg.lstsq(design, both["y"])[0]
    again = calib.fit(both, calib.linear_model("levels", response="y", terms=terms))
    for posterior in (calib.update(stored, new), again):
        np.testing.assert_allclose(calib.summary(posterior).parameters["mean"][:6], expected)
    predicted = calib.predict(again, table=new)
    assert not predicted["extrapolated"].any()
    np.testing.assert_allclose(predicted["mean"], design[30:] @ expected, atol=4 * 0.5 / 4000**0.5)


@pytest.mark.parametrize("stack", ["5", "6"])
def test_a_posterior_from_either_pymc_is_checked_and_updated(stack):
    posterior = calib.load(FILES / f"synthetic-model3-pymc{stack}.nc")
    assert json.loads(posterior.attrs["versions"])["pymc"].startswith(stack)
    assert calib.check(posterior).passed
    updated = calib.update(posterior, datasets.synthetic_table("model3", size=10, seed=1))
    assert calib.summary(updated).rows_used == 22


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_is_opened_and_reported(kind, tmp_path):
    result = reliability.load_result(FILES / f"{kind}.nc")
    assert_whole(result, FILES / f"{kind}.nc")
    assert "What limits" in report.write_report(result, tmp_path).read_text(encoding="utf-8")


def test_a_girder_s_result_keeps_its_study_and_targets():
    result = reliability.load_result(FILES / "segmental-girder.nc")
    assert result["beta_draws"].shape == (50, 3)
    assert notes(result)["study_data"]["girder"]["span_ft"] == 138
    assert [record["target"] for record in targets(result)] == [3.5]


def variance(curve):
    """Of β, from the samples and from the number of draws. A bound has none."""
    errors = [curve[name].values for name in ("beta_se", "beta_se_posterior") if name in curve]
    return np.nansum(np.square(errors), axis=0)


def assert_within_sampling_error(again, kept):
    """Two runs may share no random numbers, so both have their own error."""
    allowed = 3.5 * np.sqrt(variance(again) + variance(kept))
    assert np.all(abs(again["beta"].values - kept["beta"].values) <= allowed)


def rerun(study, changed=None):
    kept = reliability.load_result(study.with_suffix(".nc"))
    again = reliability.assess(changed or study)
    assert set(kept.data_vars) <= set(again.data_vars)
    assert set(kept.children) <= set(again.children)
    return again, kept


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "segmental-girder"])
def test_a_study_still_gives_its_result(kind):
    again, kept = rerun(FILES / f"{kind}.toml")
    assert again["beta"].values == pytest.approx(kept["beta"].values, abs=0.05)


def test_a_girder_still_gives_its_result():
    assert_within_sampling_error(*rerun(FILES / "segmental-girder.toml"))


def test_a_girder_with_a_log_and_a_grouped_posterior_still_gives_its_result(monkeypatch):
    """That release read a loss of steel as an equal loss of strength, which has been corrected."""
    study = tomllib.loads((LATER / "girder-with-findings.toml").read_text("utf-8"))
    study["field"]["strength_loss_ratio"] = 1
    monkeypatch.chdir(LATER)
    again, kept = rerun(LATER / "girder-with-findings.toml", study)
    assert again.attrs["trusted"]
    assert_within_sampling_error(again, kept)
    assert_within_sampling_error(again["before_findings"], kept["before_findings"])
    assert notes(again)["attachments"].keys() == notes(kept)["attachments"].keys()
    for name in ("tendon", "year", "quantity", "observed"):
        assert again["inspections"][name].equals(kept["inspections"][name]), name
    for node in kept.subtree:
        assert set(node.data_vars) <= set(again[node.path].data_vars), node.path


def test_a_result_with_findings_is_opened_reported_and_compared(tmp_path):
    path = LATER / "girder-with-findings.nc"
    assert_whole(result := reliability.load_result(path), path)
    page = report.write_report(result, tmp_path, earlier=FILES / "segmental-girder.nc")
    text = page.read_text(encoding="utf-8")
    assert all(words in text for words in ("12% section loss", "What changed", "inspections.csv"))
    assert 15 < targets(result)[0]["year"] < 20


def test_a_grouped_posterior_is_opened_reported_and_updated(tmp_path):
    assert_whole(posterior := calib.load(LATER / "grouped.nc"), LATER / "grouped.nc")
    page = report.write_report(LATER / "grouped.nc", tmp_path).read_text(encoding="utf-8")
    assert "group_log_sd" in page
    known, new = (calib.predict(posterior, years=[3], group=name) for name in ("A", None))
    known, new = ((each["credible_high"] - each["credible_low"]).sum() for each in (known, new))
    assert known < new
    batch = datasets.synthetic_table("model4", size=10, seed=1).assign(lab="E")
    updated = calib.update(posterior, batch)
    assert calib.summary(updated).rows_used == 42
    assert updated["posterior"]["group"].values.tolist() == list("ABCDE")


def test_a_posterior_of_a_written_formula_is_opened_and_updated():
    assert_whole(posterior := calib.load(LATER / "formula.nc"), LATER / "formula.nc")
    first, second = (datasets.synthetic_table("AV", size=20, seed=seed) for seed in (0, 1))
    both = pd.concat([first, second])
    line = np.polyfit(both["exposure_years"], both["capacity_kN"], 1)[::-1]
    updated = calib.summary(calib.update(posterior, second))
    np.testing.assert_allclose(updated.parameters["mean"][:2], line)
