"""The engine against quadrature, enumeration and crude Monte Carlo."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import optimize, special, stats

from strandcal import reliability
from strandcal.datasets import StrandcalWarning
from strandcal.reliability.kinds.segmental_girder import Study
from strandcal.reliability.kinds.segmental_girder.probability.convolution import (
    Steel,
    expected_tails,
)
from strandcal.reliability.kinds.segmental_girder.study.girder import girder_of
from strandcal.reliability.mechanics.unbonded import moment_capacity
from strandcal.reliability.results.result import notes

SCORES = np.linspace(-10, 10, 801)
MASS = stats.norm.pdf(SCORES) * (SCORES[1] - SCORES[0])


def normal(mean, cov):
    return {"distribution": "normal", "mean": float(mean), "cov": cov}


def one_year(study, posteriors=(), **options):
    result = reliability.assess(study, posteriors, **options)
    return float(result["beta"][0]), float(result["beta_se"][0])


def capacities(study, strengths, ratios):
    ratios = np.broadcast_to(ratios, (len(strengths), np.shape(ratios)[-1])).copy()
    girder = girder_of(Study.model_validate(study))
    return moment_capacity(girder, strengths, ratios, np.full(ratios.shape, 131.0))[0]


def mean_demand_for(beta, moments, mass, cov):
    """The mean of a normal demand at which Σ mass × P(D > moment) gives this β."""

    def miss(mean):
        side = 1 if beta > 0 else -1
        tail = np.sum(mass * special.ndtr(side * (mean - moments) / (cov * mean)))
        return -side * special.ndtri(np.clip(tail, 1e-300, 0.9)) - beta

    return optimize.brentq(miss, 1e-3 * moments.max(), 3 * moments.max())


@pytest.mark.parametrize("beta", [-3, 0, 2, 5, 7.9])
@pytest.mark.parametrize(
    ("void", "changes"),
    [
        pytest.param(0.786, {}, id="common voids"),
        pytest.param(1e-4, {"concrete_strength_MPa": 41.3}, id="rare voids"),
        pytest.param(0.3, {"flange_width_mm": 2000}, id="web"),
        pytest.param(0.3, {"span_m": 14}, id="yielding"),
    ],
)
def test_against_enumerated_voids_and_quadrature(box, posterior, beta, void, changes):
    """By year 75 a voided tendon is gone. Strands are made to scatter by next to nothing."""
    box["tendons"] = [box["tendons"][0] | {"count": 6}, *box["tendons"][2:]]
    box["girder"] |= changes
    box["strand"]["prestress_loss_MPa"] = 131
    box["exposure"]["void_probability"] = void
    box["analysis"]["years"] = [75]
    sound = [
        posterior("model1", theta1=0, sigma=1e-6),
        posterior("model3", theta1=1, theta2=1, theta3=0, sigma=1e-6),
    ]
    strengths = Study.model_validate(box).girder.concrete_strength_MPa.at(SCORES)
    moments = np.array(
        [capacities(box, strengths, 1.0 * (np.arange(238) >= 19 * n)) for n in range(7)]
    )
    mass = stats.binom.pmf(np.arange(7), 6, void)[:, None] * MASS
    box["loads"] = {"demand_moment_kNm": normal(mean_demand_for(beta, moments, mass, 0.05), 0.05)}
    found, se = one_year(box, sound)
    assert se <= 0.02
    assert found == pytest.approx(beta, abs=4 * se + 0.002)


@pytest.mark.parametrize("beta", [1, 4.5, 7])
@pytest.mark.parametrize(
    ("section_loss", "correlation", "error"),
    [("localised", 0, {}), ("localised", 0.6, {}), ("uniform", 0.3, {"nu": 4})],
)
@pytest.mark.slow
def test_where_single_strands_decide(box, posterior, beta, section_loss, correlation, error):
    """A tendon of two strands beside a sound one, against quadrature over both strands' ε."""
    box["tendons"] = [
        box["tendons"][0] | {"count": 1, "strands": 2, "void": True},
        box["tendons"][2] | {"count": 1, "strands": 3},
    ]
    box["girder"]["concrete_strength_MPa"] = 41.3
    box["strand"] |= {"prestress_loss_MPa": 131, "section_loss": section_loss}
    box["strand"]["correlation_in_tendon"] = correlation
    models = [
        posterior("model1", theta1=0, sigma=1e-6),
        posterior("model4", theta1=0.95, theta2=1, theta3=0, theta4=0, **error),
    ]
    grid = np.linspace(-9, 6, 401)
    scores = np.stack(np.meshgrid(grid, grid), -1).reshape(-1, 2)
    mass = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).pdf(scores)
    errors = stats.t(4).ppf(special.ndtr(grid)) if error else grid
    weak = 0.95 + 0.035 * errors[np.searchsorted(grid, scores)]
    moments = capacities(box, np.full(len(weak), 41.3), np.hstack([weak, np.ones((len(weak), 3))]))
    demand = mean_demand_for(beta, moments, mass / mass.sum(), 0.03)
    box["loads"] = {"demand_moment_kNm": normal(demand, 0.03)}
    found, se = one_year(box, models)
    assert se <= 0.02
    assert found == pytest.approx(beta, abs=4 * se + 0.003)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="uniform", marks=pytest.mark.slow),
        pytest.param(
            {"strand": {"section_loss": "localised"}, "analysis": {"years": [8]}}, id="localised"
        ),
        pytest.param(
            {"loads": {"live_load": "HS20", "demand_factor": normal(3.9, 0.05)}}, id="HS20"
        ),
        pytest.param(
            {"strand": {"correlation_in_tendon": 0.8}}, id="correlated", marks=pytest.mark.slow
        ),
        pytest.param(
            {
                "exposure": {"wet_months_per_year": normal(2, 0.3)},
                "girder": {"span_m": normal(30.5, 0.02)},
            },
            id="more random inputs",
        ),
    ],
)
def test_against_crude_monte_carlo(box, posterior, changes):
    box["loads"]["demand_factor"] = 3.55
    box["analysis"] |= {"target_cov": 0.03, "draws": 6}
    for table, keys in changes.items():
        box[table] |= keys
    rates = 0.3567 if "girder" in changes else np.linspace(0.33, 0.39, 6)
    model4 = posterior("model4", theta3=rates, nu=6)
    (fast, fast_se), (crude, crude_se) = (
        one_year(box, model4, method=m) for m in (None, "monte-carlo")
    )
    assert fast == pytest.approx(crude, abs=3.5 * np.hypot(fast_se, crude_se))


