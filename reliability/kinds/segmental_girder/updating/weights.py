"""Weigh the prior samples by all findings together, under each kind of section loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ....mechanics.threads import in_parallel
from ..corrosion.history import History, Observation, histories_of
from ..corrosion.roles import Posteriors
from ..study import Study
from ..study.findings import OBSERVED
from ..study.keys import SECTION_LOSSES
from .likelihood import Predictive, observe
from .prior import Normal, Prior, sample_prior, samples_differ

_UNEXPLAINED = np.log(1e-6)
"""A count that is less likely than this is one that the study's models cannot explain."""
_CHUNK = 256
_SMALL_SAMPLE = 64


class PredictiveCheck(NamedTuple):
    """An observation beside what the prior and the observations before it had predicted."""

    observation: Observation
    predicted: float
    predicted_sd: float
    tail_probability: float
    use: str
    """"weighed"; or, where the models cannot give it, "fact" or "left out"."""


def _effective_size(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True)
class Weighted:
    """The posterior of the bridge's unknowns, as weights on the prior samples."""

    prior: Prior
    histories: list[History]
    log_weights: np.ndarray
    """Over section loss and sample, without the prior probability of the section loss."""
    checks: Sequence[PredictiveCheck] = ()

    @classmethod
    def without_findings(cls, prior: Prior) -> "Weighted":
        """The prior itself."""
        log_weights = np.tile(prior.log_weight, (len(SECTION_LOSSES), 1))
        return cls(prior, histories_of(prior.study), log_weights)

    @property
    def weights(self) -> np.ndarray:
        """Over section loss and sample, adding up to 1."""
        localised = self.prior.study.strand.localised_probability
        with np.errstate(divide="ignore"):
            return special.softmax(np.log([[1 - localised], [localised]]) + self.log_weights)

    @property
    def effective_samples(self) -> float:
        """How many equally weighted samples they are worth."""
        return _effective_size(self.weights.sum(axis=0))

    @property
    def effective_draws(self) -> float:
        """The least of that number and the same for the draws of any posterior."""
        weights = self.weights.sum(axis=0)
        by_draw = (np.bincount(index, weights) for index in self.prior.posterior_draws)
        return min(map(_effective_size, [weights, *by_draw]))

    def is_possible(self, localised: int) -> bool:
        """Whether the findings leave that section loss any chance, were both equally likely."""
        evidence = np.logaddexp.reduce(self.log_weights, axis=1)
        likely = self.weights[localised].sum() > 1e-9
        return bool(likely or evidence[localised] - evidence.max() > _UNEXPLAINED)

    def factor_moments(self, weights: np.ndarray) -> Normal:
        """The mean and SD of the score of κ_b, under these weights of the samples."""
        scores = self.prior.unknowns.factor_score
        mean = np.average(scores, weights=weights)
        return float(mean), float(np.sqrt(np.average((scores - mean) ** 2, weights=weights)))

    def proposal(self) -> Normal:
        """Where to sample κ_b the next time."""
        mean, sd = self.factor_moments(self.weights.sum(axis=0))
        return mean, 1.5 * sd + 0.5 / np.sqrt(self.effective_samples)


def _in_order(study: Study) -> list[Observation]:
    """Voids first, as they do not change with time; then the rest as they were found."""
    found = [
        Observation(key, finding)
        for finding in study.findings
        for key in OBSERVED
        if getattr(finding, key) is not None
    ]
    return sorted(found, key=lambda seen: (seen.key != "void", seen.finding.year))


def _concerns(history: History, seen: Observation) -> bool:
    return history.name == seen.finding.tendon and history.in_place(seen.finding.year)


