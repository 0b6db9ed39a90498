"""A column of cells as numbers in the standard unit, or as one of a few words."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.notices import Notices
from ...models.strand import MUTS_KN
from . import vocabulary as words
from .cells import MISSING, Cell, Formatted, Percent, is_error, normalised, numeral, quoted, text
from .grid import Column
from .vocabulary import CAPACITY, Meaning, Quantity, standard_names

Floats = NDArray[np.float64]
PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.0|\.\d*[1-9])?(e[-+]\d+)?")
"""A number as Python writes it, so that reading it loses nothing."""


def _readings(column: Column) -> tuple[Floats, Floats]:
    """Each row with a decimal point, and with a decimal comma."""
    found = [number or MISSING for number in column.numerals]
    return (
        column.per_row((number.point for number in found), float),
        column.per_row((number.comma for number in found), float),
    )


def rough_numbers(column: Column) -> Floats:
    """Each row's number, the smaller where it can be read in two ways. Only for comparing."""
    return np.fmin(*_readings(column))


def _marks(point: Floats, comma: Floats) -> set[str]:
    """The decimal marks that some number proves, as 0,5 and 1,234.5 do."""
    only = np.isnan(point) != np.isnan(comma)
    return {"." if is_point else "," for is_point in np.unique(np.isnan(comma[only]))}


@dataclass(frozen=True)
class Decimals:
    """What a table shows about its decimal mark, which settles whether 1,234 exceeds 2."""

    marks: set[str]
    point_by_default: bool

    @classmethod
    def of(cls, columns: Iterable[Column], point_by_default: bool) -> "Decimals":
        """Gather the evidence of these columns."""
        return cls({m for column in columns for m in _marks(*_readings(column))}, point_by_default)

    def numbers(self, column: Column) -> tuple[Floats, Floats]:
        """Each row's number, twice; where the evidence leaves two readings, the two of them."""
        point, comma = _readings(column)
        marks = _marks(point, comma) or self.marks
        point, comma = (
            np.where(np.isnan(point), comma, point),
            np.where(np.isnan(comma), point, comma),
        )
        if len(marks) == 1:
            return (point, point) if "." in marks else (comma, comma)
        if not marks and self.point_by_default:
            comma = np.where(np.abs(point) < np.abs(comma), point, comma)
        return point, comma


def _refuse_ambiguous(column: Column, ambiguous: NDArray[np.bool_]) -> None:
    column.refuse(
        ambiguous,
        "could have a decimal mark or a thousands separator, and the other numbers do not "
        "settle which. Remove the separator, or add a 0 after the decimals.",
    )


def _refuse_text(column: Column, bad: NDArray[np.bool_], measured: bool) -> None:
    if not bad.any():
        return
    dates = column.map(lambda cell: bool(re.match(r"\d{4}-\d\d-\d\d", text(cell))), bool)
    column.refuse(
        bad & dates,
        "is a date: the spreadsheet may have turned a number into one. Format the column as "
        "numbers and type it again.",
    )
    bounds = ", >250 or <180 for a bound" if measured else ""
    column.refuse(bad, f"is not a number. Write a number{bounds}, or n/a if there is none.")


def check_percentages(column: Column, notices: Notices, most: float = 100) -> None:
    """For a column in per cent, of up to `most`: beside 6%, a plain 0.3 may be 0.3% or 30%."""
    signed = column.per_row((bool(n and n.unit == "%") for n in column.numerals), bool)
    if not signed.any():
        return
    numbers = rough_numbers(column)
    plain = column.per_row((bool(n and not n.unit) for n in column.numerals), bool)
    doubtful = plain & (numbers > 0) & (numbers * 100 <= most)
    if doubtful.any():
        first = int(np.argmax(doubtful))
        either = f"{numbers[first]:g}% or {numbers[first] * 100:g}%"
        if any(isinstance(cell, Percent) for cell in column.distinct):
            cause = "since other cells of the column are formatted as percentages"
            column.refuse(doubtful, f"could be {either}, {cause}. Type it with its % sign.")
        notices.warn(
            f"Only some cells of {quoted(column.header)} have a % sign, so row "
            f"{column.rows[first]} could be {either}. It is read as the first. Type the sign."
        )


