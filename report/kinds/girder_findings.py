"""What a segmental girder's findings taught."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...reliability.results.findings import found_text, percent, predicted_text
from ...reliability.results.wording import beta_text, measure_text, year_text, years_for_targets
from ..cases import Case
from ..page import Block, Section, Table

_FIELD = {
    "bridge_factor": "Corrosion rate over the lab's",
    "onset_per_year": "Onsets of corrosion, for one tendon and year",
    "wet_from_year": "Year in which water came",
    "strength_loss_ratio": "Loss of strength over loss of steel, with pits",
}


def years_table(case: Case, curves: Mapping[str, xr.Dataset], caption: str) -> Table:
    """A column for each curve."""
    time, now = years_for_targets(case.root), float(case.root["now"])
    today = (curve.sel(time=now) for curve in curves.values())
    rows = [
        [f"β in year {now:g}", *(beta_text(float(p["beta"]), int(p["beta_bound"])) for p in today)]
    ]
    for i, target in enumerate(case.root["target"].values):
        years = [float(curve["target_year"][i]) for curve in curves.values()]
        if not np.isnan(years).all():
            rows.append(
                [
                    f"Year {measure_text(case.root)} reaches {target:g}",
                    *(year_text(year, time) for year in years),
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
            cells = ("{1:.2g} ({0:.2g} to {2:.2g})".format(*s[name].values) for s in stages)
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


def _inspections(data: xr.Dataset) -> Table:
    rows = []
    for row in data[list(data.data_vars)].to_dataframe().dropna(subset="year").to_dict("records"):
        tail = "–" if np.isnan(row["tail_probability"]) else f"{row['tail_probability']:.2g}"
        rows.append(
            [
                str(row["tendon"]),
                f"{row['year']:g}",
                found_text(row["quantity"], row["observed"], int(row["bound"])) + _method(row),
                predicted_text(row["quantity"], row["predicted"], row["predicted_sd"]),
                tail
                + {"weighed": "", "fact": " (applied as a fact)"}.get(row["use"], " (left out)"),
            ]
        )
    return Table(
        "Each finding beside its prediction (mean ± SD) from the prior and the findings before it, "
        "voids first. The tail probability is the chance of one as extreme.",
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
    caption = f"One tendon of each entry, in year {float(case.root['now']):g}."
    return Table(caption, ["Tendon", "Chance of a void", "Expected broken strands"], rows)


def _blocks(case: Case) -> Iterator[Block]:
    if case.has("before_findings"):
        curves = {"Before the findings": case.group("before_findings"), "After": case.root}
        yield years_table(case, curves, "What the findings changed.")
    yield _unknowns(case)
    if case.has("inspections"):
        yield _inspections(case.group("inspections"))
    yield _today(case)


def sections(case: Case) -> Iterator[Section]:
    """The unknowns, the findings, and the tendons today."""
    title = "What the findings taught" if case.has("inspections") else "What is not known"
    yield Section(title, [*_blocks(case)])
