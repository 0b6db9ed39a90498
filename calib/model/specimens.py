"""The specimens behind a fit: choosing them from a lab table, and pooling batches."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.notices import Notice, note, warning
from ...datasets import LabTable
from ...datasets.reading.reader import DEFAULTS
from ...datasets.reading.table import read_as
from . import formula, run_outs
from .columns import (
    as_text,
    column_of,
    like_levels,
    lost_codes,
    named_columns,
    numbers_of,
    texts_of,
)
from .definition import Model
from .kinds import LOWER, UPPER, X

CENSORING = {"": 0, "lower": LOWER, "upper": UPPER}
SAME_SIZE = 2e-3
"""Relative: a MUTS that was converted from kips, and rounded, is the same."""

_ARRAYS = ("observed", "unit", "bound", "stressed", "name", "row", "batch")
_NOT_OTHER = ("specimen", "censoring", "synthetic")
_ALWAYS_KEPT = ("stressed", "muts_kN", "wet_fraction")
_MOST_OTHERS = 50
_FAR = 1000
"""A bound is far if it lies this many ranges of the results away from them."""
_WHOLE_NUMBER = re.compile(r"-?\d+(\.0)?|True|False")
NO_LOGARITHM = "of 0 or less, which has no logarithm"
_ALSO_ACCEPTED = {
    "capacity_kN": "capacity_kN or capacity_kips",
    "exposure_years": "exposure_months or exposure_years",
    "temperature_C": "temperature_C or temperature_F",
}


@dataclass(frozen=True, eq=False)
class Specimens:
    """Arrays with one entry a specimen."""

    x: X
    observed: np.ndarray
    """The response as measured: kN for a bundled model."""
    unit: np.ndarray
    """What the model divides it by: MUTS for a bundled model, else 1."""
    bound: np.ndarray
    """`LOWER` or `UPPER` if the result is censored, else 0."""
    stressed: np.ndarray
    name: np.ndarray
    row: np.ndarray
    """The row's number in the user's table."""
    batch: np.ndarray
    """Which entry of the lineage brought it."""
    other: X = field(default_factory=dict)
    """The table's other columns, as numbers or text, for groups and for `check`."""

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, index: Any) -> "Specimens":
        x, other = ({key: v[index] for key, v in part.items()} for part in (self.x, self.other))
        return Specimens(x, **{name: getattr(self, name)[index] for name in _ARRAYS}, other=other)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The predictors and the other columns."""
        return {**self.other, **self.x}

    @property
    def on_stressed_curve(self) -> np.ndarray:
        """Which specimens a bundled model's stressed curve describes: those as received too."""
        return self.stressed | (self.x["exposure_years"] == 0)

    @property
    def censoring(self) -> np.ndarray:
        """`bound` in words: "lower", "upper" or empty."""
        words = {code: word for word, code in CENSORING.items()}
        return np.array([words[code] for code in self.bound], dtype=object)

    def groups(self, column: str) -> np.ndarray:
        """Each specimen's value in that column, as text; empty where it has none."""
        return as_text(self.columns[column])

    def y(self, model: Model) -> np.ndarray:
        """The response on the scale of the fit."""
        ratio = self.observed / self.unit
        return np.log(ratio) / model.log_unit if model.log_scale else ratio

    def stretch(self, model: Model) -> np.ndarray:
        """How much the response changes for each unit on the scale of the fit."""
        return self.observed * model.log_unit if model.log_scale else self.unit

    def labels(self) -> np.ndarray:
        """Each specimen's name, or else its row."""
        pooled = len(set(self.batch)) > 1
        return np.array(
            [
                name or (f"row {row} of batch {batch + 1}" if pooled else f"row {row}")
                for name, row, batch in zip(self.name, self.row, self.batch, strict=True)
            ],
            dtype=object,
        )


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    has_text = any(part.dtype == object for part in parts)
    return np.concatenate([as_text(part) if has_text else part for part in parts])


def pool(*batches: Specimens | None) -> Specimens:
    """The batches, one after another."""
    given = [batch for batch in batches if batch is not None]
    x = {key: np.concatenate([batch.x[key] for batch in given]) for key in given[0].x}
    other = {
        key: _joined([batch.other.get(key, np.full(len(batch), np.nan)) for batch in given])
        for key in dict.fromkeys(key for batch in given for key in batch.other)
    }
    arrays = {name: np.concatenate([getattr(batch, name) for batch in given]) for name in _ARRAYS}
    return Specimens(x, **arrays, other=other)


@dataclass(frozen=True, eq=False)
class Batch:
    """What one table gives a model."""

    table: LabTable
    specimens: Specimens
    left_out: dict[str, list[int]]
    """Row numbers by the reason why they were not used."""
    notices: list[Notice]


