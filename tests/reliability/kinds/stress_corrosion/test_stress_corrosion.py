import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from strandcal import datasets, reliability
from strandcal.common.errors import InputError, StrandcalWarning
from strandcal.models import chloride, fracture

DIFFUSION = {
    "corrosion.initiation_years": None,
    "corrosion.cover_mm": 50,
    "corrosion.diffusion_mm2_per_year": 63.1,
    "corrosion.surface_chloride_kg_m3": {"distribution": "normal", "mean": 1.1, "sd": 0.8},
    "corrosion.threshold_chloride_kg_m3": 1.2,
}


@pytest.mark.parametrize("method", ["importance", "form", "response-surface"])
def test_closed_form_from_beta_8_to_minus_5(example_study, method):
    years = np.array([0, 0.1, 0.5, 1, 2, 4, 8, 14])
    changes = {"wire.stress_MPa": 1000, "wire.threshold_MPa_sqrt_m": 50}
    study = example_study("scc-wire", changes | {"analysis.years": years.tolist()})
    result = reliability.assess(study, method=method)
    spread = np.sqrt(np.log1p(0.15**2))
    intensity = fracture.stress_intensity(0.2 * years[1:], 15.24, 0.75, 1000)
    exact = np.clip(np.append(8, np.log(50 / intensity) / spread + spread / 2), -8, 8)
    assert (abs(result["beta"] - exact) <= 1e-3 + 3.5 * result["beta_se"].fillna(0)).all()
    assert result["beta_bound"].values.tolist() == (exact == 8).tolist()


def test_corrosion_that_never_starts_at_the_means_against_brute_force(example_study):
    years, rng, count = [20, 40, 90], np.random.default_rng(5), 400_000
    result = reliability.assess(example_study("scc-girder", DIFFUSION | {"analysis.years": years}))
    start = chloride.initiation_years(50, 63.1, rng.normal(1.1, 0.8, count), 1.2)
    wire = [rng.normal(mean, sd, count) for mean, sd in ((11.2, 0.112), (0.75, 0.075), (1020, 102))]
    psi = reliability.distribution("lognormal", mean=1, cov=0.15).rvs(count, rng)
    for year in years:
        depth = 0.0116 * 12 * np.maximum(year - start, 0)
        pf = np.mean(psi * fracture.stress_intensity(depth, *wire) >= 60)
        point = result.to_dataset().sel(time=year)
        error = np.sqrt(pf * (1 - pf) / count) * np.sqrt(2 * np.pi) * np.exp(point.beta**2 / 2)
        assert abs(point.beta + special.ndtri(pf)) < 3.5 * np.hypot(error, point.beta_se)
    assert result["service_life"]["never"] == pytest.approx(special.ndtr(0.125), abs=0.006)
    assert "does not corrode" in result.attrs["findings"]


def test_a_vanishing_threshold_is_a_second_way_to_crack_early(example_study):
    """Within five years only a threshold near 0, 5.3 SD below its mean, starts a pit in time."""
    threshold = {"distribution": "normal", "mean": 1.2, "cov": 0.19}
    changes = {"corrosion.threshold_chloride_kg_m3": threshold, "analysis.years": [1, 5, 100]}
    result = reliability.assess(example_study("scc-girder", DIFFUSION | changes))
    rng, count = np.random.default_rng(0), 100_000
    score = rng.normal(-5.3, 1, count)
    limit = np.maximum(1.2 * (1 + 0.19 * score), 1.2e-9)
    start = chloride.initiation_years(50, 63.1, np.maximum(rng.normal(1.1, 0.8, count), 0), limit)
    wire = [rng.normal(mean, sd, count) for mean, sd in ((11.2, 0.112), (0.75, 0.075), (1020, 102))]
    psi = reliability.distribution("lognormal", mean=1, cov=0.15).rvs(count, rng)
    cracked = psi * fracture.stress_intensity(0.0116 * 12 * np.maximum(5 - start, 0), *wire) >= 60
    beta = -special.ndtri(np.mean(cracked * np.exp(5.3 * score + 5.3**2 / 2)))
    assert result["beta"].sel(time=5) == pytest.approx(beta, abs=0.06)
    assert result["beta"].sel(time=1) > 6.5


