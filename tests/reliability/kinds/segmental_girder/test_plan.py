"""The verdict, and the plan of what to replace or look at."""

import copy
import itertools

import numpy as np
import pytest

from strandcal import reliability, report
from strandcal.datasets import InputError
from strandcal.reliability.results.result import notes

OPENING = {"name": "opening", "cost": 0, "sees": ["void", "broken_strands", "section_loss_pct"]}


@pytest.fixture
def plan_box(example_study):
    analysis = {"years": [15, 25], "current_year": 15, "draws": 100, "widen": False}
    return example_study("plan-box", {"analysis": analysis | {"rank_tendons": False}})


@pytest.fixture
def small(box):
    """Three tendons of the lab's girder that are whole or gone by year 20, by their void alone."""
    wet = next(tendon for tendon in box["tendons"] if tendon.get("exposure") == "wet-dry")
    sound = {
        "name": "sound",
        "kind": "internal",
        "count": 9,
        "strands": 19,
        "depth_mm": wet["depth_mm"],
    }
    box["tendons"] = [
        sound,
        wet | {"name": "A", "count": 1, "strands": 24},
        wet | {"name": "B", "count": 2},
    ]
    box["strand"]["section_loss"] = "localised"
    box["analysis"] |= {"years": [15, 20], "current_year": 15}
    sounding = {"name": "sounding", "cost": 1, "sees": ["void"], "detection": 0.8}
    box["plan"] = {
        "until_year": 20,
        "failure_cost": 1e4,
        "replacement_cost": 60,
        "looks": [sounding],
    }
    return box


def table(result, group):
    return result[group].to_dataset(inherit=False).to_dataframe()


def test_the_plan_against_its_check_values(plan_box, tmp_path):
    """They come from a separate implementation, with errors of 2% in the costs."""
    result = reliability.assess(plan_box)
    actions = table(result, "actions")
    assert list(actions.index[:3]) == ["N1", "S2", "N2"]
    for name, cost in {"N1": 167e3, "S2": 190e3, "N2": 237e3, "none": 350e3}.items():
        error = np.hypot(0.02 * cost, actions.loc[name, "expected_cost_se"])
        assert actions.loc[name, "expected_cost"] == pytest.approx(cost, abs=3 * error)
    looks = table(result, "looks").set_index(["name", "tendon"])
    assert looks.index[0] == ("opening", "S2")
    for tendon, value in {"S2": 76e3, "N2": 61e3, "N1": 0, "S1": 0}.items():
        look = looks.loc["opening", tendon]
        error = np.hypot(0.02 * value + 100, look["value_se"])
        assert look["value"] == pytest.approx(value, abs=3 * error)
    assert looks.loc["sounding", "value"].max() < 600 + 3 * looks.loc["sounding", "value_se"].max()
    assert looks["value_se"].max() < 0.1 * looks["value"].max()
    assert table(result, "after_look")["probability"].sum() == pytest.approx(1)

    verdict, plan = (notes(result)[key] for key in ("verdict", "plan"))
    assert len(verdict) == 5
    assert "misses the target of 3.5" in verdict[0]
    assert plan[0].startswith('Look at S2 first ("opening")')
    assert "otherwise replace nothing" in plan[0]
    page = report.write_report(result, tmp_path).read_text("utf-8")
    assert page.index("Today, in year 15") < page.index("Look at S2") < page.index("What to do")
    assert "At year 15, β is" not in page  # the headline figures say that
    steel = result["steel"].to_dataset()
    assert steel["share_upper"].max() <= 1
    assert (steel["share_localised"] < steel["share_uniform"] - 0.05).any()


def enumerated(study, voids, replaced):
    """Pf in year 20 with the three voids known, each case by an assessment of its own."""
    study = copy.deepcopy(study)
    sound, a, b = study["tendons"]
    each = (a, b | {"name": "B1", "count": 1}, b | {"name": "B2", "count": 1})
    study["tendons"] = [sound] + [
        tendon | {"void": void} | ({"replaced_year": 15} if new else {})
        for tendon, void, new in zip(each, voids, replaced, strict=True)
    ]
    del study["plan"]
    study["analysis"] = {"years": [20], "compare_section_loss": False, "rank_tendons": False}
    return reliability.assess(study)["pf"].item()


