"""Findings that may be read otherwise than they were meant, and the defaults that they take."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import product

from .bridge import Bridge
from .findings import ALL, OBSERVED, SLIGHT_WEAKENING, USUAL_ERROR_PCT, Finding, Repair
from .keys import Tables, Tendon
from .observations import by_steel, common_range, counts_by_place, is_far_below_another
from .records import EVERY, KNOWN, REPLACED, Places, covering


def listed(names: Iterable[str]) -> str:
    """The first few, each once and in quotes."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(f'"{name}"' for name in names[:4]) + more


def of_each(said: Iterable[tuple[str, str]]) -> Iterator[str]:
    """From names, each with the rest of a sentence: each sentence once, with all its names."""
    names_by_text = defaultdict(list)
    for name, text in said:
        names_by_text[text].append(name)
    for text, names in names_by_text.items():
        yield f"{'Each of ' * (len(names) > 1)}{listed(names)} {text}"


def _voids(study: Bridge) -> Iterator[str]:
    tendons = dict(zip(study.names(), study.present, strict=True))
    voids = [(f, tendons[f.tendon]) for f in study.findings if f.void is not None]
    if late := [
        f.tendon
        for f, tendon in voids
        if tendon.sealed_year is not None
        and f.year >= tendon.sealed_year
        and not (f.void or f.on_replacement)
    ]:
        yield (
            f"No void was seen in {listed(late)} after sealing, which is taken to mean that it "
            "never had one. If a void was grouted, add that to [[repairs]], or β is too high."
        )
    if uncertain := [
        f.tendon
        for f, tendon in voids
        if f.void and f.false_alarm and (tendon.kind == "internal" or f.on_replacement)
    ]:
        yield (
            f"The void seen in {listed(uncertain)} counts as a false alarm, since an internal or "
            "replaced tendon has none here."
        )


def _surveys(study: Tables) -> Iterator[str]:
    places = Places(study)
    if years := [
        study.year_name(finding.year)
        for finding in study.findings
        for key in finding.observed(("capacity_kN", "section_loss_pct"))
        if EVERY in places.of(finding) and len(set(finding.limits(key))) == 1
    ]:
        yield (
            f"The survey of year {years[0]} counts as a measurement of every tendon that it "
            "covers, each with an error of its own. If it is an average, or few were measured, β "
            "is too sure."
        )


def _yielded(study: Bridge) -> Iterator[str]:
    """Damage that a survey gives for a tendon, and that is not used."""
    findings, names = study.as_typed.findings, []
    for number, reasons in study.left_out.items():
        finding = findings[number]
        for key in {why.split()[0] for why in reasons if why.endswith((REPLACED, KNOWN))}:
            alone = finding.model_copy(update=dict.fromkeys(set(OBSERVED) - {key}))
            if alone.void or alone.shows_damage:
                names.append(finding.name or f"findings[{number + 1}]")
    if names:
        yield (
            f"The damage in the survey {listed(names)} is left out for a tendon that was replaced, "
            "or has records of its own. If it holds there too, enter it for that tendon."
        )


def _repairs_of(
    tendon: Tendon, repairs: list[Repair], findings: list[Finding], now: float
) -> Iterator[str]:
    """Each sentence follows the tendon's name."""
    replaced, sealed, grouted = (
        {repair.year for repair in repairs if repair.action == action}
        for action in ("replaced", "sealed", "grouted")
    )
    if any(year > now for year in replaced | sealed):
        yield "is repaired after current_year. The forecast counts on that being done."
    damage = [f.year for f in findings if f.shows_damage]
    damage += [tendon.broken_year] * bool(tendon.broken_strands)
    if min(damage, default=math.inf) > min(replaced, default=math.inf) <= now:
        yield (
            "was replaced, but no finding until then shows damage, so the other tendons learn "
            "nothing from it. Enter any damage that called for it, or β is too high."
        )
    replaced |= set() if tendon.replaced_year is None else {tendon.replaced_year}
    if len(replaced) > 1:
        yield "is replaced twice. Only the first counts, so damage found after that stays."
    if replaced and max(sealed, default=0) > min(replaced):
        yield "is sealed after its replacement, which has no effect."
    elif len(sealed) > 1:
        yield "is sealed twice, so the first sealing is taken to have leaked."
    has_void = any(finding.void for finding in findings)
    if grouted and not (has_void or tendon.void or tendon.kind == "internal"):
        yield "was grouted, but no finding gives its void. Add one, or β is too high."


