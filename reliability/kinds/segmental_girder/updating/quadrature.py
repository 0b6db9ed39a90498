"""The nodes of a tendon before any finding, and how their number is cut afterwards."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..corrosion.history import History
from ..corrosion.nodes import Nodes
from ..corrosion.unknowns import FACTOR, NO_VOID, ONSET_RATE, STATES, VOID, VOID_AND_DAMAGE
from ..study import Bridge
from .prior import PriorSamples

_GOLDEN = (np.sqrt(5) - 1) / 2
_OTHER_STEPS = np.sqrt([2, 3])
"""With the golden ratio, they spread a lattice rule evenly in further dimensions."""
ONSET_NODES, _EARLY_SHARE, _ONSET_SPREAD = 72, 0.6, 1.3
WITH_ONSET = len(STATES)
STRATA = (NO_VOID, WITH_ONSET, VOID, VOID_AND_DAMAGE)
"""A tendon's nodes in their order: those without an onset by state, and those with one."""
_FACTOR_REACH, _ERROR_REACH, _SPREAD = 5.5, 8.0, 2.0  # in standard deviations
_EVEN_BELOW = 0.25  # above this share of the age, nodes of wet time thin out logarithmically
_MANY_TENDONS = 30  # whose likelihoods multiply one error


class _Period(NamedTuple):
    """Years in which an onset may come. A `power` above 1 crowds the nodes at the start."""

    start: float
    end: float
    nodes: int
    rule: Callable[..., tuple[np.ndarray, ...]]
    power: int = 1


def random_shifts(history: History, prior: PriorSamples, sample: np.ndarray) -> np.ndarray:
    """Five uniform columns for these samples. Nodes that are shifted by them leave no bias."""
    rng = np.random.default_rng([prior.seed, 4, history.number])
    return rng.random((5, len(prior.unknowns)))[:, sample, None]


