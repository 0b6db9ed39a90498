"""Compile array functions (kernels) with numba, and keep the machine code on disk.

numba renews a cached kernel only when the kernel's own file changes. So a kernel may use only that
file's code and constants, and takes everything else as arguments. A test holds that.
"""

import os
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .files import try_writing_in

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOM_NEEDED = 20_000_000
"""Bytes. numba lets a full disk stop the program, so with less room nothing is cached."""


@cache
def _remove_unreadable_files(folder: Path, source: Path) -> None:
    """Delete the cache files of one source file that would make numba raise, not compile again.

    A crash can leave one cut short, and one from before an upgrade can name a class that has moved.
    """
    for path in folder.glob(f"{source.stem}.*.nb[ic]"):
        with suppress(OSError):
            with path.open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                whole = file.read() == b"."  # as every pickle ends
            if not whole or path.stat().st_mtime < source.stat().st_mtime:
                path.unlink()


def _try_cache_folder(source: Path) -> None:
    """Raise if the folder that numba tries first may not be written to."""
    folder = Path(vars(numba.config)["CACHE_DIR"] or source.parent / "__pycache__")
    folder.mkdir(parents=True, exist_ok=True)
    try_writing_in(folder)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached if it can be, and free of the GIL so that threads can share the work."""
    settings = {"nogil": True, "error_model": "numpy"} | options

    def compile_(function: Function) -> Function:
        with suppress(RuntimeError, OSError):  # no cache folder can be written
            if sys.platform == "win32":  # numba would try `tempfile` there, almost for ever
                _try_cache_folder(Path(function.__code__.co_filename))
            cached: Any = numba.njit(cache=True, **settings)(function)
            if cached is function:  # NUMBA_DISABLE_JIT is set
                return function
            folder = Path(cached.stats.cache_path)
            _remove_unreadable_files(folder, Path(function.__code__.co_filename))
            if shutil.disk_usage(folder).free > _ROOM_NEEDED:
                return cached
        return cast(Function, numba.njit(**settings)(function))

    return compile_
