"""strandcal beside OpenTURNS, Pystra and crude Monte Carlo, on the example girder.

    python benchmarks/peers.py

All solve the same limit state, through the same compiled section kernel, to a COV of 5% on Pf.
Times are warm wall times. It takes about five minutes on two cores.
"""

import multiprocessing
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import openturns as ot
import pystra
from memory import peak_megabytes
from scipy import special

from strandcal import calib, datasets, reliability
from strandcal.reliability.kinds.segmental_girder.corrosion.roles import posteriors_for
from strandcal.reliability.kinds.segmental_girder.probability import monte_carlo
from strandcal.reliability.kinds.segmental_girder.probability.engine import Engine
from strandcal.reliability.kinds.segmental_girder.probability.solution import solve_draws
from strandcal.reliability.kinds.segmental_girder.study import bridge_of
from strandcal.reliability.kinds.segmental_girder.updating.prior import lab_draws
from strandcal.reliability.studies.context import Context
from strandcal.reliability.studies.job import read_job

YEAR, COV = 20.0, 0.05


def example(name, **analysis):
    study = tomllib.loads(datasets.example_path(name).read_text(encoding="utf-8"))
    study["analysis"] |= analysis
    return study


def draws_of(study, posteriors=()):
    job = read_job(study, posteriors)
    context, case = Context(0, print, job.sources, job.overrides), job.cases[0][1]
    return lab_draws(bridge_of(case), posteriors_for(case, context))


def timed(work, repeats=1):
    """The median time, and the last result."""
    times = []
    for seed in range(repeats):
        start = time.perf_counter()
        result = work(seed)
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def cov_of(beta, se):
    return se * np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(-beta)


def quiet(*progress):
    pass


def ours(draws, seed):
    """From the study to β: the demand's convolution and the tables are timed too."""
    found = solve_draws(Engine(draws.study, quiet), "", draws, seed).estimates
    return found.beta[0], cov_of(found.beta[0], found.beta_se[0])


def crude(draws, seed):
    ((found,),) = monte_carlo.monte_carlo(draws, seed, quiet)
    return found.beta[0], cov_of(found.beta[0], found.beta_se[0])


