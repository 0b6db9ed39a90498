"""Any tendon can corrode, and bad news never gets a calm answer."""

import copy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from strandcal import reliability, report
from strandcal.datasets import InputError, StrandcalWarning
from strandcal.reliability.kinds.segmental_girder.corrosion.roles import posteriors_for
from strandcal.reliability.kinds.segmental_girder.probability.engine import Engine, estimates_of
from strandcal.reliability.kinds.segmental_girder.study import Study, bridge_of, plausibility
from strandcal.reliability.kinds.segmental_girder.study.observations import observations_of
from strandcal.reliability.kinds.segmental_girder.updating.contradiction import contradiction
from strandcal.reliability.kinds.segmental_girder.updating.posterior import posterior_of
from strandcal.reliability.kinds.segmental_girder.updating.weights import weigh
from strandcal.reliability.ranking import ranked, row_of
from strandcal.reliability.results.result import notes
from strandcal.reliability.studies.context import Context
from strandcal.reliability.studies.job import read_job

A = {"tendon": "A", "year": 12}
ONSET = {"distribution": "lognormal", "mean": 0.005, "cov": 1.3}
slow = pytest.mark.slow


def fault(name, **analysis):
    study = tomllib.loads((Path(__file__).parent / "faults" / f"{name}.toml").read_text("utf-8"))
    study["analysis"] |= {"years": [15, 30], "rank_tendons": False, "draws": 200} | analysis
    return study


def agrees(result, betas):
    """The check values come from brute force, with errors of up to 0.02."""
    error = np.hypot(0.02, np.hypot(result["beta_se"], result["beta_se_posterior"]))
    return bool(np.all(abs(result["beta"] - betas) < 3 * error))


@pytest.mark.parametrize(
    ("name", "betas", "as_typed", "key"),
    [
        ("dry-rupture", [1.71, 0.93], "5.6", "field.onset_per_year"),
        pytest.param("internal-loss", [1.65, 0.79], "4.7", "field.onset_per_year", marks=slow),
        ("voids-fixed", [0.91, 0.61], "4.4", "exposure.void_probability"),
    ],
)
def test_a_contradicted_study_is_answered_by_the_wider_one(name, betas, as_typed, key, tmp_path):
    result = reliability.assess(fault(name))
    assert agrees(result, betas)
    widened = tomllib.loads(result.attrs["widened"])
    assert [f"{table}.{each}" for table, keys in widened.items() for each in keys] == [key]
    first = notes(result)["findings"][0]
    assert f"not the {as_typed}" in first
    assert key.split(".")[1] in first
    assert "wider study" in report.write_report(result, tmp_path).read_text("utf-8")


@slow
def test_the_keys_can_be_pasted_and_widening_can_be_refused():
    study = fault("dry-rupture", widen=False, years=[15])
    for key in ("solution_chloride_pct", "wet_months_per_year"):
        del study["exposure"][key]
    typed = reliability.assess(study)
    assert (typed["beta"].item(), typed.attrs["widened"]) == (pytest.approx(5.61, abs=0.05), "")
    wider = typed["wider_study"]["beta"].item()
    assert f"β would then be about {wider:.2f}" in notes(typed)["alerts"][0]
    assert agrees(typed["wider_study"].to_dataset().assign(beta_se_posterior=0), [1.71])
    for table, keys in tomllib.loads(typed["wider_study"].attrs["widened"]).items():
        study[table] |= keys
    pasted = reliability.assess(study)
    assert agrees(pasted, [1.71])
    assert "contradict" not in pasted.attrs["alerts"]


def test_widening_never_raises_today_s_beta():
    result = reliability.assess(fault("late-water"))
    assert agrees(result.to_dataset().sel(time=30), 2.87)
    assert result.attrs["widened"] == ""
    assert result["wider_study"]["beta"].sel(time=30) == pytest.approx(2.01, abs=0.08)
    assert "times as likely with wet_from_year = {" in notes(result)["alerts"][0]


