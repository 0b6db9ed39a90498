"""What the findings taught, as tables and in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from scipy import special

from ....results.findings import found_text, percent, predicted_text
from ....results.labels import labelled
from ....results.outcome import Outcome
from ..corrosion.nodes import FAR, Nodes
from ..corrosion.roles import Posteriors, roles_in_use
from ..corrosion.unknowns import FACTOR, NO_VOID, ONSET_RATE, ROLES, WATER_YEAR, field_values
from ..study.findings import COUNTS
from ..study.observations import Observation
from ..updating.likelihood import section_loss
from ..updating.posterior import Samples
from ..updating.prior import uncertain
from ..updating.weights import PredictiveCheck, Uses, Weighted

SURPRISING = 0.01
_SURE_WEAKENING_PCT = 20  # one tested strand is no weaker than this by chance
_MOST_NAMED = 3
_LEARNT = {
    FACTOR: ("This bridge corrodes about {} times as fast as the lab's strands", 1),
    ONSET_RATE: ("Each year, about {} in 1,000 of its tendons start to corrode", 1000),
    WATER_YEAR: ("Water reached its wet-dry tendons in about year {}", 1),
}


def _observed(seen: Observation) -> tuple[float, int]:
    """The number found, and +1 or −1 if it is only a lower or an upper bound."""
    low, high = seen.finding.limits(seen.key)
    if low == high and seen.key not in COUNTS:  # it is a bound if it is not from the worst place
        low, high = seen.low, seen.high
    return (low, 0) if low == high else (low, 1) if np.isfinite(low) else (high, -1)


def _inspections(checks: Sequence[PredictiveCheck]) -> xr.Dataset:
    """Each thing found, beside what was predicted for it."""
    rows = sorted(checks, key=lambda check: check.observation.finding.year)
    seen = [row.observation for row in rows]
    errors = [s.finding.error_pct if s.key == "section_loss_pct" else np.nan for s in seen]
    columns = {
        "tendon": ([item.finding.tendon for item in seen], "the tendon's name"),
        "year": ([item.finding.year for item in seen], "age in years"),
        "quantity": ([item.key for item in seen], "what was looked at"),
        "observed": ([float(_observed(item)[0]) for item in seen], "what was found"),
        "bound": ([_observed(item)[1] for item in seen], "+1: at least this; -1: at most"),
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
    variables = {name: ("finding", *column) for name, column in columns.items()}
    return labelled(variables, finding=(np.arange(len(rows)) + 1, "its place, by year"))


def _described(check: PredictiveCheck) -> str:
    key, finding = check.observation[:2]
    found = found_text(key, *_observed(check.observation))
    return f'{found} in "{finding.tendon}" in year {finding.year:g}'


def _some(parts: list[str]) -> str:
    more = f"; and {len(parts) - _MOST_NAMED} more" if len(parts) > _MOST_NAMED else ""
    return "; ".join(parts[:_MOST_NAMED]) + more


def _share_in_answer(seen: Observation, posterior: Sequence[Samples]) -> float:
    """How much of a measured loss of steel or strength the posterior gives its tendon."""
    is_loss, year, found = seen.key == "section_loss_pct", seen.finding.year, 0.0
    measured = (
        seen.low if is_loss else 100 * (1 - seen.high / posterior[0].study.strand.muts_kN.mean)
    )
    if measured <= (2 * seen.finding.error_pct if is_loss else _SURE_WEAKENING_PCT):
        return 1.0
    for part in posterior:
        for nodes, _ in part.tendons:
            if any(seen is own for own in nodes.history.observations):
                loss = section_loss(nodes, nodes.capacity(year), part.localised and is_loss)[0]
                left = (100 - loss) * nodes.history.strands_at(year) / nodes.history.tendon.strands
                found += part.probability * part.weights @ (nodes.weight * (100 - left)).sum(axis=1)
    return found / measured


def unexplained(checks: Sequence[PredictiveCheck], set_aside: Uses) -> str:
    """A failure, if there is damage that not even the wider study explains."""
    facts = [checks[i] for i, use in set_aside.items() if use == "fact"]
    if not (
        named := [_described(check) for check in facts if not check.observation.on_replacement]
    ):
        return ""
    return (
        f"Neither this study nor a wider one can explain {_some(named)}. That damage is applied as "
        "missing strands, so β today holds it, but there is no forecast. Check the finding, and "
        "the tendon's years; if they are right, find the cause before relying on the girder."
    )


def surprises(checks: Sequence[PredictiveCheck], posterior: Sequence[Samples]) -> Iterator[str]:
    """Warnings of the findings that the models did not expect, or cannot give."""
    facts = [check for check in checks if check.use == "fact"]
    if named := [_described(v) for v in facts if not v.observation.on_replacement]:
        yield (
            f"The study's models cannot explain {_some(named)}. That is applied as a fact and "
            "teaches nothing, so whatever caused it is missing from the forecast. Check the "
            "tendon's exposure, section_loss and [field]."
        )
    if named := [_described(v) for v in facts if v.observation.on_replacement]:
        yield (
            f"A replaced tendon does not corrode here, so {_some(named)} is applied as a fact, and "
            "whatever caused it is missing from the forecast. Check replaced_year."
        )
    if impossible := [_described(v) for v in checks if v.use == "left out"]:
        yield (
            f"The study's models rule out {_some(impossible)}, so that is left out. An internal or "
            "replaced tendon has no void here."
        )
    unlikely = [
        f"{_described(v)}, for {predicted_text(v.observation.key, v.predicted, v.predicted_sd)} "
        f"(tail probability {v.tail_probability:.1g})"
        for v in sorted(checks, key=lambda check: check.tail_probability)
        if v.use == "weighed" and v.tail_probability < SURPRISING
    ]
    if unlikely:
        yield (
            f"Far from what was predicted: {_some(unlikely)}. Check the finding. If it is right, "
            "the models or [field] are too narrow for this bridge, and so is the band."
        )
    measured = (
        v for v in checks if v.use == "weighed" and v.observation.key not in ("void", *COUNTS)
    )
    if beyond := [
        _described(v) for v in measured if _share_in_answer(v.observation, posterior) < 0.5
    ]:
        yield (
            f"The answer carries under half of {_some(beyond)}, so β may leave out most of that "
            "damage and be far too high. Correct the tendon's exposure or [field], or enter the "
            "steel that is gone as broken_strands."
        )


def field_quantiles(weighted: Weighted, level: float) -> np.ndarray:
    """Before and after the findings: the lower end, median and upper end of each field unknown."""
    shares, study = np.array([(1 - level) / 2, 0.5, (1 + level) / 2]), weighted.prior.study
    values, weights = weighted.prior.unknowns.field, weighted.weights.sum(axis=0)
    before = field_values(study, np.tile(special.ndtri(shares), (len(values), 1)))
    after = [np.quantile(x, shares, weights=weights, method="inverted_cdf") for x in values]
    learnt = uncertain(study)[:, None] & bool(weighted.checks)
    return np.stack([before, np.where(learnt, after, before)], axis=1)


def _tendon_today(nodes: Nodes, year: float, localised: bool) -> np.ndarray:
    """For each sample: the chances of a void and of an onset, and the expected broken strands."""
    strands, capacity = nodes.history.strands_at(year), nodes.capacity(year)
    threshold = (
        nodes.threshold(capacity).score
        if localised
        else FAR * np.where(capacity.location > 0, -1, 1)
    )
    threshold = np.maximum(threshold, nodes.thresholds.max(-1, initial=-FAR))
    surely, trials, chance = nodes.strands_below(threshold, strands)
    expected = np.maximum(surely + trials * chance, nodes.counts.max(axis=-1, initial=0))
    broken = nodes.history.tendon.strands - np.maximum(strands - expected, 0)
    parts = nodes.state != NO_VOID, nodes.onset <= year, broken
    return np.array([(nodes.weight * x).sum(axis=1) for x in parts])


def _tendons_today(posterior: Sequence[Samples], year: float) -> xr.Dataset:
    """For one tendon of each entry."""
    totals = {}
    for part in posterior:
        for nodes, _ in part.tendons:
            if nodes.history.in_place(year):
                mean = _tendon_today(nodes, year, part.localised) @ part.weights
                totals[nodes.history.name] = (
                    totals.get(nodes.history.name, 0) + part.probability * mean
                )
    void, onset, broken = np.transpose([*totals.values()])
    variables = {
        "void_probability": ("tendon", np.clip(void, 0, 1), "chance of a void"),
        "onset_probability": ("tendon", onset, "chance that it has had an onset"),
        "broken_strands": ("tendon", broken, "expected broken strands today"),
    }
    return labelled(variables, tendon=([*totals], "the entry's name"))


def _rivals(weighted: Weighted, posteriors: Posteriors) -> list[tuple[str, str, float, float]]:
    """The role, name, prior and posterior probability of each rival."""
    unknowns, weights = weighted.prior.unknowns, weighted.weights.sum(axis=0)
    return [
        (ROLES[role], source.name, prior, float(weights[unknowns.roles[role].chosen == i].sum()))
        for role in sorted(roles_in_use(unknowns.study))
        for i, (source, prior) in enumerate(posteriors[role].items())
        if len(posteriors[role]) > 1
    ]


def _unknowns(weighted: Weighted, posteriors: Posteriors) -> xr.Dataset:
    """The bridge's unknowns before and after the findings."""
    study = weighted.prior.study
    level = study.analysis.credible_level
    factor, onset, water, ratio = field_quantiles(weighted, level)
    dims = "stage", "quantile"
    localised = [study.strand.localised_probability, weighted.weights[1].sum()]
    data = labelled(
        {
            "localised_probability": ("stage", localised, "probability of localised section loss"),
            "bridge_factor": (dims, factor, "field over lab wet time"),
            "onset_per_year": (dims, onset, "rate at which a tendon starts to corrode"),
            "wet_from_year": (dims, water, "age at which water reached the wet-dry tendons"),
            "strength_loss_ratio": (dims, ratio, "loss of strength over that of steel, with pits"),
        },
        stage=(["before", "after"], "the findings"),
        quantile=([(1 - level) / 2, 0.5, (1 + level) / 2], "of the unknown"),
    )
    if rivals := _rivals(weighted, posteriors):
        roles, names, *chances = map(list, zip(*rivals, strict=True))
        variables = {
            "rival_role": ("rival", roles, "the role"),
            "rival_name": ("rival", names, "the posterior"),
            "rival_probability": (("stage", "rival"), chances, "probability that it holds"),
        }
        data = data.assign(labelled(variables).data_vars).assign_coords(rival=range(len(names)))
    return data


