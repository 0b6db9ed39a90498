"""The girder as a series system of its segments: by FORM with bounds, and by sampling."""

from dataclasses import replace

import numpy as np

from ...solvers.beta import BETA_LIMIT, beta_of
from ...solvers.form import DesignPoints
from ...solvers.problem import Problem
from ...solvers.series import series_bounds
from ...solvers.variables import Values, Variables, take
from ...studies import corrosion
from ...studies.distributions import fixed
from .girder import PIT, Girder, States, pitted_diameter

_RISE = 0.05


def without_rises(nearest: DesignPoints) -> DesignPoints:
    """The states only weaken, so a β that rises is of a local point, and is dropped."""
    capped = np.minimum(nearest.beta, BETA_LIMIT)
    missed = capped > np.fmin.accumulate(capped) + _RISE
    alpha = np.where(missed[..., None], np.nan, nearest.alpha)
    return DesignPoints(np.where(missed, np.nan, nearest.beta), alpha)


class Segments(Problem):
    """The girder, whose modes are the places of its segments.

    A mode has one score for each variable. A sample of the whole girder has a further one for each
    segment's pit.
    """

    max_distance = 12.0

    def __init__(self, girder: Girder, conditions: States, variables: Variables) -> None:
        self.girder, self.conditions, self._pit = girder, conditions, variables.value
        if girder.pit_scores is not None:
            variables = replace(variables, quantities={**variables.quantities, PIT: fixed(1)})
        self.variables, self.size = variables, len(variables.random)
        self.states, self.modes = len(conditions), len(girder.places)
        self.modes_alike = girder.pit_scores is None

    @property
    def dimensions(self) -> int:
        return self.size + (len(self.girder.place_of) if PIT in self.variables.random else 0)

    def _at(self, u: np.ndarray, mode: np.ndarray) -> Values:
        scores = self.girder.pit_scores
        return self.variables.at(u) | (
            {} if scores is None else {PIT: self._pit(PIT, scores[mode])}
        )

    def margin(self, u: np.ndarray, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        x, place, now = self._at(u, mode), self.girder.places[mode], self.conditions[state]
        return self.girder.margin(x, place, now, self.girder.bonding_strain(x, place, now))

    def starts(self, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        """The origin, and a point between the flats of g before a pit starts and after the wires.

        Where corrosion alone fails the segment at the origin, that point is on g = 0. Elsewhere the
        pit is halfway through a wire, or as near to that as is likely.
        """
        direction = self.variables.direction(corrosion.FASTER_CORROSION)
        low, high = np.full(len(state), -6.0), np.full(len(state), 4.0)
        uncorroded = low[:, None] * direction
        fails = (self.margin(0 * uncorroded, state, mode) <= 0) & (
            self.margin(uncorroded, state, mode) > 0
        )
        for _ in range(12):
            middle = (low + high) / 2
            u = middle[:, None] * direction
            x = self._at(u, mode)
            deep = corrosion.pit_depth(x, self.conditions.age[state]) > pitted_diameter(x) / 2
            deep[fails] = self.margin(u[fails], state[fails], mode[fails]) <= 0
            low, high = np.where(deep, low, middle), np.where(deep, middle, high)
        return np.array([0 * uncorroded, low[:, None] * direction])

    def along_span(self, scores: np.ndarray) -> np.ndarray:
        """From (…, place, variable) to (…, segment, dimension), each pit in a column of its own."""
        scores = scores[..., self.girder.place_of, :].copy()
        if PIT not in self.variables.random:
            return scores
        column = self.variables.random.index(PIT)
        own = scores[..., column, None] * np.eye(len(self.girder.place_of))
        scores[..., column] = 0.0
        return np.concatenate([scores, own], axis=-1)

    def centres(self, points: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        some = slice(None, None, 1 + self.states // 24)
        shares = shares[:, some, self.girder.place_of] / np.bincount(self.girder.place_of).max()
        points, shares = self.along_span(points[:, some])[shares > 0], shares[shares > 0]
        # Heavy corrosion under a lesser load can matter without being any segment's design point.
        corroded = 0.7 * points
        corroded[:, : self.size] += self.variables.direction(corrosion.FASTER_CORROSION)
        return np.vstack([points, corroded]), np.append(shares, shares / 4)

    def first_order(self, points: DesignPoints) -> np.ndarray:
        return self.bounds(points)["ditlevsen"]

    def first_failure(self, u: np.ndarray) -> np.ndarray:
        girder, x, pits = self.girder, self.variables.at(u), u[:, self.size :]
        if not pits.shape[1]:
            known = 0.0 if girder.pit_scores is None else girder.pit_scores[girder.place_of]
            pits = np.zeros((len(u), len(girder.place_of))) + known
        first, deepest = np.full(len(u), self.states), np.full(len(u), -np.inf)
        its_load = np.zeros(len(u))
        for index, place in enumerate(girder.places):
            # A segment with a lighter load and a shallower pit than another cannot fail before it.
            score, load = pits[:, girder.place_of == index].max(1), girder.needed(x, place)
            rows = np.flatnonzero(((score > deepest) | (load > its_load)) & (first > 0))
            here = take(x, rows) | {PIT: self._pit(PIT, score[rows])}
            first[rows] = girder.first_failure(here, place, self.conditions, first[rows])
            its_load = np.where(score > deepest, load, its_load)
            deepest = np.maximum(deepest, score)
        return first

    def _series(self, beta: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        """The four probabilities of `SeriesBounds`, in each state."""
        beta, step = beta[:, self.girder.place_of], 1 + 25_000 // beta.shape[1] ** 2
        parts = [
            series_bounds(beta[i : i + step], self.along_span(alpha[i : i + step]))
            for i in range(0, len(beta), step)
        ]
        return np.hstack([[*vars(part).values()] for part in parts])

    def bounds(self, nearest: DesignPoints) -> dict[str, np.ndarray]:
        """β of the system by Eqs. 15, 16 and 18, and the paper's mean of the last two bounds.

        A segment without a design point widens them: it is left out of the lower bounds on Pf. In
        the upper it is as weak as the next with more load and no shallower a pit, if there is one.
        """
        points = without_rises(nearest)
        beta, alpha, unsolved = points.beta, points.alpha, np.isnan(points.beta)
        pits = self.girder.pit_scores
        for i in range(1, beta.shape[1]):
            weaker = i - 1 if pits is None else max(np.flatnonzero(pits[:i] >= pits[i]), default=i)
            rows = unsolved[:, i]
            beta[rows, i], alpha[rows, i] = beta[rows, weaker], alpha[rows, weaker]
        correlated, independent, least, most = self._series(beta, alpha)
        rows = unsolved.any(1) & ~np.isnan(beta).any(1)
        if rows.any():
            least[rows] = self._series(np.where(unsolved, np.inf, beta)[rows], alpha[rows])[2]
        # Segments are positively correlated, so the independent case also bounds Pf.
        most = np.minimum(most, independent)
        found = {
            "correlated": correlated,
            "independent": independent,
            "ditlevsen_lower": most,
            "ditlevsen_upper": least,
            "ditlevsen": (least + most) / 2,
        }
        # A weakening girder's Pf cannot fall. FORM's can: once the wires at the design points are
        # gone, it sees the segments as fully correlated again.
        return {
            name: np.where(np.isnan(pf), np.nan, beta_of(np.fmax.accumulate(pf)))
            for name, pf in found.items()
        }
