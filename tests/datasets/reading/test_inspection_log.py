import openpyxl
import pytest

from strandcal.datasets import InputError
from strandcal.datasets.reading.inspection_log import read_log


def read(tmp_path, text):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    log = read_log(tmp_path / "log.csv")
    return [
        {k: v for k, v in finding.items() if k != "name"} for finding in log.findings
    ], log.notes


def test_a_log_as_an_inspector_writes_it(tmp_path):
    findings, notes = read(
        tmp_path,
        "Inspections of span 3;;;;;;;;\n"
        "Tendon;Age (years);Void?;Detection;Broken strands;Capacity (kips);"
        "Section loss (%);Error (%);Bay\n"
        "N1;9;yes;;none;;;5;4\n"
        "N1;12,5;;;2+;>40;12,5;5;4\n"
        "7;15;none;70%;>2;n/a;;5;5\n"
        "S1;15;;;;;;5;5\n",
    )
    assert findings == [
        {"tendon": "N1", "year": 9, "void": True, "broken_strands": 0},
        {"tendon": "N1", "year": 12.5, "broken_strands": {"at_least": 2}}
        | {"capacity_kN": {"at_least": pytest.approx(177.93, abs=0.01)}}
        | {"section_loss_pct": 12.5, "error_pct": 5},
        {"tendon": "7", "year": 15, "void": False, "detection": pytest.approx(0.7)}
        | {"broken_strands": {"at_least": 3}},
    ]
    assert '"Bay" is not used' in notes[0]
    assert "1 of its 4 rows" in notes[1]


def test_a_workbook_with_merged_names_units_and_per_cent_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Photos"])
    sheet = book.create_sheet("Log")
    for row in (
        ["Tendon", "Year", "Section loss", "Error"],
        [None, "years", "%", "%"],
        ["A", 5, 0.1, 4],
        [None, 9, 0.25, 4],
    ):
        sheet.append(row)
    sheet.merge_cells("A3:A4")
    sheet["C3"].number_format = sheet["C4"].number_format = "0%"
    book.save(tmp_path / "log.xlsx")
    assert read_log(tmp_path / "log.xlsx").findings[1] == {
        "name": "log.xlsx, row 4",
        "tendon": "A",
        "year": 9,
        "section_loss_pct": 25,
        "error_pct": 4,
    }


@pytest.mark.parametrize(
    "header",
    [
        "Tendon,Year,Void,,Broken strands,Section loss,\n,,Seen,Detection,,Value (%),Error (%)",
        ",,Findings,,,,\nTendon,Year,Void,Detection,Broken,Section loss,Error",
        "Tendon,Year,Findings,,,,\n,,Void,Detection,Broken,Section loss,Error",
        "Details,,,Values,,,\nTendon,Year,Void,Detection,Broken,Section loss,Error",
        "Tendon,Age,Void,Detection,Broken,Section loss (%),Error\n,years,yes/no,,,%,%",
        "Tendon,Year,Voids noted,Detection,Broken strands to date,Section loss,Error",
    ],
)
def test_headers_of_several_rows_and_other_words(tmp_path, header):
    findings, notes = read(tmp_path, f"{header}\nA,5,yes,0.8,2,30,4\n")
    assert not notes
    assert findings == [
        {"tendon": "A", "year": 5, "void": True, "detection": 0.8, "broken_strands": 2}
        | {"section_loss_pct": 30, "error_pct": 4}
    ]


def test_each_inspection_may_have_its_own_sheet(tmp_path):
    book = openpyxl.Workbook()
    for year in (5, 9):
        sheet = book.create_sheet(f"Year {year}")
        sheet.append(["Tendon", "Year", "Broken", "Location of break"])
        sheet.append(["A", year, year - 4, "anchor"])
    book.save(tmp_path / "log.xlsx")
    log = read_log(tmp_path / "log.xlsx")
    assert [finding["broken_strands"] for finding in log.findings] == [1, 5]
    assert log.notes[1] == 'log.xlsx, sheet "Year 9": The column "Location of break" is not used.'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tendon,year,broken wires\nA,5,3", '"broken wires" is not understood'),
        (",,Wires,\ntendon,year,broken,rusty\nA,5,3,1", '"Wires broken" is not understood'),
        ("tendon,year,section loss (updated)\nA,5,3", "is not understood"),
        ("tendon,year,section loss,error\nA,5,22,5,4", "has no header"),
        ("tendon,year,capacity\nA,5,228", "row 2.*has no unit"),
        ("tendon,year,void\nA,5,maybe", "neither yes nor no"),
        ("tendon,year,void\nA,2019-05-01,yes", "age in years"),
        ("tendon,date,void\nA,2019-05-01,yes", "no column year"),
        ("tendon,year,broken\nA,5,1.5", "whole number"),
        ("tendon,year,broken\nA,5,<3", "is a bound"),
        ("specimen,capacity_kN\nA,5", "no header of an inspection log"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
