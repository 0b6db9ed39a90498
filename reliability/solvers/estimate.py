"""What `failure_probability` returns, and the limit state as its methods see it."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
from scipy import special

from ...common.errors import InputError
from .problem import Problem

Status = Literal["converged", "several-design-points", "imprecise", "bound", "not-converged"]


@dataclass(frozen=True)
class Estimate:
    """A probability of failure, with how it was obtained and how far it can be trusted."""

    status: Status
    """`bound`: too few samples fell on one side, and pf and beta are 95% bounds. `imprecise`:
    the target COV was missed, or a check was. `not-converged`: pf and beta are NaN."""
    pf: float = math.nan
    beta: float = math.nan
    cov: float = math.nan
    """The sampling error of pf over pf. NaN for FORM and SORM, whose error is not known."""
    method: str = ""
    evaluations: int = 0
    message: str = ""
    """Unless it converged, what happened and what to try."""
    design_point: dict[str, float] | None = None
    alpha: dict[str, float] | None = None
    """Direction cosines at the design point: positive for a load, negative for a resistance."""


Function = Callable[..., Any]
_COMPARED = 16
_ROUNDING = 1e-4
"""The share of g's own scatter by which single precision, or a solver within it, may move it."""


def _arguments(modes: Sequence[Function], names: list[str]) -> list[list[str]]:
    """The variables that each limit state of a list takes."""
    if not modes or not all(map(callable, modes)):
        raise InputError("g: must be a function, or a list of one or more functions.")
    taken = []
    for mode in modes:
        parameters = inspect.signature(mode).parameters
        takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        taken.append([name for name in names if takes_all or name in parameters])
    if unused := [name for name in names if not any(name in some for some in taken)]:
        raise InputError(f"variables: no function of g takes {unused[0]}. Check its spelling.")
    return taken


class NotElementwise(BaseException):
    """g at one point depends on the others. The probes, which pass over errors, let this by."""


