"""A study's quantities as arrays, with one mean for each posterior draw.

Throughout this package the last axis of an array is the draw, and the one before it is the
estimate: first the best one, then one from each batch of the simulation. An axis along which
nothing varies has length 1, so a study without ties costs one draw.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ....common.errors import InputError
from ...solvers.variables import Values, Variables
from ...studies import validation
from ...studies.distributions import Quantity, fixed
from .study import Study


class Inputs(Variables):
    """Variables that may be negative, as moments are. A `Beam` keeps its own above zero."""

    def value(self, name: str, score: np.ndarray) -> np.ndarray:
        """One variable at standard normal scores."""
        return self.quantities[name].at(score, self.means[name])

    def _renamed(self, names: dict[str, str]) -> "Inputs":
        parts: tuple[Any, ...] = (self.quantities, self.means, self.tied)
        return Inputs(*({new: p[old] for old, new in names.items() if old in p} for p in parts))

    def table(self, table: str, prefix: str = "") -> "Inputs":
        """The quantities of one table of the study, each named by its key after `prefix`."""
        names = [name for name in self.quantities if name.startswith(f"{table}.")]
        return self._renamed({name: prefix + name.partition(".")[2] for name in names})

    def only(self, names: Iterable[str]) -> "Inputs":
        """These variables alone."""
        return self._renamed({name: name for name in names})

    def __or__(self, other: "Inputs") -> "Inputs":
        kept = self.only(name for name in self.quantities if name not in other.quantities)
        return Inputs(
            {**kept.quantities, **other.quantities},
            kept.means | other.means,
            {**kept.tied, **other.tied},
        )

    def including(self, name: str, means: Any, quantity: Quantity | None = None) -> "Inputs":
        """With one more variable, whose mean may differ between draws. By default it is exact."""
        means = np.ravel(means)
        tied = {name: means} if np.ptp(means) > 0 else {}
        return self | Inputs({name: quantity or fixed(0)}, {name: float(means.mean())}, tied)

    @property
    def drawn(self) -> Values:
        """Each variable's mean, over the draws."""
        return {name: np.atleast_1d(mean) for name, mean in {**self.means, **self.tied}.items()}

    def moments(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A variable's mean and SD, over the draws."""
        mean, quantity = self.drawn[name], self.quantities[name]
        return mean, np.array([quantity.sd]) if quantity.sd else (quantity.cov or 0.0) * abs(mean)


def check_draws(study: Study, inputs: Variables) -> None:
    """Hold the extreme draws of each tied quantity to the rules that span keys."""
    for draw in inputs.extreme_draws:
        data: Any = study.model_dump(exclude_none=True, exclude={"analysis", "models"})
        for name, means in inputs.tied.items():
            table, key = name.split(".")
            data[table][key].pop("tie")
            data[table][key]["mean"] = float(means[draw])
        if lines := validation.validate(Study, data)[1]:
            raise InputError(
                f"{lines[0]} A posterior draw breaks this rule: check scale and offset, or fit "
                "more tests."
            )