def bounds(column: Column) -> NDArray[Any]:
    """ "lower" for each row with >, "upper" with <, and "" for the rest."""
    return column.per_row(((number or MISSING).bound for number in column.numerals), object)


def _spelt_out(column: Column, meaning: Meaning) -> Column:
    """Turn what a lab writes in place of a number into that number."""

    def convert(cell: Cell) -> Cell:
        if not isinstance(cell, str) or cell[-1:].isdigit() != ("/" in cell):
            return cell
        if meaning.quantity is words.WET_FRACTION:
            share = re.fullmatch(r"([0-9]{1,4}) ?/ ?([1-9][0-9]{0,3})", cell)
            return int(share[1]) / int(share[2]) if share and not meaning.unit else cell
        return 0.0 if normalised(cell) in words.AS_RECEIVED else cell

    if meaning.quantity in (words.EXPOSURE, words.CHLORIDE, words.WET_FRACTION):
        return replace(column, distinct=[convert(cell) for cell in column.distinct])
    return column


def _units(column: Column, meaning: Meaning) -> NDArray[Any]:
    """The unit of each row: the header's, or one written after the number."""
    quantity, stem = meaning.quantity, meaning.quantity.stem.replace("_", " ")
    own = column.per_row(
        (words.stated_unit(n.unit) if n and n.unit else "" for n in column.numerals), object
    )
    unknown = own != ""
    unknown[unknown] = [unit not in quantity.units for unit in own[unknown]]
    unknown |= column.per_row((number is None for number in column.numerals), bool)
    _refuse_text(column, unknown, quantity is CAPACITY)
    if meaning.unit == "NaCl" and (own != "").any():  # the heading names the salt, the cells a unit
        own = np.array([f"{u.removesuffix(' NaCl')} NaCl" if u else u for u in own], object)
        meaning = meaning._replace(unit="")
    if meaning.unit in quantity.units and meaning.unit:
        column.refuse(
            (own != "") & (own != meaning.unit) & (own != meaning.unit.removesuffix(" NaCl")),
            f"is not in the column's unit ({meaning.unit}). Give the whole column in one unit.",
        )
        return np.full(len(own), meaning.unit, object)
    bare = column.per_row(
        (n is not MISSING and bool(n and any(n[:2])) for n in column.numerals), bool
    )
    if meaning.unit or ("" not in quantity.units and (bare & (own == "")).any()):
        names = standard_names(quantity)[:5]
        if meaning.unit not in ("", "NaCl"):
            raise InputError(
                f"{column.source}, column {quoted(column.header)}: {quoted(meaning.unit)} is not "
                f"read as a unit for the {stem}. Convert the column, and head it "
                f"{' or '.join(names)}. If it is not the {stem}, rename it."
            )
        raise InputError(
            f"{column.source}, column {quoted(column.header)}: no unit for the {stem}, and none "
            f"is guessed.{_likely_unit(column) if quantity is CAPACITY else ''} Add the unit to "
            f'the header, or give it with --column "NAME={column.header}", where NAME is '
            f"{' or '.join(names)}."
        )
    return own


def fitting_unit(typical: float, muts_kN: float) -> str | None:
    """The unit of force in which this number would be a strand's capacity."""
    forces = {u: to_kN for u, to_kN in CAPACITY.units.items() if u not in words.MPA_PER}
    fits = (u for u, to_kN in forces.items() if 0.4 < to_kN(typical) / muts_kN < 1.3)
    return next(fits, None)


def _likely_unit(column: Column) -> str:
    values = rough_numbers(column)
    values = values[~np.isnan(values)]
    unit = fitting_unit(float(np.median(values)), MUTS_KN) if len(values) else None
    # A strand of 270 ksi carries 261 kN, so the numbers cannot tell those two apart.
    alike = {"kN": "kN, but also like a stress in ksi", "N": "N, but also like a stress in psi"}
    return f" The values look like {alike.get(unit, unit)}." if unit else ""


