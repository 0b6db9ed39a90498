"""Ordinary mistakes in a girder's study: each is refused, or is named beside the answer."""

import copy
import tomllib
from pathlib import Path

import numpy as np
import pytest

from strandcal import datasets, reliability
from strandcal.datasets import InputError
from strandcal.reliability.kinds.segmental_girder.study import Study, plausibility
from strandcal.reliability.results.result import notes, targets
from strandcal.reliability.studies.job import read_job

FAULTS = Path(__file__).with_name("faults")


def fault(name):
    return tomllib.loads((FAULTS / f"{name}.toml").read_text(encoding="utf-8"))


def changed(study, place, value):
    study = copy.deepcopy(study)
    table, key = place.split(".")
    (study[table][0] if table in ("tendons", "sections") else study[table])[key] = value
    return study


def alerts(study):
    return " ".join(plausibility.warnings(Study.model_validate(study)))


def test_a_strand_s_area_needs_its_force():
    with pytest.raises(InputError, match=r"muts_kN: missing.*2,641 MPa"):
        reliability.assess(fault("area-only"))
    result = reliability.assess(changed(fault("area-only"), "strand.muts_kips", 41.3))
    assert result["beta"].item() == pytest.approx(1.39, abs=0.03)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("tendons.depth_mm", 1.48, "in metres"),
        ("girder.flange_thickness_mm", 0.23, "in metres"),
        ("girder.web_width_mm", 0.7, "in metres"),
        ("loads.box_area_m2", 30, "does not suit"),
        ("strand.area_mm2", 98.7, "2641 MPa"),
        ("strand.section_loss", "pitting", "a probability such as"),
        ("strand.section_loss", {"localised": 50}, "less than or equal to 1"),
        ("models.wet_dry_void", "fits\new.nc", "backslash"),
        ("models.wet_dry_void", {"av": {"nc": 1}}, "names in quotes"),
        ("girder.model_error", 0.075, "between 0.5 and 2"),
        ("analysis.findings", "log.xlsx", "top of the file"),
    ],
)
def test_what_can_only_be_a_mistake_is_refused(box, place, value, message):
    with pytest.raises(InputError, match=message):
        reliability.assess(changed(box, place, value))


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("loads.box_area_m2", 0.9, "self-weight"),
        ("girder.span_m", 100, "times the depth"),
        ("girder.concrete_strength_MPa", 6, "ksi"),
        ("strand.prestress_loss_MPa", 19, "ksi"),
        ("strand.muts_kN", 183.7, "1,312 MPa"),
        ("tendons.depth_mm", 320, "compressed half"),
        ("tendons.broken_year", 10, "without broken_strands"),
        ("exposure.wet_months_per_year", 0.17, "not a share"),
        ("exposure.temperature_C", 55, "°F"),
        ("exposure.solution_chloride_pct", 19, "g/L"),
        ("exposure.sealed_rh_pct", 90, "damage to a duct raises"),
        ("loads.lane_kN_m", 0.64, "kN/m"),
        ("loads.truck_axle_kN", 32, "one heavy axle"),
        ("loads.truck_axle_kN", 72.5, "not a wheel"),
        ("girder.model_error", 1.5, "JCSS gives a mean of 1.2"),
        ("girder.model_error", 0.8, "JCSS gives a mean of 1.2"),
        ("strand.prestress_loss_MPa", 0, "is 0, which raises β"),
        ("exposure.wet_months_per_year", 0, "is 0, which raises β"),
        ("exposure.grout_chloride_pct", 0.00092, "not a fraction"),
        ("exposure.temperature_C", -6, "°F"),
        ("loads.lane_kN_m", {"distribution": "normal", "mean": 11.6, "sd": 0.18}, "COV of 0.016"),
        ("loads.lane_kN_m", {"distribution": "normal", "mean": 11.6, "sd": 18}, "COV of 1.6"),
        ("loads.box_density_kg_m3", 2500, "dead load is taken as exactly known"),
        ("loads.box_area_m2", 1.6, "self-weight"),
        ("loads.nonbox_area_m2", 0.075, "not a thickness"),
        ("loads.demand_factor", 0.9, "below 1. It multiplies the demand"),
        ("loads.demand_factor", 1, "what its tendons could carry"),
        ("tendons.strands", 57, "not of all in count"),
        ("tendons.depth_mm", 1800, "very soffit"),
        ("tendons.anchorage_length_m", 10, "not its deviators"),
        ("tendons.replaced_year", 0, '"never"'),
        ("tendons.sealed_year", 0, '"never"'),
        ("tendons.replaced_year", 9, "all count as replaced"),
        ("analysis.target_betas", [2.3e-4], "not a probability"),
        ("analysis.credible_level", 0.1, "within the band"),
    ],
)
def test_what_may_be_meant_gets_a_warning(box, place, value, message):
    assert alerts(box) == ""
    assert message in alerts(changed(box, place, value))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sections.wearing_kNm": -3200}, 'opposite signs at "end span"'),
        ({"sections.dead_kNm": -3500}, "relieves the traffic"),
        ({"sections.traffic_kNm": 7.8}, "traffic_kNm is next to nothing"),
        ({"sections.concrete_strength_MPa": 280}, "sections.1.concrete_strength_MPa is 280"),
        ({"loads.traffic_factor": 1.25}, "traffic is taken as exactly known"),
        ({"loads.traffic_factor": 0.18}, "true moment over the given one"),
        ({"loads.annual_cov": 0.18}, "not the COV of the traffic"),
        ({"loads.reference_years": 750}, "raises the annual β"),
        ({"tendons.hinges": 4}, "over 2 hinges"),
        ({"tendons.broken_strands": 5, "tendons.broken_year": 12}, "only after today"),
        ({"analysis.target_betas": None}, "Give annual targets"),
        ({"analysis.target_betas": None, "analysis.target_measure": "cumulative"}, "yet to serve"),
    ],
)
def test_slips_in_a_continuous_girder(changes, message):
    study = tomllib.loads(datasets.example_path("three-span-box").read_text(encoding="utf-8"))
    assert message not in alerts(study)
    for place, value in changes.items():
        study = changed(study, place, value)
    study["analysis"] = {key: value for key, value in study["analysis"].items() if value}
    assert message in alerts(study)


