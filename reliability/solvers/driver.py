"""From a problem to its β: find the design points, then use FORM or sample about them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.notices import Notice, warning
from .beta import BETA_LIMIT
from .form import DesignPoints, LimitStates, design_points, edge_points
from .mixture import Mixture
from .probing import Probes, concatenated, distinct, evenly_spaced, nan_on_error
from .problem import Problem
from .sequence import SEARCHES, Curve, sampled_curve
from .variables import Variables

_FAR = BETA_LIMIT + 0.5
_STATES_OF_A_DRAW = 12
_CHECK_SAMPLES = 3000
_WARM_STARTS = 3  # the nearest mode at the posterior means need not be the nearest in a draw
FIRST_ORDER_TOLERANCE = 0.2
"""How far FORM's β may be from a sampled one, beside twice the sampling error."""


class Search:
    """The design points of a problem in some of its states, by default in all."""

    def __init__(
        self,
        problem: Problem,
        method: str = "form",
        states: np.ndarray | None = None,
        warm_start: "Search | None" = None,
        effort: int | None = None,
    ) -> None:
        """`warm_start` is a search of a similar problem, whose points serve in place of probes.

        `effort` is how many probes to search from at a time, and how many states to probe.
        """
        self.problem, certain = problem, problem.certain()
        states = np.arange(problem.states) if states is None else states
        states = states[np.isnan(certain[states])]
        self._state = np.repeat(states, problem.modes)
        self._mode = np.tile(np.arange(problem.modes), len(states))
        self._effort = effort or 12 * problem.modes
        self._probes: Probes | None = None
        with np.errstate(all="ignore"):
            found = self._find(method, warm_start) if len(states) else None
        self.points = self._by_state_and_mode(found, np.arange(len(self._state)))
        """point × state × mode, nearest first."""
        self.points.beta[0, ~np.isnan(certain)] = certain[~np.isnan(certain), None]

    def _g(self, among: np.ndarray) -> LimitStates:
        state, mode = self._state[among], self._mode[among]
        return lambda u, rows: self.problem.margin(u, state[rows], mode[rows])

    def _by_state_and_mode(self, found: DesignPoints | None, rows: np.ndarray) -> DesignPoints:
        problem, count = self.problem, 1 if found is None else len(found.beta)
        placed = DesignPoints.none(count, problem.states, problem.modes, problem.size)
        if found is not None:
            placed[:, self._state[rows], self._mode[rows]] = found
        return placed

    def _find(self, method: str, warm_start: "Search | None") -> DesignPoints:
        problem = self.problem
        starts = problem.starts(self._state, self._mode)
        if warm_start:
            starts = np.concatenate(
                [starts, warm_start.points.u[:_WARM_STARTS, self._state, self._mode]]
            )
        place, row = np.nonzero(np.isfinite(starts[..., 0]))
        found = DesignPoints.none(*starts.shape)
        search = SEARCHES.get(method, design_points)
        found[place, row] = search(
            self._g(row), starts[place, row], max_distance=problem.max_distance
        )
        if method not in ("importance", "monte-carlo") and problem.states == 1:
            unsolved = np.flatnonzero(np.isnan(found.beta[0]))
            found[0, unsolved] = edge_points(
                nan_on_error(self._g(unsolved)), len(unsolved), problem.size
            )
        return distinct(found) if warm_start else self._probe(distinct(found))

    def _probe(self, found: DesignPoints) -> DesignPoints:
        problem, count = self.problem, len(self._state)
        rows = np.flatnonzero(self._mode == 0) if problem.modes_alike else np.arange(count)
        unsolved = rows[np.isnan(found.beta[0, rows])]
        self._probed = rows = np.union1d(
            evenly_spaced(rows, self._effort), evenly_spaced(unsolved, self._effort)
        )
        self._probes = Probes(
            self._g(rows), len(rows), problem.size, problem.max_distance, self._effort
        )
        more = self._probes.design_points(found[:, rows])
        every = DesignPoints.none(len(more.beta), count, problem.size)
        every[:, rows] = more
        return distinct(found, every)

    @cached_property
    def centres(self) -> DesignPoints:
        """As `points`, with further centres for the importance-sampling density."""
        if self._probes is None:
            return self.points
        known = self.points[:, self._state[self._probed], self._mode[self._probed]]
        # Neighbouring states are much alike, so each serves the others as a further round.
        rounds = max(1, 12 // self.problem.states)
        with np.errstate(all="ignore"):
            adapted = self._probes.centres(known, min(rounds, self._effort - 1))
        return concatenated(self.points, self._by_state_and_mode(adapted, self._probed))

    @property
    def first_order(self) -> Curve:
        """FORM's β in each state."""
        return Curve.unsampled(self.problem.first_order(self.points[0]))

    @property
    def far(self) -> np.ndarray:
        """±inf for the states whose nearest centre lies well past the limit of β, else NaN."""
        beta = self.centres.beta[0]
        weakest = beta[:, 0] if self.problem.modes_alike else beta.min(1)
        return np.where(abs(weakest) > _FAR, np.copysign(np.inf, weakest), np.nan)


def mixture_of(searches: Sequence[Search], farthest: float = _FAR) -> Mixture:
    """The sampling density about the centres of these searches, with equal weight on each state."""
    parts = []
    for search in searches:
        found = search.centres
        weakest = np.fmin.reduce(found.beta[0], axis=1)[:, None]
        # To survive, a system that fails at the origin must first get past its weakest mode.
        counts = found.converged & ((weakest > 0) | (found.beta[0] <= weakest))
        # Roots of Pf, since FORM's ranking of its points may be far out.
        root = np.where(counts, np.exp(-(found.beta**2) / 4), 0.0)
        shares = root / np.maximum(root.sum((0, 2), keepdims=True), 1e-300)
        points = np.clip(found.beta, -farthest, farthest)[..., None] * found.alpha
        parts.append(search.problem.centres(points, shares))
    return Mixture.about(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def quick_sample(search: Search, seed: int, limit: float = BETA_LIMIT) -> Curve:
    """A rough β, to hold an approximation against. Where g is undefined, it counts as failed."""
    problem, mixture = search.problem, mixture_of([search], limit + 0.5)
    tried = nan_on_error(lambda u, _: problem.first_failure(u))

    def first_failure(u: np.ndarray) -> np.ndarray:
        return np.fmax(tried(u, np.zeros(len(u), int)), 0).astype(int)

    return sampled_curve(first_failure, problem.states, mixture, _CHECK_SAMPLES, seed, limit=limit)


@dataclass(frozen=True)
class Driver:
    """Solves a study's problem in any posterior draw, always with the same random numbers."""

    problem_in: Callable[[Variables], Problem]
    variables: Variables
    method: str
    samples: int
    seed: int

    @cached_property
    def search(self) -> Search:
        """At the posterior means. A study with more samples gets more probes."""
        samples_each, most = (4000, 12) if self.method in SEARCHES else (2000, 48)
        effort = int(np.clip(self.samples // samples_each, 2, most))
        return Search(self.problem_in(self.variables), self.method, effort=effort)

    @cached_property
    def _mixture(self) -> Mixture:
        if self.method == "monte-carlo":
            return Mixture.plain(self.problem_in(self.variables).dimensions)
        some = evenly_spaced(np.arange(self.search.problem.states), _STATES_OF_A_DRAW)
        extremes = [
            Search(
                self.problem_in(self.variables.in_draw(draw)), states=some, warm_start=self.search
            )
            for draw in self.variables.extreme_draws
        ]
        return mixture_of([self.search, *extremes])

    def curve(self, draw: Variables) -> Curve:
        """β in each state, for one draw."""
        problem, at_means = self.problem_in(draw), self.variables.draws == 1
        if self.method in SEARCHES:
            own = self.search if at_means else Search(problem, self.method, warm_start=self.search)
            return own.first_order
        beyond = known = problem.certain()
        if self.method == "importance":
            # Beyond their farthest centre the samples bound β only loosely, so the search decides.
            far = np.flatnonzero(np.isinf(self.search.far) & np.isnan(known))
            own = self.search if at_means else Search(problem, states=far, warm_start=self.search)
            beyond = own.far
        if not np.isnan(beyond).any():
            return Curve.unsampled(beyond)
        curve = sampled_curve(
            problem.first_failure, problem.states, self._mixture, self.samples, self.seed
        )
        known = np.where(curve.bound == np.sign(beyond), beyond, known)
        return Curve(*np.where(np.isnan(known), curve, Curve.unsampled(known)))

    def notices(self) -> Iterator[Notice]:
        """A warning where a quick sample shows a first-order β to be wrong."""
        if self.method not in SEARCHES or np.isinf(self.search.far).all():
            return
        form, sampled = self.search.first_order.beta, quick_sample(self.search, self.seed)
        excess = np.nan_to_num(abs(form - sampled.beta) - 2 * sampled.se)
        if excess[worst := excess.argmax()] > FIRST_ORDER_TOLERANCE:
            yield warning(
                f"The first-order β is not to be relied on here: where it is {form[worst]:.2f}, a "
                f'quick sample gives {sampled.beta[worst]:.2f}. Use method = "importance".'
            )
