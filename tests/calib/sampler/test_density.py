"""PyMC's density as the sampler evaluates it: its tape, the kernel that runs it, and its cache."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from strandcal import calib, datasets
from strandcal.calib.model import coordinates, definition, formula, problem, specimens, variation
from strandcal.calib.sampler import cache, imports, inputs, kernel, nuts, tape, whitening
from strandcal.models import strand

with imports.importing():
    from strandcal.calib.sampler import density, recording


def slopes(function, z, step=1e-6):
    return [(function(z + e)[0] - function(z - e)[0]) / (2 * step) for e in step * np.eye(len(z))]


def evaluated(graph, size, **inputs):
    evaluator = kernel.Evaluator(tape.record({"out": graph}), inputs, size)
    return evaluator.with_gradient("out", np.zeros(size), np.eye(size))


def problem_of(table, model, priors=None, error="normal", unstressed="rate", **terms):
    terms = {"scatter": None, "group": None, "varying": None} | terms
    if "~" in model:
        model = definition.for_table(calib.formula_model(model), list(table), priors or {}, "")
    else:
        model = definition.bundled_model(model)
    model = variation.with_variation(model, **terms, columns=list(table))
    found = specimens.select(table, model).specimens
    return problem.Problem(model, found, priors or {}, error, unstressed=unstressed)


def test_the_kernels_codes_are_the_places_of_their_names():
    assert [getattr(kernel, name.upper()) for name in kernel.OPERATIONS] == [*range(44)]


def test_every_operation_means_the_same_to_the_sampler_and_has_its_slope():
    def mean(theta, x):
        a, b = theta[0], x["x"]
        library = {name: special if "erf" in name else np for name in formula.FUNCTIONS[:-3]}
        single = [getattr(module, name)(a * b) for name, module in library.items()]
        tests = [a > b, a >= b, a < b, a <= b, a == b, a != b, (a > b) & (a < 1) | (a > 2)]
        double = [a + b, a - 0.1, a * b, 1 / a, a**b, b**a, np.clip(a, 0.4, b)]
        terms = [*single, *tests, *double, np.where(a > b, a, b)]
        return sum((i + 1) * value for i, value in enumerate(terms))

    x = {"x": np.array([0.3, 0.6, 0.9])}
    point, column = density.pt.dvectors(tape.POINT, "x")
    graph = formula.evaluate(formula.trace(mean, 1), [point[0]], {"x": column}, density.operation)
    function, z = evaluated(graph.sum(), 1, **x), np.array([0.7])
    assert function(z)[0] == pytest.approx(mean(z, x).sum(), rel=1e-12)
    np.testing.assert_allclose(function(z)[1], slopes(function, z), rtol=1e-7)


@pytest.mark.parametrize("error", [-1e9, -300, -30, -2, -0.01, 0.7, 8, 1e9])
def test_a_bound_has_its_probability_however_far_out_it_lies(error):
    point = density.pt.dvector(tape.POINT)
    student = evaluated(density._student_log_cdf(point[0], point[1]), 2)
    normal = evaluated(density.pm.logcdf(density.pm.Normal.dist(), point[1]), 2)
    for nu in (0.7, 4.0, 25.0):
        z = np.array([nu, error])
        for function, law in ((student, stats.t(nu)), (normal, stats.norm)):
            value, gradient = function(z)
            assert value == pytest.approx(law.logcdf(error), rel=1e-9, abs=1e-14)
            assert np.isfinite(gradient).all()
            if abs(error) < 1e9:
                np.testing.assert_allclose(
                    gradient, slopes(function, z, 1e-4), rtol=1e-3, atol=1e-9
                )


def log_likelihood(law, y, kinds):
    bounds = [kinds == "lower", kinds == "upper"]
    return np.select(bounds, [law.logsf(y), law.logcdf(y)], law.logpdf(y)).sum()


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(0)
    return datasets.synthetic_table("model4", size=80).assign(
        stressed=rng.random(80) < 0.5,
        censoring=rng.choice(["", "", "lower", "upper"], 80),
        lab=rng.choice(["A", "B", "C"], 80),
    )


def at_a_point(fit):
    space = whitening.whiten(fit)
    evaluator, notes = nuts.evaluator_for(fit, space)
    assert notes == []
    z = np.random.default_rng(1).normal(0, 0.5, len(space.origin))
    point = space.unbounded(z)[None]
    values = dict(zip(fit.priors, evaluator.values("parameters", point)[0], strict=True))
    function = evaluator.with_gradient("log_density", space.origin, space.factor)
    np.testing.assert_allclose(function(z)[1], slopes(function, z, 1e-5), rtol=1e-4, atol=1e-5)
    return values, lambda name: evaluator.values(name, point)[0]


@pytest.mark.parametrize("error", ["normal", "student-t"])
def test_the_likelihood_of_a_censored_table_with_the_bare_bracket_is_scipys(mixed, error):
    v, output = at_a_point(problem_of(mixed, "model4", error=error, unstressed="bracket"))
    theta = coordinates.to_theta("model4", list(v.values())[:5])
    stressed = mixed["stressed"]
    mean = np.where(stressed, strand.model4_mean(theta, mixed), strand.model4_bracket(theta, mixed))
    sigma = np.where(stressed, v["sigma"], v["sigma_unstressed"])
    law = stats.norm(mean, sigma) if error == "normal" else stats.t(v["nu"], mean, sigma)
    expected = log_likelihood(law, mixed["capacity_kN"] / 260.7, mixed["censoring"])
    assert output("log_likelihood")[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("error", ["normal", "student-t"])
def test_stress_groups_scatter_and_censoring_combine_in_the_likelihood(mixed, error):
    v, output = at_a_point(problem_of(mixed, "model4", error=error, scatter="loss", group="lab"))
    theta = coordinates.to_theta("model4", list(v.values())[:5])
    factor = mixed["lab"].map(dict(zip("ABC", output("group_factor"), strict=True)))
    factor *= np.where(mixed["stressed"], 1, v["unstressed_rate"])
    mean = strand.model4_mean(theta, mixed.assign(wet_fraction=0.5 * factor))
    sigma = np.where(mixed["stressed"], v["sigma"], v["sigma_unstressed"])
    sigma = np.hypot(sigma, v["scatter"] * (v["initial"] - mean))
    law = stats.norm(mean, sigma) if error == "normal" else stats.t(v["nu"], mean, sigma)
    expected = log_likelihood(law, mixed["capacity_kN"] / 260.7, mixed["censoring"])
    assert output("log_likelihood")[0] == pytest.approx(expected, rel=1e-7)


def test_the_changes_of_variable_leave_the_priors_as_they_are(mixed):
    """Less the likelihood and the log Jacobian, the density is the priors', up to a constant."""
    given = {"rate": "gamma(0.4, 0.3)", "theta2": "lognormal(1, 0.2)", "sigma": "uniform(0, 1)"}
    given |= {"group_log_sd": "halfstudentt(3, 0.5)", "initial": "truncatednormal(1, 0.1, 0.5)"}
    given |= {"rate_chloride": "truncatednormal(0, 0.2, -inf, 0.5)"}
    for priors in (given, given | {"rate_chloride": "normal(0, 0.2)"}):
        fit = problem_of(mixed, "model4", priors, unstressed="bracket", group="lab")
        space = whitening.whiten(fit)
        evaluator, size, remainders = nuts.evaluator_for(fit, space)[0], len(space.origin), []

        def natural(z, space=space, evaluator=evaluator):
            points = space.unbounded(np.atleast_2d(z))
            factors = np.log(evaluator.values("group_factor", points))
            return np.hstack([evaluator.values("parameters", points), factors])

        def lognormal(mean, sd):
            variance = np.log1p((sd / mean) ** 2)
            return stats.lognorm(variance**0.5, scale=mean * np.exp(-variance / 2))

        laws = [stats.norm(1, 0.1), lognormal(1, 0.2), stats.gamma(16 / 9, scale=0.225)]
        laws += [stats.norm(0, 0.2), lognormal(1.8, 1.2), stats.uniform(), lognormal(0.05, 0.07)]
        laws += [stats.t(3, 0, 0.5)]
        for z in np.random.default_rng(0).normal(0, 0.7, (4, size)):
            jacobian = (natural(z + 1e-6 * np.eye(size)) - natural(z - 1e-6 * np.eye(size))) / 2e-6
            (values,), point = natural(z), space.unbounded(z)[None]
            expected = sum(law.logpdf(value) for law, value in zip(laws, values, strict=False))
            expected += stats.norm(0, values[7]).logpdf(values[8:]).sum()
            found = evaluator.values("log_density", point) - evaluator.values(
                "log_likelihood", point
            )
            remainders.append(found.item() - np.linalg.slogdet(jacobian)[1] - expected)
        assert np.ptp(remainders) < 1e-5
    assert space.inputs["group_factor.shifted"]
    assert space.inputs["space.anchor"].any()


