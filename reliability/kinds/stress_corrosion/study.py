"""The keys of a stress-corrosion study."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from ...solvers.sequence import MAX_SAMPLES, Method
from ...studies import corrosion, plausibility, schema
from ...studies.distributions import Positive, Real, fixed, mean_must
from ...studies.plausibility import Range

RANGES = corrosion.RANGES | {
    "wire.diameter_mm": Range((2, 50), (1, 150)),
    "wire.stress_MPa": Range((400, 1700), (10, 2500), "Check its unit, and that it is no force"),
    "wire.threshold_MPa_sqrt_m": Range((10, 120), (1, 300), "Check its unit: 31.6 MPa·√mm is 1"),
    "wire.model_error": plausibility.MODEL_ERROR,
}


class Wire(schema.Table):
    """The wire, its stress and its toughness."""

    diameter_mm: Positive
    stress_MPa: Positive
    threshold_MPa_sqrt_m: Positive
    """K_ISCC."""
    pit_shape_ratio: Annotated[Real, mean_must(lambda ratio: 0.1 <= ratio <= 5, "be 0.1 to 5")]
    """A pit's depth over its half-width. Below 0.05 the geometry function turns negative."""
    model_error: Positive = fixed(1.0)
    """ψ, a factor on K_I."""


class Analysis(schema.Analysis):
    """The estimator and its effort."""

    method: Method = "importance"
    samples: int = Field(default=100_000, ge=1000, le=MAX_SAMPLES)


class Study(schema.Study):
    """One wire with its worst pit."""

    wire: Wire
    corrosion: corrosion.Corrosion
    analysis: Analysis = Field(default_factory=Analysis)

    @classmethod
    def checks(cls) -> Sequence[schema.Rule]:
        return (lambda study: plausibility.impossible(study, RANGES), *corrosion.CHECKS)
