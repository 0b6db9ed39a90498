"""Bending of a bonded section by strain compatibility, for arrays of sections at once.

Lengths are in mm, stresses in MPa and moments in kN·m. Depths run down from the top fibre.
Tension, and the curvature and moment of sagging, are positive. For hogging, turn the section over.
Every number may be an array, and all broadcast together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.kernels import kernel
from ...models import concrete as en1992
from .threads import in_parallel

# A section is one row: concrete, then two numbers for each rectangle, then each layer.
_STRENGTH, _K, _N, _PEAK, _CRUSH, _EC, _CRACK, _RECTANGLES = range(8)
_AREA, _DEPTH, _E, _YIELD, _HARDEN, _ULTIMATE, _RUPTURE, _PRESTRAIN, _PUSH, _WIDTH = range(10)
_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(5) + np.array([[1.0], [0.0]])) / 2
_ITERATIONS = 200
_CHUNK = 20_000


@kernel()
def _between(first: float, last: float, low: float, high: float) -> tuple[float, float]:
    """The part of 0 ≤ t ≤ 1 where first + t·(last − first) lies between low and high."""
    if first == last:
        return (0.0, 1.0) if low <= first < high else (0.0, 0.0)
    a, b = (low - first) / (last - first), (high - first) / (last - first)
    return max(min(a, b), 0.0), min(max(a, b), 1.0)


@kernel()
def _forces(s: np.ndarray, layers: int, top: float, curvature: float) -> tuple[float, float]:
    """Axial force in N, and moment about the top in N·mm. Past its limit, a stress is held."""
    force = moment = y = 0.0
    for i in range(_RECTANGLES, layers, 2):
        area, height = s[i] * s[i + 1], s[i + 1]
        first, rise = top + curvature * y, curvature * height
        plateau = -math.inf
        if s[_N] > 0:
            plateau = -s[_PEAK]
            a, b = _between(first, first + rise, -math.inf, plateau)
            part = s[_STRENGTH] * area * max(b - a, 0.0)
            force, moment = force - part, moment - part * (y + (a + b) / 2 * height)
        a, b = _between(first, first + rise, plateau, 0.0)
        for j in range(len(_NODES) if b > a else 0):
            t = a + (b - a) * _NODES[j]
            eta = min(-first - rise * t, s[_CRUSH]) / s[_PEAK]
            if s[_N] > 0:  # EN 1992-1-1 Eq. 3.17
                stress = s[_STRENGTH] * (1 - max(1 - eta, 0.0) ** s[_N])
            else:  # Eq. 3.14
                stress = s[_STRENGTH] * max(s[_K] - eta, 0.0) * eta / (1 + (s[_K] - 2) * eta)
            part = stress * area * (b - a) * _WEIGHTS[j]
            force, moment = force - part, moment - part * (y + t * height)
        if s[_CRACK] > 0:
            a, b = _between(first, first + rise, 0.0, s[_CRACK])
            for j in range(len(_NODES) if b > a else 0):
                t = a + (b - a) * _NODES[j]
                part = s[_EC] * (first + rise * t) * area * (b - a) * _WEIGHTS[j]
                force, moment = force + part, moment + part * (y + t * height)
        y += height
    for i in range(layers, len(s), _WIDTH):
        strain = s[i + _PRESTRAIN] + top + curvature * s[i + _DEPTH]
        stress = min(s[i + _E] * abs(strain), s[i + _YIELD])
        if abs(strain) > s[i + _HARDEN] and s[i + _RUPTURE] > s[i + _HARDEN]:
            share = (abs(strain) - s[i + _HARDEN]) / (s[i + _RUPTURE] - s[i + _HARDEN])
            stress += min(share, 1.0) * (s[i + _ULTIMATE] - s[i + _YIELD])
        part = s[i + _AREA] * (stress if strain > 0 else -stress * s[i + _PUSH])
        force, moment = force + part, moment + part * s[i + _DEPTH]
    return force, moment


@kernel()
def _narrow(
    a: float, fa: float, b: float, fb: float, c: float, fc: float
) -> tuple[float, float, float, float]:
    """One step of the Pegasus method: the bracket (a, b) after a trial at c."""
    return (b, fb, c, fc) if fb * fc < 0 else (a, fa * fb / (fb + fc), c, fc)


@kernel()
def _balance(
    s: np.ndarray, layers: int, top_a: float, bend_a: float, top_b: float, bend_b: float
) -> tuple[float, float, float]:
    """Moment, top strain and curvature at equilibrium, on the line between two strain planes."""
    a, b = 0.0, 1.0
    fa, fb = _forces(s, layers, top_a, bend_a)[0], _forces(s, layers, top_b, bend_b)[0]
    if fa * fb <= 0:
        for _ in range(_ITERATIONS):
            c = b if fb == 0 else (a * fb - b * fa) / (fb - fa)
            top, bend = top_a + c * (top_b - top_a), bend_a + c * (bend_b - bend_a)
            fc, moment = _forces(s, layers, top, bend)
            if abs(fc) < 1e-6 or abs(c - a) < 1e-14:
                return moment, top, bend
            a, fa, b, fb = _narrow(a, fa, b, fb, c, fc)
    return math.nan, math.nan, math.nan


@kernel()
def _first_limit(s: np.ndarray, layers: int) -> tuple[float, float, float, int]:
    """The state at which the concrete crushes or a layer breaks, and that layer's place or −1."""
    crush, most, weakest = -s[_CRUSH], math.inf, -1
    for i in range(layers, len(s), _WIDTH):
        bend = (s[i + _RUPTURE] - s[i + _PRESTRAIN] - crush) / s[i + _DEPTH]
        if s[i + _AREA] > 0 and bend < most:
            most, weakest = bend, i
    if weakest < 0 or s[weakest + _RUPTURE] <= s[weakest + _PRESTRAIN]:
        return 0.0, 0.0, 0.0, weakest
    if _forces(s, layers, crush, most)[0] >= 0:
        moment, top, bend = _balance(s, layers, crush, 0.0, crush, most)
        return moment, top, bend, -1
    moment, top, bend = 0.0, crush, most
    for _ in range(len(s)):
        room, depth = s[weakest + _RUPTURE] - s[weakest + _PRESTRAIN], s[weakest + _DEPTH]
        if room <= 0:
            return 0.0, 0.0, 0.0, weakest
        moment, top, bend = _balance(s, layers, crush, (room - crush) / depth, 0.0, room / depth)
        worst, over = weakest, 1e-12
        for i in range(layers, len(s), _WIDTH):
            excess = s[i + _PRESTRAIN] + top + bend * s[i + _DEPTH] - s[i + _RUPTURE]
            if s[i + _AREA] > 0 and excess > over:
                worst, over = i, excess
        if worst == weakest:
            break
        weakest = worst
    return moment, top, bend, weakest


