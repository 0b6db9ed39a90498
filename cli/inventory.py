"""The `batch` command."""

from pathlib import Path
from typing import Annotated

import typer

from .assessment import AllowUntrusted
from .terminal import Force, Json, Seed, note, progress_bars, say, say_json, say_table


def batch(
    folder: Annotated[Path, typer.Argument(help="A folder of study files.")],
    out: Annotated[Path, typer.Option(help="The folder for the ranking and each result.")],
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")
    ] = None,
    allow_untrusted: AllowUntrusted = False,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Assess a folder of studies, and rank the bridges."""
    from .. import reliability
    from ..reliability.inventory import NOT_ASSESSED

    with progress_bars() as progress:
        table = reliability.batch(
            folder,
            out,
            scheduler=scheduler,
            seed=seed,
            allow_untrusted=allow_untrusted,
            force=force,
            progress=progress,
        )
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    if as_json:
        say_json({"bridges": rows, "out": out})
    else:
        lines = [
            [
                str(row["rank"]),
                row["study"],
                row["beta_today_text"]
                + f" (span {row['weakest_span']})" * bool(row["weakest_span"]),
                f"{row['target']:g}",
                row["year_text"],
                f"{row['interval_text']} ({row['interval']})",
                "BELOW TARGET"
                if row["below_target"]
                else f"{row['years_left']:.1f}".replace("inf", "-"),
            ]
            if row["status"] == "ok"
            else [
                "?",
                row["study"],
                row["beta_today_text"] or "",
                "",
                row["year_text"] or "unknown",
                row["status"],
                "",
            ]
            for row in rows
        ]
        header = ["rank", "study", "β today", "target β", "year", "interval", "years left"]
        say_table(header, lines, left=2)
        reused = sum(row["reused"] for row in rows)
        say(f"Wrote ranking.csv and the results in {out}; {reused} of {len(rows)} were up to date.")
    if any(row["caveats"] for row in rows):
        note("warning: These years have limits. Read the caveats column of ranking.csv.")
    if any(row["synthetic"] for row in rows):
        note("warning: Some posteriors come from synthetic data; ranking.csv says which.")
    for row in rows:
        if row["message"] and row["status"] != NOT_ASSESSED:
            named = (
                row["message"]
                if row["study"] in row["message"]
                else f"{row['study']}: {row['message']}"
            )
            note(f"{'warning' if row['status'] in ('ok', 'unranked') else 'error'}: {named}")
    if left := [row for row in rows if row["status"] == NOT_ASSESSED]:
        note(f"error: The ranking lacks {len(left)} of {len(rows)} bridges. {left[0]['message']}")
    statuses = {row["status"] for row in rows}
    if statuses - {"ok", "unranked"}:
        raise typer.Exit(2 if "bad input" in statuses else 3)
