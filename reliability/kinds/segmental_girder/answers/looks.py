"""What a look is worth: the expected value of sample information (Raiffa and Schlaifer).

Failing girders are weighed by the chance that the look shows each outcome in them. The action
after an outcome is chosen on 15 replicates and scored on the 16th, in turn, so noise adds no value.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..probability.sampled import SampledGirders
from ..study.plan import PlannedLook
from ..updating import outcomes
from ..updating.outcomes import Condition
from ..updating.posterior import Samples, Tendons
from ..updating.quadrature import pick
from .actions import Action, Replacement, SpanActions, error_of_sum, replicates_of

_TENDONS_DRAWN = 16_000


class Target(NamedTuple):
    """A tendon to look at: the first of a group, in the first of some like spans."""

    span: SpanActions
    group: str


class Valued(NamedTuple):
    """One look at one target."""

    look: PlannedLook
    target: Target
    value: float
    value_se: float
    chances: np.ndarray
    """Of each outcome."""
    savings: np.ndarray
    """What each outcome adds to the value."""
    replaced: list[tuple[Replacement, ...]]
    """After each outcome."""


class _Seen(NamedTuple):
    """A target's tendons, drawn under one kind of section loss: equally many for each sample."""

    samples: Samples
    rows: np.ndarray
    condition: Condition


def _draw(samples: Samples, target: Target, rng: np.random.Generator) -> _Seen:
    now, count = samples.study.analysis.now, len(samples.index)
    history = next(h for h in samples.histories if h.name == target.group and h.in_place(now))
    nodes, each = samples.nodes_of(history), -(-_TENDONS_DRAWN // count)
    rows = np.repeat(np.arange(count), each)
    shares = (np.tile(np.arange(each), count) + rng.random(len(rows))) / each
    columns = pick(nodes.weight, rows, shares)[:, None]
    drawn = SampledGirders.at_nodes(samples.localised, [Tendons(nodes, 1)], rows, [columns], rng)
    return _Seen(samples, rows, Condition.of(drawn.tendons, 0, samples.localised, rng))


class _Part(NamedTuple):
    """Some like spans, and their options after a look."""

    span: SpanActions
    numbers: Sequence[int]
    options: list[tuple[Action, bool]]
    """Each an action, with whether it keeps the tendon that was looked at, and takes others."""
    pf: np.ndarray
    """Of one of them, jointly with the outcome: over replicate, option and outcome."""
    seen: str = ""
    """The group that is looked at, if it is in these spans."""


def _joint(span: SpanActions, actions: Sequence[Action], shown: Sequence[np.ndarray]) -> np.ndarray:
    """`_Part.pf`, where `shown` has the chances of the outcomes in each of the failing girders."""
    total = np.zeros(())
    for i, (failures, chances) in enumerate(zip(span.failures, shown, strict=True)):
        weights = np.array([span.risks[action].weights[i] for action in actions])
        replicates = replicates_of(failures.samples, failures.rows)
        total = total + np.array([weights[:, own] @ chances[own] for own in replicates])
    return total


def _decided(part: _Part, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over replicate and outcome, what acting on it saves; and the option chosen after each."""
    plan, today = part.span.plan, part.options.index((part.span.best, False))
    tendons = np.array([sum(action) for action, _ in part.options])[:, None]
    costs = plan.replacement_cost * tendons * chances[:, None] + plan.failure_cost * part.pf
    savings = costs[:, [today]] - costs

    def best(total: np.ndarray) -> np.ndarray:
        return np.where(total.max(axis=-2) > 0, total.argmax(axis=-2), today)

    held_out = np.take_along_axis(savings, best(savings.sum(axis=0) - savings)[:, None], 1)
    return len(part.numbers) * held_out[:, 0], best(savings.sum(axis=0))


def _foreseen(
    look: PlannedLook, seen: Sequence[_Seen]
) -> tuple[np.ndarray, dict[bool, np.ndarray]]:
    """The outcomes' chances: over replicates, and for each kind of section loss over samples."""
    chances, by_sample = np.zeros(()), {}
    for samples, rows, condition in seen:
        shown, count = outcomes.chances(look, condition), len(samples.index)
        weights = samples.probability * samples.weights[rows] * count / len(rows)
        chances = chances + (replicates_of(samples, rows) * weights) @ shown
        by_sample[samples.localised] = shown.reshape(count, -1, shown.shape[1]).mean(axis=1)
    return chances, by_sample


def _other_spans(
    target: Target, spans: Sequence[SpanActions], by_sample: dict[bool, np.ndarray]
) -> Iterator[_Part]:
    """The look tells of these only through the bridge's unknowns."""
    for span in spans:
        if numbers := span.span.layout[0].numbers[span is target.span :]:
            shown = [by_sample[each.samples.localised][each.rows] for each in span.failures]
            options = [(action, False) for action in span.risks]
            yield _Part(span, numbers, options, _joint(span, list(span.risks), shown))


def _own_span(
    target: Target,
    look: PlannedLook,
    in_failures: Sequence[Sequence[Condition]],
    by_sample: dict[bool, np.ndarray],
) -> _Part:
    """`in_failures` has the group's first and last tendon in the failing girders of each section
    that it crosses. An action replaces the first ones, so a look at the last is at one that stays.
    """
    span, options, pf = target.span, [], []
    place = list(span.span.names()).index(target.group)
    some = [action for action in span.risks if 0 < action[place] < span.span.tendons[place].count]
    for keeps, actions in ((False, list(span.risks)), (True, some)):
        if actions:
            shown = [
                outcomes.chances(look, own[keeps])
                if own
                else by_sample[each.samples.localised][each.rows]
                for own, each in zip(in_failures, span.failures, strict=True)
            ]
            options += [(action, keeps) for action in actions]
            pf.append(_joint(span, actions, shown))
    return _Part(span, span.span.layout[0].numbers[:1], options, np.hstack(pf), target.group)


def values_at(
    target: Target, spans: Sequence[SpanActions], posterior: Sequence[Samples], seed: int
) -> Iterator[Valued]:
    """Of each of the plan's looks."""
    rng, now = np.random.default_rng([seed, 13]), target.span.span.analysis.now
    seen = [_draw(samples, target, rng) for samples in posterior]
    in_failures = [
        [Condition.of(blocks, member, each.samples.localised, rng) for member in (0, -1)]
        if (blocks := each.strands_of(target.group, now))
        else []
        for each in target.span.failures
    ]
    for look in target.span.plan.looks:
        chances, by_sample = _foreseen(look, seen)
        savings = np.zeros(chances.shape)
        replaced: list[tuple[Replacement, ...]] = [() for _ in chances.T]
        own = _own_span(target, look, in_failures, by_sample)
        for part in (own, *_other_spans(target, spans, by_sample)):
            saved, chosen = _decided(part, chances)
            savings += saved
            for option in set(chosen):
                action, keeps = part.options[option]
                tendons = part.span.replacements(action, part.numbers, part.seen, keeps)
                for outcome in np.flatnonzero(chosen == option):
                    replaced[outcome] += tuple(tendons)
        value, error = max(float(savings.sum()), 0.0), error_of_sum(savings.sum(axis=1))
        yield Valued(look, target, value, error, chances.sum(axis=0), savings.sum(axis=0), replaced)
