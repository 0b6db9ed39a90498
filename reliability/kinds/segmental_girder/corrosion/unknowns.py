"""What is unknown about the whole bridge, and the capacity of a strand in each sample of that.

A tendon is in one of three states: no void, a void in a sound duct, or a void in a damaged one.
In each, a strand's capacity over MUTS is location + scale × error, and never below zero.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .....models import strand
from ..study import Study
from ..study.girder import Value, at_scores, median, random_exposure
from ..study.keys import Models, Tendon
from .fitted import Role

ROLES = tuple(Models.model_fields)
AS_RECEIVED, ATMOSPHERIC, WET_NO_VOID, WET_VOID = range(4)
STATES = NO_VOID, VOID, VOID_AND_DAMAGE = range(3)


class Capacity(NamedTuple):
    """The distribution of a strand's capacity over MUTS. Its role's model shapes the error."""

    location: np.ndarray
    scale: np.ndarray
    role: np.ndarray

    def where(self, condition: Any, other: "Capacity") -> "Capacity":
        """This one where the condition holds, and the other elsewhere."""
        return Capacity(*(np.where(condition, a, b) for a, b in zip(self, other, strict=True)))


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


def lab_columns(study: Study, years: Any, damaged: bool, value: Value = median) -> dict[str, Any]:
    """The study's exposure, as the columns of a lab table."""
    exposure = study.exposure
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


@dataclass(frozen=True)
class Unknowns:
    """Arrays over the samples. One sample serves all strands of the bridge, and all years.

    The methods take `sample`, an array of sample numbers, which broadcasts with their other arrays.
    """

    study: Study
    roles: tuple[Role, ...]
    """The fitted models, with one posterior draw for each sample."""
    void: np.ndarray
    """The probability that a tendon has a void."""
    damage: np.ndarray
    """The probability that its duct is damaged."""
    factor_score: np.ndarray
    """The standard normal score of κ_b, the factor from the lab's wet time to this bridge's."""
    exposure_scores: np.ndarray
    """Those of `random_exposure`, over key and sample."""

    def __len__(self) -> int:
        return len(self.void)

    def take(self, index: np.ndarray, exposure_scores: np.ndarray) -> "Unknowns":
        """These samples of a study without rivals, each with a new exposure."""
        roles = tuple(
            Role((replace(fit, parameters={name: x[index] for name, x in fit.parameters.items()}),))
            for fit in (role.rivals[0] for role in self.roles)
        )
        arrays = (x[index] for x in (self.void, self.damage, self.factor_score))
        return Unknowns(self.study, roles, *arrays, exposure_scores=exposure_scores)

    @property
    def factor(self) -> np.ndarray:
        """κ_b."""
        return np.exp(self.study.field.bridge_log_sd * self.factor_score)

    @cached_property
    def _exposures(self) -> list[dict[str, Any]]:
        value = at_scores(random_exposure(self.study), self.exposure_scores)
        return [lab_columns(self.study, None, damaged, value) for damaged in (False, True)]

    def columns(self, sample: np.ndarray, years: Any, damaged: bool) -> dict[str, Any]:
        """The exposure in these samples, as the columns of a lab table."""
        given = self._exposures[damaged].items()
        return {name: x[sample] if np.ndim(x) else x for name, x in given} | {
            "exposure_years": years
        }

    @cached_property
    def _as_received(self) -> list[np.ndarray]:
        unexposed = {"exposure_years": 0.0, "chloride_pct": 0.0, "wet_fraction": 0.0}
        fitted = replace(self.roles[AS_RECEIVED].rivals[0], chloride_floor=0.0)
        return list(np.broadcast_arrays(*fitted.law(np.arange(len(self)), unexposed)))

    def as_received(self, sample: np.ndarray) -> Capacity:
        """The capacity of a strand that has seen no exposure."""
        location, scale = self._as_received
        return Capacity(location[sample], scale[sample], np.array(AS_RECEIVED, np.int8))

    def in_role(self, role: int, sample: np.ndarray, x: Mapping[str, Any]) -> Capacity:
        """By one role's model, under the exposure `x`. No exposure makes a strand stronger."""
        location, scale = self.roles[role].law(sample, x)
        location = np.minimum(location, self.as_received(sample).location)
        return Capacity(location, scale, np.array(role, np.int8))

    def capacity(
        self,
        tendon: Tendon,
        state: int,
        time: Any,
        sample: np.ndarray,
        factor: Any = 1.0,
    ) -> Capacity:
        """In a tendon as built, by the exposure that has done most harm. `factor` is κ_b·κ_j."""
        weakest = self.as_received(sample)
        for role, years in exposures(self.study, tendon, time, state):
            exposed = years > 0
            years = np.where(exposed, years, 1.0) * (1.0 if role == ATMOSPHERIC else factor)
            own = self.in_role(role, sample, self.columns(sample, years, state == VOID_AND_DAMAGE))
            weakest = own.where(exposed & ~(own.location > weakest.location), weakest)
        return weakest

    def ratio(self, capacity: Capacity, sample: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """A strand's capacity over MUTS where ε has this standard normal score. It may be < 0."""
        errors = scores
        for number, role in enumerate(self.roles):
            if not role.is_normal and np.any(follows := capacity.role == number):
                errors = np.where(follows, role.shape(sample, scores), errors)
        return capacity.location + capacity.scale * errors

    def score(self, capacity: Capacity, sample: np.ndarray, ratio: Any) -> np.ndarray:
        """The inverse of `ratio`."""
        scores = errors = (ratio - capacity.location) / np.maximum(capacity.scale, 1e-9)
        for number, role in enumerate(self.roles):
            follows = capacity.role == number
            if not role.is_normal and np.any(follows := follows & (capacity.scale > 0)):
                scores = np.where(follows, role.score(sample, errors), scores)
        return scores

    def state_probabilities(self, tendon: Tendon, sample: np.ndarray) -> list[np.ndarray]:
        """The probability of each of the `STATES`, before any finding."""
        void, damage = self.void[sample], self.damage[sample]
        if tendon.void is not None or tendon.kind == "internal":
            void = np.full(void.shape, float(bool(tendon.void) and tendon.kind == "external"))
        if tendon.damaged is not None:
            damage = np.full(damage.shape, float(tendon.damaged))
        return [1 - void, void * (1 - damage), void * damage]
