"""What a look at a tendon might show today, and the chance of that given its strands.

An outcome is a void or none, a class of the count of broken strands, and a bin of measured loss.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .....models.strand import AS_RECEIVED_MEAN
from ..corrosion.strands import Strands
from ..corrosion.unknowns import NO_VOID, STRENGTH_LOSS_RATIO
from ..study.girder import steel_of
from ..study.plan import PlannedLook
from .prior import uncertain

_LOSS_EDGES = np.array([2.5, 5, 7.5, 10, 12.5, 15, 17.5, 20, 25, 30, 40, 60])
NONE_BROKEN, SOME_BROKEN, MOST_BROKEN, NO_STEEL = range(4)


class Condition(NamedTuple):
    """The truth about one tendon of each girder."""

    has_void: np.ndarray
    count_class: np.ndarray
    loss_pct: np.ndarray

    @classmethod
    def of(
        cls, blocks: Sequence[Strands], member: int, localised: bool, rng: np.random.Generator
    ) -> "Condition":
        """Of that one among like tendons."""
        parts = [_condition(strands, localised, rng) for strands in blocks]
        return cls(*(np.concatenate(x)[:, member] for x in zip(*parts, strict=True)))


def _condition(strands: Strands, localised: bool, rng: np.random.Generator) -> Condition:
    """Strands that the study declares gone are no news, so only the others are seen."""
    nodes, study = strands.nodes, strands.nodes.unknowns.study
    now, steel = study.analysis.now, steel_of(study)
    capacity, left = nodes.capacity(now), int(nodes.history.strands_at(now))
    ratios = np.maximum(strands.unbroken_ratios(capacity)[..., :left], 0)
    strength = ratios.sum(axis=2) / max(left, 1) / AS_RECEIVED_MEAN
    if not (localised and left):
        classes = np.where((capacity.location > 0) & (left > 0), NONE_BROKEN, NO_STEEL)
        return Condition(nodes.state != NO_VOID, classes, 100 * (1 - strength))
    holds = (
        strands.ratios(now, capacity) * steel.ultimate_stress
        > steel.initial_stress - strands.losses
    )
    broken = left - holds[..., :left].sum(axis=2)
    classes = np.select([broken == 0, 2 * broken <= left], [NONE_BROKEN, SOME_BROKEN], MOST_BROKEN)
    ratio = nodes.unknowns.field[STRENGTH_LOSS_RATIO, nodes.sample]
    if not uncertain(study)[STRENGTH_LOSS_RATIO]:  # no finding has tied it to the other unknowns
        ratio = np.maximum(
            study.field.strength_loss_ratio.at(rng.standard_normal(ratio.shape)), 0.1
        )
    return Condition(nodes.state != NO_VOID, classes, 100 * (1 - strength ** (1 / ratio)))


def shape_of(look: PlannedLook) -> tuple[int, ...]:
    """How many outcomes it has of a void, a count and a loss."""
    sizes = {"void": 2, "broken_strands": 4, "section_loss_pct": len(_LOSS_EDGES) + 1}
    return tuple(size if key in look.sees else 1 for key, size in sizes.items())


def chances(look: PlannedLook, condition: Condition) -> np.ndarray:
    """Over girder and outcome."""
    voids, counts, losses = shape_of(look)

    def of_steel(count_class: np.ndarray, loss_pct: np.ndarray) -> np.ndarray:
        below = special.ndtr((_LOSS_EDGES[: losses - 1] - loss_pct[:, None]) / look.error_pct)
        by_count = np.minimum(count_class, counts - 1)[:, None] == np.arange(counts)
        return by_count[..., None] * np.diff(below, prepend=0, append=1)[:, None]

    steel = look.coverage * of_steel(condition.count_class, condition.loss_pct)
    steel += (1 - look.coverage) * of_steel(np.array([NONE_BROKEN]), np.zeros(1))
    seen = np.where(condition.has_void, look.detection, look.false_alarm) * (voids - 1)
    by_void = np.column_stack([1 - seen, seen])[:, :voids]
    return (by_void[..., None, None] * steel[:, None]).reshape(len(seen), -1)


def in_words(axis: int, first: int, last: int) -> str:
    """A run of outcomes of the void (axis 0), the count (1) or the loss (2)."""
    if axis == 0:
        return "a void" if first else "no void"
    if axis == 1:
        words = {
            (NONE_BROKEN, NONE_BROKEN): "no broken strand",
            (SOME_BROKEN, SOME_BROKEN): "up to half its strands broken",
            (NONE_BROKEN, SOME_BROKEN): "at most half its strands broken",
            (NONE_BROKEN, MOST_BROKEN): "steel left",
            (NO_STEEL, NO_STEEL): "no steel left",
        }
        other = "a broken strand" if first == SOME_BROKEN else "most strands broken"
        return words.get((first, last), other)
    if last == len(_LOSS_EDGES):
        return f"a loss of over {_LOSS_EDGES[first - 1]:g}%"
    start = f"{_LOSS_EDGES[first - 1]:g} to" if first else "under"
    return f"a loss of {start} {_LOSS_EDGES[last]:g}%"
