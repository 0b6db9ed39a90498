import os
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest

from strandcal import calib, datasets, reliability
from strandcal.common import outputs
from strandcal.datasets import InputError
from strandcal.reliability import inventory


@pytest.fixture
def folder(tmp_path, box_text):
    folder = tmp_path / "bridges"
    folder.mkdir()
    for name, factor in {"a": 2.9, "b": 3.2, "c": 2.0, "=d": 3.05}.items():
        (folder / f"{name}.toml").write_text(
            box_text.replace("3.01", str(factor)), encoding="utf-8"
        )
    return folder


def redone(table):
    return sorted(table["study"][~table["reused"]])


def test_ranks_bridges_and_goes_on_past_a_bad_study(cli, folder, tmp_path):
    (folder / "bad.toml").write_text('kind = "segmental-girder"')
    ran = cli("batch", folder, "--out", tmp_path / "out")
    assert ran.status == 2
    assert "bad.toml" in ran.err
    ranking = pd.read_csv(tmp_path / "out" / "ranking.csv")
    assert list(ranking["study"]) == ["b.toml", "'=d.toml", "a.toml", "c.toml", "bad.toml"]
    assert list(ranking["year_text"][3:4]) == ["> 40"]
    assert ranking["rank"].isna().tolist() == [False] * 4 + [True]
    alone = reliability.assess(folder / "a.toml")
    assert reliability.load_result(tmp_path / "out" / "a").identical(alone)
    assert cli("batch", folder, "--out", tmp_path / "out", "--json").json["bridges"][0]["rank"] == 1


def test_an_older_bridge_has_fewer_years_left(folder, tmp_path):
    with (folder / "a.toml").open("a") as study:
        study.write("current_year = 35\n")
    assert reliability.batch(folder, tmp_path / "out")["study"][0] == "a.toml"