class LimitState(Problem):
    """A user's g, or several in series, as a function of standard normal scores."""

    max_distance = 25.0

    def __init__(self, g: Function | Sequence[Function], variables: Mapping[str, Any]) -> None:
        from scipy import stats

        self._g = list(g) if isinstance(g, Sequence) else [g]
        self._takes = [list(variables)] if callable(g) else _arguments(self._g, list(variables))
        self.modes, self.evaluations = len(self._g), 0
        self.random: dict[str, Any] = {}
        self._fixed: dict[str, float] = {}
        self._normal: dict[str, tuple[float, float]] = {}
        for name, value in variables.items():
            if isinstance(value, Real) and math.isfinite(value):
                self._fixed[name] = float(value)
                continue
            frozen: Any = value
            if not isinstance(getattr(frozen, "dist", None), stats.rv_continuous):
                raise InputError(
                    f"variables: {name} is neither a finite number nor a frozen continuous scipy "
                    'distribution. Give one, such as distribution("normal", mean=10, cov=0.1).'
                )
            with np.errstate(all="ignore"):
                median = frozen.median()
            if np.ndim(median) or not np.isfinite(median):
                raise InputError(
                    f"variables: {name} has parameters that its distribution does not allow. "
                    "Give single numbers, with a scale above 0."
                )
            self.random[name] = frozen
            if frozen.dist.name == "norm":
                self._normal[name] = (float(median), float(frozen.std()))
        if not self.random:
            raise InputError("variables: none is random. Give at least one distribution.")
        self.size = len(self.random)
        self.pointwise: set[int] = set()
        """The modes that are evaluated one point at a time."""
        self._tolerance = np.full(self.modes, np.nan)

    def physical(self, u: np.ndarray) -> dict[str, np.ndarray]:
        """The variables at the scores `u`, accurate in both tails."""
        values = {name: np.full(len(u), value) for name, value in self._fixed.items()}
        for (name, frozen), score in zip(self.random.items(), u.T, strict=True):
            if name in self._normal:
                mean, sd = self._normal[name]
                values[name] = mean + sd * score
                continue
            tail, upper = special.ndtr(-abs(score)), score > 0
            values[name] = np.empty(len(u))
            values[name][upper] = frozen.isf(tail[upper])
            values[name][~upper] = frozen.ppf(tail[~upper])
        return values

    def _call(self, mode: int, x: Mapping[str, np.ndarray], points: slice) -> np.ndarray:
        count = points.stop - points.start
        given = {name: x[name][points].copy() for name in self._takes[mode]}  # g may change them
        value = np.asarray(self._g[mode](**given))
        value = np.atleast_1d(value) if count == 1 else value  # as np.squeeze leaves it
        if value.shape != (count,) or value.dtype.kind not in "fiu":
            raise InputError(
                f"g returned {value.dtype} of shape {value.shape} for {count} points. It must "
                "return one real number for each, at or below 0 for failure: use NumPy's "
                "element-wise functions, such as np.minimum."
            )
        return value.astype(float)

    def _of_numbers(self, mode: int, x: Mapping[str, np.ndarray], at: int) -> float:
        """g of plain numbers if it takes them: np.sort([a, b]) does not sort two arrays of one."""
        with suppress(Exception):
            given = {name: x[name][at] for name in self._takes[mode]}
            return float(np.asarray(self._g[mode](**given)).item())
        return self._call(mode, x, slice(at, at + 1))[0]

    def _compare(
        self, mode: int, x: Mapping[str, np.ndarray], together: np.ndarray, points: Any
    ) -> None:
        """Raise `NotElementwise` if one of these points has another value alone."""
        for at in points:
            with suppress(Exception):  # a g that cannot take one point cannot be compared
                alone = self._call(mode, x, slice(at, at + 1))[0]
                if not np.isclose(alone, together[at], 1e-6, self._tolerance[mode], equal_nan=True):
                    self.pointwise.add(mode)
                    raise NotElementwise

    def _compare_widely(self, mode: int) -> None:
        """Compare points near and far, since a faulty branch of g may govern only in a tail."""
        scores = np.random.default_rng(0).standard_normal((_COMPARED, self.size))
        self._tolerance[mode] = 0.0
        for spread in (1, 3):
            with suppress(Exception):  # g need not be defined there
                x = self.physical(spread * scores)
                together = self._call(mode, x, slice(0, _COMPARED))
                if spread == 1 and len(finite := together[np.isfinite(together)]):
                    self._tolerance[mode] = _ROUNDING * np.ptp(np.quantile(finite, [0.25, 0.75]))
                self._compare(mode, x, together, range(_COMPARED))

    def of_mode(self, mode: int, u: np.ndarray) -> np.ndarray:
        """One of the limit states. The point nearest to g = 0 is also evaluated alone."""
        self.evaluations += len(u)
        with np.errstate(all="ignore"):
            x = self.physical(u)
            if mode in self.pointwise:
                return np.array([self._of_numbers(mode, x, at) for at in range(len(u))])
            value = self._call(mode, x, slice(0, len(u)))
            if np.isnan(self._tolerance[mode]):
                self._compare_widely(mode)
            if len(u) > 1:
                self._compare(mode, x, value, [np.nan_to_num(abs(value), nan=np.inf).argmin()])
        return value

    def margin(self, u: np.ndarray, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        value = np.empty(len(u))
        for each in np.unique(mode):
            value[mode == each] = self.of_mode(each, u[mode == each])
        return value

    def starts(self, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        """The origin, and eight opposite pairs around it."""
        shell = np.random.default_rng(0).standard_normal((8, 1, self.size))
        shell *= 3 / np.linalg.norm(shell, axis=-1, keepdims=True)
        return np.tile(np.concatenate([0 * shell[:1], shell, -shell]), (1, len(mode), 1))

    def standardised(self, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
        """The least of the limit states, each over its own scatter."""

        def each(u: np.ndarray) -> np.ndarray:
            return np.array([self.of_mode(mode, u) for mode in range(self.modes)])

        with np.errstate(all="ignore"):
            scatter = each(rng.standard_normal((100, self.size))).std(1, keepdims=True)
        scatter = np.where(np.isfinite(scatter) & (scatter > 0), scatter, 1.0)
        return lambda u: (each(u) / scatter).min(0)


UNDEFINED = Estimate(
    "not-converged",
    message="g is NaN at some samples, which are neither safe nor failed. Define it everywhere.",
)
