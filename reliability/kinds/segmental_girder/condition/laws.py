"""Which capacity model each tendon's strands follow, in a given year and posterior draw.

A tendon is in one of three states: no void, a void in a sound duct, or a void in a damaged one.
In each, a strand's capacity over MUTS is location + scale × shape(ε), and never below zero.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .....calib.model.coordinates import from_theta
from .....models import strand
from ....studies.distributions import Quantity
from ..girder import Value, median
from ..study import Study
from ..tables import Counts, Models, Tendon

ROLES = tuple(Models.model_fields)
AS_RECEIVED, ATMOSPHERIC, WET_NO_VOID, WET_VOID = range(4)
STATES = ("no void", "void", "void and damage")


@dataclass(frozen=True)
class Fitted:
    """A strand model, with one value of each parameter for each draw."""

    model: strand.StrandModel
    parameters: Mapping[str, np.ndarray]

    def mean(self, draw: Any, x: strand.Columns) -> np.ndarray:
        """The model's mean function; for Model 1, the median of R."""
        mean = self.model.mean([self.parameters[name][draw] for name in self.model.parameters], x)
        return np.exp(mean) if self.model.log_scale else mean

    def coordinates(self) -> dict[str, np.ndarray]:
        """The identifiable coordinates of Models 2 to 4; other models have none."""
        if self.model.log_scale or self.model.name in strand.LINEAR_MODELS:
            return {}
        return from_theta(self.model.name, [self.parameters[n] for n in self.model.parameters])

    def shape(self, draw: Any, scores: np.ndarray) -> np.ndarray:
        """The error at standard normal scores, in units of the law's scale."""
        error = scores
        if "nu" in self.parameters:
            tail = special.stdtrit(self.parameters["nu"][draw], special.ndtr(-np.abs(scores)))
            error = np.copysign(tail, scores)
        if self.model.log_scale:
            sigma = self.parameters["sigma"][draw]
            return np.expm1(np.minimum(sigma * error, 1.0)) / sigma
        return error


class Law(NamedTuple):
    """The capacity of a strand."""

    location: np.ndarray
    scale: np.ndarray
    role: np.ndarray


class Laws(NamedTuple):
    """Arrays over cell, entry of `tendons` and state. A cell is one year of one draw."""

    location: np.ndarray
    scale: np.ndarray
    role: np.ndarray
    probability: np.ndarray
    strands: np.ndarray
    """How many of a tendon's strands are not known to be gone."""


def _where(condition: Any, chosen: Law, other: Law) -> Law:
    return Law(*(np.where(condition, a, b) for a, b in zip(chosen, other, strict=True)))


def _stacked(entries: list[list[Laws]]) -> Laws:
    """One table over cell, entry and state, from the laws of each entry in each state."""
    cells = max(np.size(field) for states in entries for laws in states for field in laws)
    shape = cells, len(entries), len(STATES)
    table = Laws(
        location=np.empty(shape),
        scale=np.empty(shape),
        role=np.empty(shape, np.int64),
        probability=np.empty(shape),
        strands=np.empty(shape, np.int64),
    )
    for entry, states in enumerate(entries):
        for state, laws in enumerate(states):
            for whole, part in zip(table, laws, strict=True):
                whole[:, entry, state] = part
    return table


def probability_draws(given: Counts | Quantity | None, draws: int, stream: int) -> np.ndarray:
    """A void or damage probability for each draw; from counts, Beta under a uniform prior."""
    shares = (np.random.default_rng(stream).permutation(draws) + 0.5) / draws
    if isinstance(given, Counts):
        return special.betaincinv(given.found + 1, given.opened - given.found + 1, shares)
    return np.zeros(draws) if given is None else np.clip(given.at(special.ndtri(shares)), 0, 1)


def wet_years(tendon: Tendon, time: np.ndarray) -> np.ndarray:
    """The years of wet-dry cycles that a tendon has seen."""
    until = time if tendon.sealed_year is None else np.minimum(time, tendon.sealed_year)
    return np.maximum(until - (tendon.wet_from_year or 0.0), 0.0)


