"""The PyMC model of a problem: the one definition of its priors and likelihood.

`to_pymc` hands it to the user, and `recording` makes the tape from it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor import tensor

from ..model import formula, matrices, variation
from ..model.definition import Model, bundled_model
from ..model.formula import Formula
from ..model.kinds import GROUP_FACTOR
from ..model.matrices import Matrix
from .inputs import FIXED, FLAT, LOG_FLAT, Data, Shape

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


def _effect(name: str, family: Any, mu: Any, sd: Any, **more: Any) -> Any:
    return family(name, mu, sd, dims="group", **more)


def in_turn(names: Sequence[str], root: Matrix, make: Callable[..., Any]) -> dict[str, Any]:
    """A multivariate normal, as `make(name, family, mu, sd)` of each effect given those before."""
    found, scores = {}, []
    for i, (name, row) in enumerate(zip(names, root, strict=True)):
        mu = matrices.dot(row, scores) if scores else np.float64(0)
        found[name] = make(name, pm.LogNormal if name == GROUP_FACTOR else pm.Normal, mu, row[i])
        scores.append((found[name] - mu) / row[i])  # a factor is alone, and its score is not used
    return found


class Parametrisation:
    """How the variables and the mean are written, which never changes the posterior.

    Here nothing is transformed, since the sampler makes its own changes of variable.
    """

    def number(self, name: str, value: Any) -> Any:
        """Data that are not over the rows."""
        return pm.Data(name, value)

    def parameter(self, name: str, family: str, arguments: Mapping[str, Any]) -> Any:
        """A parameter with that prior."""
        if family == LOG_FLAT:
            return pm.Deterministic(name, pt.exp(pm.Flat(f"{name}.log")))
        make = pm.Flat if family == FLAT else getattr(pm, family)
        return make(name, **arguments, default_transform=None)

    def effects(
        self, names: Sequence[str], root: Matrix, values: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Each group's effects, whose covariance has that Cholesky factor. `values` are the
        parameters."""
        return in_turn(names, root, partial(_effect, default_transform=None))

    def mean(self, curve: Formula, theta: Sequence[Any], x: Mapping[str, Any]) -> Any:
        return formula.evaluate(curve, theta, x, operation)


def _may_be_infinite(part: Formula) -> bool:
    """Whether it is a function of the columns alone that has a logarithm or a quotient."""
    used = {name for name, *_ in formula.parts(part)}
    return "theta" not in used and bool(used & {"log", "log2", "log10", "divide", "power"})


class FiniteSlopes(Parametrisation):
    """For a gradient by PyTensor, to which 0 × ∞ is NaN, as in √max(t − θ, 0) at t = 0.

    Where a slope would be infinite or undefined and cannot matter, it is cut off.
    """

    def mean(self, curve: Formula, theta: Sequence[Any], x: Mapping[str, Any]) -> Any:
        name, *parts = curve
        if name == "theta" or not formula.leaves(curve, "theta"):
            return super().mean(curve, theta, x)
        if name == "where":
            test, *branches = parts
            chosen = pt.neq(self.mean(test, theta, x), 0)
            masked = (
                [pt.switch(rows, value, 1.0) for value in theta] for rows in (chosen, ~chosen)
            )
            return operation(name)(chosen, *map(self.mean, branches, masked, (x, x)))
        values = [self.mean(part, theta, x) for part in parts]
        for i, part in enumerate(parts):
            other, steep = parts[i - 1], None
            if i == 0 and name in ("power", "sqrt", "log", "log2", "log10"):
                steep = None if other[0] == "number" and other[1] >= 1 else pt.eq(values[0], 0)
            elif i == 0 and name == "divide" and formula.leaves(other, "column"):
                steep = pt.eq(values[1], 0)
            elif name == "multiply" and _may_be_infinite(other):
                steep = pt.isinf(values[i - 1])
            if steep is not None and formula.leaves(part, "theta") and not formula.is_test(part):
                values[i] = pt.switch(steep, pt.sign(values[i]), values[i])
        return operation(name)(*values)


def model_of(shape: Shape) -> Model:
    """As much of the model as `variation` asks about."""
    own = Model("", "", "", (), len(shape.parameters), names=shape.parameters)
    model = bundled_model(shape.model) if shape.model else own
    group, correlated = "group" * shape.grouped, any(each.pairs for each in shape.covariances)
    return replace(model, group=group, varying=shape.varying, correlated=correlated)


