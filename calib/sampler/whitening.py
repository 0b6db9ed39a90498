"""The space that the sampler moves in: unbounded, and close to a standard normal.

The point is u = origin + factor·z. From there to the parameters:

1. A parameter, or its logarithm, is offset + stretch·g(u), where g is the identity, a softplus
   (one bound) or a sigmoid (two). Unlike an exponential, a softplus keeps linear correlations
   linear away from the bound. A fixed parameter has no stretch, and its u is an unused normal.
2. In Models 2 to 4 the tests fix the loss at their harshest condition far better than the rates,
   which trade off against the exponent along a curve. Call the terms Tj of that condition the
   anchor. The sampler moves q, such that the mean there is initial·exp(−anchor·q) whatever the
   exponent. The rates are q·(1 − e^−d)/d, with d = anchor·q/exponent.
3. A group's effects are scaled as their normal posterior would be, given their covariance:
   not at all if its rows fix them, and in proportion if they say nothing. So there is no funnel.
4. The tests fix the average group, not the population behind it. Where the priors allow, the
   sampler's parameters are those of the average group, and the average effect is taken out after.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..model import coordinates, matrices
from ..model.covariance import places_of
from ..model.kinds import GROUP_FACTOR
from ..model.problem import Problem
from .approximation import Approximation, approximate
from .modes import SecondMode
from .other_modes import OtherMode


@dataclass(frozen=True, eq=False)
class Whitening:
    """u holds the parameters in the order of `Problem.priors`, and then the groups' effects."""

    origin: np.ndarray
    factor: np.ndarray
    inputs: dict[str, Any]
    """The numbers of those four steps, under the names that `recording` gives them."""
    second_modes: tuple[SecondMode | OtherMode, ...] = ()
    """Modes that this space may not reach."""
    stepped: str = ""
    """A parameter with which the mean jumps."""

    def unbounded(self, z: np.ndarray) -> np.ndarray:
        return self.origin + z @ self.factor.T

    def fitted_to(self, z: np.ndarray) -> "Whitening":
        """Centred and scaled on an earlier run's draws."""
        try:
            shape = np.linalg.cholesky(np.atleast_2d(np.cov(z.T)))
        except np.linalg.LinAlgError:  # the chains were stuck
            return self
        return replace(
            self, origin=self.unbounded(np.median(z, axis=0)), factor=self.factor @ shape
        )


def _transformed(found: Approximation, change: Callable[[np.ndarray], np.ndarray]) -> Approximation:
    """The approximation in other variables."""
    centre = change(found.centre)
    moved = [(change(found.centre + 1e-6 * step) - centre) / 1e-6 for step in found.root.T]
    return replace(found, centre=centre, root=np.column_stack(moved))


def _logarithmic(problem: Problem, size: int) -> np.ndarray:
    """Which entries of the point are logarithms of parameters."""
    log = [prior.log for prior in problem.priors.values()]
    return np.array(log + [False] * (size - len(log)))


