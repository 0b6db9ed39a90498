"""The table of strand tests, in standard columns and units."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.notices import Notices
from ...models import strand
from . import comparisons, derived, means, plausibility, reshaping, values
from . import vocabulary as words
from .cells import MISSING, is_error, numeral, quoted
from .column_choice import ColumnChoice
from .grid import Column, Grid
from .headings import Heading, SplitGrid
from .reader import DEFAULTS, Arrays, Reader, refuse_errors, refuse_uncalculated
from .request import unique_names
from .vocabulary import CAPACITY, Meaning, Quantity

_IRRELEVANT_AS_RECEIVED = ("wet_fraction", "stressed", "void_type")
_EMPTY_HAS_A_MEANING = ("censoring", "muts_kN", "synthetic", *_IRRELEVANT_AS_RECEIVED)


def _is_empty(column: Column) -> bool:
    return all(numeral(cell) is MISSING and not is_error(cell) for cell in column.distinct)


def _has_nominal_area(choice: ColumnChoice) -> bool:
    """A lab has few sizes of strand, so areas that vary more were measured after corrosion."""
    areas = (
        comparisons.numbers_of(choice.table.body, i) for i in choice.candidates.get(words.AREA, ())
    )
    return any(len(np.unique(area[area > 0])) <= 3 for area in areas)


@dataclass
class _Layout:
    """The specimens, one a row, and which column holds each quantity."""

    grid: Grid
    headings: list[Heading]
    meanings: dict[int, Meaning]
    suffixes: NDArray[Any] | None = None
    """What tells apart the specimens that shared a row."""

    def index(self, quantity: Quantity) -> int | None:
        return next((i for i, found in self.meanings.items() if found.quantity is quantity), None)

    def columns(self) -> dict[str, Column]:
        return {
            found.quantity.name: self.grid.column(index, self.headings[index].name)
            for index, found in self.meanings.items()
        }

    def add(self, meaning: Meaning, name: str) -> int:
        """The index for a column that the file does not have."""
        self.headings.append(Heading((name,), name))
        self.meanings[len(self.headings) - 1] = meaning
        return len(self.headings) - 1


class StrandReader(Reader):
    """Reads a table for the bundled models."""

    def _usable(self, table: SplitGrid, choice: ColumnChoice) -> dict[int, Meaning]:
        """The columns beside the capacity, less those that are empty, or vague and unitless."""
        meanings: dict[int, Meaning] = {}
        for quantity in words.QUANTITIES:
            for index, found in ({} if quantity is CAPACITY else choice.one(quantity)).items():
                name, has_unit = quoted(table.headings[index].name), found.unit in quantity.units
                # The lab's temperature is often logged beside a wet-dry test, which ignores it.
                aside = (
                    quantity is words.TEMPERATURE and words.GROUT_CHLORIDE not in choice.candidates
                )
                vague = found.loose and quantity in (words.EXPOSURE, words.MUTS)
                if vague and not found.unit:
                    cells = table.body.take(slice(200)).column(index).numerals
                    has_unit = any(n and words.stated_unit(n.unit) in quantity.units for n in cells)
                lacks_area = found.unit in words.MPA_PER and not _has_nominal_area(choice)
                # "Time (h)" may be that of the tension test.
                is_brief = vague and found.unit == "hours"
                is_brief = is_brief and not (comparisons.numbers_of(table.body, index) >= 24).any()
                if quantity is words.STRESSED and _is_empty(table.body.column(index)):
                    self.notices.note(f"Column {name} is empty, and is not used.")
                elif vague and quantity is words.MUTS and (lacks_area or not has_unit):
                    self.notices.warn(
                        f"column {name} gives no force, so the MUTS is taken as "
                        f"{strand.MUTS_KN} kN. For another strand, add a column muts_kN."
                    )
                elif is_brief:
                    self.notices.note(
                        f"Column {name} is under a day throughout, and is not used. If it is the "
                        "exposure time, say so with --column."
                    )
                elif (aside or vague) and not has_unit:
                    self.notices.note(f"Column {name} has no unit, and is not used.")
                else:
                    meanings[index] = found
        return meanings

    def _add_conditions(self, layout: _Layout, stated: reshaping.Stated, where: str) -> None:
        """Put conditions from headings into the empty cells of their columns, or into new ones."""
        for quantity in sorted(stated, key=lambda quantity: quantity is not words.EXPOSURE):
            (cells, places), index = stated[quantity], layout.index(quantity)
            covered = np.array([cell != "" for cell in cells])[places]
            if index is None:
                exposure = layout.columns().get(words.EXPOSURE.name)
                irrelevant = exposure is not None and values.is_as_received(exposure)
                if not (covered | irrelevant).all():
                    self.notices.warn(
                        f"{where} state {quantity.name} for some specimens only, not for "
                        f"row {layout.grid.rows[np.argmin(covered | irrelevant)]}, and are not "
                        "used. Give it a column."
                    )
                    continue
                index = layout.add(Meaning(quantity), quantity.name)
            else:
                own = layout.grid.column(index, layout.headings[index].name)
                cells = [reshaping.in_unit_of(layout.meanings[index], cell) for cell in cells]
                filled = own.map(lambda cell: cell != "", bool)
                differs = filled & covered & ~values.agree(own, cells, places, quantity)
                if differs.any():
                    self.notices.warn(
                        f"column {quoted(own.header)} differs from {where} in "
                        f"{plausibility.rows_text(own.rows[differs])}. The column is used."
                    )
                if not (covered & ~filled).any():
                    continue
                places = np.where(filled, own.codes + len(cells), places)
                cells = [*cells, *own.distinct]
            layout.grid = layout.grid.with_column(index, cells, places)
            self.notices.note(f"Took {quantity.name} from {where}.")

    def _add_results(
        self, layout: _Layout, found: dict[int, Meaning], measured: list[int], breaks: list[int]
    ) -> None:
        """Give each capacity a row, with the conditions that its heading states."""
        layout.meanings[measured[0]] = first = found[measured[0]]
        name, censoring = layout.index(words.SPECIMEN), layout.index(words.CENSORING)
        conditions = [i for i, m in layout.meanings.items() if m.quantity in means.GROUPING]
        grid = means.without_group_means(
            layout.grid, measured, conditions, name, breaks, self.notices, self.left_out
        )
        layout.grid, which, layout.suffixes = self._stack(
            grid, layout.headings, measured, censoring
        )
        headers = [found.get(index, first) for index in measured]
        self._add_conditions(layout, reshaping.stated_by_columns(headers, which), "the headings")

    def _lay_out(self, table: SplitGrid, choice: ColumnChoice) -> tuple[_Layout, list[int]]:
        """One specimen a row; and the columns that were stacked into the first of them."""
        capacities, measured = {}, []
        if self.request.is_result:
            capacities = choice.capacities()
            measured = reshaping.with_unheaded_replicates(table, list(capacities), self.notices)
            if not any(found.conditions for found in capacities.values()):
                reshaping.check_replicates(table, measured, self.notices)
        layout = _Layout(table.body, list(table.headings), self._usable(table, choice))
        numeric = [index for index, found in layout.meanings.items() if found.quantity.units]
        name = layout.index(words.SPECIMEN)
        layout.grid, subheadings = self._specimens(table, measured, numeric, name)
        if measured:
            self._add_results(layout, capacities, measured, [*subheadings])
        stated = reshaping.stated_by_subheadings(subheadings, layout.grid.rows, self.notices)
        self._add_conditions(layout, stated, "the sub-headings")
        exposure = layout.columns().get(words.EXPOSURE.name)
        is_needed = exposure is None or _is_empty(exposure)
        if is_needed and (dated := derived.exposure_from_dates(layout.grid, choice)):
            others = layout.meanings.items()
            layout.meanings = {i: m for i, m in others if m.quantity is not words.EXPOSURE}
            index = layout.add(Meaning(words.EXPOSURE, "days"), words.EXPOSURE.name)
            layout.grid = layout.grid.with_column(index, *dated)
        return layout, measured[1:]

    def _numbers(self, layout: _Layout, choice: ColumnChoice) -> tuple[Arrays, values.Decimals]:
        columns, grid = layout.columns(), layout.grid
        meanings = {m.quantity.name: m for m in layout.meanings.values() if m.quantity.units}
        decimals = values.Decimals.of((columns[name] for name in meanings), grid.point_is_decimal)
        found: Arrays = {}
        for name, meaning in sorted(meanings.items(), key=lambda item: item[0] != CAPACITY.name):
            refuse_uncalculated(column := columns[name], ~np.isnan(found.get(CAPACITY.name, 0)))
            self._warn_of_formula_errors(column)
            area = partial(derived.area_for, column, grid, choice, decimals)
            found[name] = values.quantity_values(column, meaning, decimals, self.notices, area)
        return found, decimals

    def _without_foot_mean(self, layout: _Layout, found: Arrays, unit: str) -> Arrays:
        """Cut the table at an unlabelled mean. Of results side by side, the first ones show it."""
        grid, suffixes = layout.grid, layout.suffixes
        firsts = np.arange(len(grid.rows)) if suffixes is None else np.flatnonzero(suffixes == "/1")
        filled = grid.codes[:, list(layout.meanings)][firsts] != 0
        at = means.unlabelled_mean({name: x[firsts] for name, x in found.items()}, filled, unit)
        if at is None:
            return found
        end = firsts[at]
        mean, *after = dict.fromkeys(grid.rows[end:].tolist())
        self.left_out.append((mean, means.IS_A_MEAN))
        self.left_out += [(row, f"follows the mean in row {mean}") for row in after]
        layout.grid = grid.take(slice(end))
        layout.suffixes = None if suffixes is None else suffixes[:end]
        return {name: numbers[:end] for name, numbers in found.items()}

    def _columns(self, table: SplitGrid) -> tuple[Arrays, NDArray[Any]]:
        choice = ColumnChoice(table, self.notices)
        choice.gather(self.request.columns)
        if not self.request.is_result:
            choice.candidates.pop(words.CENSORING, None)
        layout, stacked = self._lay_out(table, choice)
        choice.note_unused(layout.meanings)
        found, decimals = self._numbers(layout, choice)
        unit = next((m.unit for m in layout.meanings.values() if m.quantity is CAPACITY), "")
        if self.request.is_result:
            found = self._without_foot_mean(layout, found, unit)
        else:  # every case is checked as a tested specimen is
            found[CAPACITY.name] = np.full(len(layout.grid.rows), np.inf)
        grid = layout.grid
        columns = layout.columns()
        tested = ~np.isnan(found[CAPACITY.name])
        exposed = tested & (found.get("exposure_years", np.nan) != 0)
        for name in columns.keys() & _EMPTY_HAS_A_MEANING:
            refuse_errors(columns[name], exposed if name in _IRRELEVANT_AS_RECEIVED else tested)
        self._add_words(columns, found, layout.suffixes)
        if "muts_kN" not in (*columns, *self.request.defaults):
            plausibility.check_strand_size(grid, table.headings, self.notices)
        self._add_defaults(columns, found)
        if self.request.is_result:
            plausibility.check_capacity(columns[CAPACITY.name], unit, found)
        plausibility.check_other_units(columns, found, self.notices)
        plausibility.check_gaps(grid.rows, columns, found, self.notices)

        ordered: Arrays = {}
        reserved = [quantity.name for quantity in words.QUANTITIES]
        for index, name in enumerate(unique_names(layout.headings, reserved)):
            if index in layout.meanings:
                name = layout.meanings[index].quantity.name
                ordered[name] = found[name]
            elif index not in stacked and (
                layout.headings[index].name or grid.codes[:, index].any()
            ):
                column = values.without_format_units(grid.column(index, name))
                levels = self.request.levels.get(name, ())
                ordered[name] = values.other_values(column, decimals, Notices(), levels)
                self.kept[name] = index
        return ordered | found, grid.rows

    def _add_words(
        self, columns: dict[str, Column], found: Arrays, suffixes: NDArray[Any] | None
    ) -> None:
        found["censoring"] = np.full(len(found[CAPACITY.name]), "", object)
        if CAPACITY.name in columns:
            found["censoring"] = values.bounds(columns[CAPACITY.name])
        if "censoring" in columns:
            found["censoring"] = values.censoring(columns["censoring"], found["censoring"])
        if "specimen" in columns:
            found["specimen"] = values.names(columns["specimen"], suffixes)
            unnamed = (found["specimen"] == "") & ~np.isnan(found[CAPACITY.name])
            if 0 < unnamed.sum() < len(unnamed) / 2:
                self.notices.note(
                    f"Row {columns['specimen'].rows[np.argmax(unnamed)]} has no specimen name "
                    f"({unnamed.sum()} such in all), and is read as a specimen. If it is an "
                    "average, label it so."
                )
        if "void_type" in columns:
            found["void_type"] = values.void_types(columns["void_type"])
        if "stressed" in columns:
            irrelevant = np.isnan(found[CAPACITY.name]) | (found.get("exposure_years", np.nan) == 0)
            found["stressed"] = values.yes_no(columns["stressed"], irrelevant)
        if "synthetic" in columns:
            found["synthetic"] = values.yes_no(columns["synthetic"], True)
            self.synthetic = bool(found["synthetic"].any())

    def _add_defaults(self, columns: dict[str, Column], found: Arrays) -> None:
        count = len(found[CAPACITY.name])
        as_received = found.get("exposure_years", np.full(count, np.nan)) == 0
        if "chloride_pct" in found:
            unstated = as_received & np.isnan(found["chloride_pct"])
            found["chloride_pct"][unstated] = strand.AS_RECEIVED_CHLORIDE_PCT
        for name, default in DEFAULTS.items():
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
            if empty.all():
                numbers[:] = self.request.defaults.get(name, default)
                self.filled_in.append(name)
