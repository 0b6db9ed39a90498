"""The tests of `check` on many small groups, with the exact posterior for known σ and spread."""

import numpy as np
import pandas as pd
import pytest

from strandcal import calib
from strandcal.calib import checking
from strandcal.calib.checks import findings, replication
from strandcal.calib.model import definition, specimens, variation
from strandcal.calib.posterior.draws import Draws


def failed_topics(size, misfit, held_out=False):
    rng, count = np.random.default_rng(1), 240 // size
    years, coil = rng.uniform(0, 8, 240), np.arange(240) // size
    rest = rng.normal(0, 1.5, count)[coil] + misfit(rng.normal(0, 1, 240), years)
    table = pd.DataFrame({"years": years, "coil": [f"c{i:03}" for i in coil], "y": rest - years})
    model = definition.for_table(calib.formula_model("y ~ a + b * years"), list(table), {}, "")
    model = variation.with_variation(model, None, "coil", "a", list(table))
    data, variance = specimens.select(table, model).specimens, 1 / (size + 1 / 1.5**2)
    offsets = rng.normal(variance * np.bincount(coil, rest), variance**0.5, (1000, count))
    values = {"a": 0.0, "b": -1.0, "sigma": 1.0, "a_sd": 1.5}
    values = {name: np.full(1000, value) for name, value in values.items()}
    draws = Draws(model, values, tuple(table["coil"].unique()), {"a_offset": offsets})
    groups = {"coil": data.groups("coil")}
    tests = checking._tests(data, {"years": years}, groups, draws.fitted(data))[0]
    p_values = replication.run_tests(draws, data, tests, rng, held_out=held_out)[0]
    return {f.topic for f in findings.failed_tests(p_values, model) if f.level == "problem"}


@pytest.mark.parametrize("size", [1, 2, 5])
def test_small_groups_pass_only_if_their_own_effects_are_allowed_for(size):
    assert failed_topics(size, lambda error, years: error) == set()
    assert size == 5 or failed_topics(size, lambda error, years: error, held_out=True)


@pytest.mark.parametrize(
    ("misfit", "topic"),
    [
        (lambda error, years: error + 0.2 * ((years - 4) ** 2 - 16 / 3), "mean"),
        (lambda error, years: error * (years / 5.9) ** 2, "spread"),
    ],
)
def test_a_misfit_is_still_found_in_pairs(misfit, topic):
    assert topic in failed_topics(2, misfit)
