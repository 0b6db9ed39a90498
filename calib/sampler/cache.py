"""Keeps each model's tape in the user's cache folder, so that later fits need not import PyMC.

A tape is JSON, and holds no code and no data of any table. The folder may be deleted at any time.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...common import files
from ...common.errors import InputError
from .imports import provide_cache_folders
from .inputs import Shape
from .tape import Tape

_SOURCES = (
    *(f"sampler/{name}.py" for name in ("density", "inputs", "kernel", "recording", "tape")),
    *(f"model/{name}.py" for name in ("coordinates", "covariance", "definition", "formula")),
    *(f"model/{name}.py" for name in ("kinds", "matrices", "variation")),
)
_in_memory: dict[Shape, Tape] = {}


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def path_of(shape: Shape) -> Path:
    """Named by the model, the libraries' versions, and the source that defines the density."""
    layer = Path(__file__).parents[1]
    sources = [files.sha256(layer / name) for name in _SOURCES]
    key = _digest([repr(shape), files.versions("pymc", "pytensor"), sources])
    base = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base), "strandcal", f"{key[:32]}.json")  # noqa: PTH111


def _read(path: Path) -> Tape | None:
    """None if it is missing, damaged, or another model's."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        stored = json.loads(path.read_bytes())
        if stored["sha256"] == _digest([path.name, stored["tape"]]):
            return Tape(**stored["tape"])
    return None


def tape_of(shape: Shape, record: Callable[[], Tape]) -> Tape:
    """From the cache if it is whole there, and else from `record`."""
    if shape in _in_memory:
        return _in_memory[shape]
    provide_cache_folders()
    if (found := _read(path := path_of(shape))) is None:
        found = record()
        stored = {"sha256": _digest([path.name, vars(found)]), "tape": vars(found)}
        with suppress(InputError):  # a cache that cannot be written costs only time
            files.write_text(path, json.dumps(stored))
    return _in_memory.setdefault(shape, found)
