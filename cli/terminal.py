"""Printing: results to standard output; progress, warnings and errors to standard error."""

import json
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Annotated, Any

import typer

from ..common.progress import Progress

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Force = Annotated[
    bool, typer.Option("--force", help="Replace a file that is not an earlier output of its kind.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Seed of the random numbers.")]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\udc80-\udcff]")


def plain(text: str) -> str:
    """The text with control characters spelled out, so that it cannot drive the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]) & 0xFF:02x}", text)


def say(text: str = "") -> None:
    """Print a result."""
    print(plain(text))


def note(text: str) -> None:
    """Print to standard error."""
    print(plain(text), file=sys.stderr)


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print aligned columns, never cut or wrapped. The first `left` of them align left."""
    from ..calib.model.wording import table

    print(table([*map(plain, header)], ([*map(plain, row)] for row in rows), left))


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def say_json(value: Any) -> None:
    """Print strict JSON: what is not finite becomes null."""
    print(json.dumps(_jsonable(value), indent=2, default=str))


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar for each label on a terminal; elsewhere, one line as each stage starts."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    tasks: dict[str, progress.TaskID] = {}
    bars = progress.Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )

    def report(label: str, done: int, total: int) -> None:
        if label not in tasks:
            tasks[label] = bars.add_task(plain(label))
            if not console.is_terminal:
                note(f"{label} ...")
        bars.update(tasks[label], completed=done, total=total)

    with bars if console.is_terminal else nullcontext():
        yield report
