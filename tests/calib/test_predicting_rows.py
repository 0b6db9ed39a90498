import numpy as np
import pandas as pd
import pytest

from strandcal import calib
from strandcal.datasets import InputError, StrandcalWarning


def test_rows_agree_with_the_curves_and_units_are_converted(model4, tmp_path, cli):
    (tmp_path / "new.csv").write_text(
        "tendon,exposure_months,chloride_pct,wet_fraction\n=A,0,0.18,0.2\nB,18,0.18,0.2\nC,360,0,0.2\n"
    )
    calib.save(model4, fit := tmp_path / "fit.nc")
    for _ in range(2):  # its own output may be replaced
        ran = cli("predict", fit, "--table", tmp_path / "new.csv", "--out", tmp_path / "out.csv")
        assert ran.status == 0, ran.err
    assert "counts as 0.006%" in ran.out
    assert "lab test" not in ran.out
    got = pd.read_csv(tmp_path / "out.csv")
    assert got["tendon"].tolist() == ["'=A", "B", "C"]
    assert got["extrapolated"].tolist() == [False, False, True]
    curves = calib.predict(model4, years=[0, 1.5, 30], chloride_pct=[0.18, 0], wet_fraction=0.2)
    for name in ("mean", "predictive_low", "predictive_high"):
        np.testing.assert_allclose(got[name], curves[name].values[[0, 0, 1], [0, 1, 2]])
    assert len(cli("predict", fit, "--table", tmp_path / "new.csv", "--json").json["rows"]) == 3


def test_a_row_is_of_the_tested_strand_unless_it_says_otherwise(av, av_table):
    small = av_table.assign(capacity_kN=av_table["capacity_kN"] * 183.7 / 260.7, muts_kN=183.7)
    posterior, row = (
        calib.fit(small, "AV"),
        pd.DataFrame({"exposure_years": [1], "chloride_pct": 1}),
    )
    large = calib.predict(av, table=row)["mean"].item()
    found = calib.predict(posterior, table=row)
    assert found["mean"].item() == pytest.approx(large * 183.7 / 260.7)
    assert "lab's 0.5" in found.attrs["notes"]
    stated = row.assign(muts_kN=260.7)
    assert calib.predict(posterior, table=stated)["mean"].item() == pytest.approx(large)
    with pytest.raises(InputError, match="another MUTS"):
        calib.predict(posterior, table=stated, muts_kN=183.7)


def test_the_intervals_of_a_lab_table_hold_their_share(av, av_table):
    found = calib.predict(av, table=av_table)
    inside = av_table["capacity_kN"].between(
        *(found[f"predictive_{e}"].values for e in ("low", "high"))
    )
    assert inside.mean() == pytest.approx(0.9, abs=3 * (0.09 / 304) ** 0.5)


def test_a_row_that_cannot_be_predicted_is_empty_and_named(av):
    table = pd.DataFrame({"exposure_years": [1, 2], "chloride_pct": [1, np.nan]})
    with pytest.warns(StrandcalWarning, match="No prediction for row 1"):
        assert calib.predict(av, table=table)["mean"].isnull().values.tolist() == [False, True]
    with pytest.raises(InputError, match="needs a column chloride_pct"):
        calib.predict(av, table=table[["exposure_years"]])
    with pytest.raises(InputError, match="leave out years"):
        calib.predict(av, table=table, years=5)
    with pytest.raises(InputError, match="exposure_years"):
        calib.predict(av, table=table.assign(exposure_years=-1))


