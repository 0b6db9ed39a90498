"""What is unknown about one tendon in a given bridge, as weighted nodes.

A *node* is a void state, a factor κ_j, and the part of ε that the tendon's strands share. Given a
node, its strands are independent. Under localised loss a strand's own ε and its prestress loss
act through one standard normal *strength score*: it breaks where that lies below an *edge*.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..findings import Finding
from ..girder import girder_of
from ..study import Study
from ..tables import Tendon
from .bridges import Bridges
from .laws import NO_VOID, STATES, VOID, VOID_AND_DAMAGE, Law

FAR = 37.0
"""A score beyond which nothing lies."""
_GOLDEN = (np.sqrt(5) - 1) / 2
_REACH, _SPREAD = 5.5, 2.0


class Observation(NamedTuple):
    """One of the things that a finding holds."""

    key: str
    finding: Finding


@dataclass(frozen=True)
class Life:
    """The steel of one entry: as built, or from its replacement on."""

    number: int
    name: str
    tendon: Tendon
    renewed: bool
    observations: tuple[Observation, ...] = ()
    gone: tuple[tuple[float, int], ...] = ()
    """Facts that teach nothing: from each year on, so many more strands are missing."""

    def strands_at(self, year: float) -> int:
        """How many strands are left to follow the models."""
        return self.tendon.strands - sum(n for at, n in self.gone if at <= year)

    def in_place(self, year: float) -> bool:
        """Whether it is this steel that the girder has then."""
        return bool(self.tendon.is_renewed(year)) == self.renewed

    def renewal(self) -> "Life":
        """New steel in its place. It is grouted and dry, so it fares as an internal tendon does."""
        tendon = self.tendon.model_copy(update={"kind": "internal"})
        return Life(self.number + 1, self.name, tendon, renewed=True)


def lives_of(study: Study) -> list[Life]:
    """Every entry's steel, with the study's facts and without its findings."""
    lives = []
    for entry, (name, tendon) in enumerate(zip(study.names(), study.present, strict=True)):
        built = Life(2 * entry, name, tendon, renewed=False)
        for life in [built] if tendon.replaced_year is None else [built, built.renewal()]:
            own = tendon.broken_strands and life.renewed == tendon.breaks_after_renewal
            gone = ((tendon.broken_year, tendon.broken_strands),) if own else ()
            lives.append(replace(life, gone=gone))
    return lives


class Edge(NamedTuple):
    """The strength score below which a strand breaks, and how that score is made up."""

    score: np.ndarray
    by_error: np.ndarray
    by_loss: np.ndarray


@dataclass(frozen=True)
class Nodes:
    """Arrays over bridge and node. The last two are also over the counts that were made."""

    life: Life
    bridges: Bridges
    index: np.ndarray
    """Which bridges these are, as a column."""
    states: np.ndarray
    """Over node alone."""
    weight: np.ndarray
    """It adds up to 1 in each bridge."""
    factor: np.ndarray
    """κ_b·κ_j."""
    shared: np.ndarray
    """The shared part of the score of ε."""
    offset: np.ndarray
    """What a measured section loss adds to that, for the strands that were measured."""
    broken: np.ndarray
    edges: np.ndarray
    count_years: tuple[float, ...] = ()

    @property
    def own(self) -> float:
        """The SD of a strand's own part of the score of ε."""
        return float(np.sqrt(1 - self.bridges.schedule.study.strand.correlation_in_tendon))

    def law(self, year: float) -> Law:
        """The strands' law at each node."""
        schedule, value, parts = self.bridges.schedule, self.bridges.value(self.index), []
        for state in np.unique(self.states):
            factor = self.factor[:, self.states == state]
            distinct = factor if schedule.study.field.tendon_log_sd else factor[:, :1]
            law = schedule.law_in(state, self.life.tendon, year, self.index, value, distinct)
            parts.append([np.broadcast_to(field, factor.shape) for field in law])
        return Law(*map(np.hstack, zip(*parts, strict=True)))

    def law_at(self, at: tuple[np.ndarray, ...], year: float) -> Law:
        """The same for drawn tendons alone. `at` is each one's bridge and node."""
        index, states, factor = self.index[at[0], 0], self.states[at[1]], self.factor[at]
        schedule, value = self.bridges.schedule, self.bridges.value(index)
        law = Law(np.empty(factor.shape), np.empty(factor.shape), np.empty(factor.shape, int))
        for state in np.unique(states):
            own = schedule.law_in(state, self.life.tendon, year, index, value, factor)
            for whole, part in zip(law, own, strict=True):
                np.copyto(whole, part, where=states == state)
        return law

    def ratio(self, law: Law, own_score: Any = 0.0) -> np.ndarray:
        """The capacity over MUTS of a strand whose own score is this. It may be below 0."""
        scores = self.shared + self.offset + self.own * own_score
        return law.location + law.scale * self.bridges.schedule.shape(law, self.index, scores)

    def ratios_at(
        self, at: tuple[np.ndarray, ...], own_scores: np.ndarray, law: Law, year: float
    ) -> np.ndarray:
        """The same for the strands of drawn tendons, which have this law."""
        law = Law(*(field[..., None] for field in law))
        scores = (self.shared[at] + self.offset[at])[..., None] + self.own * own_scores
        shapes = self.bridges.schedule.shape(law, self.index[at[0]], scores)
        ratios, counted = law.location + law.scale * shapes, np.array(self.count_years) <= year
        seen_broken = self.broken[at][..., counted].max(axis=-1, initial=0, keepdims=True)
        return np.where(np.arange(ratios.shape[-1]) < seen_broken, 0.0, ratios)

    def edge(self, law: Law, added_stress: float = 0.0) -> Edge:
        """Where strands break under their effective prestress, plus so many MPa."""
        schedule = self.bridges.schedule
        steel, loss = girder_of(schedule.study).steel, schedule.study.strand.prestress_loss_MPa
        stresses = steel.initial_stress - loss.at(np.array([-1.0, 1.0])) + added_stress
        high, low = (
            schedule.score(law, self.index, stress / steel.ultimate_stress)
            for stress in np.minimum(stresses, steel.yield_stress)
        )
        own, by_loss = max(self.own, 1e-6), (high - low) / 2
        size = np.sqrt(own**2 + by_loss**2)
        score = np.clip((low + by_loss - self.shared - self.offset) / size, -FAR, FAR)
        return Edge(score, own / size, by_loss / size)

    def broken_below(self, score: np.ndarray, strands: int) -> tuple[Any, Any, np.ndarray]:
        """Of the strands, how many are surely below a score, how many may be, and their chance."""
        if not self.count_years:
            return 0, strands, special.ndtr(score)
        place = (self.edges < score[..., None]).sum(axis=-1, keepdims=True)

        def around(values: np.ndarray, ends: tuple[Any, Any]) -> list[np.ndarray]:
            padded = np.pad(
                values, [(0, 0), (0, 0), (1, 1)], constant_values=[(0, 0), (0, 0), ends]
            )
            return [np.take_along_axis(padded, place + side, -1)[..., 0] for side in (0, 1)]

        fewer, more = around(self.broken, (0, strands))
        low, high = around(self.edges, (-FAR, FAR))
        side = np.where(low > 0, -1.0, 1.0)  # the nearer tail keeps its digits
        low, middle, high = (special.ndtr(side * x) for x in (low, score, high))
        return fewer, more - fewer, (middle - low) / np.where(high == low, 1.0, high - low)

    def taken(self, columns: np.ndarray, weight: np.ndarray) -> "Nodes":
        """Some nodes of each bridge, with new weights. Each column keeps one state."""
        rows = np.arange(len(columns))[:, None]
        arrays = ("factor", "shared", "offset", "broken", "edges")
        chosen = {name: getattr(self, name)[rows, columns] for name in arrays}
        return replace(self, states=self.states[columns[0]], weight=weight, **chosen)


