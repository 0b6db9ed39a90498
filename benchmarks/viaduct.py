"""What a long viaduct costs, and whether its forecasts of ruptures come true.

python benchmarks/viaduct.py [speed] [forecasts]

Times are CPU seconds on one thread. All viaducts and their logs are synthetic.
"""

import os
import sys

os.environ.setdefault("NUMBA_NUM_THREADS", "1")

import numpy as np
from findings import example, timed
from memory import peak_megabytes

from strandcal import reliability
from strandcal.models.strand import MODELS
from strandcal.reliability.kinds.segmental_girder.answers.ruptures import rupture_chances
from strandcal.reliability.kinds.segmental_girder.corrosion.roles import posteriors_for
from strandcal.reliability.kinds.segmental_girder.study import bridge_of
from strandcal.reliability.kinds.segmental_girder.updating.posterior import posterior_of
from strandcal.reliability.kinds.segmental_girder.updating.weights import weigh
from strandcal.reliability.studies.context import Context
from strandcal.reliability.studies.job import read_job

VIADUCTS, SPANS, NAMES = 200, 12, [f"T{n + 1}" for n in range(10)]
SURVEY = {"span": "all", "tendon": "all", "ruptured": False}


def viaduct(spans, findings, repairs=()):
    study = example("viaduct")
    tendon = {key: value for key, value in study["tendons"][0].items() if key != "name"}
    records = {"findings": findings, "repairs": list(repairs)}
    return study | records | {"spans": spans, "tendons": [tendon | {"names": NAMES}]}


def long_log():
    """Two surveys, and three findings in each of ten spans, no two of them alike."""
    findings = [SURVEY | {"year": year} for year in (2005, 2013)]
    for i, span in enumerate(range(4, 87, 9)):
        place = {"span": span, "year": 2006 + i % 8}
        findings += [
            place | {"tendon": NAMES[i], "section_loss_pct": 4 + 2 * i, "error_pct": 4},
            place | {"tendon": NAMES[i - 1], "void": i < 5, "broken_strands": 0},
            place | {"tendon": NAMES[i - 2], "void": True, "broken_wires": i % 3},
        ]
    return findings


def speed():
    one = viaduct(1, [{"tendon": "T1", "year": 2013, "section_loss_pct": 15, "error_pct": 5}])
    reliability.assess(one | {"analysis": {"years": [2013], "current_year": 2013}})  # compiles
    base = timed("One span, one finding", one)
    timed("87 spans, two surveys, 30 findings", viaduct(87, long_log()), beside=base)
    print(f"Peak memory {peak_megabytes() / 1e3:.2f} GB")
    for spans in (12, 1200):
        timed(f"{spans:,} spans, two surveys", viaduct(spans, long_log()[:2]), beside=base)


def simulated_ruptures(rng, years):
    """Over year, span and tendon: whether it has ruptured. One viaduct, strand by strand."""
    shape, model = (SPANS, len(NAMES)), MODELS["model4"]
    while True:
        rate = reliability.distribution("lognormal", mean=0.005, cov=1.3).rvs(random_state=rng)
        factor = rng.lognormal(0, 0.7) * rng.lognormal(0, 0.4, shape)
        wet = np.maximum(years[:, None, None] - rng.exponential(1 / rate, shape), 0) * factor
        exposure = {"exposure_years": wet, "chloride_pct": 0.018, "wet_fraction": 2 / 12}
        mean, localised = model.mean(model.theta, exposure)[..., None], rng.random() < 0.5
        if localised or (mean[:-1] > 0).all():  # no row of a log can say "no steel left"
            break
    loss = reliability.distribution("lognormal", mean=131, cov=0.15).rvs((*shape, 19), rng)
    ratios = mean + model.sigma * (mean > 0) * rng.standard_normal(loss.shape)
    return (ratios <= 0.7 - loss * 140 / 260.7e3).all(axis=-1) & localised


def forecast(ruptured, seed):
    """From surveys in years 10 and 15, after each of which the ruptured tendons were replaced."""
    findings, repairs = [SURVEY | {"year": year} for year in (10, 15)], []
    for span, tendon in zip(*np.nonzero(ruptured[1]), strict=True):
        year = 10 if ruptured[0, span, tendon] else 15
        place = {"span": int(span) + 1, "tendon": NAMES[tendon], "year": year}
        findings.append(place | {"ruptured": True})
        repairs.append(place | {"action": "replaced"})
    analysis = {"years": [15, 25], "current_year": 15}
    job = read_job(viaduct(SPANS, findings, repairs) | {"analysis": analysis})
    bridge = bridge_of(job.cases[0][1])
    posteriors = posteriors_for(bridge, Context(0, lambda *_: None, job.sources))
    posterior = posterior_of(weigh(bridge, posteriors, 1024, seed), 256)
    return rupture_chances(posterior, np.array([15.0, 25.0]))[0][-1]


def forecasts():
    rng, chances, happened, by_counts = np.random.default_rng(0), [], [], {}
    for seed in range(VIADUCTS):
        ruptured = simulated_ruptures(rng, np.array([10, 15, 25]))
        counts = tuple(ruptured[:2].sum(axis=(1, 2)))  # all that such a log tells of the bridge
        if counts not in by_counts:
            by_counts[counts] = forecast(ruptured, seed)
        chances.append(by_counts[counts])
        happened.append((ruptured[2] & ~ruptured[1]).any())
    chances, happened = np.array(chances), np.array(happened)
    print(f"{len(by_counts)} different logs. Forecast | viaducts | expected ± SD | had a rupture")
    for low, high in ((0, 0.5), (0.5, 0.95), (0.95, 1.01), (0, 1.01)):
        own = chances[(low <= chances) & (chances < high)]
        count = happened[(low <= chances) & (chances < high)].sum()
        sd = np.sqrt(own @ (1 - own))
        print(
            f"{low:.0%} to {min(high, 1):.0%} | {len(own)} | {own.sum():.1f} ± {sd:.1f} | {count}"
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["speed", "forecasts"]:
        {"speed": speed, "forecasts": forecasts}[name]()
