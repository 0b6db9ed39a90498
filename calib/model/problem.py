"""A model, its specimens and its priors: all that a fit needs, and whether that is enough."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...models import strand
from . import closed_form, coordinates, variation
from .closed_form import LeastSquares
from .definition import Model
from .priors import FLAT, LOG_FLAT, Prior, PriorsLike, parse
from .specimens import Specimens, rows_text

ERRORS = ("normal", "student-t")
READINGS = ("rate", "bracket")
"""Unstressed specimens follow the same curve at another rate, or the bare bracket."""
MAX_GROUP_EFFECTS = 400
_NU = "lognormal(12, 12)"
_GROUP_LOG_SD = "halfnormal(0.7)"
"""Plain steel's loss at different outdoor sites has a log SD of about 0.7."""
_LOSS_SCATTER = "halfnormal(0.5)"
_LINEAR_RATES = {"theta3": "normal(0, 0.04)", "theta4": "normal(0, 0.005)"}
"""As wide as Model 4's. Under flat ones the rates could grow as all the factors shrink."""
_POSITIVE_COORDINATES = ("initial", "theta2", "exponent")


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
    """One of `READINGS`."""

    @cached_property
    def joint(self) -> bool:
        """Whether unstressed specimens get a curve and a σ of their own."""
        found = self.specimens
        return self.model.bracketed and bool((found.x["exposure_years"][~found.stressed] > 0).any())

    @property
    def stressed(self) -> np.ndarray:
        """0 for the unstressed rows of a joint fit, and 1 for all others."""
        return (self.specimens.stressed | (not self.joint)).astype(float)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The parameters of the mean that the priors are about."""
        return coordinates.names(self.model.name) if self.model.bracketed else self.model.parameters

    @cached_property
    def groups(self) -> tuple[str, ...]:
        """The names of the groups, in order."""
        column = self.model.group
        return tuple(sorted(set(self.specimens.groups(column)) - {""})) if column else ()

    def theta(self, values: Sequence[Any]) -> list[Any]:
        """θ from the coordinates."""
        model = self.model
        return coordinates.to_theta(model.name, values) if model.bracketed else list(values)

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The prior of each coordinate, and then of each other parameter that there is."""
        model, bracket = self.model, self.joint and self.unstressed == "bracket"
        texts = _default_priors(model) | self._scaled_priors() | dict(self.given)
        if model.bundled and model.bracketed and not bracket:
            texts["theta2"] = str(model.bundled.theta[1])
        names = [*self.coordinates, "sigma"]
        if self.joint:
            names += ["sigma_unstressed"] if bracket else ["sigma_unstressed", "unstressed_rate"]
        names += ["scatter"] * bool(model.scatter) + list(model.effects.values())
        names += ["nu"] * (self.error == "student-t")
        return {name: parse(name, texts[name]) for name in names}

    def _scaled_priors(self) -> dict[str, str]:
        """Defaults for parameters in the table's units: each could explain all of its spread."""
        model, found = self.model, self.specimens
        if not (model.scatter or model.varying):
            return {}
        measured = found.y(model)[found.bound == 0]
        spread = float(measured.std() if len(measured) else 0) or 1.0

        def size(values: np.ndarray) -> float:
            return float(np.sqrt(np.mean(values**2))) or 1.0

        scales = {}
        if model.scatter and not model.bundled:
            scales["sigma"] = spread  # growing scatter lets σ be 0, where 1/σ has no integral
        if model.scatter and not model.clock:
            scales["scatter"] = spread / size(found.x[model.scatter])
        for name in model.varying:
            prior = parse(name, self.given.get(name, FLAT.text))
            if model.linear:
                term = model.design(found.x, len(found))[:, model.parameters.index(name)]
                scales[f"{name}_sd"] = spread / size(term)
            else:  # half as wide as its own prior allows it to be
                scales[f"{name}_sd"] = size(prior.draw(np.random.default_rng(0), 1000)) / 2
        return {name: f"halfstudentt(4, {scale:.2g})" for name, scale in scales.items()}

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
    if model.bracketed:
        texts = coordinates.default_priors(model.name)
    else:
        sigma = coordinates.SIGMA if model.scatter else LOG_FLAT.text
        texts = dict.fromkeys(model.parameters, FLAT.text) | {"sigma": sigma}
    if model.group and model.name in strand.LINEAR_MODELS:
        texts |= _LINEAR_RATES
    if model.scatter:
        texts["scatter"] = _LOSS_SCATTER
    return texts | dict.fromkeys(model.effects.values(), _GROUP_LOG_SD) | {"nu": _NU}


def checked_reading(model: Model, unstressed: str | None, given: Mapping[str, str]) -> str:
    """How a joint fit reads unstressed specimens. A prior on theta2 asks for the bare bracket."""
    asked = "bracket" if model.bracketed and "theta2" in given else None
    if unstressed is not None and not model.bracketed:
        raise InputError("--unstressed serves the joint fit of model2, model3 or model4. Drop it.")
    if unstressed not in (None, *READINGS):
        raise InputError(f"--unstressed {unstressed}: choose rate or bracket.")
    if asked and unstressed == "rate":
        raise InputError("With --unstressed rate, theta2 is fixed. Drop its prior.")
    return unstressed or asked or "rate"


