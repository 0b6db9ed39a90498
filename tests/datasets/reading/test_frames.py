"""DataFrames, and tables for a user's own model."""

import numpy as np
import pandas as pd
import pytest

from strandcal.common.files import write_csv
from strandcal.datasets import InputError, read_table, synthetic_table


def test_canonical_frame_reads_back_equal(tmp_path):
    frame = synthetic_table("AV", size=40)
    frame["capacity_kN"] += np.random.default_rng(0).normal(size=40)
    frame["stressed"] = frame.index % 2 == 0
    frame.loc[5, ["censoring", "specimen"]] = ["lower", "=SUM(A1)"]
    frame.loc[[6, 39], "capacity_kN"] = np.nan
    frame = frame.iloc[::-1].drop(index=7).rename_axis("row")
    write_csv(tmp_path / "copy.csv", frame)
    copy = read_table(tmp_path / "copy.csv").rows
    pd.testing.assert_frame_equal(copy.set_axis(frame.index), frame, check_exact=True)

    frame = frame.assign(day=pd.Timestamp("2024-01-02"), batch=3, code="12", ok=True)
    before = frame.copy()
    table = read_table(frame)
    pd.testing.assert_frame_equal(table.rows, before, check_exact=True)
    pd.testing.assert_frame_equal(frame, before)
    assert table.synthetic
    assert table.sha256 == read_table(before).sha256 != read_table(before.iloc[1:]).sha256


def test_untidy_frame():
    frame = pd.DataFrame(
        {
            "Breaking load [N]": [250_000, ">240000", None, 245_000],
            "Exposure, months": pd.array([12, 24, 12, pd.NA], dtype="Int64"),
            "Void": pd.Categorical(["bv", "No void", None, None]),
            "Stressed": [True, 0, np.nan, None],
        },
        index=pd.Index(["A", "B", "C", "Average"], name="Specimen"),
    )
    table = read_table(frame)
    assert table.rows.fillna(-1).iloc[:, :6].to_numpy().tolist() == [
        ["A", 250, 1, "BV", True, ""],
        ["B", 240, 2, "NV", False, "lower"],
        ["C", -1, 1, "", False, ""],
    ]
    assert [row for row, _ in table.left_out] == [3]


def test_concatenated_frames_count_rows_from_zero():
    part = pd.DataFrame({"capacity_kN": [250.0, 240.0], "batch": [1, 2]}, index=[1, 0])
    rows = read_table(pd.concat([part, part])).rows
    assert rows["batch"].to_dict() == {0: 1, 1: 2, 2: 1, 3: 2}


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame(), "empty"),
        (pd.DataFrame({"capacity_kN": []}), "no specimen"),
        (pd.DataFrame({"capacity_kN": [250, np.inf], "exposure_years": 1}), "row 1"),
        (pd.DataFrame({"capacity_kN": [250, True, 240], "exposure_years": 1}), "row 1"),
        (pd.DataFrame([[250, 240]], columns=["capacity_kN"] * 2), "Rename"),
    ],
)
def test_refused_frames(frame, message):
    with pytest.raises(InputError, match=message):
        read_table(frame)


def test_own_model_keeps_headers_and_units(read):
    table = read(
        "Bars\nSpecimen ID;Capacity;exposure_days;Yield;steel\n"
        "1;-5;400;>27,5;A\n2;0,5;n/a;-3e-2;B\n3;1;2;;B\nMean;;;13,7;\n",
        response="force",
        columns={"force": "Yield"},
    )
    names = ["specimen", "Capacity", "exposure_days", "force", "steel", "censoring"]
    assert table.rows[names].fillna(99).to_numpy().tolist() == [
        ["1", -5, 400, 27.5, "A", "lower"],
        ["2", 0.5, 99, -0.03, "B", ""],
        ["3", 1, 2, 99, "B", ""],
    ]
    assert [row for row, _ in table.left_out] == [6]
    pd.testing.assert_frame_equal(read_table(table.rows, response="force").rows, table.rows)
    with pytest.raises(InputError, match="no column capacity_kN"):
        read_table(table)


def test_own_model_refusals(read, refusal):
    assert 'no column is headed "z"' in refusal("x,y\n1,2\n", response="z")
    assert "row 3" in refusal("x,y\n1,2\n2,two\n3,4\n", response="y")
    assert "thousands" in refusal("x;y\n1;1.234\n", response="y")
    assert read("x,y\n1,1.234\n", response="y").rows["y"].item() == 1.234
    assert "kept as text" in read("x;y\n1.234;1\n", response="y").notes[0]


def test_real_rebar_tests_read_as_pandas_reads_them(reference):
    path = reference / "corroded-rebar.csv"
    expected = pd.read_csv(path).select_dtypes("number")
    table = read_table(path, response="yield_force_kN")
    np.testing.assert_allclose(table.rows[expected.columns], expected, rtol=1e-14)
    assert (len(table.rows), table.left_out) == (1349, ())
