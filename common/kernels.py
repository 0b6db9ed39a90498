"""Compile kernels with numba, and keep them on disk while all that went into them is unchanged.

numba checks only a kernel's own file, though it compiles in the constants and kernels of other
files, and it trusts whatever it finds in its cache. This store takes the place of its index.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.serialize import dumps

from . import files
from .errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])


def _names(code: CodeType) -> list[str]:
    inner = (name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part))
    return [*code.co_names, *inner]


def _ingredients(value: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    """All that the compiler can reach from a value. `names` are those that the code mentions."""
    if hasattr(value, "py_func") and not isinstance(value, ModuleType):
        yield sorted(getattr(value, "targetoptions", {}).items())
        value = value.py_func
    if isinstance(value, FunctionType | ModuleType):
        yield value.__name__
        if (visit := (value, *names) if isinstance(value, ModuleType) else value) in seen:
            return
        seen.add(visit)
    if isinstance(value, FunctionType):
        names = _names(value.__code__)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        found = [value.__globals__[name] for name in names if name in value.__globals__]
        yield from _ingredients((value.__code__, value.__defaults__, *cells, *found), names, seen)
    elif isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in ("numpy", "numba", "math"):
            found = tuple(vars(value)[name] for name in names if name in vars(value))
            yield from _ingredients(found, names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _ingredients(value.co_consts, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", ())
        for item in value:
            yield from _ingredients(item, names, seen)
    elif inspect.isclass(value):
        yield [getattr(value, part, ()) for part in ("__name__", "_fields", "_field_defaults")]
        yield dict(getattr(value, "__members__", {}))  # of an enum
    else:
        yield value


def _fields(argument_types: Any) -> list[Any]:
    """The names within each record among the arguments: a kernel reads them by position."""
    return [
        (getattr(each, "fields", ()), _fields(getattr(each, "types", ())))
        for each in argument_types
    ]


class Store:
    """One file for each signature of a kernel, led by a hash of its sources and its content."""

    def __init__(self, kernel: Any, folder: Path) -> None:
        self._kernel, self._folder = kernel, folder

    def _path(self, key: Any) -> Path:
        function = self._kernel.py_func
        signature_and_cpu = hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:16]
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        return self._folder / f"{name}.{sys.implementation.cache_tag}.{signature_and_cpu}.nbc"

    def _seal(self, key: Any, content: bytes) -> bytes:
        sources = [*_ingredients(self._kernel, [], set()), _fields(key[0])]
        sources += [numba.__version__, np.__version__]
        return hashlib.sha256(repr(sources).encode() + content).digest()

    def load(self, key: Any) -> Any:
        """What was saved; None if it is missing, stale or damaged."""
        try:
            stored = self._path(key).read_bytes()
            seal, content = stored[:32], stored[32:]
            return pickle.loads(content) if seal == self._seal(key, content) else None
        except (OSError, ImportError, AttributeError):  # or it names a class that has moved
            return None

    def save(self, key: Any, compiled: Any) -> None:
        """A full disk only costs the next run its time."""
        content = dumps(compiled)
        with suppress(InputError):
            files.write_bytes(self._path(key), self._seal(key, content) + content)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached, and free of the GIL so that threads can share the work."""

    def compile_(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy"} | options
        try:
            compiled: Any = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # neither the installation nor the home folder can be written
            return cast(Function, numba.njit(**settings)(function))
        if compiled is not function:  # as it is with NUMBA_DISABLE_JIT
            compiled._cache._cache_file = Store(compiled, Path(compiled._cache.cache_path))
        return compiled

    return compile_
