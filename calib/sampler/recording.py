"""PyMC's model as a density over the sampler's point: recorded as a tape, or compiled by PyMC.

`whitening` explains the changes of variable, and gives their numbers.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor as untyped
from pytensor.compile.mode import Mode
from pytensor.graph.replace import clone_replace

from ..model import matrices
from ..model.kinds import GROUP_FACTOR
from ..model.matrices import Matrix
from . import density, inputs, tape
from .density import FiniteSlopes, Parametrisation, pt
from .inputs import Data, Shape
from .kernel import Evaluator
from .tape import POINT, RecordingError, Tape
from .whitening import Whitening

pytensor: Any = untyped

_CHECKED_ROWS = 12
_CHECKED_POINTS = 3


class _Inputs(dict[Any, Any]):
    """Has a vector for every name that it is asked for, and keeps them all in `known`."""

    def __init__(self, prefix: str, known: dict[str, Any]) -> None:
        self.prefix, self.known = prefix, known

    def __missing__(self, key: str) -> Any:
        make, name = pt.lvector if key == "index" else pt.dvector, f"{self.prefix}.{key}"
        return self.known.setdefault(name, make(name))


class _Parameters:
    """The parameters on their priors' scales, and the log Jacobian of the way to them."""

    def __init__(self) -> None:
        self.point, self.inputs = pt.dvector(POINT), {}
        self.space = space = _Inputs("space", self.inputs)
        u, one, two = self.point[space["index"]], space["one_bound"], space["two_bounds"]
        bent = (1 - one - two) * u + one * pt.softplus(u) + two * pt.sigmoid(u)
        self.scaled = space["offset"] + space["stretch"] * bent
        bends = -(one + two) * pt.softplus(-u) - two * pt.softplus(u)
        self.jacobian = (bends - 0.5 * space["idle"] * u**2).sum()

    @property
    def values(self) -> Any:
        return pt.switch(self.space["log"], pt.exp(self.scaled), self.scaled)

    def multiply(self, log_factors: Any) -> None:
        log = self.space["log"]
        self.scaled = pt.switch(log, self.scaled + log_factors, self.scaled * pt.exp(log_factors))
        self.jacobian += ((1 - log) * log_factors).sum()

    def leave_anchor(self, exponent: int) -> None:
        """From q to the rates of Models 2 to 4."""
        anchor, values = self.space["anchor"], self.values
        depth = (anchor * values).sum() / values[exponent] + 1e-12  # 0 if there is no anchor
        shrink = pt.log(-pt.expm1(-depth) / depth)
        self.multiply(pt.neq(anchor, 0) * shrink)
        self.jacobian -= shrink + depth

    def group_effects(self, names: Sequence[str], root: Matrix) -> dict[str, Any]:
        """Each group's effects, whose covariance has that Cholesky factor. The groups' average
        leaves the parameters."""
        given, size = [_Inputs(name, self.inputs) for name in names], len(names)

        def lower(key: str, entry: Callable[[Any], Any] = lambda vector: vector) -> Matrix:
            return [
                [entry(row[f"{key}.{j}"]) if j <= i else 0 for j in range(size)]
                for i, row in enumerate(given)
            ]

        information = [[row[f"information.{j}"] for j in range(size)] for row in given]
        posterior, share = matrices.conditional_root(root, information), given[0]["share"][0]
        width = matrices.product(posterior, lower("to_scores"))
        offsets = matrices.times(width, [self.point[row["index"]] - row["centre"] for row in given])
        pulls = matrices.times(matrices.transposed(posterior), [row["pull"] for row in given])
        effects = [a + b for a, b in zip(offsets, matrices.times(posterior, pulls), strict=True)]
        averages = [share * effect.sum() for effect in effects]
        usual = [[0 if matrices.is_empty(w) else share * w.sum() for w in row] for row in width]
        widening = matrices.product(root, lower("from_usual", lambda vector: vector[0]))
        gain = matrices.product(widening, matrices.inverse(usual))
        found = {}
        for i, (name, row) in enumerate(zip(names, given, strict=True)):
            shifted = row["shifted"][0]
            average = pt.switch(shifted, matrices.dot(gain[i], averages), averages[i])
            found[name] = effect = effects[i] + (average - averages[i])
            self.jacobian += pt.log(width[i][i]).sum() + shifted * pt.log(gain[i][i])
            shift = -shifted * average * row["moves"]
            if name == GROUP_FACTOR:
                self.multiply(shift)
                self.jacobian += effect.sum()
                found[name] = pt.exp(effect)
            else:
                self.scaled += shift
        return found


