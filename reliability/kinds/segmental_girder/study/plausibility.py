"""Inputs that may be meant, but are ignored or look mistyped. Each gets a warning."""

from collections.abc import Iterator

import numpy as np

from ....mechanics.unbonded import moment_capacity, unbonded_stress
from ....solvers.quantiles import Quantiles
from . import finding_notices, usual_values
from .bridge import Bridge, as_built, bridge_of
from .demand import demand_of, mean_moments
from .finding_notices import listed, of_each
from .girder import girder_of, median
from .keys import AIR_KEYS, WATER_KEYS, Strand, Tables, Tendon

_MOST_STRANDS = 37
_LEAST_COVER_MM = 40


def _proportions(study: Tables) -> Iterator[str]:
    girder, loads, strand = study.girder, study.loads, study.strand
    slenderness = 1000 * girder.span_m.mean / girder.depth_mm.mean
    if not 6 <= slenderness <= 45 and not study.sections:
        yield f"The span is {slenderness:.3g} times the depth, which is unusual. Check both units."
    if loads.box_area_m2 is not None and not 0.75 <= loads.box_area_m2.mean / girder.area_m2 <= 2.5:
        yield (
            f"box_area_m2 is {loads.box_area_m2.mean:.3g}, but the T-section alone has "
            f"{girder.area_m2:.3g} m². The self-weight may be wrong."
        )
    stress, usual = strand.ultimate_stress, Strand.model_construct().ultimate_stress
    half_given = len(strand.model_fields_set & {"area_mm2", "muts_kN"}) == 1
    if not 1650 <= stress <= 2200 or (half_given and abs(stress / usual - 1) > 0.02):
        yield (
            f"muts_kN = {strand.muts_kN.mean:.4g} over area_mm2 = {strand.area_mm2.mean:.4g} is "
            f"{stress:,.0f} MPa, where most strands have 1,860. Give both, for one strand."
        )


def _tendon(tendon: Tendon, study: Tables) -> Iterator[str]:
    """Each sentence follows the tendon's name."""
    if tendon.kind == "internal" and (tendon.void or tendon.damaged):
        yield (
            "is internal, and those corrode only by field.onset_per_year, so its void or damage is "
            'ignored. To count it, use kind = "external".'
        )
    span = study.girder.span_m.mean
    length = span if tendon.anchorage_length_m is None else tendon.anchorage_length_m.mean
    if tendon.hinges and length < 1.5 * span and not study.sections:
        yield (
            "has hinges, which raise its stress, but a tendon within one span crosses no support. "
            "Deviators are not hinges. Remove them, or give its anchorage_length_m."
        )
    if tendon.depth_mm.mean < study.girder.depth_mm.mean / 2 and not study.sections:
        yield "lies in the compressed half of the section. depth_mm is measured from the top fibre."
    dated = "broken_year" in tendon.model_fields_set
    if tendon.broken_strands and tendon.replaced_year is not None and not dated:
        yield (
            f"has {tendon.broken_strands} broken strands without a year, so they count as mended "
            f"by its replacement in year {study.year_name(tendon.replaced_year)}. If they broke "
            "since, β is too high. Give broken_year."
        )
    if dated and not tendon.broken_strands:
        yield "has a broken_year, which has no effect without broken_strands."
    if max(tendon.wet_from_year or 0, tendon.broken_year) > study.analysis.time[-1]:
        yield "gets water or breaks only after the last year."


def _flattering(tendon: Tendon, study: Tables) -> Iterator[str]:
    """Slips that give a tendon more than it has. Each sentence follows its name."""
    girder, length, now = study.girder, tendon.anchorage_length_m, study.analysis.now
    if tendon.strands > _MOST_STRANDS:
        yield (
            f"has {tendon.strands} strands, which few tendons have. strands is of one tendon, not "
            "of all in count, and is no number of wires."
        )
    if girder.depth_mm.mean - tendon.depth_mm.mean < _LEAST_COVER_MM and not study.sections:
        yield "lies at the very soffit. depth_mm is to the centre of its strands."
    if tendon.kind == "external" and length and length.mean < girder.span_m.mean / 2:
        yield (
            "is under half a span long, which raises its stress. anchorage_length_m is between "
            "its anchorages, not its deviators."
        )
    if tendon.hinges > 2:
        yield "has over 2 hinges, which raise its stress. Count those of one span's mechanism."
    for key in ("replaced_year", "sealed_year"):
        if getattr(tendon, key) == 0:
            yield f'has {key} = 0, so water never harms it. For "never", leave the key out.'
        elif getattr(tendon, key) and study.span_count > 1:
            yield f"has a {key}, which holds in every span. For one span, use [[repairs]]."
    if tendon.replaced_year and tendon.count > 1:
        yield f"is {tendon.count} tendons, and all count as replaced. If fewer were, split it."
    if tendon.broken_strands and now < tendon.broken_year <= study.analysis.time[-1]:
        yield (
            f"breaks only after today, year {study.year_name(now)}, so today's β leaves that "
            "out. If it has broken, set current_year."
        )


