"""The sheet of an xlsx, xls or ods file that holds the table."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any
from zipfile import ZipFile

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ..errors import InputError
from . import limits
from .cells import Cell, Percent, quoted
from .grid import Grid, as_cell, from_rows
from .sheet_formats import Formats, ods_formats, xls_formats, xlsx_formats

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    """By content, not by name: test machines write text into files called .xls."""
    return raw.startswith((_ZIP, _OLE))


def _formats_reader(source: str, raw: bytes) -> Callable[[str], Formats]:
    if raw.startswith(_OLE):
        return lambda sheet: xls_formats(source, raw, sheet)
    archive = ZipFile(io.BytesIO(raw))
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source}: unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES / 1e6:,.0f} "
            "MB. Save the one sheet as CSV."
        )
    if "xl/workbook.xml" in archive.namelist():
        return lambda sheet: xlsx_formats(source, archive, sheet)
    if "content.xml" in archive.namelist():
        return ods_formats(source, archive).__getitem__
    raise InputError(f"{source}: not an xlsx, xls or ods workbook. Save it as one, or as CSV.")


def _rows(sheet: CalamineSheet, formats: Formats) -> Iterator[list[Any]]:
    """Every row from the first, with every column from A."""
    if sheet.end is None:
        return
    for number, found in enumerate(sheet.iter_rows(), 1):
        row: list[Any] = [""] * (sheet.end[1] + 1 - len(found))
        row += [as_cell(value) if isinstance(value, bool) else value for value in found]
        for column in formats.percent.get(number, ()):
            if column < len(row) and isinstance(row[column], int | float):
                row[column] = Percent(float(row[column]))
        yield row


def _grid(source: str, book: CalamineWorkbook, name: str, formats: Formats) -> Grid:
    sheet = book.get_sheet_by_name(name)
    ranges = sheet.merged_cell_ranges or ()
    merged = [(top + 1, end + 1, left) for (top, left), (end, _) in ranges if end > top]
    grid = from_rows(f"{source}, sheet {quoted(name)}", _rows(sheet, formats))
    return replace(grid, fields=None, merged=merged or formats.merged)


def _named(source: str, names: list[str], sheet: str) -> str:
    for name in (*(n for n in names if n == sheet), *names):
        if name.strip().casefold() == sheet.strip().casefold():
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(
        f"{source}: no sheet is called {quoted(sheet)}. Give --sheet one of "
        f"{', '.join(map(quoted, names))}."
    )


def _read(
    source: str, raw: bytes, sheet: str | None, score: Callable[[Sequence[Cell]], int]
) -> Grid:
    formats = _formats_reader(source, raw)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    if sheet is not None:
        name = _named(source, [item.name for item in sheets], sheet)
        return _grid(source, book, name, formats(name))

    names = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
    filled: list[str] = []
    tables: list[str] = []
    chosen = from_rows(source, [])
    for name in names:
        grid = _grid(source, book, name, formats(name))
        top = range(min(len(grid.rows), limits.MARGIN_ROWS))
        if is_table := any(score(grid.row(position)) for position in top):
            tables.append(name)
        if top:
            filled.append(name)
            chosen = grid if is_table or not tables else chosen
    if len(tables or filled) > 1:
        raise InputError(
            f"{source}: the table could be on any of the sheets "
            f"{', '.join(map(quoted, tables or filled))}. Choose one with --sheet."
        )
    if others := [name for name in filled if tables and name not in tables]:
        chosen.notes.append(
            f"Read sheet {quoted(tables[0])}; found no table on {', '.join(map(quoted, others))}."
        )
    return chosen


def read_workbook(
    source: str, raw: bytes, sheet: str | None, score: Callable[[Sequence[Cell]], int]
) -> Grid:
    """The cells of the named sheet, or of the only visible one with a header that scores."""
    try:
        return _read(source, raw, sheet, score)
    except PasswordError:
        raise InputError(f"{source}: has a password. Save a copy without one.") from None
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # Four parsers report damage in their own ways; a Rust panic is not even an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{source}: truncated, damaged or not a workbook. Open it in a spreadsheet and save "
            "it again as xlsx or CSV."
        ) from error