class _Graph:
    """The terms of the model's log density, with its variables as functions of the point."""

    def __init__(
        self, shape: Shape, rows: Data, numbers: Data, groups: int, how: Parametrisation
    ) -> None:
        self.shape, self.rows = shape, rows
        self.model, scale = density.define(shape, rows, numbers, [*map(str, range(groups))], how)
        described, names = density.model_of(shape), [name for name, *_ in shape.priors]
        self.parameters = parameters = _Parameters()
        if "exponent" in described.kind.coordinates:
            parameters.leave_anchor(names.index("exponent"))
        variables, data = {}, {name: self.model[name] for name in numbers}
        for covariance in shape.covariances:
            vector = parameters.values
            root = covariance.root(data | {name: vector[i] for i, name in enumerate(names)})
            variables |= parameters.group_effects(covariance.effects, root)
        vector, scaled, jacobian = parameters.values, parameters.scaled, parameters.jacobian
        self.outputs = {"parameters": vector} | variables
        for i, (name, family, _) in enumerate(shape.priors):
            logarithmic = family in ("LogNormal", "Gamma")
            variables[name] = pt.exp(scaled[i]) if logarithmic else scaled[i]
            variables[f"{name}.log"] = scaled[i]
            jacobian += scaled[i] if logarithmic else 0
        results = self.model[shape.response]
        others = [v for v in self.model.basic_RVs if v is not results]
        terms: Any = self.model.logp([results, *others], sum=False)
        terms += self.model.replace_rvs_by_values([scale])
        new = {value: variables[value.name] for value in self.model.value_vars}
        moved: Any = clone_replace(terms, new)
        self.each_row, *terms, self.scale = moved
        self.rest = sum((term.sum() if term.ndim else term for term in terms), jacobian)

    def compiled(self, space: Whitening, mode: Any = None) -> Callable[[np.ndarray], Any]:
        """PyMC's log density at a point, over all its rows, with its gradient."""
        total = self.with_numbers(self.each_row.sum() + self.rest, space)
        point = self.parameters.point
        outputs = [total, pytensor.grad(total, point)]
        return pytensor.function([point], outputs, mode=mode)

    def with_numbers(self, graph: Any, space: Whitening) -> Any:
        """The graph in that space."""
        new = {
            variable: pytensor.shared(np.ravel(space.inputs[name]).astype(variable.dtype))
            for name, variable in self.parameters.inputs.items()
        }
        return clone_replace(graph, new)

    def _over(self, kind: str, graphs: list[Any]) -> list[Any]:
        """Those graphs, for the rows of `inputs.merged` that are of that kind."""
        new = {self.model[name]: self.model[name].type(f"{kind}.{name}") for name in self.rows}
        return clone_replace(graphs, new)

    def recorded(self) -> Tape:
        """Its outputs: `parameters`, each group effect, `log_likelihood` and `log_density`."""
        each, scale = self._over("measured", [self.each_row, self.scale])
        each = pt.dvector("measured.count") * each
        if not self.shape.student:
            each -= 0.5 * pt.dvector("measured.squares") / scale**2
        likelihood = each.sum()
        if self.shape.censored:
            (each,) = self._over("bounded", [self.each_row])
            likelihood += (pt.dvector("bounded.count") * each).sum()
        totals = {"log_likelihood": likelihood, "log_density": likelihood + self.rest}
        known = {"measured.unit": 1.0, "bounded.unit": 1.0, "measured.censoring": 0.0}
        return tape.record(self.outputs | totals, known)


def _few(shape: Shape, rows: Data) -> Data:
    """Some rows of each kind, and a replicate with another result."""
    side, chosen = rows.get("censoring", 0 * rows["unit"]), []
    for kind in np.unique(side):
        alike = np.flatnonzero(side == kind)
        chosen += [*alike[:: 1 + len(alike) * (4 if kind else 1) // _CHECKED_ROWS], alike[0]]
    few = {name: values[chosen] for name, values in rows.items()}
    few[shape.observed] = few[shape.observed] * np.linspace(1, 1.01, len(chosen))
    return few


def record(shape: Shape, rows: Data, numbers: Data, groups: int, space: Whitening) -> Tape:
    """The model's tape, once it has given PyMC's own log density, but for a constant, and gradient.

    Raises `RecordingError` otherwise.
    """
    rows, size = _few(shape, rows), len(space.origin)
    with pytensor.config.change_flags(traceback__limit=0):  # they take a quarter of the time
        graph = _Graph(shape, rows, numbers, groups, Parametrisation())
        recorded, theirs = graph.recorded(), graph.compiled(space, Mode("py", "None"))
    given = inputs.merged(shape, rows) | numbers | space.inputs
    try:
        evaluator = Evaluator(recorded, given, size)
    except (LookupError, ValueError, TypeError) as error:
        raise RecordingError(f"its copy of the density cannot be run ({error!r})") from error
    ours = evaluator.with_gradient("log_density", np.zeros(size), np.eye(size))
    gaps = []
    for z in np.random.default_rng(0).uniform(-1, 1, (_CHECKED_POINTS, size)):
        with np.errstate(all="ignore"):
            expected, slopes = theirs(space.unbounded(z))
            while not np.isfinite(expected) and np.abs(z).max() > 1e-6:  # nearer to the centre
                expected, slopes = theirs(space.unbounded(z := z / -2))
        value, gradient = ours(space.unbounded(z))
        gaps.append(value - expected)
        known = np.isfinite(slopes)  # PyTensor has none where 0 meets ∞
        misses, slopes = (np.where(known, g, 0) @ space.factor for g in (gradient - slopes, slopes))
        same_slopes = np.abs(misses).max() <= 1e-4 * (1 + np.abs(slopes).max())
        if not (same_slopes and np.ptp(gaps) <= 1e-6 * (1 + abs(expected))):
            raise RecordingError("its copy of the density does not agree with PyMC's")
    return recorded


class Compiled:
    """Serves as an `Evaluator` where there is no tape. PyMC's back end computes everything."""

    work = 0
    """Its functions serve one thread at a time."""

    def __init__(
        self, shape: Shape, rows: Data, numbers: Data, groups: int, space: Whitening
    ) -> None:
        graph = _Graph(shape, rows, numbers, groups, FiniteSlopes())
        self._density, self._lock = graph.compiled(space), threading.Lock()
        self._outputs: Mapping[str, Any] = {
            name: pytensor.function([graph.parameters.point], graph.with_numbers(output, space))
            for name, output in graph.outputs.items()
        }

    def with_gradient(
        self, _: str, origin: np.ndarray, factor: np.ndarray
    ) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        def at(z: np.ndarray) -> tuple[float, np.ndarray]:
            with self._lock, np.errstate(all="ignore"):
                value, gradient = self._density(origin + factor @ z)
                return float(value), gradient @ factor

        return at

    def values(self, output: str, points: np.ndarray) -> np.ndarray:
        return np.array([self._outputs[output](point) for point in points])
