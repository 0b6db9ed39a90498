"""One case of a result: the whole of it, or one combination of a sweep."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from ..common.errors import InputError
from ..common.files import PathLike
from ..reliability.results.result import load_result, notes
from .page import Plot
from .style import WIDE, Size

ResultLike = PathLike | xr.DataTree
Where = Mapping[str, Any] | None


def label_text(label: Any) -> str:
    """A sweep's label, without the digits that rounding adds."""
    return f"{label:.10g}" if isinstance(label, float) else str(label)


@dataclass(frozen=True)
class Case:
    """A result with labels chosen for some or all of its sweeps."""

    result: xr.DataTree
    where: dict[str, Any]
    free: dict[str, list[Any]]
    """The labels of each sweep that is not chosen."""

    @classmethod
    def among(cls, result: ResultLike, where: Where = None) -> "Case":
        """Open a result and choose. A sweep with one label needs no choice."""
        tree = load_result(result)
        if tree.attrs.get("strandcal_format") != "result":
            raise InputError("This is not the result of an assessment. Give what `assess` returns.")
        swept = {name: tree.dataset[name].values.tolist() for name in notes(tree)["sweep"]}
        for name, label in (where or {}).items():
            if label not in swept.get(name, ()):
                raise InputError(
                    f"No case has {name} = {label!r}. This result sweeps {swept or 'nothing'}."
                )
        only = {name: labels[0] for name, labels in swept.items() if len(labels) == 1}
        return cls(tree, {}, swept).at(only | dict(where or {}))

    @classmethod
    def of(cls, result: ResultLike, where: Where = None) -> "Case":
        """The same, where every sweep must be chosen."""
        case = cls.among(result, where)
        if case.free:
            first = case.where | {name: labels[0] for name, labels in case.free.items()}
            raise InputError(f"This plot shows one case of a sweep. Choose it, as in case={first}.")
        return case

    def at(self, where: Mapping[str, Any]) -> "Case":
        """With more labels chosen."""
        free = {name: labels for name, labels in self.free.items() if name not in where}
        return Case(self.result, self.where | dict(where), free)

    def in_years_of(self, other: "Case") -> "Case":
        """Its root, with ages that count from the other's `built`, for setting beside that."""
        root = self.result.to_dataset()
        own, wanted = (np.unique(each.get("built", 0)) for each in (root, other.root))
        if own.size > 1 or wanted.size > 1 or own == wanted:
            return self
        shift = (own - wanted).item() if own and wanted else 0
        years = [name for name in map(str, root) if name == "now" or name.startswith("target_year")]
        root = root.assign({name: root[name] + shift for name in years} | {"built": wanted.item()})
        root = root.assign_coords(time=root["time"] + shift)
        if "current_year" in root.attrs:
            root = root.assign_attrs(current_year=root.attrs["current_year"] + shift)
        return Case(xr.DataTree(root), self.where, self.free)

    def each(self, *names: str) -> list["Case"]:
        """Every combination of those sweeps, or of all that are free."""
        names = names or tuple(self.free)
        combinations = itertools.product(*(self.free[name] for name in names))
        return [self.at(dict(zip(names, labels, strict=True))) for labels in combinations]

    @property
    def label(self) -> str:
        """Such as "lanes = 2, loading = HS20"."""
        return ", ".join(f"{name} = {label_text(label)}" for name, label in self.where.items())

    @property
    def about(self) -> Mapping[Any, Any]:
        """The result's attributes."""
        return self.result.attrs

    @property
    def level(self) -> str:
        """Such as "90% credible", without the number where a sweep varies it."""
        level = self.about.get("credible_level")
        return "credible" if level is None else f"{100 * level:g}% credible"

    @cached_property
    def root(self) -> xr.Dataset:
        """The root, without the years that only other cases have."""
        return self._chosen(self.result)

    def has(self, name: str) -> bool:
        """Whether the result has that group."""
        return name in self.result.children

    def group(self, name: str) -> xr.Dataset:
        """A group that a plot cannot do without."""
        if not self.has(name):
            raise InputError(
                f"This {self.about['kind']} result has no group {name}, which the plot needs. "
                "It comes from another kind of study, or from other settings."
            )
        return self._chosen(self.result.children[name])

    def plot(self, draw: Callable[..., Any], caption: str, size: Size = WIDE, **more: Any) -> Plot:
        """One of the plot functions for this case, as a part of a page."""
        return Plot(partial(draw, self.result, case=self.where, **more), caption, size)

    def _chosen(self, node: xr.DataTree) -> xr.Dataset:
        data = node.to_dataset()
        data = data.sel({name: label for name, label in self.where.items() if name in data.dims})
        if self.where and "beta_bound" in data and data["beta_bound"].dims == ("time",):
            data = data.isel(time=data["beta_bound"].notnull().values)
        return data
