import subprocess
import sys

import matplotlib
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from strandcal import calib, report
from strandcal.common.errors import InputError
from strandcal.report import page, style


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_beta_is_drawn_with_its_band_and_a_true_probability_axis(girder, ax):
    assert report.plot_beta(girder, ax) is ax
    assert line(ax, "β, all draws").get_ydata() == pytest.approx(girder["beta"].values)
    edges = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(edges) == {*girder["beta_lower"].values, *girder["beta_upper"].values}
    (right,) = ax.child_axes
    ticks = dict(
        zip((t.get_text() for t in right.get_yticklabels()), right.get_yticks(), strict=True)
    )
    assert stats.norm.sf(ticks["10⁻³"]) == pytest.approx(1e-3)


def test_a_bound_is_no_part_of_the_line(girder, ax):
    root = girder.to_dataset().copy(deep=True)
    root["beta_bound"][1] = 1
    report.plot_beta(xr.DataTree(root), ax)
    assert np.isnan(line(ax, "β, all draws").get_ydata()).tolist() == [0, 1, 0, 0, 0]
    assert line(ax, "β is at least this").get_xdata().tolist() == [4]
    assert any(list(dot.get_xdata()) == [0] for dot in ax.lines)  # the estimate left alone


def test_section_losses_are_compared_on_the_same_parameters(girder, ax):
    report.plot_section_loss(girder, ax)
    own = line(ax, "uniform loss (this study)").get_ydata()
    assert own == pytest.approx(girder["beta_mean_parameters"].values)


def test_every_tendon_is_drawn_at_its_depth_and_internal_ones_in_the_web(girder, ax):
    report.plot_section(girder, ax)
    x, y = np.concatenate([line.get_xydata() for line in ax.lines]).T
    assert y.tolist() == [1480] * 6 + [1690] * 8
    assert (abs(x) < 350).tolist() == [False] * 6 + [True] * 8
    assert len(set(zip(x, y, strict=True))) == 14


def test_the_band_about_the_fit_is_one_sigma(check, ax):
    report.plot_fit(check, ax)
    sigma = 260.7 * calib.summary(check.posterior).parameters["mean"]["sigma"]
    offsets = [np.diff(line.get_xydata()).mean() for line in ax.lines if line.get_label() == "± σ"]
    assert offsets == pytest.approx([-sigma, sigma], rel=0.03)
    assert sum(len(line.get_xdata()) for line in ax.lines[:-3]) == len(check.specimens)


def test_residuals_need_a_predictor_that_varies(check, ax):
    with pytest.raises(InputError, match="These do: exposure_years, chloride_pct"):
        report.plot_residuals(check, ax, against="rh_pct")


def test_a_prediction_is_solid_only_within_the_tests(posterior, ax):
    prediction = calib.predict(posterior, years=[1, 1.5, 3], chloride_pct=[0.018, 1.8])
    report.plot_prediction(prediction.isel(case=1), ax)
    solid, dashed = (line.get_ydata() for line in ax.lines[:2])
    assert np.isnan(solid).tolist() == [False, False, True]
    assert dashed == pytest.approx(prediction["mean"].values[1])
    assert "1.8% Cl⁻" in ax.get_title("left")


def test_a_report_neither_heeds_nor_changes_matplotlib_settings(tmp_path):
    plain = report.write_report("published:model3", tmp_path / "plain.html").read_bytes()
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        before = dict(dict.items(matplotlib.rcParams))
        assert report.write_report("published:model3", tmp_path).read_bytes() == plain
        assert dict(dict.items(matplotlib.rcParams)) == before


def test_matplotlib_is_imported_only_to_draw():
    code = (
        "import sys; from strandcal.report import *; from strandcal.report import result_page;"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(("top", "series"), [(20, 6), (2500, 3), (1, 12)])
def test_no_label_is_cut_off_a_picture(top, series):
    drawn = []

    def draw(ax):
        for i in range(series):
            ax.plot([0, 1], [0.45 * top, top], label=f"series {i} of this plot")
        drawn.append(style.finish(ax, None, ("Across", "Up")).figure)

    page.picture(draw, style.HALF, "png")
    box = drawn[0].get_tightbbox()
    assert box.min.min() >= 0
    assert (box.max <= style.HALF).all()
