import numpy as np
import pytest
from scipy import special

from strandcal.reliability.solvers.draws import over_draws
from strandcal.reliability.solvers.mixture import Mixture
from strandcal.reliability.solvers.sequence import Curve, sampled_curve
from strandcal.reliability.solvers.variables import Variables

BETA = np.array([9.5, 7.0, 5.0, 3.0, 0.5, -2.0, -6.0])


def curve(mixture, seed=0):
    return sampled_curve(lambda u: np.searchsorted(-BETA, -u[:, 0]), 7, mixture, 20_000, seed)


def test_one_sample_gives_every_state_with_its_true_error():
    mixture = Mixture.about(np.arange(-8.5, 10)[:, None] * [1.0, 0.0], np.ones(19))
    beta, se, bound = np.array([curve(mixture, seed) for seed in range(30)]).transpose(1, 0, 2)
    assert (beta[:, 0] == 8).all() and (bound == [1, 0, 0, 0, 0, 0, 0]).all()
    scores = ((beta - BETA) / se)[:, 1:]
    assert abs(scores.mean(0)).max() < 3.5 / np.sqrt(30)
    assert 0.8 < scores.std() < 1.25


def test_empty_tails_give_bounds():
    beta, se, bound = curve(Mixture.plain(2))
    assert bound.tolist() == [1, 1, 1, 0, 0, 0, -1] and np.isnan(se[bound != 0]).all()
    assert special.ndtr([-beta[0], beta[-1]]) == pytest.approx(3 / 20_000, rel=0.01)


def test_one_undefined_sample_leaves_no_curve():
    mixture = Mixture.plain(1)
    found = sampled_curve(lambda u: np.where(u[:, 0] > 3, -1, 1), 2, mixture, 9000, 0)
    assert np.isnan(found.beta).all()


def carried(formula, **tied):
    variables = Variables({}, {}, tied)
    return over_draws(lambda draw: Curve.unsampled(formula(**draw.means)), variables)


A, B = np.random.default_rng(0).standard_normal((2, 600))


@pytest.mark.parametrize(
    ("formula", "most_solves"),
    [
        (lambda a, b: np.array([3 - 0.3 * a, 1 - np.exp(0.3 * a) + 0.1 * a * b]), 100),
        (lambda a, b: np.array([2 + np.tanh(4 * a) * b]), 600),
    ],
    ids=["smooth", "steep"],
)
def test_interpolated_draws_match_direct_solves(formula, most_solves):
    found, direct = carried(formula, a=A, b=B), formula(A, B).T
    assert found.solved <= most_solves
    assert abs(found.beta_draws - direct).max() < 0.04
    expected = -special.ndtri(special.ndtr(-direct).mean(0))
    assert found.curve.beta == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("a", [A, A[:2], np.repeat(A[:3], 5), np.ones(9)])
def test_repeated_and_constant_ties(a):
    found = carried(
        lambda a, twice, fixed: np.array([a + twice]), a=a / 9, twice=a / 3, fixed=0 * a
    )
    assert found.beta_draws[:, 0] == pytest.approx(4 * a / 9)


def test_an_unsolved_draw_is_not_interpolated_away():
    found = carried(lambda a: np.array([3.0, np.nan if a > 2 else 2.0]), a=A)
    np.testing.assert_allclose(found.curve.beta, [3, np.nan])
