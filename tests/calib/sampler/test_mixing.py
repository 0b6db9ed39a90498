import numpy as np
import pytest
from arviz_stats.base.array import array_stats
from scipy import signal

from strandcal.calib.sampler import mixing


def autoregressive(rng, rho, length):
    return signal.lfilter([1], [1, -rho], rng.standard_normal((4, length)))


@pytest.mark.parametrize("length", [25, 26, 251, 1000])
@pytest.mark.parametrize("rho", [-0.9, -0.3, 0, 0.7, 0.999])
def test_each_measure_is_that_of_arviz(rho, length):
    rng = np.random.default_rng(length)
    plain = autoregressive(rng, rho, length)
    stuck = np.where(np.arange(4)[:, None] == 0, 0.3, plain)
    for chains in (plain, np.exp(plain), plain.round(), stuck, plain * [[1], [1], [1], [4]]):
        expected = {
            "r_hat": array_stats.rhat(chains),
            "ess_bulk": array_stats.ess(chains, method="bulk"),
            "ess_tail": array_stats.ess(chains, method="tail", prob=(0.05, 0.95)),
            "ess_mean": array_stats.ess(chains, method="mean"),
        }
        for name, value in mixing.measures(chains).items():
            assert value == pytest.approx(float(expected[name]), rel=1e-9), name


@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_a_draw_that_is_no_number_fails(odd):
    chains = np.random.default_rng(0).standard_normal((4, 1000))
    chains[1, 5] = odd
    found = mixing.measures(chains)
    assert (found["r_hat"], found["ess_bulk"]) == (np.inf, 0)
