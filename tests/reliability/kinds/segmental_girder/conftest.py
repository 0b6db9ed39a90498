import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from strandcal import calib


@pytest.fixture
def posterior():
    """A published model with some parameters replaced by draws."""

    def make(model, **draws):
        tree = calib.load(f"published:{model}").copy(deep=True)
        values = {name: float(array.mean()) for name, array in tree["posterior"].data_vars.items()}
        arrays = np.broadcast_arrays(*map(np.atleast_1d, (values | draws).values()))
        variables = zip(values | draws, arrays, strict=True)
        tree["posterior"] = xr.Dataset(
            {k: (("chain", "draw"), v[None] * 1.0) for k, v in variables}
        )
        tree.attrs |= {"point_values": int(arrays[0].size == 1)}
        tree.attrs |= {"error": "student-t" if "nu" in draws else "normal"}
        return tree

    return make


@pytest.fixture
def field_box():
    """A girder with every unknown of the field, as a mapping, set to give β alone."""
    study = tomllib.loads(Path(__file__).with_name("field-box.toml").read_text(encoding="utf-8"))
    study["analysis"] |= {"years": [12, 20, 30], "rank_tendons": False}
    return study
