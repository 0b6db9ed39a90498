import numpy as np
import pytest
from scipy import integrate, special

from strandcal.common.errors import InputError
from strandcal.reliability import series_bounds
from strandcal.reliability.solvers.series import joint_tail


def by_conditioning(a, b, rho):
    spread = np.sqrt(1 - rho**2)

    def density(x):
        return np.exp(special.log_ndtr((rho * x - b) / spread) - x**2 / 2) / np.sqrt(2 * np.pi)

    knee = b / rho + spread * np.array([-8, 0, 8])
    points = [x for x in (*knee, a + 0.01, a + 1) if a < x < a + 14]
    return integrate.quad(density, a, a + 14, points=points, epsabs=0, epsrel=1e-10, limit=300)[0]


@pytest.mark.parametrize("rho", [-0.7, -0.1, 0.2, 0.9, 0.999, 1 - 1e-6, 1 - 1e-10])
@pytest.mark.parametrize(("a", "b"), [(-2, 1), (0, 0), (3, 3), (3, 3.001), (4, 6), (8, 7.9)])
def test_joint_tail_keeps_its_relative_accuracy(a, b, rho):
    assert joint_tail(a, b, rho) == pytest.approx(by_conditioning(a, b, rho), rel=1e-5, abs=0)


def test_joint_tail_at_the_ends():
    assert joint_tail([5, 5], [5, 6], 1.0) == pytest.approx(special.ndtr([-5, -6]), 1e-6, abs=0)
    assert joint_tail(-1, -1, -1.0) == pytest.approx(special.ndtr(1) - special.ndtr(-1))
    assert joint_tail(1, 1, -1.0) == 0


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.95])
def test_bounds_hold_the_exact_probability_of_equally_correlated_modes(rho):
    beta = np.array([3.4, 3.0, 3.8, 3.1, 3.2])
    alpha = np.column_stack([np.full(5, np.sqrt(rho)), np.sqrt(1 - rho) * np.eye(5)])
    z = np.linspace(-9, 9, 4001)
    safe = special.log_ndtr((beta[:, None] - np.sqrt(rho) * z) / np.sqrt(1 - rho)).sum(0)
    exact = np.trapezoid(-np.expm1(safe) * np.exp(-(z**2) / 2), z) / np.sqrt(2 * np.pi)
    found = series_bounds(beta, alpha)
    assert found.correlated < found.ditlevsen_lower <= exact <= found.ditlevsen_upper
    assert found.ditlevsen_upper / found.ditlevsen_lower < (1.05 if rho < 0.9 else 1.4)
    assert found.correlated == pytest.approx(special.ndtr(-3))
    assert found.independent == pytest.approx(1 - special.ndtr(beta).prod())
    assert vars(series_bounds(beta[::-1], alpha[::-1])) == pytest.approx(vars(found))


def test_an_unknown_mode_leaves_the_system_unknown():
    found = series_bounds([[3, np.nan], [3, np.inf]], [np.eye(2)] * 2)
    for values in vars(found).values():
        np.testing.assert_allclose(values, [np.nan, special.ndtr(-3)])


def test_cosines_must_fit():
    with pytest.raises(InputError, match="shape"):
        series_bounds([3, 3, 3], np.eye(2))
    with pytest.raises(InputError, match="length 1"):
        series_bounds([3, 3], 0.5 * np.eye(2))
