"""How often `check` fails the very model that made the data.

    python benchmarks/false_alarms.py [--tables 100] [--seed 0] [--grid] [CASE ...]

Each table has 60 specimens about a line, and is fitted and checked as a user would. A table of
nothing but groups of one cannot be fitted, so "groups-of-1" has 40 single specimens and 10 pairs.
With --grid, the groups-of cases draw their posteriors from a grid in place of NUTS. That is far
quicker, and leaves out the tables that fail because the sampler does.
"""

import argparse
import time
import warnings
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import stats

from strandcal import calib
from strandcal.calib.posterior.draws import Draws
from strandcal.calib.sampler import convergence

SPECIMENS = 60
LINE = "force ~ a + b * years"
CASES = {
    "plain": {},
    "censored": {"censored": True},
    "growing-scatter": {"growing": True},
    **{f"groups-of-{size}": {"size": size} for size in (1, 2, 5, 20)},
    "all-three": {"size": 5, "censored": True, "growing": True},
}


def sound_table(rng, size=0, censored=False, growing=False):
    """A table, and the options of `fit` that describe it."""
    years, options = rng.uniform(0, 8, SPECIMENS), {}
    force = 260 - 2 * years + rng.normal(0, np.hypot(2, 0.6 * years * growing))
    table = pd.DataFrame({"years": years, "force": force})
    if growing:
        options["scatter"] = "years"
    if size:
        rows = np.arange(SPECIMENS)
        table["coil"] = rows // size if size > 1 else np.where(rows < 20, rows // 2, rows)
        table["force"] += rng.normal(0, 4, SPECIMENS)[table["coil"]]
        options |= {"group": "coil", "varying": "a"}
    if censored:  # about a quarter
        table["censoring"] = np.where(table["force"] > 256, "lower", "")
        table["force"] = table["force"].clip(upper=256)
    return table, options


def sample_on_grid(problem, size, seed, progress):
    """σ and a_sd from a grid, under the default priors; given those, the rest is normal."""
    data, rng, groups = problem.specimens, np.random.default_rng(seed), tuple(problem.groups)
    y, design = data.observed, np.c_[np.ones(len(data)), data.x["years"]]
    member = (data.groups("coil")[:, None] == np.array(groups, object)).astype(float)
    shares, basis = np.linalg.eigh(member @ member.T)  # in which the rows are independent
    x, z = basis.T @ design, basis.T @ (y - y.mean())
    axes = np.geomspace(0.3, 12, 70), np.linspace(0.02, 8, 60) ** 1.7
    sigma, spread = (values.ravel() for values in np.meshgrid(*axes))
    weight = 1 / (sigma[:, None] ** 2 + spread[:, None] ** 2 * shares.clip(0))
    precision, moment = np.einsum("gi,ij,ik->gjk", weight, x, x), weight @ (x * z[:, None])
    centre = np.linalg.solve(precision, moment[..., None])[..., 0]
    misfit = weight @ z**2 - (centre * moment).sum(1)
    log_mass = (np.log(weight).sum(1) - np.linalg.slogdet(precision)[1] - misfit) / 2
    log_mass += stats.t.logpdf(spread / y.std(), 4) + np.log(spread) * 0.7 / 1.7  # cell widths
    mass = np.exp(log_mass - log_mass.max())
    at = rng.choice(len(mass), size, p=mass / mass.sum())
    root = np.linalg.cholesky(np.linalg.inv(precision))[at]
    theta = centre[at] + (root @ rng.normal(size=(size, 2, 1)))[..., 0] + [y.mean(), 0]
    variance = 1 / (member.sum(0) / sigma[at, None] ** 2 + 1 / spread[at, None] ** 2)
    offset = variance * ((y - theta @ design.T) @ member) / sigma[at, None] ** 2
    offset += variance**0.5 * rng.normal(size=variance.shape)
    values = {"a": theta[:, 0], "b": theta[:, 1], "sigma": sigma[at], "a_sd": spread[at]}
    draws = Draws(problem.model, values, groups, {"a_offset": offset})
    statistics = {"diverging": np.zeros(size, bool)}
    return SimpleNamespace(draws=draws, diagnosis="", diagnostics={}, statistics=statistics)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--tables", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--grid", action="store_true")
    arguments = parser.parse_args()
    if arguments.grid:
        convergence.sample = sample_on_grid
        arguments.cases = [case for case in arguments.cases if case.startswith("groups-of")]
    warnings.simplefilter("ignore")
    for case in arguments.cases:
        start, failed, topics = time.process_time(), 0, Counter()
        for seed in range(arguments.seed, arguments.seed + arguments.tables):
            table, options = sound_table(np.random.default_rng(seed), **CASES[case])
            result = calib.check(calib.fit(table, LINE, seed=seed, **options), seed=seed)
            failed += not result.passed
            topics.update(f.topic for f in result.findings if f.level == "problem")
        seconds = time.process_time() - start
        print(f"{case}: {failed} of {arguments.tables} fail {dict(topics)}, {seconds:.0f} CPU s")


if __name__ == "__main__":
    main()
