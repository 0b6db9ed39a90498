"""A study's quantities as the variables of a limit state, for each posterior draw."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ...common.errors import InputError
from ..studies.context import Context, draw_count
from ..studies.distributions import Quantity
from ..studies.schema import Study, Table, walk
from ..studies.validation import annotation_of

Values = dict[str, Any]
"""Numbers or arrays, by `table.key`."""


def _check_tied(table: Table, key: str, name: str, means: np.ndarray) -> None:
    """The limits on a key hold for every draw of the posterior that it is tied to."""
    for mean in (means.min(), means.max()):
        try:
            TypeAdapter[Any](annotation_of(type(table), key)).validate_python(float(mean))
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(
                f"{name}: {cause}, but a draw of its posterior gives {mean:.3g}. "
                "Check scale and offset, or fit more tests."
            ) from None


@dataclass(frozen=True)
class Variables:
    """The random variables of a limit state. A value below zero counts as next to zero.

    A quantity is tied if a posterior gives its mean, which then differs from draw to draw.
    """

    quantities: Mapping[str, Quantity]
    means: Values
    """For a tied quantity, the mean over the draws."""
    tied: Mapping[str, np.ndarray]
    """Each tied quantity's mean in each draw."""

    @classmethod
    def of(cls, study: Study, context: Context, draws: int) -> Self:
        """Every quantity in the study's tables."""
        count = draw_count(context.tied_sources(study), draws)
        found = dict(walk(study))
        quantities, means, tied = {}, {}, {}
        for place, quantity in found.items():
            if isinstance(quantity, Quantity):
                name, mean = ".".join(map(str, place)), context.mean(quantity, count)
                quantities[name], means[name] = quantity, float(np.mean(mean))
                if isinstance(mean, np.ndarray):
                    _check_tied(found[place[:-1]], str(place[-1]), name, mean)
                    tied[name] = mean
        return cls(quantities, means, tied)

    @cached_property
    def random(self) -> list[str]:
        """The variables with a scatter, in the order of the columns of u."""
        return [name for name, quantity in self.quantities.items() if quantity.is_random]

    @property
    def draws(self) -> int:
        """The number of posterior draws; 1 without any."""
        return max((len(means) for means in self.tied.values()), default=1)

    @property
    def extreme_draws(self) -> list[int]:
        """The draws in which a tied quantity is least or greatest."""
        ends = (np.argmin, np.argmax)
        return sorted({int(end(means)) for means in self.tied.values() for end in ends})

    def in_draw(self, index: int | np.ndarray) -> Self:
        """The variables in one draw, or in one for each sample. Point values serve every draw."""
        means = {name: means[index % len(means)] for name, means in self.tied.items()}
        return replace(self, means=self.means | means, tied={})

    def value(self, name: str, score: np.ndarray) -> np.ndarray:
        """One variable at standard normal scores."""
        mean = self.means[name]
        return np.maximum(self.quantities[name].at(score, mean), 1e-9 * mean)

    def at(self, u: np.ndarray) -> Values:
        """All variables, with one row of `u` for each point."""
        return self.means | {name: self.value(name, u[:, i]) for i, name in enumerate(self.random)}

    def direction(self, scores: Mapping[str, float]) -> np.ndarray:
        """A point in u from the scores of some variables."""
        return np.array([scores.get(name, 0.0) for name in self.random])


def take(x: Values, index: np.ndarray) -> Values:
    """The values at some of the points."""
    return {name: value[index] if np.ndim(value) else value for name, value in x.items()}
