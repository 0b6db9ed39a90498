"""The keys of a pitted-girder study."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from ...mechanics import bonded
from ...solvers.sequence import MAX_SAMPLES, Method
from ...studies import corrosion, plausibility, schema
from ...studies.distributions import (
    Modulus,
    NonNegative,
    Positive,
    Real,
    Strain,
    fixed,
    mean_must,
    stated_mean,
    within,
)
from ...studies.plausibility import Range

MAX_SEGMENTS = 200
MAX_SEGMENT_YEARS = 100_000

_ONE_STRAND = "Check its unit, and that it is that of one strand"
_NO_FORCE = "Check its unit, and that it is no force"
RANGES = corrosion.RANGES | {
    "girder.depth_mm": Range((250, 5000), (100, 20_000)),
    "girder.flange_width_mm": Range((150, 8000), (20, 100_000)),
    "girder.flange_thickness_mm": Range((40, 1000), (20, 20_000)),
    "girder.web_width_mm": Range((60, 3000), (20, 100_000)),
    "girder.bottom_flange_width_mm": Range((100, 8000), (20, 100_000)),
    "girder.bottom_flange_thickness_mm": Range((40, 1000), (20, 20_000)),
    "girder.model_error": plausibility.MODEL_ERROR,
    "strand.area_mm2": Range((20, 230), (5, 1000), _ONE_STRAND),
    "strand.pitted_diameter_mm": Range((3, 18), (1, 100)),
    "strand.strength_MPa": Range(
        (1200, 1850), (500, 3000), "It is the stress at yield, not the tensile strength or a force"
    ),
    "strand.effective_stress_MPa": Range((600, 1450), (5, 3000), _NO_FORCE),
    "strand.modulus_MPa": Range((180_000, 215_000), (100_000, 300_000)),
    "loads.unit_weight_kN_m3": Range((17, 28), (5, 60), "Concrete weighs 25 kN/m³"),
    "loads.axle_kN": Range((25, 600), (0, 10_000), "Check its unit: a tonne is 9.81 kN"),
    "loads.axle_spacing_m": Range((0.9, 10), (0, 100)),
    "loads.traffic_factor": Range((0.3, 3), (0, 20), "It multiplies the axles and the lane load"),
    "loads.model_error": plausibility.MODEL_ERROR,
    "repair.strength_MPa": Range((600, 5000), (50, 10_000)),
    "repair.modulus_MPa": Range((40_000, 700_000), (5000, 1_000_000)),
}


class Girder(schema.Table):
    """A simply supported T- or I-section."""

    span_m: Positive
    segment_length_m: float = Field(default=0.45, gt=0)
    """The length that has one deepest pit, to which `pitting_factor` refers."""
    depth_mm: Positive
    flange_width_mm: Positive
    flange_thickness_mm: Positive
    web_width_mm: Positive
    bottom_flange_width_mm: NonNegative = fixed(0)
    bottom_flange_thickness_mm: NonNegative = fixed(0)
    concrete_strength_MPa: Annotated[
        Real, mean_must(lambda x: 12 <= x <= 98, "be 12 to 98 MPa, the range of EN 1992-1-1")
    ]
    model_error: Positive = fixed(1)
    """θ_R."""
    model_error_on: Literal["capacity", "reserve"] = "capacity"
    """The paper's Eq. 13 puts θ_R only on the reserve that the dead load leaves for traffic."""
    pits: Literal["random", "drawn-once"] = "random"
    """The paper draws each segment's pitting factor once, and then takes it as known."""


class Strand(schema.Table):
    """One straight layer of bonded seven-wire strands."""

    count: int = Field(ge=1, le=10_000)
    area_mm2: Positive
    wire_diameter_mm: Positive
    pitted_diameter_mm: Positive | None = None
    """If given, the strand pits as one round bar this thick, and not as six outer wires."""
    depth_mm: Positive
    strength_MPa: Positive
    effective_stress_MPa: NonNegative
    modulus_MPa: Modulus = fixed(195_000)
    rupture_strain: Annotated[Strain, within(0, 0.2)] = fixed(0.035)


class Loads(schema.Table):
    """This girder's share of the loads."""

    unit_weight_kN_m3: NonNegative
    dead_kN_m: NonNegative
    axle_kN: NonNegative
    axle_spacing_m: NonNegative = fixed(1.2)
    lane_kN_m: NonNegative
    traffic_factor: Positive = fixed(1)
    model_error: Positive = fixed(1)
    """θ_E, a factor on the whole moment."""


class Repair(schema.Table):
    """A laminate on the soffit, over the whole span."""

    minimum_beta: schema.Beta = 2.5
    target_beta: schema.Beta = 3.8
    strength_MPa: Positive
    modulus_MPa: Modulus
    debonding_strain: Annotated[Strain, within(0, 0.2)] | None = None
    max_area_mm2: float | None = Field(default=None, gt=0)
    """The largest laminate to try; four times the area of the strands if left out."""


class Analysis(schema.Analysis):
    """The estimator and its effort."""

    years: schema.Years = Field(default_factory=schema.YearRange(stop=100).points)
    method: Method = "importance"
    samples: int = Field(default=30_000, ge=1000, le=MAX_SAMPLES)


