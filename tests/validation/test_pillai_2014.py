"""The example girder of Pillai et al. (2014), against a separate implementation and Table 3."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

from strandcal import datasets, reliability
from strandcal.reliability.kinds.segmental_girder.study import Study, demand

FITTED = {("HS20", 0.006, 3, 3.1), ("HL93", 0.006, 3, 3.1)}


def test_mean_moments(box):
    study = Study.model_validate(box)
    assert demand.dead_moment(study, 30.5, lambda q: q.mean) == pytest.approx(8649, abs=0.5)
    assert demand.live_moment(study, 30.5, lambda q: q.mean) == pytest.approx(7761, abs=0.5)


def test_hs20_by_hand(box):
    box["loads"] |= {"live_load": "HS20", "lanes": 4}
    study = Study.model_validate(box)
    truck = 113.9 * (7.625 + 1.25 * 5.49) * (1 + 50 / (30.5 / 0.3048 + 125))
    lane = 7.3 * (80**2 / 8 + 8.57 * 20) * (1 + 50 / (80 / 0.3048 + 125))
    short = 113.9 * 1.5 * 1.3
    for span, moment in ((30.5, truck), (80, lane), (6, short)):
        assert demand.live_moment(study, span, lambda q: q.mean) == pytest.approx(3 * moment)


@pytest.mark.parametrize(
    ("section_loss", "expected"),
    [
        ("uniform", [4.36, 4.26, 4.09, 3.52, 2.93, 2.24]),
        ("localised", [4.36, 4.36, 2.28, 2.24, 2.24, 2.24]),
    ],
)
def test_beta(box, section_loss, expected):
    box["strand"]["section_loss"] = section_loss
    box["analysis"]["years"] = [0, 5, 10, 20, 30, 75]
    assert reliability.assess(box)["beta"].values == pytest.approx(expected, abs=0.03)


def holds(printed, year):
    if printed.startswith(">"):
        return year > float(printed[1:])
    if printed.startswith("<"):
        return year < float(printed[1:])
    return abs(year - float(printed)) <= 4


def test_table_3():
    study = tomllib.loads(datasets.example_path("pillai-2014").read_text(encoding="utf-8"))
    study["analysis"]["years"] = [*range(13), *range(14, 40, 3), 50, 60, 75]  # for speed
    years = reliability.assess(study)["target_year"]
    assert dict(years.sizes) == {"loading": 2, "chloride_pct": 3, "wet_dry_tendons": 7, "target": 2}
    table = pd.read_csv(Path(__file__).with_name("pillai-2014-table3.csv"), dtype={"years": str})
    cells = {tuple(row[:4]): row[4] for row in table.itertuples(index=False)}
    missed = {cell for cell, printed in cells.items() if not holds(printed, years.loc[cell].item())}
    assert len(cells.keys() - FITTED) == 46
    assert missed == {
        ("HL93", 0.006, 2, 3.5),
        ("HL93", 0.018, 2, 3.5),
        ("HL93", 1.8, 2, 3.1),
        ("HS20", 1.8, 2, 3.5),
        ("HS20", 1.8, 6, 3.1),
    }


@pytest.mark.parametrize(("localised", "life"), [(1, 9.2), (0, 34.1)])
def test_the_life_of_a_voided_tendon(box, localised, life):
    """When half of its strands have broken, or 95% of its steel is gone: Eq. 9 solved for time."""
    box["strand"]["section_loss"] = {"localised": localised}
    box["tendons"][0] |= {"count": 1}
    box["exposure"]["solution_chloride_pct"] = 0.018
    box["findings"] = [{"tendon": "wet external", "year": 0, "void": True}]
    box["analysis"] |= {"years": [life - 1.5, life, life + 1.5], "current_year": life}
    result = reliability.assess(box)
    if localised:
        assert result["tendons_today"]["broken_strands"][0].item() == pytest.approx(9.5, abs=0.2)
    else:
        share = result["steel"]["share"].sel(tendon="wet external").values
        assert share[0] > 0.05 > share[-1]
