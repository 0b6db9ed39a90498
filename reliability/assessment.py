"""`assess`: from a study file to its result, for every kind of study."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr
from pydantic import ValidationError

from ..common import outputs
from ..common.errors import InputError, StrandcalWarning
from ..common.files import PathLike
from ..common.notices import Level, texts
from ..common.progress import Progress, silent
from .results.result import assemble, notices_of, own_files, result_folder, write_result
from .results.wording import curve_notices
from .studies import customary
from .studies.context import Context
from .studies.job import Job, kind_module, read_job
from .studies.schema import MAX_DRAW_YEARS

Posteriors = PathLike | xr.DataTree | Iterable[PathLike | xr.DataTree]


def with_analysis(job: Job, options: Mapping[str, Any]) -> Job:
    """The job with keys of `[analysis]` replaced, as `--draws` and `--method` do."""

    def changed(study: Any) -> Any:
        table = type(study.analysis)
        try:
            given = {key: getattr(study.analysis, key) for key in study.analysis.model_fields_set}
            analysis = table.model_validate(given | dict(options))
        except ValidationError as error:
            first = error.errors()[0]
            unknown = first["type"] == "extra_forbidden"
            cause = f"does not apply to {study.kind}" if unknown else first["msg"]
            raise InputError(f"--{next(iter(first['loc']), 'method')}: {cause}.") from None
        return study.model_copy(update={"analysis": analysis})

    return replace(job, cases=[(label, changed(study)) for label, study in job.cases])


def inputs_of(job: Job) -> outputs.Inputs:
    """The files that a job was read from."""
    named = [Path(job.name).parent / n.replace("\\", "/") for n in (*job.sources, *job.attachments)]
    return outputs.inputs(job.name, *named, *(source.name for source in job.overrides))


def _require_feasible(job: Job) -> None:
    analyses: list[Any] = [getattr(study, "analysis", None) for _, study in job.cases]
    size = sum(getattr(each, "draws", 1) * len(getattr(each, "years", [0])) for each in analyses)
    if size > MAX_DRAW_YEARS:
        raise InputError(
            f"{job.name}: draws × years × cases is {size:,}, more than the limit of "
            f"{MAX_DRAW_YEARS:,}. Use fewer of any of them."
        )
    named = {
        path[-1]
        for dimension in job.swept
        for path in dimension.values
        if path[0] == "models" or path[-1] == "posterior"
    }
    if named and job.overrides:
        raise InputError(
            f"{job.name}: the study sweeps its posteriors ({', '.join(sorted(named))}), which "
            f"{job.overrides[0].name} could replace in every case. Name it in the study instead."
        )


def _unused(context: Context) -> Iterator[str]:
    """A posterior that the user gave must not be passed over in silence."""
    for source in context.overrides:
        if source in context.used:
            continue
        if source not in context.spare:
            raise InputError(
                f"nothing here takes a posterior of {source.model}, such as {source.name}. "
                "Leave it out, or name it in the study."
            )
        yield f"{source.name} has no effect: no tendon here follows {source.model}."


def run_job(
    job: Job,
    *,
    seed: int,
    allow_untrusted: bool = False,
    options: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> xr.DataTree:
    """Assess every case. It reads and writes no file."""
    options = {key: value for key, value in (options or {}).items() if value is not None}
    job = with_analysis(job, options) if options else job
    studies = [study for _, study in job.cases]
    _require_feasible(job)
    inner = silent if job.swept else progress
    context = Context(seed, inner, job.sources, job.overrides, allow_untrusted, studies)
    context.us_units, context.unused_rows = customary.is_used(job.data), job.unused_rows
    run = kind_module(job.kind).run
    outcomes = []
    try:
        for number, study in enumerate(studies):
            if job.swept:
                progress("Assessing cases", number, len(studies))
            outcomes.append(run(study, context))
        for outcome in outcomes:
            outcome.notices[:0] = job.notices
            outcome.note(*_unused(context))
            if "target_year" in outcome.data:
                outcome.notices.extend(curve_notices(outcome.data))
        return assemble(job, outcomes, context.used, {"seed": seed, **options})
    except InputError as error:
        raise InputError(f"{job.name}: {error}") from None


def warn_of_failures(result: xr.DataTree) -> None:
    """Warn the caller of a public function of what did not converge."""
    for text in texts(notices_of(result), Level.FAILURE):
        warnings.warn(text, StrandcalWarning, stacklevel=3)


def assess(
    study: PathLike | Mapping[str, Any],
    posteriors: Posteriors = (),
    *,
    out: PathLike | None = None,
    force: bool = False,
    seed: int = 0,
    draws: int | None = None,
    method: str | None = None,
    allow_untrusted: bool = False,
    progress: Progress = silent,
) -> xr.DataTree:
    """Assess a study. If a solver fails, the result has `attrs["trusted"] == 0`, with a warning.

    Args:
        study: A TOML file, or the mapping that it would hold.
        posteriors: Files or trees. Each replaces the study's posterior of the same role.
        out: A folder for `result.nc` and `result.csv`. It loses the report of any earlier result.
        force: Whether to replace files in `out` that strandcal did not write.
        seed: Of the random numbers. The same seed gives the same result.
        draws: How many posterior draws to use, in place of `analysis.draws`.
        method: The estimator, in place of `analysis.method`.
        allow_untrusted: Whether to use a posterior that failed its diagnostics.
            Without it, such a posterior raises `UntrustedError`.
        progress: Called with a label, the steps done and the steps in all.
    """
    if isinstance(posteriors, str | os.PathLike | xr.DataTree):
        posteriors = [posteriors]
    posteriors = list(posteriors)
    outputs.require_folder(out, outputs.RESULT_FILES, force, outputs.inputs(study, *posteriors))
    job = read_job(study, posteriors)
    outputs.require_folder(out, outputs.RESULT_FILES | own_files(job.kind), force, inputs_of(job))
    result = run_job(
        job,
        seed=seed,
        allow_untrusted=allow_untrusted,
        options={"draws": draws, "method": method},
        progress=progress,
    )
    if out is not None:
        with result_folder(out) as stage:
            write_result(result, stage)
    warn_of_failures(result)
    return result
