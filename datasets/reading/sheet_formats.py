"""What python-calamine does not tell: which cells show as percentages, and a sheet's extent.

The extent must be known first, because calamine allocates the whole rectangle: one stray cell
in the far corner of a sheet would ask for hundreds of gigabytes.
"""

import io
import posixpath
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from xml.parsers import expat
from zipfile import ZipFile

from .limits import check_size

Attributes = dict[str, str]


@dataclass
class Formats:
    """Of one sheet. Rows count from 1 and columns from 0."""

    source: str
    percent: defaultdict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    """Row to the columns that are formatted as percentages."""
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """First row, last row and column of merged cells, where calamine does not report them."""
    height: int = 0
    width: int = 0

    def reach(self, height: int, width: int) -> None:
        """Record a filled cell, and refuse one beyond the limits."""
        if height > self.height or width > self.width:
            self.height, self.width = max(self.height, height), max(self.width, width)
            check_size(self.source, self.height, self.width)


def _scales_by_100(number_format: str) -> bool:
    """A % that is quoted, escaped or padding is only a label."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format).split(";")[0]


@lru_cache(maxsize=256)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _scan(archive: ZipFile, member: str, start: Callable[[str, Attributes], None]) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open(member) as stream:
        parser.ParseFile(stream)


def _elements(archive: ZipFile, member: str) -> list[tuple[str, Attributes]]:
    """Every element of a small XML file, without namespace prefixes."""
    found: list[tuple[str, Attributes]] = []

    def start(tag: str, attributes: Attributes) -> None:
        found.append((_local(tag), {_local(key): value for key, value in attributes.items()}))

    if member in archive.namelist():
        _scan(archive, member, start)
    return found


def _xlsx_percent_styles(archive: ZipFile) -> set[str]:
    codes = {"9": "0%", "10": "0.00%"}  # built in: ECMA-376, part 1, 18.8.30
    styles: list[str] = []
    section = ""
    for tag, attributes in _elements(archive, "xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[attributes["numFmtId"]] = attributes["formatCode"]
        elif (section, tag) == ("cellXfs", "xf"):
            styles.append(attributes.get("numFmtId", "0"))
    return {str(i) for i, style in enumerate(styles) if _scales_by_100(codes.get(style, ""))}


def _xlsx_member(archive: ZipFile, sheet: str) -> str:
    sheets = _elements(archive, "xl/workbook.xml")
    key = next(a["id"] for tag, a in sheets if tag == "sheet" and a["name"] == sheet)
    links = _elements(archive, "xl/_rels/workbook.xml.rels")
    target = next(a["Target"] for _, a in links if a.get("Id") == key)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


@lru_cache(maxsize=1024)
def _column_index(letters: str) -> int:
    return sum((ord(c) - 64) * 26**power for power, c in enumerate(letters.upper()[::-1])) - 1


def _refuse_long_xlsx(source: str, archive: ZipFile, member: str) -> None:
    """Find the last filled row by a byte search, which is far quicker than parsing."""
    with archive.open(member) as stream:
        while chunk := stream.read(1 << 22):
            start = chunk.rfind(b'<c r="', 0, max(chunk.rfind(b"</v>"), 0))
            if start >= 0 and (found := re.match(rb"[A-Z]+(\d+)", chunk[start + 6 : start + 20])):
                check_size(source, int(found[1]))


def xlsx_formats(source: str, archive: ZipFile, sheet: str) -> Formats:
    """Scan one sheet of an xlsx file."""
    formats, percent_styles = Formats(source), _xlsx_percent_styles(archive)
    row, column, style = 0, -1, "0"

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, style
        tag = _local(tag)
        if tag == "c":
            style = attributes.get("s", "0")
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                row, column = int(place[len(letters) :]), _column_index(letters)
            else:
                column += 1
        elif tag in ("v", "is"):
            formats.reach(row, column + 1)
            if style in percent_styles:
                formats.percent[row].append(column)
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), -1

    member = _xlsx_member(archive, sheet)
    _refuse_long_xlsx(source, archive, member)
    _scan(archive, member, start)
    return formats


def ods_formats(source: str, archive: ZipFile) -> dict[str, Formats]:
    """Scan every sheet of an ods file, since calamine loads them all as it opens the file."""
    sheets: dict[str, Formats] = {}
    formats = Formats(source)
    percent_styles: set[str] = set()
    defaults: list[tuple[int, str]] = []  # the end of each run of columns, and its cells' style
    row, rows, column = 1, 0, 0

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal formats, row, rows, column
        get = attributes.get
        if tag in ("table:table-cell", "table:covered-table-cell"):
            first, column = column, column + int(get("table:number-columns-repeated", 1))
            if kind := get("office:value-type"):
                formats.reach(row + rows - 1, column)
                style = get("table:style-name") or next((s for n, s in defaults if first < n), "")
                if kind == "percentage" or style in percent_styles:
                    for repeat in range(rows):
                        formats.percent[row + repeat].extend(range(first, column))
                if (span := int(get("table:number-rows-spanned", 1))) > 1:
                    formats.merged.append((row, row + span - 1, first))
        elif tag == "table:table-row":
            row, rows, column = row + rows, int(get("table:number-rows-repeated", 1)), 0
        elif tag == "table:table-column":
            end = (defaults[-1][0] if defaults else 0) + int(
                get("table:number-columns-repeated", 1)
            )
            defaults.append((end, get("table:default-cell-style-name", "")))
        elif tag == "table:table":
            formats = sheets[get("table:name", "")] = Formats(source)
            row, rows = 1, 0
            defaults.clear()
        elif tag == "number:percentage-style" or (
            tag == "style:style"
            and (get("style:data-style-name") or get("style:parent-style-name")) in percent_styles
        ):
            percent_styles.add(attributes["style:name"])

    for member in ("styles.xml", "content.xml"):
        if member in archive.namelist():
            _scan(archive, member, start)
    return sheets


def xls_formats(source: str, raw: bytes, sheet: str) -> Formats:
    """Scan one sheet of an xls file, whose format keeps it within the limits."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, on_demand=True, logfile=io.StringIO()
    )
    percent_styles = {
        index
        for index, style in enumerate(book.xf_list)
        if _scales_by_100(getattr(book.format_map.get(style.format_key), "format_str", "") or "")
    }
    formats, cells = Formats(source), book.sheet_by_name(sheet)
    for row in range(cells.nrows if percent_styles else 0):
        for column in range(cells.ncols):
            if cells.cell_xf_index(row, column) in percent_styles:
                formats.percent[row + 1].append(column)
    return formats
