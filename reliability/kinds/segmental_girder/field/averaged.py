"""β of each posterior draw of a lab-only study whose exposure or dimensions are random.

They are averaged within each Pf. The screen and its correction do so for dimensions. For the
exposure, each draw becomes several bridges, evenly spaced along the direction that does most harm.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from ....solvers.beta import beta_error, beta_of
from ..condition.bridges import REPLICATES, Bridges
from ..condition.fitted import Role
from ..condition.laws import Schedule
from ..condition.weighing import unweighed
from ..estimates import Estimates
from ..girder import at_scores, random_exposure
from .curves import Carried, Solver

_REACH = 6.0
_POINTS = {False: 12, True: 32}  # breaks make localised loss much steeper in the exposure
_COPIES = 64  # of a single draw
_BRIDGES_AT_ONCE = 16_000


def _harmful_direction(schedule: Schedule, time: np.ndarray) -> np.ndarray:
    """In the scores of the random exposure: where the steel that is left falls fastest."""
    inputs, left = random_exposure(schedule.study), []
    counts = np.array([tendon.count for tendon in schedule.study.present])
    for scores in np.vstack([-2 * np.eye(len(inputs)), 2 * np.eye(len(inputs))]):
        laws = schedule.at(time, np.zeros(1, int), at_scores(inputs, scores))
        strands = laws.probability * laws.strands * np.maximum(laws.location, 0)
        left.append(strands.sum(axis=2).mean(axis=0) @ counts)
    fall = np.subtract(*np.reshape(left, (2, -1))) + 1e-12
    return fall / np.linalg.norm(fall)


def _bridges(
    schedule: Schedule, draws: np.ndarray, points: int, time: np.ndarray, rng: np.random.Generator
) -> tuple[Bridges, np.ndarray]:
    """So many bridges for each of these draws, and their weights, which add to 1 in each draw."""
    inputs, index = random_exposure(schedule.study), np.repeat(draws, points)
    shifts = (rng.permutation(len(draws)) + rng.random(len(draws)))[:, None] / len(draws)
    along = _REACH * (2 * (np.arange(points) + shifts) / points - 1)
    scores = rng.standard_normal((len(inputs), len(index)))
    if inputs:
        direction = _harmful_direction(schedule, time)
        scores += np.outer(direction, along.ravel() - direction @ scores)
    roles = tuple(
        Role((replace(fit, parameters={name: x[index] for name, x in fit.parameters.items()}),))
        for fit in (role.rivals[0] for role in schedule.roles)
    )
    taken = replace(schedule, roles=roles, void=schedule.void[index], damage=schedule.damage[index])
    zeros, replicate = np.zeros(len(index)), np.arange(len(index)) // points % REPLICATES
    seed = int(rng.integers(2**31))
    bridges = Bridges(taken, zeros, inputs, scores, [], replicate, zeros, seed)
    return bridges, special.softmax(-(along**2) / 2, axis=1)


def averaged(
    schedule: Schedule,
    time: np.ndarray,
    seed: int,
    target_se: float,
    report: Callable[[int, int], None],
) -> Estimates:
    """The schedule's study is as seen from one section."""
    study, rng = schedule.study, np.random.default_rng([seed, 8])
    localised = study.strand.section_loss == "localised"
    points = _POINTS[localised] if random_exposure(study) else 1
    single = schedule.draws == 1
    draws = (
        np.zeros(_COPIES if points > 1 else REPLICATES, int)
        if single
        else np.arange(schedule.draws)
    )
    chunks = np.array_split(draws, len(draws) * points // _BRIDGES_AT_ONCE + 1)
    solver, done, by_draw = Solver(study, seed), 0, []
    overall, variance, bounded = (
        np.zeros((2, len(time))),
        np.zeros(len(time)),
        np.zeros(len(time), bool),
    )

    def tick(years: int) -> None:
        nonlocal done
        done += years
        report(done, len(time) * len(chunks))

    for chunk in chunks:
        bridges, weights = _bridges(schedule, chunk, points, time, rng)
        carried = Carried.of_these(
            unweighed(bridges), localised, np.arange(weights.size), weights.ravel() / len(chunk)
        )
        solved, share = solver.solve(carried, time, target_se, tick), len(chunk) / len(draws)
        tails = solved.by_bridge.reshape(2, *weights.shape, len(time))
        by_draw.append(np.einsum("dp,sdpt->sdt", weights, tails))
        overall += share * solved.overall
        variance += (share * solved.error) ** 2
        bounded |= solved.is_bound
    tails, beta = np.concatenate(by_draw, axis=1), beta_of(overall[0], overall[1])
    if single:  # its copies differ by their exposures alone
        variance += np.where(beta > 0, *tails.var(axis=1, ddof=1)) / len(draws)
    beta_draws = beta[None] if single else beta_of(tails[0], tails[1])
    return Estimates(
        beta, beta_error(beta, np.sqrt(variance)), beta_draws, None, np.sign(beta) * bounded
    )
