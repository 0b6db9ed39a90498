"""Findings that may be read otherwise than they were meant, and the defaults that they take."""

from collections import Counter
from collections.abc import Iterable, Iterator

from .definition import Study
from .findings import USUAL_ERROR_PCT
from .observations import by_steel, common_range, counts_by_place, is_far_below_another


def listed(names: Iterable[str]) -> str:
    """The first few, each once and in quotes."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(f'"{name}"' for name in names[:4]) + more


def _voids(study: Study) -> Iterator[str]:
    tendons = dict(zip(study.names(), study.present, strict=True))
    voids = [(f, tendons[f.tendon]) for f in study.findings if f.void is not None]
    if late := [
        f.tendon
        for f, tendon in voids
        if tendon.sealed_year is not None
        and f.year >= tendon.sealed_year
        and not (f.void or tendon.was_replaced_before(f.year))
    ]:
        yield (
            f"No void was seen in {listed(late)} after sealing, which is taken to mean that it "
            "never had one. If a void was grouted, leave that finding out, or β is too high."
        )
    if uncertain := [
        f.tendon
        for f, tendon in voids
        if f.void
        and f.false_alarm
        and (tendon.kind == "internal" or tendon.was_replaced_before(f.year))
    ]:
        yield (
            f"The void seen in {listed(uncertain)} counts as a false alarm, since an internal or "
            "replaced tendon has none here."
        )


def warnings(study: Study) -> Iterator[str]:
    """What may overturn the answer."""
    yield from _voids(study)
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
    steel = [(tendon, f, findings) for tendon, _, findings in by_steel(study) for f in findings]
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


def notes(study: Study) -> Iterator[str]:
    """Defaults that were used, and keys that were not."""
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
