"""The moments of the bundled example, against hand calculations and a plain slice model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from strandcal import reliability
from strandcal.reliability.kinds.crack_before_failure.section import Beam

# 4550 × 300 on 1350 × 900, by the parallel-axis theorem.
AREA = 4550 * 300 + 1350 * 900
CENTROID = (4550 * 300 * 150 + 1350 * 900 * 750) / AREA
INERTIA = 4550 * 300 * (300**2 / 12 + (CENTROID - 150) ** 2) + 1350 * 900 * (
    900**2 / 12 + (750 - CENTROID) ** 2
)
MODULUS = {"sagging": INERTIA / (1200 - CENTROID), "hogging": INERTIA / CENTROID}
ECCENTRICITY = {"sagging": 1050 - CENTROID, "hogging": CENTROID - 150}
BARS = {"sagging": 6872, "hogging": 4850}
FREQUENT = {"sagging": 6700e6, "hogging": 4600e6}
SECTIONS = list(BARS)
CHARACTERISTIC = {"fc": 32, "fp": (1570, 1770), "fy": (500, 575)}
DESIGN = {"fc": 32 * 0.85 / 1.5, "fp": [1570 / 1.15] * 2, "fy": [500 / 1.15] * 2, "design": True}


def slices(name, top, bar, share, fc, fp, fy, design=False, pushed=0):
    """Force and moment at a top strain and a strain at the bars, from 2,400 slices."""
    y = (np.arange(2400) + 0.5) / 2
    width = np.where(y < 300 if name == "sagging" else y > 900, 4550, 1350)
    strain = top + (bar - top) * np.append(y, 1050) / 1140
    peak = 0.7 * fc**0.31 / 1000
    k, eta = 1.05 * 22000 * (fc / 10) ** 0.3 * peak / fc, np.maximum(-strain[:-1], 0) / peak
    concrete = -fc * (k * eta - eta**2) / (1 + (k - 2) * eta) * width / 2
    if design:
        concrete = -fc * (1 - (1 - np.clip(-strain[:-1] / 0.002, 0, 1)) ** 2) * width / 2
    stretch = strain[-1] + 1174.3 / 195e3
    tendon = share * 4950 * np.interp(stretch, [0, fp[0] / 195e3, 0.035], [0, *fp])
    yields = fy[0] / 200e3
    bars = BARS[name] * np.interp(bar, [0, yields, 3 * yields, 0.015], [0, fy[0], *fy])
    push = pushed * np.clip(200e3 * (top + (bar - top) * 60 / 1140), -fy[0], fy[0])
    moment = concrete @ y + tendon * 1050 + bars * 1140 + push * 60
    return concrete.sum() + tendon + bars + push, moment / 1e6


def ultimate(name, share, **strengths):
    def state(t):  # the top crushes for t < 1; beyond, the bars are at their limit
        return slices(name, -0.0035 * min(2 - t, 1), 0.015 * min(t, 1), share, **strengths)

    return state(optimize.brentq(lambda t: state(t)[0], 0.01, 2))[1]


@pytest.mark.parametrize("name", SECTIONS)
def test_k_red_and_the_elastic_moments_follow_equation_4(b20, name):
    found, modulus = b20.to_dataset().sel(section=name), MODULUS[name]
    stress = 4950 * 1174.3 * (1 / AREA + ECCENTRICITY[name] / modulus)
    assert found.k_red.item() == pytest.approx((FREQUENT[name] / modulus - 3.066) / stress)
    assert found.decompression_moment[0].item() == pytest.approx(stress * modulus / 1e6)
    assert found.cracking_moment[0].item() == pytest.approx((stress + 2.1) * modulus / 1e6)


@pytest.mark.parametrize("name", SECTIONS)
@pytest.mark.parametrize(
    ("variable", "strengths"),
    [
        ("ultimate_moment", CHARACTERISTIC),
        ("design_moment", DESIGN),
        ("residual_moment", {"fc": 32, "fp": (1570, 1570), "fy": (575, 575)}),
    ],
)
def test_ultimate_moments_agree_with_slices(b20, name, variable, strengths):
    found = b20.to_dataset().sel(section=name)
    expected = [ultimate(name, share, **strengths) for share in found.tendon_share.values]
    np.testing.assert_allclose(found[variable], expected, rtol=2e-4)


def test_compression_bars_agree_with_slices(study):
    study["hogging"] |= {"compression_bar_area_mm2": 6872, "compression_bar_depth_mm": 1140}
    found = reliability.assess(study, method="monte-carlo").to_dataset().sel(condition="intact")
    for name, strengths in (("ultimate_moment", CHARACTERISTIC), ("design_moment", DESIGN)):
        expected = ultimate("hogging", 1, pushed=6872, **strengths)
        assert found[name].item() == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(("grade", "web", "moment"), [(32, 1350, 7849), (70, 400, 6171)])
def test_the_design_moment_takes_its_strains_from_the_class(study, grade, web, moment):
    """The figures are from a separate implementation of EN 1992's parabola and rectangle."""
    study["girder"] |= {"web_width_mm": web, "concrete_strength_MPa": grade + 8}
    study["characteristic"]["concrete_strength_MPa"] = grade
    found = reliability.assess(study, method="monte-carlo")["design_moment"]
    assert found.sel(condition="intact").item() == pytest.approx(moment, abs=1)