@pytest.mark.parametrize(
    ("name", "betas"), [("two-places", [3.15, 3.07]), ("replaced-that-year", [2.55, 2.43])]
)
def test_findings_are_of_the_worst_place_and_of_the_old_tendon(name, betas):
    result = reliability.assess(fault(name))
    assert agrees(result, betas)
    assert ("another place" in result.attrs["alerts"]) == (name == "two-places")


@pytest.mark.parametrize(
    ("damage", "good"),
    [
        ({"capacity_kN": 150}, {"capacity_kN": 262}),
        ({"section_loss_pct": 45, "place": "b"}, {"section_loss_pct": 2, "place": "b"}),
        ({"capacity_kN": 150, "place": "a"}, {"section_loss_pct": 0, "place": "b"}),
        ({"broken_strands": 3, "year": 10}, {"broken_strands": 0, "place": "b"}),
        ({"section_loss_pct": 60}, {"section_loss_pct": 0, "year": 11.5, "error_pct": 2}),
    ],
)
def test_a_good_reading_does_not_cancel_damage(field_box, damage, good):
    """It becomes a bound, so the worst place governs."""
    field_box["tendons"][0]["exposure"] = "atmospheric"
    field_box["field"]["onset_per_year"] = ONSET
    job = read_job(field_box | {"findings": [A | good, A | damage]})
    bridge, context = bridge_of(job.cases[0][1]), Context(0, print, job.sources)
    found = contradiction(bridge, lambda each: posteriors_for(each, context), 0)
    checks = weigh(bridge, posteriors_for(bridge, context), 512, 0, found.set_aside).checks
    seen = {next(iter(check.observation.finding.sources)): check for check in checks}
    assert [seen[0].use, seen[1].use, seen[1].is_loosened] == ["weighed", "weighed", False]
    assert seen[0].observation.high >= 19 or seen[0].observation.low == -np.inf
    assert seen[0].observation.high > seen[0].observation.low
    assert bool(found.unexplained) == ("error_pct" in good)


def test_a_rupture_given_as_a_fact_and_as_a_finding_is_refused(field_box):
    field_box["tendons"][0] |= {"broken_strands": 19, "broken_year": 12}
    with pytest.raises(InputError, match="Keep one of them"):
        reliability.assess(field_box | {"findings": [A | {"ruptured": True}]})


def test_a_loss_that_the_answer_leaves_out_is_said():
    result = reliability.assess(fault("internal-loss", widen=False, years=[15]))
    assert "carries under half of 45% section loss" in result.attrs["alerts"]


def test_damage_that_nothing_explains_leaves_no_forecast(field_box, tmp_path):
    field_box["tendons"][0]["sealed_year"] = 0
    field_box["analysis"]["draws"] = 100
    with pytest.warns(StrandcalWarning, match="no forecast"):
        result = reliability.assess(field_box | {"findings": [A | {"section_loss_pct": 70}]})
    assert not result.attrs["trusted"]
    assert list(result["beta"].notnull()) == [True, False, False]
    assert result["tendons_today"]["broken_strands"][0] == pytest.approx(14, abs=0.1)
    assert result["steel"]["year"].max() == 12
    rows = [row_of(result) | {"study": "bad"}, {"study": "a", "status": "unranked"}]
    assert ranked(rows)["beta_today"][0] == result["beta"][0]
    assert "no forecast" in report.write_report(result, tmp_path).read_text("utf-8")


@pytest.mark.parametrize("damage", [{"broken_strands": 10}, {"section_loss_pct": 50}])
def test_damage_on_a_new_tendon_is_a_fact(field_box, damage):
    del field_box["field"]
    field_box["tendons"][0]["replaced_year"] = 5
    field_box["analysis"]["years"] = [12]
    result = reliability.assess(field_box | {"findings": [A | damage]})
    assert result["tendons_today"]["broken_strands"][0] == pytest.approx(10)
    assert "A replaced tendon does not corrode" in result.attrs["alerts"]
    assert result.attrs["trusted"]


@slow
@pytest.mark.parametrize(
    ("finding", "said"),
    [
        ({"void": True, "section_loss_pct": 2}, "With coverage = 0.5, β today would be about 2.0"),
        ({"section_loss_pct": 40, "broken_strands": 0}, "Without those counts"),
        ({"broken_wires": 1}, "If it broke at stressing"),
    ],
)
def test_an_assumption_that_moves_beta_is_named(field_box, finding, said):
    field_box["analysis"] |= {"years": [12], "draws": 100}
    result = reliability.assess(field_box | {"findings": [A | finding]})
    assert said in result.attrs["alerts"]


