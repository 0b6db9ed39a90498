"""`to_arviz`: a posterior for ArviZ's summaries and plots."""

from typing import Any

import numpy as np
import xarray as xr

from .fitting import require_seed
from .model.problem import Problem
from .model.specimens import Specimens
from .posterior import layout
from .posterior.draws import Draws
from .posterior.storage import PosteriorLike, load
from .sampler.imports import importing

_PRIOR_DRAWS = 1000
_GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data")


def _prior(problem: Problem, rng: np.random.Generator) -> Draws | None:
    """None if it is improper. After an update of a paper's posterior, that is the prior."""
    model, priors = problem.model, problem.priors
    proper = {name: prior for name, prior in priors.items() if prior.proper}
    values = {name: prior.draw(rng, _PRIOR_DRAWS) for name, prior in proper.items()}
    if problem.earlier is not None:
        if set(proper) - {"nu"}:  # it is then a product of two densities
            return None
        theta, values["sigma"] = problem.earlier.draw(_PRIOR_DRAWS, rng)
        values |= zip(model.parameters, theta, strict=True)
    if len(values) < len(priors):
        return None
    values = problem.to_variables(values)
    effects = {name: np.empty((_PRIOR_DRAWS, 0)) for name in model.effects}
    return Draws(model, values, (), effects).with_groups_of(problem.specimens, rng)


def _simulated(draws: Draws, data: Specimens, rng: np.random.Generator) -> np.ndarray:
    """New results at the specimens' conditions, uncensored, in the response's unit."""
    mean, scale = draws.mean_and_scale(data)
    with np.errstate(over="ignore", invalid="ignore"):
        return draws.to_response(mean + scale * draws.noise(len(data), rng), data.unit)


def _groups(tree: xr.DataTree, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    groups = {name: tree[name].to_dataset() for name in _GROUPS if name in tree.children}
    if (data := layout.specimens_of(tree)) is None:
        return groups
    chains, length = (groups["posterior"].sizes[name] for name in ("chain", "draw"))
    step = -(-len(data) * chains * length // layout.MAX_STORED_LIKELIHOOD)
    kept = {"draw": slice(None, None, step)}
    groups = {name: group.isel(kept, missing_dims="ignore") for name, group in groups.items()}
    draws = layout.draws_of(tree)[np.arange(chains * length).reshape(chains, -1)[:, ::step].ravel()]
    (response,) = map(str, groups["observed_data"].data_vars)
    for name, values in {
        "log_likelihood": draws.log_likelihood(data),
        "posterior_predictive": _simulated(draws, data, rng),
    }.items():
        group = layout.over_draws({response: values}, chains)
        groups[name] = group.assign_coords(draw=groups["posterior"]["draw"].values)
    prior = None if layout.is_imported(tree) else _prior(layout.problem_of(tree, data), rng)
    if prior is not None:
        simulated = _simulated(prior.thinned(len(draws)), data, rng)
        groups["prior"] = layout.posterior_group(prior.thinned(len(draws)), 1)
        groups["prior_predictive"] = layout.over_draws({response: simulated}, 1)
    return groups


def to_arviz(posterior: PosteriorLike, *, seed: int = 0) -> Any:
    """What the installed ArviZ takes: an `InferenceData` before ArviZ 1, and then a `DataTree`.

    It adds `posterior_predictive`, `prior` and `prior_predictive`. A flat prior, such as the closed
    form's, has no draws, and so neither of the last two. Draws are thinned if rows × draws would
    pass ten million.

    Args:
        posterior: A fit's result, its file, or "published:NAME".
        seed: Of the simulated groups, from 0 up.
    """
    require_seed(seed)
    tree = load(posterior)
    groups = _groups(tree, np.random.default_rng(seed))
    with importing():
        import arviz

    library: Any = arviz
    if int(library.__version__.split(".")[0]) < 1:
        return library.InferenceData(attrs=dict(tree.attrs), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=tree.attrs), **groups})
