"""Whole girders that keep their strands, and so can be followed through the years."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .....models.strand import AS_RECEIVED_MEAN
from ....mechanics.unbonded import Girder, moment_capacity
from ..condition.bridges import sample_bridges
from ..condition.roles import Cast
from ..condition.tendons import Edge, Nodes, strand_scores
from ..condition.weighing import unweighed
from ..girder import Value, girder_of
from ..study import Study
from .curves import Carried

_LAB_BRIDGES = 512


class Sample(NamedTuple):
    """What is believed of the bridge: its bridges under each kind of section loss, with shares."""

    parts: Sequence[Carried]
    shares: Mapping[int, float]

    @classmethod
    def of_prior(cls, study: Study, cast: Cast, seed: int) -> "Sample":
        """For a study that learns nothing, and so has one kind of section loss."""
        localised = int(study.strand.localised_probability)
        prior, index = (
            unweighed(sample_bridges(study, cast, _LAB_BRIDGES, seed)),
            np.arange(_LAB_BRIDGES),
        )
        weights = np.full(_LAB_BRIDGES, 1 / _LAB_BRIDGES)
        return cls([Carried.of_these(prior, localised, index, weights)], {localised: 1.0})

    @property
    def study(self) -> Study:
        """The whole study."""
        return self.parts[0].weighed.bridges.schedule.study


def pick(weights: np.ndarray, rows: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """A column for each uniform number, by the weights of its row."""
    running = np.cumsum(weights, axis=1)
    running = running / np.maximum(running[:, -1:], 1e-300) + np.arange(len(weights))[:, None]
    columns = np.searchsorted(running.ravel(), rows + uniforms) - rows * weights.shape[1]
    return np.clip(columns, 0, weights.shape[1] - 1)


class _Tendons(NamedTuple):
    """One life in each girder. The arrays are over girder, tendon and strand."""

    nodes: Nodes
    at: tuple[np.ndarray, np.ndarray]
    own_scores: np.ndarray
    losses: np.ndarray


class State(NamedTuple):
    """The girders at one section in one year. The lists are over the entries that cross it."""

    girder: Girder
    ratios: list[np.ndarray]
    losses: list[np.ndarray]

    def capacity(self, strengths: np.ndarray) -> np.ndarray:
        """C_M and the depth of the neutral axis."""
        ratios, losses = (np.hstack([x.reshape(len(x), -1) for x in xs]) for xs in self[1:])
        return moment_capacity(self.girder, strengths, ratios, losses)

    def shares(self, c: np.ndarray) -> list[np.ndarray]:
        """The share of each tendon's area that works, with the neutral axis at c."""
        girder, steel = self.girder, self.girder.steel
        if not girder.localised:
            return [np.maximum(ratios, 0).mean(axis=2) / AS_RECEIVED_MEAN for ratios in self.ratios]
        added = girder.slopes * (girder.depths - c[:, None])
        stresses = (
            np.minimum(steel.initial_stress - losses + added[:, i, None, None], steel.yield_stress)
            for i, losses in enumerate(self.losses)
        )
        # The strand that is about to break at the largest moment still counts.
        return [
            (ratios * steel.ultimate_stress > stress - 1e-6).mean(axis=2)
            for ratios, stress in zip(self.ratios, stresses, strict=True)
        ]


class Paths:
    """Girders of the carried bridges."""

    def __init__(
        self,
        carried: Carried,
        bridges: np.ndarray,
        picks: Sequence[np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        """`picks` has, for each life, the node of each girder's tendons."""
        self.localised, self._lives = bool(carried.localised), []
        loss = carried.weighed.bridges.schedule.study.strand.prestress_loss_MPa
        for nodes, chosen in zip(carried.nodes, picks, strict=True):
            at, strands = (bridges[:, None], chosen), nodes.life.tendon.strands
            if self.localised and nodes.count_years:
                edge = Edge(
                    *(x[at][..., None] for x in nodes.edge(nodes.law(nodes.count_years[-1])))
                )
                errors, losses = strand_scores(
                    nodes.broken[at], nodes.edges[at], edge, strands, rng
                )
            else:
                errors, losses = rng.standard_normal((2, *chosen.shape, strands))
            self._lives.append(_Tendons(nodes, at, errors, loss.at(losses)))

    def state(self, view: Study, year: float, value: Value) -> State:
        """The girders as seen from a section, with their dimensions at `value`."""
        in_place = {t.nodes.life.name: t for t in self._lives if t.nodes.life.in_place(year)}
        crossing, ratios = [in_place[name] for name in view.names()], []
        for nodes, at, own_scores, _ in crossing:
            ratios.append(nodes.ratios_at(at, own_scores, nodes.law_at(at, year), year))
            ratios[-1][..., nodes.life.strands_at(year) :] = 0
        girder = girder_of(view, value)._replace(localised=self.localised)
        return State(girder, ratios, [tendons.losses for tendons in crossing])