def _times(point: np.ndarray, log: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return np.where(log, point + np.log(factors), point * factors)


def _can_shift(problem: Problem, moved: list[int], centre: np.ndarray, reach: float) -> bool:
    """Whether these parameters' priors are wide against `reach`, with no bound in the way."""
    priors = list(problem.priors.values())
    for i in moved:
        prior = priors[i]
        if GROUP_FACTOR in problem.model.effects:  # a factor cannot cross 0
            width = prior.width if prior.log else prior.width / (abs(centre[i]) + 1e-300)
            free = prior.low in (0, -np.inf) and prior.high == np.inf
        else:
            width, free = prior.width, not prior.log and prior.low == -prior.high == -np.inf
        if not (free and width > reach):
            return False
    return True


def _usual_posterior(
    problem: Problem, found: Approximation, names: Sequence[str]
) -> dict[str, Any]:
    """Each group's normal posterior at the usual covariance of those effects, by their rows."""
    places = places_of(problem.model, names)
    centres = found.centre[len(problem.priors) :].reshape(len(found.spreads), -1)[places]
    root = [[*found.spreads[i, places]] for i in places]
    information = [[*found.information[i, places]] for i in places]
    to_scores = matrices.inverse(matrices.conditional_root(root, information))
    pulls = matrices.times(matrices.transposed(to_scores), matrices.times(to_scores, centres))
    inputs = {f"{name}.pull": pull for name, pull in zip(names, pulls, strict=True)}
    each = {
        "information": information,
        "to_scores": to_scores,
        "from_usual": matrices.inverse(root),
    }
    for key, matrix in each.items():
        for name, row in zip(names, matrix, strict=True):
            inputs |= {f"{name}.{key}.{j}": entry for j, entry in enumerate(row)}
    return inputs


def _grouped(problem: Problem, found: Approximation) -> tuple[Approximation, dict[str, Any]]:
    """Steps 3 and 4."""
    model, size, groups = problem.model, len(problem.priors), len(problem.groups)
    log, inputs = _logarithmic(problem, len(found.centre)), {}
    for i, name in enumerate(model.effects):
        index, moves = size + i * groups + np.arange(groups), np.zeros(len(log))
        moved = [*model.rates] or [model.parameters.index(model.varying[i])]
        moves[moved] = 1
        reach = float(np.linalg.norm(found.spreads[i])) / groups**0.5
        shifted = _can_shift(problem, moved, found.centre, reach)

        def to_average(
            point: np.ndarray, index: Any = index, moves: Any = moves, name: str = name
        ) -> np.ndarray:
            shift = moves * point[index].mean()
            return _times(point, log, np.exp(shift)) if name == GROUP_FACTOR else point + shift

        found = _transformed(found, to_average) if shifted else found
        given = {
            "index": index,
            "centre": found.centre[index],
            "share": 1 / groups,
            "shifted": shifted,
            "moves": moves[:size],
        }
        inputs |= {f"{name}.{key}": value for key, value in given.items()}
    for covariance in problem.covariances:
        inputs |= _usual_posterior(problem, found, covariance.effects)
    return found, inputs


def _anchor(problem: Problem, values: np.ndarray, sigma: float) -> np.ndarray:
    """What each rate multiplies at the harshest condition, and 0 for the other entries.

    It rules out a mean of zero there, so that must be many σ away, in every group.
    """
    model, data, anchor = problem.model, problem.specimens, np.zeros(len(values))
    priors = [list(problem.priors.values())[i] for i in model.rates]
    bounded = any(p.fixed or p.high < np.inf or p.low not in (0, -np.inf) for p in priors)
    if "exponent" not in model.kind.coordinates or bounded:
        return anchor
    mean = model.mean(model.kind.to_theta(list(values[: model.size])), data.x)
    intact = (np.minimum(mean, data.y(model)) > 5 * sigma) & (data.bound >= 0)
    intact &= problem.stressed == 1
    if model.group:
        labels = data.groups(model.group)
        intact &= mean >= max(mean[intact & (labels == g)].min(initial=9) for g in problem.groups)
    if intact.any():
        row = np.flatnonzero(intact)[mean[intact].argmin()]
        anchor[model.rates] = [term[row] for term in coordinates.rate_terms(model.name, data.x)]
    return anchor


def _anchored(problem: Problem, found: Approximation) -> tuple[Approximation, np.ndarray]:
    """Step 2: q in place of the rates, and the anchor."""
    log = _logarithmic(problem, len(found.centre))

    def natural(point: np.ndarray) -> np.ndarray:
        return np.where(log, np.exp(point * log), point)

    anchor = _anchor(problem, natural(found.centre), found.sigma)

    def to_q(point: np.ndarray) -> np.ndarray:
        values = natural(point)
        depth = -np.log1p(-values @ anchor / values[problem.model.size - 1])
        return _times(point, log, np.where(anchor != 0, 1 / special.exprel(-depth), 1.0))

    return _transformed(found, to_q) if anchor.any() else found, anchor[: len(problem.priors)]


def whiten(problem: Problem) -> Whitening:
    """The sampler's space for a problem."""
    found, inputs = _grouped(problem, approximate(problem))
    anchor = np.zeros(len(problem.priors))
    if inputs.get(f"{GROUP_FACTOR}.shifted", True):  # else its rates are not the tested groups'
        found, anchor = _anchored(problem, found)
    origin, factor, priors = found.centre.copy(), found.root.copy(), list(problem.priors.values())
    offset, stretch = np.zeros(len(priors)), np.ones(len(priors))
    bounds = np.array([np.isfinite([prior.low, prior.high]).sum() for prior in priors])
    for i, prior in enumerate(priors):
        sd = float(np.linalg.norm(factor[i]))
        if prior.fixed:
            offset[i], stretch[i], origin[i] = prior.centre, 0.0, 0.0
        elif bounds[i] == 1:
            offset[i], stretch[i] = (prior.low, sd) if prior.high == np.inf else (prior.high, -sd)
            height = max((origin[i] - offset[i]) / stretch[i], 0.7)
            slope = -np.expm1(-height)
            origin[i] = height + np.log(slope)
            factor[i] /= stretch[i] * slope
        elif bounds[i] == 2:
            span = prior.high - prior.low
            margin = min(0.7 * sd / span, 0.5)
            share = np.clip((origin[i] - prior.low) / span, margin, 1 - margin)
            offset[i], stretch[i], origin[i] = prior.low, span, special.logit(share)
            factor[i] /= span * share * (1 - share)
    space = {
        "index": np.arange(len(priors)),
        "offset": offset,
        "stretch": stretch,
        "idle": stretch == 0,
        "one_bound": bounds == 1,
        "two_bounds": bounds == 2,
        "log": [prior.log for prior in priors],
        "anchor": anchor,
    }
    inputs |= {f"space.{key}": value for key, value in space.items()}
    return Whitening(origin, factor, inputs, found.second_modes, found.stepped)
