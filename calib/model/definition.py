"""What is fitted: a bundled strand model or a user's own, described apart from any sampler."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...datasets.errors import InputError
from ...models import strand
from . import formula
from .formula import Formula
from .priors import PriorsLike, parse

X = Mapping[str, np.ndarray]

_LINEAR_LABELS = ("1", "γ_Cl", "γ_t", "γ_Cl·γ_t")


@dataclass(frozen=True)
class Model:
    """response = mean(θ, x) + σε. Make one with `linear_model` or `nonlinear_model`."""

    name: str
    description: str
    response: str
    columns: tuple[str, ...]
    size: int
    """The number of θ."""
    curve: Formula | None = field(default=None, repr=False)
    """The mean of a nonlinear model."""
    terms: tuple[Formula, ...] = field(default=(), repr=False)
    """What each θ multiplies in a user's linear model."""
    priors: Mapping[str, str] = field(default_factory=dict, repr=False)
    start: tuple[float, ...] = field(default=(), repr=False)
    bundled: strand.StrandModel | None = field(default=None, repr=False)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(f"theta{i + 1}" for i in range(self.size))

    @property
    def linear(self) -> bool:
        return self.curve is None

    @property
    def log_scale(self) -> bool:
        return self.bundled is not None and self.bundled.log_scale

    @property
    def bracketed(self) -> bool:
        """Whether it is one of Models 2 to 4."""
        return self.bundled is not None and not self.linear

    @property
    def text_columns(self) -> set[str]:
        formulas = self.terms if self.curve is None else (self.curve,)
        return {name for part in formulas for name in formula.text_columns(part)}

    @property
    def term_labels(self) -> tuple[str, ...]:
        if self.bundled:
            return _LINEAR_LABELS[: self.size]
        return tuple(map(formula.spell, self.terms))

    def design(self, x: X, rows: int) -> np.ndarray:
        """G, the regressors of a linear model: rows × θ (Gardoni et al. 2009, Eq. 6)."""
        if self.bundled:
            terms = [1.0] if self.log_scale else strand.linear_terms(x)
        else:
            with np.errstate(all="ignore"):
                terms = [formula.evaluate(term, (), x) for term in self.terms]
        return np.column_stack([np.broadcast_to(term, rows) for term in terms]).astype(float)

    def mean(self, theta: Sequence[Any], x: X) -> Any:
        """The mean on the scale of the fit; θ and the columns broadcast."""
        with np.errstate(all="ignore"):
            if self.bundled:
                return self.bundled.mean(theta, x)
            if self.curve is not None:
                return formula.evaluate(self.curve, theta, x)
            terms = (formula.evaluate(term, (), x) for term in self.terms)
            return sum(value * term for value, term in zip(theta, terms, strict=True))

    def to_json(self) -> dict[str, Any]:
        """All that defines a user's model."""
        keys = ("name", "response", "size", "curve", "terms", "priors", "start")
        return {key: getattr(self, key) for key in keys}


def bundled_model(name: str) -> Model:
    """The bundled model of that name, in any case."""
    found = {key.lower(): value for key, value in strand.MODELS.items()}.get(str(name).lower())
    if found is None:
        raise InputError(f"No model is called {name!r}. Choose from {', '.join(strand.MODELS)}.")
    size = len(found.theta)
    linear = found.name in strand.LINEAR_MODELS or found.log_scale
    curve = None if linear else formula.trace(found.mean, size)
    return Model(
        found.name, found.description, "capacity_kN", found.columns, size, curve, bundled=found
    )


def _own_model(
    name: str,
    response: str,
    size: int,
    curve: Formula | None,
    terms: Sequence[Formula],
    priors: PriorsLike,
    start: Sequence[float],
) -> Model:
    if not name or name.lower() in (key.lower() for key in strand.MODELS):
        raise InputError(f"Give your model a name of its own, not {name!r}.")
    formulas = terms if curve is None else (curve,)
    columns = dict.fromkeys(key for part in formulas for key in formula.leaves(part, "column"))
    if response in columns:
        raise InputError(f"Model {name}: it predicts {response} from itself. Use other columns.")
    if curve is None:
        spelt = (formula.spell(term, nested=True) for term in terms)
        mean = " + ".join(f"theta{i + 1} * {term}" for i, term in enumerate(spelt))
    else:
        mean = formula.spell(curve)
    texts = {key: parse(key, prior).text for key, prior in priors.items()}
    description = f"{response} = {mean}"
    return Model(
        name, description, response, tuple(columns), size, curve, tuple(terms), texts, tuple(start)
    )


def model_from_json(stored: Mapping[str, Any]) -> Model:
    """The inverse of `Model.to_json`."""
    curve = None if stored["curve"] is None else formula.from_json(stored["curve"])
    terms = [formula.from_json(term) for term in stored["terms"]]
    name, response, size = stored["name"], stored["response"], stored["size"]
    return _own_model(name, response, size, curve, terms, stored["priors"], stored["start"])


def _untraceable(name: str, error: Exception) -> InputError:
    return InputError(
        f"Model {name}: its function cannot be recorded ({error}). Compute each row from that "
        'row alone, with x["column"], numbers, arithmetic, comparisons and these of NumPy\'s '
        f"functions: {', '.join(formula.FUNCTIONS)}."
    )


def linear_model(
    name: str,
    *,
    response: str,
    terms: Callable[[Any], Sequence[Any]],
    priors: PriorsLike | None = None,
) -> Model:
    """A model of your own in which θ1, θ2, … multiply `terms(x)`, for the closed form.

    >>> linear_model("rebar", response="force_kN", terms=lambda x: [1, x["mass_loss_pct"]])

    Any `priors` send it to the sampler.
    """
    try:
        recorded = [formula.record(term) for term in terms(formula.Columns())]
    except (TypeError, AttributeError, ValueError) as error:
        raise _untraceable(name, error) from error
    if not recorded:
        raise InputError(f"Model {name}: `terms` returns nothing. Return a list such as [1].")
    return _own_model(name, response, len(recorded), None, recorded, priors or {}, ())


def nonlinear_model(
    name: str,
    *,
    response: str,
    mean: Callable[[Any, Any], Any],
    priors: PriorsLike,
    start: Sequence[float] | None = None,
) -> Model:
    """A model of your own with the mean `mean(theta, x)`, where `theta[0]` is theta1.

    >>> nonlinear_model(
    ...     "decay",
    ...     response="force_kN",
    ...     mean=lambda theta, x: theta[0] * np.exp(-theta[1] * x["years"]),
    ...     priors={"theta1": "normal(260, 50)", "theta2": "halfnormal(1)"},
    ... )

    Each θ needs a prior. `start` is a rough guess of θ, which helps where the priors are vague.
    """
    size = sum(key.startswith("theta") for key in priors)
    numbered = size > 0 and all(f"theta{i + 1}" in priors for i in range(size))
    try:
        curve = formula.trace(mean, size) if numbered else None
    except (IndexError, ValueError):
        curve = None
    except (TypeError, AttributeError) as error:
        raise _untraceable(name, error) from error
    if curve is None or len(formula.leaves(curve, "theta")) != size:
        raise InputError(
            f"Model {name}: give one prior for each θ that `mean` uses, and no more. "
            "Name them theta1 (which is theta[0]), theta2, and so on."
        )
    guess = [] if start is None else [float(value) for value in start]
    if start is not None and (len(guess) != size or not np.isfinite(guess).all()):
        raise InputError(f"Model {name}: `start` must be {size} finite numbers, one for each θ.")
    return _own_model(name, response, size, curve, (), priors, guess)
