"""The densities from which tendon states and strands are drawn.

Each, a rung, gives every tendon's option and every strand's level a probability, and shifts the
strands' scores. Most rungs are exponential tilts, p(x)·exp(−λY) / Z(λ) with the guide's Y: these
make voids, weak strands and breaks more likely together, each as far as it costs capacity. Where
single strands or tendons decide, further rungs spread over all levels or are learnt from samples.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .linearised import Guide

RADIUS = 9.6
"""How far out, in standard deviations, anything is sampled."""
_RUNG_SPACING = 1.25
_MAX_RUNGS = 40
_TRIAL_RATES = np.concatenate([[0], np.geomspace(0.2, 7, 12), np.geomspace(8, 3e5, 90)])
_NEGLIGIBLE = 1e-24


class Ladder(NamedTuple):
    """Arrays over rung; then over entry, option and level where they have them."""

    rate: np.ndarray
    """v is shifted by −rate × `by_v`, and w likewise."""
    distance: np.ndarray
    """√(2 × Kullback–Leibler divergence from the prior), in standard deviations."""
    option_cdf: np.ndarray
    option_gain: np.ndarray
    """The logarithm of an option's probability over its prior one."""
    level_cdf: np.ndarray
    level_gain: np.ndarray
    """The same for a level, over its probability after the shift alone."""
    edge_cdf: np.ndarray
    """Φ of the shifted v at the lower end of each level, and 1."""


def _edge_cdf(guide: Guide, rate: np.ndarray) -> np.ndarray:
    cdf = np.ones((len(rate), *guide.edges.shape[:2], guide.edges.shape[2] + 2))
    cdf[..., 0] = 0
    cdf[..., 1:-1] = special.ndtr(guide.edges + (rate[:, None, None] * guide.by_v)[..., None])
    return cdf


def _normalised(shares: np.ndarray) -> np.ndarray:
    return shares / np.maximum(shares.sum(axis=-1, keepdims=True), 1e-300)


def _rungs_from(
    guide: Guide, rate: np.ndarray, distance: np.ndarray, options: np.ndarray, levels: np.ndarray
) -> Ladder:
    edge_cdf = _edge_cdf(guide, rate)
    tables = []
    for shares, prior in ((options, np.exp(guide.log_prior)), (levels, np.diff(edge_cdf))):
        shares = _normalised(shares * (prior > 0) + 1e-200 * prior)
        cdf = np.cumsum(shares, axis=-1)
        gain = np.log(np.maximum(shares, 1e-300)) - np.log(np.maximum(prior, 1e-300))
        tables += [cdf / cdf[..., -1:], gain]
    return Ladder(rate, distance, tables[0], tables[1], tables[2], tables[3], edge_cdf)


def joined(*ladders: Ladder) -> Ladder:
    """One ladder with the rungs of all."""
    return Ladder(*map(np.concatenate, zip(*ladders, strict=True)))


