"""`strandcal check` and `strandcal compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common.errors import InputError
from .fitting import Posterior
from .table_options import Column, Sheet, parse_columns
from .terminal import Force, Json, Seed, note, progress_bars, say, say_json, say_table

if TYPE_CHECKING:
    import pandas as pd


def check(
    posterior: Posterior,
    table: Annotated[
        Path | None, typer.Option("--table", metavar="TABLE", help="Held-out tests to score.")
    ] = None,
    group: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Also test for differences by this. May be repeated."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the evidence and its report.")
    ] = None,
    seed: Seed = 0,
    sheet: Sheet = None,
    column: Column = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Say whether a fit deserves trust, and show the evidence."""
    from .. import calib
    from ..common import outputs

    columns = parse_columns(column)
    read = outputs.inputs(posterior, table)
    outputs.require_folder(out, outputs.CHECK_FILES | outputs.REPORT_FILE, force, read)
    with progress_bars() as progress:
        result = calib.check(
            posterior,
            table,
            group=group,
            seed=seed,
            sheet=sheet,
            columns=columns,
            progress=progress,
        )
    if as_json:
        say_json(result.to_dict())
    else:
        say(str(result))
    if out:
        from ..calib.checks.evidence import write_check
        from ..report.writing import write_check_report

        with outputs.staged(out) as stage:
            write_check(result, stage)
            write_check_report(result, stage, [posterior, table], seed)
        note(f"Wrote report.html and the evidence in {out}")
    if not result.trusted:
        raise typer.Exit(3)


def _say_steps(name: str, steps: "pd.DataFrame") -> None:
    from ..calib.model.wording import number

    titles = {"sigma2": "σ²", "sigma2_sd": "SD", "mape_pct": "MAPE (%)"}
    titles |= {key: key.replace("cov_", "COV ", 1) for key in steps.filter(regex="^cov_").columns}
    rows = (
        [row["deleted"] or "none", *(number(row[key], 3) for key in titles)]
        for row in steps.to_dict("records")
    )
    say(f"Stepwise deletion for {name}: each step drops the θ with the largest COV.")
    say_table(["deleted", *titles.values()], rows)
    say("\n".join(steps.attrs["notes"]))


def compare(
    posteriors: Annotated[
        list[str], typer.Argument(metavar="POSTERIOR...", help="Fits of the same specimens.")
    ],
    stepwise: Annotated[
        bool,
        typer.Option("--stepwise", help="Delete each linear model's terms one by one instead."),
    ] = False,
    group: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Leave out whole groups, and fit again each time."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Rank fits by how well they predict specimens left out."""
    from .. import calib

    if stepwise and group:
        raise InputError("Give --stepwise or --group, not both.")
    if stepwise:
        found = {name: calib.stepwise(name) for name in posteriors}
        if as_json:
            say_json({k: {"steps": v.to_dict("records"), **v.attrs} for k, v in found.items()})
        else:
            for name, steps in found.items():
                _say_steps(name, steps)
        return
    with progress_bars() as progress:
        result = calib.compare(*posteriors, group=group, progress=progress)
    if as_json:
        say_json(result.to_dict())
    else:
        say(str(result))
    if not result.trusted:
        raise typer.Exit(3)
