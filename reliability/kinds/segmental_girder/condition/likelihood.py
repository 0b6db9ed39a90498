"""How likely each finding is at each node of its tendon, and what it leaves of the nodes."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .....common.kernels import kernel
from .....models.strand import AS_RECEIVED_MEAN
from ....solvers.binomial import binomial
from ..findings import AtLeast, Bound, Finding
from .bridges import Bridges
from .laws import NO_VOID, STATES
from .tendons import FAR, Life, Nodes, jitter, prior_nodes, thinned

_RESOLUTION = 0.002  # of a tested capacity, over MUTS
_LEAST_OWN_SD = 0.05  # or a fully correlated tendon could match no test


class Forecast(NamedTuple):
    """What was to be expected of one finding: at each node, or averaged in each bridge."""

    log_likelihood: Any
    at_most: Any
    """The chance of the value found, or less."""
    at_least: Any
    mean: Any
    mean_square: Any


def _log(x: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(x)


def _void(nodes: Nodes, finding: Finding) -> Forecast:
    reported = np.where(nodes.states == NO_VOID, finding.false_alarm, finding.detection)
    if finding.void:
        return Forecast(_log(reported), 1.0, reported, reported, reported)
    return Forecast(_log(1 - reported), 1 - reported, 1.0, reported, reported)


@kernel()
def _new_breaks(
    log_kept: np.ndarray, before: np.ndarray, strands: int, found: int, uniforms: np.ndarray
) -> np.ndarray:
    """P(count = found), P(≤ found), P(≥ found), and a count drawn from those that are ≥ found."""
    out, chances = np.zeros((4, len(before))), np.empty(strands + 1)
    for i, earlier in enumerate(before):
        if log_kept[i] == 0:  # no strand can have broken since, as is usual under uniform loss
            out[0, i], out[1, i] = earlier == found, earlier <= found
            out[2, i], out[3, i] = earlier >= found, max(found, earlier)
            continue
        binomial(strands - earlier, -np.expm1(log_kept[i]), np.exp(log_kept[i]), chances)
        for count in range(earlier, strands + 1):
            chance = chances[count - earlier]
            out[0, i] += chance * (count == found)
            out[1, i] += chance * (count <= found)
            out[2, i] += chance * (count >= found)
        count, left = max(found, earlier), uniforms[i] * out[2, i]
        while count < strands and left > chances[count - earlier]:
            left -= chances[count - earlier]
            count += 1
        out[3, i] = count
    return out


def edge_of_breaks(nodes: Nodes, year: float, localised: bool) -> np.ndarray:
    """The strength score below which a strand is broken by then, with no load on the girder."""
    law = nodes.law(year)
    return nodes.edge(law).score if localised else np.where(law.location <= 0, FAR, -FAR)


def _count(nodes: Nodes, finding: Finding, localised: bool) -> tuple[Forecast, Nodes]:
    """Strands that an earlier count found whole break with a chance given that they were."""
    strands = nodes.life.strands_at(np.inf)  # less any that are lost to other causes
    found, shape = finding.least_broken or 0, nodes.weight.shape
    before = nodes.broken.max(axis=-1, initial=0)
    earlier_edge = nodes.edges.max(axis=-1, initial=-FAR)
    edge = np.maximum(edge_of_breaks(nodes, finding.year, localised), earlier_edge)
    log_kept = special.log_ndtr(-edge) - special.log_ndtr(-earlier_edge)
    shift = jitter(nodes.life, nodes.bridges, nodes.index[:, 0])[2]
    uniforms = (shift + np.arange(shape[1]) * np.sqrt(2 + np.pi * len(nodes.count_years))) % 1
    exactly, at_most, at_least, drawn = _new_breaks(
        log_kept.ravel(), before.ravel(), strands, found, uniforms.ravel()
    ).reshape(4, *shape)
    new = (strands - before) * -np.expm1(log_kept)
    moments = before + new, (before + new) ** 2 + new * np.exp(log_kept)
    if isinstance(finding.broken_strands, AtLeast):  # the true count becomes a part of the node
        forecast, broken = Forecast(_log(at_least), 1.0, at_least, *moments), drawn.astype(int)
    else:
        forecast = Forecast(_log(exactly), at_most, at_least, *moments)
        broken = np.maximum(before, found)
    return forecast, replace(
        nodes,
        broken=np.dstack([nodes.broken, broken]),
        edges=np.dstack([nodes.edges, edge]),
        count_years=(*nodes.count_years, finding.year),
    )


def _log_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """ln P(low < u < high) for a standard normal u, far into both tails."""
    flip = low > 0
    low, high = np.where(flip, -high, low), np.where(flip, -low, high)
    outer, inner = special.log_ndtr(low), special.log_ndtr(high)
    return inner + _log(-np.expm1(np.minimum(outer - inner, 0)))


def _capacity(nodes: Nodes, finding: Finding) -> Forecast:
    """One more strand, which shares the tendon's part of ε."""
    schedule, law, given = nodes.bridges.schedule, nodes.law(finding.year), finding.capacity_kN
    muts, own = schedule.study.strand.muts_kN.mean, max(nodes.own, _LEAST_OWN_SD)
    if isinstance(given, Bound):
        low, high = given.at_least, given.at_most
    else:
        low, high = ((given or 0.0) + side * _RESOLUTION * muts for side in (-1, 1))

    def score(force: float) -> np.ndarray:
        return np.clip(
            (schedule.score(law, nodes.index, force / muts) - nodes.shared) / own, -1e3, 1e3
        )

    unbounded = np.full(nodes.weight.shape, 2e3)
    low = score(low) if low is not None and low > 0 else -unbounded
    high = unbounded if high is None else score(high)
    mean = muts * np.maximum(law.location + law.scale * nodes.shared, 0)
    square = mean**2 + (muts * law.scale * own) ** 2
    return Forecast(_log_between(low, high), special.ndtr(high), special.ndtr(-low), mean, square)


