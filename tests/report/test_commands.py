import hashlib
import shlex

import pandas as pd
import pytest

from strandcal import calib, datasets, reliability, report
from strandcal.common.errors import InputError

WIRE = """
kind = "stress-corrosion"
[wire]
diameter_mm = 11.2
stress_MPa = { distribution = "normal", mean = 1020, cov = 0.1 }
threshold_MPa_sqrt_m = { posterior = "published:PV", parameter = "theta1", scale = 50 }
pit_shape_ratio = 0.75
[corrosion]
initiation_years = 0
current_density_uA_cm2 = { distribution = "lognormal", mean = 3, cov = 0.2 }
pitting_factor = 4
[analysis]
years = [2, 4, 6, 8]
method = "form"
"""


def test_assess_compares_with_the_folder_it_overwrites(cli, read, posterior, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my wire.toml").write_text(WIRE)
    calib.save(posterior, "new.nc")
    old = reliability.assess("my wire.toml", out="out", draws=4)
    options = ["--posterior", "new.nc", "--earlier", "out", "--draws", 4, "--seed", 3]
    assert cli("assess", "my wire.toml", "--out", "out", *options).status == 0
    new, page = reliability.load_result("out"), read(tmp_path / "out" / "report.html")
    before, after = (float(result["beta"][-1]) for result in (old, new))
    shown = [cell.replace("−", "-") for cell in page.row("β in year 8")[1:]]
    assert shown == [f"{before:.2f}", f"{after:.2f}", f"{after - before:+.2f}"]
    assert "in place of published:PV" in page.sections["What changed"]
    assert page.row("--seed") == ["--seed", "0", "3"]

    # The command at the foot of the report gives the same numbers.
    closing = page.sections["To rerun it"]
    assert cli(*shlex.split(closing[: closing.index("rerun") + 5])[1:]).status == 0
    assert reliability.load_result("rerun")["beta"].equals(new["beta"])


def test_an_earlier_result_of_another_kind_is_refused_before_any_work(cli, girder, tmp_path):
    girder.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    wire = datasets.example_path("scc-wire")
    ran = cli("assess", wire, "--out", tmp_path, "--earlier", tmp_path)
    assert (ran.status, "earlier result is of a segmental-girder" in ran.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["result.nc"]


def test_check_writes_the_report_of_a_fit(cli, read, posterior, check, tmp_path):
    calib.save(posterior, file := tmp_path / "fit.nc")
    assert cli("check", file, "--out", tmp_path).status == 0
    page = read(tmp_path / "report.html")
    assert page.sections["The verdict"].startswith(f" {check.verdict}")
    summary = calib.summary(posterior)
    _, mean, sd, _, _, link, *_ = (cell.replace("−", "-") for cell in page.row("θ2"))
    expected = summary.parameters.loc["theta2"]
    assert [float(mean), float(sd)] == pytest.approx([expected["mean"], expected["sd"]], rel=5e-3)
    assert link == f"{summary.correlation['theta1']['theta2']:.2f}"
    assert page.row(check.influential["specimen"].iloc[0])
    for path in (file, datasets.example_path("synthetic-PV")):
        assert hashlib.sha256(path.read_bytes()).hexdigest() in page.sections["To rerun it"]
    assert len(page.plots) == 7
    assert all("Synthetic data" in plot for plot in page.plots)


def test_update_reports_what_moved_and_a_conflict(cli, read, tmp_path):
    rows = {"specimen": ["<b>", "$x$", "=SUM(A1)"], "capacity_kN": [150, 160, 155]}
    rows |= {"exposure_months": 12, "chloride_pct": 0.018, "void_type": "PV"}
    pd.DataFrame(rows).to_csv(table := tmp_path / "new.csv", index=False)
    assert cli("update", "published:PV", table, "--report", tmp_path / "r.html").status == 0
    page = read(tmp_path / "r.html")
    assert "conflicts with the old posterior" in page.sections["What limits it"]
    assert page.row("θ1")[1] == "1.108"  # the published mean, before
    assert page.row("1. published")[1] == "published:PV"
    assert page.row("<b>")[1] == "150"
    assert "ynthetic" not in page.text


def test_a_model_of_ones_own_keeps_its_column_names(page_of):
    x = [float(i % 7) for i in range(28)]
    table = pd.DataFrame({"$x$": x, "<b>": [v + (i * 37 % 11) / 10 for i, v in enumerate(x)]})
    model = calib.linear_model("<i>", response="<b>", terms=lambda t: [1, t["$x$"]])
    page = page_of(calib.fit(table, model, draws=400))
    assert "Observed <b>" in page.plots[0]
    assert any("$x$" in plot for plot in page.plots)
    assert not page.tags & {"b", "i"}


def test_a_report_never_overwrites_another_kind_of_file(cli, posterior, tmp_path):
    (table := tmp_path / "lab.csv").write_text("kept")
    ran = cli("fit", datasets.example_path("synthetic-PV"), "--model", "PV", "--report", table)
    assert (ran.status, ran.out, table.read_text()) == (2, "", "kept")
    with pytest.raises(InputError, match="go with the result"):
        report.write_report(posterior, tmp_path, earlier=tmp_path)


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("txt", None)]
)
def test_predict_saves_its_plot(cli, tmp_path, suffix, start):
    plot = tmp_path / f"capacity.{suffix}"
    ran = cli("predict", "published:PV", "--at", 2, "--chloride-pct", 0.018, "--plot", plot)
    assert ran.status == (0 if start else 2)
    assert plot.read_bytes().startswith(start) if start else not plot.exists()
