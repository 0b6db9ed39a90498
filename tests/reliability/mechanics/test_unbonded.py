"""The section kernel against a fibre model that steps through top strains."""

import numpy as np
import pytest
from scipy import optimize

from strandcal.reliability.mechanics.unbonded import Girder, Steel, TSection, moment_capacity

ULTIMATE = 260.7e3 / 140
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def fibre_capacity(girder, fc, ratios, losses):
    (h, flange, thickness, web), (area, cap, ultimate, initial) = girder.section, girder.steel[:4]
    d, slope = (np.repeat(x, girder.strands) for x in (girder.depths, girder.slopes))
    areas = np.where(ratios > 0, area, 0) * (1 if girder.localised else ratios / 1.011)
    strength = ratios * ultimate if girder.localised else np.inf
    peak_strain = 1.71 * fc / (4700 * fc**0.5)

    def concrete(strain, c):
        force = moment = 0
        for top, bottom, width in ((0, thickness, flange), (thickness, h, web)):
            if (length := min(bottom, c) - top) > 0:
                y = top + length * (NODES + 1) / 2
                r = strain * (1 - y / c) / peak_strain
                slices = 1.8 * fc * r / (1 + r**2) * width * length * WEIGHTS / 2
                force, moment = force + slices.sum(), moment + slices @ y
        return force, moment

    def moment_at(strain):
        alive = (areas > 0) & (initial - losses < strength)

        def forces(c):
            return areas * alive * np.clip(initial - losses + slope * (d - c), 0, cap)

        while alive.any():
            c = optimize.brentq(lambda c: concrete(strain, c)[0] - forces(c).sum(), 1e-6, 1e5)
            stress = initial - losses + slope * (d - c)
            breaks = alive & ((stress > ultimate) | (np.minimum(stress, cap) > strength))
            if not breaks.any():
                return (forces(c) @ d - concrete(strain, c)[1]) / 1e6
            alive &= ~breaks
        return 0.0

    # Breaks make the moment a sawtooth, so every high tooth is searched.
    strains = np.geomspace(2e-5, 0.003, 60)
    moments = {strain: moment_at(strain) for strain in strains}
    step = strains[1] / strains[0]
    for _ in range(4):
        step **= 1 / 3
        for strain in sorted(moments, key=moments.get)[-6:]:
            nearby = np.minimum(strain * step ** np.array([-2, -1, 1, 2]), 0.003)
            moments |= {other: moment_at(other) for other in nearby if other not in moments}
    return max(*moments.values(), 0)


def box(width=7000.0, length=30.5, localised=False, strands=(114, 124), depths=(1480.0, 1690.0)):
    slopes = np.full(2, 6.2 / length)
    return Girder(
        TSection(1800, width, 230, 700),
        Steel(140, 0.9 * ULTIMATE, ULTIMATE, 0.7 * ULTIMATE, 1.011),
        localised,
        np.array(depths),
        slopes,
        np.ones(2, int),
        np.array(strands),
    )


def kernel(girder, fc, ratios, losses):
    return moment_capacity(girder, np.array([fc], float), ratios[None], losses[None])[:, 0]


@pytest.mark.parametrize(("lost", "expected"), [(0, 71_940), (57, 57_510)])
def test_check_values(lost, expected):
    ratios = np.where(np.arange(238) < lost, 0, 1.011)
    assert kernel(box(), 41.3, ratios, np.full(238, 131.0))[0] == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize(
    ("girder", "fc", "external", "least_depth"),
    [
        pytest.param(box(), 41.3, 0.9, 0, id="flange"),
        pytest.param(box(width=2500.0), 30, 1.0, 230, id="web"),
        pytest.param(box(width=1500.0), 14, 1.0, 1800, id="all in compression"),
        pytest.param(box(length=15.0), 41.3, 1.0, 0, id="yielding"),
        pytest.param(box(length=8.0), 41.3, 1.0, 230, id="stress passes ultimate"),
        pytest.param(box(localised=True), 41.3, 0.76, 0, id="some break"),
        pytest.param(box(localised=True), 41.3, 0.68, 0, id="most break"),
        pytest.param(box(depths=(100.0, 1690.0)), 25, 1.0, 100, id="above the neutral axis"),
    ],
)
def test_regimes(girder, fc, external, least_depth):
    rng = np.random.default_rng(1)
    ratios = np.concatenate([rng.normal(external, 0.035, 114), np.full(124, 1.011)])
    losses = rng.normal(131, 20, 238)
    moment, depth = kernel(girder, fc, ratios, losses)
    assert moment == pytest.approx(fibre_capacity(girder, fc, ratios, losses), rel=3e-4)
    assert depth > least_depth


@pytest.mark.parametrize("seed", range(24))
def test_random_girders(seed):
    rng = np.random.default_rng(seed)
    strands = rng.integers(1, 60, 2)
    girder = box(
        rng.uniform(700, 5000),
        rng.uniform(6, 60),
        bool(seed % 2),
        strands,
        rng.uniform(600, 1750, 2),
    )
    ratios = rng.normal(rng.uniform(0.6, 1), rng.uniform(0.01, 0.3), strands.sum())
    fc, losses = rng.uniform(12, 90), rng.normal(131, 20, strands.sum())
    expected = fibre_capacity(girder, fc, ratios, losses)
    assert kernel(girder, fc, ratios, losses)[0] == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("localised", [False, True])
def test_every_strand_lost(localised):
    assert kernel(box(localised=localised), 41.3, np.full(238, -0.1), np.full(238, 131.0))[0] == 0
