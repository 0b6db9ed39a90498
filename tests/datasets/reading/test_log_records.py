"""Logs as people keep them: dates, spans, repairs, and what a workbook shows."""

from datetime import date

import pytest

from strandcal import datasets
from strandcal.common.notices import Level, texts
from strandcal.datasets import InputError
from strandcal.datasets.reading import limits
from strandcal.datasets.reading.cells import Percent
from strandcal.datasets.reading.inspection_log import read_log

kinds = pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
HEAD = ["Tendon", "Year", "Broken"]


@pytest.fixture
def typed(save):
    """Read rows between bars, of cells between semicolons."""
    return lambda rows, built=1993: read_log(save([r.split(";") for r in rows.split("|")]), built)


def of(entries, *keys):
    rows = [tuple(entry.get(key) for key in keys) for entry in entries]
    return rows if len(keys) > 1 else [row[0] for row in rows]


def warnings(log):
    return " ".join(texts(log.notices, Level.WARNING))


def reasons(log):
    return {int(name.rpartition(" ")[2]): why.partition(":")[0] for name, why in log.unused}


def test_the_example():
    log = read_log(datasets.example_path("inspection-log"), 1993)
    assert of(log.findings, "span", "tendon", "ruptured", "section_loss_pct") == [
        ("3", "T1", True, None),
        ("7", "T2", None, 15),
        ("all", "all", False, None),
    ]
    assert log.repairs == [
        {"name": "inspection-log.csv, row 3", "span": "3", "tendon": "T1"}
        | {"year": date(2008, 9, 15), "action": "replaced"}
    ]
    assert (log.unused, log.notices) == ([], [])


def test_a_log_as_typed(typed):
    log = typed(
        "Tendon;Date;Void;Broken strands;Section loss (%)|N1;12 May 2002;✓;none;not inspected"
        "|N2;June 2008;✓;3 strands;|All tendons;2008;x;0;<5|S2;soon;not inspected;n/a;"
        "|Tendon;Date;Void;Broken strands;Section loss (%)|Total;;;3;|Inspected by;JS;2008?"
    )
    assert of(log.findings, "tendon", "year", "void", "broken_strands", "section_loss_pct") == [
        ("N1", date(2002, 5, 12), True, 0, None),
        ("N2", date(2008, 6, 1), True, 3, None),
        ("all", 2008, False, 0, {"at_most": 5}),
    ]
    assert reasons(log) == {5: "not inspected", 6: "repeats the header", 7: "a total", 8: "a note"}
    assert not warnings(log)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("3 June 2008|Jun 3rd, 2008|03-Jun-08|3.6.08|20080603|39602", [date(2008, 6, 3)] * 6),
        ("2008-06-03 14:00|2008/6/3", [date(2008, 6, 3)] * 2),
        ("Jun-08|June '08|06/2008|6.2008|2008-06", [date(2008, 6, 1)] * 5),
        ("03/06/2008|spring 2008|31/02/2008|2008|2,008", [2008] * 5),
        ("03/06/2008|13/06/2008", [date(2008, 6, 3), date(2008, 6, 13)]),
        ("03/06/08|06/13/08", [date(2008, 3, 6), date(2008, 6, 13)]),
        ("03/06/08|13/06/08|06/13/08", [2008, date(2008, 6, 13), date(2008, 6, 13)]),
        ("03-06-08|25-06-98", [date(2008, 6, 3), date(1998, 6, 25)]),
    ],
)
def test_dates(typed, cells, expected):
    rows = "|".join(f"A;{cell};no" for cell in cells.split("|"))
    assert of(typed(f"Tendon;Date;Void|{rows}", None).findings, "year") == expected


@pytest.mark.parametrize(
    "cell", ["12 May", "2008/09", "08-06-03", "before 2008", "1990s", "9", "T 45"]
)
def test_a_year_in_doubt_is_refused(typed, cell):
    with pytest.raises(InputError, match=r'row 2, column "Date".*year in doubt'):
        typed(f"Tendon;Date;Void|A;{cell};no")


def test_a_year_beside_an_age(typed):
    rows = "Tendon;Age;Date;Void|A;14;2008-06-03;no|A;20;;no|A;;2014;no"
    assert of(typed(rows).findings, "year") == [date(2008, 6, 3), 20, 2014]
    assert of(typed(rows, None).findings, "year") == [14, 20, 2014]
    with pytest.raises(InputError, match=r'row 2.*disagrees with "Age".*built in 1990'):
        typed(rows, 1990)
    assert "Check built" in warnings(typed("Tendon;Year;Age;Void|A;2008;12;no|A;2013;17;no"))


