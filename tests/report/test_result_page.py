import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from strandcal import calib, datasets, reliability, report
from strandcal.common.errors import InputError
from strandcal.reliability.results.result import notes, targets
from strandcal.report import rerun
from strandcal.report.cases import Case
from strandcal.report.comparison import changes
from strandcal.report.kinds.answers import answers_of


def test_the_answer_comes_first_then_its_limits_and_last_the_rerun(girder, girder_page):
    titles = list(girder_page.sections)
    assert titles[1:3] == ["The answer", "What limits the answer"]
    assert titles[-1] == "To rerun it"
    answer, limits = (girder_page.sections[title] for title in titles[1:3])
    assert f"β in year 60 {float(girder['beta'].sel(time=60)):.2f} 90% credible band" in answer
    for record in targets(girder):
        figure = f"{record['text']} 90% credible interval {record['interval_text']}"
        assert f"Year β reaches {record['target']:g} {figure}" in answer
    assert "of the band's variance" in answer
    for limit in ("synthetic data", "times the longest", "point values", "demand_factor is 3.01"):
        assert limit in limits


def test_a_segmental_report_has_its_five_plots_and_marks_synthetic_data(girder_page):
    beta, loss, capacity, strands, section = girder_page.plots
    assert {"capacity at the means", "demand at the means"} <= set(capacity)
    assert {"Probability of failure", "target 3.5", "mean parameters"} <= set(beta)
    assert {"uniform loss (this study)", "localised loss"} <= set(loss)
    assert any("tested to" in text for text in strands)
    assert "Depth (mm)" in section
    assert all("Synthetic data" in plot for plot in (beta, loss, strands))


def test_the_rerun_has_inputs_with_units_hashes_seed_and_versions(girder, girder_page):
    assert girder_page.row("girder.span_m") == ["girder.span_m", "30.5", "m"]
    assert girder_page.row("loads.lane_kN_m")[1:] == ["normal, mean 7.3, SD 1.5", "kN/m"]
    assert girder_page.row("analysis.credible_level")[1] == "0.9"  # a default
    closing = girder_page.sections["To rerun it"]
    for source in notes(girder)["posteriors"]:
        assert source["sha256"] in closing
    for fact in (girder.attrs["study_sha256"], "seed 0", f"numpy {np.__version__}"):
        assert fact in closing


@pytest.mark.parametrize(
    ("key", "unit"),
    [
        ("wire.threshold_MPa_sqrt_m", "MPa·√m"),
        ("corrosion.diffusion_mm2_per_year", "mm²/year"),
        ("girder.depth_in", "in"),
        ("sweep.chloride_pct.labels", ""),
        ("loads.lanes", ""),
    ],
)
def test_units_come_from_the_keys(key, unit):
    assert rerun.unit_of(key) == unit


def test_names_stay_text_and_nothing_is_fetched(girder_page):
    assert not girder_page.tags & {"script", "b"}
    assert "<script>alert(1)</script> 橋 \ufffd" in girder_page.text
    legend = " ".join(girder_page.plots[-1])
    for name in ("<b>", "$x$ $^$", "=SUM(A1)", "[red]"):
        assert girder_page.row(name)
        assert f"“{name}”" in legend
    assert all(address.startswith("data:") for address in girder_page.addresses)


def test_unknown_years_bounds_and_distrust_are_said(girder, page_of):
    root = girder.to_dataset().copy(deep=True)
    root["beta"][1:3], root["beta_bound"][1] = [8, np.nan], 1
    root["target_year"][:] = [np.nan, np.inf]
    root.attrs |= {"trusted": 0, "failures": '["The estimator did not converge."]'}
    page = page_of(xr.DataTree(root), earlier=girder)
    answer = page.sections["The answer"]
    assert answer.startswith(" This result cannot be trusted. The estimator did not converge.")
    for figure in ("in year 4 > 8", "reaches 3.5 unknown", "reaches 3.1 > 60"):
        assert figure in answer
    for label in ("β in year 4", "Year β reaches 3.5", "Year β reaches 3.1"):
        assert page.row(label)[-1] == "–"  # no difference is taken with a bound
    marks = {"Synthetic data, NOT TRUSTED", "β is at least this", "no β was found"}
    assert all(marks <= set(plot) for plot in page.plots)


