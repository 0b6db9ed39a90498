"""Atomic output, and the netCDF container that posterior and result files share."""

import errno
import hashlib
import io
import itertools
import os
import re
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from .errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PathLike = str | os.PathLike[str]


_SURROGATE = re.compile("[\ud800-\udfff]")


def legible(text: str) -> str:
    """Text that UTF-8 can hold. The bytes of a file name that is not UTF-8 are read as Latin-1."""

    def character(found: re.Match[str]) -> str:
        byte = ord(found[0]) - 0xDC00
        return bytes([byte]).decode("cp1252", "replace") if 0x80 <= byte <= 0xFF else "\ufffd"

    return _SURROGATE.sub(character, text)


_IN_USE = (32, 33)
"""Windows' errors for a file that another program has open."""
_ACCESS_LIST = "system.posix_acl_access"


def _if_open(path: PathLike, error: OSError) -> str:
    """On Windows, `open` does not tell a file that is in use from one that is forbidden."""
    if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113 - never raises
        return " If it is open in another program, close it; else check its permissions."
    return ""


def refusal(path: PathLike, error: OSError) -> str:
    """Why the system would not write there, and what to do."""
    cause = f"{path}: cannot be written ({error.strerror or error})."
    if getattr(error, "winerror", None) in _IN_USE or error.errno == errno.EBUSY:
        return f"{path}: is open in another program, such as Excel. Close it."
    advice = " Check the name, the folder's permissions and the free space."
    return cause + (_if_open(path, error) or advice)


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write there into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{refusal(path, error)} Any earlier file is unchanged.") from error


def scratch_name(folder: Path, ending: str = "part") -> Path:
    """A hidden name that is not in use.

    `tempfile` is no help on Windows. What it makes stays its owner's alone after a move, and in a
    folder that may not be written to it tries up to 2³¹ names.
    """
    return folder / f".strandcal-{secrets.token_hex(6)}.{ending}"


def try_writing_in(folder: Path) -> None:
    """Raise the `OSError` that writing a file in this folder would."""
    probe = scratch_name(folder)
    try:
        probe.write_bytes(b"0")  # a full disk still makes empty files
    finally:
        with suppress(OSError):
            probe.unlink()


def spare_name(path: Path) -> Path:
    """The first of "name-new", "name-new-2", … that is free."""
    endings = itertools.chain(["-new"], (f"-new-{number}" for number in itertools.count(2)))
    names = (path.with_name(f"{path.stem[:50]}{ending}{path.suffix}") for ending in endings)
    return next(name for name in names if not os.path.lexists(name))


def copy_permissions(old: Path, new: Path) -> None:
    """Give a file the mode, owner, group and access list of the one that it is to replace.

    On Windows a new file has those of its folder.
    """
    if sys.platform == "win32" or not old.is_file():
        return
    status = old.stat()
    for owner in (-1, status.st_uid):  # anyone may choose among their groups; only root, the owner
        with suppress(OSError):
            os.chown(new, owner, status.st_gid)
    with suppress(OSError):  # some drives have no modes
        shutil.copymode(old, new)
    if sys.platform == "linux":
        with suppress(OSError):  # most files have no such list
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))


def file_to_write(path: PathLike) -> Path:
    """Where a name leads, through any links. Raises `OSError` if the system refuses the name."""
    target = Path(os.path.realpath(path))
    with suppress(FileNotFoundError, NotADirectoryError):
        if not stat.S_ISREG(target.stat().st_mode):
            raise InputError(f"{path}: this is a folder or a device. Give a file name.")
    return target


