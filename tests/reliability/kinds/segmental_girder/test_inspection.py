"""Inspection findings, each against a plainer study that must mean the same."""

import copy
import tomllib

import numpy as np
import pytest
from scipy import stats

from strandcal import datasets, reliability
from strandcal.reliability.kinds.segmental_girder.study import Study, demand
from strandcal.reliability.kinds.segmental_girder.study.girder import girder_of
from strandcal.reliability.mechanics.unbonded import moment_capacity
from strandcal.reliability.results.result import notes


def assess(study, year, first_tendon=None, posteriors=(), **tables):
    study = copy.deepcopy(study)
    study["analysis"]["years"] = [year]
    study["tendons"][0] |= first_tendon or {}
    for name, keys in tables.items():
        study[name] |= keys
    return reliability.assess(study, posteriors)


def same(first, second):
    error = np.hypot(first["beta_se"].item(), second["beta_se"].item())
    return first["beta"].item() == pytest.approx(second["beta"].item(), abs=4 * error)


@pytest.fixture
def wet(box):
    """Without atmospheric tendons, so that only the wet ones age."""
    box["tendons"][1] = {"kind": "internal", "count": 3, "strands": 19, "depth_mm": 1480}
    return box


def test_a_known_void_is_a_probability_of_one(wet):
    assert same(assess(wet, 20, {"void": True}), assess(wet, 20, exposure={"void_probability": 1}))
    assert same(assess(wet, 20, {"void": False}), assess(wet, 20, exposure={"void_probability": 0}))


def test_known_damage_picks_the_humidity(box):
    dry = {"exposure": "atmospheric", "void": True}
    harsh = {"grout_chloride_pct": 1.1, "ambient_rh_pct": 90, "damage_probability": 0}
    damaged, sound = (assess(box, 20, dry | {"damaged": d}, exposure=harsh) for d in (True, False))
    assert damaged["beta"].item() < sound["beta"].item() - 0.1
    assert same(sound, assess(box, 20, dry, exposure=harsh))


def test_corrosion_runs_from_ingress_to_sealing(wet):
    plain = assess(wet, 20)
    assert same(assess(wet, 32, {"wet_from_year": 12}), plain)
    assert same(assess(wet, 70, {"sealed_year": 20}), plain)
    assert same(assess(wet, 70, {"wet_from_year": 5, "sealed_year": 25}), plain)


def test_water_does_not_undo_atmospheric_loss(box):
    harsh = {"grout_chloride_pct": 1.3}
    before, after = (
        assess(box, y, {"wet_from_year": 30, "damaged": True}, exposure=harsh) for y in (30, 30.5)
    )
    assert same(before, after)


def test_a_replaced_tendon_is_as_received(wet):
    history = {"replaced_year": 30, "broken_strands": 4}
    assert same(assess(wet, 40, history), assess(wet, 0))
    assert same(assess(wet, 29, history), assess(wet, 29, {"broken_strands": 4}))


def test_broken_strands_are_gone_from_their_year(wet):
    broken = {"broken_strands": 6, "broken_year": 15}
    assert same(assess(wet, 20, broken), assess(wet, 20, {"strands": 13}))
    assert same(assess(wet, 10, broken), assess(wet, 10))


def test_hinges_shorten_the_effective_length(wet):
    two_spans = assess(wet, 5, {"anchorage_length_m": 61, "hinges": 2})
    assert two_spans["beta"].item() == assess(wet, 5)["beta"].item()
    assert (
        assess(wet, 5, {"anchorage_length_m": 120})["beta"].item() < two_spans["beta"].item() - 0.01
    )


def test_counts_give_the_band_of_a_beta_distribution(wet):
    counted = assess(wet, 75, exposure={"void_probability": {"found": 7, "opened": 20}})
    for name, share in (("beta_lower", 0.95), ("beta_upper", 0.05)):
        fixed = assess(wet, 75, exposure={"void_probability": float(stats.beta(8, 14).ppf(share))})
        assert counted[name].item() == pytest.approx(fixed["beta"].item(), abs=0.05)
    assert counted["drivers"]["source"].values[0] == "void_probability"


def test_a_linear_model_runs_on_lab_time(wet, posterior):
    linear = posterior("AV", theta1=1.0, theta2=0, theta3=-0.93 / 12 * 0.03, theta4=0, sigma=0.035)
    flat = posterior("model4", theta1=0.7, theta2=1, theta3=0, theta4=0)
    assert same(assess(wet, 30, posteriors=linear), assess(wet, 30, posteriors=flat))


@pytest.mark.parametrize("role", ["as_received", "atmospheric", "wet_dry_no_void", "wet_dry_void"])
def test_a_linear_model_serves_in_any_role(box, role):
    result = assess(box, 10, models={role: "published:PV"}, analysis={"draws": 8})
    assert result["beta_draws"].std() > 0


def test_drivers_name_the_parameter_that_varies(box, posterior):
    rng = np.random.default_rng(0)
    posteriors = [
        posterior(
            "model4", theta3=rng.normal(0.3567, 0.01, 100), sigma=rng.uniform(0.03, 0.04, 100)
        ),
        posterior("model3", theta3=rng.normal(1.7, 0.1, 100)),
    ]
    result = assess(box, 20, posteriors=posteriors)
    rows = result["drivers"].to_dataset().to_dataframe().itertuples()
    share = {(row.source, row.parameter): row.share for row in rows}
    assert share["model4 (wet_dry_void)", "rate"] > 0.95
    assert share["model4 (wet_dry_void)", "sigma"] < 0.1
    assert share["model3 (wet_dry_no_void)", ""] < 0.1


def test_the_ranking_is_what_a_replacement_would_give(box):
    ranking = assess(box, 40, analysis={"rank_tendons": True})["ranking"]
    assert list(ranking["tendon"].values) == ["wet external", "dry external"]
    box["tendons"].append({"kind": "internal", "strands": 19, "depth_mm": 1480})
    replaced = assess(box, 40, {"count": 2})
    best = ranking.to_dataset().isel(tendon=0, year=-1)
    assert best["beta_replaced"].item() == pytest.approx(
        replaced["beta"].item(), abs=4 * best["gain_se"].item()
    )


def test_extrapolation_is_marked(wet):
    wet["analysis"]["years"] = [0, 1.7, 2]
    result = reliability.assess(wet)
    assert list(result["extrapolated"].values) == [0, 0, 1]  # the tests ran for 21 months
    assert any("Extrapolation" in line for line in notes(result)["caveats"])


def test_the_inspected_example_is_sized_to_strength_i():
    data = tomllib.loads(datasets.example_path("inspected-box").read_text(encoding="utf-8"))
    study = Study.model_validate(data)
    nominal = moment_capacity(
        girder_of(study), np.array([40.0]), np.ones((1, 190)), np.full((1, 190), 131.0)
    )[0, 0]
    box, rest = (
        area * density * 9.80665e-3 * 42**2 / 8 for area, density in ((5.2, 2500), (1.3, 2400))
    )
    live = demand.live_moment(study, 42, lambda quantity: quantity.mean / 1.25)
    assert 1 <= 0.9 * nominal / (1.25 * box + 1.5 * rest + 1.75 * live) < 1.1
    assert study.loads.demand_factor.mean == 1
