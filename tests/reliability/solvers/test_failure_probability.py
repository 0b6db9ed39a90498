import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

from strandcal.common.errors import InputError, StrandcalWarning
from strandcal.reliability import distribution, failure_probability

METHODS = ["form", "response-surface", "importance", "monte-carlo", "sorm", "subset"]
NORMAL = {"x": stats.norm(), "y": stats.norm()}


def solve(g, variables, method, **options):
    return failure_probability(g, variables, method=method, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("load", [6.0, 14.0])
def test_lognormal_margin_has_its_closed_form(method, load):
    variables = {"r": stats.lognorm(0.1, scale=10), "s": stats.lognorm(0.2, scale=load), "k": 1}
    exact = special.ndtr(-np.log(10 / load) / np.hypot(0.1, 0.2))
    found = solve(lambda r, s, k: k * r - s, variables, method, target_cov=0.05)
    assert (found.status, found.method) == ("converged", method)
    assert found.pf == pytest.approx(exact, rel=1e-3 if np.isnan(found.cov) else 3.5 * found.cov)
    assert found.beta == pytest.approx(-special.ndtri(found.pf))


def test_cosines_and_design_point():
    found = solve(lambda r, s: r - s, {"r": stats.norm(20, 3), "s": stats.norm(5, 4)}, "form")
    assert found.alpha == pytest.approx({"r": -0.6, "s": 0.8})
    assert found.design_point == pytest.approx({"r": 14.6, "s": 14.6})


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "weibull", "uniform"])
def test_every_family_by_mean_and_cov_in_both_tails(family):
    x = distribution(family, mean=10, cov=0.2)
    assert (x.mean(), x.std()) == pytest.approx((10, 2))
    beta = 2.5 if family == "uniform" else 7.5
    low, high = x.ppf(special.ndtr(-beta)), x.isf(special.ndtr(-beta))
    assert solve(lambda x: x - low, {"x": x}, "form").beta == pytest.approx(beta, abs=1e-4)
    assert solve(lambda x: high - x, {"x": x}, "form").beta == pytest.approx(beta, abs=1e-4)


@pytest.mark.parametrize("method", ["importance", "monte-carlo"])
def test_reported_cov_is_the_scatter_over_seeds(method):
    found = [
        solve(lambda x, y: 2 - x + 0.2 * y**2, NORMAL, method, seed=seed, target_cov=0.1)
        for seed in range(40)
    ]
    pf = np.array([one.pf for one in found])
    assert 0.67 < pf.std(ddof=1) / pf.mean() / np.mean([one.cov for one in found]) < 1.5


@pytest.mark.parametrize("method", ["importance", "monte-carlo", "subset"])
def test_the_seed_decides(method):
    def pf(seed):
        return solve(lambda x, y: 2 - x, NORMAL, method, seed=seed, target_cov=0.2).pf

    assert pf(1) == pf(1) != pf(2)


def test_threads_with_one_seed_agree():
    def pf(_):
        return solve(lambda x, y: 3 - x, NORMAL, "subset", target_cov=0.2).pf

    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(pf, range(3))) == {pf(0)}


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_is_an_interrupt_and_no_answer(method):
    def g(x, y):
        signal.raise_signal(signal.SIGINT)
        return 3 - x

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(g, NORMAL, method)
    finally:
        signal.signal(signal.SIGINT, before)


def test_two_design_points_are_flagged_and_both_sampled():
    def g(x, y):
        return 4 - abs(x)

    assert solve(g, NORMAL, "form").status == "several-design-points"
    found = solve(g, NORMAL, "importance")
    assert found.pf == pytest.approx(2 * special.ndtr(-4), rel=3.5 * found.cov)


@pytest.mark.parametrize("method", ["form", "response-surface", "sorm", "subset"])
@pytest.mark.parametrize(
    "g",
    [lambda x, y: 1 + x**2, lambda x, y: np.exp(-x), lambda x, y: 1 + 0 * x],
    ids=["bowl", "asymptote", "flat"],
)
def test_no_number_where_nothing_fails(method, g):
    found = solve(g, NORMAL, method)
    assert found.status == "not-converged" and np.isnan([found.pf, found.beta]).all()


