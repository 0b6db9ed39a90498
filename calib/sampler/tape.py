"""A density as a list of operations on vectors: data that can be stored, and run without PyMC."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..model.formula import Formula

POINT = "point"
"""The input that the sampler moves, and that gradients are taken for."""


@dataclass(frozen=True)
class Shape:
    """All that the graph's structure depends on. Every number reaches it as an input."""

    model: str
    """A bundled model's name, or empty."""
    mean: Formula
    """In terms of θ and numbered features."""
    start: Formula | None
    """The mean at time 0, if the scatter grows with the loss."""
    parameters: tuple[str, ...]
    """The model's θ."""
    sampled: tuple[str, ...]
    """Whatever has a prior, in order."""
    varying: tuple[str, ...]
    grouped: bool


@dataclass(frozen=True)
class Tape:
    """Each step is an operation and the earlier steps that it reads.

    The steps ["input", NAME] and ["constant", NUMBER] read none. A vector of length 1 is a scalar.
    """

    steps: list[list[Any]]
    outputs: dict[str, int]


class _Recorder:
    """Walks a PyTensor graph. A step that occurs twice is recorded once."""

    def __init__(self) -> None:
        self.steps: dict[tuple[Any, ...], int] = {}
        self._seen: dict[Any, int] = {}

    def _step(self, *step: Any) -> int:
        return self.steps.setdefault(step, len(self.steps))

    def _elementwise(self, name: str, inputs: list[int]) -> int:
        if name in ("add", "mul"):  # PyTensor's take any number of inputs
            total, *others = inputs
            for other in others:
                total = self._step(name, total, other)
            return total
        if name == "sqr" or (name == "pow" and inputs[1] == self.steps.get(("constant", 2.0))):
            return self._step("mul", inputs[0], inputs[0])
        if name == "pow" and inputs[1] == self.steps.get(("constant", 0.5)):
            return self._step("sqrt", inputs[0])
        return inputs[0] if name in ("cast", "identity") else self._step(name, *inputs)

    def _record(self, variable: Any) -> int:
        if variable.owner is None:
            if hasattr(variable, "data"):
                return self._step("constant", float(variable.data.item()))
            return self._step("input", variable.name)
        operation, inputs = variable.owner.op, variable.owner.inputs
        match type(operation).__name__:
            case "DimShuffle" | "CheckParameterValue":  # the parameters are valid by construction
                return self.record(inputs[0])
            case "Elemwise":
                name = type(operation.scalar_op).__name__.lower()
                return self._elementwise(name, [*map(self.record, inputs)])
            case "Sum":
                return self._step("sum", self.record(inputs[0]))
            case "Subtensor" | "AdvancedSubtensor" | "AdvancedSubtensor1":
                return self._step("take", *map(self.record, inputs))
        raise NotImplementedError(f"PyMC's graph holds {operation}, which strandcal cannot record")

    def record(self, variable: Any) -> int:
        if variable not in self._seen:
            self._seen[variable] = self._record(variable)
        return self._seen[variable]


def record(outputs: Mapping[str, Any]) -> Tape:
    """The tape of some PyTensor variables. What the first of them need comes first."""
    recorder = _Recorder()
    places = {name: recorder.record(variable) for name, variable in outputs.items()}
    return Tape([list(step) for step in recorder.steps], places)
