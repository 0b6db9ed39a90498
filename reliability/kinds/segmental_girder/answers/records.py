"""The study's records as tables: what each finding was set against, and how each row was used."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ....results.labels import labelled
from ..study import Bridge
from ..study.findings import COUNTS, Event
from ..study.observations import Observation
from ..updating.weights import PredictiveCheck

_USES = {
    "weighed": "weighed",
    "fact": "applied as a fact",
    "left out": "left out: the models rule it out",
}
_ACTIONS = {
    "replaced": "replaced: new and sound from then on",
    "sealed": "sealed: corrosion stops",
    "grouted": "grouted: no credit, but later looks that find no void are left out",
}


def observed(seen: Observation) -> tuple[float, int]:
    """The number found, and +1 or −1 if it is only a lower or an upper bound."""
    low, high = seen.finding.limits(seen.key)
    if low == high and seen.key not in COUNTS:  # it is a bound if it is not from the worst place
        low, high = seen.low, seen.high
    elif seen.key in COUNTS and seen.high == np.inf:
        high = np.inf
    return (low, 0) if low == high else (low, 1) if np.isfinite(low) else (high, -1)


def inspections(study: Bridge, checks: Sequence[PredictiveCheck]) -> xr.Dataset:
    """Each thing found, beside what was predicted for it: for a survey, where least expected."""
    by_source: dict[tuple[int, str], PredictiveCheck] = {}
    for check in checks:
        for number in check.observation.finding.sources:
            kept = by_source.setdefault((number, check.observation.key), check)
            if check.tail_probability < kept.tail_probability or check.use != "weighed":
                by_source[number, check.observation.key] = check
    ordered = sorted(by_source.items(), key=lambda item: item[1].observation.finding.year)
    rows = [check for _, check in ordered]
    seen, typed = (
        [r.observation for r in rows],
        [study.as_typed.findings[n] for (n, _), _ in ordered],
    )
    errors = [s.finding.error_pct if s.key == "section_loss_pct" else np.nan for s in seen]
    columns = {
        "tendon": ([finding.tendon for finding in typed], "the tendon's name"),
        "year": ([item.finding.year for item in seen], "age in years"),
        "quantity": ([item.key for item in seen], "what was looked at"),
        "observed": ([float(observed(item)[0]) for item in seen], "what was found"),
        "bound": ([observed(item)[1] for item in seen], "+1: at least this; -1: at most"),
        "detection": ([item.finding.detection for item in seen], "chance of seeing a void"),
        "false_alarm": ([item.finding.false_alarm for item in seen], "that of seeing a false one"),
        "error_pct": (errors, "SD of a section loss"),
        "coverage": ([item.finding.coverage for item in seen], "chance of seeing the worst place"),
        "place": ([item.finding.place for item in seen], "where on the tendon"),
        "predicted": ([row.predicted for row in rows], "its mean, given the findings before it"),
        "predicted_sd": ([row.predicted_sd for row in rows], "its standard deviation"),
        "tail_probability": ([row.tail_probability for row in rows], "chance of one as extreme"),
        "use": ([row.use for row in rows], "weighed, fact or left out"),
    }
    if study.span_count > 1:
        columns["in_span"] = [finding.span for finding in typed], "the span, as it was given"
    variables = {name: ("finding", *column) for name, column in columns.items()}
    return labelled(variables, finding=(np.arange(len(rows)) + 1, "its place, by year"))


def _uses(study: Bridge, checks: Sequence[PredictiveCheck]) -> dict[int, str]:
    """Of each finding, by number. A survey's say on how many tendons."""
    found = defaultdict(Counter)
    for check in checks:
        use = _USES[check.use] + " as a bound" * check.is_loosened
        for number, tendons in check.observation.finding.sources.items():
            found[number][f"{check.observation.key} {use}"] += tendons
    for number, reasons in study.left_out.items():
        found[number] += reasons
    return {
        number: "; ".join(
            use + f" ({n:,} tendon{'s' * (n > 1)})" * (max(uses.values()) > 1)
            for use, n in uses.items()
        )
        for number, uses in found.items()
    }


def _in_order(name: str) -> list[str | int]:
    """So that row 10 comes after row 9."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]


def log(
    study: Bridge, checks: Sequence[PredictiveCheck], unused: Sequence[tuple[str, str]]
) -> xr.Dataset | None:
    """Every finding and repair, and every other row of a log, with how it was used."""
    typed, uses = study.as_typed, _uses(study, checks)

    def row(table: str, number: int, event: Event, use: str) -> tuple[str, str, str, float, str]:
        return (
            event.name or f"{table}[{number + 1}]",
            event.span or "",
            event.tendon,
            event.year,
            use,
        )

    rows = [row("findings", i, each, uses[i]) for i, each in enumerate(typed.findings)]
    rows += [row("repairs", i, each, _ACTIONS[each.action]) for i, each in enumerate(typed.repairs)]
    rows += [(name, "", "", np.nan, f"left out: {reason}") for name, reason in unused]
    if not rows:
        return None
    columns = zip(*sorted(rows, key=lambda row: _in_order(row[0])), strict=True)
    meanings = {
        "source": "the file and row, or the place in the study",
        "in_span": "the span, as it was given",
        "tendon": "the tendon, as it was given",
        "year": "age in years",
        "use": "how it was used",
    }
    variables = zip(meanings.items(), columns, strict=True)
    return labelled(
        {name: ("row", list(column), meaning) for (name, meaning), column in variables},
        row=(np.arange(len(rows)) + 1, "its place"),
    )
