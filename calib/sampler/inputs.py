"""A problem as `density` takes it: a shape, and named arrays. Neither needs PyMC."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ..model import formula, variation
from ..model.covariance import Covariance
from ..model.definition import Model
from ..model.formula import Formula
from ..model.kinds import GROUP_FACTOR, X
from ..model.priors import Prior
from ..model.problem import Problem
from ..posterior.draws import group_index

Data = dict[str, np.ndarray]

FIXED, FLAT, LOG_FLAT = "fixed", "flat", "logflat"
"""The priors that are no distribution of PyMC's."""
_TAKEN = ("unit", "stressed", "censoring", "group_index", "whitened")
_TAKEN += ("row", "group", "chain", "draw")


@dataclass(frozen=True)
class Shape:
    """All that the model's structure depends on. Every number reaches it as data."""

    model: str
    """A bundled model's name, or empty."""
    mean: Formula
    start: Formula | None
    """The mean at time 0, if the scatter grows with the loss."""
    scatter: str
    """The column with which it grows otherwise."""
    response: str
    parameters: tuple[str, ...]
    """The model's θ."""
    priors: tuple[tuple[str, str, tuple[str, ...]], ...]
    """Whatever has a prior, in order, with its distribution and that one's arguments."""
    varying: tuple[str, ...]
    covariances: tuple[Covariance, ...]
    grouped: bool
    log_scale: bool
    log_unit: float
    """The natural logarithm of the base of a response's logarithm."""
    censored: bool
    published: bool
    """Whether it also stands on published specimens."""

    @property
    def observed(self) -> str:
        """The name of the results among the data."""
        return f"{self.response}_observed"

    @property
    def student(self) -> bool:
        return any(name == "nu" for name, *_ in self.priors)


def distribution_of(prior: Prior) -> tuple[str, dict[str, float]]:
    """PyMC's name for a prior, and its arguments."""
    normal = {"mu": prior.centre, "sigma": prior.width}
    bounds = {"lower": prior.low, "upper": prior.high}
    if prior.fixed:
        return FIXED, {"value": prior.centre}
    if not prior.proper:
        return LOG_FLAT if prior.log else FLAT, {}
    if prior.family == "gamma":
        return "Gamma", {"alpha": prior.shape, "beta": prior.shape * np.exp(-prior.centre)}
    if prior.family == "beta":
        return "Beta", {"alpha": prior.shape, "beta": prior.shape}
    if prior.family == "student":
        return "HalfStudentT", {"nu": prior.shape, "sigma": prior.width}
    if prior.log:
        return "LogNormal", normal
    if np.isinf(prior.width):
        return "Uniform", bounds
    if (prior.centre, prior.low, prior.high) == (0, 0, np.inf):
        return "HalfNormal", {"sigma": prior.width}
    bounds = {key: value for key, value in bounds.items() if np.isfinite(value)}
    return "TruncatedNormal" if bounds else "Normal", normal | bounds


def _linear(terms: list[Formula], offset: list[Formula]) -> Formula:
    products = [("multiply", ("theta", i), term) for i, term in enumerate(terms)]
    return reduce(lambda total, part: ("add", total, part), products + offset)


def _described(
    problem: Problem, mean: Formula, start: Formula | None, columns: Data, z: str, response: str
) -> tuple[Shape, Data, Data]:
    model, data, earlier = problem.model, problem.specimens, problem.earlier
    rows = columns | {f"{response}_observed": data.observed, "unit": data.unit}
    if problem.joint:
        rows["stressed"] = problem.stressed
    if data.bound.any():
        rows["censoring"] = data.bound.astype(float)
    if model.group:
        rows["group_index"] = group_index(problem.groups, data.groups(model.group))
    priors, numbers = [], {name: np.array(v) for name, v in problem.unscaling.items()}
    for name, prior in problem.priors.items():
        family, arguments = distribution_of(prior)
        priors.append((name, family, tuple(arguments)))
        numbers |= {f"{name}_prior_{key}": np.array(float(v)) for key, v in arguments.items()}
    if earlier is not None:
        numbers |= {f"published_term{i + 1}": term for i, term in enumerate(earlier.root.T)}
        numbers["published_fit_observed"] = earlier.root @ earlier.estimate
        numbers["published_rss_observed"] = np.array(earlier.rss)
        numbers["published_dof"] = np.array(earlier.dof)
    initial = model.kind.initial_mean
    shape = Shape(
        model=model.name if model.kind.coordinates or GROUP_FACTOR in model.effects else "",
        mean=mean,
        start=("number", initial) if model.clock and initial is not None else start,
        scatter=z,
        response=response,
        parameters=model.parameters,
        priors=tuple(priors),
        varying=model.varying,
        covariances=problem.covariances,
        grouped=bool(model.group),
        log_scale=model.log_scale,
        log_unit=model.log_unit,
        censored="censoring" in rows,
        published=earlier is not None,
    )
    return shape, rows, {name: value.astype(float) for name, value in numbers.items()}


