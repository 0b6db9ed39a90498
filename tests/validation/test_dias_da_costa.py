"""Dias-da-Costa et al. (2019): a pitted girder and its CFRP repair.

The paper's section is not available, so its figures are compared with an assumed one.
"""

import numpy as np
import pytest
from scipy import special

from strandcal import reliability
from strandcal.models import chloride, concrete, laminate, pitting
from strandcal.reliability.mechanics import bonded

YEARS = [0, 20, 30, 50, 70]


@pytest.fixture(scope="module")
def result(example_study):
    years = [0, 10, 20, 22, 24, 26, 30, 40, 50, 60, 63, 70, 85, 100]
    changes = {"analysis.years": years, "analysis.samples": 15_000}
    return reliability.assess(example_study("cfrp-girder", changes))


def frozen(quantity):
    keys = dict(quantity)
    return reliability.distribution(keys.pop("distribution"), **keys)


def test_pit_area():
    lost = pitting.wire_loss(np.array([0.5, 1, 2.5, 4, 5]), 5.0)
    assert [float(f"{share:.3g}") for share in lost] == [0.0192, 0.0732, 0.391, 0.809, 1]


def test_laminate_retention():
    kept = 100 * laminate.strength_retention(np.array([1, 10, 50]))
    assert kept == pytest.approx([86.2, 78.5, 73.0], abs=0.05)


def test_initiation_and_the_pitting_factor(example_study):
    given, rng = example_study("cfrp-girder")["corrosion"], np.random.default_rng(0)
    keys = ["cover_mm", "diffusion_mm2_per_year", "surface_chloride_kg_m3"]
    inputs = [frozen(given[key]) for key in (*keys, "threshold_chloride_kg_m3")]
    assert chloride.initiation_years(*(x.mean() for x in inputs)) == pytest.approx(22, abs=0.05)
    years = chloride.initiation_years(*(x.rvs(200_000, rng) for x in inputs))
    assert np.mean(years <= 10) == pytest.approx(0.10, abs=0.005)
    assert np.isinf(chloride.initiation_years(50, 63.1, 0.35, 1.2))
    pit = frozen(given["pitting_factor"])
    assert (pit.args[0], pit.kwds["scale"]) == pytest.approx((5.56, 1 / 1.16), abs=1e-3)


@pytest.fixture(scope="module")
def one_section(example_study):
    """The paper's own model, for one section with the mean pit."""

    def assess(years, changes=(("repair", None),)):
        one = {"girder.segment_length_m": 13, "corrosion.pitting_factor": 6.0576}
        changes = one | {"analysis.years": years} | dict(changes)
        return reliability.assess(example_study("cfrp-paper", changes))

    return assess


def test_the_papers_model_meets_what_was_inferred_and_predicts_its_cosines(one_section):
    found = one_section([0, 25, 30, 31, 60, 70], {})
    alpha = found["system"]["alpha"].sel(stage="unstrengthened")
    assert found["beta"].sel(time=[0, 70]).values == pytest.approx([2.8, 0], abs=0.02)
    assert alpha.sel(time=0, variable="loads.model_error") == pytest.approx(0.54, abs=0.005)
    printed = {
        (0, "girder.model_error"): -0.44,
        (0, "loads.traffic_factor"): 0.70,
        (0, "strand.strength_MPa"): -0.16,
        (0, "loads.dead_kN_m"): 0.08,
        (60, "corrosion.current_density_uA_cm2"): 0.60,
    }
    ours = {key: alpha.sel(time=key[0], variable=key[1]).item() for key in printed}
    assert ours == pytest.approx(printed, abs=0.015)
    later = found["system"]["alpha"].sel(stage="strengthened", time=31)
    assert later.sel(variable="repair.strength_MPa") == pytest.approx(-0.10, abs=0.005)
    assert found["laminate_area"] / 560 == pytest.approx(0.16, abs=0.01)  # the paper has 0.54


def test_equation_13_by_hand_and_that_the_usual_form_is_more_conservative(one_section):
    def g(theta_r, theta_e, strength, weight, dead, traffic):
        force = 560 * strength
        capacity = force * (2059 - 0.55 * force / (1200 * 43)) / 1e6
        dead_moment = (dead + 0.64325 * weight) * 13**2 / 8
        traffic_moment = 100 * (13 - 0.6) ** 2 / (2 * 13) + 9 * 13**2 / 8
        return theta_r * (capacity / theta_e - dead_moment) / traffic_moment - traffic

    given = {
        "theta_r": ("lognormal", 1, 0.13),
        "theta_e": ("lognormal", 1.05, 0.105),
        "strength": ("normal", 1674, 50),
        "weight": ("normal", 25, 1),
        "dead": ("normal", 10.83, 1.08),
        "traffic": ("gumbel", 0.78, 0.117),
    }
    variables = {k: reliability.distribution(f, mean=m, sd=sd) for k, (f, m, sd) in given.items()}
    paper = one_section([0])["beta"].item()
    assert paper == pytest.approx(reliability.failure_probability(g, variables).beta, abs=0.03)
    usual = one_section([0], {"repair": None, "girder.model_error_on": "capacity"})["beta"].item()
    assert usual < paper - 0.2


