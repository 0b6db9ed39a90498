import json

import numpy as np
import pandas as pd
import pytest
from scipy import special

from strandcal import calib, reliability
from strandcal.common.errors import InputError, StrandcalWarning
from strandcal.reliability.kinds.pitted_girder import girder, system
from strandcal.reliability.solvers.driver import Search
from strandcal.reliability.solvers.variables import Variables
from strandcal.reliability.studies.context import Context
from strandcal.reliability.studies.job import read_job

QUICK = {"analysis.years": [0, 20, 30, 60], "analysis.samples": 4000, "girder.segment_length_m": 3}


@pytest.fixture(scope="module")
def quick(example_study):
    return lambda changes=(): example_study("cfrp-girder", QUICK | dict(changes))


@pytest.fixture(scope="module")
def by_form(quick):
    return reliability.assess(quick(), method="form")


def parts(data):
    study = read_job(data).cases[0][1]
    variables = Variables.of(study, Context(0, print, {}), 2)
    return girder.Girder.of(study, variables.means), variables


@pytest.mark.parametrize("place", [0.05, 0.3, 0.5, 0.9])
@pytest.mark.parametrize("spacing", [1.2, 7.0])
def test_traffic_envelope_against_a_rolling_tandem(place, spacing):
    loads = {"axle_kN": 100, "lane_kN_m": 9, "axle_spacing_m": spacing, "traffic_factor": 0.8}
    x = {f"loads.{key}": value for key, value in loads.items()} | {"girder.span_m": 9.0}
    at, z = 9 * place, np.linspace(-9, 18, 27_001)

    def influence(z):
        return np.interp(z, [0, at, 9], [0, at * (1 - place), 0])

    rolled = 100 * (influence(z) + influence(z + spacing)).max() + 9 * np.trapezoid(influence(z), z)
    assert girder.traffic_moment(x, place) == pytest.approx(0.8 * rolled)


@pytest.mark.parametrize("laminate", [None, np.full(8, 100.0)])
@pytest.mark.parametrize(
    "paper", [{}, {"girder.pits": "drawn-once", "girder.model_error_on": "reserve"}]
)
def test_bisection_and_pruning_equal_trying_every_segment_in_every_year(quick, laminate, paper):
    beam, variables = parts(quick({"girder.segment_length_m": 1.0} | paper))
    states = girder.States(np.linspace(25, 95, 8), laminate, 25.0, ageing=True)
    segments = system.Segments(beam, states, variables)
    u = np.random.default_rng(0).standard_normal((800, segments.dimensions))
    failed = np.zeros((8, 800), bool)
    pits = beam.pit_scores[beam.place_of] if paper else u[:, -9:].T
    for pit, place in zip(pits, beam.places[beam.place_of], strict=True):
        x = segments.variables.at(u) | {girder.PIT: variables.value(girder.PIT, pit)}
        strain = beam.bonding_strain(x, place, states)
        failed |= beam.margin(x, place, states[np.arange(8)[:, None]], strain) <= 0
    assert 0.2 < failed[-1].mean() < 0.9
    assert (segments.first_failure(u) == (~failed).sum(0)).all()


def test_the_laminate_takes_only_the_strain_added_after_the_dead_load(quick):
    beam, variables = parts(quick({"repair.debonding_strain": 0.006}))
    x, states = variables.means | {"loads.dead_kN_m": 75.0}, girder.States(np.zeros(1), np.ones(1))
    strain = beam.bonding_strain(x, 0.5, states)
    assert strain > 1e-4 > 0 > beam.bonding_strain(variables.means, 0.5, states)
    under_load = beam.section(x, 0.0).at_strain(x["girder.depth_mm"], strain).moment
    assert under_load == pytest.approx((75 + 25 * 0.29112) * 81 / 8)
    sheet = girder.bonded.laminate(200, 1166, 165e3, 165e3 * 0.006, strain)
    state = beam.section(x, 0.0, sheet).ultimate()
    assert state.strain(1166) - strain == pytest.approx(0.006)
    strengthened = girder.States(np.zeros(1), np.full(1, 200.0))
    assert beam.capacity(x, strengthened, strain) == pytest.approx(state.moment)


def test_the_response_surface_agrees_with_form(quick, by_form):
    form, surface = by_form, reliability.assess(quick(), method="response-surface")
    assert surface["beta"].values == pytest.approx(form["beta"].values, abs=0.01)
    assert float(surface["laminate_area"]) == pytest.approx(float(form["laminate_area"]), rel=0.02)
    assert form["strengthened"]["beta"][0] == pytest.approx(3.8, abs=0.01)
    assert "first-order" in form.attrs["caveats"]


def test_form_is_not_trapped_where_corrosion_does_not_start_at_the_means(quick):
    surface = {"distribution": "normal", "mean": 0.9, "cov": 0.5}
    changes = {"corrosion.surface_chloride_kg_m3": surface, "strand.count": 7, "repair": None}
    result = reliability.assess(quick(changes | {"analysis.years": [0, 100]}))
    assert result["beta_ditlevsen"][0] > 5 and result["beta"][1] < 2.5
    assert result["beta_ditlevsen"][1] == pytest.approx(float(result["beta"][1]), abs=0.3)


def test_weak_concrete_is_found_though_its_slope_is_slight_at_the_means(quick):
    concrete = {"distribution": "normal", "mean": 43, "cov": 0.18}
    changes = {"girder.concrete_strength_MPa": concrete, "strand.count": 14, "repair": None}
    result = reliability.assess(quick(changes | {"analysis.years": [0]}))
    # It fails with no strength, and not with 10 MPa.
    assert result.attrs["trusted"] and 33 / 43 / 0.18 < result["beta"].item() < 1 / 0.18