def _snapped(study: Tables) -> Iterator[str]:
    """The names of tendons whose sound strands Eq. 5 takes past f_pu."""
    girder, loss = girder_of(study), median(study.strand.prestress_loss_MPa)
    sound = np.ones((1, girder.counts @ girder.strands))
    strength = np.array([median(study.girder.concrete_strength_MPa)])
    unbreakable = girder._replace(steel=girder.steel._replace(ultimate_stress=np.inf))
    c = moment_capacity(unbreakable, strength, sound, loss * sound)[1, 0]
    effective = float(girder.steel.initial_stress - loss)
    for name, slope, depth in zip(study.names(), girder.slopes, girder.depths, strict=True):
        if unbonded_stress(effective, slope, depth, c) > girder.steel.ultimate_stress:
            yield name


def _exposure(study: Tables) -> Iterator[str]:
    exposure, wet = study.exposure, any(tendon.is_wet for tendon in study.present)
    field = study.field
    if field.bridge_log_sd + field.tendon_log_sd and not (wet or field.has_onset):
        yield (
            "[field] has no effect: it scales wet time, and no tendon is wet-dry. "
            "field.onset_per_year lets any tendon start to corrode."
        )
    if study.shares_water and exposure.wet_from_year.mean > study.analysis.time[-1]:
        yield "exposure.wet_from_year is after the last year, so wet-dry tendons mostly stay dry."
    ambient, sealed = exposure.ambient_rh_pct, exposure.sealed_rh_pct
    if ambient and sealed and ambient.mean < sealed.mean:
        yield "sealed_rh_pct is above ambient_rh_pct, so damage to a duct raises β. Check both."


def _moments(study: Tables) -> Iterator[str]:
    if names := [s.name for s in study.sections if s.wearing_kNm * s.dead_kNm < 0]:
        yield (
            f"wearing_kNm and dead_kNm have opposite signs at {listed(names)}, so one relieves "
            "the other, and β may be too high. Sagging is positive for both."
        )
    if names := [s.name for s in study.sections if s.dead_kNm * s.traffic_kNm < 0]:
        yield (
            f"dead_kNm relieves the traffic at {listed(names)}, so β may be too high. Sagging is "
            "positive for both."
        )
    for key, least in (("dead_kNm", 0.05), ("traffic_kNm", 0.03), ("wearing_kNm", 0.005)):
        if names := [
            s.name
            for s in study.sections
            if abs(getattr(s, key)) < least * (abs(s.dead_kNm) + abs(s.traffic_kNm))
            and (getattr(s, key) or key != "wearing_kNm")
        ]:
            yield f"{key} is next to nothing beside the rest at {listed(names)}. Check its unit."


def _sections(study: Bridge) -> Iterator[str]:
    crossing = {name for section in study.sections for name in study.depths_at(section)}
    if study.sections and (idle := [name for name in study.names() if name not in crossing]):
        yield f"No section lists {listed(idle)} in tendon_depths_mm, so it carries nothing."
    if relieved := [s.name for s in study.sections if s.sign * s.secondary_kNm < 0]:
        yield (
            f"secondary_kNm relieves {listed(relieved)} and is held fixed, although it falls as "
            "tendons are lost. Late values of β there are too high."
        )
    if same := [s.name for s in study.sections if s.sign < 0 and s.flange_width_mm is None]:
        yield (
            f"The bottom flange is the compressed one at {listed(same)}, but it is given the "
            "width of the top flange. Give the section its own flange_width_mm."
        )
    yield from _moments(study)
    ratios = {}
    for view, name in zip(study.views(), study.section_names, strict=True):
        girder = girder_of(view)
        ultimate = girder.steel.area * girder.steel.ultimate_stress / 1e6
        ratios[name] = mean_moments(view)["demand"] / (
            ultimate * (girder.counts * girder.strands) @ girder.depths
        )
    for name, ratio in ratios.items():
        if not 0.1 < ratio < 1 or ratio == max(ratios.values()) < 0.25:
            yield (
                f"The mean demand at {name} is {ratio:.2g} times what its tendons could carry at "
                "most, which is unusual. Check the units of the loads, and count and strands."
            )


def _costs(study: Tables) -> Iterator[str]:
    if (plan := study.plan) is None:
        return
    if plan.failure_cost < 10 * plan.replacement_cost:
        yield (
            "plan.failure_cost is under ten times replacement_cost, so a repair can hardly pay. "
            "Give all costs in one unit, and count the lives and closures of a failure."
        )
    if names := [look.name for look in plan.looks if look.cost >= plan.replacement_cost]:
        yield f"The look {listed(names)} costs as much as a new tendon. Give all costs in one unit."
    if names := [look.name for look in plan.looks if look.error_pct < 0.5]:
        yield f"The look {listed(names)} has an error_pct under 0.5. It is in percent, not a share."


