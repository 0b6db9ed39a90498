"""What the findings taught, as tables and in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ....results.findings import found_text, percent, predicted_text
from ....results.labels import labelled
from ....results.outcome import Outcome
from ..corrosion.history import Observation
from ..corrosion.nodes import Nodes
from ..corrosion.roles import Posteriors, roles_in_use
from ..corrosion.unknowns import NO_VOID, ROLES
from ..study.findings import AtLeast, Bound
from ..updating.posterior import Samples
from ..updating.weights import PredictiveCheck, Weighted

SURPRISING = 0.01
_OUT_OF_REACH = 1e-6
_MOST_NAMED = 3


def _observed(seen: Observation) -> tuple[float, int]:
    """The number found, and +1 or −1 if it is only a lower or an upper bound."""
    given = getattr(seen.finding, seen.key)
    if isinstance(given, AtLeast | Bound):
        return (given.at_least, 1) if given.at_least is not None else (vars(given)["at_most"], -1)
    return float(given), 0


def _inspections(checks: Sequence[PredictiveCheck]) -> xr.Dataset:
    """Each thing found, beside what was predicted for it."""
    rows = sorted(checks, key=lambda check: check.observation.finding.year)
    seen = [row.observation for row in rows]
    columns = {
        "tendon": ([item.finding.tendon for item in seen], "the tendon's name"),
        "year": ([item.finding.year for item in seen], "age in years"),
        "quantity": ([item.key for item in seen], "what was looked at"),
        "observed": ([float(_observed(item)[0]) for item in seen], "what was found"),
        "bound": ([_observed(item)[1] for item in seen], "+1: at least this; -1: at most"),
        "detection": ([item.finding.detection for item in seen], "chance of seeing a void"),
        "false_alarm": ([item.finding.false_alarm for item in seen], "that of seeing a false one"),
        "error_pct": ([item.finding.error_pct or np.nan for item in seen], "SD of a section loss"),
        "predicted": ([row.predicted for row in rows], "its mean, given the findings before it"),
        "predicted_sd": ([row.predicted_sd for row in rows], "its standard deviation"),
        "tail_probability": ([row.tail_probability for row in rows], "chance of one as extreme"),
        "use": ([row.use for row in rows], "weighed, fact or left out"),
    }
    variables = {name: ("finding", *column) for name, column in columns.items()}
    return labelled(variables, finding=(np.arange(len(rows)) + 1, "its place, by year"))


def _described(check: PredictiveCheck) -> str:
    key, finding = check.observation
    found = found_text(key, *_observed(check.observation))
    return f'{found} in "{finding.tendon}" in year {finding.year:g}'


def _some(parts: list[str]) -> str:
    more = f"; and {len(parts) - _MOST_NAMED} more" if len(parts) > _MOST_NAMED else ""
    return "; ".join(parts[:_MOST_NAMED]) + more


def _is_beyond_models(check: PredictiveCheck) -> bool:
    """Whether a measurement shows more damage than any sample of the study has."""
    excess = _observed(check.observation)[0] - check.predicted
    sign = {"section_loss_pct": 1, "capacity_kN": -1}.get(check.observation.key, 0)
    return sign * excess > 0 and check.tail_probability < _OUT_OF_REACH


def surprises(checks: Sequence[PredictiveCheck]) -> Iterator[str]:
    """Warnings of the findings that the models did not expect, or cannot give."""
    if facts := [_described(v) for v in checks if v.use == "fact"]:
        yield (
            f"The study's models cannot explain {_some(facts)}. Such a count is applied as a fact "
            "and teaches nothing, so whatever caused it is missing from the forecast. Check the "
            "tendon's exposure, section_loss and [field]."
        )
    if impossible := [_described(v) for v in checks if v.use == "left out"]:
        yield (
            f"The study's models rule out {_some(impossible)}, so that is left out. An internal or "
            "replaced tendon has no void here and does not corrode."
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
    if beyond := [_described(v) for v in checks if _is_beyond_models(v)]:
        yield (
            f"The study's models hardly reach {_some(beyond)}, so β may leave out most of that "
            "damage and be far too high. Correct the tendon's exposure or [field], or enter the "
            "steel that is gone as broken_strands."
        )


def factor_quantiles(weighted: Weighted, level: float) -> np.ndarray:
    """The lower end, median and upper end of κ_b."""
    shares, weights = [(1 - level) / 2, 0.5, (1 + level) / 2], weighted.weights.sum(axis=0)
    return np.quantile(
        weighted.prior.unknowns.factor, shares, weights=weights, method="inverted_cdf"
    )


def _tendon_today(nodes: Nodes, year: float, localised: bool) -> np.ndarray:
    """For each sample: the chance of a void, and the expected broken strands."""
    strands, counted = nodes.history.strands_at(year), nodes.thresholds.max(-1, initial=-np.inf)
    threshold = np.maximum(nodes.threshold_unloaded(year, localised), counted)
    surely, trials, chance = nodes.strands_below(threshold, strands)
    expected = np.maximum(surely + trials * chance, nodes.counts.max(axis=-1, initial=0))
    broken = nodes.history.tendon.strands - strands + expected
    return np.array([(nodes.weight * x).sum(axis=1) for x in (nodes.state != NO_VOID, broken)])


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
    void, broken = np.transpose([*totals.values()])
    variables = {
        "void_probability": ("tendon", np.clip(void, 0, 1), "chance of a void"),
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
    factors = [
        factor_quantiles(each, level)
        for each in (Weighted.without_findings(weighted.prior), weighted)
    ]
    localised = [study.strand.localised_probability, weighted.weights[1].sum()]
    data = labelled(
        {
            "localised_probability": ("stage", localised, "probability of localised section loss"),
            "bridge_factor": (("stage", "quantile"), factors, "field over lab wet time"),
        },
        stage=(["before", "after"], "the findings"),
        quantile=([(1 - level) / 2, 0.5, (1 + level) / 2], "of the factor"),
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
        if not weighted.is_possible(0) and any(f.least_broken for f in study.findings):
            yield (
                "The section loss is localised (pitting). That is by assumption: under uniform "
                "loss no strand breaks until the whole tendon is gone, so one break rules it out."
            )
        else:
            now, before = percent(after), percent(prior)
            yield f"The chance of pitting (localised loss) is {now}; it was {before}."
    if study.field.bridge_log_sd and study.findings:
        level = study.analysis.credible_level
        low, middle, high = factor_quantiles(weighted, level)
        first, _, last = factor_quantiles(Weighted.without_findings(weighted.prior), level)
        yield (
            f"This bridge corrodes about {middle:.2g} times as fast as the lab's strands "
            f"({100 * level:g}% interval {low:.2g} to {high:.2g}; "
            f"it was {first:.2g} to {last:.2g})."
        )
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
    if weighted.checks:
        outcome.groups["inspections"] = _inspections(weighted.checks)
    outcome.groups["unknowns"] = _unknowns(weighted, posteriors)
    outcome.sentences.extend(_sentences(weighted, posteriors))
    today = _tendons_today(posterior, weighted.prior.study.analysis.now)
    outcome.add("tendons_today", (today, _worst_tendons(today)))
