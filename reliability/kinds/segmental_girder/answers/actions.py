"""Which tendons to replace today: the expected cost of each set.

Given the bridge's unknowns the spans are independent, and costs add up. So each span has its own
best set, before a look and after it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from ..probability.engine import Engine
from ..probability.failures import Failures
from ..study.plan import Plan
from ..updating.posterior import Samples
from ..updating.prior import REPLICATES

Action = tuple[int, ...]
"""How many tendons of each of a span's groups are replaced."""
_FEW_SETS = 64
_MOST_GROUPS = 20
_NEGLIGIBLE = 0.01  # of a replacement's cost
_LIKELY = 0.1  # above this Pf, one new tendon may gain little where several gain much
_GIRDERS, _LEAST_GIRDERS, _STRANDS_IN_ALL = 12_000, 1000, 5_000_000


def replicates_of(samples: Samples, rows: np.ndarray) -> np.ndarray:
    """Over replicate and girder, whether it is one's own. Few samples are no source of error."""
    own = samples.prior.replicate[samples.index][rows]
    if len(samples.index) < 2 * REPLICATES:
        own = np.arange(len(rows)) % REPLICATES
    return own == np.arange(REPLICATES)[:, None]


def error_of_sum(by_replicate: np.ndarray) -> float:
    """The standard error of their total."""
    return float(np.sqrt(REPLICATES) * by_replicate.std(ddof=1))


class Risk(NamedTuple):
    """Pf of one span after an action."""

    weights: list[np.ndarray]
    """For each of its `failures`, each girder's part."""
    by_replicate: np.ndarray
    """Summed over the sections."""
    of_weakest_section: np.ndarray
    """By replicate."""


class Replacement(NamedTuple):
    """One tendon to replace."""

    span: int
    """Its span's place in the study."""
    name: str


