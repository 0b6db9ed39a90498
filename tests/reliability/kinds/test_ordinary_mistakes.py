"""What a hurried engineer types into three kinds of study, and that worse is never safer."""

import numpy as np
import pytest

from strandcal.common.errors import InputError
from strandcal.common.notices import Level, texts
from strandcal.common.progress import silent
from strandcal.reliability.studies.context import Context
from strandcal.reliability.studies.job import kind_module, read_job

WIRE, GIRDER, BRIDGE = "scc-girder", "cfrp-girder", "robustness-b20"
QUICK = {
    WIRE: {"analysis.years": [35, 50], "analysis.samples": 1000},
    GIRDER: {"analysis.years": [0, 40], "analysis.samples": 1000, "repair": None},
    BRIDGE: {"analysis.years": [0, 20], "analysis.samples": 256},
}


def normal(mean, **scatter):
    return {"distribution": "normal", "mean": mean, **scatter}


@pytest.fixture(scope="module")
def outcome(example_study):
    def run(name, changes=(), method="monte-carlo"):
        changes = QUICK[name] | {"analysis.method": method} | dict(changes)
        if any(key.startswith("repair.") for key in changes):
            del changes["repair"]
        job = read_job(example_study(name, changes))
        return kind_module(job.kind).run(job.cases[0][1], Context(0, silent, job.sources))

    return run


@pytest.mark.parametrize(
    ("name", "key", "value", "message"),
    [
        (WIRE, "wire.diameter_mm", 0.44, "less than 1, and this is 0.44"),
        (WIRE, "wire.stress_MPa", 1.02, "Check its unit"),
        (WIRE, "wire.threshold_MPa_sqrt_m", 1900, "31.6 MPa·√mm"),
        (WIRE, "wire.model_error", 0.15, "a factor near 1"),
        (WIRE, "corrosion.initiation_years", 1995, "calendar year"),
        (WIRE, "corrosion.current_density_uA_cm2", 3e-6, "Check its unit"),
        (WIRE, "corrosion.pitting_factor", 0.25, "deepest pit over the mean"),
        (GIRDER, "strand.depth_mm", 1.108, "top third"),
        (GIRDER, "strand.depth_mm", 58, "down from the top fibre"),
        (GIRDER, "strand.count", 400, "would crush"),
        (GIRDER, "strand.modulus_MPa", 28_500, "Check its unit"),
        (GIRDER, "girder.web_width_mm", 0.12, "less than 20"),
        (GIRDER, "girder.flange_width_mm", 47, "less than web_width_mm"),
        (GIRDER, "loads.unit_weight_kN_m3", 2.5, "weighs 25"),
        (GIRDER, "loads.axle_spacing_m", 1200, "more than 100"),
        (GIRDER, "loads.model_error", 0.1, "a factor near 1"),
        (GIRDER, "corrosion.cover_mm", 0.05, "Check its unit"),
        (GIRDER, "repair.strength_MPa", 2.687, "Check its unit"),
        (BRIDGE, "hogging.tendon_depth_mm", 0.15, "within 20 mm of a face"),
        (BRIDGE, "strand.area_mm2", 4950, "that of one"),
        (BRIDGE, "strand.prestress_loss_MPa", 0.15, "not a share"),
        (BRIDGE, "hogging.bar_area_mm2", 485_000, "more than a tenth"),
        (BRIDGE, "hogging.frequent_kNm", 4.6, "does not suit a tendon"),
        (BRIDGE, "exposure.start_year", 2005, "calendar year"),
        (BRIDGE, "exposure.ambient_rh_pct", 0.7, "not a ratio"),
    ],
)
def test_what_can_only_be_a_mistake_is_refused(example_study, name, key, value, message):
    with pytest.raises(InputError, match=message):
        read_job(example_study(name, {key: value}))


