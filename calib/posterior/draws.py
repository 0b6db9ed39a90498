"""A posterior's draws as plain arrays, and what each draw says about specimens."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..model import variation
from ..model.covariance import posterior_root
from ..model.definition import Model
from ..model.kinds import GROUP_FACTOR
from ..model.specimens import Specimens

_BLOCK_CELLS = 1_000_000
_TYPICAL_DRAWS = 200


def blocks(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` items, such that a block of them × `width` takes about 8 MB."""
    step = max(1, _BLOCK_CELLS // width)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def group_index(groups: tuple[str, ...], labels: np.ndarray) -> np.ndarray:
    """Each row's place among the groups. An as-received strand may have none, and needs none."""
    index = pd.Index(groups, dtype=object).get_indexer(pd.Index(labels, dtype=object))
    if ((index < 0) & (labels != "")).any():
        raise LookupError("a new group has no effect until `Draws.with_new_groups` draws one")
    return np.maximum(index, 0)


def new_effects(
    model: Model, values: Mapping[str, np.ndarray], scores: np.ndarray
) -> dict[str, np.ndarray]:
    """The effects of new groups, from standard normal scores: effects × draws × groups."""
    if not model.effects:
        return {}
    offsets = np.einsum("dij,jdg->idg", posterior_root(model, values), scores)
    named = zip(model.effects, offsets, strict=True)
    return {name: np.exp(offset) if name == GROUP_FACTOR else offset for name, offset in named}


@dataclass(frozen=True, eq=False)
class Draws:
    """Every method returns draws × rows, on the scale of the fit unless it says otherwise."""

    model: Model
    values: Mapping[str, np.ndarray]
    """Each variable of the posterior, its chains end to end."""
    groups: tuple[str, ...] = ()
    effects: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Each of the model's group effects: draws × groups."""

    def __len__(self) -> int:
        return len(self.values["sigma"])

    def __getitem__(self, index: Any) -> "Draws":
        values = {name: draws[index] for name, draws in self.values.items()}
        effects = {name: draws[index] for name, draws in self.effects.items()}
        return replace(self, values=values, effects=effects)

    def thinned(self, size: int) -> "Draws":
        """At most that many, evenly spaced."""
        return self if len(self) <= size else self[np.arange(size) * len(self) // size]

    def new_groups(self, labels: np.ndarray) -> list[str]:
        """Those among the labels that the fit has not seen, in order."""
        return sorted(set(labels) - {"", *self.groups})

    def with_new_groups(self, labels: np.ndarray, rng: np.random.Generator) -> "Draws":
        """With effects for the groups that the fit has not seen, drawn from the groups' spread."""
        new = self.new_groups(labels)
        scores = rng.standard_normal((len(self.effects), len(self), len(new)))
        effects = {
            name: np.hstack([self.effects[name], drawn])
            for name, drawn in new_effects(self.model, self.values, scores).items()
        }
        return replace(self, groups=(*self.groups, *new), effects=effects)

    def with_groups_of(self, specimens: Specimens, rng: np.random.Generator) -> "Draws":
        """With effects for any groups of these specimens that the fit has not seen."""
        column = self.model.group
        return self.with_new_groups(specimens.groups(column), rng) if column else self

    def column(self, name: str) -> np.ndarray:
        return self.values[name][:, None]

    @property
    def joint(self) -> bool:
        return "sigma_unstressed" in self.values

    def of_a_new_group(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        """The variables, with a new group's effects taken into θ. `scores`: effects × draws."""
        drawn = new_effects(self.model, self.values, scores[..., None])
        effects = {name: effect[:, 0] for name, effect in drawn.items()}
        theta = variation.row_theta(self.model, self.values, 1.0, effects)
        return {**self.values, **dict(zip(self.model.parameters, theta, strict=True))}

    def named_effects(self) -> dict[str, np.ndarray]:
        """The draws of each effect of each group, as "group_factor[A]"."""
        return {
            f"{name}[{group}]": draws[:, i]
            for name, draws in self.effects.items()
            for i, group in enumerate(self.groups)
        }

    def with_coordinates(self) -> dict[str, np.ndarray]:
        """The variables, with the coordinates of Models 2 to 4 in place of θ."""
        return self.model.kind.from_theta(self.values)

    def mean_and_scale_at(
        self,
        x: Mapping[str, Any],
        stressed: Any = 1.0,
        labels: np.ndarray | None = None,
        least: float = -math.inf,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the error's scale, which broadcast. `labels` are the rows' groups; without
        them, it is the median group's. The loss stops growing once the mean is down to `least`."""
        values, effects = {name: self.column(name) for name in self.values}, {}
        if labels is not None:
            index = group_index(self.groups, labels)
            effects = {name: draws[:, index] for name, draws in self.effects.items()}
        theta = variation.row_theta(self.model, values, stressed, effects)
        mean = self.model.mean(theta, x)
        with np.errstate(all="ignore"):
            z = variation.scatter_variable(self.model, theta, x, np.maximum(mean, least))
            return mean, variation.row_sigma(values, stressed, z)

    def mean_and_scale(self, specimens: Specimens) -> tuple[np.ndarray, np.ndarray]:
        labels = specimens.groups(self.model.group) if self.model.group else None
        mean, scale = self.mean_and_scale_at(specimens.x, specimens.stressed.astype(float), labels)
        shape = (len(self), len(specimens))
        return np.broadcast_to(mean, shape), np.broadcast_to(scale, shape)

    def mean(self, specimens: Specimens) -> np.ndarray:
        return self.mean_and_scale(specimens)[0]

    def typical_scale(self, specimens: Specimens) -> np.ndarray:
        """The median σ of each specimen."""
        if not self.model.scatter:
            medians = {name: np.median(self.values[name]) for name in self.values}
            sigma = variation.row_sigma(medians, specimens.stressed.astype(float), 0.0)
            return np.broadcast_to(sigma, len(specimens))
        some = self.thinned(_TYPICAL_DRAWS)
        parts = (specimens[part] for part in blocks(len(specimens), len(some)))
        return np.concatenate([np.median(some.mean_and_scale(p)[1], axis=0) for p in parts])

    def to_response(self, y: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
        """From the scale of the fit to the response's own; a capacity is never negative."""
        if self.model.log_scale:
            return np.exp(y * self.model.log_unit) * unit
        return np.maximum(y, self.model.kind.least_mean) * unit

    def error_cdf(self, error: np.ndarray) -> np.ndarray:
        if "nu" in self.values:
            return special.stdtr(self.column("nu"), error)
        return special.ndtr(error)

    def error_quantile(self, probability: np.ndarray) -> np.ndarray:
        if "nu" in self.values:
            return special.stdtrit(self.column("nu"), probability)
        return special.ndtri(probability)

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        """Fresh ε."""
        if "nu" in self.values:
            return rng.standard_t(self.column("nu"), (len(self), rows))
        return rng.standard_normal((len(self), rows))

    def _log_density(self, error: np.ndarray) -> np.ndarray:
        if "nu" not in self.values:
            return -0.5 * error**2 - 0.5 * math.log(2 * math.pi)
        nu = self.column("nu")
        constant = -special.betaln(nu / 2, 0.5) - 0.5 * np.log(nu)
        return constant - (nu + 1) / 2 * np.log1p(error**2 / nu)

    def _log_cdf(self, error: np.ndarray) -> np.ndarray:
        if "nu" in self.values:
            return np.log(np.maximum(self.error_cdf(error), np.finfo(float).tiny))
        return special.log_ndtr(error)

    def log_likelihood(self, specimens: Specimens) -> np.ndarray:
        """The log density of each response in its own unit, or the log probability of its bound.

        Models on different scales (a ratio, its logarithm, kN) can therefore be compared.
        """
        mean, scale = self.mean_and_scale(specimens)
        error = (specimens.y(self.model) - mean) / scale
        result = self._log_density(error) - np.log(scale * specimens.stretch(self.model))
        if (censored := specimens.bound != 0).any():
            result[:, censored] = self._log_cdf(-specimens.bound[censored] * error[:, censored])
        return result

    def fitted(self, specimens: Specimens) -> np.ndarray:
        """The posterior mean of the mean, for each specimen."""
        parts = blocks(len(specimens), len(self))
        return np.concatenate([self.mean(specimens[part]).mean(axis=0) for part in parts])


def mape(model: Model, specimens: Specimens, fitted: np.ndarray) -> float:
    """Mean absolute percentage error of the uncensored rows (Gardoni et al. 2009, Eq. 8)."""
    predicted = Draws(model, {}).to_response(fitted, specimens.unit)
    used = (specimens.bound == 0) & (specimens.observed != 0)
    if not used.any():
        return math.nan
    return float(100 * np.abs(predicted[used] / specimens.observed[used] - 1).mean())