@kernel()
def _ultimate(sections: np.ndarray, layers: int, out: np.ndarray) -> None:
    for row in range(len(sections)):
        s, best = sections[row], -math.inf
        while True:
            moment, top, bend, broken = _first_limit(s, layers)
            if not moment <= best:
                best, out[row, 0], out[row, 1], out[row, 2] = moment, moment, top, bend
            if broken < 0 or math.isnan(moment):
                break
            s[broken + _AREA], ceiling = 0.0, 0.0
            for i in range(layers, len(s), _WIDTH):
                ceiling += s[i + _AREA] * s[i + _ULTIMATE] * s[i + _DEPTH]
            if ceiling <= best:
                break


@kernel()
def _on_line(sections: np.ndarray, layers: int, out: np.ndarray) -> None:
    for row in range(len(sections)):
        s, line = sections[row, :-4], sections[row, -4:]
        moment, top, bend = _balance(s, layers, line[0], line[1], line[2], line[3])
        out[row, 0], out[row, 1], out[row, 2] = moment, top, bend


@kernel()
def _in_service(s: np.ndarray, layers: int, wanted: float, height: float) -> tuple[float, float]:
    """Top strain and curvature by Newton's method: quick, but NaN unless all is near elastic."""
    top, bend, step = -1e-4, 0.0, 1e-10
    for _ in range(15):
        force, moment = _forces(s, layers, top, bend)
        if abs(force) < 1e-6 and abs(moment - wanted) < 0.01:
            elastic = min(top, top + bend * height) > -s[_PEAK] and s[_CRACK] == 0
            for i in range(layers, len(s), _WIDTH):
                elastic &= s[i + _PRESTRAIN] + top + bend * s[i + _DEPTH] < s[i + _HARDEN]
            return (top, bend) if elastic else (math.nan, math.nan)
        n1, m1 = _forces(s, layers, top + step, bend)
        n2, m2 = _forces(s, layers, top, bend + step / height)
        n1, m1, n2, m2 = n1 - force, m1 - moment, n2 - force, m2 - moment
        scale = step / (n1 * m2 - n2 * m1)
        top -= scale * (m2 * force - n2 * (moment - wanted))
        bend -= scale * (n1 * (moment - wanted) - m1 * force) / height
    return math.nan, math.nan


