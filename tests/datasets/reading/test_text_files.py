import codecs
import hashlib
import random

import pandas as pd
import pytest

from strandcal import datasets
from strandcal.datasets.reading import limits

HEAD = "specimen,exposure_months,chloride_pct,capacity_kN\n"
BODY = "Süd-1,12,0.018,251.5\nB,21,1.8,204.25\nC,0,0,264\n"


def test_plain_file(read):
    table = read(HEAD + BODY)
    assert table.rows.to_dict("list") == {
        "specimen": ["Süd-1", "B", "C"],
        "exposure_years": [1, 1.75, 0],
        "chloride_pct": [0.018, 1.8, 0],
        "capacity_kN": [251.5, 204.25, 264],
        "censoring": ["", "", ""],
        "muts_kN": [260.7] * 3,
        "wet_fraction": [0.5] * 3,
    }
    assert (table.rows.index.name, list(table.rows.index)) == ("row", [2, 3, 4])
    assert table.sha256 == hashlib.sha256((HEAD + BODY).encode()).hexdigest()
    assert (table.synthetic, table.left_out, table.notes) == (False, (), ())
    assert datasets.read_table(table) is table


@pytest.mark.parametrize(
    "change",
    [
        *(
            lambda text, name=name: text.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        *(lambda text, end=end: text.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n")),
        *(lambda text, mark=mark: text.replace(",", mark) for mark in (";", "\t", "|", " , ")),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=:\r\n" + text.replace(",", ":"),
        lambda text: text.rstrip(),
        lambda text: text + ",,,\n\n\x1a",
    ],
)
def test_dialects(read, change):
    pd.testing.assert_frame_equal(read(change(HEAD + BODY)).rows, read(HEAD + BODY).rows)


@pytest.mark.parametrize(
    ("name", "page"), [("Образец первый", "cp1251"), ("Próbka żółta", "cp1250"), ("Éé", "cp1252")]
)
def test_code_pages(read, name, page):
    table = read(f"{HEAD}{name},12,1.8,250\n{name} 2,12,1.8,–\n".encode(page))
    assert table.rows["specimen"].iloc[0] == name
    assert table.rows["capacity_kN"].isna().tolist() == [False, True]
    assert "code page" in table.notes[0]


def test_titles_units_gaps_and_foot(read):
    table = read(
        "Strand tests, series 4\n\n"
        ",Specimen,,Exposure,Chloride,Breaking load,Remarks\n"
        ",-,,months,%,[kN],\n"
        ",A,,12,1.8,230,average\n,,,,,,\n"
        ",Second series\n"
        ",Specimen,,Exposure,Chloride,Breaking load,Remarks\n"
        ",B,,21,1.8,200,\n"
        ",Average,,16.5,1.8,215,\n,Std. dev.,,,,21.2,\n,n,,2,2,2,\n"
        ",Tested in:,,2024\n"
        "Note: machine 2, recalibrated, see log\n"
    )
    assert table.rows["capacity_kN"].to_dict() == {5: 230, 9: 200}
    assert table.rows["Remarks"].tolist() == ["average", ""]
    reasons = dict(table.left_out)
    assert list(reasons) == [7, 8, 10, 11, 12, 13, 14]
    assert "repeats the header" in reasons[8]
    assert all("statistics" in reasons[row] for row in (10, 11, 12))
    assert "series 4" in table.notes[0]


FOUR = HEAD + "A,12,0.18,250\nB,12,1.8,240\nC,21,0.18,220\nD,21,1.8,203\n"


@pytest.mark.parametrize(
    "foot",
    [
        "AVERAGE,,,228.25",
        "Mean (n=4),16.5,0.99,228",
        "Mittelwert:,16.5,0.99,228.3",
        "Keskiarvo,16.5,0.99,228.25",
        ",16.5,0.99,228.25",
        ",,Avg.,228.25",
        ",,,228.25",
        "Max,21,1.8,250",
        "* broke, 3, cm from the grip",
        "Pulled at a rate of,,,2",
    ],
)
def test_foot_is_never_a_specimen(read, foot):
    table = read(f"{FOUR}{foot}\n")
    assert list(table.rows["specimen"]) == list("ABCD")
    assert [row for row, _ in table.left_out] == [6]


@pytest.mark.parametrize(
    "row",
    ["E,12,1.8,228.25", "N,12,1.8,230", "SD-1,12,1.8,230", "Std 1,12,1.8,230", ",0,,228.25"],
)
def test_last_specimen_is_not_taken_for_a_foot(read, row):
    table = read(f"{FOUR}{row}\n")
    assert (len(table.rows), table.left_out) == (5, ())


def test_label_beside_the_names_and_header_in_the_units_row(read):
    table = read(
        "No.,ID,Exposure,,Capacity\n,,months,%Cl,kN\n1,A,12,1.8,230\nMean,all,12,1.8,230\n"
    )
    assert table.rows["chloride_pct"].to_dict() == {3: 1.8}


def test_stray_byte_in_utf8(read):
    table = read((HEAD + "Süd-ääää,12,1.8,230\n").encode() + b"B\xff,12,1.8,230\n")
    assert table.rows["specimen"].iloc[0] == "Süd-ääää"


def test_damaged_text_is_read_or_refused_but_never_crashes(read):
    rng, outcomes = random.Random(0), set()
    for _ in range(150):
        raw = bytearray((FOUR + "Mean,,,228\n").encode())
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(raw))
            raw[at : at + rng.randrange(4)] = [rng.choice(b',;."\n\r>%-e0 \xe9')]
        try:
            outcomes.add(len(read(bytes(raw)).rows) > 0)
        except datasets.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_names_stay_text(read):
    names = ["=SUM(A1)", "<b>", "[red]", "007", "1e3", "NA", "1.10"]
    table = read(HEAD + "".join(f"{name},12,1.8,230\n" for name in names))
    assert list(table.rows["specimen"]) == names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEAD, "no specimen"),
        (HEAD + "A,12,1,8,230\nB,12,1.8,230\n", "row 2: 5 fields under 4 headers"),
        (HEAD + "A,12,1,8,230\nB,12,1,8,230\n", "decimal comma"),
        (HEAD + '"A,12,1.8,230\nB,12,1.8,230\n', "row 2: a quotation mark"),
        (HEAD + 'A,12,1.8,230\nB,",1.8,230\nC,",1.8,230\n', "row 3: a quotation mark joins"),
        (HEAD + BODY + HEAD.replace("months", "years") + BODY, "row 5: a second header"),
        (HEAD + "A,12,1.8,n/a\n", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a CSV"),
        ("<html><table><tr><td>1", "HTML"),
        ((HEAD + BODY).encode("utf-16")[:-1], "cut-off"),
    ],
)
def test_broken_files(refusal, content, message):
    said = refusal(content)
    assert message in said
    assert "lab.csv" in said


def test_wrong_sources(tmp_path, refusal):
    for source, message in ((tmp_path / "no.csv", "no such"), (tmp_path, "read"), ([1], "list")):
        with pytest.raises(datasets.InputError, match=message):
            datasets.read_table(source)
    assert "no sheets" in refusal(HEAD + BODY, sheet="Tests")


def test_limits(read, refusal, monkeypatch):
    assert "1,000,000 rows" in refusal("capacity_kN\n" + "1\n" * 1_000_200)
    assert len(read(HEAD + BODY + ",,,\n" * 1_048_000).rows) == 3
    assert "1,000 columns" in refusal("capacity_kN" + ",x" * 1000 + "\n250\n")
    assert "30,000,000 cells" in refusal("capacity_kN" + ",x" * 900 + "\n250" * 40_000)
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    assert len(read(HEAD + BODY + "Average,,,240\n").rows) == 3
    assert "3 rows" in refusal(FOUR)
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    assert "larger than the limit" in refusal(HEAD + BODY)
