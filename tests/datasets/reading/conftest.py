import csv
import datetime
import io
import itertools
import re

import pytest

from strandcal import datasets
from strandcal.datasets.reading.cells import Percent, text

STRUCK = re.compile(r"~(.+)~(.*)")
"""In a workbook, ~3~ is struck through, and ~3~5 partly. A sheet named in brackets is hidden.
A cell (value, format, what it shows) has a number format, and "yes // text" has a comment."""


def _csv(path, rows, delimiter=",", encoding="utf-8", ending="\n", sep_line=False, quoting=0):
    stream = io.StringIO()
    stream.write(f"sep={delimiter}{ending}" if sep_line else "")
    csv.writer(stream, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    path.write_bytes(stream.getvalue().encode(encoding))


def _xlsx(path, sheets, merged):
    import openpyxl
    from openpyxl.cell.rich_text import CellRichText, InlineFont, TextBlock

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name[0] == "(" else "visible"
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                if isinstance(value, Percent):
                    sheet.cell(r, c, value.fraction).number_format = "0.000%"
                elif isinstance(value, tuple):
                    sheet.cell(r, c, value[0]).number_format = value[1]
                elif struck := STRUCK.fullmatch(str(value)):  # the first part has the cell's font
                    parts = CellRichText(struck[1], TextBlock(InlineFont(), struck[2]))
                    cell = sheet.cell(r, c, parts if struck[2] else struck[1])
                    cell.font = openpyxl.styles.Font(strike=True)
                elif " // " in str(value):
                    value, comment = value.split(" // ")
                    sheet.cell(r, c, value).comment = openpyxl.comments.Comment(comment, "me")
                elif value != "":
                    cell = sheet.cell(r, c, value)
                    cell.data_type = "s" if isinstance(value, str) else cell.data_type
        for top, end, left, right in merged:
            sheet.merge_cells(None, top + 1, left + 1, end + 1, right + 1)
    book.save(path)


def _xls(path, sheets, merged):
    import xlwt

    book, percent = xlwt.Workbook(), xlwt.easyxf(num_format_str="0.00%")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name[0] == "(")
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if isinstance(value, Percent):
                    sheet.write(r, c, value.fraction, percent)
                elif isinstance(value, tuple):
                    sheet.write(r, c, value[0], xlwt.easyxf(num_format_str=value[1]))
                elif struck := STRUCK.fullmatch(str(value)):
                    parts = [struck[1], *[(struck[2], xlwt.Font())] * bool(struck[2])]
                    sheet.write_rich_text(r, c, parts, xlwt.easyxf("font: struck_out on"))
                elif value != "":
                    sheet.write(r, c, value)
        for merge in merged:
            sheet.merge(*merge)
    book.save(str(path))


def _ods(path, sheets, merged):
    from odf import office, opendocument, style, table, text

    book = opendocument.OpenDocumentSpreadsheet()
    for name, family, properties in (
        ("struck", "table-cell", style.TextProperties(textlinethroughstyle="solid")),
        ("plain", "text", style.TextProperties(textlinethroughstyle="none")),
        ("hidden", "table", style.TableProperties(display="false")),
    ):
        book.automaticstyles.addElement(added := style.Style(name=name, family=family))
        added.addElement(properties)
    spans = {(top, left): (end - top + 1, right - left + 1) for top, end, left, right in merged}
    for name, rows in sheets.items():
        sheet = table.Table(name=name, stylename="hidden" if name[0] == "(" else "shown")
        for r, row in enumerate(rows):
            line, c = table.TableRow(), 0
            # Equal neighbours are written once, as LibreOffice does.
            for (_, value), run in itertools.groupby((type(v), v) for v in row or [""]):
                if isinstance(value, Percent):
                    kind = {"valuetype": "percentage", "value": repr(value.fraction)}
                elif isinstance(value, tuple) and isinstance(value[0], datetime.date):
                    kind = {"valuetype": "date", "datevalue": value[0].isoformat()}
                elif isinstance(value, tuple):
                    kind = {"valuetype": "float", "value": repr(value[0])}
                elif isinstance(value, bool):
                    kind = {"valuetype": "boolean", "booleanvalue": str(value).lower()}
                elif isinstance(value, str):
                    kind = {"valuetype": "string"} if value else {}
                else:
                    kind = {"valuetype": "float", "value": repr(value)}
                count = len(list(run))
                down, across = spans.get((r, c), (1, 1))
                kind |= {"numberrowsspanned": down, "numbercolumnsspanned": across}
                cell = table.TableCell(numbercolumnsrepeated=count, **kind)
                if isinstance(value, tuple):
                    cell.addElement(text.P(text=value[2]))
                elif struck := STRUCK.fullmatch(str(value)):
                    cell.setAttribute("stylename", "struck")
                    cell.addElement(paragraph := text.P(text=struck[1]))
                    paragraph.addElement(text.Span(stylename="plain", text=struck[2]))
                elif isinstance(value, str) and value:
                    value, _, comment = value.partition(" // ")
                    if comment:
                        cell.addElement(annotation := office.Annotation())
                        annotation.addElement(text.P(text=comment))
                    cell.addElement(text.P(text=value))
                line.addElement(cell)
                c += count
            sheet.addElement(line)
        book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.fixture
def save(tmp_path):
    """Write rows, or a dict of sheets, as csv, xlsx, xls or ods."""

    def write(rows, kind="csv", merged=(), **dialect):
        path = tmp_path / f"épreuves du labo.{kind}"
        if kind == "csv":
            _csv(path, rows, **dialect)
        else:
            sheets = rows if isinstance(rows, dict) else {"Tests": rows}
            {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[kind](path, sheets, merged)
        return path

    return write


def _drawn(picture):
    """Rows and merges from lines of cells between bars. < merges leftwards, and ^ upwards."""
    marks = [[cell.strip() for cell in line.split("|")] for line in picture.strip().splitlines()]
    marks = [row + [""] * (max(map(len, marks)) - len(row)) for row in marks]
    merged = []
    for r, row in enumerate(marks):
        for c, mark in enumerate(row):
            across = len(list(itertools.takewhile("<".__eq__, row[c + 1 :])))
            down = len(list(itertools.takewhile("^".__eq__, (x[c] for x in marks[r + 1 :]))))
            if mark not in ("<", "^") and (across or down):
                merged.append((r, r + down, c, c + across))

    def value(mark):
        return (
            "" if mark in ("<", "^") else float(mark) if re.fullmatch(r"\d*\.?\d+", mark) else mark
        )

    return [[value(mark) for mark in row] for row in marks], merged


@pytest.fixture
def draw(save):
    """Save a picture of a sheet, as `_drawn` takes it. CSV loses the merges, as exports do."""

    def write(picture, kind="xlsx"):
        rows, merged = _drawn(picture)
        if kind == "csv":
            return save([[text(cell) for cell in row] for row in rows])
        return save(rows, kind, merged)

    return write


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file."""

    def call(content, **options):
        path = tmp_path / "lab.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return datasets.read_table(path, **options)

    return call


@pytest.fixture
def refusal(read):
    """The message with which this text is refused."""

    def call(content, **options):
        with pytest.raises(datasets.InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return call
