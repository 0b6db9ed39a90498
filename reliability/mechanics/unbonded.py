"""Moment capacity of a T-section with unbonded strands (Pillai et al. 2014), in N and mm.

Concrete follows Todeschini et al. (1964), f = 2·0.9f'c·r / (1 + r²), where r is the strain over
that at peak stress. Throughout, `top` is r at the top fibre and `c` the neutral-axis depth.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...common.kernels import kernel

_EMPIRICAL_MPA = 6200.0  # of Eq. 5, where the paper misprints the unit as kN/mm²
_ULTIMATE_STRAIN = 0.003


class TSection(NamedTuple):
    """The concrete, with its compressed flange on top."""

    depth: Any
    flange_width: Any
    flange_thickness: Any
    web_width: Any


class Steel(NamedTuple):
    """An as-received strand: its area, f_py, f_pu and f_pi."""

    area: Any
    yield_stress: Any
    ultimate_stress: Any
    initial_stress: Any
    capacity_ratio: Any
    """Its mean capacity over MUTS."""


class Girder(NamedTuple):
    """An entry is some tendons that are alike. With values for each sample, that axis is first."""

    section: TSection
    steel: Steel
    localised: bool
    """Whether strands are pitted and break, or thin evenly."""
    depths: np.ndarray
    """d_p of each entry."""
    slopes: np.ndarray
    """`stress_slope` of each entry."""
    counts: np.ndarray
    """Tendons in each entry."""
    strands: np.ndarray
    """Strands in one tendon of each entry, as built."""


@kernel()
def effective_prestress(initial_stress: float, loss: float) -> float:
    """Eq. 3: f_pe = f_pi − Δf_pLT."""
    return initial_stress - loss


@kernel()
def corroded_area(ratio: float, as_received_area: float, as_received_ratio: float) -> float:
    """Eq. 4: A_ps = C_T · A_as-received / C_T,as-received. Both ratios are a C_T over MUTS."""
    return ratio * (as_received_area / as_received_ratio)


def stress_slope(anchorage_length: Any, hinges: Any) -> Any:
    """6200 / l_e of Eq. 5, with l_e = 2·l_i / (2 + N_s)."""
    return _EMPIRICAL_MPA / (2 * anchorage_length / (2 + hinges))


@kernel()
def unbonded_stress(effective: float, slope: float, depth: float, c: float) -> float:
    """Eq. 5: f_ps = f_pe + 6200 · (d_p − c) / l_e, before it is capped at f_py."""
    return effective + slope * (depth - c)


class _Strands(NamedTuple):
    """The kernels' scratch space. In separate arrays, several strands are summed at once."""

    area: np.ndarray
    depth: np.ndarray
    effective: np.ndarray
    slope: np.ndarray
    breaks_at: np.ndarray
    """A strand breaks once c is less than this."""


@kernel()
def _first(work: np.ndarray, count: int) -> _Strands:
    """So many strands of a work array."""
    return _Strands(
        work[0, :count], work[1, :count], work[2, :count], work[3, :count], work[4, :count]
    )


_BREAK = np.dtype([(name, float) for name in ("c", "force", "moment", "bound")], align=True)
"""The strands' force and moment just before a break, and a bound on the section's moment."""


@kernel()
def _fill(
    strands: _Strands,
    steel: Steel,
    localised: bool,
    entry: np.ndarray,
    depths: np.ndarray,
    slopes: np.ndarray,
    ratios: np.ndarray,
    losses: np.ndarray,
) -> int:
    """Write the strands that are not gone into `strands`, and count them."""
    count = np.uint64(0)
    for j in range(len(entry)):
        ratio, effective = ratios[j], effective_prestress(steel.initial_stress, losses[j])
        depth, slope = depths[np.uint64(entry[j])], slopes[np.uint64(entry[j])]
        thinned = corroded_area(ratio, steel.area, steel.capacity_ratio)
        strands.area[count] = steel.area if localised else thinned
        strands.depth[count], strands.slope[count] = depth, slope
        strands.effective[count] = effective
        # A pitted strand breaks at its own capacity, unless it yields first.
        pitted = ratio * steel.ultimate_stress
        limit = pitted if localised and pitted < steel.yield_stress else steel.ultimate_stress
        strands.breaks_at[count] = depth - (limit - effective) / slope
        count += np.uint64((ratio > 0) & (limit > effective))
    return int(np.int64(count))


