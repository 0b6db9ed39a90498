"""`strandcal design`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .fitting import Posterior
from .terminal import Json, Seed, say, say_json, say_table

_ROWS_SHOWN = 30


def _cell(name: str, value: Any) -> str:
    if name in ("sd_ratio", "floor"):
        return f"{value:.3f}"
    return f"{value:g}".replace("nan", "") if isinstance(value, float) else str(value)


def design(
    posterior: Posterior,
    options: Annotated[
        Path,
        typer.Option(
            metavar="TABLE", help="The tests: the model's columns, specimens, and perhaps cost."
        ),
    ],
    target: Annotated[Path, typer.Option(metavar="TABLE", help="Conditions whose mean matters.")],
    budget: Annotated[
        float | None, typer.Option(help="Give the best mix for this cost, or so many specimens.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Rank the tests that could be run by how far they would narrow a prediction."""
    from .. import calib

    ranking = calib.design(posterior, options, target, budget=budget, seed=seed)
    about, rows = ranking.attrs, ranking.reset_index().to_dict("records")
    if as_json:
        say_json(about | {"options": rows})
    else:
        say(f"The target's SD after each test, over its SD now, by model {about['model']}\n")
        shown = [row for i, row in enumerate(rows) if i < _ROWS_SHOWN or row.get("runs")]
        cells = ([_cell(str(name), value) for name, value in row.items()] for row in shown)
        say_table([*map(str, rows[0])], cells, left=0)
        more = len(rows) - len(shown)
        say(f"And {more:,} more options, which --json lists.\n" if more else "")
        if mix := about.get("mix"):
            say(
                f"The best mix, in the column runs, costs {mix['cost']:g} and has an sd_ratio of "
                f"{mix['sd_ratio']:.3f}."
            )
        for line in about["notes"]:
            say(line)
    if not about["trusted"]:
        raise typer.Exit(3)
