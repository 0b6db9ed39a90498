"""From a grid of cells to a table: what strand tests and a user's own data have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.notices import Notices
from ...models import strand
from . import plausibility, reshaping, values
from .cells import UNCALCULATED, is_error, quoted
from .grid import Column, Grid
from .headings import Heading, SplitGrid
from .limits import check_size
from .request import Request, listed
from .rows import RECALCULATE, LeftOut, report_titles, specimen_rows

Arrays = dict[str, NDArray[Any]]
DEFAULTS = {"muts_kN": strand.MUTS_KN, "wet_fraction": strand.LAB_WET_FRACTION}


def refuse_errors(column: Column, matters: NDArray[np.bool_] | bool) -> None:
    """For a column in which an empty cell says something, which a failed formula does not."""
    refuse_uncalculated(column, matters)
    column.refuse(
        column.map(is_error, bool) & matters, "is a formula's error. Mend it, or type the value."
    )


def refuse_uncalculated(column: Column, matters: NDArray[np.bool_] | bool = True) -> None:
    """Its result is unknown, and one step away."""
    uncalculated = column.map(lambda cell: cell == UNCALCULATED, bool)
    column.refuse(uncalculated & matters, f"is a formula that was never calculated. {RECALCULATE}")


@dataclass
class Reader(ABC):
    """Reads one grid, and keeps what the user should be told."""

    request: Request
    notices: Notices = field(default_factory=Notices)
    left_out: LeftOut = field(default_factory=list)
    kept: dict[str, int] = field(default_factory=dict)
    """The columns that were given no meaning: name in the table to index in the grid."""
    synthetic: bool = False
    filled_in: list[str] = field(default_factory=list)
    """Those of `DEFAULTS` for which the table gives no value."""

    def read(self, grid: Grid) -> pd.DataFrame:
        """One row a specimen."""
        self.notices.extend(grid.notices)
        table = self.request.split(grid)
        report_titles(table, self.notices, self.left_out)
        found, rows = self._columns(table)
        check_size(grid.source, len(rows), margin=0)
        found.setdefault("specimen", np.full(len(rows), "", object))
        for name, default in DEFAULTS.items():
            if name not in found:
                found[name] = np.full(len(rows), self.request.defaults.get(name, default))
                self.filled_in.append(name)
        return pd.DataFrame(found, index=pd.Index(rows, name="row"))

    @abstractmethod
    def _columns(self, table: SplitGrid) -> tuple[Arrays, NDArray[Any]]:
        """The table's columns by name, and each specimen's row number."""

    def _specimens(
        self, table: SplitGrid, measured: list[int], numeric: list[int], name: int | None
    ) -> tuple[Grid, dict[int, str]]:
        body = reshaping.fill_merged(table.body, measured)
        if (struck := reshaping.struck_cells(body)).any():
            standing = (body.codes != 0) & ~struck
            cancelled = struck[:, measured].any(axis=1) & ~standing[:, measured].any(axis=1)
            cancelled |= ~standing.any(axis=1) | (name is not None and struck[:, name])
            self.left_out += [(row, "struck through") for row in body.rows[cancelled].tolist()]
            if len(rows := body.rows[struck.any(axis=1) & ~cancelled]):
                where = plausibility.rows_text(rows)
                self.notices.warn(f"what is struck through in {where} is read as empty.")
            body = replace(body, codes=body.codes * standing).take(~cancelled)
            table = replace(table, body=table.body.take(~cancelled))
        return specimen_rows(table, body, measured, numeric, name, self.request, self.left_out)

    def _stack(
        self, grid: Grid, headings: Sequence[Heading], measured: list[int], censoring: int | None
    ) -> tuple[Grid, NDArray[np.intp], NDArray[Any] | None]:
        """A row for each result of those side by side; its column; and a suffix to its name."""
        if len(measured) == 1:
            return grid, np.zeros(len(grid.rows), np.intp), None
        if censoring is not None:
            column = grid.column(censoring, headings[censoring].name)
            column.refuse(
                values.censoring(column, np.full(len(grid.rows), "", object)) != "",
                "does not say which of the row's results it is for. Write > or < before that one.",
            )
        stacked, which = reshaping.stack(grid, measured)
        headed = [headings[i] for i in measured if headings[i].parts and not headings[i].shared]
        under = listed(headed) + " and the unheaded columns beside it" * (
            len(headed) < len(measured)
        )
        self.notices.note(
            f"Each result under {under} is a specimen: {len(which):,} from {len(grid.rows):,} rows."
        )
        return stacked, which, np.array([f"/{i + 1}" for i in range(len(measured))], object)[which]

    def _warn_of_formula_errors(self, column: Column) -> None:
        if len(rows := column.rows[column.map(is_error, bool)]):
            self.notices.warn(
                f"column {quoted(column.header)} has a failed or uncalculated formula in "
                f"{plausibility.rows_text(rows)}, so there is no value there."
            )
