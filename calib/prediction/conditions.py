"""Reading a table of conditions to predict for: a lab table that need not have results."""

import itertools
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...common.errors import InputError
from ...datasets import LabTable
from ...datasets.reading.table import as_edited, read_as
from ...datasets.reading.vocabulary import header_meaning
from ..model.definition import Model

Levels = Mapping[str, Collection[str]]


def _as_written(
    source: Any, names: list[str], model: Model, reading: Mapping[str, Any]
) -> LabTable:
    """The table in its own columns. The reader finds the header by the first of `names` in it."""
    messages = []
    attempts = [reading, _without_response(model, reading)] if reading.get("columns") else [reading]
    for name, options in itertools.product(names, attempts):
        try:
            return read_as(source, response=name, is_result=name == model.response, **options)
        except InputError as error:
            messages.append(str(error))
    # A fault in a column that is there says more than the lack of another.
    absent = f"(--column {model.response})"
    message = min(messages, key=lambda text: (absent in text, "(the response)" in text))
    raise InputError(message.replace("(the response)", "(the model reads it)"))


def _for_own_model(source: Any, model: Model, reading: Mapping[str, Any]) -> LabTable:
    """The header is found by a column of numbers if the model reads one, else by one of text."""
    numeric = [name for name in model.inputs if name not in model.text_columns]
    labels = [name for name in (*model.inputs, model.group) if name]
    if numeric or not labels:
        return _as_written(source, [*numeric, model.response], model, reading)
    return _as_written(source, labels, model, {**reading, "is_label": True})


def _for_bundled_model(source: Any, model: Model, reading: Mapping[str, Any]) -> LabTable:
    """A whole lab table is read as `fit` reads it, since its headings may hold the conditions."""
    with suppress(InputError):
        return read_as(source, **reading)
    table = read_as(source, is_result=False, **_without_response(model, reading))
    of_results = [name for name in table.rows if str(name).startswith(("capacity", "censoring"))]
    notes = tuple(note for note in table.notes if "for a lab test" not in note)
    return replace(table, rows=table.rows.drop(columns=of_results), notes=notes)


def _without_response(model: Model, reading: Mapping[str, Any]) -> dict[str, Any]:
    """The `--column` that named the results for `fit` need name nothing here."""

    def is_response(name: str) -> bool:
        meaning = header_meaning(name) if model.kind.standard_columns else None
        return (meaning.quantity.name if meaning else name) == model.response

    given = (reading.get("columns") or {}).items()
    return {**reading, "columns": {n: header for n, header in given if not is_response(str(n))}}


def read_conditions(source: Any, model: Model, levels: Levels, **reading: Any) -> LabTable:
    """The table in the model's columns and units. A user's own model gets no default."""
    read = _for_bundled_model if model.kind.standard_columns else _for_own_model
    reading |= {"levels": levels, "predicted": model.response}
    table = as_edited(source) if isinstance(source, LabTable) else read(source, model, reading)
    if model.kind.standard_columns:
        return table
    rows = table.rows.drop(columns=list(table.filled_in), errors="ignore")
    return replace(table, rows=rows, filled_in=())
