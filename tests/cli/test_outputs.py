"""A command replaces only its own kind of file, and a folder never mixes two runs."""

import os
import signal
import sys
import threading
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from strandcal import calib, datasets, reliability, report
from strandcal.common import files, outputs
from strandcal.datasets import InputError
from strandcal.reliability.results.result import table

TABLE = datasets.example_path("synthetic-PV")
RELEASED = Path(__file__).parents[1] / "released" / "3d8d5f9"
LAB = "specimen,sigma,mean\nS1,1860,2\n"
WIRE = """
kind = "stress-corrosion"
[wire]
diameter_mm = 11.2
stress_MPa = { distribution = "normal", mean = 1020, cov = 0.1 }
threshold_MPa_sqrt_m = 50
pit_shape_ratio = 0.75
[corrosion]
initiation_years = 0
current_density_uA_cm2 = { distribution = "lognormal", mean = 3, cov = 0.2 }
pitting_factor = 4
[analysis]
years = [2, 4, 6, 8]
method = "form"
"""
PREDICT = ("predict", "published:PV", "--at", 2, "--chloride-pct", 0.018)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wire.toml").write_text(WIRE)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (("fit", TABLE, "--model", "PV", "--draws", 100, "--out"), "lab.csv"),
        (("update", "published:PV", TABLE, "--draws", 100, "--out"), "lab.nc"),
        (("export", "published:PV", "--out"), "lab.csv"),
        (("export", "published:model3", "--out"), "lab.csv"),
        (("export", "published:PV", "--moments", "--out"), "lab.csv"),
        (("export", "published:PV", "--out"), "lab.json"),
        ((*PREDICT, "--out"), "lab.csv"),
        *(((*PREDICT, "--plot"), f"lab.{form}") for form in ("png", "svg", "pdf")),
    ],
)
def test_a_users_file_is_replaced_only_by_force(cli, command, name):
    Path(name).write_text(LAB)
    ran = cli(*command, name)
    assert (ran.status, "--force" in ran.err, Path(name).read_text()) == (2, True, LAB)
    assert cli(*command, name, "--force").status == 0
    assert Path(name).read_bytes() != LAB.encode()
    assert cli(*command, name).status == 0


def test_draws_of_ones_own_model_are_told_from_a_table_with_the_same_names():
    draws = pd.DataFrame(np.random.default_rng(0).random((5, 3)), columns=["c0", "k", "sigma"])
    draws.to_csv("own.csv", index=False)
    calib.export("published:PV", "own.csv")
    draws.round(3).to_csv("lab.csv", index=False)
    with pytest.raises(InputError, match="not an export"):
        calib.export("published:PV", "lab.csv")
    draws.assign(k=range(5)).to_csv("lab.csv", index=False)  # two columns of formulas
    with pytest.raises(InputError, match="not an export"):
        calib.export("published:PV", "lab.csv")
    wide = pd.DataFrame(np.random.default_rng(0).random((30, 400))).rename(columns={0: "sigma"})
    wide.to_csv("groups.csv", index=False)
    assert outputs.holds(Path("groups.csv"), outputs.EXPORT)


@pytest.mark.parametrize("name", ["result.csv", "result.nc", "report.html"])
def test_a_users_file_in_the_result_folder_is_kept(cli, name):
    files.write_text(f"out/{name}", LAB)
    assert cli("assess", "wire.toml", "--out", "out").status == 2
    assert contents("out") == {name: LAB.encode()}


def test_check_keeps_a_users_table_of_specimens(cli):
    files.write_text("out/specimens.csv", LAB)
    command = ("check", RELEASED / "closed-form.nc", "--out", "out")
    assert cli(*command).status == 2
    assert cli(*command, "--force").status == 0
    outputs.require_folder("out", outputs.CHECK_FILES | outputs.REPORT_FILE)


