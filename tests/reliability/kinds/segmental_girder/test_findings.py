"""Unknowns of the field, and the findings that narrow them."""

import copy

import numpy as np
import pytest
from scipy import stats

from strandcal import reliability, report
from strandcal.datasets import InputError, StrandcalWarning
from strandcal.reliability.kinds.segmental_girder.study import Study, plausibility
from strandcal.reliability.results.result import notes
from strandcal.report import rerun

A = {"tendon": "A", "year": 12}
VOID = {"void": True}
LATE_WATER = {"exposure": {"wet_from_year": {"distribution": "uniform", "low": 0, "high": 12}}}
PRIOR = 0.32, 1.0, 3.18
CHECK_VALUES = {  # the finding; other keys; P(localised); quantiles of κ_b; β in years 12, 20, 30
    "none": ({}, {}, 0.5, PRIOR, (2.36, 2.22, 2.14)),
    "no break": (VOID | {"broken_strands": 0}, {}, 0.23, (0.27, 0.79, 2.4), (2.59, 2.10, 1.88)),
    "three broken": (VOID | {"broken_strands": 3}, {}, 1, (0.42, 0.75, 1.34), (1.80, 1.59, 1.56)),
    "ruptured": ({"ruptured": True}, {}, 1, (0.72, 1.51, 3.85), (1.61, 1.58, 1.57)),
    "heavy loss": (
        VOID | {"section_loss_pct": 55},
        {},
        0.42,
        (0.67, 1.24, 2.39),
        (1.99, 1.87, 1.71),
    ),
    "light loss": (
        VOID | {"section_loss_pct": 12, "error_pct": 4},
        {},
        0.7,
        (0.21, 0.45, 0.98),
        (2.46, 1.97, 1.80),
    ),
    "ratio 1": (
        VOID | {"section_loss_pct": 12, "error_pct": 4},
        {"field": {"strength_loss_ratio": 1}},
        0.5,
        (0.18, 0.36, 0.68),
        (3.46, 2.52, 2.08),
    ),
    "coverage": (
        VOID | {"section_loss_pct": 4, "error_pct": 4, "coverage": 0.5},
        {},
        0.52,
        (0.27, 0.95, 3.1),
        (2.04, 1.86, 1.75),
    ),
    "tested": (VOID | {"capacity_kN": 255}, {}, 0.5, (0.11, 0.22, 0.44), (4.11, 3.36, 2.72)),
    "tested, late water": (
        VOID | {"capacity_kN": 255},
        LATE_WATER,
        0.5,
        (0.21, 0.63, 1.94),
        (2.38, 2.00),
    ),
    "late water": ({}, LATE_WATER, 0.5, PRIOR, (2.64, 2.33, 2.19)),
}


def assess(study, *findings, **analysis):
    study = copy.deepcopy(study)
    study["analysis"] |= {"years": [12], "draws": 200, "widen": False} | analysis
    return reliability.assess(study | {"findings": list(findings)})


def same(first, second):
    errors = [r.get(name, 0) for r in (first, second) for name in ("beta_se", "beta_se_posterior")]
    return bool(
        np.all(abs(first["beta"] - second["beta"]) < 4 * np.sqrt(sum(e**2 for e in errors)))
    )


@pytest.fixture
def lab_box(field_box):
    del field_box["field"]
    field_box["strand"]["section_loss"] = "uniform"
    field_box["analysis"]["compare_section_loss"] = False
    return field_box


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(c, marks=[pytest.mark.slow] * bool(i % 3))
        for i, c in enumerate(CHECK_VALUES, 1)
    ],
)
def test_check_values(field_box, case):
    """They come from whole bridges drawn by brute force, and have errors of up to 0.02."""
    finding, changes, localised, factors, betas = CHECK_VALUES[case]
    for table, keys in changes.items():
        field_box[table] |= keys
    result = assess(field_box, *[A | finding] * bool(finding), years=[12, 20, 30])
    assert result["localised_probability"].item() == pytest.approx(localised, abs=0.02)
    assert result["unknowns"]["bridge_factor"].values[1] == pytest.approx(factors, rel=0.1)
    error = np.hypot(0.02, np.hypot(result["beta_se"], result["beta_se_posterior"])).values
    assert np.all(abs(result["beta"].values[-len(betas) :] - betas) < 3 * error[-len(betas) :])


