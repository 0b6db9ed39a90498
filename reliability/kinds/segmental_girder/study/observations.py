"""The findings as the likelihood takes them: each a range of one quantity of a whole tendon.

A tendon is as strong as its worst place, so what is seen elsewhere only bounds its damage.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .bridge import Bridge
from .findings import COUNTS, Finding, Record
from .keys import Tendon

_ERRORS_APART = 3
_MEASURED = ("capacity_kN", "section_loss_pct")
Range = tuple[float, float]


class Observation(NamedTuple):
    """One key of a finding. For the `COUNTS`, the range is that of the broken strands."""

    key: str
    finding: Record
    low: float
    high: float

    def loosened(self) -> "Observation":
        """As if it were from another place: the damage is at least this."""
        if self.key == "capacity_kN":
            return self._replace(low=-math.inf)
        return self._replace(high=math.inf)


def by_steel(study: Bridge) -> Iterator[tuple[Tendon, list[Record]]]:
    """Each group of tendons with its findings, as built and as replaced: by year, worst first."""
    tendons, found = {tendon.name: tendon for tendon in study.tendons}, defaultdict(list)

    def order(finding: Record) -> tuple[float, float, str]:
        content = finding.model_dump_json(exclude={"name", "sources"})
        return finding.year, -finding.weakening(study.strand.muts_kN.mean), content

    for finding in sorted(study.findings, key=order):
        found[finding.tendon, finding.on_replacement].append(finding)
    return ((tendons[name], findings) for (name, _), findings in found.items())


def _worst_place(findings: Sequence[Finding], muts_kN: float) -> str:
    """That of the highest loss, unless a break or a tested strand shows worse; or ""."""
    measured = (f for f in findings if f.shows_breaks or f.observed(_MEASURED))
    worst = max(measured, key=lambda finding: finding.weakening(muts_kN), default=None)
    return worst.where if worst else ""


def is_far_below_another(finding: Finding, findings: Sequence[Finding]) -> bool:
    """Whether its loss cannot be of the same place as another, where one of them names none."""
    if finding.section_loss_pct is None:
        return False
    return any(
        other.limits("section_loss_pct")[0] - finding.limits("section_loss_pct")[1]
        > _ERRORS_APART * math.hypot(finding.error_pct, other.error_pct)
        for other in findings
        if other.section_loss_pct is not None
        and other.year <= finding.year
        and not (finding.where and other.where)
    )


def common_range(ranges: Iterable[Range]) -> Range:
    """What they all allow. Its ends are crossed if that is nothing."""
    lows, highs = zip(*ranges, strict=True)
    return max(lows), min(highs)


def _is_sure_count(finding: Finding) -> bool:
    """A look that may have missed the worst place cannot have made up a break."""
    return bool(finding.observed(COUNTS)) and (finding.coverage == 1 or finding.shows_breaks)


def counts_by_place(
    findings: Sequence[Finding], year: float, strands: int
) -> dict[str, list[Range]]:
    """The ranges of broken strands that one year's sure counts give."""
    found = defaultdict(list)
    for finding in findings:
        for key in (
            finding.observed(COUNTS) if finding.year == year and _is_sure_count(finding) else ()
        ):
            found[finding.where].append(finding.strands_broken(key, strands))
    return found


def _broken_in_all(findings: Sequence[Finding], year: float, strands: int, muts_kN: float) -> Range:
    """From the largest count at one place to the sum of all. Of counts that clash, the worse.

    A count without a place is of the whole tendon. Counts at places have no upper end if they pass
    over damage that is known elsewhere.
    """
    counts, ranges = counts_by_place(findings, year, strands), []
    for own in counts.values():
        low, high = common_range(own)
        ranges.append((low, high) if low <= high else max(own))
    earlier = [finding for finding in findings if finding.year <= year]
    damaged = {finding.where for finding in earlier if finding.shows_breaks}
    damaged |= {_worst_place(earlier, muts_kN)} - {""}
    unseen = "" not in counts and damaged - counts.keys()
    lows, highs = zip(*ranges, strict=True)
    standing = any(f.ruptured is False and f.coverage == 1 and f.year == year for f in findings)
    return max(lows), max(*lows, min(strands if unseen else sum(highs), strands - standing))


def _of_steel(tendon: Tendon, findings: Sequence[Record], muts_kN: float) -> Iterator[Observation]:
    worst = _worst_place(findings, muts_kN)
    for finding in findings:
        named_apart = finding.where and worst and finding.where != worst
        elsewhere = named_apart or is_far_below_another(finding, findings)
        for key in finding.observed():
            low, high = finding.limits(key)
            if key in COUNTS and _is_sure_count(finding):
                low, high = _broken_in_all(findings, finding.year, tendon.strands, muts_kN)
            elif key in COUNTS:
                low, high = finding.strands_broken(key, tendon.strands)
            seen = Observation(key, finding, low, high)
            yield seen.loosened() if elsewhere and key in _MEASURED else seen


def observations_of(study: Bridge) -> list[Observation]:
    """Voids first, as they do not change with time; then the rest by year, surveys last."""
    muts_kN = study.strand.muts_kN.mean
    found = (seen for steel in by_steel(study) for seen in _of_steel(*steel, muts_kN))
    counts = {tendon.name: tendon.count for tendon in study.tendons}
    return sorted(found, key=lambda s: (s.key != "void", s.finding.year, counts[s.finding.tendon]))