@pytest.mark.parametrize(
    ("name", "mistakes"),
    [
        (
            WIRE,
            [
                ("wire.stress_MPa", 148, "stress_MPa is 148, outside the usual"),
                ("wire.diameter_mm", normal(11.2, cov=1), "For 1%, write 0.01"),
                ("corrosion.current_density_uA_cm2", 0.03, "0.01 A/m²"),
                ("corrosion.pitting_factor", 1, "nearly uniform corrosion"),
                ("corrosion.initiation_years", 300, "only in year 300"),
            ],
        ),
        (
            WIRE,
            [
                ("corrosion.current_density_uA_cm2", 0, "nothing corrodes"),
                ("wire.stress_MPa", 1500, "would snap in tension sooner"),
                ("wire.threshold_MPa_sqrt_m", 290, "outside the usual 10 to 120"),
            ],
        ),
        (
            GIRDER,
            [
                ("girder.segment_length_m", 450, "A segment is 9 m long"),
                ("strand.wire_diameter_mm", 4.2, "has wires of 5.0 mm"),
                ("strand.count", 28, "Check strand.count"),
                ("strand.strength_MPa", normal(1860, sd=0.03), "not the tensile strength"),
                ("strand.strength_MPa", normal(1860, sd=0.03), "give it as cov"),
                ("loads.axle_kN", 10, "a tonne is"),
                ("loads.traffic_factor", 0.78, "traffic has no scatter"),
                ("loads.unit_weight_kN_m3", 0, "weighs nothing"),
                ("corrosion.surface_chloride_kg_m3", 0, "never starts"),
                ("corrosion.diffusion_mm2_per_year", 0.63, "31.6 mm² a year"),
                ("repair.debonding_strain", 0.08, "debonding_strain has no effect"),
            ],
        ),
        (
            BRIDGE,
            [
                ("sagging.secondary_kNm", -1020, "relieves the span"),
                ("hogging.self_weight_kNm", 3.15, "is only 3.15"),
                ("hogging.self_weight_kNm", 3.15, "may never come"),
                ("hogging.traffic_yearly_kNm", 2780, "in hogging has no scatter"),
                ("sagging.strands", 3, "not tendons"),
                ("strand.prestress_loss_MPa", 15, "not a share or a %"),
                ("girder.concrete_tensile_strength_MPa", 2.1, "Give the mean"),
                ("exposure.temperature_C", 35, "no account of exposure.temperature_C"),
                ("exposure.solution_chloride_pct", 0, "taken as 0.006"),
                ("analysis.current_year", 20, "should be cracked by now"),
                ("design", {"self_weight_cov": 0.3}, "Only the curves against the load ratio"),
            ],
        ),
        (
            BRIDGE,
            [
                ("exposure.wet_months_per_year", 0, "nothing corrodes"),
                ("sagging.frequent_kNm", 2500, "Give the whole frequent combination"),
                ("design", {"steel_factor": 0.87}, "not its inverse"),
                ("hogging.bar_area_mm2", 48.5, "less than one bar"),
                ("hogging.traffic_kNm", 0, "in hogging is only 2.78"),
                ("hogging.traffic_yearly_kNm", 2.78, "in hogging is only 2.78"),
                ("exposure.start_year", 9999, "nothing corrodes"),
            ],
        ),
    ],
)
def test_what_may_be_meant_gets_a_warning(outcome, name, mistakes):
    found = outcome(name, {key: value for key, value, _ in mistakes})
    warnings = " ".join(texts(found.notices, Level.WARNING))
    assert [message for *_, message in mistakes if message not in warnings] == []


@pytest.mark.parametrize(
    ("name", "left_out", "default"),
    [
        (WIRE, "wire.model_error", "wire.model_error = 1"),
        (GIRDER, "girder.segment_length_m", "girder.segment_length_m = 0.45"),
        (BRIDGE, "exposure.exposed_share", "exposure.exposed_share = 1"),
    ],
)
def test_an_example_raises_no_alarm_and_says_what_beta_is(outcome, name, left_out, default):
    found = outcome(name, {left_out: None})
    notes = texts(found.notices, Level.NOTE)
    assert texts(found.notices, Level.WARNING) == []
    assert notes[0].startswith("β ") and "leaves out" in notes[0]
    assert default in " ".join(notes)