def _predictives(history: History, prior: Prior) -> np.ndarray:
    """Over the tendon's observations, the fields of `Predictive`, section loss and sample."""
    count = len(prior.unknowns)
    chunks = np.array_split(np.arange(count), max(count // _CHUNK, 1))

    def under(localised: bool) -> np.ndarray:
        parts = in_parallel(lambda sample: observe(history, prior, sample, localised)[1], chunks)
        return np.concatenate(parts, axis=-1)

    uniform = under(False)
    counted = any(seen.key == "broken_strands" for seen in history.observations)
    return np.stack([uniform, under(True) if counted else uniform], axis=2)


def _check(seen: Observation, predictive: Predictive, weights: np.ndarray) -> PredictiveCheck:
    at_most, at_least, mean, square = (float((weights * part).sum()) for part in predictive[1:])
    with np.errstate(divide="ignore"):
        log_chance = np.logaddexp.reduce(np.log(weights) + predictive.log_likelihood, axis=None)
    use = "weighed"
    if seen.key == "broken_strands" and log_chance < _UNEXPLAINED:
        use = "fact"
    elif log_chance == -np.inf:
        use = "left out"
    sd = float(np.sqrt(max(square - mean**2, 0)))
    return PredictiveCheck(seen, mean, sd, min(at_most, at_least, 1.0), use)


def _without(history: History, seen: Observation) -> History:
    """The history, no longer weighed by an observation. With a count, the breaks that it and later
    ones add become facts; earlier counts still teach."""
    if seen.key != "broken_strands":
        return replace(
            history, observations=tuple(o for o in history.observations if o is not seen)
        )
    counts = [o for o in history.observations if o.key == seen.key]
    so_far = np.maximum.accumulate([0, *(count.finding.least_broken or 0 for count in counts)])
    first = next(i for i, count in enumerate(counts) if count is seen)
    facts, added = counts[first:], np.diff(so_far)[first:].tolist()
    return replace(
        history,
        observations=tuple(o for o in history.observations if not any(o is f for f in facts)),
        missing=(*history.missing, *zip((f.finding.year for f in facts), added, strict=True)),
    )


def _weigh(prior: Prior) -> Weighted:
    """Take the observations in turn. One that is set aside changes its tendon, so start again."""
    start, order = Weighted.without_findings(prior), _in_order(prior.study)
    histories = [
        replace(history, observations=tuple(seen for seen in order if _concerns(history, seen)))
        for history in start.histories
    ]
    predictives = {i: _predictives(h, prior) for i, h in enumerate(histories) if h.observations}
    owners = [next(i for i in predictives if _concerns(histories[i], seen)) for seen in order]
    checks: dict[int, PredictiveCheck] = {}
    while True:
        weighted = replace(start, histories=histories)
        for number, (seen, owner) in enumerate(zip(order, owners, strict=True)):
            places = [i for i, own in enumerate(histories[owner].observations) if own is seen]
            if not places:
                check = checks.get(number, PredictiveCheck(seen, np.nan, np.nan, np.nan, "fact"))
                checks[number] = check._replace(use="fact") if check.use == "weighed" else check
                continue
            predictive = Predictive(*predictives[owner][places[0]])
            checks[number] = _check(seen, predictive, weighted.weights)
            if checks[number].use != "weighed":
                histories[owner] = _without(histories[owner], seen)
                if histories[owner].observations:
                    predictives[owner] = _predictives(histories[owner], prior)
                break
            log_weights = weighted.log_weights + predictive.log_likelihood
            weighted = replace(weighted, log_weights=log_weights)
        else:
            return replace(weighted, checks=[checks[number] for number in range(len(order))])


def weigh(
    study: Study, posteriors: Posteriors, count: int, seed: int, focus: Normal | None = None
) -> Weighted:
    """`count` samples, weighed. If few bear the weight, all are drawn again nearer to those."""
    if not samples_differ(study, posteriors):
        return _weigh(sample_prior(study, posteriors, max(count // 16, _SMALL_SAMPLE), seed))
    weighted = _weigh(sample_prior(study, posteriors, count, seed, focus))
    for _ in range(2):
        if not study.field.bridge_log_sd or weighted.effective_samples > count / 10:
            break
        weighted = _weigh(sample_prior(study, posteriors, count, seed, weighted.proposal()))
    return weighted
