"""What to do after a look, in words: its many outcomes, gathered by the action that follows."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..updating import outcomes
from .actions import Replacement
from .looks import Valued

_SLIGHT, _SLIGHT_VALUE = 0.002, 0.02
"""An outcome with less of the chance, and less of the look's value, joins its neighbours."""


class Advice(NamedTuple):
    """For some neighbouring outcomes."""

    shows: str
    chance: float
    replaced: tuple[Replacement, ...]


def _sole(choices: np.ndarray, weights: np.ndarray) -> int | None:
    """The one action after all these outcomes but slight ones, if there is one."""
    by_action = np.bincount(choices.ravel(), weights.ravel())
    return int(by_action.argmax()) if by_action.sum() - by_action.max() < _SLIGHT else None


def _gathered(
    choices: np.ndarray, chances: np.ndarray, weights: np.ndarray, words: list[str]
) -> Iterator[tuple[list[str], float, int]]:
    """Runs of outcomes with one action: by the void, within that by the count, then by the loss.

    The arrays are over those of the three that `words` does not yet describe.
    """
    if (sole := _sole(choices, weights)) is not None:
        yield words, float(chances.sum()), sole
        return
    totals = weights.reshape(len(weights), -1).sum(axis=1)
    weighty = np.flatnonzero(totals >= min(_SLIGHT, totals.max()))
    nearest = weighty[np.abs(np.arange(len(totals))[:, None] - weighty).argmin(axis=1)]
    actions = [_sole(choices[i], weights[i]) for i in nearest]
    keys = [
        (None, i) if action is None else (action, None)
        for action, i in zip(actions, nearest, strict=True)
    ]
    for (action, mixed), run in groupby(range(len(keys)), keys.__getitem__):
        own = list(run)
        said = [outcomes.in_words(3 - choices.ndim, own[0], own[-1])] * (len(own) < len(keys))
        if action is None:
            within = chances[own].sum(axis=0), weights[own].sum(axis=0)
            yield from _gathered(choices[mixed], *within, words + said)
        else:
            yield words + said, float(chances[own].sum()), action


def _listed(words: list[str]) -> str:
    """Such as "a void with no broken strand and a loss of under 10%"."""
    return " with ".join(filter(None, [*words[:1], " and ".join(words[1:])])) or "anything"


def advice(valued: Valued) -> list[Advice]:
    """For a look that is worth something. A rare outcome counts by its share of the value."""
    sets, shape = list(dict.fromkeys(valued.replaced)), outcomes.shape_of(valued.look)
    choices = np.reshape([sets.index(each) for each in valued.replaced], shape)
    weights = np.maximum(valued.chances, _SLIGHT / _SLIGHT_VALUE * valued.savings / valued.value)
    found = _gathered(choices, valued.chances.reshape(shape), weights.reshape(shape), [])
    return [Advice(_listed(words), chance, sets[action]) for words, chance, action in found]
