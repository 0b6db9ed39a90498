import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strandcal import calib, datasets
from strandcal.calib.model.definition import bundled_model
from strandcal.calib.model.specimens import select
from strandcal.datasets import InputError, StrandcalWarning
from strandcal.models import strand


def assert_equal_fits(one, other):
    one, other = calib.summary(one), calib.summary(other)
    np.testing.assert_allclose(one.parameters, other.parameters, rtol=1e-9)
    np.testing.assert_allclose(one.correlation, other.correlation, rtol=1e-9)


@settings(max_examples=5)
@given(seed=st.integers(0, 10_000), cuts=st.sets(st.integers(40, 303), min_size=1, max_size=3))
def test_batches_in_any_order_equal_the_pooled_fit(av, av_table, seed, cuts):
    order = np.random.default_rng(seed).permutation(len(av_table))
    first, *later = (av_table.iloc[rows] for rows in np.split(order, sorted(cuts)))
    posterior = calib.fit(first, "AV")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The new batch conflicts")  # one in a hundred does
        for batch in later:
            posterior = calib.update(posterior, batch)
    assert_equal_fits(posterior, av)
    np.testing.assert_allclose(calib.export(posterior), calib.export(av), rtol=1e-7)


def test_five_specimens_stand_on_the_published_ones(regressors):
    """Any table with the published design, θ̂ and scatter must give the same pooled fit."""
    stand_in, published = datasets.synthetic_table("AV"), strand.MODELS["AV"]
    design, y = regressors(stand_in), stand_in["capacity_kN"].to_numpy()
    residual = y - design @ np.linalg.lstsq(design, y)[0]
    residual *= (0.0021 * (304 - 4 - 2) / (residual @ residual)) ** 0.5
    stand_in["capacity_kN"] = 260.7 * (design @ published.theta + residual)
    new = datasets.synthetic_table("AV", size=5, seed=1)
    pooled = calib.fit(pd.concat([stand_in, new], ignore_index=True), "AV")
    assert_equal_fits(calib.update("published:AV", new), pooled)
    assert_equal_fits(calib.update(calib.update("published:AV", new[3:]), new[:3]), pooled)


def test_published_model1_counts_as_ten_strands():
    new = pd.DataFrame({"capacity_kN": [265.0], "exposure_years": [0]})
    got = calib.summary(calib.update("published:model1", new)).parameters["mean"]["theta1"]
    assert got == pytest.approx((10 * strand.MODELS["model1"].theta[0] + np.log(265 / 260.7)) / 11)


def test_it_records_its_lineage_and_what_moved(av, tmp_path):
    path, table = tmp_path / "av.nc", tmp_path / "second.csv"
    calib.save(av, path)
    datasets.synthetic_table("AV", size=40, seed=1).to_csv(table, index=False)
    calib.update(path, table, out=path)
    before, after = calib.summary(av).parameters, calib.summary(path)
    fit, update = after.lineage
    assert (fit["rows_used"], update["rows_used"], after.rows_used) == (304, 40, 344)
    assert (update["source"], update["updated_from"]) == (str(table), str(path))
    assert update["sha256"] == datasets.read_table(table).sha256
    moved = (after.parameters["mean"] - before["mean"]) / before["sd"]
    assert update["changes"]["theta3"]["shift_sd"] == pytest.approx(moved["theta3"])
    assert not update["prediction"]["conflict"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda force: force - 20, "below the prediction"),
        (lambda force: force + 25 * (-1) ** np.arange(30), "its scatter is"),
        (lambda force: force.mask(force.index == 7, 150.0), "range: SYN-AV-1-008"),
    ],
)
def test_a_conflicting_batch_is_warned_of(av, change, message):
    table = datasets.synthetic_table("AV", size=30, seed=1)
    with pytest.warns(StrandcalWarning, match=f"conflicts.*{message}"):
        calib.update(av, table.assign(capacity_kN=change(table["capacity_kN"])))


