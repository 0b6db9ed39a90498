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
from ..study import Bridge
from ..study.girder import Value, at_scores, median, random_exposure
from ..study.keys import Models, Tendon
from .fitted import Role

ROLES = tuple(Models.model_fields)
AS_RECEIVED, ATMOSPHERIC, WET_NO_VOID, WET_VOID = range(4)
STATES = NO_VOID, VOID, VOID_AND_DAMAGE = range(3)
FIELD_UNKNOWNS = FACTOR, ONSET_RATE, WATER_YEAR, STRENGTH_LOSS_RATIO = range(4)
"""κ_b, λ, the year in which water came, and ρ."""


class Capacity(NamedTuple):
    """The distribution of a strand's capacity over MUTS. Its role's model shapes the error."""

    location: np.ndarray
    scale: np.ndarray
    role: np.ndarray

    def where(self, condition: Any, other: "Capacity") -> "Capacity":
        """This one where the condition holds, and the other elsewhere."""
        return Capacity(*(np.where(condition, a, b) for a, b in zip(self, other, strict=True)))


class Exposed(NamedTuple):
    """One exposure of a tendon. `acts` says in which states, and `damaged` which humidity holds."""

    role: int
    years: Any
    acts: Any
    damaged: Any


def exposures(
    study: Bridge, tendon: Tendon, time: Any, state: Any, water_year: Any = 0.0, onset: Any = 0.0
) -> Iterator[Exposed]:
    """Each role that may act on a tendon, with its years of exposure by then.

    Where the study describes the air, it acts on a wet tendon too: water heals nothing. From its
    `onset` on, any tendon corrodes as in a wet void. Sealing stops every clock.
    """
    until = time if tendon.sealed_year is None else np.minimum(time, tendon.sealed_year)
    is_external, has_void, damaged = (
        tendon.kind == "external",
        state != NO_VOID,
        state == VOID_AND_DAMAGE,
    )
    if is_external and study.exposure.describes_air:
        yield Exposed(ATMOSPHERIC, until, state == VOID, False)
        yield Exposed(ATMOSPHERIC, until, damaged, True)
    wet = 0.0
    if is_wet := is_external and tendon.is_wet:
        wet = until - (water_year if tendon.wet_from_year is None else tendon.wet_from_year)
        yield Exposed(WET_NO_VOID, wet, state == NO_VOID, False)
    if study.field.has_onset:
        yield Exposed(WET_VOID, np.maximum(wet * has_void, until - onset), True, damaged)
    elif is_wet:
        yield Exposed(WET_VOID, wet, has_void, damaged)


def lab_columns(study: Bridge, years: Any, damaged: bool, value: Value = median) -> dict[str, Any]:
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


def field_values(study: Bridge, scores: np.ndarray) -> np.ndarray:
    """The `FIELD_UNKNOWNS` at these standard normal scores."""
    field = study.field
    return np.array(
        [
            np.exp(field.bridge_log_sd * scores[FACTOR]),
            np.maximum(field.onset_per_year.at(scores[ONSET_RATE]), 0),
            np.maximum(study.exposure.wet_from_year.at(scores[WATER_YEAR]), 0),
            np.maximum(field.strength_loss_ratio.at(scores[STRENGTH_LOSS_RATIO]), 0.1),
        ]
    )


@dataclass(frozen=True)
class Unknowns:
    """Arrays over the samples. One sample serves all strands of the bridge, and all years.

    The methods take `sample`, an array of sample numbers, which broadcasts with their other arrays.
    """

    study: Bridge
    roles: tuple[Role, ...]
    """The fitted models, with one posterior draw for each sample."""
    void: np.ndarray
    """The probability that a tendon has a void."""
    damage: np.ndarray
    """The probability that its duct is damaged."""
    field_scores: np.ndarray
    """The standard normal scores of the `FIELD_UNKNOWNS`, over those and the samples."""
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
        arrays = (x[..., index] for x in (self.void, self.damage, self.field_scores))
        return Unknowns(self.study, roles, *arrays, exposure_scores=exposure_scores)

    @cached_property
    def field(self) -> np.ndarray:
        """The values of the `FIELD_UNKNOWNS`."""
        return field_values(self.study, self.field_scores)

    @property
    def severity(self) -> np.ndarray:
        """A score that rises with the corrosion to be expected."""
        factor, onset_rate, water_year, _ = self.field_scores
        return factor + onset_rate - water_year / 2

    @cached_property
    def _exposures(self) -> list[dict[str, Any]]:
        value = at_scores(random_exposure(self.study), self.exposure_scores)
        return [lab_columns(self.study, None, damaged, value) for damaged in (False, True)]

    def columns(self, sample: np.ndarray, years: Any, damaged: Any) -> dict[str, Any]:
        """The exposure in these samples, as the columns of a lab table."""
        sealed, ambient = (
            {name: x[sample] if np.ndim(x) else x for name, x in given.items()}
            for given in self._exposures
        )
        if "rh_pct" in sealed and "rh_pct" in ambient:
            sealed["rh_pct"] = np.where(damaged, ambient["rh_pct"], sealed["rh_pct"])
        return sealed | {"exposure_years": years}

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
        state: Any,
        time: Any,
        sample: np.ndarray,
        factor: Any = 1.0,
        onset: Any = np.inf,
    ) -> Capacity:
        """In a tendon as built, by the exposure that has done most harm.

        `sample` is a column, and the result has a row for each. `factor` is κ_b·κ_j.
        """
        shape = np.broadcast_shapes(*map(np.shape, (state, time, sample)))
        weakest = Capacity(*(np.full(shape, field) for field in self.as_received(sample)))
        water_year = self.field[WATER_YEAR, sample]
        for role, years, acts, damaged in exposures(
            self.study, tendon, time, state, water_year, onset
        ):
            acts = np.broadcast_to(acts & (years > 0), shape)
            if not len(used := np.flatnonzero(acts.any(axis=0))):
                continue
            columns = np.s_[:, used[0] : used[-1] + 1]  # the model is asked only where it may act
            years = np.where(years > 0, years, 1.0) * (1.0 if role == ATMOSPHERIC else factor)
            years, damaged = (x[columns] if np.shape(x)[1:] > (1,) else x for x in (years, damaged))
            own = self.in_role(role, sample, self.columns(sample, years, damaged))
            weaker = acts[columns] & ~(own.location > weakest.location[columns])
            for field, part in zip(weakest, own, strict=True):
                np.copyto(field[columns], part, where=weaker)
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
