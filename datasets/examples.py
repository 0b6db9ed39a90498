"""The bundled synthetic tables, example studies and inspection log."""

import difflib
import os
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

from ..common.errors import InputError
from ..common.files import PathLike, read_bytes, write_bytes, writing
from ..models import strand

_HOME = Path(__file__).parent


@dataclass(frozen=True)
class Example:
    """A bundled file, or a copy of one."""

    name: str
    kind: str
    """"study", "log" or "table"."""
    description: str
    path: Path


def _bundled() -> list[Example]:
    studies = [
        Example(path.stem, "study", tomllib.loads(path.read_text("utf-8")).get("title", ""), path)
        for path in sorted(_HOME.glob("studies/*.toml"))
    ]
    tables = [
        Example(
            f"synthetic-{name}",
            "table",
            f"Synthetic tests drawn from {name} ({model.description})",
            _HOME / "tables" / f"synthetic-{name}.csv",
        )
        for name, model in strand.MODELS.items()
    ]
    about = "An inspection log to fill in, with assumed rows for the study viaduct"
    log = Example("inspection-log", "log", about, _HOME / "logs" / "inspection-log.csv")
    return [*studies, log, *tables]


def _find(name: str) -> Example:
    bundled = _bundled()
    for item in bundled:
        if name.casefold() in (item.name.casefold(), item.path.name.casefold()):
            return item
    names = [item.name for item in bundled]
    close = [full for full in names if name and full.casefold().endswith(name.casefold())]
    close = close or difflib.get_close_matches(name, names, n=1)
    advice = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(names)}."
    raise InputError(f"No example is called {name!r}. {advice}")


def example_path(name: str) -> Path:
    """Where a bundled table, study or log is installed. Read it there; `example` makes a copy.

    Args:
        name: One that `example()` lists, such as "typical-box".
    """
    return _find(name).path


def example(name: str | None = None, out: PathLike | None = None) -> list[Example]:
    """List the bundled examples, or copy them out. Returns them, with the paths of any copies.

    Args:
        name: The one to copy. Without it, all are copied if `out` is given, and else none.
        out: The folder for the copies; by default, this one. A file there that differs from
            the example is never overwritten.
    """
    if name is None and out is None:
        return _bundled()
    folder = Path("." if out is None else out)
    with writing(folder):
        if folder.is_file():
            raise InputError(f"{folder}: this is a file. Give --out a folder.")
    originals = _bundled() if name is None else [_find(name)]
    copies = [replace(item, path=folder / item.path.name) for item in originals]
    missing: dict[Path, bytes] = {}
    for original, copy in zip(originals, copies, strict=True):
        content = read_bytes(original.path)
        if not os.path.lexists(copy.path):
            missing[copy.path] = content
        elif read_bytes(copy.path) != content:
            raise InputError(
                f"{copy.path}: exists and differs from the example, so nothing was copied. "
                "Rename it, or choose another folder with --out."
            )
    for path, content in missing.items():
        write_bytes(path, content)
    return copies
