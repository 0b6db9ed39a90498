"""Reading draws in ArviZ's layout, as PyMC, Bambi and Stan leave them."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...common import files
from ...common.errors import InputError
from ..model.columns import like_levels
from ..model.specimens import first_few

_GROUPS = ("posterior", "sample_stats", "constant_data")
_ELEMENT = re.compile(r"(.+)\[(.+)\]")


def _groups(data: Any, source: str) -> dict[str, xr.Dataset]:
    if isinstance(data, str | os.PathLike):
        content = io.BytesIO(files.read_bytes(data))
        try:
            with xr.open_datatree(content, engine="h5netcdf") as opened:
                return {key: group.load() for key, group in _groups(opened, source).items()}
        except Exception as error:  # HDF5 reports damage through many exception classes
            raise InputError(
                f"{source}: not a whole netCDF file of ArviZ's. Save the draws with `to_netcdf`; "
                "`arviz.from_cmdstan` reads Stan's CSV files."
            ) from error
    if isinstance(data, xr.DataTree):
        return {key: data[key].to_dataset() for key in _GROUPS if key in data.children}
    if not callable(getattr(data, "groups", None)):
        raise InputError(
            f"A {type(data).__name__} holds no draws that can be read. Give an InferenceData, a "
            "DataTree or their file; `arviz.from_dict` makes one of arrays."
        )
    return {key: data[key] for key in _GROUPS if key in data.groups()}


class ForeignDraws:
    """Gives each variable under strandcal's name, and remembers which were asked for."""

    def __init__(self, data: Any, names: Mapping[str, str]) -> None:
        is_file = isinstance(data, str | os.PathLike)
        self.source = os.fspath(data) if is_file else "the draws"
        groups = _groups(data, self.source)
        self._posterior = posterior = groups.get("posterior", xr.Dataset())
        if not {"chain", "draw"} <= set(posterior.dims):
            raise InputError(
                f"{self.source}: no group `posterior` over chain and draw. Give what a sampler "
                "returned."
            )
        self.sha256 = files.sha256(data) if is_file else ""
        self.chains, self.length = posterior.sizes["chain"], posterior.sizes["draw"]
        self.library = str(posterior.attrs.get("inference_library", ""))
        self.diverging = groups.get("sample_stats", xr.Dataset()).get("diverging")
        self._constants = groups.get("constant_data", xr.Dataset())
        self.names = {str(ours): str(theirs) for ours, theirs in names.items()}
        self._asked: set[str] = set()
        for ours, theirs in self.names.items():
            if self._find(theirs) is None:
                raise InputError(
                    f"{self.source}: names gives {theirs!r} for {ours}, but there is no such "
                    f'variable. Write {{"strandcal\'s name": "yours"}}, from {self.listed}.'
                )

    @property
    def listed(self) -> str:
        return first_few(list(self._posterior.data_vars), 20)

    def _find(self, name: str) -> Any:
        """A variable, an element such as "theta[0]", or a number that `pm.do` has fixed."""
        if name in self._posterior.data_vars:
            return self._posterior[name]
        if name in self._constants.data_vars and self._constants[name].size == 1:
            return self._constants[name].squeeze(drop=True)
        if (element := _ELEMENT.fullmatch(name)) and element[1] in self._posterior.data_vars:
            vector = self._posterior[element[1]]
            if len(dims := set(vector.dims) - {"chain", "draw"}) == 1:
                labels = [*map(str, vector[dim := dims.pop()].values)]
                if element[2] in labels:
                    return vector.isel({dim: labels.index(element[2])}, drop=True)
        return None

    def __contains__(self, name: str) -> bool:
        taken = name in self.names.values() and name not in self.names
        return not taken and self._find(self.names.get(name, name)) is not None

    def _array(self, name: str, more: int) -> Any:
        """Over chain, draw, and so many more dimensions."""
        if name not in self:
            raise InputError(
                f"{self.source}: no variable {name}, which the model needs. There are "
                f'{self.listed}. Say which it is, as in names={{"{name}": "VARIABLE"}}.'
            )
        self._asked.add(name)
        found = self._find(theirs := self.names.get(name, name))
        others = {dim: n for dim, n in found.sizes.items() if dim not in ("chain", "draw")}
        if not more and set(others.values()) == {1}:
            found, others = found.squeeze(list(others), drop=True), {}
        if len(others) != more:
            mend = f' Name one element, as in names={{"{name}": "{theirs}[0]"}}.' * (not more)
            raise InputError(
                f"{self.source}: {theirs} has the shape {dict(found.sizes)}, but {name} is one "
                f"number for each draw{' and group' * more}.{mend}"
            )
        if found.dtype.kind not in "fiu" or not np.isfinite(found.values).all():
            raise InputError(f"{self.source}: the draws of {theirs} are not all finite numbers.")
        lacking = {d: self._posterior.sizes[d] for d in ("chain", "draw") if d not in found.dims}
        return found.expand_dims(lacking).transpose("chain", "draw", ...)

    def values(self, name: str) -> np.ndarray:
        """Its chains, end to end."""
        return np.array(self._array(name, 0).values, dtype=float).ravel()

    def effects(self, name: str, groups: Sequence[str]) -> tuple[tuple[str, ...], np.ndarray]:
        """The groups, which are the variable's own if none are given, and draws × groups."""
        found = self._array(name, 1)
        labels = found[found.dims[-1]].values
        labels = (
            labels.astype(float)
            if labels.dtype.kind in "fiu"
            else labels.astype(str).astype(object)
        )
        labels = [*like_levels(labels, groups)]
        if sorted(labels) != sorted(groups or set(labels)):
            raise InputError(
                f"{self.source}: {name} is over {first_few(labels)}, but the groups are "
                f"{first_few(groups or sorted(set(labels)))}. Label its last dimension with them."
            )
        order = [labels.index(group) for group in groups or labels]
        draws = np.array(found.values, dtype=float).reshape(-1, len(labels))
        return tuple(groups or labels), draws[:, order]

    def unused(self) -> list[str]:
        """The variables that were not asked for, but for PyMC's transformed ones."""
        if idle := set(self.names) - self._asked:
            raise InputError(
                f"names: the model has no variable {min(idle)}. It has "
                f"{', '.join(sorted(self._asked))}."
            )
        used = {self.names.get(name, name) for name in self._asked}
        used |= {element[1] for name in used if (element := _ELEMENT.fullmatch(name))}
        names = map(str, self._posterior.data_vars)
        return [name for name in names if name not in used and not name.endswith("__")]

    def is_over_rows(self, name: str, rows: int) -> bool:
        """Whether it has a value for each specimen, as a fitted mean does."""
        sizes = self._posterior[name].sizes
        return [n for dim, n in sizes.items() if dim not in ("chain", "draw")] == [rows]
