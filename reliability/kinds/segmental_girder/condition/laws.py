"""Which capacity model each tendon's strands follow, in a given year and posterior draw.

A tendon is in one of three states: no void, a void in a sound duct, or a void in a damaged one.
In each, a strand's capacity over MUTS is location + scale × shape(ε), and never below zero.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .....models import strand
from ....studies.distributions import Quantity
from ..girder import Value, median
from ..study import Study
from ..tables import Counts, Models, Tendon
from .fitted import Role

ROLES = tuple(Models.model_fields)
AS_RECEIVED, ATMOSPHERIC, WET_NO_VOID, WET_VOID = range(4)
STATES = ("no void", "void", "void and damage")
NO_VOID, VOID, VOID_AND_DAMAGE = range(3)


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


def probability_at(given: Counts | Quantity | None, shares: np.ndarray) -> np.ndarray:
    """Quantiles of a void or damage probability; from counts, Beta under a uniform prior."""
    if isinstance(given, Counts):
        return special.betaincinv(given.found + 1, given.opened - given.found + 1, shares)
    return 0 * shares if given is None else np.clip(given.at(special.ndtri(shares)), 0, 1)


def wet_years(tendon: Tendon, time: np.ndarray) -> np.ndarray:
    """The years of wet-dry cycles that a tendon has seen."""
    until = time if tendon.sealed_year is None else np.minimum(time, tendon.sealed_year)
    return np.maximum(until - (tendon.wet_from_year or 0.0), 0.0)


def exposures(study: Study, tendon: Tendon, time: Any, state: int) -> Iterator[tuple[int, Any]]:
    """The roles that act on a tendon in a state, each with its years of exposure.

    Where the study describes the air, it acts on a wet tendon too: water heals nothing.
    """
    if tendon.kind == "internal":
        return
    if state != NO_VOID and study.exposure.describes_air:
        sealed = np.inf if tendon.sealed_year is None else tendon.sealed_year
        yield ATMOSPHERIC, np.minimum(time, sealed)
    if tendon.is_wet:
        yield WET_NO_VOID if state == NO_VOID else WET_VOID, wet_years(tendon, time)


@dataclass(frozen=True)
class Schedule:
    """The laws of a study over years and draws. One draw serves all strands and all years."""

    study: Study
    roles: tuple[Role, ...]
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

    def as_received(self, draw: np.ndarray) -> Law:
        """The law of a strand that has seen no exposure."""
        unexposed = {"exposure_years": 0.0, "chloride_pct": 0.0, "wet_fraction": 0.0}
        fitted = replace(self.roles[AS_RECEIVED].rivals[0], chloride_floor=0.0)
        return Law(*fitted.law(draw, unexposed), np.array(AS_RECEIVED))

    def law(self, role: int, draw: np.ndarray, x: Mapping[str, Any]) -> Law:
        """One role's law under the exposure `x`. No exposure makes a strand stronger."""
        location, scale = self.roles[role].law(draw, x)
        return Law(np.minimum(location, self.as_received(draw).location), scale, np.array(role))

    def law_in(
        self,
        state: int,
        tendon: Tendon,
        time: Any,
        draw: np.ndarray,
        value: Value = median,
        factor: Any = 1.0,
    ) -> Law:
        """The law of a tendon as built: that of the exposure which has done most harm.

        `factor` multiplies its wet time. All arrays broadcast.
        """
        weakest = self.as_received(draw)
        for role, years in exposures(self.study, tendon, time, state):
            exposed = years > 0
            years = np.where(exposed, years, 1.0) * (1.0 if role == ATMOSPHERIC else factor)
            law = self.law(role, draw, self.columns(years, state == VOID_AND_DAMAGE, value))
            weakest = _where(exposed & ~(law.location > weakest.location), law, weakest)
        return weakest

    def shape(self, law: Law, draw: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The error of a law at standard normal scores, in units of its scale."""
        errors = scores
        for number, role in enumerate(self.roles):
            if not role.is_normal and np.any(follows := law.role == number):
                errors = np.where(follows, role.shape(draw, scores), errors)
        return errors

    def score(self, law: Law, draw: np.ndarray, ratio: Any) -> np.ndarray:
        """The standard normal score at which a strand has this capacity over MUTS."""
        scores = errors = (ratio - law.location) / np.maximum(law.scale, 1e-9)
        for number, role in enumerate(self.roles):
            if not role.is_normal and np.any(follows := (law.role == number) & (law.scale > 0)):
                scores = np.where(follows, role.score(draw, errors), scores)
        return scores

    def state_probabilities(self, tendon: Tendon, draw: np.ndarray) -> list[Any]:
        """The chance of each state, before any finding."""
        void = self.void[draw] if tendon.void is None else float(tendon.void)
        damage = self.damage[draw] if tendon.damaged is None else float(tendon.damaged)
        if tendon.kind == "internal":
            void = 0.0
        return [1 - void, void * (1 - damage), void * damage]

    def _entry(
        self, tendon: Tendon, time: np.ndarray, draw: np.ndarray, value: Value
    ) -> list[Laws]:
        """One entry's laws in each state."""
        left, found = tendon.strands - tendon.declared_broken(time), []
        for state, probability in enumerate(self.state_probabilities(tendon, draw)):
            law = self.law_in(state, tendon, time, draw, value)
            if tendon.replaced_year is not None:
                law = _where(tendon.is_renewed(time), self.as_received(draw), law)
            found.append(Laws(*law, probability, strands=left * (law.scale > 0)))
        return found

    def at(self, time: np.ndarray, draw: np.ndarray, value: Value = median) -> Laws:
        """The laws of the cells (time[i], draw[i]). Either may have length 1."""
        return _stacked([self._entry(tendon, time, draw, value) for tendon in self.study.present])