def _grid(count: int, reach: float, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced standard normal scores, and their weights."""
    scores = reach * (2 * (np.arange(count) + shift) / count - 1)
    return scores, np.exp(-(scores**2) / 2)


def _rule(log_sd: float, correlation: float, density: int, shifts: np.ndarray) -> tuple[Any, ...]:
    """Scores of κ_j and of the shared ε, and their weights: a grid, or for both a lattice rule."""
    for_factor = density * int(np.clip(70 * log_sd, 16, 96))
    if log_sd and correlation:
        steps = np.arange(4 * max(for_factor, density * int(12 + 24 * correlation)))
        shares = (steps + shifts[0]) / len(steps), (steps * _GOLDEN + shifts[1]) % 1
        first, second = (_SPREAD * special.ndtri(np.clip(x, 1e-9, 1 - 1e-9)) for x in shares)
        return first, second, np.exp(-(first**2 + second**2) * (1 - _SPREAD**-2) / 2)
    if log_sd:
        scores, weights = _grid(for_factor, _FACTOR_REACH, shifts[0])
        return scores, 0.0, weights
    if correlation:
        return 0.0, *_grid(density * int(20 + 70 * correlation**2), _ERROR_REACH, shifts[0])
    return 0.0, 0.0, np.ones(shifts[0].shape)


def lattice(count: int, step: float, shift: np.ndarray) -> np.ndarray:
    """One further dimension of a lattice rule, between 0 and 1."""
    points = np.arange(count) * step + shift
    return np.clip(points - np.floor(points), 1e-9, 1 - 1e-9)


def _spread_scores(shares: np.ndarray, is_used: float) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal scores that reach further into the tails, and their weights."""
    scores = _ONSET_SPREAD * special.ndtri(shares) * bool(is_used)
    return scores, np.exp(-(scores**2) * (1 - _ONSET_SPREAD**-2) / 2)


def _by_onset(period: _Period, log_sd: float, shifts: np.ndarray) -> tuple[np.ndarray, ...]:
    """Onsets within a period, the scores of κ_j, and their weights if all onsets were as likely."""
    shares = (np.arange(period.nodes) + shifts[0]) / period.nodes
    scores, weights = _spread_scores(lattice(period.nodes, _GOLDEN, shifts[1]), log_sd)
    onset = period.start + (period.end - period.start) * shares**period.power
    return onset, scores, weights * shares ** (period.power - 1)


def _by_wet_time(period: _Period, log_sd: float, shifts: np.ndarray) -> tuple[np.ndarray, ...]:
    """The same, with the nodes in order of x = κ_j × (end − onset) / end, far into its tail.

    What is seen at the end depends on x alone, so even a rare finding has little error. Given x,
    the score of κ_j plus `log_sd` is a standard normal one that is cut off below.
    """
    shares = (np.arange(period.nodes) + shifts[0]) / period.nodes
    x = _EVEN_BELOW * np.expm1(shares * np.log1p(np.exp(_FACTOR_REACH * log_sd) / _EVEN_BELOW))
    above = special.ndtr(-np.log(x) / log_sd - log_sd)
    scores = -special.ndtri(above * lattice(period.nodes, _GOLDEN, shifts[1])) - log_sd
    return period.end * (1 - x * np.exp(-log_sd * scores)), scores, above * (x + _EVEN_BELOW)


def _periods(history: History, study: Bridge, density: int) -> list[_Period]:
    """Onsets up to the last year, most of them before today."""
    tendon, early = history.tendon, round(_EARLY_SHARE * ONSET_NODES)
    ends = study.analysis.time[-1], tendon.sealed_year, tendon.replaced_year
    last = min(year for year in ends if year is not None)
    split, seen = min(max(study.analysis.now, last / 4), last), 0.0
    looks = [each.finding for each in history.observations if each.key != "void"]
    if looks and study.field.tendon_log_sd:
        seen = min(max(looks, key=lambda look: (look.shows_damage, look.year)).year, last)
    share_unseen = 1 - seen / split if seen else 1.0
    periods = [
        _Period(0.0, seen, density * early, rule=_by_wet_time),
        _Period(seen, split, math.ceil(density * early * share_unseen), rule=_by_onset),
        _Period(split, last, ONSET_NODES - early, rule=_by_onset, power=2),
    ]
    return [period for period in periods if period.end > period.start] or periods[1:2]


def _with_onset(
    history: History, prior: PriorSamples, sample: np.ndarray, chances: np.ndarray, density: int
) -> tuple[np.ndarray, ...]:
    """A lattice rule over the onset, the state, and the scores of κ_j and of the shared ε."""
    study, shifts, parts = prior.study, random_shifts(history, prior, sample), []
    rate = prior.unknowns.field[ONSET_RATE, sample, None]
    for period in _periods(history, study, density):
        onset, factor_scores, weight = period.rule(period, study.field.tendon_log_sd, shifts)
        shared_scores, tilt = _spread_scores(
            lattice(period.nodes, _OTHER_STEPS[1], shifts[4]), study.strand.correlation_in_tendon
        )
        weight = weight * tilt * np.exp(-rate * (onset - period.start))
        within = -np.exp(-rate * period.start) * np.expm1(-rate * (period.end - period.start))
        weight *= within / np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
        parts.append((weight, factor_scores, shared_scores, onset))
    weight, *others = map(np.hstack, zip(*parts, strict=True))
    state_share = lattice(weight.shape[1], _OTHER_STEPS[0], shifts[3])
    return weight, (state_share >= np.cumsum(chances, axis=0)[:-1]).sum(axis=0), *others


def prior_nodes(
    history: History, prior: PriorSamples, sample: np.ndarray, chances: np.ndarray
) -> Nodes:
    """One row for each of these samples, in which the states have these probabilities.

    The nodes are denser where findings will sharpen them.
    """
    unknowns, study, tendon = prior.unknowns, prior.study, history.tendon
    log_sd, correlation = study.field.tendon_log_sd, study.strand.correlation_in_tendon
    is_sharpened = any(seen.key != "void" for seen in history.observations)
    density = (9 if tendon.count > _MANY_TENDONS else 3) if is_sharpened else 1
    is_wet, shifts = (
        tendon.kind == "external" and tendon.is_wet,
        random_shifts(history, prior, sample),
    )
    *scores, mass = _rule(log_sd * is_wet, correlation, density, shifts)
    mass = mass / mass.sum(axis=1, keepdims=True)
    if not study.exposure.describes_air:  # damage then changes nothing
        chances = np.array([chances[NO_VOID], chances[VOID:].sum(axis=0), 0 * chances[VOID]])

    strata = {}
    if study.field.has_onset and not history.is_replacement:
        strata[WITH_ONSET] = _with_onset(history, prior, sample, chances, density)
        mass = mass * np.maximum(1 - strata[WITH_ONSET][0].sum(axis=1, keepdims=True), 0)
    for state in (state for state in STATES if chances[state].any()):
        strata[state] = np.broadcast_arrays(chances[state] * mass, state, *scores, np.inf)
    in_order = (strata[stratum] for stratum in STRATA if stratum in strata)
    weight, state, factor_score, shared_score, onset = map(np.hstack, zip(*in_order, strict=True))
    return Nodes(
        history,
        unknowns,
        sample[:, None],
        weight=weight,
        state=state.astype(np.int8),
        factor=unknowns.field[FACTOR, sample, None] * np.exp(log_sd * factor_score),
        onset=onset,
        shared=np.sqrt(correlation) * shared_score,
        offset=np.zeros(weight.shape),
        variance=np.full(weight.shape, 1 / tendon.strands),
        counts=np.zeros((*weight.shape, 0), int),
        thresholds=np.zeros((*weight.shape, 0)),
    )


def strata_of(nodes: Nodes) -> np.ndarray:
    """The stratum of each column."""
    return np.where(np.isfinite(nodes.onset[0]), WITH_ONSET, nodes.state[0])


def pick(weights: np.ndarray, rows: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """A column for each uniform number, by the weights of its row."""
    running = np.cumsum(weights, axis=1)
    running = running / np.maximum(running[:, -1:], 1e-300) + np.arange(len(weights))[:, None]
    columns = np.searchsorted(running.ravel(), rows + uniforms) - rows * weights.shape[1]
    return np.clip(columns, 0, weights.shape[1] - 1)


def fewer_nodes(nodes: Nodes, prior: PriorSamples, most_in: Sequence[int]) -> Nodes:
    """At most so many nodes in each of the `STRATA`. Resampling by √weight keeps the tails."""
    shift = random_shifts(nodes.history, prior, nodes.sample[:, 0])[2]
    rows, columns, weights = np.arange(len(shift))[:, None], [], []
    for stratum, most in zip(STRATA, most_in, strict=True):
        own = np.flatnonzero(strata_of(nodes) == stratum)
        if not (weight := nodes.weight[:, own]).any():
            continue
        picks = np.broadcast_to(np.arange(len(own)), weight.shape)
        if len(own) > most:
            root = np.sqrt(weight) + 1e-150
            picks = pick(root, rows, (np.arange(most) + shift) / most)
            root = root[rows, picks]
            weight = root * (weight.sum(axis=1) / root.sum(axis=1))[:, None]
        columns.append(own[picks])
        weights.append(weight)
    return replace(nodes.take(rows[:, 0], np.hstack(columns)), weight=np.hstack(weights))
