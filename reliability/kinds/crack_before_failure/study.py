"""The keys of a crack-before-failure study."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import AfterValidator, Field

from ....models.strand import SATURATED_CHLORIDE_PCT
from ...mechanics import bonded
from ...solvers.sequence import Method
from ...studies import plausibility, schema
from ...studies.distributions import (
    Modulus,
    NonNegative,
    Positive,
    Quantity,
    Real,
    Strain,
    fixed,
    stated_mean,
    within,
)
from ...studies.plausibility import Range
from ...studies.schema import PosteriorSource, Problem, Table

SECTIONS = ("sagging", "hogging")
MAX_STRANDS = 10_000
_LEAST_COVER_MM = 20  # from a face to the middle of a tendon
_PARTIAL = Range((1, 2), advice="It is a partial factor, not its inverse")
RANGES = {
    "girder.depth_mm": Range((300, 10_000), (100, 100_000)),
    "girder.flange_thickness_mm": Range((80, 1500)),
    "girder.web_width_mm": Range((100, 20_000)),
    "girder.model_factor": plausibility.MODEL_ERROR,
    "strand.area_mm2": Range((20, 1400), (5, 100_000), "Check its unit: it is that of one strand"),
    "strand.initial_stress_MPa": Range(
        (600, 1600), advice="Check its unit, and that it is no force"
    ),
    "strand.prestress_loss_MPa": Range((40, 600), (1, 3000), "It is a stress, not a share or a %"),
    "exposure.ambient_rh_pct": Range((20, 100), (1.01, 100), "It is in %, not a ratio"),
    "design.residual_permanent_factor": _PARTIAL,
    "design.residual_traffic_factor": _PARTIAL,
    "design.permanent_factor": _PARTIAL,
    "design.variable_factor": _PARTIAL,
    "design.concrete_factor": _PARTIAL,
    "design.steel_factor": _PARTIAL,
}


def _without_scatter(quantity: Quantity) -> Quantity:
    if quantity.is_random:
        raise ValueError("is a nominal value, which has no scatter. Give a number")
    return quantity


_NOMINAL = AfterValidator(_without_scatter)
Nominal = Annotated[Positive, _NOMINAL]
Factor = Annotated[Real, within(0.1, 3), _NOMINAL]
Share = Annotated[Real, within(0, 1), _NOMINAL]
Size = Annotated[Real, within(20, 100_000)]
ConcreteStrength = Annotated[Real, within(10, 150)]
ConcreteTension = Annotated[Real, within(0, 15)]
StrandStrength = Annotated[Real, within(500, 3000)]
BarStrength = Annotated[Real, within(100, 1200)]
SteelStrain = Annotated[Strain, within(0.005, 0.3)]
SteelModulus = Annotated[Modulus, within(100_000, 300_000)]


class Girder(Table):
    """A T-section, or a rectangle whose flange is as wide as its web."""

    depth_mm: Size
    flange_width_mm: Size
    flange_thickness_mm: Size
    web_width_mm: Size
    concrete_strength_MPa: ConcreteStrength
    concrete_tensile_strength_MPa: ConcreteTension
    model_factor: Annotated[Real, within(0.1, 3)] = fixed(1)
    """The true ultimate moment over the calculated one."""


class Strand(Table):
    """One of the bonded strands."""

    area_mm2: Positive
    yield_strength_MPa: StrandStrength
    tensile_strength_MPa: StrandStrength
    ultimate_strain: SteelStrain = fixed(0.035)
    modulus_MPa: SteelModulus = fixed(195_000)
    initial_stress_MPa: Annotated[Real, within(100, 3000)]
    prestress_loss_MPa: NonNegative


class Bars(Table):
    """The reinforcing steel."""

    yield_strength_MPa: BarStrength
    hardening_ratio: Annotated[Real, within(1, 2)] = fixed(1)
    ultimate_strain: SteelStrain = fixed(0.015)
    modulus_MPa: SteelModulus = fixed(200_000)
    diameter_mm: Annotated[Real, within(4, 60), _NOMINAL]


class Characteristic(Table):
    """The strengths that a design check uses. Each is the 5% fractile if left out."""

    concrete_strength_MPa: Annotated[ConcreteStrength, _NOMINAL] | None = None
    concrete_tensile_strength_MPa: Annotated[ConcreteTension, _NOMINAL] | None = None
    strand_yield_strength_MPa: Annotated[StrandStrength, _NOMINAL] | None = None
    strand_tensile_strength_MPa: Annotated[StrandStrength, _NOMINAL] | None = None
    strand_ultimate_strain: Annotated[SteelStrain, _NOMINAL] | None = None
    bar_yield_strength_MPa: Annotated[BarStrength, _NOMINAL] | None = None


class Section(Table):
    """The steel and the moments at one place. A moment is positive in that place's own sense."""

    strands: int = Field(gt=0, le=MAX_STRANDS)
    tendon_depth_mm: Positive
    bar_area_mm2: NonNegative
    bar_depth_mm: Positive
    compression_bar_area_mm2: NonNegative | None = None
    compression_bar_depth_mm: Positive | None = None
    flange_width_mm: Size | None = None
    """The effective width here, if it differs from the girder's."""
    frequent_kNm: Nominal
    frequent_factor: Annotated[Real, within(0.1, 1), _NOMINAL] = fixed(0.6)
    self_weight_kNm: NonNegative
    secondary_kNm: Real = fixed(0)
    traffic_kNm: NonNegative = fixed(0)
    traffic_daily_kNm: Positive | None = None
    traffic_yearly_kNm: Positive | None = None
    thermal_kNm: NonNegative = fixed(0)
    thermal_yearly_kNm: NonNegative = fixed(0)


