"""`demo`: the whole chain on the bundled synthetic tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import xarray as xr

from .. import calib, datasets
from ..common import files, outputs
from ..common.progress import Progress, silent
from .assessment import run_job, warn_of_failures
from .results.result import RESULT_FILES, result_folder, write_result
from .studies.job import Job, read_job

Fits = dict[str, xr.DataTree]
_ASSESSED = ("model2", "model3", "model4")
_FILE_NAMES = {model: f"synthetic-{model}.nc" for model in ("AV", *_ASSESSED)}


def _fit(seed: int, progress: Progress) -> Fits:
    return {
        model: calib.fit(
            datasets.example_path(f"synthetic-{model}"), model, seed=seed, progress=progress
        )
        for model in _FILE_NAMES
    }


def _job(fits: Fits) -> Job:
    return read_job(datasets.example_path("plan-box"), [fits[model] for model in _ASSESSED])


@contextmanager
def demo_folder(
    out: files.PathLike, force: bool, seed: int, progress: Progress
) -> Iterator[tuple[xr.DataTree, Fits, Path]]:
    """The result, the posteriors, and the scratch folder whose files then move into `out`."""
    kinds = dict.fromkeys(_FILE_NAMES.values(), outputs.POSTERIOR) | RESULT_FILES
    outputs.require_folder(out, kinds, force)
    fits = _fit(seed, progress)
    with result_folder(out) as stage:
        for model, name in _FILE_NAMES.items():
            calib.save(fits[model], stage / name)
        job, names = _job(fits), [_FILE_NAMES[model] for model in _ASSESSED]
        saved = [
            replace(source, name=str(Path(out, name)), sha256=files.sha256(stage / name))
            for source, name in zip(job.overrides, names, strict=True)
        ]
        result = run_job(replace(job, overrides=saved), seed=seed, progress=progress)
        write_result(result, stage)
        yield result, fits, stage


def demo(
    out: files.PathLike | None = None,
    *,
    force: bool = False,
    seed: int = 0,
    progress: Progress = silent,
) -> tuple[xr.DataTree, dict[str, xr.DataTree]]:
    """Fit Models 2 to 4 and AV to synthetic tables, and assess the example girder with the three.

    Returns the result, and the posteriors by model.

    Args:
        out: A folder that gets them as files.
        force: Whether to replace files in `out` that strandcal did not write.
        seed: Of the random numbers. The same seed gives the same result.
        progress: Called with a label, the steps done and the steps in all.
    """
    if out is None:
        fits = _fit(seed, progress)
        result = run_job(_job(fits), seed=seed, progress=progress)
    else:
        with demo_folder(out, force, seed, progress) as (result, fits, _):
            pass
    warn_of_failures(result)
    return result, fits
