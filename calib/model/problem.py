"""A model, its specimens and its priors: all that a fit needs, and whether that is enough."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...common.errors import InputError
from . import closed_form, covariance
from .closed_form import LeastSquares
from .covariance import Covariance
from .definition import Model
from .priors import FLAT, LOG_FLAT, Prior, PriorsLike, parse
from .specimens import Specimens, rows_text

ERRORS = ("normal", "student-t")
MAX_GROUP_EFFECTS = 400
_NU = "lognormal(12, 12)"
_GROUP_LOG_SD = "halfnormal(0.7)"
"""Plain steel's loss at different outdoor sites has a log SD of about 0.7."""
_LOSS_SCATTER = "halfnormal(0.5)"


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be fitted."""

    model: Model
    specimens: Specimens
    given: Mapping[str, str]
    """The priors that take the place of defaults."""
    error: str = "normal"
    earlier: LeastSquares | None = None
    """Published specimens that are known only by their sufficient statistics."""
    unstressed: str = "rate"
    """Unstressed specimens follow the same curve at another "rate", or the bare "bracket"."""

    @cached_property
    def joint(self) -> bool:
        """Whether unstressed specimens get a curve and a σ of their own."""
        return (
            bool(self.model.kind.unstressed_curves) and not self.specimens.on_stressed_curve.all()
        )

    @property
    def stressed(self) -> np.ndarray:
        """0 for the unstressed rows of a joint fit, and 1 for all others."""
        return (self.specimens.stressed | (not self.joint)).astype(float)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The parameters of the mean that the priors are about."""
        return self.model.kind.coordinates or self.model.parameters

    @cached_property
    def groups(self) -> tuple[str, ...]:
        """The names of the groups, in order."""
        column = self.model.group
        return tuple(sorted(set(self.specimens.groups(column)) - {""})) if column else ()

    @cached_property
    def _covariances(self) -> tuple[tuple[Covariance, ...], dict[str, float]]:
        return covariance.covariances(self.model, self.specimens.x, len(self.specimens), self.given)

    @property
    def covariances(self) -> tuple[Covariance, ...]:
        """One for all of a group's effects if they are correlated, and else one for each."""
        return self._covariances[0]

    @property
    def unscaling(self) -> dict[str, float]:
        """The numbers that those take from the table."""
        return self._covariances[1]

    def to_variables(self, coordinates: Mapping[str, Any]) -> dict[str, Any]:
        """A posterior's variables, from what the priors are about."""
        model, rest = self.model, dict(coordinates)
        theta = model.kind.to_theta([rest.pop(name) for name in self.coordinates])
        for each in self.covariances:
            rest |= each.variables(model, rest | self.unscaling)
        own = covariance.coordinate_names(model)
        rest = {name: value for name, value in rest.items() if name not in own}
        return dict(zip(model.parameters, theta, strict=True)) | rest

    def to_coordinates(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """What the priors are about, from a posterior's variables."""
        found = self.model.kind.from_theta(values)
        if self.model.correlated:
            (only,) = self.covariances
            rows = covariance.posterior_root(self.model, values)
            rows = rows[:, covariance.places_of(self.model, only.effects)]
            found = only.coordinates(rows, self.unscaling) | found
        return found

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The prior of each coordinate, and then of each other parameter that there is."""
        model, bracket = self.model, self.joint and self.unstressed == "bracket"
        texts = _default_priors(model) | self._scaled_priors() | dict(self.given)
        if not bracket:
            texts |= model.kind.held_fixed()
        names = [*self.coordinates, "sigma"]
        if self.joint:
            names += ["sigma_unstressed"] if bracket else ["sigma_unstressed", "unstressed_rate"]
        names += ["scatter"] * bool(model.scatter)
        sds = {e: sd for c in self.covariances for e, sd in zip(c.effects, c.sds, strict=True)}
        texts |= {sds[effect]: texts[sd] for effect, sd in model.effects.items()}
        names += [sds[effect] for effect in model.effects]
        priors = {name: parse(name, texts[name]) for name in names}
        for each in self.covariances:
            priors |= each.correlation_priors
        return priors | ({"nu": parse("nu", texts["nu"])} if self.error == "student-t" else {})

    def _scaled_priors(self) -> dict[str, str]:
        """Defaults for parameters in the table's units: each could explain all of its spread."""
        model, data = self.model, self.specimens
        if not (model.scatter or model.varying):
            return {}
        measured = data.y(model)[data.bound == 0]
        spread = float(measured.std() if len(measured) else 0) or 1.0

        def size(values: np.ndarray) -> float:
            return float(np.sqrt(np.mean(values**2))) or 1.0

        scales = {}
        if model.scatter and not model.kind.unit_column:
            scales["sigma"] = spread  # growing scatter lets σ be 0, where 1/σ has no integral
        if model.scatter and not model.clock:
            scales["scatter"] = spread / size(data.x[model.scatter])
        for name in model.varying:
            prior = parse(name, self.given.get(name, FLAT.text))
            if model.linear:
                term = model.design(data.x, len(data))[:, model.parameters.index(name)]
                scales[f"{name}_sd"] = spread / size(term)
            else:  # half as wide as its own prior allows it to be
                scales[f"{name}_sd"] = size(prior.draw(np.random.default_rng(0), 1000)) / 2
        if model.correlated and model.linear:
            order, _, sizes = covariance.scaled_terms(model, data.x, len(data))
            scales |= {f"{name}_sd": spread / s for name, s in zip(order, sizes, strict=True)}
        digits = 4 if model.correlated else 2  # so that rounding does not make the unit matter
        return {name: f"halfstudentt(4, {scale:.{digits}g})" for name, scale in scales.items()}

    @property
    def has_closed_form(self) -> bool:
        return self.model.linear and not self.why_sampled

    @property
    def why_sampled(self) -> str:
        """What keeps a linear model from the closed form; empty if nothing does."""
        censored = int(np.count_nonzero(self.specimens.bound))
        causes = {
            f"{censored} censored row{'s' * (censored != 1)}": censored,
            "a Student-t error": self.error != "normal",
            "growing scatter": self.model.scatter,
            "groups": self.model.group,
            "priors of your own": any(
                text not in (FLAT.text, LOG_FLAT.text) for text in self.given.values()
            ),
        }
        return " and ".join(cause for cause, applies in causes.items() if applies)


def _default_priors(model: Model) -> dict[str, str]:
    """Every parameter that may have a prior. `Problem` replaces those that depend on the table."""
    texts = model.kind.default_priors(bool(model.scatter), bool(model.group))
    if model.scatter:
        texts["scatter"] = _LOSS_SCATTER
    return texts | dict.fromkeys(model.effects.values(), _GROUP_LOG_SD) | {"nu": _NU}


def checked_unstressed(model: Model, unstressed: str | None, given: Mapping[str, str]) -> str:
    """The curve of unstressed specimens. A prior on theta2 asks for the bare bracket."""
    choices = model.kind.unstressed_curves
    asked = "bracket" if choices and "theta2" in given else None
    if unstressed is not None and not choices:
        raise InputError("--unstressed serves the joint fit of model2, model3 or model4. Drop it.")
    if unstressed not in (None, *choices):
        raise InputError(f"--unstressed {unstressed}: choose rate or bracket.")
    if asked and unstressed == "rate":
        raise InputError("With --unstressed rate, theta2 is fixed. Drop its prior.")
    return unstressed or asked or "rate"


def checked_priors(model: Model, priors: PriorsLike | None, error: str) -> dict[str, str]:
    """The user's priors by coordinate, or an InputError."""
    if error not in ERRORS:
        raise InputError(f"No error distribution is called {error!r}. Choose normal or student-t.")
    kind, known = model.kind, _default_priors(model)
    checked = {}
    for key, given in {**model.priors, **(priors or {})}.items():
        name = kind.prior_name(key)
        if name in {*model.correlations, *covariance.coordinate_names(model)}:
            raise InputError(
                f"{name} takes no prior of your own. Give priors on "
                f"{', '.join(model.effects.values())}, or --independent for correlations of 0."
            )
        if name not in known:
            raise InputError(
                f"Model {model.name} takes no prior on {key!r}. Choose from {', '.join(known)}."
            )
        if name == "nu" and error == "normal":
            raise InputError("A prior on nu needs the Student-t error (fit --error student-t).")
        prior = parse(name, given)
        positive = name in kind.positive or name not in (kind.coordinates or model.parameters)
        if positive and not prior.positive:
            raise InputError(
                f"The prior of {name}, {prior.text}, allows values that are not above 0. "
                "Give a lognormal, a halfnormal, a uniform from 0 up, or a positive number."
            )
        if not prior.proper and (prior.text != known[name] or not (model.linear or prior.log)):
            raise InputError(f"The prior of {name} cannot be {prior.text}. Give a wide proper one.")
        checked[name] = prior.text
    return checked


def require_finite_terms(model: Model, specimens: Specimens, source: str) -> None:
    """Refuse rows at which a linear model has no value, such as the logarithm of 0."""
    if model.linear:
        wrong = ~np.isfinite(model.design(specimens.x, len(specimens))).all(axis=1)
        wrong |= ~np.isfinite(model.fixed_part(specimens.x))
        if wrong.any():
            raise InputError(
                f"{source}: a term of model {model.name} is infinite or undefined at "
                f"{rows_text(specimens.row[wrong].tolist())}. Change the term or those rows."
            )


def require_variation(problem: Problem, source: str) -> None:
    """Refuse a table that says nothing about the scatter's growth or the groups' spread."""
    model, data, count = problem.model, problem.specimens, len(problem.groups)
    column = model.clock or model.scatter
    if column in model.text_columns:
        raise InputError(f"{source}: --scatter {column} holds text. Give a column of numbers.")
    if column and "scatter" not in problem.given and np.ptp(np.abs(data.x[column])) == 0:
        raise InputError(f"{source}: {column} never varies, so no scatter can grow with it.")
    at_zero = data.observed[(data.x[column] == 0) & (data.bound == 0)] if column else []
    sigma = problem.priors["sigma"]
    if len(at_zero) > 1 and np.ptp(at_zero) == 0 and sigma.low == 0:
        raise InputError(
            f"{source}: every result at {column} = 0 is {at_zero[0]:g}, which would drive sigma to "
            '0. Leave out values that were not measured, or fix it, as in --prior "sigma=0.01".'
        )
    if model.group and count < 2:
        raise InputError(f"{source}: {model.group} has one group. Give more, or drop --group.")
    if model.group and count == len(data):
        raise InputError(
            f"{source}: every specimen has a {model.group} of its own, so groups cannot be told "
            "from scatter. Give a column that several specimens share."
        )
    if count * len(model.effects) > MAX_GROUP_EFFECTS:
        raise InputError(
            f"{source}: {model.group} has {count:,} groups, and a fit takes "
            f"{MAX_GROUP_EFFECTS // len(model.effects)}. Merge some."
        )


def require_determined(problem: Problem, source: str) -> None:
    """Refuse a table that cannot determine the model, unless the user's priors stand in for it."""
    require_variation(problem, source)
    model, priors = problem.model, problem.priors
    free = [name for name in problem.coordinates if not priors[name].fixed]
    own = {name for name, text in problem.given.items() if parse(name, text).proper}
    if problem.joint and not problem.specimens.x["exposure_years"][problem.stressed == 1].any():
        raise InputError(
            f"{source}: every exposed specimen is unstressed, and {model.name} describes stressed "
            "strands. Add stressed specimens, or fit a linear model such as AV, which is for "
            "unstressed ones."
        )
    if all(prior.fixed for prior in priors.values()) and not model.group:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
    if own >= {*free, "sigma"}:
        return
    measured = problem.specimens[problem.specimens.bound == 0]
    needed, cause = len(free) + model.kind.spare_rows, ""
    if len(measured) < needed:
        kind = "usable" if len(measured) == len(problem.specimens) else "uncensored"
        cause = f"it has too few rows ({len(measured)} {kind}). Give at least {needed}"
    elif not own >= set(free) and (lack := model.kind.missing_conditions(measured.x)) is not None:
        cause = lack
    elif model.linear:
        flat = [not priors[name].proper for name in model.parameters]
        if any(flat) and not closed_form.full_rank(
            model.design(measured.x, len(measured))[:, flat]
        ):
            cause = "in these rows a term is a combination of the others. Drop it, or add rows"
    if cause:
        if model.text:
            cause += f". Its parameters, being no columns, are {', '.join(model.parameters)}"
        if paper := model.kind.published_name:
            cause += f", or build on the paper with `update published:{paper}`"
        raise InputError(f"{source}: this table cannot determine model {model.name}: {cause}.")
