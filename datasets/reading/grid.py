"""The cells of a file, sheet or DataFrame, before any of them has a meaning."""

import datetime
import itertools
import numbers
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.notices import Notice
from .cells import MISSING, Cell, Formatted, Numeral, Percent, numeral, quoted, text
from .limits import check_size

_BLANKS = " \t\r\n\v\f\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


def as_cell(value: Any) -> Cell:
    """Whatever a parser or a DataFrame holds, as text, a float or a percentage."""
    if isinstance(value, str):
        return value.strip(_BLANKS)
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, Percent | Formatted):
        return value
    if isinstance(value, datetime.timedelta):
        return Formatted(value.total_seconds() / 3600, unit="h")
    if isinstance(value, numbers.Integral) and abs(int(value)) > 2**53:
        return str(value)
    if isinstance(value, numbers.Real):
        return float(value) if value == value else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


@dataclass(frozen=True)
class Column:
    """Cells under one header. Each distinct cell is held, and so interpreted, only once."""

    source: str
    header: str
    distinct: list[Cell]
    codes: NDArray[np.integer]
    """For each row, its place in `distinct`."""
    rows: NDArray[np.integer]
    """For each row, the number that the user sees."""

    @cached_property
    def numerals(self) -> list[Numeral | None]:
        """`distinct` as numbers."""
        return [numeral(cell) for cell in self.distinct]

    def per_row(self, values: Iterable[Any], dtype: Any) -> NDArray[Any]:
        """One value for each distinct cell, as one for each row."""
        return np.fromiter(values, dtype, len(self.distinct))[self.codes]

    def map(self, function: Callable[[Cell], Any], dtype: Any = object) -> NDArray[Any]:
        """The function of each row's cell."""
        return self.per_row(map(function, self.distinct), dtype)

    def is_number(self) -> NDArray[np.bool_]:
        """Which rows hold a number."""
        return self.per_row((n is not None and n is not MISSING for n in self.numerals), bool)

    def refuse(self, bad: NDArray[np.bool_], problem: str) -> None:
        """Raise for the first bad row, if any. `problem` follows the quoted cell."""
        found = np.flatnonzero(bad)
        if len(found):
            others = ", ".join(str(row) for row in self.rows[found[1:6]])
            more = f" and {len(found) - 6:,} more" if len(found) > 6 else ""
            raise InputError(
                f"{self.source}, row {self.rows[found[0]]}, column {quoted(self.header)}: "
                f"{quoted(self.distinct[self.codes[found[0]]])} {problem}"
                + (f" See also row{'s' * (len(found) > 2)} {others}{more}." if others else "")
            )


class Merge(NamedTuple):
    """Merged cells: their first and last row numbers, and first and last column indices."""

    top: int
    bottom: int
    left: int
    right: int


class Scope(NamedTuple):
    """How much of a file is wanted."""

    max_rows: int | None = None
    """Of one sheet, if that is less than the usual limit."""
    details: bool = False
    """Whether `Marks` needs more than what is struck through."""


