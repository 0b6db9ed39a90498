import tomllib

import numpy as np
import pytest

from strandcal import calib, reliability
from strandcal.calib.model.definition import bundled_model
from strandcal.calib.posterior import layout
from strandcal.calib.posterior.draws import Draws
from strandcal.datasets.examples import example_path
from strandcal.models import strand


@pytest.fixture(scope="session")
def b20():
    """The result of the bundled example."""
    return reliability.assess(example_path("robustness-b20"))


@pytest.fixture
def study():
    """The hogging section of the bundled example, with no corrosion, to edit."""
    data = tomllib.loads(example_path("robustness-b20").read_text("utf-8"))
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
