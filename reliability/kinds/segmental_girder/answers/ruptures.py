"""The chance that a tendon ruptures: a forecast that an owner's records can test."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from ....mechanics.threads import in_parallel
from ....results.findings import percent
from ....results.labels import labelled
from ....results.outcome import Outcome
from ..corrosion.history import History
from ..corrosion.nodes import FAR, Nodes
from ..study.findings import COUNTS
from ..updating.posterior import Samples
from ..updating.prior import REPLICATES

_MOST_YEARS = 101
_UNLIKELY = 0.1
SOON = 5  # years


def _ruptured(nodes: Nodes, year: float) -> np.ndarray:
    """In each sample, the chance that all strands of one tendon are broken by then."""
    strands = nodes.history.strands_at(year)
    counted = nodes.thresholds.max(axis=-1, initial=-FAR)
    threshold = np.maximum(nodes.threshold(nodes.capacity(year)).score, counted)
    surely, trials, chance = nodes.strands_below(threshold, strands)
    return (nodes.weight * (surely + trials >= strands) * np.clip(chance, 0, 1) ** trials).sum(1)


def _may_rupture(history: History, now: float) -> bool:
    """Not if it is new or gone, or if the records have its rupture."""
    left = history.strands_at(now)
    seen = any(each.key in COUNTS and each.low >= left for each in history.observations)
    return bool(history.in_place(now) and left and not (seen or history.is_replacement))


def _chances(samples: Samples, years: np.ndarray) -> np.ndarray:
    """Over sample: that of an unseen rupture today, then of a new one by each of these years."""
    now, log_none = years[0], np.zeros((1 + len(years), len(samples.index)))
    for history in samples.histories if samples.localised else ():
        if _may_rupture(history, now):
            nodes, tendon = samples.nodes_of(history), history.tendon
            until = np.minimum(years, tendon.replaced_year or np.inf).tolist()
            by_then = np.maximum.accumulate(in_parallel(partial(_ruptured, nodes), until))
            each = np.vstack([by_then[0], by_then - by_then[0]])
            log_none += tendon.count * np.log1p(-np.minimum(each, 1 - 1e-16))
    return -np.expm1(log_none)


def rupture_chances(
    posterior: Sequence[Samples], years: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`_chances` over the posterior, and their errors by leaving out each replicate in turn.

    `years` start with today.
    """
    sums, masses = 0.0, np.zeros(REPLICATES)
    for part in posterior:
        replicates = part.prior.replicate[part.index] == np.arange(REPLICATES)[:, None]
        weights = part.probability * part.weights * replicates
        sums, masses = sums + _chances(part, years) @ weights.T, masses + weights.sum(axis=1)
    total, is_one_of_several = np.sum(sums, axis=1), masses < masses.sum() * (1 - 1e-9)
    others = (total[:, None] - sums)[:, is_one_of_several] / (1 - masses[is_one_of_several])
    return total, np.sqrt(REPLICATES - 1) * others.std(axis=1)


def only_pitting(curve: xr.Dataset) -> str:
    """The end of a sentence with a chance of a rupture that is low because pitting is unlikely."""
    if (pitting := float(curve.get("localised_probability", 1))) >= _UNLIKELY:
        return ""
    return (
        f"; but that counts only pitting, whose chance is {percent(pitting, sure=False)}, and not "
        "a tendon that thins away"
    )


def add_ruptures(outcome: Outcome, posterior: Sequence[Samples]) -> None:
    """Add `rupture_probability` and `unseen_rupture_probability`, where loss may be localised."""
    study, curve = posterior[0].study, outcome.data
    if not any(part.localised for part in posterior):
        outcome.note(
            "Ruptures are not modelled under uniform section loss, so their chance is not given. "
            "That does not make it 0."
        )
        return
    time, now = study.analysis.time, study.analysis.now
    ahead = np.union1d([now], time[(time >= now) & curve["beta"].notnull().values])
    years = ahead[np.linspace(0, len(ahead) - 1, _MOST_YEARS).round().astype(int)]
    years, variables = np.union1d(years, [soon := min(now + SOON, ahead[-1])]), {}
    for end, (unseen, *by_year) in zip(("", "_se"), rupture_chances(posterior, years), strict=True):
        of = "standard error of the " * bool(end) + "chance of a rupture"
        over_time = np.interp(time, years, by_year, left=np.nan, right=np.nan)
        by_soon = np.interp(soon, years, by_year) if soon > now else np.nan
        variables |= {
            f"rupture_probability{end}": ("time", over_time, f"{of} after today"),
            f"rupture_probability_soon{end}": ((), by_soon, f"{of} in the next {SOON} years"),
            f"unseen_rupture_probability{end}": ((), unseen, f"{of} that the records lack"),
        }
    curve.update(labelled(variables).data_vars)
    if ahead[-1] > now:
        chance = percent(float(curve["rupture_probability"].sel(time=ahead[-1])), sure=False)
        last = study.year_name(ahead[-1])
        text = f"The chance that a tendon ruptures by year {last} is {chance}"
        outcome.sentences.append(f"{text}{only_pitting(curve)}.")
