"""The options of every command that reads a lab table."""

from collections.abc import Iterable
from typing import Annotated

import typer

Sheet = Annotated[
    str | None,
    typer.Option("--sheet", metavar="NAME", help="The workbook's sheet that holds the table."),
]
Column = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=HEADER",
        help='Say what a column holds, as in --column "capacity_kips=Fmax". May be repeated.',
    ),
]


def parse_columns(pairs: Iterable[str] | None) -> dict[str, str]:
    """Repeated `--column NAME=HEADER` as the `columns` of `datasets.read_table`."""
    from ..common.errors import InputError

    columns: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, header = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise InputError(
                f'--column {pair}: write NAME=HEADER, as in --column "capacity_kips=Fmax".'
            )
        if columns.setdefault(name, header) != header:
            raise InputError(f"--column {name} is given twice. Keep one.")
    return columns
