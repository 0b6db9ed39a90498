"""The keys of `[[findings]]` and `[[repairs]]`: what an inspection saw, and what was done."""

import datetime
import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from ....studies.schema import Age, Table

COUNTS = ("broken_strands", "broken_wires", "ruptured")
"""The keys that say how many strands are broken."""
OBSERVED = ("void", *COUNTS, "capacity_kN", "section_loss_pct")
"""What a finding may hold."""
NEEDS = {"detection": "void", "false_alarm": "void", "error_pct": "section_loss_pct"}
"""The keys of a method, each with the observation that it is for."""
USUAL_ERROR_PCT = 5.0
USUAL_STRENGTH_LOSS_RATIO = 1.7
WIRES_IN_A_STRAND = 7
SLIGHT_WEAKENING = 0.1
"""Of a strand's strength. A finding that shows more has found real damage."""
_GONE_AT_A_BREAK = 0.3  # a strand holds about 0.65 of its strength as prestress
ALL = "all"
"""As a span or a tendon, it makes a finding a survey."""

Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
"""Of a span or a tendon. A whole number needs no quotes."""


class Bound(Table):
    """A value that is known only to be at least, or at most, so much."""

    at_least: float | None = Field(default=None, ge=0)
    at_most: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if (self.at_least is None) == (self.at_most is None):
            raise ValueError("a bound takes exactly one of at_least and at_most")
        return self


def _or_bound(number: type, most: float | None = None) -> BeforeValidator:
    """A number from 0 to `most`, or a bound whose end is one."""
    limited: Any = Annotated[number, Field(ge=0, le=most)]
    adapter = TypeAdapter[Any](limited, config={"strict": True, "allow_inf_nan": False})

    def validate(value: Any) -> Any:
        if not isinstance(value, dict):
            return adapter.validate_python(value)
        bound = Bound.model_validate(value)
        for end in value.values():
            adapter.validate_python(end)
        return bound

    return BeforeValidator(validate)


class Event(Table):
    """Where and when something was seen or done."""

    name: str = ""
    """For messages. A log gives its file and row."""
    span: Name | None = None
    tendon: Name
    year: Age
    date: datetime.date | None = None
    """It only orders the events of one year."""

    def is_after(self, other: "Event") -> bool:
        """Whether it is known to be the later."""
        if self.year == other.year and self.date and other.date:
            return self.date > other.date
        return self.year > other.year


class Repair(Event):
    """The first two mean what a tendon's `replaced_year` and `sealed_year` do."""

    action: Literal["replaced", "sealed", "grouted"]


class Finding(Event):
    """What was seen in one tendon at one age. It may hold several things."""

    place: str = ""
    coverage: float = Field(default=1.0, gt=0, le=1)
    """The chance that the look was at the tendon's worst place."""
    void: bool | None = None
    detection: float = Field(default=1.0, gt=0, le=1)
    false_alarm: float = Field(default=0.0, ge=0, lt=1)
    ruptured: bool | None = None
    broken_strands: Annotated[int | Bound, _or_bound(int)] | None = None
    broken_wires: Annotated[int | Bound, _or_bound(int)] | None = None
    capacity_kN: Annotated[float | Bound, _or_bound(float)] | None = None
    section_loss_pct: Annotated[float | Bound, _or_bound(float, 100)] | None = None
    error_pct: float = Field(default=USUAL_ERROR_PCT, gt=0, le=100)

    @property
    def proves_void(self) -> bool | None:
        """`void`, if the method cannot have been wrong about it."""
        certain = self.false_alarm == 0 if self.void else self.detection == 1
        return self.void if certain else None

    @property
    def where(self) -> str:
        """`place`, whatever its case and spacing."""
        return " ".join(self.place.casefold().split())

    def observed(self, among: tuple[str, ...] = OBSERVED) -> list[str]:
        """The keys that it holds."""
        return [key for key in among if getattr(self, key) is not None]

    def limits(self, key: str) -> tuple[float, float]:
        """The least and the most that a key's value may be. An open end is infinite."""
        given = getattr(self, key)
        if not isinstance(given, Bound):
            return float(given), float(given)
        low, high = given.at_least, given.at_most
        return -math.inf if low is None else low, math.inf if high is None else high

    def strands_broken(self, key: str, strands: int) -> tuple[int, int]:
        """The least and the most broken strands by one of the `COUNTS`, of so many."""
        if key == "ruptured":
            return (strands, strands) if self.ruptured else (0, strands - 1)
        low, high = self.limits(key)
        low = max(low, 0) / (WIRES_IN_A_STRAND if key == "broken_wires" else 1)
        return min(math.ceil(low), strands), int(min(high, strands))

    @property
    def shows_breaks(self) -> bool:
        """Whether some strand is surely broken."""
        return any(self.limits(key)[0] > 0 for key in self.observed(COUNTS))

    def weakening(self, muts_kN: float) -> float:
        """About the share of strength that it shows to be gone. It only ranks findings."""
        shares = [_GONE_AT_A_BREAK] * self.shows_breaks
        if self.section_loss_pct is not None:
            shares.append(USUAL_STRENGTH_LOSS_RATIO * self.limits("section_loss_pct")[0] / 100)
        if self.capacity_kN is not None:
            shares.append(1 - self.limits("capacity_kN")[1] / muts_kN)
        return max(shares, default=-math.inf)

    @property
    def shows_damage(self) -> bool:
        """Whether it has breaks, a loss beyond twice its error, or a strand's capacity."""
        loss = self.limits("section_loss_pct")[0] if self.section_loss_pct is not None else 0
        return self.shows_breaks or loss > 2 * self.error_pct or self.capacity_kN is not None


class Record(Finding):
    """A finding that holds for each of a group of like tendons, which `tendon` names."""

    on_replacement: bool = False
    sources: dict[int, int] = Field(default_factory=dict)
    """The study's findings that it stands for, by number, each with its count of tendons."""
