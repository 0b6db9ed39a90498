"""A bridge of many spans, from its own records."""

import datetime
import json

import numpy as np
import pytest
import xarray as xr
from scipy import special

from strandcal import reliability, report
from strandcal.datasets import InputError, example_path
from strandcal.reliability.kinds.segmental_girder.answers import verdict
from strandcal.reliability.kinds.segmental_girder.study import bridge_of, plausibility
from strandcal.reliability.results.result import notes
from strandcal.reliability.studies.job import read_job

SURVEY = {"span": "all", "tendon": "all", "year": 2013, "ruptured": False}
T1 = {"span": 3, "tendon": "T1", "year": 2008}
MARCH, JUNE = datetime.date(2008, 3, 1), datetime.date(2008, 6, 1)


@pytest.fixture
def viaduct(example_study):
    analysis = {"years": [2013, 2018, 2023], "current_year": 2013, "draws": 100}
    return example_study("viaduct", {"analysis": analysis | {"rank_tendons": False}})


def typed(study, findings=(), repairs=(), **keys):
    records = {"findings": list(findings), "repairs": list(repairs)}
    return read_job(study | records | keys).cases[0][1]


def records_of(bridge, span, tendon):
    group = bridge.layout[bridge.layout_numbers[span - 1]].groups[tendon]
    return [record for record in bridge.findings if record.tendon == group]


def test_the_viaduct_against_its_check_values(viaduct, tmp_path):
    """They come from whole bridges drawn by brute force, with errors of 0.03 in β."""
    result = reliability.assess(viaduct)
    expected = [[3.29, 2.72, 2.33], [3.36, 2.83, 2.45], [3.07, 2.42, 2.03]]
    betas, errors = (result[name].sel(span=[1, 3, 7]) for name in ("beta_spans", "beta_spans_se"))
    assert np.all(abs(betas - expected) < 3 * np.hypot(0.03, errors))
    assert list(result["weakest_span"].values) == [7, 7, 7]
    assert result["beta"].values == pytest.approx(result["beta_spans"].min("span").values)
    assert np.all(result["beta_lower"] < result["beta"])
    upper = special.ndtr(-result["beta_spans"]).sum("span")
    assert result["pf_series_upper"].values == pytest.approx(upper.values)
    assert result["rupture_probability"].values == pytest.approx([0, 0.67, 0.87], abs=0.03)
    assert list(result["calendar_year"].values) == [2013, 2018, 2023]
    assert "At year 2013, β is" in " ".join(notes(result)["findings"])

    bridge = result["bridge"].to_dataset()
    assert bridge["expected_loss"].sel(tendon="T2").idxmax("span") == 7
    assert bridge.sel(span=3, tendon="T1")["repair"] == "replaced"
    assert "weighed (119 tendons)" in str(result["log"]["use"].values[2])
    page = report.write_report(result, tmp_path).read_text("utf-8")
    assert "The bridge in year 2013" in page
    assert "β in year 2013" in page


@pytest.mark.slow
def test_a_log_of_damage_alone_asks_for_its_survey(viaduct):
    viaduct |= {"findings": [T1 | {"ruptured": True}]}
    viaduct["analysis"] |= {"years": [2008], "current_year": 2008}
    result = reliability.assess(viaduct)
    assert result["beta"].item() == pytest.approx(1.5, abs=0.1)
    (said,) = (text for text in notes(result)["alerts"] if "No survey" in text)
    assert 'span = "all", tendon = "all", year = 2008, ruptured = false' in said
    assert float(said.split("about ")[1].split(",")[0]) == pytest.approx(3.6, abs=0.12)


@pytest.mark.slow
def test_the_weights_survive_a_survey_of_a_thousand_tendons(viaduct):
    """Voids alone have a closed form: 10 in 1,000 under a uniform prior."""
    viaduct["exposure"]["void_probability"] = {"distribution": "uniform", "low": 0, "high": 1}
    viaduct["analysis"]["years"] = [2013]
    findings = [{"span": n + 1, "tendon": "T1", "year": 2013, "void": True} for n in range(10)]
    findings.append({"span": "all", "tendon": "T1", "year": 2013, "void": False})
    result = reliability.assess(viaduct | {"spans": 1000, "findings": findings, "repairs": []})
    assert result.attrs["trusted"]
    chance = result["tendons_today"]["void_probability"].sel(tendon="T2").item()
    assert chance == pytest.approx(11 / 1002, rel=0.05)