def segment_count(span_m: float, length_m: float) -> int:
    """The fewest equal segments that are no longer than `length_m`."""
    return max(1, math.ceil(min(span_m / length_m, 1e9) - 1e-6))


def _flanges(study: Any) -> Iterator[schema.Problem]:
    girder = study.girder
    width, thickness = map(
        stated_mean, (girder.bottom_flange_width_mm, girder.bottom_flange_thickness_mm)
    )
    if (width == 0) != (thickness == 0):
        yield ("girder",), "a bottom flange needs both its width and its thickness"
    if stated_mean(girder.flange_thickness_mm) + thickness > stated_mean(girder.depth_mm):
        yield ("girder", "depth_mm"), "less than the flanges are thick. Check the units"
    if stated_mean(girder.flange_width_mm) < stated_mean(girder.web_width_mm):
        yield ("girder", "flange_width_mm"), "less than web_width_mm. Check the units"


def _strand_inside(study: Any) -> Iterator[schema.Problem]:
    share = stated_mean(study.strand.depth_mm) / stated_mean(study.girder.depth_mm)
    if share >= 1 or share < 1 / 3:
        where = "below the section" if share >= 1 else "in the top third of the section"
        yield ("strand", "depth_mm"), f"{where}. Measure it in mm, down from the top fibre"


def _prestress(study: Any) -> Iterator[schema.Problem]:
    girder, strand, mean = study.girder, study.strand, stated_mean
    top = mean(girder.flange_width_mm), mean(girder.flange_thickness_mm)
    bottom = mean(girder.bottom_flange_width_mm), mean(girder.bottom_flange_thickness_mm)
    outline = bonded.flanged(mean(girder.depth_mm), mean(girder.web_width_mm), top, bottom)
    force = strand.count * mean(strand.area_mm2) * mean(strand.effective_stress_MPa)
    if force > mean(girder.concrete_strength_MPa) * bonded.area(outline):
        cause = "so many would crush this section. Count strands, not wires, and check the sizes"
        yield ("strand", "count"), cause


def seven_wire_diameter(area_mm2: float) -> float:
    """The diameter of seven equal wires that have this area together."""
    return math.sqrt(4 * area_mm2 / 7 / math.pi)


def _wires(study: Any) -> Iterator[schema.Problem]:
    diameter = seven_wire_diameter(stated_mean(study.strand.area_mm2))
    if abs(stated_mean(study.strand.wire_diameter_mm) / diameter - 1) > 0.2:
        cause = f"seven wires with this strand's area are {diameter:.1f} mm across"
        yield ("strand", "wire_diameter_mm"), f"{cause}. Give one wire, and one strand's area"


def _stresses(study: Any) -> Iterator[schema.Problem]:
    strand = study.strand
    if stated_mean(strand.effective_stress_MPa) >= stated_mean(strand.strength_MPa):
        yield ("strand", "effective_stress_MPa"), "not below the strength. Give it after losses"
    if stated_mean(strand.rupture_strain) * stated_mean(strand.modulus_MPa) < stated_mean(
        strand.strength_MPa
    ):
        yield ("strand", "rupture_strain"), "below the strain at yield. Raise it"


def _size(study: Any) -> Iterator[schema.Problem]:
    count = segment_count(study.girder.span_m.mean, study.girder.segment_length_m)
    if count > MAX_SEGMENTS:
        cause = f"gives more than {MAX_SEGMENTS} segments. Lengthen it, or check the span's unit"
        yield ("girder", "segment_length_m"), cause
    elif count * len(study.analysis.years) > MAX_SEGMENT_YEARS:
        cause = f"more than {MAX_SEGMENT_YEARS:,} segments × years. Use a longer step"
        yield ("analysis", "years"), cause


def _loaded(study: Any) -> Iterator[schema.Problem]:
    loads = study.loads
    parts = (loads.unit_weight_kN_m3, loads.dead_kN_m, loads.axle_kN, loads.lane_kN_m)
    if all(stated_mean(part) == 0 for part in parts):
        yield ("loads",), "all are zero. Give the girder a load"
    elif not any(q.is_random for q in (*vars(loads).values(), study.girder.model_error)):
        yield ("loads",), "none has a distribution. Give one, such as that of traffic_factor"


def _repair_helps(study: Any) -> Iterator[schema.Problem]:
    if study.repair and study.repair.target_beta <= study.repair.minimum_beta:
        yield ("repair", "target_beta"), "not above minimum_beta. Raise it"


class Study(schema.Study):
    """A girder that corrodes, and with `repair`, is strengthened when β falls to a minimum."""

    girder: Girder
    strand: Strand
    loads: Loads
    corrosion: corrosion.Corrosion
    repair: Repair | None = None
    analysis: Analysis = Field(default_factory=Analysis)

    @classmethod
    def checks(cls) -> Sequence[schema.Rule]:
        section = (_flanges, _strand_inside, _prestress, _wires, _stresses)
        rest = (_size, _loaded, _repair_helps, *corrosion.CHECKS)
        return (lambda study: plausibility.impossible(study, RANGES), *section, *rest)
