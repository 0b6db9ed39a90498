import numpy as np
import pytest
from scipy import integrate, special, stats

from strandcal import reliability
from strandcal.datasets import InputError
from strandcal.reliability.solvers.quantiles import Quantiles
from strandcal.reliability.studies.distributions import Quantity

FAMILIES = ["normal", "lognormal", "gumbel", "weibull", "uniform"]
SCORES = np.array([-4.0, -1, 0, 2, 5, 8])


def quantity(family, mean, sd):
    return Quantity(distribution=family, mean=mean, sd=sd)


def table(*arguments):
    return Quantiles.of(quantity(*arguments))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("cov", [0.01, 0.2, 1.5])
def test_families_have_their_moments_and_quantiles(family, cov):
    frozen = reliability.distribution(family, mean=40, cov=cov)
    assert (frozen.mean(), frozen.std()) == pytest.approx((40, 40 * cov))
    assert quantity(family, 40, 40 * cov).at(SCORES) == pytest.approx(
        frozen.isf(special.ndtr(-SCORES))
    )


def test_a_negative_sd_is_refused():
    with pytest.raises(InputError, match="sd"):
        reliability.distribution("normal", mean=1, sd=-1)


@pytest.mark.parametrize("sd", [1e-6, 0.3, 3, 50])
def test_sum_of_normals(sd):
    total = table("normal", 10, 3) + table("normal", 5, sd)
    assert total.score(15 + np.hypot(3, sd) * SCORES) == pytest.approx(SCORES, abs=0.002)


def test_product_of_lognormals():
    product = table("lognormal", 2, 0.2) * table("lognormal", 3, 0.9)
    spread = 1.01 * 1.09
    exact = 6 / spread**0.5 * np.exp(np.log(spread) ** 0.5 * SCORES)
    assert product.score(exact) == pytest.approx(SCORES, abs=0.002)


@pytest.mark.parametrize(
    ("family", "sd"), [("gumbel", 2), ("lognormal", 15), ("uniform", 4), ("weibull", 5)]
)
def test_sum_with_a_normal_against_quadrature(family, sd):
    total, other = table(family, 10, sd) + table("normal", 20, 2), quantity(family, 10, sd).frozen()
    u = np.linspace(-12, 12, 24001)
    for score in SCORES:
        x = np.interp(score, np.linspace(-10, 10, 641), total.values)
        tail = integrate.trapezoid(stats.norm.pdf(u) * other.sf(x - 20 - 2 * u), u)
        assert -special.ndtri(tail) == pytest.approx(score, abs=0.005)


def test_maximum():
    larger = table("normal", 10, 1).maximum(table("normal", 8, 2))
    x = np.array([8.0, 12, 16, 23])
    first, second = stats.norm.sf(x, 10, 1), stats.norm.sf(x, 8, 2)
    assert larger.score(x) == pytest.approx(
        -special.ndtri(first + second - first * second), abs=0.002
    )
