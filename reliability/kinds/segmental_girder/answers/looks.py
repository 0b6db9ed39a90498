"""What a look is worth: the expected value of sample information (Raiffa and Schlaifer).

Failing girders are weighed by the chance that the look shows each outcome in them. The action
after an outcome is chosen on 15 replicates and scored on the 16th, in turn, so noise adds no value.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..probability.sampled import SampledGirders
from ..study.plan import PlannedLook
from ..updating import outcomes
from ..updating.outcomes import Condition
from ..updating.posterior import Samples, Tendons
from ..updating.quadrature import pick
from .actions import Action, SpanActions, error_of_sum, replicates_of

_TENDONS_DRAWN = 16_000
_RARE = 0.002  # an outcome so unlikely is described with its neighbours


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
    replaced: list[tuple[str, ...]]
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
    options: list[tuple[Action, str]]
    """Each an action, with the group whose first tendon it spares, if any."""
    pf: np.ndarray
    """Of one of them, jointly with the outcome: over replicate, option and outcome."""


def _joint(span: SpanActions, actions: Sequence[Action], shown: Sequence[np.ndarray]) -> np.ndarray:
    """`_Part.pf`, where `shown` has the chances of the outcomes in each of the failing girders."""
    total = np.zeros(())
    for i, (failures, chances) in enumerate(zip(span.failures, shown, strict=True)):
        weights = np.array([span.risks[action].weights[i] for action in actions])
        replicates = replicates_of(failures.samples, failures.rows)
        total = total + np.array([weights[:, own] @ chances[own] for own in replicates])
    return total


def _decided(part: _Part, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each replicate saves by acting on the outcome, and the option chosen on them all."""
    plan, today = part.span.plan, part.options.index((part.span.best, ""))
    tendons = np.array([sum(action) for action, _ in part.options])[:, None]
    costs = plan.replacement_cost * tendons * chances[:, None] + plan.failure_cost * part.pf
    savings = costs[:, [today]] - costs

    def best(total: np.ndarray) -> np.ndarray:
        return np.where(total.max(axis=-2) > 0, total.argmax(axis=-2), today)

    held_out = np.take_along_axis(savings, best(savings.sum(axis=0) - savings)[:, None], 1)
    return len(part.numbers) * held_out.sum(axis=(1, 2)), best(savings.sum(axis=0))


def values_at(
    target: Target, spans: Sequence[SpanActions], posterior: Sequence[Samples], seed: int
) -> Iterator[Valued]:
    """Of each of the plan's looks."""
    own, rng = target.span, np.random.default_rng([seed, 13])
    seen = [_draw(samples, target, rng) for samples in posterior]
    now, place = own.span.analysis.now, list(own.span.names()).index(target.group)
    in_failures = [
        [Condition.of(blocks, member, each.samples.localised, rng) for member in (0, -1)]
        if (blocks := each.strands_of(target.group, now))
        else None
        for each in own.failures
    ]
    # The first tendons of a group are the ones replaced, so its last is one that stays.
    sparing = [a for a in own.risks if 0 < a[place] < own.span.tendons[place].count]

    for look in own.plan.looks:
        chances, by_sample = np.zeros(()), {}
        for samples, rows, condition in seen:
            shown = outcomes.chances(look, condition)
            weights = samples.probability * samples.weights[rows] * len(samples.index) / len(rows)
            chances = chances + (replicates_of(samples, rows) * weights) @ shown
            by_sample[samples.localised] = shown.reshape(
                len(samples.index), -1, shown.shape[1]
            ).mean(1)

        parts = []
        for span in spans:
            actions, numbers = list(span.risks), span.span.layout[0].numbers
            options = [(action, "") for action in actions]
            apart = [by_sample[each.samples.localised][each.rows] for each in span.failures]
            if others := numbers[1:] if span is own else numbers:
                parts.append(_Part(span, others, options, _joint(span, actions, apart)))
            if span is own:
                first, last = (
                    [
                        outcomes.chances(look, c[end]) if c else x
                        for c, x in zip(in_failures, apart, strict=True)
                    ]
                    for end in (0, 1)
                )
                pf = [
                    _joint(own, actions, first),
                    *([_joint(own, sparing, last)] if sparing else []),
                ]
                options = options + [(action, target.group) for action in sparing]
                parts.append(_Part(own, numbers[:1], options, np.concatenate(pf, axis=1)))

        savings, replaced = np.zeros(len(chances)), [() for _ in chances.T]
        for part in parts:
            saved, chosen = _decided(part, chances)
            names = {
                i: part.span.names(part.options[i][0], part.numbers, part.options[i][1])
                for i in set(chosen)
            }
            savings += saved
            replaced = [(*so_far, *names[i]) for so_far, i in zip(replaced, chosen, strict=True)]
        value = max(float(savings.sum()), 0.0)
        yield Valued(look, target, value, error_of_sum(savings), chances.sum(axis=0), replaced)


def _listed(words: list[str]) -> str:
    """Such as "a void with no broken strand and a loss of under 10%"."""
    return " with ".join(filter(None, [*words[:1], " and ".join(words[1:])])) or "anything"


def advice(valued: Valued) -> list[tuple[str, float, tuple[str, ...]]]:
    """The outcomes in words, gathered by what to replace: each with its chance and that set."""
    shape, sets = outcomes.shape_of(valued.look), list(dict.fromkeys(valued.replaced))
    chosen = np.reshape([sets.index(each) for each in valued.replaced], shape)

    def sole_choice(choices: np.ndarray, chances: np.ndarray) -> int | None:
        """The one action for all these outcomes but rare ones, if there is one."""
        by_action = np.bincount(choices.ravel(), chances.ravel())
        return int(by_action.argmax()) if by_action.sum() - by_action.max() < _RARE else None

    def described(choices: np.ndarray, chances: np.ndarray, words: list[str]) -> Iterator:
        if (sole := sole_choice(choices, chances)) is not None:
            yield _listed(words), float(chances.sum()), sets[sole]
            return
        axis, likely = (
            len(shape) - choices.ndim,
            np.flatnonzero([x.sum() >= _RARE for x in chances]),
        )
        likely = likely if len(likely) else np.array([np.argmax([x.sum() for x in chances])])
        nearest = likely[np.abs(np.arange(len(chances))[:, None] - likely).argmin(axis=1)]
        keys = [sole_choice(choices[i], chances[i]) for i in nearest]
        runs = groupby(range(len(keys)), lambda i: (keys[i], nearest[i] * (keys[i] is None)))
        for (key, _), run in runs:
            own = list(run)
            said = [outcomes.in_words(axis, own[0], own[-1])] * (len(own) < len(keys))
            if key is None:
                yield from described(
                    choices[nearest[own[0]]], chances[own].sum(axis=0), words + said
                )
            else:
                yield _listed(words + said), float(chances[own].sum()), sets[key]

    return list(described(chosen, valued.chances.reshape(shape), []))