@kernel(fastmath=True)
def _tension(strands: _Strands, cap: float, c: float) -> tuple[float, float, float]:
    """The strands' force, its moment about the top fibre, and its fall for each mm of c."""
    force = moment = stiffness = 0.0
    for j in range(len(strands.area)):
        area, depth, slope = strands.area[j], strands.depth[j], strands.slope[j]
        stress = unbonded_stress(strands.effective[j], slope, depth, c)
        carried = min(max(stress, 0.0), cap)
        force += area * carried
        moment += area * carried * depth
        stiffness += area * slope * (carried == stress)
    return force, moment, stiffness


@kernel()
def _blocks(section: TSection) -> tuple[tuple[float, float], ...]:
    """The T as three signed rectangles (start, width), each reaching down to the neutral axis."""
    flange, web = section.flange_width, section.web_width
    return (0.0, flange), (section.flange_thickness, web - flange), (section.depth, -web)


@kernel()
def _compression(
    section: TSection, peak: float, top: float, c: float
) -> tuple[float, float, float]:
    """The concrete's force, and its derivatives by c and by `top`."""
    total = by_c = by_top = 0.0
    for start, width in _blocks(section):
        if c > start:
            r = top * (1 - start / c)
            stress = width * 2 * r / (1 + r * r)
            total += width * math.log1p(r * r)
            by_c += stress * start / c
            by_top += stress * r
    force = peak * c / top * total
    return force, force / c + peak * by_c, (peak * c / top * by_top - force) / top


@kernel()
def _centroid(section: TSection, top: float, c: float) -> float:
    """Depth of the concrete's force. `top` = 0 gives that of linear stress, which is least."""
    force = moment = 0.0
    for start, width in _blocks(section):
        if c > start:
            share = 1 - start / c
            r = top * share
            if top < 1e-3:
                force += width * share**2 / 2
                moment += width * share**3 / 3
            else:
                force += width * math.log1p(r * r) * top
                moment += width * 2 * (r - math.atan(r))
    return c * (1 - moment / force)


@kernel()
def _equilibrium(
    section: TSection, peak: float, strands: _Strands, cap: float, top: float, c: float
) -> tuple[float, float]:
    """The moment and c at one top strain, by Newton's method within a bracket."""
    low, high = 0.0, np.inf
    for _ in range(200):
        pull, moment, stiffness = _tension(strands, cap, c)
        push, by_c, _by_top = _compression(section, peak, top, c)
        if abs(pull - push) <= 1e-7 * push or high - low < 1e-9 * section.depth:
            return moment - pull * _centroid(section, top, c), c
        if pull > push:
            low = c
        else:
            high = c
        c += (pull - push) / (by_c + stiffness)
        if not low < c < high:
            c = 2 * low if high == np.inf else (low + high) / 2
    return np.nan, np.nan


@kernel()
def _peak_moment(
    section: TSection, peak: float, strands: _Strands, cap: float, limit: float, c: float
) -> tuple[float, float]:
    """The largest moment over top strains up to `limit` if no strand broke, and its c."""
    right_m, c = _equilibrium(section, peak, strands, cap, limit, c)
    right, middle = limit, 0.995 * limit
    best, best_c = _equilibrium(section, peak, strands, cap, middle, c)
    if not best > right_m:
        return right_m, c
    left, left_m = middle, best
    while left > 0.01:
        left = 0.85 * middle
        left_m, c = _equilibrium(section, peak, strands, cap, left, best_c)
        if not left_m > best:
            break
        right, right_m, middle, best, best_c = middle, best, left, left_m, c
    for _ in range(3):  # parabolas through the bracket
        a, b = (middle - left) * (best - right_m), (right - middle) * (best - left_m)
        top = middle + 0.5 * ((right - middle) * b - (middle - left) * a) / (a + b)
        if not abs(top - middle) > 2e-3:
            break
        moment, c = _equilibrium(section, peak, strands, cap, top, best_c)
        if moment > best:
            top, middle, moment, best, best_c = middle, top, best, moment, c
        if top < middle:
            left, left_m = top, moment
        else:
            right, right_m = top, moment
    return best, best_c