def test_ruptures_against_their_check_values(field_box):
    result = reliability.assess(field_box, draws=100)
    assert result["rupture_probability"].values == pytest.approx([0, 0.13, 0.18], abs=0.012)
    assert result["unseen_rupture_probability"].item() == pytest.approx(0.26, abs=0.012)
    assert 0 < result["unseen_rupture_probability_se"] < 0.01


def test_under_uniform_loss_ruptures_are_not_modelled(box):
    result = reliability.assess(box)
    assert "rupture_probability" not in result
    assert "Ruptures are not modelled" in result.attrs["caveats"]


@pytest.mark.parametrize("method", ["conditional", "monte-carlo"])
def test_each_span_is_the_girder_with_its_own_repairs(box, method):
    box["strand"]["section_loss"] = "localised"
    box["analysis"] |= {"method": method, "target_cov": 0.1}
    repair = {"span": "east", "tendon": "all", "year": 19, "action": "replaced"}
    one = reliability.assess(box)["beta"].item()
    box["analysis"]["max_samples"] = 20_000
    result = reliability.assess(box | {"spans": ["west", "east", "mid"], "repairs": [repair]})
    west, east, mid = result["beta_spans"].values[:, 0]
    assert west == mid == pytest.approx(one, abs=0.1)
    assert east > west + 1
    assert result["beta_spans_se"].isnull().any() == (
        method == "monte-carlo"
    )  # no failure: a bound
    assert list(result["span"].values) == ["west", "east", "mid"]


def test_like_records_are_one_group_however_they_are_given(viaduct):
    viaduct["tendons"] = [viaduct["tendons"][0] | {"name": "", "names": [*"ABCDEFGHIJ"]}]
    by_row = [
        SURVEY | {"span": f"Span {span:02}", "tendon": name, "year": datetime.date(2013, span, 1)}
        for span in range(1, 13)
        for name in "ABCDEFGHIJ"
    ]
    for findings in ([SURVEY], by_row):
        bridge = bridge_of(typed(viaduct, findings))
        assert ([t.count for t in bridge.tendons], len(bridge.layout)) == ([120], 1)
        assert sum(bridge.findings[0].sources.values()) == 120


@pytest.mark.parametrize(
    ("own", "survey", "used"),
    [
        ({"ruptured": True}, {"ruptured": False, "void": False}, []),
        ({"broken_strands": 3}, {"ruptured": False, "broken_strands": 0}, ["ruptured"]),
        ({"broken_wires": 2}, {"broken_strands": 0}, []),
        ({"void": True}, {"void": False, "ruptured": False}, ["ruptured"]),
        ({"section_loss_pct": 9, "year": 2013}, {"section_loss_pct": {"at_most": 5}}, []),
        ({"void": True}, {"void": False, "detection": 0.7}, []),
        ({"void": True, "false_alarm": 0.05}, {"void": False}, []),
        ({"section_loss_pct": 22}, {"section_loss_pct": {"at_most": 5}}, []),
        ({"section_loss_pct": 3}, {"section_loss_pct": {"at_most": 5}}, ["section_loss_pct"]),
        ({"capacity_kN": 180}, {"capacity_kN": {"at_least": 250}}, []),
        ({"ruptured": False, "year": MARCH}, {"ruptured": True, "year": JUNE}, ["ruptured"]),
        (
            {"section_loss_pct": 2, "year": MARCH},
            {"section_loss_pct": {"at_least": 20}, "year": JUNE},
            ["section_loss_pct"],
        ),
    ],
)
def test_a_survey_yields_to_what_is_known_of_a_tendon(viaduct, own, survey, used):
    survey = {"span": "all", "tendon": "all", "year": 2013} | survey
    bridge = bridge_of(typed(viaduct, [T1 | own, survey]))
    keys = [key for r in records_of(bridge, 3, "T1") if 1 in r.sources for key in r.observed()]
    assert keys == used
    assert len(records_of(bridge, 4, "T1")) == 1


