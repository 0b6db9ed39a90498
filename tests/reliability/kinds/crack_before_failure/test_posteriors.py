"""Inputs tied to a posterior, and the year in which corrosion reaches k_RED."""

import copy
import json

import numpy as np
import pytest
from scipy import stats

from strandcal import calib, reliability
from strandcal.common.errors import InputError, UntrustedError
from strandcal.datasets.examples import example_path
from strandcal.models import strand
from strandcal.reliability.results.result import notes

WET = {"solution_chloride_pct": 0.006, "wet_months_per_year": 2}


def assess(study, *posteriors, method="monte-carlo"):
    """By default with the cheapest estimator, for tests that do not look at β."""
    return reliability.assess(study, posteriors, method=method)


def model4_year(ratio, theta3=0.3567):
    """Eq. 9 of Pillai et al. (2014), solved for the time at which the mean is `ratio`."""
    rate = (theta3 + 0.0285 * np.log(0.006 / 35.7)) * 2 / 12
    return (1.0333 - (ratio / 0.9463) ** (1 / 2.0301)) / rate


def test_the_year_and_its_interval_match_the_closed_form(study, posterior):
    theta3 = np.linspace(0.33, 0.39, 201)
    study["exposure"] = WET | {"start_year": 12, "exposed_share": 0.5}
    study["analysis"] |= {"years": [0, 20, 100], "current_year": 20}
    result = assess(study, posterior(theta3=theta3))
    ratio = 1.011 * (1 - (1 - result["k_red"].item()) / 0.5)
    years = 12 + model4_year(ratio, np.quantile(theta3, [0.5, 0.95, 0.05]))
    found = [result[f"crack_year{end}"].item() for end in ("", "_lower", "_upper")]
    np.testing.assert_allclose(found, years, atol=0.06)  # one draw's spacing
    assert found[0] == pytest.approx(years[0], abs=1e-4)
    assert result["crack_year_extrapolated"] == 1
    np.testing.assert_array_equal(result["corrosion"]["extrapolated"], [0, 0, 1])
    share = result["corrosion"].to_dataset().sel(time=20)
    assert share.remaining_share_lower < share.remaining_share < share.remaining_share_upper
    texts = notes(result)
    assert f"in year {found[0]:.1f} (90% credible interval" in texts["findings"][1]
    assert "At year 20, corrosion leaves" in texts["findings"][-1]
    assert any("synthetic" in line for line in texts["caveats"])
    assert any("Time spent wet reaches" in line for line in texts["caveats"])


@pytest.mark.parametrize("nu", [None, 2.5])
def test_the_scatter_of_the_strands_follows_the_posteriors_error(study, posterior, nu):
    study["girder"]["concrete_tensile_strength_MPa"] = 3.066
    study["hogging"] |= {"strands": 1, "tendon_depth_mm": 150}
    study["strand"]["area_mm2"] = 4950
    study["exposure"] = WET
    study["analysis"]["samples"] = 4096
    result = assess(study, posterior(**({"nu": nu} if nu else {})))
    error = stats.t(nu) if nu else stats.norm()
    for end, tail in (("early", 0.95), ("late", 0.05)):
        year = model4_year(1.011 * result["k_red"].item() + 0.035 * error.ppf(tail))
        assert abs(result[f"crack_year_{end}"] - year) < 4 * result[f"crack_year_{end}_se"] < 0.7
    at = result["corrosion"].to_dataset().sel(time=11)
    chance = error.cdf((result["k_red"].item() - at.remaining_share.item()) * 1.011 / 0.035)
    assert abs(at.crack_probability - chance) < 4 * at.crack_probability_se


def test_the_scatter_of_the_strands_grows_as_the_fit_says(study, posterior):
    study["girder"]["concrete_tensile_strength_MPa"] = 3.066
    study["hogging"] |= {"strands": 1, "tendon_depth_mm": 150}
    study["strand"]["area_mm2"] = 4950
    study["exposure"] = WET
    study["analysis"]["samples"] = 4096
    fit = calib.load(posterior(scatter=0.25))
    variation = {"scatter": "loss", "clock": "exposure_years", "group": "", "varying": []}
    fit.attrs.update(format_version=2, variation=json.dumps(variation))
    result = assess(study, fit)
    at = result["corrosion"].to_dataset().sel(time=[8, 11, 16])
    mean = 1.011 * at.remaining_share
    scale = np.hypot(0.035, 0.25 * (0.9463 * 1.0333**2.0301 - mean))
    chance = stats.norm.cdf(1.011 * result["k_red"].item(), mean, scale)
    assert (abs(at.crack_probability - chance) < 4 * at.crack_probability_se).all()
    fit.attrs["variation"] = json.dumps(variation | {"scatter": "pit_mm", "clock": ""})
    with pytest.raises(InputError, match="grows with pit_mm"):
        assess(study, fit)


