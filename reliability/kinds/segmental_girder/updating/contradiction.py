"""Whether the findings contradict what a study called certain, and which keys explain them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..corrosion.roles import Posteriors
from ..study import Study
from ..study.wider import Keys, widened, widenings
from .weights import UNEXPLAINED, PredictiveCheck, Uses, Weighted, weigh

_SAMPLES = 512
_CONTRADICTS, _AS_GOOD = np.log(10), np.log(3)  # Bayes factors


class Contradiction(NamedTuple):
    """What the wider study has to say."""

    widenings: Sequence[Keys] = ()
    """The fewest that explain the findings; none if the study does so itself."""
    bayes_factor: float = 1.0
    """How many times as likely the findings are with them."""
    set_aside: Uses = {}  # noqa: RUF012
    """What not even the wider study explains."""


def _use_if_unexplained(check: PredictiveCheck) -> str:
    """A measurement with more damage than the study can give is a fact, as such a count is."""
    seen = check.observation
    excess = {
        "section_loss_pct": seen.low - check.predicted,
        "capacity_kN": check.predicted - seen.high,
    }
    beyond = excess.get(seen.key, 0) > 0 and check.tail_probability < UNEXPLAINED
    return "fact" if beyond else check.use


def contradiction(
    study: Study, posteriors_of: Callable[[Study], Posteriors], seed: int
) -> Contradiction:
    """Weigh the findings under the study and the wider one, and take back what is not needed."""
    kept, set_aside = widenings(study), {}

    def under(keys: Sequence[Keys]) -> Weighted:
        wider = widened(study, keys)
        return weigh(wider, posteriors_of(wider), _SAMPLES, seed, set_aside)

    while True:
        typed = under([])
        wider = under(kept) if kept else typed
        pairs = zip(
            *(map(_use_if_unexplained, each.checks) for each in (typed, wider)), strict=True
        )
        both = {i: uses[1] for i, uses in enumerate(pairs) if "weighed" not in uses}
        if both.keys() <= set_aside.keys():
            break
        set_aside |= both
    evidence = wider.log_evidence
    if evidence == -np.inf or evidence < typed.log_evidence + _CONTRADICTS:
        return Contradiction(set_aside=set_aside)
    while len(kept) > 1:
        without = [[keys for keys in kept if keys is not taken_back] for taken_back in kept]
        evidences = [under(keys).log_evidence for keys in without]
        if max(evidences) < wider.log_evidence - _AS_GOOD:
            break
        kept, evidence = without[np.argmax(evidences)], max(evidences)
    return Contradiction(kept, float(np.exp(min(evidence - typed.log_evidence, 700))), set_aside)
