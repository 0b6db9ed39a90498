import numpy as np
import pytest

from strandcal.reliability.solvers.form import design_points, edge_points
from strandcal.reliability.solvers.surface import surface_design_points


@pytest.mark.parametrize(
    ("search", "tolerance"), [(design_points, 1e-4), (surface_design_points, 0.01)]
)
def test_turned_paraboloids_each_give_their_own_point(search, tolerance):
    # Plain Hasofer–Lind iteration diverges wherever β × curvature > 1, as in most of these.
    rng = np.random.default_rng(0)
    beta, bend = rng.uniform(0.5, 7, 300), rng.uniform(0, 1.5, 300)
    alpha = rng.standard_normal((300, 4))
    alpha /= np.linalg.norm(alpha, axis=1, keepdims=True)

    def g(u, rows):
        along = (u * alpha[rows]).sum(1)
        return beta[rows] - along + bend[rows] / 2 * ((u**2).sum(1) - along**2)

    found = search(g, rng.standard_normal((300, 4)))
    assert found.converged.mean() >= (1 if search is design_points else 0.9)
    assert found.beta[found.converged] == pytest.approx(beta[found.converged], abs=tolerance)
    assert (found.alpha * alpha).sum(1)[found.converged].min() > 0.999


def test_a_hopeless_row_spoils_no_other():
    def g(u, rows):
        return np.choose(rows, [3 - u[:, 0], np.nan, 1.0, 50 - u[:, 0], -2 - u[:, 0]])

    found = design_points(g, np.zeros((5, 2)))
    np.testing.assert_allclose(found.beta, [3, np.nan, np.nan, np.inf, -2], atol=1e-6)


def test_the_search_steps_back_from_where_g_is_undefined():
    found = design_points(lambda u, _: np.log(2.1 - u[:, 0]) + 2, np.zeros((1, 2)))
    assert found.beta[0] == pytest.approx(2.1 - np.exp(-2), abs=1e-5)


def test_a_design_point_on_an_edge_is_found():
    def g(u, rows):
        return np.maximum(4 - u[:, 0] - 0.2 * u[:, 1], 4.2 - u[:, 0] + 0.3 * u[:, 1])

    corner = np.linalg.solve([[1, 0.2], [1, -0.3]], [4, 4.2])
    found = edge_points(g, 1, 3)
    assert found.beta[0] == pytest.approx(np.linalg.norm(corner), abs=0.01)
    assert np.isnan(edge_points(lambda u, _: 2 + np.sin(u[:, 0]), 1, 2).beta[0])