@dataclass(frozen=True)
class Schedule:
    """The laws of a study over years and draws. One draw serves all strands and all years."""

    study: Study
    roles: tuple[Fitted, ...]
    void: np.ndarray
    damage: np.ndarray

    @property
    def draws(self) -> int:
        """How many draws there are."""
        return len(self.void)

    def columns(self, years: Any, damaged: bool, value: Value = median) -> dict[str, Any]:
        """The study's exposure, as the columns of a lab table."""
        exposure = self.study.exposure
        given = {
            "chloride_pct": (exposure.solution_chloride_pct, strand.SATURATED_CHLORIDE_PCT, 1),
            "wet_fraction": (exposure.wet_months_per_year, 12, 12),
            "grout_chloride_pct": (exposure.grout_chloride_pct, strand.SATURATED_CHLORIDE_PCT, 1),
            "rh_pct": (exposure.ambient_rh_pct if damaged else exposure.sealed_rh_pct, 100, 1),
        }
        x = {
            name: np.clip(value(quantity), 0, most) / unit
            for name, (quantity, most, unit) in given.items()
            if quantity is not None
        }
        if exposure.temperature_C is not None:
            x["temperature_C"] = value(exposure.temperature_C)
        return x | {"exposure_years": years}

    def law(self, role: int, draw: np.ndarray, x: Mapping[str, Any]) -> Law:
        """One model's law under the exposure `x`."""
        fitted = self.roles[role]
        location, scale = fitted.mean(draw, x), fitted.parameters["sigma"][draw]
        if fitted.model.log_scale:
            scale = scale * location
        elif "wet_fraction" in fitted.model.columns:
            # A draw whose slope has the wrong sign must not grow steel.
            location = np.minimum(location, fitted.mean(draw, {**x, "exposure_years": 0.0}))
        if fitted.model.name not in strand.LINEAR_MODELS:
            scale = np.where(location == 0, 0.0, scale)  # the bracket has reached zero
        return Law(location, scale, np.array(role))

    def exposures(
        self, tendon: Tendon, time: np.ndarray, value: Value = median
    ) -> Iterator[tuple[int, int, dict[str, Any]]]:
        """(state, role, columns) of what acts on a tendon, in the order in which it acts."""
        if tendon.kind == "internal":
            return
        if not tendon.is_wet or tendon.wet_from_year:
            dry_years = np.minimum(time, tendon.wet_from_year or np.inf)
            for state in (1, 2):
                yield state, ATMOSPHERIC, self.columns(dry_years, state == 2, value)
        if tendon.is_wet:
            x = self.columns(wet_years(tendon, time), True, value)
            for state, role in enumerate((WET_NO_VOID, WET_VOID, WET_VOID)):
                yield state, role, x

    def _states(
        self, tendon: Tendon, time: np.ndarray, draw: np.ndarray, value: Value, new: Law
    ) -> list[Law]:
        laws = [new] * len(STATES)
        for state, role, x in self.exposures(tendon, time, value):
            acts = x["exposure_years"] > 0
            law = self.law(
                role, draw, x | {"exposure_years": np.where(acts, x["exposure_years"], 1)}
            )
            if role != ATMOSPHERIC and tendon.wet_from_year:
                acts = acts & ~(law.location > laws[state].location)  # water heals nothing
            laws[state] = _where(acts, law, laws[state])
        return laws

    def _state_probabilities(self, tendon: Tendon, draw: np.ndarray) -> list[Any]:
        void = self.void[draw] if tendon.void is None else float(tendon.void)
        damage = self.damage[draw] if tendon.damaged is None else float(tendon.damaged)
        if tendon.kind == "internal":
            void = 0.0
        return [1 - void, void * (1 - damage), void * damage]

    def _entry(
        self, tendon: Tendon, time: np.ndarray, draw: np.ndarray, value: Value, new: Law
    ) -> list[Laws]:
        """One entry's laws in each state. `new` is the law of an as-received strand."""
        replaced = time >= (np.inf if tendon.replaced_year is None else tendon.replaced_year)
        broken = tendon.broken_strands * ((time >= tendon.broken_year) & ~replaced)
        laws = self._states(tendon, time, draw, value, new)
        if tendon.replaced_year is not None:
            laws = [_where(replaced, new, law) for law in laws]
        return [
            Laws(*law, probability, strands=(tendon.strands - broken) * (law.scale > 0))
            for law, probability in zip(laws, self._state_probabilities(tendon, draw), strict=True)
        ]

    def at(self, time: np.ndarray, draw: np.ndarray, value: Value = median) -> Laws:
        """The laws of the cells (time[i], draw[i]). Either may have length 1."""
        unexposed = {"exposure_years": 0.0, "chloride_pct": 0.0, "wet_fraction": 0.0}
        new = self.law(AS_RECEIVED, draw, unexposed)
        entries = [self._entry(tendon, time, draw, value, new) for tendon in self.study.present]
        return _stacked(entries)