def checked_priors(model: Model, priors: PriorsLike | None, error: str) -> dict[str, str]:
    """The user's priors by coordinate, or an InputError."""
    if error not in ERRORS:
        raise InputError(f"No error distribution is called {error!r}. Choose normal or student-t.")
    known = _default_priors(model)
    checked = {}
    for key, given in {**model.priors, **(priors or {})}.items():
        name = "exponent" if model.bracketed and key == model.parameters[-1] else key
        if name not in known:
            raise InputError(
                f"Model {model.name} takes no prior on {key!r}. Choose from {', '.join(known)}."
            )
        if name == "nu" and error == "normal":
            raise InputError("A prior on nu needs the Student-t error (fit --error student-t).")
        prior = parse(name, given)
        if model.bracketed and name in coordinates.names(model.name):
            positive = name in _POSITIVE_COORDINATES
        else:
            positive = name not in model.parameters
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


def _strand_shortfall(model: Model, found: Specimens) -> str:
    """What a bundled model needs the conditions to have, and they lack."""
    exposed = found.x["exposure_years"] > 0
    if model.log_scale:
        return ""
    if model.name == "model2":
        terms = np.column_stack([np.ones(len(found)), *coordinates.rate_terms(model.name, found.x)])
        if closed_form.full_rank(terms) and len(np.unique(terms, axis=0)) > 3:
            return ""
        return (
            "it has too few exposure conditions. Test at four or more, with two or more "
            "humidities and two or more grout chlorides"
        )
    wet = (found.x["exposure_years"] * found.x["wet_fraction"])[exposed]
    times, chlorides = len(np.unique(wet.round(9))), len(set(found.x["chloride_pct"][exposed]))
    if times < 2:
        what = "one exposure time" if times else "no exposed specimens"
        return f"it has {what}. Test at two or more times"
    if chlorides < 2 and model.name != "model3":
        return "it has one chloride level. Test at two or more"
    if model.linear:
        terms = model.design(found.x, len(found))
    else:
        terms = np.column_stack([np.ones(len(found)), *coordinates.rate_terms(model.name, found.x)])
    parameters = terms.shape[1] + model.bracketed  # the exponent needs one more condition
    if closed_form.full_rank(terms) and len(np.unique(terms, axis=0)) >= parameters:
        return ""
    return "it has too few combinations of time and chloride. Test each level at each time"


def require_variation(problem: Problem, source: str) -> None:
    """Refuse a table that says nothing about the scatter's growth or the groups' spread."""
    model, found, count = problem.model, problem.specimens, len(problem.groups)
    column = model.clock or model.scatter
    if column in model.text_columns:
        raise InputError(f"{source}: --scatter {column} holds text. Give a column of numbers.")
    if column and "scatter" not in problem.given and np.ptp(np.abs(found.x[column])) == 0:
        raise InputError(f"{source}: {column} never varies, so no scatter can grow with it.")
    at_zero = found.observed[(found.x[column] == 0) & (found.bound == 0)] if column else []
    sigma = problem.priors["sigma"]
    if len(at_zero) > 1 and np.ptp(at_zero) == 0 and sigma.low == 0:
        raise InputError(
            f"{source}: every result at {column} = 0 is {at_zero[0]:g}, which would drive sigma to "
            '0. Leave out values that were not measured, or fix it, as in --prior "sigma=0.01".'
        )
    if model.clock and model.linear:
        start = model.design(variation.at_time_zero(model, found.x), len(found))
        if not np.isfinite(start).all():
            raise InputError(
                f"--scatter loss: the mean has no value at {column} = 0, so there is no loss. "
                f"Give a column, as in --scatter {column}."
            )
    if model.group and count < 2:
        raise InputError(f"{source}: {model.group} has one group. Give more, or drop --group.")
    if model.group and count == len(found):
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
    # With three rows beyond the parameters, their posterior has finite SDs.
    needed, shortfall = len(free) + (3 if model.bundled else 1), ""
    if len(measured) < needed:
        kind = "usable" if len(measured) == len(problem.specimens) else "uncensored"
        shortfall = f"it has too few rows ({len(measured)} {kind}). Give at least {needed}"
    elif model.bundled and not own >= set(free):
        shortfall = _strand_shortfall(model, measured)
    elif model.linear:
        flat = [not priors[name].proper for name in model.parameters]
        if any(flat) and not closed_form.full_rank(
            model.design(measured.x, len(measured))[:, flat]
        ):
            shortfall = "in these rows a term is a combination of the others. Drop it, or add rows"
    if shortfall:
        if model.text:
            shortfall += f". Its parameters, being no columns, are {', '.join(model.parameters)}"
        start = f", or build on the paper with `update published:{model.name}`"
        raise InputError(
            f"{source}: this table cannot determine model {model.name}: {shortfall}"
            f"{start if model.bundled else ''}."
        )
