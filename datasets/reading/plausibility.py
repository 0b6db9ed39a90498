"""Whole columns that cannot be what their header says. One odd value is left to `check`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.notices import Notices
from ...models.strand import MUTS_KN
from . import vocabulary as words
from .cells import normalised, quoted
from .grid import Column, Grid
from .headings import Heading
from .values import fitting_unit, rough_numbers
from .vocabulary import CAPACITY

Values = Mapping[str, NDArray[Any]]

_AS_RECEIVED_RANGE = (0.8, 1.25)
"""Of capacity / MUTS. The next strand size down, 12.7 mm, has 0.70 of the default MUTS."""
_EXPOSED_RANGE = (0.3, 1.5)
"""Kips read as kN give at most 0.25, and kN read as kips over 1.5 until two thirds is lost."""
_USUAL_SIZES = {"diameter": (15.24, 0.6), "area": (140.0, 0.217, 1.4)}
"""Of the strand that has the default MUTS: in mm, inches and, for the area, cm."""


def rows_text(rows: NDArray[np.integer]) -> str:
    """Such as "rows 3, 4"."""
    numbers = list(dict.fromkeys(rows.tolist()))
    more = f" and {len(numbers) - 8:,} more" if len(numbers) > 8 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:8]))}{more}"


def check_strand_size(grid: Grid, headings: Sequence[Heading], notices: Notices) -> None:
    """For a table with no MUTS: warn if a diameter or an area shows that the default is wrong."""
    for index, heading in enumerate(headings):
        found = re.fullmatch(
            r"(?:nominal|nom|strand|steel|crosssection(?:al)?)*(?:(dia(?:meter)?|size)|area)"
            r"(?:mm2?|in2?|inch|inches|cm2)?",
            normalised(heading.name),
        )
        sizes = rough_numbers(grid.column(index)) if found else np.empty(0)
        if found and (sizes > 0).any():
            usual = np.array(_USUAL_SIZES["diameter" if found[1] else "area"])
            other = (sizes > 0) & (np.abs(sizes[:, None] / usual - 1) > 0.025).all(axis=1)
            if other.any():
                notices.warn(
                    f"{quoted(heading.name)} is {sizes[other][0]:g} in row "
                    f"{grid.rows[other][0]}, but the MUTS is taken as {MUTS_KN} kN, that of a "
                    "15.2 mm strand. For another size, add a column muts_kN."
                )
                return


def check_gaps(
    rows: NDArray[np.integer], columns: Mapping[str, Column], values: Values, notices: Notices
) -> None:
    """Zeros that may mean "not tested", and empty cells that may mean "as above"."""
    capacity = values["capacity_kN"]
    if (zeros := (capacity == 0) & (values["censoring"] == "")).any():
        notices.warn(
            f"is the capacity really 0 in {rows_text(rows[zeros])}? That is read as a "
            "strand that had corroded through. A formula over an empty reading also gives zero: "
            "if there was no test, empty the cell."
        )
    for name in ("exposure_years", "chloride_pct"):
        if name in columns and not np.isnan(values[name][0]):
            empty = np.isnan(values[name]) & ~np.isnan(capacity)
            if empty.sum() * 3 > len(rows):
                notices.note(
                    f"Column {quoted(columns[name].header)} is empty in {rows_text(rows[empty])}. "
                    "If that means the value above, as merged cells do, fill it down."
                )


def check_capacity(column: Column, unit: str, values: Values) -> None:
    """Refuse capacities that, as a whole, do not suit the strand's MUTS."""
    capacity, muts = values["capacity_kN"], values["muts_kN"]
    where = f"{column.source}, column {quoted(column.header)}"
    if np.isnan(capacity).all():
        raise InputError(
            f"{where}: no numbers. If it holds formulas, open the file in a spreadsheet and save "
            "it, so that their results are stored."
        )
    ratio = capacity / muts
    known = (ratio > 0) & (values["censoring"] != "upper")
    controls = known & (values["censoring"] == "") & (values.get("exposure_years", np.nan) == 0)
    low, high = _AS_RECEIVED_RANGE
    if (controls & (low < ratio) & (ratio < high)).sum() * 2 >= controls.sum() > 0:
        return
    low, high = _EXPOSED_RANGE
    if controls.sum() >= 3:
        known, what = controls, "as-received strands"
    elif known.any() and np.mean((low < ratio[known]) & (ratio[known] < high)) <= 0.1:
        what = "capacities"
    else:
        return

    typical, strength = float(np.median(capacity[known])), float(np.median(muts[known]))
    written = typical / CAPACITY.units.get(unit, float)(1.0)
    likely = fitting_unit(written, strength)
    if unit in words.MPA_PER:
        advice = "Check their unit and the area; for another size of strand, add a muts_kN column."
    elif likely and unit and likely != unit:
        advice = f"They look like {likely} under a {unit} header. If they are, correct the header."
    else:
        advice = "Check their unit; for another size of strand, add a muts_kN column."
    if what == "capacities" and typical < strength:
        advice += " If the strands really are this weak, add an as-received one to show the scale."
    raise InputError(
        f"{where}: the {what} are about {typical:,.4g} kN, which is {typical / strength:,.3g} "
        f"times the MUTS of {strength:g} kN. {advice}"
    )


def check_other_units(columns: Mapping[str, Column], values: Values, notices: Notices) -> None:
    """Refuse fractions under a % header, and note what may be another unit."""

    def positive(name: str) -> NDArray[Any]:
        found = values.get(name, np.empty(0))
        if name == "chloride_pct" and name in values:
            found = found[values.get("exposure_years", np.ones(len(found))) > 0]
        return found[found > 0]

    def fractions(name: str) -> str:
        return (
            f"{columns[name].source}, column {quoted(columns[name].header)}: the values, "
            f"{positive(name).min():g} to {positive(name).max():g}, look like fractions that "
            "have lost a percentage format. If so, multiply them by 100."
        )

    ratio = np.where(values["censoring"] == "", values["capacity_kN"] / values["muts_kN"], np.nan)
    as_kips = (ratio > 0.1) & (ratio < 0.25)
    if as_kips.sum() > 1 and not ((ratio >= 0.25) & (ratio < 0.45)).any():
        notices.note(
            f"{as_kips.sum()} capacities, the first in row "
            f"{columns['capacity_kN'].rows[np.argmax(as_kips)]}, lie far below all the others, "
            "as kips among kN would. Check their unit."
        )
    if 0 < positive("rh_pct").max(initial=0) <= 1:
        raise InputError(fractions("rh_pct"))
    # The published solutions, 0.006% to 1.8%, are 0.00006 to 0.018 as fractions.
    for name in ("chloride_pct", "grout_chloride_pct"):
        levels = positive(name)
        if len(levels) and levels.max() < 0.05:
            if levels.min() < 0.0001:
                raise InputError(f"{fractions(name)} For pure water, write 0.")
            if levels[levels > 0.0001].min(initial=1) < 0.002:
                notices.note(fractions(name))
    for name, usual, unit, other in (
        ("exposure_years", 10, "years", "months or days"),
        ("temperature_C", 60, "°C", "°F"),
    ):
        if (largest := positive(name).max(initial=0)) > usual:
            notices.note(
                f"Column {quoted(columns[name].header)} reaches {largest:g} {unit}, which is "
                f"much for a lab test. Check that it is not in {other}."
            )