@pytest.mark.parametrize("old_names", [True, False])
@pytest.mark.parametrize("new_names", [True, False])
def test_a_table_that_has_grown_adds_only_its_new_rows(av, av_table, old_names, new_names):
    old = av_table.iloc[::2] if old_names else av_table.iloc[::2].drop(columns="specimen")
    grown = av_table if new_names else av_table.drop(columns="specimen")
    with pytest.warns(StrandcalWarning, match="and 144 more, already counted"):
        assert_equal_fits(calib.update(calib.fit(old, "AV"), grown), av)


def test_the_same_table_adds_nothing_even_in_other_units(av, av_table):
    kips = (av_table["capacity_kN"] / 4.4482216).round(2)
    with pytest.raises(InputError, match="every specimen in it is already counted"):
        calib.update(av, av_table.drop(columns="capacity_kN").assign(capacity_kips=kips))
    one = av_table.iloc[[50]].drop(columns="specimen")
    with pytest.raises(InputError, match="already counted"):
        calib.update(calib.update("published:AV", one), one)


def test_equal_capacities_in_distinct_specimens_all_count(av, av_table):
    twins = av_table.iloc[::10].assign(specimen=lambda rows: rows["specimen"] + "b")
    assert calib.summary(calib.update(av, twins)).rows_used == 304 + 31
    # Without names, and to the nearest 2 kN, many rows match by chance.
    first, second = (
        datasets.synthetic_table("AV", seed=seed)
        .drop(columns="specimen")
        .assign(capacity_kN=lambda rows: 2 * (rows["capacity_kN"] / 2).round())
        for seed in (1, 2)
    )
    summary = calib.summary(calib.update(calib.fit(first, "AV"), second))
    assert summary.rows_used == 608
    assert "although equal to earlier specimens" in str(summary)


def test_a_counted_name_with_another_result_is_refused(av, av_table):
    with pytest.raises(InputError, match=r"SYN-AV-0-051.*another result"):
        calib.update(av, av_table.iloc[[50]].assign(capacity_kN=240.0))


def test_a_name_shared_by_a_series_is_not_a_repeat(av, av_table):
    table = av_table.assign(specimen="series A")
    assert_equal_fits(calib.update(calib.fit(table.iloc[::2], "AV"), table.iloc[1::2]), av)


@pytest.mark.parametrize(("column", "value"), [("muts_kN", 183.7), ("wet_fraction", 0.25)])
def test_a_batch_that_lacks_a_column_is_like_the_earlier_specimens(column, value):
    first, batch = (
        datasets.synthetic_table("BV", seed=seed).drop(columns="specimen").assign(**{column: value})
        for seed in (0, 1)
    )
    for table in (first, batch) if column == "muts_kN" else ():
        table["capacity_kN"] *= value / 260.7
    old, lacking = calib.fit(first, "BV"), batch.drop(columns=column)
    said = f"no column {column}, so it is taken as {value:g}"
    with pytest.warns(StrandcalWarning, match=said):
        assert_equal_fits(calib.update(old, lacking), calib.update(old, batch))
    with pytest.warns(StrandcalWarning, match=said):
        assert calib.check(old, lacking).elpd == calib.check(old, batch).elpd
    mixed = calib.fit(first.assign(**{column: np.resize([value, 0.98 * value], len(first))}), "BV")
    with pytest.warns(StrandcalWarning, match="whereas the earlier specimens have"):
        calib.check(mixed, lacking[lacking["exposure_years"] > 0])


def test_a_bound_is_judged_beside_the_earlier_specimens(av_table):
    close = av_table.tail(3).assign(
        capacity_kN=[223.40, 223.45, 160], censoring=["", "", "upper"], specimen=[*"xyz"]
    )
    assert len(select(close, bundled_model("AV")).specimens) == 3
    line = calib.fit(av_table.rename(columns={"capacity_kN": "y"}), "y ~ a + b * exposure_years")
    with pytest.raises(InputError, match="far beyond every measured one"):
        calib.update(line, pd.DataFrame({"exposure_years": [1], "y": ["<-1e9"]}))