# Each key's mild and severe ends.
WORSE = {
    WIRE: {
        "corrosion.current_density_uA_cm2": (0.5, 6),
        "corrosion.initiation_years": (33, 10),
        "wire.stress_MPa": (700, 1300),
        "wire.threshold_MPa_sqrt_m": (80, 40),
    },
    GIRDER: {
        "corrosion.surface_chloride_kg_m3": (0, 8),
        "corrosion.cover_mm": (70, 25),
        "corrosion.current_density_uA_cm2": (0.2, 3),
        "loads.dead_kN_m": (5, 20),
        "loads.axle_kN": (70, 130),
    },
    BRIDGE: {
        "exposure.solution_chloride_pct": (0, 0.02),
        "exposure.wet_months_per_year": (0, 6),
        "exposure.exposed_share": (0.3, 1),
        "exposure.start_year": (10, 0),
        "hogging.self_weight_kNm": (5000, 7500),
    },
}


def mild_and_worse(name, seed):
    """A random study, and the same with a random half of its keys made worse."""
    rng = np.random.default_rng(seed)
    mild, worse = {}, {}
    for key, (low, high) in WORSE[name].items():
        first, second = np.sort(rng.uniform(-0.3, 1, 2).clip(0))
        mild[key] = float(low + (high - low) * first)
        worse[key] = float(low + (high - low) * second) if rng.random() < 0.5 else mild[key]
    return mild, worse


def never_higher(worse, mild, names=("beta", "beta")):
    error = np.hypot(worse[f"{names[0]}_se"].fillna(0), mild[f"{names[1]}_se"].fillna(0))
    return not (worse[names[0]] > mild[names[1]] + 3.5 * error + 1e-9).any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [WIRE, GIRDER])
def test_worse_or_older_is_never_safer(outcome, name, seed):
    more = {"analysis.years": [0, 20, 35, 50, 90], "analysis.samples": 3000}
    more |= {"girder.segment_length_m": 3} if name == GIRDER else {}
    mild, worse = (outcome(name, more | c, "importance").data for c in mild_and_worse(name, seed))
    assert never_higher(worse, mild)
    assert (mild["beta"].diff("time") <= 0).all() and (worse["beta"].diff("time") <= 0).all()


@pytest.mark.parametrize("seed", range(2))
def test_a_repair_never_lowers_beta(outcome, seed):
    more = {"analysis.years": [0, 30, 90], "girder.segment_length_m": 9, "repair.minimum_beta": 3}
    more |= {"analysis.samples": 3000}
    data = outcome(GIRDER, more | mild_and_worse(GIRDER, seed)[1], "importance").data
    assert data["beta_strengthened_aged"].notnull().any()
    assert never_higher(data, data, ("beta", "beta_strengthened_aged"))
    assert never_higher(data, data, ("beta_strengthened_aged", "beta_strengthened"))


@pytest.mark.parametrize(("seed", "model"), [(0, "model4"), (1, "AV"), (2, "model3")])
def test_a_worse_exposure_never_leaves_more_tendon(outcome, seed, model):
    more = {"sagging": None, "models.strand": f"published:{model}", "analysis.years": [0, 5, 30]}
    mild, worse = (outcome(BRIDGE, more | c) for c in mild_and_worse(BRIDGE, seed))
    before, after = (found.groups["corrosion"]["remaining_share"] for found in (mild, worse))
    assert (after <= before + 1e-4).all() and (after.diff("time") <= 0).all()
    assert worse.data["crack_year"] >= 0 and worse.data["crack_year"] <= mild.data["crack_year"]
    assert (worse.data["gamma_q"] <= mild.data["gamma_q"]).all()
    assert never_higher(worse.data, mild.data)


def test_rainwater_corrodes_as_the_cleanest_water_tested(outcome):
    rain, tested = (
        outcome(BRIDGE, {"sagging": None, "exposure.solution_chloride_pct": level}).data
        for level in (0, 0.006)
    )
    assert rain["crack_year"] == tested["crack_year"] < 20
