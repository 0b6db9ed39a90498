"""One made-up set of tests, laid out in many ways. Each must give the same specimens."""

from functools import partial

import pandas as pd
import pytest

from strandcal import calib
from strandcal.datasets import InputError, read_table

read_excel = partial(pd.read_excel, engine="calamine")
# Years, % chloride and kN.
SPECIMENS = [(1, 0.18, 240), (1, 0.18, 243.5), (1, 1.8, 222), (1, 1.8, 228.5)]
SPECIMENS += [(2, 0.18, 230), (2, 0.18, 226.5), (2, 1.8, 201), (2, 1.8, 195.5)]


def long(form):
    """A line for each specimen."""
    rows = enumerate(SPECIMENS)
    return "\n".join(
        form.format(id=f"S{i}", months=12 * t, cl=cl, kN=kN, new=264 + i) for i, (t, cl, kN) in rows
    )


def pairs(form):
    """A line, or several, for each two specimens of the same conditions."""
    rows = enumerate(zip(SPECIMENS[::2], SPECIMENS[1::2], strict=True))
    return "\n".join(
        form.format(id=f"G{i}", months=12 * t, cl=cl, a=a, b=b, mean=(a + b) / 2)
        for i, ((t, cl, a), (_, _, b)) in rows
    )


HEAD = "Specimen | Exposure (months) | Chloride (%) | Capacity (kN)"
PLAIN = long("{id} | {months} | {cl} | {kN}")
BOTH = long("{id} | {months} | {cl} | {new} | {kN}")
PAIRS = pairs("{id} | {months} | {cl} | {a} | {b}")
WIDE = (
    "A | 0.18 | 240 | 230\nB | 0.18 | 243.5 | 226.5\nC | 1.8 | 222 | 201\nD | 1.8 | 228.5 | 195.5"
)
TWO = "{id}a | {months} | {cl} | {a}\n{id}b | {months} | {cl} | {b}\n"
COUNTED = "{id} | {months} | {cl} | 1 | {a}\n{id} | {months} | {cl} | 2 | {b}\n"
YEAR_1 = "A | 0.18 | 240\nB | 0.18 | 243.5\nC | 1.8 | 222\nD | 1.8 | 228.5"
YEAR_2 = "E | 0.18 | 230\nF | 0.18 | 226.5\nG | 1.8 | 201\nH | 1.8 | 195.5"

