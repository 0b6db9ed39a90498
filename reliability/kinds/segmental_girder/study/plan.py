"""The keys of `[plan]`: the costs of repairs and failure, and the looks that could be made."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ....studies.schema import Age, Table
from .findings import NEEDS, USUAL_ERROR_PCT


class PlannedLook(Table):
    """One way to inspect a tendon today. Its keys mean what a finding's do."""

    name: str = Field(min_length=1)
    cost: float = Field(ge=0)
    sees: list[Literal["void", "broken_strands", "section_loss_pct"]] = Field(min_length=1)
    detection: float = Field(default=1.0, gt=0, le=1)
    false_alarm: float = Field(default=0.0, ge=0, lt=1)
    error_pct: float = Field(default=USUAL_ERROR_PCT, gt=0, le=100)
    coverage: float = Field(default=1.0, gt=0, le=1)

    @model_validator(mode="after")
    def _all_keys_count(self) -> Self:
        for key, needed in NEEDS.items():
            if key in self.model_fields_set and needed not in self.sees:
                raise ValueError(f'{key} has no effect unless it sees "{needed}". Add that')
        if self.coverage < 1 and set(self.sees) == {"void"}:
            raise ValueError("coverage does not apply to a void. Give detection")
        if self.false_alarm >= self.detection:
            raise ValueError("false_alarm is not below detection. Swap them")
        return self


class Plan(Table):
    """Costs are in any one currency, and are not discounted."""

    until_year: Age
    failure_cost: float = Field(gt=0)
    replacement_cost: float = Field(gt=0)
    """Of one tendon."""
    looks: list[PlannedLook] = Field(default_factory=list, max_length=20)
