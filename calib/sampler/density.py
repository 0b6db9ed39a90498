"""The one module that imports PyMC: it defines the posterior density, and records it as a tape.

Every number reaches the graph as a named input, so one tape serves any table and any priors.
`whitening` explains the changes of variable, and `nuts` fills the inputs.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from pytensor import tensor

from ..model import formula, variation
from ..model.definition import Model, bundled_model
from ..model.kinds import GROUP_FACTOR
from . import tape
from .tape import POINT, Shape, Tape

pt: Any = tensor  # its operators are untyped

_TENSOR_NAMES = {
    "subtract": "sub",
    "multiply": "mul",
    "divide": "true_div",
    "power": "pow",
    "greater": "gt",
    "greater_equal": "ge",
    "less": "lt",
    "less_equal": "le",
    "equal": "eq",
    "not_equal": "neq",
    "absolute": "abs",
    "negative": "neg",
}


def operation(name: str) -> Any:
    """PyTensor's function for one of NumPy's."""
    function: Any = getattr(pt, _TENSOR_NAMES.get(name, name))
    if name in ("bitwise_and", "bitwise_or"):  # a test of columns alone arrives as 0.0 or 1.0
        return lambda *tests: function(*(pt.neq(test, 0) for test in tests))
    # PyTensor would keep a Python number in the narrowest type that holds it.
    return lambda *inputs: function(*(np.float64(v) if isinstance(v, float) else v for v in inputs))


class _Inputs(dict[Any, Any]):
    """Has a vector for every name that it is asked for."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix

    def __missing__(self, name: Any) -> Any:
        make = pt.lvector if name == "index" else pt.dvector
        return self.setdefault(name, make(f"{self.prefix}.{name}"))


class _Parameters:
    """The parameters on their priors' scales, and the log Jacobian of the way to them."""

    def __init__(self, point: Any) -> None:
        self.space = space = _Inputs("space")
        u, one, two = point[space["index"]], space["one_bound"], space["two_bounds"]
        bent = (1 - one - two) * u + one * pt.softplus(u) + two * pt.sigmoid(u)
        self.scaled = space["offset"] + space["stretch"] * bent
        bends = -(one + two) * pt.softplus(-u) - two * pt.softplus(u)
        self.density = (bends - 0.5 * space["idle"] * u**2).sum()

    @property
    def values(self) -> Any:
        return pt.switch(self.space["log"], pt.exp(self.scaled), self.scaled)

    def multiply(self, log_factors: Any) -> None:
        log = self.space["log"]
        self.scaled = pt.switch(log, self.scaled + log_factors, self.scaled * pt.exp(log_factors))
        self.density += ((1 - log) * log_factors).sum()

    def leave_anchor(self, exponent: int) -> None:
        """From q to the rates of Models 2 to 4."""
        anchor, values = self.space["anchor"], self.values
        depth = (anchor * values).sum() / values[exponent] + 1e-12  # 0 if there is no anchor
        shrink = pt.log(-pt.expm1(-depth) / depth)
        self.multiply(pt.neq(anchor, 0) * shrink)
        self.density -= shrink + depth

    def group_effect(self, point: Any, name: str, spread: int) -> Any:
        """Each group's effect, normal about 0. The groups' average leaves the parameters."""
        given, sd = _Inputs(name), self.values[spread]
        usual, shifted, share = (given[key][0] for key in ("usual_sd", "shifted", "share"))
        information, centre = given["information"], given["centre"]
        width = pt.sqrt((information + usual**-2.0) / (information + sd**-2.0))
        effect = width * (point[given["index"]] - centre) + width**2 * centre
        average = share * effect.sum()
        gain = pt.switch(shifted, sd / usual / (share * width.sum()), 1.0)
        effect += (gain - 1) * average
        self.density += pt.log(width).sum() + pt.log(gain)
        self.density += pt.sum(pm.logp(pm.Normal.dist(0, sd), effect))
        shift = -shifted * gain * average * given["moves"]
        if name == GROUP_FACTOR:
            self.multiply(shift)
            return pt.exp(effect)
        self.scaled += shift
        return effect

    def log_prior(self) -> Any:
        """Up to a constant; the bounds are in the change of variables."""
        prior, scaled = _Inputs("prior"), self.scaled
        centre, width, shape = prior["centre"], prior["width"], prior["shape"]
        normal = pm.logp(pm.Normal.dist(centre, width), scaled)
        student = pm.logp(pm.StudentT.dist(nu=shape, mu=centre, sigma=width), scaled)
        gamma = pm.logp(pm.Gamma.dist(shape, shape * pt.exp(-centre)), pt.exp(scaled)) + scaled
        each = pt.switch(prior["student"], student, pt.switch(prior["gamma"], gamma, normal))
        return pt.switch(prior["flat"], 0.0, each).sum()


