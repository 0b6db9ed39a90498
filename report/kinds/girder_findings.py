"""What a segmental girder's findings taught."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...reliability.results.findings import found_text, percent, predicted_text
from ...reliability.results.wording import (
    beta_text,
    built_of,
    measure_text,
    year_name,
    year_text,
    years_for_targets,
)
from ..cases import Case, label_text
from ..page import Block, Items, Section, Table, Text

_MOST_ROWS = 60
_FIELD = {
    "bridge_factor": "Corrosion rate over the lab's",
    "onset_per_year": "Onsets of corrosion, for one tendon and year",
    "wet_from_year": "Year in which water came",
    "strength_loss_ratio": "Loss of strength over loss of steel, with pits",
}


def in_span(data: xr.Dataset) -> str:
    """Such as " in span 7", for a group that is of the weakest of several spans."""
    return f" in span {label_text(data['in_span'].item())}" if "in_span" in data else ""


def years_table(case: Case, curves: Mapping[str, xr.Dataset], caption: str) -> Table:
    """A column for each curve."""
    time, now = years_for_targets(case.root), float(case.root["now"])
    today = (curve.sel(time=now) for curve in curves.values())
    rows = [
        [
            f"β in year {year_name(case.root, now)}",
            *(beta_text(float(p["beta"]), int(p["beta_bound"])) for p in today),
        ]
    ]
    for i, target in enumerate(case.root["target"].values):
        years = [float(curve["target_year"][i]) for curve in curves.values()]
        if not np.isnan(years).all():
            rows.append(
                [
                    f"Year {measure_text(case.root)} reaches {target:g}",
                    *(year_text(year, time, built_of(case.root)) for year in years),
                ]
            )
    return Table(caption, ["", *curves], rows)


def _unknowns(case: Case) -> Table:
    data = case.group("unknowns")
    learnt = case.has("inspections")
    stages = [data.sel(stage=stage) for stage in ("before", "after")[: 1 + learnt]]
    rows = [
        [
            "Chance of pitting (localised loss)",
            *(percent(float(s["localised_probability"])) for s in stages),
        ]
    ]
    for name, label in _FIELD.items():
        if name in data and np.ptp(data[name].values):
            built = built_of(case.root) * (name == "wet_from_year")
            form = "{1:.0f} ({0:.0f} to {2:.0f})" if built else "{1:.2g} ({0:.2g} to {2:.2g})"
            cells = (form.format(*s[name].values + built) for s in stages)
            rows.append([f"{label} ({case.level} interval)", *cells])
    for i in range(data.sizes.get("rival", 0)):
        label = (
            f"Chance that {data['rival_name'].values[i]} holds for {data['rival_role'].values[i]}"
        )
        rows.append([label, *(percent(float(s["rival_probability"][i])) for s in stages)])
    header = ["Before the findings", "After"] if learnt else ["As the study gives it"]
    return Table("What is not known about the bridge as a whole.", ["", *header], rows)


def _method(row: Mapping[Any, Any]) -> str:
    """How sure the method was taken to be, since a log's rows are shown nowhere else."""
    if row["quantity"] == "void":
        alarms = f", false alarms {percent(row['false_alarm'])}" if row["false_alarm"] else ""
        return f" (detection {percent(row['detection'])}{alarms})"
    details = [f"± {row['error_pct']:g}"] * (row["quantity"] == "section_loss_pct")
    details += [f"coverage {percent(row['coverage'])}"] if row.get("coverage", 1) < 1 else []
    details += [str(row["place"])] if row.get("place") else []
    return f" ({', '.join(details)})" if details else ""


def _inspections(case: Case) -> Table:
    data, rows = case.group("inspections"), []
    frame = data[list(data.data_vars)].to_dataframe().dropna(subset="year")
    shown = frame.sort_values("tail_probability", na_position="first", kind="stable").head(
        _MOST_ROWS
    )
    for row in shown.sort_index().to_dict("records"):
        span = f", span {row['in_span']}" if isinstance(row.get("in_span"), str) else ""
        tail = "–" if np.isnan(row["tail_probability"]) else f"{row['tail_probability']:.2g}"
        rows.append(
            [
                f"{row['tendon']}{span}".replace("span all", "all spans"),
                year_name(case.root, row["year"]),
                found_text(row["quantity"], row["observed"], int(row["bound"])) + _method(row),
                predicted_text(row["quantity"], row["predicted"], row["predicted_sd"]),
                tail
                + {"weighed": "", "fact": " (applied as a fact)"}.get(row["use"], " (left out)"),
            ]
        )
    return Table(
        "Each finding beside its prediction (mean ± SD) from the prior and the findings before it, "
        "voids first. The tail probability is the chance of one as extreme."
        + f" These are the {len(shown)} least expected of {len(frame):,}."
        * (len(frame) > len(shown)),
        ["Tendon", "Year", "Found", "Predicted", "Tail probability"],
        rows,
        left=4,
    )


def _today(case: Case) -> Table:
    columns = ["void_probability", "broken_strands"]
    frame = case.group("tendons_today")[columns].to_dataframe()
    rows = [
        [str(name), percent(round(void, 9)), f"{broken:.1f}"]
        for name, void, broken in frame[columns].dropna().itertuples()
    ]
    now = year_name(case.root, float(case.root["now"]))
    caption = f"One tendon of each entry{in_span(case.group('tendons_today'))}, in year {now}."
    return Table(caption, ["Tendon", "Chance of a void", "Expected broken strands"], rows)


def _blocks(case: Case) -> Iterator[Block]:
    if case.has("before_findings"):
        curves = {"Before the findings": case.group("before_findings"), "After": case.root}
        yield years_table(case, curves, "What the findings changed.")
    yield _unknowns(case)
    if case.has("inspections"):
        yield _inspections(case)
    yield _today(case)


def _log(case: Case) -> Iterator[Block]:
    frame = case.group("log")[["source", "use"]].to_dataframe().dropna(subset="source")
    lines = (frame["source"] + ": " + frame["use"]).tolist()
    if unused := [line for line, use in zip(lines, frame["use"], strict=True) if "left out" in use]:
        yield Text(f"Left out, wholly or in part: {len(unused):,} of {len(lines):,} records.")
        yield Items(unused, folded="Those records" * (len(unused) > 10))
    else:
        yield Text(f"Left out: none of the {len(lines):,} records.")
    yield Items(lines, folded="How each record was used")


def sections(case: Case) -> Iterator[Section]:
    """The unknowns, the findings and the tendons today; and how each record was used."""
    if case.has("unknowns"):
        title = "What the findings taught" if case.has("inspections") else "What is not known"
        yield Section(title, [*_blocks(case)])
    if case.has("log"):
        yield Section("The records", [*_log(case)])
