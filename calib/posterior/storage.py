"""Opening, checking and saving posteriors."""

import os

import numpy as np
import xarray as xr

from ...common import files, outputs
from ...common.errors import InputError
from ..model.covariance import correlation_defect
from ..model.problem import ERRORS
from . import layout
from .draws import group_index
from .published import PREFIX, published

PosteriorLike = files.PathLike | xr.DataTree


def name_of(source: PosteriorLike) -> str:
    """What messages call a posterior."""
    if isinstance(source, xr.DataTree):
        return f"the posterior of {source.attrs.get('model', 'an unknown model')}"
    return os.fspath(source)


def _defect(tree: xr.DataTree) -> str:
    """What keeps the tree from being a whole posterior; empty if nothing does."""
    flags = ("synthetic", "point_values", "trusted")
    for key in ("model", "error", "diagnosis", "tested_ranges", *flags):
        if key not in tree.attrs:
            return f"it has no attribute {key}"
    if tree.attrs["error"] not in ERRORS:
        return f"its error, {tree.attrs['error']!r}, is unknown"
    try:
        drawn, data = layout.draws_of(tree), layout.specimens_of(tree)
        values = drawn.values
        if data is not None and drawn.model.group:
            group_index(drawn.groups, data.groups(drawn.model.group))
        for key in ("tested_ranges", "lineage", "given_priors", "priors"):
            layout.stored(tree, key)
        layout.least_squares_of(tree)
    except (LookupError, ValueError, TypeError, RecursionError) as error:
        return f"a part is missing or malformed: {str(error).split('. ')[0]}"
    if ("nu" in values) != (tree.attrs["error"] == "student-t"):
        return "nu must be there with a Student-t error, and only then"
    signed = {*drawn.model.parameters, *drawn.model.correlations}
    for name, draws in {**values, **drawn.effects}.items():
        if draws.dtype.kind not in "fi" or not len(draws) or not np.isfinite(draws).all():
            return f"the draws of {name} are not all finite numbers"
        if name in values and name not in signed and (draws < 0).any():
            return f"{name} has negative draws"
    return correlation_defect(drawn.model, values)


def load(source: PosteriorLike) -> xr.DataTree:
    """A posterior, checked to be whole.

    Args:
        source: A fit's result, its file, or "published:NAME".
    """
    if isinstance(source, xr.DataTree):
        tree = source
        if tree.attrs.get("strandcal_format") != "posterior":
            raise InputError("This DataTree is not a strandcal posterior. Give what `fit` returns.")
    elif not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A {type(source).__name__} is not a posterior. Give what `fit` returns, a file "
            'name or "published:NAME".'
        )
    elif (text := os.fspath(source)).startswith(PREFIX):
        return published(text.removeprefix(PREFIX))
    else:
        tree = files.read_tree(source, "posterior", layout.FORMAT_VERSION)
    if defect := _defect(tree):
        raise InputError(f"{name_of(source)}: not a whole posterior ({defect}). Fit it again.")
    return tree


def save(posterior: PosteriorLike, path: files.PathLike, *, force: bool = False) -> None:
    """Write a posterior as netCDF, atomically.

    Args:
        posterior: A fit's result, its file, or "published:NAME".
        path: The file to write.
        force: Replace a file there even if it is not a posterior.
    """
    outputs.require_file(path, outputs.POSTERIOR, force)
    files.write_tree(path, load(posterior))