def test_resumes_and_redoes_only_what_changed(folder, tmp_path):
    out, table = tmp_path / "out", datasets.example_path("synthetic-NV")
    calib.fit(table, "NV", out=folder / "nv.nc")
    text = (folder / "c.toml").read_text(encoding="utf-8").replace("published:model3", "nv.nc")
    (folder / "c.toml").write_text(text + "draws = 2\n", encoding="utf-8")

    def interrupt(label, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reliability.batch(folder, out, progress=interrupt)
    assert redone(reliability.batch(folder, out)) == ["b.toml", "c.toml"]
    assert redone(reliability.batch(folder, out)) == []
    calib.fit(table, "NV", out=folder / "nv.nc", seed=1)
    (out / "a" / "result.nc").write_bytes(b"damaged")
    with (folder / "b.toml").open("a") as study:
        study.write("current_year = 0\n")
    assert redone(reliability.batch(folder, out)) == ["a.toml", "b.toml", "c.toml"]


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_identical_numbers(folder, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    calib.fit(datasets.example_path("synthetic-AV"), "AV", out=folder / "av.nc")
    text = (folder / "a.toml").read_text(encoding="utf-8").replace("published:model4", "av.nc")
    for i in range(4):
        (folder / f"e{i}.toml").write_text(f"{text}draws = {20 + 10 * i}\n", encoding="utf-8")
    local = reliability.batch(folder, tmp_path / "local")

    # Relative paths mean nothing in the workers' own folder, as on a machine with another disk.
    monkeypatch.chdir(tmp_path)
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp://", dashboard_address=None, silence_logs=50
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        options = ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        workers = [
            subprocess.Popen(
                [*command, *options, f"--name={i}"], cwd=elsewhere, stderr=subprocess.DEVNULL
            )
            for i in range(2)
        ]
        killed = []

        def kill_a_busy_worker(label, done, total):
            busy = [w.name for w in list(cluster.scheduler.workers.values()) if w.processing]
            if done >= 1 and busy and not killed:
                killed.append(workers[int(busy[0])])
                os.kill(killed[0].pid, getattr(signal, "SIGKILL", signal.SIGTERM))

        try:
            with distributed.Client(cluster) as client:
                client.wait_for_workers(2, timeout=120)
            remote = reliability.batch(
                "bridges",
                "remote",
                scheduler=cluster.scheduler_address,
                progress=kill_a_busy_worker,
            )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert killed
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    for name in ("e3", "b"):
        here, there = (
            reliability.load_result(tmp_path / side / name) for side in ("local", "remote")
        )
        assert there.identical(here)


def test_a_bridge_that_starts_below_its_target_has_no_years_left(folder, tmp_path, box_text):
    (folder / "late.toml").write_text(box_text.replace("[0, 20, 40]", "[60, 70]"), encoding="utf-8")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "c").write_text("a file in the way of that bridge's folder")
    table = reliability.batch(folder, tmp_path / "out")
    assert (table["study"][0], table["years_left"][0]) == ("late.toml", 0)
    assert "demand_factor" in table["caveats"][0]
    assert "cannot be written" in table.set_index("study")["message"]["c.toml"]


def test_below_target_comes_first_by_beta_today(cli, tmp_path, box_text):
    """The bridge that has just lost its tendons has the fewest years below target."""
    today = box_text.replace("[0, 20, 40]", "[0, 20, 39, 40]") + "current_year = 40\n"
    snapped = today.replace("3.01", "2.0").replace(
        "[[tendons]]\n", "[[tendons]]\nbroken_strands = 12\nbroken_year = 40\n"
    )
    lenient = re.sub(r"target_betas = .*", "target_betas = [0.5]", today)
    for name, text in {"slow": today, "snapped": snapped, "lenient": lenient}.items():
        (tmp_path / f"{name}.toml").write_text(text, encoding="utf-8")
    ran = cli("batch", tmp_path, "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "ranking.csv")
    assert list(table["study"]) == ["snapped.toml", "slow.toml", "lenient.toml"], ran
    assert table["years_left"][0] > table["years_left"][1]
    assert list(table["below_target"]) == [True, True, False]
    beta = float(reliability.load_result(tmp_path / "out" / "slow")["beta"].sel(time=40))
    assert table["beta_today"][1] == pytest.approx(beta)
    assert f"{beta:.2f}" in ran.out
    assert "different targets (0.5 for lenient.toml; 3.5 for 2 bridges)" in ran.err


def test_keeps_a_users_files_and_lets_one_run_in(folder, tmp_path, monkeypatch):
    out = tmp_path / "out"
    for name in ("b", "c", "=d"):
        (folder / f"{name}.toml").unlink()
    (out / "a").mkdir(parents=True)
    for name in ("ranking.csv", "a/result.csv"):
        (out / name).write_text("bridge,score\nA,3\n")
    with pytest.raises(InputError, match="not a ranking"):
        reliability.batch(folder, out)
    (out / "ranking.csv").unlink()
    assert "was kept" in reliability.batch(folder, out)["message"][0]
    assert redone(reliability.batch(folder, out, force=True)) == ["a.toml"]
    with outputs.locked(out), pytest.raises(InputError, match="another run"):
        reliability.batch(folder, out)
    monkeypatch.setattr(inventory, "identity", lambda: "the same version, with other code")
    assert redone(reliability.batch(folder, out)) == ["a.toml"]


@pytest.fixture
def dask(tmp_path):
    """Starts a scheduler or a worker on this machine, and ends them after the test."""
    pytest.importorskip("distributed")
    started, file = [], tmp_path / "scheduler.json"

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host=127.0.0.1"]
        command += ["--no-dashboard", f"--scheduler-file={file}", *options]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return started[-1]

    def cluster(*worker_options):
        scheduler = start("scheduler", "--port=0", "--dashboard-address=127.0.0.1:0")
        start("worker", "--nthreads=1", "--no-nanny", *worker_options)
        import distributed

        with distributed.Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            return scheduler, client.scheduler.address

    yield cluster
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_lost_scheduler_leaves_the_ranking_so_far(cli, dask, folder, tmp_path, monkeypatch):
    scheduler, address = dask()
    monkeypatch.setattr("strandcal.reliability.cluster._PATIENCE_S", 3)
    keep = inventory._keep

    def keep_and_lose_the_scheduler(*arguments):
        scheduler.kill()
        scheduler.wait()
        return keep(*arguments)

    monkeypatch.setattr(inventory, "_keep", keep_and_lose_the_scheduler)
    ran = cli("batch", folder, "--out", tmp_path / "out", "--scheduler", address)
    assert (ran.status, ran.err.count("was lost"), "Traceback" in ran.err) == (3, 1, False)
    statuses = pd.read_csv(tmp_path / "out" / "ranking.csv")["status"]
    assert list(statuses) == ["ok", *["not assessed"] * 3]
    assert len(redone(reliability.batch(folder, tmp_path / "out"))) == 3


@pytest.mark.slow
def test_a_worker_without_strandcal_is_named(cli, dask, folder, tmp_path):
    (tmp_path / "hide.py").write_text("import sys\nsys.modules['strandcal'] = None\n")
    _, address = dask("--preload=hide.py")
    ran = cli("batch", folder, "--out", tmp_path / "out", "--scheduler", address)
    assert (ran.status, "has no strandcal" in ran.err) == (2, True)