LAYOUTS = {
    "initial and residual": f"{HEAD} | <\n^ | ^ | ^ | Initial | Residual\n{BOTH}",
    "before and after": f"{HEAD} | <\n^ | ^ | ^ | Before exposure | After exposure\n{BOTH}",
    "names in the lower row": f"""| | | Breaking load (kN) | <
        Specimen | Exposure (months) | Chloride (%) | Initial | Final\n{BOTH}""",
    "initial above": f"""| | | Initial | Residual
        Specimen | Exposure (months) | Chloride (%) | capacity (kN) | capacity (kN)\n{BOTH}""",
    "repeated heading": f"{HEAD} | Capacity (kN)\n| | | Original | Corroded\n{BOTH}",
    "title and three rows": f"""Strand tests, series 4 | < | < | < | <
        Specimen | Exposure | < | Capacity | <
        ^ | Time | Chloride | Initial | Residual
        ^ | (months) | (%) | (kN) | (kN)\n{BOTH}""",
    "groups above": f"""| Conditions | < | Tension test | <
        Specimen | Time (months) | Cl (%) | Yield load (kN) | Breaking load (kN)\n{BOTH}""",
    "words over three rows": f"""Specimen | Exposure | Chloride | Breaking
        ID | time | content | load\n| (months) | (%) | (kN)\n{PLAIN}""",
    "yield and ultimate": f"""Specimen | Exposure (months) | Chloride (%) | Load (kN) | <
        ^ | ^ | ^ | Yield | Ultimate\n{BOTH}""",
    "solution and grout": f"""Specimen | Exposure (months) | Chloride (%) | < | Capacity (kN)
        ^ | ^ | Grout | Solution | ^\n{long("{id} | {months} | 0.092 | {cl} | {kN}")}""",
    "capacity and its loss": f"""Specimen | Exposure (months) | Chloride (%) | Capacity | <
        ^ | ^ | ^ | Loss (%) | Measured (kN)\n{long("{id} | {months} | {cl} | 9.5 | {kN}")}""",
    "replicates unheaded": f"{HEAD} | <\n{PAIRS}",
    "replicates numbered below": f"{HEAD} | <\n^ | ^ | ^ | 1 | 2\n{PAIRS}",
    "replicates lettered, with mean": f"""{HEAD} | < | < | <\n^ | ^ | ^ | A | B | Mean | SD
        {pairs("{id} | {months} | {cl} | {a} | {b} | {mean} | 2.5")}""",
    "replicates in one row": f"""ID | Exposure (months) | Cl (%) | Capacity 1 (kN) | Capacity 2 (kN)
        {PAIRS}""",
    "replicates with units below": f"""ID | Exposure | Cl | Capacity | <
        ^ | ^ | ^ | Test 1 | Test 2\n| months | % | kN | kN\n{PAIRS}""",
    "replicates and an unheaded mean": f"""{HEAD} | < | <
        {pairs("{id} | {months} | {cl} | {a} | {b} | {mean}")}""",
    "times below": f"ID | Cl (%) | Capacity (kN) | <\n^ | ^ | 12 months | 24 months\n{WIDE}",
    "times in one row": f"ID | Cl (%) | Capacity at 1 year (kN) | Capacity at 2 years (kN)\n{WIDE}",
    "times under their unit": f"""ID | Cl (%) | Capacity (kN) | <
        ^ | ^ | Exposure time (months) | <\n^ | ^ | 12 | 24\n{WIDE}""",
    "times and replicates": """Cl (%) | Capacity (kN) | < | < | <
        ^ | 12 months | < | 24 months | <\n^ | 1 | 2 | 1 | 2
        0.18 | 240 | 243.5 | 230 | 226.5\n1.8 | 222 | 228.5 | 201 | 195.5""",
    "chlorides across": """Exposure (months) | Capacity (kN) | <\n^ | 0.18% Cl | 1.8% Cl
        12 | 240 | 222\n12 | 243.5 | 228.5\n24 | 230 | 201\n24 | 226.5 | 195.5""",
    "times as sub-headings": f"""Specimen | Cl (%) | Capacity (kN)
        After 12 months | < | <\n{YEAR_1}\nAfter 24 months | < | <\n{YEAR_2}""",
    "a header for each block": f"""Exposure: 1 year\nSpecimen | Cl (%) | Capacity (kN)\n{YEAR_1}
        \nExposure: 2 years\nSpecimen | Cl (%) | Capacity (kN)\n{YEAR_2}""",
    "nested sub-headings": """Specimen | Capacity (kN)
        12 months\n0.18% chloride\nA | 240\nB | 243.5\n1.8% chloride\nC | 222\nD | 228.5
        24 months\n0.18% chloride\nE | 230\nF | 226.5\n1.8% chloride\nG | 201\nH | 195.5""",
    "replicates above a mean": f"{HEAD} | <\n{PAIRS}\n| 18 | 0.99 | 223.25 | 223.5",
    "a comment within the header": f"{HEAD} |\n# Exported today\n| | | 1.0 | 2.0\n{PAIRS}",
    "the first replicate unnumbered": f"{HEAD} |\n| | | | 2\n{PAIRS}",
    "a centred title": f"| | Capacity loss of the control series\n{HEAD}\n{PLAIN}",
    "a title from column B": f"| Initial tests\n{HEAD}\n{PLAIN}",
    "a row of symbols": f"{HEAD}\n| t | Cl | Fu\n{PLAIN}",
    "an unheaded constant": f"{HEAD} |\n{long('{id} | {months} | {cl} | {kN} | 225')}",
    "an unheaded formula": f"{HEAD} |\n{long('{id} | {months} | {cl} | {kN} | 222.{new}123')}",
    "names like a mean's label": f"{HEAD}\n{PLAIN.replace('S', 'MW-')}",
    "other forces beside": f"""Initial tests\n{HEAD} | Fy (kN) | Load after seating (kN)
        {long("{id} | {months} | {cl} | {kN} | 190 | 180")}""",
    "the test's own duration": f"""ID | Date in | Date out | Time (h) | Cl (%) | Capacity (kN)
        {long("{id} | 2020-01-01 | {months} | 0.2 | {cl} | {kN}")}""".replace(
        "| 12 |", "| 2020-12-31 06:00 |"
    ).replace("| 24 |", "| 2021-12-31 12:00 |"),
    "two rows, repeated": f"{HEAD} | <\n^ | ^ | ^ | 1 | 2\n" * 2 + PAIRS,
    "unlabelled group means": f"{HEAD}\n{pairs(TWO + '| {months} | {cl} | {mean}')}",
    "means in a column of counters": f"""Series | Exposure (months) | Cl (%) | No. | Capacity (kN)
        {pairs(COUNTED + "{id} | {months} | {cl} | Mean | {mean}")}""",
}


