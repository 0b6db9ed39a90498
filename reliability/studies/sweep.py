"""Sweeps: one study file, many cases, and a result dimension for each sweep.

[sweep]
"loads.lanes" = [2, 3]              # a dimension named lanes

[sweep.chloride]                    # keys that move together
"exposure.solution_chloride_pct" = [0.006, 1.8]
"exposure.grout_chloride_pct" = [0.014, 0.782]
"""

import copy
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...common.errors import InputError
from . import customary

MAX_CASES = 1000
Path = tuple[str, ...]


@dataclass(frozen=True)
class Dimension:
    """One sweep: its labels, and each key's value at each label."""

    name: str
    labels: list[Any]
    values: dict[Path, list[Any]]


def _lists(table: dict[str, Any], path: Path = ()) -> Iterator[tuple[Path, list[Any]]]:
    for key, value in table.items():
        inner = (*path, *key.split("."))
        if isinstance(value, dict):
            yield from _lists(value, inner)
        elif isinstance(value, list) and value:
            yield inner, value
        else:
            raise InputError(f"sweep {'.'.join(inner)}: must be a list of the values to try.")


def _labels(values: list[Any]) -> list[Any] | None:
    means = [value.get("mean") if isinstance(value, dict) else value for value in values]
    if all(isinstance(mean, bool | str) for mean in means):
        means = [str(mean).lower() if isinstance(mean, bool) else mean for mean in means]
    elif not all(isinstance(mean, int | float) for mean in means):
        return None
    return means if len(set(means)) == len(means) else None


def _dimension(name: str, values: dict[Path, list[Any]]) -> Dimension:
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise InputError(f"sweep.{name}: name a sweep with letters, digits and _ only.")
    sizes = {len(items) for items in values.values()}
    given = values.pop(("labels",), None)
    if len(sizes) != 1 or not values:
        raise InputError(f"sweep.{name}: needs one or more keys, with lists of the same length.")
    labels = _labels(given or next(iter(values.values())))
    if given and labels is None:
        raise InputError(f"sweep.{name}.labels: must be distinct, and all text or all numbers.")
    return Dimension(name, labels or list(range(1, sizes.pop() + 1)), values)


def dimensions(table: Any, sections: Sequence[str]) -> list[Dimension]:
    """Read `[sweep]`. `sections` are the study's own top-level keys."""
    if not isinstance(table, dict):
        raise InputError('sweep: must be a table, such as [sweep] with "loads.lanes" = [2, 3].')
    found = []
    for key, value in table.items():
        is_group = isinstance(value, dict) and (
            key not in sections or any(inner.split(".")[0] in sections for inner in value)
        )
        if is_group:
            found.append(_dimension(key, dict(_lists(value))))
        else:
            found += [_dimension(path[-1], {path: items}) for path, items in _lists({key: value})]
    names = [dimension.name for dimension in found]
    paths = [path for dimension in found for path in dimension.values]
    if len(set(names)) < len(names) or len(set(paths)) < len(paths):
        raise InputError("sweep: a name or key is used twice. Name each sweep: [sweep.NAME].")
    if any(path[0] in ("kind", "sweep") for path in paths):
        raise InputError("sweep: kind cannot be swept. Write one study for each kind.")
    if math.prod(len(dimension.labels) for dimension in found) > MAX_CASES:
        raise InputError(f"sweep: more than the limit of {MAX_CASES:,} cases. Split the study.")
    return found


def _assign(data: Any, path: Path, value: Any, whole: str) -> None:
    if isinstance(data, list):
        # An entry is addressed by its name, which may hold dots, or by its number from 1.
        for cut, (number, entry) in itertools.product(range(1, len(path)), enumerate(data, 1)):
            name = ".".join(path[:cut])
            if isinstance(entry, dict) and name in (entry.get("name"), str(number)):
                return _assign(entry, path[cut:], value, whole)
        raise InputError(f'sweep {whole}: no entry is named "{path[0]}". Use its name or number.')
    if not isinstance(data, dict):
        raise InputError(f"sweep {whole}: the study has a plain value there. Shorten the key.")
    head, rest = path[0], path[1:]
    if rest:
        return _assign(data.setdefault(head, {}), rest, value, whole)
    for key in list(data):
        if key in customary.twins(head) or head in customary.twins(key):
            del data[key]
    data[head] = value


def cases(data: dict[str, Any], swept: Sequence[Dimension]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each case's label and data, the last dimension varying fastest."""
    for index in np.ndindex(*(len(dimension.labels) for dimension in swept)):
        case = copy.deepcopy(data)
        for dimension, i in zip(swept, index, strict=True):
            for path, values in dimension.values.items():
                _assign(case, path, copy.deepcopy(values[i]), ".".join(path))
        yield (
            ", ".join(f"{d.name} = {d.labels[i]}" for d, i in zip(swept, index, strict=True)),
            case,
        )


def combine(parts: Sequence[xr.Dataset], swept: Sequence[Dimension]) -> xr.Dataset:
    """Stack the cases' results. What a case lacks is NaN there."""
    if not swept:
        return parts[0]
    first, *rest = swept
    if any(first.name in part.variables or first.name in part.dims for part in parts):
        raise InputError(f"sweep.{first.name}: the result uses this name. Choose another.")
    size = len(parts) // len(first.labels)
    return xr.concat(
        [combine(parts[start : start + size], rest) for start in range(0, len(parts), size)],
        xr.DataArray(first.labels, dims=first.name, name=first.name),
        data_vars="all",
        coords="different",
        compat="equals",
        join="outer",
        combine_attrs="drop_conflicts",
    )
