"""The papers' parameters as posteriors: `published:AV`, `published:model4` and so on."""

import numpy as np
import xarray as xr

from ...datasets import published_design
from ...models import strand
from ..model import closed_form, coordinates
from ..model.closed_form import LeastSquares
from ..model.definition import Model, bundled_model
from ..model.extrapolation import tested_ranges
from ..model.kinds import X
from . import layout
from .draws import Draws

PREFIX = "published:"
_DRAWS = 4000


def _design(model: Model) -> X:
    design = published_design(model.name)
    return {name: design[name].to_numpy(dtype=float) for name in model.columns}


def _least_squares(model: Model, theta: np.ndarray, sigma: float) -> LeastSquares:
    """θ̂ as printed, GᵀG from the published design, and νs² from the printed σ.

    Gardoni et al. (2009), Table 2, gives the posterior mean of σ², which is νs²/(ν − 2). Model 1's
    SD is a sample SD, which we take to be of that paper's ten as-received strands.
    """
    x = _design(model)
    count = len(x["exposure_years"])
    root = closed_form.solve(model.design(x, count), np.zeros(count)).root
    dof = count - model.size
    return LeastSquares(theta, root, sigma**2 * (dof if model.log_scale else dof - 2), count)


def published(name: str) -> xr.DataTree:
    """The rebuilt exact posterior of a linear model, or the point values of Models 1 to 4."""
    model = bundled_model(name)
    spec = strand.MODELS[model.name]
    theta, sigma = np.array(spec.theta), spec.sigma
    point = not model.linear or model.log_scale
    attributes = {
        "method": "published",
        "point_values": point,
        "lineage": [{"action": "published", "source": PREFIX + model.name}],
        # Pillai et al. (2014) give no ranges. Models 3 and 4 get those of the wet-dry tests of
        # Gardoni et al. (2009), from the same programme.
        "tested_ranges": {} if model.name == "model2" else tested_ranges(model, _design(model)),
    }
    if not model.linear:
        attributes["given_priors"] = coordinates.centred_priors(model.name)
    else:
        exact = _least_squares(model, theta, sigma)
        attributes["published_least_squares"] = exact.to_json()
        if not point:
            attributes |= {"least_squares": exact.to_json(), "seed": 0}
            theta, sigma = exact.draw(_DRAWS, np.random.default_rng(0))
    values = dict(zip(model.parameters, theta, strict=True)) | {"sigma": sigma}
    draws = Draws(model, {key: np.atleast_1d(value) for key, value in values.items()})
    return layout.new_tree(draws, 1 if point else layout.CHAINS, **attributes)
