"""Any model's prediction for each row of a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...common.errors import InputError
from ...common.notices import Notice, note, warning
from ...datasets import LabTable
from ...models import strand
from ..model.columns import column_of, like_levels, lost_codes, named_columns
from ..model.definition import Model
from ..model.extrapolation import beyond_tests, describe_extrapolation
from ..model.kinds import X
from ..model.notes import describe_unseen, unseen_levels
from ..model.specimens import (
    SAME_SIZE,
    first_few,
    known_levels,
    predictors_of,
    require_columns,
    rows_text,
)
from ..posterior import layout
from ..posterior.draws import Draws, blocks
from .conditions import read_conditions
from .predictive import NEW_GROUP, STATISTICS, Predictive, muts_for, summarised


def _labels(draws: Draws, table: LabTable, x: X, notes: list[str]) -> np.ndarray | None:
    """Each row's group, which is a new one unless the fit has seen it."""
    if not (column := draws.model.group):
        return None
    labels = np.full(len(table.rows), "", dtype=object)
    if column in table.rows:
        labels = like_levels(
            x[column] if column in x else column_of(table.rows, column), draws.groups
        )
    if (new := ~np.isin(labels, draws.groups)).any():
        where = rows_text(table.rows.index[new].tolist())
        if names := draws.new_groups(labels):
            where += f" ({first_few(names)})"
        notes.append(f"Predicted as a new {column}, with the spread between groups: {where}.")
    return np.where(new, np.array([NEW_GROUP], dtype=object), labels)


def _units(tree: xr.DataTree, table: LabTable, given: float | None, notes: list[str]) -> np.ndarray:
    """Each strand's MUTS."""
    stated = table.rows["muts_kN"].to_numpy(dtype=float)
    if "muts_kN" in table.filled_in:
        muts, words = muts_for(tree, given)
        notes += words
        return np.full(len(stated), muts)
    if given is not None and not np.allclose(stated, given, rtol=SAME_SIZE):
        raise InputError(f"{table.source} gives another MUTS than --muts-kn. Keep one.")
    notes += [words for size in np.unique(stated)[:3] for words in muts_for(tree, size)[1]]
    return stated


def _ignored(draws: Draws, rows: pd.DataFrame) -> Iterator[str]:
    """What a bundled model assumes or cannot tell apart."""
    model, exposed = draws.model, rows["exposure_years"].to_numpy(dtype=float) > 0
    if "wet_fraction" in model.columns and all(rows["wet_fraction"] == strand.LAB_WET_FRACTION):
        yield "wet_fraction is the lab's 0.5 in every row, which is harsher than most bridges."
    if not draws.joint and not _stressed(rows)[exposed].all():
        yield "This fit has one curve, which it gives to unstressed strands too."
    if model.kind.void_types and "void_type" in rows:
        voids = set(column_of(rows, "void_type")[exposed]) - {"", *model.kind.void_types}
        if voids:
            yield f"Model {model.name} does not describe void type {first_few(sorted(voids))}."


def _stressed(rows: pd.DataFrame) -> np.ndarray:
    if "stressed" not in rows:
        return np.ones(len(rows))
    return np.nan_to_num(rows["stressed"].to_numpy(dtype=float, na_value=np.nan), nan=1.0)


def _statistics(
    predictive: Predictive, mean: np.ndarray, scale: np.ndarray, levels: list[float]
) -> np.ndarray:
    """`STATISTICS` × rows, before the unit."""
    draws, error = predictive.draws, predictive.error
    curve, results = (draws.to_response(y, 1.0) for y in (mean, mean + scale * error))
    statistics = np.array(summarised(curve, results, levels))
    if draws.model.log_response and "nu" not in draws.values:
        log_mean, log_sd = mean * draws.model.log_unit, scale * draws.model.log_unit
        statistics[0] = np.exp(log_mean + log_sd**2 / 2).mean(axis=0)  # the mean of a lognormal
    return statistics