@pytest.mark.parametrize(
    "kind", ["crack-before-failure", "pitted-girder", "segmental-girder", "stress-corrosion"]
)
def test_every_kind_of_result_is_known_as_ours(kind):
    files.write_csv("result.csv", table(reliability.load_result(RELEASED / f"{kind}.nc")))
    assert outputs.holds(Path("result.csv"), outputs.RESULT_FILES["result.csv"])
    assert outputs.holds(RELEASED / f"{kind}.nc", outputs.RESULT_FILES["result.nc"])


@pytest.mark.parametrize("out", ["wire.toml/below", "x" * 300, "loop"])
def test_a_bad_output_is_found_before_the_input_is_read(cli, out):
    Path("loop").symlink_to("loop")
    for command in (
        ("fit", "none.csv", "--model", "PV"),
        ("assess", "none.toml"),
        ("demo",),
        ("example",),
    ):
        ran = cli(*command, "--out", out)
        assert (ran.status, ran.err.startswith(f"error: {out}")) == (2, True)


def test_a_folder_holds_one_run(cli, monkeypatch):
    assert cli("assess", "wire.toml", "--out", "out").status == 0
    earlier = contents("out")

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(report, "write_report", interrupt)
    assert cli("assess", "wire.toml", "--out", "out", "--seed", 1).status == 130
    assert contents("out") == earlier
    reliability.assess("wire.toml", out="out", seed=1)
    assert set(contents("out")) == {"result.nc", "result.csv"}


def write_run(mark):
    with outputs.staged("out") as stage:
        for name in "abcdef":
            (stage / name).write_text(mark)


def test_ctrl_c_waits_until_all_files_have_moved(monkeypatch):
    write_run("old")
    move = Path.replace

    def interrupted(path, target):
        signal.raise_signal(signal.SIGINT)
        return move(path, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_run("new")
    signal.signal(signal.SIGINT, usual)
    assert contents("out") == dict.fromkeys("abcdef", b"new")


def test_a_second_run_waits_for_the_first():
    write_run("first")
    second = threading.Thread(target=write_run, args=["second"])
    with outputs.locked("out"):
        second.start()
        second.join(0.2)
        assert Path("out/a").read_text() == "first"
    second.join()
    assert contents("out") == dict.fromkeys("abcdef", b"second")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_file_names_that_are_not_utf8(cli):
    name = os.fsdecode("Brücke".encode("latin-1"))
    Path(f"{name}.csv").write_bytes(TABLE.read_bytes())
    fit = ("fit", f"{name}.csv", "--model", "PV", "--draws", 100)
    assert cli(*fit, "--out", f"{name}.nc", "--report", f"{name}.html").status == 0
    tied = '= { posterior = "published:PV", parameter = "theta1", scale = 50 }'
    Path(f"{name}.toml").write_text(WIRE.replace("= 50", tied))
    options = ("--posterior", f"{name}.nc", "--draws", 2, "--out", name)
    assert cli("assess", f"{name}.toml", *options).status == 0
    assert reliability.load_result(name).attrs["title"] == "Brücke"
    assert cli("batch", ".", "--out", "all").status == 0
    assert set(pd.read_csv("all/ranking.csv")["study"]) == {"Brücke.toml", "wire.toml"}


def test_a_huge_foreign_file_is_refused_unread():
    with h5py.File("climate.nc", "w") as file:
        file.create_dataset("x", (10**6, 10**6), np.float64, chunks=(100, 100))
    with pytest.raises(InputError, match="another program"):
        calib.load("climate.nc")


def test_a_sweep_labels_each_rows_interval(cli, monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *_, **__: None)
    tied = '{ posterior = "published:PV", parameter = "theta1", scale = 50 }'
    sweep = f'[sweep]\n"wire.threshold_MPa_sqrt_m" = [50, {tied}]\n'
    Path("wire.toml").write_text(f"{WIRE}target_betas = [3]\n{sweep}")
    ran = cli("assess", "wire.toml", "--out", "out", "--draws", 4)
    assert [line.split()[-1] for line in ran.out.splitlines()[2:4]] == ["sampling", "credible"], ran


def test_a_user_s_steel_table_is_in_the_way_of_a_girder_alone(cli, box_text):
    Path("steel.csv").write_text("grade,price\n")
    Path("girder.toml").write_text(box_text, encoding="utf-8")
    assert cli("assess", "girder.toml", "--out", ".").status == 2
    assert cli("assess", RELEASED / "stress-corrosion.toml", "--out", ".").status == 0
    assert Path("steel.csv").read_text() == "grade,price\n"


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("fit INPUT --model PV --out out/lab.nc", "lab.nc"),
        ("fit INPUT --model PV --report out/lab.html", "lab.html"),
        ("update published:PV INPUT --out out/lab.nc", "lab.nc"),
        ("update INPUT lab.csv --report out/fit.html", "fit.html"),
        ("predict published:PV --table INPUT --out out/cases.csv", "cases.csv"),
        ("predict INPUT --plot out/fit.png", "fit.png"),
        ("export INPUT --out out/fit.csv", "fit.csv"),
        ("check published:PV --table INPUT --out out", "specimens.csv"),
        ("assess INPUT --out out", "result.csv"),
        ("assess wire.toml --posterior INPUT --out out", "result.nc"),
        ("assess wire.toml --earlier INPUT --out out", "report.html"),
    ],
)
def test_not_even_force_replaces_an_input(cli, command, name, link):
    files.write_text(f"out/{name}", LAB)
    if link:
        link(f"out/{name}", "alias")
    ran = cli(
        *command.replace("INPUT", "alias" if link else f"out/../out/{name}").split(), "--force"
    )
    assert (ran.status, "is an input of the same command" in ran.err) == (2, True), ran.err
    assert contents("out") == {name: LAB.encode()}


