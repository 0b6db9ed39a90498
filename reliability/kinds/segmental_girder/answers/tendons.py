"""The state of each tendon today: in one span, and over the whole bridge."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr

from .....models.strand import AS_RECEIVED_MEAN
from ....results.findings import percent
from ....results.labels import labelled, variable
from ....results.outcome import Outcome
from ..corrosion.nodes import FAR, Nodes
from ..corrosion.unknowns import NO_VOID
from ..study import Bridge
from ..study.findings import COUNTS
from ..study.records import Places, covering
from ..updating.posterior import Samples

_MOST_NAMED = 3
_STATE = {
    "void_probability": "chance of a void",
    "onset_probability": "chance that it has had an onset",
    "broken_strands": "expected broken strands today",
    "expected_loss": "expected share of its strength that is gone today",
}
NO_FINDING, NO_DAMAGE, DAMAGE, RUPTURE = range(4)


def span_words(span: Bridge, word: str = "of") -> str:
    """Such as " of span 7"; nothing where the bridge has one."""
    return f" {word} span {span.span_names[span.layout[0].numbers[0]]}" * (span.span_count > 1)


def by_tendon(data: xr.Dataset, span: Bridge) -> xr.Dataset:
    """A table over the groups of one span, as a table over the study's own tendons."""
    groups = list(data["tendon"].values)
    members = [(name, group) for name, group in span.layout[0].groups.items() if group in groups]
    names, picks = map(list, zip(*members, strict=True))
    data = data.sel(tendon=picks).assign_coords(
        tendon=variable("tendon", names, "the entry's name")
    )
    if span.span_count > 1:
        label = span.span_labels[span.layout[0].numbers[0]]
        data["in_span"] = variable((), label, "the span that is weakest today")
    return data


def _state(nodes: Nodes, year: float, localised: bool) -> np.ndarray:
    """Over the `_STATE` and the samples."""
    history, capacity = nodes.history, nodes.capacity(year)
    strands, whole = history.strands_at(year), history.tendon.strands
    threshold = (
        nodes.threshold(capacity).score
        if localised
        else FAR * np.where(capacity.location > 0, -1, 1)
    )
    threshold = np.maximum(threshold, nodes.thresholds.max(-1, initial=-FAR))
    surely, trials, chance = nodes.strands_below(threshold, strands)
    expected = np.maximum(surely + trials * chance, nodes.counts.max(axis=-1, initial=0))
    left = np.maximum(strands - expected, 0)
    strength = left / whole * np.clip(nodes.ratio(capacity) / AS_RECEIVED_MEAN, 0, 1)
    parts = nodes.state != NO_VOID, nodes.onset <= year, whole - left, 1 - strength
    return np.array([(nodes.weight * x).sum(axis=1) for x in parts])


def strands_lost(samples: Samples, span: Bridge, year: float) -> dict[str, float]:
    """For one tendon of each group in a span, its expected loss, in strands."""
    return {
        nodes.history.name: nodes.history.tendon.strands
        * (_state(nodes, year, samples.localised)[-1] @ samples.weights)
        for nodes, _ in samples.tendons_of(span)
        if nodes.history.in_place(year)
    }


def _of_groups(posterior: Sequence[Samples]) -> xr.Dataset:
    """For one tendon of each group."""
    now, totals = posterior[0].study.analysis.now, defaultdict(lambda: np.zeros(len(_STATE)))
    for part in posterior:
        for history in (history for history in part.histories if history.in_place(now)):
            mean = _state(part.nodes_of(history), now, part.localised) @ part.weights
            totals[history.name] += part.probability * mean
    columns = zip(_STATE.items(), np.transpose([*totals.values()]), strict=True)
    variables = {name: ("tendon", x, meaning) for (name, meaning), x in columns}
    data = labelled(variables, tendon=([*totals], "the group's name"))
    return data.assign(void_probability=data["void_probability"].clip(0, 1))


def _worst(today: xr.Dataset, span: Bridge) -> str:
    """The tendons with the most broken strands to be expected."""
    ranked = today.sortby("broken_strands", ascending=False).isel(tendon=slice(_MOST_NAMED))
    parts = [
        f'{broken:.1f} in "{name}" (chance of a void {percent(round(void, 9))})'
        for name, broken, void in zip(
            *(ranked[key].values for key in ("tendon", "broken_strands", "void_probability")),
            strict=True,
        )
        if broken >= 0.05
    ]
    start = f"Broken strands expected today, in each tendon{span_words(span)}"
    return f"{start}: {'; '.join(parts)}." if parts else ""


def _worst_findings(study: Bridge) -> dict[str, int]:
    """For each group that has findings."""
    strands, found = {group.name: group.strands for group in study.tendons}, defaultdict(int)
    for record in study.findings:
        whole = strands[record.tendon]
        broken = (record.strands_broken(key, whole)[0] for key in record.observed(COUNTS))
        damage = DAMAGE if record.void or record.shows_damage else NO_DAMAGE
        found[record.tendon] = max(found[record.tendon], RUPTURE if whole in broken else damage)
    return found


def _bridge(study: Bridge, groups: xr.Dataset) -> xr.Dataset:
    """Every tendon of every span, for the report's picture."""
    typed, layout = study.as_typed, study.layout_numbers
    names = np.array([[*span.groups.values()] for span in study.layout])[layout]
    losses = dict(zip(groups["tendon"].values, groups["expected_loss"].values, strict=True))
    worst, repairs = _worst_findings(study), Places(typed).index(typed.repairs)
    by_name = {group.name: group for group in study.tendons}

    def repair(span: int, entry: int) -> str:
        group, own = by_name[names[span, entry]], covering(repairs, span, entry)
        grouted = (typed.repairs[n].year for n, _ in own if typed.repairs[n].action == "grouted")
        years = {"replaced": group.replaced_year, "sealed": group.sealed_year}
        years["grouted"] = min(grouted, default=None)
        return next((k for k, y in years.items() if y is not None and y <= study.analysis.now), "")

    dims, found = (
        ("span", "tendon"),
        "the worst finding. 0: none; 1: no damage; 2: damage; 3: rupture",
    )
    variables = {
        "expected_loss": (dims, np.vectorize(losses.get)(names), _STATE["expected_loss"]),
        "found": (dims, np.vectorize(worst.__getitem__)(names), found),
        "repair": (
            dims,
            np.vectorize(repair, [object])(*np.indices(names.shape)).astype(str),
            "done by today",
        ),
        "count": ("tendon", [tendon.count for tendon in typed.present], "tendons in the entry"),
    }
    return labelled(
        variables,
        span=(study.span_labels, "its name"),
        tendon=([*typed.names()], "the entry's name"),
    )


def add_tendons_today(outcome: Outcome, posterior: Sequence[Samples], span: Bridge) -> None:
    """Add `tendons_today` for this span, and `bridge` where there are several."""
    study, groups = posterior[0].study, _of_groups(posterior)
    if study.learns:
        today = by_tendon(groups, span)
        outcome.add("tendons_today", (today, _worst(today, span)))
    if study.span_count > 1:
        outcome.groups["bridge"] = _bridge(study, groups)
