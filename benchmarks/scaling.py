"""How `assess` and `batch` grow: ten times the strands, years, draws and bridges.

    python benchmarks/scaling.py

Each `assess` runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import tempfile
import time
import tomllib
from pathlib import Path

from distributed import LocalCluster
from memory import peak_megabytes

from strandcal import calib, datasets, reliability

TEXT = datasets.example_path("typical-box").read_text(encoding="utf-8")


def assess(posterior, strands=1, years=1, draws=1):
    study = tomllib.loads(TEXT)
    reliability.assess(study | {"analysis": {"years": [20]}})
    for tendon in study["tendons"]:
        tendon["count"] *= strands
    for key in ("flange_width_mm", "web_width_mm"):
        study["girder"][key] *= strands
    study["loads"]["demand_factor"] *= strands
    study["analysis"]["years"]["step"] /= years
    start = time.perf_counter()
    reliability.assess(study, posterior, draws=1000 * draws)
    return time.perf_counter() - start, peak_megabytes()


def sizes(posterior):
    base = None
    for larger in (None, "strands", "years", "draws"):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, memory = pool.apply(assess, [posterior], {larger: 10} if larger else {})
        base = base or seconds
        label = f"10 × the {larger}" if larger else "238 strands, 76 years, 1,000 draws"
        print(f"{label:36} {seconds:6.1f} s {seconds / base:5.1f}× {memory:6.0f} MB", flush=True)


def inventory(folder, posterior, count, address):
    bridges = folder / f"bridges-{count}"
    bridges.mkdir()
    text = TEXT.replace("published:model4", posterior.as_posix())
    text += "compare_section_loss = false\nrank_tendons = false\n"
    for i in range(count):
        study = text.replace("= 3.01", f"= {2.8 + 0.4 * i / count}")
        (bridges / f"{i}.toml").write_text(study, encoding="utf-8")
    tables = []
    for label, out, scheduler in (
        ("local", "a", None),
        ("two dask workers", "b", address),
        ("resumed", "a", None),
    ):
        start = time.perf_counter()
        table = reliability.batch(bridges, folder / f"{out}-{count}", scheduler=scheduler)
        seconds = time.perf_counter() - start
        tables.append(table.drop(columns="reused"))
        same = "identical" if tables[-1].equals(tables[0]) else "DIFFERENT"
        print(
            f"{count:4} bridges, {label:18} {seconds:6.1f} s {seconds / count:6.3f} s each, {same}",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "model4.nc"
        calib.fit(datasets.example_path("synthetic-model4"), "model4", out=path, draws=2500)
        sizes(path)
        with LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            for bridges in (4, 40):
                inventory(Path(name), path, bridges, cluster.scheduler_address)