def test_an_onset_alone_against_its_closed_form(field_box):
    """Sealing stops the clock, and internal tendons start to corrode too."""
    field_box["field"] = {"onset_per_year": 0.04}
    field_box["tendons"][0] |= {"sealed_year": 5}
    field_box["tendons"][2] = {"kind": "internal", "count": 6, "strands": 19, "depth_mm": 2050}
    result = reliability.assess(field_box, draws=100)
    expected = -np.expm1(-0.04 * np.array([5, 12, 12]))
    assert result["tendons_today"]["onset_probability"].values == pytest.approx(expected, abs=0.005)


@slow
def test_the_new_unknowns_reach_every_part_of_a_result(field_box):
    field_box["field"] |= {"onset_per_year": ONSET}
    field_box["exposure"]["wet_from_year"] = {"distribution": "uniform", "low": 0, "high": 12}
    field_box["models"] = {"wet_dry_void": ["published:AV", "published:model4"]}
    field_box["loads"] |= {"reference_years": 75, "annual_cov": 0.05}
    field_box["analysis"] |= {"years": [12, 14], "draws": 200, "widen": False}
    result = reliability.assess(field_box | {"findings": [A | {"section_loss_pct": 20}]})
    names = {"onset_per_year", "wet_from_year", "strength_loss_ratio"}
    assert names <= set(result["drivers"]["source"].values)
    assert all(np.ptp(result["unknowns"][name].values, axis=0).any() for name in names)
    assert result["beta_annual"][-1] > result["beta"][-1]


@pytest.mark.parametrize(
    ("findings", "ranges"),
    [
        ([{"broken_wires": 9}], [(2, 9)]),
        ([{"broken_wires": 3, "broken_strands": 0}], [(1, 3)] * 2),
        (
            [{"broken_strands": 2, "place": "pier"}, {"broken_strands": 3, "place": "b"}],
            [(3, 5)] * 2,
        ),
        (
            [{"broken_strands": 2, "place": "b", "year": 9}, {"broken_strands": 0, "place": "c"}],
            [(2, 2), (0, 19)],
        ),
        (
            [
                {"section_loss_pct": 9, "place": "b", "year": 9},
                {"section_loss_pct": 8, "place": "c"},
            ],
            [(9, 9), (8, np.inf)],
        ),
        (
            [
                {"section_loss_pct": 9, "place": "Pier 2", "year": 9},
                {"section_loss_pct": 8, "place": "pier  2"},
            ],
            [(9, 9), (8, 8)],
        ),
        ([{"section_loss_pct": 2, "year": 9}, {"section_loss_pct": 40}], [(2, 2), (40, 40)]),
        ([{"section_loss_pct": 40, "year": 9}, {"section_loss_pct": 2}], [(40, 40), (2, np.inf)]),
    ],
)
def test_what_a_finding_says_of_the_whole_tendon(field_box, findings, ranges):
    study = Study.model_validate(field_box | {"findings": [A | each for each in findings]})
    assert [(seen.low, seen.high) for seen in observations_of(bridge_of(study))] == ranges


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("field", {"onset_per_year": 5}, "between 0 and 1"),
        ("field", {"strength_loss_ratio": 0.6}, "between 1 and 10"),
        ("exposure", {"wet_from_year": 1998}, "calendar year"),
    ],
)
def test_a_wrong_key_is_refused(field_box, table, keys, message):
    field_box[table] |= keys
    with pytest.raises(InputError, match=message):
        reliability.assess(field_box)


def test_a_rate_in_per_cent_gets_a_warning_and_the_usual_prior_none(field_box):
    for rate, count in ((ONSET, 0), (0.5, 1)):
        field_box["field"]["onset_per_year"] = rate
        assert len([*plausibility.warnings(Study.model_validate(field_box))]) == count


# Properties, over seeded random studies


