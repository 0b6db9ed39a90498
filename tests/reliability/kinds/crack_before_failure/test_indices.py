"""Simulated statistics and reliability indices, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from strandcal import reliability
from strandcal.common.errors import StrandcalWarning
from strandcal.reliability.results.result import notes


def without_scatter(table):
    for key, value in table.items():
        if isinstance(value, dict) and key != "years":
            table[key] = value["mean"] if "mean" in value else without_scatter(value)
    return table


def assess(study, **options):
    return reliability.assess(study, **options).to_dataset().isel(section=0)


def test_bias_and_cov_of_the_cracking_moment_match_the_closed_form(study):
    study["hogging"]["tendon_depth_mm"] = 150
    runs = [assess(study, seed=seed, method="monte-carlo").isel(condition=0) for seed in range(8)]
    found = runs[0]
    modulus = (found.cracking_moment - found.decompression_moment).item() / 2.1
    mean = found.decompression_moment.item() + 3.066 * modulus
    exact = {"cracking_bias": mean / found.cracking_moment.item()}
    exact["cracking_cov"] = 0.4 * 3.066 * modulus / mean
    for name, value in exact.items():
        errors = [(run[name].item() - value) / run[f"{name}_se"].item() for run in runs]
        assert 0.4 < np.sqrt(np.mean(np.square(errors))) < 2  # √(χ²₈ / 8), from 0.5% to 99.9%


def test_with_normal_inputs_alone_the_solved_index_is_equation_18(study):
    without_scatter(study)
    study["girder"]["model_factor"] = {"distribution": "normal", "mean": 0.9, "cov": 0.1}
    study["hogging"]["self_weight_kNm"] = {"distribution": "normal", "mean": 3150, "sd": 400}
    found = assess(study, method="form")
    mean = found.ultimate_mean.values
    expected = (mean - 4450) / np.hypot(0.1 * mean, 400)
    np.testing.assert_allclose(found.beta, expected, rtol=1e-3)
    assert np.all(abs(found.beta_normal - expected) < 4 * found.beta_normal_se)
    assert np.all(abs(found.ultimate_cov - 0.1) < 4 * found.ultimate_cov_se)
    intact, damaged = found.beta_normal.values
    assert found.redundancy.item() == pytest.approx(intact / (intact - damaged))
    margin = (mean - found.cracking_mean.values) / (0.1 * mean)
    np.testing.assert_allclose(found.beta_no_warning, margin, rtol=1e-3)
    assert np.all(abs(found.beta_no_warning_normal - margin) < 4 * found.beta_no_warning_normal_se)


def test_long_tails_match_quadrature_where_the_normal_index_is_too_high(study):
    without_scatter(study)
    study["girder"]["concrete_tensile_strength_MPa"] = tension = {
        "distribution": "lognormal",
        "mean": 3.066,
        "cov": 0.4,
    }
    study["hogging"]["self_weight_kNm"] = {"distribution": "normal", "mean": 3150, "sd": 300}
    del study["hogging"]["traffic_yearly_kNm"]
    study["hogging"]["traffic_daily_kNm"] = {"distribution": "gumbel", "mean": 2000, "cov": 0.15}
    result = reliability.assess(study)
    found = result.to_dataset().isel(section=0, condition=1)
    capacity = found.ultimate_mean.item()

    daily = reliability.distribution("gumbel", mean=2000, cov=0.15)
    u = np.linspace(-9, 9, 2001)
    room = capacity - (3150 + 300 * u) + 2030 - 550
    pf = integrate.trapezoid(-np.expm1(251 * daily.logcdf(room)) * stats.norm.pdf(u), u)
    assert abs(found.beta.item() - stats.norm.isf(pf)) < 4 * found.beta_se.item() < 0.15

    modulus = (found.cracking_moment - found.decompression_moment).item() / 2.1
    strength = reliability.distribution(tension.pop("distribution"), **tension)
    pf = strength.sf((capacity - found.decompression_moment.item()) / modulus)
    assert abs(found.beta_no_warning - stats.norm.isf(pf)) < 4 * found.beta_no_warning_se < 0.15
    assert found.pf_no_warning.item() == pytest.approx(stats.norm.sf(found.beta_no_warning))
    assert any("overstate β" in line for line in notes(result)["caveats"])

    x = np.linspace(0, 15_000, 30_001)
    largest = integrate.trapezoid(-np.expm1(251 * 50 * daily.logcdf(x)), x)
    assert found.traffic_extreme.sel(period=50).item() == pytest.approx(largest)


def test_beta_against_the_load_ratio_is_equation_19(b20, study):
    found = b20.to_dataset().sel(section="hogging")
    ratio, frequent = found.load_ratio.values, found.decompression_moment[0].item()

    def index(capacity, permanent, variable):
        mean, cov = capacity.ultimate_mean.item(), capacity.ultimate_cov.item()
        variance = (mean * cov) ** 2 + (0.1 * 1.03 * permanent) ** 2 + (0.06 * variable) ** 2
        return (mean - 1.03 * permanent - variable) / np.sqrt(variance)

    parts = frequent * (1 - ratio), frequent * ratio * 0.78 / 0.57
    curves = found.criterion_beta.sel(criterion="DC1")
    np.testing.assert_allclose(curves[0], index(found.isel(condition=0), *parts))
    study["hogging"]["frequent_kNm"] = frequent
    study["analysis"]["samples"] = 8192
    damaged = assess(study, method="monte-carlo").isel(condition=1)
    np.testing.assert_allclose(curves[1], index(damaged, *parts), rtol=2e-3)
    assert found.criterion_k_red[0].item() == pytest.approx(damaged.k_red.item())

    for name, moment, factor, condition in (
        ("ultimate_check_beta", "design_moment", 1.35, 0),
        ("residual_check_beta", "residual_moment", 1.1, 1),
    ):
        state = found.isel(condition=condition)
        allowed = state[moment].item() / factor
        np.testing.assert_allclose(
            found[name], index(state, allowed * (1 - ratio), allowed * ratio)
        )


def test_a_section_that_is_cracked_already_has_no_damaged_state(b20):
    found = b20.to_dataset().sel(section="sagging")
    assert found.k_red > 1
    assert found.redundancy.isnull()
    assert found.beta[0] == found.beta[1]
    np.testing.assert_array_equal(found.criterion_redundancy.isnull().all("load_ratio"), [0, 1, 1])


def test_no_failure_among_the_samples_gives_a_bound(study):
    result = reliability.assess(study, method="monte-carlo")
    assert result["beta_bound"].values.tolist() == [[1, 1]]
    np.testing.assert_allclose(result["pf"], 3 / 1024, rtol=0.01)
    assert "β is > 2.76 intact" in " ".join(notes(result)["findings"])
    assert "below the target" not in " ".join(notes(result)["findings"])


def test_without_any_scatter_there_is_no_index(study):
    result = reliability.assess(without_scatter(study))
    for name in ("beta", "beta_normal", "beta_no_warning", "pf_no_warning_normal"):
        assert result[name].isnull().all()
    assert result["gamma_q"].notnull().all()
    assert any("none of its inputs has any scatter" in line for line in notes(result)["caveats"])


def test_concrete_that_cannot_hold_the_prestress_gives_no_number(study):
    study["hogging"]["strands"] = 550
    study["girder"]["concrete_strength_MPa"]["cov"] = 0.4
    study["characteristic"]["concrete_strength_MPa"] = 12
    study["analysis"]["method"] = "monte-carlo"
    with pytest.warns(StrandcalWarning):
        result = reliability.assess(study)
    assert not result.attrs["trusted"]
    assert "no equilibrium" in notes(result)["failures"][0]
    assert result["beta_normal"].sel(condition="intact").isnull()
    assert result["beta"].sel(condition="intact") < 2  # those samples count as failed
    assert "in time is unknown" in notes(result)["findings"][0]
