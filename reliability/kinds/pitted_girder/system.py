"""The girder as a series system of its segments: by FORM with bounds, and by sampling."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...solvers.beta import BETA_LIMIT, beta_of
from ...solvers.form import DesignPoints, LimitStates, nearest
from ...solvers.mixture import Mixture
from ...solvers.sequence import SEARCHES, Curve, sampled_curve
from ...solvers.series import series_bounds
from ...solvers.variables import Variables, take
from ...studies import corrosion
from .girder import PIT, Girder, States, demand

_REACH = 12.0
FARTHEST = BETA_LIMIT + 0.5
"""No samples are centred farther out."""
_RISE = 0.05
_STATES_IN_MIXTURE = 12
_CENTRES = 200


@dataclass(frozen=True)
class FirstOrder:
    """FORM for each state and place."""

    girder: Girder
    names: list[str]
    beta: np.ndarray
    """state × place."""
    alpha: np.ndarray
    """state × place × variable."""
    candidates: DesignPoints
    """start × state × place: the points of every start, not only the nearest."""

    def _spread(self, alpha: np.ndarray) -> np.ndarray:
        """From (…, place, variable) to (…, segment, variable), each pit in a column of its own."""
        alpha = alpha[..., self.girder.place_of, :].copy()
        if PIT not in self.names:
            return alpha
        column = self.names.index(PIT)
        own = alpha[..., column, None] * np.eye(len(self.girder.place_of))
        alpha[..., column] = 0.0
        return np.concatenate([alpha, own], axis=-1)

    def _series(self, beta: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        """The four probabilities of `SeriesBounds`, in each state."""
        segments = self.girder.place_of
        chunk = max(1, 100_000 // len(segments) ** 2)
        parts = [
            series_bounds(beta[i : i + chunk, segments], self._spread(alpha[i : i + chunk]))
            for i in range(0, len(beta), chunk)
        ]
        return np.hstack([[*vars(part).values()] for part in parts])

    def bounds(self) -> dict[str, np.ndarray]:
        """β of the system by Eqs. 15, 16 and 18, and the paper's mean of the last two bounds.

        A segment without a design point widens them: it is left out of the lower bounds on Pf,
        and is as weak as the next more loaded one in the upper. The most loaded must have one.
        """
        beta, alpha, lost = self.beta.copy(), self.alpha.copy(), np.isnan(self.beta)
        for i in range(1, beta.shape[1]):
            rows = lost[:, i]
            beta[rows, i], alpha[rows, i] = beta[rows, i - 1], alpha[rows, i - 1]
        correlated, independent, least, most = self._series(beta, alpha)
        rows = lost.any(1) & ~lost[:, 0]
        if rows.any():
            least[rows] = self._series(np.where(lost, np.inf, beta)[rows], alpha[rows])[2]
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

    def centres(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The design points in some states, as points of the whole girder, and their shares."""
        beta = self.candidates.beta[:, states][..., self.girder.place_of]
        alpha = self._spread(self.candidates.alpha[:, states])
        beta = np.clip(np.nan_to_num(beta, nan=_REACH), -_REACH, _REACH)
        # Roots of Pf, since FORM's ranking may be far out. Survival turns on the weakest alone.
        share = special.softmax(np.where(beta > 0, -(beta**2) / 4, -20 * beta), axis=(0, 2))
        points = np.clip(beta, -FARTHEST, FARTHEST)[..., None] * alpha
        return points.reshape(-1, alpha.shape[-1]), share.ravel()


