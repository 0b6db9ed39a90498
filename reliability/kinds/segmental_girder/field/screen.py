"""A girder's Pf against the share of its steel that is left: rough, but quick."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .....models.strand import AS_RECEIVED_MEAN
from ....mechanics.unbonded import Girder, moment_capacity
from ....solvers.quantiles import SCORES, Quantiles
from ..demand import demand_of, demand_quantiles
from ..girder import Value, at_scores, girder_of, median, random_dimensions
from ..study import Study

BIN = 0.5
MOST_SHARE = 1.25
_BINS = np.arange(-9.75, 10, BIN)
_SHARES = np.linspace(0, MOST_SHARE, 26)
_BLUR = 0.015
"""Scatter added to the demand, over the capacity, so that the screen rules out no real failure."""
_EARLIER_AXES = (0.2, 0.45, 0.75)  # over the depth of the tendons


class Screen(NamedTuple):
    """The tables of one section.

    A pitted girder may be strongest before its concrete is crushed, while weak strands still hold.
    So under localised loss the screen has several *stages*, each with its neutral axis.
    """

    added_stress: np.ndarray
    """Over stage and entry: a strand's stress above its effective prestress."""
    worth: np.ndarray
    """Over stage and entry: the steps of the lattice of shares that one sound strand adds."""
    concrete: np.ndarray
    """The score of the concrete's strength in each *bin*."""
    dimensions: np.ndarray
    """Likewise of the random dimensions, along `weakening`."""
    weakening: np.ndarray
    tails: np.ndarray
    """Over failure and survival, stage, lattice and bin."""
    mass: np.ndarray
    """Of each bin."""
    tail: np.ndarray
    """`tails`, summed over the bins."""
    demand: Quantiles


def evenly_thinned(
    study: Study, shares: np.ndarray, strengths: np.ndarray, value: Value = median
) -> np.ndarray:
    """C_M and the neutral axis of girders whose strands all have these shares of their area."""
    girder = girder_of(study, value)._replace(localised=False)
    ratios = np.outer(AS_RECEIVED_MEAN * shares, np.ones(girder.counts @ girder.strands))
    losses = np.full(ratios.shape, study.strand.prestress_loss_MPa.mean)
    return moment_capacity(girder, strengths, ratios, losses)


def demand_ratio(study: Study, value: Value) -> np.ndarray:
    """How much a span other than the median one scales the demand."""
    span = study.girder.span_m
    return demand_of(study, np.maximum(value(span), 0.01), median) / demand_of(
        study, median(span), median
    )


def _weakening(study: Study, share: float) -> np.ndarray:
    """The fall of ln(capacity / demand) with the score of each random dimension."""
    inputs = random_dimensions(study)
    if not inputs:
        return np.zeros(0)
    value = at_scores(inputs, np.hstack([-np.eye(len(inputs)), np.eye(len(inputs))]))
    each = np.ones(2 * len(inputs))
    strengths = each * median(study.girder.concrete_strength_MPa)
    moments = evenly_thinned(study, share * each, strengths, value)[0]
    low, high = np.log(np.maximum(moments, 1e-9) / demand_ratio(study, value)).reshape(2, -1)
    return (low - high) / 2


def strand_moments(
    girder: Girder, loss: float, c: float, localised: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The added stress and the moment of one sound strand, over stage and entry."""
    section, steel = girder.section, girder.steel
    depth = np.average(girder.depths, weights=girder.counts * girder.strands)
    axes = np.array(
        [c, *(share * depth for share in _EARLIER_AXES if localised and share * depth > c)]
    )
    below_flange = np.maximum(1 - section.flange_thickness / axes, 0)
    void = 1 - section.web_width / section.flange_width
    centroids = axes * (1 - 2 / 3 * (1 - void * below_flange**3) / (1 - void * below_flange**2))
    added = girder.slopes * (girder.depths - axes[:, None])
    stress = np.clip(steel.initial_stress - loss + added, 0, steel.yield_stress)
    arms = np.maximum(girder.depths - centroids[:, None], 0.01 * depth)
    return added, np.maximum(stress, 1.0) * steel.area * arms / 1e6


def screen_for(study: Study, localised: bool) -> Screen:
    """The screen of a study's section."""
    girder, concrete = girder_of(study), study.girder.concrete_strength_MPa
    demand = demand_quantiles(study, median(study.girder.span_m))
    concrete_bins = _BINS if concrete.is_random else np.zeros(1)
    shares, strengths = np.meshgrid(_SHARES, concrete.at(concrete_bins), indexing="ij")
    moments, axes = evenly_thinned(study, shares.ravel(), strengths.ravel()).reshape(
        2, *shares.shape
    )

    # Aim at the girder that a high demand just fails.
    middle = len(concrete_bins) // 2
    high = np.interp(2, SCORES, demand.values)
    share = float(
        np.clip(np.interp(high, np.maximum.accumulate(moments[:, middle]), _SHARES), 0.3, 1)
    )
    c = min(float(np.interp(share, _SHARES, axes[:, middle])), girder.section.depth / 2)
    added, worth = strand_moments(girder, study.strand.prestress_loss_MPa.mean, c, localised)
    whole = worth @ (girder.counts * girder.strands)

    tendons = int(girder.counts.sum())
    steps = max(200, min(6 * tendons, 2000))
    lattice = np.minimum(np.arange(int(MOST_SHARE * steps) + 2 * tendons + 2) / steps, MOST_SHARE)
    capacity = np.column_stack([np.interp(lattice, _SHARES, column) for column in moments.T])
    earlier = (np.minimum(capacity, lattice[:, None] * moment) for moment in whole[1:])
    capacity = np.array([capacity, *earlier])

    weakening = _weakening(study, share)
    size = float(np.linalg.norm(weakening))
    dimension_bins = _BINS[4:-4] if size else np.zeros(1)
    capacity = (capacity[..., None] * np.exp(-size * dimension_bins)).reshape(
        *capacity.shape[:2], -1
    )
    first, second = (x.ravel() for x in np.meshgrid(concrete_bins, dimension_bins, indexing="ij"))
    mass = special.softmax(-(first**2 + second**2) / 2)

    blurred = demand + Quantiles(_BLUR * max(high, share * whole[0]) * SCORES)
    scores = np.clip(blurred.score(capacity), -12, 12)
    tails = special.ndtr(np.array([-scores, scores]))
    return Screen(
        added_stress=added,
        worth=worth * steps / whole[:, None],
        concrete=first,
        dimensions=second,
        weakening=weakening / size if size else weakening,
        tails=tails,
        mass=mass,
        tail=(tails * mass).sum(axis=-1),
        demand=demand,
    )
