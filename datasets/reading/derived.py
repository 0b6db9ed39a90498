"""What a table gives only through other columns: a time by two dates, a force by a stress."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from . import dates, values
from . import vocabulary as words
from .cells import Cell, normalised, quoted
from .column_choice import ColumnChoice
from .grid import Column, Grid
from .request import listed


def exposure_from_dates(
    grid: Grid, choice: ColumnChoice
) -> tuple[list[Cell], NDArray[np.intp]] | None:
    """The days from each start date to its end date, as `Grid.with_column` takes them."""
    if not {words.START, words.END} <= choice.candidates.keys():
        return None
    indices = [next(iter(choice.one(quantity))) for quantity in (words.START, words.END)]
    columns = [grid.column(index, choice.headings[index].name) for index in indices]
    if not any(map(dates.has_dates, columns)) and words.START not in choice.given:
        return None
    as_received = np.any([c.map(_is_as_received, bool) for c in columns], axis=0)
    start, end = dates.days(
        [
            replace(c, distinct=["" if _is_as_received(x) else x for x in c.distinct])
            for c in columns
        ]
    )
    columns[1].refuse(end < start, "is before the start of the exposure. Correct one of the dates.")
    choice.notices.note(
        f"Took the exposure time from {quoted(columns[0].header)} to {quoted(columns[1].header)}."
    )
    spans, places = np.unique(np.where(as_received, 0.0, end - start), return_inverse=True)
    return ["" if np.isnan(span) else span for span in spans.tolist()], places


def _is_as_received(cell: Cell) -> bool:
    return normalised(cell) in words.AS_RECEIVED


def area_for(
    stress: Column, grid: Grid, choice: ColumnChoice, decimals: values.Decimals, unit: str
) -> NDArray[np.float64]:
    """Each row's area in mm², by which a column of stresses is multiplied."""
    where = f"{stress.source}, column {quoted(stress.header)}"
    areas = [h for h in choice.headings if "area" in normalised(h.label)]
    if words.AREA not in choice.given and (words.AREA not in choice.candidates or len(areas) > 1):
        advice = (
            f'Say which it is of {listed(areas)}, with --column "area_mm2=HEADER" or area_in2.'
            if areas
            else "Add a column area_mm2 or area_in2 (nominally 140 mm² for a 15.2 mm strand, and "
            "98.7 mm² for 12.7 mm), or give the forces."
        )
        raise InputError(
            f'{where}: "{unit}" is not read as a force. It is a stress, and needs the area that '
            f"it was worked out with. {advice}"
        )
    ((index, meaning),) = choice.one(words.AREA).items()
    column = grid.column(index, choice.headings[index].name)
    area = values.quantity_values(column, meaning, decimals, choice.notices)
    column.refuse(np.isnan(area) & stress.is_number(), "gives no area for the stress. Fill it in.")
    choice.notices.note(
        f"{quoted(stress.header)} is a stress, and was multiplied by {quoted(column.header)}."
    )
    return area
