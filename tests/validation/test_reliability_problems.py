"""The problems of the TNO reliability repository, as otbenchmark lists them."""

import json

import numpy as np
import pytest
from scipy import stats

from strandcal.reliability import distribution, failure_probability

ONE_POINT = ["RP8", "RP22", "RP24", "RP31", "RP53", "RP60", "RP63", "RP107"]
ONE_POINT += ["Axial stressed beam", "R-S"]
SEVERAL_POINTS = ["RP28", "RP35", "RP55", "RP75", "RP111", "Four-branch serial system"]
MISLEADING = ["RP24", "RP31", "RP53", "RP63"]
ALL = [*ONE_POINT, *SEVERAL_POINTS, "RP77"]


def variable(given):
    if given["distribution"] == "uniform":
        return stats.uniform(given["lower"], given["upper"] - given["lower"])
    return distribution(given["distribution"], mean=given["mean"], sd=given["sd"])


@pytest.fixture(scope="module")
def problems(reference):
    listed = json.loads((reference / "reliability-problems.json").read_text("utf-8"))["problems"]
    names = ("sqrt", "exp", "sin", "abs", "minimum", "maximum", "where", "pi")
    scope = {name: getattr(np, name) for name in names} | {"__builtins__": {}}

    def parts(problem):
        code = compile(problem["limit_state"], problem["name"], "eval")
        variables = {given["name"]: variable(given) for given in problem["variables"]}
        return lambda **x: eval(code, scope, x), variables, problem["reference_pf"]

    assert sorted(ALL) == sorted(problem["name"] for problem in listed)
    return {problem["name"]: parts(problem) for problem in listed}


def openturns_form(g, variables):
    ot = pytest.importorskip("openturns")
    families = {"norm": ot.Normal, "lognorm": lambda *a: ot.LogNormalMuSigma(*a).getDistribution()}
    joint = ot.JointDistribution(
        [families[x.dist.name](x.mean(), x.std()) for x in variables.values()]
    )
    function = ot.PythonFunction(
        len(variables),
        1,
        func_sample=lambda x: g(**dict(zip(variables, np.array(x).T, strict=True)))[:, None],
    )
    output = ot.CompositeRandomVector(function, ot.RandomVector(joint))
    solver = ot.Cobyla() if len(variables) == 2 else ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    solver.setMaximumIterationNumber(2000)
    solver.setMaximumCallsNumber(100_000)
    form = ot.FORM(solver, ot.ThresholdEvent(output, ot.Less(), 0.0))
    form.run()
    return form.getResult().getGeneralisedReliabilityIndex()


@pytest.mark.parametrize("name", ONE_POINT)
def test_form_agrees_with_openturns(problems, name):
    g, variables, _ = problems[name]
    found = failure_probability(g, variables, "form")
    # On these, FORM's own β is 0.26 to 7.9 from the reference.
    assert found.status == ("imprecise" if name in MISLEADING else "converged")
    assert found.beta == pytest.approx(openturns_form(g, variables), abs=0.01)


@pytest.mark.parametrize("name", SEVERAL_POINTS)
def test_form_knows_when_one_point_is_not_enough(problems, name):
    assert failure_probability(*problems[name][:2], "form").status == "several-design-points"


def test_form_gives_no_number_at_a_jump(problems):
    assert failure_probability(*problems["RP77"][:2], "form").status == "not-converged"


@pytest.mark.parametrize("name", ["RP8", "RP22", "Axial stressed beam"])
def test_sorm_mends_form_on_smooth_surfaces(problems, name):
    g, variables, pf = problems[name]
    assert failure_probability(g, variables, "sorm").pf == pytest.approx(pf, rel=0.01)


@pytest.mark.parametrize("name", [name for name in ALL if name != "RP63"])
def test_importance_sampling_within_its_error(problems, name):
    g, variables, pf = problems[name]
    found = failure_probability(g, variables, "importance")
    assert found.status == "converged" and abs(found.pf - pf) < 3 * found.cov * found.pf


@pytest.mark.parametrize("name", ALL)
def test_subset_simulation_within_its_error(problems, name):
    g, variables, pf = problems[name]
    found = failure_probability(g, variables, "subset", target_cov=0.15)
    assert found.status == "converged" and abs(found.pf - pf) < 3 * found.cov * found.pf