@pytest.mark.parametrize("law", ["a * (1 - (t / b) ^ c)", "a - b * sqrt(max(t - c, 0))"])
def test_a_law_that_is_steep_at_time_zero_has_finite_slopes(law):
    t = np.repeat([0.0, 1, 2, 4, 8], 4)
    table = pd.DataFrame(
        {"t": t, "y": 260 - 20 * t**0.6 + np.random.default_rng(0).normal(size=20)}
    )
    at_a_point(problem_of(table, f"y ~ {law}", dict.fromkeys("abc", "halfnormal(300)")))


def test_a_damaged_cache_is_rebuilt_and_a_whole_one_is_read(mixed, tmp_path, monkeypatch):
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    fit = problem_of(mixed, "AV")
    shape, space = inputs.in_features(fit)[0], whitening.whiten(fit)

    def fetch(shape):
        monkeypatch.setattr(cache, "_in_memory", {})
        nuts.evaluator_for(fit, space)
        return cache._in_memory[shape]

    built, path = fetch(shape), cache.path_of(shape)
    monkeypatch.setattr(recording, "record", lambda *_: built)
    whole = path.read_text()
    assert json.loads(whole)["tape"]["steps"] == built.steps
    for damaged in (whole[:100], "", "[]", whole.replace('"add"', '"sub"', 1)):
        path.write_text(damaged)
        assert fetch(shape) == built
        assert path.read_text() == whole
    monkeypatch.setattr(recording, "record", None)
    assert fetch(shape) == built
    monkeypatch.setattr(cache.files, "versions", lambda *names: {"pymc": "99"})
    assert cache.path_of(shape) != path


