"""The study file, the verdicts and the result files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from strandcal import reliability
from strandcal.common.errors import InputError
from strandcal.reliability.results.result import notes

NORMAL = {"distribution": "normal", "mean": 2000, "cov": 0.1}


@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        ("hogging", {"tendon_depth_mm": 1300}, "tendon_depth_mm: lies below the section"),
        ("hogging", {"tendon_depth_mm": 1050}, "does not compress the face that hogging cracks"),
        ("hogging", {"bar_depth_mm": 1140}, "inside the upper half"),
        ("hogging", {"self_weight_kNm": -3150}, "self_weight_kNm: must not be negative"),
        ("hogging", {"frequent_kNm": NORMAL}, "frequent_kNm: is a nominal value"),
        ("hogging", {"traffic_daily_kNm": NORMAL}, "exactly one of this and traffic_daily_kNm"),
        ("hogging", {"traffic_kNm": 3000}, "not above its maximum"),
        ("hogging", {"thermal_yearly_kNm": 100}, "at least thermal_kNm"),
        ("hogging", {"flange_width_mm": 1000}, "hogging.flange_width_mm: must be at least"),
        ("hogging", {"strand": 33}, "Did you mean strands"),
        ("hogging", {"compression_bar_area_mm2": 5000}, "give both compression_bar"),
        ("hogging", {"compression_bar_depth_mm": 60}, "inside the lower half"),
        ("girder", {"depth_mm": 1.2}, "depth_mm: must be between 20"),
        ("girder", {"flange_thickness_mm": 1200}, "less than depth_mm"),
        ("girder", {"concrete_strength_MPa": 25}, "exceeds the material's mean of 25"),
        ("strand", {"initial_stress_MPa": 1700}, "must not exceed yield_strength_MPa"),
        ("strand", {"prestress_loss_MPa": 1200}, "less than initial_stress_MPa"),
        ("strand", {"ultimate_strain": 3.5}, "ultimate_strain: must be a ratio"),
    ],
)
def test_bad_input_is_named(study, table, changes, message):
    study[table] |= changes
    with pytest.raises(InputError, match=message):
        reliability.assess(study)


def test_a_study_needs_a_section(study):
    del study["hogging"]
    with pytest.raises(InputError, match=r"Add \[sagging\], \[hogging\] or both"):
        reliability.assess(study)


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "a crack would warn in time"),
        ({"frequent_kNm": 3000, "bar_area_mm2": 0}, "a crack would NOT warn in time"),
        ({"frequent_kNm": 2000}, "no crack would warn"),
        ({"frequent_kNm": 6000}, "cracks the intact section already"),
    ],
)
def test_the_headline_is_the_verdict(study, changes, verdict):
    study["hogging"] |= changes
    result = reliability.assess(study)
    assert result.attrs["trusted"]
    assert verdict in notes(result)["findings"][0]
    assert ("below the target of 3" in notes(result)["findings"][1]) == (result["beta"][0, 1] < 3)


def test_customary_keys_give_the_same_result(study):
    study["analysis"]["method"] = "monte-carlo"
    metric = reliability.assess(study)
    study["girder"]["depth_in"] = study["girder"].pop("depth_mm") / 25.4
    study["hogging"]["frequent_kip_ft"] = study["hogging"].pop("frequent_kNm") / 1.3558179483314
    xr.testing.assert_allclose(reliability.assess(study).to_dataset(), metric.to_dataset())


def test_a_sweep_shows_that_bars_widen_the_margin_as_in_the_papers_table_13(study, tmp_path):
    study["sweep"] = {"hogging.bar_area_mm2": [2739, 10100]}
    study["analysis"]["target_betas"] = []
    reliability.assess(study, method="monte-carlo", out=tmp_path)
    result = reliability.load_result(tmp_path).to_dataset().sel(condition="intact")
    assert (result.moment_ratio.diff("bar_area_mm2") > 0).all()
    assert (result.cracking_moment.diff("bar_area_mm2") == 0).all()
    table = pd.read_csv(tmp_path / "result.csv")
    assert len(table) == 4
    assert {"section", "condition", "k_red", "gamma_q", "beta", "pf_no_warning"} <= set(table)


def test_the_example_says_what_is_assumed_and_labels_every_variable(b20):
    caveats = " ".join(notes(b20)["caveats"])
    assert "Assumed: bars 60 mm" in caveats
    assert "no model uncertainty" in caveats
    for node in b20.subtree:
        assert all(values.attrs["long_name"] for values in node.data_vars.values())
    assert np.isfinite(b20["criterion_beta"]).all()
