"""Inputs that may be meant, but are ignored or look mistyped. Each gets a warning."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ....mechanics.unbonded import moment_capacity, unbonded_stress
from ....solvers.quantiles import Quantiles
from ....studies.distributions import Quantity
from ....studies.plausibility import Range, odd_scatter, unusual
from ....studies.schema import walk
from .definition import Study
from .demand import demand_of, mean_moments
from .girder import girder_of, median
from .keys import AIR_KEYS, WATER_KEYS, Strand, Tendon

_BIAS = "It is the true moment over the given one, and no load factor of a code"
_USUAL = {
    "girder.concrete_strength_MPa": Range((15, 150), advice="It is not in ksi"),
    "girder.flange_thickness_mm": Range((75, 2000)),
    "girder.web_width_mm": Range((100, 10_000)),
    "girder.flange_width_mm": Range((300, 40_000)),
    "girder.model_error": Range(
        (0.85, 1.3), advice="It multiplies the capacity. JCSS gives a mean of 1.2 for bending"
    ),
    "strand.area_mm2": Range((20, 250), advice="It is that of one strand"),
    "strand.prestress_loss_MPa": Range((40, 600), advice="It is not in ksi or per cent"),
    "strand.initial_stress_ratio": Range(
        (0.5, 0.85), advice="It is the stress after anchoring over f_pu"
    ),
    "strand.yield_ratio": Range((0.75, 0.95), advice="It is f_py over f_pu"),
    "exposure.temperature_C": Range((0, 45), advice="That is in °C. Check for a mix-up with °F"),
    "exposure.ambient_rh_pct": Range((20, 100)),
    "exposure.sealed_rh_pct": Range((20, 100)),
    "exposure.wet_months_per_year": Range(
        (0.5, 12), advice="It counts months, and is not a share of the year"
    ),
    "exposure.solution_chloride_pct": Range(
        (0, 5), advice="Sea water has 1.9%. It is not in g/L or ppm"
    ),
    "exposure.grout_chloride_pct": Range((0.002, 1.5), advice="It is not a fraction, nor in kg/m³"),
    "loads.lane_kN_m": Range((4, 40), advice="It is for one lane, in kN/m"),
    "loads.truck_axle_kN": Range((95, 300), advice="It is one heavy axle, not a wheel, in kN"),
    "loads.tandem_axle_kN": Range((75, 400), advice="It is one axle, not a wheel, in kN"),
    "loads.box_density_kg_m3": Range((1600, 3000)),
    "loads.nonbox_density_kg_m3": Range((1400, 3000)),
    "loads.nonbox_area_m2": Range((0.2, 20), advice="It is an area, not a thickness"),
    "loads.dead_factor": Range((0.95, 1.2), advice=_BIAS),
    "loads.wearing_factor": Range((0.8, 1.45), advice=_BIAS),
    "loads.traffic_factor": Range((0.7, 2.5), advice=_BIAS),
    "loads.demand_factor": Range((1, np.inf), advice="It multiplies the demand, not the capacity"),
    "loads.reference_years": Range((1, 150), advice="A longer one raises the annual β"),
    "loads.annual_cov": Range(
        (0.005, 0.12), advice="It is not the COV of the traffic. A larger one raises the annual β"
    ),
    "analysis.credible_level": Range((0.5, 1), advice="It is the share within the band"),
}
_TRAFFIC = ("lane_kN_m", "truck_axle_kN", "tandem_axle_kN", "traffic_factor")
_LEAST_COV = {
    **dict.fromkeys((*_TRAFFIC, "concrete_strength_MPa", "prestress_loss_MPa"), 0.04),
    **dict.fromkeys(("model_error", "dead_factor", "wearing_factor", "demand_moment_kNm"), 0.02),
    **dict.fromkeys(("box_density_kg_m3", "nonbox_density_kg_m3"), 0.005),
}
_SELDOM_ZERO = (
    *("prestress_loss_MPa", "ambient_rh_pct", "sealed_rh_pct", "wet_months_per_year", *_TRAFFIC),
    *("box_area_m2", "box_density_kg_m3", "nonbox_area_m2", "nonbox_density_kg_m3"),
)
_MOST_STRANDS = 37
_LEAST_COVER_MM = 40
_WIDEST_LANE_MM = 7500


def _unusual(study: Study) -> Iterator[str]:
    values = {
        ".".join(str(key + 1 if isinstance(key, int) else key) for key in place): value
        for place, value in walk(study)
        if len(place) == 2 or (len(place) == 3 and place[0] == "sections")
    }
    quantities = {name: value for name, value in values.items() if isinstance(value, Quantity)}
    means = {name: value for name, value in values.items() if isinstance(value, float)}
    means |= {name: quantity.mean for name, quantity in quantities.items()}
    of_sections = {
        name: _USUAL[key]
        for name in quantities
        if (key := re.sub(r"^sections\.\d+", "girder", name)) in _USUAL
    }
    yield from unusual(means, _USUAL | of_sections)
    for name, quantity in quantities.items():
        yield from [*odd_scatter({name: quantity})] or _zero_or_narrow(name, quantity)


def _zero_or_narrow(name: str, quantity: Quantity) -> Iterator[str]:
    key = name.rpartition(".")[2]
    if key in _SELDOM_ZERO and not quantity.mean:
        yield f"{name} is 0, which raises β. If it is not known, give an estimate."
    elif key in _LEAST_COV and quantity.is_random and quantity.mean:
        cov = quantity.cov or (quantity.sd or 0) / quantity.mean
        if not _LEAST_COV[key] <= cov < 1:
            yield (
                f"{name} has a COV of {cov:.2g}, which is unusual. sd is in the unit of the mean, "
                "and cov is a ratio, such as 0.1 for 10%."
            )


def _loads(study: Study) -> Iterator[str]:
    loads, width = study.loads, study.girder.flange_width_mm.mean
    if loads.lanes and width / loads.lanes > _WIDEST_LANE_MM:
        yield f"lanes is {loads.lanes} on a flange {width / 1000:.3g} m wide. Count all it carries."
    parts = {"traffic": _TRAFFIC, "dead load": ("box_area_m2", "box_density_kg_m3", "dead_factor")}
    for part, keys in parts.items():
        given = {key: quantity for key in keys if (quantity := getattr(loads, key))}
        if given and not any(q.is_random for q in (*given.values(), loads.demand_factor)):
            yield (
                f"The {part} is taken as exactly known, which overstates β. Give a distribution "
                f"for {' or '.join(given)}."
            )


def _targets(study: Study) -> Iterator[str]:
    analysis = study.analysis
    if analysis.target_measure != "beta" and "target_betas" not in analysis.model_fields_set:
        mend = {
            "annual": "Give annual targets in target_betas: JCSS has 3.1 to 4.7, most often 4.2",
            "cumulative": "Give target_betas for the years that the bridge has yet to serve",
        }
        yield (
            f"The default targets, {' and '.join(map(str, analysis.target_betas))}, are for a "
            f"whole design life, and so too easily met by the {analysis.target_measure} β. "
            f"{mend[analysis.target_measure]}."
        )
    if low := [target for target in analysis.target_betas if target < 1]:
        yield f"A target of {low[0]:g} is very low. It is a β, such as 3.5, not a probability."


def _proportions(study: Study) -> Iterator[str]:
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


def _tendon(tendon: Tendon, study: Study) -> Iterator[str]:
    """Each sentence follows the tendon's name."""
    if tendon.kind == "internal" and (tendon.void or tendon.damaged):
        yield (
            "is internal, and those do not corrode here, so its void or damage is ignored. "
            'To count it, use kind = "external".'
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
            f"by its replacement in year {tendon.replaced_year:g}. If they broke since, β is too "
            "high. Give broken_year."
        )
    if dated and not tendon.broken_strands:
        yield "has a broken_year, which has no effect without broken_strands."
    if max(tendon.wet_from_year or 0, tendon.broken_year) > study.analysis.time[-1]:
        yield "gets water or breaks only after the last year."


