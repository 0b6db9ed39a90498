import json
import tracemalloc
import warnings

import numpy as np
import pytest
import xarray as xr

from strandcal import calib, datasets
from strandcal.common import files
from strandcal.datasets import InputError


def test_a_saved_posterior_reads_back_identical(av, model4, tmp_path):
    path = tmp_path / "prüfung 1" / "é.nc"
    for posterior in (av, model4, calib.load("published:model2")):
        calib.save(posterior, path)
        xr.testing.assert_identical(calib.load(path), posterior)


def test_arviz_opens_it_and_finds_the_same_loo(av, model4, tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz
    for i, posterior in enumerate((av, model4)):
        calib.save(posterior, tmp_path / f"{i}.nc")
        opened = arviz.from_netcdf(tmp_path / f"{i}.nc")
        assert arviz.rhat(opened, var_names=["theta3"])["theta3"] < 1.01
        loo = arviz.loo(opened)
        elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
        assert elpd == pytest.approx(calib.check(posterior).elpd, abs=0.05)
        for group in ("posterior", "log_likelihood", "observed_data", "constant_data"):
            opened[group].close()


def damage(tree, **values):
    tree["posterior"] = xr.DataTree(tree["posterior"].to_dataset().assign(values))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda tree: tree.attrs.update(format_version=4), "newer"),
        (lambda tree: tree.attrs.pop("trusted"), "no attribute trusted"),
        (lambda tree: tree.attrs.update(error="student-t"), "nu must be there"),
        (lambda tree: tree.attrs.update(tested_ranges="{"), "malformed"),
        (lambda tree: tree.__delitem__("constant_data"), "missing"),
        (lambda tree: damage(tree, sigma=tree["posterior"]["sigma"] * np.nan), "not all finite"),
        (lambda tree: damage(tree, sigma=-tree["posterior"]["sigma"]), "negative"),
    ],
)
def test_a_posterior_that_is_not_whole_is_refused(av, tmp_path, change, message):
    tree = av.copy(deep=True)
    change(tree)
    files.write_tree(tmp_path / "bad.nc", tree)
    with pytest.raises(InputError, match=f"bad.nc: .*{message}"):
        calib.load(tmp_path / "bad.nc")


def test_a_stored_formula_can_hold_only_known_operations(av_table):
    posterior = calib.fit(
        av_table, calib.linear_model("m", response="capacity_kN", terms=lambda x: [1])
    )
    own = json.loads(posterior.attrs["own_model"]) | {"terms": [["load", ["text", "file.npy"]]]}
    posterior.attrs["own_model"] = json.dumps(own)
    with pytest.raises(InputError, match="unknown operation load"):
        calib.load(posterior)


def test_a_large_table_never_holds_rows_times_draws_in_memory():
    table = datasets.read_table(datasets.synthetic_table("AV", size=20_000))
    tracemalloc.start()
    posterior = calib.fit(table, "AV")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 4000 * 8 / 10
    assert "log_likelihood" not in posterior.children
    assert "too large to store" in str(calib.summary(posterior))