@pytest.mark.slow
@pytest.mark.parametrize(("section_loss", "years"), [("uniform", [0, 20, 75]), ("localised", [8])])
def test_the_reported_error_is_the_scatter_over_seeds(box, section_loss, years):
    box["strand"]["section_loss"] = section_loss
    box["analysis"]["years"] = years
    results = [reliability.assess(box, seed=seed) for seed in range(50)]
    scatter = np.std([result["beta"] for result in results], axis=0, ddof=1)
    ratio = scatter / np.mean([result["beta_se"] for result in results], axis=0)
    assert np.all((ratio > 1 / 1.5) & (ratio < 1.5))


@pytest.mark.parametrize(
    "section_loss", ["uniform", pytest.param("localised", marks=pytest.mark.slow)]
)
def test_interpolated_draws_match_direct_solves(box, posterior, section_loss):
    rng = np.random.default_rng(0)
    box["strand"]["section_loss"] = section_loss
    box["analysis"] |= {"years": {"start": 2, "stop": 30, "step": 2}, "draws": 200}
    rates, sigmas = rng.normal(0.3567, 0.02, 200), rng.uniform(0.02, 0.05, 200)
    result = reliability.assess(box, posterior("model4", theta3=rates, sigma=sigmas))
    assert result["solves"] < 1000
    draws = result["beta_draws"].values
    assert result["pf"].values == pytest.approx(special.ndtr(-draws).mean(axis=0))

    from strandcal.reliability.studies.posteriors import read_source

    used = read_source(posterior("model4", theta3=rates, sigma=sigmas), None).draws(200)
    box["analysis"]["target_beta_se"] = 0.005
    for i in (used["theta3"].argmax(), 0):
        alone = posterior("model4", theta3=used["theta3"][i], sigma=used["sigma"][i])
        assert draws[i] == pytest.approx(
            reliability.assess(box, alone, seed=1)["beta"].values, abs=0.05
        )