@pytest.mark.parametrize(
    ("cell", "actions", "warns"),
    [
        ("Tendon replaced.", ["replaced"], False),
        ("re-grouted and sealed", ["grouted", "sealed"], False),
        ("Removed and replaced with a new 19-strand tendon", ["replaced"], False),
        ("monitor", [], False),
        ("removed", [], True),
        ("replaced with new HDPE duct", [], True),
        *(
            (cell, [], True)
            for cell in ("to be replaced", "replace", "replaced?", "not replaced", "duct replaced")
        ),
    ],
)
def test_only_a_repair_that_was_made_earns_credit(typed, cell, actions, warns):
    log = typed(f"Tendon;Date;Ruptured;Action taken|A;June 2008;yes;{cell}")
    assert of(log.findings, "year") == [date(2008, 6, 1)]
    assert of(log.repairs, "year", "action") == [(date(2008, 6, 30), action) for action in actions]
    assert ("No repair is credited" in warnings(log)) == warns


def test_a_repair_with_its_own_date_and_status(typed):
    log = typed(
        "Tendon;Year;Action;Date repaired;Status|A;2008;replaced;2010;done"
        "|B;2008;replaced;;|C;2008;replaced;2030;planned"
    )
    assert of(log.repairs, "tendon", "year") == [("A", 2010)]
    assert reasons(log) == dict.fromkeys((3, 4), "no repair that was made")
    assert not typed("Tendon;Year;Void;Action (recommended)|A;5;yes;grouted").repairs


@pytest.mark.parametrize(
    "rows",
    [
        "Span;Year;Tendon;Void|3;2008;A;N|;;B;Y|4;2013;A;N|;;B;N",
        'Span;Year;Tendon;Void|3;2008;A;N|";ditto;B;Y|4;2013;A;N|";";B;N',
        "Tendon;Void|Span 3|2008|A;N|B;Y|Span 4, inspection of 2013|A;N|B;N",
        "Span 3;;2008|Tendon;Void|A;N|B;Y|Span 4;2013|Tendon;Void|A;N|B;N",
    ],
)
def test_a_span_and_a_year_written_once(typed, rows):
    log = typed(rows)
    assert of(log.findings, "span", "year", "tendon", "void") == [
        ("3", 2008, "A", False),
        ("3", 2008, "B", True),
        ("4", 2013, "A", False),
        ("4", 2013, "B", False),
    ]
    assert not warnings(log)


def test_a_forgotten_span_is_not_filled_in_silently(typed):
    head = "Span;Tendon;Year;Void"
    assert of(typed(f"{head}|3;A;5;no|3;B;5;no|;C;5;no").findings, "span") == ["3", "3", None]
    assert of(typed(f"{head}|all;all;5;no|;C;5;yes").findings, "span") == ["all", None]
    assert "span is empty in row 4" in warnings(typed(f"{head}|3;A;5;no|4;B;5;no|;C;5;no"))
    log = typed("Tendon;Year;Void|Span 1|A;5;no|Span 2|A;5;no|Span 3 seen from the east|A;5;no")
    assert of(log.findings, "span") == ["1", "2", None]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Tendon;Year;Broken|A;5;1|Total;;4", "more than the other rows hold"),
        ("Tendon;Year;Broken|A;5;1|Note: B snapped in 2019", '"Note: B snapped in 2019" in row 3'),
        ("B ruptured in May 2019|Tendon;Year;Broken|A;5;1", "above the header"),
        ("Tendon;Year;Broken;Place|A;5;1;span 1|A;5;0;span 2", "name several spans"),
        ("Tendon;Year;Section loss|A;5;6%|B;5;0.3", "row 3 could be 0.3% or 30%"),
        ("Tendon;Year;Notes" + "|A;5;rust" * 9 + "|B;5;severed", 'damage: "severed" in row 11'),
        ("Tendon;Year;Void;Notes|A;5;no;3 strands gone", '"3 strands gone" in row 2'),
        ("Tendon;Year;Void;Notes|A;5;no;detensioned", '"detensioned" in row 2'),
        ("Tendon;Year;Void;Remaining section (%)|A;5;no;55", "looks like damage"),
        ("Tendon;Year;Void;Intact|A;5;no;no", "looks like damage"),
        ("Tendon;Year;Ruptured;Notes|A;5;no;|;;yes;total failure", "taken as a total"),
        ("Tendon;Year;Section loss|A;5;6|Max;;45", "more than the other rows hold"),
        ("Tendon;Year;Section loss|A;5;0.45|B;5;1", "If they are fractions"),
        ("Side;Tendon;Year;Ruptured|left;A;5;yes|right;A;5;yes", "same tendons, as in row 3"),
        ("Bridge;Tendon;Year;Ruptured|North;A;5;yes|South;all;5;no", "same tendons, as in row 3"),
        (
            "Tendon;Date;Ruptured;Action|A;02/04/2008;;replaced|A;03/11/2008;yes;",
            "damage in row 3 is taken to have gone",
        ),
    ],
)
def test_damage_that_is_not_read_gets_a_warning(typed, rows, message):
    assert message in warnings(typed(rows))


@pytest.mark.parametrize(
    "rows",
    [
        "Side;Tendon;Year;Ruptured|left;A;5;yes|right;B;5;yes|left;A;6;yes",
        "Tendon;Year;Ruptured;Action|A;2008;yes;|A;2008;;replaced|A;2008;no;",
        "Tendon;Year;Section loss;Notes|A;5;6.5;no water or leaks|Max;;6.5;",
    ],
)
def test_a_plain_log_gets_no_warning(typed, rows):
    assert not warnings(typed(rows))


