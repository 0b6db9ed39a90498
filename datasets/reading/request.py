"""What the caller said about the columns, and finding the headings that it names."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from ...common.errors import InputError
from . import vocabulary as words
from .cells import Cell, is_number, normalised, quoted, text
from .grid import Grid
from .headings import Heading, SplitGrid, split_at_header
from .meanings import OTHER_FORCE, REPLICATE, STATISTIC, UNCLEAR, meaning_of
from .vocabulary import CAPACITY, Meaning, header_meaning

_CONDITIONS = (words.EXPOSURE, words.CHLORIDE, words.GROUT_CHLORIDE, words.VOID, words.START)


def _key(header: Cell) -> str:
    return normalised(header) or text(header)


def listed(headings: Sequence[Heading]) -> str:
    """The headings, for a message."""
    filled = [quoted(heading.label, 50) for heading in headings if heading.parts]
    return ", ".join(filled[:25]) + (", …" if len(filled) > 25 else "")


def _stem(label: str) -> str:
    """The label without a replicate's number, as in "Fmax 2 (kN)"."""
    return _key(re.sub(r"[ _#.-]*(?<!\d)\d{1,2}(?= *[(\[].*$|$)", "", label))


@dataclass(frozen=True)
class Request:
    """What the caller of `read_table` said about the columns."""

    columns: Mapping[str, str]
    response: str | None
    defaults: Mapping[str, float] = field(default_factory=dict)
    """For a table without `muts_kN` or `wet_fraction`, in place of the usual ones."""
    predicted: str = ""
    """If the rows are cases to predict for, the column of results, which they may lack."""
    is_result: bool = True
    """False if conditions alone find the header: `response`, or else the standard ones."""
    is_label: bool = False
    """True if that condition may be text. With no numbers to go by, the header is then the first
    row that has it, and every row below is kept."""
    levels: Mapping[str, Collection[str]] = field(default_factory=dict)
    """For columns that are read as text, the values that mean something to the caller."""

    def score(self, row: Sequence[Cell]) -> int:
        """How much a row looks like the header; 0 if it lacks the measured column."""
        keys = {_key(cell) for cell in row if cell != ""}
        mapped = [name for name, header in self.columns.items() if _key(header) in keys]
        if self.response is not None:
            found = self.response in mapped or _key(self.response) in keys
            return found * (3 if self.is_label else 1 + len(mapped) + (len(keys) > 1))
        meanings = (meaning_of((cell,)) for cell in (*row, *mapped) if isinstance(cell, str))
        named = {found.quantity for found in meanings if found and found.role != OTHER_FORCE}
        return len(named - set(words.AUXILIARY)) if CAPACITY in named or not self.is_result else 0

    def split(self, grid: Grid) -> SplitGrid:
        """The grid, cut at the header that this request asks for."""
        return split_at_header(grid, self.score, one_row=self.is_label)

    def merit(self, grid: Grid) -> int:
        """How much a sheet looks like the lab table, and not like notes or a machine's readings."""
        table = self.split(grid)
        labels = [text for h in table.headings for text in (h.label, *h.parts)]
        if not self.score(labels):
            return 0
        first_cells = (table.body.cells[code] for code in table.body.codes[:50].ravel())
        if not (self.is_label or any(map(is_number, first_cells))):
            return 1
        if self.response is not None:
            return 2
        keys = set(map(_key, labels))
        meanings = [meaning_of(h.parts, h.has_text) for h in table.headings]
        meanings += [
            header_meaning(n) for n, wanted in self.columns.items() if _key(wanted) in keys
        ]
        return 2 + any(
            found.conditions
            or (found.quantity in _CONDITIONS and not found.loose)
            or (
                found.quantity is words.EXPOSURE
                and found.unit in ("days", "weeks", "months", "years")
            )
            for found in meanings
            if found
        )


