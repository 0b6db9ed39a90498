"""Weigh the prior samples by all findings together, under each kind of section loss."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ....mechanics.threads import in_parallel
from ..corrosion.history import History, histories_of
from ..corrosion.roles import Posteriors
from ..study import Bridge
from ..study.findings import COUNTS
from ..study.keys import SECTION_LOSSES
from ..study.observations import Observation, observations_of
from .likelihood import Predictive, observe
from .prior import Normal, PriorSamples, sample_prior, samples_differ

UNEXPLAINED = 1e-6
"""A finding that is less likely than this is one that the study's models cannot explain.
Over many spans it is as many times less, since it had as many chances to happen."""
Uses = dict[int, str]
"""Observations that are not weighed as they stand, by their place in `observations_of`. Each is
a "fact", "left out", or "loosened" to a bound."""
_CHUNK = 256
_SMALL_SAMPLE = 64
_MANY_FINDINGS = 10
_PILOT, _MOST_PILOTS = 256, 6


class PredictiveCheck(NamedTuple):
    """An observation beside what the prior and the observations before it had predicted."""

    observation: Observation
    predicted: float
    predicted_sd: float
    tail_probability: float
    use: str
    """"weighed"; or, where the models cannot give it, "fact" or "left out"."""
    is_loosened: bool = False


def _effective_size(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True)
class Weighted:
    """The posterior of the bridge's unknowns, as weights on the prior samples."""

    prior: PriorSamples
    histories: list[History]
    log_weights: np.ndarray
    """Over section loss and sample, without the prior probability of the section loss."""
    checks: Sequence[PredictiveCheck] = ()
    explains_all: bool = True
    """False if it had to set aside an observation that it was asked to weigh."""

    @classmethod
    def without_findings(cls, prior: PriorSamples) -> "Weighted":
        """The prior itself."""
        log_weights = np.tile(prior.log_weight, (len(SECTION_LOSSES), 1))
        return cls(prior, histories_of(prior.study), log_weights)

    @property
    def _log_joint(self) -> np.ndarray:
        localised = self.prior.study.strand.localised_probability
        with np.errstate(divide="ignore"):
            return np.log([[1 - localised], [localised]]) + self.log_weights

    @property
    def weights(self) -> np.ndarray:
        """Over section loss and sample, adding up to 1."""
        return special.softmax(self._log_joint)

    @property
    def log_evidence(self) -> float:
        """The logarithm of the findings' likelihood, averaged over the prior."""
        total = np.logaddexp.reduce(self._log_joint, axis=None) - np.log(len(self.prior.unknowns))
        return float(total) if self.explains_all else -np.inf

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
        return bool(likely or evidence[localised] - evidence.max() > np.log(UNEXPLAINED))

    def proposal(self) -> Normal | None:
        """Where to sample the unknowns of the field the next time."""
        if (scores := self.prior.scores) is None:
            return None
        weights = self.weights.sum(axis=0)
        deviations = scores - (mean := scores @ weights)[:, None]
        covariance = (deviations * weights) @ deviations.T
        unsampled = np.diag(np.ptp(scores, axis=1) == 0)
        return mean, 2 * covariance + unsampled + np.eye(len(scores)) / self.effective_samples


