import itertools

import numpy as np
import pandas as pd
import pytest

from strandcal import calib, datasets
from strandcal.datasets import InputError
from strandcal.models import strand

OPTIONS = pd.DataFrame(
    {
        "exposure_years": [0.5, 1, 3, 3, 0],
        "chloride_pct": [0.018, 1.8, 0.006, 1.8, 0.0001],
        "specimens": [10, 5, 8, 4, 20],
        "cost": [2, 3, 7, 5, 1],
    },
    index=pd.Index(["short", "salty", "long", "long and salty", "new"], name="test"),
)
TARGET = pd.DataFrame({"exposure_years": [5.0, 2], "chloride_pct": [0.018, 1.0]})
BRIDGE = pd.DataFrame({"exposure_years": [30.0], "chloride_pct": 0.018, "wet_fraction": 0.17})


@pytest.fixture
def exact(av_table, regressors):
    """The ratio for so many runs of each option, by the normal equations."""
    known, tests, x = map(regressors, (av_table, OPTIONS, TARGET))

    def variance(runs):
        more = tests.T * (runs * OPTIONS["specimens"].to_numpy()) @ tests
        return np.diag(x @ np.linalg.inv(known.T @ known + more) @ x.T)

    return lambda runs: np.sqrt(np.mean(variance(np.array(runs)) / variance(np.zeros(5))))


def test_the_closed_form_is_exact_and_keeps_the_index(av, exact):
    ranking = calib.design(av, OPTIONS, TARGET)
    want = OPTIONS.assign(sd_ratio=[exact(runs) for runs in np.eye(5)]).sort_values("sd_ratio")
    pd.testing.assert_frame_equal(ranking, want, rtol=1e-9)
    assert "form as true" in ranking.attrs["notes"][0]
    published = calib.design("published:AV", OPTIONS, TARGET)  # its design is the table's
    pd.testing.assert_frame_equal(published, want, rtol=1e-9)


