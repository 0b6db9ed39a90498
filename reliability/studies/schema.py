"""The building blocks of every kind of study file."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ...common.notices import Notice
from . import customary

MAX_TIME_POINTS = 10_000
MAX_DRAWS = 100_000
MAX_DRAW_YEARS = 50_000_000

Place = tuple[str | int, ...]
Problem = tuple[Place, str]
"""Where in the study, such as ("tendons", 0, "depth_mm"), and what is wrong and how to fix it."""
Rule = Callable[[Any], Iterable[Problem]]
"""Takes a study, and gives what is wrong between its keys."""


class Table(BaseModel):
    """A TOML table. Unknown keys are refused; every SI key has its US customary twins."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @classmethod
    def in_si(cls, data: Any) -> Any:
        """Rename and convert customary keys. One beside its SI twin stays, and is refused."""
        if not isinstance(data, dict):
            return data
        data = dict(data)
        for name in cls.model_fields:
            for twin, factor in customary.twins(name).items():
                if twin in data and name not in data:
                    data[name] = customary.to_si(data.pop(twin), twin, factor)
        return data

    @model_validator(mode="before")
    @classmethod
    def _convert(cls, data: Any) -> Any:
        return cls.in_si(data)


class PosteriorName(str):
    """`published:NAME`, or the path of a posterior file relative to the study file."""

    __slots__ = ()


def file_name(text: str) -> str:
    """In double quotes, TOML reads the backslash of a Windows path as a control character."""
    if any(character < " " for character in text):
        raise ValueError(
            f"a backslash in the path {text!r} was read as a control character. "
            "Write / between folders, or put the path in single quotes"
        )
    return text


def posterior_name(text: str) -> PosteriorName:
    """The name of a posterior, marked so that it is loaded with the study."""
    return PosteriorName(file_name(text))


PosteriorSource = Annotated[str, Field(min_length=1), AfterValidator(posterior_name)]


def walk(value: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Every table, list and value within a study, each with its place."""
    yield place, value
    if isinstance(value, BaseModel):
        items = vars(value).items()
    elif isinstance(value, dict):
        items = value.items()
        yield from ((place, key) for key in value if isinstance(key, PosteriorName))
    elif isinstance(value, list):
        items = enumerate(value)
    else:
        return
    for key, item in items:
        yield from walk(item, (*place, key))


class YearRange(Table):
    """`stop` is always included."""

    start: float = Field(default=0.0, ge=0)
    stop: float = Field(ge=0, le=10_000)
    step: float = Field(default=1.0, gt=0)

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.stop < self.start:
            raise ValueError("stop is before start. Swap them")
        if (self.stop - self.start) / self.step > MAX_TIME_POINTS:
            raise ValueError(f"more than {MAX_TIME_POINTS:,} time points. Use a longer step")
        return self

    def points(self) -> list[float]:
        """start, start + step, …, stop."""
        steps = math.ceil((self.stop - self.start) / self.step - 1e-9)
        return [round(self.start + i * self.step, 10) for i in range(steps)] + [self.stop]


def _expand(years: Any) -> Any:
    return YearRange.model_validate(years).points() if isinstance(years, dict) else years


def _age(year: float) -> float:
    if year >= 1000:
        raise ValueError(f"{year:g} looks like a calendar year. Give the structure's age then")
    return year


def _rising(years: list[float]) -> list[float]:
    if np.any(np.diff(years) <= 0):
        raise ValueError("years must rise. Sort them and remove repeats")
    _age(years[0])
    return years


Beta = Annotated[float, Field(gt=-8, lt=8)]
Targets = Annotated[
    list[Beta], Field(max_length=20), AfterValidator(lambda betas: list(dict.fromkeys(betas)))
]
Year = Annotated[float, Field(ge=0, le=10_000)]
Age = Annotated[float, Field(ge=0), AfterValidator(_age)]
Years = Annotated[
    list[Year],
    Field(min_length=1, max_length=MAX_TIME_POINTS),
    BeforeValidator(_expand),
    AfterValidator(_rising),
    list[YearRange],  # for suggesting its keys; pydantic would act on the bare class
]
"""A list of ages, or { start, stop, step }."""


class Analysis(Table):
    """The keys of `[analysis]` that all kinds share."""

    years: Years = Field(default_factory=YearRange(stop=75).points)
    target_betas: Targets = Field(default_factory=lambda: [3.5, 3.1])
    current_year: Age | None = None
    """The age of the structure today, for "β now". The first year if left out."""
    credible_level: float = Field(default=0.9, gt=0, lt=1)
    draws: int = Field(default=1000, ge=2, le=MAX_DRAWS)

    @model_validator(mode="after")
    def _now_is_covered(self) -> Self:
        if self.current_year is not None and not (
            self.years[0] <= self.current_year <= self.years[-1]
        ):
            raise ValueError("current_year lies outside years. Widen years")
        return self

    @property
    def now(self) -> float:
        """The year that "now" means."""
        return self.years[0] if self.current_year is None else self.current_year

    @property
    def time(self) -> np.ndarray:
        """The years to assess, with the current one among them."""
        return np.union1d(self.years, [self.now])


class Attached(NamedTuple):
    """A study's data with the content of the tables that it names."""

    data: dict[str, Any]
    hashes: dict[str, str]
    notices: list[Notice]
    """Of reading them. They stand beside the answer, each at its own level."""
    unused_rows: Sequence[tuple[str, str]] = ()
    """Their rows that the data lack, each with its name and the reason."""


class Study(Table):
    """The top level of a study file."""

    kind: str
    title: str = ""
    notes: list[str] = Field(default_factory=list)
    """What the author wants beside every result, such as which dimensions are assumed."""

    @classmethod
    def with_attachments(cls, data: dict[str, Any], folder: Path) -> Attached:
        """Read any tables that the data names."""
        return Attached(data, {}, [])

    @classmethod
    def checks(cls) -> Sequence[Rule]:
        """Rules that span several keys.

        They also run on a study that has other errors, so that all are reported at once. There
        the faulty keys are absent, and a rule that needs one is passed over.
        """
        return ()
