import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from strandcal import calib
from strandcal.calib.model import definition, specimens
from strandcal.datasets import StrandcalWarning

LINE = "ratio ~ a + b * loss"


@pytest.fixture(scope="module")
def tests():
    loss = np.repeat([0.0, 5, 10, 15, 20], 8)
    ratio = 1 - 0.024 * loss + np.random.default_rng(0).normal(0, 0.04, 40)
    return pd.DataFrame({"loss": loss, "ratio": np.minimum(ratio, 0.88)})


def marked(tests, header, run_out, failure):
    return tests.assign(**{header: [run_out if r == 0.88 else failure for r in tests["ratio"]]})


def selected(table, text=LINE):
    model = definition.for_table(calib.formula_model(text), list(table), {}, "")
    batch = specimens.select(table, model)
    return batch.specimens.bound, [n.text for n in batch.notices if n.level == "caution"]


@pytest.mark.slow
def test_run_outs_give_the_censored_maximum_likelihood_slope(tests):
    def misfit(p):
        law = stats.norm(p[0] + p[1] * tests["loss"], np.exp(p[2]))
        return -np.where(tests["ratio"] == 0.88, law.logsf(0.88), law.logpdf(tests["ratio"])).sum()

    best = optimize.minimize(misfit, [1, -0.02, -3], method="Nelder-Mead").x
    posterior = calib.fit(marked(tests, "runout", "yes", "no"), LINE)
    slope = calib.summary(posterior).parameters.loc["b"]
    assert slope["mean"] == pytest.approx(best[1], abs=slope["sd"] / 3)
    assert np.polyfit(tests["loss"], tests["ratio"], 1)[0] > best[1] + 2 * slope["sd"]


@pytest.mark.parametrize(
    ("header", "run_out", "failure", "side"),
    [
        ("Run-out (Y/N)", "Y", "", 1),
        ("runout", 1, 0, 1),
        ("is_runout", True, False, 1),
        ("tested_to_failure", 0, 1, 1),
        ("cens", "right", "none", 1),
        ("cens", "left", "none", -1),
        ("nondetect", "x", "-", -1),
        ("status", "censored", "failed", 1),
        ("Remarks", "run-out", "", 1),
    ],
)
def test_plain_marks_are_read(tests, header, run_out, failure, side):
    bound, warnings = selected(marked(tests, header, run_out, failure))
    assert (bound.tolist(), warnings) == ((side * (tests["ratio"] == 0.88)).tolist(), [])


@pytest.mark.parametrize(
    ("header", "run_out", "failure"),
    [
        ("status", 0, 1),
        ("status", 1, 2),
        ("cens", 1, 0),
        ("cens", -1, 0),
        ("event", False, True),
        ("Failed?", "no", "yes"),
        ("runout (0 = yes)", 0, 1),
        ("runout", "✓", ""),
        ("outcome", "", "failed"),
        ("remark", "stopped: did not fail", "at the grip"),
    ],
)
def test_marks_that_could_mean_either_get_a_warning(tests, header, run_out, failure):
    table = marked(tests, header, run_out, failure)
    bound, (warning,) = selected(table)
    assert not bound.any()
    assert header in warning and "tested_to_failure" in warning
    assert selected(table.assign(censoring=np.where(table["ratio"] == 0.88, ">", "")))[1] == []


def test_other_columns_are_left_alone(tests):
    others = tests.assign(
        side=["left", "right"] * 20,
        status="ok",
        wires=["broken", "unbroken"] * 20,
        failure_mode=[1, 2] * 20,
        coated=[0, 1] * 20,
    )
    for bound, warnings in (
        selected(others.assign(**{"Runout (mm)": np.arange(40) / 10})),
        selected(marked(tests, "runout", 1, 0), f"{LINE} + c * runout"),
    ):
        assert (bound.any(), warnings) == (False, [])


def test_one_mark_is_not_taken_for_all_results_side_by_side(tests):
    wide = tests.rename(columns={"ratio": "ratio 1"}).assign(**{"ratio 2": 0.5, "runout": 1})
    bound, (warning,) = selected(wide)
    assert not bound.any() and "which of several" in warning


def test_the_warning_stays_with_the_posterior_of_a_bundled_model(av_table):
    with pytest.warns(StrandcalWarning, match="column status holds '0', '1'"):
        posterior = calib.fit(av_table.assign(status=[0, 1] * 152)[:300], "AV")
    with pytest.warns(StrandcalWarning, match="column status"):
        calib.update(posterior, av_table[300:])


def test_an_update_tells_of_run_outs_that_an_earlier_release_fitted_as_failures(tests, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr(specimens, "_bounds", lambda *_: (np.zeros(40, np.int8), []))
        posterior = calib.fit(marked(tests, "runout", "yes", "no"), LINE)
    with pytest.warns(StrandcalWarning, match="earlier specimens are marked as run-outs"):
        calib.update(posterior, pd.DataFrame({"loss": [12], "ratio": 0.72}))
