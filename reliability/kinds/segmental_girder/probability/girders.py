"""One section in many rows, each a year of one sample: its approximate β, and the correction.

The approximation counts a strand as sound or weak. Under localised loss, the weak ones are those
that break at a neutral axis, and the axis with the highest β holds. Under uniform loss none is
weak, unless heavy-tailed errors let one strand decide. Then several amounts of loss are tried as
the limit of weakness, and the one with the lowest β holds. Either way, these are the `variants`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .....models.strand import AS_RECEIVED_MEAN
from ..corrosion.nodes import FAR, Nodes, Threshold
from ..corrosion.strands import Strands, conditional_scores
from ..corrosion.unknowns import Capacity
from ..study import Bridge
from ..study.girder import at_scores, random_dimensions
from ..updating.posterior import Tendons
from .approximation import BIN_WIDTH, FAILURE, MOST_SHARE, Approximation, demand_ratio
from .convolution import Steel, draw_tendons, expected_tails
from .sampled import Sections

_WEAK_LOSSES = np.array([0.15, 0.4, 0.8])


class Rows(NamedTuple):
    """Each is one year of one sample, with the variant that holds and the tail to estimate."""

    years: np.ndarray
    samples: np.ndarray
    variants: np.ndarray
    sides: np.ndarray

    @property
    def signs(self) -> np.ndarray:
        """The tail is Φ(sign × β)."""
        return np.where(self.sides == FAILURE, -1.0, 1.0)


class CommonNumbers(NamedTuple):
    """Random numbers that repeat along the first axis, so that years do not differ by chance."""

    rng: np.random.Generator
    repeats: int

    def _repeated(self, numbers: np.ndarray) -> np.ndarray:
        return np.concatenate([numbers] * self.repeats)

    def uniform(self, count: int, *shape: int) -> np.ndarray:
        """Between 0 and 1."""
        return self._repeated(self.rng.random((count // self.repeats, *shape)))

    def normal(self, count: int, *shape: int) -> np.ndarray:
        """Standard normal."""
        return self._repeated(self.rng.standard_normal((count // self.repeats, *shape)))


class Drawn(NamedTuple):
    """Girders from importance sampling, before their section is solved."""

    rows: Rows
    """One for each girder."""
    strands: list[Strands]
    sections: Sections
    strengths: np.ndarray
    demand_ratio: np.ndarray
    log_weights: np.ndarray


class Girders:
    """The girders of all samples under one kind of section loss, as seen from one section."""

    def __init__(
        self, view: Bridge, tables: Approximation, tendons: Sequence[Tendons], localised: bool
    ) -> None:
        self.view, self.tables, self.localised = view, tables, localised
        self.dimensions = random_dimensions(view)
        entry_of = {name: entry for entry, name in enumerate(view.names())}
        self.tendons = [each for each in tendons if each.nodes.history.name in entry_of]
        self.entries = [entry_of[each.nodes.history.name] for each in self.tendons]
        self.group = np.repeat(np.arange(len(self.tendons)), [n for _, n in self.tendons])
        self.first_node = np.cumsum([0, *(nodes.weight.shape[1] for nodes, _ in self.tendons)])
        self.strands = sum(n * nodes.history.tendon.strands for nodes, n in self.tendons)
        fits = (fit for role in self.tendons[0].nodes.unknowns.roles for fit in role.rivals)
        heavy_tails = any("nu" in fit.parameters for fit in fits)
        self.has_weak = localised or (heavy_tails and tables.one_strand_decides)
        self.variants = len(_WEAK_LOSSES) if self.has_weak and not localised else len(tables.steps)

    def best_variant(self, betas: np.ndarray) -> np.ndarray:
        """Which one holds, of these β over the variants."""
        return betas.argmax(axis=0) if self.localised else betas.argmin(axis=0)

    def _axis(self, variant: Any) -> Any:
        return variant * self.localised

    def _thresholds(self, nodes: Nodes, capacity: Capacity, entry: int, variants: Any) -> Threshold:
        """The score below which a strand is weak. Its first axis is that of `variants`."""
        if not self.localised:
            limit = nodes.ratio(capacity) * (1 - _WEAK_LOSSES[variants])
            score = (
                nodes.unknowns.score(capacity, nodes.sample, limit) - nodes.shared - nodes.offset
            )
            return Threshold(np.clip(score / max(nodes.own_sd, 1e-6), -FAR, FAR), *np.eye(2)[0])
        stresses = self.tables.added_stress[:, entry]
        first = nodes.threshold(capacity, stresses[0])
        # It only parts likely girders from unlikely ones, so a line through the two ends will do.
        change = nodes.threshold(capacity, stresses[-1]).score - first.score
        along = (stresses[variants] - stresses[0]) / (stresses[-1] - stresses[0] or 1.0)
        return first._replace(score=first.score + along * change)

    def _steel(
        self, years: np.ndarray, samples: np.ndarray, variants: np.ndarray
    ) -> tuple[list[Steel], list[Capacity]]:
        """The steel for each row of `variants`, and each group's capacities at its nodes."""
        year, variants = years[:, None], variants[..., None]
        shape = len(variants), len(years), self.first_node[-1]
        weight, most, each, chance = np.empty(shape[1:]), *np.zeros((3, *shape))
        trials, capacities = np.zeros(shape, np.int64), []
        for group, (entry, (nodes, _)) in enumerate(zip(self.entries, self.tendons, strict=True)):
            own, nodes = np.s_[..., slice(*self.first_node[group : group + 2])], nodes.take(samples)
            capacity, strands = nodes.capacity(year), nodes.history.strands_at(year)
            steps = self.tables.steps[self._axis(variants), entry] * nodes.history.in_place(year)
            weight[own] = nodes.weight
            capacities.append(capacity)
            if self.localised:
                score = self._thresholds(nodes, capacity, entry, variants).score
                broken, trials[own], chance[own] = nodes.strands_below(score, strands)
                most[own], each[own] = (strands - broken) * steps, steps
                continue
            steps = steps * np.clip(nodes.ratio(capacity) / AS_RECEIVED_MEAN, 0, MOST_SHARE)
            most[own] = strands * steps
            if self.has_weak:
                chance[own] = special.ndtr(self._thresholds(nodes, capacity, entry, variants).score)
                trials[own], each[own] = strands, steps * 1.25 * _WEAK_LOSSES[variants]
        layout = self.first_node, self.group, MOST_SHARE * self.tables.whole
        parts = zip(most, each, trials, chance, strict=True)
        return [Steel(weight, *part, *layout) for part in parts], capacities

    def approximate_betas(self, years: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Over variant and row."""
        steels, _ = self._steel(years, samples, np.arange(self.variants)[:, None])
        pf, survival = np.stack(
            [
                expected_tails(steel, self.tables.tails[:, self._axis(variant)].copy())
                for variant, steel in enumerate(steels)
            ],
            axis=1,
        )
        sound = np.isfinite([steel.most + steel.chance for steel in steels]).all(axis=2)
        return np.where(
            sound, np.sign(pf - survival) * special.ndtri(np.minimum(pf, survival)), np.nan
        )

    def _draw_tendons(
        self, rows: Rows, each: int, numbers: CommonNumbers
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Capacity]]:
        """Over girder: its tendons' nodes and weak strands, its point of the grid, and for each
        group the capacities at those nodes."""
        is_new = np.append(True, (np.diff(rows.years) != 0) | (np.diff(rows.samples) != 0))
        years, samples, variants, _ = (field[is_new] for field in rows)
        (steel,), capacities = self._steel(years, samples, variants[None])
        uniforms = numbers.uniform(len(rows.years), each, len(self.group) + 1, 2)
        tails = self.tables.tails.reshape(-1, self.tables.tails.shape[-1])
        sides = rows.sides * len(self.tables.steps) + self._axis(rows.variants)
        places = np.cumsum(is_new) - 1
        drawn = draw_tendons(steel, places, tails, sides, uniforms)
        columns, weak, points = (array.reshape(-1, *array.shape[2:]) for array in drawn)
        places = np.repeat(places, each)[:, None]
        capacities = [
            Capacity(*(field[places, columns[:, self.group == group]] for field in capacity))
            for group, capacity in enumerate(capacities)
        ]
        return columns, weak, points, capacities

    def _draw_concrete(
        self, rows: Rows, points: np.ndarray, numbers: CommonNumbers
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each girder's score of f'c, and the log of its weight so far.

        The third is the slope of the logarithm of its tail, for one more step of steel.
        """
        tables, axis, count = self.tables, self._axis(rows.variants), len(points)
        scores = rows.signs[:, None] * tables.scores[axis, points]
        running = np.cumsum(special.ndtr(scores) * np.exp(-(tables.concrete**2) / 2), axis=1)
        bins = (running[:, :-1] < running[:, -1:] * numbers.uniform(count, 1)).sum(axis=1)
        centre, log_tail = tables.concrete[bins], special.log_ndtr(scores[np.arange(count), bins])
        concrete = centre + BIN_WIDTH * (numbers.uniform(count) - 0.5) * tables.concrete.any()
        stronger = special.log_ndtr(
            rows.signs * tables.scores[axis, np.maximum(points - 1, 0), bins]
        )
        return concrete, (centre**2 - concrete**2) / 2 - log_tail, stronger - log_tail

    def _strands_if_uniform(
        self, nodes: Nodes, normals: np.ndarray, weak: np.ndarray, limit: Any, shift: np.ndarray
    ) -> tuple[Strands, np.ndarray]:
        """Strands whose own scores have the mean `shift`, and the log of the girders' weights."""
        strands = normals.shape[-1]
        limit = limit + np.zeros(shift.shape)
        scores = conditional_scores(normals[0], weak[..., None], (limit - shift)[..., None])
        log_weight = -shift * scores.sum(axis=2) - strands * shift**2 / 2
        if self.has_weak:
            for count, side in ((weak, 1), (strands - weak, -1)):
                change = special.log_ndtr(side * (limit - shift)) - special.log_ndtr(side * limit)
                log_weight += count * change
        drawn = Strands.at_scores(nodes, scores + shift[..., None], normals[1])
        return drawn, log_weight.sum(axis=1)

    def draw(self, rows: Rows, each: int, numbers: CommonNumbers) -> Drawn:
        """`each` girders for each row, in about their proportion to its tail.

        Tendons and concrete come from the approximation. The scores that it leaves out, of thinned
        strands and of random dimensions, are shifted to where the tail is larger.
        """
        columns, weak, points, capacities = self._draw_tendons(rows, each, numbers)
        rows = Rows(*(np.repeat(field, each) for field in rows))
        concrete, log_weights, slope = self._draw_concrete(rows, points, numbers)
        year, variant, tendons = rows.years[:, None], rows.variants[:, None], []
        for group, (entry, (nodes, _)) in enumerate(zip(self.entries, self.tendons, strict=True)):
            own = self.group == group
            nodes, history = nodes.take(rows.samples, columns[:, own]), nodes.history
            normals = numbers.normal(len(points), 2, own.sum(), history.tendon.strands).swapaxes(
                0, 1
            )
            capacity = capacities[group]
            if self.localised:
                threshold = self._thresholds(nodes, capacity, entry, variant)
                surely = nodes.strands_below(threshold.score, history.strands_at(year))[0]
                tendons.append(Strands.pitted(nodes, normals, threshold, surely + weak[:, own]))
                continue
            limit = (
                self._thresholds(nodes, capacity, entry, variant).score if self.has_weak else -FAR
            )
            steps = self.tables.steps[0, entry] * history.in_place(year) * (capacity.location > 0)
            shift = np.clip(slope[:, None] * steps * nodes.own_sd * capacity.scale, -3, 3)
            strands, log_weight = self._strands_if_uniform(
                nodes, normals, weak[:, own], limit, shift
            )
            tendons.append(strands)
            log_weights += log_weight

        steel_left = np.maximum(MOST_SHARE * self.tables.whole - points, 0)
        shift = np.outer(slope * steel_left, self.tables.gradient)
        normals = numbers.normal(*shift.shape)
        log_weights -= (shift * normals + shift**2 / 2).sum(axis=1)
        value = at_scores(self.dimensions, (normals + shift).T)
        sections = Sections.of(
            self.view, self.localised, [*zip(tendons, capacities, strict=True)], year, value
        )
        strengths = self.view.girder.concrete_strength_MPa.at(concrete)
        return Drawn(
            rows, tendons, sections, strengths, demand_ratio(self.view, value), log_weights
        )

    def corrections(self, drawn: Drawn) -> np.ndarray:
        """For each girder, an unbiased estimate of its row's true tail over the approximate one."""
        moments = drawn.sections.capacity(drawn.strengths)[0]
        scores = self.tables.demand.score(moments / drawn.demand_ratio)
        return np.exp(drawn.log_weights + special.log_ndtr(drawn.rows.signs * scores))
