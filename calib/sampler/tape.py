"""A density as a list of operations on vectors: data that can be stored, and run without PyMC."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

POINT = "point"
"""The input that the sampler moves, and that gradients are taken for."""
OPERATIONS = (
    *("add", "sub", "mul", "spread", "sum", "take", "truediv", "neg", "reciprocal", "pow", "sqrt"),
    *("exp", "expm1", "log", "log1p", "log2", "log10", "abs", "sign", "maximum", "minimum"),
    *("sin", "cos", "tan", "arctan", "sinh", "cosh", "tanh", "softplus", "sigmoid"),
    *("erf", "erfc", "erfcx", "gammaln", "betainc"),
    *("switch", "gt", "ge", "lt", "le", "eq", "neq", "and", "or"),
)
"""PyTensor's names, in lower case. `spread` repeats a scalar along a vector."""


class RecordingError(Exception):
    """Says why a density has no tape."""


@dataclass(frozen=True)
class Tape:
    """Each step is an operation and the earlier steps that it reads.

    The steps ["input", NAME] and ["constant", NUMBER] read none. A vector of length 1 is a scalar.
    """

    steps: list[list[Any]]
    outputs: dict[str, int]


class _Recorder:
    """Walks a PyTensor graph. A step that occurs twice is recorded once."""

    def __init__(self, known: Mapping[str, float]) -> None:
        self.steps: list[tuple[Any, ...]] = []
        self._known = known
        self._places: dict[tuple[Any, ...], int] = {}
        self._seen: dict[Any, int] = {}

    def _step(self, *step: Any) -> int:
        if step[0] not in ("input", "constant", *OPERATIONS):
            raise RecordingError(f"it does not know PyTensor's operation {step[0]}")
        if step not in self._places:
            self._places[step] = len(self.steps)
            self.steps.append(step)
        return self._places[step]

    def _constant(self, place: int) -> float | None:
        return self.steps[place][1] if self.steps[place][0] == "constant" else None

    def _elementwise(self, name: str, inputs: list[int]) -> int:
        """A few identities keep the tape short."""
        first, last = self._constant(inputs[0]), self._constant(inputs[-1])
        if name in ("add", "mul"):  # PyTensor's take any number of inputs
            neutral = float(name == "mul")
            total, *others = [i for i in inputs if self._constant(i) != neutral] or inputs[:1]
            for other in others:
                total = self._step(name, total, other)
            return total
        if name == "sqr" or (name, last) == ("pow", 2):
            return self._step("mul", inputs[0], inputs[0])
        if (name, last) == ("pow", 0.5):
            return self._step("sqrt", inputs[0])
        if name in ("cast", "identity") or (name, last) in (("sub", 0), ("truediv", 1)):
            return inputs[0]
        if name == "log" and self.steps[inputs[0]][0] == "exp":
            return self.steps[inputs[0]][1]
        if (name, first) == ("log", 1) or (name == "eq" and None not in (first, last)):
            return self._step("constant", float(name == "eq" and first == last))
        return self._step(name, *inputs)

    def _record(self, variable: Any) -> int:
        if variable.owner is None:
            if hasattr(variable, "data"):
                if variable.data.size != 1:
                    raise RecordingError("it does not know arrays of constants")
                return self._step("constant", float(variable.data.item()))
            if variable.name in self._known:
                return self._step("constant", self._known[variable.name])
            return self._step("input", variable.name)
        operation, inputs = variable.owner.op, variable.owner.inputs
        match kind := type(operation).__name__:
            # The kernel broadcasts by itself, and the parameters are valid by construction.
            case "DimShuffle" | "Alloc" | "ViewOp" | "CheckParameterValue":
                return self.record(inputs[0])
            case "Elemwise":
                name = type(operation.scalar_op).__name__.lower()
                if (
                    name == "switch"
                    and (test := self._constant(self.record(inputs[0]))) is not None
                ):
                    return self.record(inputs[1 if test else 2])
                if name == "second" and not variable.ndim:
                    return self.record(inputs[1])
                return self._elementwise(name, [*map(self.record, inputs)])
            case "Sum":
                return self._step("sum", self.record(inputs[0]))
            case "Subtensor" | "AdvancedSubtensor" | "AdvancedSubtensor1":
                return self._step("take", *map(self.record, inputs))
        raise RecordingError(f"it does not know PyTensor's operation {kind}")

    def record(self, variable: Any) -> int:
        if variable not in self._seen:
            self._seen[variable] = self._record(variable)
        return self._seen[variable]


def record(outputs: Mapping[str, Any], known: Mapping[str, float] | None = None) -> Tape:
    """The tape of some PyTensor variables. What the first of them need comes first.

    `known` are inputs that have one value throughout.
    """
    recorder = _Recorder(known or {})
    places = {name: recorder.record(variable) for name, variable in outputs.items()}
    return Tape([list(step) for step in recorder.steps], places)
