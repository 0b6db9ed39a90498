"""Whole columns that cannot be what their header says. One odd value is left to `check`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .cells import quoted
from .grid import Column
from .values import fitting_unit
from .vocabulary import CAPACITY

Values = Mapping[str, NDArray[Any]]

_AS_RECEIVED_RANGE = (0.8, 1.25)
"""Of capacity / MUTS. The next strand size down, 12.7 mm, has 0.70 of the default MUTS."""
_EXPOSED_RANGE = (0.3, 1.5)
"""Kips read as kN give at most 0.25, and kN read as kips over 1.5 until two thirds is lost."""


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
    if likely and unit and likely != unit:
        mend = (
            f"They look like {likely} under a {unit} header. Correct the header, or pass "
            f'--column "capacity_{likely}={column.header}".'
        )
    else:
        mend = "Check their unit; for another size of strand, add a muts_kN column."
    if what == "capacities" and typical < strength:
        mend += " If the strands really are this weak, add an as-received one to show the scale."
    raise InputError(
        f"{where}: the {what} are about {typical:,.4g} kN, which is {typical / strength:,.3g} "
        f"times the MUTS of {strength:g} kN. {mend}"
    )


def check_other_units(columns: Mapping[str, Column], values: Values, notes: list[str]) -> None:
    """Refuse fractions under a % header, and remark on what may be another unit."""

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
        notes.append(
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
                notes.append(fractions(name))
    for name, usual, unit, other in (
        ("exposure_years", 10, "years", "months or days"),
        ("temperature_C", 60, "°C", "°F"),
    ):
        if (largest := positive(name).max(initial=0)) > usual:
            notes.append(
                f"Column {quoted(columns[name].header)} reaches {largest:g} {unit}, which is "
                f"much for a lab test. Check that it is not in {other}."
            )


def unlabelled_mean(values: Values, filled: NDArray[np.bool_], unit: str) -> int | None:
    """The position of a row near the foot that averages those above, whatever its label.

    Its capacity is their mean to the last digit written in `unit`. A specimen may match by
    chance, so the row must also differ in kind: it lacks a cell that all the others have
    (`filled` is rows × standard columns), or its exposure and chloride are means too, at which
    nothing was tested.
    """
    capacity = values["capacity_kN"] / CAPACITY.units.get(unit, float)(1.0)
    exposure = values.get("exposure_years", np.zeros(len(capacity)))

    def mean_above(numbers: NDArray[Any], at: int) -> float:
        above = numbers[:at][~np.isnan(numbers[:at])]
        return above.mean() if len(above) > 2 else np.nan

    def is_untested_mean(name: str, at: int) -> bool:
        levels = values.get(name, np.zeros(len(capacity)))
        close = np.isclose(levels[at], mean_above(levels, at), rtol=0.02, atol=0)
        return bool(close) and (levels == levels[at]).sum() == 1

    for at in range(max(len(capacity) - 6, 3), len(capacity)):
        digits = next((d for d in range(6) if abs(capacity[at].round(d) - capacity[at]) < 1e-8), 6)
        if not abs(capacity[at] - mean_above(capacity, at)) <= 0.501 * 10.0**-digits:
            continue
        is_control = exposure[at] == 0 and (exposure[:at] > 0).any()
        if not is_control and (
            (filled[:at].all(axis=0) & ~filled[at:].any(axis=0)).any()
            or (is_untested_mean("exposure_years", at) and is_untested_mean("chloride_pct", at))
        ):
            return at
    return None
