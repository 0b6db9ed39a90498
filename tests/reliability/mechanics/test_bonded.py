import numpy as np
import pytest
from scipy import optimize

from strandcal.reliability.mechanics.bonded import Concrete, Layer, Section, laminate

SHAPE = [(900, 90), (160, 690), (320, 120)]


def strands(area):
    return Layer(area, 830, 195_000, 1674, 0.035, prestrain=1200 / 195_000)


def by_fibres(area, sheet, top, curvature):
    """Axial force and moment of 9,000 slices of C35/45, written out apart from the solver."""
    y = (np.arange(9000) + 0.5) / 10
    width = np.select([y < 90, y < 780], [900, 160], 320)
    peak = 0.7 * 43**0.31 / 1000
    k, eta = 1.05 * 22_000 * 4.3**0.3 * peak / 43, np.maximum(-top - curvature * y, 0) / peak
    forces = -43 * (k * eta - eta**2) / (1 + (k - 2) * eta) * width / 10
    steel = area * min(1200 + 195_000 * (top + curvature * 830), 1674)
    carbon = sheet * 165_000 * max(top + curvature * 900 - 0.0004, 0)
    return forces.sum() + steel + carbon, (forces @ y + steel * 830 + carbon * 900) / 1e6


def section(area, sheet=0.0):
    return Section(SHAPE, Concrete(43), [strands(area), laminate(sheet, 900, 165e3, 2687, 0.0004)])


@pytest.mark.parametrize(
    ("area", "sheet", "depth", "limit"),
    [
        (300, 0, 830, 0.035 - 1200 / 195_000),
        (560, 150, 900, 2687 / 165_000 + 0.0004),
        (2200, 0, 0, -0.0035),
        (4500, 900, 0, -0.0035),
    ],
    ids=["strand breaks", "laminate breaks", "axis in the web", "strand elastic"],
)
def test_ultimate_state_against_fibres(area, sheet, depth, limit):
    state = section(area, sheet).ultimate()
    force, moment = by_fibres(area, sheet, state.top_strain, state.curvature)
    assert state.strain(depth) == pytest.approx(limit)
    assert abs(force) < 1e-4 * 1674 * area and state.moment == pytest.approx(moment, rel=2e-4)


@pytest.mark.parametrize("moment", [20.0, 300.0, 620.0, 755.0])
def test_state_under_a_moment(moment):
    state = section(560).at_moment(moment)
    force, found = by_fibres(560, 0, state.top_strain, state.curvature)
    assert abs(force) < 100 and found == pytest.approx(moment, abs=0.1)
    assert section(560).at_curvature(state.curvature).moment == pytest.approx(moment)


def test_decompression_against_fibres():
    top = optimize.brentq(lambda top: by_fibres(560, 0, top, -top / 900)[0], -0.002, 0)
    expected = by_fibres(560, 0, top, -top / 900)[1]
    assert section(560).at_strain(900, 0.0).moment == pytest.approx(expected, rel=1e-4)


def test_the_laminate_goes_on_when_a_remnant_of_strand_breaks():
    remnant = Layer(1.0, 830, 195_000, 1674, 0.009, prestrain=1200 / 195_000)
    both = Section(SHAPE, Concrete(43), [remnant, section(0, 300).layers[1]])
    assert both.ultimate().moment == pytest.approx(section(0, 300).ultimate().moment)


def test_capacity_never_falls_with_more_steel_and_nan_stays_nan():
    moment = section(np.linspace(0, 5000, 400)[:, None], np.array([0, 50, 500])).ultimate().moment
    # Where crushing takes over from rupture, the softening of the concrete costs 0.01%.
    assert moment[0, 0] == 0 and (np.diff(moment, axis=0) > -2e-4 * moment[1:]).all()
    assert (np.diff(moment, axis=1) > -1e-6).all()
    assert np.isnan(section(np.nan).ultimate().moment)
    assert np.isnan(section(560).at_curvature(1e-3).moment)
