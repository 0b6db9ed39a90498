"""`converged` must mean right, where a search from the origin is misled."""

import math

import numpy as np
import pytest
from scipy import integrate, interpolate, special, stats

from strandcal.reliability import failure_probability
from strandcal.reliability.solvers.driver import Driver
from strandcal.reliability.solvers.problem import Problem
from strandcal.reliability.solvers.variables import Variables

AB = {"a": stats.norm(), "b": stats.norm()}
BEAM = {"r": stats.norm(1000, 100), "s": stats.norm(500, 50), "d": stats.norm(0.025, 0.0045)}
BEAM_PF = special.ndtr(-500 / np.hypot(100, 50)) + special.ndtr(-0.025 / 0.0045)


def assert_right(found, pf):
    assert found.status == "converged"
    assert found.pf == pytest.approx(pf, rel=0.02 if np.isnan(found.cov) else 4 * found.cov)


@pytest.mark.parametrize("method", ["form", "response-surface", "sorm", "importance"])
@pytest.mark.parametrize("unit", [1e-6, 1, 20_000])
def test_the_units_of_a_mode_do_not_matter(method, unit):
    found = failure_probability(lambda r, s, d: np.minimum(r - s, unit * (0.05 - d)), BEAM, method)
    assert_right(found, BEAM_PF)
    assert found.beta == pytest.approx(4.47, abs=0.02) and found.alpha["r"] < -0.89


@pytest.mark.parametrize("method", ["form", "sorm", "importance"])
def test_nor_do_they_where_the_hidden_mode_is_curved(method):
    variables = BEAM | {"r": stats.lognorm(0.1, scale=1000), "s": stats.lognorm(0.12, scale=500)}
    found = failure_probability(lambda r, s, d: np.minimum(r - s, 0.05 - d), variables, method)
    assert_right(found, special.ndtr(-np.log(2) / np.hypot(0.1, 0.12)))


@pytest.mark.parametrize("method", ["form", "sorm", "importance", "subset"])
def test_a_list_is_a_series_system(method):
    modes = [lambda d: 0.05 - d, lambda r, s: r - s]
    assert_right(failure_probability(modes, BEAM, method, target_cov=0.1), BEAM_PF)


def test_a_list_that_fails_at_the_origin():
    modes = [lambda a: 0.5 - a, lambda b: -2 - b]
    survival = special.ndtr(0.5) * special.ndtr(-2)
    found = failure_probability(modes, AB, "importance")
    assert found.status == "converged" and 1 - found.pf == pytest.approx(survival, rel=0.08)


def test_subset_simulation_says_when_its_levels_followed_the_wrong_mode():
    found = failure_probability(
        lambda r, s, d: np.minimum(r - s, 0.05 - d), BEAM, "subset", target_cov=0.3
    )
    assert found.status == "imprecise" and "missed a way to fail" in found.message


def test_fifty_like_modes():
    variables = {f"x{i}": stats.norm(10, 1) for i in range(50)}

    def g(**x):
        return np.min([*x.values()], axis=0) - 5

    found = failure_probability(g, variables, "importance")
    assert_right(found, 50 * special.ndtr(-5))
    assert found.beta == pytest.approx(4.18, abs=0.02)
    assert "at least 50 design points" in failure_probability(g, variables).message


@pytest.mark.slow
def test_the_sum_of_a_hundred_exponentials():
    variables = dict.fromkeys((f"x{i}" for i in range(100)), stats.expon())

    def g(**x):
        return 140 - sum(x.values())

    found = failure_probability(g, variables, "sorm")
    assert found.status == "not-converged" and np.isnan(found.beta)
    found = failure_probability(g, variables, "importance", target_cov=0.05)
    assert_right(found, stats.gamma(100).sf(140))


def test_a_ridge():
    def g(a, b):
        return 3 + 0.3 * abs(b) - a

    pf = 2 * integrate.quad(lambda b: stats.norm.pdf(b) * special.ndtr(-3 - 0.3 * b), 0, 9)[0]
    assert_right(failure_probability(g, AB, "importance"), pf)
    assert failure_probability(g, AB, "sorm").status in ("imprecise", "not-converged")


@pytest.mark.parametrize("unit", [1, 1e5])
def test_a_corner(unit):
    found = failure_probability(lambda a, b: np.maximum(3 - a, unit * (3 - b)), AB, "importance")
    assert_right(found, special.ndtr(-3) ** 2)


ROOTS = {
    "formula": np.vectorize(math.sqrt),
    "table": interpolate.interp1d(np.arange(10, 191), np.sqrt(np.arange(10, 191))),
}