@pytest.mark.parametrize(("broken", "warns"), [(3, True), (0, False)])
def test_damage_that_a_survey_yields_gets_a_warning(viaduct, broken, warns):
    findings = [T1 | {"broken_strands": 0}, T1 | {"tendon": "all", "broken_strands": broken}]
    said = " ".join(plausibility.warnings(typed(viaduct, findings)))
    assert ('survey "findings[2]" is left out' in said) == warns


@pytest.mark.parametrize(
    ("found", "replaced", "is_new"),
    [(2008, 2008, False), (JUNE, 2008, False), (MARCH, JUNE, False), (JUNE, MARCH, True)],
)
def test_a_date_orders_the_events_of_one_year(viaduct, found, replaced, is_new):
    finding, repair = T1 | {"year": found, "broken_strands": 2}, T1 | {"action": "replaced"}
    (record,) = bridge_of(typed(viaduct, [finding], [repair | {"year": replaced}])).findings
    assert (record.year, record.on_replacement) == (15, is_new)


def test_a_later_count_of_one_year_holds(viaduct):
    counts = [T1 | {"year": MARCH, "ruptured": False}, T1 | {"year": JUNE, "ruptured": True}]
    assert [record.ruptured for record in bridge_of(typed(viaduct, counts)).findings] == [True]


def test_grouting_earns_no_credit(viaduct):
    looks = [T1 | {"void": True}, T1 | {"year": 2010, "void": False}]
    bridge = bridge_of(typed(viaduct, looks, [T1 | {"action": "grouted"}]))
    assert [record.void for record in bridge.findings] == [True]
    assert all(tendon.sealed_year is tendon.replaced_year is None for tendon in bridge.tendons)


def test_every_year_may_be_a_calendar_year(viaduct):
    viaduct["tendons"][0] |= {"exposure": "wet-dry", "wet_from_year": 1995, "sealed_year": 2001}
    viaduct["exposure"]["wet_from_year"] = {"distribution": "uniform", "low": 1993, "high": 2008}
    viaduct["analysis"] = {"years": {"start": 1993, "stop": 2003, "step": 5}, "current_year": 7}
    study = typed(viaduct, [T1 | {"year": "1999-05-04", "void": True}])
    assert (study.tendons[0].wet_from_year, study.tendons[0].sealed_year) == (2, 8)
    assert study.exposure.wet_from_year.mean == 7.5
    assert (study.analysis.years, study.findings[0].year) == ([0, 5, 10], 6)


@pytest.mark.parametrize(
    ("finding", "keys", "message"),
    [
        ({"span": None}, {}, "span: missing, and the bridge has 12 spans"),
        ({"span": 13}, {}, 'no span is named "13"'),
        ({"span": "P2-3"}, {"spans": ["P1-P2", "P2-P3"]}, 'Did you mean "P2-P3"'),
        ({"tendon": "t1 "}, {}, 'Did you mean "T1"'),
        ({"tendon": "others"}, {}, "stands for 8 tendons"),
        ({"year": 1990}, {}, "before built = 1993"),
        ({"year": 20008}, {}, "20008 is no calendar year"),
        ({}, {"spans": [3, "All"]}, "stands for every span"),
        ({"year": 2014}, {}, "after current_year, which is 2013"),
        ({"date": JUNE, "year": 2009}, {}, "not the year of the date"),
        ({}, {"built": None}, "Write built ="),
        ({}, {"built": 93}, "built: must be a calendar year"),
        ({}, {"spans": 42.5}, "the number of spans"),
        ({}, {"spans": 10**9}, "limit of 20,000"),
        ({}, {"spans": [3, "3"]}, 'two are named "3"'),
    ],
)
def test_a_record_that_cannot_be_placed_is_refused(viaduct, finding, keys, message):
    finding = {k: v for k, v in (T1 | {"void": True} | finding).items() if v is not None}
    study = viaduct | {"findings": [finding], "repairs": []} | keys
    with pytest.raises(InputError, match=message):
        read_job({key: value for key, value in study.items() if value is not None})


def test_ages_beside_a_calendar_today_may_be_short_years(viaduct):
    job = read_job(viaduct | {"findings": [T1 | {"year": 8, "void": True}], "repairs": []})
    assert "short for 2013" in job.notices[0].text