def write_bytes(path: PathLike, content: bytes | memoryview) -> None:
    """Write a scratch file that replaces `path` once it is whole; on failure `path` is unchanged.

    If only the replacing is refused, the new file is kept under another name.
    """
    with writing(path):
        target = file_to_write(path)
        scratch = scratch_name(target.parent)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("xb") as file:
                copy_permissions(target, scratch)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            try:
                scratch.replace(target)
            except OSError as error:
                kept = scratch.rename(spare_name(target))
                raise InputError(
                    f"{refusal(path, error)} It is unchanged, and the new file is kept as {kept}."
                ) from error
        finally:
            with suppress(OSError):
                scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 atomically."""
    write_bytes(path, legible(text).encode())


def _escape_formula(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell


def write_csv(path: PathLike, table: "pd.DataFrame") -> None:
    """Write a table atomically; text that a spreadsheet would run gains a leading apostrophe."""
    table = table.rename(columns=_escape_formula)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_escape_formula)
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


@contextmanager
def _reading(path: PathLike) -> Iterator[io.BufferedReader]:
    """A user's file, or an InputError that says why not."""
    try:
        with Path(path).open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        cause = f"{path}: cannot be read ({error.strerror or error})."
        raise InputError(cause + _if_open(path, error)) from error


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    """A user's file, or an InputError that says why not. `limit` is in bytes."""
    with _reading(path) as file:
        if limit is not None and os.fstat(file.fileno()).st_size > limit:
            raise InputError(f"{path}: larger than the limit of {limit / 1e6:,.0f} MB.")
        return file.read()


def sha256(path: PathLike) -> str:
    """The file's hash, as `sha256sum` prints it."""
    with _reading(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


_version = cache(metadata.version)


def versions(*packages: str) -> dict[str, str]:
    """Versions of Python, strandcal, NumPy, SciPy and the named packages."""
    names = ("strandcal", "numpy", "scipy", *packages)
    return {"python": python_version()} | {name: _version(name) for name in names}


def write_tree(path: PathLike, tree: "xr.DataTree") -> None:
    """Write netCDF atomically. It is built in memory: HDF5 can crash on a full disk."""
    tree = tree.copy()
    tree.attrs = {k: legible(v) if isinstance(v, str) else v for k, v in tree.attrs.items()}
    write_bytes(path, tree.to_netcdf(engine="h5netcdf"))


@contextmanager
def _netcdf(path: PathLike, content: str) -> Iterator[BinaryIO]:
    with _reading(path) as file:
        if file.read(4) != b"\x89HDF":
            raise InputError(
                f"{path}: not a strandcal {content} file. Give one that strandcal wrote."
            )
        file.seek(0)
        try:
            yield file
        except Exception as error:  # HDF5 reports damage through many exception classes
            raise InputError(
                f"{path}: truncated or damaged. Copy it again, or rerun the command that wrote it."
            ) from error


def _stamp(path: PathLike, content: str) -> tuple[str | None, int]:
    """A file's format and its version, without reading its data."""
    import h5py

    with _netcdf(path, content) as file, h5py.File(file, "r") as opened:
        if not {"strandcal_format", "format_version"} <= set(opened.attrs):
            return None, 0
        name, version = (
            np.asarray(opened.attrs[key]).item() for key in ("strandcal_format", "format_version")
        )
        return name.decode() if isinstance(name, bytes) else str(name), int(version)


def format_of(path: PathLike) -> str | None:
    """A file's `strandcal_format`, such as "result", without reading its data. Else None."""
    try:
        return _stamp(path, "")[0]
    except InputError:
        return None


def require_format(path: PathLike, content: str) -> int:
    """The format version of a strandcal file of that content. Any other is refused unread."""
    found, version = _stamp(path, content)
    if found != content:
        what = f"a strandcal {found} file" if found else "netCDF from another program"
        raise InputError(f"{path}: this is {what}. Give a strandcal {content} file.")
    return version


def read_tree(path: PathLike, content: str, newest_version: int) -> "xr.DataTree":
    """Load a strandcal netCDF file whose `strandcal_format` is `content`, and close it."""
    import xarray as xr

    if (version := require_format(path, content)) > newest_version:
        raise InputError(
            f"{path}: format version {version} is newer than this strandcal reads "
            f"({newest_version}). Upgrade strandcal."
        )
    with (
        _netcdf(path, content) as file,
        xr.open_datatree(io.BytesIO(file.read()), engine="h5netcdf", phony_dims="sort") as opened,
    ):
        # Node by node: `DataTree.load` skips a variable that is named like a group.
        return xr.DataTree.from_dict(
            {node.path: node.to_dataset(inherit=False).load() for node in opened.subtree}
        )