def _find(source: str, headings: Sequence[Heading], wanted: str, why: str) -> list[int]:
    """The columns with that whole heading, or else with it as a part, or else as its replicates."""

    def runs(parts: Sequence[str]) -> set[str]:
        ends = range(len(parts) + 1)
        return {_key(" ".join(parts[start:end])) for start in ends for end in ends[start + 1 :]}

    for matches in (
        lambda heading: wanted in (heading.label, heading.name),
        lambda heading: _key(wanted) in (_key(heading.label), _key(heading.name)),
        lambda heading: _key(wanted) in runs(heading.parts),
        lambda heading: _key(wanted) == _stem(heading.label),
    ):
        if found := [i for i, heading in enumerate(headings) if heading.name and matches(heading)]:
            return found
    raise InputError(
        f"{source}: no column is headed {quoted(wanted)} ({why}). "
        f"The headers are {listed(headings)}."
    )


def only_one(source: str, headings: Sequence[Heading], found: list[int], wanted: str) -> int:
    """The one column of those that a header fits."""
    if len(found) == 1:
        return found[0]
    competing = [headings[index] for index in found]
    if len({heading.label for heading in competing}) < len(competing):
        raise InputError(f"{source}: {len(found)} columns are headed {quoted(wanted)}. Rename one.")
    raise InputError(
        f"{source}: {quoted(wanted)} stands over the columns {listed(competing)}. Name one of them "
        'in full, as in --column "NAME=HEADER".'
    )


def mapped_columns(
    source: str, headings: Sequence[Heading], columns: Mapping[str, str]
) -> dict[str, list[int]]:
    """The columns that each `--column` names."""
    found = {n: _find(source, headings, wanted, f"--column {n}") for n, wanted in columns.items()}
    taken = [index for indices in found.values() for index in indices]
    if twice := [index for index in taken if taken.count(index) > 1]:
        raise InputError(
            f"{source}: --column names {listed([headings[twice[0]]])} twice. Keep one."
        )
    return found


def unique_names(headings: Sequence[Heading], taken: Sequence[str] = ()) -> list[str]:
    """A name for each column: its header, numbered if that is empty or already in use."""
    names, used = [], set(taken)
    for index, heading in enumerate(headings):
        name = heading.name or f"column {index + 1}"
        while name in used:
            name = f"{name} (column {index + 1})"
        used.add(name)
        names.append(name)
    return names


def as_capacity(heading: Heading, wanted: str) -> Meaning:
    """What a heading that the caller calls the measured one says besides."""
    label = re.sub(re.escape(wanted), " capacity ", heading.label, count=1, flags=re.IGNORECASE)
    if _key(wanted) == _stem(heading.label) != _key(heading.label) or heading.shared:
        return Meaning(CAPACITY, role=REPLICATE)
    before, _, after = label.partition(" capacity ")
    found = meaning_of(tuple(part for part in (before, "capacity", after) if part.strip()))
    is_capacity = found and found.quantity is CAPACITY and label != heading.label
    return found if found and is_capacity else Meaning(CAPACITY, role=UNCLEAR)


def _are_replicates(found: Mapping[int, Meaning], headings: Sequence[Heading]) -> bool:
    rest = list(found)[1:]
    if all(headings[index].shared for index in rest):
        return bool(rest)
    return all(each.role == REPLICATE for each in found.values())


def own_names(
    source: str, headings: Sequence[Heading], request: Request, response: str
) -> tuple[list[str], list[int]]:
    """For a user's own model: each column's name, and the one or more that hold the response."""
    mapped = mapped_columns(source, headings, request.columns)
    wanted = request.columns.get(response, response)
    measured = mapped.pop(response, None) or _find(source, headings, response, "the response")
    if len(measured) > 1:
        found = {index: as_capacity(headings[index], wanted) for index in measured}
        found = {index: each for index, each in found.items() if each.role != STATISTIC}
        is_plain = found and _are_replicates(found, headings)
        measured = list(found) if is_plain else [only_one(source, headings, measured, wanted)]
    given = {only_one(source, headings, at, request.columns[n]): n for n, at in mapped.items()}
    given[measured[0]] = response
    names = unique_names(headings, list(given.values()))
    return [given.get(index, name) for index, name in enumerate(names)], measured
