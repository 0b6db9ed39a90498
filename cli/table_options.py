"""The options of every command that reads a lab table."""

from collections.abc import Iterable
from typing import Annotated

import typer

from ..common.errors import InputError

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


def parse_pairs(pairs: Iterable[str] | None, flag: str, form: str, example: str) -> dict[str, str]:
    """The values of a repeated option whose `form` is such as NAME=HEADER, by name."""
    values: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise InputError(f'{flag} {pair}: write {form}, as in {flag} "{example}".')
        if values.setdefault(name, value) != value:
            raise InputError(f"{flag} {name} is given twice. Keep one.")
    return values


def parse_columns(pairs: Iterable[str] | None) -> dict[str, str]:
    """Repeated `--column NAME=HEADER` as the `columns` of `datasets.read_table`."""
    return parse_pairs(pairs, "--column", "NAME=HEADER", "capacity_kips=Fmax")
