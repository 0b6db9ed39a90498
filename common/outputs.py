"""What a command may write over, and folders that are replaced as one.

A command calls `require_file` or `require_folder` before its work, so that a bad name costs no
time. Files of earlier releases carry no mark, so each kind is known by its content.
"""

import csv
import os
import re
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError
from .files import (
    PathLike,
    copy_permissions,
    file_to_write,
    format_of,
    refusal,
    scratch_name,
    spare_name,
    try_writing_in,
    writing,
)

_HEAD_BYTES = 1 << 16
_LONGEST_NAME = 255
_SCRATCH_MODE = 0o744
"""Others cannot open what such a folder holds. With 0o700, Windows would keep that after a move."""


@dataclass(frozen=True)
class Kind:
    """A kind of file that strandcal writes."""

    name: str
    """With its article, as messages use it."""
    matches: Callable[[Path], bool]


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _first_rows(path: Path) -> list[list[str]]:
    lines = _head(path).decode("utf-8-sig", "replace").splitlines()
    if path.stat().st_size > _HEAD_BYTES and len(lines) > 1:
        lines.pop()  # it was cut
    return list(csv.reader(lines[:20])) or [[]]


def _with_columns(*names: str) -> Callable[[Path], bool]:
    return lambda path: set(names) <= set(_first_rows(path)[0])


def _with_text(*parts: bytes) -> Callable[[Path], bool]:
    return lambda path: all(part in _head(path) for part in parts)


def _is_export(path: Path) -> bool:
    if path.suffix.lower() == ".json":
        return _with_text(b'"model":', b'"point_values":', b'"parameters":')(path)
    header, *rows = _first_rows(path)
    if header[:3] == ["parameter", "mean", "sd"]:
        return "sigma" in header
    if "sigma" not in header:
        return False
    # A user's model has names of its own. Draws have all their digits; measurements do not.
    named = zip(header, zip(*rows, strict=False), strict=False)
    columns = [cells for name, cells in named if name not in ("synthetic", "untrusted")]
    if not all(re.fullmatch(r"[-+.\de]+", cell) for cells in columns for cell in cells):
        return False
    drawn = [sum(len(cell) > 12 for cell in cells) > 0.8 * len(cells) for cells in columns]
    fixed = [len(set(cells)) == 1 for cells in columns]
    is_ours = "theta1" in header or sum(drawn) > len(columns) / 2
    return is_ours and all(map(max, drawn, fixed))


def _is_result_table(path: Path) -> bool:
    header = set(_first_rows(path)[0])
    over_time = "time" in header and bool(header & {"beta_se", "beta_lower", "pf"})
    by_section = {"condition", "section"} <= header and any("beta" in name for name in header)
    return over_time or by_section


def _is_plot(path: Path) -> bool:
    """Ours are matplotlib's, but undated or, as PNG, at 180 dots an inch."""
    head = _head(path)
    if head.startswith(b"\x89PNG"):
        return b"Matplotlib" in head and b"pHYs" + round(180 / 0.0254).to_bytes(4) in head
    if head.startswith(b"%PDF"):
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _HEAD_BYTES, 0))
            tail = file.read()
        return b"/Creator (Matplotlib" in tail and b"/CreationDate" not in tail
    return b'<g id="figure_1">' in head and b"<dc:date>" not in head


POSTERIOR = Kind("a posterior", lambda path: format_of(path) == "posterior")
EXPORT = Kind("an export", _is_export)
PREDICTION = Kind("a prediction", _with_columns("mean", "predictive_low", "predictive_high"))
PLOT = Kind("a plot", _is_plot)
REPORT = Kind("a report", _with_text(b"content=\"default-src 'none'; img-src data:; style-src"))
RANKING = Kind("a ranking", _with_columns("rank", "study", "status", "years_left"))
STEEL = Kind(
    "a table of steel", lambda path: _head(path).startswith(b"tendon,year,share,share_lower,")
)
BATCH_RECORD = Kind("a record", _with_text(b'{"inputs":', b'"files":'))

