"""Residuals of a grouped fit's own specimens, and of replicates, made in the same way.

A small group's fitted effect takes up part of its errors. Its residuals are therefore smaller than
fresh errors, and tied to each other and to the predictions. So each replicate gets new groups, and
one linear smoother estimates and removes the effects in the data and in the replicates alike.
"""

from dataclasses import replace

import numpy as np

from ..model.kinds import GROUP_FACTOR
from ..model.specimens import Specimens
from ..posterior.draws import Draws, group_index

_SLOPE_DRAWS = 50
_STEP = 1e-4


def _normal(name: str, effect: np.ndarray) -> np.ndarray:
    """An effect on the scale on which it is normal, with mean 0."""
    return np.log(effect) if name == GROUP_FACTOR else effect


def _effects(draws: Draws, start: int = 0) -> np.ndarray:
    """Draws × (each effect of each group, from the group at `start` on)."""
    return np.hstack([_normal(name, each[:, start:]) for name, each in draws.effects.items()])


def _new_effects(draws: Draws, rng: np.random.Generator) -> np.ndarray:
    """`_effects` of as many new groups."""
    labels = np.array([f"\0{group}" for group in draws.groups], dtype=object)
    return _effects(draws.with_new_groups(labels, rng), len(draws.groups))


class GroupEffects:
    """The mean, linearised in the groups' effects. Residuals are in units of `width`."""

    def __init__(
        self, draws: Draws, data: Specimens, width: np.ndarray, rng: np.random.Generator
    ) -> None:
        from scipy import sparse  # slow to import, and most checks need none of it
        from scipy.sparse.linalg import splu

        some, count = draws.thinned(_SLOPE_DRAWS), len(draws.groups)
        new = _new_effects(draws.thinned(1000), rng).reshape(-1, len(draws.effects), count)
        spreads = np.median(np.abs(new), axis=(0, 2)) / 0.6745 + 1e-100
        root = np.diag(spreads)  # of the effects' usual covariance
        if draws.model.correlated:
            sample = new.swapaxes(1, 2).reshape(-1, len(spreads))
            root = np.linalg.qr(sample).R.T / len(sample) ** 0.5
        index = group_index(draws.groups, data.groups(draws.model.group))
        mean, columns = some.fitted(data), []
        for (name, effect), step in zip(some.effects.items(), _STEP * spreads, strict=True):
            moved = effect * np.exp(step) if name == GROUP_FACTOR else effect + step
            change = replace(some, effects={**some.effects, name: moved}).fitted(data) - mean
            slope = np.nan_to_num(change / width / step, posinf=0, neginf=0)
            columns.append(
                sparse.csr_array((slope, (np.arange(len(data)), index)), (len(data), count))
            )
        self._slopes, self._fitted = sparse.hstack(columns, format="csr"), _effects(draws).mean(0)
        self._design = self._slopes @ sparse.kron(root, sparse.identity(count), format="csr")
        precision = self._design.T @ self._design + sparse.identity(len(self._fitted))
        self._solve = splu(sparse.csc_matrix(precision)).solve

    def _shift(self, effects: np.ndarray) -> np.ndarray:
        return (self._slopes @ effects.T).T

    def exchange(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """How each draw's mean changes if new groups take the place of the fit's."""
        return self._shift(_new_effects(draws, rng) - _effects(draws))

    def refitted(self, residuals: np.ndarray) -> np.ndarray:
        """Residuals from the posterior mean, once each row of them has its own group effects."""
        whole = residuals + self._shift(self._fitted[None, :])
        return whole - (self._design @ self._solve(self._design.T @ whole.T)).T