def _note_conversion(column: Column, units: set[str], notices: Notices) -> None:
    steps = []
    if any(unit.endswith("NaCl") for unit in units):
        steps.append(f"{words.CHLORIDE_IN_SALT:.1%} of NaCl is chloride")
    if any(unit.startswith(("g_L", "mg_L")) for unit in units):
        steps.append("a litre is taken to weigh 1 kg")
    if steps:
        notices.note(f"Converted {quoted(column.header)} to % chloride: {', and '.join(steps)}.")


def quantity_values(
    column: Column,
    meaning: Meaning,
    decimals: Decimals,
    notices: Notices,
    area_mm2: Callable[[str], Floats] = lambda unit: np.array(np.nan),
) -> Floats:
    """A standard column of numbers, in its standard unit, NaN where missing.

    `area_mm2` is asked only if a force is given as a stress, and is told in which unit.
    """
    column, quantity = _spelt_out(column, meaning), meaning.quantity
    units = _units(column, meaning)
    if quantity is not CAPACITY:
        column.refuse(
            bounds(column) != "", "is a bound, which only a capacity may be. Give a value."
        )
    first, second = (reading.copy() for reading in decimals.numbers(column))
    for unit, convert in quantity.units.items():
        rows = units == unit
        first[rows], second[rows] = convert(first[rows]), convert(second[rows])
    present = set(units.tolist())
    if stresses := sorted(present & words.MPA_PER.keys()):
        factor = np.where(np.isin(units, stresses), area_mm2(stresses[0]) / 1000, 1.0)
        first, second = first * factor, second * factor
    _note_conversion(column, present, notices)

    # Two readings differ a thousandfold, so often only one is physically possible.
    low, high = (5, 2000) if quantity is CAPACITY else quantity.possible
    first_fits, second_fits = ((low <= x) & (x <= high) for x in (first, second))
    _refuse_ambiguous(column, (first != second) & ~np.isnan(first) & (first_fits == second_fits))
    values = np.where(second_fits, second, first)

    low, high = quantity.possible
    span = "is negative" if high == np.inf else f"is outside {low:g} to {high:g} as {quantity.name}"
    column.refuse((values < low) | (values > high), f"{span}. Check the value and the unit.")
    if quantity is not words.WET_FRACTION:
        check_percentages(column, notices, min(high, 100))
    elif meaning.unit:  # as a fraction, 0.5 and 50% agree
        check_percentages(column, notices)
    return values


def response_values(column: Column, decimals: Decimals) -> Floats:
    """The measured column of a user's own model, in whatever unit it has."""
    bad = column.per_row((n is None or n.unit not in ("", "%") for n in column.numerals), bool)
    _refuse_text(column, bad, True)
    first, second = decimals.numbers(column)
    _refuse_ambiguous(column, (first != second) & ~np.isnan(first))
    return first


def is_numeric(column: Column) -> bool:
    """Whether every cell is a plain number or missing, and not a code such as 007."""
    return all(
        (found := numeral(cell)) is not None
        and not found.bound
        and found.unit in ("", "%")
        and not (isinstance(cell, str) and len(cell) > 1 and cell[0] == "0" and cell.isdigit())
        for cell in column.distinct
    )


def _with_codes(column: Column, numbers: Floats, levels: Collection[str]) -> NDArray[Any]:
    """The numbers; or, if some cells are codes among the `levels`, those and the rest as text."""
    codes = {level for level in levels if not PLAIN_NUMBER.fullmatch(level)}
    if not codes or codes.isdisjoint(map(text, column.distinct)):
        return numbers
    plain = ("" if np.isnan(number) else text(number) for number in numbers.tolist())
    pairs = zip(column.map(text), plain, strict=True)
    return np.array([cell if cell in codes else number for cell, number in pairs], object)


def other_values(
    column: Column, decimals: Decimals, notices: Notices, levels: Collection[str] = ()
) -> NDArray[Any]:
    """Any other column: numbers if that is certain, and otherwise its text.

    It is text, too, if a number would lose one of the `levels`, such as 1.10, 10% or none.
    """
    if is_numeric(column):
        first, second = decimals.numbers(column)
        if np.array_equal(first, second, equal_nan=True):
            return _with_codes(column, first, levels)
        notices.note(
            f"Column {quoted(column.header)} is kept as text: its numbers could have a decimal "
            "mark or a thousands separator. Remove the separator, or add a 0 after the decimals."
        )
    return column.map(_text_unless_error)


