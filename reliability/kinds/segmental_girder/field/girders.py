"""The girders of one year: their tendons for the convolution, and whole girders to correct it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .....models.strand import AS_RECEIVED_MEAN
from ....mechanics.unbonded import moment_capacity
from ..condition.laws import Law
from ..condition.tendons import Edge, Nodes, strand_scores
from ..girder import at_scores, girder_of, random_dimensions
from ..study import Study
from .convolution import FAILURE, InPlace, Scratch, draw_tendons, rough_tails
from .screen import BIN, MOST_SHARE, Screen, demand_ratio


class Group(NamedTuple):
    """Some tendons that are alike."""

    nodes: Nodes
    tendons: int


def _edges(nodes: Nodes, law: Law, stresses: np.ndarray) -> list[Edge]:
    """For each stage. They only part likely girders from unlikely ones, so a line will do."""
    first = nodes.edge(law, stresses[0])
    if len(stresses) == 1:
        return [first]
    change = nodes.edge(law, stresses[-1]).score - first.score
    shares = (stresses - stresses[0]) / (stresses[-1] - stresses[0])
    return [first._replace(score=first.score + share * change) for share in shares]


class Girders:
    """One section of all carried bridges, in one year and under one kind of section loss."""

    def __init__(
        self, study: Study, screen: Screen, groups: Sequence[Group], year: float, localised: bool
    ) -> None:
        """`study` is as seen from the section."""
        self.study, self.screen, self.year, self.localised = study, screen, year, localised
        entry_of = {name: entry for entry, name in enumerate(study.names())}
        self.groups = [group for group in groups if group.nodes.life.name in entry_of]
        self.entries = np.array([entry_of[group.nodes.life.name] for group in self.groups])
        self.strands = np.array([group.nodes.life.strands_at(year) for group in self.groups])
        self.counts = np.array([group.tendons for group in self.groups])
        self.laws = [group.nodes.law(year) for group in self.groups]
        self.edges = [
            _edges(group.nodes, law, screen.added_stress[:, entry]) if localised else []
            for group, law, entry in zip(self.groups, self.laws, self.entries, strict=True)
        ]
        self.in_place = self._in_place()
        self.scratch = Scratch.of(self.in_place, screen.tail.shape[2])
        self.tails, self.sides, self.stages = rough_tails(self.in_place, screen.tail, self.scratch)

    def _in_place(self) -> InPlace:
        starts = np.cumsum([0, *(len(group.nodes.states) for group in self.groups)])
        weight = np.hstack([group.nodes.weight for group in self.groups])
        shape = len(self.screen.worth), *weight.shape
        sure, open_, holds = np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape)
        for life, ((nodes, _), strands) in enumerate(zip(self.groups, self.strands, strict=True)):
            own = slice(starts[life], starts[life + 1])
            if not self.localised:
                share = nodes.ratio(self.laws[life]) / AS_RECEIVED_MEAN
                sure[0, :, own] = strands * np.clip(share, 0, MOST_SHARE)
            for stage, edge in enumerate(self.edges[life]):
                broken, open_[stage, :, own], breaks = nodes.broken_below(edge.score, strands)
                sure[stage, :, own] = strands - broken - open_[stage, :, own]
                holds[stage, :, own] = 1 - breaks
        worth = np.ascontiguousarray(self.screen.worth[:, self.entries])
        life_of = np.repeat(np.arange(len(self.groups)), self.counts)
        return InPlace(weight, sure, open_, holds, starts, self.strands, worth, life_of)

    def _scores(
        self, life: int, at: tuple[np.ndarray, ...], working: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each strand's own score of ε and that of its loss, so that `working` strands hold."""
        nodes, shape = self.groups[life].nodes, (*working.shape, self.strands[life])
        if not self.localised:
            return rng.standard_normal(shape), rng.standard_normal(shape)
        chosen = np.array([[field[at] for field in edge] for edge in self.edges[life]])
        stages = np.broadcast_to(self.stages[at[0]], working.shape)[None, None]
        edge = Edge(*np.take_along_axis(chosen, stages, 0)[0, ..., None])
        failing = (shape[-1] - working).astype(int)[..., None]
        counts = np.concatenate([nodes.broken[at], failing], axis=-1)
        edges = np.concatenate([nodes.edges[at], edge.score], axis=-1)
        return strand_scores(counts, edges, edge, shape[-1], rng)

    def _strands(
        self, life: int, at: tuple[np.ndarray, ...], working: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Capacity ratios and prestress losses, over girder and strand. `at` is bridge and node."""
        nodes = self.groups[life].nodes
        errors, losses = self._scores(life, at, working, rng)
        law = Law(*(field[at] for field in self.laws[life]))
        ratios = nodes.ratios_at(at, errors, law, self.year)
        losses = self.study.strand.prestress_loss_MPa.at(losses)
        return ratios.reshape(len(ratios), -1), losses.reshape(len(ratios), -1)

    def ratios(self, bridges: np.ndarray, each: int, rng: np.random.Generator) -> np.ndarray:
        """For each of these bridges, its true tail over the rough one, from `each` girders."""
        screen, study, life_of = self.screen, self.study, self.in_place.life_of
        uniforms = rng.random((len(bridges), each, len(life_of), 2))
        drawn = draw_tendons(
            self.in_place, screen.tail, bridges, self.sides, self.stages, uniforms, self.scratch
        )
        nodes, working, places = (array.reshape(-1, *array.shape[2:]) for array in drawn)
        bridge = np.repeat(bridges, each)
        parts = [
            self._strands(life, (bridge[:, None], nodes[:, own]), working[:, own], rng)
            for life in range(len(self.groups))
            for own in [life_of == life]
        ]
        ratios, losses = map(np.hstack, zip(*parts, strict=True))

        tails = screen.tails[self.sides[bridge], self.stages[bridge], places]
        running = np.cumsum(tails * screen.mass, axis=1)
        bins = (running[:, :-1] < running[:, -1:] * rng.random((len(bridge), 1))).sum(axis=1)
        weights, scores = 1 / tails[np.arange(len(bins)), bins], []
        for centres in (screen.concrete, screen.dimensions):
            scores.append(centres[bins] + BIN * (rng.random(len(bins)) - 0.5) * centres.any())
            weights *= np.exp((centres[bins] ** 2 - scores[-1] ** 2) / 2)
        free = rng.standard_normal((len(screen.weakening), len(bins)))
        if screen.weakening.any():
            free += np.outer(screen.weakening, scores[1] - screen.weakening @ free)

        value = at_scores(random_dimensions(study), free)
        girder = girder_of(study, value)
        girder = girder._replace(
            localised=self.localised,
            depths=girder.depths[..., self.entries].copy(),
            slopes=girder.slopes[..., self.entries].copy(),
            counts=self.counts,
            strands=self.strands,
        )
        strengths = study.girder.concrete_strength_MPa.at(scores[0])
        moments = moment_capacity(girder, strengths, ratios, losses)[0] / demand_ratio(study, value)
        signs = np.where(self.sides[bridge] == FAILURE, -1, 1)
        terms = weights * special.ndtr(signs * screen.demand.score(moments))
        return terms.reshape(-1, each).mean(axis=1)
