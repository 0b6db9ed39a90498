"""The importance density of one cell: a mixture over concrete strengths and rungs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....mechanics.unbonded import Girder, moment_capacity
from ....solvers.quantiles import SCORES, Quantiles
from ....studies.distributions import Quantity
from ..condition.laws import Laws
from .linearised import TABLE_SCORES, guide_for
from .random_numbers import Numbers
from .rungs import RADIUS, joined, learnt_rung, spread_rungs, tilted_rungs
from .strands import tilted_strands

_BIN = 0.5
_BINS = np.arange(-9.75, 10, _BIN)
_SMOOTHING = np.exp(-0.5 * (np.subtract.outer(_BINS, _BINS) / 0.45) ** 2)


class Cell(NamedTuple):
    """All that defines Pf in one year of one draw."""

    girder: Girder
    laws: Laws
    shapes: np.ndarray
    """Each role's error at `TABLE_SCORES`."""
    losses: np.ndarray
    """The prestress loss at `TABLE_SCORES`."""
    concrete: Quantity
    demands: Sequence[Quantiles]

    @property
    def has_lumps(self) -> bool:
        """Whether a single strand can lose much at once: by breaking, or by a heavy tail."""
        return self.girder.localised or bool(np.any(self.shapes[:, 0] < 1.2 * TABLE_SCORES[0]))


class Samples(NamedTuple):
    """Girders drawn from a proposal."""

    weights: np.ndarray
    scores: np.ndarray
    """Over demand and sample: the demand's normal score at the sample's capacity."""
    depths: np.ndarray
    """Of the neutral axis."""
    bins: np.ndarray
    gains: np.ndarray
    """Over sample and rung: the rung's density over the prior's."""
    options: np.ndarray
    levels: np.ndarray


def _steepest(demands: Sequence[Quantiles]) -> tuple[float, float]:
    """Twice the largest slope of ln P(D > x), and of ln P(D < x): no tilt needs more."""
    steps = np.min([np.diff(demand.values) for demand in demands], axis=0)
    slopes = 2 * (np.abs(SCORES[1:]) + 1) * (SCORES[1] - SCORES[0]) / np.maximum(steps, 1e-12)
    upper, lower = (np.abs(SCORES[1:] - centre) <= 4.5 for centre in (4, -4))
    return float(slopes[upper].max()), float(slopes[lower].max())


class Proposal:
    """Its nodes are bins of the concrete strength's score × rungs; `shares` weight them."""

    def __init__(self, cell: Cell, c: float, fine: bool = False) -> None:
        """`c` is the neutral-axis depth to aim at. `fine` adds rungs for single weak strands."""
        self.cell, counts = cell, cell.girder.counts
        self.guide = guide_for(cell.girder, cell.laws, cell.shapes, cell.losses, c, fine)
        self.ladder = tilted_rungs(self.guide, counts, _steepest(cell.demands))
        self.tilted = len(self.ladder.rate)
        if fine:
            self.ladder = joined(self.ladder, spread_rungs(self.guide, counts))
        self._centres = _BINS if cell.concrete.is_random else np.zeros(1)

    def flat(self, down_to: float = 0.0) -> np.ndarray:
        """Equal shares for all nodes whose prior is above `down_to`, and less beyond."""
        log_prior = -(self._centres[:, None] ** 2 + self.ladder.distance**2) / 2
        floor = np.log(down_to + np.exp(-(RADIUS**2) / 2))
        shares = np.maximum(np.exp(np.minimum(log_prior - floor, 0)), 1e-12)
        if len(self.ladder.rate) > self.tilted:
            shares[:, self.tilted :] *= (
                shares[:, : self.tilted].sum() / shares[:, self.tilted :].sum()
            )
        return shares / shares.sum()

    def draw(self, shares: np.ndarray, numbers: Numbers) -> Samples:
        """Samples from the mixture, each weighted by the prior over the whole mixture."""
        cell, (uniforms, by_strand) = self.cell, numbers
        running = np.cumsum(shares, axis=1)
        edges = np.concatenate([[0], np.cumsum(running[:, -1])])
        position = np.interp(uniforms[:, 0] * edges[-1], edges, np.arange(len(edges)))
        bins = np.minimum(position.astype(np.int64), len(shares) - 1)
        rungs = (running[bins, :-1] < uniforms[:, 1:2] * running[bins, -1:]).sum(axis=1)
        u = self._centres[bins] + _BIN * (position - bins - 0.5)
        ratios, losses, log_gains, options, levels = tilted_strands(
            *cell[:4], self.guide, self.ladder, rungs, uniforms[:, 2:].copy(), by_strand
        )
        moments, depths = moment_capacity(cell.girder, cell.concrete.at(u), ratios, losses)
        gains = np.exp(np.clip(log_gains, -300, 300))
        weights = 1 / (gains * shares[bins]).sum(axis=1)
        if cell.concrete.is_random:
            weights *= _BIN * np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi)
        scores = np.array([demand.score(moments) for demand in cell.demands])
        return Samples(weights, scores, depths, bins, gains, options, levels)

    def learn(self, pilot: Samples, importance: np.ndarray) -> np.ndarray:
        """The share of each node in what the pilot found to matter."""
        shares = np.zeros((len(self._centres), pilot.gains.shape[1]))
        owners = pilot.gains / pilot.gains.sum(axis=1, keepdims=True)
        np.add.at(shares, pilot.bins, owners * importance[:, None])
        if len(shares) > 1:
            shares = np.einsum("ij,jk->ik", _SMOOTHING, shares)
        return shares / shares.sum()

    def add_learnt_rung(self, pilot: Samples, importance: np.ndarray) -> np.ndarray:
        """Add the rung that matches the pilot, and return shares with half on that rung."""
        shares = self.learn(pilot, importance)
        rate = float(shares.sum(axis=0) @ self.ladder.rate)
        counts = self.cell.girder.counts
        rung = learnt_rung(self.guide, counts, rate, pilot.options, pilot.levels, importance)
        self.ladder = joined(self.ladder, rung)
        return np.hstack([shares, shares.sum(axis=1, keepdims=True)]) / 2
