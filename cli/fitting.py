"""`strandcal fit` and `strandcal update`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common.errors import InputError
from .table_options import Column, Sheet, parse_columns, parse_pairs
from .terminal import Force, Json, Seed, note, progress_bars, say, say_json

if TYPE_CHECKING:
    import xarray as xr

Posterior = Annotated[
    str, typer.Argument(metavar="POSTERIOR", help="A posterior file, or published:NAME.")
]
_Table = Annotated[Path, typer.Argument(metavar="TABLE", help="A lab table: one row a specimen.")]
_Out = Annotated[Path | None, typer.Option(metavar="FILE.nc", help="Where to save the posterior.")]
_Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also check the fit and write its report.")
]
_Draws = Annotated[int, typer.Option(help="Posterior draws, over all four chains.")]
_Prior = Annotated[
    list[str] | None,
    typer.Option(
        "--prior",
        metavar="NAME=PRIOR",
        help='As in --prior "exponent=lognormal(2, 0.5)"; also normal(MEAN, SD), gamma(MEAN, SD), '
        "halfnormal(SCALE), halfstudentt(NU, SCALE), truncatednormal(MEAN, SD, LOW, HIGH), "
        "uniform(LOW, HIGH) or a fixed number. May be repeated.",
    ),
]


def _parse_priors(pairs: Iterable[str] | None) -> dict[str, str]:
    return parse_pairs(pairs, "--prior", "NAME=PRIOR", "nu=4")


def _require_report_name(
    report: Path | None, out: Path | None, force: bool, *inputs: object
) -> None:
    """Refuse a bad name before the fit, not after it."""
    if report:
        from ..report.writing import report_path

        path = report_path(report, force, inputs)
        if out and path.resolve() == out.resolve():
            raise InputError(f"{out}: --out and --report name the same file. Give two names.")


def _show(
    posterior: "xr.DataTree", out: Path | None, report: Path | None, force: bool, as_json: bool
) -> None:
    from .. import calib

    summary = calib.summary(posterior)
    if as_json:
        say_json(summary.to_dict() | {"out": out})
    else:
        say(str(summary))
    note(f"Wrote {out}" if out else "The posterior was not saved. Give --out FILE.nc to keep it.")
    if report:
        from ..report.writing import write_check_report

        check = calib.check(posterior)
        note(f"Wrote {write_check_report(check, report, [out], 0, force)}. {check.verdict}")
    if not summary.trusted:
        raise typer.Exit(3)


def fit(
    table: _Table,
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="NV, BV, IV, OV, PV, AV, or model1 to model4."),
    ] = None,
    formula: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help='Or a model of your own, as in "log(loss_mm) ~ a + b * log(years)".',
        ),
    ] = None,
    out: _Out = None,
    report: _Report = None,
    prior: _Prior = None,
    error: Annotated[
        str, typer.Option(metavar="KIND", help="The model's error: normal or student-t.")
    ] = "normal",
    scatter: Annotated[
        str | None,
        typer.Option(metavar="COLUMN|loss", help="Let σ grow with a column, or with the loss."),
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Labs, batches or sites, to pool partly.")
    ] = None,
    varying: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PARAMETER", help="What differs by group in a formula. May be repeated."
        ),
    ] = None,
    independent: Annotated[
        bool, typer.Option("--independent", help="Do not correlate the --varying parameters.")
    ] = False,
    unstressed: Annotated[
        str | None,
        typer.Option(
            metavar="rate|bracket",
            help="Unstressed specimens follow the same curve at their own rate (the default), or "
            "the bare bracket.",
        ),
    ] = None,
    draws: _Draws = 4000,
    seed: Seed = 0,
    sheet: Sheet = None,
    column: Column = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit a strand-capacity model, or a formula, to a lab table."""
    from .. import calib

    if (model is None) == (formula is None):
        raise InputError('Give either --model NAME, such as model4, or --formula "y ~ a + b * x".')
    _require_report_name(report, out, force, table)
    with progress_bars() as progress:
        posterior = calib.fit(
            table,
            calib.formula_model(formula or "") if model is None else model,
            out=out,
            force=force,
            priors=_parse_priors(prior),
            error=error,
            scatter=scatter,
            group=group,
            varying=varying,
            independent=independent,
            unstressed=unstressed,
            draws=draws,
            seed=seed,
            sheet=sheet,
            columns=parse_columns(column),
            progress=progress,
        )
    _show(posterior, out, report, force, as_json)


def update(
    posterior: Posterior,
    table: _Table,
    out: _Out = None,
    report: _Report = None,
    prior: _Prior = None,
    draws: _Draws = 4000,
    seed: Seed = 0,
    sheet: Sheet = None,
    column: Column = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Add new tests to a posterior, and show what they moved."""
    from .. import calib

    _require_report_name(report, out, force, table, posterior)
    with progress_bars() as progress:
        updated = calib.update(
            posterior,
            table,
            out=out,
            force=force,
            priors=_parse_priors(prior),
            draws=draws,
            seed=seed,
            sheet=sheet,
            columns=parse_columns(column),
            progress=progress,
        )
    _show(updated, out, report, force, as_json)
