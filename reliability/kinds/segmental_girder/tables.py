"""The tables and keys of a segmental-girder study."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from ....models.strand import MUTS_KN, SATURATED_CHLORIDE_PCT
from ...studies import schema
from ...studies.distributions import NonNegative, Positive, Quantity, Real, fixed, mean_must, within
from ...studies.schema import Age, PosteriorSource, Table

MAX_STRANDS = 10_000


Percent = Annotated[Real, within(0, 100)]
Ratio = Annotated[Positive, within(0, 1)]
Chloride = Annotated[Real, within(0, SATURATED_CHLORIDE_PCT)]
Density = Annotated[
    NonNegative,
    mean_must(lambda mean: mean == 0 or 500 <= mean <= 8000, "be between 500 and 8000 kg/m³"),
]
Humidity = Annotated[
    Percent, mean_must(lambda mean: not 0 < mean <= 1, "be in per cent, such as 70, not 0.7")
]


class Counts(Table):
    """What an inspection found: 7 voided of 20 opened."""

    found: int = Field(ge=0)
    opened: int = Field(gt=0)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.found > self.opened:
            raise ValueError("found is more than opened. Swap them")
        return self


_SHARE = TypeAdapter(Annotated[Real, within(0, 1)])


def _counts_or_share(value: Any) -> Any:
    counted = isinstance(value, dict) and not value.keys() & {"distribution", "mean", "posterior"}
    return Counts.model_validate(value) if counted else _SHARE.validate_python(value)


Probability = Annotated[Counts | Quantity, BeforeValidator(_counts_or_share)]


class Girder(Table):
    """The equivalent T-section of a simply supported box."""

    span_m: Annotated[Positive, within(0.5, 1000)]
    depth_mm: Positive
    flange_width_mm: Positive
    flange_thickness_mm: Positive
    web_width_mm: Positive
    concrete_strength_MPa: Annotated[Positive, within(5, 300)]


class Strand(Table):
    """An as-received strand."""

    area_mm2: Positive = fixed(140)
    muts_kN: Positive = fixed(MUTS_KN)
    yield_ratio: Ratio = fixed(0.9)
    initial_stress_ratio: Ratio = fixed(0.7)
    prestress_loss_MPa: NonNegative
    section_loss: Literal["uniform", "localised"] = "uniform"
    correlation_in_tendon: float = Field(default=0.0, ge=0, le=1)


class Tendon(Table):
    """`count` tendons that are alike, each with its own void and damage state."""

    name: str = ""
    kind: Literal["external", "internal"]
    count: int = Field(default=1, ge=0, le=MAX_STRANDS)
    strands: int = Field(gt=0, le=MAX_STRANDS)
    depth_mm: Positive
    exposure: Literal["atmospheric", "wet-dry"] | None = None
    anchorage_length_m: Annotated[Positive, within(0.5, 2000)] | None = None
    hinges: int = Field(default=0, ge=0, le=100)
    void: bool | None = None
    damaged: bool | None = None
    broken_strands: int = Field(default=0, ge=0)
    broken_year: Age = 0.0
    wet_from_year: Age | None = None
    sealed_year: Age | None = None
    replaced_year: Age | None = None

    @property
    def is_wet(self) -> bool:
        """Whether water gets in at some time."""
        return self.exposure == "wet-dry" or self.wet_from_year is not None


class Exposure(Table):
    """What surrounds the external tendons."""

    solution_chloride_pct: Chloride | None = None
    grout_chloride_pct: Chloride | None = None
    wet_months_per_year: Annotated[Real, within(0, 12)] | None = None
    ambient_rh_pct: Humidity | None = None
    sealed_rh_pct: Humidity | None = None
    temperature_C: Annotated[Real, within(-17, 60)] | None = None
    void_probability: Probability | None = None
    damage_probability: Probability | None = None


class Loads(Table):
    """Either the loads, or `demand_moment_kNm` from an analysis of the user's own."""

    demand_moment_kNm: Positive | None = None
    live_load: Literal["HL93", "HS20"] | None = None
    lanes: Annotated[int, Field(ge=1, le=100)] | None = None
    box_area_m2: NonNegative | None = None
    box_density_kg_m3: Density | None = None
    nonbox_area_m2: NonNegative | None = None
    nonbox_density_kg_m3: Density | None = None
    lane_kN_m: NonNegative | None = None
    truck_axle_kN: NonNegative | None = None
    tandem_axle_kN: NonNegative | None = None
    demand_factor: Positive = fixed(1)


class Models(Table):
    """The posterior in each role."""

    as_received: PosteriorSource = schema.PosteriorName("published:model1")
    atmospheric: PosteriorSource = schema.PosteriorName("published:model2")
    wet_dry_no_void: PosteriorSource = schema.PosteriorName("published:model3")
    wet_dry_void: PosteriorSource = schema.PosteriorName("published:model4")


class Analysis(schema.Analysis):
    """`target_beta_se` steers the conditional estimator; the next two, crude Monte Carlo."""

    method: Literal["conditional", "monte-carlo"] = "conditional"
    target_beta_se: float = Field(default=0.01, ge=0.001, le=0.05)
    target_cov: float = Field(default=0.05, ge=0.001, le=0.3)
    max_samples: int = Field(default=2_000_000, ge=100, le=10**9)
    compare_section_loss: bool = True
    rank_tendons: bool = True


class Tables(schema.Study):
    """All tables of the file. `study.Study` adds the rules that span them."""

    girder: Girder
    strand: Strand
    tendons: list[Tendon] = Field(min_length=1, max_length=1000)
    exposure: Exposure = Exposure()
    loads: Loads
    models: Models = Models()
    analysis: Analysis = Analysis()

    @property
    def present(self) -> list[Tendon]:
        """The entries of `tendons` that hold any; a sweep may set a count to 0."""
        return [tendon for tendon in self.tendons if tendon.count]

    def names(self) -> Iterator[str]:
        """A name for each entry of `present`."""
        for number, tendon in enumerate(self.tendons, 1):
            if tendon.count:
                yield tendon.name or f"tendon {number}"