def _sentences(weighted: Weighted, posteriors: Posteriors) -> Iterator[str]:
    """What is now known of the bridge as a whole."""
    study = weighted.prior.study
    prior, after = study.strand.localised_probability, float(weighted.weights[1].sum())
    if 0 < prior < 1 and study.findings:
        if not weighted.is_possible(0) and any(f.shows_breaks for f in study.findings):
            yield (
                "The section loss is localised (pitting). That is by assumption: under uniform "
                "loss no strand breaks, so one break rules it out."
            )
        else:
            now, before = percent(after), percent(prior)
            yield f"The chance of pitting (localised loss) is {now}; it was {before}."
    level = study.analysis.credible_level
    for unknown, (text, scale) in _LEARNT.items():
        if study.findings and uncertain(study)[unknown]:
            before, after = scale * field_quantiles(weighted, level)[unknown]
            first, _, last, low, middle, high = (
                f"{float(f'{x:.2g}'):g}" for x in (*before, *after)
            )
            interval = f"{100 * level:g}% interval {low} to {high}; it was {first} to {last}"
            yield f"{text.format(middle)} ({interval})."
    rivals = _rivals(weighted, posteriors) if study.findings else []
    for role in dict.fromkeys(row[0] for row in rivals):
        own = [row for row in rivals if row[0] == role]
        _, name, before, chance = max(own, key=lambda row: row[3] / row[2])
        if chance - before < 0.05:
            yield f"The findings hardly tell the rival models of {role} apart."
        else:
            moved = f"{percent(chance)}, from {percent(before)}"
            yield f"For {role}, the findings favour {name}: {moved}."


def _worst_tendons(today: xr.Dataset) -> str:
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
    return f"Broken strands expected today, in each tendon: {'; '.join(parts)}." if parts else ""


def add_what_was_learnt(
    outcome: Outcome, weighted: Weighted, posterior: Sequence[Samples], posteriors: Posteriors
) -> None:
    """Add the groups `inspections`, `unknowns` and `tendons_today`, with their sentences."""
    localised = float(sum(part.probability * part.localised for part in posterior))
    long_name = "probability that the section loss is localised"
    outcome.data["localised_probability"] = (), localised, {"long_name": long_name}
    if weighted.checks:
        outcome.groups["inspections"] = _inspections(weighted.checks)
    outcome.groups["unknowns"] = _unknowns(weighted, posteriors)
    outcome.sentences.extend(_sentences(weighted, posteriors))
    today = _tendons_today(posterior, weighted.prior.study.analysis.now)
    outcome.add("tendons_today", (today, _worst_tendons(today)))
