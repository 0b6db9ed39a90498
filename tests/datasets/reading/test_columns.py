import numpy as np
import pytest

KIP = 4.4482216152605


def one(header, cell):
    """A table of one specimen with this column beside its capacity."""
    return f"specimen;capacity_kN;exposure_months;{header}\nA;250;12;{cell}\n"


@pytest.mark.parametrize(
    ("header", "cell", "kN"),
    [
        ("Capacity (kN)", "250.5", 250.5),
        (" CAPACITY  KN ", "250,5", 250.5),
        ("CapacityKN", "2.505E+02", 250.5),
        ('"Capacity\n(kN)"', "250.5 kN", 250.5),
        ("Capacity", "56 kips", 56 * KIP),
        ("Breaking load [kips]", "56", 56 * KIP),
        ("Load in lbf", "56,000", 56 * KIP),
        ("Peak force / N", "250.500", 250.5),
        ("capacity_N", "250.500,0", 250.5),
        ("capacity_N", "250,500.0", 250.5),
        ("capacity_N", "250\u202f500", 250.5),
        ("capacity_N", "250'500", 250.5),
        ("capacity_N", "2,50,500", 250.5),
        ("capacity_kN", "250,500", 250.5),
        ("capacity_kN", "250.500", 250.5),
    ],
)
def test_forces(read, header, cell, kN):
    assert read(f"ID;{header}\nA;{cell}\n").rows["capacity_kN"].item() == pytest.approx(kN, 1e-14)


@pytest.mark.parametrize(
    ("header", "cell", "years"),
    [
        ("Exposure time, months", "21", 1.75),
        ("Exposure (weeks)", "52", 364 / 365.25),
        ("Days of exposure", "1 461", 4),
        ("Duration [yr]", "1,750", 1.75),
        ("Exposure", "21 months", 1.75),
        ("Exposure (months)", "As received", 0),
    ],
)
def test_times(read, header, cell, years):
    assert read(f"capacity_kN;{header}\n260;{cell}\n").rows["exposure_years"].item() == years


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("%Cl", "1.8", "chloride_pct", 1.8),
        ("%Cl⁻", "0,018", "chloride_pct", 0.018),
        ("Chloride", "1.8%", "chloride_pct", 1.8),
        ("Chloride (%)", "1,8 %", "chloride_pct", 1.8),
        ("Cl (ppm)", "180", "chloride_pct", 0.018),
        ("%gCl", "0.092", "grout_chloride_pct", 0.092),
        ("RH", "70", "rh_pct", 70),
        ("Temp. (°F)", "68", "temperature_C", 20),
        ("Temperature [ºC]", "−5", "temperature_C", -5),
        ("MUTS (kips)", "58.6", "muts_kN", 58.6 * KIP),
        ("Wet fraction", "25%", "wet_fraction", 0.25),
        ("Wet fraction", "2/12", "wet_fraction", 2 / 12),
        ("Wet fraction", "", "wet_fraction", 0.5),
        ("Void type", "bv", "void_type", "BV"),
        ("Void type", "Bleed-water void", "void_type", "BV"),
        ("Void type", "Parallel void (PV)", "void_type", "PV"),
        ("Void type", "No void", "void_type", "NV"),
        ("Void type", "none", "void_type", "NV"),
        ("Void type", "n/a", "void_type", ""),
        ("Stressed (Y/N)", "Y", "stressed", True),
        ("stressed", "WAHR", "stressed", True),
        ("stressed", "1.0", "stressed", True),
        ("stressed", "Unstressed", "stressed", False),
        ("stressed", "False", "stressed", False),
        ("stressed", "0", "stressed", False),
        ("Censoring", "Lower bound", "censoring", "lower"),
        ("Censored?", "right", "censoring", "lower"),
        ("censoring", "<", "censoring", "upper"),
        ("censoring", "no", "censoring", ""),
        ("censoring", "none", "censoring", ""),
        ("Operator", "J. S.", "Operator", "J. S."),
        ("Length (mm)", "1040,5", "Length (mm)", 1040.5),
        ("Batch", "007", "Batch", "007"),
    ],
)
def test_values(read, header, cell, name, value):
    assert read(one(header, cell)).rows[name].item() == value


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("Chloride", "1.8", "no unit"),
        ("Chloride (mol/L)", "0.5", "mol/L"),
        ("MUTS (ksi)", "270", "ksi"),
        ("%Cl", "180", "outside 0 to 35.7"),
        ("%Cl", "<0.01", "only a capacity"),
        ("%Cl", "2024-08-01", "is a date"),
        ("%Cl", "0.00006", "lost a percentage format"),
        ("RH (%)", "0.7", "lost a percentage format"),
        ("wet_fraction", "50", "outside 0 to 1"),
        ("temperature_C", "110", "outside"),
        ("void_type", "XV", "not a void type"),
        ("stressed", "0.6", "neither yes nor no"),
        ("stressed", "-1", "neither yes nor no"),
        ("censoring", "yes", "which bound"),
        ("censoring", "1", "which bound"),
        ("capacity_kN", "240", "Rename"),
        ("Breaking load (kips)", "56", '--column "capacity_kN=capacity_kN"'),
        ("exposure_years", "1", "could each be the exposure"),
    ],
)
def test_refused_values(refusal, header, cell, message):
    assert message in refusal(one(header, cell))


@pytest.mark.parametrize("cell", ["25O", "250*", "250¹", "2.5.0", "25,0.1", "inf", "-250", "90%"])
def test_bad_capacity_names_its_place(refusal, cell):
    said = refusal(f"capacity_kN;exposure_years\n250;1\n{cell};1\n")
    assert f'row 3, column "capacity_kN": "{cell}"' in said


