"""The bridge as it is solved: like tendons with the same records as one group, and spans with the
same groups as one span."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....studies.distributions import Quantity, fixed
from .findings import OBSERVED, Event, Finding, Record
from .keys import Section, Tables, Tendon
from .records import Applied, Look, Places, applied, covering

_MOMENT_BEFORE = 1e-9  # years


class Span(NamedTuple):
    """Spans that are alike."""

    numbers: tuple[int, ...]
    """Their places in the study's order."""
    groups: dict[str, str]
    """The group of each of the study's tendons, both by name."""


def _mirrored(depth: Quantity, height: float) -> Quantity:
    """A depth below the top as a height above the soffit, with the same SD."""
    sd = depth.sd or (depth.cov or 0.0) * depth.mean
    if not sd:
        return fixed(height - depth.mean)
    family = "uniform" if depth.distribution == "uniform" else "normal"
    return Quantity(distribution=family, mean=height - depth.mean, sd=sd)


class Bridge(Tables):
    """Its `tendons` are the groups, counted over all spans, with their repairs applied."""

    findings: list[Record]  # pyright: ignore[reportIncompatibleVariableOverride, reportGeneralTypeIssues]
    layout: Sequence[Span]
    as_typed: Tables
    """The study with its own tendons and findings."""
    left_out: dict[int, Counter[str]]
    """For such a finding, by number: what of it is not used, and on how many tendons."""

    def in_span(self, span: Span) -> "Bridge":
        """That span alone."""
        counts = Counter[str]()
        for tendon in self.as_typed.present:
            counts[span.groups[tendon.name]] += tendon.count
        own = (group for group in self.tendons if group.name in counts)
        tendons = [group.model_copy(update={"count": counts[group.name]}) for group in own]
        return self.model_copy(update={"tendons": tendons, "layout": [span]})

    def each_span(self) -> list["Bridge"]:
        """One for each member of `layout`."""
        return [self.in_span(span) for span in self.layout]

    def _seen_from(self, section: Section) -> "Bridge":
        girder, depths, tendons = section.of(self.girder), self.depths_at(section), []
        for tendon in (tendon for tendon in self.tendons if tendon.name in depths):
            depth = depths[tendon.name]
            if section.sign < 0:
                depth = _mirrored(depth, girder.depth_mm.mean)
            tendons.append(tendon.model_copy(update={"depth_mm": depth}))
        return self.model_copy(update={"girder": girder, "tendons": tendons, "sections": [section]})

    def views(self) -> list["Bridge"]:
        """One span as seen from each section, with the compressed flange on top.

        Without `[[sections]]`, the span is its own view, from midspan.
        """
        return [self._seen_from(section) for section in self.sections] or [self]

    def with_findings(self, findings: Sequence[Finding]) -> "Bridge":
        """The same bridge, had the study given these findings."""
        return bridge_of(self.as_typed.model_copy(update={"findings": list(findings)}))

    @property
    def section_names(self) -> list[str]:
        """One for each view."""
        return [section.name for section in self.sections] or ["midspan"]

    @property
    def span_labels(self) -> np.ndarray:
        """For a result: the spans' names, or their numbers."""
        return np.array(self.spans) if isinstance(self.spans, list) else np.arange(self.spans) + 1

    @property
    def layout_numbers(self) -> np.ndarray:
        """For each span, its place in `layout`."""
        found = np.zeros(self.span_count, int)
        for i, span in enumerate(self.layout):
            found[list(span.numbers)] = i
        return found

    @property
    def replacement_years(self) -> list[float]:
        """In order."""
        return sorted({t.replaced_year for t in self.tendons if t.replaced_year is not None})

    @property
    def years_to_solve(self) -> np.ndarray:
        """The years assessed, and the moments around each step in β: a break or a replacement."""
        time = self.analysis.time
        steps = [tendon.broken_year for tendon in self.tendons if tendon.broken_strands]
        steps += [finding.year for finding in self.findings if finding.shows_breaks]
        steps = np.array([y for y in (*steps, *self.replacement_years) if time[0] < y <= time[-1]])
        return np.unique(np.concatenate([time, steps, steps - _MOMENT_BEFORE]))


def _bridge(study: Tables, **changes: Any) -> Bridge:
    values = vars(study) | {"as_typed": study, "findings": [], "left_out": {}} | changes
    return Bridge.model_construct(study.model_fields_set, **values)


