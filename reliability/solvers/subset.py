"""Subset simulation (Au and Beck 2001), with preconditioned Crank–Nicolson steps."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .estimate import UNDEFINED, Estimate, LimitState

_CHAINS = 500
_STEPS = 10
_MIN_RUNS = 8
_MAX_LEVELS = 20
_ACCEPTANCE = 0.44
_STUCK = Estimate(
    "not-converged",
    message="The levels did not reach g = 0: failure is impossible, too rare, or hidden by a "
    'region where g is flat. Try "monte-carlo" for a bound.',
)


def _run(
    g: Callable[[np.ndarray], np.ndarray], size: int, rng: np.random.Generator
) -> tuple[float, float] | Estimate:
    """One run's Pf and its variance if the levels were independent, or why there is none."""
    u = rng.standard_normal((_CHAINS * _STEPS, size))
    value, pf, relative_variance, step = g(u), 1.0, 0.0, 0.6
    for _ in range(_MAX_LEVELS):
        if np.isnan(value).any():
            return UNDEFINED
        level = max(np.sort(value)[_CHAINS - 1], 0.0)
        below = np.flatnonzero(value <= level)
        share = len(below) / len(value)
        by_chain = (value <= level).reshape(_STEPS, _CHAINS).mean(0)
        pf, relative_variance = pf * share, relative_variance + by_chain.var() / _CHAINS / share**2
        if level == 0:
            return pf, relative_variance * pf**2
        if share == 1:
            break
        seeds = rng.choice(below, _CHAINS, replace=False)
        points, values = [u[seeds]], [value[seeds]]
        for _ in range(_STEPS):
            trial = np.sqrt(1 - step**2) * points[-1] + step * rng.standard_normal((_CHAINS, size))
            there = g(trial)
            moves = ~(there > level)  # a NaN is kept, to be seen
            points.append(np.where(moves[:, None], trial, points[-1]))
            values.append(np.where(moves, there, values[-1]))
            step = min(step * np.exp(moves.mean() - _ACCEPTANCE), 1.0)
        u, value = np.concatenate(points[1:]), np.concatenate(values[1:])
    return _STUCK


def subset(state: LimitState, seed: int, target_cov: float, max_evaluations: int) -> Estimate:
    """The mean of independent runs.

    One run understates its error, since its levels are correlated. The error here is the
    scatter between runs, or the runs' own estimate where that is larger.
    """
    rng, runs = np.random.default_rng(seed), []
    g = state.standardised(rng)
    while True:
        run = _run(g, state.size, rng)
        if isinstance(run, Estimate):
            return run
        runs.append(run)
        values, variances = np.transpose(runs)
        variance = max(variances.mean(), values.var(ddof=1) if len(runs) > 1 else 0.0)
        pf = float(values.mean())
        if pf >= 1:
            pf = 0.05 ** (1 / (_CHAINS * _STEPS))
            message = "Every sample failed: pf is a 95% lower bound."
            return Estimate("bound", pf, float(-special.ndtri(pf)), message=message)
        cov, beta = float(np.sqrt(variance / len(runs)) / pf), float(-special.ndtri(pf))
        if len(runs) >= _MIN_RUNS and cov <= target_cov:
            return Estimate("converged", pf, beta, cov)
        if state.evaluations >= max_evaluations:
            message = f"The COV is {cov:.2g} after {len(runs)} runs. Raise max_evaluations."
            return Estimate("imprecise", pf, beta, cov, message=message)
