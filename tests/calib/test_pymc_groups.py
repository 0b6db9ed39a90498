"""A grouped model in PyMC."""

from pathlib import Path

import pytest

from strandcal import calib
from strandcal.calib.sampler import imports

with imports.importing():
    import pytensor
    from pymc.pytensorf import rewrite_pregrad
    from pytensor.graph.fg import FunctionGraph


@pytest.mark.filterwarnings("ignore:.*cannot be trusted")
@pytest.mark.filterwarnings("ignore:.*synthetic")
def test_pymc_comes_to_an_end_in_preparing_the_density(monkeypatch):
    """`pm.sample` begins with these rewrites."""
    replace, left = FunctionGraph.replace, iter(range(1000))

    def counted(*arguments, **options):
        if next(left, None) is None:
            pytest.fail("the rewrites go round in a circle")
        return replace(*arguments, **options)

    density = calib.to_pymc(Path(__file__).with_name("synthetic-format-3.nc")).logp()
    monkeypatch.setattr(FunctionGraph, "replace", counted)
    with pytensor.config.change_flags(cxx=""):
        rewrite_pregrad(density)