def test_corrosion_that_seldom_starts_is_not_lost_behind_another_mode(quick):
    changes = {
        "corrosion.surface_chloride_kg_m3": {"distribution": "normal", "mean": 0.58, "cov": 0.4},
        "girder.concrete_strength_MPa": {"distribution": "normal", "mean": 43, "cov": 0.156},
    }
    result = reliability.assess(quick(changes | {"strand.count": 14, "repair": None}))
    # Subset simulation of the most loaded segment alone gives 4.6 in year 60.
    assert result["beta"].sel(time=60) < 4.65 < 5.2 < result["beta"].sel(time=0)


def test_a_segment_without_a_design_point_only_widens_the_bounds(quick):
    beam, variables = parts(quick({"girder.segment_length_m": 1.5}))
    segments = system.Segments(beam, girder.States(np.array([40.0, 50.0])), variables)
    form = Search(segments).points[0]
    whole = segments.bounds(form)
    form.beta[0, 1] = form.beta[1, 0] = np.nan
    partial = segments.bounds(form)
    assert partial["ditlevsen_lower"][0] < whole["ditlevsen_lower"][0]
    assert partial["ditlevsen_upper"][0] >= whole["ditlevsen_upper"][0]
    assert np.isnan([values[1] for values in partial.values()]).all()


@pytest.mark.parametrize(
    ("changes", "finding", "year", "area"),
    [
        ({"strand.count": 30}, "No repair is due", np.inf, np.nan),
        ({"repair.max_area_mm2": 10, "analysis.current_year": 30}, "No laminate up to", 30, np.inf),
    ],
)
def test_when_there_is_no_third_stage(quick, changes, finding, year, area):
    result = reliability.assess(quick(changes))
    assert finding in result.attrs["findings"] and result.attrs["trusted"]
    np.testing.assert_equal(
        [result[k].item() for k in ("repair_year", "laminate_area")], [year, area]
    )
    assert result["beta_strengthened"].isnull().all() and "strengthened" not in result


def test_too_few_plain_samples_size_no_laminate(quick):
    with pytest.warns(StrandcalWarning, match="repair was not sized"):
        result = reliability.assess(quick(), method="monte-carlo")
    assert np.isnan(result["laminate_area"]) and not result.attrs["trusted"]


def test_a_tied_dimension_gives_every_stage_a_band(quick, tmp_path):
    depths = pd.DataFrame({"depth_mm": np.random.default_rng(0).normal(1080, 60, 12), "n": 1.0})
    model = calib.linear_model("depth", response="depth_mm", terms=lambda x: [x["n"]])
    draws = calib.fit(depths, model, out=tmp_path / "depth.nc")["posterior"]["theta1"]
    tie = {"posterior": str(tmp_path / "depth.nc"), "parameter": "theta1"}
    changes = {"strand.depth_mm": tie, "girder.depth_mm": 1250, "analysis.years": [0, 30]}
    changes["girder.segment_length_m"] = 9
    result = reliability.assess(quick(changes))
    for level, end in ((0.05, "beta_lower"), (0.95, "beta_upper")):
        fixed = {"strand.depth_mm": float(draws.quantile(level)), "repair": None}
        direct = reliability.assess(quick(changes | fixed), seed=1)
        allowed = 3.5 * np.hypot(direct["beta_se"], result["beta_se"])
        assert (abs(direct["beta"] - result[end]) < allowed).all()
    later = result["strengthened"].isel(age=0)
    assert later["beta_lower"] + 0.05 < later["beta"] < later["beta_upper"] - 0.05
    assert later["beta"] == pytest.approx(3.8, abs=5 * float(later["beta_se"]))
    pooled = special.ndtr(-later["beta_draws"]).mean()
    assert float(later["pf"]) == pytest.approx(float(pooled))


def test_sweep_of_repairs_and_customary_units(quick, by_form):
    changes = {"girder.span_m": None, "girder.span_ft": 9 / 0.3048}
    study = quick(changes | {"sweep": {"repair.minimum_beta": [2.5, 2.0]}})
    result, single = reliability.assess(study, method="form"), by_form
    area = result["laminate_area"].sel(minimum_beta=[2.5, 2.0]).values
    assert area[0] == pytest.approx(float(single["laminate_area"]), rel=1e-4) and area[1] > area[0]
    assert len(json.loads(result.attrs["failures"])) == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strand.depth_mm": 1200}, "below the section"),
        ({"strand.wire_diameter_mm": 15.2}, "5.0 mm across"),
        ({"strand.effective_stress_MPa": 1800}, "not below the strength"),
        ({"strand.rupture_strain": 3.5}, "not in %"),
        ({"repair.modulus_MPa": 165}, "not in GPa"),
        ({"repair.target_beta": 2.0}, "not above minimum_beta"),
        ({"girder.span_m": 9000}, "more than 200 segments"),
        ({"girder.flange_thickness_mm": 1100}, "less than the flanges"),
        ({"girder.bottom_flange_width_mm": None}, "both its width"),
        ({"corrosion.pitting_factor": None}, "pitting_factor: missing"),
    ],
)
def test_bad_studies(quick, changes, message):
    with pytest.raises(InputError, match=message):
        reliability.assess(quick(changes))
