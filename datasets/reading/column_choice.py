"""Which column holds each standard quantity. Where that is open, the user is asked."""

import difflib
import re
from collections.abc import Mapping, Sequence

from ...common.errors import InputError
from ...common.notices import Notices
from . import vocabulary as words
from .cells import is_number, normalised, quoted
from .comparisons import are_one_force, possible_residual_columns
from .conditions import only_conditions
from .headings import Heading, SplitGrid
from .meanings import OTHER_FORCE, REPLICATE, STATISTIC, UNCLEAR, meaning_of, stated_unit
from .request import as_capacity, listed, mapped_columns, only_one
from .vocabulary import CAPACITY, Meaning, Quantity, header_meaning, standard_names

_RESHAPE = (
    "Give one row for each specimen, with a column for its exposure time and one for its "
    'capacity: a cell 251.5 under "12 months" becomes a row with exposure_months 12 and '
    'capacity_kN 251.5. Or head each column as in "Capacity at 12 months (kN)".'
)
_NUMBER_THEM = 'If they are replicates, number them: "Capacity 1 (kN)", …'
_OTHER_PERIOD = re.compile(r"\b(?:cur(?:e|ing)|grouting|loading|storage|tensi\w+)\b", re.IGNORECASE)
_COUNTS = (
    [str(number) for number in range(1, 100)],
    list("abcdefgh"),
    ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii"],
)


def _requested(name: str) -> Meaning:
    meaning = header_meaning(name)
    if meaning is None:
        quantities = (*words.QUANTITIES, *words.AUXILIARY)
        names = [name for quantity in quantities for name in standard_names(quantity)]
        close = difflib.get_close_matches(name, names, n=1)
        advice = f"Did you mean {close[0]}?" if close else f"The names are {', '.join(names)}."
        raise InputError(f"--column {name}: not a standard name. Write NAME=HEADER. {advice}")
    return meaning


def _requested_unit(source: str, name: str, meaning: Meaning, heading: Heading) -> str:
    """The unit of `--column`, which may supply one that the heading lacks, but not overrule it."""
    quantity, own = meaning.quantity, meaning_of(heading.parts, heading.has_text)
    is_own = own and own.quantity is quantity and own.unit in quantity.units
    stated = (own.unit if own and is_own else "") or stated_unit(heading.parts, quantity)
    if stated == "NaCl" and meaning.unit:
        stated = f"{meaning.unit.removesuffix(' NaCl')} NaCl"
    if not stated or not meaning.unit or stated in (meaning.unit, f"{meaning.unit} NaCl"):
        return stated or meaning.unit
    if stated in quantity.units:
        right = f"{quantity.stem}_{stated.replace(' ', '_')}"
        advice = f"Name the unit that the column is in ({right}), or correct the header."
    else:
        advice = f"That unit is not read. Convert the column to {quantity.name}, and head it so."
    raise InputError(
        f"{source}: --column {name} disagrees with the unit of {quoted(heading.label)}. {advice}"
    )


