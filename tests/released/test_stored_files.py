"""Files that a release wrote open whole. Never regenerate them. All their data are synthetic."""

import json
from pathlib import Path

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
