"""The single strands of sampled tendons. Each keeps its ε and its prestress loss for life."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .nodes import FAR, Nodes, Threshold
from .unknowns import Capacity

_CERTAIN = 10.0  # a threshold this far out changes no strand's distribution


def conditional_scores(
    normals: np.ndarray, counts: np.ndarray, thresholds: np.ndarray
) -> np.ndarray:
    """Standard normal scores, changed so that the first `counts` are below the `thresholds`.

    The last axis of `normals` is over a tendon's strands, and that of the others over conditions.
    """
    strands, scores = normals.shape[-1], normals.copy()
    binding = (counts > 0) & (thresholds < _CERTAIN) | (counts < strands) & (thresholds > -_CERTAIN)
    if not (bound := binding.any(axis=-1)).any():
        return scores
    limits = np.sort(np.pad(thresholds[bound], [(0, 0), (1, 1)], constant_values=(-FAR, FAR)))
    side = np.where(limits[:, :-1] > 0, -1.0, 1.0)  # the nearer tail keeps its digits
    low, high = special.ndtr(side * limits[:, :-1]), special.ndtr(side * limits[:, 1:])
    interval = (counts[bound][..., None] <= np.arange(strands)).sum(axis=1)
    low, high, side = (np.take_along_axis(x, interval, 1) for x in (low, high, side))
    shares = low + (high - low) * special.ndtr(normals[bound])
    scores[bound] = side * special.ndtri(np.clip(shares, 1e-300, 1 - 1e-16))
    return scores


class Strands(NamedTuple):
    """Those of like tendons in many girders. The arrays are over girder, tendon and strand."""

    nodes: Nodes
    """One row for each girder, with the node of each of its tendons."""
    scores: np.ndarray
    """Each strand's own score of ε."""
    losses: np.ndarray
    """Of prestress, in MPa."""

    @classmethod
    def pitted(
        cls, nodes: Nodes, normals: np.ndarray, threshold: Threshold, broken: Any = None
    ) -> "Strands":
        """Strands that agree with the counts made; and so that `broken` are below the threshold.

        `normals` has two independent standard normal numbers for each strand, on its first axis.
        """
        counts, thresholds = nodes.counts, nodes.thresholds
        if broken is not None:
            counts, thresholds = (
                np.dstack([counts, broken]),
                np.dstack([thresholds, threshold.score]),
            )
        strength, other = conditional_scores(normals[0], counts, thresholds), normals[1]
        by_error, by_loss = threshold.by_error[..., None], threshold.by_loss[..., None]
        scores = by_error * strength - by_loss * other, by_loss * strength + by_error * other
        return cls.at_scores(nodes, *scores)

    @classmethod
    def at_scores(cls, nodes: Nodes, errors: np.ndarray, losses: np.ndarray) -> "Strands":
        """From the standard normal scores of their own ε, and of their prestress losses."""
        return cls(nodes, errors, nodes.unknowns.study.strand.prestress_loss_MPa.at(losses))

    def unbroken_ratios(self, capacity: Capacity) -> np.ndarray:
        """Each strand's capacity over MUTS, where `capacity` is that of its node in some year."""
        nodes, capacity = self.nodes, Capacity(*(field[..., None] for field in capacity))
        scores = (nodes.shared + nodes.offset)[..., None] + nodes.own_sd * self.scores
        return nodes.unknowns.ratio(capacity, nodes.sample[..., None], scores)

    def ratios(self, year: Any, capacity: Capacity) -> np.ndarray:
        """The same in that year, but 0 for a strand that the records have as broken or gone."""
        nodes, history, ratios = self.nodes, self.nodes.history, self.unbroken_ratios(capacity)
        # The strands that were seen broken come first, and those that are missing last.
        number, year = np.arange(ratios.shape[-1]), np.asarray(year)[..., None]
        if nodes.count_years:
            counted = nodes.counts * (np.array(nodes.count_years) <= year)
            ratios *= number >= counted.max(axis=-1, keepdims=True)
        return ratios * (number < history.strands_at(year) * history.in_place(year))
