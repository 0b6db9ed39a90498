"""A formula written as text, such as "log(loss_mm) ~ a + b * log(years)".

Python's parser gives its syntax tree, of which only arithmetic, comparisons and the listed
functions are taken over. Nothing is evaluated.
"""

import ast
import difflib
import math
import re
from collections.abc import Collection, Sequence

from ...common.errors import InputError
from . import formula
from .formula import Formula

_LONGEST = 1000
_TOKEN = re.compile(
    r"""(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[^\W\d]\w*)"""
    r"""|`(?P<header>[^`]+)`|"(?P<double>[^"]*)"|'(?P<single>[^']*)'|(?P<other>\S)"""
)
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.BitAnd: "bitwise_and",
    ast.BitOr: "bitwise_or",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}
_SYNONYMS = {"ln": "log", "abs": "absolute", "max": "maximum", "min": "minimum", "atan": "arctan"}
_ARGUMENTS = {"maximum": 2, "minimum": 2, "where": 3}
_EXAMPLE = '"capacity_kN ~ c0 * exp(-k * exposure_years)"'


class _Reader:
    """Names and quoted text are set aside before parsing, so `yield` or `lambda` may be one."""

    def __init__(self, text: str) -> None:
        self.words: dict[str, tuple[str, str]] = {}
        self.source = _TOKEN.sub(self._set_aside, text).replace("\n", " ")

    def _set_aside(self, token: re.Match[str]) -> str:
        kind = token.lastgroup or "other"
        if token[0] == "#":  # Python would drop the rest unsaid
            raise SyntaxError
        if kind in ("number", "other"):
            return "**" if token[0] == "^" else token[0].replace("−", "-")
        self.words[key := f"w{len(self.words)}"] = (kind, token[kind])
        return f" {key} "

    def _quoted(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and self.words[node.id][0] in ("double", "single")

    def _comparison(self, operator: str, left: ast.expr, right: ast.expr) -> Formula:
        """In a test of equality, what is quoted is text; the right side, if both are."""
        sides = [self.read(left), self.read(right)]
        if operator in ("equal", "not_equal") and (self._quoted(left) or self._quoted(right)):
            at = int(self._quoted(right))
            sides[at] = ("text", sides[at][1])
            if sides[1 - at][0] != "column":
                raise ValueError("only a column can be compared with text")
        return (operator, *sides)

    def _call(self, written: str, arguments: Sequence[ast.expr]) -> Formula:
        name = _SYNONYMS.get(written, written)
        if name not in formula.FUNCTIONS:
            known = ", ".join(formula.FUNCTIONS)
            raise ValueError(f"{written} is no function; write * to multiply, or use {known}")
        if len(arguments) != (count := _ARGUMENTS.get(name, 1)):
            raise ValueError(f"{written} takes {count} argument{'s' * (count > 1)}")
        return formula.combine(name, *map(self.read, arguments))

    def read(self, node: ast.expr) -> Formula:
        """Every name is a column, until a table tells otherwise."""
        match node:
            case ast.Constant(value=int() | float() as value) if math.isfinite(value):
                return ("number", float(value))
            case ast.Name(id=key):
                return ("column", self.words[key][1])
            case ast.UnaryOp(op=ast.UAdd()):
                return self.read(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return formula.combine("negative", self.read(node.operand))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                name, sides = _OPERATORS[type(node.op)], [*map(self.read, (node.left, node.right))]
                if name.startswith("bitwise") and not all(map(formula.is_test, sides)):
                    raise ValueError("& and | join comparisons, each in brackets of its own")
                return formula.combine(name, *sides)
            case ast.Compare(ops=[operator], comparators=[right]) if type(operator) in _OPERATORS:
                return self._comparison(_OPERATORS[type(operator)], node.left, right)
            case ast.Call(func=ast.Name(id=key), keywords=[]):
                return self._call(self.words[key][1], node.args)
        raise ValueError("it may hold only numbers, names, + - * / ^, comparisons and functions")


def parse(text: str) -> tuple[str, bool, Formula]:
    """The response, whether its logarithm is modelled, and the mean."""
    try:
        if len(text) > _LONGEST:
            raise ValueError(f"it is longer than {_LONGEST:,} characters")
        reader = _Reader(text)
        if len(sides := reader.source.split("~")) != 2:
            raise ValueError("it needs one ~ between the response and its mean")
        left, right = (reader.read(ast.parse(side.strip(), mode="eval").body) for side in sides)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        cause = "check its brackets, write * to multiply, and put `backticks` round an odd header"
    except ValueError as error:
        cause = str(error)
    else:
        match left:
            case ("column", response):
                return response, False, right
            case ("log", ("column", response)):
                return response, True, right
        cause = "its left side must be a column, or the log of one"
    raise InputError(f"The formula {text[:200]!r} cannot be read: {cause}. An example: {_EXAMPLE}.")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def near_column(name: str, columns: Collection[str], used: Collection[str]) -> str | None:
    """The column that `name` may misspell. `used` are those that the formula spells right."""
    words = _words(name)
    if any(name.endswith(f"_{column}") for column in used):  # as in b_years * years
        return None
    for column in columns:
        theirs = _words(column)
        same_stem = words[:1] == theirs[:1] and len(name) > 3 and column not in used
        likeness = difflib.SequenceMatcher(None, "".join(words), "".join(theirs)).ratio()
        if likeness >= 0.8 or same_stem:
            return column
    return None
