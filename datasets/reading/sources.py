"""From a file of any format to its grids of cells. Nothing here knows what a table is about."""

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ...common.errors import InputError
from ...common.files import PathLike, legible, read_bytes
from ...common.notices import note, warning
from . import limits
from .cells import quoted
from .delimited import read_delimited
from .grid import Grid, Scope, from_rows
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
        """The one visible grid of the highest merit, which is 0 for one that is no table."""
        visible = [grid for grid in self.grids if not grid.hidden]
        if len(visible) == len(self.grids) == 1 and not self.unread:
            return visible[0]
        merits = [merit(grid) for grid in visible]
        least = max([1, *merits])
        hidden = [grid for grid in self.grids if grid.hidden and merit(grid) >= least]
        if hidden and not any(merits):
            raise InputError(
                f"{self.source}: the table is on a hidden sheet, {_listed(hidden)}. Unhide it, "
                "or name it with --sheet."
            )
        if self.unread and not any(merits):
            raise self.unread[0]
        if not visible:
            return from_rows(self.source, [])
        best = [g for g, its in zip(visible, merits, strict=True) if its == max(merits)]
        if len(best) > 1:
            raise InputError(
                f"{self.source}: the table could be on any of the sheets {_listed(best)}. "
                "Choose one with --sheet."
            )
        notices = [note(f"Not read: {error}") for error in self.unread]
        if others := [grid for grid in visible if grid is not best[0]]:
            notices.insert(0, note(f"Read sheet {_listed(best)}, and not {_listed(others)}."))
        if hidden:
            unread = f"a table on a hidden sheet is not read: {_listed(hidden)}"
            notices.append(warning(f"{unread}. To read it instead, name it with --sheet."))
        return replace(best[0], notices=[*best[0].notices, *notices])


def read_grids(
    path: PathLike, score: Score, sheet: str | None = None, scope: Scope | None = None
) -> Grids:
    """Read a CSV, TSV, xlsx, xls or ods file: all its sheets, or the one that is named.

    `score` says how much a row looks like the header, which helps to find a delimiter.
    """
    source, raw = legible(os.fspath(path)), read_bytes(path, limits.MAX_BYTES)
    digest, scope = hashlib.sha256(raw).hexdigest(), scope or Scope()
    if is_workbook(raw):
        found = read_workbook(source, raw, sheet, scope).values()
        grids = [grid for grid in found if isinstance(grid, Grid) and len(grid.rows)]
        return Grids(source, digest, grids, [e for e in found if isinstance(e, InputError)])
    if sheet is not None:
        raise InputError(f"{source}: a text file has no sheets. Leave out --sheet.")
    return Grids(source, digest, [read_delimited(source, raw, score, scope.max_rows)], [])
