"""A model's Python function, recorded as a formula.

The function is called once with symbols in place of arrays. What it does to them is kept as
nested tuples, such as ("multiply", ("theta", 0), ("column", "x")). A posterior file holds that
as JSON, so it needs no pickle, and opening it can run nothing but the operations listed here.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Formula = tuple[Any, ...]

_TESTS = {
    "greater": ">",
    "greater_equal": ">=",
    "less": "<",
    "less_equal": "<=",
    "equal": "==",
    "not_equal": "!=",
    "bitwise_and": "&",
    "bitwise_or": "|",
}
_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**", **_TESTS}
FUNCTIONS = (
    *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "square", "absolute", "negative"),
    *("sin", "cos", "tan", "arctan", "sinh", "cosh", "tanh", "erf", "erfc"),
    *("maximum", "minimum", "where"),
)
ERROR_FUNCTIONS = ("erf", "erfc")
_KEEP_TEXT = ("add", "maximum", "minimum")
MAX_DEPTH, MAX_PARTS = 250, 100_000
"""Deeper, and Python's stack would not hold it; larger, and each use would take minutes."""
_LEAVES = ("theta", "column", "number", "text")


class Symbol(NDArrayOperatorsMixin):
    """Stands for a parameter, a column or anything computed from them."""

    def __init__(self, *formula: Any) -> None:
        self.formula: Formula = formula

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "Symbol":
        if method != "__call__":
            raise TypeError("it combines rows")
        return _apply(ufunc.__name__, inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, _: Any) -> "Symbol":
        if function in (np.ones_like, np.zeros_like):
            return Symbol("number", float(function is np.ones_like))
        if function is np.broadcast_arrays:
            return inputs
        if function is np.clip:
            return _apply("minimum", (_apply("maximum", inputs[:2]), inputs[2]))
        return _apply(function.__name__, inputs)

    def __bool__(self) -> bool:
        raise TypeError("it branches on a value; use np.where in place of `if`")


class Columns(dict[str, Symbol]):
    """Stands for the table: it has every column that it is asked for."""

    def __missing__(self, name: str) -> Symbol:
        return Symbol("column", str(name))


def _apply(name: str, inputs: Sequence[Any]) -> Symbol:
    if name not in _INFIX and name not in FUNCTIONS:
        raise TypeError(f"it uses {name}")
    return Symbol(*combine(name, *map(record, inputs)))


def is_test(formula: Formula) -> bool:
    """Whether its value is true or false, as that of a product of tests is."""
    return formula[0] in _TESTS or (formula[0] == "multiply" and all(map(is_test, formula[1:])))


def combine(name: str, *inputs: Formula) -> Formula:
    """An operation on formulas. Where it needs numbers, true and false count as 1 and 0."""
    if name in ("bitwise_and", "bitwise_or"):
        return (name, *(f if is_test(f) else ("not_equal", f, ("number", 0.0)) for f in inputs))
    if name in _TESTS or name == "multiply":
        return (name, *inputs)
    numbers = [("multiply", ("number", 1.0), f) if is_test(f) else f for f in inputs]
    return (name, inputs[0], *numbers[1:]) if name == "where" else (name, *numbers)


def record(value: Any) -> Formula:
    """The formula of a symbol or a constant."""
    if isinstance(value, Symbol):
        return value.formula
    return ("text", value) if isinstance(value, str) else ("number", float(value))


def trace(mean: Callable[[Any, Any], Any], size: int) -> Formula:
    """The formula of `mean(theta, x)` with `size` parameters."""
    return record(mean([Symbol("theta", i) for i in range(size)], Columns()))


def from_json(stored: Sequence[Any]) -> Formula:
    """A formula as JSON gave it back."""
    name, *inputs = stored
    if name in _LEAVES:
        return (name, inputs[0])
    if name not in _INFIX and name not in FUNCTIONS:
        raise ValueError(f"unknown operation {name}")
    return (name, *map(from_json, inputs))


def parts(formula: Formula) -> Iterator[Formula]:
    """The formula and everything inside it."""
    yield formula
    if formula[0] not in _LEAVES:
        for inner in formula[1:]:
            yield from parts(inner)


def excess(formula: Formula) -> str:
    """The limit of size that a formula is past; empty if none."""
    level, count = [formula], 0
    for _ in range(MAX_DEPTH + 1):
        if (count := count + len(level)) > MAX_PARTS:
            return f"it has more than {MAX_PARTS:,} parts when written out"
        if not (level := [inner for f in level if f[0] not in _LEAVES for inner in f[1:]]):
            return ""
    return f"it chains more than {MAX_DEPTH} operations"


def leaves(formula: Formula, kind: str) -> list[Any]:
    """The distinct column names or θ indices that a formula reads, in order."""
    return list(dict.fromkeys(part[1] for part in parts(formula) if part[0] == kind))


