"""The `assess` and `demo` commands."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .terminal import Force, Json, Seed, note, progress_bars, say, say_json, say_table

if TYPE_CHECKING:
    import xarray as xr

AllowUntrusted = Annotated[
    bool, typer.Option("--allow-untrusted", help="Use a posterior that failed its diagnostics.")
]


def _as_json(result: "xr.DataTree", out: Path) -> dict[str, Any]:
    from ..reliability.results.result import notes, table, targets

    stored = notes(result)
    return {
        "kind": result.attrs["kind"],
        "title": result.attrs["title"],
        "trusted": bool(result.attrs["trusted"]),
        "synthetic": bool(result.attrs["synthetic"]),
        "seed": result.attrs["seed"],
        **{
            key: stored[key]
            for key in ("verdict", "plan", "findings", "alerts", "caveats", "failures")
        },
        "targets": targets(result),
        "table": table(result).to_dict("list"),
        "out": out,
    }


def _say_sweep(swept: list[str], records: list[dict[str, Any]]) -> None:
    """Cases with a posterior have a credible interval; those without, one of sampling error."""
    header = [*swept, "target β", "year", f"{records[0]['interval']} interval"]
    keys = [*swept, "target", "text", "interval_text"]
    if len({record["interval"] for record in records}) > 1:
        header[-1:] = ["interval", "kind of interval"]
        keys.append("interval")
    if any(record["measure"] != "beta" for record in records):
        header.append("measure")
        keys.append("measure")
    say_table(header, ([str(record[key]) for key in keys] for record in records))


def _show(result: "xr.DataTree", out: Path, as_json: bool) -> None:
    from ..common.notices import Level, texts
    from ..reliability.results.result import notes, notices_of, targets

    stored, notices = notes(result), notices_of(result)
    warnings = texts(notices, Level.WARNING)
    if as_json:
        say_json(_as_json(result, out))
    else:
        say(result.attrs["title"])
        if not result.attrs["trusted"]:
            say("This result cannot be trusted: see the warnings.")
        first = [] if stored["sweep"] else stored["verdict"] + stored["plan"]
        rest = [line for line in stored["findings"] if line not in first]
        if stored["sweep"] and (records := targets(result)):
            _say_sweep(stored["sweep"], records)
            rest = []
        serious = [f"WARNING: {text}" for text in warnings]
        for line in [*first, *serious, "", "In more detail:", *rest] if first else rest + serious:
            say(line)
        tables = "result.csv, steel.csv" if "steel" in result.children else "result.csv"
        say(f"Wrote result.nc, {tables} and report.html in {out}")
    for text in warnings if as_json else ():
        note(f"warning: {text}")
    for text in texts(notices, Level.NOTE):
        note(f"note: {text}")
    if not result.attrs["trusted"]:
        raise typer.Exit(3)


def assess(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    out: Annotated[Path, typer.Option(help="The folder for the result and the report.")],
    posterior: Annotated[
        list[str] | None,
        typer.Option(help="A posterior to take the role that its model fits. May be repeated."),
    ] = None,
    draws: Annotated[int | None, typer.Option(help="Posterior draws to carry through.")] = None,
    method: Annotated[str | None, typer.Option(help="The estimator, such as monte-carlo.")] = None,
    earlier: Annotated[
        Path | None,
        typer.Option(
            metavar="RESULT", help="An earlier result.nc, or its folder, to compare with."
        ),
    ] = None,
    allow_untrusted: AllowUntrusted = False,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Assess a study: β(t), its band, and the year each target is reached."""
    from .. import report
    from ..common import outputs
    from ..reliability.assessment import inputs_of, run_job, warn_of_failures
    from ..reliability.results.result import own_files, result_folder, write_result
    from ..reliability.studies.job import read_job
    from ..reliability.studies.posteriors import Trees, read_source
    from ..report.comparison import read_earlier
    from ..report.writing import checks_behind

    kinds = outputs.RESULT_FILES | outputs.REPORT_FILE
    outputs.require_folder(out, kinds, force, outputs.inputs(study, *(posterior or ())))
    trees: Trees = {}
    job = read_job(study, posterior or (), partial(read_source, kept=trees))
    kinds |= own_files(job.kind)
    outputs.require_folder(out, kinds, force, inputs_of(job))
    del kinds["result.nc"]  # it may replace the earlier result, but no other file may
    outputs.require_folder(out, kinds, force, outputs.inputs(earlier))
    before = read_earlier(earlier, job.kind) if earlier else None  # first: `out` may hold it
    with progress_bars() as progress:
        result = run_job(
            job,
            seed=seed,
            allow_untrusted=allow_untrusted,
            options={"draws": draws, "method": method},
            progress=progress,
        )
        progress("Writing the report", 0, 1)
        checks = checks_behind(result, trees)
        with result_folder(out) as stage:
            write_result(result, stage)
            report.write_report(result, stage, earlier=before, fits=checks)
    warn_of_failures(result)
    for check in checks:
        if not check.passed:
            note(f"warning: {check.verdict} See the report.")
    _show(result, out, as_json)


def demo(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("strandcal-demo"),
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run the whole chain on the bundled synthetic data."""
    from .. import report
    from ..common import outputs
    from ..reliability.assessment import warn_of_failures
    from ..reliability.demonstration import demo_folder

    outputs.require_folder(out, outputs.REPORT_FILE, force)
    with (
        progress_bars() as progress,
        demo_folder(out, force, seed, progress) as (result, fits, stage),
    ):
        progress("Writing the report", 0, 1)
        report.write_report(result, stage, fits=fits.values())
    warn_of_failures(result)
    _show(result, out, as_json)
