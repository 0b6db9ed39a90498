"""The rules of `[[sections]]`."""

from collections.abc import Iterator

import numpy as np

from ....studies.schema import Problem
from ....studies.validation import suggest
from .keys import SECTION_FACTORS, Section, Tables
from .rules import depth_problems, shape_problems


def _tendons_of(section: Section, study: Tables) -> Iterator[tuple[str, str]]:
    names = [each.name for i, tendon in enumerate(study.tendons, 1) for each in tendon.named(i)]
    for name in section.tendon_depths_mm or ():
        if name not in names:
            meant = suggest(name, names)
            mend = f'Did you mean "{meant}"?' if meant else f"Use {', '.join(names):.200}"
            yield "tendon_depths_mm", f'no tendon is named "{name}". {mend}'
    height, depths = section.of(study.girder).depth_mm.mean, study.depths_at(section)
    for name, depth in depths.items():
        for cause in depth_problems(depth.mean, height):
            yield "tendon_depths_mm", f'"{name}": {cause}'
    if not depths:
        yield "tendon_depths_mm", "no tendon crosses this section. List those that do"
        return
    strands = {n: t.count * t.strands for n, t in zip(study.names(), study.present, strict=True)}
    centre = np.average([d.mean for d in depths.values()], weights=[strands[n] for n in depths])
    if section.sign * (centre - height / 2) <= 0:
        bending, half = ("sag", "upper") if section.sign > 0 else ("hog", "lower")
        yield (
            "dead_kNm",
            f"the moments {bending}, but the tendons lie in the {half} half, {centre:,.0f} mm "
            "below the top. Sagging is positive, and depths are below the top fibre",
        )


def _each(study: Tables) -> Iterator[Problem]:
    names = [section.name for section in study.sections]
    for i, section in enumerate(study.sections):
        problems = [*shape_problems(section.of(study.girder)), *_tendons_of(section, study)]
        if section.sign * section.traffic_kNm <= 0:
            cause = (
                "does not add to the other moments. Give the envelope that does, with their sign"
            )
            problems.append(("traffic_kNm", cause))
        if section.name in names[:i]:
            problems.append(("name", "is used twice. Rename one"))
        yield from ((("sections", i, key), cause) for key, cause in problems)


def _factors(study: Tables) -> Iterator[Problem]:
    for moment, key in SECTION_FACTORS.items():
        given = getattr(study.loads, key) is not None
        if given and not study.sections:
            yield ("loads", key), "has no effect without [[sections]]. Remove it"
        elif not given and any(getattr(section, moment) for section in study.sections):
            yield (
                ("loads", key),
                f"missing. Give the bias and scatter of {moment} as a distribution",
            )


def _lengths(study: Tables) -> Iterator[Problem]:
    for i, tendon in enumerate(study.tendons if study.sections else ()):
        if tendon.anchorage_length_m is None:
            cause = "missing. With [[sections]], one span could overstate the tendon's stress"
            yield ("tendons", i, "anchorage_length_m"), f"{cause}. Add it"


SECTION_RULES = (_each, _factors, _lengths)
