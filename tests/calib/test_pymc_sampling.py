"""What PyMC's samplers need of a model, without the minutes that they take to compile."""

from pathlib import Path

import pytest

from strandcal import calib
from strandcal.calib.sampler import imports

with imports.importing():
    import pytensor
    from pymc.pytensorf import rewrite_pregrad
    from pytensor.graph.fg import FunctionGraph


pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be trusted")


@pytest.fixture(scope="module")
def grouped():
    return calib.to_pymc(Path(__file__).with_name("synthetic-format-3.nc"))


def test_no_data_are_scalars(grouped):
    """Beside nutpie's draws PyMC 5 stores a scalar as a vector. It then takes it for changed, and
    predicts from the prior of every variable that depends on it."""
    assert {data.ndim for data in grouped.data_vars} == {1}


def test_pymc_comes_to_an_end_in_preparing_the_density(grouped, monkeypatch):
    """`pm.sample` begins with these rewrites."""
    replace, left = FunctionGraph.replace, iter(range(1000))

    def counted(*arguments, **options):
        if next(left, None) is None:
            pytest.fail("the rewrites go round in a circle")
        return replace(*arguments, **options)

    density = grouped.logp()
    monkeypatch.setattr(FunctionGraph, "replace", counted)
    with pytensor.config.change_flags(cxx=""):
        rewrite_pregrad(density)