def subset(limit_state, samples, seed):
    ot.RandomGenerator.SetSeed(seed)
    size = limit_state.dimension
    g = ot.PythonFunction(size, 1, func_sample=lambda u: limit_state(np.asarray(u), YEAR)[:, None])
    margin = ot.CompositeRandomVector(g, ot.RandomVector(ot.Normal(size)))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(margin, ot.Less(), 0.0))
    algorithm.setBlockSize(1000)
    algorithm.setMaximumOuterSampling(samples // 1000)
    algorithm.run()
    result = algorithm.getResult()
    return -special.ndtri(result.getProbabilityEstimate()), result.getCoefficientOfVariation()


def with_pystra(limit_state, samples, seed):
    """Seconds a sample of its crude Monte Carlo, from its first block's end to its last one's.

    That leaves out its set-up. Its FORM, and so its importance sampling, cannot follow the voids.
    """
    np.random.seed(seed)  # noqa: NPY002 (Pystra draws from the global generator)
    names = [f"u{i}" for i in range(limit_state.dimension)]
    model = pystra.StochasticModel()
    for name in names:
        model.addVariable(pystra.Normal(name, 0, 1))
    options = pystra.AnalysisOptions()
    options.setPrintOutput(False)
    options.setSamples(samples)
    ends, counts = [], []

    def margins(**u):
        found = limit_state(np.column_stack([u[name] for name in names]), YEAR)
        ends.append(time.perf_counter())
        counts.append(len(found))
        return found

    g = pystra.LimitState(margins)
    pystra.CrudeMonteCarlo(analysis_options=options, limit_state=g, stochastic_model=model).run()
    return (ends[-1] - ends[0]) / sum(counts[1:])


def one_beta():
    draws = draws_of(example("typical-box", years=[YEAR], max_samples=50_000_000, target_cov=COV))
    limit_state = monte_carlo.LimitState(draws)
    ours(draws, 0), limit_state(np.zeros((2, limit_state.dimension)), YEAR)
    rows = {"strandcal": timed(lambda seed: ours(draws, seed), 21)}
    alone = example("typical-box", years=[YEAR], compare_section_loss=False, rank_tendons=False)
    seconds, result = timed(lambda seed: reliability.assess(alone, seed=seed), 21)
    beta, se = result["beta"].item(), result["beta_se"].item()
    rows["strandcal, through assess"] = seconds, (beta, cov_of(beta, se))

    samples = 1000 * round(5 * (subset(limit_state, 5000, 0)[1] / COV) ** 2)
    rows["OpenTURNS subset"] = timed(lambda seed: subset(limit_state, samples, seed))
    rows["crude Monte Carlo"] = timed(lambda seed: crude(draws, seed))
    needed = 1 / (special.ndtr(-beta) * COV**2)
    each = with_pystra(limit_state, 5000, 0)
    rows["Pystra, scaled from 4,000 samples"] = each * needed, (np.nan, COV)

    print(f"One β, year {YEAR:g}")
    for name, (seconds, (beta, cov)) in rows.items():
        ratio = seconds / rows["strandcal"][0]
        print(f"  {name:34} {seconds:10.4f} s {ratio:10.0f}×   β {beta:.3f}  COV {cov:.3f}")
    return rows["OpenTURNS subset"][0]


def worst_draw(study, posteriors, result):
    """The largest miss of a draw's β against long direct runs, at random and extreme draws."""
    band, rng, years = result["beta_draws"].values, np.random.default_rng(0), np.arange(1, 76, 3)
    picks = np.concatenate(
        [rng.integers(1000, size=100), band[:, years].argmin(0), band[:, years].argmax(0)]
    )
    years, misses = np.concatenate([(76 * rng.random(100) ** 2).astype(int), years, years]), []
    for pick, year in zip(picks, years, strict=True):
        analysis = study["analysis"] | {"years": [int(year)], "target_beta_se": 0.0025}
        draws = draws_of(study | {"analysis": analysis}, posteriors)
        misses.append(band[pick, year] - ours(draws.take(pick[None], np.zeros((0, 1))), 1)[0])
    return np.abs(misses).max()


def whole_study(posteriors):
    """Run in a process of its own, so that the peak memory is not the peers'."""
    reliability.assess(example("typical-box", years=[YEAR]))
    seconds, result = timed(lambda seed: reliability.assess(example("pillai-2014"), posteriors))
    return seconds, result["beta_se"].max().item(), peak_megabytes() / 1e3


def whole_posterior(posteriors, openturns_seconds):
    def show(label, seconds, more):
        print(
            f"  {label:34} {seconds:6.2f} s {seconds / openturns_seconds:6.2f} × OpenTURNS  {more}"
        )

    print("76 years × 1,000 draws, through assess with all its defaults")
    for section_loss in ("uniform", "localised"):
        study = example("typical-box")
        study["strand"]["section_loss"] = section_loss
        seconds, result = timed(lambda seed, s=study: reliability.assess(s, posteriors), 3)
        worst = worst_draw(study, posteriors, result)
        errors = f"beta_se ≤ {result['beta_se'].max():.3f}, worst draw off by {worst:.3f}"
        show(section_loss, seconds, f"{errors}, {result['solves'].item()} direct solves")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        seconds, worst, peak = pool.apply(whole_study, [posteriors])
    show("the paper's 42 cases", seconds, f"beta_se ≤ {worst:.3f}, peak memory {peak:.2f} GB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        fits = [Path(folder) / f"model{i}.nc" for i in (2, 3, 4)]
        for path in fits:
            calib.fit(datasets.example_path(f"synthetic-{path.stem}"), path.stem, out=path)
        whole_posterior(fits, one_beta())