def test_every_strand_lost_is_a_bound(box):
    box["tendons"] = [box["tendons"][0] | {"void": True}]
    box["analysis"]["years"] = [75]
    result = reliability.assess(box)
    assert (result["pf"][0], result["beta"][0], result["beta_bound"][0]) == (
        pytest.approx(1),
        -8,
        -1,
    )


def test_no_failure_is_a_bound(box):
    box["loads"]["demand_factor"] = 1
    result = reliability.assess(box)
    assert (result["beta"][0], result["beta_bound"][0]) == (8, 1)
    assert "At year 20, β is > 8." in notes(result)["findings"]

    box["analysis"]["max_samples"] = 3000
    crude = reliability.assess(box, method="monte-carlo")
    assert float(crude["pf"][0]) == pytest.approx(1 - 0.05 ** (1 / 3000))
    assert crude["beta_bound"][0] == 1
    assert np.isnan(crude["target_year"].sel(target=3.5))


def test_the_thread_count_changes_no_digit(box, monkeypatch):
    box["analysis"] |= {"years": [2, 4, 6], "draws": 50}
    found = []
    for threads in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found.append(reliability.assess(box, "published:AV")["beta_draws"].values)
    assert np.array_equal(*found)


def test_a_section_without_equilibrium_gives_no_beta(box, monkeypatch):
    from strandcal.reliability.kinds.segmental_girder.probability import sampled

    def broken(girder, strengths, *strands):
        return np.full((2, len(strengths)), np.nan)

    monkeypatch.setattr(sampled, "moment_capacity", broken)
    with pytest.warns(StrandcalWarning, match="did not converge"):
        result = reliability.assess(box)
    assert not result.attrs["trusted"]
    assert np.isnan(result["beta"][0])
    assert np.isnan(result["target_year"]).all()


@pytest.mark.parametrize("field", [{}, {"bridge_log_sd": 1e-6}], ids=["lab", "field"])
@pytest.mark.slow
def test_the_ends_of_the_band_are_those_of_single_draws(box, posterior, field):
    """β falls with the rate, so the band's ends are the β of the rate's own quantiles."""
    box["strand"]["section_loss"] = "localised"
    box["analysis"]["years"] = [0, 6, 7, 8, 9, 10, 11]
    rates = stats.norm(0.3567, 0.012)
    draws = posterior("model4", theta3=rates.ppf((np.arange(1024) + 0.5) / 1024))
    result = reliability.assess(box | {"field": field}, draws)
    box["analysis"]["target_beta_se"] = 0.005
    for end, share in (("beta_lower", 0.95), ("beta_upper", 0.05)):
        # A quantile of 500 samples has a standard error of 0.01 in its probability.
        shares = share + np.array([0.02, -0.02]) * bool(field)
        alone = (reliability.assess(box, posterior("model4", theta3=rates.ppf(p))) for p in shares)
        low, high = (each["beta"].values for each in alone)
        assert np.all((low - 0.04 < result[end].values) & (result[end].values < high + 0.04))
    assert result["beta_upper"].max() < result["beta"][0] + 0.03


