"""SORM and subset simulation, through OpenTURNS."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from ...datasets.errors import InputError
from .estimate import UNDEFINED, Estimate, LimitState

_SAMPLES_PER_LEVEL = 5000
_MIN_RUNS = 8
_MAX_LEVELS = 20


def openturns() -> Any:
    """The module, or a message on how to get it."""
    try:
        import openturns as ot
    except ImportError:
        raise InputError(
            'This method needs OpenTURNS. In the strandcal folder, run pip install ".[openturns]".'
        ) from None
    return ot


def _event(g: Callable[[np.ndarray], np.ndarray], size: int) -> Any:
    ot = openturns()
    function = ot.PythonFunction(size, 1, func_sample=lambda u: g(np.array(u))[:, None])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(size)))
    return ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)


def sorm(g: LimitState, beta: float, u: np.ndarray) -> Estimate:
    """Tvedt's three-term formula at a design point, or Breitung's where only that applies."""
    ot = openturns()
    for formula in ("Tvedt", "Breitung"):
        # OpenTURNS raises these where the curvatures are outside a formula's range.
        with suppress(RuntimeError, TypeError):
            result = ot.SORMResult(ot.Point(u), _event(g, len(u)), bool(beta < 0))
            pf = getattr(result, f"getEventProbability{formula}")()
            if 0 < pf < 1:
                return Estimate("converged", pf, float(-special.ndtri(pf)))
    return Estimate(
        "not-converged",
        message='The surface bends too sharply at its design point for SORM. Try "subset".',
    )


def _subset_run(g: LimitState) -> tuple[float, float] | Estimate:
    """One run's Pf and variance, or why there is none."""
    ot, limit = openturns(), g.evaluations + _MAX_LEVELS * _SAMPLES_PER_LEVEL
    stopped: list[Estimate | Exception] = []
    stuck = Estimate(
        "not-converged",
        message="The levels did not reach g = 0: failure is impossible, too rare, or hidden by "
        'a region where g is flat. Try "monte-carlo" for a bound.',
    )

    def guarded(u: np.ndarray) -> np.ndarray:
        # Once everything counts as failed, OpenTURNS ends the run of its own accord.
        if not stopped:
            try:
                value = g(u)
            except Exception as error:
                stopped.append(error)
            else:
                if not np.isnan(value).any() and g.evaluations <= limit:
                    return np.clip(value, -1e150, 1e150)
                stopped.append(stuck if g.evaluations > limit else UNDEFINED)
        return np.full(len(u), -1.0)

    algorithm = ot.SubsetSampling(_event(guarded, len(g.random)), 2.0, 0.1)
    # One block for each step of the chains; with larger blocks they would not move.
    algorithm.setBlockSize(_SAMPLES_PER_LEVEL // 10)
    algorithm.setMaximumOuterSampling(10)
    try:
        algorithm.run()
    except (RuntimeError, TypeError):
        stopped.append(stuck)
    if stopped:
        if isinstance(stopped[0], Exception):
            raise stopped[0]
        return stopped[0]
    result = algorithm.getResult()
    pf = result.getProbabilityEstimate()
    if pf <= 0 or algorithm.getThresholdPerStep()[-1] > 0:
        return stuck
    return pf, max(result.getVarianceEstimate(), 0.0)


def subset(g: LimitState, seed: int, target_cov: float, max_evaluations: int) -> Estimate:
    """The mean of independent runs of subset simulation (Au and Beck 2001).

    One run understates its error, since its levels are correlated. The error here is the
    scatter between runs, or the runs' own estimate where that is larger.
    """
    generator = openturns().RandomGenerator
    state, runs = generator.GetState(), []
    generator.SetSeed(int(np.random.SeedSequence(seed).generate_state(1)[0]))
    try:
        while True:
            run = _subset_run(g)
            if isinstance(run, Estimate):
                return run
            runs.append(run)
            values, variances = np.transpose(runs)
            variance = max(variances.mean(), values.var(ddof=1) if len(runs) > 1 else 0.0)
            pf = float(values.mean())
            if pf >= 1:
                pf = 0.05 ** (1 / _SAMPLES_PER_LEVEL)
                message = "Every sample failed: pf is a 95% lower bound."
                return Estimate("bound", pf, float(-special.ndtri(pf)), message=message)
            cov, beta = float(np.sqrt(variance / len(runs)) / pf), float(-special.ndtri(pf))
            if len(runs) >= _MIN_RUNS and cov <= target_cov:
                return Estimate("converged", pf, beta, cov)
            if g.evaluations >= max_evaluations:
                message = f"The COV is {cov:.2g} after {len(runs)} runs. Raise max_evaluations."
                return Estimate("imprecise", pf, beta, cov, message=message)
    finally:
        generator.SetState(state)
