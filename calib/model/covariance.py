"""The covariance of a group's effects, and the coordinates that its prior is about.

A posterior holds each effect's SD and their correlations, which change with a column's origin. So
the prior of a linear model is about scaled terms: each varying term less its regression on the
simpler ones, which centres it if the intercept varies. Their coefficients have a prior on each SD,
and an LKJ prior on their correlations. That is a beta prior on each (1 + partial correlation) / 2
(Lewandowski, Kurowicka and Joe 2009).
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from . import formula, matrices
from .definition import Model
from .formula import Formula
from .kinds import X
from .matrices import Matrix
from .priors import Prior

_LKJ = 1.0
"""Every correlation matrix is as likely as any other."""
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Covariance:
    """Of some of a group's effects, which are independent of all its others."""

    effects: tuple[str, ...]
    """In the order of the rows of `root`, which has the simplest term last."""
    sds: tuple[str, ...]
    """The coordinate that is each one's SD, or that of its scaled term."""
    pairs: tuple[tuple[int, int, str, str], ...] = ()
    """For each row and earlier column: the coordinate of that partial correlation, and the name of
    the number by which the column's scaled term enters the row's effect."""

    @property
    def correlation_priors(self) -> dict[str, Prior]:
        shapes = {name: _LKJ + (len(self.sds) - 2 - j) / 2 for _, j, name, _ in self.pairs}
        return {
            name: Prior(f"beta({s:g}, {s:g})", 0.5, low=0.0, high=1.0, family="beta", shape=s)
            for name, s in shapes.items()
        }

    def unscaling(self, numbers: Mapping[str, Any]) -> Matrix:
        """From the coefficients of the scaled terms to the effects."""
        found: Matrix = np.eye(len(self.sds), dtype=int).tolist()
        for i, j, _, name in self.pairs:
            found[i][j] = numbers[name]
        return found

    def root(self, values: Mapping[str, Any]) -> Matrix:
        """Its Cholesky factor, from the coordinates and the numbers of `unscaling`."""
        scaled: Matrix = [[0] * len(self.sds) for _ in self.sds]
        for i, name in enumerate(self.sds):
            scaled[i][i] = values[name]
        for i, j, name, _ in self.pairs:  # each takes its part of what the row has left
            scaled[i][j] = scaled[i][i] * (2 * values[name] - 1)
            scaled[i][i] = scaled[i][i] * 2 * (values[name] * (1 - values[name])) ** 0.5
        return matrices.product(self.unscaling(values), scaled) if self.pairs else scaled

    def coordinates(self, rows: np.ndarray, numbers: Mapping[str, Any]) -> dict[str, Any]:
        """The inverse of `root`, for any rows (… × effects × any number) of that covariance."""
        rows = np.linalg.inv(np.array(self.unscaling(numbers), dtype=float)) @ rows
        root = np.linalg.qr(rows.swapaxes(-1, -2)).R.swapaxes(-1, -2)
        root = root * np.sign(np.diagonal(root, 0, -2, -1))[..., None, :]
        found = {name: np.linalg.norm(root[..., i, :], axis=-1) for i, name in enumerate(self.sds)}
        for i, j, name, _ in self.pairs:
            partial = root[..., i, j] / np.linalg.norm(root[..., i, j:], axis=-1)
            found[name] = np.clip((1 + partial) / 2, _ROUNDING, 1 - _ROUNDING)
        return found

    def variables(self, model: Model, values: Mapping[str, Any]) -> dict[str, Any]:
        """The SDs and correlations that a posterior holds, and that are no coordinates."""
        rows = dict(zip(self.effects, self.root(values), strict=True))
        sds = {effect: matrices.dot(row, row) ** 0.5 for effect, row in rows.items()}
        found = {model.effects[e]: sd for e, sd in sds.items() if model.effects[e] not in self.sds}
        for name, (p, q) in model.correlations.items():
            found[name] = matrices.dot(rows[p], rows[q]) / (sds[p] * sds[q])
        return found


def places_of(model: Model, effects: Sequence[str]) -> list[int]:
    """Where each of these stands among the model's effects."""
    return [list(model.effects).index(name) for name in effects]


