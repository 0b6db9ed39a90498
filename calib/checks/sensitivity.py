"""How much a fit owes to its priors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..model.problem import Problem
from ..posterior.draws import Draws

_NEAR_A_BOUND = 2.0
"""In posterior SDs. A posterior that fills a uniform prior has both bounds at 1.73."""


def _log_prior(problem: Problem, values: Mapping[str, np.ndarray]) -> np.ndarray:
    total = np.sum([p.log_density(values[name]) for name, p in problem.priors.items()], axis=0)
    if problem.earlier is None:
        return total
    theta = np.array([values[name] for name in problem.model.parameters])
    return total + problem.earlier.log_density(theta, values["sigma"])


def power_scaling(problem: Problem | None, draws: Draws) -> pd.DataFrame:
    """Reweight the draws as if the prior were squared (Kallioinen et al. 2024)."""
    rows = {}
    if problem is not None:
        values = problem.to_coordinates(draws.values)
        log_prior = _log_prior(problem, values)
        weights = np.exp(log_prior - log_prior.max())
        for name, prior in problem.priors.items():
            scaled = np.log(values[name]) if prior.log else values[name]
            if np.ptp(log_prior) > 0 and np.ptp(scaled) > 0 and not prior.fixed:
                standard = (scaled - scaled.mean()) / scaled.std()
                shift = np.average(standard, weights=weights)
                rows[name] = [shift, np.average((standard - shift) ** 2, weights=weights) ** 0.5]
    index, columns = pd.Index(list(rows)), pd.Index(["shift_sd", "sd_ratio"])
    return pd.DataFrame(list(rows.values()), index, columns, dtype=float)


def limited_by_bounds(problem: Problem | None, draws: Draws) -> list[str]:
    """The parameters that their prior's bounds cut short, which squaring it cannot show.

    A lower bound of 0 is physical, not a belief, and does not count. Nor do a correlation's.
    """
    values = problem.to_coordinates(draws.values) if problem else {}
    return [
        name
        for name, prior in (problem.priors.items() if problem else ())
        if prior.family != "beta"
        and min(prior.high - values[name].mean(), values[name].mean() - (prior.low or -np.inf))
        < _NEAR_A_BOUND * values[name].std()
    ]
