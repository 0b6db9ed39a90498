"""What is struck through in a sheet of an xlsx or xls file, and the comments on its cells."""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from .sheet_formats import Archive, Formats, Run, cell_place

_STRINGS = "xl/sharedStrings.xml"


def _each(archive: Archive, member: str, *tags: str) -> Iterator[Element]:
    """The elements of these names, which are not kept in memory."""
    if member in archive:
        with archive.open(member) as stream:
            for _, element in iterparse(stream):
                if element.tag.rpartition("}")[2] in tags:
                    yield element
                    element.clear()


def _mentions_strike(archive: Archive, member: str) -> bool:
    """A byte search, which spares most files a second parsing."""
    if member not in archive:
        return False
    chunk = b""
    with archive.open(member) as stream:
        while b"strike" not in chunk and (more := stream.read(1 << 22)):
            chunk = chunk[-5:] + more
    return b"strike" in chunk


def _is_struck(font: Element | None) -> bool | None:
    if font is None:
        return None
    strike = font.find("{*}strike")
    return strike is not None and strike.get("val") not in ("0", "false")


def _runs(string: Element) -> list[tuple[str, bool | None]]:
    """The parts of a text that has several fonts. A part with None has the cell's font."""
    runs = string.iterfind("{*}r")
    return [(run.findtext("{*}t", ""), _is_struck(run.find("{*}rPr"))) for run in runs]


def _struck_styles(archive: Archive) -> set[str]:
    fonts: list[bool | None] = []
    for part in _each(archive, "xl/styles.xml", "fonts", "cellXfs"):
        if part.tag.endswith("fonts"):
            fonts = [_is_struck(font) for font in part]
        else:
            struck = {str(i) for i, is_struck in enumerate(fonts) if is_struck}
            return {str(i) for i, style in enumerate(part) if style.get("fontId") in struck}
    return set()


class XlsxMarkup:
    """What the sheets of an xlsx file share."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._styles = archive, _struck_styles(archive)
        self._strings: dict[str, list[tuple[str, bool | None]]] = {}
        if self._styles or _mentions_strike(archive, _STRINGS):
            strings = enumerate(map(_runs, _each(archive, _STRINGS, "si")))
            self._strings = {str(i): runs for i, runs in strings if runs}

    def add_to(self, formats: Formats, member: str) -> None:
        """Record the markup of one sheet."""
        if self._styles or self._strings or _mentions_strike(self._archive, member):
            self._strikes(formats, member)
        for link, target in self._archive.links(member) if formats.scope.details else ():
            if link.get("Type", "").endswith("/comments"):
                for comment in _each(self._archive, target, "comment"):
                    said = "".join(part.text or "" for part in comment.iterfind(".//{*}t"))
                    formats.marks.comments[cell_place(comment.attrib["ref"])] = said

    def _strikes(self, formats: Formats, member: str) -> None:
        row = 0
        for cells in _each(self._archive, member, "row"):
            row, column = int(cells.get("r", row + 1)), -1
            for cell in cells:
                column = cell_place(place)[1] if (place := cell.get("r")) else column + 1
                if not len(cell):
                    continue
                runs, is_struck = [], cell.get("s", "0") in self._styles
                if cell.get("t") == "s":
                    runs = self._strings.get(cell.findtext("{*}v", ""), [])
                elif cell.get("t") == "inlineStr":
                    runs = _runs(cell[-1])
                parts = [Run(text, is_struck if own is None else own) for text, own in runs]
                formats.strike(row, column, parts or [Run("", is_struck)])


def add_xls_markup(formats: Formats, book: Any, sheet: str) -> None:
    """Record the markup of one sheet of an xls file."""
    cells = book.sheet_by_name(sheet)
    struck = {i for i, font in enumerate(book.font_list) if font.struck_out}
    for row in range(cells.nrows if struck else 0):
        for column, cell in enumerate(cells.row(row)):
            fonts = [(0, book.xf_list[cell.xf_index].font_index)]
            fonts += cells.rich_text_runlist_map.get((row, column), ())
            ends = [*(start for start, _ in fonts[1:]), None]
            runs = [
                Run(str(cell.value)[start:end], font in struck)
                for (start, font), end in zip(fonts, ends, strict=True)
            ]
            formats.strike(row + 1, column, runs)
    for (row, column), comment in cells.cell_note_map.items():
        formats.marks.comments[row + 1, column] = comment.text
