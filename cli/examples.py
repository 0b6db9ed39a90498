"""`strandcal example`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .terminal import Json, say, say_json, say_table


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The example to copy.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the copy; without NAME, for all of them."),
    ] = None,
    json: Json = False,
) -> None:
    """List the bundled studies, inspection log and synthetic tables, or copy one out."""
    from .. import datasets

    found = datasets.example(name, out)
    if json:
        say_json({"examples": [asdict(item) for item in found]})
    elif name is None and out is None:
        rows = [(item.name, item.kind, item.description) for item in found]
        say_table(("name", "kind", "description"), rows, left=3)
        say("\nCopy one with: strandcal example NAME")
    else:
        for item in found:
            say(f"{item.path}: {item.description}")
