"""Files that a release wrote open whole. Never regenerate them. All their data are synthetic."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from strandcal import calib, datasets, reliability, report
from strandcal.reliability.results.result import notes, targets

FILES = Path(__file__).with_name("3d8d5f9")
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


@pytest.mark.parametrize("kind", KINDS)
def test_a_study_still_gives_its_result(kind):
    kept = reliability.load_result(FILES / f"{kind}.nc")
    again = reliability.assess(FILES / f"{kind}.toml")
    assert set(kept.data_vars) <= set(again.data_vars)
    assert set(kept.children) <= set(again.children)
    assert again["beta"].values == pytest.approx(kept["beta"].values, abs=0.05)
