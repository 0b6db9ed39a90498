"""A lab table, read and checked."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ...common.errors import InputError
from ...common.files import PathLike
from ...common.notices import Level
from . import limits
from .grid import from_frame, row_labels
from .own_columns import OwnReader
from .reader import DEFAULTS, Reader
from .request import Request
from .sources import read_grids
from .strand_columns import StrandReader

_PREFIXES = {Level.WARNING: "Warning: ", Level.NOTE: ""}


@dataclass(frozen=True, eq=False)
class LabTable:
    """The specimens of a lab table, in standard columns and units.

    Args:
        rows: One row a specimen, with NaN for a missing number. The index, `row`, is its row
            number in the spreadsheet, or its label in a DataFrame with an integer index. Results
            that stand side by side share their row's number.
        source: The file and sheet, for messages.
        sha256: Of the file, or of a DataFrame's names and values.
        synthetic: Whether the `synthetic` column marks any row as generated.
        left_out: The number of each row that is not a specimen, with the reason.
        notes: What else the user should know about how the table was read.
        filled_in: Which of `muts_kN` and `wet_fraction` it lacks, so that they hold defaults.
    """

    rows: pd.DataFrame
    source: str
    sha256: str
    synthetic: bool = False
    left_out: tuple[tuple[int, str], ...] = ()
    notes: tuple[str, ...] = ()
    filled_in: tuple[str, ...] = ()


TableLike = PathLike | pd.DataFrame | LabTable


def as_edited(table: LabTable) -> LabTable:
    """A table that was read earlier. What its holder has put in place of a default is given."""
    rows = table.rows
    left = tuple(n for n in table.filled_in if n not in rows or all(rows[n].isin([DEFAULTS[n]])))
    return table if left == table.filled_in else replace(table, filled_in=left)


def _read_frame(frame: pd.DataFrame, reader: Reader) -> tuple[pd.DataFrame, str, str]:
    source = "the DataFrame"
    limits.check_size(source, *frame.shape, margin=0)
    named = [n for n in frame.index.names if n not in (None, "row") and n not in frame.columns]
    grid = from_frame(source, frame := frame.reset_index(named) if named else frame)
    rows = reader.read(grid)
    # Columns that are only carried along keep their own types: dates, integers, categories.
    positions = row_labels(frame).get_indexer(rows.index)
    for name, index in reader.kept.items():
        column = frame.iloc[:, index]
        is_text = column.dtype.kind == "O" and column.dtype != "category"
        if not (reader.request.response and is_text and rows[name].dtype.kind == "f"):
            rows[name] = column.iloc[positions].set_axis(rows.index)
    digest = hashlib.sha256(repr(grid.cells).encode() + grid.codes.tobytes())
    return rows, source, digest.hexdigest()


def read_table(
    source: TableLike,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    response: str | None = None,
) -> LabTable:
    """Read a lab table. Whatever could be read in two ways raises `InputError`.

    Args:
        source: A CSV, TSV, xlsx, xls or ods file, or a DataFrame. A `LabTable` passes through.
        sheet: A workbook's sheet, by name or counted from 1.
        columns: Maps a standard name with its unit to a header that is not recognised, as in
            `{"capacity_kips": "Fmax"}`.
        response: The measured column of a user's own model. The table then needs no capacity,
            each column keeps its header and unit, and `columns` merely renames.
    """
    return read_as(source, sheet=sheet, columns=columns, response=response)


def read_as(
    source: TableLike,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    response: str | None = None,
    **more: Any,
) -> LabTable:
    """`read_table`, with the other fields of a `Request`."""
    if isinstance(source, LabTable):
        if sheet is not None or columns:
            raise InputError(f"{source.source}: already read. Give read_table sheet and columns.")
        if (needed := response or "capacity_kN") not in source.rows:
            raise InputError(f"{source.source}: no column {needed}. Read it again for this model.")
        return as_edited(source)
    request = Request({str(k): str(v) for k, v in (columns or {}).items()}, response, **more)
    reader = StrandReader(request) if response is None else OwnReader(request)
    if isinstance(source, pd.DataFrame):
        if sheet is not None:
            raise InputError("A DataFrame has no sheets. Leave out sheet.")
        rows, name, digest = _read_frame(source, reader)
    elif isinstance(source, str | os.PathLike):
        found = read_grids(source, request.score, None if sheet is None else str(sheet))
        grid, digest = found.choose(request.merit), found.sha256
        del found  # frees the other sheets
        rows, name = reader.read(grid), grid.source
    else:
        raise InputError(f"A table is a file name or a DataFrame, not a {type(source).__name__}.")
    left_out = tuple(sorted(reader.left_out))
    notes = tuple(_PREFIXES[notice.level] + notice.text for notice in reader.notices)
    filled_in = tuple(reader.filled_in)
    return LabTable(rows, name, digest, reader.synthetic, left_out, notes, filled_in)
