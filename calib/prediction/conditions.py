"""Reading a table of conditions to predict for: a lab table that need not have results."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...datasets import LabTable, read_table
from ...datasets.reading.reader import DEFAULTS
from ...datasets.reading.table import as_edited, read_as
from ...datasets.reading.vocabulary import header_meaning
from ..model.definition import Model

Levels = Mapping[str, Collection[str]]

_TIMES = ("exposure_years", "exposure_months", "exposure_days")


def _as_written(
    source: Any, names: list[str], response: str, reading: Mapping[str, Any]
) -> LabTable:
    """The table in its own columns. The reader finds the header by the first of `names` in it."""
    messages = []
    for name in names:
        try:
            return read_as(source, response=name, is_result=name == response, **reading)
        except InputError as error:
            messages.append(str(error))
    # A fault in a column that is there says more than the lack of another.
    message = min(messages, key=lambda text: "(the response)" in text)
    raise InputError(message.replace("(the response)", "(the model reads it)"))


def _for_own_model(source: Any, model: Model, reading: Mapping[str, Any]) -> LabTable:
    """The header is found by a column of numbers if the model reads one, else by one of text."""
    numeric = [name for name in model.inputs if name not in model.text_columns]
    labels = [name for name in (*model.inputs, model.group) if name]
    if numeric or not labels:
        return _as_written(source, [*numeric, model.response], model.response, reading)
    return _as_written(source, labels, model.response, {**reading, "is_label": True})


def _is_spare(name: str, table: LabTable) -> bool:
    """Whether a column is a result, a default, or a header that has been read as a standard one."""
    meaning = header_meaning(name)
    standard = meaning.quantity.name if meaning and not meaning.loose else name
    copied = standard != name and standard in DEFAULTS and standard not in table.filled_in
    return copied or name in table.filled_in or name.startswith("capacity")


def _in_standard_units(plain: LabTable) -> LabTable:
    """Its conditions, converted and checked as a lab table's are.

    That reader needs results, so bounds that say nothing stand in for them.
    """
    rows = plain.rows.drop(columns=[name for name in plain.rows if _is_spare(str(name), plain)])
    blank = rows.assign(capacity_kN=300 + np.arange(len(rows)) / len(rows), censoring="upper")
    try:
        table = read_table(blank)
    except InputError as error:
        raise InputError(str(error).replace("the DataFrame", plain.source)) from error
    return replace(
        plain,
        rows=table.rows.drop(columns=["capacity_kN", "censoring"]),
        notes=(*plain.notes, *(note for note in table.notes if "for a lab test" not in note)),
        left_out=(*plain.left_out, *table.left_out),
        filled_in=table.filled_in,
    )


def read_conditions(source: Any, model: Model, levels: Levels, **reading: Any) -> LabTable:
    """The table in the model's columns and units. A user's own model gets no default."""
    reading = {**reading, "levels": levels}
    source = as_edited(source) if isinstance(source, LabTable) else source
    if not model.kind.standard_columns:
        table = source if isinstance(source, LabTable) else _for_own_model(source, model, reading)
        rows = table.rows.drop(columns=list(table.filled_in), errors="ignore")
        return replace(table, rows=rows, filled_in=())
    if isinstance(source, LabTable):
        return source
    with suppress(InputError):  # a whole lab table
        return read_as(source, **reading)
    return _in_standard_units(_as_written(source, list(_TIMES), model.response, reading))
