"""How large a lab table or a log may be. Each limit is checked before the table is built."""

from ...common.errors import InputError

MAX_ROWS = 1_000_000
"""Of specimens. A file may hold `MARGIN_ROWS` more, for its titles, header and notes."""
MAX_LOG_ROWS = 100_000
"""Of an inspection log, over all its sheets."""
MARGIN_ROWS = 100
"""The header lies within this many filled rows of the top."""
MAX_COLUMNS = 1_000
MAX_CELLS = 30_000_000
MAX_BYTES = 250_000_000
"""Of a file as it is stored."""
MAX_UNPACKED_BYTES = 2_000_000_000
"""Of the XML inside an xlsx or ods file."""


def check_size(
    source: str, rows: int, columns: int = 1, margin: int = MARGIN_ROWS, max_rows: int | None = None
) -> None:
    """Refuse a table that reaches this far."""
    for count, limit, what in (
        (rows - margin, max_rows or MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source}: more than the limit of {limit:,} {what}. Delete what lies beyond "
                "the table, or split the table."
            )
