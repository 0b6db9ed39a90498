"""This checkout beside an earlier commit: the CPU time and peak memory of the same girder studies.

    python benchmarks/release.py [COMMIT] [STUDY ...]

Each study runs in a process of its own, on one thread, after a warm-up; the two take turns.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from pathlib import Path

from memory import peak_megabytes

ROOT = Path(__file__).resolve().parents[1]
ONE_BETA = {"years": [20], "compare_section_loss": False, "rank_tendons": False}
ONSET = {"distribution": "lognormal", "mean": 0.005, "cov": 1.3}
STUDIES = {  # the example, its changes, whether it takes the fits, and the repeats
    "findings": ("box-with-findings", {}, True, 1),
    "onset": ("box-with-findings", {"field": {"onset_per_year": ONSET}}, True, 1),
    "plain": ("typical-box", {}, True, 1),
    "localised": ("typical-box", {"strand": {"section_loss": "localised"}}, True, 1),
    "one-beta": ("typical-box", {"analysis": ONE_BETA}, False, 20),
    "sweep": ("pillai-2014", {}, False, 1),
    "sweep-with-fits": ("pillai-2014", {}, True, 1),
}


def measure(name, folder):
    from strandcal import datasets, reliability

    example, changes, fitted, repeats = STUDIES[name]
    study = tomllib.loads(datasets.example_path(example).read_text(encoding="utf-8"))
    for table, keys in changes.items():
        study[table] |= keys
    if "PYTHONPATH" in os.environ and name == "onset":  # the earlier commit is timed without it
        del study["field"]["onset_per_year"]
    fits = sorted(Path(folder).glob("*.nc")) if fitted else []
    short = study["analysis"] | {"years": [15], "rank_tendons": False, "draws": 50}
    reliability.assess(study | {"analysis": short, "sweep": {}}, fits)
    start = time.process_time()
    for _ in range(repeats):
        reliability.assess(study, fits)
    print((time.process_time() - start) / repeats, peak_megabytes())


def compare(commit, names):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(Path(folder, "strandcal"), filter="data")
        ours = os.environ | {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        ours.pop("PYTHONPATH", None)
        theirs = ours | {"PYTHONPATH": folder}

        def python(environment, *arguments):
            command = [sys.executable, *map(str, arguments)]
            return subprocess.run(command, env=environment, capture_output=True, check=True).stdout

        for model in ("model2", "model3", "model4"):
            table = ROOT / "datasets" / "tables" / f"synthetic-{model}.csv"
            out = Path(folder, f"{model}.nc")
            python(theirs, "-m", "strandcal.cli", "fit", table, "--model", model, "--out", out)
        for environment in (theirs, ours):  # so that no memory is the compiler's
            python(environment, __file__, "--measure", "findings", folder)
            python(environment, __file__, "--measure", "one-beta", folder)
        for name in names:
            (before, old), (now, new) = (
                map(float, python(environment, __file__, "--measure", name, folder).split())
                for environment in (theirs, ours)
            )
            times = f"{before:6.2f} s → {now:6.2f} s ({now / before:.2f} ×)"
            print(f"{name:16} {times}  {old:.0f} MB → {new:.0f} MB", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    else:
        compare(sys.argv[1] if sys.argv[1:] else "49d48b7", sys.argv[2:] or STUDIES)
