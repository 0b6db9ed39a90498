"""The `Formats` of the sheets of an ods file."""

import io
import re
from collections.abc import Callable
from itertools import product
from typing import Any
from zipfile import ZipFile

from ...common.errors import InputError
from .cells import UNCALCULATED, is_error
from .grid import Merge
from .number_formats import Display, display_between
from .sheet_formats import Archive, Attributes, Formats, Run, xml_parser

_SHOWN_NUMBER = re.compile(r"(\D*?)[-−]?\d(?:[\d.,'’\s]*\d)?(?:[eE][-+]?\d+)?(.*)", re.DOTALL)


def _spelling(get: Callable[..., Any], shown: str) -> str:
    """The entry of a cell in `Marks.shown`, if it has one."""
    if day := get("office:date-value"):
        parts = re.findall(r"\d+|[^\W\d]+", shown)
        return day[:7] if len(parts) == 2 and {day[:4], day[2:4]} & {*parts} else ""
    return shown if get("office:value-type") == "float" and shown != get("office:value") else ""


class OdsScan:
    """Every sheet of an ods file, since calamine loads them all as it opens the file."""

    def __init__(self, blank: Callable[[str], Formats], archive: Archive) -> None:
        self.sheets: dict[str, Formats | InputError] = {}
        self.too_large: list[tuple[int, int]] = []
        """Where, in content.xml, the rows of each sheet beyond the limits lie."""
        self._blank, self._name, self._formats = blank, "", Formats("")
        self._percent_styles: set[str] = set()
        self._struck_styles: dict[str, bool] = {}
        self._style = ""
        self._defaults: list[tuple[int, str]] = []  # the end of each run of columns, and its style
        self._row, self._rows, self._first, self._column, self._offset = 1, 0, 0, 0, 0
        self._cell: Attributes = {}
        self._shown: list[Run] | None = None
        self._struck: list[bool] = []  # of the cell, and of each open span of text within it
        self._comment: list[str] = []
        self._in_comment = False
        for member in ("styles.xml", "content.xml"):
            if member in archive:
                self._parser = xml_parser(self._start)
                self._parser.EndElementHandler = self._end
                archive.parse(member, self._parser)

    def _start(self, tag: str, attributes: Attributes) -> None:
        get = attributes.get
        self._offset = self._offset or self._parser.CurrentByteIndex
        if tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell, self._shown, self._first = attributes, None, self._column
            self._column += int(get("table:number-columns-repeated", 1))
            self._struck, self._comment = [self._struck_styles.get(self._cell_style(), False)], []
        elif tag == "text:p" and self._struck:
            self._parser.CharacterDataHandler = self._text
            self._text(" " * bool(self._in_comment or self._shown))
        elif tag == "text:span" and self._struck:
            style = get("text:style-name", "")
            self._struck.append(self._struck_styles.get(style, self._struck[-1]))
        elif tag == "office:annotation":
            self._in_comment = True
        elif tag == "table:table-row":
            self._row, self._column = self._row + self._rows, 0
            self._rows = int(get("table:number-rows-repeated", 1))
        elif tag == "table:table-column":
            end = self._defaults[-1][0] if self._defaults else 0
            end += int(get("table:number-columns-repeated", 1))
            self._defaults.append((end, get("table:default-cell-style-name", "")))
        elif tag == "table:table":
            self._name = get("table:name", "")
            self._formats = self.sheets[self._name] = self._blank(self._name)
            self._row, self._rows, self._offset, self._defaults = 1, 0, 0, []
        elif tag == "number:percentage-style":
            self._percent_styles.add(attributes["style:name"])
        elif tag in ("style:style", "style:default-style"):
            self._style, parent = get("style:name", "?"), get("style:parent-style-name", "")
            if get("style:data-style-name", parent) in self._percent_styles:
                self._percent_styles.add(self._style)
            if parent in self._struck_styles:
                self._struck_styles[self._style] = self._struck_styles[parent]
        elif tag == "style:text-properties" and (line := get("style:text-line-through-style")):
            self._struck_styles[self._style] = line != "none"

    def _cell_style(self) -> str:
        inherited = (style for end, style in self._defaults if self._first < end)
        return self._cell.get("table:style-name") or next(inherited, "")

    def _text(self, text: str) -> None:
        if self._in_comment:
            self._comment.append(text)
        else:
            self._shown = self._shown or []
            self._shown.append(Run(text, self._struck[-1]))

    def _end(self, tag: str) -> None:
        if tag == "text:p":
            self._parser.CharacterDataHandler = None
        elif tag == "text:span" and self._struck:
            self._struck.pop()
        elif tag == "office:annotation":
            self._in_comment = False
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            if self.sheets[self._name] is self._formats:
                try:
                    self._record(self._cell.get, self._shown or [Run("", self._struck[0])])
                except InputError as error:
                    self.sheets[self._name] = error
            self._struck = []
        elif tag == "table:table" and self.sheets[self._name] is not self._formats:
            self.too_large.append((self._offset, self._parser.CurrentByteIndex))

    def _record(self, get: Callable[..., Any], runs: list[Run]) -> None:
        kind, formats = get("office:value-type"), self._formats
        shown = "".join(run.text for run in runs)
        if self._comment:
            formats.marks.comments[self._row, self._first] = "".join(self._comment)
        if not (kind or get("table:formula")):
            return
        formats.reach(self._row + self._rows - 1, self._column)
        rows, columns = range(self._row, self._row + self._rows), range(self._first, self._column)
        down, across = (int(get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down > 1 or across > 1:
            formats.merged.append(
                Merge(self._row, self._row + down - 1, self._first, self._first + across - 1)
            )
        spelt = _spelling(get, shown) if formats.scope.details else ""
        for row, column in product(rows, columns):
            formats.strike(row, column, runs)
            if spelt:
                formats.marks.shown[row, column] = spelt
        error = ""
        if get("calcext:value-type") == "error" or (get("table:formula") and is_error(shown)):
            error = shown if is_error(shown) else "#ERROR!"
        elif not kind and self._shown is None:
            error = UNCALCULATED
        if error:
            for row in rows:
                formats.texts[row].update(dict.fromkeys(columns, error))
        elif kind in ("float", "percentage"):
            around = _SHOWN_NUMBER.fullmatch(shown)
            is_percent = kind == "percentage" or self._cell_style() in self._percent_styles
            display = display_between(*(around.groups() if around else ("", "")), is_percent)
            for row in rows if display != Display() else ():
                formats.displays[row].update(dict.fromkeys(columns, display))

    def within_limits(self, archive: Archive) -> bytes:
        """The file with the sheets that are too large emptied."""
        with archive.open("content.xml") as stream:
            content = stream.read()
        for start, end in reversed(self.too_large):
            content = content[:start] + content[end:]
        with ZipFile(packed := io.BytesIO(), "w") as copy:
            copy.writestr("content.xml", content)
            for name in ("mimetype", "META-INF/manifest.xml"):
                with archive.open(name) as stream:
                    copy.writestr(name, stream.read())
        return packed.getvalue()
