import openpyxl
import pytest

from strandcal.common.notices import Level, texts
from strandcal.datasets import InputError
from strandcal.datasets.reading.inspection_log import read_log


def read(tmp_path, text):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    log = read_log(tmp_path / "log.csv")
    return [
        {k: v for k, v in finding.items() if k != "name"} for finding in log.findings
    ], log.notices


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
    only, unused, _, empty = texts(notes, Level.NOTE)
    assert "All of it is of span 3" in only
    assert '"Bay" is not used' in unused
    assert "1 of its 4 rows" in empty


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
        sheet.append(["Tendon", "Year", "Broken", "Bay"])
        sheet.append(["A", year, year - 4, "anchor"])
    book.save(tmp_path / "log.xlsx")
    log = read_log(tmp_path / "log.xlsx")
    assert [finding["broken_strands"] for finding in log.findings] == [1, 5]
    (said,) = log.notices
    assert said.text == 'log.xlsx, sheets "Year 5", "Year 9": The column "Bay" is not used.'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tendon,year,broken wires/strands\nA,5,3", "is not understood"),
        (",,Broken wires,\ntendon,year,strands,rusty\nA,5,3,1", "is not understood"),
        ("tendon,year,broken\nA,5,3 wires", "not a number that fits"),
        ("tendon,year,broken wires\nA,5,3 strands", "not a number that fits"),
        ("tendon,year,% broken\nA,5,3", "is not understood"),
        ("tendon,year,ruptured\nA,5,3", "neither yes nor no"),
        ("tendon,year,section loss (predicted)\nA,5,3", "is not understood"),
        ("tendon,year,section loss,error\nA,5,22,5,4", "has no header"),
        ("tendon,year,capacity\nA,5,228", "row 2.*has no unit"),
        ("tendon,year,void\nA,5,maybe", "neither yes nor no"),
        ("tendon,void\nA,yes", "no column year"),
        ("tendon,year,void\nA,5,no\nA,5,no\nB,,yes", "row 4: no year"),
        ("span,tendon,year,void\n1,A,5,no\n2,,5,yes", "row 3: no tendon"),
        ("tendon,year,broken strands (new)\nA,5,3", "is not understood"),
        ("tendon,year,section loss (mm)\nA,5,3", "is not understood"),
        ("tendon,year,ruptured\nA,5,no?", "neither yes nor no"),
        ("tendon,year,void\nA,5,no\ntendon,year,broken\nA,9,1", "row 3: a second header"),
        ("tendon,year,broken\nA,5,1.5", "whole number"),
        ("tendon,year,broken\nA,<5,3", "is a bound"),
        ("specimen,capacity_kN\nA,5", "no header of an inspection log"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("Ruptured?", "yes", {"ruptured": True}),
        ("Tendon failed (Y/N)", "N", {"ruptured": False}),
        ("Rupture", "intact", {"ruptured": False}),
        ("Ruptured strands", "1", {"broken_strands": 1}),
        ("Failed strands", "3 strands", {"broken_strands": 3}),
        ("Broken", "<3", {"broken_strands": {"at_most": 2}}),
        ("Broken", "≤3", {"broken_strands": {"at_most": 3}}),
        ("No. of broken wires", "none", {"broken_wires": 0}),
        ("Wire breaks", "up to 9", {"broken_wires": {"at_most": 9}}),
        ("Broken (wires)", "more than 9", {"broken_wires": {"at_least": 10}}),
        ("Section loss (%)", "<5", {"section_loss_pct": {"at_most": 5}}),
        ("% steel loss", ">20%", {"section_loss_pct": {"at_least": 20}}),
        ("Average section loss", "20", {"section_loss_pct": 20}),
        ("Broken,Coverage (%)", "0,25", {"broken_strands": 0, "coverage": 0.25}),
        ("Broken,Coverage", "0,0.25", {"broken_strands": 0, "coverage": 0.25}),
        ("Broken,Location,Station", "1,pier\xa02,7", {"broken_strands": 1, "place": "pier 2, 7"}),
        ("Broken strands (see note)", "3 of 19", {"broken_strands": 3}),
        ("Broken strands¹", "two broken", {"broken_strands": 2}),
        ("Broken strands (no.)", "✓", {"broken_strands": {"at_least": 1}}),
        ("Section loss (%) (see note 2)", "~30*", {"section_loss_pct": 30}),
        ("Void,Void (see note)", "ü,", {"void": True}),
        ("Void,Broken", "N,no access", {"void": False}),
        ("Void,Remarks", "no,no corrosion or damage", {"void": False}),
        (
            "Span,Location,Broken",
            "P3-P4,top,1",
            {"span": "P3-P4", "place": "top", "broken_strands": 1},
        ),
        ("Location (span),Void", "7,yes", {"span": "7", "void": True}),
        ("Span (from south),Void", "Every span,no", {"span": "all", "void": False}),
        ("Span,Void", ",no", {"void": False}),
        ("Void,Coverage,Place", "no,25%,anchor", {"void": False}),
    ],
)
def test_findings_as_inspectors_report_them(tmp_path, header, cell, expected):
    findings, notices = read(tmp_path, f"Tendon,Year,{header}\nA,5,{cell}\n")
    assert (findings, notices) == ([{"tendon": "A", "year": 5} | expected], [])


def test_wires_and_strands_under_one_header(tmp_path):
    findings, _ = read(tmp_path, "Tendon,Year,Broken,\n,,Wires,Strands\nA,5,9,1\n")
    assert findings == [{"tendon": "A", "year": 5, "broken_wires": 9, "broken_strands": 1}]


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("Max. section loss (%)", "30", "taken as the average"),
        ("Section loss (%) max", "30", "taken as the average"),
        ("Section loss", "0.3", "fractions"),
        ("Corroded strands", "4", "looks like damage"),
        ("Pit depth (mm)", "1.2", "looks like damage"),
        ("Broken (by borescope)", "2", "is read as broken_strands"),
        ("Broken", "0 (2 wires)", "A remark in the column"),
        ("Section loss (%)", "10-20", "at least its lower end"),
        ("Ruptured", "✗", "read as no"),
        ("Location", "snapped at the anchor", "only names a place"),
        ("Failed", "yes", "looks like damage"),
        ("Remarks", "tendon ruptured at the anchor", 'ruptured at the anchor" in row 2'),
    ],
)
def test_what_may_hide_damage_gets_a_warning(tmp_path, header, cell, message):
    _, notices = read(tmp_path, f"Tendon,Year,Void,{header}\nA,5,yes,{cell}\n")
    (warning,) = texts(notices, Level.WARNING)
    assert message in warning
