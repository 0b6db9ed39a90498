from pathlib import Path

import numpy as np
import pytest

from strandcal import calib, datasets
from strandcal.calib.model.extrapolation import chloride_floor, describe_extrapolation
from strandcal.calib.posterior.caveats import caveats_of

RELEASED = Path(__file__).parents[2] / "released" / "3d8d5f9"


@pytest.mark.parametrize(("lowest", "floor"), [(0.002, 0.002), (0.01, 0.006), (0.0, 0.006)])
@pytest.mark.filterwarnings("ignore:.*no chloride")
def test_the_chloride_floor_is_the_papers_or_a_lower_tested_level(lowest, floor):
    table = datasets.synthetic_table("BV")
    table.loc[table["chloride_pct"] == 0.006, "chloride_pct"] = lowest
    assert chloride_floor(calib.fit(table, "BV", draws=100)) == floor


def test_model2_says_that_its_time_exponent_is_fixed_only_where_time_is_extrapolated():
    tree = calib.load("published:model2")
    assert "exponent is fixed" in describe_extrapolation(tree, {"exposure_years": np.ones(1)})[0]
    tree.attrs["tested_ranges"] = '{"exposure_years": [0.75, 1.5]}'
    assert describe_extrapolation(tree, {"exposure_years": np.ones(1)}) == []
    assert "exponent is fixed" in describe_extrapolation(tree, {"exposure_years": [75]})[0]


def test_a_stored_joint_fit_is_warned_of():
    assert "bare bracket" in caveats_of(calib.load(RELEASED / "joint.nc"))[0]
    assert caveats_of(calib.load(RELEASED / "sampled.nc")) == []
    assert caveats_of(calib.load("published:AV")) == []