class Design(Table):
    """Criteria and factors of the design checks."""

    crack_width_dc2_mm: Annotated[Real, within(0.01, 1), _NOMINAL] = fixed(0.07)
    crack_width_dc3_mm: Annotated[Real, within(0.01, 1), _NOMINAL] = fixed(0.15)
    traffic_days_per_year: Annotated[Real, within(1, 366), _NOMINAL] = fixed(251)
    rare_factor: Factor = fixed(0.78)
    self_weight_bias: Factor = fixed(1.03)
    self_weight_cov: Share = fixed(0.10)
    variable_load_cov: Share = fixed(0.06)
    residual_permanent_factor: Factor = fixed(1.1)
    residual_traffic_factor: Factor = fixed(1.1)
    permanent_factor: Factor = fixed(1.35)
    variable_factor: Factor = fixed(1.35)
    concrete_factor: Factor = fixed(1.5)
    long_term_factor: Factor = fixed(0.85)
    steel_factor: Factor = fixed(1.15)


class Exposure(Table):
    """What surrounds the corroding strands. The strand model says which keys it needs."""

    solution_chloride_pct: Annotated[Real, within(0, SATURATED_CHLORIDE_PCT)] | None = None
    wet_months_per_year: Annotated[Real, within(0, 12)] | None = None
    grout_chloride_pct: Annotated[Real, within(0, SATURATED_CHLORIDE_PCT)] | None = None
    ambient_rh_pct: Annotated[Real, within(0, 100)] | None = None
    temperature_C: Annotated[Real, within(-17, 60)] | None = None
    start_year: NonNegative = fixed(0)
    exposed_share: Annotated[Real, within(0, 1)] = fixed(1)


class Models(Table):
    """The posterior of the corroding strands."""

    strand: PosteriorSource | None = None


class Analysis(schema.Analysis):
    """`years` serves the corrosion alone."""

    target_betas: list[schema.Beta] = Field(default_factory=lambda: [3.0], max_length=20)
    draws: int = Field(default=1000, ge=2, le=10_000)
    method: Method = "importance"
    samples: int = Field(default=8192, ge=256, le=2**20)
    load_ratios: Annotated[
        list[Annotated[float, Field(ge=0, le=1)]],
        Field(min_length=1, max_length=21),
        AfterValidator(lambda ratios: sorted(set(ratios))),
    ] = Field(default_factory=lambda: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8])


def _has_a_section(study: "Study") -> Iterator[Problem]:
    if study.sagging is None and study.hogging is None:
        yield ("sagging",), "missing. Add [sagging], [hogging] or both"


def _flange(study: "Study") -> Iterator[Problem]:
    girder = study.girder
    if stated_mean(girder.flange_thickness_mm) >= stated_mean(girder.depth_mm):
        yield ("girder", "flange_thickness_mm"), "must be less than depth_mm"
    for name in ("girder", *SECTIONS):
        table = getattr(study, name)
        if table and stated_mean(table.flange_width_mm) < stated_mean(girder.web_width_mm):
            yield (name, "flange_width_mm"), "must be at least web_width_mm"


def _stresses(study: "Study") -> Iterator[Problem]:
    strand = study.strand
    yields, initial = stated_mean(strand.yield_strength_MPa), stated_mean(strand.initial_stress_MPa)
    if yields > stated_mean(strand.tensile_strength_MPa):
        yield ("strand", "yield_strength_MPa"), "must not exceed tensile_strength_MPa"
    if initial > yields:
        yield ("strand", "initial_stress_MPa"), "must not exceed yield_strength_MPa"
    if stated_mean(strand.prestress_loss_MPa) >= initial:
        yield ("strand", "prestress_loss_MPa"), "must be less than initial_stress_MPa"
    if stated_mean(strand.ultimate_strain) <= yields / stated_mean(strand.modulus_MPa):
        yield ("strand", "ultimate_strain"), "must exceed the strain at yield"


def _characteristic(study: "Study") -> Iterator[Problem]:
    tables = {"concrete": study.girder, "strand": study.strand, "bar": study.bars}
    for key, given in vars(study.characteristic).items():
        material, _, rest = key.partition("_")
        mean = stated_mean(getattr(tables[material], key if material == "concrete" else rest))
        if stated_mean(given) > mean:
            cause = f"exceeds the material's mean of {mean:.4g}"
            yield ("characteristic", key), f"{cause}. Lower it, or leave it out for the 5% fractile"


