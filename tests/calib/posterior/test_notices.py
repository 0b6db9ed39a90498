from pathlib import Path

import numpy as np
import pytest

from strandcal import calib, datasets
from strandcal.calib.model.extrapolation import chloride_floor, describe_extrapolation
from strandcal.calib.posterior.notices import warnings_of
from strandcal.datasets import StrandcalWarning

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
    assert "bare bracket" in warnings_of(calib.load(RELEASED / "joint.nc"))[0]
    assert warnings_of(calib.load(RELEASED / "sampled.nc")) == []
    assert warnings_of(calib.load("published:AV")) == []


def test_a_fit_in_which_chloride_helps_says_so():
    table = datasets.synthetic_table("BV")
    swapped = table["chloride_pct"].replace({0.006: 1.8, 0.018: 0.18, 0.18: 0.018, 1.8: 0.006})
    with pytest.warns(StrandcalWarning, match="more chloride slows corrosion"):
        calib.fit(table.assign(chloride_pct=swapped), "BV", draws=100)


def test_a_logarithm_that_drops_the_lowest_results_says_so():
    table = datasets.synthetic_table("BV")
    table.loc[table.index[-4:], "capacity_kN"] = 0
    with pytest.warns(StrandcalWarning, match="its lowest results, 4 with"):
        assert warnings_of(calib.fit(table, "log(capacity_kN) ~ a + b * exposure_years"))


@pytest.mark.filterwarnings("ignore:.*cannot be trusted")
def test_groups_that_differ_only_in_spelling_are_named():
    table = datasets.synthetic_table("BV")
    table["lab"] = np.resize(["Lab A", "Lab B"], len(table))
    fit = calib.fit(table, "BV", group="lab", draws=100)
    more = datasets.synthetic_table("BV", seed=1, size=8).drop(columns="specimen")
    with pytest.warns(StrandcalWarning, match="'Lab A' and 'lab a'"):
        assert "New to the fit: lab lab a" in str(
            calib.summary(calib.update(fit, more.assign(lab="lab a"), draws=100))
        )


@pytest.mark.filterwarnings("ignore:.*cannot be trusted")
def test_unstressed_specimens_do_not_extend_the_tests_of_the_stressed_curve():
    table = datasets.synthetic_table("model4")
    table["stressed"] = table["exposure_years"] < table["exposure_years"].max()
    longest = table.loc[table["stressed"], "exposure_years"].max()
    found = calib.predict(calib.fit(table, "model4", draws=100), years=[longest, 1.05 * longest])
    assert found["extrapolated"].values[0].tolist() == [False, True]


def test_age_0_is_beyond_tests_that_have_no_as_received_strand(av, av_table):
    exposed = calib.fit(av_table[av_table["exposure_years"] > 0], "AV")
    flags = [calib.predict(fit, years=[0])["extrapolated"].all().item() for fit in (av, exposed)]
    assert flags == [False, True]