@pytest.mark.parametrize("method", ["form", "sorm", "subset"])
@pytest.mark.parametrize("root", ROOTS)
def test_g_may_raise_an_error_far_in_the_tails(method, root):
    variables = {"r": stats.norm(100, 15), "s": stats.norm(6.8, 0.8)}
    found = failure_probability(lambda r, s: ROOTS[root](r) - s, variables, method, target_cov=0.1)
    pf = variables["r"].expect(lambda r: special.ndtr((6.8 - r**0.5) / 0.8), lb=0, ub=200)
    assert found.status == "converged" and found.beta == pytest.approx(-special.ndtri(pf), abs=0.07)


def test_form_is_not_borne_out_where_g_is_often_undefined():
    assert failure_probability(lambda a, b: 4 - a + 0 * np.sqrt(b + 2), AB).status == "imprecise"


def random_system(seed):
    """Groups in series, each of planes in parallel, in random units, and its exact Pf.

    The normals are orthogonal, so the planes fail independently.
    """
    rng = np.random.default_rng(seed)
    groups = rng.integers(1, 4 if seed % 2 else 2, size=rng.integers(1, 5))
    size = groups.sum() + rng.integers(0, 8)
    normals = np.linalg.qr(rng.standard_normal((size, size)))[0][: groups.sum()]
    group_beta = rng.uniform(2.5, 5) + rng.uniform(0, 0.8, len(groups))
    beta = np.repeat(-special.ndtri(special.ndtr(-group_beta) ** (1 / groups)), groups)
    units = 10 ** rng.uniform(-4, 4, len(beta))

    def g(**x):
        planes = units[:, None] * (beta[:, None] - normals @ np.array([*x.values()]))
        return np.maximum.reduceat(planes, groups.cumsum() - groups).min(0)

    pf = -np.expm1(special.log_ndtr(group_beta).sum())
    return g, dict.fromkeys((f"x{i}" for i in range(size)), stats.norm()), pf


@pytest.mark.parametrize("seed", range(24))
def test_random_systems_of_planes(seed):
    g, variables, pf = random_system(seed)
    assert_right(failure_probability(g, variables, "importance", seed=seed, target_cov=0.04), pf)
    first_order = failure_probability(g, variables, "form")
    assert first_order.status != "converged" or abs(first_order.beta + special.ndtri(pf)) < 0.3


class Ageing(Problem):
    """A steady mode in tiny units hides one that weakens."""

    size, states = 3, 4
    weakening = np.array([7.0, 5.5, 4.5, 3.0])

    def margin(self, u, state, mode):
        return np.minimum(1e-4 * (6 - u[:, 0]), self.weakening[state] - u[:, 1])

    def first_failure(self, u):
        return np.where(u[:, 0] >= 6, 0, np.searchsorted(-self.weakening, -u[:, 1]))


def test_studies_find_hidden_modes_too():
    variables, exact = Variables({}, {}, {}), special.ndtr(-6) + special.ndtr(-Ageing.weakening)
    sampled, form = (
        Driver(lambda _: Ageing(), variables, method, 20_000, 0).curve(variables)
        for method in ("importance", "form")
    )
    assert np.all(abs(sampled.beta + special.ndtri(exact)) < 4 * sampled.se)
    assert form.beta == pytest.approx([6, 5.5, 4.5, 3], abs=0.001)


class Corner(Problem):
    """The search follows a mode that is out of reach, and the other has no design point."""

    size = 3

    def margin(self, u, state, mode):
        return np.minimum(1e-4 * (20 - u[:, 0]), np.maximum(2 - u[:, 1], 2 - u[:, 2]))


def test_a_study_by_form_is_checked_even_where_its_search_finds_no_failure():
    variables = Variables({}, {}, {})
    driver = Driver(lambda _: Corner(), variables, "form", 20_000, 0)
    assert driver.curve(variables).beta == 8
    sampled = float(next(driver.notices()).text.split("gives ")[1][:4])
    assert sampled == pytest.approx(-special.ndtri(special.ndtr(-2) ** 2), abs=0.1)


class Tied(Problem):
    """The hidden mode is the farther at the posterior mean, and the nearer in a weak draw."""

    size = 2

    def __init__(self, variables):
        self.beta = variables.means["beta"]

    def margin(self, u, state, mode):
        return np.minimum(1e-4 * (4 - u[:, 0]), self.beta - u[:, 1])


def test_a_hidden_mode_is_followed_into_the_draws():
    variables = Variables({}, {"beta": 4.5}, {"beta": np.array([3.0, 6.0])})
    driver = Driver(Tied, variables, "form", 20_000, 0)
    found = [driver.curve(variables.in_draw(draw)).beta[0] for draw in (0, 1)]
    assert found == pytest.approx([3, 4], abs=0.001)
