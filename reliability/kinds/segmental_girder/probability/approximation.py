"""Pf of a section against the total steel that it has lost: approximate, but quick.

The total lies on a grid. A pitted girder may be strongest before its concrete crushes, while weak
strands still hold, so under localised loss there is a table for each of several neutral axes.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .....models.strand import AS_RECEIVED_MEAN
from ....mechanics.unbonded import Girder, moment_capacity
from ....solvers.quantiles import SCORES, Quantiles
from ..study import Bridge
from ..study.demand import demand_of
from ..study.girder import Value, at_scores, girder_of, median, random_dimensions

FAILURE, SURVIVAL = 0, 1
"""The two tails. The smaller one is estimated, so that it keeps its digits."""
MOST_SHARE = 1.25
"""No strand counts for more than this, over an as-received one."""
BIN_WIDTH = 0.25
_CONCRETE_BINS = np.arange(-10, 10, BIN_WIDTH) + BIN_WIDTH / 2
_SHARES = np.linspace(0, MOST_SHARE, 51)
_EARLIER_AXES = (0.2, 0.45, 0.75, 1.1, 1.6)  # over the depth of the tendons
_CLOSE_AXES = np.arange(0.1, 2.5, 0.1)
_DECISIVE = 0.4  # SDs of the demand, for the moment of one strand
_SECANTS = np.array([-6, -4, -1, 1, 4, 6])
_OWN_ERROR = 0.004
_LEAST_STEPS, _MOST_STEPS = 150, 2000


class Approximation(NamedTuple):
    """The tables of one section. The concrete's strength is in bins of its normal score."""

    added_stress: np.ndarray
    """Over neutral axis and entry: a strand's stress above its effective prestress."""
    steps: np.ndarray
    """Over neutral axis and entry: the steps of the grid that one sound strand is worth."""
    whole: float
    """The steps that the sound girder is worth. The grid starts `MOST_SHARE` times above that."""
    concrete: np.ndarray
    """The centre of each bin."""
    scores: np.ndarray
    """Over neutral axis, grid and bin: the normal score of the demand that equals the capacity."""
    tails: np.ndarray
    """Over tail, neutral axis and grid."""
    gradient: np.ndarray
    """The relative change of capacity / demand with the score of each random dimension."""
    one_strand_decides: bool
    """Whether one strand's moment is large beside the demand's scatter."""
    demand: Quantiles


def evenly_thinned(
    study: Bridge, shares: np.ndarray, strengths: np.ndarray, value: Value = median
) -> np.ndarray:
    """C_M and the neutral axis of girders whose strands all have these shares of their area.

    `shares` is over girder, or over girder and entry.
    """
    girder = girder_of(study, value)
    ones = np.ones(len(girder.counts), int)  # one thick strand stands for each entry
    ratios = AS_RECEIVED_MEAN * shares.reshape(len(shares), -1) * girder.counts * girder.strands
    losses = np.full(ratios.shape, study.strand.prestress_loss_MPa.mean)
    girder = girder._replace(localised=False, counts=ones, strands=ones)
    return moment_capacity(girder, strengths, ratios, losses)


def demand_ratio(study: Bridge, value: Value) -> np.ndarray:
    """How much a span other than the median one scales the demand."""
    span = study.girder.span_m
    usual = demand_of(study, median(span), median)
    return demand_of(study, np.maximum(value(span), 0.01), median) / usual


def _gradient(study: Bridge, share: float) -> np.ndarray:
    """Each is the steepest of several secants, as a narrow flange matters only far in its tail."""
    if not (inputs := random_dimensions(study)):
        return np.zeros(0)
    value = at_scores(inputs, np.hstack([step * np.eye(len(inputs)) for step in (0, *_SECANTS)]))
    each = np.ones((1 + len(_SECANTS)) * len(inputs))
    strengths = each * median(study.girder.concrete_strength_MPa)
    moments = evenly_thinned(study, share * each, strengths, value)[0]
    ratios = (moments / demand_ratio(study, value)).reshape(-1, len(inputs))
    falls = 1 - ratios[1:] / np.maximum(ratios[0], 1e-9)
    steepest = (falls / np.abs(_SECANTS)[:, None]).argmax(axis=0)
    return -falls[steepest, np.arange(len(inputs))] / _SECANTS[steepest]


