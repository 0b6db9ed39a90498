"""What is unknown about one tendon, as the weighted nodes of a quadrature.

A node fixes the tendon's void state, its factor κ_j, its onset, and the part of ε that its strands
share. Given a node, its strands are independent. Under localised loss, a strand's own part of ε and
its prestress loss combine into one standard normal score, and it breaks where that is below a
threshold.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..study.girder import steel_of
from .history import History
from .unknowns import Capacity, Unknowns

FAR = 37.0
"""A standard normal score beyond which nothing lies."""


class Threshold(NamedTuple):
    """The score below which a strand breaks, and the direction cosines of its two parts."""

    score: np.ndarray
    by_error: np.ndarray
    by_loss: np.ndarray


@dataclass(frozen=True)
class Nodes:
    """Arrays over row and node. Each row belongs to one sample of the bridge's unknowns."""

    history: History
    unknowns: Unknowns
    sample: np.ndarray
    """The sample of each row, as a column."""
    weight: np.ndarray
    """It adds up to 1 in each row."""
    state: np.ndarray
    factor: np.ndarray
    """κ_b·κ_j."""
    onset: np.ndarray
    """The age at which it starts to corrode; infinite if not within the study's years."""
    shared: np.ndarray
    """The shared part of the score of ε."""
    offset: np.ndarray
    """What a measured section loss adds to that, for the strands that were measured."""
    variance: np.ndarray
    """Of the average of their own scores, which such a measurement narrows."""
    counts: np.ndarray
    """The broken strands in each of the `count_years`, which are its last axis."""
    thresholds: np.ndarray
    """Likewise, the score that those strands are below and the others above."""
    count_years: tuple[float, ...] = ()

    @property
    def own_sd(self) -> float:
        """The SD of a strand's own part of the score of ε."""
        return float(np.sqrt(1 - self.unknowns.study.strand.correlation_in_tendon))

    def take(self, rows: np.ndarray, columns: np.ndarray | None = None) -> "Nodes":
        """Some rows: whole, or with the nodes that each row of `columns` picks."""
        index = rows if columns is None else (rows[:, None], columns)
        arrays = (name for name, x in vars(self).items() if isinstance(x, np.ndarray))
        taken = {name: getattr(self, name)[index] for name in arrays if name != "sample"}
        return replace(self, sample=self.sample[rows], **taken)

    def capacity(self, year: Any) -> Capacity:
        """That of a strand at each node. `year` is one for all rows, or a column."""
        factor = self.factor if self.unknowns.study.field.tendon_log_sd else self.factor[:, :1]
        tendon = self.history.tendon
        return self.unknowns.capacity(tendon, self.state, year, self.sample, factor, self.onset)

    def ratio(self, capacity: Capacity, own_score: Any = 0.0) -> np.ndarray:
        """The capacity over MUTS of a strand whose own score is this. It may be below 0."""
        scores = self.shared + self.offset + self.own_sd * own_score
        return self.unknowns.ratio(capacity, self.sample, scores)

    def threshold(self, capacity: Capacity, added_stress: float = 0.0) -> Threshold:
        """Where pitted strands break under their effective prestress, plus so many MPa."""
        study = self.unknowns.study
        steel, loss = steel_of(study), study.strand.prestress_loss_MPa
        stresses = steel.initial_stress - loss.at(np.array([-1.0, 1.0])) + added_stress
        high, low = (
            self.unknowns.score(capacity, self.sample, stress / steel.ultimate_stress)
            for stress in np.minimum(stresses, steel.yield_stress)
        )
        by_error, by_loss = max(self.own_sd, 1e-6), (high - low) / 2
        size = np.sqrt(by_error**2 + by_loss**2)
        score = np.clip((low + by_loss - self.shared - self.offset) / size, -FAR, FAR)
        return Threshold(score, by_error / size, by_loss / size)

    def strands_below(self, score: np.ndarray, strands: Any) -> tuple[Any, Any, np.ndarray]:
        """The number of strands below a score is surely + Binomial(trials, chance): those three.

        A count fixes how many are below its own threshold, so only those between the two nearest
        thresholds are in question.
        """
        if not self.count_years:
            return 0, strands, special.ndtr(score)
        fewer, more, lower, upper = 0, strands, -np.inf, np.inf
        for i in range(len(self.count_years)):
            count = np.minimum(self.counts[..., i], strands)  # some may have been cut out since
            is_lower = (threshold := self.thresholds[..., i]) < score
            fewer, lower = np.where(is_lower, count, fewer), np.where(is_lower, threshold, lower)
            more = np.minimum(more, np.where(is_lower, strands, count))
            upper = np.minimum(upper, np.where(is_lower, np.inf, threshold))
        first, above, last = (special.ndtr(-each) for each in (lower, score, upper))
        return fewer, more - fewer, (first - above) / np.maximum(first - last, 1e-300)
