"""Random tables, written in random dialects, read back equal."""

import csv
import random

import numpy as np
import pytest

from strandcal.datasets import read_table
from strandcal.datasets.reading.cells import Percent

# Unit: its size in kN or years, and the decimals that a lab would write.
FORCES = {
    "kN": (1, 2),
    "N": (1e-3, 0),
    "kips": (4.4482216152605, 3),
    "lbf": (4.4482216152605e-3, 1),
}
TIMES = {"days": (1 / 365.25, 0), "weeks": (7 / 365.25, 1), "months": (1 / 12, 0), "years": (1, 3)}
VOIDS = {"NV": "no void", "BV": "Bleedwater", "IV": "inclined void", "OV": "ov", "PV": "PARALLEL"}
NAMES = ["S", "=SUM(A1)", "<b>", "[red]", "Süd, ", 'a "b"; ', "00"]


def random_table(rng, kind):
    """The rows to write, the specimens by row number, and the row numbers of the foot."""
    force, time = rng.choice(list(FORCES)), rng.choice(list(TIMES))
    decimal = rng.choice(".,")
    thousands = rng.choice(["", "\xa0", "'", "." if decimal == "," else ","])
    percent, units_row = rng.random() < 0.5, rng.random() < 0.3

    def spelt(value, digits):
        return f"{value:,.{digits}f}".translate({ord(","): thousands, ord("."): decimal})

    def number(value, digits):
        return spelt(value, digits) if kind == "csv" else value

    def heading(names, unit=""):
        name = rng.choice([str.upper, str.lower, str.title])(rng.choice(names))
        form = rng.choice(["{} ({})", "{} [{}]", "{}, {}", "{}_{}", " {}  {} "])
        return form.format(name, unit) if unit and not units_row else name

    head = [
        heading(["specimen", "sample ID"]),
        heading(["capacity", "breaking load"], force),
        heading(["exposure", "exposure time"], time),
        heading(["chloride", "Cl"], "%"),
        heading(["void type", "void_type"]),
        "",
    ]
    order = rng.sample(range(6), 6)
    rows = [["Strand tests, 2024; series 2"], []][: rng.randrange(3)]
    for line in [head, ["", force, time, "%", "-", ""]][: 1 + units_row]:
        rows.append([line[i] for i in order])
    expected = {}
    for i in range(rng.randint(1, 25)):
        if rng.random() < 0.1:
            rows.append(rng.choice([[], [""] * 6]))
        (kN, force_digits), (years, time_digits) = FORCES[force], TIMES[time]
        capacity = round(rng.uniform(150, 270) / kN, force_digits)
        exposure = round(rng.uniform(0.2, 5) / years, time_digits)
        chloride, void = rng.choice([0.006, 0.018, 0.18, 1.8]), rng.choice(list(VOIDS))
        name, mark = f"{rng.choice(NAMES)}{i}", rng.choice("     ><?") if i else " "
        cell = {
            " ": number(capacity, force_digits),
            "?": rng.choice(["n/a", "-", "–", ""]),
        }.get(mark, mark + spelt(capacity, force_digits))
        shown = f"{spelt(chloride, 4)}%" if kind == "csv" else Percent(round(chloride / 100, 6))
        line = [
            name,
            cell,
            number(exposure, time_digits),
            shown if percent else number(chloride, 4),
        ]
        line += [rng.choice([void, VOIDS[void]]), ""]
        rows.append([line[i] for i in order])
        expected[len(rows)] = (
            [name, void, {">": "lower", "<": "upper"}.get(mark, "")],
            [np.nan if mark == "?" else capacity * kN, exposure * years, chloride],
        )
    mean = ["Average", number(210.5, 1), number(2, 0), "", "", ""]
    foot = rng.sample([[mean[i] for i in order], ["Tested to ASTM A1061"]], rng.randrange(3))
    return rows + foot, expected, [len(rows) + 1 + i for i in range(len(foot))]


@pytest.mark.parametrize(("kind", "count"), [("csv", 200), ("xlsx", 20), ("xls", 20), ("ods", 20)])
def test_random_tables_read_back_equal(save, kind, count):
    for seed in range(count):
        rng = random.Random(f"{kind} {seed}")
        rows, expected, foot = random_table(rng, kind)
        dialect = {
            "delimiter": rng.choice(",;\t"),
            "encoding": rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
            "ending": rng.choice(["\n", "\r\n", "\r"]),
            "sep_line": rng.random() < 0.2,
            "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        }
        table = read_table(save(rows, kind, **dialect))
        words, numbers = zip(*expected.values(), strict=True)
        assert list(table.rows.index) == list(expected), seed
        assert [row for row, _ in table.left_out] == foot, seed
        found = table.rows[["specimen", "void_type", "censoring"]].to_numpy().tolist()
        assert found == list(words), seed
        found = table.rows[["capacity_kN", "exposure_years", "chloride_pct"]]
        np.testing.assert_allclose(found, numbers, rtol=1e-14, err_msg=f"seed {seed}")