def _flattering(tendon: Tendon, study: Study) -> Iterator[str]:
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
    if tendon.replaced_year and tendon.count > 1:
        yield f"is {tendon.count} tendons, and all count as replaced. If fewer were, split it."
    if tendon.broken_strands and now < tendon.broken_year <= study.analysis.time[-1]:
        yield (
            f"breaks only after today, year {now:g}, so today's β leaves that out. If it has "
            "broken, set current_year."
        )


def _snapped(study: Study) -> Iterator[str]:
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


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(f'"{name}"' for name in names[:4]) + more


def _exposure(study: Study) -> Iterator[str]:
    exposure, wet = study.exposure, any(tendon.is_wet for tendon in study.present)
    if study.field.bridge_log_sd + study.field.tendon_log_sd and not wet:
        yield "[field] has no effect: it scales wet time, and no tendon is wet-dry."
    ambient, sealed = exposure.ambient_rh_pct, exposure.sealed_rh_pct
    if ambient and sealed and ambient.mean < sealed.mean:
        yield "sealed_rh_pct is above ambient_rh_pct, so damage to a duct raises β. Check both."


def _findings(study: Study) -> Iterator[str]:
    tendons = dict(zip(study.names(), study.present, strict=True))
    voids = [(f, tendons[f.tendon]) for f in study.findings if f.void is not None]
    if late := [
        f.tendon
        for f, tendon in voids
        if tendon.sealed_year is not None
        and f.year >= tendon.sealed_year
        and not (f.void or tendon.is_renewed(f.year))
    ]:
        yield (
            f"No void was seen in {_listed(late)} after sealing, which is taken to mean that it "
            "never had one. If a void was grouted, leave that finding out, or β is too high."
        )
    if uncertain := [
        f.tendon
        for f, tendon in voids
        if f.void and f.false_alarm and (tendon.kind == "internal" or tendon.is_renewed(f.year))
    ]:
        yield (
            f"The void seen in {_listed(uncertain)} counts as a false alarm, since an internal or "
            "replaced tendon has none here."
        )
    measured = Counter(
        (f.tendon, f.year, key, str(getattr(f, key)))
        for f in study.findings
        for key in ("void", "capacity_kN", "section_loss_pct")
        if getattr(f, key) is not None and (key != "void" or f.proves_void is None)
    )
    if twice := [*dict.fromkeys(seen[0] for seen, times in measured.items() if times > 1)]:
        yield (
            f"The same finding on {_listed(twice)} is given twice for one year, and counts as two "
            "independent looks. If it is one, keep one."
        )


