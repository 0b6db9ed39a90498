"""Asp and Laaksonen (2024), bridges B20, B30 and B40. Moments are in MN·m, as in their tables.

Where the paper is missed, the test holds the size of the miss that the validation page states.
"""

import tomllib
from functools import cache

import numpy as np
import pytest
from scipy import stats

from strandcal import reliability
from strandcal.datasets.examples import example_path
from strandcal.models import robustness

# Table 2, variant c: h, b_w, t_cf, b_cf, bottom bars, top bars, A_p in mm and mm², P_0 in kN.
TABLE_2 = {
    "B20": (1200, 1350, 300, 4550, 6872, 4850, 4950, 5813),
    "B30": (1500, 1200, 350, 4600, 5890, 4870, 6600, 7785),
    "B40": (1750, 1500, 450, 6000, 3927, 10330, 17000, 19400),
}
CASES = [(bridge, section) for bridge in TABLE_2 for section in ("sagging", "hogging")]


def by_case(*rows):
    return dict(zip(CASES, rows, strict=True))


# Tables 6 and 7, in each section's own sense.
LOAD_KEYS = ("self_weight", "secondary", "traffic", "traffic_yearly", "thermal", "thermal_yearly")
TABLES_6_7 = by_case(
    (1.76, 1.02, 0.33, 3.84, 0.26, 0.41),
    (3.15, -2.03, 0.43, 2.78, 0.55, 0.88),
    (4.54, 1.97, 0.74, 6.67, 0.37, 0.60),
    (8.10, -3.93, 0.96, 5.24, 0.80, 1.28),
    (10.42, 6.00, 1.31, 10.31, 0.65, 1.04),
    (18.60, -12.00, 1.71, 8.76, 1.38, 2.21),
)
# Tables 4 and 5, all loads: mean and COV with traffic leading, then with temperature leading.
TABLES_4_5 = by_case(
    (6.88, 0.04, 3.52, 0.09),
    (4.44, 0.09, 2.42, 0.19),
    (13.54, 0.05, 7.84, 0.09),
    (10.20, 0.09, 6.40, 0.17),
    (27.37, 0.05, 18.76, 0.08),
    (16.74, 0.14, 10.52, 0.22),
)
MOMENTS = (
    "ultimate_moment",
    "design_moment",
    "crack_width_moment_dc3",
    "crack_width_moment_dc2",
    "cracking_moment",
    "decompression_moment",
)
# Table 8: MOMENTS, then M_FREQ.
TABLE_8 = by_case(
    (12.8, 11.0, 5.9, 4.9, 4.1, 3.7, 6.7),
    (12.2, 8.9, 5.2, 4.5, 3.8, 3.1, 4.6),
    (19.4, 16.4, 9.5, 8.3, 7.1, 6.5, 13.0),
    (17.2, 13.9, 7.4, 6.7, 6.1, 5.1, 10.4),
    (45.3, 36.9, 22.6, 20.7, 19.1, 17.6, 26.3),
    (38.2, 29.9, 22.1, 19.9, 17.8, 13.9, 17.7),
)
# Table 9: k_RED, β, β_RED, β_R.
TABLE_9 = by_case(
    (1.31, 8.53, 9.88, np.nan),
    (0.31, 15.40, 4.54, 1.42),
    (1.53, 3.62, 7.88, np.nan),
    (0.87, 10.34, 8.67, 6.20),
    (0.97, 4.47, 2.88, 2.81),
    (0.50, 15.11, 10.52, 3.29),
)
# Tables 11 and 12: λ_MR, V_MR, λ_cr, V_cr.
TABLES_11_12 = by_case(
    (1.093, 0.055, 1.196, 0.093),
    (1.120, 0.058, 1.299, 0.106),
    (1.087, 0.057, 1.180, 0.098),
    (1.089, 0.053, 1.286, 0.117),
    (1.074, 0.061, 1.147, 0.097),
    (1.098, 0.066, 1.237, 0.106),
)
# Inferred from Table 8's decompression moments, with the paper's 15% loss.
TENDON_FROM_FACE = by_case(182, 95, 197, 127, 311, 180)


