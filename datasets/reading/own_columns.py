"""The table of a user's own model, whose columns keep their headers and units."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from . import reshaping, values
from . import vocabulary as words
from .cells import normalised, quoted
from .grid import Column
from .headings import SplitGrid
from .reader import Arrays, Reader, refuse_errors, refuse_uncalculated
from .request import own_names


class OwnReader(Reader):
    """Reads a table whose request names a response."""

    def _columns(self, table: SplitGrid) -> tuple[Arrays, NDArray[Any]]:
        response = self.request.response or ""
        names, side_by_side = own_names(table.body.source, table.headings, self.request, response)
        if self.request.is_result:
            side_by_side = reshaping.with_unheaded_replicates(table, side_by_side, self.notices)
        measured = side_by_side[0]
        roles = {
            found.quantity: index
            for index, found in reversed(list(enumerate(map(words.header_meaning, names))))
            if found and not found.loose and index not in side_by_side
        }
        name = names.index("specimen") if "specimen" in names else roles.get(words.SPECIMEN)
        top = table.body.take(slice(200))
        numeric = [
            index
            for index in range(len(names))
            if index not in (*side_by_side, name)
            and top.column(index).is_number().sum() * 2 > len(top.rows)
        ]
        results, conditions = side_by_side, numeric
        if not (self.request.is_result or self.request.is_label):
            results = [index for index, n in enumerate(names) if n == self.request.predicted]
            conditions = [index for index in (measured, *numeric) if index not in results]
        grid, subheadings = self._specimens(table, results, conditions, name)
        if subheadings:
            self.notices.warn(reshaping.unused_subheadings([*map(quoted, subheadings.values())]))
        grid, _, suffixes = self._stack(
            grid, table.headings, side_by_side, roles.get(words.CENSORING)
        )
        columns = {
            index: values.without_format_units(grid.column(index, heading.name))
            for index, heading in enumerate(table.headings)
            if (heading.name or grid.codes[:, index].any()) and index not in side_by_side[1:]
        }
        evidence = [columns[index] for index in (measured, *numeric) if index in columns]
        decimals = values.Decimals.of(evidence, grid.point_is_decimal)

        found: Arrays = {}
        refuse_uncalculated(columns[measured])
        for index, column in columns.items():
            self._warn_of_formula_errors(column)
            if index == measured or (index in numeric and index != roles.get(words.WET_FRACTION)):
                values.check_percentages(column, self.notices)
            if index == measured and not self.request.is_label:
                found[response] = values.response_values(column, decimals)
                continue
            levels = self.request.levels.get(names[index], ())
            found[names[index]] = values.other_values(column, decimals, self.notices, levels)
            if names[index] not in ("specimen", "censoring"):
                self.kept[names[index]] = index
            if index in numeric and not values.is_numeric(column):
                odd = column.per_row((n is None or bool(n.bound) for n in column.numerals), bool)
                if odd.any():
                    self.notices.note(
                        f"Column {quoted(column.header)} is kept as text, since row "
                        f"{grid.rows[np.argmax(odd)]} is not a number."
                    )
        for quantity in (words.MUTS, words.WET_FRACTION):
            index = names.index(quantity.name) if quantity.name in found else roles.get(quantity)
            is_read = quantity.name in found and found[quantity.name].dtype != object
            if index is not None and not is_read:
                found |= self._standard(grid.column(index, names[index]), decimals)
        if name is not None and name != measured:
            found["specimen"] = values.names(columns[name], suffixes)
        if self.request.is_label:
            return found | {"censoring": np.full(len(grid.rows), "", object)}, grid.rows
        found["censoring"] = values.bounds(columns[measured])
        if not self.request.is_result:
            columns[measured].refuse(found["censoring"] != "", "is a bound. Give a value.")
        elif (index := roles.get(words.CENSORING)) is not None:
            refuse_errors(columns[index], ~np.isnan(found[response]))
            found["censoring"] = values.censoring(columns[index], found["censoring"])
        if (index := roles.get(words.SYNTHETIC)) is not None:
            self.synthetic = any(words.YES_NO.get(normalised(c)) for c in columns[index].distinct)
        return found, grid.rows

    def _standard(self, column: Column, decimals: values.Decimals) -> Arrays:
        """A column such as "MUTS (kips)", or of cells such as 2/12, in its standard form."""
        if (meaning := words.header_meaning(column.header)) is None:
            return {}
        try:
            numbers = values.quantity_values(column, meaning, decimals, self.notices)
        except InputError:
            numbers = np.array(np.nan)
        if np.isnan(numbers).all():
            self.notices.warn(
                f"column {quoted(column.header)} cannot be read as "
                f"{meaning.quantity.name}. If that is what it holds, convert it and head it so."
            )
            return {}
        self.kept.pop(meaning.quantity.name, None)
        return {meaning.quantity.name: numbers}
