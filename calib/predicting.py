"""`predict`: capacity against time, or any model's response for the rows of a table."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..common import files, outputs
from ..common.errors import InputError
from ..common.notices import warn
from ..datasets.reading.table import TableLike
from ..models import strand
from .fitting import require_seed
from .model import wording
from .model.definition import Model
from .posterior import layout
from .posterior.notices import notices_of, warnings_and_notes
from .posterior.storage import PosteriorLike, load, name_of
from .prediction import curves, rows
from .prediction.curves import CONDITIONS, Numbers, numbers
from .prediction.predictive import muts_for

_KEPT = ("model", "error", "synthetic", "point_values", "trusted", "diagnosis", "tested_ranges")


class _AsTested(float):
    """The default MUTS: that of the posterior's specimens, and this one if it has none."""

    def __repr__(self) -> str:
        return "<as tested>"


_AS_TESTED = _AsTested(strand.MUTS_KN)


def has_curves(model: Model) -> bool:
    """Whether `predict` can draw this model against time, without a table."""
    return model.kind.monotone and set(model.inputs) <= {"exposure_years", *CONDITIONS}


def _attributes(tree: xr.DataTree, notes: list[str], **settings: Any) -> dict[str, Any]:
    """What a prediction says of its posterior and of itself."""
    kept = {key: tree.attrs[key] for key in _KEPT}
    return kept | settings | {"notes": json.dumps([*notes, *warnings_and_notes(tree)])}


def usual_curves(tree: xr.DataTree) -> xr.Dataset:
    """What `predict` gives against time by default, for the commonest size of strand."""
    muts, size = muts_for(tree, layout.strand_sizes(tree)[0])
    years = np.linspace(0, curves.usual_horizon(layout.model_of(tree)), 76)
    levels = [0.05, 0.5, 0.95]
    result, notes = curves.against_time(tree, {}, muts, levels, years=years, find_years=False)
    return result.assign_attrs(_attributes(tree, size + notes, level=0.9))


def _write(result: xr.Dataset, out: files.PathLike) -> None:
    if "row" in result.dims:
        table = result.to_dataframe().reset_index()[[*result.coords, *result.data_vars]]
    else:
        table = result.drop_dims("threshold").to_dataframe(["case", "time"]).reset_index()
        table = table.drop(columns="case").rename(columns={"time": "years"})
    files.write_csv(out, table.assign(**wording.flag_columns(result.attrs)))


def predict(
    posterior: PosteriorLike,
    *,
    table: TableLike | None = None,
    years: Numbers | None = None,
    chloride_pct: Numbers | None = None,
    wet_fraction: Numbers | None = None,
    rh_pct: Numbers | None = None,
    temperature_C: Numbers | None = None,
    grout_chloride_pct: Numbers | None = None,
    force_kN: Numbers | None = None,
    muts_kN: float | None = _AS_TESTED,
    group: str | None = None,
    level: float = 0.9,
    seed: int = 0,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    out: files.PathLike | None = None,
    force: bool = False,
) -> xr.Dataset:
    """A strand's capacity against time, for each combination (`case`) of the conditions.

    Over `case` and `time` the result has, in kN: `mean` and `median` of the mean curve; its band,
    `credible_low` and `credible_high`; the band of single strands, `predictive_low` and
    `predictive_high`; and `extrapolated`.

    Over `case` and `threshold` (MUTS, yield and each `force_kN`) it has the years until the mean
    curve falls to it: `years_median`, `years_low`, `years_high` and `years_extrapolated`; and
    `years_weakest`, when the predictive band's lower edge does. inf means not within 1,000 years.

    Each condition is a number or a list. Give only those that the model reads.

    Args:
        posterior: A fit's result, its file, or "published:NAME".
        table: Rows of conditions, as a file or a DataFrame. Any model then gives the first seven
            variables over `row`, in the response's unit.
        years: A horizon, or a list of times. By default 6 for a linear model, else 75.
        chloride_pct: Chloride in the water. By default 0.006, 0.018, 0.18 and 1.8.
        wet_fraction: The share of the time spent wet. By default the lab's 0.5.
        rh_pct: Relative humidity, for Model 2. By default 70.
        temperature_C: Temperature, for Model 2. By default 21.1.
        grout_chloride_pct: Chloride in the grout, for Model 2. By default 0.014, 0.092 and 0.782.
        force_kN: Further forces for which to find the years.
        muts_kN: The strand's minimum ultimate tensile strength. By default, as tested.
        group: One of the fit's groups. By default a new one.
        level: The probability within each band.
        seed: Of the random numbers, from 0 up.
        sheet: The sheet to read, if the table is a workbook.
        columns: Which header holds which column, as in {"capacity_kN": "Load"}.
        out: A CSV file for the curves or the rows.
        force: Replace a file at `out` even if it is not an earlier output of this kind.

    >>> predict("published:AV", chloride_pct=[0.018, 1.8], force_kN=200)["years_median"]
    """
    require_seed(seed)
    tree = load(posterior)
    model = layout.model_of(tree)
    if out is not None and Path(out).suffix.lower() != ".csv":
        raise InputError(f"{out}: a prediction is written as CSV. Give a name that ends in .csv.")
    outputs.require_file(out, outputs.PREDICTION, force, outputs.inputs(posterior, table))
    given = (chloride_pct, wet_fraction, rh_pct, temperature_C, grout_chloride_pct)
    conditions = dict(zip(CONDITIONS, given, strict=True))
    options = {"years": years, "force_kN": force_kN, "group": group}
    muts = None
    if muts_kN is not None and muts_kN is not _AS_TESTED:
        muts = float(numbers("muts_kN", muts_kN, 1, 10_000, 1)[0])
    tail = (1 - numbers("level", level, 0.01, 0.999, 1)[0]) / 2
    levels, notices = [tail, 0.5, 1 - tail], []
    about: dict[str, Any] = {"level": level, "seed": seed}
    if table is not None:
        idle = conditions | options | {"muts_kN": None if model.kind.unit_column else muts}
        if names := [name for name, value in idle.items() if value is not None]:
            raise InputError(f"A table's own columns are used, so leave out {', '.join(names)}.")
        result, notices = rows.for_rows(
            tree, table, muts, levels, seed, sheet=sheet, columns=columns
        )
        notes = [notice.text for notice in notices]
        about |= {"response": model.response, "log_response": int(model.log_response)}
    elif sheet is not None or columns:
        raise InputError("--sheet and --column describe a table. Give it with --table.")
    elif not has_curves(model):
        raise InputError(
            f"{name_of(posterior)}: give the conditions to predict for as a table (--table), with "
            f"the columns {', '.join(model.inputs)}."
        )
    else:
        muts, size = muts_for(tree, muts)
        result, notes = curves.against_time(tree, conditions, muts, levels, seed, **options)
        notes, about["muts_kN"] = size + notes, muts
    result.attrs = _attributes(tree, notes, **about)
    if out is not None:
        _write(result, out)
    warn([*notices, *notices_of(tree, name_of(posterior))])
    return result
