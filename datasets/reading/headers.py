"""Which row is the header, and what each column under it holds."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError
from . import vocabulary as words
from .cells import Cell, quoted, squashed, text
from .grid import Grid
from .limits import MARGIN_ROWS
from .vocabulary import CAPACITY, Header, Quantity, header_meaning


def standard_names(quantity: Quantity) -> list[str]:
    """What `--column` calls the quantity in each of its units."""
    units = [unit for unit in quantity.units if unit and quantity is not words.WET_FRACTION]
    return [f"{quantity.stem}_{unit}" for unit in units] or [quantity.name]


def _key(header: Cell) -> str:
    return squashed(header) or text(header)


def _listed(header: Sequence[Cell]) -> str:
    filled = [quoted(cell, 40) for cell in header if cell != ""]
    return ", ".join(filled[:25]) + (", …" if len(filled) > 25 else "")


@dataclass(frozen=True)
class Request:
    """What the caller of `read_table` said about the columns."""

    columns: Mapping[str, str]
    response: str | None

    def score(self, row: Sequence[Cell]) -> int:
        """How much a row looks like the header; 0 if it lacks the measured column."""
        keys = {_key(cell) for cell in row if cell != ""}
        mapped = [name for name, header in self.columns.items() if _key(header) in keys]
        if self.response is not None:
            found = self.response in mapped or _key(self.response) in keys
            return found * (1 + len(mapped) + (len(keys) > 1))
        named = {found.quantity for found in map(header_meaning, (*row, *mapped)) if found}
        return len(named) if CAPACITY in named else 0

    def header_position(self, grid: Grid) -> int:
        """The first row that is clearly a header, or else the likeliest."""
        rows = [grid.row(position) for position in range(min(len(grid.rows), MARGIN_ROWS))]
        if not rows:
            raise InputError(f"{grid.source}: empty. Give a header, and a row for each specimen.")
        # A title block may hold "Load, 5 kN" or the like, but a header has no bare numbers.
        merits = [
            (min(self.score(row), 3), sum(isinstance(c, str) and c[:1].isalpha() for c in row))
            for row in rows
        ]
        clear = (i for i, (score, _) in enumerate(merits) if score == 3)
        return next(clear, merits.index(max(merits)))


def _find(source: str, header: Sequence[Cell], wanted: str, why: str) -> int:
    found = [i for i, cell in enumerate(header) if text(cell) == wanted and wanted]
    found = found or [i for i, cell in enumerate(header) if _key(cell) == _key(wanted) != ""]
    if not found:
        raise InputError(
            f"{source}: no column is headed {quoted(wanted)} ({why}). "
            f"The headers are {_listed(header)}."
        )
    if len(found) > 1:
        raise InputError(f"{source}: {len(found)} columns are headed {quoted(wanted)}. Rename one.")
    return found[0]


def _mapped(source: str, header: Sequence[Cell], columns: Mapping[str, str]) -> dict[int, str]:
    names: dict[int, str] = {}
    for name, wanted in columns.items():
        if names.setdefault(_find(source, header, wanted, f"--column {name}"), name) != name:
            raise InputError(f"{source}: --column names {quoted(wanted)} twice. Keep one.")
    return names


def unique_names(header: Sequence[Cell], taken: Sequence[str] = ()) -> list[str]:
    """A name for each column: its header, numbered if that is empty or already in use."""
    names, used = [], set(taken)
    for index, cell in enumerate(header):
        name = text(cell) or f"column {index + 1}"
        while name in used:
            name = f"{name} (column {index + 1})"
        used.add(name)
        names.append(name)
    return names


def own_names(source: str, header: Sequence[Cell], request: Request) -> list[str]:
    """For a user's own model: the headers as they are, but for those the caller has named."""
    given = _mapped(source, header, request.columns)
    if request.response is not None and request.response not in given.values():
        given[_find(source, header, request.response, "the response")] = request.response
    names = unique_names(header, list(given.values()))
    return [given.get(index, name) for index, name in enumerate(names)]


def _with_unit(source: str, cell: Cell, meaning: Header, below: Cell) -> Header:
    """The header's meaning, with the unit from the units row."""
    unit = words.stated_unit(below) if meaning.quantity.units and below != cell else ""
    if unit and meaning.unit and unit != meaning.unit:
        raise InputError(
            f"{source}, column {quoted(cell)}: the header and the units row ({quoted(below)}) "
            "disagree. Correct one of them."
        )
    return meaning._replace(unit=meaning.unit or unit)