def strand_moments(girder: Girder, loss: float, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The added stress and the moment of one sound strand, over neutral axis and entry."""
    section, steel = girder.section, girder.steel
    below_flange = np.maximum(1 - section.flange_thickness / axes, 0)
    hollow = 1 - section.web_width / section.flange_width
    centroids = axes * (1 - 2 / 3 * (1 - hollow * below_flange**3) / (1 - hollow * below_flange**2))
    added = girder.slopes * (girder.depths - axes[:, None])
    stress = np.clip(steel.initial_stress - loss + added, 0, steel.yield_stress)
    arms = np.maximum(girder.depths - centroids[:, None], 0.01 * girder.depths.max())
    return added, np.maximum(stress, 1.0) * steel.area * arms / 1e6


def approximate(
    study: Bridge, localised: bool, demand: Quantiles, strand_sd: float
) -> Approximation:
    """The tables for a study as seen from one section. `strand_sd` is the most of any R."""
    girder, concrete = girder_of(study), study.girder.concrete_strength_MPa
    bins = _CONCRETE_BINS if concrete.is_random else np.zeros(1)
    shares, strengths = np.meshgrid(_SHARES, concrete.at(bins), indexing="ij")
    solved = evenly_thinned(study, shares.ravel(), strengths.ravel())
    moments, depths = solved.reshape(2, *shares.shape)

    # Linearise at the girder that a high demand just fails.
    middle, high = len(bins) // 2, float(np.interp(2, SCORES, demand.values))
    share = np.interp(high, np.maximum.accumulate(moments[:, middle]), _SHARES).clip(0.3, 1)
    crushing = min(float(np.interp(share, _SHARES, depths[:, middle])), girder.section.depth / 2)
    strands = girder.counts * girder.strands
    loss = study.strand.prestress_loss_MPa.mean
    decisive = (
        strand_moments(girder, loss, np.array([crushing]))[1].max() > _DECISIVE * demand.spread
    )
    earlier = np.array(_CLOSE_AXES if decisive else _EARLIER_AXES)
    earlier = earlier * np.average(girder.depths, weights=strands)
    axes = np.append(crushing, earlier[localised & (earlier > crushing)])
    added, one_strand = strand_moments(girder, loss, axes)
    # An axis below the tendons matters only if it can carry a high demand.
    useful = (added.max(axis=1) > 0) | (one_strand @ strands > high) | (axes == crushing)
    added, one_strand = added[useful], one_strand[useful]
    all_strands = one_strand @ strands

    # What the tables leave out is added to the demand's scatter, so that they rule out no failure.
    gradient = _gradient(study, float(share))
    loss_sd = Quantiles.of(study.strand.prestress_loss_MPa).spread / girder.steel.initial_stress
    of_strands = np.hypot(strand_sd, loss_sd) * np.sqrt(one_strand[0] ** 2 @ strands)
    of_rest = share * all_strands[0] * np.linalg.norm([_OWN_ERROR, *gradient])
    widened = demand + Quantiles(np.hypot(of_strands, of_rest) * SCORES)

    # Rounding each tendon to the grid adds scatter too: at most a tenth of that.
    tendons = int(girder.counts.sum())
    whole = 10 * np.sqrt(tendons / 6) * all_strands[0] / widened.spread
    whole = float(np.clip(whole, _LEAST_STEPS, _MOST_STEPS))
    left = np.maximum(MOST_SHARE - np.arange(int(MOST_SHARE * whole) + tendons + 4) / whole, 0)
    capacity = np.column_stack([np.interp(left, _SHARES, column) for column in moments.T])
    capacities = [capacity, *(np.minimum(capacity, left[:, None] * m) for m in all_strands[1:])]
    scores = np.clip(widened.score(np.array(capacities)), -12, 12)
    return Approximation(
        added_stress=added,
        steps=one_strand * whole / all_strands[:, None],
        whole=whole,
        concrete=bins,
        scores=scores,
        tails=special.ndtr(np.array([-scores, scores])) @ special.softmax(-(bins**2) / 2),
        gradient=gradient,
        one_strand_decides=bool(decisive),
        demand=demand,
    )