@pytest.mark.slow
def test_the_plan_against_enumeration(small):
    p = small["exposure"]["void_probability"] = 0.4
    cases = list(itertools.product([False, True], repeat=3))
    known = {}
    costs = np.zeros((8, 8))
    for (i, voids), (j, replaced) in itertools.product(enumerate(cases), repeat=2):
        a, *b = (2 if new else 1 * void for void, new in zip(voids, replaced, strict=True))
        if (key := (a, *sorted(b))) not in known:
            known[key] = enumerated(small, voids, replaced)
        costs[i, j] = 60 * sum(replaced) + 1e4 * known[key]
    prior = np.prod(np.where(cases, p, 1 - p), axis=1)
    now, result = prior @ costs, reliability.assess(small)
    actions = table(result, "actions")
    for name, j in {"none": 0, "B": 1, "B + B": 3, "A": 4, "A + B": 5}.items():
        error = np.hypot(
            0.03 * (now[j] - 60 * sum(cases[j])), actions.loc[name, "expected_cost_se"]
        )
        assert actions.loc[name, "expected_cost"] == pytest.approx(now[j], abs=3 * error)
    looks = table(result, "looks").set_index("tendon")
    for tendon, place in (("A", 0), ("B", 1)):
        seen = 0.8 * np.array(cases)[:, place]
        value = now.min() - sum(((prior * x) @ costs).min() for x in (seen, 1 - seen))
        assert value > 3
        error = np.hypot(0.01 * now.min(), looks.loc[tendon, "value_se"])
        assert looks.loc[tendon, "value"] == pytest.approx(value, abs=3 * error)
    assert looks["value"].max() < now.min() - prior @ costs.min(axis=1)  # knowing everything


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_better_look_is_worth_no_less_and_an_idle_one_nothing(small, seed):
    rng = np.random.default_rng(seed)
    small["field"] = {"bridge_log_sd": rng.uniform(0.3, 0.7), "tendon_log_sd": 0.3}
    small["exposure"]["void_probability"] = rng.uniform(0.3, 0.6)
    small["analysis"] |= {"years": [6, 12], "current_year": 6, "draws": 100}
    kinds = [
        {"sees": ["void"], "detection": rng.uniform(0.3, 0.7)},
        {"sees": ["void"]},
        OPENING | {"error_pct": rng.uniform(10, 20), "coverage": 0.5},
        OPENING | {"error_pct": 2},
    ]
    looks = [kind | {"name": str(i), "cost": 0} for i, kind in enumerate(kinds)]
    small["plan"] |= {"until_year": 12, "looks": looks}
    result = reliability.assess(small)
    found = table(result, "looks").set_index(["tendon", "name"]).sort_index()
    for tendon in ("A", "B"):
        value, error = found.loc[tendon, ["value", "value_se"]].to_numpy(float).T
        assert np.all(np.diff(value) > -3 * np.hypot(error[1:], error[:-1]))
        assert 0 <= value[0] < value[-1] < result["actions"]["expected_cost"][0]
    assert np.all(found.loc["sound", "value"] <= 3 * found.loc["sound", "value_se"] + 1e-9)


@pytest.mark.slow
def test_like_spans_add_their_costs(small, tmp_path):
    one = reliability.assess(small)
    reliability.assess(small | {"spans": 2}, out=tmp_path)
    two = reliability.load_result(tmp_path)
    costs = [each["actions"]["expected_cost"].sel(action="none").item() for each in (one, two)]
    assert costs[1] == pytest.approx(2 * costs[0])
    assert two["looks"]["value"][0] == pytest.approx(one["looks"]["value"][0].item(), abs=1)
    assert list(two["looks"]["span"].values) == [1, 1, 1]
    assert two["beta_spans"].sel(span=2).equals(two["beta_spans"].isel(span=1))
    assert "in each of spans 1 and 2" in report.write_report(two, tmp_path).read_text("utf-8")
    assert "of span 2" in " ".join(map(str, two["actions"]["action"].values))


@pytest.mark.slow
def test_the_best_action_changes_where_the_plan_says(small):
    del small["plan"]["looks"]
    actions = reliability.assess(small)["actions"]
    for factor, is_same in ((0.97, True), (1.03, False)):
        small["plan"]["failure_cost"] = factor * actions["failure_cost_high"].item()
        assert (
            reliability.assess(small)["actions"]["action"][0] == actions["action"][0]
        ) == is_same


def test_the_margins_are_what_a_changed_study_gives(small):
    del small["plan"]
    small["analysis"] |= {"years": [15], "target_betas": [2.5, 0.2, 7.9]}
    result = reliability.assess(small)
    lost = copy.deepcopy(small)
    lost["tendons"][0]["count"] -= 1
    assert result["beta_one_more_lost"].item() == pytest.approx(
        reliability.assess(lost)["beta"].item(), abs=0.05
    )
    less, more, none = result["traffic_factor_allowed"].values
    assert none == 0 < less < 1 < more
    for factor, target in ((less, 2.5), (more, 0.2)):
        scaled = copy.deepcopy(small)
        for key in ("lane_kN_m", "truck_axle_kN", "tandem_axle_kN"):
            load = scaled["loads"][key]
            load |= {name: factor * load[name] for name in ("mean", "sd") if name in load}
        assert reliability.assess(scaled)["beta"].item() == pytest.approx(target, abs=0.05)
    assert "even with no traffic" in notes(result)["verdict"][-1]


