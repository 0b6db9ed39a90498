"""`to_pymc`: a posterior's model, to read, change and sample in PyMC."""

from typing import TYPE_CHECKING

from ..common.errors import InputError
from ..common.notices import warn
from .posterior import layout
from .posterior.notices import notices_of
from .posterior.storage import PosteriorLike, load, name_of
from .sampler.imports import importing
from .sampler.inputs import in_columns

if TYPE_CHECKING:
    import pymc as pm


def to_pymc(posterior: PosteriorLike) -> "pm.Model":
    """The `pm.Model` of a fit: its priors, its likelihood and its specimens.

    `pm.sample` on it gives variables with the posterior's own names, which `from_arviz` takes back.
    The observed variable is named as the response, and is in its unit. The table's columns are
    `pm.Data` over `row`, and so are the priors' arguments, such as `exponent_prior_sigma`: each a
    vector of one. A flat prior stays flat, so PyMC refuses to draw from it.

    Args:
        posterior: A fit's result or its file.

    >>> with to_pymc("fit.nc"):
    ...     data = pm.sample()
    """
    tree = load(posterior)
    if (specimens := layout.specimens_of(tree)) is None:
        raise InputError(
            f"{name_of(posterior)} carries no specimens, so it has no likelihood. Give what `fit` "
            "or `update` returns."
        )
    problem = layout.problem_of(tree, specimens)
    with importing():
        from .sampler.density import define
        from .sampler.parametrisation import AroundDraws

    how = AroundDraws(problem, layout.draws_of(tree))
    warn(notices_of(tree, name_of(posterior)))
    return define(*in_columns(problem), problem.groups, how)[0]