def test_bounds_and_missing(read, refusal):
    cells = [">250", "< 180", "≥ 240,5", "n/a", "-", "—", "", "#N/A", "255"]
    rows = read("capacity_kN;exposure_years\n" + "".join(f"{c};1\n" for c in cells)).rows
    np.testing.assert_array_equal(rows["capacity_kN"], [250, 180, 240.5, *[np.nan] * 5, 255])
    assert list(rows["censoring"]) == ["lower", "upper", "lower", *[""] * 6]
    assert read("capacity_kN,censored\n>250,yes\n").rows["censoring"].item() == "lower"
    assert "contradicts" in refusal("capacity_kN,censoring\n>250,upper\n")


def test_as_received_strand_needs_no_conditions(read, refusal):
    head = "capacity_kN,exposure_years,%Cl,void,stressed\n264,0,-,,\n"
    rows = read(head + "230,1,,BV,yes\n").rows
    np.testing.assert_array_equal(rows["chloride_pct"], [0.0001, np.nan])
    assert list(rows["stressed"]) == [False, True]
    assert "row 3" in refusal(head + "230,1,1.8,BV,\n230,1,1.8,BV,no\n")


@pytest.mark.parametrize(
    ("row", "days"),
    [("250,5;1.095", 1095), ("250.5;1.095", 1.095), ("250,5;1,095", 1.095), ("250.5;1,095", 1095)],
)
def test_other_numbers_settle_the_decimal_mark(read, row, days):
    assert (
        read(f"capacity_kN;exposure_days\n{row}\n").rows["exposure_years"].item() == days / 365.25
    )


@pytest.mark.parametrize("content", [";{}\n250;1.095", ";{}\n250;1,095", ',{}\n250,"1,095"'])
def test_unsettled_decimal_mark_is_refused(refusal, content):
    assert "thousands separator" in refusal("capacity_kN" + content.format("exposure_days"))


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("Capacity", "58 55 50", "no unit for the capacity, and none is guessed. The values look"),
        ("Capacity (MPa)", "1860 1800", '"MPa" is not read'),
        ("Capacity (kN)", "58 55 50", "look like kips under a kN header"),
        ("Capacity (kN)", "58 55 50 51 52 53 54 55 56 158", "look like kips under a kN header"),
        ("Capacity (kips)", "260 240 200", "look like kN under a kips header"),
        ("Capacity (kN)", "260000 240000", "look like N under a kN header"),
        ("Capacity (N)", "58000 55000", "look like lbf under a N header"),
        ("Capacity (kN)", "260 55kips", "not in the column's unit"),
        ("Capacity (kN)", "kips 58", "disagree"),
        ("Fmax", "260", '--column "capacity_kN=HEADER"'),
    ],
)
def test_no_unit_is_guessed(refusal, header, cells, message):
    assert message in refusal("\n".join([header, *cells.split()]))


@pytest.mark.parametrize("typo", [25.1, 2510, 0])
def test_one_mistyped_capacity_is_left_for_check(read, typo):
    assert read(f"capacity_kN\n250\n{typo}\n240\n").rows["capacity_kN"].tolist() == [250, typo, 240]


def test_some_rows_in_kips_are_remarked_on(read):
    assert "kips among kN" in read("capacity_kN\n250\n240\n55\n52\n").notes[0]
    assert read("capacity_kN\n250\n100\n55\n52\n").notes == ()


def test_controls_show_the_scale(read, refusal):
    assert len(read("capacity_kN,exposure_years\n264,0\n" + "50,2\n" * 20).rows) == 21
    assert "muts_kN" in refusal("capacity_kN,exposure_years\n" + "186,0\n" * 3)
    smaller = "capacity_kN,exposure_years,muts_kN\n" + "186,0,183.7\n" * 3
    assert len(read(smaller).rows) == 3
    assert "row 5" in refusal(smaller + "170,1,\n")


def test_column_option(read, refusal):
    content = "Prüfung 7\nProbe;Bruchlast;Dauer (months);Capacity (kN)\nA;56;21;1\n"
    columns = {"capacity_kips": "bruchlast", "exposure": "Dauer (months)", "specimen": "Probe"}
    rows = read(content, columns=columns).rows
    assert rows.iloc[0, :4].tolist() == ["A", 56 * KIP, 1.75, 1]
    for wrong, message in [
        ({"capacity_kips": "Last"}, '"Bruchlast"'),
        ({"capcity_kN": "Bruchlast"}, "Did you mean capacity_kN?"),
        ({"capacity": "Bruchlast"}, "no unit"),
        ({"capacity_kips": "Capacity (kN)"}, "disagrees"),
        ({"exposure_years": "Dauer (months)"}, "exposure_months"),
        ({"capacity_kN": "Probe", "capacity_N": "Bruchlast"}, "twice"),
    ]:
        assert message in refusal(content, columns=wrong)


def test_passed_over_columns_are_reported(read):
    table = read("Load (kN),Capacity (kN),wet_fracton,Temperature,x,x\n150,250,0.2,20,1,2\n")
    assert table.rows["capacity_kN"].item() == 250
    assert [table.rows[name].item() for name in ("Load (kN)", "x", "x (column 6)")] == [150, 1, 2]
    said = " ".join(table.notes)
    assert all(f'"{header}"' in said for header in ("Load (kN)", "wet_fracton", "Temperature"))