def test_the_traffic_allowed_by_an_annual_target(small):
    """In the first year nothing has been survived, so less traffic in the study must agree."""
    del small["plan"]
    small["loads"] |= {"reference_years": 75, "annual_cov": 0.05}
    analysis = {"years": [0, 1], "current_year": 0, "target_measure": "annual"}
    small["analysis"] |= analysis | {"target_betas": [5.0]}
    result = reliability.assess(small)
    factor = result["traffic_factor_allowed"].item()
    for key in ("lane_kN_m", "truck_axle_kN", "tandem_axle_kN"):
        load = small["loads"][key]
        load |= {name: factor * load[name] for name in ("mean", "sd") if name in load}
    assert abs(factor - 1) > 0.05
    assert reliability.assess(small)["beta_annual"][-1] == pytest.approx(5.0, abs=0.12)
    assert "annual β of the coming year" in notes(result)["verdict"][0]


def test_without_a_current_year_there_is_no_verdict(box):
    assert notes(reliability.assess(box))["verdict"] == []


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("analysis", {"current_year": None}, "is for today"),
        ("plan", {"until_year": 10}, "not a number of years ahead"),
        ("plan", {"until_year": 30}, "Widen"),
        ("plan", {"looks": [OPENING | {"sees": ["void"], "error_pct": 3}]}, "has no effect"),
        ("plan", {"looks": [OPENING, OPENING]}, "same name"),
    ],
)
def test_a_plan_that_cannot_be_meant_is_refused(small, table, keys, message):
    small[table] = {key: value for key, value in (small[table] | keys).items() if value is not None}
    with pytest.raises(InputError, match=message):
        reliability.assess(small)


def test_a_plan_does_not_hide_the_risk_before_a_planned_replacement(small):
    small["repairs"] = [{"tendon": "A", "year": 19, "action": "replaced"}]
    with pytest.raises(InputError, match="risk until then"):
        reliability.assess(small)


@pytest.mark.parametrize("gone", [12, 24])
@pytest.mark.slow
def test_a_look_sees_the_strands_that_are_left(small, gone):
    """Worse news never calls for less; and of a tendon that is gone, the steel is no news."""
    small["tendons"][1] |= {"broken_strands": gone}
    small["exposure"]["void_probability"] = 0.4
    small["plan"]["looks"] = [{"name": "gauge", "cost": 0, "sees": ["section_loss_pct"]}]
    result = reliability.assess(small)
    looks = table(result, "looks").set_index("tendon")
    if gone == 24:
        assert looks.loc["A", "value"] <= 3 * looks.loc["A", "value_se"] + 1e-9
    after = table(result, "after_look")["replace"]
    assert looks.index[0] == "B"
    assert "the one looked at" in after.iloc[-1]
    assert "the one looked at" not in after.iloc[0]


def test_where_failure_is_nearly_sure_many_tendons_are_replaced_together(small):
    wet = small["tendons"][2] | {"count": 1, "void": True}
    small["tendons"] = [small["tendons"][0] | {"count": 1}]
    small["tendons"] += [wet | {"name": f"T{i}", "strands": 22 + i} for i in range(7)]
    small["plan"] |= {"replacement_cost": 300, "looks": []}
    actions = table(reliability.assess(small), "actions")
    assert actions.loc["none", "expected_cost"] == pytest.approx(1e4, rel=0.03)
    assert actions.loc["none", "beta"] < -1.5
    assert actions.loc["T6", "expected_cost"] > actions.loc["none", "expected_cost"]
    del small["plan"]
    for tendon in small["tendons"][1:]:
        tendon["replaced_year"] = 15
    all_new = 7 * 300 + 1e4 * reliability.assess(small)["pf"].sel(time=20).item()
    assert actions["expected_cost"].iloc[0] == pytest.approx(all_new, rel=0.03)


def test_the_tendon_that_matters_most_may_be_a_small_sound_one(small):
    del small["plan"]
    sound, a, b = small["tendons"]
    small["tendons"] = [sound | {"count": 11}, a | {"strands": 30}, b | {"count": 1, "strands": 29}]
    small["exposure"]["void_probability"] = 0.15
    found = reliability.assess(small)["beta_one_more_lost"].item()
    small["tendons"][0]["count"] -= 1
    assert found <= reliability.assess(small)["beta"].sel(time=15).item() + 0.05


def test_coarse_years_give_no_exact_year_in_the_verdict(box):
    box["analysis"] |= {"years": [10, 15, 20, 25], "current_year": 10, "target_betas": [3.3]}
    assert "falls to 3.3 between years 20 and 25" in notes(reliability.assess(box))["verdict"][1]
