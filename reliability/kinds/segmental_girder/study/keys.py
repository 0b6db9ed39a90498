"""The tables and keys of a segmental-girder study."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from .....models.strand import MUTS_KN, SATURATED_CHLORIDE_PCT
from ....studies import customary, schema
from ....studies.distributions import (
    NonNegative,
    Positive,
    Quantity,
    Real,
    fixed,
    mean_must,
    within,
)
from ....studies.schema import Age, PosteriorSource, Table
from .findings import USUAL_STRENGTH_LOSS_RATIO, Finding, Name, Repair
from .plan import Plan

MAX_SPANS = 20_000
MAX_LOG_ROWS = 100_000
MAX_STRANDS = 10_000
MAX_STRANDS_IN_A_TENDON = 1000
"""Beyond it, the binomial probabilities of its broken strands would underflow."""
SECTION_LOSSES = ("uniform", "localised")
WATER_KEYS = ("solution_chloride_pct", "wet_months_per_year")
SECTION_FACTORS = {
    "dead_kNm": "dead_factor",
    "wearing_kNm": "wearing_factor",
    "traffic_kNm": "traffic_factor",
}
AIR_KEYS = ("grout_chloride_pct", "ambient_rh_pct", "sealed_rh_pct", "temperature_C")


Percent = Annotated[Real, within(0, 100)]
Ratio = Annotated[Positive, within(0, 1)]
Chloride = Annotated[Real, within(0, SATURATED_CHLORIDE_PCT)]
ConcreteStrength = Annotated[Positive, within(5, 300)]
LoadFactor = Annotated[Positive, within(0.1, 5)]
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
    of_a_share = {"distribution", "mean", "low", "high", "posterior"}
    counted = isinstance(value, dict) and not value.keys() & of_a_share
    return Counts.model_validate(value) if counted else _SHARE.validate_python(value)


Probability = Annotated[Counts | Quantity, BeforeValidator(_counts_or_share)]


class Girder(Table):
    """The box as an equivalent T-section."""

    span_m: Annotated[Positive, within(0.5, 1000)]
    depth_mm: Positive
    flange_width_mm: Positive
    flange_thickness_mm: Positive
    web_width_mm: Positive
    concrete_strength_MPa: ConcreteStrength
    model_error: Annotated[Positive, within(0.5, 2)] = fixed(1)
    """θ_R, the true capacity over the calculated one. It has one value for the bridge."""

    @property
    def area_m2(self) -> float:
        """From the means."""
        thickness = self.flange_thickness_mm.mean
        web = self.web_width_mm.mean * (self.depth_mm.mean - thickness)
        return (self.flange_width_mm.mean * thickness + web) / 1e6


class Undecided(Table):
    """The prior probability that section loss is localised. Otherwise it is uniform."""

    localised: float = Field(ge=0, le=1)


def _section_loss(value: Any) -> Any:
    if isinstance(value, dict):
        given = Undecided.model_validate(value)
        return given if 0 < given.localised < 1 else SECTION_LOSSES[int(given.localised)]
    if value not in SECTION_LOSSES:
        raise ValueError(
            f'must be "uniform", "localised" or a probability such as {{ localised = 0.5 }}, '
            f"not {value!r:.60}"
        )
    return value


SectionLoss = Annotated[Literal["uniform", "localised"] | Undecided, BeforeValidator(_section_loss)]


class FieldFactors(Table):
    """How the bridge may differ from the lab."""

    bridge_log_sd: float = Field(default=0.0, ge=0, le=3)
    """Of the lognormal factor κ_b, with median 1, from the lab's wet time to the bridge's."""
    tendon_log_sd: float = Field(default=0.0, ge=0, le=3)
    """Likewise of κ_j, for each tendon."""
    onset_per_year: Annotated[Real, within(0, 1)] = fixed(0)
    """λ, the rate at which any one tendon starts to corrode."""
    strength_loss_ratio: Annotated[Real, within(1, 10)] = Quantity(
        distribution="lognormal", mean=USUAL_STRENGTH_LOSS_RATIO, cov=0.3
    )
    """ρ: with pits, a loss of section s leaves a strength of (1 − s)^ρ."""

    @property
    def has_onset(self) -> bool:
        """Whether any tendon can start to corrode."""
        return self.onset_per_year.mean > 0


class Strand(Table):
    """An as-received strand."""

    area_mm2: Positive = fixed(140)
    muts_kN: Positive = fixed(MUTS_KN)
    yield_ratio: Ratio = fixed(0.9)
    initial_stress_ratio: Ratio = fixed(0.7)
    prestress_loss_MPa: NonNegative
    section_loss: SectionLoss = "uniform"
    correlation_in_tendon: float = Field(default=0.0, ge=0, le=1)

    @property
    def is_undecided(self) -> bool:
        """Whether either kind of section loss may hold."""
        return isinstance(self.section_loss, Undecided)

    @property
    def localised_probability(self) -> float:
        """Before any finding."""
        given = self.section_loss
        return given.localised if isinstance(given, Undecided) else float(given == "localised")

    @property
    def ultimate_stress(self) -> float:
        """In MPa, from the means."""
        return 1000 * self.muts_kN.mean / self.area_mm2.mean


class Tendon(Table):
    """`count` tendons that are alike, each with its own void and damage state."""

    name: str = ""
    names: list[Annotated[Name, Field(min_length=1)]] = Field(default_factory=list, max_length=1000)
    """In place of `name` and `count`, so that findings can tell the tendons apart."""
    kind: Literal["external", "internal"]
    count: int = Field(default=1, ge=0, le=MAX_STRANDS)
    strands: int = Field(gt=0, le=MAX_STRANDS)
    depth_mm: Positive = fixed(0)
    """Required, unless every section lists its own depths."""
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

    def named(self, number: int) -> list["Tendon"]:
        """One entry for each of its `names`, or else itself. `number` counts entries from 1."""
        if self.name and not self.names:
            return [self]
        names = self.names or [f"tendon {number}"]
        count = min(self.count, 1) if self.names else self.count
        return [self.model_copy(update={"name": n, "names": [], "count": count}) for n in names]

    @property
    def is_wet(self) -> bool:
        """Whether water gets in at some time."""
        return self.exposure == "wet-dry" or self.wet_from_year is not None

    def is_renewed(self, time: Any) -> Any:
        """Whether its replacement is in place at these ages."""
        return time >= (math.inf if self.replaced_year is None else self.replaced_year)

    @property
    def breaks_after_renewal(self) -> bool:
        """Whether `broken_strands` are the replacement's."""
        return self.replaced_year is not None and self.broken_year > self.replaced_year

    def declared_broken(self, time: Any) -> Any:
        """How many strands `broken_strands` takes away at these ages."""
        in_place = self.is_renewed(time) == self.breaks_after_renewal
        return self.broken_strands * ((time >= self.broken_year) & in_place)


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
    wet_from_year: Annotated[
        NonNegative, mean_must(lambda mean: mean < 500, "be an age, not a calendar year")
    ] = fixed(0)
    """When water reached the wet-dry tendons that give no year of their own."""

    @property
    def describes_air(self) -> bool:
        """Whether it has all the keys of the atmospheric model."""
        return all(getattr(self, key) is not None for key in AIR_KEYS)