@kernel()
def _at_moment(sections: np.ndarray, layers: int, out: np.ndarray) -> None:
    for row in range(len(sections)):
        s, wanted, height = sections[row, :-2], sections[row, -2], sections[row, -1]
        top, bend = _in_service(s, layers, wanted, height)
        if not math.isnan(top):
            out[row, 0], out[row, 1], out[row, 2] = wanted, top, bend
            continue
        moment, top, bend, _ = _first_limit(s, layers)
        # The bracket opens at a hogging curvature beyond any camber from prestress.
        a, b, fb, crush = -0.02 / height, bend, moment - wanted, -s[_CRUSH]
        fa = _balance(s, layers, crush, a, 0.05, a)[0] - wanted
        solved = fb <= 0
        for step in range(_ITERATIONS if fa < 0 < fb else 0):
            c = 0.0 if step == 0 else (a * fb - b * fa) / (fb - fa)
            moment, top, bend = _balance(s, layers, crush, c, max(-c * height, 0.0) + 1e-3, c)
            solved = abs(moment - wanted) < 0.01 or abs(c - a) * height < 1e-14
            if solved or math.isnan(moment):
                break
            a, fa, b, fb = _narrow(a, fa, b, fb, c, moment - wanted)
        if solved:
            out[row, 0], out[row, 1], out[row, 2] = moment, top, bend


@dataclass(frozen=True)
class Concrete:
    """EN 1992-1-1 Eq. 3.14, with the modulus and strains of Table 3.1."""

    strength: Any
    """f_cm."""
    tensile_strength: Any = 0.0
    """Linear up to this stress, and nothing beyond it."""
    grade: Any = None
    """f_ck, where `strength` is no mean. It then sets the strain at which the concrete crushes."""

    @property
    def crushing_strain(self) -> Any:
        """ε_cu1."""
        return en1992.crushing_strain(self.strength if self.grade is None else self.grade + 8)

    def _columns(self) -> list[Any]:
        modulus = en1992.secant_modulus(self.strength)
        peak, cracks = en1992.peak_strain(self.strength), self.tensile_strength / modulus
        k = 1.05 * modulus * peak / self.strength
        return [self.strength, k, 0.0, peak, self.crushing_strain, modulus, cracks]


@dataclass(frozen=True)
class DesignConcrete:
    """The parabola and rectangle of EN 1992-1-1 Eq. 3.17, with no tension."""

    strength: Any
    """f_cd."""
    grade: Any
    """f_ck, which sets the strains."""

    @property
    def crushing_strain(self) -> Any:
        """ε_cu2."""
        return en1992.parabola_rectangle(self.grade)[2]

    def _columns(self) -> list[Any]:
        return [self.strength, 0.0, *en1992.parabola_rectangle(self.grade), 0.0, 0.0]


@dataclass(frozen=True)
class Layer:
    """Strands, bars or a laminate: elastic, a yield plateau, linear hardening, then rupture."""

    area: Any
    depth: Any
    modulus: Any
    yield_stress: Any
    rupture_strain: Any
    ultimate_stress: Any = None
    """At rupture; the yield stress if left out."""
    hardening_strain: Any = 0.0
    """Where the plateau ends; by default there is none."""
    prestrain: Any = 0.0
    """The layer's strain when the concrete beside it has none."""
    takes_compression: bool = True

    def _columns(self) -> list[Any]:
        ultimate = self.yield_stress if self.ultimate_stress is None else self.ultimate_stress
        harden = np.maximum(self.hardening_strain, self.yield_stress / self.modulus)
        rupture = np.minimum(self.rupture_strain, 1.0)
        shape = [self.area, self.depth, self.modulus, self.yield_stress, harden, ultimate, rupture]
        return [*shape, self.prestrain, float(self.takes_compression)]


def laminate(area: Any, depth: Any, modulus: Any, strength: Any, bonded_at: Any = 0.0) -> Layer:
    """Elastic to rupture, in tension only, on concrete that had the strain `bonded_at`."""
    rupture = strength / modulus
    return Layer(
        area, depth, modulus, strength, rupture, prestrain=-bonded_at, takes_compression=False
    )