def _text_unless_error(cell: Cell) -> str:
    return "" if is_error(cell) else text(cell)


def without_format_units(column: Column) -> Column:
    """For a column that stays in its own unit: one that a number format shows is only a label."""
    if not any(isinstance(cell, Formatted) for cell in column.distinct):
        return column
    cells = [
        (replace(c, unit="") if c.bound else c.value) if isinstance(c, Formatted) else c
        for c in column.distinct
    ]
    units = {cell.unit for cell in column.distinct if isinstance(cell, Formatted)} - {""}
    return replace(column, distinct=cells) if len(units) < 2 else column


def is_as_received(exposure: Column) -> NDArray[np.bool_]:
    """Which rows of a column of exposure times are 0."""
    return rough_numbers(_spelt_out(exposure, Meaning(words.EXPOSURE))) == 0


def agree(
    column: Column, cells: Sequence[Cell], places: NDArray[Any], quantity: Quantity
) -> NDArray[np.bool_]:
    """Which rows of a column say the same as their own one of `cells`."""
    stated = replace(column, distinct=list(cells), codes=places)
    if quantity.units:
        own = rough_numbers(_spelt_out(column, Meaning(quantity)))
        return np.isclose(own, rough_numbers(stated), rtol=0.05) | np.isnan(own)
    meanings = words.VOID_TYPES if quantity is words.VOID else words.YES_NO
    own, other = (c.map(lambda cell: _word(cell, meanings, "")) for c in (column, stated))
    return (own == other) | (own == "")


def names(column: Column, suffixes: NDArray[Any] | None = None) -> NDArray[Any]:
    """Specimen names, less the apostrophe that keeps a spreadsheet from running one."""
    guarded = ("'=", "'+", "'-", "'@")
    found = column.map(lambda cell: (name := _text_unless_error(cell))[name.startswith(guarded) :])
    return found if suffixes is None else np.where(found == "", found, found + suffixes)


def _word(cell: Cell, meanings: Mapping[str, Any], missing: Any) -> Any:
    if (found := numeral(cell)) and found is not MISSING:
        value = np.fmax(found.point, found.comma)
        return meanings.get(f"{value:g}") if not (found.unit or found.bound) else None
    return meanings.get(normalised(cell), missing if found is MISSING else None)


def void_types(column: Column) -> NDArray[Any]:
    """NV, BV, IV, OV, PV or ""."""
    found = column.map(lambda cell: _word(cell, words.VOID_TYPES, ""))
    column.refuse(
        pd.isna(found),
        "is not a void type. Write NV (no void), BV (bleedwater), IV (inclined), OV (orthogonal) "
        "or PV (parallel), or nothing for an as-received strand.",
    )
    return found


def yes_no(column: Column, may_be_empty: NDArray[np.bool_] | bool) -> NDArray[np.bool_]:
    """True or False; an empty cell, where it is allowed, is False."""
    found = column.map(lambda cell: _word(cell, words.YES_NO, ""))
    column.refuse(pd.isna(found), "is neither yes nor no. Write one of those.")
    column.refuse((found == "") & ~np.asarray(may_be_empty), "is empty. Write yes or no.")
    return found.astype(bool)


def censoring(column: Column, marked: NDArray[Any]) -> NDArray[Any]:
    """The censoring column, joined with the `marked` bounds of the measured column."""
    meanings = words.BOUNDS | {word: "yes" if yes else "no" for word, yes in words.YES_NO.items()}
    meanings |= {word: "no" for word, bound in words.BOUNDS.items() if not bound}
    found = column.map(lambda c: words.BOUND_SIGNS.get(text(c)) or _word(c, meanings, ""))
    column.refuse(
        pd.isna(found) | ((found == "yes") & (marked == "")),
        "does not say which bound this is. Write lower (the true value is at least this), upper "
        "(at most this), or nothing for a measured value.",
    )
    column.refuse(
        (marked != "") & (found != marked) & (found != "") & (found != "yes"),
        "contradicts the > or < in this row. > is a lower bound and < an upper: correct one.",
    )
    return np.where((found == "lower") | (found == "upper"), found, marked)
