"""The conditional estimator for one year of one draw: Pf = E[P(D > C_M)].

A first pilot covers every concrete strength and rung out to nearly ten standard deviations, so
that no likely way to fail is missed. Further pilots sharpen the mixture. The estimate comes from
fresh samples alone, in independent replicates whose scatter gives its error.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .proposal import Cell, Proposal, Samples
from .random_numbers import RandomNumbers

REPLICATES = 16
BETA_RANGE = 10.0
"""Estimates are cut here, well beyond what is reported."""
_SURVEY, _SHARPEN, _REFINE, _ESTIMATE, _ESTIMATE_REFINED = range(5)
_BATCH = 32
_FULL_BATCH_SE = 0.01  # a looser target starts with batches of half the size
_SURVEY_SIZE, _SHARPEN_SIZE, _REFINE_SIZE = 224, 160, 1536
_REFINE_ROUNDS = 6
_DEFENSIVE_SHARE = 0.12


class Estimate(NamedTuple):
    """β under each demand, and how each independent replicate deviates from it."""

    beta: np.ndarray
    deviations: np.ndarray
    """Replicates on the last axis. Cells share random numbers, so these add up across cells."""

    @property
    def se(self) -> np.ndarray:
        """The standard error of β."""
        return self.deviations.std(axis=-1, ddof=1) / np.sqrt(self.deviations.shape[-1])


def estimate_from(tails: np.ndarray, sides: np.ndarray) -> Estimate:
    """From replicates of Pf where `sides` is +1, and of 1 − Pf where it is −1."""
    tail = np.minimum(tails.mean(axis=-1), 1.0)
    beta = np.clip(-sides * special.ndtri(tail), -BETA_RANGE, BETA_RANGE)
    slope = -sides * np.sqrt(2 * np.pi) * np.exp(beta**2 / 2)
    return Estimate(beta, slope[:, None] * (tails - tails.mean(axis=-1, keepdims=True)))


def is_precise(estimate: Estimate, target_se: float) -> bool:
    """Whether more samples would add nothing. Below −3 and above 8, less is asked."""
    beta = estimate.beta
    allowed = target_se * (1 + 2 * np.maximum(-3 - beta, 0) + 20 * np.maximum(np.abs(beta) - 8, 0))
    return not np.any(estimate.se > allowed)


class _Plan(NamedTuple):
    proposal: Proposal
    shares: np.ndarray
    sides: np.ndarray
    """For each demand: +1 where failure is the smaller tail, −1 where survival is."""
    c: float
    least: float
    """The pilot's estimate of the smallest tail."""


def _tail_terms(samples: Samples, sides: np.ndarray) -> np.ndarray:
    return samples.weights * special.ndtr(-sides[:, None] * samples.scores)


def _sides(pilot: Samples) -> np.ndarray:
    ones = np.ones(len(pilot.scores))
    return np.where(_tail_terms(pilot, ones).sum(1) <= _tail_terms(pilot, -ones).sum(1), 1.0, -1.0)


def _importance(pilot: Samples, sides: np.ndarray) -> tuple[np.ndarray | None, float]:
    """Each sample's share in the tails, and the least tail. None if no sample is in any."""
    terms = _tail_terms(pilot, sides)
    tails = terms.mean(axis=1)
    found = tails > 1e-40
    if not found.any():
        return None, 0.0
    return (terms[found] / tails[found, None]).sum(axis=0), float(tails.min())


def _defended(proposal: Proposal, learnt: np.ndarray, least: float) -> np.ndarray:
    return (1 - _DEFENSIVE_SHARE) * learnt + _DEFENSIVE_SHARE * proposal.flat(least)


def _adapt(cell: Cell, numbers: RandomNumbers) -> _Plan:
    survey, c = numbers.block(_SURVEY, 0, _SURVEY_SIZE), cell.girder.section.flange_thickness
    proposal = Proposal(cell, c)
    pilot = proposal.draw(proposal.flat(), survey)
    sides = _sides(pilot)
    importance, least = _importance(pilot, sides)
    if cell.girder.localised and importance is not None:
        # Which strands break depends on the neutral axis, so aim at its depth at failure.
        c = float(np.average(pilot.depths, weights=importance))
        proposal = Proposal(cell, c)
        pilot = proposal.draw(proposal.flat(), survey)
        importance, least = _importance(pilot, sides)
    if importance is None:
        return _Plan(proposal, proposal.flat(), sides, c, least)
    learnt = proposal.learn(pilot, importance)
    shares = (learnt + proposal.flat(least)) / 2
    pilot = proposal.draw(shares, numbers.block(_SHARPEN, 0, _SHARPEN_SIZE))
    sides = _sides(pilot)
    importance, least = _importance(pilot, sides)
    if importance is not None:
        learnt = 0.2 * learnt + 0.8 * proposal.learn(pilot, importance)
    return _Plan(proposal, _defended(proposal, learnt, least), sides, c, least)


