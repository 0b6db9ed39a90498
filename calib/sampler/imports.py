"""Importing PyMC, ArviZ and nutpie, even where the home folder cannot be written."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...common.host import ignoring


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
    with ignoring(r"\s*ArviZ is undergoing", FutureWarning):
        yield