def _predictives(history: History, prior: PriorSamples) -> np.ndarray:
    """Over the tendon's observations, the fields of `Predictive`, section loss and sample."""
    count = len(prior.unknowns)
    chunks = np.array_split(np.arange(count), max(count // _CHUNK, 1))

    def under(localised: bool) -> np.ndarray:
        parts = in_parallel(lambda sample: observe(history, prior, sample, localised)[1], chunks)
        return np.concatenate(parts, axis=-1)

    uniform = under(False)
    alike = all(seen.key in ("void", "capacity_kN") for seen in history.observations)
    return np.stack([uniform, uniform if alike else under(True)], axis=2)


def _check(
    seen: Observation, predictive: Predictive, weights: np.ndarray, least_chance: float
) -> PredictiveCheck:
    at_most, at_least, mean, square = (float((weights * part).sum()) for part in predictive[1:])
    with np.errstate(divide="ignore"):
        log_chance = np.logaddexp.reduce(np.log(weights) + predictive.log_likelihood, axis=None)
    use = "weighed"
    if seen.key in COUNTS and log_chance < np.log(least_chance):
        use = "fact" if seen.low else "left out"
    elif log_chance == -np.inf:
        use = "left out"
    sd = float(np.sqrt(max(square - mean**2, 0)))
    return PredictiveCheck(seen, mean, sd, min(at_most, at_least, 1.0), use)


def _strands_gone(seen: Observation, study: Bridge, strands: int) -> int:
    """The least damage that an observation shows, as whole strands."""
    share = {
        "section_loss_pct": seen.low / 100,
        "capacity_kN": 1 - seen.high / study.strand.muts_kN.mean,
        "void": 0.0,
    }.get(seen.key, seen.low / strands)
    return math.ceil(strands * max(share, 0) - 1e-9)


def _is_damage_on_replacement(seen: Observation, study: Bridge) -> bool:
    """A new tendon does not corrode here, so no weighing could bring such damage into β."""
    least = {
        "section_loss_pct": seen.low > 2 * seen.finding.error_pct,
        "capacity_kN": seen.high < 0.95 * study.strand.muts_kN.mean,
        "void": False,
    }
    return seen.finding.on_replacement and least.get(seen.key, seen.low > 0)


def _recorded(
    history: History, study: Bridge, own: Mapping[int, Observation], uses: Uses
) -> History:
    """With its observations. The damage of one that is a fact is applied as missing strands, and so
    is that of every later count. `uses` gains those."""
    weighed, missing, so_far, follows_a_fact = [], list(history.missing), 0, False
    for number, seen in own.items():
        if follows_a_fact and seen.key in COUNTS:
            uses.setdefault(number, "fact")
        is_fact, gone = (
            uses.get(number) == "fact",
            _strands_gone(seen, study, history.tendon.strands),
        )
        if number not in uses:
            weighed.append(seen)
        elif is_fact and gone > so_far:
            missing.append((seen.finding.year, gone - so_far))
        if is_fact or seen.key in COUNTS:
            so_far, follows_a_fact = max(so_far, gone), follows_a_fact or is_fact
    return replace(history, observations=tuple(weighed), missing=tuple(missing))


def _weigh(prior: PriorSamples, set_aside: Uses) -> Weighted:
    """Take the observations in turn. One that is set aside changes its tendon, so start again."""
    start, study, order = (
        Weighted.without_findings(prior),
        prior.study,
        observations_of(prior.study),
    )
    loosened = {i for i, use in set_aside.items() if use == "loosened"}
    order = [seen.loosened() if i in loosened else seen for i, seen in enumerate(order)]
    set_aside = {i: use for i, use in set_aside.items() if i not in loosened}
    given = {i: "fact" for i, seen in enumerate(order) if _is_damage_on_replacement(seen, study)}
    places = {
        (history.name, history.is_replacement): i for i, history in enumerate(start.histories)
    }
    owners = [places[seen.finding.tendon, seen.finding.on_replacement] for seen in order]
    uses, histories, by_number = given | set_aside, list(start.histories), {}

    def predict(owner: int) -> None:
        own = {i: seen for i, seen in enumerate(order) if owners[i] == owner}
        history = histories[owner] = _recorded(start.histories[owner], study, own, uses)
        if history.observations:
            by_number.update(
                zip((i for i in own if i not in uses), _predictives(history, prior), strict=True)
            )

    for owner in set(owners):
        predict(owner)
    checks = [PredictiveCheck(seen, np.nan, np.nan, np.nan, "") for seen in order]
    weighted, number, explains_all = start, 0, True
    least_chance = UNEXPLAINED / study.span_count
    while number < len(order):
        if number not in uses:
            predictive = Predictive(*by_number[number])
            checks[number] = _check(order[number], predictive, weighted.weights, least_chance)
            if checks[number].use != "weighed":
                uses[number] = checks[number].use
                predict(owners[number])
                weighted, number, explains_all = start, 0, False
                continue
            of_group = histories[owners[number]].tendon.count * predictive.log_likelihood
            weighted = replace(weighted, log_weights=weighted.log_weights + of_group)
        number += 1
    checks = [
        check._replace(use=uses.get(i, "weighed"), is_loosened=i in loosened)
        for i, check in enumerate(checks)
    ]
    return replace(weighted, histories=histories, checks=checks, explains_all=explains_all)


def weigh(
    study: Bridge,
    posteriors: Posteriors,
    count: int,
    seed: int,
    set_aside: Uses | None = None,
    focus: Normal | None = None,
) -> Weighted:
    """`count` samples, weighed. Where few would bear the weight, small pilot runs first move the
    `focus` of the proposal to the posterior."""

    def drawn(count: int, focus: Normal | None) -> Weighted:
        return _weigh(sample_prior(study, posteriors, count, seed, focus), set_aside or {})

    if not samples_differ(study, posteriors):
        return drawn(max(count // 16, _SMALL_SAMPLE), None)
    is_quick = len(study.findings) < _MANY_FINDINGS or focus is not None
    size = count if is_quick else min(count, _PILOT)
    weighted = drawn(size, focus)
    for _ in range(_MOST_PILOTS):
        if weighted.prior.scores is None or weighted.effective_samples > size / 10:
            break
        size = min(count, _PILOT)
        weighted = drawn(size, weighted.proposal())
    if size == count:
        return weighted
    return drawn(count, None if weighted.prior.focus is None else weighted.proposal())
