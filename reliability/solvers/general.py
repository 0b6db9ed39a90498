"""`failure_probability`: one limit state, by any of the methods."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np
from scipy import special

from ...datasets.errors import InputError
from . import openturns_methods
from .estimate import UNDEFINED, Estimate, LimitState
from .form import DesignPoints, design_points
from .mixture import MIN_HITS, Mixture, mean_and_error
from .surface import surface_design_points

Method = Literal["form", "response-surface", "importance", "monte-carlo", "sorm", "subset"]

_STARTS = 8  # opposite pairs, beside the origin
_RIVAL_SHARE = 0.1


def _distinct_points(g: LimitState, method: Method) -> DesignPoints:
    """The design points found from the origin and from a shell around it, nearest first."""
    size = len(g.random)
    shell = np.random.default_rng(0).standard_normal((_STARTS, size))
    shell *= 3 / np.linalg.norm(shell, axis=1, keepdims=True)
    search = surface_design_points if method == "response-surface" else design_points
    found = search(g, np.vstack([np.zeros(size), shell, -shell]))
    u, kept = found.u, []
    for i in np.argsort(abs(found.beta), kind="stable"):
        if found.converged[i] and all(np.linalg.norm(u[i] - u[j]) > 0.5 for j in kept):
            kept.append(i)
    return DesignPoints(found.beta[kept], found.alpha[kept])


def _approximate(g: LimitState, points: DesignPoints, method: Method) -> Estimate:
    if not len(points.beta):
        return Estimate(
            "not-converged",
            message="No design point was found on g = 0: g may be flat, jump, or never change "
            'sign. Try "monte-carlo" or "subset".',
        )
    beta, tails = float(points.beta[0]), special.ndtr(-abs(points.beta))
    estimate = Estimate("converged", float(special.ndtr(-beta)), beta)
    if method == "sorm":
        estimate = openturns_methods.sorm(g, beta, points.u[0])
    if estimate.status == "converged" and tails[1:].sum() > _RIVAL_SHARE * tails[0]:
        message = (
            f"There are at least {len(tails)} design points, and this counts the nearest alone. "
            'Try "importance" or "subset".'
        )
        return replace(estimate, status="several-design-points", message=message)
    return estimate


def _simulate(g: LimitState, mixture: Mixture, seed: int, target: float, budget: int) -> Estimate:
    """Sample until the rarer of failure and survival has the target COV."""
    rng, count, sums = np.random.default_rng(seed), 0, np.zeros((3, 2))
    while True:
        size = min(max(count // 2, 10_000), 1 + 2_000_000 // len(g.random), budget - count)
        u, weight = mixture.sample(size, rng)
        value = g(u)
        if np.isnan(value).any():
            return UNDEFINED
        sums += [np.bincount(value > 0, weight**power, 2) for power in range(3)]
        count += size
        hits, (mean, error) = sums[0], mean_and_error(sums[1], sums[2], count)
        side = int(mean.argmin())
        reached = hits[side] >= MIN_HITS and error[side] <= target * mean[side]
        if reached or count >= budget:
            break
    tail = float(mean[side]) if hits[side] else min(mixture.unseen(count), 1.0)
    pf, beta = (1 - tail, special.ndtri(tail)) if side else (tail, -special.ndtri(tail))
    if not hits[side]:
        what, end = ("survived", "lower") if side else ("failed", "upper")
        message = f"None of {count:,} samples {what}: pf is a 95% {end} bound."
        return Estimate("bound", pf, float(beta), message=message)
    estimate = Estimate("converged", pf, float(beta), float(error[side] / pf))
    message = f"{count:,} samples did not reach the target COV. Raise max_evaluations."
    return estimate if reached else replace(estimate, status="imprecise", message=message)


def failure_probability(
    g: Callable[..., Any],
    variables: Mapping[str, Any],
    method: Method = "form",
    *,
    seed: int = 0,
    target_cov: float = 0.02,
    max_evaluations: int = 2_000_000,
) -> Estimate:
    """P(g ≤ 0) for independent variables.

    `variables` maps names to frozen scipy distributions or numbers, and `g` takes them as
    keyword arrays. The sampling methods stop at `target_cov`, or after `max_evaluations`
    samples. `sorm` and `subset` need OpenTURNS. Read `status` before using `pf` or `beta`.
    """
    if method not in get_args(Method):
        raise InputError(f"method: {method!r} is unknown. Use {', '.join(get_args(Method))}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed: must be a whole number from 0, not {seed!r}.")
    if not 0 < target_cov < 1:
        raise InputError(f"target_cov: must lie between 0 and 1, not {target_cov!r}.")
    if not 100 <= max_evaluations < np.inf:
        raise InputError(f"max_evaluations: must be 100 or more, not {max_evaluations!r}.")
    if method in ("sorm", "subset"):
        openturns_methods.openturns()
    state, budget = LimitState(g, variables), int(max_evaluations)

    points = DesignPoints(np.empty(0), np.empty((0, len(state.random))))
    if method not in ("monte-carlo", "subset"):
        points = _distinct_points(state, method)
    if method == "subset":
        estimate = openturns_methods.subset(state, seed, target_cov, budget)
    elif method in ("importance", "monte-carlo"):
        # Square roots, since FORM's own ranking of its points may be far out.
        mixture = Mixture.about(points.u, np.sqrt(special.ndtr(-abs(points.beta))))
        estimate = _simulate(state, mixture, seed, target_cov, budget)
    else:
        estimate = _approximate(state, points, method)

    if len(points.beta):
        values = state.physical(points.u[:1])
        estimate = replace(
            estimate,
            design_point={name: float(values[name][0]) for name in state.random},
            alpha=dict(zip(state.random, points.alpha[0].tolist(), strict=True)),
        )
    return replace(estimate, method=method, evaluations=state.evaluations)