class Loads(Table):
    """The loads of a simple span, or `demand_moment_kNm`, or the factors on `[[sections]]`."""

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
    dead_factor: LoadFactor | None = None
    wearing_factor: LoadFactor | None = None
    traffic_factor: LoadFactor | None = None
    reference_years: float | None = Field(default=None, ge=1, le=1000)
    """The period whose largest traffic the loads describe."""
    annual_cov: float | None = Field(default=None, gt=0, le=0.3)


class Section(Table):
    """A place along the girder, with moments from the engineer's analysis. Sagging is positive."""

    name: str = Field(min_length=1)
    dead_kNm: float
    wearing_kNm: float = 0.0
    traffic_kNm: float
    secondary_kNm: float = 0.0
    depth_mm: Positive | None = None
    flange_width_mm: Positive | None = None
    flange_thickness_mm: Positive | None = None
    web_width_mm: Positive | None = None
    concrete_strength_MPa: ConcreteStrength | None = None
    tendon_depths_mm: dict[str, Positive] | None = Field(default=None, min_length=1)
    """Below the top fibre, by name. A tendon that is not listed does not cross the section."""

    @classmethod
    def in_si(cls, data: Any) -> Any:
        """The depths are converted one by one, whatever their tendons are called."""
        if isinstance(data, dict) and "tendon_depths_mm" not in data:
            data = dict(data)
            for twin, factor in customary.twins("tendon_depths_mm").items():
                if isinstance(data.get(twin), dict):
                    depths = data.pop(twin).items()
                    data["tendon_depths_mm"] = {
                        k: customary.to_si(v, twin, factor) for k, v in depths
                    }
        return super().in_si(data)

    @property
    def sign(self) -> int:
        """+1 where it sags, and −1 where it hogs."""
        total = self.dead_kNm + self.wearing_kNm + self.traffic_kNm + self.secondary_kNm
        return 1 if total >= 0 else -1

    def of(self, girder: Girder) -> Girder:
        """The girder with this section's own dimensions."""
        own = {key: getattr(self, key, None) for key in Girder.model_fields}
        return girder.model_copy(update={k: v for k, v in own.items() if v is not None})


def _rivals(value: Any) -> Any:
    if isinstance(value, str) and value:
        return schema.posterior_name(value)
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        if len(set(value)) < len(value):
            raise ValueError("names a posterior twice. To weigh it more, give a table of weights")
        value = dict.fromkeys(value, 1.0)
    if not (
        isinstance(value, dict)
        and value
        and all(type(weight) in (int, float) and 0 < weight < math.inf for weight in value.values())
    ):
        raise ValueError(
            "must be a posterior, a list of rivals, or their weights above 0 with the names in "
            'quotes, such as { "av.nc" = 1, "model4.nc" = 3 }'
        )
    return {schema.posterior_name(name): float(weight) for name, weight in value.items()}