@pytest.mark.parametrize("budget", [1, 6, 9, 13, 19])
def test_the_best_mix_is_the_best_of_all_that_can_be_paid_for(av, exact, budget):
    mixes = itertools.product(*(range(budget // cost + 1) for cost in OPTIONS["cost"]))
    costs = OPTIONS["cost"].to_numpy()
    best = min(exact(runs) for runs in mixes if costs @ runs == budget)
    found = calib.design(av, OPTIONS, TARGET, budget=budget)
    assert found.attrs["mix"]["cost"] == found["runs"] @ found["cost"] <= budget
    assert found.attrs["mix"]["sd_ratio"] == pytest.approx(exact(found["runs"][OPTIONS.index]))
    assert found.attrs["mix"]["sd_ratio"] == pytest.approx(best)


def test_draws_give_what_the_closed_form_does(av, exact):
    """A variance from S draws has a relative error of √(2/S), and an SD half of that."""
    drawn = av.copy()
    del drawn.attrs["least_squares"]
    found, error = calib.design(drawn, OPTIONS, TARGET, budget=19), (2 * 4000) ** -0.5
    want = [exact(runs) for runs in np.eye(5)]
    np.testing.assert_allclose(found["sd_ratio"][OPTIONS.index], want, rtol=3 * error)
    runs = found["runs"][OPTIONS.index]
    assert found.attrs["mix"]["sd_ratio"] == pytest.approx(exact(runs), rel=3 * error)
    huge = calib.design(drawn, OPTIONS, TARGET, budget=5000)
    assert "the mix, so sd_ratio is an upper bound" in " ".join(huge.attrs["notes"])
    want = exact(huge["runs"][OPTIONS.index])
    assert huge.attrs["mix"]["sd_ratio"] == pytest.approx(want, rel=4 * error)


def test_specimens_from_one_lab_leave_the_spread_between_labs():
    """With both SDs fixed, the posterior of the mean is normal, and known."""
    rng, lab = np.random.default_rng(0), np.repeat(list("ABC"), 4)
    table = pd.DataFrame({"lab": lab, "x": 1.0, "y": rng.normal(size=12)})
    fit = calib.fit(table, "y ~ a * x", group="lab", varying="a", priors={"a_sd": 1, "sigma": 2})
    options = pd.DataFrame({"x": 1.0, "lab": ["A", "D", "site"], "specimens": 400})
    now, known, new = 2 / 3, 1 / (1 + 1 / (1 + 4 / 404)), 1 / (3 / 2 + 1 / (1 + 4 / 400))
    found = calib.design(fit, options, pd.DataFrame({"x": [1.0]})).sort_index()
    want = np.sqrt((1 + np.array([known, new, new])) / (1 + now))
    np.testing.assert_allclose(found["sd_ratio"], want, atol=0.02)
    np.testing.assert_allclose(found["floor"], (1 + now) ** -0.5, atol=0.02)
    own = calib.design(fit, options, pd.DataFrame({"x": [1.0], "lab": "site"}))
    assert own.index[0] == 2
    assert own["sd_ratio"].iloc[0] == pytest.approx((4 / 400 / (1 + now)) ** 0.5, rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::strandcal.datasets.StrandcalWarning")
def test_the_ratio_is_that_of_real_refits_on_simulated_tests(model4):
    def capacity(fit, rows):
        theta = calib.export(fit).iloc[:, :5].to_numpy().T[..., None]
        return strand.model4_mean(theta, {name: rows[name].to_numpy() for name in BRIDGE})

    test = pd.DataFrame({"exposure_years": [7.0], "chloride_pct": 0.018, "wet_fraction": 0.5})
    promised = calib.design(model4, test.assign(specimens=6), BRIDGE)["sd_ratio"].item() ** 2
    table = datasets.read_table(datasets.example_path("synthetic-model4")).rows
    means, rng, ratios = capacity(model4, test)[:, 0], np.random.default_rng(0), []
    sigma, now = calib.export(model4)["sigma"], capacity(model4, BRIDGE).var()
    for draw in np.argsort(means)[200::400]:
        results = np.maximum(260.7 * rng.normal(means[draw], sigma[draw], 6), 0)
        batch = (
            test.loc[[0] * 6]
            .assign(capacity_kN=results, void_type="BV", muts_kN=260.7)
            .reset_index(drop=True)
        )
        ratios.append(
            capacity(
                calib.fit(pd.concat([table, batch], ignore_index=True), "model4", draws=400), BRIDGE
            ).var()
            / now
        )
    assert promised < 0.6
    assert promised == pytest.approx(np.mean(ratios), abs=3 * np.std(ratios) / len(ratios) ** 0.5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"options": OPTIONS.drop(columns="specimens")}, "add a column specimens"),
        ({"options": OPTIONS.assign(specimens=[1, 2.5, 1, 1, 1])}, "row 1: specimens must be"),
        ({"options": OPTIONS.assign(cost=[1, 1, np.nan, 1, 0])}, "rows 2, 4: cost must be"),
        ({"target": TARGET.drop(columns="chloride_pct")}, "needs a column chloride_pct"),
        ({"target": TARGET.assign(chloride_pct=[1, np.nan])}, "row 1: .*chloride_pct"),
        ({"budget": 0.5}, "from 1, the cost of the cheapest"),
        ({"budget": np.nan}, "budget: give a number"),
        ({"posterior": "published:model4"}, "point values"),
    ],
)
def test_bad_input_is_refused(av, change, words):
    with pytest.raises(InputError, match=words):
        calib.design(**{"posterior": av, "options": OPTIONS, "target": TARGET} | change)


def test_the_command_reads_files_in_any_unit(cli, exact, tmp_path):
    months = OPTIONS.assign(exposure_months=12 * OPTIONS["exposure_years"])
    months.drop(columns="exposure_years").to_csv(tmp_path / "options.csv")
    TARGET.to_csv(tmp_path / "target.csv", index=False)
    files = ("--options", tmp_path / "options.csv", "--target", tmp_path / "target.csv")
    best = cli("design", "published:AV", *files, "--json").json["options"][0]
    assert (best["test"], best["exposure_months"]) == ("long and salty", 36)
    assert best["sd_ratio"] == pytest.approx(exact([0, 0, 0, 1, 0]))
    ran = cli("design", "published:AV", *files, "--budget", 13)
    assert ran.status == 0
    assert all(words in ran.out for words in ("The best mix", "form as true", "long and salty"))
