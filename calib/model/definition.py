"""What is fitted: a bundled strand model or a user's own, described apart from any sampler."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...models import strand
from . import formula, parsing
from .formula import Formula
from .kinds import Kind, X, strand_kind
from .priors import PriorsLike, parse

LOSS = "loss"
VARIATION = ("scatter", "clock", "group", "varying")
"""The fields of a model that `fit` sets from its options."""

_RESERVED = (
    *("sigma", "sigma_unstressed", "unstressed_rate", "nu", "scatter", "group_log_sd"),
    *("chain", "draw", "row", "group", "mean", "sd", "parameter", "synthetic", "untrusted"),
)


@dataclass(frozen=True)
class Model:
    """response = mean(θ, x) + σε, for `fit`.

    Make one with `formula_model`, `linear_model` or `nonlinear_model`, which fill these in.

    Args:
        name: What results call it.
        description: One line about it, such as its formula.
        response: The column that it predicts.
        columns: The columns that its mean reads.
        size: The number of θ; 0 for a written formula that has not yet met a table.
        curve: The mean of a nonlinear model, as a recorded formula.
        terms: What each θ multiplies in a user's linear model, likewise.
        priors: Its own priors as text, by parameter.
        start: A rough guess of each θ.
        bundled: The published strand model that it is, if any.
        text: The formula as it was written, if it was.
        names: That formula's parameters.
        offset: The part of a linear model's mean that no θ multiplies.
        log_response: Whether the mean is that of the response's logarithm.
        scatter: What σ grows with: a column, or "loss".
        clock: For "loss", the column of time, which is 0 before any loss.
        group: The column of groups.
        varying: The parameters of a user's model that differ between groups.
        log_base: The base of a response's logarithm.
        correlated: Whether a group's varying parameters are correlated.
    """

    name: str
    description: str
    response: str
    columns: tuple[str, ...]
    size: int
    curve: Formula | None = field(default=None, repr=False)
    terms: tuple[Formula, ...] = field(default=(), repr=False)
    priors: Mapping[str, str] = field(default_factory=dict, repr=False)
    start: tuple[float, ...] = field(default=(), repr=False)
    bundled: strand.StrandModel | None = field(default=None, repr=False)
    text: str = field(default="", repr=False)
    names: tuple[str, ...] = field(default=(), repr=False)
    offset: Formula | None = field(default=None, repr=False)
    log_response: bool = field(default=False, repr=False)
    scatter: str = field(default="", repr=False)
    clock: str = field(default="", repr=False)
    group: str = field(default="", repr=False)
    varying: tuple[str, ...] = field(default=(), repr=False)
    log_base: float = field(default=math.e, repr=False)
    correlated: bool = field(default=False, repr=False)

    @property
    def kind(self) -> Kind:
        """All that differs between the kinds of model. It is for strandcal's own use."""
        if self.bundled is not None:
            return strand_kind(self.bundled)
        return Kind(self.parameters, self.log_response, self.curve, self.terms, self.offset)

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.names or tuple(f"theta{i + 1}" for i in range(self.size))

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns of the mean, and that of the scatter."""
        more = (self.scatter,) if self.scatter and not self.clock else ()
        return tuple(dict.fromkeys(self.columns + more))

    @property
    def effects(self) -> dict[str, str]:
        """Each variable that has a value for every group, and the parameter of its spread."""
        return self.kind.effects(self.group, self.varying)

    @property
    def correlations(self) -> dict[str, tuple[str, str]]:
        """Each parameter that is a correlation between two of the `effects`, and those two."""
        pairs = combinations(self.varying if self.correlated else (), 2)
        return {f"{p}_{q}_corr": (f"{p}_offset", f"{q}_offset") for p, q in pairs}

    @property
    def rates(self) -> range:
        """The places of the θ in a bundled model to which its loss is proportional at first."""
        return self.kind.rates

    @property
    def linear(self) -> bool:
        return self.curve is None

    @property
    def log_scale(self) -> bool:
        return self.kind.log_scale

    @property
    def log_unit(self) -> float:
        """The natural logarithm of the response, for each unit of a log model's mean."""
        return math.log(self.log_base)

    @property
    def bracketed(self) -> bool:
        """Whether it is one of Models 2 to 4."""
        return bool(self.kind.coordinates)

    @property
    def formulas(self) -> tuple[Formula, ...]:
        """All that the mean is made of; nothing for a bundled linear model."""
        return tuple(part for part in (self.curve, self.offset, *self.terms) if part is not None)

    @property
    def text_levels(self) -> dict[str, set[str]]:
        """For each column that holds text, the values that the model names."""
        pairs = [pair for part in self.formulas for pair in formula.text_levels(part)]
        return {name: {text for key, text in pairs if key == name} for name, _ in pairs}

    @property
    def text_columns(self) -> set[str]:
        return set(self.text_levels)

    @property
    def term_labels(self) -> tuple[str, ...]:
        return self.kind.term_labels()

    def design(self, x: X, rows: int) -> np.ndarray:
        """G, the regressors of a linear model: rows × θ (Gardoni et al. 2009, Eq. 6).

        Args:
            x: The values of each of its columns.
            rows: The number of rows.
        """
        with np.errstate(all="ignore"):
            terms = self.kind.regressors(x)
        return np.column_stack([np.broadcast_to(term, rows) for term in terms]).astype(float)

    def fixed_part(self, x: X) -> Any:
        """What a linear model's mean has beside Gθ.

        Args:
            x: The values of each of its columns.
        """
        with np.errstate(all="ignore"):
            return self.kind.fixed_part(x)

    def mean(self, theta: Sequence[Any], x: Mapping[str, Any]) -> Any:
        """The mean on the scale of the fit.

        Args:
            theta: A number or an array for each parameter, in order.
            x: The values of each of its columns, which broadcast with those.
        """
        with np.errstate(all="ignore"):
            return self.kind.mean(theta, x)

    def to_json(self) -> dict[str, Any]:
        """All that defines a user's model."""
        keys = ("name", "response", "size", "curve", "terms", "priors", "start")
        if self.text:
            keys = ("name", "text", "names", "priors")
        return {key: getattr(self, key) for key in keys}