def test_a_total_without_a_label(typed):
    assert not typed("Tendon;Year;Broken;Place|A;5;2;pier|B;6;0;pier|;;2;midspan").unused
    assert reasons(typed("Tendon;Year;Broken|A;5;1|B;5;2|;;3")) == {4: "a total"}


@kinds
def test_a_sheet_for_each_span_or_year(save, kind):
    rows = [["Tendon", "Broken"], ["A", 1]]
    sheets = {"Span 1 2008": rows, "P3-P4": [["Inspection of 14 May 2013"], *rows]}
    log = read_log(save(sheets | {"(Span 87)": [HEAD, ["A", 9, 4]]}, kind))
    assert of(log.findings, "span", "year") == [
        ("1", 2008),
        ("P3-P4", date(2013, 5, 14)),
        ("87", 9),
    ]
    assert 'sheet "(Span 87)": This sheet is hidden' in warnings(log)


def test_sheets_that_are_not_understood(save):
    rows = [HEAD, ["T1", 5, 1]]
    others = {"Page 2": [["T1", 9, 3]], "Diary": [["T4 broke"]]}
    log = read_log(save({"North": rows, "South": [*rows, ["T2", 5, 0]]} | others, "xlsx"))
    assert of(log.findings, "tendon") == ["T1", "T2"]
    assert log.unused[0][1] == 'repeats sheet "North", row 2'
    assert all(said in warnings(log) for said in ("If each is a span", '"Page 2"', '"T4 broke"'))


@kinds
def test_names_and_months_are_as_shown(save, kind):
    month = (date(2008, 6, 1), "mmm-yy", "Jun-08")
    rows = [
        ["Span", "Tendon", "Year", "Action"],
        [(7, "00", "07"), (1.1, "0.00", "1.10"), month, "sealed"],
        [7, 1.1, (12.5, "00", "13"), "sealed"],
        [7, (2, '"T"0', "T2"), (date(2008, 6, 1), "yyyy-mm-dd", "2008-06-01"), "sealed"],
    ]
    assert of(read_log(save(rows, kind)).repairs, "span", "tendon", "year") == [
        ("07", "1.10", date(2008, 6, 30)),
        ("7", "1.1", 12.5),
        ("7", "T2", date(2008, 6, 1)),
    ]


@kinds
def test_what_is_struck_through_is_left_out(draw, kind):
    picture = """
        Span | Tendon | Year | Void | Broken
        ~1~  | ~A~    | ~5~  | ~no~ | ~0~
             | B      | 5    | yes  | ~3~5
        2    | A      | 5    | yes  | ~2~
             | ~B~    | 5    | no   | 0
        """
    log = read_log(draw(picture, kind))
    assert of(log.findings, "span", "tendon", "broken_strands") == [("1", "B", 5), ("2", "A", None)]
    assert reasons(log) == {2: "struck through", 5: "struck through"}
    assert "Damage is struck through in row 4," in warnings(log)


@kinds
def test_a_merged_reading_counts_once(draw, kind):
    picture = """
        Tendon | Year | Void | Section loss (%)
        A      | 5    | no   | 30
        A      | ^    | ^    | ^
        B      | ^    | ^    | 10
        C      | ^    | ^    | ^
        """
    log = read_log(draw(picture, kind))
    found = of(log.findings, "tendon", "year", "void", "section_loss_pct")
    assert found == [("A", 5, False, 30), ("B", 5, False, 10), ("C", 5, False, None)]
    assert list(reasons(log)) == [3]
    assert "not for row 5" in warnings(log)


@kinds
def test_a_plain_fraction_among_percentages_is_refused(save, kind):
    rows = [["Tendon", "Year", "Section loss (%)"], ["A", 5, 0.3], ["B", 5, Percent(0.06)]]
    with pytest.raises(InputError, match=r"row 2.*could be 0.3% or 30%"):
        read_log(save(rows, kind))


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_comment_on_a_cell(save, kind):
    log = read_log(save([HEAD, ["A", 5, "0 // two wires broken"]], kind))
    assert of(log.findings, "broken_strands") == [0]
    assert '"two wires broken" in row 2' in warnings(log)


def test_the_limit_holds_over_all_sheets(save, tmp_path, monkeypatch):
    (tmp_path / "long.csv").write_text("tendon,year,void\n" + "A,5,no\n" * 1_100_000)
    with pytest.raises(InputError, match="limit of 100,000 rows"):
        read_log(tmp_path / "long.csv")
    monkeypatch.setattr(limits, "MAX_LOG_ROWS", 3)
    rows = [HEAD, ["A", 5, 0], ["B", 5, 0]]
    with pytest.raises(InputError, match="limit of 3 rows"):
        read_log(save({"Span 1": rows, "Span 2": rows}, "xlsx"))