def study_of(bridge):
    """The bundled example with this bridge's figures, and the same assumed covers."""
    study = tomllib.loads(example_path("robustness-b20").read_text("utf-8"))
    del study["exposure"], study["models"]
    height, web, thickness, width, bottom, top, area, force = TABLE_2[bridge]
    study["girder"] |= {
        "depth_mm": height,
        "web_width_mm": web,
        "flange_thickness_mm": thickness,
        "flange_width_mm": width,
    }
    study["strand"] |= {"area_mm2": area / 33, "initial_stress_MPa": 1000 * force / area}
    study["strand"]["prestress_loss_MPa"] = 150 * force / area
    study["sagging"]["tendon_depth_mm"]["mean"] = height - TENDON_FROM_FACE[bridge, "sagging"]
    study["hogging"]["tendon_depth_mm"]["mean"] = TENDON_FROM_FACE[bridge, "hogging"]
    study["sagging"]["compression_bar_area_mm2"] = top
    study["hogging"] |= {
        "compression_bar_area_mm2": bottom,
        "compression_bar_depth_mm": height - 60,
    }
    study["sagging"]["bar_depth_mm"]["mean"] = height - 60
    for section, bars in (("sagging", bottom), ("hogging", top)):
        study[section] |= {"bar_area_mm2": bars, "frequent_kNm": 1000 * TABLE_8[bridge, section][6]}
        for key, moment in zip(LOAD_KEYS, TABLES_6_7[bridge, section], strict=True):
            study[section][f"{key}_kNm"]["mean"] = 1000 * moment
    return study


@cache
def assessed(bridge, model_cov):
    study = study_of(bridge)
    study["girder"]["model_factor"] = {"distribution": "normal", "mean": 1, "cov": model_cov}
    study["analysis"]["samples"] = 2048
    return reliability.assess(study, method="monte-carlo").to_dataset()


def ours(case, model_cov=0.0):
    return assessed(case[0], model_cov).sel(section=case[1])


@pytest.mark.parametrize(
    ("ratio", "case", "expected", "published"),
    [(2.16, ("B20", "sagging"), 6.8, 6.79), (1.54, ("B30", "hogging"), 2.24, 2.21)],
)
def test_equation_21_with_its_squares_gives_the_published_range(ratio, case, expected, published):
    beta = robustness.no_warning_index(ratio, *TABLES_11_12[case])
    assert beta == pytest.approx(expected, abs=0.05 if expected == 6.8 else 0.005)
    assert beta == pytest.approx(published, abs=0.04)


def test_equation_2_on_table_9():
    k_red, intact, damaged, published = np.array(list(TABLE_9.values())).T
    found = robustness.redundancy_index(intact, damaged, k_red)
    np.testing.assert_allclose(found, [np.nan, 1.42, np.nan, 6.19, 2.81, 3.29], atol=0.005)
    np.testing.assert_allclose(found, published, atol=0.01)


@pytest.mark.parametrize(
    ("yearly", "sd", "characteristic"),
    [
        (3991, 215, 5117),
        (6940, 374, 8898),
        (10723, 579, 13747),
        (2888, 155, 3703),
        (5447, 294, 6983),
        (9111, 492, 11681),
    ],
)
def test_equation_15_takes_table_1_from_one_year_to_a_thousand(yearly, sd, characteristic):
    assert robustness.extreme_mean(yearly, sd, 1000) == pytest.approx(characteristic, rel=0.01)


def test_equation_15_has_alpha_n_equal_to_pi_over_root_6_sigma():
    daily = reliability.distribution("gumbel", mean=2700, cov=0.11)
    x = np.linspace(0, 12_000, 120_001)
    mean_of_largest = np.trapezoid(1 - daily.cdf(x) ** 251, x)
    assert robustness.extreme_mean(2700, 297, 251) == pytest.approx(mean_of_largest, rel=1e-7)


def test_turkstra_check_values():
    hogging = ours(("B20", "hogging"))
    np.testing.assert_allclose(hogging.load_mean, [4450, 2430], atol=1e-6)
    assert hogging.load_cov[0].item() == pytest.approx(0.09, abs=0.005)
    assert ours(("B20", "sagging")).load_mean[0].item() == pytest.approx(6880)
    assert ours(("B30", "sagging")).load_mean[0].item() == pytest.approx(13550)


@pytest.mark.parametrize("case", CASES)
def test_turkstra_gives_tables_4_and_5(case):
    published = np.array(TABLES_4_5[case])
    # Four terms and their sum are each rounded to 0.01.
    np.testing.assert_allclose(ours(case).load_mean / 1000, published[::2], atol=0.025)
    miss = ours(case).load_cov.values - published[1::2]
    assert abs(miss[0]) < 0.005
    # With temperature leading, Eq. 17 gives more scatter than is printed.
    assert 0 < miss[1] < (0.01 if case[1] == "sagging" else 0.03)


def test_variable_loads_alone_match_table_4_but_not_table_5():
    for bridge, published in (("B20", (3.33, 1.31)), ("B30", (6.04, 2.24)), ("B40", (10.14, 3.92))):
        np.testing.assert_allclose(ours((bridge, "hogging")).variable_load_mean / 1000, published)
    # Table 5 has 3.56: it takes the thermal moment that relieves the section, 3.84 − 0.28.
    assert ours(("B20", "sagging")).variable_load_mean[0].item() == pytest.approx(3840 + 260)