def _student_log_cdf(nu: Any, error: Any) -> Any:
    """PyMC's own loses all its digits far out in a tail, where a bound may well lie."""
    tail = 0.5 * pt.betainc(nu / 2, 0.5, nu / (nu + error**2))
    return pt.switch(error < 0, pt.log(tail), pt.log1p(-tail))


def _log_likelihood(log: bool, value: Any, mean: Any, scale: Any, side: Any, *nu: Any) -> Any:
    """A result's log density, or the log probability of its bound."""
    y = pt.log(value) if log else value
    law = pm.StudentT.dist(nu=nu[0], sigma=1.0) if nu else pm.Normal.dist()
    error, measured = (y - mean) / scale, pt.eq(side, 0)
    density = pm.logp(law, error) - pt.log(scale) - (y if log else 0)
    beyond = pt.switch(measured, 1.0, -side * error)
    chance = _student_log_cdf(nu[0], beyond) if nu else pm.logcdf(law, beyond)
    return pt.switch(measured, density, chance)


def _new_results(log: bool, mean: Any, scale: Any, _: Any, *nu_and_size: Any) -> Any:
    """They are not censored."""
    *nu, size = nu_and_size
    law: Any = partial(pm.StudentT.dist, nu[0]) if nu else pm.Normal.dist
    results = law(mu=mean, sigma=scale, size=size)
    return pt.exp(results) if log else results


def _observe(shape: Shape, mean: Any, scale: Any, nu: list[Any], data: Mapping[str, Any]) -> None:
    """The results, in the response's own unit."""
    unit, log, name = data["unit"], shape.log_scale, shape.response
    factor = np.float64(shape.log_unit) if log else unit
    mean, scale = mean * factor + (pt.log(unit) if log else 0), scale * factor
    common: dict[str, Any] = {"observed": data[shape.observed], "dims": "row"}
    if shape.censored or (log and nu):
        parameters = (mean, scale, data.get("censoring", 0.0), *nu)
        logp, dist = partial(_log_likelihood, log), partial(_new_results, log)
        pm.CustomDist(name, *parameters, logp=logp, dist=dist, **common)
    else:
        family: Any = pm.StudentT if nu else pm.LogNormal if log else pm.Normal
        family(name, *nu, mu=mean, sigma=scale, **common)


def _observe_published(theta: Sequence[Any], sigma: Any, data: Mapping[str, Any]) -> None:
    """Specimens known by Rθ̂, where RᵀR = GᵀG, and by their residual sum of squares."""
    fitted = sum(value * data[f"published_term{i + 1}"] for i, value in enumerate(theta))
    pm.Normal("published_fit", fitted, sigma, observed=data["published_fit_observed"])
    half = data["published_dof"] / 2
    pm.Gamma("published_rss", half, 0.5 / sigma**2, observed=data["published_rss_observed"])


def define(
    shape: Shape, rows: Data, numbers: Data, groups: Sequence[str], how: Parametrisation
) -> tuple[pm.Model, Any]:
    """The model, and the error's scale in each row, on the scale of the fit."""
    model = model_of(shape)
    coords = {"row": np.arange(len(rows["unit"]))} | ({"group": groups} if groups else {})
    with pm.Model(coords=coords, model=None) as built:
        data = {name: pm.Data(name, value, dims="row") for name, value in rows.items()}
        data |= {name: how.number(name, value) for name, value in numbers.items()}
        values = {}
        for name, family, keys in shape.priors:
            arguments = {key: data[f"{name}_prior_{key}"] for key in keys}
            if family == FIXED:
                values[name] = pm.Deterministic(name, arguments["value"])
            else:
                values[name] = how.parameter(name, family, arguments)
        effects = {}
        for covariance in shape.covariances:
            for name, value in covariance.variables(model, data | values).items():
                pm.Deterministic(name, value)
            effects |= how.effects(covariance.effects, covariance.root(data | values), values)
        effects = {name: effect[data["group_index"]] for name, effect in effects.items()}
        if coordinates := model.kind.coordinates:
            theta = model.kind.to_theta([values[name] for name in coordinates])
            for name, value in zip(model.parameters, theta, strict=True):
                values[name] = values[name] if name in values else pm.Deterministic(name, value)
        theta = variation.row_theta(model, values, data.get("stressed"), effects)
        mean, z = how.mean(shape.mean, theta, data), data.get(shape.scatter)
        if shape.start is not None:
            z = how.mean(shape.start, theta, data) - mean
        scale = variation.row_sigma(values, data.get("stressed"), z)
        _observe(shape, mean, scale, [values["nu"]] if "nu" in values else [], data)
        if shape.published:
            _observe_published(theta, values["sigma"], data)
    return built, scale
