"""The likelihood of each observation at each node of its tendon."""

import math
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .....common.kernels import kernel
from .....models.strand import AS_RECEIVED_MEAN
from ..corrosion.history import History
from ..corrosion.nodes import FAR, Nodes
from ..corrosion.unknowns import STRENGTH_LOSS_RATIO, Capacity
from ..study.findings import COUNTS, Finding
from ..study.observations import Observation
from .prior import PriorSamples
from .quadrature import STRATA, fewer_nodes, lattice, prior_nodes, random_shifts

_RESOLUTION = 0.002  # of a tested capacity, over MUTS
_MOST_NODES = 400  # in a stratum, before a look that may have missed doubles them
_IMPOSSIBLE = -70.0  # as the logarithm of a probability
_LEAST_OWN_SD = 0.05  # or a fully correlated tendon could match no test


class Predictive(NamedTuple):
    """The predictive distribution of one observation: at each node, or in each sample."""

    log_likelihood: Any
    at_most: Any
    """The probability of the value found, or less."""
    at_least: Any
    mean: Any
    mean_square: Any


def _log(x: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(x)


def _void(chances: np.ndarray, finding: Finding) -> tuple[Predictive, np.ndarray]:
    """Bayes' rule on the probabilities of the states, which are over state, sample and 1."""
    reported = np.array([finding.false_alarm, finding.detection, finding.detection])[:, None, None]
    joint, seen = (
        chances * (reported if finding.void else 1 - reported),
        (chances * reported).sum(0),
    )
    total, ones = joint.sum(axis=0), np.ones(seen.shape)
    ends = (ones, seen) if finding.void else (1 - seen, ones)
    predictive = Predictive(*(x[:, 0] for x in (_log(total), *ends, seen, seen)))
    return predictive, np.where(total > 0, joint / np.maximum(total, 1e-300), chances)


@kernel()
def _new_breaks(
    log_holds: np.ndarray,
    before: np.ndarray,
    strands: int,
    low: int,
    high: int,
    uniforms: np.ndarray,
) -> np.ndarray:
    """P(low ≤ count ≤ high), P(count ≤ high), P(count ≥ low), and a count drawn from that range.

    The count is `before` + a binomial number of the others, which each hold with exp(`log_holds`).
    """
    out, chances = np.zeros((4, len(before))), np.empty(strands + 1)
    for i, earlier in enumerate(before):
        whole, log_breaks = strands - earlier, math.log(-math.expm1(log_holds[i]))
        if min(log_breaks, log_holds[i]) < _IMPOSSIBLE:  # none breaks, or all do
            count = earlier if log_breaks < log_holds[i] else strands
            out[0, i], out[1, i], out[2, i] = low <= count <= high, count <= high, count >= low
            out[3, i] = max(min(count, high), low, earlier)
            continue
        # Binomial terms, from the likelier end on.
        chances[:], odds = 0, math.exp(-abs(log_breaks - log_holds[i]))
        term = math.exp(whole * max(log_breaks, log_holds[i]))
        within = at_most = at_least = 0.0
        for k in range(whole + 1):
            ratio = odds * (whole - k) / (k + 1)
            if term > math.exp(_IMPOSSIBLE):
                count = earlier + k if log_breaks < log_holds[i] else strands - k
                chances[count] = term
                within += term * (low <= count <= high)
                at_most += term * (count <= high)
                at_least += term * (count >= low)
            elif ratio < 1:
                break
            term *= ratio
        out[0, i], out[1, i], out[2, i] = within, at_most, at_least
        count, left = max(low, earlier), uniforms[i] * out[0, i]
        while count < high and left > chances[count]:
            left -= chances[count]
            count += 1
        out[3, i] = count
    return out


def _counted(nodes: Nodes, seen: Observation) -> tuple[int, int, int]:
    """The strands that a count is of, which leaves out any already missing, and its range."""
    strands = int(nodes.history.strands_at(seen.finding.year))
    high = seen.high - (nodes.history.tendon.strands - strands) * (seen.key == "ruptured")
    low = int(min(seen.low, strands))
    return strands, low, int(np.clip(high, low, strands))


def _count_if_uniform(nodes: Nodes, seen: Observation, capacity: Capacity) -> Predictive:
    """Under uniform loss no strand breaks. A tendon with no steel left matches no count at all."""
    strands, low, high = _counted(nodes, seen)
    is_gone = (capacity.location <= 0) & ((low, high) != (0, strands))
    at_least, mean = np.maximum(is_gone, low == 0), strands * is_gone
    return Predictive(_log(~is_gone * float(low == 0)), ~is_gone, at_least, mean, mean**2)


def _count_if_localised(
    nodes: Nodes, seen: Observation, capacity: Capacity, missed: Any, shift: np.ndarray
) -> tuple[Predictive, Nodes]:
    """Strands that an earlier count found whole break with a chance given that they were.

    Where only a range was seen, the true count is drawn, and becomes a part of the node.
    """
    (strands, low, high), shape = _counted(nodes, seen), nodes.weight.shape
    before = np.minimum(nodes.counts.max(axis=-1, initial=0), strands)
    earlier = nodes.thresholds.max(axis=-1, initial=-FAR)
    threshold = np.where(missed, earlier, np.maximum(nodes.threshold(capacity).score, earlier))
    log_holds = special.log_ndtr(-threshold)
    if nodes.count_years:
        log_holds -= special.log_ndtr(-earlier)
    uniforms = lattice(shape[1], np.sqrt(2 + np.pi * len(nodes.count_years)), shift)
    visible = np.where(missed, 0, before)
    within, at_most, at_least, drawn = _new_breaks(
        log_holds.ravel(), visible.ravel(), strands, low, high, uniforms.ravel()
    ).reshape(4, *shape)
    new = (strands - visible) * -np.expm1(log_holds)
    moments = visible + new, (visible + new) ** 2 + new * np.exp(log_holds)
    return Predictive(_log(within), at_most, at_least, *moments), replace(
        nodes,
        counts=np.dstack([nodes.counts, np.where(missed, before, drawn.astype(int))]),
        thresholds=np.dstack([nodes.thresholds, threshold]),
        count_years=(*nodes.count_years, seen.finding.year),
    )


def _log_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """ln P(low < u < high) for a standard normal u, far into both tails."""
    flip = low > 0
    low, high = np.where(flip, -high, low), np.where(flip, -low, high)
    outer, inner = special.log_ndtr(low), special.log_ndtr(high)
    return inner + _log(-np.expm1(np.minimum(outer - inner, 0)))


def _tested_strand(nodes: Nodes, seen: Observation, capacity: Capacity) -> Predictive:
    """One more strand, which shares the tendon's part of ε."""
    muts, own_sd = nodes.unknowns.study.strand.muts_kN.mean, max(nodes.own_sd, _LEAST_OWN_SD)
    rounding = _RESOLUTION * (seen.low == seen.high)

    def own_score(ratio: float) -> np.ndarray:
        if not 0 < ratio < np.inf:
            return np.full(nodes.weight.shape, 2e3 if ratio > 0 else -2e3)
        score = nodes.unknowns.score(capacity, nodes.sample, ratio)
        return np.clip((score - nodes.shared) / own_sd, -1e3, 1e3)

    low = own_score(seen.low / muts - rounding)
    high = own_score(max(seen.high / muts + rounding, _RESOLUTION))
    mean = muts * np.maximum(capacity.location + capacity.scale * nodes.shared, 0)
    square = mean**2 + (muts * capacity.scale * own_sd) ** 2
    return Predictive(_log_between(low, high), special.ndtr(high), special.ndtr(-low), mean, square)


def section_loss(
    nodes: Nodes, capacity: Capacity, localised: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The mean loss of section in per cent, and its rise with the average of the own scores.

    The share of strength that is left is the share of steel to the power ρ, or 1 without pits.
    """
    centre = nodes.ratio(capacity)
    sd = (nodes.ratio(capacity, 1.0) - nodes.ratio(capacity, -1.0)) / 2
    z = centre / np.maximum(sd, 1e-9)
    positive = special.ndtr(z)
    mean = centre * positive + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)  # of R, at least 0
    power = 1 / nodes.unknowns.field[STRENGTH_LOSS_RATIO, nodes.sample] if localised else 1.0
    steel = 100 * (np.maximum(mean, 0) / AS_RECEIVED_MEAN) ** power
    return 100 - steel, -power * steel * sd * positive / np.maximum(mean, 1e-3)


def _measured_loss(
    nodes: Nodes, seen: Observation, capacity: Capacity, missed: Any, localised: bool
) -> tuple[Predictive, Nodes]:
    """A value, unlike a bound, also gives the average of the own scores a Kalman update."""
    expected, slope = section_loss(nodes, capacity, localised)
    total = seen.finding.error_pct**2 + slope**2 * nodes.variance
    low, high = (
        np.clip((end - expected) / np.sqrt(total), -1e4, 1e4) for end in (seen.low, seen.high)
    )
    rest = special.ndtr(high), special.ndtr(-low), expected, expected**2 + total
    if seen.low < seen.high:
        return Predictive(_log_between(low, high), *rest), nodes
    gain = np.where(missed, 0.0, nodes.variance * slope / total)
    return Predictive(-(low**2 + np.log(total)) / 2, *rest), replace(
        nodes,
        offset=nodes.offset + nodes.own_sd * gain * (seen.low - expected),
        variance=nodes.variance * (1 - gain * slope),
    )


def _hit_or_missed(nodes: Nodes, prior: PriorSamples, coverage: float) -> tuple[Nodes, np.ndarray]:
    """Each node twice: the look was at the worst place, or it saw steel as received."""
    nodes = fewer_nodes(nodes, prior, [_MOST_NODES] * len(STRATA))
    rows, columns = np.indices((len(nodes.weight), 2 * nodes.weight.shape[1]), sparse=True)
    nodes, missed = nodes.take(rows[:, 0], columns // 2), columns % 2 == 1
    return replace(nodes, weight=nodes.weight * np.where(missed, 1 - coverage, coverage)), missed


def _reweighted(nodes: Nodes, at_nodes: Predictive) -> tuple[Predictive, Nodes]:
    """Bayes' rule on the nodes of each sample."""
    joint = _log(nodes.weight) + at_nodes.log_likelihood
    peak = joint.max(axis=1, keepdims=True)
    possible = np.isfinite(peak)  # a sample that the finding rules out keeps its nodes
    weight = np.where(possible, np.exp(joint - np.where(possible, peak, 0)), nodes.weight)
    total = weight.sum(axis=1, keepdims=True)
    averages = ((nodes.weight * part).sum(axis=1) for part in at_nodes[1:])
    return Predictive((peak + np.log(total))[:, 0], *averages), replace(
        nodes, weight=weight / total
    )


def observe(
    history: History, prior: PriorSamples, sample: np.ndarray, localised: bool
) -> tuple[Nodes, list[Predictive]]:
    """A tendon's nodes after its observations; and for each of those, given the ones before it,
    its predictive distribution in each of these samples."""
    chances = np.array(prior.unknowns.state_probabilities(history.tendon, sample[:, None]))
    by_sample = []
    for seen in (seen for seen in history.observations if seen.key == "void"):
        predictive, chances = _void(chances, seen.finding)
        by_sample.append(predictive)
    nodes = prior_nodes(history, prior, sample, chances)
    for _, group in groupby(history.observations[len(by_sample) :], lambda seen: id(seen.finding)):
        look, missed = list(group), False
        if (finding := look[0].finding).coverage < 1:
            nodes, missed = _hit_or_missed(nodes, prior, finding.coverage)
        capacity = nodes.unknowns.as_received(nodes.sample).where(
            missed, nodes.capacity(finding.year)
        )
        for seen in look:
            if seen.key in COUNTS and localised:
                shift = random_shifts(history, prior, sample)[2]
                at_nodes, nodes = _count_if_localised(nodes, seen, capacity, missed, shift)
            elif seen.key in COUNTS:
                at_nodes = _count_if_uniform(nodes, seen, capacity)
            elif seen.key == "capacity_kN":
                at_nodes = _tested_strand(nodes, seen, capacity)
            else:
                at_nodes, nodes = _measured_loss(nodes, seen, capacity, missed, localised)
            predictive, nodes = _reweighted(nodes, at_nodes)
            by_sample.append(predictive)
    return nodes, by_sample