def specimens(table):
    columns = table.rows[["exposure_years", "chloride_pct", "capacity_kN"]]
    return sorted(map(tuple, columns.to_numpy().tolist()))


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(draw, name):
    for kind in ("xlsx", "xls", "ods", "csv"):
        assert specimens(read_table(draw(LAYOUTS[name], kind))) == sorted(SPECIMENS), kind


@pytest.mark.parametrize(
    "label",
    ["{id}-avg", "Ave.", "{id}_mean", "Avg_{id}", "{id}avg", "Mean of {id}", "{id} (mean)", "MW"],
)
def test_group_means_are_left_out_and_listed(draw, label):
    statistics = label + " | {months} | {cl} | {mean}\n{id}-SD | {months} | {cl} | 3"
    table = read_table(draw(f"{HEAD}\n{pairs(TWO + statistics)}", "csv"))
    assert specimens(table) == sorted(SPECIMENS)
    assert [row for row, _ in table.left_out] == [4, 5, 8, 9, 12, 13, 16, 17]


def test_named_rows_that_equal_their_groups_mean_are_questioned(draw):
    table = read_table(draw(f"{HEAD}\n{pairs(TWO + '{id}x | {months} | {cl} | {mean}')}", "csv"))
    assert len(table.rows) == 12
    assert "rows 4, 7, 10, 13 each equal the mean" in table.notes[0]


@pytest.mark.parametrize("name", ["AV-1", "Davenport 2", "SD-3", "Meander", "B2-SE", "Wave 1"])
def test_names_that_resemble_a_label_are_specimens(draw, name):
    assert len(read_table(draw(f"{HEAD}\n{PLAIN.replace('S3', name)}", "csv")).rows) == 8


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
@pytest.mark.parametrize(
    ("left", "right"),
    [("Lab A", "Lab B"), ("Initial", "Fu"), ("Dry", "Wet"), ("12", "24"), ("T0", "T1"), ("i", "f")],
)
def test_sub_columns_that_leave_a_choice_are_asked_about(draw, kind, left, right):
    path = draw(f"{HEAD} | <\n^ | ^ | ^ | {left} | {right}\n{BOTH}", kind)
    with pytest.raises(InputError, match="could each be the capacity") as refusal:
        read_table(path)
    assert f'--column "capacity_kN=Capacity (kN) {right}"' in str(refusal.value)
    for header in (f"Capacity (kN) {right}", right):
        assert specimens(read_table(path, columns={"capacity_kN": header})) == sorted(SPECIMENS)


@pytest.mark.parametrize(
    ("above", "weaker"),
    [
        ("Before exposure", "Load (kN)"),
        ("| | | As received", "Load (kN)"),
        ("| | | Virgin | Aged", "Load (kN)"),
        ("", "Residual (kN)"),
        ("", "After exposure (kN)"),
    ],
)
def test_a_capacity_that_may_be_from_before_exposure_is_asked_about(draw, above, weaker):
    path = draw(f"{above}\n{HEAD} | {weaker}\n{BOTH}", "csv")
    with pytest.raises(InputError, match="could each be the capacity"):
        read_table(path)
    assert specimens(read_table(path, columns={"capacity_kN": weaker})) == sorted(SPECIMENS)
    assert (
        read_table(path, columns={"capacity_kN": "Capacity (kN)"}).rows["capacity_kN"].min() > 260
    )


def test_columns_that_differ_steadily_are_not_passed_as_replicates(draw):
    with pytest.raises(InputError, match="Give each a heading"):
        read_table(draw(f"{HEAD} | <\n{BOTH}"))
    unheaded = read_table(draw(f"{HEAD} |\n{BOTH}", "csv"))
    assert (len(unheaded.rows), unheaded.notes[0][:17]) == (8, "Warning: column 5")
    numbered = read_table(draw(f"{HEAD} | <\n^ | ^ | ^ | 1 | 2\n{BOTH}"))
    assert "unlike replicates" in numbered.notes[0]


def test_half_a_year_is_not_two(draw):
    with pytest.raises(InputError, match="could each be the capacity"):
        read_table(draw(f"ID | Cl (%) | Capacity (kN) | <\n^ | ^ | 1/2 year | 1 year\n{WIDE}"))


def test_one_force_in_two_units_is_read_once(draw):
    table = read_table(draw("Months | Capacity | <\n^ | kN | kips\n12 | 240 | 54\n24 | 222 | 49.9"))
    assert table.rows["capacity_kN"].tolist() == [240, 222]


def test_chloride_from_salt_is_not_converted_again(draw):
    table = read_table(draw(f"{HEAD.replace('(%)', '(%, from NaCl)')}\n{PLAIN}", "csv"))
    assert specimens(table) == sorted(SPECIMENS)


