"""What findings, many tendons, the verdict and a plan cost; whether κ_b's band is calibrated.

python benchmarks/findings.py [speed] [plan] [calibration]

Times are CPU seconds on one thread, each beside that of a plainer study in the same run.
"""

import copy
import cProfile
import os
import pstats
import sys
import time
import tomllib

os.environ.setdefault("NUMBA_NUM_THREADS", "1")

import numpy as np
from memory import peak_megabytes

from strandcal import calib, datasets, reliability
from strandcal.models.strand import MODELS
from strandcal.reliability.kinds.segmental_girder.answers.findings import field_quantiles
from strandcal.reliability.kinds.segmental_girder.corrosion.roles import posteriors_for
from strandcal.reliability.kinds.segmental_girder.study import Study, bridge_of
from strandcal.reliability.kinds.segmental_girder.updating.weights import weigh
from strandcal.reliability.studies.context import Context
from strandcal.reliability.studies.job import read_job

BRIDGES = 300


def example(name):
    return tomllib.loads(datasets.example_path(name).read_text(encoding="utf-8"))


def field_box():
    """`box-with-findings` without them, and with its three unopened wet tendons as one entry."""
    study = example("box-with-findings")
    first, second, *_, dry = study["tendons"]
    study["tendons"], study["findings"] = [first, second | {"count": 3}, dry], []
    study["exposure"]["void_probability"] = 0.35
    study["analysis"]["current_year"] = 12
    del study["girder"]["model_error"]
    return study


def timed(label, study, posteriors=(), beside=None):
    start = time.process_time()
    result = reliability.assess(study, posteriors)
    seconds = time.process_time() - start
    ratio = f"{seconds / beside:5.1f} ×" if beside else " " * 7
    error = np.hypot(result["beta_se"], result.get("beta_se_posterior", 0)).max().item()
    print(f"{label:44} {seconds:6.1f} s {ratio}  both errors ≤ {error:.3f}", flush=True)
    return seconds


def lognormal(mean, cov):
    return {"distribution": "lognormal", "mean": mean, "cov": cov}


def speed():
    posterior = calib.fit(datasets.example_path("synthetic-model4"), "model4")
    plain, one = field_box(), field_box()
    del plain["field"]
    plain["strand"]["section_loss"] = "uniform"
    one["findings"] = [{"tendon": "N1", "year": 12, "void": True, "broken_strands": 0}]
    ten = one | {"findings": [one["findings"][0] | {"year": year} for year in range(3, 13)]}
    yearly = plain | {"loads": plain["loads"] | {"reference_years": 75, "annual_cov": 0.05}}
    for study in (plain, one, yearly):  # so that no time is that of compiling
        reliability.assess(study | {"analysis": {"years": [12, 13], "current_year": 12}})
    base = timed("The lab's parameters alone", plain, posterior)
    timed("With annual and cumulative β", yearly, posterior, base)
    base = timed("With the field and one finding", one, posterior, base)
    timed("Ten findings, beside one", ten, posterior, base)
    print(f"Peak memory {peak_megabytes() / 1e3:.2f} GB")

    inspected = example("inspected-box")
    base, scattered = timed("inspected-box", inspected), copy.deepcopy(inspected)
    scattered["exposure"]["solution_chloride_pct"] = lognormal(0.018, 0.5)
    scattered["girder"]["depth_mm"] = lognormal(2400, 0.01)
    scattered["strand"]["area_mm2"] = lognormal(140, 0.015)
    timed("With three random inputs", scattered, beside=base)

    base = None
    for times in (1, 10):
        study = copy.deepcopy(plain)
        study["analysis"]["rank_tendons"] = False
        study["tendons"] = [
            tendon | {"name": f"{tendon['name']} {i}", "depth_mm": 2050 - i}
            for i in range(times)
            for tendon in plain["tendons"]
        ]
        for key in ("flange_width_mm", "web_width_mm"):
            study["girder"][key] *= times
        study["loads"]["demand_factor"] = times
        base = timed(f"{10 * times} tendons in {3 * times} entries", study, posterior, base)


def plan():
    """`plan-box` has ten tendons and two kinds of look."""
    study = example("plan-box")
    without = {key: value for key, value in study.items() if key != "plan"}
    result = reliability.assess(study)  # also compiles
    timed("With the plan", study, beside=timed("Without it", without))
    looks = result["looks"]
    print(
        f"The largest value_se is {looks['value_se'].max() / looks['value'].max():.1%} of the best"
    )
    with cProfile.Profile(time.process_time) as profile:
        reliability.assess(without)
    calls = pstats.Stats(profile).get_stats_profile().func_profiles
    verdict = sum(calls[name].cumtime for name in ("add_ruptures", "add_margins", "add_verdict"))
    print(f"The verdict adds {verdict / (calls['_updated'].cumtime):.0%} to the time of β(t) alone")


def simulated_findings(rng, factor):
    """An inspection of one tendon in year 12, drawn strand by strand from the published models."""
    void, localised = rng.random() < 0.35, rng.random() < 0.5
    finding = {"tendon": "N1", "year": 12, "void": void}
    if not void:
        return finding
    model, years = MODELS["model4"], 12 * factor * rng.lognormal(0, 0.4)
    mean = model.mean(
        model.theta, {"exposure_years": years, "chloride_pct": 0.018, "wet_fraction": 2 / 12}
    )
    ratios = np.maximum(min(mean, 1.0) + model.sigma * (mean > 0) * rng.standard_normal(19), 0)
    pitting = reliability.distribution("lognormal", mean=1.7, cov=0.3).rvs(random_state=rng)
    loss = (
        100 * (1 - (ratios.mean() / 1.011) ** (1 / pitting if localised else 1))
        + 5 * rng.standard_normal()
    )
    prestress = (
        0.7 - reliability.distribution("lognormal", mean=131, cov=0.15).rvs(19, rng) * 140 / 260.7e3
    )
    broken = int((ratios <= prestress).sum()) * localised
    measured = {"section_loss_pct": float(np.clip(loss, 0, 100)), "error_pct": 5}
    is_gone = mean <= 0 and not localised  # which matches no count
    return finding | measured | ({} if is_gone else {"broken_strands": broken})


def calibration():
    rng, study, held, widths = np.random.default_rng(0), field_box(), [], []
    job = read_job(study)
    posteriors = posteriors_for(job.cases[0][1], Context(0, lambda *_: None, job.sources))
    for seed in range(BRIDGES):
        factor = rng.lognormal(0, 0.7)
        finding = simulated_findings(rng, factor)
        bridge = bridge_of(Study.model_validate(study | {"findings": [finding]}))
        weighted = weigh(bridge, posteriors, 1024, seed)
        low, _, high = field_quantiles(weighted, 0.9)[0, 1]
        held.append(low <= factor <= high)
        widths += [np.log(high / low) / (2 * 1.645 * 0.7)] * finding["void"]
    print(f"The 90% interval of κ_b holds the truth in {np.mean(held):.1%} of {BRIDGES} bridges.")
    print(f"In the {len(widths)} with a void, it is {np.mean(widths):.0%} as wide as the prior's.")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["speed", "plan", "calibration"]:
        {"speed": speed, "plan": plan, "calibration": calibration}[name]()
