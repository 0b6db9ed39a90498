"""Where things are in a posterior's tree. The manual describes the format."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...common import files
from ...common.errors import InputError
from ...models import strand
from ..model import formula
from ..model.closed_form import LeastSquares
from ..model.definition import VARIATION, Model, bundled_model, model_from_json
from ..model.priors import parse
from ..model.problem import Problem
from ..model.specimens import CENSORING, SAME_SIZE, Specimens, stated_values
from .draws import Draws, blocks

FORMAT_VERSION = 3
"""The newest. A posterior is written in the oldest format that can hold it."""
CHAINS = 4
IMPORTED = "imported"
"""The `method` of draws that were made elsewhere."""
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
    "variation": {},
    "caveats": [],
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


def over_draws(values: Mapping[str, np.ndarray], chains: int, last: str = "row") -> xr.Dataset:
    """Arrays whose first axis holds the chains end to end, as an ArviZ group."""
    variables = {
        name: (("chain", "draw", last)[: v.ndim + 1], v.reshape(chains, -1, *v.shape[1:]))
        for name, v in values.items()
    }
    group = xr.Dataset(variables)
    return group.assign_coords({dim: np.arange(size) for dim, size in group.sizes.items()})


def posterior_group(draws: Draws, chains: int) -> xr.Dataset:
    """The parameters, and each group's effects."""
    group = over_draws({**draws.values, **draws.effects}, chains, "group")
    labels = np.array(draws.groups, dtype=object)
    return group.assign_coords(group=labels) if draws.effects else group


def format_needed(problem: Problem) -> int:
    """The oldest format whose releases would neither misread this fit nor fail to update it."""
    if (model := problem.model).correlated:
        return 3
    used = {part[0] for whole in model.formulas for part in formula.parts(whole)}
    new = (
        model.text or model.scatter or model.group or "unstressed_rate" in problem.priors,
        used & set(formula.ERROR_FUNCTIONS) or "unstressed_rate" in problem.given,
        not all(parse(name, text).in_format_1 for name, text in problem.given.items()),
    )
    return 2 if any(new) else 1


def new_tree(draws: Draws, chains: int, **attributes: Any) -> xr.DataTree:
    """A posterior without specimens. It is trusted unless the attributes say otherwise."""
    model = draws.model
    tree = xr.DataTree.from_dict({"posterior": posterior_group(draws, chains)})
    defaults = {
        "strandcal_format": "posterior",
        "format_version": 1,
        "model": model.name,
        "error": "student-t" if "nu" in draws.values else "normal",
        "synthetic": False,
        "point_values": False,
        "trusted": True,
        "diagnosis": "",
        "tested_ranges": {},
        "versions": files.versions("xarray"),
    }
    own: dict[str, Any] = {} if model.kind.published_name else {"own_model": model.to_json()}
    if model.scatter or model.group:
        terms = {key: getattr(model, key) for key in VARIATION}
        own |= {"variation": terms, "format_version": 2}
        if model.correlated:
            own |= {"variation": terms | {"correlated": True}, "format_version": 3}
    set_attributes(tree, **(defaults | own | attributes))
    return tree


def _variable_names(model: Model) -> dict[str, str]:
    """The variable that holds each column: its own name, if netCDF and the format allow it."""
    taken = (*_BOOKKEEPING, "row", "chain", "draw")
    columns = (model.response, *model.inputs, *model.kind.label_columns)
    return {
        name: name if name.isidentifier() and name.isascii() and name not in taken else f"x.{i}"
        for i, name in enumerate(columns)
    }


def add_specimens(tree: xr.DataTree, draws: Draws, specimens: Specimens) -> None:
    """Add the data, and the pointwise log-likelihood unless it would be too large."""
    model, rows = draws.model, {"row": np.arange(len(specimens))}
    names = _variable_names(model)
    kept = (specimens.unit, specimens.stressed.astype(np.int8), specimens.name, specimens.censoring)
    constant = {names[key]: ("row", values, {"column": key}) for key, values in specimens.x.items()}
    constant |= {
        name: ("row", values, {})
        for name, values in zip(_BOOKKEEPING, (*kept, specimens.row, specimens.batch), strict=True)
    }
    response = names[model.response]
    observed = {response: ("row", specimens.observed, {"column": model.response})}
    tree["observed_data"] = xr.DataTree(xr.Dataset(observed, rows))
    tree["constant_data"] = xr.DataTree(xr.Dataset(constant, rows))
    if specimens.other:
        numbered = enumerate(specimens.other.items())
        other = {f"x.{i}": ("row", values, {"column": key}) for i, (key, values) in numbered}
        tree["other_data"] = xr.DataTree(xr.Dataset(other, rows))
    if len(specimens) * len(draws) <= MAX_STORED_LIKELIHOOD:
        pointwise = np.empty((len(draws), len(specimens)), dtype=np.float32)
        for part in blocks(len(specimens), len(draws)):
            pointwise[:, part] = np.maximum(draws.log_likelihood(specimens[part]), -1e38)
        chains = tree["posterior"].sizes["chain"]
        tree["log_likelihood"] = xr.DataTree(over_draws({response: pointwise}, chains))


