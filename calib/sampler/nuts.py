"""The one module that imports PyMC: it builds the posterior density and runs nutpie on it.

Every number reaches the graph as data, so a model is compiled once in a process and then serves
any table and any priors.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import nutpie
import pymc as pm
from pytensor import tensor
from pytensor.configdefaults import config

from ..model import coordinates, formula
from ..model.problem import Problem
from ..posterior.layout import CHAINS
from .whitening import Whitening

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
# The rows of the two data arrays. Each array that nutpie shares adds seconds to compiling.
_SPACE = (
    *("origin", "offset", "stretch", "one_bound", "two_bounds", "log", "idle", "anchor"),
    *("centre", "precision"),
)
_ROWS = ("y", "count", "scatter", "bounded", "side", "stressed")
# nutpie's statistics, under the names that ArviZ looks for.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class _Shape:
    """All that the graph's structure depends on."""

    curve: formula.Formula | None
    """The mean in terms of numbered features; None if it is linear in them."""
    features: int
    bracket: str
    """The name of a model that is sampled in its identifiable coordinates."""
    size: int
    joint: bool
    student: bool
    censored: bool

    @property
    def parameters(self) -> int:
        return self.size + 1 + self.joint + self.student


def _operation(name: str) -> Any:
    function: Any = getattr(pt, _TENSOR_NAMES.get(name, name))
    # PyTensor would keep a Python number in the narrowest type that holds it.
    return lambda *inputs: function(*(np.float64(v) if isinstance(v, float) else v for v in inputs))


def _data(name: str, labels: Sequence[str], more: int, width: int | None) -> tuple[Any, Any]:
    """An array of data: its first rows by label, and `more` rows after them."""
    height = len(labels) + more
    array: Any = pm.Data(name, np.ones((height, width or 2)), shape=(height, width))
    return {label: array[i] for i, label in enumerate(labels)}, array[len(labels) :]


def _parameters(shape: _Shape) -> tuple[Any, Any]:
    """The parameters as `Whitening` maps them from z, and their log prior density over z."""
    size = shape.parameters
    z: Any = pm.Flat("z", shape=size)
    space, factor = _data("space", _SPACE, size, size)
    one, two, log = space["one_bound"], space["two_bounds"], space["log"]
    u = space["origin"] + (factor * z).sum(axis=1)
    bent = (1 - one - two) * u + one * pt.softplus(u) + two * pt.sigmoid(u)
    scaled = space["offset"] + space["stretch"] * bent
    density = -(one + two) * pt.softplus(-u) - two * pt.softplus(u) - 0.5 * space["idle"] * u**2

    def natural(scaled: Any) -> Any:
        return log * pt.exp(log * scaled) + (1 - log) * scaled

    if shape.bracket:
        anchor, values = space["anchor"], natural(scaled)
        depth = (anchor * values).sum() / values[shape.size - 1] + 1e-12  # 0 if there is no anchor
        shrink, rate = pt.log(-pt.expm1(-depth) / depth), pt.neq(anchor, 0)
        scaled = log * (scaled + rate * shrink) + (1 - log) * scaled * pt.exp(rate * shrink)
        density += rate * (1 - log) * shrink - (shrink + depth) / size
    density -= 0.5 * ((scaled - space["centre"]) * space["precision"]) ** 2
    return natural(scaled), density.sum()


def _log_likelihood(shape: _Shape, values: Any) -> Any:
    rows, features = _data("rows", _ROWS, shape.features, None)
    theta, sigma = [values[i] for i in range(shape.size)], values[shape.size]
    if shape.bracket:
        theta = coordinates.to_theta(shape.bracket, theta)
    if shape.joint:
        theta = coordinates.for_stress(theta, rows["stressed"])
        sigma = rows["stressed"] * sigma + (1 - rows["stressed"]) * values[shape.size + 1]
    if shape.curve is None:
        mean = (features * values[: shape.size, None]).sum(axis=0)
    else:
        mean = formula.evaluate(shape.curve, theta, features, _operation)
    error = (rows["y"] - mean) / sigma
    unit: Any = pm.StudentT.dist(nu=values[-1], sigma=1.0) if shape.student else pm.Normal.dist()
    each = rows["count"] * (pm.logp(unit, error) - pt.log(sigma)) - 0.5 * rows["scatter"] / sigma**2
    if shape.censored:
        each += rows["bounded"] * pm.logcdf(unit, -rows["side"] * error)
    return each.sum()


