"""The model written so that `pm.sample` does well on it with its default settings.

A posterior's draws say where the chains start and how each variable is transformed, which changes
no density. PyMC's `initval` would not serve: `compute_log_likelihood` and `do` refuse a model that
has one. So each prior is a `CustomDist` of itself, whose support point is from a central draw.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.transforms import Transform

from ..model import matrices
from ..model.covariance import places_of
from ..model.kinds import GROUP_FACTOR
from ..model.matrices import Matrix
from ..model.problem import Problem
from ..posterior.draws import Draws
from .approximation import approximate
from .density import FiniteSlopes, in_turn, pt
from .inputs import FLAT, LOG_FLAT


def _spread(draws: np.ndarray) -> float:
    """An SD that far draws do not decide."""
    return float(np.subtract(*np.quantile(draws, [0.84, 0.16]))) / 2 or 1.0


def _regression(design: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Least squares, whatever the columns' units."""
    scales = np.abs(design).max(axis=0) + 1e-300
    return np.linalg.lstsq(design / scales, y, rcond=None)[0] / scales


def _parameters(inputs: Any) -> list[Any]:
    """Those of a distribution, without its size and its random generator."""
    return [value for value in inputs if getattr(value, "dtype", "").startswith("float")]


def _variable(
    name: str, law: Any, parameters: Any, start: Any, transform: Transform, **more: Any
) -> Any:
    """A variable that follows `law(*parameters, size=…)`, and whose chains begin at `start`."""
    return pm.CustomDist(
        name,
        *parameters,
        dist=lambda *given: law(*given[:-1], size=given[-1]),
        logp=lambda value, *given: pm.logp(law(*given, size=None), value),
        support_point=lambda variable, *_: pt.ones_like(variable) * start,
        default_transform=transform,
        **more,
    )


def _unbounded(value: Any, limits: Mapping[str, Any], log: Any) -> Any:
    above = log(value - limits["lower"]) if "lower" in limits else 0.0
    below = log(limits["upper"] - value) if "upper" in limits else 0.0
    return above - below if limits else value


