"""Where things are in a posterior's tree. The manual describes the format."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...datasets import files
from ..model.closed_form import LeastSquares
from ..model.definition import Model, bundled_model, model_from_json
from ..model.problem import Problem
from ..model.specimens import CENSORING, Specimens
from .draws import Draws, blocks

FORMAT_VERSION = 1
CHAINS = 4
MAX_STORED_LIKELIHOOD = 10_000_000
"""Rows × draws: 40 MB. `check` and `compare` do not need the group, and work in blocks."""

_JSON_DEFAULTS: Mapping[str, Any] = {
    "tested_ranges": {},
    "priors": {},
    "given_priors": {},
    "lineage": [],
    "notes": [],
    "diagnostics": {},
    "least_squares": None,
    "published_least_squares": None,
    "own_model": None,
    "versions": {},
}
_BOOKKEEPING = ("unit", "stressed", "specimen", "censoring", "table_row", "batch")


def stored(tree: xr.DataTree, key: str) -> Any:
    """A root attribute that holds JSON."""
    return json.loads(tree.attrs.get(key) or json.dumps(_JSON_DEFAULTS[key]))


def set_attributes(tree: xr.DataTree, **values: Any) -> None:
    """Set root attributes, as JSON where the format says so, and flags as 0 or 1."""
    for key, value in values.items():
        if key in _JSON_DEFAULTS:
            value = json.dumps(value)
        tree.attrs[key] = int(value) if isinstance(value, bool | np.bool_) else value


def over_draws(values: Mapping[str, np.ndarray], chains: int) -> xr.Dataset:
    """Arrays whose first axis holds the chains end to end, as an ArviZ group."""
    variables = {
        name: (("chain", "draw", "row")[: v.ndim + 1], v.reshape(chains, -1, *v.shape[1:]))
        for name, v in values.items()
    }
    group = xr.Dataset(variables)
    return group.assign_coords({dim: np.arange(size) for dim, size in group.sizes.items()})


def new_tree(draws: Draws, chains: int, **attributes: Any) -> xr.DataTree:
    """A posterior without specimens. It is trusted unless the attributes say otherwise."""
    model = draws.model
    tree = xr.DataTree.from_dict({"posterior": over_draws(draws.values, chains)})
    defaults = {
        "strandcal_format": "posterior",
        "format_version": FORMAT_VERSION,
        "model": model.name,
        "error": "student-t" if "nu" in draws.values else "normal",
        "synthetic": False,
        "point_values": False,
        "trusted": True,
        "diagnosis": "",
        "tested_ranges": {},
        "versions": files.versions("xarray"),
    }
    own = {} if model.bundled else {"own_model": model.to_json()}
    set_attributes(tree, **(defaults | own | attributes))
    return tree


def _variable_names(model: Model) -> dict[str, str]:
    """The variable that holds each column: its own name, if netCDF and the format allow it."""
    taken = (*_BOOKKEEPING, "row", "chain", "draw")
    columns = (model.response, *model.columns, *(["void_type"] if model.bundled else []))
    return {
        name: name if name.isidentifier() and name.isascii() and name not in taken else f"x.{i}"
        for i, name in enumerate(columns)
    }


def add_specimens(tree: xr.DataTree, draws: Draws, specimens: Specimens) -> None:
    """Add the data, and the pointwise log-likelihood unless it would be too large."""
    model, rows = draws.model, {"row": np.arange(len(specimens))}
    names = _variable_names(model)
    kinds = {code: kind for kind, code in CENSORING.items()}
    censoring = np.array([kinds[code] for code in specimens.bound], dtype=object)
    kept = (specimens.unit, specimens.stressed.astype(np.int8), specimens.name, censoring)
    constant = {names[key]: ("row", values, {"column": key}) for key, values in specimens.x.items()}
    constant |= {
        name: ("row", values, {})
        for name, values in zip(_BOOKKEEPING, (*kept, specimens.row, specimens.batch), strict=True)
    }
    response = names[model.response]
    observed = {response: ("row", specimens.observed, {"column": model.response})}
    tree["observed_data"] = xr.DataTree(xr.Dataset(observed, rows))
    tree["constant_data"] = xr.DataTree(xr.Dataset(constant, rows))
    if len(specimens) * len(draws) <= MAX_STORED_LIKELIHOOD:
        pointwise = np.empty((len(draws), len(specimens)), dtype=np.float32)
        for part in blocks(len(specimens), len(draws)):
            pointwise[:, part] = np.maximum(draws.log_likelihood(specimens[part]), -1e38)
        chains = tree["posterior"].sizes["chain"]
        tree["log_likelihood"] = xr.DataTree(over_draws({response: pointwise}, chains))


def model_of(tree: xr.DataTree) -> Model:
    own = stored(tree, "own_model")
    return bundled_model(tree.attrs["model"]) if own is None else model_from_json(own)


def variables_of(tree: xr.DataTree) -> Sequence[str]:
    """θ1, θ2, …, sigma, and then sigma_unstressed and nu where they exist."""
    optional = [name for name in ("sigma_unstressed", "nu") if name in tree["posterior"]]
    return [*model_of(tree).parameters, "sigma", *optional]


def draws_of(tree: xr.DataTree) -> Draws:
    group = tree["posterior"].dataset
    values = {name: group[name].transpose("chain", "draw").values for name in variables_of(tree)}
    return Draws(model_of(tree), {name: array.ravel() for name, array in values.items()})


def specimens_of(tree: xr.DataTree) -> Specimens | None:
    """The specimens that the posterior carries; a published one has none."""
    if "observed_data" not in tree.children:
        return None
    model = model_of(tree)
    names = _variable_names(model)

    def read(name: str) -> np.ndarray:
        values = tree["constant_data"].dataset[name].values
        return values.astype(object) if values.dtype.kind in "UT" else values

    return Specimens(
        x={key: read(name) for key, name in names.items() if key != model.response},
        observed=tree["observed_data"].dataset[names[model.response]].values,
        unit=read("unit"),
        bound=np.array([CENSORING[kind] for kind in read("censoring")], dtype=np.int8),
        stressed=read("stressed") == 1,
        name=read("specimen"),
        row=read("table_row"),
        batch=read("batch"),
    )


def least_squares_of(tree: xr.DataTree, key: str = "least_squares") -> LeastSquares | None:
    found = stored(tree, key)
    return None if found is None else LeastSquares.from_json(found)


def problem_of(tree: xr.DataTree, specimens: Specimens) -> Problem:
    """The posterior's model, priors and error, set to these specimens."""
    earlier = least_squares_of(tree, "published_least_squares")
    given = stored(tree, "given_priors")
    return Problem(model_of(tree), specimens, given, tree.attrs["error"], earlier)
