"""`strandcal predict` and `strandcal export`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..common.errors import InputError
from .fitting import Posterior
from .table_options import Column, Sheet, parse_columns
from .terminal import Force, Json, Seed, say, say_json, say_table

if TYPE_CHECKING:
    import xarray as xr

_Levels = list[float] | None
_ROWS_SHOWN = 30


def _levels(flag: str, meaning: str) -> Any:
    return typer.Option(flag, metavar="NUMBER", help=f"{meaning} May be repeated.")


def _conditions(case: "xr.Dataset") -> dict[str, float]:
    return {str(name): float(value) for name, value in case.coords.items() if value.ndim == 0}


def _years(value: float) -> str:
    return f"{value:.3g}" if math.isfinite(value) else ">1000"


def _records(result: "xr.Dataset") -> list[dict[Any, Any]]:
    return result.to_dataframe().reset_index().to_dict("records")


def _band_cells(row: dict[str, Any], centre: str, form: str) -> list[str]:
    """The mean or the median, both bands, and the mark of an extrapolation."""
    return [
        f"{row[centre]:{form}}",
        f"{row['credible_low']:{form}} to {row['credible_high']:{form}}",
        f"{row['predictive_low']:{form}} to {row['predictive_high']:{form}}",
        "*" * row["extrapolated"],
    ]


def _say_case(case: "xr.Dataset", step: int) -> None:
    band = f"{100 * case.attrs['level']:.4g}%"
    say(", ".join(f"{name} {value:.4g}" for name, value in _conditions(case).items()))
    shown = _records(case.drop_dims("threshold"))[::step]
    rows = ([f"{row['time']:.4g}", *_band_cells(row, "mean", ".1f")] for row in shown)
    say_table(["years", "mean (kN)", f"{band} credible", f"{band} of strands", ""], rows, left=0)
    weakest = f"{50 * (1 - case.attrs['level']):.3g}% of strands"
    for row in _records(case.drop_dims("time")):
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


def _say_curves(result: "xr.Dataset", every: bool) -> None:
    say(f"Tension capacity of one strand, by model {result.attrs['model']}\n")
    time = result["time"].values
    shown = 5 if time[-1] % 5 == 0 else 6
    for i in range(result.sizes["case"]):
        _say_case(result.isel(case=i), 1 if every else max(1, (len(time) - 1) // shown))


def _say_rows(result: "xr.Dataset") -> None:
    band, count = f"{100 * result.attrs['level']:.4g}%", result.sizes["row"]
    say(f"Predicted {result.attrs['response']}, by model {result.attrs['model']}\n")
    centre = "median" if result.attrs["log_response"] else "mean"
    shown = _records(result.isel(row=slice(_ROWS_SHOWN)))
    rows = ([str(row["row"]), *_band_cells(row, centre, ".4g")] for row in shown)
    say_table(["row", centre, f"{band} credible", f"{band} of results", ""], rows, left=0)
    more = f"And {count - _ROWS_SHOWN:,} more rows, which --out FILE.csv holds.\n"
    say(more if count > _ROWS_SHOWN else "")


def predict(
    posterior: Posterior,
    table: Annotated[
        Path | None,
        typer.Option("--table", metavar="TABLE", help="Predict each of its rows, by any model."),
    ] = None,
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
    muts: Annotated[
        float | None, typer.Option("--muts-kn", help="The strand's MUTS. [default: as tested]")
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of the fit's groups, not a new one.")
    ] = None,
    level: Annotated[float, typer.Option(help="The probability within each band.")] = 0.9,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Save the numbers.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png|.svg|.pdf", help="Save a plot of the curves.")
    ] = None,
    seed: Seed = 0,
    sheet: Sheet = None,
    column: Column = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Give a strand's capacity against time, or a prediction for each row of a table."""
    from .. import calib
    from ..common import outputs

    if at and years is not None:
        raise InputError("Give --years or --at, not both.")
    if plot and table:
        raise InputError("--plot draws curves against time. Leave it out with --table.")
    if plot:
        from ..report.page import picture_format

        picture_format(plot)
        outputs.require_file(plot, outputs.PLOT, force, outputs.inputs(posterior))
    result = calib.predict(
        posterior,
        table=table,
        sheet=sheet,
        columns=parse_columns(column),
        group=group,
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
    if as_json:
        about |= {key: bool(about[key]) for key in ("synthetic", "point_values", "trusted")}
        if table:
            say_json(about | {"rows": _records(result)})
        else:
            cases = [_as_json(result.isel(case=i)) for i in range(result.sizes["case"])]
            say_json(about | {"years": result["time"].values, "cases": cases})
    else:
        if table:
            _say_rows(result)
        else:
            _say_curves(result, every=bool(at))
        if any(result[name].any() for name in result.data_vars if "extrapolated" in str(name)):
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
        say(f"Wrote the {what} of {table.attrs['model']} to {out}")
        for line in table.attrs["notes"]:
            say(line)
    if not table.attrs["trusted"]:
        raise typer.Exit(3)
