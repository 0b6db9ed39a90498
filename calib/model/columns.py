"""A table's columns as the arrays that a model reads: numbers, or labels as text."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...datasets import LabTable
from ...datasets.reading.values import PLAIN_NUMBER

_TRUTHS = {"True": 1.0, "False": 0.0}


def named_columns(rows: pd.DataFrame) -> list[str]:
    """The columns that have a name of their own, which a file can hold."""
    single = rows.columns.drop_duplicates(keep=False)
    return [name for name in single if isinstance(name, str) and "\0" not in name]


def numbers_of(table: LabTable, name: str) -> np.ndarray:
    cells = table.rows[name]
    values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=float)
    wrong = ~np.isfinite(values) & cells.notna().to_numpy() & (cells != "").to_numpy()
    if wrong.any():
        raise InputError(
            f"{table.source}, row {cells.index[wrong][0]}: {name} is "
            f"{str(cells.to_numpy()[wrong][0])!r}, which is not a number. Correct it or empty it."
        )
    return values


def texts_of(rows: pd.DataFrame, name: str) -> np.ndarray:
    """A column as text, which is empty where a cell, or the column, is missing."""
    if name not in rows:
        return np.full(len(rows), "", dtype=object)
    gaps = rows[name].isna()
    cells = ("" if gap else str(cell) for cell, gap in zip(rows[name], gaps, strict=True))
    return np.array([cell.replace("\0", "") for cell in cells], dtype=object)  # HDF5 holds no NUL


def column_of(rows: pd.DataFrame, name: str) -> np.ndarray:
    """A column as numbers if it holds nothing else, and otherwise as text."""
    if rows[name].dtype.kind in "biuf":
        return rows[name].to_numpy(dtype=float, na_value=np.nan)
    return texts_of(rows, name)


def as_text(values: np.ndarray) -> np.ndarray:
    """Numbers as labels, so that lab 3 is the same in every table."""
    if values.dtype == object:
        return values
    levels, index = np.unique(values, return_inverse=True)
    return np.array(["" if np.isnan(v) else f"{v:.15g}" for v in levels], dtype=object)[index]


def _number(label: str) -> float | None:
    """What a label such as 2, 2.0 or True stands for. 02 and 1.10 are codes, and no number."""
    return float(label) if PLAIN_NUMBER.fullmatch(label) else _TRUTHS.get(label)


def like_levels(values: np.ndarray, levels: Sequence[str], example: str = "1") -> np.ndarray:
    """A column as labels. A number takes the spelling of the first of the `levels` that equals it.

    Other whole numbers are written as the `example` is: 1, 1.0 or True.
    """
    spelt = {_number(level): level for level in reversed(levels)}
    spelt.pop(None, None)
    if values.dtype == object:
        new = {cell: spelt.get(_number(cell), cell) for cell in set(values) - set(levels)}
        return np.array([new.get(cell, cell) for cell in values], dtype=object)
    labels = as_text(values)
    if example.endswith(".0"):
        labels[values == values.round()] += ".0"
    truths = {value: word for word, value in _TRUTHS.items() if example in _TRUTHS}
    for value, label in (truths | spelt).items():
        labels[values == value] = label
    return labels


def lost_codes(source: object, levels: Mapping[str, set[str]]) -> Iterator[str]:
    """Warnings that a table which was read without the model may have made a number of 1.10."""
    if not isinstance(source, LabTable):
        return
    for name in sorted(set(levels) & set(source.rows)):
        values = column_of(source.rows, name)
        for code in sorted(level for level in levels[name] if _number(level) is None):
            if values.dtype != object and (values == pd.to_numeric(code, errors="coerce")).any():
                yield (
                    f"{source.source}: {name} was read as numbers, so no row counts as {code!r}. "
                    "If some are, give the file itself, and not what read_table made of it."
                )
