"""CSV and TSV text in any encoding and dialect."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...common.errors import InputError
from ...common.notices import note
from .cells import Cell
from .grid import Grid, as_cell, from_rows
from .limits import MARGIN_ROWS, check_size

_MARKS = (  # UTF-32 first: its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_SAVE_AGAIN = "Save the table as CSV UTF-8 or as xlsx."


def _code_page(raw: bytes) -> str:
    """The likeliest Windows code page, or damaged UTF-8. Only names are at stake, not digits."""
    from charset_normalizer import from_bytes

    lines = (line for line in io.BytesIO(raw) if not line.isascii())
    sample = b"".join(itertools.islice(lines, 500))
    lenient = sample.decode(errors="replace")
    if sum(c > "\x7f" for c in lenient) > 4 * lenient.count("\ufffd"):
        return "utf-8"
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    western = sample.decode("cp1252", "replace")
    # Other scripts, read as Western, give runs of accented letters or symbols within words.
    looks_western = not re.search(r"[^\x00-\x7f]{3}|\ufffd|[a-z][£¥³¹¾¿][a-z]", western)
    return matches[0].encoding if matches and not looks_western else "cp1252"


def _utf8(source: str, raw: bytes) -> tuple[bytes, list[str]]:
    """The file in UTF-8 without a mark, and a note if its encoding had to be inferred."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if encoding is None and max(even, odd) > min(len(raw), 2000) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    notes = []
    if encoding is None:
        raw = raw.removeprefix(codecs.BOM_UTF8)
        try:
            raw.decode()
        except UnicodeDecodeError:
            encoding = _code_page(raw)
            how = "UTF-8 with stray bytes" if encoding == "utf-8" else f"code page {encoding}"
            notes = [
                f"The file is not clean UTF-8, and was read as {how}. That "
                "affects no number; if names look wrong, save it as CSV UTF-8."
            ]
    if encoding is not None:
        try:
            raw = raw.decode(encoding, "replace" if notes else "strict").encode()
        except UnicodeDecodeError:
            raise InputError(f"{source}: damaged or cut-off {encoding}. {_SAVE_AGAIN}") from None
    if b"\0" in raw or raw.startswith(b"%PDF"):
        raise InputError(f"{source}: not a CSV, TSV, xlsx, xls or ods table. {_SAVE_AGAIN}")
    if re.match(rb"\s*(<(\?xml|!doctype|html|table)|[{\[]\s*[{\"])", raw[:200], re.IGNORECASE):
        raise InputError(f"{source}: this is HTML, XML or JSON, not a table. {_SAVE_AGAIN}")
    return raw, notes


def _records(raw: bytes, delimiter: str, strict: bool) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", errors="replace", newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _delimiter(raw: bytes, score: Callable[[Sequence[Cell]], int]) -> str:
    """The delimiter that gives the best header, and then the most rows of the header's width."""

    def merit(delimiter: str) -> tuple[int, int, int]:
        records = (row for row in _records(raw[:200_000], delimiter, False) if any(row))
        try:
            rows = list(itertools.islice(records, MARGIN_ROWS))
        except csv.Error:
            return -1, 0, 0
        scores = [score([as_cell(cell) for cell in row]) for row in rows]
        if not any(scores):
            return 0, sum(len(row) > 1 for row in rows), 0
        width = len(rows[scores.index(max(scores))])
        return max(scores), width, sum(len(row) == width for row in rows)

    return max(_DELIMITERS, key=merit)


def _checked_records(source: str, raw: bytes, delimiter: str) -> Iterator[list[str]]:
    count = 0
    try:
        for row in _records(raw, delimiter, True):
            count += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"{source}, row {count + 1}: a quotation mark is unclosed or misplaced ({error}). "
            "Remove it, or double it within a quoted cell."
        ) from None


def _refuse_swallowed_rows(grid: Grid, delimiter: str) -> None:
    """Two stray quotation marks, such as ditto marks, make one cell of the rows between them."""
    for code, cell in enumerate(grid.cells):
        if isinstance(cell, str) and ("\n" in cell or "\r" in cell):
            fields = re.split(f"[\r\n{re.escape(delimiter)}]", cell)
            numbers = sum(bool(re.fullmatch(r"[\d.,]+", field.strip())) for field in fields)
            if numbers >= 2 and len(fields) >= grid.codes.shape[1]:
                row = grid.rows[np.argmax((grid.codes == code).any(axis=1))]
                raise InputError(
                    f"{grid.source}, row {row}: a quotation mark joins this row to the next "
                    "ones. Remove it, and write values out in place of ditto marks."
                )


def read_delimited(
    source: str, raw: bytes, score: Callable[[Sequence[Cell]], int], max_rows: int | None
) -> Grid:
    """The cells of a text file. `score` says how much a row looks like the header."""
    raw, notes = _utf8(source, raw)
    raw = raw.replace(b"\r\r\n", b"\n")  # line ends that were translated twice
    first = raw[:100].splitlines(keepends=True)[:1] or [b""]
    declared = _SEP_LINE.fullmatch(first[0].decode(errors="replace").rstrip("\r\n"))
    if declared and declared[1] != '"':
        raw, delimiter = raw[len(first[0]) :], declared[1]
    else:
        delimiter = _delimiter(raw, score)
    # Excel may pad a small table with a million rows of delimiters.
    end = len(raw.rstrip(b"\r\n\x1a" + delimiter.encode()))
    raw = raw[:end] + re.split(rb"[\r\n]", raw[end : end + 20_000], maxsplit=1)[0]
    if max_rows is None:  # a lower limit is reached soon enough without counting the lines
        check_size(source, max(raw.count(b"\n"), raw.count(b"\r")) + 1)
    grid = from_rows(source, _checked_records(source, raw, delimiter), max_rows)
    if b'"' in raw:
        _refuse_swallowed_rows(grid, delimiter)
    return replace(grid, point_is_decimal=delimiter == ",", notices=[*map(note, notes)])
