"""Model error, sections, the working, and the probability in each year."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy import special

from strandcal import reliability, report
from strandcal.datasets import InputError
from strandcal.reliability.ranking import ranked, row_of
from strandcal.reliability.results.result import notes, targets

MODEL_ERROR = {"distribution": "lognormal", "mean": 1.05, "cov": 0.075}
PIER = {
    "name": "pier",
    "dead_kNm": -30000,
    "wearing_kNm": -5000,
    "traffic_kNm": -9000,
    "secondary_kNm": 4000,
    "flange_width_mm": 5000,
    "tendon_depths_mm": dict.fromkeys(["A", "B, C, D", "dry"], 300),
}
SPAN = {
    "name": "span",
    "dead_kNm": 24000,
    "traffic_kNm": 11000,
    "tendon_depths_in": {"A": 80, "dry": 82},
}


def normal(mean, cov):
    return {"distribution": "normal", "mean": mean, "cov": cov}


@pytest.fixture
def plain(field_box):
    del field_box["field"]
    field_box["strand"]["section_loss"] = "uniform"
    field_box["analysis"]["compare_section_loss"] = False
    return field_box


@pytest.fixture
def continuous(plain):
    factors = {"dead": (1.03, 0.08), "wearing": (1, 0.25), "traffic": (1.25, 0.18)}
    plain["loads"] = {f"{name}_factor": normal(*moments) for name, moments in factors.items()}
    plain["analysis"] |= {"years": [0, 20], "current_year": 0}
    for tendon in plain["tendons"]:
        tendon["anchorage_length_m"] = 42
        del tendon["depth_mm"]
    return plain | {"sections": [copy.deepcopy(PIER)]}


def test_check_values_of_a_pier(continuous):
    result = reliability.assess(continuous)
    assert result["beta"].values == pytest.approx([7.09, 4.77], abs=0.03)
    assert "secondary_kNm relieves" in notes(result)["alerts"][0]
    assert result["working"]["demand_kNm"].item() == pytest.approx(30900 + 5000 + 11250 - 4000)


def test_beta_is_the_weakest_section_s(continuous, tmp_path):
    pier, span = (reliability.assess(continuous | {"sections": [s]}) for s in (PIER, SPAN))
    continuous["analysis"]["rank_tendons"] = True
    both = reliability.assess(continuous | {"sections": [PIER, SPAN]})
    assert both["beta_sections"].values == pytest.approx(np.array([pier["beta"], span["beta"]]))
    assert both["beta"].values == pytest.approx(np.minimum(pier["beta"], span["beta"]).values)
    assert list(both["weakest_section"].values) == ["span", "span"]
    assert both["pf_series_upper"].values == pytest.approx((pier["pf"] + span["pf"]).values)
    assert both["ranking"]["tendon"].values[0] == "A"
    assert "pier (hogging)" in report.write_report(both, tmp_path).read_text("utf-8")


def test_sections_share_the_findings(continuous):
    continuous["sections"].append(SPAN)
    continuous["analysis"] |= {"years": [20], "current_year": 20}
    found = reliability.assess(
        continuous | {"findings": [{"tendon": "A", "year": 5, "void": True}]}
    )
    continuous["tendons"][0]["void"] = True
    known = reliability.assess(continuous)
    assert found["beta_sections"].values == pytest.approx(known["beta_sections"].values, abs=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"dead_kNm": 30000, "traffic_kNm": 9000},
            "the moments sag, but the tendons lie in the upper",
        ),
        ({"traffic_kNm": 9000}, "does not add to the other moments"),
        ({"tendon_depths_mm": {"Dry": 300}}, 'Did you mean "dry"'),
        ({"tendon_depths_mm": {"A": 0.3}}, "in metres"),
        ({"flange_width_mm": 500}, "wider than the flange"),
    ],
)
def test_a_wrong_section_is_refused(continuous, change, message):
    with pytest.raises(InputError, match=message):
        reliability.assess(continuous | {"sections": [PIER | change]})


def test_sections_need_their_factors_and_lengths(continuous):
    del continuous["loads"]["traffic_factor"], continuous["tendons"][0]["anchorage_length_m"]
    with pytest.raises(
        InputError, match=r"(?s)traffic_factor: missing.*anchorage_length_m: missing"
    ):
        reliability.assess(continuous)


def test_check_values_of_model_error_and_yearly_betas(plain, tmp_path):
    plain["girder"]["model_error"] = MODEL_ERROR
    plain["loads"] |= {"reference_years": 75, "annual_cov": 0.05}
    plain["analysis"] |= {
        "years": [0, 12, 13, 20, 30],
        "target_measure": "annual",
        "target_betas": [3.59],
    }
    result = reliability.assess(plain)
    expected = {
        "beta": {0: 4.72, 12: 3.63, 20: 2.90, 30: 2.31},
        "beta_annual": {13: 4.14, 20: 3.59, 30: 3.21},
        "beta_cumulative": {13: 4.14, 20: 3.24, 30: 2.58},
    }
    for name, values in expected.items():
        for year, value in values.items():
            error = np.hypot(0.015, result[f"{name}_se"].sel(time=year).item())
            assert result[name].sel(time=year).item() == pytest.approx(value, abs=3 * error)
    assert result["beta_annual"].sel(time=[0, 12]).isnull().all()
    assert targets(result)[0]["year"] == pytest.approx(20, abs=0.7)
    assert not any("free of error" in line for line in notes(result)["findings"])
    page = report.write_report(result, tmp_path).read_text("utf-8")
    assert "Year annual β reaches 3.59" in page
    assert "Annual β in year 13" in page


def test_yearly_betas_against_simulated_years_of_traffic(continuous):
    """No steel corrodes, but strands break in year 6, so the two capacities are known."""
    continuous["girder"] |= {"concrete_strength_MPa": 48, "model_error": MODEL_ERROR}
    for tendon in continuous["tendons"]:
        tendon |= {"void": False, "exposure": "atmospheric"}
    continuous["tendons"][0] |= {"broken_strands": 12, "broken_year": 6}
    continuous["sections"][0]["dead_kNm"] = -48000
    continuous["loads"] |= {"reference_years": 50, "annual_cov": 0.1}
    continuous["analysis"] |= {"years": list(range(1, 10)), "current_year": 3}
    continuous["analysis"]["target_measure"] = "annual"
    result = reliability.assess(continuous)

    rng, size, scale = np.random.default_rng(0), 1_000_000, 0.1 * np.sqrt(6) / np.pi
    capacity = result["working"]["capacity_kNm"].sel(year=result["time"].values).values[0]
    error = reliability.distribution("lognormal", mean=1.05, cov=0.075).rvs((size, 1), rng)
    dead = rng.normal(1.03 * 48000, 0.08 * 1.03 * 48000, size) + rng.normal(5000, 1250, size) - 4000
    yearly = rng.gumbel(1 - scale * (np.log(50) + np.euler_gamma), scale, (size, 9))
    traffic = rng.normal(11250, 0.18 * 11250, (size, 1)) * yearly
    fails = error * capacity < dead[:, None] + traffic
    failed = np.maximum.accumulate(fails, axis=1).mean(axis=0)
    without_survival = -special.ndtri(fails[:, 3].mean())
    assert result["beta_without_survival"].item() == pytest.approx(without_survival, abs=0.05)
    for name, earlier in (("beta_annual", failed[2:-1]), ("beta_cumulative", failed[2])):
        pf = (failed[3:] - earlier) / (1 - earlier)
        beta = -special.ndtri(pf)
        se = np.sqrt(pf / size * 2 * np.pi) * np.exp(beta**2 / 2)
        allowed = 4 * np.hypot(se, result[f"{name}_se"].values[3:])
        assert np.all(abs(result[name].values[3:] - beta) < allowed)


@pytest.mark.parametrize("strands_left", [150, 0])
def test_an_annual_target_that_the_coming_year_misses_is_missed_today(plain, strands_left):
    plain["tendons"] = [{"kind": "internal", "strands": 190, "depth_mm": 2050}]
    plain["tendons"][0] |= {"broken_strands": 190 - strands_left, "broken_year": 1}
    plain["loads"] |= {"reference_years": 75, "annual_cov": 0.05}
    plain["analysis"] |= {"years": [0, 3], "current_year": 1, "target_betas": [4.7]}
    plain["sweep"] = {"analysis.target_measure": ["annual"]}
    result = reliability.assess(plain)
    row = row_of(result)
    assert (row["below_target"], row["year_text"]) == (True, "≤ 2")
    assert row["beta_today"] == result["beta_annual"].sel(time=2).item()
    assert ("probably failed" in row["message"]) == (strands_left == 0)


@pytest.mark.parametrize(("measure", "target"), [("annual", 4.2), ("cumulative", 2.0)])
@pytest.mark.slow
def test_a_rupture_that_raises_the_annual_beta_is_said_and_ranks_no_safer(plain, measure, target):
    """The tendon is about to go, so the bridge that has stood without it has less to fear."""
    plain["strand"]["section_loss"] = "localised"
    plain["tendons"][0]["void"] = True
    plain["loads"] |= {"reference_years": 75, "annual_cov": 0.05}
    plain["analysis"] |= {"years": [8, 11], "current_year": 8, "draws": 2}
    plain["analysis"] |= {"target_measure": measure, "target_betas": [target]}
    fact = copy.deepcopy(plain)
    fact["tendons"][0] |= {"broken_strands": 19, "broken_year": 3}
    found = plain | {"findings": [{"tendon": "A", "year": 7, "broken_strands": 19}]}
    studies = {"a whole one": plain, "fact": fact, "finding": found}
    rows = [row_of(reliability.assess(study)) | {"study": name} for name, study in studies.items()]
    whole, *ruptured = rows
    assert "rupture" not in whole["message"]
    for row in ruptured:
        assert row["beta_today"] > whole["beta_today"] + 0.1
        assert "can rise after a rupture" in row["message"]
        assert "ranked with no credit" in row["message"]
    assert ranked(rows)["study"].iloc[-1] == "a whole one"


def test_yearly_betas_need_a_traffic_moment(plain):
    plain["loads"] = {"demand_moment_kNm": normal(40000, 0.1), "annual_cov": 0.05}
    with pytest.raises(InputError, match=r"(?s)reference_years: missing.*traffic's own moment"):
        reliability.assess(plain)


def test_the_working_gives_the_hand_figures(box, tmp_path):
    box["analysis"]["years"] = [0, 60]
    box["tendons"][0] |= {"count": 1}
    box["tendons"].append(box["tendons"][0] | {"name": "gone", "count": 2, "void": True})
    box["girder"]["span_ft"] = box["girder"].pop("span_m") / 0.3048
    result = reliability.assess(box, out=tmp_path)
    working = result["working"].to_dataset().sel(section="midspan", year=0)
    assert (working["dead_kNm"] + working["wearing_kNm"]).item() == pytest.approx(8649, abs=1)
    assert working["traffic_kNm"].item() == pytest.approx(7761, abs=1)
    assert working["capacity_kNm"].item() == pytest.approx(71_940, rel=1e-3)
    assert working["capacity_kipft"].item() == pytest.approx(71_940 / 1.35582, rel=1e-3)
    stress = 0.7 * 260.7e3 / 140 - 131 + 6200 * (1480 - working["neutral_axis_mm"].item()) / 30500
    assert working["strand_stress_MPa"].sel(tendon="gone").item() == pytest.approx(stress)
    assert "kip·ft" in report.write_report(result, tmp_path).read_text("utf-8")

    steel = pd.read_csv(tmp_path / "steel.csv", index_col=["tendon", "year"])
    assert steel.loc["gone", 60]["share_upper"] == 0
    either = steel.loc["wet external", 60]  # gone if it has a void, and else nearly whole
    assert (either["share_lower"], either["share_upper"]) == pytest.approx((0, 1), abs=0.01)
    assert either["share"] == pytest.approx(1 - 0.786, abs=0.01)


def test_random_exposure_is_averaged_within_each_draw(box, posterior):
    """Against Gauss–Hermite quadrature over studies that each have a fixed exposure."""
    box["analysis"] |= {"draws": 2}
    model4 = posterior("model4", theta3=[0.33, 0.39])
    scores, mass = np.polynomial.hermite_e.hermegauss(9)
    chloride = reliability.distribution("lognormal", mean=0.1, cov=0.6)
    pf = 0
    for score, weight in zip(scores, mass / mass.sum(), strict=True):
        box["exposure"]["solution_chloride_pct"] = float(chloride.ppf(special.ndtr(score)))
        pf += weight * special.ndtr(-reliability.assess(box, model4)["beta_draws"].values)
    box["exposure"]["solution_chloride_pct"] = {
        "distribution": "lognormal",
        "mean": 0.1,
        "cov": 0.6,
    }
    result = reliability.assess(box, model4)
    assert result["beta_draws"].values == pytest.approx(-special.ndtri(pf), abs=0.04)
    beta = -special.ndtri(pf.mean())
    assert result["beta"].item() == pytest.approx(
        beta, abs=4 * np.hypot(result["beta_se"].item(), 0.005)
    )


def test_a_sweep_s_table_names_the_measure_of_its_targets(cli, box_text, tmp_path):
    text = box_text.replace("[0, 20, 40]", '[0, 2]\ntarget_measure = "annual"')
    text = text.replace("[loads]", "[loads]\nreference_years = 75\nannual_cov = 0.05")
    (tmp_path / "s.toml").write_text(text + '[sweep]\n"loads.lanes" = [3, 4]\n', encoding="utf-8")
    assert cli("assess", tmp_path / "s.toml", "--out", tmp_path).out.count("annual") == 4
