"""Reading a table of conditions to predict for: a lab table that need not have results."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...datasets import LabTable, read_table
from ...datasets.errors import InputError
from ...models import strand
from ..model.definition import Model

_TIMES = ("exposure_years", "exposure_months", "exposure_days")
_FILLED_IN = {"muts_kN": strand.MUTS_KN, "wet_fraction": strand.LAB_WET_FRACTION}


def _around(source: Any, names: list[str], reading: Mapping[str, Any]) -> LabTable:
    """The reader finds a table's header by one column that it must have: the first that it does."""
    errors = []
    for name in names:
        try:
            return read_table(source, response=name, **reading)
        except InputError as error:
            errors.append(error)
    raise InputError(str(errors[0]).replace("(the response)", "(the model reads it)")) from errors[
        0
    ]


def _states(source: Any, name: str, reading: Mapping[str, Any]) -> bool:
    """Whether the table itself has a column that the reader would otherwise fill in."""
    try:
        return read_table(source, response=name, **reading) is not None
    except InputError:
        return False


def read_conditions(source: Any, model: Model, **reading: Any) -> tuple[LabTable, bool]:
    """The table in the model's columns and units, and whether it says what size its strands are."""
    if isinstance(source, LabTable):
        return source, True
    if model.bundled is None:
        numeric = [name for name in model.inputs if name not in model.text_columns]
        return _around(source, [*numeric, model.response], reading), False
    with suppress(InputError):  # a whole lab table, whose capacities vouch for its MUTS
        return read_table(source, **reading), True
    plain = _around(source, list(_TIMES), reading)
    unstated = [name for name in _FILLED_IN if not _states(source, name, reading)]
    results = [name for name in plain.rows if name.startswith("capacity")]
    rows = plain.rows.drop(columns=[*unstated, *results])
    # Bounds that say nothing stand in for results, so that units are converted and checked.
    blank = rows.assign(capacity_kN=300 + np.arange(len(rows)) / len(rows), censoring="upper")
    try:
        table = read_table(blank)
    except InputError as error:
        raise InputError(str(error).replace("the DataFrame", plain.source)) from error
    notes = [*plain.notes, *(note for note in table.notes if "for a lab test" not in note)]
    rows = table.rows.drop(columns=["capacity_kN", "censoring"])
    sized = "muts_kN" not in unstated or bool((rows["muts_kN"].to_numpy() != strand.MUTS_KN).any())
    left_out = (*plain.left_out, *table.left_out)
    return replace(plain, rows=rows, notes=tuple(notes), left_out=left_out), sized
