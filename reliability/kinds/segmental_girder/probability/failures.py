"""Girders that fail in one year, as weighted samples: for any set of tendons replaced today.

They are drawn once, as if nothing were replaced. A new tendon adds to the capacity, so each girder
then keeps a part of its weight, and no set needs samples of its own.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from ....mechanics.threads import in_parallel
from ..corrosion.strands import Strands
from ..updating.posterior import Samples
from ..updating.quadrature import pick
from .approximation import FAILURE
from .girders import CommonNumbers, Drawn, Girders, Rows

_ROWS_AT_ONCE, _GIRDERS_AT_ONCE = 512, 1024


class Failures:
    """One section under one kind of section loss."""

    def __init__(
        self, girders: Girders, samples: Samples, year: float, count: int, rng: np.random.Generator
    ) -> None:
        self._girders, self._year, self.samples = girders, year, samples
        every = np.arange(len(samples.index))
        chunks = np.array_split(every, -(-len(every) // _ROWS_AT_ONCE))
        betas = np.hstack(
            in_parallel(lambda own: girders.approximate_betas(year + 0.0 * own, own), chunks)
        )
        variants = girders.best_variant(betas)
        parts = samples.weights * special.ndtr(-np.minimum(betas[variants, every], 10))
        self.rows = pick(
            parts[None], np.zeros(count, int), (np.arange(count) + rng.random()) / count
        )
        """Each girder's place among the samples."""
        self._scale = samples.probability * parts.sum() / count

        def draw(task: tuple[np.ndarray, np.random.Generator]) -> tuple[Drawn, list[np.ndarray]]:
            own, stream = task
            rows = Rows(year + 0.0 * own, own, variants[own], np.full(len(own), FAILURE))
            drawn = girders.draw(rows, 1, CommonNumbers(stream, 1))
            return drawn, [self._new_steel(strands, stream) for strands in drawn.strands]

        blocks = np.array_split(self.rows, -(-count // _GIRDERS_AT_ONCE))
        self._blocks = in_parallel(draw, [*zip(blocks, rng.spawn(len(blocks)), strict=True)])

    @staticmethod
    def _new_steel(strands: Strands, rng: np.random.Generator) -> np.ndarray:
        """The ratios and the prestress losses of replacements for these tendons."""
        unknowns, sample = strands.nodes.unknowns, strands.nodes.sample[..., None]
        own, losses = rng.standard_normal((2, *strands.scores.shape))
        shared = rng.standard_normal((*own.shape[:2], 1)) * np.sqrt(1 - strands.nodes.own_sd**2)
        scores = shared + strands.nodes.own_sd * own
        ratios = unknowns.ratio(unknowns.as_received(sample), sample, scores)
        return np.array([ratios, unknowns.study.strand.prestress_loss_MPa.at(losses)])

    def weights(self, replaced: Mapping[str, int]) -> np.ndarray:
        """Each girder's part in Pf, if the first so many tendons of these groups were replaced."""

        def of_block(block: tuple[Drawn, list[np.ndarray]]) -> np.ndarray:
            drawn, sections = block[0], block[0].sections
            ratios, losses = list(sections.ratios), list(sections.losses)
            for i, (strands, new) in enumerate(zip(drawn.strands, block[1], strict=True)):
                history = strands.nodes.history
                if replaced.get(history.name) and history.in_place(self._year):
                    is_new = np.arange(new.shape[2])[:, None] < replaced[history.name]
                    ratios[i], losses[i] = np.where(is_new, new, [ratios[i], losses[i]])
            sections = sections._replace(ratios=ratios, losses=losses)
            return self._girders.corrections(drawn._replace(sections=sections))

        return self._scale * np.concatenate(in_parallel(of_block, self._blocks))

    def strands_of(self, group: str, year: float) -> Sequence[Strands]:
        """The steel that a group has in that year, block by block; none if it is not here."""
        return [
            strands
            for drawn, _ in self._blocks
            for strands in drawn.strands
            if strands.nodes.history.name == group and strands.nodes.history.in_place(year)
        ]