class SpanActions:
    """The sets that are tried in one of the engine's spans."""

    def __init__(
        self, engine: Engine, number: int, posterior: Sequence[Samples], plan: Plan
    ) -> None:
        self.span, self.plan = engine.spans[number], plan
        strands = sum(tendon.count * tendon.strands for tendon in self.span.tendons)
        solves = len(self.span.section_names) * np.sqrt(len(engine.spans))
        count = min(_GIRDERS, _STRANDS_IN_ALL / strands) / solves
        rng = np.random.default_rng([posterior[0].prior.seed, 12])
        self.failures = [
            Failures(
                girders,
                part,
                plan.until_year,
                max(int(count / len(posterior)), _LEAST_GIRDERS),
                rng,
            )
            for part in posterior
            for girders in engine.girders(number, part, part.tendons_of(self.span))
        ]
        self.nothing: Action = (0,) * len(self.span.tendons)
        self.risks: dict[Action, Risk] = {}
        self.is_exhaustive = self._search()
        self.best = min(self.risks, key=self.cost)

    def _risk(self, action: Action) -> Risk:
        if action not in self.risks:
            replaced = dict(zip(self.span.names(), action, strict=True))
            weights = [each.weights(replaced) for each in self.failures]
            pairs = zip(self.failures, weights, strict=True)
            parts = np.array([replicates_of(each.samples, each.rows) @ own for each, own in pairs])
            by_section = parts.reshape(-1, len(self.span.section_names), REPLICATES).sum(axis=0)
            weakest = by_section[by_section.sum(axis=1).argmax()]
            self.risks[action] = Risk(weights, parts.sum(axis=0), weakest)
        return self.risks[action]

    def cost(self, action: Action) -> float:
        """The expected cost."""
        pf = float(self._risk(action).by_replicate.sum())
        return sum(action) * self.plan.replacement_cost + self.plan.failure_cost * pf

    def gain(self, group: str) -> float:
        """What replacing one tendon of this group alone would save."""
        single = tuple(int(name == group) for name in self.span.names())
        return self.cost(self.nothing) - self.cost(single)

    def _changed(self, action: Action, groups: Sequence[int], step: int) -> Iterator[Action]:
        """With one tendon more, or one less."""
        for group in groups:
            if 0 <= action[group] + step <= self.span.tendons[group].count:
                yield (*action[:group], action[group] + step, *action[group + 1 :])

    def _improved(self, action: Action, groups: Sequence[int], step: int) -> Action:
        """With the best tendon added, or taken away, for as long as that pays."""
        better = min([action, *self._changed(action, groups, step)], key=self.cost)
        while better != action:
            action = better
            better = min([action, *self._changed(action, groups, step)], key=self.cost)
        return action

    def _search(self) -> bool:
        """Try all sets of the tendons that matter, if they are few; else add the best in turn.

        While failure is rare, a tendon gains most as the first to be replaced. If that is next to
        nothing, it is left. Where failure is likely, the search also starts from replacing all.
        """
        is_likely = self._risk(self.nothing).by_replicate.sum() > _LIKELY
        gains = np.array([self.gain(group) for group in self.span.names()])
        matters = is_likely | (gains > (_NEGLIGIBLE - 1) * self.plan.replacement_cost)
        groups = [int(group) for group in np.argsort(-gains) if matters[group]]
        most = [tendon.count * (g in groups) for g, tendon in enumerate(self.span.tendons)]
        if np.prod(1.0 + np.array(most)) <= _FEW_SETS:
            for action in product(*(range(1 + count) for count in most)):
                self._risk(action)
            return True
        groups = groups[:_MOST_GROUPS]
        best = self._improved(self.nothing, groups, 1)
        if is_likely:
            best = min(best, self._improved(tuple(most), groups, -1), key=self.cost)
        self._improved(best, groups, -1)  # also tries one less, in case a look clears it
        return False

    def members(self, group: str) -> list[str]:
        """The study's own names for a group's tendons in this span, one for each tendon."""
        groups = self.span.layout[0].groups
        own = (tendon for tendon in self.span.as_typed.present if groups[tendon.name] == group)
        return [tendon.name for tendon in own for _ in range(tendon.count)]

    def replacements(
        self, action: Action, spans: Sequence[int], seen: str = "", keeps_seen: bool = False
    ) -> list[Replacement]:
        """In each of these spans, the first tendons of each group.

        The first of the group `seen` has been looked at. If it is kept, the last are taken.
        """
        names = []
        for group, count in zip(self.span.names(), action, strict=True):
            first, *others = self.members(group)
            if group == seen and first in others:
                others = [name + " (not looked at)" * (name == first) for name in others]
                first += " (the one looked at)"
            names += (others[::-1] if group == seen and keeps_seen else [first, *others])[:count]
        return [Replacement(number, name) for number in spans for name in names]

    def failure_costs(self) -> tuple[float, float]:
        """The range of `failure_cost` in which the best set stays the best."""
        low, high, pf = 0.0, np.inf, self.risks[self.best].by_replicate.sum()
        for action, risk in self.risks.items():
            more, safer = sum(action) - sum(self.best), float(pf - risk.by_replicate.sum())
            if more > 0 and safer > 0:
                high = min(high, more * self.plan.replacement_cost / safer)
            elif more < 0 and safer < 0:
                low = max(low, more * self.plan.replacement_cost / safer)
        return low, high


def label(replaced: Sequence[Replacement], spans: Sequence[str]) -> str:
    """Of an action, in a result. `spans` has the names of all the bridge's."""
    names = (name + f" of span {spans[span]}" * (len(spans) > 1) for span, name in replaced)
    return " + ".join(names) or "none"


def _and(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _spans_in_words(numbers: Sequence[int], spans: Sequence[str]) -> str:
    """Such as "each of spans 1, 2 and 4 to 30"."""
    parts = []
    for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        names = [spans[number] for _, number in run]
        parts += [f"{names[0]} to {names[-1]}"] if len(names) > 2 else names
    return f"{'each of spans' if len(numbers) > 1 else 'span'} {_and(parts)}"


def in_words(replaced: Sequence[Replacement], spans: Sequence[str]) -> str:
    """Of an action, in a sentence. Spans that get the same tendons are named together."""
    by_span, by_words = defaultdict(Counter), defaultdict(list)
    for span, name in replaced:
        by_span[span][name] += 1
    for span, counts in sorted(by_span.items()):
        by_words[_and([f"{n} of " * (n > 1) + name for name, n in counts.items()])].append(span)
    parts = (
        words + f" in {_spans_in_words(numbers, spans)}" * (len(spans) > 1)
        for words, numbers in by_words.items()
    )
    return ", and ".join(parts) or "nothing"