def test_a_log_is_not_replaced_by_its_own_result_or_by_another_bridges(cli, box_text):
    files.write_text("wire/steel.csv", log := "tendon,year,broken_strands\nwet external,0,0\n")
    single = box_text.replace("count = 3", "count = 1")
    Path("box.toml").write_text(f'findings = "wire/steel.csv"\n{single}', encoding="utf-8")
    assert "is an input" in cli("assess", "box.toml", "--out", "wire", "--force").err
    with pytest.raises(InputError, match="is an input"):
        reliability.assess("box.toml", out="wire", force=True)

    def stop(label, done, total):
        if done:
            raise KeyboardInterrupt

    Path("box.toml").rename("z.toml")
    with pytest.raises(KeyboardInterrupt):  # after the wire, so that the girder takes no time
        reliability.batch(".", ".", force=True, progress=stop)
    assert contents("wire") == {"steel.csv": log.encode()}


@pytest.mark.parametrize(
    "study",
    [
        b'kind = "segmental-girder"\nfindings = "wire/steel.csv"',
        rb"[sweep]" b"\n" rb'finding = ["wire/\u0073teel.csv"]',
        rb'findings = "wire\steel.csv"',
        "findings = “wire/steel.csv”".encode("utf-16"),
        "findings = wire/steel.csv  # Brücke".encode("cp1252"),
    ],
)
def test_the_log_of_an_invalid_study_is_kept_too(study):
    files.write_text("wire/steel.csv", LAB)
    Path("z.toml").write_bytes(study)
    ranking = reliability.batch(".", ".", force=True).set_index("study")
    assert "is an input" in ranking.loc["wire.toml", "message"]
    assert contents("wire") == {"steel.csv": LAB.encode()}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such modes")
def test_batch_keeps_its_rankings_link_and_mode_and_a_posterior_in_a_results_place():
    reliability.batch(".", "out")
    Path("out/ranking.csv").rename("shared.csv").chmod(0o600)
    Path("out/ranking.csv").symlink_to("../shared.csv")
    reliability.batch(".", "out", seed=1)
    assert Path("out/ranking.csv").is_symlink() and not [*Path().glob(".strandcal*")]
    assert Path("shared.csv").stat().st_mode & 0o777 == 0o600
    calib.save("published:PV", "out/wire/result.nc", force=True)
    assert "is not a result" in reliability.batch(".", "out")["message"].item()
