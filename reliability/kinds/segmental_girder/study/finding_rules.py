"""The rules that a study's findings and repairs must keep, alone and with each other."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations, permutations, product

from ....studies.distributions import Quantity
from ....studies.schema import Problem
from ....studies.validation import suggest
from .bridge import Bridge, bridge_of
from .findings import COUNTS, NEEDS, OBSERVED, WIRES_IN_A_STRAND, Event, Finding, Record
from .keys import MAX_STRANDS_IN_A_TENDON, Tables, Tendon
from .observations import by_steel
from .records import EVERY, Places, covering

MAX_GROUPS = 2000
"""Of tendons with records of their own. Each takes a second or two."""


def _alone(finding: Finding) -> Iterator[tuple[str, str]]:
    if not finding.observed():
        yield "tendon", f"nothing was found. Add one of {', '.join(OBSERVED)}"
    for key, needed in NEEDS.items():
        if key in finding.model_fields_set and needed not in finding.observed():
            yield key, f"has no effect without {needed}. Add that, or remove this"
    if finding.false_alarm >= finding.detection:
        yield "false_alarm", "not below detection, so a void would be no likelier seen. Swap them"


def _with_tendon(finding: Record, tendon: Tendon, study: Bridge) -> Iterator[tuple[str, str]]:
    for key, each in (("broken_strands", 1), ("broken_wires", WIRES_IN_A_STRAND)):
        if key in finding.observed() and finding.limits(key)[0] > each * tendon.strands:
            advice = "Count one tendon's" if each > 1 else "Give wires as broken_wires"
            yield key, f"more than the tendon's {each * tendon.strands} {key[7:]}. {advice}"
    twice = "is also given by a key of the tendon, as a fact that teaches nothing. Keep one of them"
    renewed = finding.on_replacement
    if finding.void is not None and tendon.void is not None and not renewed:
        yield "void", twice
    already = renewed == tendon.breaks_after_renewal and tendon.broken_year <= finding.year
    for key in finding.observed(COUNTS) if tendon.broken_strands and already else ():
        tests = (f for f in study.findings if f.capacity_kN is not None)
        cut_out = tendon.broken_strands <= sum(test.tendon == finding.tendon for test in tests)
        least = finding.strands_broken(key, tendon.strands)[0]
        if not cut_out and (key == "broken_strands" or 0 < least <= tendon.broken_strands):
            yield key, twice
        elif key == "broken_strands" and least + tendon.broken_strands > tendon.strands:
            yield key, "includes the strands that were cut out. Count the others"
    if finding.capacity_kN is not None:
        force = min(map(abs, finding.limits("capacity_kN")))
        if force > 1.3 * (muts := study.strand.muts_kN.mean):
            yield "capacity_kN", f"far above the {muts:g} kN of one new strand. Check its unit"
    chance = study.exposure.void_probability
    if isinstance(chance, Quantity) and not chance.is_random and finding.proves_void is not None:
        impossible = chance.mean == (0 if finding.proves_void else 1)
        if impossible and tendon.kind == "external" and not renewed:
            yield (
                "void",
                f"contradicts void_probability = {chance.mean:g}. Give one between 0 and 1",
            )


def _unknown(kind: str, given: str, names: list[str]) -> str:
    meant = suggest(given, names) if not given.isdigit() else None
    choices = ", ".join(names) if len(names) < 13 else f"{', '.join(names[:3])} … {names[-1]}"
    advice = f'Did you mean "{meant}"?' if meant else f"Use one of {choices:.200}"
    return f'no {kind} is named "{given}". {advice}'


def _each(study: Tables) -> Iterator[Problem]:
    """Whether it is of a tendon that the study has, and can be so by itself."""
    places, tendons, spans = Places(study), study.present, study.span_names
    unknown = cache(lambda kind, name: _unknown(kind, name, spans if kind == "span" else names))
    names, named = [tendon.name for tendon in tendons], set()

    def problems(event: Event) -> Iterator[tuple[str, str]]:
        span, entry = places.of(event)
        if span is None and event.span is None:
            yield "span", f'missing, and the bridge has {len(spans)} spans. Give one, or "all"'
        elif span is None:
            yield "span", unknown("span", event.span)
        elif not places.has_spans and event.span and span != EVERY:
            if len(named) == 1 and event.span not in named:
                cause = "the records are of several spans, and the study has one"
                yield "span", f"{cause}. Write spans = their number, or their names, at its top"
            named.add(event.span)
        if entry is None:
            yield "tendon", unknown("tendon", event.tendon)
        elif EVERY not in (span, entry) and (count := tendons[entry].count) > 1:
            cause = f"this entry stands for {count} tendons, and a finding or repair is of one"
            yield "tendon", f"{cause}. Give the entry names = […] in place of its name and count"
        if isinstance(event, Finding):
            yield from _alone(event)
        if isinstance(event, Finding) and event.year > study.analysis.now:
            cause = f"after current_year, which is {study.year_name(study.analysis.now)}"
            today = "this year" if study.built else "the age today"
            yield "year", f"{cause}. Set analysis.current_year to {today}"

    for table, events in (("findings", study.findings), ("repairs", study.repairs)):
        for i, event in enumerate(events):
            yield from (((table, i, key), cause) for key, cause in problems(event))


def _repairs(study: Tables) -> Iterator[Problem]:
    """A sealing before the water came would keep the water out for good."""
    done = Places(study).index(study.repairs)
    spans = {span for span, _ in done} - {None}
    early = {
        number
        for entry, tendon in enumerate(study.present)
        for span in (spans if tendon.wet_from_year else ())
        for number, _ in covering(done, span, entry)
        if study.repairs[number].action == "sealed"
        and study.repairs[number].year < (tendon.wet_from_year or 0)
    }
    for number in sorted(early):
        yield ("repairs", number, "year"), "before the tendon's wet_from_year. Check both"


def _pair(first: Finding, later: Finding, strands: int, year: str) -> Iterator[tuple[str, str]]:
    """Two findings on the same steel. `year` is that of the first."""
    other = f"the finding of year {year}" + f" ({first.name})" * bool(first.name)
    if {first.proves_void, later.proves_void} == {True, False}:
        advice = "If a void can be missed, give detection below 1"
        yield "void", f"contradicts {other}. {advice}. If it was grouted since, add that repair"
    for before, after in (
        permutations((first, later)) if first.year == later.year else [(first, later)]
    ):
        # A count elsewhere, or one that may have missed the worst place, may well be lower.
        comparable = after.coverage == 1 and (after.where in ("", before.where))
        for key, next_key in product(before.observed(COUNTS), after.observed(COUNTS) * comparable):
            least = before.strands_broken(key, strands)[0]
            fewer = after.strands_broken(next_key, strands)[1] < least
            if fewer and (key == next_key or before.year < after.year):
                advice = (
                    "Give the count so far; { at_least = … } or a place, where only a part was "
                    "seen; or add its replacement as a repair, if the tendon is a new one"
                )
                yield next_key, f"contradicts {other} on the broken strands. {advice}"


def _together(study: Tables) -> Iterator[Problem]:
    """Each tendon's findings, with the tendon and with each other."""
    bridge, found = bridge_of(study), []
    if len(bridge.tendons) > MAX_GROUPS:
        cause = f"{len(bridge.tendons):,} tendons differ in their records, and the limit is"
        yield ("findings",), f"{cause} {MAX_GROUPS:,}. Round the readings, or split the bridge"
        return
    for tendon, records in by_steel(bridge):
        records.sort(key=lambda record: (record.year, min(record.sources)))
        found += [(r, problem) for r in records for problem in _with_tendon(r, tendon, bridge)]
        # Of records that say the same, the first and the last can stand for all.
        said = defaultdict(list)
        for r in records:
            said[r.proves_void, r.where, r.coverage, *(getattr(r, key) for key in COUNTS)].append(r)
        ends = {id(record) for same in said.values() for record in (same[0], same[-1])}
        for first, later in combinations((r for r in records if id(r) in ends), 2):
            year = study.year_name(first.year)
            found += [(later, problem) for problem in _pair(first, later, tendon.strands, year)]
    places = {(min(record.sources), key): cause for record, (key, cause) in found[::-1]}
    yield from ((("findings", *place), cause) for place, cause in sorted(places.items()))


def _solvable(study: Tables) -> Iterator[Problem]:
    for i, tendon in enumerate(study.tendons):
        if tendon.strands > MAX_STRANDS_IN_A_TENDON:
            yield (
                ("tendons", i, "strands"),
                f"more than {MAX_STRANDS_IN_A_TENDON:,} in one tendon. Use count",
            )


FINDING_RULES = (_each, _repairs, _together, _solvable)
