"""The kinds of model differ behind `Model.kind`, which the released fields determine."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from strandcal import calib, datasets
from strandcal.calib.model.definition import bundled_model
from strandcal.models import strand

ROOT = Path(__file__).resolve().parents[3]


def test_only_the_model_itself_asks_which_kind_it_is():
    layers = ("calib", "reliability", "report", "cli")
    paths = (path for layer in layers for path in (ROOT / layer).rglob("*.py"))
    asking = [p for p in paths if re.search(r"\.(bundled|bracketed)\b", p.read_text("utf-8"))]
    assert asking == [ROOT / "calib" / "model" / "definition.py"]


@pytest.mark.parametrize("name", strand.MODELS)
def test_a_bundled_model_keeps_its_released_members_through_a_pickle(name):
    paper, model = strand.MODELS[name], pickle.loads(pickle.dumps(bundled_model(name)))
    table = datasets.synthetic_table(name, size=12)
    x = {column: table[column].to_numpy() for column in paper.columns}
    assert model.bundled == paper
    assert model.bracketed == (name in ("model2", "model3", "model4"))
    assert model.log_scale == (name == "model1")
    np.testing.assert_array_equal(model.mean(paper.theta, x), paper.mean(paper.theta, x))


def test_a_model_built_with_its_constructor_fits_as_the_bundled_one(av, av_table):
    paper = strand.MODELS["AV"]
    model = calib.Model("AV", paper.description, "capacity_kN", paper.columns, 4, bundled=paper)
    assert calib.fit(av_table, model)["posterior"].equals(av["posterior"])
