"""β(t) of weighed bridges: for each of them, and for all together with its errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ....mechanics.threads import in_parallel
from ....solvers.beta import beta_error, beta_of
from ..condition.bridges import REPLICATES
from ..condition.likelihood import observe
from ..condition.tendons import Life, Nodes, thinned
from ..condition.weighing import Weighed, carry
from ..estimates import Estimates, weakest
from ..study import Study
from .correction import correct
from .girders import Girders, Group
from .screen import Screen, screen_for

_MOST_NODES = (24, 64, 32)  # in each state of a tendon; a void in a sound duct matters most


@dataclass(frozen=True)
class Carried:
    """The bridges that stand for all under one kind of section loss, with their tendons."""

    weighed: Weighed
    localised: int
    index: np.ndarray
    weights: np.ndarray
    nodes: list[Nodes]

    @classmethod
    def of(cls, weighed: Weighed, localised: int, count: int) -> "Carried":
        """About `count` bridges."""
        return cls.of_these(weighed, localised, *carry(weighed, localised, count))

    @classmethod
    def of_these(
        cls, weighed: Weighed, localised: int, index: np.ndarray, weights: np.ndarray
    ) -> "Carried":
        """The bridges with these places and weights."""
        carried = cls(weighed, localised, index, weights, [])
        return replace(carried, nodes=in_parallel(carried.nodes_of, weighed.lives))

    def nodes_of(self, life: Life) -> Nodes:
        """A life's nodes in these bridges, after its findings."""
        nodes = observe(life, self.weighed.bridges, self.index, bool(self.localised))[0]
        return thinned(nodes, _MOST_NODES)

    def groups(self, year: float, renewed: str | None = None) -> list[Group]:
        """The tendons in place, but with one of the entry `renewed` new."""
        groups = []
        for nodes in self.nodes:
            life = nodes.life
            if life.in_place(year):
                groups.append(Group(nodes, life.tendon.count - (life.name == renewed)))
                if life.name == renewed:
                    groups.append(Group(self.nodes_of(life.renewal()), 1))
        return [group for group in groups if group.tendons]


class Solved(NamedTuple):
    """The fields of `Corrected`, with time as the last axis."""

    carried: Carried
    by_bridge: np.ndarray
    overall: np.ndarray
    error: np.ndarray
    is_bound: np.ndarray


class Solver:
    """Solves one section."""

    def __init__(self, study: Study, seed: int) -> None:
        """`study` is as seen from the section."""
        self.study, self.seed = study, seed
        self._screen: Callable[[bool], Screen] = cache(lambda kind: screen_for(study, kind))

    def girders(self, carried: Carried, year: float, renewed: str | None = None) -> Girders:
        """The girders of one year."""
        localised = bool(carried.localised)
        groups = carried.groups(year, renewed)
        return Girders(self.study, self._screen(localised), groups, year, localised)

    def solve(
        self,
        carried: Carried,
        time: np.ndarray,
        target_se: float,
        tick: Callable[[int], None],
        renewed: str | None = None,
    ) -> Solved:
        """Pf in every year. `tick` gets the number of years done since its last call."""
        self._screen(bool(carried.localised))
        years = []
        for part in np.array_split(time, len(time) // 12 + 1):
            years += in_parallel(
                lambda year: correct(
                    self.girders(carried, year, renewed), carried.weights, target_se, self.seed
                ),
                list(part),
            )
            tick(len(part))
        return Solved(carried, *(np.stack(field, axis=-1) for field in zip(*years, strict=True)))


def resample(weights: np.ndarray, order: np.ndarray, count: int, seed: int) -> np.ndarray:
    """`count` equally weighted places, spread evenly along `order` and then shuffled."""
    running = np.cumsum(weights[order])
    places = np.searchsorted(running, running[-1] * (np.arange(count) + 0.5) / count)
    return np.random.default_rng([seed, 7]).permutation(order[places])


def _jackknife(tails: np.ndarray, weights: np.ndarray, replicate: np.ndarray) -> np.ndarray:
    """The error of β from the number of bridges and of posterior draws, leaving out each set."""
    others = weights * (replicate != np.arange(REPLICATES)[:, None])
    others = others[others.any(axis=1)]
    pf, survival = np.einsum("rb,sbt->srt", others / others.sum(axis=1, keepdims=True), tails)
    return np.sqrt(REPLICATES - 1) * beta_of(pf, survival).std(axis=0)


def mixed(
    parts: Sequence[Solved], shares: Mapping[int, float], draws: np.ndarray | None
) -> Estimates:
    """β where each kind of section loss has its share.

    `draws` are places among the bridges of all parts, side by side, for the band.
    """
    chances = np.array([shares[part.carried.localised] for part in parts])
    overall = np.array([part.overall for part in parts]) * chances[:, None, None]
    pf, survival = overall.sum(axis=0)
    beta = beta_of(pf, survival)
    error = np.linalg.norm([part.error for part in parts] * chances[:, None], axis=0)
    smaller = np.where(pf <= survival, overall[:, 0], overall[:, 1])
    bounded = (smaller * [part.is_bound for part in parts]).sum(axis=0) > 0.1 * smaller.sum(axis=0)

    tails = np.concatenate([part.by_bridge for part in parts], axis=1)
    weights = np.concatenate([c * p.carried.weights for c, p in zip(chances, parts, strict=True)])
    index = np.concatenate([part.carried.index for part in parts])
    replicate = parts[0].carried.weighed.bridges.replicate[index]
    return Estimates(
        beta,
        beta_error(beta, error),
        beta[None] if draws is None else beta_of(*tails[:, draws]),
        _jackknife(tails, weights, replicate),
        np.sign(beta) * bounded,
    )


def weakest_of(
    sections: Sequence[Sequence[Solved]], shares: Mapping[int, float], draws: np.ndarray | None
) -> Estimates:
    """`mixed` for the weakest of the sections."""
    return weakest([mixed(parts, shares, draws) for parts in sections])