def _few_strands_may_decide(cell: Cell, plan: _Plan) -> bool:
    """Whether, in a far tail, one strand or one correlated tendon moves P(D > C_M) a lot."""
    guide, beta = plan.proposal.guide, -special.ndtri(np.clip(plan.least, 1e-20, 0.5))
    lump = np.abs(guide.base) * (1 + cell.girder.correlation * (guide.strands - 1))
    spread = min(demand.spread for demand in cell.demands)
    return cell.has_lumps and beta > 2.5 and beta * lump.max() > 1.8 * spread


def _refine(cell: Cell, plan: _Plan, numbers: RandomNumbers) -> _Plan:
    """Learn, over several rounds, how many strands are how weak in the girders that fail."""
    proposal, least = Proposal(cell, plan.c, fine=True), plan.least
    shares = proposal.flat(least)
    for index in range(_REFINE_ROUNDS):
        pilot = proposal.draw(shares, numbers.block(_REFINE, index, _REFINE_SIZE))
        importance, least = _importance(pilot, plan.sides)
        if importance is None:
            continue
        if index == _REFINE_ROUNDS - 1:
            shares = _defended(proposal, proposal.learn(pilot, importance), least)
        else:
            # Capped, so that no single sample makes the rung.
            cap = np.sort(importance[importance > 0])[-12:][0]
            learnt = proposal.add_learnt_rung(pilot, np.minimum(importance, cap) / cap)
            shares = 0.7 * learnt + 0.3 * proposal.flat(least)
    return _Plan(proposal, shares, plan.sides, plan.c, least)


def _estimate(
    plan: _Plan,
    numbers: RandomNumbers,
    stage: int,
    rounds: range,
    target_se: float,
) -> Estimate:
    """Add rounds of one batch a replicate, at least `rounds.start`, until the target is met."""
    totals, done, wanted = np.zeros((2, len(plan.sides), REPLICATES)), 0, rounds.start
    batch = _BATCH if target_se <= _FULL_BATCH_SE or rounds.start > 1 else _BATCH // 2
    while True:
        for index in range(done, wanted):
            samples = plan.proposal.draw(
                plan.shares, numbers.block(stage, index, batch, REPLICATES)
            )
            for total, sides in zip(totals, (plan.sides, -plan.sides), strict=True):
                total += _tail_terms(samples, sides).reshape(-1, REPLICATES, batch).mean(axis=2)
        done = wanted
        tails, others = totals / done
        # The weights have mean 1. Where both tails are well sampled, that cancels much noise.
        control = np.clip(2 * plan.least - 0.1, 0, 0.5)
        estimate = estimate_from(np.maximum(tails - control * (tails + others - 1), 0), plan.sides)
        if is_precise(estimate, target_se) or done >= rounds.stop:
            return estimate
        wanted = min(2 * done, rounds.stop)


def solve(cell: Cell, numbers: RandomNumbers, target_se: float) -> Estimate:
    """β under each demand, with a standard error within the target where that can be had."""
    plan = _adapt(cell, numbers)
    effort = int(np.clip((0.01 / target_se) ** 2, 1, 100))
    if not _few_strands_may_decide(cell, plan):
        most = 32 if plan.least > 0.005 or not cell.has_lumps else 8
        estimate = _estimate(plan, numbers, _ESTIMATE, range(1, most * effort), target_se)
        if is_precise(estimate, 1.5 * target_se):
            return estimate
        plan = plan._replace(sides=np.where(estimate.beta >= 0, 1.0, -1.0))
    plan = _refine(cell, plan, numbers)
    return _estimate(plan, numbers, _ESTIMATE_REFINED, range(8, 128 * effort), target_se)
