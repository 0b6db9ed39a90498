"""Which findings and repairs are those of one tendon in one span.

A survey is repeated on every tendon that it covers, but yields to what is known of that tendon.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .findings import ALL, COUNTS, Event, Finding, Repair
from .keys import Tables, Tendon

EVERY = -1
"""In the place of the number of a span or a tendon."""
REPLACED, KNOWN = "the tendon had been replaced", "more is known of the tendon itself"
"""Reasons for which a survey yields."""


def _plain(span: str) -> str:
    """So that "Span 07" is span 7."""
    return re.sub(r"^(span)?(no\.?|#)?0*(?=.)", "", "".join(span.casefold().split()))


class Places:
    """Finds the span and the tendon that an event names. Each is a number, `EVERY` or None."""

    def __init__(self, study: Tables) -> None:
        names = study.span_names
        # The valid part of a faulty study does not know which keys were given.
        self.has_spans = len(names) > 1 or "spans" in study.model_fields_set
        self._spans = {ALL: EVERY} | {_plain(name): i for i, name in enumerate(names)}
        self._exact = {name: i for i, name in enumerate(names)}
        self._tendons = {ALL: EVERY} | {name: i for i, name in enumerate(study.names())}

    def span(self, event: Event) -> int | None:
        """A study of one span takes an event without a span as its own."""
        if event.span is None:
            return 0 if len(self._exact) == 1 else None
        found = self._exact.get(event.span, self._spans.get(_plain(event.span)))
        return 0 if found is None and not self.has_spans else found

    def tendon(self, event: Event) -> int | None:
        """Its place in `present`."""
        return self._tendons.get(event.tendon, EVERY if _plain(event.tendon) == ALL else None)

    def of(self, event: Event) -> tuple[int | None, int | None]:
        """Both."""
        return self.span(event), self.tendon(event)

    def index(self, events: Sequence[Event]) -> dict[tuple[Any, Any], list[int]]:
        """The numbers of the events at each place."""
        found = defaultdict(list)
        for number, event in enumerate(events):
            found[self.of(event)].append(number)
        return dict(found)


class Look(NamedTuple):
    """One of the study's findings, as it applies to one tendon."""

    number: int
    finding: Finding
    breadth: int
    """0 for a finding on this tendon alone, 1 if its span or its tendon is "all", and 2 if both."""
    on_replacement: bool = False
    keys: tuple[str, ...] = ()
    """Those of its observations that are used."""


class Applied(NamedTuple):
    """The records of one tendon."""

    years: dict[str, float]
    """Its `replaced_year` and `sealed_year`, where repairs set them."""
    looks: list[Look]
    left_out: list[tuple[int, str]]
    """Findings by number, each with a key that is not used and the reason."""


def _repairs_by_action(tendon: Tendon, repairs: Sequence[Repair]) -> dict[str, Event]:
    """The first replacement and grouting, and the last sealing: an earlier one has leaked."""
    events: list[tuple[str, Event]] = [(repair.action, repair) for repair in repairs]
    for action in ("replaced", "sealed"):
        if (year := getattr(tendon, f"{action}_year")) is not None:
            events.append((action, Event(tendon=tendon.name, year=year)))
    events.sort(key=lambda each: (each[1].year, each[1].date is None, each[1].date))
    first, last = dict(events[::-1]), dict(events)
    return first | {action: last[action] for action in last.keys() & {"sealed"}}


def _least_broken(finding: Finding, strands: int) -> int:
    counts = (finding.strands_broken(key, strands)[0] for key in finding.observed(COUNTS))
    return max(counts, default=0)


def _shows_more(one: Finding, other: Finding, key: str, strands: int) -> bool:
    """Whether it shows more damage than the other's observation `key` allows."""
    if key in COUNTS:
        return _least_broken(one, strands) > other.strands_broken(key, strands)[1]
    if key not in one.observed():
        return False
    more, less = (other, one) if key == "capacity_kN" else (one, other)
    return more.limits(key)[0] > less.limits(key)[1]


def _is_outdated(finding: Finding, later: Finding, key: str, strands: int) -> bool:
    """Whether a look of the same year and place, but a later date, found more."""
    is_later = later.year == finding.year and later.is_after(finding)
    return is_later and later.where == finding.where and _shows_more(later, finding, key, strands)


def _why_survey_yields(look: Look, key: str, tendon: Tendon, others: Sequence[Look]) -> str:
    """To the tendon's facts, or to the `others`, which are the narrower findings on it."""
    survey, strands = look.finding, tendon.strands
    so_far = [other.finding for other in others if other.finding.year <= survey.year]
    stated = tendon.broken_strands * (tendon.broken_year <= survey.year)
    broken = max([stated, *(_least_broken(finding, strands) for finding in so_far)])
    if look.on_replacement:
        return REPLACED
    if broken >= strands:
        return "the tendon had ruptured"
    same_year = (f for f in so_far if key in f.observed() and f.year == survey.year)
    known = any(not _is_outdated(f, survey, key, strands) for f in same_year)
    known |= any(_shows_more(f, survey, key, strands) for f in so_far)
    if key == "void":
        seen = {other.finding.void or other.finding.proves_void for other in others}
        known |= tendon.void is not None or (not survey.void) in seen
    elif key in COUNTS:
        known |= survey.strands_broken(key, strands)[1] < broken
        known |= key == "broken_strands" and stated > 0
    return KNOWN * known


def _why_left_out(
    look: Look, key: str, tendon: Tendon, looks: Sequence[Look], grouting: Event | None
) -> str:
    """Or "", if this observation is used."""
    finding, strands = look.finding, tendon.strands
    if key == "void" and not finding.void and grouting and finding.is_after(grouting):
        return "the void had been grouted"
    same_steel = [other for other in looks if other.on_replacement == look.on_replacement]
    if key in COUNTS and any(_is_outdated(finding, o.finding, key, strands) for o in same_steel):
        return "a later count of that year found more"
    narrower = [other for other in same_steel if other.breadth < look.breadth]
    return _why_survey_yields(look, key, tendon, narrower) if look.breadth else ""


def applied(tendon: Tendon, looks: Sequence[Look], repairs: Sequence[Repair]) -> Applied:
    """What these findings and repairs say of a tendon."""
    done = _repairs_by_action(tendon, repairs)
    if replacement := done.get("replaced"):
        looks = [each._replace(on_replacement=each.finding.is_after(replacement)) for each in looks]
    used, left_out = [], []
    for look in looks:
        reasons = {
            key: _why_left_out(look, key, tendon, looks, done.get("grouted"))
            for key in look.finding.observed()
        }
        left_out += [(look.number, f"{key} left out: {why}") for key, why in reasons.items() if why]
        if keys := tuple(key for key, why in reasons.items() if not why):
            used.append(look._replace(keys=keys))
    years = {f"{action}_year": event.year for action, event in done.items() if action != "grouted"}
    return Applied(years, used, left_out)


def covering(index: dict[Any, list[int]], span: int, tendon: int) -> Iterator[tuple[int, int]]:
    """The numbers of the events that cover a tendon, each with its breadth."""
    for place in ((span, tendon), (span, EVERY), (EVERY, tendon), (EVERY, EVERY)):
        yield from ((number, place.count(EVERY)) for number in index.get(place, ()))
