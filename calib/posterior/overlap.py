"""Which rows of a new table a posterior has already counted.

Names decide where both sides have them. Without names, two specimens can share their conditions
and their capacity by chance, so equal rows are taken as repeats only when there are too many of
them for chance.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ...common.errors import InputError
from ...common.notices import note
from ..model.definition import Model
from ..model.specimens import Batch, Specimens, first_few, rows_text

ALREADY_COUNTED = "already counted in this posterior"
_SAME_RESULT = 5e-4
"""Relative: a named result that was converted between kips and kN, and rounded, is the same."""
_LEAST_TIE_RATE = 0.05
_CHANCE = 1e-3


def _conditions(model: Model, data: Specimens) -> list[tuple[Any, ...]]:
    def rounded(values: np.ndarray) -> list[Any]:
        return values.tolist() if values.dtype == object else [f"{v:.6g}" for v in values]

    columns = [rounded(data.x[key]) for key in sorted(data.x)]
    groups = [data.groups(model.group)] if model.group else []  # two labs may each have an "S1"
    return list(zip(data.stressed, *columns, *groups, strict=True))


def _series(data: Specimens) -> set[str]:
    """Names that one table gives to different results: they label a series, not a specimen."""
    distinct = set(zip(data.batch, data.name, data.observed, strict=True))
    return {name for (_, name), count in Counter(key[:2] for key in distinct).items() if count > 1}


def _named_repeats(
    old: Specimens, new: Specimens, model: Model, source: str
) -> tuple[np.ndarray, list[str]]:
    """Which new rows repeat a named specimen, and the names that other specimens share."""
    results: dict[tuple[Any, ...], list[tuple[float, int]]] = {}
    for i, key in enumerate(zip(old.name, _conditions(model, old), strict=True)):
        results.setdefault(key, []).append((old.observed[i], old.bound[i]))
    series = _series(old) | _series(new)
    repeats, known, reused = np.zeros(len(new), dtype=bool), set(old.name) - {""}, []
    for i, key in enumerate(zip(new.name, _conditions(model, new), strict=True)):
        if key[0] not in known:
            continue
        earlier = results.get(key, [])
        tolerance = 1e-9 if key[0] in series else _SAME_RESULT
        same = [
            (value, bound)
            for value, bound in earlier
            if abs(value - new.observed[i]) <= tolerance * abs(value) and bound == new.bound[i]
        ]
        repeats[i] = bool(same)
        if same and key[0] in series:
            earlier.remove(same[0])
        elif earlier and not same and key[0] not in series:
            raise InputError(
                f"{source}, row {new.row[i]}: specimen {key[0]!r} is already counted, under the "
                f"same conditions but with another result ({earlier[0][0]:g}, now "
                f"{new.observed[i]:g}). If this is another specimen, give it another name. "
                "If it is a correction, fit the corrected table from the start."
            )
        elif not same:
            reused.append(key[0])
    return repeats, list(dict.fromkeys(reused))


def _equal_rows(old: Sequence[Any], new: Sequence[Any], allowed: np.ndarray) -> np.ndarray:
    """Which of the allowed new rows equal an old one, each old one serving once."""
    unused, equal = Counter(old), np.zeros(len(new), dtype=bool)
    for i in np.flatnonzero(allowed).tolist():
        equal[i] = unused[new[i]] > 0
        unused[new[i]] -= 1
    return equal


def _unnamed_repeats(
    old: Specimens, batch: Batch, model: Model, open_rows: np.ndarray, hashes: Sequence[Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Which new rows repeat an old one where either lacks a name, and which only look alike."""
    new = batch.specimens
    old_keys, new_keys = (
        list(zip(_conditions(model, s), (f"{v:.7g}" for v in s.observed), s.bound, strict=True))
        for s in (old, new)
    )
    # How often a specimen equals another by chance, judged from those already counted.
    ties = sum(count for count in Counter(old_keys).values() if count > 1)
    rate = max((ties + 1) / (len(old) + 2), _LEAST_TIE_RATE)
    repeats, alike = np.zeros(len(new), dtype=bool), np.zeros(len(new), dtype=bool)
    for earlier in np.unique(old.batch):
        rows = np.flatnonzero(old.batch == earlier)
        named = bool((old.name[rows] != "").all())
        allowed = open_rows & ~repeats & ((new.name == "") | (not named))
        equal = _equal_rows([old_keys[i] for i in rows], new_keys, allowed)
        count, most = int(equal.sum()), min(len(rows), int(allowed.sum()))
        if not count:
            continue
        same_file = hashes[earlier] == batch.table.sha256 and count == allowed.sum()
        # A table that has grown holds the earlier one, in order, at its top.
        grown = [old_keys[i] for i in rows] == new_keys[: len(rows)] and len(rows) > 1
        if same_file or grown or special.bdtrc(count - 1, most, rate) < _CHANCE:
            repeats |= equal
        else:
            alike |= equal
    return repeats, alike & ~repeats


def without_repeats(
    old: Specimens | None, batch: Batch, model: Model, lineage: Sequence[Mapping[str, Any]]
) -> Batch:
    """The batch less the specimens that `old` holds, which join its rows left out."""
    if old is None:
        return batch
    new, notes = batch.specimens, []
    repeats, reused = _named_repeats(old, new, model, batch.table.source)
    hashes = [entry.get("sha256") for entry in lineage]
    unnamed, alike = _unnamed_repeats(old, batch, model, ~repeats, hashes)
    repeats |= unnamed
    if reused:
        notes.append(
            f"Counted as new, since they differ from their earlier namesakes: {first_few(reused)}."
        )
    if alike.any():
        notes.append(
            "Counted as new, although equal to earlier specimens: "
            f"{rows_text(new.row[alike].tolist())}. Chance can explain so few. A specimen column "
            "would settle it."
        )
    left_out = batch.left_out | (
        {ALREADY_COUNTED: new.row[repeats].tolist()} if repeats.any() else {}
    )
    notices = [*batch.notices, *map(note, notes)]
    return replace(batch, specimens=new[~repeats], left_out=left_out, notices=notices)
