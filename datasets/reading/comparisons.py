"""What the numbers say about the columns beside a capacity, where their headings are ambiguous."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .conditions import FILLER
from .grid import Grid
from .headings import Heading, SplitGrid, is_unit
from .meanings import STATISTIC, meaning_of, stated_unit
from .values import rough_numbers
from .vocabulary import CAPACITY, UNITS, Meaning

Floats = NDArray[np.float64]
_SAMPLE_ROWS = 200
_BEFORE = {"before", "initial", "original", "pre", "prior", "uncorroded", "unexposed", "received"}
_AFTER = {"after", "residual", "remaining", "final", "corroded", "exposed", "aged", "post"}
_PLAIN = {
    *("tension", "tensile", "measured", "corrosion", "as", "capacity", "load", "force"),
    *("strength", "breaking", "ultimate", "failure", "peak", "max", "fu", *FILLER, *UNITS),
}
"""Words that leave a heading about the tension test, as "seating" or "Fy" would not."""


def numbers_of(body: Grid, index: int) -> Floats:
    """The first rows of a column, for comparing."""
    return rough_numbers(body.take(slice(_SAMPLE_ROWS)).column(index))


def ratios(numbers: Floats, others: Floats) -> Floats:
    """Of the rows in which both are positive."""
    both = (numbers > 0) & (others > 0)
    return numbers[both] / others[both]


def differ_throughout(ratio: Floats) -> bool:
    """Whether two columns are over 4 % apart, and four standard errors: replicates are not."""
    if len(ratio) < 4:
        return False
    logs = np.log(ratio)
    return bool(abs(logs.mean()) > max(0.04, 4 * logs.std(ddof=1) / np.sqrt(len(logs))))


def is_derived(numbers: Floats, results: Floats) -> bool:
    """Whether a column is constant, a multiple of each row's mean result, or alone unrounded."""
    ratio, own = ratios(numbers, results.mean(axis=1)), numbers[numbers > 0]
    is_rounded = [np.allclose(x.round(4), x, 0, 1e-9, equal_nan=True) for x in (results, own)]
    return bool(
        np.allclose(ratio, 1, rtol=0, atol=3e-4)
        or (len(ratio) > 2 and (np.ptp(ratio) < 1e-3 or np.ptp(own) == 0))
        or is_rounded == [True, False]
    )


def are_one_force(table: SplitGrid, columns: Mapping[int, Meaning]) -> bool:
    """Whether one heading stands over these columns, which repeat its results in other units."""
    body, units = table.body, {found.unit for found in columns.values()}
    above = {table.headings[index].parts[:-1] for index in columns}
    if len(above) > 1 or () in above:
        return False
    if len(units) < max(len(columns), 2) or not units <= CAPACITY.units.keys():
        return False
    first, *rest = (CAPACITY.units[each.unit](numbers_of(body, i)) for i, each in columns.items())
    return all(np.allclose(first, other, rtol=0.01, equal_nan=True) for other in rest)


def _words(texts: Sequence[object]) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", " ".join(map(str, texts)).lower()))


def _group(heading: Heading) -> list[str]:
    return [part for part in heading.parts if not is_unit(part)][:-1]


def possible_residual_columns(table: SplitGrid, index: int, unit: str) -> list[int]:
    """The columns that may hold what was left after exposure, if column `index` is from before.

    Such a column has somewhat lower forces, and some heading hints at it: its own, the group of
    the other, or a title, which is what CSV makes of a lone heading merged from column A.
    """
    chosen, capacities = table.headings[index], numbers_of(table.body, index)
    if _words(chosen.parts) & _AFTER or unit not in CAPACITY.units:
        return []
    title = _words(table.above.row(-1) if len(table.above.rows) else [])
    is_before = any(w & _BEFORE and w <= _BEFORE | _PLAIN for w in (title, _words(chosen.parts)))
    has_odd_group = bool(_words(_group(chosen)) - _PLAIN)
    # A testing machine reports a final load beside its peak.
    after = _AFTER - {"final"} if _words(chosen.parts) & {"peak", "max", "maximum"} else _AFTER
    found = []
    for other, heading in enumerate(table.headings):
        meaning = meaning_of(heading.parts, heading.has_text)
        its_unit = stated_unit(heading.parts, CAPACITY)
        if other == index or its_unit not in CAPACITY.units:
            continue
        if meaning and (meaning.quantity is not CAPACITY or meaning.role == STATISTIC):
            continue
        own_words = _words([part for part in heading.parts if part not in _group(chosen)])
        is_apart = has_odd_group and _group(heading) not in ([], _group(chosen))
        is_plain = own_words <= _PLAIN | _AFTER
        if not (is_plain and (is_before or is_apart or own_words & after)):
            continue
        forces = CAPACITY.units[its_unit](numbers_of(table.body, other))
        ratio = ratios(forces, CAPACITY.units[unit](capacities))
        if len(ratio) and 0.5 < np.median(ratio) < 0.998:
            found.append(other)
    return found