def posterior_root(model: Model, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """Draws × effects × effects: the Cholesky factor that a posterior's variables give.

    Raises `LinAlgError` if they hold no correlation matrix.
    """
    sds = np.array([values[sd] for sd in model.effects.values()]).T
    matrix = np.tile(np.eye(len(model.effects)), (len(sds), 1, 1))
    for name, pair in model.correlations.items():
        i, j = places_of(model, pair)
        matrix[:, i, j] = matrix[:, j, i] = values[name] * (1 - _ROUNDING)
    return sds[..., None] * np.linalg.cholesky(matrix)


def correlation_defect(model: Model, values: Mapping[str, np.ndarray]) -> str:
    """Empty unless some draw has correlations that cannot be."""
    try:
        if model.correlated:
            posterior_root(model, values)
    except np.linalg.LinAlgError:
        return f"some draws of {', '.join(model.correlations)} are not possible as correlations"
    return ""


def _degree(term: Formula) -> float:
    """As of a polynomial in the columns, and at least 1 for any function of them."""
    name, *parts = term
    if name == "column" or not formula.leaves(term, "column"):
        return float(name == "column")
    if name == "power" and parts[1][0] == "number":
        return _degree(parts[0]) * max(parts[1][1], 1)
    return (sum if name == "multiply" else max)(map(_degree, parts))


def scaled_terms(model: Model, x: X, rows: int) -> tuple[list[str], np.ndarray, np.ndarray]:
    """A linear model's varying parameters, simplest term last; the matrix from their effects to the
    coefficients of the scaled terms; and the root mean square of each of those terms."""
    places = [i for i, name in enumerate(model.parameters) if name in model.varying]
    places = sorted(places, key=lambda i: _degree(model.terms[i]))[::-1]
    terms, scaling = model.design(x, rows)[:, places].T, np.eye(len(places))
    sizes = np.sqrt(np.mean(terms**2, axis=1))
    for j in reversed(range(len(places))):  # Gram–Schmidt
        left, slopes = terms[j], np.zeros(len(places))
        for i in range(len(places) - 1, j, -1):
            slopes[i] = left @ terms[i] / (terms[i] @ terms[i] or 1.0)
            left = left - slopes[i] * terms[i]
        if (size := np.sqrt(np.mean(left**2))) > 1e-9 * sizes[j]:  # else the table has no scale
            terms[j], sizes[j], scaling[:, j] = left, size, scaling[:, j] + slopes
    return [model.parameters[i] for i in places], scaling, np.where(sizes > 0, sizes, 1.0)


def covariances(
    model: Model, x: X, rows: int, given: Collection[str]
) -> tuple[tuple[Covariance, ...], dict[str, float]]:
    """Those of a model's effects, and the numbers that they name.

    An SD with a prior among the `given` stays a coordinate, so that the prior means what it says.
    """
    if not model.correlated:
        return tuple(Covariance((name,), (sd,)) for name, sd in model.effects.items()), {}
    order, scaling = list(model.varying), np.eye(len(model.varying))
    if model.linear:
        order, scaling, _ = scaled_terms(model, x, rows)
    sds, pairs = [], []
    for i, name in enumerate(order):
        plain = i == 0 or not model.linear or f"{name}_sd" in given
        sds.append(f"{name}_sd" if plain else f"{name}_scaled_sd")
        scaling[i, :i] *= not plain
    for p, q in combinations(model.varying, 2):
        j, i = sorted((order.index(p), order.index(q)))
        pairs.append((i, j, f"{p}_{q}_lkj", f"{p}_{q}_prior_unscaling"))
    unscaling, effects = np.linalg.inv(scaling), tuple(f"{name}_offset" for name in order)
    numbers = {name: float(unscaling[i, j]) for i, j, _, name in pairs}
    return (Covariance(effects, tuple(sds), tuple(sorted(pairs))),), numbers


def coordinate_names(model: Model) -> set[str]:
    """All that a correlated model's prior may add to its variables."""
    scaled = {f"{name}_scaled_sd" for name in model.varying if model.correlated}
    return scaled | {name.removesuffix("corr") + "lkj" for name in model.correlations}