def first_few(items: Sequence[Any], most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def rows_text(rows: Sequence[Any]) -> str:
    """Such as "rows 3, 4"."""
    return f"row{'s' * (len(rows) != 1)} {first_few(rows)}"


def require_column(source: str, option: str, name: str, columns: Sequence[str]) -> None:
    """Refuse an option that names no column."""
    if name not in columns:
        known = first_few([column for column in columns if column not in _NOT_OTHER], 30)
        raise InputError(f"{source}: no column {name} for {option}. There are {known}.")


def stated_columns(table: LabTable) -> list[str]:
    """The table's columns, less those that the reader filled in."""
    return [str(name) for name in table.rows if name not in table.filled_in]


def require_columns(table: LabTable, model: Model, needed: Sequence[str]) -> None:
    """Refuse a table that lacks some of these, which the model reads."""
    if model.scatter and not model.clock:
        require_column(table.source, "--scatter", model.scatter, stated_columns(table))
    missing = [name for name in needed if name not in table.rows]
    if missing:
        headers = _ALSO_ACCEPTED if model.kind.standard_columns else {}
        spelt = [headers.get(name, name) for name in missing]
        raise InputError(
            f"{table.source}: model {model.name} needs a column {', and a column '.join(spelt)}. "
            f'Add it, or say which column holds it, as in --column "{missing[0]}=HEADER".'
        )


def predictors_of(
    table: LabTable, model: Model, levels: Mapping[str, set[str]]
) -> dict[str, np.ndarray]:
    """The columns that the model reads. `levels` are the labels that it names or has seen."""
    named, x = model.text_levels, {}
    literals = [text for part in model.formulas for text in formula.leaves(part, "text")]
    for name in model.inputs:
        if name not in named:
            x[name] = numbers_of(table, name)
            continue
        own = sorted(named[name]) + sorted(levels[name])
        flag = ["True"] if table.rows[name].dtype.kind == "b" else []
        example = next(filter(_WHOLE_NUMBER.fullmatch, own + flag + literals), "1")
        x[name] = like_levels(column_of(table.rows, name), own, example)
    return x


def _other_columns(table: LabTable, model: Model, x: X) -> dict[str, np.ndarray]:
    """Those that could tell groups apart. Comments, which differ from row to row, could not."""
    rows, kept = table.rows, {}
    for name in named_columns(rows):
        if name in (model.response, *x) or (name in _NOT_OTHER and name != model.group):
            continue
        values = column_of(rows, name)
        comments = values.dtype == object and len(set(values)) > max(len(values) / 2, 30)
        if name in (model.group, *_ALWAYS_KEPT) or not (comments or len(kept) >= _MOST_OTHERS):
            kept[name] = values
    return kept


def far_bounds(data: Specimens, times: float = 1) -> np.ndarray:
    """Which specimens have a bound far beyond every result, or so many times as far."""
    if len(measured := data.observed[data.bound == 0]) < 2:
        return np.zeros(len(data), dtype=bool)
    reach = max(_FAR * np.ptp(measured), 10 * np.abs(measured).max())
    return data.bound * (data.observed - np.median(measured)) > times * reach


def _require_plausible_bounds(
    data: Specimens, known: Specimens | None, model: Model, source: str
) -> None:
    far = far_bounds(pool(known, data), model.kind.bound_tolerance)[-len(data) :]
    if far.any():
        raise InputError(
            f"{source}, {rows_text(data.row[far].tolist())}: the bound of "
            f"{data.observed[far][0]:g} puts {model.response} far beyond every measured one. "
            "Correct it, or empty the cell if nothing is known."
        )


def known_levels(model: Model, known: Specimens | None) -> dict[str, set[str]]:
    """For each column of text or of groups, the values that the model names or has seen."""
    levels = model.text_levels
    if known is not None:
        for name in [*levels, model.group] if model.group else levels:
            levels[name] = {*levels.get(name, ()), *known.groups(name)} - {""}
    return levels


def read_for(source: Any, model: Model, **reading: Any) -> LabTable:
    """A table, read as this model needs it."""
    return read_as(
        source, response=None if model.kind.standard_columns else model.response, **reading
    )


def stated_values(name: str, model: Model, data: Specimens) -> np.ndarray:
    """Each specimen's muts_kN, or each exposed one's wet_fraction; the default if it has none."""
    given = data.unit if name == model.kind.unit_column else data.columns.get(name)
    if given is None:
        given = np.full(len(data), np.nan)
    values = np.asarray(pd.to_numeric(given, errors="coerce"), dtype=float)
    times = [
        data.x[key] for key in model.kind.time_columns(model.columns) if data.x[key].dtype != object
    ]
    if name == "wet_fraction" and times:
        values = values[np.any(times, axis=0)]
    return np.nan_to_num(values, nan=DEFAULTS[name])


def _read_like(
    known: Specimens | None, source: Any, model: Model, **reading: Any
) -> tuple[LabTable, list[Notice]]:
    """The table, with the MUTS and wet fraction of the `known` specimens where it gives none.

    A usual default gets a note, and any other a warning.
    """
    unusual = {}
    for name, usual in DEFAULTS.items():
        if known is not None and name in (*model.inputs, *model.kind.implicit_columns):
            earlier = np.unique(stated_values(name, model, known))
            if not np.allclose(earlier, usual, rtol=SAME_SIZE):
                unusual[name] = earlier
    single = {n: v[0] for n, v in unusual.items() if np.allclose(v, v[0], rtol=SAME_SIZE)}
    table = read_for(source, model, defaults=single, **reading)
    notes, warnings = [], []
    for name in table.filled_in:
        value = single.get(name, DEFAULTS[name])
        table = replace(table, rows=table.rows.assign(**{name: value}))  # if it was read before
        taken = f"{table.source} has no column {name}, so it is taken as {value:g}"
        if name in single:
            warnings.append(f"{taken}, as in the earlier specimens. If it is not, add the column.")
        elif name in unusual:
            listed = first_few([f"{earlier:g}" for earlier in unusual[name]])
            warnings.append(f"{taken}, whereas the earlier specimens have {listed}. Add it.")
        elif name in model.inputs:
            notes.append(f"{taken}.")
    return table, [*map(note, notes), *map(warning, warnings)]


def _bounds(
    table: LabTable, model: Model, known: Specimens | None
) -> tuple[np.ndarray, list[Notice]]:
    """Each row's censoring. A column that the model reads is a condition, and marks no bound."""
    rows, taken = table.rows, (model.response, *model.inputs, model.group, *_NOT_OTHER)
    stated = np.array([CENSORING[side] for side in rows["censoring"]], dtype=np.int8)
    spare = {name: column_of(rows, name) for name in named_columns(rows) if name not in taken}
    bound, notices = run_outs.with_marks(table.source, spare, rows.index.to_numpy(), stated)
    if known is not None:
        spare = {name: values for name, values in known.other.items() if name not in taken}
        notices += run_outs.fitted_as_failures(spare, known.bound)
    return bound, notices


def select(source: Any, model: Model, known: Specimens | None = None, **reading: Any) -> Batch:
    """Read a table and take the rows that `model` describes. No row goes without a reason.

    `known` are the specimens of the posterior that the table is to update or check.
    """
    kind, levels = model.kind, known_levels(model, known)
    table, defaults = _read_like(known, source, model, levels=levels, **reading)
    notices = [*map(note, table.notes), *defaults]
    if known is not None:
        notices += map(warning, lost_codes(source, levels))
    require_columns(table, model, [model.response, *model.columns, *kind.required_columns()])
    if model.group:
        require_column(table.source, "--group", model.group, stated_columns(table))
    rows = table.rows
    text, x = model.text_columns, kind.prepared(table, predictors_of(table, model, levels))
    observed = numbers_of(table, model.response)
    bound, on_bounds = _bounds(table, model, known)
    notices += on_bounds
    unit = numbers_of(table, kind.unit_column) if kind.unit_column else np.ones(len(rows))
    reasons = dict(kind.exclusions(table, x, observed, bound))
    if model.log_response:
        reasons[f"a {model.response} {NO_LOGARITHM}"] = observed <= 0
    stressed, other = kind.stressed(table, x), _other_columns(table, model, x)
    if known is not None and model.group in other:
        other[model.group] = like_levels(other[model.group], sorted(levels[model.group]))
    for key, values in ((model.response, observed), *((key, x[key]) for key in model.inputs)):
        reasons[f"no {key}"] = values == "" if key in text else np.isnan(values)
    if model.group:  # an as-received strand has no wet time for its group to act on
        reasons[f"no {model.group}"] = (as_text((other | x)[model.group]) == "") & kind.exposed(x)
    reasons["not marked as stressed or unstressed"] = np.isnan(stressed)

    left_out: dict[str, list[int]] = {}
    for row, reason in table.left_out:
        left_out.setdefault(reason, []).append(int(row))
    numbers, used = rows.index.to_numpy(dtype=np.int64), np.ones(len(rows), dtype=bool)
    for reason, applies in reasons.items():
        if (used & applies).any():
            left_out.setdefault(reason, []).extend(numbers[used & applies].tolist())
        used &= ~applies
    if not used.any():
        why = "; ".join(f"{rows_text(found)}: {reason}" for reason, found in left_out.items())
        raise InputError(
            f"{table.source}: model {model.name} can use none of its rows "
            f"({why or 'it has none'}). Choose another model, or mend the table."
        )
    if (broken := used & (observed == kind.least_mean) & (bound == 0)).any():
        bound[broken] = UPPER
        listed = rows_text(numbers[broken].tolist())
        notices.append(note(f"A capacity of 0 counts as an upper bound: {listed}."))
    names, batch = texts_of(rows, "specimen"), np.zeros(len(rows), dtype=np.int64)
    specimens = Specimens(x, observed, unit, bound, stressed == 1, names, numbers, batch, other)
    specimens = specimens[used]
    _require_plausible_bounds(specimens, known, model, table.source)
    return Batch(table, specimens, left_out, notices)