@lru_cache(maxsize=16)
def _compiled(shape: _Shape) -> Any:
    # Only the density needs to be fast, and numba compiles that: no C compiler is involved.
    with config.change_flags(cxx="", mode="FAST_COMPILE"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")  # it costs only a little speed
        with pm.Model(check_bounds=False) as model:
            values, log_prior = _parameters(shape)
            pm.Potential("log_prior", log_prior)
            pm.Potential("log_likelihood", _log_likelihood(shape, values))
        return nutpie.compile_pymc_model(model, backend="numba")


def _features(problem: Problem) -> tuple[formula.Formula | None, np.ndarray]:
    """The mean in terms of numbered features, and their values: rows × features."""
    model, found = problem.model, problem.specimens
    if model.curve is None:
        return None, model.design(found.x, len(found))
    curve, parts = formula.split(model.curve)
    with np.errstate(all="ignore"):
        values = [formula.evaluate(part, (), found.x) for part in parts]
    return curve, np.array(values, dtype=float).reshape(len(parts), len(found)).T


def _rows(problem: Problem, features: np.ndarray) -> np.ndarray:
    """The distinct rows. With a normal error, replicates are merged into sufficient statistics."""
    found, y = problem.specimens, problem.specimens.y(problem.model)
    apart = (found.bound != 0) | (problem.error != "normal")
    keys = np.column_stack([found.bound, problem.stressed, np.where(apart, y, 0), features])
    keys, group, count = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    mean, side = np.bincount(group, y) / count, keys[:, 0]
    rows = {
        "y": mean,
        "count": count * (side == 0),
        "scatter": np.bincount(group, (y - mean[group]) ** 2) * (side == 0),
        "bounded": count * (side != 0),
        "side": side,
        "stressed": keys[:, 1],
        "design": keys[:, 3:],
    }
    if (earlier := problem.earlier) is not None:
        # Published specimens are k rows, and one more at zero that carries their count and scatter.
        size = len(earlier.estimate)
        extra = {
            "y": [*earlier.root @ earlier.estimate, 0],
            "count": [1] * size + [earlier.dof],
            "scatter": [0] * size + [earlier.rss],
            "design": np.vstack([earlier.root, np.zeros(size)]),
        }
        blank = np.zeros(size + 1)
        rows = {name: np.concatenate([rows[name], extra.get(name, blank)]) for name in rows}
    return np.vstack([*(rows[name] for name in _ROWS), rows["design"].T])


class Sampler:
    """NUTS on one problem."""

    def __init__(self, problem: Problem) -> None:
        model, student = problem.model, problem.error == "student-t"
        curve, features = _features(problem)
        shape = _Shape(
            curve=curve,
            features=features.shape[1],
            bracket=model.name if model.bracketed else "",
            size=model.size,
            joint=problem.joint,
            student=student,
            # A linear model is mostly sampled for its bounds, so one graph serves both cases.
            censored=bool(problem.specimens.bound.any()) or (model.linear and not student),
        )
        priors = problem.priors.values()
        self._rows = _rows(problem, features)
        self._priors = {
            "centre": np.array([prior.centre for prior in priors]),
            "precision": np.array([0.0 if prior.fixed else 1 / prior.width for prior in priors]),
        }
        self._compiled = _compiled(shape)

    def run(
        self, space: Whitening, *, draws: int, tune: int, target_accept: float, seed: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """z as chains × draws × parameters, and the sampler's statistics as chains × draws."""
        data = self._priors | vars(space)
        data |= {"one_bound": space.bounds == 1, "two_bounds": space.bounds == 2}
        data |= {"idle": space.stretch == 0}
        table = np.vstack([*(data[name] for name in _SPACE), space.factor])
        compiled = self._compiled.with_data(space=table, rows=self._rows)
        running: Any = nutpie.sample(
            compiled,
            draws=draws,
            tune=tune,
            chains=CHAINS,
            seed=seed,
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=False,
            blocking=False,  # a blocking call would answer Ctrl-C with a partial result
        )
        try:
            trace = running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
        statistics = {new: trace["sample_stats"][old].values for old, new in _STATISTICS.items()}
        return trace["posterior"]["z"].values, statistics
