"""Add up the tendons' shares on the screen's lattice, and draw the tendons of failing girders."""

from typing import NamedTuple

import numpy as np

from .....common.kernels import kernel
from ....solvers.binomial import binomial
from .screen import MOST_SHARE

FAILURE, SURVIVAL = 0, 1
_NEGLIGIBLE = 1e-22


class InPlace(NamedTuple):
    """The tendons in place in one year. At a node, `sure` + Binomial(`open`, `holds`) strands work.

    The nodes of all lives stand side by side. Under uniform loss, `sure` is a strands' worth.
    """

    weight: np.ndarray
    """Over bridge and node. The next three are over stage too."""
    sure: np.ndarray
    open: np.ndarray
    holds: np.ndarray
    starts: np.ndarray
    """The first node of each life, and the end."""
    strands: np.ndarray
    """In one tendon of each life."""
    worth: np.ndarray
    """Over stage and life."""
    life_of: np.ndarray
    """For each tendon."""


@kernel()
def _outcomes(steel: InPlace, stage: int, bridge: int, life: int, out: np.ndarray) -> int:
    """Write a tendon's outcomes as rows of node, working strands and probability. Count them."""
    count, chances = 0, np.empty(steel.strands[life] + 1)
    for node in range(steel.starts[life], steel.starts[life + 1]):
        weight, holds = steel.weight[bridge, node], steel.holds[stage, bridge, node]
        sure, trials = steel.sure[stage, bridge, node], steel.open[stage, bridge, node]
        if weight <= _NEGLIGIBLE:
            continue
        if holds > 1 - 1e-13:
            sure, trials = sure + trials, 0
        elif holds < 1e-13:
            trials = 0
        binomial(trials, holds, 1 - holds, chances)
        for more in range(trials + 1):
            out[count, 0], out[count, 1] = node - steel.starts[life], sure + more
            out[count, 2] = weight * chances[more]
            count += out[count, 2] > _NEGLIGIBLE
    return count


class Scratch(NamedTuple):
    """The kernels' working arrays. The first three are over life."""

    outcomes: np.ndarray
    counts: np.ndarray
    lattice: np.ndarray
    ahead: np.ndarray

    @classmethod
    def of(cls, steel: InPlace, size: int) -> "Scratch":
        """For a lattice of this size."""
        lives, most = len(steel.strands), np.diff(steel.starts).max() * (steel.open.max() + 1) + 1
        ahead = np.empty((len(steel.life_of) + 1, size))
        return cls(np.empty((lives, most, 3)), np.empty(lives, int), np.empty((lives, size)), ahead)


@kernel()
def _width(steel: InPlace, stage: int, life: int) -> int:
    """The most steps of the lattice that one tendon can add."""
    return int(MOST_SHARE * steel.strands[life] * steel.worth[stage, life]) + 1


@kernel(fastmath=True)
def _backward(
    steel: InPlace,
    stage: int,
    bridge: int,
    tail: np.ndarray,
    scratch: Scratch,
) -> float:
    """The tail's probability. `ahead[j, y]` gets it, given a share y in the first j tendons."""
    outcomes, counts, lattice, ahead = scratch
    for life in range(len(counts)):
        counts[life] = _outcomes(steel, stage, bridge, life, outcomes[life])
        lattice[life, : _width(steel, stage, life) + 1] = 0
        for i in range(counts[life]):
            place = outcomes[life, i, 1] * steel.worth[stage, life]
            step = int(place)
            lattice[life, step] += outcomes[life, i, 2] * (step + 1 - place)
            lattice[life, step + 1] += outcomes[life, i, 2] * (place - step)
    for y in range(len(tail)):
        ahead[-1, y] = tail[y]
    reach = 0
    for life in steel.life_of:
        reach += _width(steel, stage, life)
    for tendon in range(len(steel.life_of) - 1, -1, -1):
        life = steel.life_of[tendon]
        reach -= _width(steel, stage, life)
        total = ahead[tendon, : reach + 1]
        total[:] = 0
        for step in range(_width(steel, stage, life) + 1):
            chance = lattice[life, step]
            if chance > 0:
                later = ahead[tendon + 1, step : step + reach + 1]
                for y in range(len(total)):
                    total[y] += chance * later[y]
    return ahead[0, 0]


@kernel()
def rough_tails(
    steel: InPlace, tail: np.ndarray, scratch: Scratch
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each bridge: its smaller tail, which one that is, and the stage that is strongest."""
    count = len(steel.weight)
    found, sides, stages = np.full(count, 2.0), np.zeros(count, np.int64), np.zeros(count, np.int64)
    for bridge in range(count):
        for stage in range(tail.shape[1]):
            pf = _backward(steel, stage, bridge, tail[FAILURE, stage], scratch)
            if not pf >= 0.999 * found[bridge]:
                found[bridge], stages[bridge] = pf, stage
        if found[bridge] > 0.5:
            best, sides[bridge], found[bridge] = stages[bridge], SURVIVAL, 0.0
            for stage in range(tail.shape[1]):
                if found[bridge] < 1e-3:  # near 1, Pf could not tell the stages apart
                    trial = (best + stage) % tail.shape[1]
                    survival = _backward(steel, trial, bridge, tail[SURVIVAL, trial], scratch)
                    if survival > found[bridge]:
                        found[bridge], stages[bridge] = survival, trial
    return found, sides, stages


@kernel()
def draw_tendons(
    steel: InPlace,
    tail: np.ndarray,
    bridges: np.ndarray,
    sides: np.ndarray,
    stages: np.ndarray,
    uniforms: np.ndarray,
    scratch: Scratch,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Girders of these bridges, drawn in proportion to their part in the rough tail.

    `uniforms` is over bridge, girder, tendon and 2. It returns each tendon's node and working
    strands, and each girder's place on the lattice.
    """
    nodes, working = np.zeros(uniforms.shape[:3], np.int64), np.zeros(uniforms.shape[:3])
    places = np.zeros(uniforms.shape[:2], np.int64)
    outcomes, counts, _, ahead = scratch
    for i, bridge in enumerate(bridges):
        stage = int(stages[bridge])
        _backward(steel, stage, bridge, tail[sides[bridge], stage], scratch)
        for girder in range(uniforms.shape[1]):
            y = 0
            for tendon, life in enumerate(steel.life_of):
                left = uniforms[i, girder, tendon, 0] * ahead[tendon, y]
                chosen, step, down, up = 0, 0, 1.0, 0.0
                for chosen in range(counts[life]):
                    place = outcomes[life, chosen, 1] * steel.worth[stage, life]
                    step = int(place)
                    down = (step + 1 - place) * ahead[tendon + 1, y + step]
                    up = (place - step) * ahead[tendon + 1, y + step + 1]
                    left -= outcomes[life, chosen, 2] * (down + up)
                    if left <= 0:
                        break
                y += step + (uniforms[i, girder, tendon, 1] * (down + up) > down)
                nodes[i, girder, tendon] = int(outcomes[life, chosen, 0])
                working[i, girder, tendon] = outcomes[life, chosen, 1]
            places[i, girder] = y
    return nodes, working, places
