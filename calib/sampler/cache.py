"""Keeps each model's tape in the user's cache folder, so that later fits need not import PyMC.

A tape is JSON, and holds no code and no data of any table. The folder may be deleted at any time.
"""

import atexit
import hashlib
import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from ...datasets import files
from ...datasets.errors import InputError
from .tape import Shape, Tape

_SOURCES = (
    *("sampler/density.py", "sampler/tape.py", "model/coordinates.py", "model/definition.py"),
    *("model/formula.py", "model/variation.py"),
)


def _writable(folder: str) -> bool:
    """Whether the folder can be written in, or made."""
    path = Path(os.path.expanduser(folder)).absolute()  # noqa: PTH111 - it needs no home
    nearest = next(place for place in (path, *path.parents) if os.access(place, os.F_OK))
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def _scratch_folder() -> str:
    folder = tempfile.mkdtemp(prefix="strandcal-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def provide_cache_folders() -> None:
    """PyTensor and ArviZ 0.23 cannot be imported unless they can write, by default in the home."""
    if os.name == "nt":
        return
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and not _writable("~/.pytensor"):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={_scratch_folder()}".lstrip(",")
    if not _writable(os.environ.get("XDG_CACHE_HOME") or "~/.cache"):
        os.environ["XDG_CACHE_HOME"] = _scratch_folder()


@contextmanager
def importing() -> Iterator[None]:
    """For the import of whatever imports ArviZ."""
    provide_cache_folders()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        yield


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