def is_imported(tree: xr.DataTree) -> bool:
    """Whether its draws were made elsewhere, under priors that it does not hold."""
    return tree.attrs.get("method") == IMPORTED


def variation_of(tree: xr.DataTree) -> dict[str, Any]:
    """Its growing scatter and groups. In format 1, an attribute of that name is the user's own."""
    return {} if tree.attrs.get("format_version") == 1 else stored(tree, "variation")


def model_of(tree: xr.DataTree) -> Model:
    """It reads only the attributes."""
    own, terms = stored(tree, "own_model"), variation_of(tree)
    model = bundled_model(tree.attrs["model"]) if own is None else model_from_json(own)
    if not terms:
        return model
    texts: dict[str, Any] = {key: str(terms[key]) for key in ("scatter", "clock", "group")}
    correlated = bool(terms.get("correlated"))
    return replace(model, **texts, varying=tuple(terms["varying"]), correlated=correlated)


def variables_of(tree: xr.DataTree) -> Sequence[str]:
    """θ1, θ2, …, sigma, and then whichever other parameters there are."""
    model, present = model_of(tree), tree["posterior"].data_vars
    joint = [name for name in ("sigma_unstressed", "unstressed_rate") if name in present]
    terms = ["scatter"] * bool(model.scatter) + [*model.effects.values(), *model.correlations]
    return [*model.parameters, "sigma", *joint, *terms, *["nu"] * ("nu" in present)]


def draws_of(tree: xr.DataTree) -> Draws:
    group, model = tree["posterior"].dataset, model_of(tree)
    values = {n: group[n].transpose("chain", "draw").values.ravel() for n in variables_of(tree)}
    labels = tuple(map(str, group["group"].values)) if model.group else ()
    effects = {
        name: group[name].transpose("chain", "draw", "group").values.reshape(-1, len(labels))
        for name in model.effects
    }
    return Draws(model, values, labels, effects)


def specimens_of(tree: xr.DataTree) -> Specimens | None:
    """The specimens that the posterior carries; a published one has none."""
    if "observed_data" not in tree.children:
        return None
    model = model_of(tree)
    names = _variable_names(model)

    def read(name: Any, group: str = "constant_data") -> np.ndarray:
        values = tree[group].dataset[name].values
        return values.astype(object) if values.dtype.kind in "UT" else values

    others = tree["other_data"].data_vars if "other_data" in tree.children else {}
    return Specimens(
        x={key: read(name) for key, name in names.items() if key != model.response},
        observed=tree["observed_data"].dataset[names[model.response]].values,
        unit=read("unit"),
        bound=np.array([CENSORING[kind] for kind in read("censoring")], dtype=np.int8),
        stressed=read("stressed") == 1,
        name=read("specimen"),
        row=read("table_row"),
        batch=read("batch"),
        other={item.attrs["column"]: read(name, "other_data") for name, item in others.items()},
    )


def strand_sizes(tree: xr.DataTree) -> list[float]:
    """Each MUTS among the specimens, commonest first; the papers' if they have none."""
    if (data := specimens_of(tree)) is None:
        return [strand.MUTS_KN]
    stated = stated_values("muts_kN", model_of(tree), data)
    values, counts = np.unique(stated[stated > 0], return_counts=True)
    sizes: list[float] = []
    for size in values[np.argsort(-counts, kind="stable")]:
        if not np.isclose(size, sizes, rtol=SAME_SIZE).any():
            sizes.append(float(size))
    return sizes or [strand.MUTS_KN]


def least_squares_of(tree: xr.DataTree, key: str = "least_squares") -> LeastSquares | None:
    found = stored(tree, key)
    return None if found is None else LeastSquares.from_json(found)


def problem_of(tree: xr.DataTree, specimens: Specimens, any_priors: bool = False) -> Problem:
    """The posterior's model, priors and error, set to these specimens.

    Imported draws have no known priors. With `any_priors`, they get the defaults.
    """
    if is_imported(tree) and not any_priors:
        raise InputError(
            f"The draws of model {tree.attrs['model']} were made outside strandcal, which does not "
            "know their priors and so cannot fit them again. Give a result of `fit`."
        )
    earlier = least_squares_of(tree, "published_least_squares")
    given = stored(tree, "given_priors")
    present = tree["posterior"].data_vars
    bracket = "sigma_unstressed" in present and "unstressed_rate" not in present
    unstressed = tree.attrs.get("unstressed", "bracket" if bracket or "theta2" in given else "rate")
    return Problem(model_of(tree), specimens, given, tree.attrs["error"], earlier, unstressed)


def wet_fractions(tree: xr.DataTree) -> list[float]:
    """Each wet fraction among the exposed specimens; the lab's if there are none."""
    data = specimens_of(tree)
    stated = [] if data is None else stated_values("wet_fraction", model_of(tree), data)
    return np.unique(stated).tolist() or [strand.LAB_WET_FRACTION]