@dataclass(frozen=True)
class Marks:
    """What a person sees in a sheet besides its values, by row number and column index."""

    struck: set[tuple[int, int]] = field(default_factory=set)
    """The cells that are wholly struck through. Of the others, a grid holds only what stands."""
    shown: dict[tuple[int, int], str] = field(default_factory=dict)
    """The numbers that their format spells otherwise, such as 1.10 or 007, and the dates that
    it shows as months."""
    comments: dict[tuple[int, int], str] = field(default_factory=dict)


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty."""

    source: str
    cells: list[Cell]
    codes: NDArray[np.integer]
    """Rows × columns of places in `cells`; 0 is the empty cell."""
    rows: NDArray[np.integer]
    """The row numbers that the user sees."""
    point_is_decimal: bool = False
    """Whether 1.234 is a little over one, unless other numbers show that it is not."""
    fields: NDArray[np.integer] | None = None
    """In delimited text, how many fields each row had."""
    header_fields: int = 0
    merged: Sequence[Merge] = ()
    sheet: str = ""
    hidden: bool = False
    marks: Marks = field(default_factory=Marks)
    notices: list[Notice] = field(default_factory=list)

    def row(self, position: int) -> list[Cell]:
        """The cells of one row."""
        return [self.cells[code] for code in self.codes[position].tolist()]

    def text(self, position: int) -> str:
        """The cells of one row, as one text."""
        return " ".join(text(cell) for cell in self.row(position) if cell != "")

    def column(self, index: int, header: str = "") -> Column:
        """The cells of one column."""
        codes, used = pd.factorize(self.codes[:, index])
        distinct = [self.cells[code] for code in used.tolist()]
        return Column(self.source, header, distinct, codes.astype(np.int32), self.rows)

    def take(self, positions: NDArray[Any] | slice) -> "Grid":
        """Some of the rows."""
        fields = None if self.fields is None else self.fields[positions]
        return replace(self, codes=self.codes[positions], rows=self.rows[positions], fields=fields)

    def with_column(self, index: int, cells: Sequence[Cell], places: NDArray[Any]) -> "Grid":
        """With a column replaced, or added after the last. `places` index `cells`, row by row."""
        new = np.array([0 if c == "" else len(self.cells) + i for i, c in enumerate(cells)])
        codes = np.pad(self.codes, ((0, 0), (0, max(index + 1 - self.codes.shape[1], 0))))
        codes[:, index] = new[places]
        return replace(self, cells=[*self.cells, *cells], codes=codes)


def from_rows(source: str, rows: Iterable[Sequence[Any]], max_rows: int | None = None) -> Grid:
    """A grid of rows of any length, numbered from 1. No value may be a bool, which equals 1.0."""
    places: defaultdict[Any, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    flat, lengths, width = array("i"), array("i"), 0
    for row in rows:
        lengths.append(len(row))
        if len(row) > width or not len(lengths) % 4096:
            width = max(width, len(row))
            check_size(source, len(lengths), width, max_rows=max_rows)
        flat.extend(map(places.__getitem__, row))
    check_size(source, len(lengths), width, max_rows=max_rows)
    cells = [as_cell(value) for value in places]
    del places
    fields = np.array(lengths, np.int32)
    codes = np.zeros((len(fields), width), np.int32)
    codes[np.arange(width) < fields[:, None]] = np.frombuffer(flat, np.intc)
    codes[np.array([cell == "" for cell in cells])[codes]] = 0
    grid = Grid(source, cells, codes, np.arange(1, len(fields) + 1), fields=fields)
    return grid.take(np.flatnonzero(codes.any(axis=1)))


def row_labels(frame: pd.DataFrame) -> pd.Index:
    """The frame's index if that numbers its rows, and otherwise their positions."""
    index = frame.index
    numbered = pd.api.types.is_integer_dtype(index) and index.is_unique and not index.hasnans
    return index if numbered else pd.RangeIndex(len(frame))


def from_frame(source: str, frame: pd.DataFrame) -> Grid:
    """A grid whose first row is the column names; the rest keep the frame's integer labels."""
    cells: list[Cell] = [""]
    codes = np.zeros((len(frame) + 1, frame.shape[1]), np.int32)
    for index, (name, series) in enumerate(frame.items()):
        found, distinct = pd.factorize(series.map(as_cell) if series.dtype == object else series)
        levels = name if isinstance(name, tuple) else (name,)
        named = [str(level) for level in levels if "_level_" not in str(level)]
        header = " ".join(named or map(str, levels))
        new = [as_cell(value) for value in (header, *distinct.tolist())]
        places = [0 if cell == "" else len(cells) + i for i, cell in enumerate(new)]
        codes[0, index] = places[0]
        codes[1:, index] = np.array([*places[1:], 0])[found]
        cells += new
    labels = row_labels(frame).to_numpy(np.int64)
    rows = np.concatenate([[labels.min(initial=0) - 1], labels])
    grid = Grid(source, cells, codes, rows, point_is_decimal=True)
    return grid.take(np.flatnonzero(codes.any(axis=1)))
