import datetime
from pathlib import Path

import openpyxl
import pytest

from strandcal.datasets import InputError, read_table
from strandcal.datasets.reading import limits
from strandcal.datasets.reading.cells import Percent

HEAD = ["Specimen", "Exposure (months)", "Chloride (%)", "Capacity (kN)", "Stressed"]
ROWS = [HEAD, [1, 12, 0.018, 251.125, True], ["=SUM(A1)", 21, 1.8, ">200", False]]
kinds = pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])


@kinds
def test_cells_keep_their_meaning_and_row(save, kind):
    rows = read_table(save([[], [], *(["", "", *row] for row in ROWS)], kind)).rows
    assert rows.iloc[:, :6].to_dict("split") == {
        "index": [4, 5],
        "columns": [
            "specimen",
            "exposure_years",
            "chloride_pct",
            "capacity_kN",
            "stressed",
            "censoring",
        ],
        "data": [["1", 1, 0.018, 251.125, True, ""], ["=SUM(A1)", 1.75, 1.8, 200, False, "lower"]],
    }


@kinds
def test_percentage_format_tells_0018_from_0018(save, kind):
    head = ["", "capacity_kN", "%Cl", "RH", "wet_fraction"]
    half = Percent(0.5)
    rows = [[], head, ["", 230, Percent(0.018), half, half], ["", 250, 1.8, 50, 0.5]]
    table = read_table(save({"Notes": [["none"]], "Tests": rows}, kind))
    assert table.rows[["chloride_pct", "rh_pct", "wet_fraction"]].to_numpy().tolist() == [
        [1.8, 50, 0.5],
        [1.8, 50, 0.5],
    ]
    rows[3][2] = 0.018
    for response in (None, "capacity_kN"):
        with pytest.raises(InputError, match=r'row 4, column "%Cl".*could be 0.018% or 1.8%'):
            read_table(save(rows, kind), response=response)


@kinds
def test_what_is_struck_through_is_left_out(draw, kind):
    path = draw(
        """
        Specimen | exposure_years | capacity_kN
        ~A~      | 1              | ~250~
        B        | ^              | ~260~240
        C        | ~2~            | 230
        """,
        kind,
    )
    table = read_table(path)
    assert table.rows["capacity_kN"].tolist() == [240, 230]
    assert table.rows["exposure_years"].fillna(-1).tolist() == [1, -1]
    assert table.left_out == ((2, "struck through"),)
    assert "Warning: what is struck through in row 4 is read as empty." in table.notes


@kinds
def test_a_table_on_a_hidden_sheet_is_named(save, kind):
    path = save({"Tests": ROWS[:2], "(More)": ROWS}, kind)
    assert read_table(path).notes[0].startswith("Warning: a table on a hidden sheet is not read")
    assert len(read_table(path, sheet="(More)").rows) == 2
    with pytest.raises(InputError, match=r'hidden sheet, "\(More\)"'):
        read_table(save({"About": [["Series 4"]], "(More)": ROWS}, kind))


@pytest.mark.parametrize(
    ("number_format", "shown"),
    [("0%", 1.8), ("0.00%", 1.8), ("0.0 %", 1.8), ('0.000"%"', 0.018), (r"0.000\%", 0.018)],
)
def test_a_percent_sign_that_is_only_a_label(save, number_format, shown):
    path = save(ROWS, "xlsx")
    book = openpyxl.load_workbook(path)
    book.active["C2"].number_format = number_format
    book.save(path)
    assert read_table(path).rows.loc[2, "chloride_pct"] == shown


@kinds
def test_sheets(save, kind):
    path = save({"About": [["Series 4"]], "2023": ROWS[:2], "2024": ROWS}, kind)
    with pytest.raises(InputError, match=r'"2023", "2024"\. Choose one with --sheet'):
        read_table(path)
    with pytest.raises(InputError, match='one of "About"'):
        read_table(path, sheet="2025")
    assert [len(read_table(path, sheet=name).rows) for name in ("2023", "2024", "2")] == [1, 2, 1]
    assert read_table(path, sheet="2024").source.endswith('sheet "2024"')


@kinds
@pytest.mark.parametrize(("top", "left"), [(0, 0), (3, 2)])
def test_merges_and_marks_fall_on_their_rows_wherever_the_table_starts(save, kind, top, left):
    rows = [["exposure_years", "capacity_kN"], [1, 250], ["", 240], [2, "~235~"], [3, 230]]
    rows = [[]] * top + [[""] * left + row for row in rows]
    table = read_table(save(rows, kind, merged=[(top + 1, top + 2, left, left)]))
    assert table.rows["exposure_years"].to_dict() == {top + 2: 1, top + 3: 1, top + 5: 3}


