"""`batch`: assess a folder of studies, and rank the bridges."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..datasets import files
from ..datasets.errors import InputError, StrandcalError, UntrustedError
from ..datasets.progress import Progress, silent
from .assessment import run_job
from .cluster import on_cluster
from .results.result import notes, result_folder, targets, write_result
from .studies.job import Job, read_job
from .studies.posteriors import read_source

Row = dict[str, Any]
_FROM_TARGET = ("target", "year", "lower", "upper", "years_left", "interval", "interval_text")
_COLUMNS = (
    *("rank", "study", "title", "status", *_FROM_TARGET, "year_text", "year_other_section_loss"),
    *("least_beta", "synthetic", "reused", "message", "caveats"),
)
_SHORT_HORIZON_YEARS = 20
_RECORD = "batch.json"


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
    parts = [job.sha256, hashes, files.versions()["strandcal"], *settings]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _hashes(folder: Path) -> dict[str, str]:
    return {name: files.sha256(folder / name) for name in ("result.nc", "result.csv")}


def _earlier_row(folder: Path, fingerprint: str) -> Row | None:
    """The row of an earlier run, if its inputs were these and its result is still whole."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        current = record["inputs"] == fingerprint and record["files"] == _hashes(folder)
        return record["row"] if current else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _row(result: xr.DataTree) -> Row:
    """A study is ranked by its first target; one with a sweep, by its worst case."""
    texts, root = notes(result), result.to_dataset()
    row = {"title": result.attrs["title"], "synthetic": bool(result.attrs["synthetic"])}
    row["caveats"] = " ".join(texts["caveats"])
    if not result.attrs["trusted"]:
        return row | {"status": "untrusted", "message": " ".join(texts["failures"])}
    records = [record for record in targets(result) if record["target_number"] == 1]
    if not records or any(np.isnan(record["year"]) for record in records):
        message = "It gives no year in which a target is reached. See its own result."
        return row | {"status": "unranked", "message": message}
    worst = min(records, key=lambda record: record["years_left"])
    row |= {key: worst[key] for key in _FROM_TARGET}
    row |= {"year_text": worst["text"], "least_beta": float(root["beta"].min())}
    if "other_section_loss" in result.children:
        other = result["other_section_loss"].dataset["target_year"]
        row["year_other_section_loss"] = float(other.sel(target=worst["target"]))
    warnings = [
        f"It rests on {s['name']}, which failed its checks."
        for s in texts["posteriors"]
        if not s["trusted"]
    ]
    ahead = float(root["time"].max() - root["now"].max())
    if np.isinf(worst["year"]) and ahead < _SHORT_HORIZON_YEARS:
        warnings.append(f"It is assessed only {ahead:g} years ahead, so it may be ranked too low.")
    return row | {"status": "ok", "message": " ".join(warnings)}


def _keep(result: xr.DataTree, folder: Path, fingerprint: str) -> Row:
    """Save a bridge's result, and last the record that lets a later run reuse it."""
    row = _row(result)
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


def _ranked(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    table = table.sort_values(["years_left", "least_beta", "study"], ignore_index=True)
    table["rank"] = pd.Series(table.index + 1, dtype="Int64").where(table["status"] == "ok")
    return table


def batch(
    folder: files.PathLike,
    out: files.PathLike,
    *,
    scheduler: str | None = None,
    seed: int = 0,
    allow_untrusted: bool = False,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Assess every `.toml` study in a folder, here or on a dask `scheduler`.

    `out` gets a folder for each bridge, and `ranking.csv`, which is returned: the fewest years
    left first, counted from each study's `current_year`. A study with no year has no rank, and
    its `status` and `message` say why. A bridge whose inputs are unchanged is not redone.
    """
    paths, rows, reader = _studies(folder), [], cache(read_source)

    def finish(path: Path, row: Row, reused: bool = False) -> None:
        row = row | {"study": path.name, "reused": reused}
        rows.append({k: files.legible(v) if isinstance(v, str) else v for k, v in row.items()})
        progress("Assessing bridges", len(rows), len(paths))

    def pending() -> Iterator[tuple[tuple[Path, str], Job]]:
        for path in paths:
            try:
                job = read_job(path, reader=reader)
            except Exception as error:
                finish(path, _failed(error))
                continue
            fingerprint = _fingerprint(job, seed, allow_untrusted)
            if row := _earlier_row(Path(out) / path.stem, fingerprint):
                finish(path, row, reused=True)
            else:
                yield (path, fingerprint), job

    progress("Assessing bridges", 0, len(paths))
    work = partial(run_job, seed=seed, allow_untrusted=allow_untrusted)
    outcomes = on_cluster(scheduler, work, pending()) if scheduler else _locally(work, pending())
    for (path, fingerprint), result in outcomes:
        try:
            failed = isinstance(result, Exception)
            row = _failed(result) if failed else _keep(result, Path(out) / path.stem, fingerprint)
        except InputError as error:  # its folder cannot be written
            row = _failed(error)
        finish(path, row)
    table = _ranked(rows)
    files.write_csv(Path(out) / "ranking.csv", table.drop(columns="reused"))
    return table