@pytest.mark.parametrize(("error_on", "beta"), [("capacity", 2.81), ("reserve", 3.03)])
def test_both_forms_against_a_separate_implementation(example_study, error_on, beta):
    changes = {"girder.model_error_on": error_on, "analysis.years": [0], "repair": None}
    found = reliability.assess(example_study("cfrp-girder", changes), method="form")
    assert found["beta"].item() == pytest.approx(beta, abs=0.02)


@pytest.mark.slow
def test_with_pits_drawn_once_the_bounds_close(example_study):
    changes = {"analysis.years": [0, 30, 50, 70], "repair": None}
    found = reliability.assess(example_study("cfrp-paper", changes))
    assert found.attrs["trusted"] and "pitting_factor" not in str(
        found["system"]["variable"].values
    )
    assert (found["beta_ditlevsen_upper"] - found["beta_ditlevsen_lower"]).max() < 0.05
    sampled = reliability.assess(example_study("cfrp-paper", changes), method="importance")
    assert sampled["beta"].values == pytest.approx(found["beta"].values, abs=0.12)


def test_one_section(example_study):
    """Approximate figures from a separate implementation, whose girder differs."""
    changes = {"girder.segment_length_m": 9, "analysis.years": YEARS, "repair": None}
    found = reliability.assess(example_study("cfrp-girder", changes))
    assert found["beta"].values == pytest.approx([2.8, 2.7, 2.3, 1.0, 0.1], abs=0.1)


def test_the_fitted_start_and_the_fall_to_zero(result):
    assert result.attrs["trusted"] and "fitted" in result.attrs["caveats"]
    assert result["beta_ditlevsen"].sel(time=0) == pytest.approx(2.8, abs=0.005)
    # The paper has β = 0 at 70 years. The whole system gets there nine years sooner.
    assert result["beta"].sel(time=60) > 0 > result["beta"].sel(time=63)
    assert result["beta_correlated"].sel(time=70) == pytest.approx(0, abs=0.2)


def test_cosines(result):
    alpha = result["system"]["alpha"].sel(stage="unstrengthened")
    names = ["loads.traffic_factor", "loads.model_error", "girder.model_error"]
    # The paper has 0.7, and 0.44 and 0.54 for the two model errors.
    found = alpha.sel(time=0, variable=names).values
    assert found == pytest.approx([0.7, 0.44, -0.54], abs=0.05)
    assert abs(alpha.sel(time=60, variable=names)).max() < 0.3
    assert alpha.sel(time=60, variable="corrosion.current_density_uA_cm2") > 0.3
    assert (alpha**2).sum("variable").values == pytest.approx(1)


def test_the_three_stages(result):
    year, plain, aged = result["repair_year"], result["strengthened"], result["strengthened_aged"]
    assert result["beta"].interp(time=year) == pytest.approx(2.5) and plain["age"][0] == year
    for stage in (plain, aged):
        assert stage["beta"][0] == pytest.approx(3.8, abs=5 * float(stage["beta_se"][0]))
    later = result.to_dataset().sel(time=slice(25, None))
    assert (later.beta < later.beta_strengthened_aged).all()
    assert (later.beta_strengthened_aged < later.beta_strengthened).all()
    # As in the paper, ageing of the laminate costs far less than corrosion.
    ageing = (later.beta_strengthened - later.beta_strengthened_aged).max()
    assert ageing < 0.2 * (3.8 - later.beta_strengthened[-1])
    assert all("long_name" in v.attrs for node in result.subtree for v in node.data_vars.values())


def test_the_laminate_misses_the_papers_305_mm2_but_not_a_hand_estimate(result):
    """With lever arms alike, a force that raises ln R by Δβ·σ(ln R/S) adds that share."""
    spread = np.sqrt(np.log1p(0.13**2)) / 0.58
    by_hand = 560 * 1674 / 2687 * np.expm1((3.8 - 2.75) * spread)
    assert by_hand < result["laminate_area"] < 1.4 * by_hand < 305