@pytest.mark.parametrize(("built", "change"), [(None, 0), (1990, 3)])
def test_an_earlier_result_is_compared_in_the_same_years(girder, built, change):
    root = girder.to_dataset()
    root = root.assign(target_year=root["target_year"].copy(data=[20.0, 25.0]))
    now = Case.of(xr.DataTree(root.assign(built=1993)))
    earlier = Case.of(xr.DataTree(root.assign(built=built) if built else root))
    table = [*changes(earlier, now, answers_of(now))][1]
    found = {row[0]: row[-1] for row in table.rows}
    assert float(found["Year β reaches 3.5"]) == change
    assert ("β in year 1997" in found) == (not built)


def test_a_failed_check_limits_the_answer(girder, page_of):
    table = datasets.read_table(datasets.example_path("synthetic-PV")).rows.copy()
    table.loc[table.index[40], "capacity_kN"] = 120.0
    fit = calib.fit(table, "PV", draws=400)
    page = page_of(xr.DataTree(girder.to_dataset()), fits=[fit])
    assert "Model PV FAILS the check" in page.sections["What limits the answer"]
    assert "failed its checks" in page.sections[""]
    assert page.row("θ4")


def test_a_sweep_has_a_panel_for_each_level_and_a_row_for_each_case(study, page_of):
    data = study("pillai-2014", years=[0, 20], target_beta_se=0.05)
    data["sweep"]["chloride_pct"] = {"exposure.solution_chloride_pct": [0.006, 1.8]}
    data["sweep"]["wet_dry_tendons"] = {"tendons.wet external.count": [0, 3, 6]}
    result = reliability.assess(data)
    page = page_of(result)
    for plot, level in zip(page.plots, (0.006, 1.8), strict=True):
        assert {f"chloride_pct = {level}", "loading = HS20", "wet_dry_tendons = 6"} <= set(plot)
    for record in targets(result):
        row = page.row(*(str(record[k]) for k in ("loading", "chloride_pct", "wet_dry_tendons")))
        assert row[4 if record["target"] == 3.5 else 5] == record["text"]

    lines = report.plot_sweep(result, Figure().subplots(2))[1].lines
    looks = {
        (line.get_linestyle(), line.get_marker()): line.get_ydata()
        for line in lines
        if line.get_marker() != "None" and len(line.get_xdata()) == 2
    }
    assert len(looks) == 6  # told apart without colour
    expected = result["beta"].sel(loading="HL93", chloride_pct=1.8, wet_dry_tendons=3)
    assert looks["--", "s"] == pytest.approx(expected.values)
    with pytest.raises(InputError, match="Choose chloride_pct"):
        report.plot_beta(result, Figure().add_subplot())
    with pytest.raises(InputError, match="No case has loading = 'HS25'"):
        report.plot_beta(result, case={"loading": "HS25"})


def test_stress_corrosion_from_a_folder_with_years_that_differ_by_case(study, page_of, tmp_path):
    data = study("scc-wire", method="form")
    data["sweep"] = {"span": {"labels": ["$a$", "<b>"], "analysis.years": [[1, 2, 3], [1, 2, 5]]}}
    result = reliability.assess(data, out=tmp_path)
    page = page_of(tmp_path)
    assert {"span = $a$", "span = <b>"} <= set(page.plots[0])
    assert "no β was found" not in page.plots[0]
    assert f"{float(result['beta'].sel(span='<b>', time=1)):.2f}" == page.row("<b>")[1]
    assert {"Service life, span = <b>", "What drives β, span = $a$"} <= set(page.sections)


def test_a_pitted_girder_shows_its_repair(study, page_of):
    result = reliability.assess(study("cfrp-girder", years=[20, 30], method="form"))
    page = page_of(result)
    answer = page.sections["The answer"]
    assert f"Laminate (mm²) {float(result['laminate_area']):.0f}" in answer
    assert "largest shares of the uncertainty" in answer
    for text in ("strengthened, laminate ageing", "Ditlevsen bounds", "Direction cosine"):
        assert any(text in plot for plot in page.plots)


def test_crack_before_failure_shows_both_sections(study, page_of, ax):
    result = reliability.assess(study("robustness-b20", samples=256, years=[0, 10, 20]))
    page = page_of(result)
    hogging = result.to_dataset().sel(section="hogging", condition="damaged")
    assert f"k_RED, hogging {float(hogging['k_red']):.2f}" in page.sections["The answer"]
    assert "cracked while intact" in page.sections["The answer"]
    assert page.row("Ultimate moment (kN·m)")[-1] == f"{float(hogging['ultimate_moment']):,.0f}"
    assert len(page.plots) == 6
    with pytest.raises(InputError, match="no β"):
        report.plot_beta(result, ax)
    with pytest.raises(InputError, match="no group geometry"):
        report.plot_section(result, ax)
