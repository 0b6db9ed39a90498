"""What a reader of a crack-before-failure result must know of the inputs and the model."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ....common.notices import Notice, note, warning
from ....models import concrete as en1992
from ...studies import plausibility
from . import loads
from .analysis import Location
from .inputs import Inputs
from .loads import TRAFFIC
from .study import RANGES, Study

_SECTION_DEFAULTS = ("secondary_kNm", "traffic_kNm", "thermal_kNm", "thermal_yearly_kNm")
_DEFAULTS = (
    "strand.ultimate_strain",
    "bars.hardening_ratio",
    "bars.ultimate_strain",
    "design.residual_permanent_factor",
    "design.residual_traffic_factor",
    "exposure.start_year",
    "exposure.exposed_share",
)
_LOAD_RATIO_KEYS = ("rare_factor", "self_weight_bias", "self_weight_cov", "variable_load_cov")


def _section(location: Location) -> Iterator[str]:
    x, name = location.variables.means, location.name
    beam = location.beam(x)
    concrete_area, _, _ = beam.gross()
    stress = beam.tendon_area * beam.prestress / concrete_area
    if not 0.5 <= stress <= 0.4 * x["concrete_strength_MPa"]:
        yield (
            f"The prestress in {name} is {stress:.2g} MPa over the section, which is unusual. "
            f"Check that {name}.strands counts strands, not tendons or wires."
        )
    one_bar = np.pi / 4 * x["bar_diameter_mm"] ** 2
    for key in ("bar_area_mm2", "compression_bar_area_mm2"):
        if 0 < x.get(key, 0) < 0.9 * one_bar:
            yield f"{name}.{key} is less than one bar. Give the area of all these bars, in mm²."
    usual, given = (
        en1992.tensile_strength(x["concrete_strength_MPa"]),
        x["concrete_tensile_strength_MPa"],
    )
    if not 0.75 * usual <= given <= 1.7 * usual:
        yield (
            f"girder.concrete_tensile_strength_MPa is {given:.3g}, where such concrete has a mean "
            f"near {usual:.2g}. Give the mean: a lower value promises an earlier warning."
        )


def _moments(location: Location) -> Iterator[str]:
    x, name = location.moments.means, location.name
    frequent = float(np.mean(location.design["frequent_kNm"]))
    permanent = sum(x[key] for key in loads.PERMANENT)
    yearly = float(loads.combined(location.moments, loads.PERMANENT)[0].max(0).mean())
    if frequent > 1.15 * yearly:
        yield (
            f"{name}.frequent_kNm is {frequent:,.0f}, above the largest moment of a year, "
            f"{yearly:,.0f}, so the crack that is to warn may never come. Check each moment, and "
            "the sign of secondary_kNm."
        )
    elif frequent < permanent:
        yield (
            f"{name}.frequent_kNm is {frequent:,.0f}, less than the permanent moment of "
            f"{permanent:,.0f}. Give the whole frequent combination, and check the sign of "
            "secondary_kNm."
        )
    for key in ("self_weight_kNm", "secondary_kNm", "thermal_yearly_kNm"):
        if abs(x[key]) < frequent / 500 and (x[key] or key == "self_weight_kNm"):
            yield f"{name}.{key} is only {x[key]:.3g} beside the other moments. Check its unit."
    if (traffic := x[TRAFFIC[0]]) < frequent / 100:
        yield f"The largest traffic moment in {name} is only {traffic:.3g} kN·m. Check its unit."
    if name == "sagging" and x["secondary_kNm"] < 0:
        yield (
            "sagging.secondary_kNm is negative, so it relieves the span, which prestress seldom "
            "does. A sagging moment is positive there."
        )
    if TRAFFIC[0] not in location.moments.random:
        yield f"The largest traffic moment in {name} has no scatter, so β is too high."


def _unused(study: Study) -> Iterator[str]:
    given = study.design.model_fields_set
    daily = any(section.traffic_daily_kNm for section in study.sections.values())
    if "traffic_days_per_year" in given and not daily:
        yield "design.traffic_days_per_year has no effect: no section gives traffic_daily_kNm."
    if keys := [f"design.{key}" for key in _LOAD_RATIO_KEYS if key in given]:
        yield (
            f"Only the curves against the load ratio use {', '.join(keys)}. The verdict and β take "
            "each moment as its section gives it."
        )
    if study.exposure is None and study.analysis.current_year is not None:
        yield "analysis.current_year has no effect: without [exposure], nothing changes with age."


def overdue(study: Study, data: xr.Dataset, corrosion: xr.Dataset) -> Iterator[Notice]:
    """A warning for each section that has already lost more than k_RED leaves it."""
    left = float(corrosion["remaining_share"].sel(time=study.analysis.now))
    for name in study.sections:
        assessed = float(data["tendon_share"].sel(section=name, condition="damaged"))
        if left < assessed - 0.02:
            yield warning(
                f"By year {study.analysis.now:g} corrosion leaves {left:.0%} of the tendon, less "
                f"than the {assessed:.0%} for which γ_Q and β in {name} hold. The section should "
                "be cracked by now, and is weaker than they say."
            )


def study_notices(
    study: Study, inputs: Inputs, locations: list[Location], data: xr.Dataset
) -> Iterator[Notice]:
    """What β leaves out, inputs that look mistyped or have no effect, and the defaults."""
    yield note(
        "β is for one section in bending under one year's loads, with its tendon whole or cut to "
        "k_RED; it is not that of the bridge at its present age. It leaves out shear, "
        "redistribution, corrosion of the bars, and whether anyone would see the crack."
    )
    yield note(
        "A larger frequent moment or prestress loss, or a lower tensile strength, cracks the "
        "section with more tendon left, and so raises γ_Q and β when cracked. Do not round them "
        "as you would in a design."
    )
    if "model_factor" not in locations[0].variables.random:
        yield note(
            "The ultimate moment has no model uncertainty, so every β is on the high side. "
            "Give girder.model_factor a distribution to include it."
        )
    if any(
        ((data[f"{name}_normal"] > data[name] + 0.5) & (data[f"{name}_bound"] == 0)).any()
        for name in ("beta", "beta_no_warning")
    ):
        yield note(
            "The indices that take all inputs as normal overstate β here, since they miss the "
            "long tails. So may those against the load ratio: use them to compare designs only."
        )
    yield from map(warning, plausibility.unusual(inputs.means, RANGES))
    yield from map(warning, plausibility.odd_scatter(inputs.quantities))
    for location in locations:
        yield from map(warning, [*_section(location), *_moments(location)])
        if location.variables.means["bar_area_mm2"] == 0:
            yield note(f"The {location.name} section has no bars, so DC2 and DC3 are undefined.")
        if location.moments.quantities[TRAFFIC[0]].distribution != "gumbel":
            yield note(
                f"The yearly traffic moment in {location.name} is not a gumbel distribution, but "
                "its extremes over longer periods are extrapolated as if it were."
            )
    yield from map(warning, _unused(study))
    names = [f"{name}.{key}" for name in study.sections for key in _SECTION_DEFAULTS]
    yield from plausibility.defaults(study, (*names, *_DEFAULTS))
