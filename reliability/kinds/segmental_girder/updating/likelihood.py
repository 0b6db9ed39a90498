"""The likelihood of each observation at each node of its tendon."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .....common.kernels import kernel
from .....models.strand import AS_RECEIVED_MEAN
from ..corrosion.history import History
from ..corrosion.nodes import FAR, Nodes
from ..corrosion.unknowns import NO_VOID, STATES
from ..study.findings import AtLeast, Bound, Finding
from .prior import Prior
from .quadrature import prior_nodes, random_shifts, thinned

_RESOLUTION = 0.002  # of a tested capacity, over MUTS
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


def _void(nodes: Nodes, finding: Finding) -> Predictive:
    reported = np.where(nodes.state == NO_VOID, finding.false_alarm, finding.detection)
    if finding.void:
        return Predictive(_log(reported), 1.0, reported, reported, reported)
    return Predictive(_log(1 - reported), 1 - reported, 1.0, reported, reported)


@kernel()
def _new_breaks(
    log_holds: np.ndarray, before: np.ndarray, strands: int, found: int, uniforms: np.ndarray
) -> np.ndarray:
    """P(count = found), P(≤ found), P(≥ found), and a count drawn from those that are ≥ found.

    The count is `before` + a binomial number of the others, which each hold with exp(`log_holds`).
    """
    out, chances = np.zeros((4, len(before))), np.empty(strands + 1)
    log_factorial = np.array([math.lgamma(n + 1) for n in range(strands + 1)])
    for i, earlier in enumerate(before):
        whole, log_breaks = strands - earlier, math.log(-math.expm1(log_holds[i]))
        if min(log_breaks, log_holds[i]) < _IMPOSSIBLE:  # none breaks, or all do
            count = earlier if log_breaks < log_holds[i] else strands
            out[0, i], out[1, i], out[2, i] = count == found, count <= found, count >= found
            out[3, i] = max(count, found)
            continue
        chances[:earlier] = 0
        for new in range(whole + 1):
            ways = log_factorial[whole] - log_factorial[new] - log_factorial[whole - new]
            term = ways + new * log_breaks + (whole - new) * log_holds[i]
            chances[earlier + new] = math.exp(term) if term > _IMPOSSIBLE else 0.0
        out[0, i], out[1, i] = chances[found], chances[: found + 1].sum()
        out[2, i] = chances[found:].sum()
        count, left = max(found, earlier), uniforms[i] * out[2, i]
        while count < strands and left > chances[count]:
            left -= chances[count]
            count += 1
        out[3, i] = count
    return out


def _count(
    nodes: Nodes, finding: Finding, localised: bool, shift: np.ndarray
) -> tuple[Predictive, Nodes]:
    """Strands that an earlier count found whole break with a chance given that they were."""
    strands = int(nodes.history.strands_at(np.inf))  # less any that are lost to other causes
    found, shape = min(finding.least_broken or 0, strands), nodes.weight.shape
    before = nodes.counts.max(axis=-1, initial=0)
    earlier = nodes.thresholds.max(axis=-1, initial=-FAR)
    threshold = np.maximum(nodes.threshold_unloaded(finding.year, localised), earlier)
    log_holds = special.log_ndtr(-threshold) - special.log_ndtr(-earlier)
    uniforms = (shift + np.arange(shape[1]) * np.sqrt(2 + np.pi * len(nodes.count_years))) % 1
    exactly, at_most, at_least, drawn = _new_breaks(
        log_holds.ravel(), before.ravel(), strands, found, uniforms.ravel()
    ).reshape(4, *shape)
    new = (strands - before) * -np.expm1(log_holds)
    moments = before + new, (before + new) ** 2 + new * np.exp(log_holds)
    if isinstance(finding.broken_strands, AtLeast):  # the true count becomes a part of the node
        predictive, broken = Predictive(_log(at_least), 1.0, at_least, *moments), drawn.astype(int)
    else:
        predictive = Predictive(_log(exactly), at_most, at_least, *moments)
        broken = np.maximum(before, found)
    return predictive, replace(
        nodes,
        counts=np.dstack([nodes.counts, broken]),
        thresholds=np.dstack([nodes.thresholds, threshold]),
        count_years=(*nodes.count_years, finding.year),
    )


def _log_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """ln P(low < u < high) for a standard normal u, far into both tails."""
    flip = low > 0
    low, high = np.where(flip, -high, low), np.where(flip, -low, high)
    outer, inner = special.log_ndtr(low), special.log_ndtr(high)
    return inner + _log(-np.expm1(np.minimum(outer - inner, 0)))


def _tested_strand(nodes: Nodes, finding: Finding) -> Predictive:
    """One more strand, which shares the tendon's part of ε."""
    unknowns, capacity, given = nodes.unknowns, nodes.capacity(finding.year), finding.capacity_kN
    muts, own_sd = unknowns.study.strand.muts_kN.mean, max(nodes.own_sd, _LEAST_OWN_SD)
    if isinstance(given, Bound):
        low, high = given.at_least, given.at_most
    else:
        low, high = ((given or 0.0) + side * _RESOLUTION * muts for side in (-1, 1))

    def own_score(force: float) -> np.ndarray:
        score = unknowns.score(capacity, nodes.sample, force / muts)
        return np.clip((score - nodes.shared) / own_sd, -1e3, 1e3)

    unbounded = np.full(nodes.weight.shape, 2e3)
    low = own_score(low) if low is not None and low > 0 else -unbounded
    high = unbounded if high is None else own_score(high)
    mean = muts * np.maximum(capacity.location + capacity.scale * nodes.shared, 0)
    square = mean**2 + (muts * capacity.scale * own_sd) ** 2
    return Predictive(_log_between(low, high), special.ndtr(high), special.ndtr(-low), mean, square)


