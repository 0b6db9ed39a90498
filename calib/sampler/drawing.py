"""A problem's posterior draws, exact where there is a closed form."""

from dataclasses import replace

import numpy as np

from ...common.host import one_blas_thread
from ...common.progress import silent
from ..model import closed_form
from ..model.closed_form import LeastSquares
from ..model.problem import Problem, require_determined
from ..model.specimens import Specimens
from ..posterior.draws import Draws


def exact_fit(problem: Problem, size: int, seed: int) -> tuple[LeastSquares, Draws]:
    """The closed form of a linear model, and draws from it."""
    model, data = problem.model, problem.specimens
    y = data.y(model) - model.fixed_part(data.x)
    exact = closed_form.solve(model.design(data.x, len(data)), y, problem.earlier)
    theta, sigma = exact.draw(size, np.random.default_rng(seed))
    return exact, Draws(model, dict(zip(model.parameters, theta, strict=True), sigma=sigma))


def refit(problem: Problem, specimens: Specimens, size: int = 4000) -> tuple[Draws, bool]:
    """The same fit of other specimens, and whether it passed its diagnostics.

    Raises `InputError` if they cannot determine it.
    """
    problem = replace(problem, specimens=specimens)
    if problem.earlier is None:
        require_determined(problem, "the rest")
    with one_blas_thread():
        if problem.has_closed_form:
            return exact_fit(problem, size, 0)[1], True
        from .convergence import sample

        run = sample(problem, size, 0, silent)
    return run.draws, not run.diagnosis