def _repairs(study: Tables) -> Iterator[str]:
    places, spans, said = Places(study), study.span_names, []
    done, seen = places.index(study.repairs), places.index(study.findings)
    repaired = sorted({max(span, 0) for span, _ in done})
    for span, (entry, tendon) in product(repaired, enumerate(study.present)):
        name = tendon.name + f" of span {spans[span]}" * (len(spans) > 1)
        repairs = [study.repairs[number] for number, _ in covering(done, span, entry)]
        findings = [study.findings[number] for number, _ in covering(seen, span, entry)]
        said += [
            (name, text) for text in _repairs_of(tendon, repairs, findings, study.analysis.now)
        ]
    yield from of_each(said)
    if any(EVERY in places.of(r) and r.action != "grouted" for r in study.repairs):
        yield 'A repair of "all" is credited to every tendon that it covers. Check that all had it.'


def _sealings(study: Bridge) -> Iterator[str]:
    """Water that comes, and damage that is found, after a sealing."""
    if names := [
        t.name
        for t in study.tendons
        if t.is_wet and t.wet_from_year is None and t.sealed_year is not None
        if t.sealed_year < study.exposure.wet_from_year.mean
    ]:
        yield (
            f"The sealing of {listed(names)} comes before exposure.wet_from_year, and keeps that "
            "water out for good. Check both."
        )
    muts_kN = study.strand.muts_kN.mean
    if names := [
        tendon.name
        for tendon, findings in by_steel(study)
        for f in findings
        if tendon.sealed_year is not None and f.year > tendon.sealed_year
        if f.shows_damage and f.weakening(muts_kN) > SLIGHT_WEAKENING and not f.on_replacement
    ]:
        yield (
            f"Damage in {listed(names)} was found after its sealing. It is taken to date from "
            "before, and to grow no more. If it has grown, leave the sealing out, or β is too high."
        )


def warnings(study: Bridge) -> Iterator[str]:
    """What may overturn the answer."""
    yield from _voids(study)
    yield from _surveys(study.as_typed)
    yield from _yielded(study)
    yield from _repairs(study.as_typed)
    yield from _sealings(study)
    measured = Counter(
        (f.tendon, f.year, f.where, key, str(getattr(f, key)))
        for f in study.findings
        for key in ("void", "capacity_kN", "section_loss_pct")
        if getattr(f, key) is not None and (key != "void" or f.proves_void is None)
    )
    if twice := [seen[0] for seen, times in measured.items() if times > 1]:
        yield (
            f"The same finding on {listed(twice)} is given twice for one year, and counts as two "
            "independent looks. If it is one, keep one."
        )
    steel = [(tendon, f, findings) for tendon, findings in by_steel(study) for f in findings]
    if apart := [f.tendon for _, f, findings in steel if is_far_below_another(f, findings)]:
        yield (
            f"A loss in {listed(apart)} is far below another, so it is taken to be from another "
            "place, and the worst governs. Give each finding its place."
        )
    if clashing := [
        f.tendon
        for tendon, f, findings in steel
        for low, high in map(
            common_range, counts_by_place(findings, f.year, tendon.strands).values()
        )
        if low > high
    ]:
        yield (
            f"In {listed(clashing)}, broken_strands, broken_wires and ruptured disagree, so the "
            "worst is taken. A strand with a broken wire counts as broken."
        )
    losses = [f for f in study.findings if f.section_loss_pct is not None]
    sizes = [min(map(abs, f.limits("section_loss_pct"))) for f in losses]
    if 0 < max(sizes, default=0) < 1:
        yield "Every section_loss_pct is below 1%. It is in per cent: write 30 for 30%, not 0.3."


def notes(study: Tables) -> Iterator[str]:
    """Defaults that were used, and keys that were not."""
    spans = {event.span for event in (*study.findings, *study.repairs)} - {None, ALL}
    if spans and "spans" not in study.model_fields_set:
        yield f'The study has one span, which is taken to be the records\' span "{spans.pop()}".'
    losses = [f for f in study.findings if f.section_loss_pct is not None]
    if names := [f.tendon for f in losses if "error_pct" not in f.model_fields_set]:
        yield (
            f"A loss in {listed(names)} has no error_pct, so its SD is taken as "
            f"{USUAL_ERROR_PCT:g} percentage points."
        )
    if names := [f.tendon for f in study.findings if f.coverage < 1 and f.observed() == ["void"]]:
        yield f"Not used: the coverage of the look for a void in {listed(names)}. Give detection."
    is_given = "strength_loss_ratio" in study.field.model_fields_set
    is_used = losses and study.strand.localised_probability
    if is_used and not is_given:
        yield (
            "Pitted strands are taken to lose strength about 1.7 times as fast as steel (COV 0.3), "
            "which is a judgement. field.strength_loss_ratio sets it."
        )
    elif is_given and not is_used:
        yield "Not used: strength_loss_ratio, which is for a measured loss under localised loss."