def _corroding_start(
    g: LimitStates, variables: Variables, age: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Points between the flats that g has before a pit starts and once the wires are gone.

    Where corrosion alone fails the segment at the origin, the point is on g = 0. Elsewhere the
    pit is halfway through a wire, or as near to that as is likely.
    """
    direction = variables.direction(corrosion.HASTENS)
    low, high = np.full(len(rows), -6.0), np.full(len(rows), 2.5)
    sound = low[:, None] * direction
    crossing = np.flatnonzero((g(0 * sound, rows) <= 0) & (g(sound, rows) > 0))
    for _ in range(12):
        middle = (low + high) / 2
        u = middle[:, None] * direction
        x = variables.at(u)
        deep = corrosion.pit_depth(x, age) > x["strand.wire_diameter_mm"] / 2
        deep[crossing] = g(u[crossing], rows[crossing]) <= 0
        low, high = np.where(deep, low, middle), np.where(deep, middle, high)
    return low[:, None] * direction


def first_order(girder: Girder, variables: Variables, states: States, method: str) -> FirstOrder:
    """Search from the origin and from a deep pit: each may hold a design point."""
    shape = (2, len(states), len(girder.places))
    start, state, place = (index.ravel() for index in np.indices(shape))

    def g(u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        x, at, now = variables.at(u), girder.places[place[rows]], states[state[rows]]
        return girder.margin(x, at, now, girder.bonding_strain(x, at, now))

    search = SEARCHES.get(method, SEARCHES["form"])
    second = np.flatnonzero(start)
    corroding = _corroding_start(g, variables, states.age[state[second]], second)
    found = search(g, np.vstack([0 * corroding, corroding]), reach=_REACH)
    best = nearest(found, 2)
    beta, alpha = best.beta.reshape(shape[1:]), best.alpha.reshape(*shape[1:], -1)
    # The states only weaken, so a β that rises is a local point and not the nearest.
    capped = np.minimum(beta, BETA_LIMIT)
    missed = capped > np.fmin.accumulate(capped) + _RISE
    beta[missed], alpha[missed] = np.nan, np.nan
    every = DesignPoints(found.beta.reshape(shape), found.alpha.reshape(*shape, -1))
    return FirstOrder(girder, variables.random, beta, alpha, every)


def mixture(form: FirstOrder, variables: Variables, states: States) -> Mixture:
    """About the design points of a dozen states, at the posterior means and the extreme draws."""
    some = np.unique(np.linspace(0, len(states) - 1, _STATES_IN_MIXTURE).round()).astype(int)
    found = [form.centres(some)]
    ends = {int(end(means)) for means in variables.tied.values() for end in (np.argmin, np.argmax)}
    for draw in sorted(ends):
        other = first_order(form.girder, variables.in_draw(draw), states[some], "form")
        found.append(other.centres(np.arange(len(some))))
    points, shares = (np.concatenate(parts) for parts in zip(*found, strict=True))
    # A few hundred, drawn systematically by share, stand for them all.
    marks = (np.arange(_CENTRES) + 0.5) / _CENTRES * shares.sum()
    kept, counts = np.unique(np.searchsorted(shares.cumsum(), marks), return_counts=True)
    # Heavy corrosion under a lesser load can matter without being any segment's design point.
    corroded = 0.7 * points[kept]
    corroded[:, : len(variables.random)] += variables.direction(corrosion.HASTENS)
    return Mixture.about(np.vstack([points[kept], corroded]), np.append(counts, counts / 4))


def dimensions(girder: Girder, variables: Variables) -> int:
    """The columns of a sample: the variables, then one pit for each segment."""
    return len(variables.random) + (len(girder.place_of) if PIT in variables.random else 0)


def first_failure(
    girder: Girder, variables: Variables, states: States, u: np.ndarray
) -> np.ndarray:
    """The first state in which any segment fails, for each sample of the whole girder."""
    x, pits = variables.at(u), u[:, len(variables.random) :]
    if not pits.shape[1]:
        pits = np.zeros((len(u), len(girder.place_of)))
    first, deepest = np.full(len(u), len(states)), np.full(len(u), -np.inf)
    its_load = np.zeros(len(u))
    for index, place in enumerate(girder.places):
        # A segment with a lighter load and a shallower pit than another cannot fail before it.
        score, load = pits[:, girder.place_of == index].max(1), demand(x, place)
        rows = np.flatnonzero(((score > deepest) | (load > its_load)) & (first > 0))
        here = take(x, rows) | {PIT: variables.value(PIT, score[rows])}
        first[rows] = girder.first_failure(here, place, states, first[rows])
        its_load = np.where(score > deepest, load, its_load)
        deepest = np.maximum(deepest, score)
    return first


def sampled(
    girder: Girder, variables: Variables, states: States, mixture: Mixture, samples: int, seed: int
) -> Curve:
    """β of the whole system in each state, with no approximation but that of sampling."""
    return sampled_curve(
        lambda u: first_failure(girder, variables, states, u), len(states), mixture, samples, seed
    )