@pytest.mark.parametrize(("target", "trusted"), [(3.5, True), (4.3, False)])
def test_a_large_error_is_a_bound_unless_it_could_change_a_decision(
    box, monkeypatch, target, trusted
):
    from strandcal.reliability.kinds.segmental_girder.probability import engine

    box["analysis"] |= {"years": [0, 30], "current_year": 30, "target_betas": [target]}
    monkeypatch.setattr(engine, "_jackknife", lambda *_: np.array([0.11, 0.0]))
    with nullcontext() if trusted else pytest.warns(StrandcalWarning, match="did not converge"):
        result = reliability.assess(box)
    assert result.attrs["trusted"] == trusted
    assert result["beta"][0] == pytest.approx(
        4.36 - 0.33 if trusted else np.nan, abs=0.02, nan_ok=True
    )
    assert list(result["beta_bound"]) == [trusted, 0]


@pytest.mark.parametrize("seed", range(3))
def test_the_convolution_against_simulated_tendons(seed):
    rng, shape, size = np.random.default_rng(seed), (1, 5), 200_000
    weight = np.hstack([rng.dirichlet(np.ones(n), 1) for n in (2, 3)])
    most, each, chance = rng.uniform(30, 40, shape), rng.uniform(1, 3, shape), rng.random(shape)
    trials, group = rng.integers(10, size=shape), np.array([0, 0, 1])
    steel = Steel(weight, most, each, trials, chance, np.array([0, 2, 5]), group, 125.0)
    lost = np.full(size, 125.0)
    for own in (np.arange(2), np.arange(2), np.arange(2, 5)):
        node = rng.choice(own, size, p=weight[0, own])
        lost -= most[0, node] - each[0, node] * rng.binomial(trials[0, node], chance[0, node])
    grid = np.arange(135.0)
    mean, square = expected_tails(steel, np.array([grid, grid**2]))[:, 0]
    assert mean == pytest.approx(lost.mean(), abs=4 * lost.std() / size**0.5)
    # Sharing a loss between two points adds a variance of at most 1/4, four times.
    assert square - mean**2 == pytest.approx(lost.var() + 0.5, abs=0.5 + 6 * lost.var() / size**0.5)


def test_a_dimension_that_matters_only_far_in_its_tail(box):
    """A narrow flange costs little until the neutral axis enters the web."""
    box["girder"] |= {"concrete_strength_MPa": 41.3, "flange_width_mm": normal(7000, 0.15)}
    box["strand"]["prestress_loss_MPa"] = 131
    box["loads"], box["analysis"]["years"] = {"demand_moment_kNm": normal(58000, 0.02)}, [0]
    girder = girder_of(Study.model_validate(box))
    widths = np.maximum(7000 * (1 + 0.15 * SCORES), 700)
    girder = girder._replace(section=girder.section._replace(flange_width=widths))
    ones = np.ones((len(widths), 238))
    moments = moment_capacity(girder, 41.3 * ones[:, 0], 1.011 * ones, 131 * ones)[0]
    beta = -special.ndtri(MASS @ special.ndtr((58000 - moments) / 1160))
    found, se = one_year(box)
    assert found == pytest.approx(beta, abs=4 * se + 0.003)


def test_where_the_strands_own_scatter_decides(box, posterior):
    """Against a normal margin: with one depth, the moment depends on the total area alone."""
    box["tendons"] = [box["tendons"][2] | {"count": 12}]
    box["girder"]["concrete_strength_MPa"], box["strand"]["prestress_loss_MPa"] = 41.3, 131
    flat = posterior("AV", theta1=1.0, theta2=0, theta3=0, theta4=0, sigma=0.15)
    weakest = np.full(228, 1 - 5.5 * 0.15 / 228**0.5)
    box["loads"] = {"demand_moment_kNm": capacities(box, np.array([41.3]), weakest).item()}
    box["models"]["as_received"] = "published:AV"
    found, se = one_year(box, flat)
    assert found == pytest.approx(5.5, abs=4 * se + 0.003)