@dataclass(frozen=True)
class State:
    """A section in equilibrium. NaN where it has none, or a material is past its limit."""

    moment: np.ndarray
    top_strain: np.ndarray
    curvature: np.ndarray
    """In 1/mm."""

    def strain(self, depth: Any) -> np.ndarray:
        """The concrete's strain at a depth."""
        return self.top_strain + self.curvature * depth


@dataclass(frozen=True)
class Section:
    """A stack of rectangles with bonded layers, which displace no concrete."""

    rectangles: Sequence[tuple[Any, Any]]
    """(width, height), from the top down."""
    concrete: Concrete | DesignConcrete
    layers: Sequence[Layer]

    @property
    def height(self) -> Any:
        """The overall depth."""
        return sum(height for _, height in self.rectangles)

    def _solve(self, solver: Any, *arguments: Any) -> State:
        shape = [*self.concrete._columns(), *(size for pair in self.rectangles for size in pair)]
        steel = [column for layer in self.layers for column in layer._columns()]
        columns = [np.asarray(column, float) for column in (*shape, *steel, *arguments)]
        # Most columns are one number for all sections, and are copied as one row.
        varying = [i for i, column in enumerate(columns) if column.ndim]
        common = np.array([0.0 if column.ndim else column for column in columns])
        arrays = np.broadcast_arrays(*(columns[i] for i in varying)) or [np.zeros(())]
        flat = {i: array.reshape(-1) for i, array in zip(varying, arrays, strict=False)}
        out = np.full((arrays[0].size, 3), np.nan)

        def solve(first: int) -> None:
            part = slice(first, first + _CHUNK)
            rows = np.tile(common, (len(out[part]), 1))
            for i, values in flat.items():
                rows[:, i] = values[part]
            unknown = np.isnan(rows).any(1)
            solver(rows, len(shape), out[part])
            out[part][unknown] = np.nan

        in_parallel(solve, range(0, len(out), _CHUNK))
        moment, top, curvature = (values.reshape(arrays[0].shape) for values in out.T)
        return State(moment / 1e6, top, curvature)

    def _intact(self, state: State) -> State:
        least = np.minimum(state.top_strain, state.strain(self.height))
        past = least < -self.concrete.crushing_strain - 1e-9
        for layer in self.layers:
            strain = layer.prestrain + state.strain(layer.depth)
            past = past | ((layer.area > 0) & (strain > layer.rupture_strain + 1e-9))
        return State(*(np.where(past, np.nan, value) for value in vars(state).values()))

    def ultimate(self) -> State:
        """The largest moment at a limit: the top crushes, or a layer breaks and the rest go on."""
        return self._solve(_ultimate)

    def capacity(self) -> np.ndarray:
        """The ultimate moment, or 0 without equilibrium, as when the prestress crushes it."""
        moment = self.ultimate().moment
        return np.where(np.isnan(moment), 0.0, moment)

    def at_curvature(self, curvature: Any) -> State:
        """A point of the moment–curvature relation."""
        reach = np.abs(curvature) * self.height
        line = (-self.concrete.crushing_strain - 1e-9, reach + 1e-3)
        return self._intact(self._solve(_on_line, line[0], curvature, line[1], curvature))

    def at_strain(self, depth: Any, strain: Any) -> State:
        """The sagging state in which the concrete at a depth (above 0) has this strain."""
        low, high = -self.concrete.crushing_strain - 1e-9, strain
        return self._intact(self._solve(_on_line, low, (strain - low) / depth, high, 0.0))

    def at_moment(self, moment: Any) -> State:
        """The state under a moment, or at the first limit if that comes sooner."""
        return self._solve(_at_moment, 1e6 * moment, self.height)


def flanged(
    depth: Any, web_width: Any, top: tuple[Any, Any], bottom: tuple[Any, Any] | None = None
) -> list[tuple[Any, Any]]:
    """A T- or I-section as (width, height) from the top. Each flange is (width, thickness)."""
    upper = top[0], np.minimum(top[1], depth)
    lower = [] if bottom is None else [bottom]
    web_height = depth - upper[1] - sum(thickness for _, thickness in lower)
    return [upper, (web_width, np.maximum(web_height, 0.0)), *lower]


def area(rectangles: Sequence[tuple[Any, Any]]) -> Any:
    """The area of a stack of rectangles, in mm²."""
    return sum(width * height for width, height in rectangles)
