"""The samples for which β is found, each with the nodes of its tendons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ....mechanics.threads import in_parallel
from ..corrosion.history import History
from ..corrosion.nodes import Nodes
from ..study import Bridge
from .likelihood import observe
from .prior import REPLICATES, PriorSamples
from .quadrature import ONSET_NODES, STRATA, fewer_nodes, strata_of
from .weights import Weighted

_MOST_NODES, _MOST_WITH_CORRELATION = (28, ONSET_NODES, 40, 16), (24, ONSET_NODES, 64, 32)
"""In each of the `STRATA`. A void in a sound duct matters most."""
_FEW_NODES, _WEAKENED, _RARELY = 6, 0.85, 1e-3
"""So few do for a stratum whose strands so rarely fall to that share of MUTS by the last year."""
_USUAL_SD = 0.05
_MOST_NODES_KEPT = 2_500_000  # some 200 MB
_TAIL_BOOST = 0.33  # it widens a normal upper tail 1.7 times


class Tendons(NamedTuple):
    """Some tendons that are alike, and independent in each sample."""

    nodes: Nodes
    number: int


class Change(NamedTuple):
    """What if one tendon of a group were taken out today?"""

    group: str
    is_replaced: bool


@dataclass(frozen=True)
class Samples:
    """The posterior under one kind of section loss. A list of these is the whole posterior."""

    prior: PriorSamples
    histories: Sequence[History]
    localised: bool
    probability: float
    """Of this kind of section loss."""
    index: np.ndarray
    """Which of the prior's samples these are."""
    weights: np.ndarray
    """They add up to 1."""

    @classmethod
    def all_of(cls, prior: PriorSamples) -> "Samples":
        """Every sample of a study that learns nothing, and so has one kind of section loss."""
        histories = Weighted.without_findings(prior).histories
        localised, index = (
            bool(prior.study.strand.localised_probability),
            np.arange(len(prior.unknowns)),
        )
        return cls(prior, histories, localised, 1.0, index, special.softmax(prior.log_weight))

    @property
    def study(self) -> Bridge:
        """The whole study."""
        return self.prior.study

    def _nodes_of(self, history: History) -> Nodes:
        """After its findings, and no more of them than its future needs."""
        study, nodes = self.study, observe(history, self.prior, self.index, self.localised)[0]
        if study.strand.correlation_in_tendon:
            many = history.observations or study.field.tendon_log_sd
            return fewer_nodes(nodes, self.prior, _MOST_WITH_CORRELATION) if many else nodes
        weights, strata = self.weights[:, None] * nodes.weight, strata_of(nodes)
        weakened = weights * (nodes.capacity(study.analysis.time[-1]).location < _WEAKENED)
        sound = [
            weakened[:, strata == s].sum() < _RARELY * weights[:, strata == s].sum() for s in STRATA
        ]
        return fewer_nodes(nodes, self.prior, np.where(sound, _FEW_NODES, _MOST_NODES).tolist())

    @cached_property
    def _kept(self) -> dict[int, Nodes]:
        return {}

    def nodes_of(self, history: History) -> Nodes:
        """Of one of the `histories`. They are kept for the next call while there is room."""
        if history.number in self._kept:
            return self._kept[history.number]
        nodes = self._nodes_of(history)
        if sum(each.weight.size for each in [*self._kept.values()]) < _MOST_NODES_KEPT:
            self._kept[history.number] = nodes
        return nodes

    def tendons_of(self, span: Bridge, change: Change | None = None) -> list[Tendons]:
        """Those of one span: one for each history, after its findings."""
        counts = {tendon.name: tendon.count for tendon in span.tendons}
        own = [history for history in self.histories if history.name in counts]
        nodes = in_parallel(self.nodes_of, own)
        if change is None:
            return [Tendons(each, counts[each.history.name]) for each in nodes]
        counts[change.group] -= 1
        now, old = span.analysis.now, next(each for each in own if each.name == change.group)
        missing = ((now, old.tendon.strands),) * (not change.is_replaced)
        new = self._nodes_of(replace(old.replacement(now), missing=missing))
        kept = (Tendons(each, counts[each.history.name]) for each in nodes)
        return [*(each for each in kept if each.number), Tendons(new, 1)]


def strand_sd(tendons: Sequence[Tendons]) -> float:
    """About the largest scatter of a strand's R, and at least the published models' usual."""
    time, count = tendons[0].nodes.unknowns.study.analysis.time, len(tendons[0].nodes.weight)
    years, some = time[[0, len(time) // 2, -1]], np.arange(0, count, count // 50 + 1)
    scales = (nodes.take(some).capacity(year).scale.max() for nodes, _ in tendons for year in years)
    return round(float(np.fmax.reduce([_USUAL_SD, *scales])), 2)


def resampled(weighted: Weighted, localised: int, count: int) -> Samples:
    """About `count` samples that stand for all, as if that kind of section loss were certain.

    Those that corrode fast are picked more often, with less weight, since Pf rests on them.
    """
    prior, weights = weighted.prior, special.softmax(weighted.log_weights[localised])
    unknowns, deviation = (
        prior.unknowns,
        prior.unknowns.severity - prior.unknowns.severity @ weights,
    )
    standard = deviation / max(np.sqrt(deviation**2 @ weights), 1e-9)
    boost = np.exp(_TAIL_BOOST * np.clip(standard, 0, 5) ** 2)
    rivals = [role.chosen for role in unknowns.roles if role.chosen is not None]
    order = np.lexsort([unknowns.void, standard, *rivals, prior.replicate])
    each, rng = max(count // REPLICATES, 1), np.random.default_rng([prior.seed, 5, localised])
    picks, picked_weights = [], []
    for members in order.reshape(REPLICATES, -1):
        running = np.cumsum((weights * boost)[members])
        if running[-1] > 0:
            marks = running[-1] * (np.arange(each) + 1 - rng.random()) / each
            chosen = members[np.minimum(np.searchsorted(running, marks), len(members) - 1)]
            chosen, repeats = np.unique(chosen, return_counts=True)
            share = repeats / boost[chosen]
            picks.append(chosen)
            picked_weights.append(share * weights[members].sum() / share.sum())
    index, weights = np.concatenate(picks), np.concatenate(picked_weights)
    return Samples(prior, weighted.histories, bool(localised), 1.0, index, weights)


def posterior_of(weighted: Weighted, count: int) -> list[Samples]:
    """`resampled` under each kind of section loss that has any probability."""
    totals = weighted.weights.sum(axis=1)
    kinds = [kind for kind, total in enumerate(totals) if total and weighted.is_possible(kind)]
    return [
        replace(resampled(weighted, kind, count), probability=totals[kind] / totals[kinds].sum())
        for kind in kinds
    ]


def equally_weighted(posterior: Sequence[Samples], count: int) -> np.ndarray:
    """`count` places among the samples, side by side: spread evenly by severity, then shuffled."""
    weights = np.concatenate([part.probability * part.weights for part in posterior])
    kinds = np.concatenate([np.full(len(part.index), part.localised) for part in posterior])
    prior, index = posterior[0].prior, np.concatenate([part.index for part in posterior])
    order = np.lexsort([prior.unknowns.severity[index], kinds])
    running = np.cumsum(weights[order])
    places = np.searchsorted(running, running[-1] * (np.arange(count) + 0.5) / count)
    return np.random.default_rng([prior.seed, 7]).permutation(order[places])