def _model(shape: Shape) -> Model:
    """As much of the model as `variation` asks about."""
    own = Model("", "", "", (), len(shape.parameters), names=shape.parameters)
    model = bundled_model(shape.model) if shape.model else own
    return replace(model, group="group" if shape.grouped else "", varying=shape.varying)


def _error(shape: Shape, model: Model, values: Any, effects: Any, rows: _Inputs) -> tuple[Any, Any]:
    """ε and σ of some rows."""
    of_rows = {name: effect[rows["index"]] for name, effect in effects.items()}
    theta = variation.row_theta(model, values, rows["stressed"], of_rows)
    mean, z = formula.evaluate(shape.mean, theta, rows, operation), rows["z"]
    if shape.start is not None:
        z = formula.evaluate(shape.start, theta, rows, operation) - mean
    sigma = variation.row_sigma(values, rows["stressed"], z)
    return (rows["y"] - mean) / sigma, sigma


def _student_log_cdf(nu: Any, error: Any) -> Any:
    """PyMC's own loses all its digits far out in a tail, where a bound may well lie."""
    tail = 0.5 * pt.betainc(nu / 2, 0.5, nu / (nu + error**2))
    return pt.switch(error < 0, pt.log(tail), pt.log1p(-tail))


def _log_likelihood(shape: Shape, model: Model, values: Any, effects: Any) -> Any:
    measured, bounded, nu = _Inputs("measured"), _Inputs("bounded"), values.get("nu")
    unit: Any = pm.Normal.dist() if nu is None else pm.StudentT.dist(nu=nu, sigma=1.0)
    error, sigma = _error(shape, model, values, effects, measured)
    each = measured["count"] * (pm.logp(unit, error) - pt.log(sigma))
    if nu is None:
        each -= 0.5 * measured["squares"] / sigma**2
    beyond = -bounded["side"] * _error(shape, model, values, effects, bounded)[0]
    chance = pm.logcdf(unit, beyond) if nu is None else _student_log_cdf(nu, beyond)
    return each.sum() + (bounded["count"] * chance).sum()


def build(shape: Shape) -> Tape:
    """Its outputs: `parameters`, each group effect, `log_likelihood` and `log_density`."""
    model, point = _model(shape), pt.dvector(POINT)
    parameters = _Parameters(point)
    if "exponent" in (coordinates := model.kind.coordinates):
        parameters.leave_anchor(coordinates.index("exponent"))
    effects = {
        name: parameters.group_effect(point, name, shape.sampled.index(spread))
        for name, spread in model.effects.items()
    }
    vector = parameters.values
    values = {name: vector[i] for i, name in enumerate(shape.sampled)}
    if coordinates:
        theta = model.kind.to_theta([vector[i] for i in range(model.size)])
        values |= zip(model.parameters, theta, strict=True)
    likelihood = _log_likelihood(shape, model, values, effects)
    density = parameters.density + parameters.log_prior() + likelihood
    outputs = {"log_likelihood": likelihood, "log_density": density}
    return tape.record({"parameters": vector} | effects | outputs)
