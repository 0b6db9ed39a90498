"""A unit that a header or a cell states is converted or refused, and never overruled."""

import datetime

import pytest

from strandcal.datasets import InputError, read_table


def table(header, cell):
    return f"capacity_kN;{header}\n250;{cell}\n"


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("Exposure (h)", "8766", "exposure_years", 1),
        ("Hours of exposure", "4383", "exposure_years", 0.5),
        ("Duration", "8766 h", "exposure_years", 1),
        ("Chloride (% NaCl)", "3.5", "chloride_pct", 2.123),
        ("% NaCl", "3.5", "chloride_pct", 2.123),
        ("NaCl concentration (wt%)", "3.5", "chloride_pct", 2.123),
        ("Sodium chloride", "3.5%", "chloride_pct", 2.123),
        ("Chloride", "3.5% NaCl", "chloride_pct", 2.123),
        ("NaCl (g/L)", "35", "chloride_pct", 2.123),
        ("Cl (g/L)", "18", "chloride_pct", 1.8),
        ("Chloride, mg/L", "180", "chloride_pct", 0.018),
        ("Nominal strength (kips)", "58.6", "muts_kN", 260.67),
        ("Area (mm²);Nominal strength (MPa)", "140;1860", "muts_kN", 260.4),
    ],
)
def test_conversions(read, header, cell, name, value):
    found = read(table(header, cell))
    assert found.rows[name].item() == pytest.approx(value, rel=2e-4)
    assert any("Converted" in note for note in found.notes) == (name == "chloride_pct")


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("exposure_days", "Exposure (h)"),
        ("exposure_days", "Hours in the tank"),
        ("exposure_days", "t_h"),
        ("exposure_months", "Dauer in Tagen"),
        ("exposure_hours", "Immersion [min]"),
        ("chloride_pct", "Solution (g/L)"),
        ("chloride_pct", "Solution, mol/L"),
        ("chloride_pct", "CaCl2 (%)"),
        ("chloride_pct", "Salt (%)"),
        ("muts_kN", "Grade (ksi)"),
        ("capacity_kN", "Breaking strength (ksi)"),
        ("capacity_kN", "Fmax (kips)"),
        ("capacity_kN", "Fmax, % of new"),
        ("temperature_C", "T (K)"),
    ],
)
def test_column_never_overrules_a_stated_unit(refusal, name, header):
    said = refusal(table(header, "20"), columns={name: header})
    assert "disagrees with the unit" in said


def test_salt_that_is_named_as_chloride_is_converted(read):
    found = read(table("Bath (% NaCl)", "3.5"), columns={"chloride_pct": "Bath (% NaCl)"})
    assert found.rows["chloride_pct"].item() == pytest.approx(2.123, rel=2e-4)


@pytest.mark.parametrize(
    ("head", "row", "kN"),
    [
        ("Tensile strength (MPa);Area (mm2)", "1800;140", 252),
        ("Breaking strength (N/mm²);Nominal area [mm²]", "1800;140", 252),
        ("Breaking strength (ksi);Area (in²)", "270;0.217", 270 * 0.217 * 4.4482216),
        ("UTS (MPa);Area (mm2);Load (kN)", "1800;140;249", 249),
    ],
)
def test_a_stress_is_multiplied_by_its_area(read, head, row, kN):
    assert read(f"{head}\n{row}\n").rows["capacity_kN"].item() == pytest.approx(kN)


def test_a_stress_asks_for_its_area_and_gets_no_wrong_hint(refusal):
    said = refusal("Breaking strength (ksi)\n273.6\n")
    assert ("needs the area" in said, "look like" in said) == (True, False)
    assert "also like a stress in ksi" in refusal("Breaking strength\n273.6\n")
    assert "Say which" in refusal("UTS (MPa);Area (mm2);Residual area (mm2)\n1800;140;120\n")
    assert "row 3" in refusal("UTS (MPa);Area (mm2)\n1800;140\n1700;\n")


@pytest.mark.parametrize(
    ("header", "cell", "warned"),
    [
        ("Nominal diameter (mm)", "12.7", True),
        ("Diameter (in)", "0.6", False),
        ("Area (mm²)", "98.7", True),
        ("Nominal strength (MPa)", "1860", True),
    ],
)
def test_a_default_muts_that_the_table_puts_in_doubt(read, header, cell, warned):
    assert any("MUTS is taken as 260.7" in n for n in read(table(header, cell)).notes) == warned


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2023-03-01", "2024-02-29"),
        ("01.03.2023", "29.02.2024"),
        ("01/03/2023", "29/02/2024"),
        ("3/1/23", "2/29/24"),
        ("1 Mar 2023", "February 29, 2024"),
        ("44986", "45351"),
        (datetime.date(2023, 3, 1), datetime.datetime(2024, 2, 29)),
    ],
)
def test_two_dates_give_the_exposure(save, start, end):
    rows = [["Start date", "End date", "capacity_kN"], [start, end, 230], ["as received", "", 265]]
    found = read_table(save(rows, "csv" if isinstance(start, str) else "xlsx")).rows
    assert found["exposure_years"].tolist() == [365 / 365.25, 0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/03/2023;02/04/2024", "day or the month first"),
        ("13/03/2023;04/25/2024", "day or the month first"),
        ("2024-03-01;2023-03-01", "before the start"),
        ("2023-03-01;2023-02-30", "not a date"),
    ],
)
def test_dates_are_not_guessed(refusal, cells, message):
    assert message in refusal(table("Date in;Date out", cells))


def test_zeros_are_questioned(read):
    assert "really 0 in row 3?" in read("capacity_kN\n250\n0\n240\n").notes[0]


def test_no_message_offers_to_overrule_the_header(read):
    for content in ("Capacity (kN)\n58\n55\n", table("Chloride (mol/L)", "0.5")):
        with pytest.raises(InputError) as refused:
            read(content)
        assert "--column" not in str(refused.value)