@pytest.mark.parametrize(("section_loss", "year"), [("uniform", 20), ("localised", 8)])
def test_a_certain_void_finding_is_the_tendon_s_own_key(lab_box, section_loss, year):
    lab_box["strand"] |= {"section_loss": section_loss, "correlation_in_tendon": 0.3}
    lab_box["tendons"][1] |= {"wet_from_year": 1, "sealed_year": 15}
    lab_box["tendons"][2] |= {"broken_strands": 1, "broken_year": 5}
    years = {"years": [0, year], "current_year": year}
    found = assess(lab_box, {"tendon": "A", "year": 3, "void": True}, **years)
    lab_box["tendons"][0]["void"] = True
    assert same(found, assess(lab_box, **years))


def test_an_opened_tendon_informs_the_others_by_bayes_rule(lab_box):
    lab_box["exposure"]["void_probability"] = {"found": 1, "opened": 3}
    result = assess(lab_box, A | {"void": True, "detection": 0.8, "false_alarm": 0.1})
    prior = stats.beta(2, 3)
    seen = prior.expect(lambda p: 0.8 * p + 0.1 * (1 - p))
    others = prior.expect(lambda p: p * (0.8 * p + 0.1 * (1 - p))) / seen
    expected = [0.8 * prior.mean() / seen, others, others]
    assert result["tendons_today"]["void_probability"].values == pytest.approx(expected, abs=0.01)
    assert result["inspections"]["tail_probability"].item() == pytest.approx(seen, abs=0.003)


def test_a_test_weighs_the_draws_and_the_rivals(lab_box, posterior, tmp_path):
    from strandcal import calib

    flat = {"theta2": 1, "theta3": 0, "theta4": 0, "sigma": 0.03}
    means = stats.norm(0.8, 0.04).ppf((np.arange(2000) + 0.5) / 2000)
    calib.save(posterior("model4", theta1=means, **flat), tmp_path / "wide.nc")
    calib.save(posterior("model4", theta1=0.7, **flat), tmp_path / "low.nc")
    lab_box["models"] = {
        "wet_dry_void": {str(tmp_path / "wide.nc"): 3, str(tmp_path / "low.nc"): 1}
    }
    result = assess(lab_box, A | {"void": True, "capacity_kN": 0.72 * 260.7})
    wide, low = 3 * stats.norm(0.8, 0.05).pdf(0.72), stats.norm(0.7, 0.03).pdf(0.72)
    share = wide / (wide + low)
    assert result["unknowns"]["rival_probability"].values[1, 0] == pytest.approx(share, abs=0.02)
    updated = 0.8 + (0.72 - 0.8) * 0.04**2 / 0.05**2
    left = result["steel"]["share"].sel(tendon="A").item() * 1.011
    assert left == pytest.approx(share * updated + (1 - share) * 0.7, abs=0.006)
    replaced = reliability.assess(
        lab_box | {"findings": [A | {"void": True}]}, "published:AV", draws=50
    )
    assert "rival" not in replaced["unknowns"].dims


@pytest.mark.parametrize("exposure", ["wet-dry", "atmospheric"])
def test_breaks_that_no_model_explains_are_facts(lab_box, exposure):
    lab_box["tendons"][0]["exposure"] = exposure
    lab_box["strand"]["section_loss"] = "uniform" if exposure == "wet-dry" else "localised"
    found = assess(lab_box, A | {"broken_strands": 8}, years=[11, 12])
    assert "cannot explain 8 broken strands" in found.attrs["alerts"]
    lab_box["tendons"][0] |= {"broken_strands": 8, "broken_year": 12}
    assert same(found, assess(lab_box, years=[11, 12]))