def test_usual_headers_are_read_and_an_own_model_gets_no_default(av, av_table):
    own = calib.fit(av_table, "capacity_kN ~ a + b * exposure_years * wet_fraction")
    row = pd.DataFrame({"exposure_years": [1], "chloride_pct": 1, "wet_fraction": 0.9})
    for fit in (av, own):
        spelt = calib.predict(fit, table=row.rename(columns={"wet_fraction": "Wet fraction"}))
        assert spelt["mean"].item() == calib.predict(fit, table=row)["mean"].item()
        with pytest.raises(InputError, match=">5"):
            calib.predict(fit, table=row.assign(exposure_years=">5"))
    with pytest.raises(InputError, match="needs a column wet_fraction"):
        calib.predict(own, table=row.rename(columns={"wet_fraction": "wet_fracton"}))


@pytest.mark.parametrize(
    "text",
    [
        "grade\nC\nA\n",
        "note,grade,mm\nmax load,C,3\nWest span pier,A,\n",
        ",grade\nS1,C\ngrade,A\n",
        "name,grade\nkN,C\nsecond,A\n",
        "grade,y\nC,\nA,3\n",
        "y,grade\n1,C\n2,A\n",
    ],
)
def test_a_model_of_text_alone_needs_no_number_in_the_table(text, tmp_path):
    tests = pd.DataFrame(
        {"grade": list("AC") * 6, "y": np.tile([10.0, 20], 6) + np.arange(12) / 99}
    )
    posterior = calib.fit(tests, calib.formula_model('y ~ a + b * (grade == "C")'))
    (tmp_path / "new.csv").write_text(text)
    found = calib.predict(posterior, table=tmp_path / "new.csv")
    assert found["row"].values.tolist() == [2, 3]
    np.testing.assert_allclose(found["mean"], tests.groupby("grade")["y"].mean()[::-1], atol=0.002)


CASES = "Case,Exposure (months),Chloride (%)\nmin,6,0.25\nmean,12,0.25\nmax,18,0.25\n"


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (CASES, None),
        (CASES.replace("min", "low"), {"capacity_kips": "Fmax"}),
        (CASES.replace("(%)", "(%),Capacity (kN),Censored").replace("25\n", "25,,yes\n"), None),
        (CASES.replace("Exposure (months)", "Age"), {"exposure_months": "Age"}),
        (f"Span 3\n\n{CASES}Average,,\nNote: all wet,,\n", None),
        ("Exposure time (weeks);Cl (ppm)\n26,09;2500\n52,18;2500\n78,27;2500\n", None),
        ("Duration,Chloride\n,(%)\n6 months,0.25\n1 year,0.25\n18 months,0.25\n", None),
        ("ID,Cl (%)\n6 months,\nA,0.25\n12 months,\nB,0.25\n18 months,\nC,0.25\n", None),
        (
            "Date in,Date out,Cl (%)\n"
            + "".join(
                f"2001-01-01,{end},0.25\n" for end in ("2001-07-03", "2002-01-01", "2002-07-03")
            ),
            None,
        ),
    ],
)
def test_any_lab_table_is_read_without_its_results(text, columns, tmp_path):
    (tmp_path / "new.csv").write_text(text)
    found = calib.predict("published:AV", table=tmp_path / "new.csv", columns=columns)
    want = calib.predict("published:AV", years=[0.5, 1, 1.5], chloride_pct=0.25)["mean"][0]
    np.testing.assert_allclose(found["mean"], want, rtol=5e-4)


def test_a_labelled_row_is_a_statistic_only_if_it_has_a_result(av, av_table):
    own = calib.fit(av_table, "capacity_kN ~ a + b * exposure_years")
    table = pd.DataFrame(
        {
            "specimen": ["S1", "S2", "Mean", "min", "mean", "West span pier"],
            "exposure_years": [1, 2, 1.5, 0.5, 1, 2],
            "chloride_pct": 0.25,
            "capacity_kN": [250, 240, 245, None, None, None],
        }
    )
    for fit in (av, own):
        assert calib.predict(fit, table=table)["row"].values.tolist() == [0, 1, 3, 4, 5]
        cases = table.drop(columns="capacity_kN")
        assert calib.predict(fit, table=cases, columns={"capacity_kN": "F"}).sizes["row"] == 6
