"""`failure_probability`: one limit state, by any of the methods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np
from scipy import special

from ...common.errors import InputError
from ...common.notices import warn, warning
from .beta import beta_error
from .driver import FIRST_ORDER_TOLERANCE, Search, mixture_of, quick_sample
from .estimate import UNDEFINED, Estimate, Function, LimitState, NotElementwise, Status
from .mixture import Mixture
from .second_order import second_order_beta
from .sequence import sampled_curve
from .subset import subset

Method = Literal["form", "response-surface", "importance", "monte-carlo", "sorm", "subset"]

_OTHER_POINTS_SHARE = 0.1
_SECOND_ORDER_TOLERANCE = 0.1
_LARGEST_CORRECTION = 1.0
_POINT_BY_POINT = (
    "g gives a point another value alone than among others, so it is evaluated point by point, "
    "which is slow. np.mean([a, b]) and np.min([a, b]) combine all the points: give them axis=0. "
    "If g draws random numbers, make those variables."
)


def _estimate(beta: float, status: Status, message: str = "", cov: float = np.nan) -> Estimate:
    return Estimate(status, float(special.ndtr(-beta)), float(beta), float(cov), message=message)


def _weakest_mode(search: Search) -> int:
    return int(np.nan_to_num(search.points.beta[0, 0], nan=np.inf).argmin())


def _approximate(state: LimitState, search: Search, method: Method, seed: int) -> Estimate:
    """FORM or SORM at the nearest design point, if a quick sample bears it out."""
    mode = _weakest_mode(search)
    nearest = search.points[0, 0, mode]
    beta = form = float(nearest.beta)
    if not nearest.converged:
        return Estimate(
            "not-converged",
            message="No design point was found on g = 0: g may be flat, jump, or never change "
            'sign. Try "importance" or "subset".',
        )
    if method == "sorm":
        beta = second_order_beta(partial(state.of_mode, mode), form, nearest.alpha)
        if not abs(beta - form) <= _LARGEST_CORRECTION:
            return Estimate(
                "not-converged",
                message="The surface bends too sharply at its design point for SORM's correction "
                'to be believed. Try "importance" or "subset".',
            )
    tails = special.ndtr(-np.sign(form) * search.points.beta[search.points.converged])
    if tails.sum() > (1 + _OTHER_POINTS_SHARE) * special.ndtr(-abs(form)) and (
        form > 0 or state.modes == 1
    ):
        message = (
            f"There are at least {len(tails)} design points, and this counts the nearest alone. "
            'Try "importance" or "subset".'
        )
        return _estimate(beta, "several-design-points", message)
    sampled, error, bound = np.ravel(quick_sample(search, seed, np.inf))
    tolerance = _SECOND_ORDER_TOLERANCE if method == "sorm" else FIRST_ORDER_TOLERANCE
    if abs(sampled - beta) <= tolerance + 2 * error:
        return _estimate(beta, "converged")
    evidence = f"gives β = {sampled:.2f}" if bound == 0 else "could not confirm it"
    message = f'This β may be far out: a quick sample {evidence}. Try "importance" or "subset".'
    return _estimate(beta, "imprecise", message)


def _simulate(
    state: LimitState, mixture: Mixture, seed: int, target: float, budget: int
) -> Estimate:
    """Sample until the rarer of failure and survival has the target COV."""
    curve = sampled_curve(
        state.first_failure, 1, mixture, budget, seed, target_cov=target, limit=np.inf
    )
    beta, error, bound = np.ravel(curve)
    if np.isnan(beta):
        return UNDEFINED
    if bound:
        what, end = ("failed", "upper") if bound > 0 else ("survived", "lower")
        message = f"Too few of {budget:,} samples {what}: pf is a 95% {end} bound."
        return _estimate(beta, "bound", message)
    cov = error / beta_error(beta, special.ndtr(-beta))
    if curve.cov[0] <= target:
        return _estimate(beta, "converged", cov=cov)
    message = f"{budget:,} samples did not reach the target COV. Raise max_evaluations."
    return _estimate(beta, "imprecise", message, cov)


def _checked_subset(estimate: Estimate, state: LimitState, seed: int) -> Estimate:
    """The levels follow the mode with the smallest numbers, and may pass a likelier one by."""
    if estimate.status not in ("converged", "imprecise"):
        return estimate
    try:
        search = Search(state)
    except Exception:  # g is not defined somewhere that the levels had no need of
        return estimate
    sampled, error, _ = np.ravel(quick_sample(search, seed, np.inf))
    own_error = beta_error(np.array(estimate.beta), np.array(estimate.cov * estimate.pf))
    if not estimate.beta - sampled > 0.05 + 3 * np.hypot(error, own_error):
        return estimate
    message = (
        f"The levels missed a way to fail: a quick sample gives β = {sampled:.2f}. Try "
        '"importance", or give g as a list of its modes.'
    )
    return replace(estimate, status="imprecise", message=message)


def _solve(
    state: LimitState, method: Method, seed: int, target_cov: float, budget: int
) -> Estimate:
    if method == "monte-carlo":
        estimate = _simulate(state, Mixture.plain(state.size), seed, target_cov, budget)
    elif method == "subset":
        estimate = _checked_subset(subset(state, seed, target_cov, budget), state, seed)
    else:
        search = Search(state, method)
        if method == "importance":
            estimate = _simulate(state, mixture_of([search], np.inf), seed, target_cov, budget)
        else:
            estimate = _approximate(state, search, method, seed)
        if (nearest := search.points[0, 0, _weakest_mode(search)]).converged:
            values = state.physical(nearest.u[None])
            estimate = replace(
                estimate,
                design_point={name: float(values[name][0]) for name in state.random},
                alpha=dict(zip(state.random, nearest.alpha.tolist(), strict=True)),
            )
    return estimate


def failure_probability(
    g: Function | Sequence[Function],
    variables: Mapping[str, Any],
    method: Method = "form",
    *,
    seed: int = 0,
    target_cov: float = 0.02,
    max_evaluations: int = 2_000_000,
) -> Estimate:
    """P(g ≤ 0) for independent variables. Read `status` before using `pf` or `beta`.

    Args:
        g: The limit state, which takes the variables as keyword arrays. A list of functions is a
            series system, and each takes the variables that it names. One that is not
            elementwise is evaluated point by point, with a warning.
        variables: Maps names to frozen scipy distributions, or to numbers.
        method: "form", "response-surface", "sorm", "importance", "monte-carlo" or "subset".
        seed: Of the random numbers. The same seed gives the same result.
        target_cov: Sampling stops when the error of Pf, over Pf, is this small.
        max_evaluations: Or after this many samples.
    """
    if method not in get_args(Method):
        raise InputError(f"method: {method!r} is unknown. Use {', '.join(get_args(Method))}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed: must be a whole number from 0, not {seed!r}.")
    if not 0 < target_cov < 1:
        raise InputError(f"target_cov: must lie between 0 and 1, not {target_cov!r}.")
    if not 100 <= max_evaluations < np.inf:
        raise InputError(f"max_evaluations: must be 100 or more, not {max_evaluations!r}.")
    state, estimate = LimitState(g, variables), None
    while estimate is None:
        try:
            estimate = _solve(state, method, seed, target_cov, int(max_evaluations))
        except NotElementwise:  # it starts again, with that mode evaluated point by point
            warn([warning(_POINT_BY_POINT)])
    return replace(estimate, method=method, evaluations=state.evaluations)
