"""Runs a tape, and its gradient by reverse-mode differentiation. numba compiles this only once.

In the chain rule, zero times anything is zero. That gives laws such as √max(t − θ, 0) and
(t/θ)^n their true, finite slopes at t = 0, where one factor is infinite and the next is 0.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...common.kernels import kernel
from .tape import OPERATIONS, POINT, Tape

ADD, SUB, MUL, SPREAD, SUM, TAKE, TRUEDIV, NEG, RECIPROCAL, POW, SQRT = range(11)
EXP, EXPM1, LOG, LOG1P, LOG2, LOG10, ABS, SIGN, MAXIMUM, MINIMUM = range(11, 21)
SIN, COS, TAN, ARCTAN, SINH, COSH, TANH, SOFTPLUS, SIGMOID = range(21, 30)
ERF, ERFC, ERFCX, GAMMALN, BETAINC = range(30, 35)
SWITCH, GT, GE, LT, LE, EQ, NEQ, AND, OR = range(35, 44)

_ERF_SLOPE = 2 / math.sqrt(math.pi)
_STEP = 1e-5
"""Relative, for the few slopes taken by differences. NUTS needs only the density to be exact."""


@kernel()
def _erfcx(x: float) -> float:
    """exp(x²)·erfc(x), by its asymptotic series where erfc would underflow."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    h = 0.5 / (x * x)
    return _ERF_SLOPE / (2 * x) * (1 - h * (1 - 3 * h * (1 - 5 * h * (1 - 7 * h))))


@kernel()
def _beta_kernel(a: float, b: float, x: float) -> float:
    """x^a·(1 − x)^b / B(a, b)."""
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta)


@kernel()
def _betainc(a: float, b: float, x: float) -> float:
    """The regularised incomplete beta function, by its continued fraction; NaN if that fails."""
    mirrored = x > (a + 1) / (a + b + 2)
    if mirrored:
        a, b, x = b, a, 1 - x
    upper, lower = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    fraction = lower
    for n in range(2, 2000):
        m = n // 2
        top = -(a + m) * (a + b + m) if n % 2 else m * (b - m)
        term = top * x / ((a + n - 1) * (a + n))
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        fraction *= upper * lower
        if n % 2 and abs(upper * lower - 1) < 1e-14:
            value = _beta_kernel(a, b, x) * fraction / a
            return 1 - value if mirrored else value
    return math.nan


@kernel()
def _apply(code: Any, a: Any, b: Any, c: Any) -> tuple[float, float, float, float]:
    """An operation's value, and its slope along each input."""
    if code == NEG:
        return -a, -1.0, 0.0, 0.0
    if code == RECIPROCAL:
        return 1 / a, -1 / (a * a), 0.0, 0.0
    if code == POW:
        value = a**b
        along_base = b * value / a if a != 0 else b * a ** (b - 1)
        return value, along_base, value * math.log(a) if a > 0 else 0.0, 0.0
    if code == SQRT:
        value = math.sqrt(a)
        return value, 0.5 / value, 0.0, 0.0
    if code == EXP:
        value = math.exp(a)
        return value, value, 0.0, 0.0
    if code == EXPM1:
        return math.expm1(a), math.exp(a), 0.0, 0.0
    if code == LOG:
        return math.log(a), 1 / a, 0.0, 0.0
    if code == LOG1P:
        return math.log1p(a), 1 / (1 + a), 0.0, 0.0
    if code == LOG2:
        return math.log(a) / math.log(2), 1 / (a * math.log(2)), 0.0, 0.0
    if code == LOG10:
        return math.log10(a), 1 / (a * math.log(10)), 0.0, 0.0
    if code == ABS:
        return abs(a), np.sign(a), 0.0, 0.0
    if code == SIGN:
        return np.sign(a), 0.0, 0.0, 0.0
    if code == MAXIMUM:
        return (a, 1.0, 0.0, 0.0) if a > b or math.isnan(a) else (b, 0.0, 1.0, 0.0)
    if code == MINIMUM:
        return (a, 1.0, 0.0, 0.0) if a < b or math.isnan(a) else (b, 0.0, 1.0, 0.0)
    if code == SIN:
        return math.sin(a), math.cos(a), 0.0, 0.0
    if code == COS:
        return math.cos(a), -math.sin(a), 0.0, 0.0
    if code == TAN:
        return math.tan(a), 1 / math.cos(a) ** 2, 0.0, 0.0
    if code == ARCTAN:
        return math.atan(a), 1 / (1 + a * a), 0.0, 0.0
    if code == SINH:
        return math.sinh(a), math.cosh(a), 0.0, 0.0
    if code == COSH:
        return math.cosh(a), math.sinh(a), 0.0, 0.0
    if code == TANH:
        return math.tanh(a), 1 / math.cosh(a) ** 2, 0.0, 0.0
    if code == SOFTPLUS:
        return max(a, 0.0) + math.log1p(math.exp(-abs(a))), 1 / (1 + math.exp(-a)), 0.0, 0.0
    if code == SIGMOID:
        value = 1 / (1 + math.exp(-a))
        return value, value * (1 - value), 0.0, 0.0
    if code == ERF:
        return math.erf(a), _ERF_SLOPE * math.exp(-a * a), 0.0, 0.0
    if code == ERFC:
        return math.erfc(a), -_ERF_SLOPE * math.exp(-a * a), 0.0, 0.0
    if code == ERFCX:
        value = _erfcx(a)
        return value, 2 * a * value - _ERF_SLOPE if a < 1e4 else -value / a, 0.0, 0.0
    if code == GAMMALN:
        rise = math.lgamma(a * (1 + _STEP)) - math.lgamma(a * (1 - _STEP))
        return math.lgamma(a), rise / (2 * a * _STEP), 0.0, 0.0
    if code == BETAINC:  # its second input is a constant wherever it is used
        rise = _betainc(a * (1 + _STEP), b, c) - _betainc(a * (1 - _STEP), b, c)
        density = _beta_kernel(a, b, c) / (c * (1 - c)) if 0 < c < 1 else 0.0
        return _betainc(a, b, c), rise / (2 * a * _STEP), 0.0, density
    if code == SWITCH:
        return (b, 0.0, 1.0, 0.0) if a != 0 else (c, 0.0, 0.0, 1.0)
    tests = (a > b, a >= b, a < b, a <= b, a == b, a != b, a != 0 and b != 0, a != 0 or b != 0)
    return 1.0 * tests[code - GT], 0.0, 0.0, 0.0