def _depths(study: "Study") -> Iterator[Problem]:
    height, radius = stated_mean(study.girder.depth_mm), stated_mean(study.bars.diameter_mm) / 2
    for name, section in study.sections.items():
        if stated_mean(section.tendon_depth_mm) >= height:
            yield (name, "tendon_depth_mm"), "lies below the section. Measure it from the top fibre"
        elif abs(stated_mean(section.tendon_depth_mm) - height / 2) > height / 2 - _LEAST_COVER_MM:
            cause = f"lies within {_LEAST_COVER_MM} mm of a face. Give it in mm, from the top fibre"
            yield (name, "tendon_depth_mm"), cause
        halves = ("lower", "upper") if name == "sagging" else ("upper", "lower")
        for key, half in zip(("bar_depth_mm", "compression_bar_depth_mm"), halves, strict=True):
            depth = stated_mean(getattr(section, key))
            from_face = height - depth if half == "lower" else depth
            if from_face <= radius or from_face >= height / 2:
                cause = f"these bars must lie inside the {half} half of the section"
                yield (name, key), f"{cause}. Measure it from the top fibre"
        if (section.compression_bar_area_mm2 is None) != (section.compression_bar_depth_mm is None):
            yield (name,), "give both compression_bar_area_mm2 and compression_bar_depth_mm"


def _steel(study: "Study") -> Iterator[Problem]:
    girder, strand, mean = study.girder, study.strand, stated_mean
    stress = mean(strand.initial_stress_MPa) - mean(strand.prestress_loss_MPa)
    for name, section in study.sections.items():
        width = mean(section.flange_width_mm or girder.flange_width_mm)
        flange = width, mean(girder.flange_thickness_mm)
        area = bonded.area(bonded.flanged(mean(girder.depth_mm), mean(girder.web_width_mm), flange))
        force = section.strands * mean(strand.area_mm2) * stress
        if force > mean(girder.concrete_strength_MPa) * area:
            cause = "so many would crush this section. Check that strand.area_mm2 is that of one"
            yield (name, "strands"), cause
        for key in ("bar_area_mm2", "compression_bar_area_mm2"):
            if mean(getattr(section, key)) > 0.1 * area:
                yield (name, key), "more than a tenth of the section. Give it in mm²"


def _moments(study: "Study") -> Iterator[Problem]:
    """A moment in MN·m or N·m is a thousand times off what the tendon could carry."""
    strand, height = study.strand, stated_mean(study.girder.depth_mm)
    for name, section in study.sections.items():
        area = section.strands * stated_mean(strand.area_mm2)
        scale = area * stated_mean(strand.yield_strength_MPa) * height / 1e6
        for key in ("frequent_kNm", "traffic_yearly_kNm", "traffic_daily_kNm"):
            moment = stated_mean(getattr(section, key))
            # Next to no traffic may be meant, and gets a warning.
            if moment > 100 * scale or (key == "frequent_kNm" and moment < scale / 500):
                cause = f"{moment:.4g} kN·m does not suit a tendon that carries about {scale:,.0f}"
                yield (name, key), f"{cause}. Check the units of both"


def _traffic(study: "Study") -> Iterator[Problem]:
    for name, section in study.sections.items():
        daily, yearly = section.traffic_daily_kNm, section.traffic_yearly_kNm
        if (daily is None) == (yearly is None):
            yield (name, "traffic_yearly_kNm"), "give exactly one of this and traffic_daily_kNm"
        elif daily and not (daily.distribution == "gumbel" and daily.is_random):
            yield (name, "traffic_daily_kNm"), "must be a gumbel distribution, to be extrapolated"
        elif stated_mean(section.traffic_kNm) > stated_mean(daily or yearly):
            yield (name, "traffic_kNm"), "is the moment at any instant, so not above its maximum"
        if stated_mean(section.thermal_kNm) > stated_mean(section.thermal_yearly_kNm):
            yield (name, "thermal_yearly_kNm"), "must be at least thermal_kNm"


class Study(schema.Study):
    """A bonded T-section with bars, in sagging, hogging or both."""

    girder: Girder
    strand: Strand
    bars: Bars
    characteristic: Characteristic = Characteristic()
    sagging: Section | None = None
    hogging: Section | None = None
    design: Design = Design()
    exposure: Exposure | None = None
    models: Models = Models()
    analysis: Analysis = Analysis()

    @property
    def sections(self) -> dict[str, Section]:
        """The sections that the study gives, by name."""
        return {name: section for name in SECTIONS if (section := getattr(self, name))}

    @classmethod
    def checks(cls) -> Sequence[schema.Rule]:
        """The rules that span keys."""
        section = (_has_a_section, _flange, _stresses, _characteristic, _depths, _steel)
        rest = (_moments, _traffic, plausibility.calendar_year("exposure", "start_year"))
        return (lambda study: plausibility.impossible(study, RANGES), *section, *rest)
