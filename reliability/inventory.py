"""`batch`: assess a folder of studies, and rank the bridges."""

import hashlib
import json
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..common import files, outputs
from ..common.errors import InputError, StrandcalError, StrandcalWarning, UntrustedError
from ..common.progress import Progress, silent
from .assessment import run_job
from .cluster import ClusterLost, on_cluster
from .installation import identity
from .ranking import Row, mixed_targets, ranked, row_of
from .results.result import RESULT_FILES, result_folder, write_result
from .studies.job import Job, files_named, read_job
from .studies.posteriors import Source, read_source

_RECORD, _RANKING = "batch.json", "ranking.csv"
NOT_ASSESSED = "not assessed"


def _studies(folder: files.PathLike) -> list[Path]:
    try:
        paths = [path for path in Path(folder).iterdir() if path.suffix.lower() == ".toml"]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Give a folder of study files.") from None
    if not (paths := sorted(path for path in paths if not path.name.startswith("."))):
        raise InputError(f"{folder}: holds no .toml file. Give a folder of study files.")
    return paths


def _fingerprint(job: Job, *settings: Any) -> str:
    hashes = [source.sha256 for source in job.sources.values()]
    parts = [job.sha256, hashes, job.attachments, identity(), *settings]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _hashes(folder: Path) -> dict[str, str]:
    present = (name for name in RESULT_FILES if (folder / name).exists())
    return {name: files.sha256(folder / name) for name in present}


def _earlier_row(folder: Path, fingerprint: str) -> Row | None:
    """The row of an earlier run, if its inputs were these and its result is still whole."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        current = record["inputs"] == fingerprint and record["files"] == _hashes(folder)
        return record["row"] if current else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _inputs(paths: list[Path]) -> outputs.Inputs:
    """The files of all the studies, since one bridge's folder may hold another's log."""
    return outputs.inputs(*paths, *{named for path in paths for named in files_named(path)})


def _require_folder(folder: Path, force: bool, read: outputs.Inputs) -> None:
    kinds = RESULT_FILES | {_RECORD: outputs.BATCH_RECORD}
    if outputs.holds(folder / _RECORD, outputs.BATCH_RECORD):
        # The record shows the result to be ours, however damaged it is.
        kinds["result.nc"] = outputs.Kind("a result", lambda p: files.format_of(p) != "posterior")
    outputs.require_folder(folder, kinds, force, read)


def _keep(result: xr.DataTree, folder: Path, fingerprint: str) -> Row:
    """Save a bridge's result, with the record that lets a later run reuse it."""
    row = row_of(result)
    with result_folder(folder) as stage:
        write_result(result, stage)
        record = {"inputs": fingerprint, "files": _hashes(stage), "row": row}
        files.write_text(stage / _RECORD, json.dumps(record))
    return row


def _failed(error: Exception) -> Row:
    if isinstance(error, StrandcalError):
        status = "untrusted" if isinstance(error, UntrustedError) else "bad input"
        return {"status": status, "message": str(error)}
    return {"status": "failed", "message": f"{type(error).__name__}: {error}"}


def _locally(
    work: Callable[[Job], Any], jobs: Iterable[tuple[Any, Job]]
) -> Iterator[tuple[Any, Any]]:
    for key, job in jobs:
        try:
            yield key, work(job)
        except Exception as error:  # one bridge must not stop the rest
            yield key, error