def test_where_form_finds_no_point_there_is_no_number(example_study):
    threshold = {"distribution": "normal", "mean": 1.2, "cov": 0.19}
    changes = {"corrosion.threshold_chloride_kg_m3": threshold, "analysis.years": [3, 60]}
    with pytest.warns(StrandcalWarning, match="did not converge in year 3"):
        result = reliability.assess(example_study("scc-girder", DIFFUSION | changes), method="form")
    assert np.isnan(result["beta"].values).tolist() == [True, False] and not result.attrs["trusted"]


def test_monte_carlo_gives_a_bound_where_nothing_failed(example_study):
    study = example_study("scc-wire", {"analysis.years": [0.25, 4], "analysis.samples": 5000})
    result = reliability.assess(study, method="monte-carlo")
    assert result["beta_bound"].values.tolist() == [1, 0] and 3 < result["beta"][0] < 3.5
    assert "95% bound" in result.attrs["caveats"]


def test_without_distributions_the_life_is_certain(example_study):
    wire = {"diameter_mm": 11.2, "stress_MPa": 1020, "threshold_MPa_sqrt_m": 60}
    changes = {"wire": wire | {"pit_shape_ratio": 0.75}, "analysis.years": [0, 36.8, 37]}
    result = reliability.assess(example_study("scc-girder", changes))
    assert result["beta"].values.tolist() == [8, 8, -8]


def test_the_command_writes_a_consistent_result(cli, tmp_path):
    ran = cli("assess", datasets.example_path("scc-girder"), "--out", tmp_path, "--json")
    assert ran.status == 0 and "36.9 years" in ran.json["findings"][-1]
    result = reliability.load_result(tmp_path)
    assert (np.diff(result["beta"]) <= 0).all() and (result["beta"].sel(time=30) == 8)
    life = result["service_life"]["life"].sel(probability=[0.05, 0.5, 0.95])
    assert result["pf"].interp(time=life).values == pytest.approx([0.05, 0.5, 0.95], abs=0.012)
    assert all("long_name" in v.attrs for node in result.subtree for v in node.data_vars.values())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"corrosion.rate_mm_per_year": 0.1}, "exactly one of rate"),
        ({"corrosion.cover_mm": 50}, "either this or those"),
        (DIFFUSION | {"corrosion.diffusion_mm2_per_year": 2e-12}, "Convert it"),
        ({"corrosion.initiation_years": None, "corrosion.cover_mm": 50}, "add diffusion_mm2"),
        ({"wire.pit_shape_ratio": 0.01}, "0.1 to 5"),
        ({"wire.diametre_mm": 5}, "Did you mean diameter_mm"),
    ],
)
def test_bad_studies(example_study, changes, message):
    with pytest.raises(InputError, match=message):
        reliability.assess(example_study("scc-girder", changes))


def test_from_fit_to_band_as_the_manual_shows(example_study, tmp_path, monkeypatch):
    page = (Path(__file__).parents[4] / "docs" / "stress-corrosion.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    result, study = names["result"], names["study"]
    assert result.attrs["synthetic"] and "synthetic" in json.loads(result.attrs["caveats"])[0]

    # β falls as the rate rises, so the band's ends are the β of the rate's quantiles.
    rates = names["calib"].load("pits.nc")["posterior"]["theta1"].quantile([0.95, 0.05]).values
    for rate, end in zip(rates, ("beta_lower", "beta_upper"), strict=True):
        study["corrosion"]["rate_mm_per_year"] = rate.item()
        direct = reliability.assess(study)["beta"].sel(time=[32, 34, 36])
        assert result[end].sel(time=[32, 34, 36]).values == pytest.approx(direct.values, abs=0.03)
    assert (result["beta_upper"] - result["beta_lower"]).sel(time=34) > 0.15
    pooled = special.ndtr(-result["beta_draws"].sel(time=34)).mean()
    assert float(result["pf"].sel(time=34)) == pytest.approx(float(pooled))

    study["corrosion"]["rate_mm_per_year"] = {
        "posterior": "pits.nc",
        "parameter": "theta1",
        "scale": -1,
    }
    with pytest.raises(InputError, match="rate_mm_per_year: must not be negative, but a draw"):
        reliability.assess(study)