@kinds
def test_content_decides_and_damage_is_named(save, kind):
    path = save(ROWS, kind)
    renamed = path.rename(path.with_suffix(".csv"))
    assert len(read_table(renamed).rows) == 2
    path.write_bytes(renamed.read_bytes()[:1200])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)
    path.write_text("capacity_kN\tID\n250\tA\n")
    assert len(read_table(path).rows) == 1


def test_a_number_turned_into_a_date(save):
    with pytest.raises(InputError, match=r"row 2.*is a date"):
        read_table(save([HEAD, ["A", 12, datetime.date(2024, 8, 1), 250, True]], "xlsx"))


@pytest.mark.parametrize(("place", "limit"), [("XFD1048576", "rows"), ("ZZ900000", "cells")])
def test_a_stray_cell_is_refused_before_the_sheet_is_allocated(save, place, limit):
    path = save(ROWS, "xlsx")
    book = openpyxl.load_workbook(path)
    book.active[place].number_format = "0%"
    book.save(path)
    assert len(read_table(path).rows) == 2  # a format alone takes no room
    book.active[place] = 1
    book.save(path)
    with pytest.raises(InputError, match=f"limit of .* {limit}"):
        read_table(path)


def test_limits_of_ods(save, monkeypatch):
    with pytest.raises(InputError, match="1,000 columns"):
        read_table(save([*ROWS, [1] * 2000], "ods"))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks"):
        read_table(save(ROWS, "ods"))


def edited(save, **cells):
    """The two specimens and a column for censoring, with some cells' values or formats changed."""
    path = save([[*HEAD, "Censoring"], *ROWS[1:]], "xlsx")
    book = openpyxl.load_workbook(path)
    for place, (value, number_format) in cells.items():
        book.active[place], book.active[place].number_format = value, number_format
        if str(value).startswith("#"):
            book.active[place].data_type = "e"
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("number_format", "bound"),
    [
        (r"\>0.0", "lower"),
        ('"≥ "0.0" kN"', "lower"),
        ('[Red]"<"General', "upper"),
        ('[>=250]">"0;0', "lower"),
        ('[>=260]">"0;0', ""),
        ("#,##0.00_);[Red](#,##0.00)", ""),
    ],
)
def test_a_bound_that_only_the_format_shows(save, number_format, bound):
    rows = read_table(edited(save, D2=(251.125, number_format))).rows
    assert rows.loc[2, ["capacity_kN", "censoring"]].tolist() == [251.125, bound]


def test_a_unit_that_only_the_format_shows(save):
    path = edited(save, B1=("Exposure", "General"), B2=(8766, '0" h"'), B3=(2, r"0\ \y\r"))
    assert read_table(path).rows["exposure_years"].tolist() == [1, 2]
    with pytest.raises(InputError, match="not in the column's unit"):
        read_table(path, columns={"exposure_days": "Exposure"})
    path = edited(save, D2=(251, '0" kN"'))
    assert read_table(path, response="Capacity (kN)").rows["Capacity (kN)"][2] == 251


@pytest.mark.parametrize(
    ("cell", "message"),
    [('=IF(D2>250,"lower","")', "never calculated"), ("#REF!", "error"), ("#SPILL!", "error")],
)
def test_a_failed_formula_is_not_an_empty_cell(save, cell, message):
    path = edited(save, F2=(cell, "General"))
    for response in (None, "Capacity (kN)"):
        with pytest.raises(InputError, match=f'row 2, column "Censoring".*{message}'):
            read_table(path, response=response)


def test_an_error_in_a_number_is_missing_and_said(save, refusal):
    table = read_table(edited(save, D2=("#DIV/0!", "General")))
    assert table.rows["capacity_kN"].isna().tolist() == [True, False]
    assert "formula in row 2" in table.notes[0]
    for column in ("censoring", "muts_kN", "wet_fraction", "stressed"):
        assert "formula's error" in refusal(f"capacity_kN,{column}\n250,#SPILL!\n")


@kinds
def test_other_sheets_never_block_the_table(save, kind, monkeypatch):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 20)
    readings = [["Time (s)", "Load (kN)"], [0, 0], [1, 20]]
    path = save({"Wide": [list(range(30))], "Raw": readings, "Blank": [HEAD], "Tests": ROWS}, kind)
    table = read_table(path)
    assert (table.source.endswith('"Tests"'), len(table.rows)) == (True, 2)
    assert all(f'"{name}"' in " ".join(table.notes) for name in ("Wide", "Raw"))
    with pytest.raises(InputError, match="20 columns"):
        read_table(path, sheet="Wide")


def test_files_that_only_some_programs_write():
    odd = Path(__file__).parent / "workbooks"
    for name in ("shared-sector.xls", "backslash-entries.xlsx"):
        assert read_table(odd / name).rows["capacity_kN"].tolist()[:3] == [264.1, 266.3, 251.5]
    with pytest.raises(InputError, match="has a password"):
        read_table(odd / "password.xlsx")