def test_gamma_q_balances_equation_6(b20):
    found = b20.to_dataset().sel(section="hogging", condition="damaged")
    acting = 1.1 * 3150 - 2030 + found.gamma_q.item() * 2780 + 550
    assert acting == pytest.approx(found.residual_moment.item())


@pytest.mark.parametrize(("name", "face"), [("sagging", 1350), ("hogging", 4550)])
@pytest.mark.parametrize(("criterion", "width"), [("dc2", 0.07), ("dc3", 0.15)])
def test_the_crack_has_its_width_at_the_crack_width_moment(b20, name, face, criterion, width):
    moment = b20[f"crack_width_moment_{criterion}"].sel(section=name, condition="intact").item()

    def top_strain(bar):
        return optimize.brentq(lambda e: slices(name, e, bar, 1, **CHARACTERISTIC)[0], -0.003, 0)

    bar = optimize.brentq(
        lambda e: slices(name, top_strain(e), e, 1, **CHARACTERISTIC)[1] - moment, 1e-5, 2e-3
    )
    neutral = 1140 * top_strain(bar) / (top_strain(bar) - bar)
    ratio, stress = BARS[name] / (face * min(2.5 * 60, (1200 - neutral) / 3)), 200e3 * bar
    modular = 200e3 / (22000 * 3.2**0.3)
    strain = max(stress - 0.4 * 2.1 / ratio * (1 + modular * ratio), 0.6 * stress) / 200e3
    assert (3.4 * 50 + 0.17 * 20 / ratio) * strain == pytest.approx(width, rel=2e-3)


@pytest.mark.parametrize("name", SECTIONS)
def test_moment_curvature_runs_from_the_elastic_line_to_the_ultimate_moment(b20, name):
    curve = b20["moment_curvature"].to_dataset().sel(section=name)
    assert np.all(np.diff(curve.curvature) > 0)
    ends = b20["ultimate_moment"].sel(section=name)
    np.testing.assert_allclose(curve.moment[:, -1], ends, rtol=1e-4)
    slope = np.diff(curve.moment[0, [10, 20]]) / np.diff(curve.curvature[0, [10, 20]])
    assert slope == pytest.approx(22000 * 3.2**0.3 * INERTIA / 1e9, rel=0.15)


def test_a_characteristic_value_left_out_is_the_5_percent_fractile(study):
    del study["characteristic"]
    found = reliability.assess(study, method="monte-carlo").to_dataset().sel(condition="intact")
    spread = np.sqrt(np.log(1.16))
    fractile = stats.lognorm(spread, scale=3.066 / np.sqrt(1.16)).ppf(0.05)
    margin = (found.cracking_moment - found.decompression_moment).item()
    assert margin == pytest.approx(fractile * MODULUS["hogging"] / 1e6)


@settings(max_examples=25)
@given(
    depth=st.floats(800, 2500),
    web=st.floats(800, 2000),
    strands=st.integers(5, 40),
    bars=st.floats(0, 12_000),
    share=st.floats(0, 1),
    hogging=st.booleans(),
)
def test_losing_tendon_lowers_both_moments_and_k_red_undoes_it(
    depth, web, strands, bars, share, hogging
):
    values = {
        "depth_mm": depth,
        "web_width_mm": web,
        "flange_width_mm": 4000,
        "flange_thickness_mm": 250,
        "concrete_strength_MPa": 40,
        "concrete_tensile_strength_MPa": 3,
        "model_factor": 1,
        "strands": strands,
        "strand_area_mm2": 150,
        "strand_yield_strength_MPa": 1570,
        "strand_tensile_strength_MPa": 1770,
        "strand_ultimate_strain": 0.035,
        "strand_modulus_MPa": 195e3,
        "strand_initial_stress_MPa": 1200,
        "strand_prestress_loss_MPa": 150,
        "tendon_depth_mm": 150 if hogging else depth - 150,
        "bar_area_mm2": bars,
        "bar_depth_mm": 60 if hogging else depth - 60,
        "bar_yield_strength_MPa": 500,
        "bar_hardening_ratio": 1.1,
        "bar_ultimate_strain": 0.015,
        "bar_modulus_MPa": 200e3,
    }
    intact, damaged = Beam(values, hogging), Beam(values, hogging, share)
    assert intact.remaining_share(damaged.cracking()) == pytest.approx(share, abs=1e-9)
    assert 0 <= damaged.ultimate() <= intact.ultimate() * (1 + 1e-9)
    assert intact.ultimate() < (strands * 150 * 1770 + bars * 550) * depth / 1e6
