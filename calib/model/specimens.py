"""The specimens behind a fit: choosing them from a lab table, and pooling batches."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from ...datasets import LabTable, read_table
from ...datasets.errors import InputError
from ...models import strand
from .definition import Model, X

LOWER, UPPER = 1, -1
"""Values of `Specimens.bound`: the true response is at least, or at most, the observed one."""
CENSORING = {"": 0, "lower": LOWER, "upper": UPPER}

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
    stressed: np.ndarray
    name: np.ndarray
    row: np.ndarray
    """The row's number in the user's table."""
    batch: np.ndarray
    """Which entry of the lineage brought it."""

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, index: Any) -> "Specimens":
        arrays = (getattr(self, field.name)[index] for field in fields(self)[1:])
        return Specimens({key: values[index] for key, values in self.x.items()}, *arrays)

    def y(self, model: Model) -> np.ndarray:
        """The response on the scale of the fit."""
        ratio = self.observed / self.unit
        return np.log(ratio) if model.log_scale else ratio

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


def pool(*batches: Specimens | None) -> Specimens:
    """The batches, one after another."""
    given = [batch for batch in batches if batch is not None]
    x = {key: np.concatenate([batch.x[key] for batch in given]) for key in given[0].x}
    names = (field.name for field in fields(Specimens)[1:])
    return Specimens(x, *(np.concatenate([getattr(b, name) for b in given]) for name in names))


@dataclass(frozen=True, eq=False)
class Batch:
    """What one table gives a model."""

    table: LabTable
    specimens: Specimens
    left_out: dict[str, list[int]]
    """Row numbers by the reason why they were not used."""
    notes: list[str]


def some(items: Sequence[Any], most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def rows_text(rows: Sequence[Any]) -> str:
    """Such as "rows 3, 4"."""
    return f"row{'s' * (len(rows) != 1)} {some(rows)}"


def _require_columns(table: LabTable, model: Model) -> None:
    needed = [model.response, *model.columns]
    if model.bundled and "chloride_pct" in model.columns:
        needed.append("void_type")
    missing = [name for name in needed if name not in table.rows]
    if missing:
        spelt = [_ALSO_ACCEPTED.get(name, name) if model.bundled else name for name in missing]
        raise InputError(
            f"{table.source}: model {model.name} needs a column {', and a column '.join(spelt)}. "
            f'Add it, or say which column holds it, as in --column "{missing[0]}=HEADER".'
        )


def _numbers(table: LabTable, name: str) -> np.ndarray:
    cells = table.rows[name]
    values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=float)
    wrong = ~np.isfinite(values) & cells.notna().to_numpy() & (cells != "").to_numpy()
    if wrong.any():
        raise InputError(
            f"{table.source}, row {cells.index[wrong][0]}: {name} is "
            f"{str(cells.to_numpy()[wrong][0])!r}, which is not a number. Correct it or empty it."
        )
    return values


def _texts(rows: pd.DataFrame, name: str) -> np.ndarray:
    if name not in rows:
        return np.full(len(rows), "", dtype=object)
    cells = ("" if pd.isna(cell) else str(cell) for cell in rows[name])
    return np.array([cell.replace("\0", "") for cell in cells], dtype=object)  # HDF5 holds no NUL


def _strand_exclusions(model: strand.StrandModel, x: X, has_voids: bool) -> dict[str, np.ndarray]:
    """Which rows a bundled model does not describe, by reason."""
    exposed, void = x["exposure_years"] > 0, x["void_type"]
    if model.name == "model1":
        return {"exposed, and model1 describes as-received strands": exposed}
    reasons = {}
    if model.name == "model2":
        reasons["as received, and model2 has no value at t = 0"] = x["exposure_years"] == 0
    if has_voids:
        reasons["exposed, but with no void_type"] = exposed & (void == "")
        for other in sorted(set(void) - {"", *model.void_types}):
            reason = f"void type {other}, which model {model.name} does not describe"
            reasons[reason] = exposed & (void == other)
    return reasons


def _stress(table: LabTable, model: Model, x: X, notes: list[str]) -> np.ndarray:
    """1, 0, or NaN where Models 2 to 4 need to know and the cell is empty."""
    everything = np.ones(len(table.rows))
    if not model.bundled or "stressed" not in table.rows:
        return everything
    flags = table.rows["stressed"].to_numpy(dtype=float, na_value=np.nan)
    exposed = x["exposure_years"] > 0
    if np.isnan(flags).all():
        return everything
    if model.bracketed:
        return np.where(np.isnan(flags) & ~exposed, 0.0, flags)
    if not model.log_scale and {0.0, 1.0} <= set(flags[exposed]):
        notes.append(
            f"Model {model.name} pools the stressed and unstressed specimens. Models 2 to 4 "
            "fit them jointly, with a curve for each."
        )
    return everything


def select(source: Any, model: Model, **reading: Any) -> Batch:
    """Read a table and take the rows that `model` describes. No row goes without a reason."""
    table = read_table(source, response=None if model.bundled else model.response, **reading)
    _require_columns(table, model)
    rows, notes = table.rows, list(table.notes)
    text = model.text_columns
    x = {key: _texts(rows, key) if key in text else _numbers(table, key) for key in model.columns}
    observed = _numbers(table, model.response)
    bound = np.array([CENSORING[kind] for kind in rows["censoring"]], dtype=np.int8)
    unit = np.ones(len(rows))
    reasons: dict[str, np.ndarray] = {}
    if model.bundled:
        unit = _numbers(table, "muts_kN")
        x["void_type"] = _texts(rows, "void_type")
        if "chloride_pct" in x:
            x["chloride_pct"][x["exposure_years"] == 0] = strand.AS_RECEIVED_CHLORIDE_PCT
        reasons = _strand_exclusions(model.bundled, x, "void_type" in rows)
        reasons["a capacity of at least 0, which says nothing"] = (observed == 0) & (bound == LOWER)
        if model.log_scale:
            reasons["a capacity of 0, which has no logarithm"] = observed == 0
    stressed = _stress(table, model, x, notes)
    for key, values in ((model.response, observed), *((key, x[key]) for key in model.columns)):
        reasons[f"no {key}"] = values == "" if key in text else np.isnan(values)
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
    if model.bundled and (broken := used & (observed == 0) & (bound == 0)).any():
        bound[broken] = UPPER
        notes.append(
            f"A capacity of 0 counts as an upper bound: {rows_text(numbers[broken].tolist())}."
        )
    names, batch = _texts(rows, "specimen"), np.zeros(len(rows), dtype=np.int64)
    specimens = Specimens(x, observed, unit, bound, stressed == 1, names, numbers, batch)[used]
    return Batch(table, specimens, left_out, notes)
