"""Simulation-based calibration (Talts et al. 2018) of the closed form and of the sampled fits.

    python benchmarks/sbc.py [--replicates 100] [--seed 0] [--draws 4000] [CASE ...]

Each replicate draws parameters from the prior, draws a synthetic table from them, and fits it as a
user would. If the fit is right, the rank of the true value among the posterior's draws is uniform.
The exit status is 1 if any ranks are not uniform. Below 1,000 draws a fit gets one attempt, and
is never trusted.
"""

import argparse
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from strandcal import calib, datasets
from strandcal.calib.model import coordinates, priors
from strandcal.calib.posterior import layout
from strandcal.models import strand

SPECIMENS = 60
KEPT = 99  # draws, far enough apart to be independent
BINS = 10


def linear(seed, draws, censored):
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
    return truth, calib.update(prior, table, seed=seed, draws=draws)


def nonlinear(seed, draws, model, scatter=None, group=None):
    """Under the default priors.

    A table is drawn again if a capacity is below 10% of MUTS, or if the reader finds it
    implausible. Choosing replicates by their data leaves the ranks uniform.
    """
    rng = np.random.default_rng(seed)
    texts, names = coordinates.default_priors(model), coordinates.names(model)
    texts |= {"scatter": "halfnormal(0.5)", "group_log_sd": "halfnormal(0.7)"}
    drawn = [*names, "sigma", *["scatter"] * bool(scatter), *["group_log_sd"] * bool(group)]
    while True:
        truth = {key: priors.parse(key, texts[key]).draw(rng, 1)[0] for key in drawn}
        truth["theta2"] = strand.MODELS[model].theta[1]
        theta = coordinates.to_theta(model, [truth[name] for name in names])
        table = datasets.synthetic_table(
            model, size=SPECIMENS, seed=int(rng.integers(2**31)), theta=theta, sigma=truth["sigma"]
        )
        if scatter or group:
            table = varied(table, model, theta, truth, rng)
        if table["capacity_kN"].min() < 0.1 * strand.MUTS_KN:
            continue
        try:
            table = datasets.read_table(table)
        except datasets.InputError:
            continue
        del truth["theta2"]
        return truth, calib.fit(table, model, scatter=scatter, group=group, seed=seed, draws=draws)


def varied(table, model, theta, truth, rng):
    """The table's results again, from four labs and with scatter that grows, as far as true."""
    lab, factors = (
        rng.integers(4, size=len(table)),
        rng.lognormal(0, truth.get("group_log_sd", 0), 4),
    )
    wet = table["wet_fraction"] * factors[lab]
    mean = strand.MODELS[model].mean(theta, table.assign(wet_fraction=wet))
    sigma = np.hypot(truth["sigma"], truth.get("scatter", 0) * (truth["initial"] - mean))
    return table.assign(lab=lab, capacity_kN=strand.MUTS_KN * rng.normal(mean, sigma), censoring="")


def formula_with_groups(seed, draws):
    """A line whose intercept and slope differ between six uneven groups, with growing scatter."""
    rng = np.random.default_rng(seed)
    texts = {"a": "normal(10, 3)", "b": "normal(-1, 1)", "sigma": "gamma(0.5, 0.25)"}
    texts |= {"scatter": "halfnormal(0.2)", "a_sd": "halfstudentt(4, 1)", "b_sd": "halfnormal(0.3)"}
    truth = {key: priors.parse(key, text).draw(rng, 1)[0] for key, text in texts.items()}
    site, x = np.repeat(np.arange(6), [2, 4, 6, 12, 16, 20]), rng.uniform(0, 10, SPECIMENS)
    correlation = truth["a_b_corr"] = rng.uniform(-1, 1)
    scores = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 6)[site].T
    a, b = (truth[key] + truth[f"{key}_sd"] * z for key, z in zip("ab", scores, strict=True))
    y = rng.normal(a + b * x, np.hypot(truth["sigma"], truth["scatter"] * x))
    table, line = pd.DataFrame({"site": site, "x": x, "y": y}), calib.formula_model("y ~ a + b * x")
    terms = {"scatter": "x", "group": "site", "varying": ["a", "b"]}
    return truth, calib.fit(table, line, priors=texts, seed=seed, draws=draws, **terms)


CASES = {
    "closed-form": partial(linear, censored=False),
    "censored": partial(linear, censored=True),
    "model2": partial(nonlinear, model="model2"),
    "model3": partial(nonlinear, model="model3"),
    "model4": partial(nonlinear, model="model4"),
    "scatter": partial(nonlinear, model="model4", scatter="loss"),
    "groups": partial(nonlinear, model="model4", group="lab"),
    "formula": formula_with_groups,
}


def calibrate(case, seeds, size):
    """Print each parameter's rank histogram, and return the p-values of uniformity."""
    ranks, untrusted, diverged, start = {}, 0, 0, time.process_time()
    for seed in seeds:
        truth, posterior = CASES[case](seed, size)
        untrusted += not posterior.attrs["trusted"]  # ranked all the same
        diverged += layout.stored(posterior, "diagnostics").get("divergences", 0) > 0
        draws = layout.draws_of(posterior).with_coordinates()
        for name, value in truth.items():
            kept = draws[name][:: len(draws[name]) // KEPT][:KEPT]
            ranks.setdefault(name, []).append(np.count_nonzero(kept < value))
    seconds = time.process_time() - start
    faults = f"{untrusted} not trusted, {diverged} with a divergence"
    print(f"{case}: {len(seeds)} replicates, {faults}, {seconds:.0f} s of CPU")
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
    parser.add_argument("--draws", type=int, default=4000)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    seeds = range(arguments.seed, arguments.seed + arguments.replicates)
    warnings.simplefilter("ignore", datasets.StrandcalWarning)
    p_values = [
        p for case in arguments.cases or CASES for p in calibrate(case, seeds, arguments.draws)
    ]
    limit = 0.05 / len(p_values)
    uniform = min(p_values) >= limit
    print(
        f"{'Uniform' if uniform else 'NOT uniform'}: least p {min(p_values):.4f}, limit {limit:.4f}"
    )
    return 0 if uniform else 1


if __name__ == "__main__":
    sys.exit(main())