def text_levels(formula: Formula) -> Iterator[tuple[str, str]]:
    """Each column that is compared with text, and so need not hold numbers, with that text."""
    for name, *sides in parts(formula):
        found = {side[0]: side[1] for side in sides} if name in ("equal", "not_equal") else {}
        if {"column", "text"} <= set(found):
            yield found["column"], found["text"]


def _is_text(formula: Formula, columns: Collection[str]) -> bool:
    name, *inputs = formula
    if name in _LEAVES:
        return name == "text" or (name == "column" and inputs[0] in columns)
    if name == "where":
        return any(_is_text(branch, columns) for branch in inputs[1:])
    return name in _KEEP_TEXT and all(_is_text(inner, columns) for inner in inputs)


def text_as_numbers(formula: Formula, columns: Collection[str]) -> Iterator[Formula]:
    """Each part that is text where a number is needed. `columns` are those that hold text."""
    if _is_text(formula, columns):
        yield formula
    for name, *inputs in (part for part in parts(formula) if part[0] not in (*_LEAVES, "where")):
        texts = [inner for inner in inputs if _is_text(inner, columns)]
        if not (texts == inputs and name in (*_TESTS, *_KEEP_TEXT)):
            yield from texts


def replacing(formula: Formula, new: Mapping[Formula, Formula]) -> Formula:
    """The formula with some of its leaves exchanged."""
    if formula[0] in _LEAVES:
        return new.get(formula, formula)
    return (formula[0], *(replacing(inner, new) for inner in formula[1:]))


def linear_parts(formula: Formula) -> dict[int | None, Formula] | None:
    """What each θ multiplies, and under None what is left; None if it is not linear in them."""
    if not leaves(formula, "theta"):
        return {None: formula}
    name, *inputs = formula
    if name == "theta":
        return {inputs[0]: ("number", 1.0)}
    split = [found for inner in inputs if (found := linear_parts(inner)) is not None]
    if len(split) < len(inputs):
        return None
    known, zero = [set(found) == {None} for found in split], ("number", 0.0)
    keys = dict.fromkeys(key for found in split for key in found)
    if name in ("add", "subtract", "negative"):
        return {key: _sum(name, [found.get(key) for found in split]) for key in keys}
    if name in ("multiply", "divide") and known[1]:
        return {key: _product(name, term, inputs[1]) for key, term in split[0].items()}
    if name == "multiply" and known[0]:
        return {key: _product(name, term, inputs[0]) for key, term in split[1].items()}
    if name == "where" and known[0]:
        keys = dict.fromkeys([*split[1], *split[2]])
        return {k: combine(name, inputs[0], *(s.get(k, zero) for s in split[1:])) for k in keys}
    return None


def _sum(name: str, terms: Sequence[Formula | None]) -> Formula:
    given = [term for term in terms if term is not None]
    if len(given) == len(terms):
        return combine(name, *given)
    return combine("negative", *given) if name == "subtract" and terms[0] is None else given[0]


def _product(name: str, term: Formula, factor: Formula) -> Formula:
    return factor if name == "multiply" and term == ("number", 1.0) else (name, term, factor)


def _array_function(name: str) -> Any:
    if name not in ERROR_FUNCTIONS:
        return getattr(np, name)
    from scipy import special

    return getattr(special, name)


def evaluate(
    formula: Formula,
    theta: Any,
    x: Mapping[Any, Any] | Sequence[Any],
    operation: Callable[[str], Any] = _array_function,
) -> Any:
    """The formula's value. `operation` looks a NumPy name up in the array library to use."""
    name, *inputs = formula
    if name == "theta":
        return theta[inputs[0]]
    if name == "column":
        return x[inputs[0]]
    if name in _LEAVES:
        return inputs[0]
    return operation(name)(*(evaluate(inner, theta, x, operation) for inner in inputs))


def split(formula: Formula) -> tuple[Formula, list[Formula]]:
    """Take out the largest parts that need no θ, so that a sampler computes them only once.

    What remains reads them as columns 0, 1, 2…
    """
    features: dict[Formula, int] = {}

    def visit(part: Formula) -> Formula:
        if not leaves(part, "theta") and leaves(part, "column"):
            return ("column", features.setdefault(part, len(features)))
        return part if part[0] in _LEAVES else (part[0], *map(visit, part[1:]))

    return visit(formula), list(features)


def spell(formula: Formula, nested: bool = False) -> str:
    """The formula for people to read."""
    name, *inputs = formula
    if name == "theta":
        return f"theta{inputs[0] + 1}"
    if name in _LEAVES:
        return {"column": "{}", "number": "{:g}", "text": "{!r}"}[name].format(inputs[0])
    if name in _INFIX:
        text = f" {_INFIX[name]} ".join(spell(inner, nested=True) for inner in inputs)
        return f"({text})" if nested else text
    return f"{name}({', '.join(map(spell, inputs))})"