def bundled_model(name: str) -> Model:
    """The bundled model of that name, in any case."""
    data = {key.lower(): value for key, value in strand.MODELS.items()}.get(str(name).lower())
    if data is None:
        raise InputError(f"No model is called {name!r}. Choose from {', '.join(strand.MODELS)}.")
    size = len(data.theta)
    linear = data.name in strand.LINEAR_MODELS or data.log_scale
    curve = None if linear else formula.trace(data.mean, size)
    return Model(
        data.name, data.description, "capacity_kN", data.columns, size, curve, bundled=data
    )


def _require_small(*formulas: Formula | None) -> None:
    if cause := next(filter(None, map(formula.excess, filter(None, formulas))), ""):
        raise parsing.too_large(cause)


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
    _require_small(*formulas)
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


def _checked(model: Model) -> Model:
    """A new model, unless it takes text for a number. A stored one is never refused."""
    for part in model.formulas:
        for text in formula.text_as_numbers(part, model.text_columns):
            if names := formula.leaves(text, "column"):
                raise InputError(
                    f"Model {model.name}: it reads {names[0]} both as text and as a number. To "
                    "compare it with a number, leave out the quotes. A column is text only if "
                    "== or != compares it with something in quotes."
                )
    return model


def model_from_json(stored: Mapping[str, Any]) -> Model:
    """The inverse of `Model.to_json`."""
    if "text" in stored:
        written = formula_model(stored["text"], priors=stored["priors"], name=stored["name"])
        return _with_parameters(written, stored["names"])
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

    Args:
        name: What results call it. It cannot be a bundled model's name.
        response: The column that it predicts.
        terms: A function from the table's columns to a list of what each θ multiplies.
        priors: As for `fit`, on theta1, theta2, … and sigma. With any, the model is sampled.

    >>> linear_model("rebar", response="force_kN", terms=lambda x: [1, x["mass_loss_pct"]])
    """
    try:
        recorded = [formula.record(term) for term in terms(formula.Columns())]
    except (TypeError, AttributeError, ValueError) as error:
        raise _untraceable(name, error) from error
    if not recorded:
        raise InputError(f"Model {name}: `terms` returns nothing. Return a list such as [1].")
    return _checked(_own_model(name, response, len(recorded), None, recorded, priors or {}, ()))


def nonlinear_model(
    name: str,
    *,
    response: str,
    mean: Callable[[Any, Any], Any],
    priors: PriorsLike,
    start: Sequence[float] | None = None,
) -> Model:
    """A model of your own, with a Python function for its mean.

    Args:
        name: What results call it. It cannot be a bundled model's name.
        response: The column that it predicts.
        mean: A function of the parameters and the table's columns. `theta[0]` is theta1.
        priors: As for `fit`. Each θ needs one.
        start: A rough guess of each θ, which helps where the priors are vague.

    >>> nonlinear_model(
    ...     "decay",
    ...     response="force_kN",
    ...     mean=lambda theta, x: theta[0] * np.exp(-theta[1] * x["years"]),
    ...     priors={"theta1": "normal(260, 50)", "theta2": "halfnormal(1)"},
    ... )
    """
    size = sum(key.startswith("theta") for key in priors)
    numbered = size > 0 and all(f"theta{i + 1}" in priors for i in range(size))
    try:
        curve = formula.trace(mean, size) if numbered else None
    except (IndexError, ValueError):
        curve = None
    except (TypeError, AttributeError) as error:
        raise _untraceable(name, error) from error
    _require_small(curve)
    if curve is None or len(formula.leaves(curve, "theta")) != size:
        raise InputError(
            f"Model {name}: give one prior for each θ that `mean` uses, and no more. "
            "Name them theta1 (which is theta[0]), theta2, and so on."
        )
    guess = [] if start is None else [float(value) for value in start]
    if start is not None and (len(guess) != size or not np.isfinite(guess).all()):
        raise InputError(f"Model {name}: `start` must be {size} finite numbers, one for each θ.")
    return _checked(_own_model(name, response, size, curve, (), priors, guess))


def formula_model(text: str, priors: PriorsLike | None = None, *, name: str = "formula") -> Model:
    """A model of your own, written out. A name that is no column of the table is a parameter.

    Args:
        text: The response or its log, log10 or log2, a ~, and the mean.
        priors: As for `fit`. Unless the mean is linear in its parameters, each needs one.
        name: What results call it. It cannot be a bundled model's name.

    >>> formula_model("log(loss_mm) ~ a + b * log(years)")
    """
    response, base, curve = parsing.parse(text := str(text).strip())
    model = _checked(_own_model(name, response, 0, curve, (), priors or {}, ()))
    return replace(
        model, description=text, text=text, log_response=bool(base), log_base=base or math.e
    )


def _with_parameters(model: Model, names: Sequence[str]) -> Model:
    """A written formula, once it is known which of its names are parameters."""
    new: dict[Formula, Formula] = {("column", name): ("theta", i) for i, name in enumerate(names)}
    new.setdefault(("column", "pi"), ("number", math.pi))
    curve = formula.replacing(parsing.parse(model.text)[2], new)
    columns = tuple(formula.leaves(curve, "column"))
    model = replace(model, names=tuple(names), size=len(names), columns=columns, curve=curve)
    if (parts := formula.linear_parts(curve)) is None:
        return model
    terms = tuple(parts[i] for i in range(len(names)))
    return replace(model, curve=None, terms=terms, offset=parts.get(None))


def for_table(model: Model, columns: Sequence[str], priors: PriorsLike, source: str) -> Model:
    """A written formula, for a table with these columns; any other model as it is."""
    if not model.text or model.size:
        return model
    declared, listed = {*model.priors, *priors}, ", ".join(columns)
    used = [name for name in model.columns if name in columns]
    names = [name for name in model.columns if name not in (*columns, "pi")]
    if both := [name for name in used if name in declared or name == "pi"]:
        raise InputError(
            f"{source}: {both[0]} is a column, but also a parameter or a constant. Rename one."
        )
    for name in names:
        near = None if name in declared else parsing.near_column(name, columns, used)
        if near or not name.isidentifier() or name in model.text_columns:
            mend = f"Did you mean `{near}`? If it is a parameter, give it a prior or another name"
            raise InputError(
                f"{source}: the formula's {name} is no column. "
                f"{mend if near else f'The columns are {listed}'}."
            )
        if name in _RESERVED:
            raise InputError(f"The formula's parameter {name} has a name in use. Choose another.")
    if not names:
        raise InputError(
            f"{source}: every name in the formula is a column, so there is nothing to fit. Write "
            f'each coefficient out, as in "{model.response} ~ a + b * {(used or ["x"])[0]}".'
        )
    model = _with_parameters(model, names)
    if not model.linear and (lacking := [name for name in names if name not in declared]):
        raise InputError(
            f"{source}: the formula is not linear in its parameters ({', '.join(names)}), so each "
            f'needs a prior, as in --prior "{lacking[0]}=normal(MEAN, SD)". There is none for '
            f"{', '.join(lacking)}. If you meant a column, they are {listed}."
        )
    return model
