"""The rules that a study's findings must keep, alone and with each other."""

from collections.abc import Iterator
from itertools import combinations, permutations, product

from ....studies.distributions import Quantity
from ....studies.schema import Problem
from ....studies.validation import suggest
from .findings import COUNTS, OBSERVED, WIRES_IN_A_STRAND, Finding
from .keys import MAX_STRANDS_IN_A_TENDON, Tables, Tendon
from .observations import by_steel

_NEEDS = {"detection": "void", "false_alarm": "void", "error_pct": "section_loss_pct"}


def _alone(finding: Finding) -> Iterator[tuple[str, str]]:
    if not finding.observed():
        yield "tendon", f"nothing was found. Add one of {', '.join(OBSERVED)}"
    for key, needed in _NEEDS.items():
        if key in finding.model_fields_set and needed not in finding.observed():
            yield key, f"has no effect without {needed}. Add that, or remove this"
    if finding.false_alarm >= finding.detection:
        yield "false_alarm", "not below detection, so a void would be no likelier seen. Swap them"


def _with_tendon(finding: Finding, tendon: Tendon, study: Tables) -> Iterator[tuple[str, str]]:
    if tendon.count > 1:
        cause = f"this entry stands for {tendon.count} tendons, and a finding is of one"
        yield "tendon", f"{cause}. Give that one a [[tendons]] entry of its own"
    for key, each in (("broken_strands", 1), ("broken_wires", WIRES_IN_A_STRAND)):
        if key in finding.observed() and finding.limits(key)[0] > each * tendon.strands:
            advice = "Count one tendon's" if each > 1 else "Give wires as broken_wires"
            yield key, f"more than the tendon's {each * tendon.strands} {key[7:]}. {advice}"
    twice = "is also a key of the tendon, where it is a fact that teaches nothing. Keep one of them"
    renewed = tendon.was_replaced_before(finding.year)
    if finding.void is not None and tendon.void is not None and not renewed:
        yield "void", twice
    already = renewed == tendon.breaks_after_renewal and tendon.broken_year <= finding.year
    if finding.broken_strands is not None and tendon.broken_strands and already:
        tests = (f for f in study.findings if f.capacity_kN is not None)
        if tendon.broken_strands > sum(test.tendon == finding.tendon for test in tests):
            yield "broken_strands", twice
        elif finding.limits("broken_strands")[0] + tendon.broken_strands > tendon.strands:
            yield "broken_strands", "includes the strands that were cut out. Count the others"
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


def _each(study: Tables) -> Iterator[Problem]:
    tendons = dict(zip(study.names(), study.present, strict=True))
    for i, finding in enumerate(study.findings):
        problems = [*_alone(finding)]
        if finding.tendon in tendons:
            problems += _with_tendon(finding, tendons[finding.tendon], study)
        else:
            meant = suggest(finding.tendon, list(tendons))
            advice = (
                f'Did you mean "{meant}"?' if meant else f"Use one of {', '.join(tendons):.200}"
            )
            problems.append(("tendon", f'no tendon is named "{finding.tendon}". {advice}'))
        if finding.year > study.analysis.now:
            cause = f"after current_year, which is {study.analysis.now:g}"
            problems.append(("year", f"{cause}. Set analysis.current_year to the age today"))
        yield from ((("findings", i, key), cause) for key, cause in problems)


def _pair(first: Finding, later: Finding, strands: int) -> Iterator[tuple[str, str]]:
    """Two findings on the same steel."""
    other = f"the finding of year {first.year:g}"
    if {first.proves_void, later.proves_void} == {True, False}:
        advice = "If a void can be missed, give detection below 1"
        yield "void", f"contradicts {other}. {advice}. If it was grouted since, leave this out"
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
                    "seen; or replaced_year, if the tendon is a new one"
                )
                yield next_key, f"contradicts {other} on the broken strands. {advice}"


def _together(study: Tables) -> Iterator[Problem]:
    numbers = {id(finding): i for i, finding in enumerate(study.findings)}
    for tendon, _, findings in by_steel(study):
        for first, later in combinations(
            sorted(findings, key=lambda f: (f.year, numbers[id(f)])), 2
        ):
            for key, cause in _pair(first, later, tendon.strands):
                yield ("findings", numbers[id(later)], key), cause


def _solvable(study: Tables) -> Iterator[Problem]:
    for i, tendon in enumerate(study.tendons):
        if tendon.strands > MAX_STRANDS_IN_A_TENDON:
            yield (
                ("tendons", i, "strands"),
                f"more than {MAX_STRANDS_IN_A_TENDON:,} in one tendon. Use count",
            )


FINDING_RULES = (_each, _together, _solvable)
