"""Whether the findings contradict what a study called certain, and which keys explain them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..corrosion.roles import Posteriors
from ..study import Bridge
from ..study.findings import SLIGHT_WEAKENING
from ..study.wider import Keys, widened, widenings
from .prior import Normal, prior_size
from .weights import UNEXPLAINED, PredictiveCheck, Uses, Weighted, weigh

_CONTRADICTS, _AS_GOOD = np.log(10), np.log(3)  # Bayes factors
_CLASHES = 1e-3  # a tail probability of about three errors


class Contradiction(NamedTuple):
    """What the wider study has to say."""

    widenings: Sequence[Keys] = ()
    """The fewest that explain the findings; none if the study does so itself."""
    bayes_factor: float = 1.0
    """How many times as likely the findings are with them."""
    set_aside: Uses = {}  # noqa: RUF012
    """What is not weighed, under either study."""
    unexplained: Sequence[int] = ()
    """Damage whose cause not even the wider study holds, so that there can be no forecast."""
    focus: Normal | None = None
    """Near the posterior, where that is far from the prior. It spares later runs the search."""


def _excess(check: PredictiveCheck) -> float:
    """Above 0 where more damage was found than predicted, and below 0 where less."""
    seen = check.observation
    excess = np.clip(check.predicted, seen.low, seen.high) - check.predicted
    return {"void": 0.0, "capacity_kN": -excess}.get(seen.key, excess)


def _use_if_unexplained(check: PredictiveCheck) -> str:
    """A measurement with more damage than the study can give is a fact, as such a count is."""
    beyond = _excess(check) > 0 and check.tail_probability < UNEXPLAINED
    return "fact" if beyond else check.use


def _before(checks: Sequence[PredictiveCheck], number: int) -> list[int]:
    """The earlier observations of the same steel that are weighed as they stand, but voids."""
    own = checks[number].observation.finding
    return [
        i
        for i, (seen, *_, use, is_loosened) in enumerate(checks[:number])
        if (seen.finding.tendon, seen.finding.on_replacement) == (own.tendon, own.on_replacement)
        and (use == "weighed" and not is_loosened)
        and seen.key != "void"
    ]


def _too_good(checks: Sequence[PredictiveCheck], study: Bridge) -> Uses:
    """Readings so much better than damage already found on their tendon that they are of another
    place. Weighed, they would cancel that damage."""

    def follows_damage(number: int) -> bool:
        earlier = (checks[i].observation.finding for i in _before(checks, number))
        return any(f.weakening(study.strand.muts_kN.mean) > SLIGHT_WEAKENING for f in earlier)

    unlikely = (i for i, check in enumerate(checks) if check.tail_probability < _CLASHES)
    return {
        i: "loosened"
        for i in unlikely
        if not checks[i].is_loosened and _excess(checks[i]) < 0 and follows_damage(i)
    }


def _reconciled(
    under: Callable[[Sequence[Keys], Uses], Weighted], study: Bridge
) -> tuple[Weighted, Weighted, Contradiction]:
    """The study and the wider one, each weighed without what the wider one cannot explain.

    Where damage is ruled out only by better readings before it, those become bounds, and it is
    weighed. Otherwise it is a fact. Either way its cause is missing from the models.
    """
    every, set_aside, unexplained = widenings(study), dict[int, str](), []
    while True:
        wider = under(every, set_aside)
        if (too_good := _too_good(wider.checks, study)).keys() - set_aside.keys():
            set_aside = too_good | set_aside
            continue
        typed = under([], set_aside) if every else wider
        pairs = zip(*(map(_use_if_unexplained, w.checks) for w in (typed, wider)), strict=True)
        new = {i: uses[1] for i, uses in enumerate(pairs) if "weighed" not in uses}
        new = {i: use for i, use in new.items() if set_aside.get(i, "loosened") == "loosened"}
        if not new:
            return typed, wider, Contradiction(set_aside=set_aside, unexplained=unexplained)
        first = min(new)
        earlier = dict.fromkeys(_before(wider.checks, first) * (new[first] == "fact"), "loosened")
        years = {wider.checks[i].observation.finding.year for i in (first, *earlier)}
        alone = under(every, set_aside | earlier).checks[first] if earlier else None
        if alone and _use_if_unexplained(alone) == "weighed":
            set_aside |= earlier
            unexplained += [first] * (len(years) > 1)
        else:
            set_aside |= new
            unexplained += [i for i, use in new.items() if use == "fact"]


def contradiction(
    study: Bridge, posteriors_of: Callable[[Bridge], Posteriors], seed: int
) -> Contradiction:
    """Weigh the findings under the study and the wider one, and take back what is not needed."""

    focus = None

    def under(keys: Sequence[Keys], set_aside: Uses) -> Weighted:
        nonlocal focus
        wider, count = widened(study, keys), max(prior_size(study) // 8, 256)
        weighted = weigh(wider, posteriors_of(wider), count, seed, set_aside, focus)
        focus = weighted.prior.focus
        return weighted

    typed, wider, found = _reconciled(under, study)
    found = found._replace(focus=focus)
    kept, evidence = widenings(study), wider.log_evidence
    if evidence == -np.inf or evidence < typed.log_evidence + _CONTRADICTS:
        return found
    while len(kept) > 1:
        without = [[keys for keys in kept if keys is not taken_back] for taken_back in kept]
        evidences = [under(keys, found.set_aside).log_evidence for keys in without]
        if max(evidences) < wider.log_evidence - _AS_GOOD:
            break
        kept, evidence = without[np.argmax(evidences)], max(evidences)
    factor = float(np.exp(min(evidence - typed.log_evidence, 700)))
    return found._replace(widenings=kept, bayes_factor=factor)