def _log_notes(draws: Draws) -> list[str]:
    if not draws.model.log_response:
        return []
    if "nu" in draws.values:
        mean = "With a Student-t error a result has no mean, so `mean` averages that curve."
    else:
        mean = "`mean` lies above it."
    if draws.model.group:
        mean += " For a new group a few extreme draws can decide `mean`, so read `median`."
    return [
        "The model is of a logarithm, so `median` and the credible band are of the median curve. "
        + mean
    ]


def _table_columns(rows: pd.DataFrame, model: Model) -> dict[str, Any]:
    """The table's own columns, for the result."""
    filled_in = ("specimen", "censoring", "muts_kN", "wet_fraction")
    kept = {}
    for name in named_columns(rows):
        values = column_of(rows, name)
        idle = name in filled_in and name not in model.inputs and len(set(values)) < 2
        if not idle:
            clashes = name in (*STATISTICS, "extrapolated", "row", "untrusted", "synthetic")
            kept[f"{name}_given" if clashes else name] = ("row", values)
    return kept


def for_rows(
    tree: xr.DataTree,
    source: Any,
    muts: float | None,
    levels: list[float],
    seed: int,
    **reading: Any,
) -> tuple[xr.Dataset, list[Notice]]:
    """The variables that `predict` describes, and the warnings and notes on them."""
    draws = layout.draws_of(tree)
    model, known = draws.model, layout.specimens_of(tree)
    known_labels = known_levels(model, known)
    table = read_conditions(source, model, known_labels, **reading)
    require_columns(table, model, model.inputs)
    rows, x, notes = table.rows, predictors_of(table, model, known_labels), list(table.notes)
    notes += [f"Left out row {row}: {reason}." for row, reason in table.left_out]
    if not len(rows):
        raise InputError(f"{table.source}: it has no rows to predict for.")
    labels, unit, stressed = _labels(draws, table, x, notes), np.ones(len(rows)), np.ones(len(rows))
    if model.kind.standard_columns:
        unit, stressed = _units(tree, table, muts, notes), _stressed(rows)
        notes += _ignored(draws, rows)
    predictive = Predictive(tree, labels, seed)
    figures = np.empty((len(STATISTICS), len(rows)))
    for part in blocks(len(rows), len(predictive.draws)):
        some_x, group = {k: v[part] for k, v in x.items()}, None if labels is None else labels[part]
        with np.errstate(all="ignore"):
            mean, scale = predictive.at(some_x, group, stressed[part])
            figures[:, part] = _statistics(predictive, mean, scale, levels) * unit[part]
    empty = [values == "" if values.dtype == object else np.isnan(values) for values in x.values()]
    blank = np.any([~np.isfinite(figures).all(axis=0), *empty], axis=0)
    warnings = [*lost_codes(source, known_labels), *describe_unseen(model, known, x)]
    if blank.any():
        figures[:, blank] = np.nan
        warnings.append(
            f"No prediction for {rows_text(rows.index[blank].tolist())}: a cell that the model "
            "reads is empty, or the model has no value there."
        )
    outside = [
        *beyond_tests(tree, x, from_age_0=True).values(),
        *unseen_levels(model, known, x).values(),
    ]
    untested = known is None and (model.name == "model2" or layout.is_imported(tree))
    variables = {name: ("row", values) for name, values in zip(STATISTICS, figures, strict=True)}
    variables["extrapolated"] = ("row", np.any([blank | untested, *outside], axis=0))
    result = xr.Dataset(variables, {"row": rows.index.to_numpy(), **_table_columns(rows, model)})
    known_x = {name: values[~blank] for name, values in x.items()}
    notes += [
        *_log_notes(draws),
        *predictive.floor_notes(known_x),
        *describe_extrapolation(tree, known_x, from_age_0=True),
    ]
    return result, [*map(warning, warnings), *map(note, notes)]
