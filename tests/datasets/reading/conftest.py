import csv
import io
import itertools

import pytest

from strandcal import datasets
from strandcal.datasets.reading.cells import Percent


def _csv(path, rows, delimiter=",", encoding="utf-8", ending="\n", sep_line=False, quoting=0):
    stream = io.StringIO()
    stream.write(f"sep={delimiter}{ending}" if sep_line else "")
    csv.writer(stream, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    path.write_bytes(stream.getvalue().encode(encoding))


def _xlsx(path, sheets, merged):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                if isinstance(value, Percent):
                    sheet.cell(r, c, value.fraction).number_format = "0.000%"
                elif value != "":
                    cell = sheet.cell(r, c, value)
                    cell.data_type = "s" if isinstance(value, str) else cell.data_type
        for top, end, c in merged:
            sheet.merge_cells(None, top + 1, c + 1, end + 1, c + 1)
    book.save(path)


def _xls(path, sheets, merged):
    import xlwt

    book, percent = xlwt.Workbook(), xlwt.easyxf(num_format_str="0.00%")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if isinstance(value, Percent):
                    sheet.write(r, c, value.fraction, percent)
                elif value != "":
                    sheet.write(r, c, value)
        for top, end, c in merged:
            sheet.merge(top, end, c, c)
    book.save(str(path))


def _ods(path, sheets, merged):
    from odf import opendocument, table, text

    book, spans = opendocument.OpenDocumentSpreadsheet(), {(t, c): e - t + 1 for t, e, c in merged}
    for name, rows in sheets.items():
        sheet = table.Table(name=name)
        for r, row in enumerate(rows):
            line, c = table.TableRow(), 0
            # Equal neighbours are written once, as LibreOffice does.
            for (_, value), run in itertools.groupby((type(v), v) for v in row or [""]):
                if isinstance(value, Percent):
                    kind = {"valuetype": "percentage", "value": repr(value.fraction)}
                elif isinstance(value, bool):
                    kind = {"valuetype": "boolean", "booleanvalue": str(value).lower()}
                elif isinstance(value, str):
                    kind = {"valuetype": "string"} if value else {}
                else:
                    kind = {"valuetype": "float", "value": repr(value)}
                count = len(list(run))
                cell = table.TableCell(
                    numbercolumnsrepeated=count, numberrowsspanned=spans.get((r, c), 1), **kind
                )
                if isinstance(value, str) and value:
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
