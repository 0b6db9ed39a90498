"""The `[corrosion]` table: when pits start and how fast they deepen."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...common.notices import Notice, note, warning
from ...models import chloride, pitting
from .distributions import NonNegative, Positive, Quantity, fixed
from .plausibility import MODEL_ERROR, Range, calendar_year
from .schema import Problem, Table

_DIFFUSION = (
    "cover_mm",
    "diffusion_mm2_per_year",
    "surface_chloride_kg_m3",
    "threshold_chloride_kg_m3",
)
_GROWTH = ("rate_mm_per_year", "current_density_uA_cm2", "pitting_factor", "model_error")
FASTER_CORROSION = {
    "corrosion.initiation_years": -1.0,
    "corrosion.cover_mm": -1.0,
    "corrosion.diffusion_mm2_per_year": 0.5,
    "corrosion.surface_chloride_kg_m3": 1.0,
    "corrosion.threshold_chloride_kg_m3": -0.5,
    "corrosion.rate_mm_per_year": 0.5,
    "corrosion.current_density_uA_cm2": 0.5,
    "corrosion.pitting_factor": 0.5,
    "corrosion.model_error": 0.5,
}
"""A direction, in standard normal scores, toward early and fast corrosion.

Where corrosion has not begun, g is flat in all of these, so a search must also start out there.
"""

_BY_VOLUME = "It is per m³ of concrete: 0.1% of the concrete's mass is 2.4 kg/m³"
RANGES = {
    "corrosion.rate_mm_per_year": Range((0.001, 2), advice="Check its unit: 10 µm is 0.01 mm"),
    "corrosion.current_density_uA_cm2": Range(
        (0.1, 30), (1e-3, 1e4), "Check its unit: 0.01 A/m² is 1 µA/cm²"
    ),
    "corrosion.pitting_factor": Range(
        (1, 20), (0.5, 1000), "It is the deepest pit over the mean penetration"
    ),
    "corrosion.model_error": Range((0.5, 2), advice=MODEL_ERROR.advice),
    "corrosion.cover_mm": Range((10, 150), (1, 2000)),
    "corrosion.diffusion_mm2_per_year": Range(
        (5, 1500), advice="Check its unit: 1e-12 m²/s is 31.6 mm² a year"
    ),
    "corrosion.surface_chloride_kg_m3": Range((0.5, 30), advice=_BY_VOLUME),
    "corrosion.threshold_chloride_kg_m3": Range((0.3, 10), advice=_BY_VOLUME),
}


class Corrosion(Table):
    """One of the two rates, and either `initiation_years` or the four keys of diffusion."""

    rate_mm_per_year: NonNegative | None = None
    current_density_uA_cm2: NonNegative | None = None
    pitting_factor: Positive
    """The deepest pit over the mean penetration."""
    model_error: Positive = fixed(1.0)
    initiation_years: NonNegative | None = None
    cover_mm: Positive | None = None
    diffusion_mm2_per_year: Positive | None = None
    surface_chloride_kg_m3: NonNegative | None = None
    threshold_chloride_kg_m3: Positive | None = None


def one_rate(study: Any) -> Iterator[Problem]:
    """The rate is given once."""
    table = study.corrosion
    if (table.rate_mm_per_year is None) == (table.current_density_uA_cm2 is None):
        yield ("corrosion",), "give exactly one of rate_mm_per_year and current_density_uA_cm2"


def one_initiation(study: Any) -> Iterator[Problem]:
    """The start of corrosion is given in one way, and in full."""
    table = study.corrosion
    missing = [key for key in _DIFFUSION if getattr(table, key) is None]
    if table.initiation_years is not None:
        if len(missing) < len(_DIFFUSION):
            cause = "the keys of diffusion give it too. Keep either this or those"
            yield ("corrosion", "initiation_years"), cause
    elif missing:
        yield ("corrosion",), f"give initiation_years, or else add {', '.join(missing)}"


def slow_diffusion(study: Any) -> Iterator[Problem]:
    """A coefficient in m²/s or cm²/s would pass as concrete that chloride never enters."""
    diffusion = study.corrosion.diffusion_mm2_per_year
    if diffusion is not None and diffusion.tie is None and diffusion.mean < 1e-3:
        cause = "too small for any concrete. Convert it: 1e-12 m²/s is 31.6 mm² a year"
        yield ("corrosion", "diffusion_mm2_per_year"), cause


CHECKS = (one_rate, one_initiation, slow_diffusion, calendar_year("corrosion", "initiation_years"))


def initiation(x: Mapping[str, Any]) -> Any:
    """t_i in years; inf where corrosion never starts."""
    if "corrosion.initiation_years" in x:
        return x["corrosion.initiation_years"]
    return chloride.initiation_years(*(x[f"corrosion.{key}"] for key in _DIFFUSION))


def pit_rate(x: Mapping[str, Any]) -> Any:
    """The growth of the deepest pit, in mm a year."""
    rate = x.get("corrosion.rate_mm_per_year")
    if rate is None:
        rate = pitting.penetration_rate(x["corrosion.current_density_uA_cm2"])
    return rate * x["corrosion.pitting_factor"] * x["corrosion.model_error"]


def pit_depth(x: Mapping[str, Any], age: Any) -> Any:
    """p(t) in mm."""
    return pitting.pit_depth(pit_rate(x), age, initiation(x))


def notices(
    means: Mapping[str, Any], quantities: Mapping[str, Quantity], last_year: float
) -> Iterator[Notice]:
    """Inputs that switch corrosion off or leave out its pits, and what is taken as certain."""
    start = float(initiation(means))
    if pit_rate(means) == 0:
        yield warning("The corrosion rate is 0, so nothing corrodes.")
    elif start == float("inf"):
        yield warning(
            "At the mean inputs corrosion never starts, since corrosion.surface_chloride_kg_m3 is "
            "not above threshold_chloride_kg_m3. Check that both are in kg per m³ of concrete."
        )
    elif start >= last_year > 0:
        yield warning(
            f"At the mean inputs corrosion starts only in year {start:.0f}, after those assessed."
        )
    if "corrosion.current_density_uA_cm2" in means and means["corrosion.pitting_factor"] < 2:
        yield warning(
            "A current density gives the mean penetration, and corrosion.pitting_factor is below "
            "2, so this is nearly uniform corrosion. Chloride pits are 4 to 8 times as deep."
        )
    uncertain = {
        name for name, quantity in quantities.items() if quantity.is_random or quantity.tie
    }
    parts = {"start of corrosion": ("initiation_years", *_DIFFUSION), "growth of the pits": _GROWTH}
    certain = [
        part
        for part, keys in parts.items()
        if uncertain.isdisjoint(f"corrosion.{key}" for key in keys)
    ]
    if certain:
        yield note(
            f"No scatter is given for the {' or the '.join(certain)}, so β reaches its targets "
            "later than it would with it."
        )