@kernel()
def _forward(program: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> None:
    """A row of `program` is an operation, a length, and where its result and inputs begin."""
    for row in program:
        code, size, out, a, b, c = np.int64(row[0]), row[1], row[2], row[3], row[4], row[5]
        if code == ADD:
            for i in range(size):
                values[out + i] = values[a + i] + values[b + i]
        elif code == SUB:
            for i in range(size):
                values[out + i] = values[a + i] - values[b + i]
        elif code == MUL:
            for i in range(size):
                values[out + i] = values[a + i] * values[b + i]
        elif code == TRUEDIV:
            for i in range(size):
                values[out + i] = values[a + i] / values[b + i]
        elif code == SPREAD:
            scalar = values[a]
            for i in range(size):
                values[out + i] = scalar
        elif code == SUM:
            total = 0.0
            for i in range(size):
                total += values[a + i]
            values[out] = total
        elif code == TAKE:
            for i in range(size):
                values[out + i] = values[a + np.uint64(values[b + i])]
        else:
            for i in range(size):
                at = out + i
                found = _apply(code, values[a + i], values[b + i], values[c + i])
                values[at], slopes[0, at], slopes[1, at], slopes[2, at] = found


@kernel()
def _chain(first: Any, second: Any) -> float:
    return first * second if (first != 0) & (second != 0) else 0.0


@kernel()
def _backward(
    program: np.ndarray, values: np.ndarray, slopes: np.ndarray, adjoints: np.ndarray
) -> None:
    """A row's last three entries say which of its inputs depend on the point."""
    for row in program[::-1]:
        code, size, out = np.int64(row[0]), row[1], row[2]
        inputs, moves = row[3:6], row[6:]
        for k in range(3):
            if not moves[k]:
                continue
            to = inputs[k]
            if code in (ADD, SUB):
                sign = -1.0 if code == SUB and k == 1 else 1.0
                for i in range(size):
                    adjoints[to + i] += sign * adjoints[out + i]
            elif code == MUL:
                other = inputs[1 - k]
                for i in range(size):
                    adjoints[to + i] += _chain(adjoints[out + i], values[other + i])
            elif code == TRUEDIV:
                below = inputs[1]
                for i in range(size):
                    above = -values[out + i] if k else 1.0
                    adjoints[to + i] += _chain(adjoints[out + i], above / values[below + i])
            elif code == SPREAD:
                total = 0.0
                for i in range(size):
                    total += adjoints[out + i]
                adjoints[to] += total
            elif code == SUM:
                whole = adjoints[out]
                for i in range(size):
                    adjoints[to + i] += whole
            elif code == TAKE:
                index = inputs[1]
                for i in range(size):
                    adjoints[to + np.uint64(values[index + i])] += adjoints[out + i]
            else:
                for i in range(size):
                    adjoints[to + i] += _chain(adjoints[out + i], slopes[k, out + i])


@kernel()
def _with_gradient(
    program: np.ndarray, memory: np.ndarray, result: int, affine: np.ndarray, z: np.ndarray
) -> tuple[float, np.ndarray]:
    """The result at the point affine·(z, 1), and its gradient along z."""
    values, adjoints, size = memory[0], memory[1], len(z)
    for i in range(size):
        total = affine[i, size]
        for j in range(size):
            total += affine[i, j] * z[j]
        values[i] = total
    _forward(program, values, memory[2:])
    adjoints[:] = 0.0
    adjoints[result] = 1.0
    _backward(program, values, memory[2:], adjoints)
    gradient = np.zeros(size)
    for i in range(size):
        for j in range(size):
            gradient[j] += affine[i, j] * adjoints[i]
    return values[result], gradient


class Evaluator:
    """A tape with its inputs. What does not depend on the point is computed once, here."""

    def __init__(self, tape: Tape, inputs: Mapping[str, Any], size: int) -> None:
        # Every vector has a place in one array, the point first.
        self._spans: list[tuple[int, int, bool]] = []  # start, length, whether it moves
        self._end, self._given = size, {}
        self._rows: dict[bool, list[list[int]]] = {False: [], True: []}
        self._spread: dict[tuple[int, int], tuple[int, int, bool]] = {}
        self._needs = []  # how much of the program each step needs
        for name, *reads in tape.steps:
            if name == "input" and reads[0] == POINT:
                span = (0, size, True)
            elif name in ("input", "constant"):
                given = np.ravel(inputs[reads[0]] if name == "input" else reads[0])
                span = self._allot(len(given), False)
                self._given[span] = given
            else:
                span = self._operation(name, [self._spans[i] for i in reads])
            self._spans.append(span)
            self._needs.append(len(self._rows[True]))
        self._outputs = tape.outputs
        once, self._program = (np.array(r, np.uint64).reshape(-1, 9) for r in self._rows.values())
        self._memory = np.zeros((5, self._end))  # values, adjoints and three slopes
        for (start, length, _), given in self._given.items():
            self._memory[0, start : start + length] = given
        _forward(once, self._memory[0], self._memory[2:])

    @property
    def work(self) -> int:
        """How many numbers one evaluation computes."""
        return int(self._program[:, 1].sum())

    def _allot(self, length: int, moves: bool) -> tuple[int, int, bool]:
        self._end += length
        return self._end - length, length, moves

    def _emit(self, name: str, size: int, reads: list[Any]) -> tuple[int, int, bool]:
        moving = [moves for _, _, moves in reads]
        span, blank = self._allot(1 if name == "sum" else size, any(moving)), 3 - len(reads)
        starts = [start for start, _, _ in reads + reads[:1] * blank]
        row = [OPERATIONS.index(name), size, span[0], *starts, *moving, *[False] * blank]
        self._rows[any(moving)].append(row)
        return span

    def _operation(self, name: str, reads: list[Any]) -> tuple[int, int, bool]:
        if name in ("sum", "take"):
            return self._emit(name, reads[-1][1], reads)
        (size,) = {length for _, length, _ in reads} - {1} or {1}
        for i, (start, length, _) in enumerate(reads):
            if length != size:
                if (start, size) not in self._spread:
                    self._spread[start, size] = self._emit("spread", size, [reads[i]])
                reads[i] = self._spread[start, size]
        return self._emit(name, size, reads)

    def with_gradient(
        self, output: str, origin: np.ndarray, factor: np.ndarray
    ) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """A scalar output and its gradient, as a function of z, at the point origin + factor·z.

        The function has memory of its own, so each thread can have one.
        """
        program, memory = self._program, self._memory.copy()
        result, affine = self._spans[self._outputs[output]][0], np.column_stack([factor, origin])
        affine = np.ascontiguousarray(affine)
        return lambda z: _with_gradient(program, memory, result, affine, z)

    def values(self, output: str, points: np.ndarray) -> np.ndarray:
        """An output at each point: points × its length."""
        step, memory = self._outputs[output], self._memory.copy()
        (start, length, _), program = self._spans[step], self._program[: self._needs[step]]
        found, values, slopes = np.empty((len(points), length)), memory[0], memory[2:]
        for i, point in enumerate(points):
            values[: len(point)] = point
            _forward(program, values, slopes)
            found[i] = values[start : start + length]
        return found