def random_study(field_box, seed):
    rng, study = np.random.default_rng(seed), copy.deepcopy(field_box)
    study["tendons"][0] |= {
        "strands": int(rng.integers(7, 20)),
        "exposure": rng.choice(["wet-dry", "atmospheric"]).item(),
    }
    study["tendons"][1] |= {"name": "B", "count": 1}
    study["tendons"][2]["count"] = 8
    study["strand"]["correlation_in_tendon"] = rng.choice([0, rng.uniform(0.1, 0.5)]).item()
    study["field"] = {
        "bridge_log_sd": rng.uniform(0.3, 0.8),
        "tendon_log_sd": rng.uniform(0.2, 0.5),
        "onset_per_year": ONSET | {"mean": rng.uniform(0.003, 0.02)},
    }
    study["exposure"]["wet_from_year"] = {
        "distribution": "uniform",
        "low": 0,
        "high": rng.uniform(1, 8),
    }
    study["analysis"] |= {"years": [12], "widen": False}
    return study


def weighed(study, *findings):
    job = read_job(study | {"findings": list(findings)})
    case = bridge_of(job.cases[0][1])
    return weigh(case, posteriors_for(case, Context(0, print, job.sources)), 512, 0)


def today(weighted):
    """β and both its errors together."""
    engine = Engine(weighted.prior.study, lambda *_: None)
    found = estimates_of(engine.solve("", posterior_of(weighted, 256), np.array([12.0])))
    return found.beta[0], found.error[0]


SEEDS = [0, *(pytest.param(seed, marks=slow) for seed in (1, 2))]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_findings_changes_nothing(field_box, seed):
    study = random_study(field_box, seed)
    findings = [
        A | {"broken_wires": 4},
        A | {"section_loss_pct": 25, "coverage": 0.8},
        A | {"year": 8, "broken_strands": 0, "void": True},
        {"tendon": "B", "year": 12, "section_loss_pct": {"at_most": 5}},
        A | {"capacity_kN": {"at_least": 120}},
    ]
    shuffled = [findings[i] for i in np.random.default_rng(seed).permutation(len(findings))]
    assert weighed(study, *shuffled).weights == pytest.approx(weighed(study, *findings).weights)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("section_loss", "key", "values"),
    [
        ("localised", "broken_strands", (0, 1, 4, 7)),
        pytest.param("localised", "section_loss_pct", (0, 10, 25, 60), marks=slow),
        ("uniform", "section_loss_pct", (0, 10, 25, 60)),
    ],
)
def test_more_damage_never_raises_beta(field_box, seed, section_loss, key, values):
    study = random_study(field_box, seed)
    study["strand"]["section_loss"] = section_loss
    beta, error = np.transpose([today(weighed(study, A | {key: value})) for value in values])
    assert np.all(np.diff(beta) < 3 * np.hypot(error[1:], error[:-1]))
    assert beta[-1] < beta[0] - 0.3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_later_fact_leaves_a_count_s_likelihood_alone(field_box, seed):
    study, count = random_study(field_box, seed), A | {"year": 8, "broken_strands": 2}
    alone = weighed(study, count)
    study["tendons"][0] |= {"broken_strands": 4, "broken_year": 10}
    assert weighed(study, count).log_weights == pytest.approx(alone.log_weights)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "outcomes",
    [
        [{"ruptured": True}, {"ruptured": False}],
        [{"section_loss_pct": {end: 15}, "coverage": 0.7} for end in ("at_least", "at_most")],
    ],
    ids=["count", "loss"],
)
def test_averaged_over_what_a_look_might_show_pf_is_as_before(field_box, seed, outcomes):
    study = random_study(field_box, seed)
    study["strand"]["section_loss"] = "localised"
    before, *after = (weighed(study, *each) for each in ([], *([A | seen] for seen in outcomes)))
    chances = np.exp([each.log_evidence - before.log_evidence for each in after])
    assert chances.sum() == pytest.approx(1, abs=0.02)
    (beta, error), (betas, errors) = today(before), np.transpose([*map(today, after)])
    averaged = -special.ndtri(chances @ special.ndtr(-betas))
    assert averaged == pytest.approx(beta, abs=3 * np.hypot(error, errors.max()))
