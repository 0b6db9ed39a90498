"""Simulation-based calibration (Talts et al. 2018) of the closed form and of the sampled fits.

    python benchmarks/sbc.py [--replicates 100] [--seed 0] [CASE ...]

Each replicate draws parameters from the prior, draws a synthetic table from them, and fits it as a
user would. If the fit is right, the rank of the true value among the posterior's draws is uniform.
Each model is compiled once. The exit status is 1 if any ranks are not uniform.
"""

import argparse
import sys
import time
import warnings

import numpy as np
from scipy import stats

from strandcal import calib, datasets
from strandcal.calib.model import coordinates, priors
from strandcal.calib.posterior import layout
from strandcal.models import strand

SPECIMENS = 60
KEPT = 199  # draws, far enough apart to be independent
BINS = 10


def linear(seed, censored):
    """The reference prior is improper, so the prior here is published:PV, updated with 240 more."""
    rng = np.random.default_rng(seed)
    prior = calib.load("published:PV")
    theta, sigma = layout.least_squares_of(prior).draw(1, rng)
    truth = dict(zip(strand.MODELS["PV"].parameters, theta[:, 0], strict=True)) | {
        "sigma": sigma[0]
    }
    table = datasets.synthetic_table("PV", size=240, seed=seed, theta=theta[:, 0], sigma=sigma[0])
    if censored:  # the grips fail at one force and the exposure rig at another: about a third
        force = table["capacity_kN"]
        table["censoring"] = np.select([force > 270, force < 245], ["lower", "upper"], "")
        table["capacity_kN"] = force.clip(245, 270)
    return truth, calib.update(prior, table, seed=seed)


def nonlinear(seed, model):
    """Under the default priors.

    A table is drawn again if a capacity is below 10% of MUTS, or if the reader finds it
    implausible. Choosing replicates by their data leaves the ranks uniform.
    """
    rng = np.random.default_rng(seed)
    texts, names = coordinates.default_priors(model), coordinates.names(model)
    while True:
        truth = {key: priors.parse(key, texts[key]).draw(rng, 1)[0] for key in (*names, "sigma")}
        truth["theta2"] = strand.MODELS[model].theta[1]
        theta = coordinates.to_theta(model, [truth[name] for name in names])
        table = datasets.synthetic_table(
            model, size=SPECIMENS, seed=int(rng.integers(2**31)), theta=theta, sigma=truth["sigma"]
        )
        if table["capacity_kN"].min() < 0.1 * strand.MUTS_KN:
            continue
        try:
            table = datasets.read_table(table)
        except datasets.InputError:
            continue
        del truth["theta2"]
        return truth, calib.fit(table, model, seed=seed)


CASES = {
    "closed-form": lambda seed: linear(seed, censored=False),
    "censored": lambda seed: linear(seed, censored=True),
    "model2": lambda seed: nonlinear(seed, "model2"),
    "model3": lambda seed: nonlinear(seed, "model3"),
    "model4": lambda seed: nonlinear(seed, "model4"),
}


def calibrate(case, seeds):
    """Print each parameter's rank histogram, and return the p-values of uniformity."""
    ranks, untrusted, start = {}, 0, time.process_time()
    for seed in seeds:
        truth, posterior = CASES[case](seed)
        untrusted += not posterior.attrs["trusted"]  # ranked all the same
        draws = layout.draws_of(posterior).with_coordinates()
        for name, value in truth.items():
            kept = draws[name][:: len(draws[name]) // KEPT][:KEPT]
            ranks.setdefault(name, []).append(np.count_nonzero(kept < value))
    seconds = time.process_time() - start
    print(f"{case}: {len(seeds)} replicates, {untrusted} not trusted, {seconds:.0f} s of CPU")
    p_values = []
    for name, found in ranks.items():
        counts = np.bincount(np.array(found) * BINS // (KEPT + 1), minlength=BINS)
        p_values.append(stats.chisquare(counts).pvalue)
        cells = "".join(f"{count:4d}" for count in counts)
        print(f"  {name:14}{cells}   p = {p_values[-1]:.3f}", flush=True)
    return p_values


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="that of the first replicate")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    seeds = range(arguments.seed, arguments.seed + arguments.replicates)
    warnings.simplefilter("ignore", datasets.StrandcalWarning)
    p_values = [p for case in arguments.cases or CASES for p in calibrate(case, seeds)]
    limit = 0.05 / len(p_values)
    uniform = min(p_values) >= limit
    print(
        f"{'Uniform' if uniform else 'NOT uniform'}: least p {min(p_values):.4f}, limit {limit:.4f}"
    )
    return 0 if uniform else 1


if __name__ == "__main__":
    sys.exit(main())
