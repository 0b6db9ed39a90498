"""Keeps each model's tape in the user's cache folder, so that later fits need not import PyMC.

A tape is JSON, and holds no code and no data of any table. The folder may be deleted at any time.
"""

import hashlib
import json
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ...common import files
from ...common.errors import InputError
from .imports import importing, provide_cache_folders
from .tape import Shape, Tape

_SOURCES = (
    *("sampler/density.py", "sampler/tape.py", "model/coordinates.py", "model/definition.py"),
    *("model/formula.py", "model/kinds.py", "model/variation.py"),
)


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


@lru_cache(maxsize=64)
def tape_of(shape: Shape) -> Tape:
    """From the cache if it is whole there, and else from PyMC."""
    provide_cache_folders()
    if (found := _read(path := path_of(shape))) is not None:
        return found
    with importing():
        from .density import build

    built = build(shape)
    stored = {"sha256": _digest([path.name, vars(built)]), "tape": vars(built)}
    with suppress(InputError):  # a cache that cannot be written costs only time
        files.write_text(path, json.dumps(stored))
    return built