def _mean_and_slope(nodes: Nodes, year: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean of a strand's R, never below 0, and its rise with the strand's own score."""
    capacity = nodes.capacity(year)
    centre = nodes.ratio(capacity)
    sd = (nodes.ratio(capacity, 1.0) - nodes.ratio(capacity, -1.0)) / 2
    z = centre / np.maximum(sd, 1e-9)
    positive = special.ndtr(z)
    return centre * positive + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), sd * positive


def _section_loss(nodes: Nodes, finding: Finding, variance: Any) -> tuple[Predictive, Nodes, Any]:
    """A Kalman update of the average of the strands' own scores, which has this variance."""
    mean, slope = _mean_and_slope(nodes, finding.year)
    expected, slope = 100 * (1 - mean / AS_RECEIVED_MEAN), -100 * slope / AS_RECEIVED_MEAN
    total = (finding.error_pct or 0.0) ** 2 + slope**2 * variance
    residual = (finding.section_loss_pct or 0.0) - expected
    z, gain = residual / np.sqrt(total), variance * slope / total
    log_density = -(z**2 + np.log(total)) / 2
    predictive = Predictive(
        log_density, special.ndtr(z), special.ndtr(-z), expected, expected**2 + total
    )
    moved = replace(nodes, offset=nodes.offset + nodes.own_sd * gain * residual)
    return predictive, moved, variance * (1 - gain * slope)


def observe(
    history: History, prior: Prior, sample: np.ndarray, localised: bool
) -> tuple[Nodes, list[Predictive]]:
    """A tendon's nodes after its observations; and for each of those, given the ones before it,
    its predictive distribution in each of these samples."""
    nodes, by_sample = prior_nodes(history, prior, sample), []
    variance = 1 / history.tendon.strands
    for key, finding in history.observations:
        if key == "void":
            at_nodes = _void(nodes, finding)
        elif key == "broken_strands":
            shift = random_shifts(history, prior, sample)[2]
            at_nodes, nodes = _count(nodes, finding, localised, shift)
        elif key == "capacity_kN":
            at_nodes = _tested_strand(nodes, finding)
        else:
            at_nodes, nodes, variance = _section_loss(nodes, finding, variance)
        joint = _log(nodes.weight) + at_nodes.log_likelihood
        peak = joint.max(axis=1, keepdims=True)
        possible = np.isfinite(peak)  # a sample that the finding rules out keeps its nodes
        weight = np.where(possible, np.exp(joint - np.where(possible, peak, 0)), nodes.weight)
        total = weight.sum(axis=1, keepdims=True)
        averages = ((nodes.weight * part).sum(axis=1) for part in at_nodes[1:])
        by_sample.append(Predictive((peak + np.log(total))[:, 0], *averages))
        nodes = replace(nodes, weight=weight / total)
        if key == "void":
            nodes = thinned(nodes, prior, [np.inf] * len(STATES))  # it drops the states ruled out
    return nodes, by_sample