@kernel()
def _moment_at_break(section: TSection, peak: float, state: Any) -> float:
    """The moment at the top strain that puts the neutral axis where a strand breaks."""
    top = 1e-4
    for _ in range(50):  # the force is concave in `top`, so Newton's method rises to the root
        push, _by_c, by_top = _compression(section, peak, top, state.c)
        if state.force - push <= 1e-5 * state.force:
            return state.moment - state.force * _centroid(section, top, state.c)
        if by_top <= 0:
            break
        top += (state.force - push) / by_top
    return 0.0


@kernel()
def _any_above(values: np.ndarray, limit: float) -> bool:
    """Several times as fast as the array's own `max`."""
    found = False
    for j in range(len(values)):
        found |= values[j] > limit
    return found


@kernel()
def _capacity(
    section: TSection, strength: float, strands: _Strands, cap: float, breaks: Any
) -> tuple[float, float]:
    """C_M in kN·m, the largest moment over top strains up to 0.003, and c at that moment.

    As the top strain grows, c falls and strand stress rises, so strands break in the order of
    their `breaks_at`. The largest moment comes just before a break, or after the last one.
    """
    if strength <= 0:
        return 0.0, section.depth
    peak = 0.9 * strength
    limit = _ULTIMATE_STRAIN * 4700 / (1.71 * math.sqrt(strength))
    breaks_at: Any = strands.breaks_at
    best, best_c, broken = 0.0, section.flange_thickness, 0
    while broken < len(breaks_at):
        best, best_c = _peak_moment(section, peak, strands, cap, limit, best_c)
        if math.isnan(best):
            return np.nan, np.nan
        if not _any_above(breaks_at, best_c):
            break
        breaking = np.flatnonzero(breaks_at > best_c)
        for j in breaking[np.argsort(-breaks_at[breaking])]:
            state = breaks[broken]
            state.c = breaks_at[j]
            state.force, state.moment, _ = _tension(strands, cap, state.c)
            state.bound = state.moment - state.force * _centroid(section, 0.0, state.c)
            strands.area[j], breaks_at[j] = 0.0, -np.inf
            broken += 1
        best = 0.0
    for _ in range(broken):
        state = breaks[np.argmax(breaks["bound"][:broken])]
        if state.bound <= best:
            break
        state.bound = -np.inf
        moment = _moment_at_break(section, peak, state)
        if moment > best:
            best, best_c = moment, state.c
    return max(best, 0.0) / 1e6, best_c


@kernel()
def _capacities(
    sections: np.ndarray,
    steels: np.ndarray,
    localised: bool,
    strengths: np.ndarray,
    entry: np.ndarray,
    depths: np.ndarray,
    slopes: np.ndarray,
    ratios: np.ndarray,
    losses: np.ndarray,
) -> np.ndarray:
    """`entry` gives each strand's column of `depths` and `slopes`. One row may serve all."""
    out = np.empty((2, len(ratios)))
    work, breaks = np.empty((5, len(entry))), np.empty(len(entry), _BREAK)
    strands = _first(work, len(entry))
    for i in range(len(ratios)):
        row = sections[i % len(sections)]
        section = TSection(row[0], row[1], row[2], row[3])
        row = steels[i % len(steels)]
        steel = Steel(row[0], row[1], row[2], row[3], row[4])
        depth, slope = depths[i % len(depths)], slopes[i % len(slopes)]
        count = _fill(strands, steel, localised, entry, depth, slope, ratios[i], losses[i])
        out[0, i], out[1, i] = _capacity(
            section, strengths[i], _first(work, count), steel.yield_stress, breaks
        )
    return out


def _rows(record: tuple[Any, ...]) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*record)).astype(float)


def moment_capacity(
    girder: Girder, strengths: np.ndarray, ratios: np.ndarray, losses: np.ndarray
) -> np.ndarray:
    """C_M in kN·m and its neutral-axis depth, for each sample of f'c and of every strand.

    `ratios` has each strand's capacity over MUTS, and `losses` its loss of prestress.
    """
    return _capacities(
        _rows(girder.section),
        _rows(girder.steel),
        girder.localised,
        strengths,
        np.repeat(np.arange(len(girder.counts)), girder.counts * girder.strands),
        np.atleast_2d(girder.depths),
        np.atleast_2d(girder.slopes),
        np.ascontiguousarray(ratios),
        np.ascontiguousarray(losses),
    )