def _requested(source: str, name: str, cell: Cell, below: Cell, notes: list[str]) -> Header:
    meaning = header_meaning(name)
    if meaning is None:
        names = [name for quantity in words.QUANTITIES for name in standard_names(quantity)]
        close = difflib.get_close_matches(name, names, n=1)
        mend = f"Did you mean {close[0]}?" if close else f"The names are {', '.join(names)}."
        raise InputError(f"--column {name}: not a standard name. Write NAME=HEADER. {mend}")
    own = header_meaning(cell)
    stated = (own and own.unit) or words.header_unit(text(cell)) or words.stated_unit(below)
    if stated in meaning.quantity.units and stated and meaning.unit not in ("", stated):
        # A wrong unit of force shows in the values, and is refused; one of time would not be.
        if meaning.quantity is not CAPACITY:
            raise InputError(
                f"{source}: --column {name} disagrees with the unit of {quoted(cell)}. Name the "
                f"unit that the column is in ({meaning.quantity.stem}_{stated}), or correct the "
                "header."
            )
        notes.append(f"Read {quoted(cell)} in {meaning.unit}, as --column says.")
    return Header(meaning.quantity, meaning.unit or (stated if meaning.quantity.units else ""))


def _choose(
    source: str, header: Sequence[Cell], rivals: dict[int, Header], notes: list[str]
) -> int:
    """The one column for a quantity. Between equals, the user must choose."""
    ranks = {
        index: (not found.quantity.units or found.unit in found.quantity.units, not found.loose)
        for index, found in rivals.items()
    }
    best = [index for index, rank in ranks.items() if rank == max(ranks.values())]
    found = rivals[best[0]]
    # A firm header without a unit is not overruled by a loose one that happens to have one.
    if found.loose and found.quantity is CAPACITY:
        best += [index for index, rival in rivals.items() if not rival.loose]
    if len(best) > 1 and not (found.loose and found.quantity is words.SPECIMEN):
        name = f"{found.quantity.stem}_{found.unit}" if found.unit else found.quantity.name
        same = len({header[index] for index in best}) == 1
        raise InputError(
            f"{source}: the columns {_listed([header[index] for index in best])} could each be "
            f"the {found.quantity.stem.replace('_', ' ')}. "
            + ("Rename or delete all but one." if same else "Choose one, as in ")
            + ("" if same else f'--column "{name}={text(header[best[0]])}".')
        )
    if others := [header[index] for index in rivals if index != best[0]]:
        notes.append(
            f"Took {found.quantity.name} from {quoted(header[best[0]])}, not {_listed(others)}."
        )
    return best[0]


def strand_columns(
    source: str, header: Sequence[Cell], units: Sequence[Cell], request: Request, notes: list[str]
) -> dict[int, Header]:
    """The standard columns by index. `units` is the row below the header, or empty cells."""
    chosen = {
        index: _requested(source, name, header[index], units[index], notes)
        for index, name in _mapped(source, header, request.columns).items()
    }
    given = [found.quantity for found in chosen.values()]
    if twice := [quantity for quantity in given if given.count(quantity) > 1]:
        raise InputError(f"--column gives the {twice[0].stem} twice. Keep one.")

    rivals: dict[Quantity, dict[int, Header]] = {}
    unknown: list[Cell] = []
    for index, cell in enumerate(header):
        found = None if index in chosen else header_meaning(cell)
        if found and found.quantity not in given:
            found = _with_unit(source, cell, found, units[index])
            rivals.setdefault(found.quantity, {})[index] = found
        elif not found and index not in chosen:
            unknown.append(cell)
    for candidates in rivals.values():
        index = _choose(source, header, candidates, notes)
        chosen[index] = candidates[index]

    present = [found.quantity for found in chosen.values()]
    if CAPACITY not in present:
        raise InputError(
            f"{source}: no capacity column among {_listed(header)}. Head it capacity_kN or "
            'capacity_kips, or name it, as in --column "capacity_kN=HEADER".'
        )
    # A misspelt optional column would otherwise give way to its default unnoticed.
    absent = {
        squashed(q.stem.removesuffix("_type")): q for q in words.QUANTITIES if q not in present
    }
    for cell in unknown:
        key = squashed(cell)
        close = [stem for stem in absent if len(stem) > 3 and stem in key]
        if close := close or difflib.get_close_matches(key, absent, n=1, cutoff=0.8):
            notes.append(
                f"Column {quoted(cell)} is not used. If it is {absent[close[0]].name}, say so "
                "with --column."
            )
    return dict(sorted(chosen.items()))