@pytest.mark.parametrize("pitting", [0.001, 0.5])
def test_a_chance_of_rupture_that_rests_on_uniform_loss_says_so(pitting):
    """Heavy loss with no strand broken speaks against pitting, and so against any rupture."""
    chances = dict.fromkeys(["unseen_rupture_probability", "rupture_probability_soon"], 0.0)
    curve = xr.Dataset(chances | {"localised_probability": pitting, "now": 5}, {"time": [5, 10]})
    said = verdict._ruptures(curve)
    assert ("counts only pitting, whose chance is under 1%" in said) == (pitting < 0.1)


def test_one_slip_is_one_error(viaduct):
    viaduct["repairs"][0]["action"] = "Replaced"
    with pytest.raises(InputError, match=r"^study: repairs\[1\].action"):
        read_job(viaduct)


def test_a_sealing_before_the_water_gets_a_warning(viaduct):
    viaduct["tendons"][0]["exposure"] = "wet-dry"
    viaduct["exposure"]["wet_from_year"] = 2010
    (warning,) = plausibility.warnings(typed(viaduct, [], [T1 | {"action": "sealed"}]))
    assert "keeps that water out" in warning


def test_two_spans_are_not_averaged_into_one(viaduct):
    del viaduct["spans"]
    readings = [T1 | {"span": span, "section_loss_pct": 9} for span in (1, 2)]
    assert typed(viaduct, readings[:1]).span_count == 1
    with pytest.raises(InputError, match="Write spans ="):
        typed(viaduct, readings)


@pytest.mark.parametrize(
    ("repairs", "said"),
    [
        ([{"action": "replaced"}, {"action": "replaced", "year": 2011}], "replaced twice"),
        ([{"action": "sealed", "year": 2020}], "counts on that being done"),
        ([{"action": "grouted"}], "no finding gives its void"),
        ([{"action": "replaced", "tendon": "all"}], "credited to every tendon"),
    ],
)
def test_a_repair_that_may_flatter_gets_a_warning(viaduct, repairs, said):
    found = [T1 | {"tendon": "all", "broken_strands": 1}]
    (warning,) = plausibility.warnings(typed(viaduct, found, [T1 | each for each in repairs]))
    assert said in warning


@pytest.mark.parametrize(
    ("action", "losses", "said"),
    [
        ("replaced", {}, "no finding until then shows damage"),
        ("replaced", {2008: 30}, ""),
        ("sealed", {2013: 20}, "found after its sealing"),
        ("sealed", {2008: 12, 2013: 25}, "found after its sealing"),
        ("sealed", {2008: 20}, ""),
    ],
)
def test_a_repair_beside_the_damage_that_was_found(viaduct, action, losses, said):
    found = [T1 | {"year": year, "section_loss_pct": loss} for year, loss in losses.items()]
    warnings = " ".join(plausibility.warnings(typed(viaduct, found, [T1 | {"action": action}])))
    assert said in warnings if said else not warnings


def test_a_repair_as_a_key_of_the_tendon_is_said_to_hold_in_every_span(viaduct):
    viaduct["tendons"][0]["replaced_year"] = 2008
    (warning,) = plausibility.warnings(typed(viaduct))
    assert "holds in every span" in warning


def test_the_example_log_fits_the_example_viaduct(viaduct):
    del viaduct["repairs"]
    job = read_job(viaduct | {"findings": str(example_path("inspection-log"))})
    study = job.cases[0][1]
    assert study.findings
    assert any(tendon.replaced_year for tendon in bridge_of(study).tendons)


def test_batch_ranks_a_bridge_by_its_weakest_span(box_text, tmp_path, cli):
    (tmp_path / "in").mkdir()
    repair = '[[repairs]]\nspan = {}\ntendon = "all"\nyear = 2010\naction = "replaced"\n'
    for name, repaired in (("half", [1]), ("whole", [1, 2])):
        text = box_text.replace("[analysis]", "[analysis]\ncurrent_year = 2020")
        text = "built = 2000\nspans = 2\n" + text + "".join(map(repair.format, repaired))
        (tmp_path / "in" / f"{name}.toml").write_text(text, "utf-8")
    ran = cli("batch", tmp_path / "in", "--out", tmp_path / "out", "--json")
    first, second = json.loads(ran.out)["bridges"]
    assert (first["study"], first["weakest_span"]) == ("half.toml", "2")
    assert first["calendar_year"] == pytest.approx(2000 + first["year"])
    assert second["beta_today"] > first["beta_today"] + 0.5