def test_a_count_that_no_model_explains_does_not_undo_an_earlier_one(lab_box):
    """No strand breaks in a sealed tendon, yet three more did. That cannot be good news."""
    lab_box["strand"]["section_loss"] = {"localised": 0.5}
    lab_box["tendons"][0]["sealed_year"] = 8
    two = A | {"year": 9, "broken_strands": 2}
    first = assess(lab_box, two)
    with pytest.warns(StrandcalWarning, match="no forecast"):
        both = assess(lab_box, two, A | {"broken_strands": 5})
    assert list(both["inspections"]["use"].values) == ["weighed", "weighed"]
    assert "Those are taken as bounds" in both.attrs["failures"]
    assert both["no_forecast"].item() == 1
    assert both["localised_probability"].item() == 1
    assert both["tendons_today"]["broken_strands"][0] == pytest.approx(5)
    assert both["beta"].item() < first["beta"].item() + 3 * first["beta_se"].item()


def test_a_strand_that_was_cut_out_is_gone_besides_those_that_broke(lab_box):
    lab_box["strand"]["section_loss"] = "localised"
    lab_box["tendons"][0] |= {"broken_strands": 1, "broken_year": 8}
    seen = A | {"year": 8, "broken_strands": 2, "capacity_kips": 40}
    result = assess(lab_box, seen, years=[8], current_year=8)
    assert result["tendons_today"]["broken_strands"][0] == pytest.approx(3)


def test_a_loss_that_no_model_reaches_is_said_to_be_missing_from_beta(lab_box):
    lab_box["tendons"][0]["exposure"] = "atmospheric"
    result = assess(lab_box, A | {"section_loss_pct": 60, "error_pct": 5})
    assert "The answer carries under half of" in result.attrs["alerts"]


@pytest.mark.parametrize(
    ("tendon", "findings", "message"),
    [
        ({"sealed_year": 10}, [{"void": False}], "never had one"),
        ({"replaced_year": 5}, [{"void": True, "false_alarm": 0.1}], "counts as a false alarm"),
        ({}, [{"section_loss_pct": 20, "error_pct": 5}] * 2, "given twice"),
    ],
)
def test_a_finding_that_may_mislead_gets_a_warning(field_box, tendon, findings, message):
    field_box["tendons"][0] |= tendon
    study = Study.model_validate(field_box | {"findings": [A | each for each in findings]})
    (alert,) = plausibility.warnings(study)
    assert message in alert


def test_a_finding_before_a_replacement_still_informs_the_bridge(field_box):
    three = A | {"year": 9, "void": True, "broken_strands": 3}
    field_box["tendons"][1]["count"], field_box["field"]["tendon_log_sd"] = 1, 0
    kept = assess(field_box, three)
    field_box["tendons"][0]["replaced_year"] = 10
    replaced = assess(field_box, three, A | {"void": False, "broken_strands": 0})
    assert replaced["unknowns"]["bridge_factor"].values == pytest.approx(
        kept["unknowns"]["bridge_factor"].values
    )
    assert replaced["tendons_today"]["broken_strands"][0] == pytest.approx(0)
    assert not notes(replaced)["alerts"]
    assert any("by assumption" in line for line in notes(replaced)["findings"])


@pytest.mark.slow
def test_the_ranking_is_what_a_replacement_would_give(field_box):
    three = A | {"year": 11, "void": True, "broken_strands": 3}
    ranking = assess(field_box, three, rank_tendons=True)["ranking"]
    assert ranking["tendon"].values[0] == "A"
    field_box["tendons"][0]["replaced_year"] = 12
    best, replaced = ranking.to_dataset().isel(tendon=0, year=0), assess(field_box, three)
    assert best["beta_replaced"].item() == pytest.approx(
        replaced["beta"].item(), abs=4 * best["gain_se"].item()
    )


