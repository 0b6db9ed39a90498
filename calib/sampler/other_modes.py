"""What NUTS can miss in a user's nonlinear model: a distant mode, and a step in a parameter."""

from dataclasses import dataclass

import numpy as np

from ..model import formula
from ..model.kinds import X
from ..model.problem import Problem
from ..posterior.draws import Draws
from .least_squares import Search
from .modes import LEAST_SHARE, Mode, local_mode

_STARTS, _MOST_MODES, _ROWS = 16, 4, 200
_HOPELESS = 30.0
"""A minimum whose log likelihood is so much lower is not weighed."""


def _over_the_prior(search: Search, count: int) -> np.ndarray:
    """Points × the free parameters: a Latin hypercube, on the priors' scales."""
    rng, columns = np.random.default_rng(0), []
    for prior in (prior for prior in search.priors if not prior.fixed):
        values = np.quantile(prior.draw(rng, 2000), (rng.permutation(count) + 0.5) / count)
        columns.append(np.log(values) if prior.log else values)
    return np.column_stack(columns)


def modes_from_the_prior(search: Search, point: np.ndarray, spreads: np.ndarray) -> list[Mode]:
    """The modes that may matter, heaviest first; none if `point` has the only one.

    That of `point` stays first unless it is negligible.
    """
    own, rows = point[: search.size], slice(None, None, 1 + len(search.y) // _ROWS)
    sigma, count = search.sigma(own, rows)
    starts = [at for at in _over_the_prior(search, _STARTS) if np.isfinite(search.errors(at)).all()]
    ends, kept = [search.minimise(at, sigma, rows, most=30)[0] for at in starts], [own]
    for end in sorted(ends, key=lambda end: search.sigma(end, rows)[0]):
        close = count * np.log(search.sigma(end, rows)[0] / sigma) < _HOPELESS
        if close and all(_gap(search, end, known) > sigma for known in kept):
            kept.append(end)
    if len(kept) == 1:
        return []
    points = [point, *(np.append(end, 0 * point[search.size :]) for end in kept[1:_MOST_MODES])]
    modes = [local_mode(search, at, spreads, search.sigma(at)[0]) for at in points]
    ranked = [modes[0], *sorted(modes[1:], key=lambda mode: -mode.log_mass)]
    least = max(mode.log_mass for mode in modes) + np.log(LEAST_SHARE)
    return [mode for mode in ranked if mode.log_mass > least]


def _conditions(problem: Problem) -> X:
    """Those of some specimens, and points between them, where curves may part though both fit."""
    rng, data = np.random.default_rng(0), problem.specimens
    first, second = rng.integers(len(data), size=(2, _ROWS))
    first = np.append(np.arange(0, len(data), 1 + len(data) // _ROWS), first)
    second, x = np.append(first[:-_ROWS], second), {}
    share = rng.random(len(first))
    for name, values in data.x.items():
        x[name] = values[first]
        if values.dtype != object and len(set(values)) > 2:
            x[name] = x[name] + share * (values[second] - x[name])
    return x


def _curve(search: Search, point: np.ndarray) -> np.ndarray:
    theta = search.theta(point[: search.size], slice(1))
    return np.atleast_1d(search.problem.model.mean(theta, _conditions(search.problem)))


def _gap(search: Search, one: np.ndarray, other: np.ndarray) -> float:
    return float(np.nan_to_num(np.abs(_curve(search, one) - _curve(search, other))).max())


@dataclass(frozen=True, eq=False)
class OtherMode:
    """A mode that holds real mass, known by its curve: mirror images of one curve are one mode."""

    curve: np.ndarray
    where: str

    @classmethod
    def of(cls, search: Search, mode: Mode) -> "OtherMode":
        theta = search.theta(mode.point[: search.size], slice(1))
        named = zip(search.problem.model.parameters, theta, strict=True)
        return cls(_curve(search, mode.point), ", ".join(f"{n} = {v:.3g}" for n, v in named))

    def diagnosis(self, problem: Problem, draws: Draws) -> str:
        """Empty if the draws reach it. Their diagnostics then say whether they mix."""
        curves, scale = draws.thinned(4000).mean_and_scale_at(_conditions(problem))
        with np.errstate(all="ignore"):
            low, high = np.quantile(curves, [LEAST_SHARE / 10, 1 - LEAST_SHARE / 10], axis=0)
            margin = curves.std(axis=0) + 0.1 * np.median(scale, axis=0)
        if not (np.maximum(low - self.curve, self.curve - high) > margin).any():
            return ""
        return (
            f"Another curve fits about as well, with {self.where}, and the sampler does not reach "
            "it. Add tests that tell the two apart, or rule one out with a prior (--prior)."
        )


def stepped_parameter(search: Search, point: np.ndarray) -> str:
    """A parameter at some value of which the mean of a specimen jumps by more than σ, if any."""
    model, sigma = search.problem.model, search.sigma(point)[0]
    tests = (part for part in formula.parts(model.curve or ()) if formula.is_test(part))
    compared = {model.parameters[i] for part in tests for i in formula.leaves(part, "theta")}
    free = [name for name, moves in zip(search.names, search.free, strict=True) if moves]
    for i in (i for i, name in enumerate(free) if name in compared):
        values, jump = np.sort(_over_the_prior(search, 64)[:, i]), 0.0
        for _ in range(12):  # closes in on the largest change, which vanishes unless it is a step
            moved = (np.where(np.arange(len(point)) == i, value, point) for value in values)
            changes = np.abs(np.diff([search.residuals(at) for at in moved], axis=0))
            changes = np.nan_to_num(changes, posinf=0.0).max(axis=1)
            at, jump = changes.argmax(), changes.max()
            values = np.linspace(values[at], values[at + 1], 9)
        if jump > sigma:
            return free[i]
    return ""
