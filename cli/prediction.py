"""`strandcal predict` and `strandcal export`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .fitting import Posterior
from .terminal import Force, Json, Seed, say, say_json, say_table

if TYPE_CHECKING:
    import xarray as xr

_Levels = list[float] | None


def _levels(flag: str, meaning: str) -> Any:
    return typer.Option(flag, metavar="NUMBER", help=f"{meaning} May be repeated.")


def _conditions(case: "xr.Dataset") -> dict[str, float]:
    return {str(name): float(value) for name, value in case.coords.items() if value.ndim == 0}


def _years(value: float) -> str:
    return f"{value:.3g}" if math.isfinite(value) else ">1000"


def _say_case(case: "xr.Dataset", step: int) -> None:
    band = f"{100 * case.attrs['level']:.4g}%"
    say(", ".join(f"{name} {value:.4g}" for name, value in _conditions(case).items()))
    curves = case.drop_dims("threshold").to_dataframe().iloc[::step].reset_index()
    say_table(
        ["years", "mean (kN)", f"{band} credible", f"{band} of strands", ""],
        (
            [
                f"{row['time']:.4g}",
                f"{row['mean']:.1f}",
                f"{row['credible_low']:.1f} to {row['credible_high']:.1f}",
                f"{row['predictive_low']:.1f} to {row['predictive_high']:.1f}",
                "*" * row["extrapolated"],
            ]
            for row in curves.to_dict("records")
        ),
        left=0,
    )
    weakest = f"{50 * (1 - case.attrs['level']):.3g}% of strands"
    for row in case.drop_dims("time").to_dataframe().reset_index().to_dict("records"):
        name = row["threshold"]
        name += "" if name.endswith("kN") else f" ({row['force_kN']:.1f} kN)"
        span = f" ({_years(row['years_low'])} to {_years(row['years_high'])})"
        say(
            f"  Years until the mean falls to {name}: {_years(row['years_median'])}"
            f"{'*' * row['years_extrapolated']}{span * (not case.attrs['point_values'])}; "
            f"for the weakest {weakest}: {_years(row['years_weakest'])}"
        )
    say()


def _as_json(case: "xr.Dataset") -> dict[str, Any]:
    curves = {str(name): case[name].values for name in case.data_vars if "time" in case[name].dims}
    thresholds = case.drop_dims("time").drop_vars(list(_conditions(case))).to_dataframe()
    return _conditions(case) | curves | {"thresholds": thresholds.to_dict("index")}


def predict(
    posterior: Posterior,
    years: Annotated[
        float | None, typer.Option(help="How far ahead. [default: 6 for a linear model, else 75]")
    ] = None,
    at: Annotated[_Levels, _levels("--at", "A time in years, in place of --years.")] = None,
    chloride_pct: Annotated[_Levels, _levels("--chloride-pct", "Chloride in the water.")] = None,
    wet_fraction: Annotated[
        _Levels, _levels("--wet-fraction", "Share of the time spent wet; the lab's is 0.5.")
    ] = None,
    rh_pct: Annotated[_Levels, _levels("--rh-pct", "Relative humidity (model2).")] = None,
    temperature: Annotated[_Levels, _levels("--temperature-c", "Temperature (model2).")] = None,
    grout_chloride_pct: Annotated[
        _Levels, _levels("--grout-chloride-pct", "Chloride in the grout (model2).")
    ] = None,
    force_kn: Annotated[
        _Levels, _levels("--force-kn", "Also give the years to this force.")
    ] = None,
    muts: Annotated[float, typer.Option("--muts-kn", help="The strand's MUTS.")] = 260.7,
    level: Annotated[float, typer.Option(help="The probability within each band.")] = 0.9,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Save the curves.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png|.svg|.pdf", help="Save a plot of the curves.")
    ] = None,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Give a strand's capacity against time, and the years until it falls to a force."""
    from .. import calib
    from ..datasets import outputs
    from ..datasets.errors import InputError

    if at and years is not None:
        raise InputError("Give --years or --at, not both.")
    if plot:
        from ..report.page import picture_format

        picture_format(plot)
        outputs.require_file(plot, outputs.PLOT, force)
    result = calib.predict(
        posterior,
        years=at or years,
        chloride_pct=chloride_pct or None,
        wet_fraction=wet_fraction or None,
        rh_pct=rh_pct or None,
        temperature_C=temperature or None,
        grout_chloride_pct=grout_chloride_pct or None,
        force_kN=force_kn or None,
        muts_kN=muts,
        level=level,
        seed=seed,
        out=out,
        force=force,
    )
    if plot:
        from ..report.prediction_plot import save_prediction

        save_prediction(result, plot)
    about = result.attrs | {
        key: json.loads(result.attrs[key]) for key in ("notes", "tested_ranges")
    }
    cases = [result.isel(case=i) for i in range(result.sizes["case"])]
    if as_json:
        flags = {key: bool(about[key]) for key in ("synthetic", "point_values", "trusted")}
        say_json(about | flags | {"years": result["time"].values, "cases": [*map(_as_json, cases)]})
    else:
        say(f"Tension capacity of one strand, by model {about['model']}\n")
        time = result["time"].values
        shown = 5 if time[-1] % 5 == 0 else 6
        for case in cases:
            _say_case(case, 1 if at else max(1, (len(time) - 1) // shown))
        if result["extrapolated"].any() or result["years_extrapolated"].any():
            say("* Beyond the tests.")
        for line in about["notes"]:
            say(line)
    if not about["trusted"]:
        raise typer.Exit(3)


def export(
    posterior: Posterior,
    out: Annotated[Path, typer.Option(metavar="FILE.csv|.json", help="The file to write.")],
    moments: Annotated[
        bool, typer.Option("--moments", help="Write means, SDs and correlations, not draws.")
    ] = False,
    draws: Annotated[int | None, typer.Option(help="Write only this many draws.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a posterior's parameters for other programs."""
    from .. import calib

    table = calib.export(posterior, out, moments=moments, draws=draws, force=force)
    if as_json:
        say_json({**table.attrs, "out": out, "rows": len(table)})
    else:
        what = "means, SDs and correlations" if moments else f"draws ({len(table):,})"
        say(
            "\n".join(
                [f"Wrote the {what} of {table.attrs['model']} to {out}", *table.attrs["notes"]]
            )
        )
    if not table.attrs["trusted"]:
        raise typer.Exit(3)
