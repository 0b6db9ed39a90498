"""A formula written as text, such as "log(loss_mm) ~ a + b * log(years)".

Python's parser gives its syntax tree, of which only arithmetic, comparisons and the listed
functions are taken over. Nothing is evaluated.
"""

import ast
import difflib
import itertools
import math
import re
from collections.abc import Collection, Iterator, Sequence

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
_LOG_BASES = {"log": math.e, "log10": 10.0, "log2": 2.0}
_GROUP_TERM = re.compile(r"\(((?:[^()|<>=]|\([^()|]*\))+)\|\|?([\sw\d/:]+)\)")
_R_FUNCTIONS = {
    **dict.fromkeys(("I", "offset"), "write the term in plain brackets"),
    **dict.fromkeys(("C", "factor"), 'give each level a term, as in b * (grade == "B")'),
    "poly": "give each power a term, as in b * x + c * x^2",
    **dict.fromkeys(("Surv", "censored"), "mark run-outs in the table, with a column runout"),
}
_EXAMPLE = '"capacity_kN ~ c0 * exp(-k * exposure_years)"'


class _Reader:
    """Names and quoted text are set aside before parsing, so `yield` or `lambda` may be one."""

    def __init__(self, text: str) -> None:
        self.words: dict[str, tuple[str, str]] = {}
        self.written: dict[str, str] = {}
        self.source = _TOKEN.sub(self._set_aside, text).replace("\n", " ")

    def _set_aside(self, token: re.Match[str]) -> str:
        kind = token.lastgroup or "other"
        if token[0] == "#":  # Python would drop the rest unsaid
            raise SyntaxError
        if kind in ("number", "other"):
            return "**" if token[0] == "^" else token[0].replace("−", "-")
        self.words[key := f"w{len(self.words)}"] = (kind, token[kind])
        self.written[key] = token[0]
        return f" {key} "

    def spelt(self, source: str) -> str:
        """Some of the source, with the user's own names."""
        return re.sub(r"w\d+", lambda key: self.written[key[0]], source).strip()

    def refuse_r_syntax(self) -> None:
        """For what means something in R and Bambi, and nothing here."""
        if (term := _GROUP_TERM.search(self.source)) and (groups := re.findall(r"w\d+", term[2])):
            slope = " --varying b" * ("w" in term[1])
            raise ValueError(
                f"groups are no part of it. Write each coefficient out, as in a + b * x, and give "
                f"--group {self.written[groups[0]].replace('`', chr(34))} --varying a{slope}"
                + ", with one column for the groups"
                * (len(groups) > 1)
            )
        if ":" in self.source:
            raise ValueError("write an interaction as a product, as in c * x1 * x2")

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
        if name in _R_FUNCTIONS:
            raise ValueError(f"{written} is no function here; {_R_FUNCTIONS[name]}")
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


def too_large(cause: str) -> InputError:
    """The refusal of a formula past a limit of size."""
    return InputError(f"The formula is too large: {cause}. Work out parts of it as columns.")


def parse(text: str) -> tuple[str, float | None, Formula]:
    """The response, the base of its logarithm if that is modelled, and the mean."""
    if len(text) > _LONGEST:
        raise too_large(f"it is longer than {_LONGEST:,} characters")
    try:
        reader = _Reader(text)
        reader.refuse_r_syntax()
        if len(sides := reader.source.split("~")) != 2:
            raise ValueError("it needs one ~ between the response and its mean")
        left, right = (reader.read(ast.parse(side.strip(), mode="eval").body) for side in sides)
    except (RecursionError, MemoryError):
        raise too_large("it nests too deeply") from None
    except (SyntaxError, OverflowError):
        cause = "check its brackets, write * to multiply, and put `backticks` round an odd header"
    except ValueError as error:
        cause = str(error)
    else:
        match left:
            case ("column", response):
                return response, None, right
            case (name, ("column", response)) if name in _LOG_BASES:
                return response, _LOG_BASES[name], right
        cause = "its left side must be a column, or its log, log10 or log2"
    raise InputError(f"The formula {text[:200]!r} cannot be read: {cause}. An example: {_EXAMPLE}.")


def _terms(node: ast.expr, sign: int = 1) -> Iterator[tuple[int, ast.expr]]:
    """What a sum adds (1) and subtracts (−1)."""
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            yield from _terms(node.left, sign)
            yield from _terms(node.right, -sign if isinstance(node.op, ast.Sub) else sign)
        case ast.UnaryOp():
            yield from _terms(node.operand, -sign if isinstance(node.op, ast.USub) else sign)
        case _:
            yield sign, node


def _has_number_as_factor(node: ast.expr) -> bool:
    match node:
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            return _has_number_as_factor(node.left) or _has_number_as_factor(node.right)
        case ast.UnaryOp():
            return _has_number_as_factor(node.operand)
    return isinstance(node, ast.Constant)


def habits_from_r(text: str, parameters: Collection[str]) -> Iterator[str]:
    """Warnings of terms that mean one thing here, and another in R's and Bambi's formulas."""
    reader = _Reader(text)
    terms = list(_terms(ast.parse(reader.source.split("~")[1].strip(), mode="eval").body))
    candidates = itertools.chain("bcd", (f"b{number}" for number in itertools.count(1)))
    free = (name for name in candidates if name not in reader.written.values())
    bare, mended = [], ""
    for sign, term in terms:
        names = set(formula.leaves(reader.read(term), "column")) - {"pi"}
        spelt = reader.spelt(ast.unparse(term))
        spelt = f"({spelt})" if formula.is_test(reader.read(term)) else spelt
        if names and names.isdisjoint(parameters) and not _has_number_as_factor(term):
            bare.append(spelt)
            spelt = f"{next(free)} * {spelt}"
        elif spelt == "1" and sign < 0:
            yield (
                "The formula subtracts 1 from the mean. In R's formulas, - 1 drops the intercept: "
                "for that, leave it out here. If the number is meant, write 1.0."
            )
        elif spelt == "1" and sum(each > 0 for each, _ in terms) > 1:  # 1 - b * x is no habit
            yield (
                "The formula fixes the intercept at 1. In R's formulas, 1 asks for an intercept: "
                "to fit one here, write a name such as a in its place. If the number is meant, "
                "write 1.0."
            )
        mended += f" {'+' if sign > 0 else '-'} {spelt}"
    if bare:
        yield (
            f"The formula fixes the coefficient of {', '.join(bare)} at exactly 1, where R would "
            f"fit it. To fit it, name it: {mended.removeprefix(' +').strip()}. If 1 is meant, "
            f"write 1 * {bare[0]}."
        )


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