def _tilt(guide: Guide, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln Z of one tendon of each entry, ln P(option) and P(lost), at λ for `base` and the rest."""
    lumpy, smooth = rates[:, 0, None, None], rates[:, 1, None, None]
    log_lost = special.log_ndtr(guide.threshold)
    log_kept = (
        smooth**2 * ((guide.by_v**2 + guide.by_w**2) / 2)
        - lumpy * guide.base
        + special.log_ndtr(-guide.threshold - smooth * guide.by_v)
    )
    log_strand = np.logaddexp(log_lost, log_kept)
    log_option = guide.log_prior + guide.strands * log_strand
    most = log_option.max(axis=2, keepdims=True)
    log_tendon = most + np.log(np.exp(log_option - most).sum(axis=2, keepdims=True))
    return log_tendon[..., 0], log_option - log_tendon, np.exp(log_lost - log_strand)


def _spaced(
    guide: Guide, counts: np.ndarray, trials: np.ndarray, direction: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Rates along a direction whose neighbours overlap, out to `RADIUS`, and their distances."""
    log_norm = _tilt(guide, trials[:, None] * direction)[0] @ counts
    slopes = np.diff(log_norm) / np.diff(trials)
    middles = (trials[1:] + trials[:-1]) / 2
    divergence = np.maximum(middles * slopes - (log_norm[1:] + log_norm[:-1]) / 2, 0)
    distance = np.maximum.accumulate(np.sqrt(2 * divergence))
    steps = np.sqrt(np.maximum(np.diff(slopes) * np.diff(middles), 0))
    length = np.concatenate([[0], np.cumsum(steps + 1e-9)])
    end = float(np.interp(RADIUS, distance + 1e-9 * np.arange(len(distance)), length))
    count = min(int(end / _RUNG_SPACING + 0.6), _MAX_RUNGS)
    marks = np.linspace(0, end, count + 1)[1:]
    return np.interp(marks, length, middles), np.interp(marks, length, distance)


def tilted_rungs(guide: Guide, counts: np.ndarray, steepest: tuple[float, float]) -> Ladder:
    """The prior, then rungs towards weak girders and strong ones, as steep as the demand asks."""
    total = float(counts @ (guide.strands * (np.abs(guide.base) + np.abs(guide.by_v))).max(axis=1))
    found: list[np.ndarray] = [np.zeros((1, 2))]
    distances: list[np.ndarray] = [np.zeros(1)]
    for sign, limit in zip((1, -1), steepest, strict=True):
        trials = _TRIAL_RATES / max(total, 1e-9)
        trials = trials[: max(int(np.searchsorted(trials, limit)) + 1, 3)]
        both, distance = _spaced(guide, counts, trials, (sign, sign))
        found.append(np.outer(both, (sign, sign)))
        distances.append(distance)
        if len(both) and distance[-1] > 0.99 * RADIUS:
            # Rare voids or breaks used up the ladder. Many slightly weak strands may be likelier.
            smooth, distance = _spaced(guide, counts, trials, (0, sign))
            found.append(np.outer(smooth[smooth > both[-1]], (0, sign)))
            distances.append(distance[smooth > both[-1]])
    rates = np.concatenate(found)
    _, log_options, lost = _tilt(guide, rates)
    mass = np.diff(_edge_cdf(guide, rates[:, 1]))
    below = (
        np.arange(mass.shape[-1]) < (guide.edges <= guide.threshold[..., None]).sum(-1)[..., None]
    )
    lost = lost[..., None]
    levels = lost * _normalised(mass * below) + (1 - lost) * _normalised(mass * ~below)
    return _rungs_from(
        guide, rates[:, 1].copy(), np.concatenate(distances), np.exp(log_options), levels
    )


def _with_spread(prior: np.ndarray, shares: np.ndarray, weight: np.ndarray | float) -> np.ndarray:
    """`shares`, with this weight moved to an even spread over all that is possible."""
    weight = np.minimum(weight, 0.7)
    return (1 - weight) * shares + weight * _normalised(1.0 * (prior > _NEGLIGIBLE))


def _scattering(guide: Guide, counts: np.ndarray) -> tuple[float, float]:
    """How many tendons, and how many strands, can be weak at all."""
    can = ((guide.edges[..., -1] > -RADIUS) & np.isfinite(guide.log_prior)).any(axis=1)
    return max(float(counts @ can), 1), max(float(counts @ (can * guide.strands.max(axis=1))), 1)


def spread_rungs(guide: Guide, counts: np.ndarray) -> Ladder:
    """Rungs in which a few tendons and a few strands may be anywhere, however unlikely."""
    tendons, strands = _scattering(guide, counts)
    odd_tendons, odd_strands = np.array([[1, 2.5, 0.7, 1, 1.5], [0, 0, 1, 2.5, 5]])
    rate = np.zeros(len(odd_tendons))
    prior, mass = np.exp(guide.log_prior), np.diff(_edge_cdf(guide, rate))
    options = _with_spread(prior, prior, odd_tendons[:, None, None] / tendons)
    levels = _with_spread(mass, mass, odd_strands[:, None, None, None] / strands)
    return _rungs_from(guide, rate, rate + 1, options, levels)


def learnt_rung(
    guide: Guide,
    counts: np.ndarray,
    rate: float,
    options: np.ndarray,
    levels: np.ndarray,
    importance: np.ndarray,
) -> Ladder:
    """The rung that matches weighted samples: the cross-entropy step.

    `options` is over sample and tendon, and `levels` also counts its strands in each level.
    """
    rates, entry = np.array([rate]), np.repeat(np.arange(len(counts)), counts)
    prior, mass = np.exp(guide.log_prior), np.diff(_edge_cdf(guide, rates))[0]
    seen, in_level = np.zeros(prior.shape), np.zeros(mass.shape)
    np.add.at(seen, (entry, options), importance[:, None])
    np.add.at(in_level, (entry, options), importance[:, None, None] * levels)

    # The bins of a state's shared ε have too few samples each, so they share one factor a level.
    by_state = (len(counts), 3, -1, mass.shape[-1])
    expected = (mass * (seen * guide.strands)[..., None]).reshape(by_state).sum(2, keepdims=True)
    doubt = 0.02 * importance.sum()
    found = in_level.reshape(by_state).sum(2, keepdims=True) + doubt * _normalised(expected)
    factor = (found + _NEGLIGIBLE) / (expected + doubt * _normalised(expected) + _NEGLIGIBLE)
    learnt = _normalised((mass.reshape(by_state) * factor).reshape(mass.shape))

    tendons, strands = _scattering(guide, counts)
    shares = _with_spread(prior, 0.95 * _normalised(seen) + 0.05 * prior, 0.2 / tendons)
    return _rungs_from(
        guide, rates, rates * 0 + 1, shares[None], _with_spread(mass, learnt, 0.2 / strands)[None]
    )
