"""Diagnostics, time and memory of `fit` on synthetic tables of several sizes.

    python benchmarks/fitting.py [--seeds 5] [diagnostics] [processes] [scaling] [design]

Whole processes are timed beside a closed-form fit, once their caches are filled, in as many rounds
as there are seeds. The exit status is 1 if a fit fails its diagnostics.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from strandcal import calib, datasets
from strandcal.models import strand

SIZES = (60, 120, None, 1000, 2500)  # None is the bundled size


def diagnostics(seeds):
    print("model   rows  trusted  max R̂  min ESS  divergences  attempts  median CPU (s)")
    passed = True
    for model in ("model2", "model3", "model4"):
        for size in SIZES:
            runs, seconds = [], []
            for seed in range(seeds):
                table = datasets.synthetic_table(model, size=size, seed=seed)
                start = time.process_time()
                runs.append(calib.summary(calib.fit(table, model, seed=seed)))
                seconds.append(time.process_time() - start)
            found = {key: [run.diagnostics[key] for run in runs] for key in runs[0].diagnostics}
            trusted = sum(run.trusted for run in runs)
            passed &= trusted == seeds
            print(
                f"{model} {len(table):5}  {trusted:3}/{seeds:<3}  {max(found['r_hat']):.3f}  "
                f"{min(found['ess_bulk']):7.0f}  {sum(found['divergences']):11}  "
                f"{np.mean(found['attempts']):8.1f}  {np.median(seconds):14.1f}",
                flush=True,
            )
    return passed


def _timed(command):
    """The wall and CPU seconds of a strandcal command."""
    before, start = os.times(), time.perf_counter()
    arguments = [sys.executable, "-m", "strandcal.cli", *map(str, command)]
    subprocess.run(arguments, check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def processes(rounds):
    """Times swing from run to run, so each is divided by that of its own round's closed form."""
    with tempfile.TemporaryDirectory() as folder:
        commands = {}
        for model in ("AV", "model2", "model4"):
            table, out = datasets.example_path(f"synthetic-{model}"), Path(folder, f"{model}.nc")
            commands[f"fit --model {model}"] = ("fit", table, "--model", model, "--out", out)
        commands["check --out, of AV"] = (
            "check",
            Path(folder, "AV.nc"),
            "--out",
            Path(folder, "c"),
        )
        commands["demo"] = ("demo", "--out", Path(folder, "demo"))
        times = [[_timed(command) for command in commands.values()] for _ in range(rounds + 1)]
    wall, cpu = np.transpose(times[1:])  # the first round fills the caches
    extras = "installed, which slows every netCDF file" if find_spec("dask") else "not installed"
    print(f"Medians of {rounds} rounds. dask is {extras}.")
    print("process                 wall (s)  CPU (s)  wall / the closed form's (least to most)")
    for name, seconds, busy in zip(commands, wall, cpu, strict=True):
        least, ratio, most = np.quantile(seconds / wall[0], [0, 0.5, 1])
        print(
            f"{name:23}{np.median(seconds):9.1f}{np.median(busy):9.1f}"
            f"{ratio:9.1f} ({least:.1f} to {most:.1f})"
        )
    return True


def _measured(function, *arguments):
    tracemalloc.start()
    start = time.process_time()
    result = function(*arguments)
    cost = f"{time.process_time() - start:9.1f}{tracemalloc.get_traced_memory()[1] / 1e6:9.0f}"
    tracemalloc.stop()
    return result, cost


def scaling(_):
    print("AV rows    fit (s)     (MB) check (s)     (MB)")
    calib.check(calib.fit(datasets.synthetic_table("AV"), "AV"))  # imports
    for size in (300, 3000, 30_000):
        posterior, cost = _measured(calib.fit, datasets.synthetic_table("AV", size=size), "AV")
        print(f"{size:9}{cost} {_measured(calib.check, posterior)[1]}", flush=True)
    return True


def _capacities(posterior, row):
    theta = calib.export(posterior).iloc[:, :5].to_numpy().T
    return strand.model4_mean(theta, row)


def design(seeds):
    """100 options beside one fit, and three of them against real refits on simulated tests."""
    table = datasets.synthetic_table("model4")
    bridge = {"exposure_years": 30.0, "chloride_pct": 0.018, "wet_fraction": 0.17}
    years, chloride = np.meshgrid(np.linspace(0.5, 5, 10), np.geomspace(0.006, 1.8, 10))
    options = pd.DataFrame({"exposure_years": years.ravel(), "chloride_pct": chloride.ravel()})
    options, seconds = options.assign(wet_fraction=0.5, specimens=10), []
    for _ in range(seeds + 1):
        times = [time.process_time()]
        posterior = calib.fit(table, "model4")
        for budget in (None, 100):
            times.append(time.process_time())
            ranking = calib.design(posterior, options, pd.DataFrame([bridge]), budget=budget)
        seconds.append(np.diff([*times, time.process_time()]))
    fit, alone, mixed = np.median(seconds[1:], axis=0)
    print(f"100 options take {alone / fit:.2f} fits of {fit:.1f} s; with a mix, {mixed / fit:.2f}.")
    print("years  chloride  sd_ratio  by refits")
    rng, now, count = np.random.default_rng(0), _capacities(posterior, bridge).var(), 8 * seeds
    for _, test in ranking.iloc[[0, 50, 80]].iterrows():
        means, sigma = _capacities(posterior, test), calib.export(posterior)["sigma"]
        rows, ratios = pd.DataFrame([test[list(bridge)]] * 10).reset_index(drop=True), []
        for draw in np.argsort(means)[(np.arange(count) * 2 + 1) * len(means) // (2 * count)]:
            results = np.maximum(260.7 * rng.normal(means[draw], sigma[draw], 10), 0)
            batch = rows.assign(capacity_kN=results, void_type="BV", muts_kN=260.7)
            ratios.append(
                _capacities(
                    calib.fit(pd.concat([table, batch], ignore_index=True), "model4", draws=800),
                    bridge,
                ).var()
                / now
            )
        ratio = np.mean(ratios) ** 0.5
        print(
            f"{test['exposure_years']:5.1f}{test['chloride_pct']:10.3f}{test['sd_ratio']:10.3f}"
            f"{ratio:7.3f} ± {np.std(ratios) / count**0.5 / (2 * ratio):.3f}",
            flush=True,
        )
    return True


def main():
    parts = {part.__name__: part for part in (diagnostics, processes, scaling, design)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", datasets.StrandcalWarning)
    results = [parts[name](arguments.seeds) for name in arguments.parts or parts]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