REPORT_NAME = "report.html"
REPORT_FILE = {REPORT_NAME: REPORT}
RESULT_FILES = {
    "result.nc": Kind("a result", lambda path: format_of(path) == "result"),
    "result.csv": Kind("a result's table", _is_result_table),
}
CHECK_FILES = {
    "check.json": Kind("a check", _with_text(b'"held_out":', b'"verdict":')),
    "specimens.csv": Kind("a check's table", _with_columns("observed", "predicted", "pit")),
    "p_values.csv": Kind("a check's table", _with_columns("statistic", "expected_low", "p_value")),
}


def holds(path: Path, kind: Kind) -> bool:
    """Whether that is a file of this kind."""
    try:
        return path.is_file() and kind.matches(path)
    except (OSError, csv.Error):
        return False


Inputs = Mapping[object, str]
"""The names of the files that a command reads, by what identifies each on its disk."""


def _identity(path: PathLike) -> object:
    """The same for every link to a file, and every spelling of its path."""
    status = Path(path).stat()
    if not status.st_ino:  # some network drives do not number their files
        return os.path.normcase(Path(path).resolve())
    return status.st_dev, status.st_ino


def inputs(*sources: object) -> Inputs:
    """Those of a command's arguments that are files."""
    found = {}
    for source in sources:
        if isinstance(source, str | os.PathLike):
            with suppress(OSError, ValueError):  # whoever reads it will say what is wrong
                found[_identity(source)] = os.fspath(source)
    return found


def _try_replacing(path: Path) -> None:
    """Raise what Windows would if another program had the file open. Nothing is changed."""
    path.rename(path)
    if sys.platform == "win32" or os.access(path, os.W_OK):  # elsewhere, read-only is no obstacle
        path.open("rb+").close()


def require_file(
    path: PathLike | None, kind: Kind, force: bool = False, read: Inputs | None = None
) -> None:
    """Refuse a file that cannot be written, or that holds something other than this kind.

    One that is among those `read` is refused even with `force`.
    """
    if path is None:
        return
    with writing(path):
        spelt = str if sys.platform == "win32" else os.fsencode  # Windows counts characters
        if any(len(spelt(part)) > _LONGEST_NAME for part in Path(path).parts):
            raise InputError(f"{path}: the name is too long. Give a shorter one.")
        target = file_to_write(path)
        if read and target.exists() and (name := read.get(_identity(target))):
            alias = "" if name == os.fspath(path) else f" ({name})"
            raise InputError(
                f"{path}: this is an input of the same command{alias}, so it was kept. Give the "
                "output another name or folder, or rename the input."
            )
        if target.is_file():
            _try_replacing(target)  # first, as a file that is open may not be readable either
        if target.exists() and target.stat().st_size and not force and not holds(target, kind):
            raise InputError(
                f"{path}: exists, and is not {kind.name} that strandcal wrote, so it was kept. "
                "Give another name, or --force (force=True) to replace it."
            )
        nearest = next((folder for folder in target.parents if folder.exists()), None)
        if nearest is None:
            raise InputError(
                f"{path}: the drive {target.anchor} is not there. Connect it, or give another."
            )
        if not nearest.is_dir():
            raise InputError(f"{path}: cannot be written, as {nearest} is a file, not a folder.")
        try_writing_in(nearest)


def require_folder(
    folder: PathLike | None,
    kinds: Mapping[str, Kind],
    force: bool = False,
    read: Inputs | None = None,
) -> None:
    """`require_file` for each name that the folder is to get."""
    if folder is not None:
        for name, kind in kinds.items():
            require_file(Path(folder, name), kind, force, read)


