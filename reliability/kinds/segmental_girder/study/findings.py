"""The keys of `[[findings]]`: what an inspection saw."""

from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    TypeAdapter,
    model_validator,
)

from ....studies.schema import Age, Table

OBSERVED = ("void", "broken_strands", "capacity_kN", "section_loss_pct")
"""What a finding may hold."""


class Bound(Table):
    """A value that is known only to be at least, or at most, so much."""

    at_least: float | None = Field(default=None, ge=0)
    at_most: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if (self.at_least is None) == (self.at_most is None):
            raise ValueError("a bound takes exactly one of at_least and at_most")
        return self


class AtLeast(Table):
    """A count from a tendon of which only a part was seen."""

    at_least: int = Field(ge=0)


def _number_or(number: Any, table: type[Table]) -> BeforeValidator:
    adapter = TypeAdapter[Any](number, config={"strict": True, "allow_inf_nan": False})
    return BeforeValidator(
        lambda v: table.model_validate(v) if isinstance(v, dict) else adapter.validate_python(v)
    )


class Finding(Table):
    """What was seen in one tendon at one age. It may hold several things."""

    name: str = ""
    """For messages. A log gives its file and row."""
    tendon: str
    year: Age
    void: bool | None = None
    detection: float = Field(default=1.0, gt=0, le=1)
    false_alarm: float = Field(default=0.0, ge=0, lt=1)
    broken_strands: Annotated[int | AtLeast, _number_or(NonNegativeInt, AtLeast)] | None = None
    capacity_kN: Annotated[float | Bound, _number_or(NonNegativeFloat, Bound)] | None = None
    section_loss_pct: float | None = Field(default=None, ge=0, le=100)
    error_pct: float | None = Field(default=None, gt=0, le=100)

    @property
    def proves_void(self) -> bool | None:
        """`void`, if the method cannot have been wrong about it."""
        certain = self.false_alarm == 0 if self.void else self.detection == 1
        return self.void if certain else None

    @property
    def least_broken(self) -> int | None:
        """The count of broken strands, or its bound."""
        given = self.broken_strands
        return given.at_least if isinstance(given, AtLeast) else given
