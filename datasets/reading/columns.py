"""From a grid of cells to the columns of a lab table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...models import strand
from . import plausibility, values
from . import vocabulary as words
from .cells import MISSING, Cell, numeral, quoted, squashed, text
from .grid import Column, Grid
from .headers import Request, own_names, strand_columns, unique_names
from .limits import check_size
from .rows import LeftOut, fill_merged, specimen_rows, split
from .vocabulary import CAPACITY, Header

Arrays = dict[str, NDArray[Any]]
_DEFAULTS = {"muts_kN": strand.MUTS_KN, "wet_fraction": strand.LAB_WET_FRACTION}


def _is_empty(column: Column) -> bool:
    return all(numeral(cell) is MISSING for cell in column.distinct)


@dataclass
class Reader:
    """Reads one grid, and keeps what the user should be told."""

    request: Request
    notes: list[str] = field(default_factory=list)
    left_out: LeftOut = field(default_factory=list)
    kept: dict[str, int] = field(default_factory=dict)
    """The columns that were given no meaning: name in the table to index in the grid."""
    synthetic: bool = False

    def read(self, grid: Grid) -> pd.DataFrame:
        """One row a specimen."""
        self.notes += grid.notes
        header, units, body = split(grid, self.request, self.notes, self.left_out)
        if self.request.response is None:
            found, rows = self._strand_table(header, units, body)
        else:
            found, rows = self._own_table(header, units, body, self.request.response)
        check_size(grid.source, len(rows), margin=0)
        for name, default in (("specimen", ""), *_DEFAULTS.items()):
            found.setdefault(name, np.full(len(rows), default, object if default == "" else float))
        return pd.DataFrame(found, index=pd.Index(rows, name="row"))

    def _specimens(
        self, body: Grid, head: list[list[Cell]], numeric: list[int], name: int | None
    ) -> Grid:
        body = fill_merged(body, numeric[0])
        return specimen_rows(body, head, numeric, name, self.request, self.left_out)

    def _own_table(
        self, header: list[Cell], units: list[Cell], body: Grid, response: str
    ) -> tuple[Arrays, NDArray[Any]]:
        names = own_names(body.source, header, self.request)
        measured = names.index(response)
        roles = {
            found.quantity: index
            for index, found in reversed(list(enumerate(map(words.header_meaning, names))))
            if found and not found.loose and index != measured
        }
        name = names.index("specimen") if "specimen" in names else roles.get(words.SPECIMEN)
        top = body.take(slice(200))
        numeric = [
            index
            for index in range(len(names))
            if index not in (measured, name)
            and top.column(index).is_number().sum() * 2 > len(top.rows)
        ]
        grid = self._specimens(body, [header, units], [measured, *numeric], name)
        columns = {
            index: grid.column(index, text(cell))
            for index, cell in enumerate(header)
            if cell != "" or grid.codes[:, index].any()
        }
        evidence = [columns[index] for index in (measured, *numeric) if index in columns]
        decimals = values.Decimals.of(evidence, grid.point_is_decimal)

        found: Arrays = {}
        for index, column in columns.items():
            if index == measured:
                found[response] = values.response_values(column, decimals)
                continue
            found[names[index]] = values.other_values(column, decimals, self.notes)
            if names[index] not in ("specimen", "censoring"):
                self.kept[names[index]] = index
            if index in numeric and not values.is_numeric(column):
                odd = column.spread((n is None or bool(n.bound) for n in column.numerals), bool)
                if odd.any():
                    self.notes.append(
                        f"Column {quoted(column.header)} is kept as text, since row "
                        f"{grid.rows[np.argmax(odd)]} is not a number."
                    )
        if name is not None and name != measured:
            found["specimen"] = values.names(columns[name])
        found["censoring"] = values.bounds(columns[measured])
        if (index := roles.get(words.CENSORING)) is not None:
            found["censoring"] = values.censoring(columns[index], found["censoring"])
        if (index := roles.get(words.SYNTHETIC)) is not None:
            self.synthetic = any(words.YES_NO.get(squashed(c)) for c in columns[index].distinct)
        return found, grid.rows

    def _usable(self, body: Grid, header: list[Cell], meanings: dict[int, Header]) -> None:
        """Drop the meaning of optional columns that are empty, or vague and without a unit."""
        quantities = [meaning.quantity for meaning in meanings.values()]
        for index, (quantity, unit, loose) in list(meanings.items()):
            # The lab's temperature is often logged beside a wet-dry test, which does not use it.
            aside = quantity is words.TEMPERATURE and words.GROUT_CHLORIDE not in quantities
            if quantity is words.STRESSED and _is_empty(body.column(index)):
                self.notes.append(f"Column {quoted(header[index])} is empty, and is not used.")
                del meanings[index]
            elif (aside or (loose and quantity is words.EXPOSURE)) and unit not in quantity.units:
                self.notes.append(f"Column {quoted(header[index])} has no unit, and is not used.")
                del meanings[index]

    def _strand_table(
        self, header: list[Cell], units: list[Cell], body: Grid
    ) -> tuple[Arrays, NDArray[Any]]:
        meanings = strand_columns(body.source, header, units, self.request, self.notes)
        self._usable(body, header, meanings)
        place = {meaning.quantity: index for index, meaning in meanings.items()}
        numeric = [place[q] for q in words.QUANTITIES if q.units and q in place]
        grid = self._specimens(body, [header, units], numeric, place.get(words.SPECIMEN))

        columns = {meanings[i].quantity.name: grid.column(i, text(header[i])) for i in meanings}
        quantities = {meanings[index].quantity.name: meanings[index] for index in numeric}
        decimals = values.Decimals.of((columns[n] for n in quantities), grid.point_is_decimal)
        found: Arrays = {
            name: values.quantity_values(columns[name], meaning, decimals, self.notes)
            for name, meaning in quantities.items()
        }
        unit = quantities[CAPACITY.name].unit
        end = plausibility.unlabelled_mean(found, grid.codes[:, list(meanings)] != 0, unit)
        if end is not None:
            why = ["statistics, not a specimen: it is the mean of the rows above"]
            why += [f"follows the mean in row {grid.rows[end]}"] * (len(grid.rows) - end - 1)
            self.left_out += zip(grid.rows[end:].tolist(), why, strict=True)
            grid = grid.take(slice(end))
            columns = {meanings[i].quantity.name: grid.column(i, text(header[i])) for i in meanings}
            found = {name: numbers[:end] for name, numbers in found.items()}
        self._add_words(columns, found)
        self._add_defaults(columns, found)
        plausibility.check_capacity(columns[CAPACITY.name], unit, found)
        plausibility.check_other_units(columns, found, self.notes)

        ordered: Arrays = {}
        reserved = [quantity.name for quantity in words.QUANTITIES]
        for index, name in enumerate(unique_names(header, reserved)):
            if index in meanings:
                name = meanings[index].quantity.name
                ordered[name] = found[name]
            elif header[index] != "" or grid.codes[:, index].any():
                ordered[name] = values.other_values(grid.column(index, name), decimals, [])
                self.kept[name] = index
        return ordered | found, grid.rows

    def _add_words(self, columns: dict[str, Column], found: Arrays) -> None:
        found["censoring"] = values.bounds(columns[CAPACITY.name])
        if "censoring" in columns:
            found["censoring"] = values.censoring(columns["censoring"], found["censoring"])
        if "specimen" in columns:
            found["specimen"] = values.names(columns["specimen"])
            unnamed = (found["specimen"] == "") & ~np.isnan(found[CAPACITY.name])
            if 0 < unnamed.sum() < len(unnamed) / 2:
                self.notes.append(
                    f"Row {columns['specimen'].rows[np.argmax(unnamed)]} has no specimen name "
                    f"({unnamed.sum()} such in all), and is read as a specimen. If it is an "
                    "average, label it so."
                )
        if "void_type" in columns:
            found["void_type"] = values.void_types(columns["void_type"])
        if "stressed" in columns:
            moot = np.isnan(found[CAPACITY.name]) | (found.get("exposure_years", np.nan) == 0)
            found["stressed"] = values.yes_no(columns["stressed"], moot)
        if "synthetic" in columns:
            found["synthetic"] = values.yes_no(columns["synthetic"], True)
            self.synthetic = bool(found["synthetic"].any())

    def _add_defaults(self, columns: dict[str, Column], found: Arrays) -> None:
        count = len(found[CAPACITY.name])
        as_received = found.get("exposure_years", np.full(count, np.nan)) == 0
        if "chloride_pct" in found:
            unstated = as_received & np.isnan(found["chloride_pct"])
            found["chloride_pct"][unstated] = strand.AS_RECEIVED_CHLORIDE_PCT
        for name, default in _DEFAULTS.items():
            numbers = found.setdefault(name, np.full(count, np.nan))
            empty = np.isnan(numbers)
            # A lab that states 183.7 kN in the first row only does not mean 260.7 in the rest.
            if not np.allclose(numbers[~empty], default, rtol=1e-3):
                matters = ~np.isnan(found[CAPACITY.name]) & (~as_received | (name == "muts_kN"))
                columns[name].refuse(
                    empty & matters,
                    f"is empty, while other rows differ from the default of {default}. Fill it in.",
                )
            numbers[empty] = default
