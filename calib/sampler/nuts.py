"""Gives a problem's numbers to its tape, and runs nutpie on that density."""

import threading
from typing import Any

import numpy as np

from ..model.problem import Problem
from ..posterior.layout import CHAINS
from . import cache, inputs
from .imports import importing
from .kernel import Evaluator
from .tape import RecordingError
from .whitening import Whitening

with importing():
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

_WORTH_THREADS = 30_000
"""With fewer numbers in an evaluation, threads would only queue for Python's lock."""
# nutpie's statistics, under the names that ArviZ looks for.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}


def _recording() -> Any:
    """The module, which takes seconds to import."""
    with importing():
        from . import recording
    return recording


def evaluator_for(problem: Problem, space: Whitening) -> tuple[Evaluator, list[str]]:
    """The problem's density over the unbounded point of `space`, and a note if it has no tape."""
    shape, rows, numbers = inputs.in_features(problem)
    described = (shape, rows, numbers, len(problem.groups), space)
    try:
        tape = cache.tape_of(shape, lambda: _recording().record(*described))
    except RecordingError as error:
        slower = f"PyMC itself computed the density, which is slower than strandcal's way: {error}."
        return _recording().Compiled(*described), [slower]
    given = inputs.merged(shape, rows) | numbers | space.inputs
    return Evaluator(tape, given, len(space.origin)), []


def thread_count(evaluator: Evaluator) -> int | None:
    """How many threads run the chains. None lets nutpie take one for each, if it has the cores."""
    return None if evaluator.work > _WORTH_THREADS else 1


def run(
    evaluator: Evaluator,
    space: Whitening,
    *,
    draws: int,
    tune: int,
    target_accept: float,
    seed: int,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """z as chains × draws × its length, and the sampler's statistics as chains × draws."""
    size, lock = len(space.origin), threading.Lock()

    def new_density() -> Any:
        return evaluator.with_gradient("log_density", space.origin, space.factor)

    trial = new_density()

    def start(seed: int) -> np.ndarray:
        """Scattered about the centre, and nearer to it if the density has no value there."""
        z = np.random.default_rng(seed).uniform(-1, 1, size)
        with lock:
            for _ in range(20):
                value, gradient = trial(z)
                if np.isfinite([value, *gradient]).all():
                    break
                z /= -2
        return z

    compiled = from_pyfunc(
        size,
        new_density,
        lambda *seeds: lambda z: {"z": z.copy()},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=start,
    )
    running: Any = nutpie.sample(
        compiled,
        draws=draws,
        tune=tune,
        chains=CHAINS,
        cores=thread_count(evaluator),
        seed=seed,
        target_accept=target_accept,
        maxdepth=5 if space.stepped else 10,  # at a jump, the steps shrink without end
        save_warmup=False,
        progress_bar=False,
        blocking=False,  # a blocking call would answer Ctrl-C with a partial result
    )
    try:
        trace = running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise
    statistics = {new: trace["sample_stats"][old].values for old, new in _STATISTICS.items()}
    return trace["posterior"]["z"].values, statistics