class _Standardised(Transform):
    """To the real line, and there to an SD of 1 about a centre."""

    name = "standardised"

    def __init__(self, bounds: Mapping[str, int | None], centre: float | None, sd: float) -> None:
        """A bound is the prior's argument at that place, or else 0 below and 1 above. With no
        centre, that is the variable's last parameter."""
        self.bounds, self.centre, self.sd = bounds, centre, sd

    def _centre(self, inputs: Any) -> Any:
        return _parameters(inputs)[-1] if self.centre is None else self.centre

    def _limits(self, inputs: Any) -> dict[str, Any]:
        given = _parameters(inputs)
        return {
            key: float(key == "upper") if at is None else given[at]
            for key, at in self.bounds.items()
        }

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (_unbounded(value, self._limits(inputs), pt.log) - self._centre(inputs)) / self.sd

    def _back(self, value: Any, inputs: Any) -> tuple[Any, Any]:
        """The variable, and its log slope along the real line."""
        free = self._centre(inputs) + self.sd * value
        match self._limits(inputs):
            case {"lower": lower, "upper": upper}:
                slope = pt.log(upper - lower) - pt.softplus(free) - pt.softplus(-free)
                return lower + (upper - lower) * pt.sigmoid(free), slope
            case {"lower": lower}:
                return lower + pt.exp(free), free
            case {"upper": upper}:
                return upper - pt.exp(-free), -free
        return free, pt.zeros_like(free)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._back(value, inputs)[0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self._back(value, inputs)[1] + np.log(self.sd)


class _GivenTheRest(Transform):
    """Standardises each group's effect by its normal posterior, given the parameters and the
    effects before it. Whether its own rows fix it or say nothing, there is then no funnel."""

    name = "standardised"

    def __init__(self, log: bool) -> None:
        self.log = log

    def _mean_and_sd(self, inputs: Any) -> list[Any]:
        return _parameters(inputs)[-2:]

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = self._mean_and_sd(inputs)
        return ((pt.log(value) if self.log else value) - mean) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = self._mean_and_sd(inputs)
        return pt.exp(mean + sd * value) if self.log else mean + sd * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        mean, sd = self._mean_and_sd(inputs)
        return pt.log(sd) + (mean + sd * value if self.log else pt.zeros_like(value))


class AroundDraws(FiniteSlopes):
    """For the problem that gave these draws."""

    def __init__(self, problem: Problem, draws: Draws) -> None:
        self.problem, self.draws, self.values = problem, draws, problem.to_coordinates(draws.values)
        self.flat = [name for name, prior in problem.priors.items() if not prior.proper]
        distances = sum(np.abs(v - np.median(v)) / _spread(v) for v in self.values.values())
        self.start = int(np.argmin(distances))
        """A whole draw, since the medians of correlated parameters may lie off their ridge."""
        self._whitened: Any = None
        self._terms: list[tuple[Any, np.ndarray]] = []
        """A linear mean's parameters so far, and their draws."""

    def number(self, name: str, value: Any) -> Any:
        """A scalar is held as a vector of one, which is how PyMC 5 stores it beside nutpie's draws.
        Else it would seem changed, and posterior predictions would come from the prior."""
        if np.ndim(value) or name.endswith("_observed"):
            return super().number(name, value)
        return super().number(name, np.array([value]))[0]

    def _flat(self, name: str) -> Any:
        """A flat prior stays flat under a linear map, so they all come from one white vector."""
        priors, at = self.problem.priors, self.flat.index(name)
        scaled = np.array(
            [np.log(self.values[n]) if priors[n].log else self.values[n] for n in self.flat]
        )
        root = np.linalg.qr(scaled.T - np.median(scaled, axis=1)).R.T / len(self.draws) ** 0.5
        if self._whitened is None:
            self._whitened = pm.Flat("whitened", shape=len(self.flat))
        value = scaled[at, self.start] + (root[at] * self._whitened).sum()
        return pm.Deterministic(name, pt.exp(value) if priors[name].log else value)

    def parameter(self, name: str, family: str, arguments: Mapping[str, Any]) -> Any:
        if family in (FLAT, LOG_FLAT):
            return self._flat(name)
        prior, keys, draws = self.problem.priors[name], list(arguments), self.values[name]
        bounds: dict[str, Any] = {k: keys.index(k) for k in ("lower", "upper") if k in keys}
        if prior.positive and not bounds:
            bounds = dict.fromkeys(["lower", "upper"] if prior.family == "beta" else ["lower"])
        limits = {"lower": 0 if prior.log else prior.low, "upper": prior.high}
        inside = np.clip(draws, *np.nextafter([*limits.values()], np.median(draws)))
        free = _unbounded(inside, {key: limits[key] for key in bounds}, np.log)
        centre, parameters = np.median(free), [*arguments.values()]
        # A nonlinear mean gains nothing by this: longer steps would diverge in its tails.
        of_mean = self.problem.model.linear and name in self.problem.coordinates
        if of_mean and self._terms:
            terms, drawn = zip(*self._terms, strict=True)
            design = np.column_stack([np.ones(len(free)), *drawn])
            coefficients = _regression(design, free)
            parameters.append(coefficients[0] + (coefficients[1:] * pt.stack(terms)).sum())
            centre, free = None, free - design @ coefficients

        def law(*given: Any, size: Any) -> Any:
            return getattr(pm, family).dist(**dict(zip(keys, given, strict=False)), size=size)

        transform = _Standardised(bounds, centre, _spread(free))
        value = _variable(name, law, parameters, inside[self.start], transform, class_name=family)
        self._terms += [(value, draws)] * of_mean
        return value

    def _predictors(self, values: Mapping[str, Any]) -> tuple[list[Any], np.ndarray]:
        """What the effects move with: as variables, and as draws × those. The first is 1."""
        problem, model = self.problem, self.problem.model
        free = [n for n in problem.coordinates if not problem.priors[n].fixed]
        terms, drawn = [values[n] for n in free], [self.values[n] for n in free]
        if rates := [
            n for i, n in enumerate(problem.coordinates) if i in model.rates and n in free
        ]:
            # The tests fix the product of a rate and a factor.
            surest = max(
                rates, key=lambda n: abs(np.median(self.values[n])) / _spread(self.values[n])
            )
            if len(set(np.sign(self.values[surest]))) == 1:
                terms.append(pt.log(pt.abs(values[surest])))
                drawn.append(np.log(np.abs(self.values[surest])))
        return [1.0, *terms], np.column_stack([np.ones(len(self.draws)), *drawn])

    @cached_property
    def _information(self) -> np.ndarray:
        return approximate(self.problem).information

    def _pulls(self, names: Sequence[str], information: Matrix, design: np.ndarray) -> list[Any]:
        """For each effect, predictors × groups: the regression of precision·effects on them."""
        (covariance,) = (each for each in self.problem.covariances if each.effects == names)
        values = {name: draws[:, None] for name, draws in self.values.items()}
        root = covariance.root(values | self.problem.unscaling)
        to_scores = matrices.inverse(matrices.conditional_root(root, information))
        effects = [self.draws.effects[name] for name in names]
        scores = matrices.times(to_scores, np.log(effects) if GROUP_FACTOR in names else effects)
        noise = np.exp(np.mean([np.log(row[i]) for i, row in enumerate(to_scores)], axis=0))
        return [
            np.column_stack(
                [
                    _regression(design / sd[:, None], pull / sd)
                    for pull, sd in zip(pulls.T, noise.T, strict=True)
                ]
            )
            for pulls in matrices.times(matrices.transposed(to_scores), scores)
        ]

    def effects(
        self, names: Sequence[str], root: Matrix, values: Mapping[str, Any]
    ) -> dict[str, Any]:
        places = places_of(self.problem.model, names)
        information = [[*self._information[i, places]] for i in places]
        terms, design = self._predictors(values)
        pulls = [matrices.dot(terms, slopes) for slopes in self._pulls(names, information, design)]
        posterior = matrices.conditional_root(root, information)
        means = matrices.times(posterior, matrices.times(matrices.transposed(posterior), pulls))
        scores: list[Any] = []

        def make(name: str, family: Any, mu: Any, sd: Any) -> Any:
            row, at = posterior[len(scores)], len(scores)
            mean = means[at] + matrices.dot(row, scores)
            if not at:  # PyTensor 2 rewrites a constant 0 over a vector without end
                mu = self.number(f"{name}_prior_mu", mu)
            effect = _variable(
                name,
                lambda mu, sd, *_, size: family.dist(mu, sd, size=size),
                [mu, sd, mean, row[at]],
                self.draws.effects[name][self.start],
                _GivenTheRest(name == GROUP_FACTOR),
                class_name=family.__name__,
                dims="group",
            )
            scores.append((effect - mean) / row[at])
            return effect

        return in_turn(names, root, make)
