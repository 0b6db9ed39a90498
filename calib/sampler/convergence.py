"""Sampling a posterior until it passes its diagnostics, or saying why it does not."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from arviz_stats.base.array import array_stats

from ...common.errors import UntrustedError
from ...common.progress import Progress
from ..model.problem import Problem
from ..posterior.draws import Draws
from ..posterior.layout import CHAINS
from .kernel import Evaluator
from .whitening import whiten

MAX_R_HAT = 1.01
MIN_ESS = 1000
_TUNE = 600
# The target acceptance rate and the thinning of each attempt. A run that fails its diagnostics
# serves only to shape the space of the next, slower one.
_ATTEMPTS = ((0.9, 1), (0.98, 2), (0.997, 4))


@dataclass(frozen=True, eq=False)
class Run:
    """The last attempt."""

    draws: Draws
    statistics: dict[str, np.ndarray]
    diagnostics: dict[str, Any]
    diagnosis: str
    """Empty if the diagnostics pass."""
    notes: list[str]


def _r_hat_and_ess(chains: np.ndarray) -> dict[str, float]:
    """Of chains × draws (Vehtari et al. 2021). What cannot be computed gets the worst value."""
    if not np.isfinite(chains).all():
        return {"r_hat": np.inf, "ess_bulk": 0.0, "ess_tail": 0.0, "ess_mean": 0.0}
    stats: Any = array_stats
    with np.errstate(all="ignore"):
        r_hat = float(stats.rhat(chains))
        sizes = {
            "ess_bulk": stats.ess(chains, method="bulk"),
            "ess_tail": stats.ess(chains, method="tail", prob=(0.05, 0.95)),
            "ess_mean": stats.ess(chains, method="mean"),
        }
    sizes = {name: float(np.nan_to_num(size)) for name, size in sizes.items()}
    return {"r_hat": np.inf if np.isnan(r_hat) else r_hat} | sizes


def measure(
    values: Mapping[str, np.ndarray], divergences: int, chains: int = CHAINS
) -> dict[str, Any]:
    """R̂ and effective sample sizes of each variable, and the worst."""
    if chains == 1:  # R̂ needs two
        values, chains = {name: draws[len(draws) % 2 :] for name, draws in values.items()}, 2
    each = {name: _r_hat_and_ess(draws.reshape(chains, -1)) for name, draws in values.items()}
    return {
        "r_hat": max(found["r_hat"] for found in each.values()),
        "ess_bulk": min(found["ess_bulk"] for found in each.values()),
        "ess_tail": min(found["ess_tail"] for found in each.values()),
        "divergences": divergences,
        "parameters": each,
    }


def faults_of(diagnostics: Mapping[str, Any]) -> list[str]:
    """Each test that a run fails, in plain words."""
    each, faults = diagnostics["parameters"], []
    if not diagnostics["r_hat"] < MAX_R_HAT:
        name = max(each, key=lambda name: each[name]["r_hat"])
        faults.append(
            f"its chains disagree about {name} (R̂ {diagnostics['r_hat']:.3f}, which must be "
            f"below {MAX_R_HAT})"
        )
    if not diagnostics["ess_bulk"] >= MIN_ESS:
        name = min(each, key=lambda name: each[name]["ess_bulk"])
        faults.append(
            f"its draws of {name} are worth only {diagnostics['ess_bulk']:,.0f} independent ones "
            f"({MIN_ESS:,} are needed)"
        )
    if divergences := diagnostics["divergences"]:
        faults.append(f"{divergences:,} of its steps diverged, so it may have missed some values")
    return faults


def diagnose(diagnostics: Mapping[str, Any], draws: int) -> str:
    """What is wrong with a run and what to try, in plain words; empty if nothing is."""
    faults, divergences, advice = faults_of(diagnostics), diagnostics["divergences"], []
    if len(faults) > bool(divergences):
        advice.append(f"more draws (--draws {max(4 * draws, 4 * MIN_ESS)})")
    if divergences or draws >= 2 * MIN_ESS:
        advice += [
            "strandcal check, to find mistyped results",
            "a narrower prior on what the table says least about (--prior)",
            "more specimens over a wider range of exposures",
        ]
    return f"The sampler failed: {'; '.join(faults)}. Try {'; or '.join(advice)}." if faults else ""


def _draws(
    problem: Problem, evaluator: Evaluator, points: np.ndarray
) -> tuple[Draws, dict[str, np.ndarray]]:
    """The draws in the paper's θ, and every variable that the sampler moves."""
    model, priors = problem.model, problem.priors
    sampled = dict(zip(priors, evaluator.values("parameters", points).T, strict=True))
    values = problem.to_variables(sampled)
    effects = {name: evaluator.values(name, points) for name in model.effects}
    moving = {name: draws for name, draws in values.items() if np.ptp(draws) != 0}
    moving |= {name: sampled[name] for name, prior in priors.items() if not prior.fixed}
    drawn = Draws(model, values, problem.groups, effects)
    return drawn, moving | drawn.named_effects()


def sample(problem: Problem, size: int, seed: int, progress: Progress) -> Run:
    """`size` draws from NUTS, with up to two slower attempts if the diagnostics ask for them."""
    label, steps = f"Sampling {problem.model.name}", 3
    progress(label, 0, steps)
    space = whiten(problem)
    from . import nuts

    progress(label, 1, steps)
    evaluator, notes = nuts.evaluator_for(problem, space)
    seeds = np.random.default_rng(seed).integers(1, 2**31, len(_ATTEMPTS)).tolist()
    attempt = 0
    while True:
        progress(label, 2 + attempt, steps + attempt)
        target, thinning = _ATTEMPTS[attempt]
        length, tune = size // CHAINS * thinning, _TUNE * (attempt + 1)
        try:
            z, statistics = nuts.run(
                evaluator, space, draws=length, tune=tune, target_accept=target, seed=seeds[attempt]
            )
        except RuntimeError as error:
            raise UntrustedError(
                f"The sampler could not run model {problem.model.name} "
                f"({str(error).splitlines()[0]}). Check that its mean and its slopes are finite "
                "wherever the priors allow, and narrow the priors."
            ) from error
        attempt += 1
        z = z[:, ::thinning].reshape(size, -1)
        draws, moving = _draws(problem, evaluator, space.unbounded(z))
        diverging = statistics["diverging"].reshape(size, thinning)  # thinning hides none
        diagnostics = measure(moving, int(diverging.sum()))
        diagnosis = diagnose(diagnostics, size)
        if not diagnosis or attempt == len(_ATTEMPTS) or size < MIN_ESS or space.stepped:
            break
        space = space.fitted_to(z)
    progress(label, steps + attempt - 1, steps + attempt - 1)
    missed = (mode.diagnosis(problem, draws) for mode in space.second_modes)
    diagnosis = next(filter(None, missed), diagnosis)
    if diagnosis and (name := space.stepped):
        diagnosis = (
            f"The mean jumps as {name} moves, and the sampler can follow only slopes. Round the "
            f"step off, as in a + (b - a) / (1 + exp(({name} - t) / WIDTH)), or hold {name} fixed "
            "at a few values (--prior) and compare the fits."
        )
    kept = {name: values[:, ::thinning].ravel() for name, values in statistics.items()}
    settings = {"attempts": attempt, "tune": tune, "target_accept": target, "thinning": thinning}
    kept["diverging"] = diverging.sum(axis=1) > 0
    return Run(draws, kept, diagnostics | settings, diagnosis, notes)