def in_columns(problem: Problem) -> tuple[Shape, Data, Data]:
    """The shape, the data of the rows, and the other numbers. The rows' data are the table's own
    columns, but for comparisons of text, which are 0 or 1."""
    model, x, columns = problem.model, problem.specimens.x, {}
    taken = {*_TAKEN, *model.parameters, *problem.priors, *model.effects}
    taken |= {*model.effects.values(), *model.correlations}

    def name_of(column: str) -> str:
        name = column.replace("/", " per ")  # PyMC keeps / and :: for itself
        name = name.replace(":", " ")
        return f"{name}_column" if name in taken else name

    def numeric(part: Formula) -> Formula:
        if part[0] == "column" or (formula.is_test(part) and reads_only_text(part)):
            name = name_of(formula.spell(part))
            columns[name] = np.asarray(formula.evaluate(part, (), x), float)
            return ("column", name)
        return part if len(list(formula.parts(part))) == 1 else (part[0], *map(numeric, part[1:]))

    def reads_only_text(part: Formula) -> bool:
        read = set(formula.leaves(part, "column"))
        text = formula.leaves(part, "text") or read & model.text_columns
        return bool(text) and not formula.leaves(part, "theta")

    if (mean := model.curve) is None:
        symbols: Any = formula.Columns()
        terms = model.terms or map(formula.record, model.kind.regressors(symbols))
        mean = _linear(list(terms), [model.offset] if model.offset else [])
    at_zero = {("column", model.clock): ("number", 0.0)}
    start = numeric(formula.replacing(mean, at_zero)) if model.clock else None
    z = numeric(("column", model.scatter))[1] if model.scatter and not model.clock else ""
    return _described(problem, numeric(mean), start, columns, z, name_of(model.response))


def _features(model: Model, x: X, rows: int, prefix: str) -> tuple[Formula, Data]:
    """The mean in terms of its largest parts that need no θ, and their values."""
    if model.curve is None:
        values = [*model.design(x, rows).T, *[model.fixed_part(x)] * (model.offset is not None)]
        numbered: list[Formula] = [("column", i) for i in range(len(values))]
        mean = _linear(numbered[: model.size], numbered[model.size :])
    else:
        mean, parts = formula.split(model.curve)
        with np.errstate(all="ignore"):
            values = [formula.evaluate(part, (), x) for part in parts]
    names: dict[Formula, Formula] = {
        ("column", i): ("column", f"{prefix}.{i}") for i in range(len(values))
    }
    columns = {
        f"{prefix}.{i}": np.broadcast_to(v, rows).astype(float) for i, v in enumerate(values)
    }
    return formula.replacing(mean, names), columns


def in_features(problem: Problem) -> tuple[Shape, Data, Data]:
    """As `in_columns`, with numbered features for columns, so that many models share a shape."""
    model, data, start, z = problem.model, problem.specimens, None, ""
    mean, columns = _features(model, data.x, len(data), "x")
    if model.clock and model.kind.initial_mean is None:
        start, more = _features(model, variation.at_time_zero(model, data.x), len(data), "x0")
        columns |= more
    elif model.scatter and not model.clock:
        columns[z := "x.scatter"] = data.x[model.scatter]
    return _described(problem, mean, start, columns, z, "y.result")


def merged(shape: Shape, rows: Mapping[str, np.ndarray]) -> Data:
    """The distinct rows in a unit of 1, as "measured.NAME" and "bounded.NAME".

    With a normal error, replicates are merged into their `count`, mean and sum of `squares`.
    """
    y = rows[shape.observed] / rows["unit"]
    y = np.log(y) / shape.log_unit if shape.log_scale else y
    side = rows.get("censoring", np.zeros(len(y)))
    keys: dict[str, Any] = {k: v for k, v in rows.items() if k not in (shape.observed, "unit")}
    keys |= {"censoring": side, "apart": np.where((side != 0) | shape.student, y, 0)}
    table = np.column_stack(list(keys.values()))
    table, index, count = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    mean, found = np.bincount(index, y) / count, dict(zip(keys, table.T, strict=True))
    found |= {"count": count, "squares": np.bincount(index, (y - mean[index]) ** 2)}
    found[shape.observed] = np.exp(mean * shape.log_unit) if shape.log_scale else mean
    kinds = {"measured": found["censoring"] == 0, "bounded": found["censoring"] != 0}
    return {f"{kind}.{key}": found[key][chosen] for kind, chosen in kinds.items() for key in found}