def test_a_fit_that_is_passed_in_replaces_the_named_model(study):
    fit = calib.fit(example_path("synthetic-AV"), "AV")
    result = assess(study | {"exposure": WET, "models": {"strand": "published:model4"}}, fit)
    found = result.to_dataset()
    theta = [fit["posterior"][f"theta{i}"].values.ravel() for i in range(1, 5)]
    x = {"exposure_years": found.crack_year.item(), "chloride_pct": 0.006, "wet_fraction": 1 / 6}
    past = np.mean(strand.linear_mean(theta, x) / 1.011 < found.k_red.item())
    assert past == pytest.approx(0.5, abs=4 * 0.5 / 1000**0.5)
    assert (
        f"in year {found.crack_year.item():.1f} (90% credible interval"
        in notes(result)["findings"][1]
    )
    assert [source["model"] for source in notes(result)["posteriors"]] == ["AV"]


def test_corrosion_that_cannot_reach_k_red_never_warns(study):
    study |= {"exposure": WET | {"exposed_share": 0.2}, "models": {"strand": "published:model4"}}
    result = assess(study)
    assert np.isposinf(result["crack_year"])
    assert "does not reach k_RED by year 100" in notes(result)["findings"][1]


def test_the_atmospheric_model_starts_as_received(study):
    air = {"ambient_rh_pct": 70, "grout_chloride_pct": 0.014, "temperature_C": 21.1}
    result = assess(study | {"exposure": air, "models": {"strand": "published:model2"}})
    share = result["corrosion"]["remaining_share"]
    x = {"exposure_years": 50, "rh_pct": 70, "grout_chloride_pct": 0.014, "temperature_C": 21.1}
    assert share[0] == 1
    assert share[50] == pytest.approx(strand.model2_mean(strand.MODELS["model2"].theta, x) / 1.011)
    assert result["crack_year_extrapolated"] == 1


def test_a_band_is_what_the_draws_at_its_ends_give_as_numbers(study, posterior):
    study["hogging"]["traffic_yearly_kNm"]["mean"] = 4000
    study["analysis"]["credible_level"] = 0.5
    study |= {"exposure": WET, "models": {"strand": "published:model4"}}
    tied, loss = copy.deepcopy(study), np.linspace(50, 250, 9)
    tie = {"posterior": posterior("AV", theta1=loss / 100), "parameter": "theta1", "scale": 100}
    tied["strand"]["prestress_loss_MPa"] = tie
    result, direct = assess(tied, method="form"), []
    for value in np.quantile(loss, [0.25, 0.75]):
        study["strand"]["prestress_loss_MPa"] = float(value)
        direct.append(assess(study, method="form"))
    tolerances = {"k_red": 1e-9, "gamma_q": 1e-9, "cracking_moment": 1e-9, "crack_year": 1e-4}
    tolerances |= {"beta": 0.02, "beta_no_warning": 0.02}  # that of the interpolation
    for name in ("ultimate_cov", "beta_normal"):
        tolerances[name] = 4 * result[f"{name}_se"].max().item()
    for name, tolerance in tolerances.items():
        ends = np.sort([run[name] for run in direct], axis=0)
        np.testing.assert_allclose(
            [result[f"{name}_lower"], result[f"{name}_upper"]], ends, atol=tolerance, err_msg=name
        )
    assert "credible band" in notes(result)["findings"][0]


def test_every_quantity_can_be_tied(study, posterior):
    study["exposure"], study["models"] = dict(WET), {"strand": "published:model4"}
    study["design"] = {"crack_width_dc2_mm": 0.07, "rare_factor": 0.78, "steel_factor": 1.15}
    plain, path = assess(study), posterior("AV", theta1=1 + np.array([0, 1e-4, 2e-4]))
    for name in ("girder", "strand", "bars", "characteristic", "hogging", "design", "exposure"):
        for key, value in study[name].items():
            scale = value["mean"] if isinstance(value, dict) else value
            tie = {"posterior": path, "parameter": "theta1", "scale": scale}
            if key != "strands":
                study[name][key] = value | {"mean": tie} if isinstance(value, dict) else tie
    result = assess(study)
    for name, values in plain.data_vars.items():
        if not name.endswith(("_se", "_late")) and not name.startswith("pf"):
            np.testing.assert_allclose(result[name], values, rtol=0.02, err_msg=name)
    assert (result["criterion_beta_lower"] < result["criterion_beta_upper"]).all()


def test_a_draw_that_breaks_a_rule_is_refused(study, posterior):
    path = posterior("AV", theta1=[1.0, 1.1, 13.0])
    study["hogging"]["tendon_depth_mm"] = {"posterior": path, "parameter": "theta1", "scale": 100}
    with pytest.raises(InputError, match=r"tendon_depth_mm: lies below .* A posterior draw"):
        assess(study)


def test_posteriors_that_cannot_serve_are_refused(study, posterior):
    with pytest.raises(InputError, match="model4 needs solution_chloride_pct, wet_months"):
        assess(study, posterior())
    study["exposure"] = WET
    with pytest.raises(InputError, match="no strand posterior goes with it"):
        assess(study)
    with pytest.raises(InputError, match="would both take the place"):
        assess(study, posterior(), posterior("AV"))
    with pytest.raises(UntrustedError):
        assess(study, posterior(trusted=False))
    with pytest.raises(InputError, match="does not say how a strand corrodes"):
        assess(study | {"models": {"strand": "published:model1"}})