def test_one_lane_on_a_wide_deck_gets_a_warning(field_box):
    assert "Count all it carries" in alerts(changed(field_box, "loads.lanes", 1))


@pytest.mark.parametrize(
    "name", ["box-with-findings", "three-span-box", "inspected-box", "typical-box", "pillai-2014"]
)
def test_the_examples_look_like_no_slip(name):
    cases = read_job(datasets.example_path(name)).cases
    said = {text for _, study in cases for text in plausibility.warnings(study)}
    assert [text for text in said if not text.startswith("secondary_kNm relieves")] == []


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("break-after-replacement", "Give broken_year"),
        ("internal-void", "void or damage is ignored"),
        ("hinges", "crosses no support"),
        ("fixed-demand", "no scatter"),
        ("short-tendons", "Uncorroded strands"),
    ],
)
def test_an_input_that_is_dropped_or_misleads_is_named(name, message):
    assert message in alerts(fault(name))


def test_a_warning_stands_beside_the_answer(cli, tmp_path):
    ran = cli("assess", FAULTS / "internal-void.toml", "--out", tmp_path)
    assert 'WARNING: "tendon 1" is internal' in ran.out
    assert "Not used: solution_chloride_pct" in ran.err
    answer, limits = (tmp_path / "report.html").read_text("utf-8").split("What limits the answer")
    assert "is internal" in answer
    assert "free of error" in answer
    for limit in ("no reference period", "shear", "section model", "simple span", "unbonded"):
        assert limit in limits


def test_the_notices_of_a_log_keep_their_level(box, tmp_path):
    (tmp_path / "log.csv").write_text("tendon,year,void,rust,bay\nwet external,20,,heavy,4\n")
    stored = notes(reliability.assess(box | {"findings": str(tmp_path / "log.csv")}))
    assert '"rust" is not used, but looks like damage' in stored["alerts"][0]
    assert 'log.csv: The column "bay" is not used.' in {*stored["caveats"]} - {*stored["alerts"]}


def test_a_replaced_tendon_can_break_too():
    study = changed(fault("break-after-replacement"), "tendons.broken_year", 20)
    same = copy.deepcopy(study)
    same["tendons"][0] = {"kind": "internal", "count": 2, "strands": 9, "depth_mm": 2050}
    broken, fewer = (reliability.assess(s)["beta"].sel(time=25).item() for s in (study, same))
    assert broken == pytest.approx(fewer, abs=0.02)