@pytest.mark.parametrize("case", CASES)
def test_table_8_from_the_inferred_tendon_depths(case):
    intact = ours(case).sel(condition="intact")
    ratios = np.array([intact[name].item() for name in MOMENTS]) / TABLE_8[case][:6] / 1000
    ultimate, design, *crack_widths, cracking, decompression = ratios
    assert decompression == pytest.approx(1, abs=0.001)  # the depths were inferred from it
    assert 0.91 < ultimate < 1.04 and 0.88 < design < 1.01
    assert all(0.99 < ratio < 1.13 for ratio in crack_widths)
    assert 1.01 < cracking < 1.24


def test_compression_bars_add_9_per_cent_to_b20_in_hogging(example_study):
    bare = {f"hogging.compression_bar_{key}": None for key in ("area_mm2", "depth_mm")}
    study = example_study("robustness-b20", bare | {"sagging": None})
    without = reliability.assess(study, method="monte-carlo")["ultimate_moment"][0, 0].item()
    with_bars = ours(("B20", "hogging")).ultimate_moment[0].item()
    assert with_bars / without == pytest.approx(1.09, abs=0.01)


def test_k_red_is_higher_than_in_table_9():
    found = [ours(case).k_red.item() for case in CASES]
    np.testing.assert_allclose(found, [1.46, 0.74, 1.72, 1.36, 1.32, 0.83], atol=0.005)


@pytest.mark.parametrize(
    ("bridge", "summed", "inferred", "assumed"),
    [("B20", 3780, 0.48, 0.45), ("B30", 8710, 1.03, 0.90), ("B40", 13_920, 0.56, 0.46)],
)
def test_k_red_in_hogging_with_the_frequent_moment_summed(bridge, summed, inferred, assumed):
    """`assumed` is from a separate implementation, with tendons at 150 mm and no loss."""
    study = study_of(bridge)
    del study["sagging"]
    study["hogging"]["frequent_kNm"], study["analysis"]["samples"] = summed, 256
    found = [reliability.assess(study, method="monte-carlo")["k_red"].item()]
    study["hogging"]["tendon_depth_mm"], study["strand"]["prestress_loss_MPa"] = 150, 0
    found.append(reliability.assess(study, method="monte-carlo")["k_red"].item())
    assert found == pytest.approx([inferred, assumed], abs=0.006)


@pytest.mark.parametrize("case", CASES)
def test_table_3_alone_gives_less_bias_than_tables_11_and_12(case):
    intact = ours(case).sel(condition="intact")
    bias, _, cracking_bias, _ = TABLES_11_12[case]
    assert 0 < bias - intact.ultimate_bias.item() < 0.07
    assert 0 < cracking_bias - intact.cracking_bias.item() < 0.15


@pytest.mark.parametrize("case", CASES)
def test_one_fitted_model_error_gives_the_scatter_of_table_11(case):
    assert ours(case).ultimate_cov[0].item() < 0.6 * TABLES_11_12[case][1]
    assert ours(case, 0.05).ultimate_cov[0].item() == pytest.approx(
        TABLES_11_12[case][1], abs=0.009
    )


def beta_from_tables(case):
    mean = TABLE_8[case][0] * TABLES_11_12[case][0]
    load, cov = TABLES_4_5[case][:2]
    return robustness.margin_index((mean, mean * TABLES_11_12[case][1]), (load, load * cov))


def test_table_9_does_not_follow_from_the_other_tables():
    assert beta_from_tables(("B20", "sagging")) == pytest.approx(8.7, abs=0.05)  # printed: 8.53
    assert beta_from_tables(("B20", "hogging")) == pytest.approx(10.4, abs=0.05)  # printed: 15.40


def test_the_probabilities_of_section_6_4():
    betas = [
        robustness.no_warning_index(1.54, *TABLES_11_12["B30", "hogging"]),
        robustness.no_warning_index(2.16, *TABLES_11_12["B20", "sagging"]),
    ]
    np.testing.assert_allclose(stats.norm.sf(betas), [0.013, 5.607e-12], rtol=0.25)


def test_the_bundled_example_has_the_figures_of_b20():
    example = tomllib.loads(example_path("robustness-b20").read_text("utf-8"))
    girder, strand = example["girder"], example["strand"]
    sizes = ("depth_mm", "web_width_mm", "flange_thickness_mm", "flange_width_mm")
    assert tuple(girder[key] for key in sizes) == TABLE_2["B20"][:4]
    assert 4950 * strand["initial_stress_MPa"] / 1000 == pytest.approx(5813, abs=0.5)
    for name, bars in (("sagging", 6872), ("hogging", 4850)):
        section = example[name]
        assert (section["bar_area_mm2"], section["strands"] * strand["area_mm2"]) == (bars, 4950)
        assert section["frequent_kNm"] == 1000 * TABLE_8["B20", name][6]
        assert (
            tuple(section[f"{k}_kNm"]["mean"] / 1000 for k in LOAD_KEYS) == TABLES_6_7["B20", name]
        )