def test_bounds_and_sampling_against_plain_monte_carlo_of_every_segment(result, example_study):
    """No solver here is the product's: the capacity is that of a rectangular stress block."""
    study, rng, count = example_study("cfrp-girder"), np.random.default_rng(1), 100_000

    def draw(table, key, shape=(count, 1)):
        return frozen(study[table][key]).rvs(shape, rng)

    ends = np.linspace(0, 4.5, 11)[1:]
    x = np.tile(np.minimum(ends, 4.5 - 1.2 * 78 / (4 * 78 + 9 * (7.02 + 18.11))), 2)
    dead = draw("loads", "dead_kN_m") + 0.29112 * draw("loads", "unit_weight_kN_m3")
    traffic = 100 * x * (2 * (9 - x) - 1.2) / 9 + 9 * x * (9 - x) / 2
    load = dead * x * (9 - x) / 2 + draw("loads", "traffic_factor") * traffic
    needed = load * draw("loads", "model_error") / draw("girder", "model_error")
    keys = ["cover_mm", "diffusion_mm2_per_year", "surface_chloride_kg_m3"]
    keys += ["threshold_chloride_kg_m3"]
    start = chloride.initiation_years(*(draw("corrosion", key) for key in keys))
    rate = 0.0116 * draw("corrosion", "current_density_uA_cm2") * draw("corrosion", "model_error")
    rate, strength = rate * rng.gumbel(5.56, 1 / 1.16, (count, 20)), draw("strand", "strength_MPa")
    for year in YEARS:
        depth = rate * np.maximum(year - start, 0)
        force = 560 * (1 - 6 / 7 * pitting.wire_loss(depth, 5.08)) * strength
        pf = (force * (1108 - force / (1200 * 43) * 0.85) / 1e6 < needed).any(1).mean()
        beta, ours = -special.ndtri(pf), result.to_dataset().sel(time=year)
        error = np.sqrt(2 * np.pi * pf * (1 - pf) / count) * np.exp(beta**2 / 2)
        assert abs(ours.beta - beta) < 3 * np.hypot(error, ours.beta_se) + 0.01
        # The bounds are those of the linearised segments, and miss by up to 0.16 in these years.
        slack = 3 * error + (0.16 if year <= 20 else 0.06)
        assert ours.beta_ditlevsen_lower - slack < beta < ours.beta_ditlevsen_upper + slack
        assert ours.beta_independent < beta < ours.beta_correlated + 3 * error


@pytest.mark.parametrize(("width", "area"), [(1200, 560), (400, 1700)])
def test_capacity_against_concreteproperties(width, area):
    pytest.importorskip("concreteproperties")
    from concreteproperties import material, pre, stress_strain_profile
    from concreteproperties.prestressed_section import PrestressedSection
    from sectionproperties.pre.library import rectangular_section

    curve = stress_strain_profile.EurocodeNonLinear(
        elastic_modulus=concrete.secant_modulus(43),
        ultimate_strain=0.0035,
        compressive_strength=43,
        compressive_strain=concrete.peak_strain(43),
        tensile_strength=1.0,
        tension_softening_stiffness=1e4,
        n_points_1=8,
        n_points_2=6,
    )
    points = [
        (e, s) for e, s in zip(curve.strains, curve.stresses, strict=True) if 0 <= e <= 0.0035
    ]
    strains, stresses = map(list, zip((-1.0, 0.0), *points, strict=True))
    ultimate = stress_strain_profile.ConcreteUltimateProfile(strains, stresses, 43)
    service = stress_strain_profile.ConcreteLinear(concrete.secant_modulus(43))
    stone = material.Concrete("C35/45", 2.5e-6, service, "grey", ultimate, 3.2)
    plateau = stress_strain_profile.StrandHardening(1674, 195_000, 1.0, 1674.001)
    steel = material.SteelStrand("Y1860", 7.85e-6, plateau, "black", 1200)

    shape, geometry, top = [(width, 120), (120, 926), (300, 120)], None, 1166
    for b, h in shape:
        top -= h
        part = rectangular_section(h, b, stone).shift_section(-b / 2, top)
        geometry = part if geometry is None else geometry + part
    peer = PrestressedSection(pre.add_bar(geometry, area, steel, 0, 58))
    # It has no rupture of the strand, which ours reaches first in the wider section.
    strands = bonded.Layer(area, 1108, 195_000, 1674, 0.035, prestrain=1200 / 195_000)
    ours = bonded.Section(shape, bonded.Concrete(43), [strands]).ultimate().moment
    assert ours == pytest.approx(peer.ultimate_bending_capacity().m_x / 1e6, rel=0.01)