@pytest.fixture
def line(tmp_path, monkeypatch):
    """A table for a threshold law, and nothing in the cache."""
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(cache, "_in_memory", {})
    t = np.repeat([0.0, 1, 2, 4, 8], 4)
    y = 260 - 20 * np.maximum(t - 1.5, 0) ** 0.5 + np.random.default_rng(0).normal(size=20)
    return pd.DataFrame({"t": t, "y": y})


LAW, WIDE = "y ~ a - b * sqrt(max(t - c, 0))", dict.fromkeys("abc", "halfnormal(300)")


@pytest.mark.parametrize("fault", ["operation", "value", "gradient", "replicates"])
def test_a_tape_that_is_not_pymcs_density_is_never_used(line, monkeypatch, tmp_path, fault):
    if fault == "operation":
        monkeypatch.setattr(tape, "OPERATIONS", [n for n in tape.OPERATIONS if n != "maximum"])
    elif fault == "value":  # as if PyTensor had given the name another meaning
        swapped = [{"sqrt": "log1p", "log1p": "sqrt"}.get(n, n) for n in tape.OPERATIONS]
        monkeypatch.setattr(kernel, "OPERATIONS", swapped)
    elif fault == "gradient":
        true = kernel._with_gradient
        monkeypatch.setattr(kernel, "_with_gradient", lambda *a: (true(*a)[0], 1.01 * true(*a)[1]))
    else:
        merged = inputs.merged
        monkeypatch.setattr(inputs, "merged", lambda *a: merged(*a) | {"measured.squares": 0.0})
    monkeypatch.setattr(recording, "Compiled", lambda *_: "PyMC")
    fit = problem_of(line, LAW, WIDE)
    evaluator, (note,) = nuts.evaluator_for(fit, whitening.whiten(fit))
    assert evaluator == "PyMC"
    assert ("operation maximum" if fault == "operation" else "does not agree") in note
    assert not list(tmp_path.rglob("*.json"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:PyTensor could not link")
def test_without_a_tape_pymc_gives_the_same_posterior_with_a_note(line, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(tape, "OPERATIONS", [n for n in tape.OPERATIONS if n != "maximum"])
        slow = calib.summary(calib.fit(line, LAW, priors=WIDE))
    fast = calib.summary(calib.fit(line, LAW, priors=WIDE, seed=1))
    assert slow.trusted
    assert ["PyMC itself" in str(fit) for fit in (slow, fast)] == [True, False]
    got, want = slow.parameters, fast.parameters
    assert (abs(got["mean"] - want["mean"]) < 4 * np.hypot(got["mean_se"], want["mean_se"])).all()


@pytest.mark.slow
def test_a_second_process_fits_without_pymc():
    calib.fit(datasets.synthetic_table("model3"), "model3")
    code = (
        "import sys; from strandcal import calib, datasets;"
        "assert calib.fit(datasets.synthetic_table('model3'), 'model3').attrs['trusted'];"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
