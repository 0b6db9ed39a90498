"""Gives a problem's numbers to its tape, and runs nutpie on that density."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model import formula, variation
from ..model.definition import Model
from ..model.formula import Formula
from ..model.kinds import GROUP_FACTOR, X
from ..model.problem import Problem
from ..posterior.draws import group_index
from ..posterior.layout import CHAINS
from . import cache
from .imports import importing
from .kernel import Evaluator
from .tape import Shape
from .whitening import Whitening

with importing():
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

_WORTH_THREADS = 30_000
"""With fewer numbers in an evaluation, threads would only queue for Python's lock."""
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


def _features(model: Model, x: X, rows: int, first: int) -> tuple[Formula, np.ndarray]:
    """The mean in terms of features numbered from `first`, and their values: rows × features."""
    if model.curve is None:
        values = model.design(x, rows)
        mean, *products = (("multiply", ("theta", i), ("column", i)) for i in range(model.size))
        if model.offset is not None:
            values = np.column_stack([values, np.broadcast_to(model.fixed_part(x), rows)])
            products.append(("column", model.size))  # type: ignore[arg-type]
        for product in products:
            mean = ("add", mean, product)
    else:
        mean, parts = formula.split(model.curve)
        with np.errstate(all="ignore"):
            columns = [formula.evaluate(part, (), x) for part in parts]
        values = np.array(columns, dtype=float).reshape(len(parts), rows).T
    numbers = {("column", i): ("column", first + i) for i in range(values.shape[1])}
    return formula.replacing(mean, numbers), values  # type: ignore[arg-type]


def _shape(problem: Problem) -> tuple[Shape, np.ndarray]:
    """What the graph depends on, and the rows' features."""
    model, data, start = problem.model, problem.specimens, None
    mean, features = _features(model, data.x, len(data), 0)
    if model.clock and model.kind.initial_mean is not None:
        start = ("number", model.kind.initial_mean)
    elif model.clock:
        unexposed = variation.at_time_zero(model, data.x)
        start, more = _features(model, unexposed, len(data), features.shape[1])
        features = np.hstack([features, more])
    name = model.name if model.kind.coordinates or GROUP_FACTOR in model.effects else ""
    sampled, grouped = tuple(problem.priors), bool(model.group)
    return Shape(name, mean, start, model.parameters, sampled, model.varying, grouped), features


def _rows(problem: Problem, features: np.ndarray) -> dict[str, np.ndarray]:
    """The distinct rows. With a normal error, replicates are merged into sufficient statistics."""
    model, data = problem.model, problem.specimens
    y, blank = data.y(model), np.zeros(len(data))
    keys: dict[Any, np.ndarray] = {
        "side": data.bound,
        "apart": np.where((data.bound != 0) | (problem.error != "normal"), y, 0),
        "stressed": problem.stressed,
        "index": group_index(problem.groups, data.groups(model.group)) if model.group else blank,
        "z": data.x[model.scatter] if model.scatter and not model.clock else blank,
    } | dict(enumerate(features.T))
    table = np.column_stack(list(keys.values()))
    table, merged, count = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    mean = np.bincount(merged, y) / count
    rows = dict(zip(keys, table.T, strict=True))
    rows |= {"y": mean, "count": count, "squares": np.bincount(merged, (y - mean[merged]) ** 2)}
    if (earlier := problem.earlier) is not None:
        # Published specimens are k rows, and one more at zero that carries their count and scatter.
        size = len(earlier.estimate)
        extra = {
            "y": [*earlier.root @ earlier.estimate, 0],
            "count": [1] * size + [earlier.dof],
            "squares": [0] * size + [earlier.rss],
        } | dict(enumerate(np.vstack([earlier.root, np.zeros(size)]).T))
        blank = np.zeros(size + 1)
        rows = {name: np.concatenate([rows[name], extra.get(name, blank)]) for name in rows}
    kinds = {"measured": rows["side"] == 0, "bounded": rows["side"] != 0}
    return {f"{kind}.{name}": rows[name][chosen] for kind, chosen in kinds.items() for name in rows}


def _priors(problem: Problem) -> dict[str, list[Any]]:
    priors = problem.priors.values()
    inputs = {key: [getattr(p, key) for p in priors] for key in ("centre", "width", "shape")}
    inputs |= {family: [p.family == family for p in priors] for family in ("student", "gamma")}
    inputs["flat"] = [not 0 < prior.width < np.inf for prior in priors]
    return {f"prior.{name}": values for name, values in inputs.items()}


def evaluator_for(problem: Problem, space: Whitening) -> Evaluator:
    """The problem's density over the unbounded point of `space`."""
    shape, features = _shape(problem)
    inputs: Mapping[str, Any] = _rows(problem, features) | _priors(problem) | space.inputs
    return Evaluator(cache.tape_of(shape), inputs, len(space.origin))


def thread_count(evaluator: Evaluator) -> int | None:
    """How many threads run the chains. None lets nutpie take one for each, if it has the cores."""
    return None if evaluator.work > _WORTH_THREADS else 1


def run(
    evaluator: Evaluator,
    space: Whitening,
    *,
    draws: int,
    tune: int,
    target_accept: float,
    seed: int,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """z as chains × draws × its length, and the sampler's statistics as chains × draws."""
    size, lock = len(space.origin), threading.Lock()

    def new_density() -> Any:
        return evaluator.with_gradient("log_density", space.origin, space.factor)

    trial = new_density()

    def start(seed: int) -> np.ndarray:
        """Scattered about the centre, and nearer to it if the density has no value there."""
        z = np.random.default_rng(seed).uniform(-1, 1, size)
        with lock:
            for _ in range(20):
                value, gradient = trial(z)
                if np.isfinite([value, *gradient]).all():
                    break
                z /= -2
        return z

    compiled = from_pyfunc(
        size,
        new_density,
        lambda *seeds: lambda z: {"z": z.copy()},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=start,
    )
    running: Any = nutpie.sample(
        compiled,
        draws=draws,
        tune=tune,
        chains=CHAINS,
        cores=thread_count(evaluator),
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
