import tomllib

import numpy as np
import pytest

from strandcal import calib, reliability
from strandcal.calib.model.definition import bundled_model
from strandcal.calib.posterior import layout
from strandcal.calib.posterior.draws import Draws
from strandcal.datasets.examples import example_path
from strandcal.models import strand


def plain_b20():
    """The bundled example in round figures, with no prestress loss and no compression bars."""
    data = tomllib.loads(example_path("robustness-b20").read_text("utf-8"))
    data["strand"]["prestress_loss_MPa"] = 0
    for name, depth in (("sagging", 1050), ("hogging", 150)):
        data[name]["tendon_depth_mm"]["mean"] = depth
        del data[name]["compression_bar_area_mm2"], data[name]["compression_bar_depth_mm"]
    return data


@pytest.fixture(scope="session")
def b20():
    """Its result."""
    return reliability.assess(plain_b20())


@pytest.fixture
def study():
    """Its hogging section, with no corrosion, to edit."""
    data = plain_b20()
    del data["sagging"], data["exposure"], data["models"]
    data["analysis"] |= {"samples": 1024}
    return data


@pytest.fixture
def posterior(tmp_path):
    """Write a synthetic posterior whose parameters are the published ones, or these draws."""

    def write(model="model4", trusted=True, **draws):
        published = strand.MODELS[model]
        values = dict(zip(published.parameters, published.theta, strict=True))
        values = values | {"sigma": published.sigma} | draws
        size = max(np.size(value) for value in values.values())
        arrays = {name: np.full(size, value, float) for name, value in values.items()}
        tree = layout.new_tree(
            Draws(bundled_model(model), arrays),
            1,
            synthetic=True,
            trusted=trusted,
            tested_ranges={"wet_years": [0, 2.0]},
        )
        path = tmp_path / f"{model}-{len(list(tmp_path.iterdir()))}.nc"
        calib.save(tree, path)
        return str(path)

    return write
