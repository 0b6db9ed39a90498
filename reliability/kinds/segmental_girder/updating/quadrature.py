"""The nodes of a tendon before any finding, and how they are thinned afterwards."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..corrosion.history import History
from ..corrosion.nodes import Nodes
from ..corrosion.unknowns import NO_VOID, STATES, VOID, VOID_AND_DAMAGE
from .prior import Prior

_GOLDEN = (np.sqrt(5) - 1) / 2
_FACTOR_REACH, _ERROR_REACH, _SPREAD = 5.5, 8.0, 2.0  # in standard deviations


def random_shifts(history: History, prior: Prior, sample: np.ndarray) -> np.ndarray:
    """Three uniform columns for these samples. Nodes that are shifted by them leave no bias."""
    rng = np.random.default_rng([prior.seed, 4, history.number])
    return rng.random((3, len(prior.unknowns)))[:, sample, None]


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


def prior_nodes(history: History, prior: Prior, sample: np.ndarray) -> Nodes:
    """One row for each of these samples. The nodes are denser where findings will sharpen them."""
    unknowns, study, tendon = prior.unknowns, prior.study, history.tendon
    log_sd = study.field.tendon_log_sd if tendon.kind == "external" and tendon.is_wet else 0.0
    correlation = study.strand.correlation_in_tendon
    density = 3 if any(seen.key != "void" for seen in history.observations) else 1
    shifts = random_shifts(history, prior, sample)
    factor_score, shared_score, mass = _rule(log_sd, correlation, density, shifts)

    column = sample[:, None]
    chances = unknowns.state_probabilities(tendon, column)
    if not study.exposure.describes_air:  # damage then changes nothing
        chances = [chances[NO_VOID], chances[VOID] + chances[VOID_AND_DAMAGE], 0 * chances[VOID]]
    states = [state for state in STATES if chances[state].any()]

    def in_each_state(values: Any) -> np.ndarray:
        return np.tile(np.broadcast_to(values, mass.shape), len(states))

    weight = np.hstack([chances[state] * mass / mass.sum(axis=1)[:, None] for state in states])
    return Nodes(
        history,
        unknowns,
        column,
        weight=weight,
        state=np.broadcast_to(np.repeat(states, mass.shape[1]).astype(np.int8), weight.shape),
        factor=in_each_state(unknowns.factor[column] * np.exp(log_sd * factor_score)),
        shared=in_each_state(np.sqrt(correlation) * shared_score),
        offset=np.zeros(weight.shape),
        counts=np.zeros((*weight.shape, 0), int),
        thresholds=np.zeros((*weight.shape, 0)),
    )


def pick(weights: np.ndarray, rows: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """A column for each uniform number, by the weights of its row."""
    running = np.cumsum(weights, axis=1)
    running = running / np.maximum(running[:, -1:], 1e-300) + np.arange(len(weights))[:, None]
    columns = np.searchsorted(running.ravel(), rows + uniforms) - rows * weights.shape[1]
    return np.clip(columns, 0, weights.shape[1] - 1)


def thinned(nodes: Nodes, prior: Prior, most_by_state: Sequence[float]) -> Nodes:
    """At most so many nodes in each possible state. Resampling by √weight keeps the tails."""
    shift = random_shifts(nodes.history, prior, nodes.sample[:, 0])[2]
    rows, columns, weights = np.arange(len(shift))[:, None], [], []
    for state, most in zip(STATES, most_by_state, strict=True):
        own = np.flatnonzero(nodes.state[0] == state)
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