def warnings(study: Tables) -> Iterator[str]:
    """What may overturn the answer."""
    yield from usual_values.warnings(study)
    yield from _proportions(study)
    yield from _exposure(study)
    yield from _costs(study)
    yield from of_each(
        (tendon.name, text)
        for tendon in study.present
        for text in (*_tendon(tendon, study), *_flattering(tendon, study))
    )
    yield from finding_notices.warnings(bridge_of(study))
    yield from _sections(as_built(study))
    views = as_built(study).views()
    if names := [*dict.fromkeys(name for view in views for name in _snapped(view))]:
        yield (
            f"Uncorroded strands of {listed(names)} pass f_pu by Eq. 5 of Pillai et al. (2014), "
            "whose rule then removes them. So a shorter tendon, or less steel elsewhere, can lower "
            "the capacity here. Check anchorage_length_m and hinges."
        )
    demands = (demand_of(v, v.girder.span_m.mean, Quantiles.of, Quantiles.maximum) for v in views)
    if any(demand.spread < 0.01 * demand.median for demand in demands):
        yield (
            "The demand has next to no scatter, so β is far too high until capacity falls to it. "
            'Give it a distribution, such as { distribution = "normal", mean = …, cov = 0.1 }.'
        )


def scope(study: Tables) -> str:
    """What `beta` is, and what it leaves out."""
    years = study.loads.reference_years
    place = "the listed sections" if study.sections else "midspan of a simple span"
    load = f"the largest load of {years:g} years" if years else "a load with no reference period"
    error = "" if study.girder.model_error.is_random else ", and any error of the section model"
    return (
        f"β sets one year's bending capacity at {place} against {load}, with all tendons unbonded. "
        f"It leaves out shear, joints, anchorages and fatigue{error}."
    )


def notes(study: Tables, read: set[str], alone: bool) -> Iterator[str]:
    """Defaults that were used, and keys that were not.

    `read` has the keys that some model reads, and `alone` says that the study is no sweep.
    """
    strand, exposure, loads, analysis = study.strand, study.exposure, study.loads, study.analysis
    if loads.demand_factor.mean != 1:
        yield (
            f"demand_factor is {loads.demand_factor.mean:g}, not 1: the demand is not that of the "
            "stated loads."
        )
    if not strand.model_fields_set & {"area_mm2", "muts_kN"}:
        yield "No strand size is given, so each is taken as 15.2 mm: 140 mm² and 260.7 kN."
    external = [tendon for tendon in study.present if tendon.kind == "external"]
    is_wet = study.field.has_onset or any(tendon.is_wet for tendon in external)
    in_air = external and exposure.describes_air
    yield from finding_notices.notes(study)
    if "wet_from_year" in exposure.model_fields_set and not study.shares_water:
        yield "Not used: exposure.wet_from_year, since no wet-dry tendon lacks a year of its own."
    idle = {
        "no tendon is wet-dry": () if is_wet else WATER_KEYS,
        "no tendon is external": AIR_KEYS if not external else (),
        f"the air needs all of {', '.join(AIR_KEYS)}": AIR_KEYS if external and not in_air else (),
        "no model in use reads it": (WATER_KEYS if is_wet else ()) + (AIR_KEYS if in_air else ()),
    }
    for reason, keys in idle.items():
        if given := [key for key in keys if getattr(exposure, key) is not None and key not in read]:
            yield f"Not used: {', '.join(given)}, since {reason}."
    all_listed = study.sections and all(section.tendon_depths_mm for section in study.sections)
    if all_listed and any(tendon.depth_mm.mean for tendon in study.present):
        yield "Not used: the tendons' depth_mm, since every section lists its own depths."
    if loads.live_load == "HS20" and loads.tandem_axle_kN is not None:
        yield "Not used: tandem_axle_kN, since HS20 has no tandem."
    hogging = [section for section in study.sections if section.sign < 0]
    if names := [s.name for s in hogging if s.flange_thickness_mm is None]:
        yield f"The bottom flange at {listed(names)} is taken to be as thick as the top one."
    if names := [s.name for s in hogging if s.of(study.girder).depth_mm.is_random]:
        yield (
            f"Not used: the scatter of depth_mm at {listed(names)}, where the tendons' height "
            "above the soffit is taken from its mean. Give it to the tendons' depths instead."
        )
    if study.plan and not alone:
        yield "Not used: [plan], since a sweep makes none. Assess one case alone."
    for look in study.plan.looks if study.plan else ():
        if "section_loss_pct" in look.sees and "error_pct" not in look.model_fields_set:
            yield f'The look "{look.name}" has no error_pct, so it is taken as {look.error_pct:g}.'
    crude = analysis.method == "monte-carlo"
    if crude and loads.annual_cov is not None:
        yield "Monte Carlo checks β alone. Annual and cumulative β are sampled as without it."
    if (
        analysis.rank_tendons
        and "rank_tendons" in analysis.model_fields_set
        and (crude or not alone)
    ):
        yield "Not used: rank_tendons, since sweeps and Monte Carlo rank none."
    others = {"target_beta_se"} if crude else {"target_cov", "max_samples"}
    if given := sorted(others & analysis.model_fields_set):
        yield f"Not used: {', '.join(given)}, since the method is {analysis.method}."
