"""Weigh the sampled bridges by all findings together, under each kind of section loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ....mechanics.threads import in_parallel
from ..findings import OBSERVED
from ..study import Study
from ..tables import SECTION_LOSSES
from .bridges import REPLICATES, Bridges, Normal, differ, sample_bridges
from .likelihood import Forecast, observe
from .roles import Cast
from .tendons import Life, Observation, lives_of

_UNEXPLAINED = np.log(1e-6)
"""A count that is less likely than this is one that the study's models cannot explain."""
_TAIL_BOOST = 0.33  # it widens a normal upper tail 1.7 times
_CHUNK = 512
_SMALL_SAMPLE = 64


class Verdict(NamedTuple):
    """A finding beside what the prior and the findings before it had predicted."""

    observation: Observation
    predicted: float
    predicted_sd: float
    tail_probability: float
    use: str
    """"weighed"; or, where the models cannot give it, "fact" or "left out"."""


def effective_number(weights: np.ndarray) -> float:
    """How many equal weights these are worth."""
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True)
class Weighed:
    """The posterior of the bridge's unknowns."""

    bridges: Bridges
    lives: list[Life]
    log_weights: np.ndarray
    """Over section loss and bridge, without the prior probability of the section loss."""
    verdicts: Sequence[Verdict] = ()

    @property
    def weights(self) -> np.ndarray:
        """The same with that prior, adding up to 1."""
        return special.softmax(_log_prior(self.bridges.schedule.study) + self.log_weights)

    @property
    def effective_bridges(self) -> float:
        """How many equally weighted bridges they are worth."""
        return effective_number(self.weights.sum(axis=0))

    @property
    def effective_draws(self) -> float:
        """The least of that number and the same for the draws of any posterior."""
        weights = self.weights.sum(axis=0)
        by_draw = (np.bincount(index, weights) for index in self.bridges.posterior_draws)
        return min(map(effective_number, [weights, *by_draw]))

    def is_possible(self, localised: int) -> bool:
        """Whether the findings leave that section loss any chance, were both equally likely."""
        evidence = np.logaddexp.reduce(self.log_weights, axis=1)
        likely = self.weights[localised].sum() > 1e-9
        return bool(likely or evidence[localised] - evidence.max() > _UNEXPLAINED)

    def score_of_factor(self, weights: np.ndarray) -> Normal:
        """The mean and SD of the score of κ_b."""
        mean = np.average(self.bridges.factor_score, weights=weights)
        variance = np.average((self.bridges.factor_score - mean) ** 2, weights=weights)
        return float(mean), float(np.sqrt(variance))


def _log_prior(study: Study) -> np.ndarray:
    localised = study.strand.localised_probability
    with np.errstate(divide="ignore"):
        return np.log([[1 - localised], [localised]])


def unweighed(bridges: Bridges) -> Weighed:
    """The prior."""
    log_weights = np.tile(bridges.log_prior, (len(SECTION_LOSSES), 1))
    return Weighed(bridges, lives_of(bridges.schedule.study), log_weights)


def _in_order(study: Study) -> list[Observation]:
    """Voids first, as they do not change with time; then the rest as they were found."""
    found = [
        Observation(key, finding)
        for finding in study.findings
        for key in OBSERVED
        if getattr(finding, key) is not None
    ]
    return sorted(found, key=lambda seen: (seen.key != "void", seen.finding.year))


def _concerns(life: Life, seen: Observation) -> bool:
    return life.name == seen.finding.tendon and life.in_place(seen.finding.year)