def _try_deleting(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _try_lock(folder: Path, held: ExitStack) -> bool:
    """Take a lock that ends with its process."""
    if sys.platform == "win32":  # there, a file cannot be deleted while it is open
        _try_deleting(lock := folder / ".strandcal.lock")  # a power cut may have left it
        try:
            file = lock.open("xb")
        except FileExistsError:
            return False
        held.callback(_try_deleting, lock)
        held.enter_context(file)
        return True
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return False
    except OSError:  # some network drives have no locks, and must still be usable
        pass
    held.callback(os.close, descriptor)
    return True


@contextmanager
def locked(folder: PathLike, patience_s: float = 30) -> Iterator[None]:
    """Keep other runs of strandcal out of a folder, which is made if need be."""
    deadline = time.monotonic() + patience_s
    with ExitStack() as held:
        with writing(folder):
            Path(folder).mkdir(parents=True, exist_ok=True)
            while not _try_lock(Path(folder), held):
                if time.monotonic() > deadline:
                    raise InputError(
                        f"{folder}: another run of strandcal is writing here. Wait for it to "
                        "end, or give another folder."
                    )
                time.sleep(0.05)
        yield


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block has ended."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or usual is None:
        yield
        return
    pressed = []
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if pressed:
        signal.raise_signal(signal.SIGINT)


def report_beside(name: str) -> Callable[[Path], list[Path]]:
    """For `staged`: finds the report of the earlier run that wrote the file of this name."""

    def find(folder: Path) -> list[Path]:
        report = folder / REPORT_NAME
        return [report] if (folder / name).exists() and holds(report, REPORT) else []

    return find


def _move_in(stage: Path, folder: Path, outdated: Iterable[Path]) -> None:
    """The old files move aside before the new ones come, and back if any move is refused.

    So not even a power cut leaves some of each in the folder, or loses one.
    """
    new, aside = sorted(stage.iterdir()), scratch_name(folder, "earlier")
    old = dict.fromkeys([*outdated, *(folder / path.name for path in new)])
    moves = [(path, aside / path.name) for path in old if path.is_symlink() or path.is_file()]
    moves += [(path, folder / path.name) for path in new]
    for path in new:
        copy_permissions(folder / path.name, path)
    aside.mkdir(_SCRATCH_MODE)
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            done.append((source, source.replace(target)))
    except BaseException as error:
        fate = "The earlier files are unchanged."
        try:
            for source, target in reversed(done):
                target.replace(source)
        except OSError:
            fate = f"Some files could not be moved back: the earlier ones are in {aside}."
        with suppress(OSError):
            aside.rmdir()  # only if it is empty
        if not isinstance(error, OSError):
            raise
        refused = folder / moves[len(done)][0].name
        raise InputError(f"{refusal(refused, error)} {fate}") from error
    shutil.rmtree(aside, ignore_errors=True)


def _keep(stage: Path, folder: Path) -> str:
    """Give finished files that could not move in a folder of their own, and say where."""
    kept = spare_name(folder / "run")
    try:
        stage.rename(kept)
    except OSError:
        kept = stage
    with suppress(OSError):
        shutil.copymode(folder, kept)
    return f"This run's files are kept in {kept}."


@contextmanager
def staged(
    folder: PathLike, outdated: Callable[[Path], Iterable[Path]] = lambda folder: ()
) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into `folder` at the end, or none do.

    `outdated` finds the files there that describe the earlier run, and must go with it.
    """
    folder, is_kept = Path(folder), False
    with writing(folder):
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        (stage := scratch_name(folder)).mkdir(_SCRATCH_MODE)
    try:
        try:
            yield stage
        except InputError as error:
            raise InputError(str(error).replace(str(stage), str(folder))) from error.__cause__
        try:
            with locked(folder), writing(folder), _uninterrupted():
                _move_in(stage, folder, outdated(folder))
        except InputError as error:
            is_kept = True
            raise InputError(f"{error} {_keep(stage, folder)}") from error.__cause__
    finally:
        if not is_kept:
            shutil.rmtree(stage, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if it is empty