def as_built(study: Tables) -> Bridge:
    """One span without findings or repairs, in which each entry is a group of its own."""
    layout = [Span((0,), {name: name for name in study.names()})]
    return _bridge(study, tendons=study.present, layout=layout)


def _designs(study: Tables) -> list[dict[Any, Hashable]]:
    """What tendons must share to be alike. Each entry's random dimensions scatter on their own."""
    depths, found = [study.depths_at(section) for section in study.sections], []
    for tendon in study.present:
        keys = vars(tendon) | {"name": "", "names": "", "count": 1}
        keys |= {i: at_section.get(tendon.name) for i, at_section in enumerate(depths)}
        found.append(
            {
                key: id(x) if isinstance(x, Quantity) and x.is_random else x
                for key, x in keys.items()
            }
        )
    return found


def _content(look: Look) -> str:
    """What two looks must share to be alike."""
    finding = look.finding
    unused = {*Event.model_fields, *OBSERVED} - {"year", *look.keys}
    given = ((key, getattr(finding, key)) for key in sorted(finding.model_fields_set - unused))
    return repr([look.on_replacement, *given])


@dataclass
class _Group:
    """Like tendons, as they are gathered."""

    first: str
    tendon: Tendon
    looks: list[Look]
    sources: list[Counter[int]]
    count: int = 0
    count_of_first: int = 0

    @property
    def name(self) -> str:
        """Such as "T2 of span 7", or "T1 of span 1 and 117 more"."""
        more = self.count - self.count_of_first
        return self.first + f" and {more} more" * (more > 0)

    def records(self) -> list[Record]:
        """Its findings."""
        return [
            Record.model_construct(
                look.finding.model_fields_set,
                **vars(look.finding)
                | dict.fromkeys(set(OBSERVED) - set(look.keys))
                | {"tendon": self.name, "span": None, "date": None},
                on_replacement=look.on_replacement,
                sources=dict(sources),
            )
            for look, sources in zip(self.looks, self.sources, strict=True)
        ]


def bridge_of(study: Tables) -> Bridge:
    """Give each tendon of each span its records, and gather those that are then alike."""
    places, names, tendons = Places(study), study.span_names, study.present
    seen, done = places.index(study.findings), places.index(study.repairs)
    recorded = {span for span, _ in (*seen, *done)}
    alike = defaultdict(list)
    for number in range(len(names)):
        alike[number if number in recorded else None].append(number)

    designs, groups = _designs(study), dict[Hashable, _Group]()
    layout, left_out = defaultdict(list), defaultdict(Counter)

    def join(span: int, entry: int, own: Applied, count: int) -> Hashable:
        """Add so many tendons to their group, and give its key."""
        tendon, looks = tendons[entry], sorted(own.looks, key=_content)
        key = *(designs[entry] | own.years).values(), *map(_content, looks)
        if key not in groups:
            name = tendon.name + f" of span {names[span]}" * (len(names) > 1)
            repaired, sources = tendon.model_copy(update=own.years), [Counter() for _ in looks]
            groups[key] = _Group(name, repaired, looks, sources, count_of_first=tendon.count)
        groups[key].count += count
        for look, sources in zip(looks, groups[key].sources, strict=True):
            sources[look.number] += count
        for number, reason in own.left_out:
            left_out[number][reason] += count
        return key

    for numbers in alike.values():
        span, keys = numbers[0], []
        for entry, tendon in enumerate(tendons):
            looks = [Look(n, study.findings[n], wide) for n, wide in covering(seen, span, entry)]
            own = applied(tendon, looks, [study.repairs[n] for n, _ in covering(done, span, entry)])
            keys.append(join(span, entry, own, tendon.count * len(numbers)))
        layout[tuple(keys)] += numbers

    def with_groups(section: Section) -> Section:
        depths = study.depths_at(section)
        crossing = (group for group in groups.values() if group.tendon.name in depths)
        by_group = {group.name: depths[group.tendon.name] for group in crossing}
        return section.model_copy(update={"tendon_depths_mm": by_group})

    return _bridge(
        study,
        tendons=[
            group.tendon.model_copy(update={"name": group.name, "count": group.count})
            for group in groups.values()
        ],
        findings=[record for group in groups.values() for record in group.records()],
        sections=[with_groups(section) for section in study.sections],
        layout=[
            Span(
                tuple(sorted(numbers)),
                {t.name: groups[key].name for t, key in zip(tendons, keys, strict=True)},
            )
            for keys, numbers in layout.items()
        ],
        left_out=dict(left_out),
    )