class ColumnChoice:
    """Finds the standard columns among a table's headings."""

    def __init__(self, table: SplitGrid, notices: Notices) -> None:
        self.table, self.notices = table, notices
        self.source, self.headings = table.body.source, table.headings
        self.candidates: dict[Quantity, dict[int, Meaning]] = {}
        self.given: set[Quantity] = set()
        """The quantities that `--column` names."""

    def gather(self, columns: Mapping[str, str]) -> None:
        """Find each column that could hold each quantity."""
        meanings = {name: _requested(name) for name in columns}
        for name, indices in mapped_columns(self.source, self.headings, columns).items():
            quantity, wanted = meanings[name].quantity, columns[name]
            if quantity in self.given:
                raise InputError(f"--column gives the {quantity.stem} twice. Keep one.")
            self.given.add(quantity)
            if quantity is not CAPACITY:
                indices = [only_one(self.source, self.headings, indices, wanted)]
            for index in indices:
                heading, found = self.headings[index], Meaning(quantity)
                own = meaning_of(heading.parts, heading.has_text)
                if len(indices) > 1:
                    found = as_capacity(heading, wanted)
                elif own and own.quantity is quantity:
                    found = found._replace(
                        conditions=own.conditions, units_conflict=own.units_conflict
                    )
                unit = _requested_unit(self.source, name, meanings[name], heading)
                self.candidates.setdefault(quantity, {})[index] = found._replace(unit=unit)
        taken = {index for found in self.candidates.values() for index in found}
        for index, heading in enumerate(self.headings):
            found = None if index in taken else meaning_of(heading.parts, heading.has_text)
            if found and found.quantity not in self.given:
                if heading.shared and found.quantity is not CAPACITY:
                    continue
                is_vague_time = found.quantity is words.EXPOSURE and found.loose
                if is_vague_time and _OTHER_PERIOD.search(heading.label):
                    continue
                self.candidates.setdefault(found.quantity, {})[index] = found

    def _ambiguous(self, competing: Mapping[int, Meaning], advice: str = "") -> InputError:
        headings, found = [self.headings[i] for i in competing], next(iter(competing.values()))
        quantity = found.quantity
        names = [
            f"{quantity.stem}_{each.unit.replace(' ', '_')}"
            if each.unit and each.unit in quantity.units
            else quantity.name
            for each in competing.values()
        ]
        if len({heading.label for heading in headings}) < len(headings):
            how = (
                "Rename or delete all but one; put tables that stand side by side below each other."
            )
        else:
            options = [
                f'--column "{name}={" ".join(heading.label.split())}"'
                for name, heading in zip(names, headings[:4], strict=False)
            ]
            how = f"Choose one: {' or '.join(options)}{' or …' * (len(headings) > 4)}."
        return InputError(
            f"{self.source}: the columns {listed(headings)} could each be the "
            f"{quantity.stem.replace('_', ' ')}. {how} {advice}".rstrip()
        )

    def _accept(self, quantity: Quantity, chosen: Mapping[int, Meaning]) -> dict[int, Meaning]:
        for index, found in chosen.items():
            if found.units_conflict:
                raise InputError(
                    f"{self.source}, column {quoted(self.headings[index].label)}: the header and "
                    "the units row disagree. Correct one of them."
                )
        others = [self.headings[i] for i in self.candidates[quantity] if i not in chosen]
        if others or any(found.role == UNCLEAR for found in chosen.values()):
            taken = listed([self.headings[index] for index in chosen])
            rest = f", not {listed(others)}" if others else ""
            self.notices.note(f"Took {quantity.name} from {taken}{rest}.")
        return dict(chosen)

    def _best(self, competing: Mapping[int, Meaning]) -> dict[int, Meaning]:
        """Those whose heading is clearest."""

        def rank(found: Meaning) -> tuple[bool, bool, bool]:
            units = found.quantity.units
            usable = not units or (found.unit in units and found.unit not in words.MPA_PER)
            return found.role != UNCLEAR, usable, not found.loose

        top = max(map(rank, competing.values()))
        best = {index: found for index, found in competing.items() if rank(found) == top}
        # A specific header without a unit is not overruled by a vague one that happens to have one.
        if not top[2] and next(iter(best.values())).quantity is CAPACITY:
            best |= {
                i: found for i, found in competing.items() if not found.loose and not found.role
            }
        return best

    def one(self, quantity: Quantity) -> dict[int, Meaning]:
        """The column for a quantity, if any. Between equals, the user must choose."""
        if quantity not in self.candidates:
            return {}
        best = self._best(self.candidates[quantity])
        index, found = next(iter(best.items()))
        if len(best) > 1 and not (quantity is words.SPECIMEN and (found.loose or found.role)):
            raise self._ambiguous(best)
        return self._accept(quantity, {index: found})

    def _no_capacity(self) -> InputError:
        over_time = [h for h in self.headings if h.parts and _is_a_time(h)]
        if len(over_time) > 1:
            return InputError(
                f"{self.source}: the columns {listed(over_time)} look like one for each exposure "
                f"time, but do not say what they hold. {_RESHAPE}"
            )
        return InputError(
            f"{self.source}: no capacity column among {listed(self.headings)}. Head it capacity_kN "
            'or capacity_kips, or name it, as in --column "capacity_kN=HEADER".'
        )

    def _below_title(self, indices: Sequence[int]) -> dict[int, Meaning]:
        """Read them without a top row that spans the conditions too, as "Initial tests" may."""
        spanned = [
            *self.candidates.get(words.EXPOSURE, ()),
            *self.candidates.get(words.CHLORIDE, ()),
        ]
        titles = {self.headings[index].parts[0] for index in spanned}
        found = {
            index: meaning_of(self.headings[index].parts[1:])
            for index in indices
            if self.headings[index].parts[0] in titles
        }
        return {i: m for i, m in found.items() if m and m.quantity is CAPACITY and not m.role}

    def _only(self, index: int, found: Meaning) -> dict[int, Meaning]:
        """The one column of capacities, unless another may hold those after the exposure."""
        if found.role == UNCLEAR and len(self.candidates[CAPACITY]) > 1:
            raise self._ambiguous(self.candidates[CAPACITY])
        if CAPACITY not in self.given and (
            weaker := possible_residual_columns(self.table, index, found.unit)
        ):
            rivals = {
                i: Meaning(CAPACITY, stated_unit(self.headings[i].parts, CAPACITY)) for i in weaker
            }
            raise self._ambiguous({index: found} | rivals)
        return self._accept(CAPACITY, {index: found})

    def capacities(self) -> dict[int, Meaning]:
        """The column of capacities, or several: replicates, or one for each condition."""
        found = self.candidates.get(CAPACITY, {})
        competing = {
            i: each for i, each in found.items() if each.role not in (OTHER_FORCE, STATISTIC)
        }
        if not (competing := competing or self._below_title(list(found))):
            raise self._no_capacity()
        best = self._best(competing)
        if len(best) == 1 or are_one_force(self.table, best):
            return self._only(*next(iter(best.items())))
        plain = {
            index: each
            for index, each in best.items()
            if each.role != REPLICATE and not each.conditions and not self.headings[index].shared
        }
        index = next(iter(best))
        following = self.headings[min(index + 1, len(self.headings) - 1)]
        is_first = following.shared or bool(re.search(r"(?<!\d)2\b|\.1$", following.label))
        if len(plain) == 1 and not (index in plain and index + 1 in best and is_first):
            return self._only(*next(iter(plain.items())))
        counted = [
            self.headings[i]
            for i, each in best.items()
            if i not in plain and not (each.conditions or self.headings[i].shared)
        ]
        if not _are_counted(counted, len(plain)):
            raise self._ambiguous(best, f"{_NUMBER_THEM} If they are exposure times: {_RESHAPE}")
        stated = {frozenset(dict(each.conditions)) for each in best.values()}
        labels = [self.headings[i].label for i in best if not self.headings[i].shared]
        if len(plain) > 1 or len(stated) > 1 or len(set(labels)) < len(labels):
            raise self._ambiguous(best, _NUMBER_THEM)
        vary = len({each.conditions for each in best.values()}) > 1
        if vary and any(quantity in self.candidates for quantity in stated.pop()):
            raise self._ambiguous(best, "Or delete the column that their headings contradict.")
        units = {each.unit for each in best.values()}
        if len(units) > 1:
            raise self._ambiguous(best, "Or give them all one unit.")
        return self._accept(CAPACITY, best)

    def note_unused(self, used: Mapping[int, Meaning]) -> None:
        """A misspelt optional column would otherwise give way to its default unnoticed."""
        present = [found.quantity for found in used.values()]
        absent = {
            normalised(q.stem.removesuffix("_type")): q
            for q in words.QUANTITIES
            if q not in present
        }
        known = {index for found in self.candidates.values() for index in found}
        for index, heading in enumerate(self.headings):
            if index in known or heading.shared:
                continue
            key = normalised(heading.name)
            close = [stem for stem in absent if len(stem) > 3 and stem in key]
            if close := close or difflib.get_close_matches(key, absent, n=1, cutoff=0.8):
                self.notices.note(
                    f"Column {quoted(heading.name)} is not used. If it is "
                    f"{absent[close[0]].name}, say so with --column."
                )


def _are_counted(headings: Sequence[Heading], after: int) -> bool:
    """Whether they differ as replicates do: 1, 2, 3 or a, b, c, but not 12, 24 or T0, T1."""
    marks = [re.findall(r"\d+(?:[.,]\d+)?|[^\W\d_]+", h.label.lower()) for h in headings]
    marks = [[mark.lstrip("0") or "0" for mark in each] for each in marks]
    return len(marks) < 2 or any(
        all(mark in each for mark, each in zip(count[start:], marks, strict=False))
        for count in _COUNTS
        for start in {0, after}  # after an unnumbered one, people count from 2 and pandas from 1
    )


def _is_a_time(heading: Heading) -> bool:
    return is_number(heading.parts[-1]) or words.EXPOSURE in only_conditions(heading.parts[-1])
