"""The cells of the sheets of an xlsx, xls or ods file."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ...common.errors import InputError
from . import limits
from .cells import quoted
from .grid import Grid, Merge, Scope, as_cell, from_rows
from .markup import XlsxMarkup, add_xls_markup
from .number_formats import NumberFormat
from .ods_formats import OdsScan
from .sheet_formats import (
    Archive,
    Formats,
    add_xls_formats,
    add_xlsx_formats,
    open_xls,
    xlsx_member,
)

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    """By content, not by name: test machines write text into files called .xls."""
    return raw.startswith((_ZIP, _OLE))


@contextmanager
def _parsing(source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # Four parsers report damage in their own ways; a Rust panic is not even an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        if isinstance(error, PasswordError) or str(error) == "Workbook is encrypted":
            raise InputError(f"{source}: has a password. Save a copy without one.") from None
        raise InputError(
            f"{source}: truncated, damaged or not a workbook. Open it in a spreadsheet and save "
            "it again as xlsx or CSV."
        ) from error


def _place(source: str, sheet: str) -> str:
    return f"{source}, sheet {quoted(sheet)}"


def _scanner(
    source: str, raw: bytes, scope: Scope
) -> tuple[bytes, Callable[[str], Formats | InputError]]:
    """The file as calamine may safely open it, and what gives each sheet's formats."""

    def blank(sheet: str) -> Formats:
        return Formats(_place(source, sheet), scope)

    def of_xls(sheet: str) -> Formats:
        add_xls_formats(formats := blank(sheet), book, sheet)
        add_xls_markup(formats, book, sheet)
        return formats

    def of_xlsx(sheet: str) -> Formats:
        add_xlsx_formats(formats := blank(sheet), archive, member := xlsx_member(archive, sheet))
        markup.add_to(formats, member)
        return formats

    if raw.startswith(_OLE):
        if "EncryptedPackage".encode("utf-16-le") in raw:
            raise PasswordError
        book = open_xls(raw)
        return raw, of_xls
    archive = Archive(raw)
    if sum(member.file_size for member in archive.zip.infolist()) > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source}: unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES / 1e6:,.0f} "
            "MB. Save the one sheet as CSV."
        )
    if "encryption-data" in dict(archive.elements("META-INF/manifest.xml")) or any(
        member.flag_bits & 1 for member in archive.zip.infolist()
    ):
        raise PasswordError
    if "xl/workbook.xml" in archive:
        markup = XlsxMarkup(archive)
        return raw, of_xlsx
    if "content.xml" in archive:
        scan = OdsScan(blank, archive)
        return scan.within_limits(archive) if scan.too_large else raw, scan.sheets.__getitem__
    raise InputError(f"{source}: not an xlsx, xls or ods workbook. Save it as one, or as CSV.")


def _rows(sheet: CalamineSheet, formats: Formats) -> Iterator[list[Any]]:
    """Every row from the first, with every column from A."""
    height = 0 if sheet.end is None else sheet.end[0] + 1
    # `iter_rows` needs less memory, but does not promise to start at A1.
    rows = sheet.iter_rows() if sheet.start == (0, 0) else sheet.to_python(skip_empty_area=False)
    below = repeat([], max(max(formats.texts, default=0) - height, 0))
    for number, found in enumerate(chain(rows, below), 1):
        row: list[Any] = [as_cell(value) if isinstance(value, bool) else value for value in found]
        for column, display in formats.displays.get(number, {}).items():
            value = row[column] if column < len(row) else ""
            if (
                isinstance(display, NumberFormat)
                and formats.scope.details
                and (shown := display.shown(value))
            ):
                formats.marks.shown[number, column] = shown
            if isinstance(value, int | float):
                row[column] = display.of(float(value))
        for column, text in formats.texts.get(number, {}).items():
            row += [""] * (column + 1 - len(row))
            row[column] = text
        yield row


def _grid(book: CalamineWorkbook, name: str, formats: Formats | InputError) -> Grid:
    if isinstance(formats, InputError):
        raise formats
    sheet = book.get_sheet_by_name(name)
    ranges = sheet.merged_cell_ranges or ()
    merged = [Merge(top + 1, end + 1, left, right) for (top, left), (end, right) in ranges]
    grid = from_rows(formats.source, _rows(sheet, formats))
    merged = merged or formats.merged
    return replace(grid, fields=None, merged=merged, sheet=name, marks=formats.marks)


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


def read_workbook(
    source: str, raw: bytes, sheet: str | None, scope: Scope
) -> dict[str, Grid | InputError]:
    """The named sheet, or else each one: its cells, or why they cannot be read."""
    with _parsing(source):
        raw, formats = _scanner(source, raw, scope)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
    names = [item.name for item in sheets]
    hidden = {item.name for item in sheets if item.visible != SheetVisibleEnum.Visible}
    if sheet is not None:
        names, hidden = [_named(source, names, sheet)], set()
    found: dict[str, Grid | InputError] = {}
    for name in names:
        try:
            with _parsing(_place(source, name)):
                found[name] = replace(_grid(book, name, formats(name)), hidden=name in hidden)
        except InputError as error:
            found[name] = error
    return found