def test_clean_water_counts_as_the_lowest_tested():
    clean = reliability.assess(fault("zero-chloride"))
    lowest = reliability.assess(
        changed(fault("zero-chloride"), "exposure.solution_chloride_pct", 0.006)
    )
    assert clean["beta"].equals(lowest["beta"])
    assert "counts as 0.006%" in notes(clean)["alerts"][0]


def test_a_dry_void_makes_no_strand_stronger():
    sound = changed(changed(fault("area-only"), "strand.area_in2", 0.217), "analysis.years", [5])
    voided, grouted = (reliability.assess(changed(sound, "tendons.void", v)) for v in (True, False))
    assert voided["beta"].item() <= grouted["beta"].item()


def test_a_break_is_reported_in_its_own_year(box):
    box["tendons"][2] |= {"broken_strands": 19, "broken_year": 50}
    box["exposure"]["void_probability"] = 0
    box["analysis"]["years"] = [0, 49, 50, 60]
    result = reliability.assess(box)
    assert [record["text"] for record in targets(result)] == ["50.0", "50.0"]
    assert list(result["time"].values) == [0, 49, 50, 60]


@pytest.mark.parametrize("route", ["one case", "sweep", "monte-carlo"])
def test_a_much_lower_beta_under_the_other_section_loss_is_said_in_numbers(box, route):
    box["analysis"] |= {"years": [10], "compare_section_loss": True, "max_samples": 2000}
    box["loads"]["demand_factor"] = 3.01 if route != "monte-carlo" else 3.8
    if route == "sweep":
        box["sweep"] = {"loads.lanes": [3, 4]}
    result = reliability.assess(box, method="monte-carlo" if route == "monte-carlo" else None)
    other = result["other_section_loss"]["beta"].values.flat[0]
    assert f"β today would be {other:.2f}, not" in notes(result)["alerts"][0]
    assert sum("Extrapolation" in line for line in notes(result)["caveats"]) == 1


def random_study(box, rng):
    study = copy.deepcopy(box)
    study["strand"]["section_loss"] = str(rng.choice(["uniform", "localised"]))
    study["models"]["wet_dry_void"] = f"published:{rng.choice(['model4', 'model4', 'AV'])}"
    study["tendons"][0] |= {"count": int(rng.integers(1, 4)), "broken_strands": 1, "broken_year": 0}
    study["exposure"] |= {
        "solution_chloride_pct": float(rng.choice([0, 1e-4, 0.01, 0.3])),
        "grout_chloride_pct": rng.uniform(0, 0.7),
        "wet_months_per_year": rng.uniform(0, 4),
        "void_probability": rng.uniform(0, 0.7),
    }
    study["analysis"] |= {"years": [float(np.exp(rng.uniform(-2, 3.5)))], "draws": 2}
    return study


@pytest.mark.parametrize(
    "seed", [0, 1, 2, 3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (4, 5))]
)
def test_worse_is_never_safer(box, seed):
    study = random_study(box, np.random.default_rng(seed))
    exposure, (age,) = study["exposure"], study["analysis"]["years"]

    def gain(place, value):
        other = reliability.assess(changed(study, place, value))
        error = np.hypot(other["beta_se"].item(), base["beta_se"].item())
        return (other["beta"].item() - base["beta"].item()) / error

    base = reliability.assess(study)
    worse = {
        "exposure.solution_chloride_pct": 3 * exposure["solution_chloride_pct"] + 0.001,
        "exposure.grout_chloride_pct": exposure["grout_chloride_pct"] + 0.3,
        "exposure.wet_months_per_year": exposure["wet_months_per_year"] + 1,
        "exposure.void_probability": exposure["void_probability"] + 0.25,
        "tendons.broken_strands": 3,
        "loads.demand_factor": 3.05,
        "analysis.years": [1.5 * age],
    }
    assert [place for place, value in worse.items() if gain(place, value) > 3.5] == []
    assert gain("tendons.replaced_year", age / 2) > -3.5
    assert gain("tendons.sealed_year", age / 2) > -3.5


def test_a_small_box_area_may_be_meant_where_the_demand_factor_makes_up_for_it(box):
    box["loads"] |= {"box_area_m2": 0.25, "demand_factor": 10}
    box["analysis"] |= {"years": [0], "rank_tendons": False}
    assert "self-weight may be wrong" in reliability.assess(box).attrs["alerts"]
