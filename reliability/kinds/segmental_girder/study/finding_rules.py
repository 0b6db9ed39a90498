"""The rules that a study's findings must keep, alone and with each other."""

from collections.abc import Iterator
from itertools import combinations

from ....studies.distributions import Quantity
from ....studies.schema import Problem
from ....studies.validation import suggest
from .findings import OBSERVED, AtLeast, Bound, Finding
from .keys import MAX_STRANDS_IN_A_TENDON, Tables, Tendon

_NEEDS = {"detection": "void", "false_alarm": "void", "error_pct": "section_loss_pct"}


def _alone(finding: Finding) -> Iterator[tuple[str, str]]:
    if all(getattr(finding, key) is None for key in OBSERVED):
        yield "tendon", f"nothing was found. Add one of {', '.join(OBSERVED)}"
    for key, needed in _NEEDS.items():
        if key in finding.model_fields_set and getattr(finding, needed) is None:
            yield key, f"has no effect without {needed}. Add that, or remove this"
    if finding.section_loss_pct is not None and finding.error_pct is None:
        yield "error_pct", "missing. Give the SD of the measurement, in percentage points"
    if finding.false_alarm >= finding.detection:
        yield "false_alarm", "not below detection, so a void would be no likelier seen. Swap them"


def _with_tendon(finding: Finding, tendon: Tendon, study: Tables) -> Iterator[tuple[str, str]]:
    if tendon.count > 1:
        cause = f"this entry stands for {tendon.count} tendons, and a finding is of one"
        yield "tendon", f"{cause}. Give that one a [[tendons]] entry of its own"
    if (finding.least_broken or 0) > tendon.strands:
        yield "broken_strands", f"more than the tendon's {tendon.strands} strands. Count no wires"
    twice = "is also a key of the tendon, where it is a fact that teaches nothing. Keep one of them"
    renewed = tendon.is_renewed(finding.year)
    if finding.void is not None and tendon.void is not None and not renewed:
        yield "void", twice
    same_steel = renewed == tendon.breaks_after_renewal
    if finding.broken_strands is not None and tendon.broken_strands and same_steel:
        tests = (f for f in study.findings if f.capacity_kN is not None)
        if tendon.broken_strands > sum(test.tendon == finding.tendon for test in tests):
            yield "broken_strands", twice
        elif (finding.least_broken or 0) + tendon.broken_strands > tendon.strands:
            yield "broken_strands", "includes the strands that were cut out. Count the others"
    force = finding.capacity_kN
    force = force.at_least or force.at_most if isinstance(force, Bound) else force
    if (force or 0) > 1.3 * (muts := study.strand.muts_kN.mean):
        yield "capacity_kN", f"far above the {muts:g} kN of one new strand. Check its unit"
    chance = study.exposure.void_probability
    if isinstance(chance, Quantity) and not chance.is_random and finding.proves_void is not None:
        impossible = chance.mean == (0 if finding.proves_void else 1)
        if impossible and tendon.kind == "external" and not renewed:
            yield (
                "void",
                f"contradicts void_probability = {chance.mean:g}. Give one between 0 and 1",
            )


def _each(study: Tables) -> Iterator[Problem]:
    tendons = dict(zip(study.names(), study.present, strict=True))
    for i, finding in enumerate(study.findings):
        problems = [*_alone(finding)]
        if finding.tendon in tendons:
            problems += _with_tendon(finding, tendons[finding.tendon], study)
        else:
            meant = suggest(finding.tendon, list(tendons))
            mend = f'Did you mean "{meant}"?' if meant else f"Use one of {', '.join(tendons):.200}"
            problems.append(("tendon", f'no tendon is named "{finding.tendon}". {mend}'))
        if finding.year > study.analysis.now:
            cause = f"after current_year, which is {study.analysis.now:g}"
            problems.append(("year", f"{cause}. Set analysis.current_year to the age today"))
        yield from ((("findings", i, key), cause) for key, cause in problems)


def _pair(first: Finding, later: Finding) -> Iterator[tuple[str, str]]:
    """Two findings on the same steel."""
    other = f"the finding of year {first.year:g}"
    if {first.proves_void, later.proves_void} == {True, False}:
        mend = "If a void can be missed, give detection below 1"
        yield "void", f"contradicts {other}. {mend}. If it was grouted since, leave this out"
    if first.least_broken is None or later.least_broken is None:
        return
    fewer = later.least_broken < first.least_broken and isinstance(later.broken_strands, int)
    more = later.least_broken > first.least_broken and not isinstance(first.broken_strands, AtLeast)
    if fewer or (more and first.year == later.year):
        mend = "Give the count so far, or { at_least = … } where only a part was seen"
        yield "broken_strands", f"contradicts the {first.least_broken} of {other}. {mend}"


def _together(study: Tables) -> Iterator[Problem]:
    tendons, by_steel = dict(zip(study.names(), study.present, strict=True)), {}
    for i, finding in sorted(enumerate(study.findings), key=lambda pair: pair[1].year):
        if tendon := tendons.get(finding.tendon):
            by_steel.setdefault((finding.tendon, tendon.is_renewed(finding.year)), []).append(i)
    for numbers in by_steel.values():
        for first, later in combinations(numbers, 2):
            for key, cause in _pair(study.findings[first], study.findings[later]):
                yield ("findings", later, key), cause


def _solvable(study: Tables) -> Iterator[Problem]:
    for i, tendon in enumerate(study.tendons):
        if tendon.strands > MAX_STRANDS_IN_A_TENDON:
            yield (
                ("tendons", i, "strands"),
                f"more than {MAX_STRANDS_IN_A_TENDON:,} in one tendon. Use count",
            )


FINDING_RULES = (_each, _together, _solvable)
