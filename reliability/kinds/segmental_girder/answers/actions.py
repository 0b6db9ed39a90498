"""Which tendons to replace today: the expected cost of each set.

Given the bridge's unknowns the spans are independent, and costs add up. So each span has its own
best set, before a look and after it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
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
    of_weakest_section: float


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
            by_section = parts.sum(axis=1).reshape(-1, len(self.span.section_names)).sum(axis=0)
            self.risks[action] = Risk(weights, parts.sum(axis=0), float(by_section.max()))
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

    def _search(self) -> bool:
        """Try all sets of the tendons that matter, if they are few; else add the best in turn.

        A tendon gains most as the first to be replaced. If that is next to nothing, it is left.
        """
        gains = np.array([self.gain(group) for group in self.span.names()])
        matters = gains > (_NEGLIGIBLE - 1) * self.plan.replacement_cost
        groups = [int(group) for group in np.argsort(-gains) if matters[group]]
        counts = [range(1 + t.count * (g in groups)) for g, t in enumerate(self.span.tendons)]
        if np.prod([float(len(each)) for each in counts]) <= _FEW_SETS:
            for action in product(*counts):
                self._risk(action)
            return True
        best, groups = self.nothing, groups[:_MOST_GROUPS]
        while True:
            better = min([best, *self._changed(best, groups, 1)], key=self.cost)
            if better == best:
                break
            best = better
        for action in self._changed(best, groups, -1):  # in case a look clears one of them
            self._risk(action)
        return False

    def members(self, group: str) -> list[str]:
        """The study's own names for a group's tendons in this span, one for each tendon."""
        groups = self.span.layout[0].groups
        own = (tendon for tendon in self.span.as_typed.present if groups[tendon.name] == group)
        return [tendon.name for tendon in own for _ in range(tendon.count)]

    def names(self, action: Action, spans: Sequence[int], spared: str = "") -> list[str]:
        """The tendons that it replaces in each of these spans: the first of each group, but the
        last of the group that is `spared`."""
        own = []
        for group, count in zip(self.span.names(), action, strict=True):
            own += self.members(group)[:: -1 if group == spared else 1][:count]
        labels = self.span.span_names
        return [name + f" of span {labels[n]}" * (len(labels) > 1) for n in spans for name in own]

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


def label(names: Sequence[str]) -> str:
    """Of an action, in a result."""
    return " + ".join(names) or "none"


def in_words(names: Sequence[str]) -> str:
    """Of an action, in a sentence."""
    parts = [f"{count} of {name}" if count > 1 else name for name, count in Counter(names).items()]
    if len(parts) > 5:
        return f"{len(names)} tendons ({', '.join(parts[:3])} and so on)"
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]])) or "nothing"
