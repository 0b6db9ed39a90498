"""Datasets in which every variable says what it is."""

from collections.abc import Mapping
from typing import Any

import xarray as xr


def variable(dims: Any, values: Any, long_name: str, units: str = "") -> xr.Variable:
    """An array with its description."""
    return xr.Variable(dims, values, {"long_name": long_name} | ({"units": units} if units else {}))


def labelled(variables: Mapping[str, tuple[Any, ...]], **coords: tuple[Any, ...]) -> xr.Dataset:
    """From (dims, values, long name[, units]); a coordinate is the same without its dims."""
    return xr.Dataset(
        {name: variable(*parts) for name, parts in variables.items()},
        {name: variable(name, *parts) for name, parts in coords.items()},
    )
