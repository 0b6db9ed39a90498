"""Whole girders, sampled strand by strand, and solved with the real section."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .....models.strand import AS_RECEIVED_MEAN
from ....mechanics.unbonded import Girder, moment_capacity
from ..corrosion.strands import Strands
from ..corrosion.unknowns import Capacity
from ..study import Bridge
from ..study.girder import Value, girder_of
from ..updating.posterior import Tendons


class Sections(NamedTuple):
    """One section of many girders. The lists are over the groups of tendons that cross it."""

    girder: Girder
    names: list[str]
    ratios: list[np.ndarray]
    losses: list[np.ndarray]

    @classmethod
    def of(
        cls,
        view: Bridge,
        localised: bool,
        tendons: Sequence[tuple[Strands, Capacity]],
        year: Any,
        value: Value,
    ) -> "Sections":
        """From the strands with their capacities in a year: one for all girders, or a column."""
        entry_of = {name: entry for entry, name in enumerate(view.names())}
        names = [strands.nodes.history.name for strands, _ in tendons]
        girder, entries = girder_of(view, value), [entry_of[name] for name in names]
        girder = girder._replace(
            localised=localised,
            depths=girder.depths[..., entries].copy(),
            slopes=girder.slopes[..., entries].copy(),
            counts=np.array([strands.scores.shape[1] for strands, _ in tendons]),
            strands=girder.strands[entries],
        )
        ratios = [strands.ratios(year, capacity) for strands, capacity in tendons]
        return cls(girder, names, ratios, [strands.losses for strands, _ in tendons])

    def capacity(self, strengths: np.ndarray) -> np.ndarray:
        """C_M and the depth of the neutral axis."""
        ratios, losses = (np.hstack([x.reshape(len(x), -1) for x in xs]) for xs in self[2:])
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


class SampledGirders(NamedTuple):
    """They keep their strands, and so can be followed through the years."""

    localised: bool
    tendons: Sequence[Strands]

    @classmethod
    def at_nodes(
        cls,
        localised: bool,
        groups: Sequence[Tendons],
        rows: np.ndarray,
        columns: Sequence[np.ndarray],
        rng: np.random.Generator,
    ) -> "SampledGirders":
        """`rows` has each girder's sample, and `columns`, for each group, its tendons' nodes."""
        tendons = []
        for (nodes, _), own in zip(groups, columns, strict=True):
            nodes = nodes.take(rows, own)
            normals = rng.standard_normal((2, *own.shape, nodes.history.tendon.strands))
            if localised and nodes.count_years:
                threshold = nodes.threshold(nodes.capacity(nodes.count_years[-1]))
                tendons.append(Strands.pitted(nodes, normals, threshold))
            else:
                tendons.append(Strands.at_scores(nodes, *normals))
        return cls(localised, tendons)

    def at(self, view: Bridge, year: float, value: Value) -> Sections:
        """One section in one year, with its dimensions at `value`."""
        names = set(view.names())
        crossing = [
            (strands, strands.nodes.capacity(year))
            for strands in self.tendons
            if strands.nodes.history.name in names and strands.nodes.history.in_place(year)
        ]
        return Sections.of(view, self.localised, crossing, year, value)
