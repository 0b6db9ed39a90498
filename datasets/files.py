"""Atomic output, and the netCDF container that posterior and result files share."""

import hashlib
import io
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that replaces `path` once it is whole; on failure nothing changes."""
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: this is a folder or a device. Give a file name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Any earlier file is "
            "unchanged. Check the folder, its permissions and the free space."
        ) from error


def write_bytes(path: PathLike, content: bytes | memoryview) -> None:
    """Write atomically."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 atomically."""
    write_bytes(path, text.encode())


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell


def write_csv(path: PathLike, table: "pd.DataFrame") -> None:
    """Write a table atomically; text that a spreadsheet would run gains a leading apostrophe."""
    table = table.rename(columns=_inert)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_inert)
    with atomic_path(path) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n", encoding="utf-8")


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    """A user's file, or an InputError that says why not. `limit` is in bytes."""
    try:
        if limit is not None and Path(path).stat().st_size > limit:
            raise InputError(f"{path}: larger than the limit of {limit / 1e6:,.0f} MB.")
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from error


def sha256(path: PathLike) -> str:
    """The file's hash, as `sha256sum` prints it."""
    return hashlib.sha256(read_bytes(path)).hexdigest()


_version = cache(metadata.version)


def versions(*packages: str) -> dict[str, str]:
    """Versions of Python, strandcal, NumPy, SciPy and the named packages."""
    names = ("strandcal", "numpy", "scipy", *packages)
    return {"python": python_version()} | {name: _version(name) for name in names}


def write_tree(path: PathLike, tree: "xr.DataTree") -> None:
    """Write netCDF atomically. It is built in memory: HDF5 can crash on a full disk."""
    write_bytes(path, tree.to_netcdf(engine="h5netcdf"))


def format_of(path: PathLike) -> str | None:
    """A file's `strandcal_format`, such as "result", without reading its data. Else None."""
    import h5netcdf

    try:
        with h5netcdf.File(path, "r") as opened:
            return str(opened.attrs["strandcal_format"])
    except Exception:  # HDF5 reports damage through many exception classes
        return None


def read_tree(path: PathLike, content: str, newest_version: int) -> "xr.DataTree":
    """Load a strandcal netCDF file whose `strandcal_format` is `content`, and close it."""
    import xarray as xr

    raw = read_bytes(path)
    if not raw.startswith(b"\x89HDF"):
        raise InputError(f"{path}: not a strandcal {content} file. Give one that strandcal wrote.")
    try:
        with xr.open_datatree(io.BytesIO(raw), engine="h5netcdf", phony_dims="sort") as opened:
            # Node by node: `DataTree.load` skips a variable that is named like a group.
            tree = xr.DataTree.from_dict(
                {node.path: node.to_dataset(inherit=False).load() for node in opened.subtree}
            )
    except Exception as error:  # HDF5 reports damage through many exception classes
        raise InputError(
            f"{path}: truncated or damaged. Copy it again, or rerun the command that wrote it."
        ) from error
    found = tree.attrs.get("strandcal_format")
    if found != content or "format_version" not in tree.attrs:
        what = f"a strandcal {found} file" if found else "netCDF from another program"
        raise InputError(f"{path}: this is {what}. Give a strandcal {content} file.")
    if int(tree.attrs["format_version"]) > newest_version:
        raise InputError(
            f"{path}: format version {tree.attrs['format_version']} is newer than this "
            f"strandcal reads ({newest_version}). Upgrade strandcal."
        )
    return tree
