"""What python-calamine does not tell: number formats, failed formulas and a sheet's extent.

The extent must be known first, because calamine allocates the whole rectangle: one stray cell
in the far corner of a sheet would ask for hundreds of gigabytes.
"""

import io
import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO, Any, NamedTuple
from xml.parsers import expat
from zipfile import ZipFile

from .cells import UNCALCULATED, is_error
from .grid import Marks, Merge, Scope
from .limits import check_size
from .number_formats import Display, NumberFormat

Attributes = dict[str, str]


class Run(NamedTuple):
    """A part of a cell's text, in one font."""

    text: str
    is_struck: bool


@dataclass
class Formats:
    """Of one sheet. Rows count from 1 and columns from 0."""

    source: str
    scope: Scope = field(default_factory=Scope)
    displays: defaultdict[int, dict[int, Display | NumberFormat]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """By row and column, the cells that show more than a number."""
    texts: defaultdict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    """Likewise, what takes the place of calamine's value: an error, a formula's lack of a stored
    result, or what stands of a text that is partly struck through."""
    marks: Marks = field(default_factory=Marks)
    merged: list[Merge] = field(default_factory=list)
    """Where calamine does not report them."""
    height: int = 0
    width: int = 0

    def reach(self, height: int, width: int) -> None:
        """Record a filled cell, and refuse one beyond the limits."""
        if height > self.height or width > self.width:
            self.height, self.width = max(self.height, height), max(self.width, width)
            check_size(self.source, self.height, self.width, max_rows=self.scope.max_rows)

    def wants(self, form: NumberFormat) -> bool:
        """Whether the cells in this format belong in `displays`."""
        return not form.is_plain or (self.scope.details and bool(form.template))

    def strike(self, row: int, column: int, runs: Sequence[Run]) -> None:
        """Record how much of a cell is struck through."""
        if not any(run.is_struck for run in runs):
            return
        if standing := "".join(run.text for run in runs if not run.is_struck).strip():
            self.texts[row][column] = standing
        else:
            self.marks.struck.add((row, column))


class Archive:
    """A zip file whose members are found in any case, and with either kind of slash."""

    def __init__(self, raw: bytes) -> None:
        self.zip = ZipFile(io.BytesIO(raw))
        self._members = {m.filename.replace("\\", "/").lower(): m for m in self.zip.infolist()}
        self._elements: dict[str, list[tuple[str, Attributes]]] = {}

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._members

    def open(self, name: str) -> IO[bytes]:
        """One member."""
        return self.zip.open(self._members[name.lower()])

    def parse(self, name: str, parser: "expat.XMLParserType") -> None:
        """Feed one member to an XML parser."""
        with self.open(name) as stream:
            parser.ParseFile(stream)

    def elements(self, name: str) -> list[tuple[str, Attributes]]:
        """Every element of a small XML member, without namespace prefixes."""
        found: list[tuple[str, Attributes]] = []

        def start(tag: str, attributes: Attributes) -> None:
            found.append((_local(tag), {_local(key): value for key, value in attributes.items()}))

        if name in self and name not in self._elements:
            self.parse(name, xml_parser(start))
        return self._elements.setdefault(name, found)

    def links(self, name: str) -> list[tuple[Attributes, str]]:
        """Each link from one member of an xlsx file, and the member that it leads to."""
        folder, file = posixpath.split(name)
        links = [a for _, a in self.elements(f"{folder}/_rels/{file}.rels") if "Target" in a]
        paths = (posixpath.join("/", folder, a["Target"].replace("\\", "/")) for a in links)
        return [(a, posixpath.normpath(p).lstrip("/")) for a, p in zip(links, paths, strict=True)]


@lru_cache(maxsize=256)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


def xml_parser(start: Callable[[str, Attributes], None]) -> "expat.XMLParserType":
    """A parser that calls `start` at each element."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    return parser


def _xlsx_styles(archive: Archive) -> dict[str, NumberFormat]:
    # Built in: ECMA-376, part 1, 18.8.30.
    codes = {"2": "0.00", "4": "#,##0.00", "9": "0%", "10": "0.00%", "17": "mmm-yy"}
    styles: list[str] = []
    section = ""
    for tag, attributes in archive.elements("xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[attributes["numFmtId"]] = attributes["formatCode"]
        elif (section, tag) == ("cellXfs", "xf"):
            styles.append(attributes.get("numFmtId", "0"))
    return {str(i): NumberFormat(codes[style]) for i, style in enumerate(styles) if style in codes}


def xlsx_member(archive: Archive, sheet: str) -> str:
    """The member that holds a sheet."""
    sheets = archive.elements("xl/workbook.xml")
    key = next(a["id"] for tag, a in sheets if tag == "sheet" and a["name"] == sheet)
    return next(member for a, member in archive.links("xl/workbook.xml") if a.get("Id") == key)


@lru_cache(maxsize=1024)
def _column_index(letters: str) -> int:
    return sum((ord(c) - 64) * 26**power for power, c in enumerate(letters.upper()[::-1])) - 1


def cell_place(name: str) -> tuple[int, int]:
    """The row number and the column index of a cell such as B7."""
    letters = name.rstrip("0123456789")
    return int(name[len(letters) :]), _column_index(letters)


def _refuse_long_xlsx(formats: Formats, archive: Archive, member: str) -> None:
    """Find the last filled row by a byte search, which is far quicker than parsing."""
    with archive.open(member) as stream:
        while chunk := stream.read(1 << 22):
            start = chunk.rfind(b'<c r="', 0, max(chunk.rfind(b"</v>"), 0))
            if start >= 0 and (found := re.match(rb"[A-Z]+(\d+)", chunk[start + 6 : start + 20])):
                check_size(formats.source, int(found[1]), max_rows=formats.scope.max_rows)


class _XlsxScan:
    """Follows the cells of a sheet. Only of formulas and errors does it read the value."""

    def __init__(self, formats: Formats, styles: dict[str, NumberFormat]) -> None:
        self.formats = formats
        self.styles = {style: form for style, form in styles.items() if formats.wants(form)}
        self.parser = xml_parser(self._start)
        self.row, self.column = 0, -1
        self.cell: Attributes = {}
        self.value: list[str] | None = None
        self.zeros: list[tuple[int, int]] = []
        self.has_results = False

    def _start(self, tag: str, attributes: Attributes) -> None:
        tag = _local(tag)
        if tag == "c":
            self.cell = attributes
            if place := attributes.get("r"):
                self.row, self.column = cell_place(place)
            else:
                self.column += 1
        elif tag in ("v", "is", "f"):
            self.formats.reach(self.row, self.column + 1)
            if style := self.styles.get(self.cell.get("s", "0")):
                self.formats.displays[self.row][self.column] = style
            if tag == "f" or self.cell.get("t") == "e":
                self.parser.EndElementHandler = self._end
            if tag != "f" and self.parser.EndElementHandler:
                self.value = []
                self.parser.CharacterDataHandler = self.value.append
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), -1

    def _end(self, tag: str) -> None:
        if _local(tag) != "c":
            return
        value, kind = "".join(self.value or ()).strip(), self.cell.get("t")
        if kind == "e":
            self.formats.texts[self.row][self.column] = value if is_error(value) else "#ERROR!"
        elif self.value is None or not (value or kind in ("str", "inlineStr")):
            self.formats.texts[self.row][self.column] = UNCALCULATED
        elif value == "0":
            self.zeros.append((self.row, self.column))
        else:
            self.has_results = True
        self.value = self.parser.EndElementHandler = self.parser.CharacterDataHandler = None


def add_xlsx_formats(formats: Formats, archive: Archive, member: str) -> None:
    """Scan one sheet of an xlsx file."""
    _refuse_long_xlsx(formats, archive, member)
    scan = _XlsxScan(formats, _xlsx_styles(archive))
    archive.parse(member, scan.parser)
    # Some programs store 0 for every formula, and ask the spreadsheet to calculate on opening.
    settings = dict(archive.elements("xl/workbook.xml")).get("calcPr", {})
    if not scan.has_results and settings.get("fullCalcOnLoad") in ("1", "true"):
        for row, column in scan.zeros:
            formats.texts[row][column] = UNCALCULATED


def open_xls(raw: bytes) -> Any:
    """The workbook, as xlrd gives it. Some lab software writes sectors that xlrd calls corrupt."""
    import xlrd

    options = {"formatting_info": True, "on_demand": True, "ignore_workbook_corruption": True}
    return xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), **options)  # pyright: ignore[reportArgumentType]


def add_xls_formats(formats: Formats, book: Any, sheet: str) -> None:
    """Scan one sheet of an xls file, whose format keeps it within the limits."""
    import xlrd

    styles = [
        NumberFormat(getattr(book.format_map.get(style.format_key), "format_str", "") or "")
        for style in book.xf_list
    ]
    # xlwt, whose files have no author, stores an empty text as the result of every formula.
    never_calculated = book.user_name in ("", "None")
    cells, numeric = book.sheet_by_name(sheet), (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE)
    for row in range(cells.nrows):
        for column, cell in enumerate(cells.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                error = xlrd.error_text_from_code.get(cell.value, "#ERROR!")
                formats.texts[row + 1][column] = error
            elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and never_calculated:
                formats.texts[row + 1][column] = UNCALCULATED
            elif cell.ctype in numeric and formats.wants(styles[cell.xf_index]):
                formats.displays[row + 1][column] = styles[cell.xf_index]