def test_a_corroded_area_gives_no_nominal_strength(draw):
    rows = long("{id} | {months} | {cl} | {kN} | 1860 | 120.{new}")
    table = read_table(draw(f"{HEAD} | Nominal strength (MPa) | Area (mm2)\n{rows}", "csv"))
    assert set(table.rows["muts_kN"]) == {260.7}


@pytest.mark.parametrize(
    "head",
    ["Fmax | <", "Fmax 1 | Fmax 2", "Fmax | <\n^ | ^ | ^ | 1 | 2", "Fmax | <\n^ | ^ | ^ | a | b"],
)
def test_a_named_heading_takes_all_its_replicates(draw, head):
    path = draw(f"ID | Exposure (months) | Cl (%) | {head}\n{PAIRS}")
    assert specimens(read_table(path, columns={"capacity_kN": "Fmax"})) == sorted(SPECIMENS)
    own = read_table(path, response="Fmax").rows
    assert own["Fmax"].tolist() == [kN for _, _, kN in SPECIMENS]


def test_ones_own_response_over_two_columns_is_asked_about(draw):
    path = draw(f"ID | Conditions | < | Force | <\n^ | months | salt | Initial | Residual\n{BOTH}")
    with pytest.raises(InputError, match="stands over the columns"):
        read_table(path, response="Force")
    rows = read_table(path, response="Force", columns={"Force": "Residual"}).rows
    assert rows[["salt", "Force"]].to_numpy().tolist() == [[cl, kN] for _, cl, kN in SPECIMENS]


def test_times_that_do_not_say_what_they_hold_are_told_how_to_be_reshaped(draw):
    for head in (
        "ID | Cl (%) | 12 months | 24 months",
        "ID | Cl (%) | Months | <\n^ | ^ | 12 | 24",
    ):
        with pytest.raises(InputError, match="becomes a row with exposure_months 12"):
            read_table(draw(f"{head}\n{WIDE}"))


def test_grouped_headers_of_a_frame(draw):
    path = draw(LAYOUTS["initial and residual"])
    for frame in (read_excel(path), read_excel(path, header=[0, 1])):
        assert specimens(read_table(frame)) == sorted(SPECIMENS)
    frame = read_excel(draw(LAYOUTS["replicates unheaded"])).assign(lab=[1, 2, 3, 4])
    assert read_table(frame).rows["lab"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]


def test_replicates_can_be_fitted_checked_and_not_counted_twice(draw):
    rows = read_table(draw(LAYOUTS["replicates numbered below"])).rows
    assert rows["specimen"].tolist()[:3] == ["G0/1", "G0/2", "G1/1"]
    path = draw(f"Void | {HEAD} | <\n" + pairs("BV | {id} | {months} | {cl} | {a} | {b}"))
    posterior = calib.fit(path, "BV", draws=200)
    assert len(calib.check(posterior).specimens) == 8
    with pytest.raises(InputError, match="already counted"):
        calib.update(posterior, path)


def test_a_bound_for_a_row_of_replicates_is_refused(draw):
    with pytest.raises(InputError, match="which of the row's results"):
        read_table(draw("Censoring | Capacity 1 (kN) | Capacity 2 (kN)\nlower | 250 | 240"))


@pytest.mark.parametrize(
    ("first", "second", "stressed", "warned"),
    [
        ("Unstressed strands", "Stressed strands", [False] * 2 + [True] * 2, False),
        ("Series 1: not stressed", "Series 2: prestressed", [False] * 2 + [True] * 2, False),
        ("As received", "Stressed", None, True),  # their exposure says otherwise
        ("", "Stressed strands", None, True),
        ("Left in the yard", "Stressed to 60% of MUTS", None, True),
    ],
)
def test_sub_headings_are_used_or_warned_of(draw, first, second, stressed, warned):
    two = "A | 12 | 1.8 | 230\nB | 12 | 1.8 | 235"
    table = read_table(draw(f"{HEAD}\n{first}\n{two}\n{second}\n{two}", "csv"))
    assert (table.rows["stressed"].tolist() if "stressed" in table.rows else None) == stressed
    assert any(note.startswith("Warning") for note in table.notes) == warned


def test_as_received_ends_at_the_next_sub_heading(draw):
    picture = (
        f"{HEAD}\nAs received\nA | | | 265\nBleedwater void\nB | 12 | 1.8 | 230\nC | | 1.8 | 220"
    )
    rows = read_table(draw(picture)).rows.fillna(-1)
    assert rows[["exposure_years", "void_type"]].to_numpy().tolist() == [
        [0, ""],
        [1, "BV"],
        [-1, "BV"],
    ]