@dataclass
class _Run:
    """The bridges of one `batch`, as they finish."""

    paths: list[Path]
    out: Path
    settings: dict[str, Any]
    force: bool
    progress: Progress
    reader: Callable[[Any, Path], Source]
    read: outputs.Inputs
    ranking: Path
    outdated: Path
    """Where the earlier ranking waits, to pass on its permissions."""
    rows: dict[Path, Row] = field(default_factory=dict)

    def finish(self, path: Path, row: Row, reused: bool = False) -> None:
        row = row | {"study": path.name, "reused": reused}
        self.rows[path] = {k: files.legible(v) if isinstance(v, str) else v for k, v in row.items()}
        self.progress("Assessing bridges", len(self.rows), len(self.paths))

    def pending(self) -> Iterator[tuple[tuple[Path, str], Job]]:
        """The jobs to do. A bridge that is up to date, or cannot be done, is finished at once."""
        owners = {}
        for path in self.paths:
            try:
                if (owner := owners.setdefault(path.stem, path)) != path:
                    raise InputError(f"{path}: would share its folder with {owner}. Rename one.")
                job = read_job(path, reader=self.reader)
                fingerprint = _fingerprint(job, self.settings)
                if not (row := _earlier_row(self.out / path.stem, fingerprint)):
                    _require_folder(self.out / path.stem, self.force, self.read)
            except Exception as error:
                self.finish(path, _failed(error))
                continue
            if row:
                self.finish(path, row, reused=True)
            else:
                yield (path, fingerprint), job

    def keep(self, path: Path, fingerprint: str, result: xr.DataTree | Exception) -> None:
        try:
            if isinstance(result, Exception):
                raise result
            with suppress(OSError):  # if it is open, writing the new one will say so
                self.ranking.replace(self.outdated)  # it ranks the results of another run
            row = _keep(result, self.out / path.stem, fingerprint)
        except Exception as error:
            row = _failed(error)
        self.finish(path, row)

    def assess(self, scheduler: str | None) -> None:
        work, jobs = partial(run_job, **self.settings), self.pending()
        outcomes = on_cluster(scheduler, work, jobs) if scheduler else _locally(work, jobs)
        try:
            for (path, fingerprint), result in outcomes:
                self.keep(path, fingerprint, result)
        except ClusterLost as error:
            deque(jobs, maxlen=0)  # those that are up to date still get their rank
            message = f"Not assessed: {error} Run the same command again to do the rest."
            for path in self.paths:
                if path not in self.rows:
                    self.finish(path, {"status": NOT_ASSESSED, "message": message})


def batch(
    folder: files.PathLike,
    out: files.PathLike,
    *,
    scheduler: str | None = None,
    seed: int = 0,
    allow_untrusted: bool = False,
    force: bool = False,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Assess a folder of studies, and return the ranking of the bridges.

    Those below their target come first, the lowest β today first; then the rest, the fewest years
    left first. A study with no year has no rank, and its `status` and `message` say why.

    Args:
        folder: Each `.toml` file in it is a bridge's study.
        out: Gets `ranking.csv` and a folder for each bridge. One that is up to date is not redone.
        scheduler: The address of a dask scheduler. By default the work is done here.
        seed: Of the random numbers. The same seed gives the same result.
        allow_untrusted: Whether to use a posterior that failed its diagnostics.
        force: Whether to replace files in `out` that strandcal did not write.
        progress: Called with a label, the steps done and the steps in all.
    """
    settings = {"seed": seed, "allow_untrusted": allow_untrusted}
    paths, reader = _studies(folder), cache(read_source)
    read = _inputs(paths) if force else {}  # else only strandcal's own outputs are replaced
    outputs.require_file(Path(out, _RANKING), outputs.RANKING, force, read)
    ranking = Path(out, _RANKING).resolve()
    outdated = files.scratch_name(ranking.parent, "earlier")
    run = _Run(paths, Path(out), settings, force, progress, reader, read, ranking, outdated)
    with outputs.locked(out, patience_s=0):
        try:
            progress("Assessing bridges", 0, len(run.paths))
            run.assess(scheduler)
            table = ranked(list(run.rows.values()))
            files.write_csv(run.out / _RANKING, table.drop(columns="reused"))
            files.copy_permissions(outdated, ranking)
        finally:
            with suppress(OSError):
                outdated.unlink()
    if warning := mixed_targets(table):
        warnings.warn(warning, StrandcalWarning, stacklevel=2)
    return table
