import errno
import os

import pandas as pd
import pytest
import xarray as xr

from strandcal.common import files
from strandcal.datasets import InputError


def tree(**attrs):
    return xr.DataTree(xr.Dataset({"x": ("i", range(2000))}, attrs=attrs))


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left"), InputError),
    ],
)
def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch, fault, raised):
    files.write_text(tmp_path / "a", "earlier")

    def fail(descriptor):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        files.write_tree(tmp_path / "a", tree())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("attrs", "cut", "message"),
    [
        ({"strandcal_format": "result", "format_version": 1}, 3000, "truncated"),
        ({"strandcal_format": "result", "format_version": 1}, 0, "not a strandcal result"),
        ({"strandcal_format": "result", "format_version": 2}, None, "Upgrade strandcal"),
        ({"strandcal_format": "posterior", "format_version": 1}, None, "a strandcal posterior"),
        ({}, None, "another program"),
    ],
)
def test_files_that_cannot_be_read_say_why(tmp_path, attrs, cut, message):
    path = tmp_path / "a.nc"
    files.write_tree(path, tree(**attrs))
    path.write_bytes(path.read_bytes()[:cut])
    with pytest.raises(InputError, match=message):
        files.read_tree(path, "result", 1)


def test_formulas_stay_text_in_csv(tmp_path):
    files.write_csv(
        tmp_path / "a.csv", pd.DataFrame({"=name": ["=SUM(A1)", "@x", "T1"], "v": -1.5})
    )
    assert (tmp_path / "a.csv").read_text() == "'=name,v\n'=SUM(A1),-1.5\n'@x,-1.5\nT1,-1.5\n"


def test_a_variable_named_like_its_group_is_loaded(tmp_path):
    written = tree(strandcal_format="result", format_version=1)
    written["k"] = xr.Dataset({"k": ("j", [1.0, 2.0])})
    files.write_tree(tmp_path / "a.nc", written)
    assert files.read_tree(tmp_path / "a.nc", "result", 1).identical(written)