def _forecasts(life: Life, bridges: Bridges) -> np.ndarray:
    """Over the life's observations, the fields of `Forecast`, section loss and bridge."""
    count = len(bridges.replicate)
    chunks = np.array_split(np.arange(count), max(count // _CHUNK, 1))

    def under(localised: bool) -> np.ndarray:
        parts = in_parallel(lambda index: observe(life, bridges, index, localised)[1], chunks)
        return np.concatenate(parts, axis=-1)

    uniform = under(False)
    counted = any(seen.key == "broken_strands" for seen in life.observations)
    return np.stack([uniform, under(True) if counted else uniform], axis=2)


def _verdict(seen: Observation, forecast: Forecast, weights: np.ndarray) -> Verdict:
    at_most, at_least, mean, square = (float((weights * part).sum()) for part in forecast[1:])
    with np.errstate(divide="ignore"):
        log_chance = np.logaddexp.reduce(np.log(weights) + forecast.log_likelihood, axis=None)
    use = "weighed"
    if seen.key == "broken_strands" and log_chance < _UNEXPLAINED:
        use = "fact"
    elif log_chance == -np.inf:
        use = "left out"
    sd = float(np.sqrt(max(square - mean**2, 0)))
    return Verdict(seen, mean, sd, min(at_most, at_least, 1.0), use)


def _without(life: Life, seen: Observation) -> Life:
    """The life, no longer weighed by a finding. With a count, the breaks that it and later ones
    add become facts; earlier counts still teach."""
    if seen.key != "broken_strands":
        return replace(life, observations=tuple(o for o in life.observations if o is not seen))
    counts = [o for o in life.observations if o.key == seen.key]
    so_far = np.maximum.accumulate([0, *(count.finding.least_broken or 0 for count in counts)])
    first = next(i for i, count in enumerate(counts) if count is seen)
    facts, added = counts[first:], np.diff(so_far)[first:].tolist()
    return replace(
        life,
        observations=tuple(o for o in life.observations if not any(o is fact for fact in facts)),
        gone=(*life.gone, *zip((fact.finding.year for fact in facts), added, strict=True)),
    )


def _weigh(bridges: Bridges) -> Weighed:
    """Take the findings one by one. One that is set aside changes its life, so start again."""
    prior, order = unweighed(bridges), _in_order(bridges.schedule.study)
    lives = [
        replace(life, observations=tuple(seen for seen in order if _concerns(life, seen)))
        for life in prior.lives
    ]
    forecasts = {i: _forecasts(life, bridges) for i, life in enumerate(lives) if life.observations}
    owners = [next(i for i in forecasts if _concerns(lives[i], seen)) for seen in order]
    verdicts: dict[int, Verdict] = {}
    while True:
        weighed = replace(prior, lives=lives)
        for number, (seen, owner) in enumerate(zip(order, owners, strict=True)):
            places = [i for i, own in enumerate(lives[owner].observations) if own is seen]
            if not places:
                unasked = Verdict(seen, np.nan, np.nan, np.nan, "fact")
                verdict = verdicts.get(number, unasked)
                verdicts[number] = (
                    verdict._replace(use="fact") if verdict.use == "weighed" else verdict
                )
                continue
            forecast = Forecast(*forecasts[owner][places[0]])
            verdicts[number] = _verdict(seen, forecast, weighed.weights)
            if verdicts[number].use != "weighed":
                lives[owner] = _without(lives[owner], seen)
                if lives[owner].observations:
                    forecasts[owner] = _forecasts(lives[owner], bridges)
                break
            weighed = replace(weighed, log_weights=weighed.log_weights + forecast.log_likelihood)
        else:
            return replace(weighed, verdicts=[verdicts[number] for number in range(len(order))])


def weigh(study: Study, cast: Cast, count: int, seed: int, focus: Normal | None = None) -> Weighed:
    """`count` bridges, weighed. If few bear the weight, all are drawn again nearer to them."""
    if not differ(study, cast):
        return _weigh(sample_bridges(study, cast, max(count // 16, _SMALL_SAMPLE), seed))
    weighed = _weigh(sample_bridges(study, cast, count, seed, focus))
    for _ in range(2):
        if not study.field.bridge_log_sd or weighed.effective_bridges > count / 10:
            break
        weighed = _weigh(sample_bridges(study, cast, count, seed, focus_of(weighed)))
    return weighed


def focus_of(weighed: Weighed) -> Normal:
    """Where to sample κ_b, given these weights."""
    mean, sd = weighed.score_of_factor(weighed.weights.sum(axis=0))
    return mean, 1.5 * sd + 0.5 / np.sqrt(weighed.effective_bridges)


def carry(weighed: Weighed, localised: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """About `count` bridges to stand for all under one section loss, and weights that add to 1.

    Fast-corroding bridges get more than their share, since Pf rests on them.
    """
    bridges, weights = weighed.bridges, special.softmax(weighed.log_weights[localised])
    mean, sd = weighed.score_of_factor(weights)
    tail = np.clip((bridges.factor_score - mean) / max(sd, 1e-9), 0, 5)
    priority = weights * np.exp(_TAIL_BOOST * tail**2)
    rivals = [role.chosen for role in bridges.schedule.roles if role.chosen is not None]
    order = np.lexsort([bridges.schedule.void, bridges.factor_score, *rivals, bridges.replicate])
    each, rng = max(count // REPLICATES, 1), np.random.default_rng([bridges.seed, 5, localised])
    picks, carried = [], []
    for members in order.reshape(REPLICATES, -1):
        running = np.cumsum(priority[members])
        if running[-1] > 0:
            marks = running[-1] * (np.arange(each) + 1 - rng.random()) / each
            chosen = members[np.minimum(np.searchsorted(running, marks), len(members) - 1)]
            chosen, repeats = np.unique(chosen, return_counts=True)
            share = repeats * np.exp(-_TAIL_BOOST * tail[chosen] ** 2)
            picks.append(chosen)
            carried.append(share * weights[members].sum() / share.sum())
    return np.concatenate(picks), np.concatenate(carried)
