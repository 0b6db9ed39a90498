"""The rules of a segmental-girder study that span several keys."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from ....mechanics.loads import mean_of_a_year
from ....studies.distributions import Quantity
from ....studies.schema import Problem, walk
from .findings import ALL
from .keys import AIR_KEYS, MAX_STRANDS, WATER_KEYS, Girder, Strand, Tables, Tendon

_LEAST_MM = 15
_MOST_FOLLOWED_YEARS = 300
_SPAN_LOADS = (
    *("live_load", "lanes", "box_area_m2", "box_density_kg_m3", "nonbox_area_m2"),
    *("nonbox_density_kg_m3", "lane_kN_m", "truck_axle_kN", "tandem_axle_kN"),
)


def shape_problems(girder: Girder) -> Iterator[tuple[str, str]]:
    """The keys of a T-section that cannot be right, each with the cause."""
    if girder.flange_thickness_mm.mean > girder.depth_mm.mean:
        yield "flange_thickness_mm", "thicker than the girder is deep. Check both"
    if girder.web_width_mm.mean > girder.flange_width_mm.mean:
        yield "web_width_mm", "wider than the flange. Check both"
    for key in ("depth_mm", "flange_width_mm", "flange_thickness_mm", "web_width_mm"):
        if (size := getattr(girder, key).mean) < _LEAST_MM:
            yield key, f"{size:g} mm is too small for a girder. Was it given in metres?"


def depth_problems(depth: float, height: float) -> Iterator[str]:
    """What is wrong with a tendon at this depth in a section of this height."""
    if depth > height:
        yield f"below the section, which is {height:g} mm deep. Measure from the top fibre"
    elif depth < _LEAST_MM:
        yield f"{depth:g} mm is at the top fibre. Was it given in metres?"


def _section(study: Tables) -> Iterator[Problem]:
    return ((("girder", key), cause) for key, cause in shape_problems(study.girder))


def _box_area(study: Tables) -> Iterator[Problem]:
    area, own = study.loads.box_area_m2, study.girder.area_m2
    sized = not any(_section(study))
    least = 0.1 if study.loads.demand_factor.mean < 10 else 0  # else that may stand for the area
    if sized and area is not None and area.mean and not least < area.mean / own < 10:
        cause = f"{area.mean:.3g} m² does not suit a T-section of {own:.3g} m². Check both units"
        yield ("loads", "box_area_m2"), cause


def _stresses(study: Tables) -> Iterator[Problem]:
    strand = study.strand
    ultimate = strand.ultimate_stress
    given = strand.model_fields_set & {"area_mm2", "muts_kN"}
    if len(given) == 1 and not 0.8 < ultimate / Strand.model_construct().ultimate_stress < 1.25:
        (missing,) = {"area_mm2", "muts_kN"} - given
        cause = f"its default is for a 15.2 mm strand, and would give this one {ultimate:,.0f} MPa"
        yield ("strand", missing), f"missing: {cause}. Add it"
    elif not 500 <= ultimate <= 2550:
        cause = f"over the area gives {ultimate:.4g} MPa, not a strand's strength. Check both units"
        yield ("strand", "muts_kN"), cause
    elif strand.prestress_loss_MPa.mean >= strand.initial_stress_ratio.mean * ultimate:
        yield ("strand", "prestress_loss_MPa"), "takes the whole prestress. Check its unit"
    if strand.initial_stress_ratio.mean > strand.yield_ratio.mean:
        yield ("strand", "initial_stress_ratio"), "above yield_ratio. Check both"


def _history(tendon: Tendon, study: Tables) -> Iterator[tuple[str, str]]:
    if tendon.names and tendon.name:
        yield "name", "has no effect beside names. Remove it"
    if (
        tendon.names
        and "count" in tendon.model_fields_set
        and tendon.count not in (0, len(tendon.names))
    ):
        yield "count", f"names already gives {len(tendon.names)} tendons. Remove count"
    if tendon.broken_strands > tendon.strands:
        yield "broken_strands", f"more than its {tendon.strands} strands. Count one tendon's"
    if tendon.replaced_year is not None:
        for key in ("wet_from_year", "sealed_year"):
            if (getattr(tendon, key) or 0) > tendon.replaced_year:
                yield key, "after replaced_year, from when the tendon counts as sound. Check both"
    if tendon.kind == "internal":
        if tendon.is_wet:
            key = "exposure" if tendon.exposure == "wet-dry" else "wet_from_year"
            yield key, "an internal tendon is never wet-dry. field.onset_per_year lets it corrode"
    elif tendon.exposure is None and not tendon.is_wet:
        yield "exposure", 'missing. Add "atmospheric" or "wet-dry"'
    if tendon.exposure == "atmospheric" and tendon.is_wet:
        yield "wet_from_year", 'contradicts exposure = "atmospheric". Use "wet-dry"'
    if tendon.sealed_year is not None and not (tendon.is_wet or study.field.has_onset):
        yield (
            "sealed_year",
            'needs exposure = "wet-dry" or field.onset_per_year: nothing else stops',
        )
    elif tendon.sealed_year is not None and tendon.sealed_year < (tendon.wet_from_year or 0):
        yield "sealed_year", "before wet_from_year. Check both"


def _tendons(study: Tables) -> Iterator[Problem]:
    for i, tendon in enumerate(study.tendons):
        with suppress(AttributeError):
            needed = not study.sections or any(not s.tendon_depths_mm for s in study.sections)
            if needed and not tendon.depth_mm.mean:
                yield ("tendons", i, "depth_mm"), "missing. Add it"
            elif not study.sections:
                for cause in depth_problems(tendon.depth_mm.mean, study.girder.depth_mm.mean):
                    yield ("tendons", i, "depth_mm"), cause
        with suppress(AttributeError):
            yield from ((("tendons", i, key), cause) for key, cause in _history(tendon, study))
    for key, names in (("tendons", study.names()), ("spans", study.span_names)):
        for name in sorted(name for name, times in Counter(names).items() if times > 1):
            yield (key,), f'two are named "{name}". Rename one'
    if ALL in map(str.casefold, study.span_names):
        yield ("spans",), f'"{ALL}" stands for every span. Rename that one'


def _size(study: Tables) -> Iterator[Problem]:
    strands = sum(tendon.count * tendon.strands for tendon in study.present)
    if strands > MAX_STRANDS:
        yield ("tendons",), f"{strands:,} strands are more than the limit of {MAX_STRANDS:,}"
    if strands == 0:
        yield ("tendons",), "every count is 0. Give the girder a tendon"


def _exposure(study: Tables) -> Iterator[Problem]:
    external = [tendon for tendon in study.present if tendon.kind == "external"]
    dry = [tendon for tendon in external if not tendon.is_wet or tendon.wet_from_year]
    needs = {
        "void_probability": any(tendon.void is None for tendon in external),
        "damage_probability": any(tendon.damaged is None for tendon in dry),
        **dict.fromkeys(WATER_KEYS, any(tendon.is_wet for tendon in external)),
        **dict.fromkeys(AIR_KEYS, bool(dry)),
    }
    for key, needed in needs.items():
        if needed and getattr(study.exposure, key, ...) is None:
            yield ("exposure", key), "missing, and the external tendons need it. Add it"
        elif (
            key in WATER_KEYS
            and study.field.has_onset
            and getattr(study.exposure, key, ...) is None
        ):
            yield ("exposure", key), "missing, and field.onset_per_year needs it. Add it"


def _loads(study: Tables) -> Iterator[Problem]:
    loads = study.loads
    direct = loads.demand_moment_kNm is not None
    other = "[[sections]]" if study.sections else "demand_moment_kNm" if direct else ""
    if study.sections and direct:
        yield ("loads", "demand_moment_kNm"), "has no effect beside [[sections]]. Remove it"
    for key in _SPAN_LOADS:
        given = getattr(loads, key, ...) is not None
        optional = key == "tandem_axle_kN" and getattr(loads, "live_load", None) == "HS20"
        if other and given:
            yield ("loads", key), f"has no effect beside {other}. Remove one of them"
        elif not (other or given or optional):
            yield ("loads", key), "missing. Add it, or give demand_moment_kNm instead of the loads"


def _periods(study: Tables) -> Iterator[Problem]:
    loads, analysis = study.loads, study.analysis
    years, cov = loads.reference_years, loads.annual_cov
    if cov is None and analysis.target_measure != "beta":
        yield ("loads", "annual_cov"), "missing, and target_measure needs it. Add it"
    if cov is None:
        return
    if years is None:
        yield ("loads", "reference_years"), "missing, and annual_cov needs it. Add it"
    elif mean_of_a_year(cov, years) < 0.3:
        cause = "so large that a usual year would have next to no traffic. It is often about 0.05"
        yield ("loads", "annual_cov"), cause
    if loads.demand_moment_kNm is not None:
        cause = "needs the traffic's own moment. Give the loads, or [[sections]]"
        yield ("loads", "annual_cov"), f"{cause}, in place of demand_moment_kNm"
    if not math.floor(analysis.now) + 1 <= analysis.years[-1] <= _MOST_FOLLOWED_YEARS:
        cause = f"must end after current_year, and by year {_MOST_FOLLOWED_YEARS}, for annual_cov"
        yield ("analysis", "years"), cause


def _plan(study: Tables) -> Iterator[Problem]:
    plan, analysis = study.plan, study.analysis
    if plan is None:
        return
    if analysis.current_year is None:
        yield ("analysis", "current_year"), "missing, and [plan] is for today. Add it"
    elif plan.until_year <= analysis.now:
        cause = f"not after current_year, which is {study.year_name(analysis.now)}"
        yield ("plan", "until_year"), f"{cause}. Give the year itself, not a number of years ahead"
    elif plan.until_year > analysis.years[-1]:
        yield ("plan", "until_year"), "after the last of analysis.years. Widen those"
    planned = [tendon.replaced_year for tendon in study.present if tendon.replaced_year]
    planned += [repair.year for repair in study.repairs if repair.action == "replaced"]
    if years := [year for year in planned if analysis.now < year <= plan.until_year]:
        yield (
            ("plan", "until_year"),
            f"not before the replacement in year {study.year_name(min(years))}, so the risk until "
            "then would not count. Give an earlier year, or leave out that replacement",
        )
    if len({look.name for look in plan.looks}) < len(plan.looks):
        yield ("plan", "looks"), "two have the same name. Rename one"


def _no_ties(study: Tables) -> Iterator[Problem]:
    for place, value in walk(study):
        if isinstance(value, Quantity) and value.tie:
            yield place, "a segmental girder takes posteriors in [models] only. Give a number"


RULES = (
    _no_ties,
    _section,
    _box_area,
    _stresses,
    _tendons,
    _size,
    _exposure,
    _loads,
    _periods,
    _plan,
)
