"""Tables of options, as a lab writes them."""

import pandas as pd
import pytest

from strandcal import calib
from strandcal.datasets import InputError

TARGET = pd.DataFrame({"exposure_years": [30], "chloride_pct": 0.018, "wet_fraction": 0.17})


@pytest.fixture
def design(tmp_path):
    def run(last):
        (path := tmp_path / "options.csv").write_text(
            f"Test,Exposure (months),Chloride (%),void_type,specimens,{last}\n"
            "min,6,1.8,BV,5,500\nmean,12,0.18,NV,5,1000\nmax,24,0.018,BV,5,1500\n"
        )
        return calib.design("published:AV", path, TARGET, budget=3000)

    return run


@pytest.mark.parametrize("cost", ["cost", "Cost (EUR)", "price_usd"])
def test_the_budget_is_spent_on_the_costs_however_they_are_headed(design, cost):
    ranking = design(cost)
    assert sorted(ranking["Test"]) == ["max", "mean", "min"]
    assert ranking["runs"] @ ranking[cost] == 3000
    notes = " ".join(ranking.attrs["notes"])
    assert "specimens" not in notes
    assert "does not describe void type NV" in notes


def test_a_budget_without_a_plain_cost_is_not_taken_for_money(design):
    assert any("a number of specimens" in note for note in design("EUR").attrs["notes"])
    with pytest.raises(InputError, match="what a whole test costs"):
        design("cost per specimen")


def test_a_missing_column_is_mended_by_renaming():
    options = TARGET.rename(columns={"chloride_pct": "Salz"}).assign(specimens=5)
    with pytest.raises(InputError, match="rename the header"):
        calib.design("published:AV", options, TARGET)
