"""From a file of any format to its grids of cells. Nothing here knows what a table is about."""

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ...common.errors import InputError
from ...common.files import PathLike, legible, read_bytes
from . import limits
from .cells import quoted
from .delimited import read_delimited
from .grid import Grid, from_rows
from .headings import Score
from .workbook import is_workbook, read_workbook


def _listed(grids: Sequence[Grid]) -> str:
    return ", ".join(quoted(grid.sheet) for grid in grids)


@dataclass(frozen=True)
class Grids:
    """What a file holds."""

    source: str
    sha256: str
    grids: list[Grid]
    """One for each sheet that is not empty; of a text file, just one."""
    unread: list[InputError]
    """Why each other sheet could not be read."""

    def choose(self, merit: Callable[[Grid], int]) -> Grid:
        """The one grid of the highest merit, which is 0 for one that is no table."""
        if len(self.grids) == 1 and not self.unread:
            return self.grids[0]
        merits = [merit(grid) for grid in self.grids]
        if self.unread and not any(merits):
            raise self.unread[0]
        if not self.grids:
            return from_rows(self.source, [])
        best = [g for g, its in zip(self.grids, merits, strict=True) if its == max(merits)]
        if len(best) > 1:
            raise InputError(
                f"{self.source}: the table could be on any of the sheets {_listed(best)}. "
                "Choose one with --sheet."
            )
        notes = [f"Not read: {error}" for error in self.unread]
        if others := [grid for grid in self.grids if grid is not best[0]]:
            notes.insert(0, f"Read sheet {_listed(best)}, and not {_listed(others)}.")
        return replace(best[0], notes=[*best[0].notes, *notes])


def read_grids(path: PathLike, score: Score, sheet: str | None = None) -> Grids:
    """Read a CSV, TSV, xlsx, xls or ods file: its visible sheets, or the one that is named.

    `score` says how much a row looks like the header, which helps to find a delimiter.
    """
    source, raw = legible(os.fspath(path)), read_bytes(path, limits.MAX_BYTES)
    digest = hashlib.sha256(raw).hexdigest()
    if is_workbook(raw):
        found = read_workbook(source, raw, sheet).values()
        grids = [grid for grid in found if isinstance(grid, Grid) and len(grid.rows)]
        return Grids(source, digest, grids, [e for e in found if isinstance(e, InputError)])
    if sheet is not None:
        raise InputError(f"{source}: a text file has no sheets. Leave out --sheet.")
    return Grids(source, digest, [read_delimited(source, raw, score)], [])