def mean_and_slope(nodes: Nodes, year: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean of a strand's R, never below 0, and its rise with the strand's own score."""
    law = nodes.law(year)
    centre, sd = nodes.ratio(law), (nodes.ratio(law, 1.0) - nodes.ratio(law, -1.0)) / 2
    z = centre / np.maximum(sd, 1e-9)
    alive = special.ndtr(z)
    return centre * alive + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), sd * alive


def _section_loss(nodes: Nodes, finding: Finding, doubt: Any) -> tuple[Forecast, Nodes, Any]:
    """`doubt` is the variance of the average of the strands' own scores, which this narrows."""
    mean, slope = mean_and_slope(nodes, finding.year)
    expected, slope = 100 * (1 - mean / AS_RECEIVED_MEAN), -100 * slope / AS_RECEIVED_MEAN
    variance = (finding.error_pct or 0.0) ** 2 + slope**2 * doubt
    miss = (finding.section_loss_pct or 0.0) - expected
    z, gain = miss / np.sqrt(variance), doubt * slope / variance
    density = -(z**2 + np.log(variance)) / 2
    forecast = Forecast(
        density, special.ndtr(z), special.ndtr(-z), expected, expected**2 + variance
    )
    moved = replace(nodes, offset=nodes.offset + nodes.own * gain * miss)
    return forecast, moved, doubt * (1 - gain * slope)


def observe(
    life: Life, bridges: Bridges, index: np.ndarray, localised: bool
) -> tuple[Nodes, list[Forecast]]:
    """The nodes after a life's findings, and each finding's forecast from those before it."""
    nodes, forecasts, doubt = prior_nodes(life, bridges, index), [], 1 / life.tendon.strands
    for key, finding in life.observations:
        if key == "void":
            forecast = _void(nodes, finding)
        elif key == "broken_strands":
            forecast, nodes = _count(nodes, finding, localised)
        elif key == "capacity_kN":
            forecast = _capacity(nodes, finding)
        else:
            forecast, nodes, doubt = _section_loss(nodes, finding, doubt)
        joint = _log(nodes.weight) + forecast.log_likelihood
        peak = joint.max(axis=1, keepdims=True)
        possible = np.isfinite(peak)  # a bridge that the finding rules out keeps its nodes
        weight = np.where(possible, np.exp(joint - np.where(possible, peak, 0)), nodes.weight)
        total = weight.sum(axis=1, keepdims=True)
        averages = ((nodes.weight * part).sum(axis=1) for part in forecast[1:])
        forecasts.append(Forecast((peak + np.log(total))[:, 0], *averages))
        nodes = replace(nodes, weight=weight / total)
        if key == "void":
            nodes = thinned(nodes, [np.inf] * len(STATES))  # it drops the states ruled out
    return nodes, forecasts