Rivals = Annotated[str | dict[str, float], PlainValidator(_rivals)]


class Models(Table):
    """The posterior in each role, or rivals for it."""

    as_received: PosteriorSource = schema.PosteriorName("published:model1")
    atmospheric: Rivals = schema.PosteriorName("published:model2")
    wet_dry_no_void: Rivals = schema.PosteriorName("published:model3")
    wet_dry_void: Rivals = schema.PosteriorName("published:model4")

    def rivals(self, role: str) -> dict[str, float]:
        """The names of a role's posteriors, with their weights."""
        given = getattr(self, role)
        return given if isinstance(given, dict) else {given: 1.0}


class Analysis(schema.Analysis):
    """`target_beta_se` steers the conditional method; the next two, crude Monte Carlo."""

    method: Literal["conditional", "monte-carlo"] = "conditional"
    target_beta_se: float = Field(default=0.01, ge=0.001, le=0.05)
    target_cov: float = Field(default=0.05, ge=0.001, le=0.3)
    max_samples: int = Field(default=2_000_000, ge=100, le=10**9)
    compare_section_loss: bool = True
    rank_tendons: bool = True
    widen: bool = True
    target_measure: Literal["beta", "annual", "cumulative"] = "beta"

    @property
    def time(self) -> np.ndarray:
        """Targets for an annual or cumulative β are first tested in the coming year."""
        coming = [math.floor(self.now) + 1.0] * (self.target_measure != "beta")
        return np.union1d(super().time, coming)


def _spans(value: Any) -> Any:
    given = value if isinstance(value, list) else []
    count, names = value if type(value) is int else len(given), [str(name) for name in given]
    if not count > 0 or any(type(name) not in (int, str) or name == "" for name in given):
        raise ValueError('must be the number of spans, or their names, such as ["P1-P2", "P2-P3"]')
    if count > MAX_SPANS:
        raise ValueError(f"more than the limit of {MAX_SPANS:,}. It is a count, not a length")
    return names or count


class Tables(schema.Study):
    """All tables of the file. `Study` adds the rules that span them."""

    built: int | None = None
    """The calendar year of age 0. All other years are ages by the time that they are here."""
    spans: Annotated[int | list[str], PlainValidator(_spans)] = 1
    girder: Girder
    strand: Strand
    tendons: list[Tendon] = Field(min_length=1, max_length=1000)
    exposure: Exposure = Exposure()
    loads: Loads
    models: Models = Models()
    sections: list[Section] = Field(default_factory=list, max_length=200)
    field: FieldFactors = FieldFactors()
    findings: list[Finding] = Field(default_factory=list, max_length=MAX_LOG_ROWS)
    repairs: list[Repair] = Field(default_factory=list, max_length=MAX_LOG_ROWS)
    analysis: Analysis = Analysis()
    plan: Plan | None = None

    @property
    def present(self) -> list[Tendon]:
        """The entries of `tendons`, each with a name. A sweep may remove one by a count of 0."""
        named = (each for i, tendon in enumerate(self.tendons, 1) for each in tendon.named(i))
        return [tendon for tendon in named if tendon.count]

    @property
    def span_names(self) -> list[str]:
        """In the study's order."""
        spans = self.spans
        return spans if isinstance(spans, list) else [str(n + 1) for n in range(spans)]

    @property
    def span_count(self) -> int:
        """How many spans the bridge has."""
        return len(self.spans) if isinstance(self.spans, list) else self.spans

    def year_name(self, age: float) -> str:
        """For messages: the calendar year where the study has one, and otherwise the age."""
        return f"{age + (self.built or 0):g}"

    @property
    def learns(self) -> bool:
        """Whether it has findings, or unknowns of the field for them to narrow."""
        return bool(
            self.findings
            or self.field.bridge_log_sd + self.field.tendon_log_sd
            or self.field.has_onset
            or self.exposure.wet_from_year.is_random
            or self.strand.is_undecided
            or any(len(self.models.rivals(role)) > 1 for role in Models.model_fields)
        )

    @property
    def shares_water(self) -> bool:
        """Whether any tendon goes by `exposure.wet_from_year`."""
        return any(tendon.is_wet and tendon.wet_from_year is None for tendon in self.present)

    def depths_at(self, section: Section) -> dict[str, Quantity]:
        """Below the top fibre, of each entry that crosses a section."""
        own = {tendon.name: tendon.depth_mm for tendon in self.present}
        listed = own if section.tendon_depths_mm is None else section.tendon_depths_mm
        return {name: depth for name, depth in listed.items() if name in own}

    def names(self) -> Iterator[str]:
        """A name for each entry of `present`."""
        return (tendon.name for tendon in self.present)