def _moments(study: Study) -> Iterator[str]:
    if names := [s.name for s in study.sections if s.wearing_kNm * s.dead_kNm < 0]:
        yield (
            f"wearing_kNm and dead_kNm have opposite signs at {_listed(names)}, so one relieves "
            "the other, and β may be too high. Sagging is positive for both."
        )
    if names := [s.name for s in study.sections if s.dead_kNm * s.traffic_kNm < 0]:
        yield (
            f"dead_kNm relieves the traffic at {_listed(names)}, so β may be too high. Sagging is "
            "positive for both."
        )
    for key, least in (("dead_kNm", 0.05), ("traffic_kNm", 0.03), ("wearing_kNm", 0.005)):
        if names := [
            s.name
            for s in study.sections
            if abs(getattr(s, key)) < least * (abs(s.dead_kNm) + abs(s.traffic_kNm))
            and (getattr(s, key) or key != "wearing_kNm")
        ]:
            yield f"{key} is next to nothing beside the rest at {_listed(names)}. Check its unit."


def _sections(study: Study) -> Iterator[str]:
    crossing = {name for section in study.sections for name in study.depths_at(section)}
    if study.sections and (idle := [name for name in study.names() if name not in crossing]):
        yield f"No section lists {_listed(idle)} in tendon_depths_mm, so it carries nothing."
    if relieved := [s.name for s in study.sections if s.sign * s.secondary_kNm < 0]:
        yield (
            f"secondary_kNm relieves {_listed(relieved)} and is held fixed, although it falls as "
            "tendons are lost. Late values of β there are too high."
        )
    if same := [s.name for s in study.sections if s.sign < 0 and s.flange_width_mm is None]:
        yield (
            f"The bottom flange is the compressed one at {_listed(same)}, but it is given the "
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


def warnings(study: Study) -> Iterator[str]:
    """What may overturn the answer."""
    yield from _unusual(study)
    yield from _proportions(study)
    yield from _loads(study)
    yield from _targets(study)
    yield from _exposure(study)
    names_by_text: dict[str, list[str]] = {}
    for name, tendon in zip(study.names(), study.present, strict=True):
        for text in (*_tendon(tendon, study), *_flattering(tendon, study)):
            names_by_text.setdefault(text, []).append(name)
    for text, names in names_by_text.items():
        yield f"{'Each of ' * (len(names) > 1)}{_listed(names)} {text}"
    yield from _findings(study)
    yield from _sections(study)
    views = study.views()
    if names := [*dict.fromkeys(name for view in views for name in _snapped(view))]:
        yield (
            f"Uncorroded strands of {_listed(names)} pass f_pu by Eq. 5 of Pillai et al. (2014), "
            "whose rule then removes them. So a shorter tendon, or less steel elsewhere, can lower "
            "the capacity here. Check anchorage_length_m and hinges."
        )
    demands = (demand_of(v, v.girder.span_m.mean, Quantiles.of, Quantiles.maximum) for v in views)
    if any(demand.spread < 0.01 * demand.median for demand in demands):
        yield (
            "The demand has next to no scatter, so β is far too high until capacity falls to it. "
            'Give it a distribution, such as { distribution = "normal", mean = …, cov = 0.1 }.'
        )


def scope(study: Study) -> str:
    """What `beta` is, and what it leaves out."""
    years = study.loads.reference_years
    place = "the listed sections" if study.sections else "midspan of a simple span"
    load = f"the largest load of {years:g} years" if years else "a load with no reference period"
    error = "" if study.girder.model_error.is_random else ", and any error of the section model"
    return (
        f"β sets one year's bending capacity at {place} against {load}, with all tendons unbonded. "
        f"It leaves out shear, joints, anchorages and fatigue{error}."
    )


def notes(study: Study, read: set[str], alone: bool) -> Iterator[str]:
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
    is_wet, in_air = any(tendon.is_wet for tendon in external), external and exposure.describes_air
    idle = {
        "no tendon is wet-dry": () if is_wet else WATER_KEYS,
        "no tendon is external": AIR_KEYS if not external else (),
        f"the air needs all of {', '.join(AIR_KEYS)}": AIR_KEYS if external and not in_air else (),
        "no model in use reads it": (WATER_KEYS if is_wet else ()) + (AIR_KEYS if in_air else ()),
    }
    for reason, keys in idle.items():
        if given := [key for key in keys if getattr(exposure, key) is not None and key not in read]:
            yield f"Not used: {', '.join(given)}, since {reason}."
    listed = study.sections and all(section.tendon_depths_mm for section in study.sections)
    if listed and any(tendon.depth_mm.mean for tendon in study.present):
        yield "Not used: the tendons' depth_mm, since every section lists its own depths."
    if loads.live_load == "HS20" and loads.tandem_axle_kN is not None:
        yield "Not used: tandem_axle_kN, since HS20 has no tandem."
    hogging = [section for section in study.sections if section.sign < 0]
    if names := [s.name for s in hogging if s.flange_thickness_mm is None]:
        yield f"The bottom flange at {_listed(names)} is taken to be as thick as the top one."
    if names := [s.name for s in hogging if s.of(study.girder).depth_mm.is_random]:
        yield (
            f"Not used: the scatter of depth_mm at {_listed(names)}, where the tendons' height "
            "above the soffit is taken from its mean. Give it to the tendons' depths instead."
        )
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
