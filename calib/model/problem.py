"""A model, its specimens and its priors: all that a fit needs, and whether that is enough."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...datasets.errors import InputError
from . import closed_form, coordinates
from .closed_form import LeastSquares
from .definition import Model
from .priors import FLAT, LOG_FLAT, Prior, PriorsLike, parse
from .specimens import Specimens, rows_text

ERRORS = ("normal", "student-t")
_NU = "lognormal(12, 12)"
_POSITIVE = ("sigma", "sigma_unstressed", "nu", "initial", "exponent")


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

    @cached_property
    def joint(self) -> bool:
        """Whether unstressed specimens get a curve and a σ of their own."""
        found = self.specimens
        return self.model.bracketed and bool((found.x["exposure_years"][~found.stressed] > 0).any())

    @property
    def stressed(self) -> np.ndarray:
        """1 for the rows that follow the model's whole curve, 0 for its bare bracket."""
        return (self.specimens.stressed | (not self.joint)).astype(float)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The parameters of the mean that the priors are about."""
        return coordinates.names(self.model.name) if self.model.bracketed else self.model.parameters

    def theta(self, values: Sequence[Any]) -> list[Any]:
        """θ from the coordinates."""
        model = self.model
        return coordinates.to_theta(model.name, values) if model.bracketed else list(values)

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The prior of each coordinate, then of sigma, sigma_unstressed and nu where they exist."""
        texts = _default_priors(self.model) | dict(self.given)
        if self.model.bundled and self.model.bracketed and not self.joint:
            texts["theta2"] = str(self.model.bundled.theta[1])
        names = [*self.coordinates, "sigma"]
        names += ["sigma_unstressed"] * self.joint + ["nu"] * (self.error == "student-t")
        return {name: parse(name, texts[name]) for name in names}

    @property
    def why_sampled(self) -> str:
        """What keeps a linear model from the closed form; empty if nothing does."""
        censored = int(np.count_nonzero(self.specimens.bound))
        causes = {
            f"{censored} censored row{'s' * (censored != 1)}": censored,
            "a Student-t error": self.error != "normal",
            "priors of your own": any(
                text not in (FLAT.text, LOG_FLAT.text) for text in self.given.values()
            ),
        }
        return " and ".join(cause for cause, applies in causes.items() if applies)


def _default_priors(model: Model) -> dict[str, str]:
    if model.bracketed:
        return coordinates.default_priors(model.name) | {"nu": _NU}
    flat = dict.fromkeys(model.parameters, FLAT.text)
    return flat | {"sigma": LOG_FLAT.text, "nu": _NU}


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
        if (name in _POSITIVE or (model.bracketed and name == "theta2")) and not prior.positive:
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


def require_determined(problem: Problem, source: str) -> None:
    """Refuse a table that cannot determine the model, unless the user's priors stand in for it."""
    model, priors = problem.model, problem.priors
    free = [name for name in problem.coordinates if not priors[name].fixed]
    own = {name for name, text in problem.given.items() if parse(name, text).proper}
    if problem.joint and not problem.specimens.x["exposure_years"][problem.stressed == 1].any():
        raise InputError(
            f"{source}: every exposed specimen is unstressed, and {model.name} describes stressed "
            "strands. Add stressed specimens, or fit a linear model such as AV, which is for "
            "unstressed ones."
        )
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
        start = f", or build on the paper with `update published:{model.name}`"
        raise InputError(
            f"{source}: this table cannot determine model {model.name}: {shortfall}"
            f"{start if model.bundled else ''}."
        )