def strand_scores(
    counts: np.ndarray, edges: np.ndarray, made_of: Edge, strands: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each strand's own score of ε and that of its loss, with `counts` strands below `edges`."""
    shape = *counts.shape[:-1], strands
    ends = np.broadcast_to([-FAR, FAR], (*shape[:-1], 2))
    limits = np.sort(np.concatenate([edges, ends], axis=-1))
    side = np.where(limits[..., :-1] > 0, -1.0, 1.0)  # the nearer tail keeps its digits
    ranges = (counts[..., None] <= np.arange(strands)).sum(axis=-2)
    low, high, side = (
        np.take_along_axis(values, ranges, -1)
        for values in (
            special.ndtr(side * limits[..., :-1]),
            special.ndtr(side * limits[..., 1:]),
            side,
        )
    )
    shares = np.clip(low + (high - low) * rng.random(shape), 1e-300, 1 - 1e-16)
    strength, other = side * special.ndtri(shares), rng.standard_normal(shape)
    return (
        made_of.by_error * strength - made_of.by_loss * other,
        made_of.by_loss * strength + made_of.by_error * other,
    )


def jitter(life: Life, bridges: Bridges, index: np.ndarray) -> np.ndarray:
    """Three uniform columns for these bridges. They shift the nodes, which leaves no bias."""
    rng = np.random.default_rng([bridges.seed, 4, life.number])
    return rng.random((3, len(bridges.replicate)))[:, index, None]


def _lattice(counts: tuple[int, int], shifts: np.ndarray) -> tuple[Any, Any, np.ndarray]:
    """Scores of κ_j and of the shared ε, and their weights. A count of 1 leaves that score at 0."""
    if max(counts) == 1:
        return 0.0, 0.0, np.ones((len(shifts[0]), 1))
    if min(counts) == 1:
        scores = _REACH * (2 * (np.arange(max(counts)) + shifts[0]) / max(counts) - 1)
        return scores * (counts[0] > 1), scores * (counts[1] > 1), np.exp(-(scores**2) / 2)
    steps = np.arange(4 * max(counts))
    shares = (steps + shifts[0]) / len(steps), (steps * _GOLDEN + shifts[1]) % 1
    first, second = (_SPREAD * special.ndtri(np.clip(share, 1e-9, 1 - 1e-9)) for share in shares)
    return first, second, np.exp(-(first**2 + second**2) * (1 - _SPREAD**-2) / 2)


def prior_nodes(life: Life, bridges: Bridges, index: np.ndarray) -> Nodes:
    """The nodes before any finding. They are closer where findings will sharpen them."""
    schedule, tendon = bridges.schedule, life.tendon
    study, ages = schedule.study, tendon.kind == "external"
    log_sd = study.field.tendon_log_sd if ages and tendon.is_wet else 0.0
    correlation = study.strand.correlation_in_tendon
    closer = 3 if any(seen.key != "void" for seen in life.observations) else 1
    counts = (
        closer * int(np.clip(70 * log_sd, 16, 96)) if log_sd else 1,
        closer * int(12 + 24 * correlation) if correlation else 1,
    )
    own_score, shared_score, mass = _lattice(counts, jitter(life, bridges, index))

    column = index[:, None]
    chances = [c + np.zeros(column.shape) for c in schedule.state_probabilities(tendon, column)]
    if not study.exposure.describes_air:  # damage then changes nothing
        chances = [chances[NO_VOID], chances[VOID] + chances[VOID_AND_DAMAGE], 0 * chances[VOID]]
    states = [state for state in range(len(STATES)) if chances[state].any()]

    def in_each_state(values: Any) -> np.ndarray:
        return np.tile(np.broadcast_to(values, mass.shape), len(states))

    weight = np.hstack([chances[state] * mass / mass.sum(axis=1)[:, None] for state in states])
    return Nodes(
        life,
        bridges,
        column,
        states=np.repeat(states, mass.shape[1]),
        weight=weight,
        factor=in_each_state(bridges.factor[column] * np.exp(log_sd * own_score)),
        shared=in_each_state(np.sqrt(correlation) * shared_score),
        offset=np.zeros(weight.shape),
        broken=np.zeros((*weight.shape, 0), int),
        edges=np.zeros((*weight.shape, 0)),
    )


def thinned(nodes: Nodes, most_by_state: Sequence[float]) -> Nodes:
    """At most so many nodes in each possible state. Picking by √weight keeps the tails."""
    shift = jitter(nodes.life, nodes.bridges, nodes.index[:, 0])[2]
    rows, columns, weights = np.arange(len(shift))[:, None], [], []
    for state in np.unique(nodes.states):
        own = np.flatnonzero(nodes.states == state)
        if not (weight := nodes.weight[:, own]).any():
            continue
        picks = np.broadcast_to(np.arange(len(own)), weight.shape)
        if len(own) > (most := most_by_state[state]):
            running = np.cumsum(np.sqrt(weight) + 1e-150, axis=1)
            marks = (np.arange(most) + shift) / most + rows
            picks = np.searchsorted((running / running[:, -1:] + rows).ravel(), marks)
            picks = np.clip(picks - rows * len(own), 0, len(own) - 1)
            root = np.sqrt(weight[rows, picks]) + 1e-150
            weight = root * (weight.sum(axis=1) / root.sum(axis=1))[:, None]
        columns.append(own[picks])
        weights.append(weight)
    return nodes.taken(np.hstack(columns), np.hstack(weights))
