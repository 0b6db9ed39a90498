"""The sampler's graph, evaluated without compiling it."""

import warnings

import numpy as np
import pytest
from scipy import stats

from strandcal import datasets
from strandcal.calib.model import coordinates, definition, formula, problem, specimens
from strandcal.models import strand


@pytest.fixture(scope="module")
def nuts():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        from strandcal.calib.sampler import nuts
    return nuts


def value_of(tensor, inputs=None):
    from pytensor.compile.mode import Mode

    return tensor.eval(inputs, mode=Mode("py", None))


def test_every_operation_means_the_same_to_the_sampler(nuts):
    def mean(theta, x):
        a, b = theta[0], x["x"]
        single = [getattr(np, name)(a) for name in formula.FUNCTIONS[:-3]]
        tests = [a > b, a >= b, a < b, a <= b, a == b, a != b, (a > b) & (a < 1) | (a > 2)]
        double = [a + b, a - 0.1, a * b, 1 / a, a**b, np.clip(a, 0.4, b), np.where(a > b, a, b)]
        return sum((i + 1) * value for i, value in enumerate([*single, *tests, *double]))

    x = {"x": np.array([0.3, 0.7, 0.9])}
    curve, parts = formula.split(formula.trace(mean, 1))
    features = [formula.evaluate(part, (), x) for part in parts]
    theta = nuts.pt.dscalar()
    tensor = formula.evaluate(curve, [theta], features, nuts._operation)
    found = value_of(tensor, {theta: 0.7})
    np.testing.assert_allclose(found, mean([0.7], x), rtol=1e-12)


@pytest.mark.parametrize("error", ["normal", "student-t"])
def test_the_likelihood_of_a_censored_joint_table_is_scipys(nuts, error):
    rng, model4 = np.random.default_rng(0), definition.bundled_model("model4")
    table = datasets.synthetic_table("model4", size=80)
    table = table.assign(
        stressed=rng.random(80) < 0.5, censoring=rng.choice(["", "lower", "upper"], 80)
    )
    fit = problem.Problem(model4, specimens.select(table, model4).specimens, {}, error)
    curve, features = nuts._features(fit)
    shape = nuts._Shape(curve, features.shape[1], "model4", 5, True, error != "normal", True)
    theta = strand.MODELS["model4"].theta
    values = [*coordinates.from_theta("model4", theta).values(), 0.04, 0.06, 3.5]
    with nuts.pm.Model() as graph:
        total = nuts._log_likelihood(shape, nuts.pt.constant(np.array(values)))
    graph["rows"].set_value(nuts._rows(fit, features))

    mean = np.where(
        table["stressed"], strand.model4_mean(theta, table), strand.model4_bracket(theta, table)
    )
    sigma, y = np.where(table["stressed"], 0.04, 0.06), table["capacity_kN"] / 260.7
    law = stats.norm(mean, sigma) if error == "normal" else stats.t(3.5, mean, sigma)
    kinds = [table["censoring"] == "lower", table["censoring"] == "upper"]
    expected = np.select(kinds, [law.logsf(y), law.logcdf(y)], law.logpdf(y)).sum()
    assert value_of(total) == pytest.approx(expected, rel=1e-7)
