"""What the findings taught, as tables and in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from scipy import special

from ....results.findings import found_text, percent, predicted_text
from ....results.labels import labelled
from ....results.outcome import Outcome
from ..corrosion.roles import Posteriors, roles_in_use
from ..corrosion.unknowns import FACTOR, ONSET_RATE, ROLES, WATER_YEAR, field_values
from ..study import Bridge
from ..study.findings import COUNTS
from ..study.observations import Observation
from ..updating.likelihood import section_loss
from ..updating.posterior import Samples
from ..updating.prior import uncertain
from ..updating.weights import PredictiveCheck, Weighted
from .records import inspections, observed

SURPRISING = 0.01
_SURE_WEAKENING_PCT = 20  # one tested strand is no weaker than this by chance
_LEAST_LOSS_PCT = 5  # a smaller loss decides nothing
_MOST_NAMED = 3
_LEARNT = {
    FACTOR: ("This bridge corrodes about {} times as fast as the lab's strands", 1),
    ONSET_RATE: ("Each year, about {} in 1,000 of its tendons start to corrode", 1000),
    WATER_YEAR: ("Water reached its wet-dry tendons in about year {}", 1),
}


def _described(check: PredictiveCheck, study: Bridge) -> str:
    key, finding = check.observation[:2]
    found = found_text(key, *observed(check.observation))
    return f'{found} in "{finding.tendon}" in year {study.year_name(finding.year)}'


def _some(parts: list[str]) -> str:
    more = f"; and {len(parts) - _MOST_NAMED} more" if len(parts) > _MOST_NAMED else ""
    return "; ".join(parts[:_MOST_NAMED]) + more


def _share_in_answer(seen: Observation, posterior: Sequence[Samples]) -> float:
    """How much of a measured loss of steel or strength the posterior gives its tendon."""
    is_loss, year, found = seen.key == "section_loss_pct", seen.finding.year, 0.0
    measured = (
        seen.low if is_loss else 100 * (1 - seen.high / posterior[0].study.strand.muts_kN.mean)
    )
    if measured <= (_LEAST_LOSS_PCT if is_loss else _SURE_WEAKENING_PCT):
        return 1.0
    for part in posterior:
        for history in part.histories:
            if any(seen is own for own in history.observations):
                nodes = part.nodes_of(history)
                loss = section_loss(nodes, nodes.capacity(year), part.localised and is_loss)[0]
                left = (100 - loss) * history.strands_at(year) / history.tendon.strands
                found += part.probability * part.weights @ (nodes.weight * (100 - left)).sum(axis=1)
    return found / measured


def unexplained(weighted: Weighted, numbers: Sequence[int]) -> str:
    """A failure, if these observations hold damage that not even the wider study explains."""
    checks = [weighted.checks[i] for i in numbers]
    checks = [check for check in checks if not check.observation.finding.on_replacement]
    if not checks:
        return ""
    named = _some([_described(check, weighted.prior.study) for check in checks])
    handling = (
        ". That damage is applied as missing strands"
        if any(check.use == "fact" for check in checks)
        else " after the better readings before it. Those are taken as bounds"
    )
    return (
        f"Neither this study nor a wider one can explain {named}{handling}, so β today holds the "
        "damage, but there is no forecast. Check the finding, and the tendon's years; if they are "
        "right, find the cause before relying on the girder."
    )


def surprises(checks: Sequence[PredictiveCheck], posterior: Sequence[Samples]) -> Iterator[str]:
    """Warnings of the findings that the models did not expect, or cannot give."""
    study, facts = posterior[0].study, [check for check in checks if check.use == "fact"]
    if named := [_described(v, study) for v in facts if not v.observation.finding.on_replacement]:
        yield (
            f"The study's models cannot explain {_some(named)}. That is applied as a fact and "
            "teaches nothing, so whatever caused it is missing from the forecast. Check "
            "section_loss and field.onset_per_year."
        )
    if named := [_described(v, study) for v in facts if v.observation.finding.on_replacement]:
        yield (
            f"A replaced tendon does not corrode here, so {_some(named)} is applied as a fact, and "
            "whatever caused it is missing from the forecast. Check replaced_year."
        )
    if named := [_described(v, study) for v in checks if v.use == "left out"]:
        yield (
            f"The study's models rule out {_some(named)}, so that is left out. Check the tendon's "
            "kind, exposure and years. An internal or replaced tendon has no void here."
        )
    if named := [_described(v, study) for v in checks if v.is_loosened]:
        yield (
            "A reading is too good beside the damage found on its tendon. It is taken to be from "
            f"another place, and so as a bound: {_some(named)}. Give each finding its place."
        )
    unlikely = [
        f"{_described(v, study)}, for "
        f"{predicted_text(v.observation.key, v.predicted, v.predicted_sd)} "
        f"(tail probability {v.tail_probability:.1g})"
        for v in sorted(checks, key=lambda check: check.tail_probability)
        if v.use == "weighed" and v.tail_probability < SURPRISING / study.span_count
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
        _described(v, study) for v in measured if _share_in_answer(v.observation, posterior) < 0.5
    ]:
        onset = ", and let any tendon corrode with field.onset_per_year"
        yield (
            f"The answer carries under half of {_some(beyond)}, and puts the rest down to its "
            "error. If the damage is real, β is too high: give a smaller error_pct"
            f"{'' if study.field.has_onset else onset}."
        )


def field_quantiles(weighted: Weighted, level: float) -> np.ndarray:
    """Before and after the findings: the lower end, median and upper end of each field unknown."""
    shares, study = np.array([(1 - level) / 2, 0.5, (1 + level) / 2]), weighted.prior.study
    values, weights = weighted.prior.unknowns.field, weighted.weights.sum(axis=0)
    before = field_values(study, np.tile(special.ndtri(shares), (len(values), 1)))
    after = [np.quantile(x, shares, weights=weights, method="inverted_cdf") for x in values]
    learnt = uncertain(study)[:, None] & bool(weighted.checks)
    return np.stack([before, np.where(learnt, after, before)], axis=1)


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
            origin = (study.built or 0) * (unknown == WATER_YEAR)
            first, _, last, low, middle, high = (
                f"{x + origin:.0f}" if origin else f"{float(f'{x:.2g}'):g}"
                for x in (*before, *after)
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


def add_what_was_learnt(
    outcome: Outcome, weighted: Weighted, posterior: Sequence[Samples], posteriors: Posteriors
) -> None:
    """Add the groups `inspections` and `unknowns`, with their sentences."""
    localised = float(sum(part.probability * part.localised for part in posterior))
    long_name = "probability that the section loss is localised"
    outcome.data["localised_probability"] = (), localised, {"long_name": long_name}
    if weighted.checks:
        outcome.groups["inspections"] = inspections(weighted.prior.study, weighted.checks)
    outcome.groups["unknowns"] = _unknowns(weighted, posteriors)
    outcome.sentences.extend(_sentences(weighted, posteriors))