def test_a_surprise_is_named_and_weights_on_few_draws_are_not_trusted(lab_box):
    lab_box["models"] = {"wet_dry_void": "published:AV"}
    far = A | {"year": 3, "void": True, "section_loss_pct": 60, "error_pct": 1}
    with pytest.warns(StrandcalWarning, match="draws"):
        result = assess(lab_box, far)
    assert not result.attrs["trusted"]
    assert "Far from what was predicted: 60% section loss" in result.attrs["alerts"]


def test_each_case_of_a_sweep_is_weighed_anew(field_box, tmp_path):
    del field_box["field"]
    field_box["sweep"] = {"strand.section_loss.localised": [0.2, 0.5]}
    result = assess(field_box, A | {"void": True, "broken_strands": 0})
    low, even = result["localised_probability"].values
    assert low / (1 - low) == pytest.approx(0.25 * even / (1 - even))
    assert "What the findings taught" in report.write_report(result, tmp_path).read_text("utf-8")


@pytest.mark.parametrize(
    ("findings", "message"),
    [
        ([A | {"tendon": "a", "void": True}], 'no tendon is named "a". Did you mean "A"'),
        ([A | {"tendon": "dry", "void": True}], "stands for 6 tendons"),
        ([A | {"year": 13, "void": True}], "after current_year"),
        ([A | {"year": 2019, "void": True}], "calendar year"),
        ([A], "nothing was found"),
        ([A | {"broken_strands": 21}], "more than the tendon's 19"),
        ([A | {"broken_strands": 2.5}], "whole number"),
        ([A | {"section_loss_pct": {"at_least": 120}}], "100"),
        ([A | {"broken_wires": 140}], "more than the tendon's 133 wires"),
        ([A | {"void": True, "coverage": 50}], "coverage"),
        ([A | {"ruptured": False}, A | {"year": 5, "ruptured": True}], "add its replacement"),
        ([A | {"capacity_kN": 228000}], "Check its unit"),
        ([A | {"broken_strands": 0, "detection": 0.7}], "no effect without void"),
        ([A | {"void": True}, A | {"year": 5, "void": False}], "give detection"),
        ([A | {"broken_strands": 1}, A | {"year": 5, "broken_strands": 2}], "count so far"),
    ],
)
def test_a_wrong_finding_is_refused(field_box, findings, message):
    with pytest.raises(InputError, match=message):
        assess(field_box, *findings)


def test_a_fact_cannot_also_be_a_finding(field_box):
    field_box["tendons"][0] |= {"void": True, "broken_strands": 1}
    with pytest.raises(InputError, match=r"(?s)broken_strands: is also.*void: is also given"):
        assess(field_box, A | {"void": True, "broken_strands": 2})


def test_the_thread_count_changes_no_digit(field_box, monkeypatch):
    found, field_box["field"]["tendon_log_sd"] = [], 0
    for threads in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found.append(assess(field_box, A | {"void": True}, years=[6, 12])["beta_draws"].values)
    assert np.array_equal(*found)


def test_batch_redoes_a_bridge_whose_log_has_changed(box_text, tmp_path):
    text = box_text.replace("count = 3  ", "count = 1  ").replace("[0, 20, 40]", "[20]")
    (tmp_path / "bridge.toml").write_text(f'findings = "log.csv"\n{text}', encoding="utf-8")
    rows = []
    for void in ("no", "no", "yes"):
        (tmp_path / "log.csv").write_text(f"tendon,year,void\nwet external,20,{void}\n")
        rows.append(reliability.batch(tmp_path, tmp_path / "out").iloc[0])
    assert [row["reused"] for row in rows] == [False, True, False]
    assert rows[2]["least_beta"] < rows[0]["least_beta"] - 0.1
    assert rerun._first_case(reliability.load_result(tmp_path / "out" / "bridge")) is not None

    (tmp_path / "out" / "bridge" / "steel.csv").write_text("the user's own")
    assert "steel.csv" in reliability.batch(tmp_path, tmp_path / "out")["message"].item()