def test_a_surface_that_is_touched_but_not_crossed_has_no_design_point():
    assert solve(lambda x, y: (x - 2) ** 2, NORMAL, "form").status == "not-converged"


@pytest.mark.parametrize("sign", [1, -1])
def test_one_sided_samples_give_a_bound(sign):
    found = solve(lambda x, y: sign * (9 - x), NORMAL, "monte-carlo", max_evaluations=30_000)
    assert found.status == "bound"
    assert special.ndtr(-sign * found.beta) == pytest.approx(1e-4, rel=0.01)


def test_a_missed_target_is_imprecise():
    found = solve(lambda x, y: 3 - x, NORMAL, "monte-carlo", max_evaluations=20_000)
    assert (found.status, found.evaluations) == ("imprecise", 20_000) and found.cov > 0.1


@pytest.mark.parametrize("method", ["importance", "monte-carlo", "subset"])
def test_nan_is_not_safe(method):
    found = solve(lambda x, y: np.sqrt(x + 2), NORMAL, method)
    assert found.status == "not-converged" and "NaN" in found.message and np.isnan(found.pf)


@pytest.mark.parametrize("method", ["form", "subset"])
def test_an_error_in_g_reaches_its_author(method):
    with pytest.raises(KeyError):
        solve(lambda x, y: {}["missing"], NORMAL, method)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "FORM2"}, "unknown"),
        ({"variables": {"x": stats.norm(0, -1), "y": 1}}, "x has parameters"),
        ({"variables": {"x": stats.poisson(2), "y": 1}}, "x is neither"),
        ({"variables": {"x": 1, "y": 1}}, "none is random"),
        ({"g": lambda x, y: x > 3}, "one real number"),
        ({"g": lambda x, y: np.min([x, y])}, "one real number"),
        ({"g": []}, "list of one or more"),
        ({"g": [lambda x: 3 - x]}, "no function of g takes y"),
        ({"seed": -1}, "seed"),
        ({"target_cov": 0}, "target_cov"),
        ({"max_evaluations": 3}, "max_evaluations"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        failure_probability(**{"g": lambda x, y: 3 - x, "variables": NORMAL} | change)


PAIR = {"r1": stats.norm(10, 1), "r2": stats.norm(10, 1), "s": stats.norm(6, 1)}


@pytest.mark.parametrize(
    ("g", "method", "beta"),
    [
        (lambda r1, r2, s: np.mean([r1, r2]) - s, "form", 4 / 1.5**0.5),
        # Its faulty branch is masked among other points, and governs only in a tail.
        (lambda r1, r2, s: np.minimum(np.max([r1, r2]) - s, 3), "importance", None),
        (lambda r1, r2, s: r1 - 2.5 - s.mean(), "monte-carlo", 1.5 / 2**0.5),
    ],
)
def test_a_limit_state_that_mixes_its_points_is_evaluated_point_by_point(g, method, beta):
    if beta is None:
        s = np.linspace(0, 16, 2001)
        beta = -stats.norm.ppf((PAIR["s"].pdf(s) * PAIR["r1"].cdf(s) ** 2).sum() * (s[1] - s[0]))
    with pytest.warns(StrandcalWarning, match="axis=0"):
        found = solve(g, PAIR, method, target_cov=0.05)
    error = 1e-3 if method == "form" else found.cov * found.pf / stats.norm.pdf(beta)
    assert (found.status, found.beta) == ("converged", pytest.approx(beta, abs=3 * error))


def test_rounding_and_changed_arguments_are_not_taken_for_mixing():
    def g(r1, r2, s):
        r1 -= s
        return r1 + 1e-6 / len(s)

    assert solve(g, PAIR, "form").beta == pytest.approx(4 / 2**0.5, abs=1e-3)
