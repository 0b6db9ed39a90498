"""The kinds of model, and all that differs between them.

`Kind` is the interface, and serves a user's own model as it is. Each subclass serves some of the
bundled strand models. Other code asks `Model.kind` for what it needs, and never which kind it is.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...datasets import LabTable
from ...models import strand
from . import closed_form, coordinates, formula
from .columns import texts_of
from .formula import Formula
from .priors import FLAT, LOG_FLAT

X = Mapping[str, np.ndarray]

GROUP_FACTOR = "group_factor"
LOWER, UPPER = 1, -1
"""Censoring: the true response is at least, or at most, the observed one."""
_SAYS_NOTHING = "a capacity of at least 0, which says nothing"
_TIME = re.compile(  # a capital T is more often a temperature
    r"(?<![a-zA-Z])(t|(?i:time|age|years?|yrs?|months?|weeks?|days?|hours?))(?![a-zA-Z])"
)


class Kind:
    """A user's own model: a formula in the table's own columns and units."""

    def __init__(
        self,
        parameters: tuple[str, ...],
        log_scale: bool,
        curve: Formula | None = None,
        terms: tuple[Formula, ...] = (),
        offset: Formula | None = None,
    ) -> None:
        self.parameters, self.log_scale = parameters, log_scale
        self._curve, self._terms, self._offset = curve, terms, offset

    # The mean.

    monotone = False
    """Whether the mean is known to have a value at every age, and never to turn back."""
    initial_mean: float | None = None
    """The mean before any loss, if the formula has no value at time 0."""
    least_mean = -math.inf
    published_name = ""
    """The name under which a paper's parameters can be loaded, if there is one."""

    def term_labels(self) -> tuple[str, ...]:
        return tuple(map(formula.spell, self._terms))

    def regressors(self, x: X) -> Sequence[Any]:
        """What each θ multiplies in a linear model."""
        return [formula.evaluate(term, (), x) for term in self._terms]

    def fixed_part(self, x: X) -> Any:
        return 0.0 if self._offset is None else 1.0 * formula.evaluate(self._offset, (), x)

    def mean(self, theta: Sequence[Any], x: X) -> Any:
        if self._curve is not None:
            return formula.evaluate(self._curve, theta, x)
        products = (value * term for value, term in zip(theta, self.regressors(x), strict=True))
        return sum(products, self.fixed_part(x))

    def time_columns(self, columns: Sequence[str]) -> list[str]:
        """Those of the model's columns that hold a time."""
        return [name for name in columns if _TIME.search(name)]

    # Parameters and priors.

    coordinates: tuple[str, ...] = ()
    """What is fitted in place of θ, if no data could determine θ itself."""
    positive: tuple[str, ...] = ()
    """Those of them whose priors must rule out 0 and less."""
    rates = range(0)
    """The places of the θ to which the loss is proportional at first."""
    unstressed_curves: tuple[str, ...] = ()
    """The ways in which unstressed specimens can have a curve of their own."""

    def prior_name(self, name: str) -> str:
        """The parameter that a user means by this name."""
        return name

    def to_theta(self, values: Sequence[Any]) -> list[Any]:
        """θ, from what is fitted."""
        return list(values)

    def from_theta(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """A posterior's variables, with what is fitted in place of θ."""
        return dict(values)

    def default_priors(self, scatter: bool, grouped: bool) -> dict[str, str]:
        """Of the mean and of σ, with or without growing scatter and groups."""
        sigma = coordinates.SIGMA if scatter else LOG_FLAT.text
        return dict.fromkeys(self.parameters, FLAT.text) | {"sigma": sigma}

    def held_fixed(self) -> dict[str, str]:
        """The values of what the stressed curve alone cannot determine."""
        return {}

    # Groups.

    def effects(self, group: str, varying: Sequence[str]) -> dict[str, str]:
        """Each variable that has a value for every group, and the parameter that is its SD."""
        return {f"{name}_offset": f"{name}_sd" for name in varying}

    def require_groups(self, group: str, varying: Sequence[str]) -> None:
        """Refuse groups that the model cannot take."""
        if not (varying and set(varying) <= set(self.parameters)):
            raise InputError(
                f"--group {group}: say which parameters differ between the groups, with --varying. "
                f"Choose from {', '.join(self.parameters)}."
            )

    def describe_groups(self, group: str, varying: Sequence[str]) -> str:
        return (
            f"Between groups of {group}, {', '.join(varying)} differs normally about the value "
            f"given, with the SD {', '.join(self.effects(group, varying).values())}."
        )

    def advice_on_groups(self, column: str, grouped: bool) -> str:
        """What to try if the residuals differ by a column. `grouped`: the fit has groups."""
        return "" if grouped else f" Try fit --group {column} --varying PARAMETER."

    # The table.

    standard_columns = False
    """Whether the table is converted to the standard columns and units of a lab table."""
    unit_column = ""
    """The column by which the response is divided, if any."""
    label_columns: tuple[str, ...] = ()
    """Columns of text that choose the rows, and are stored beside the predictors."""
    implicit_columns: tuple[str, ...] = ("muts_kN", "wet_fraction")
    """Columns that matter to the use of a fit even if its mean does not read them."""
    void_types: tuple[str, ...] = ()
    """Those that it describes; empty for any."""
    spare_rows = 1
    """How many more rows than parameters a fit needs."""
    bound_tolerance = 1000
    """How many times further than `far_bounds` a bound may lie. Fatigue tests have far run-outs."""

    def required_columns(self) -> list[str]:
        """Those that a table needs beside the response and the predictors."""
        return []

    def prepared(self, table: LabTable, x: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The predictors as they are fitted."""
        return x

    def exposed(self, x: X) -> Any:
        """Which rows have had time to corrode."""
        return True

    def stressed(self, table: LabTable, x: X) -> np.ndarray:
        """1, 0, or NaN where the model needs to know and the cell is empty."""
        return np.ones(len(table.rows))

    def exclusions(self, table: LabTable, x: X, y: np.ndarray, bound: np.ndarray) -> X:
        """The rows that the model does not describe, by reason. `y` is as measured."""
        return {}

    def missing_conditions(self, x: X) -> str | None:
        """What the conditions lack to determine the mean: empty if nothing, None if unknown."""
        return None

    def tested_quantities(self, x: X) -> X:
        """The values whose range says whether a prediction extrapolates."""
        return x

    # Predictions.

    def with_chloride_floor(self, x: X, floor: float) -> X:
        """The conditions, with cleaner water raised to the floor if the model needs that."""
        return x

    def remaining_scale(self, mean: Any, scale: Any) -> Any:
        """The error's scale, but 0 if the model says that nothing is left of the strand."""
        return scale

    def limited(self, theta: Sequence[Any], x: X, mean: Any, scale: Any) -> tuple[Any, Any]:
        """A predicted mean and scale, within what is physically possible."""
        return mean, scale


class _Strand(Kind):
    """Any bundled model. Its response is a strand's capacity as a share of MUTS."""

    monotone = standard_columns = True
    least_mean = 0.0
    unit_column = "muts_kN"
    label_columns = ("void_type",)
    implicit_columns = ("muts_kN",)
    spare_rows = 3  # with which the posterior has finite SDs
    bound_tolerance = 1

    def __init__(self, paper: strand.StrandModel) -> None:
        super().__init__(paper.parameters, paper.log_scale)
        self.paper, self.published_name = paper, paper.name
        self.rates, self.void_types = range(2, len(paper.theta)), paper.void_types

    def term_labels(self) -> tuple[str, ...]:
        return ("1", "γ_Cl", "γ_t", "γ_Cl·γ_t")[: len(self.parameters)]

    def regressors(self, x: X) -> Sequence[Any]:
        return strand.linear_terms(x)

    def mean(self, theta: Sequence[Any], x: X) -> Any:
        return self.paper.mean(theta, x)

    def time_columns(self, columns: Sequence[str]) -> list[str]:
        return ["exposure_years"]

    def effects(self, group: str, varying: Sequence[str]) -> dict[str, str]:
        return {GROUP_FACTOR: "group_log_sd"} if group else {}

    def require_groups(self, group: str, varying: Sequence[str]) -> None:
        name = self.paper.name
        if "wet_fraction" not in self.paper.columns:
            raise InputError(
                f"--group puts a factor on the wet time, which {name} does not depend on. Write "
                "the model with --formula, and say with --varying what differs between the groups."
            )
        if varying:
            raise InputError(f"In {name} a group has a factor on its wet time. Drop --varying.")

    def describe_groups(self, group: str, varying: Sequence[str]) -> str:
        return (
            f"The wet time of each {group} has a lognormal factor with median 1 and log SD "
            "group_log_sd. The θ are those of a factor of 1."
        )

    def advice_on_groups(self, column: str, grouped: bool) -> str:
        if column == "stressed":
            return " Fit them apart, or jointly with model3 or model4."
        possible = not grouped and "wet_fraction" in self.paper.columns
        return f" Try fit --group {column}." if possible else ""

    def required_columns(self) -> list[str]:
        return ["void_type"] if "chloride_pct" in self.paper.columns else []

    def prepared(self, table: LabTable, x: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        if "chloride_pct" in self.paper.columns:
            x["chloride_pct"][x["exposure_years"] == 0] = strand.AS_RECEIVED_CHLORIDE_PCT
        return x | {"void_type": texts_of(table.rows, "void_type")}

    def exposed(self, x: X) -> Any:
        return x["exposure_years"] > 0

    def exclusions(self, table: LabTable, x: X, y: np.ndarray, bound: np.ndarray) -> X:
        exposed, void, reasons = self.exposed(x), x["void_type"], {}
        if "void_type" in table.rows:
            reasons["exposed, but with no void_type"] = exposed & (void == "")
            for other in sorted(set(void) - {"", *self.paper.void_types}):
                reason = f"void type {other}, which model {self.paper.name} does not describe"
                reasons[reason] = exposed & (void == other)
        return reasons | {_SAYS_NOTHING: (y == 0) & (bound == LOWER)}

    def missing_conditions(self, x: X) -> str:
        exposed = self.exposed(x)
        times = len(np.unique(strand.wet_years(x)[exposed].round(9)))
        if times < 2:
            what = "one exposure time" if times else "no exposed specimens"
            return f"it has {what}. Test at two or more times"
        if len(set(x["chloride_pct"][exposed])) < 2 and self.paper.name != "model3":
            return "it has one chloride level. Test at two or more"
        if not self._is_determined(x):
            return "it has too few combinations of time and chloride. Test each level at each time"
        return ""

    def _is_determined(self, x: X) -> bool:
        return closed_form.full_rank(np.column_stack(np.broadcast_arrays(*self.regressors(x))))

    def tested_quantities(self, x: X) -> X:
        tested = {name: values for name, values in x.items() if name != "wet_fraction"}
        if "wet_fraction" in x:
            tested["wet_years"] = strand.wet_years(x)
        if "chloride_pct" in self.paper.columns:  # as-received strands and 0% test no level
            real = x["chloride_pct"] > strand.AS_RECEIVED_CHLORIDE_PCT
            tested["chloride_pct"] = x["chloride_pct"][self.exposed(x) & real]
        return tested

    def with_chloride_floor(self, x: X, floor: float) -> X:
        if "chloride_pct" not in self.paper.columns:
            return x
        return {**x, "chloride_pct": np.maximum(x["chloride_pct"], floor)}

    def limited(self, theta: Sequence[Any], x: X, mean: Any, scale: Any) -> tuple[Any, Any]:
        """Age 0 is as received, and no exposure makes a strand stronger than that."""
        start = self.mean(theta, {**x, "exposure_years": np.zeros(())})
        new = self.mean(theta, dict.fromkeys(self.paper.columns, np.zeros(())))
        mean = np.where(x["exposure_years"] == 0, new, np.minimum(mean, np.minimum(new, start)))
        return mean, self.remaining_scale(mean, scale)


class _Linear(_Strand):
    """The linear models of Gardoni et al. (2009)."""

    def default_priors(self, scatter: bool, grouped: bool) -> dict[str, str]:
        # As wide as Model 4's. Under flat ones the rates could grow as all group factors shrink.
        rates = {"theta3": "normal(0, 0.04)", "theta4": "normal(0, 0.005)"}
        return super().default_priors(scatter, grouped) | (rates if grouped else {})


class _AsReceived(_Strand):
    """Model 1: the lognormal capacity of a new strand."""

    least_mean = -math.inf  # of the logarithm

    def regressors(self, x: X) -> Sequence[Any]:
        return [1.0]

    def time_columns(self, columns: Sequence[str]) -> list[str]:
        return []

    def exclusions(self, table: LabTable, x: X, y: np.ndarray, bound: np.ndarray) -> X:
        return {
            "exposed, and model1 describes as-received strands": self.exposed(x),
            _SAYS_NOTHING: (y == 0) & (bound == LOWER),
            "a capacity of 0, which has no logarithm": y == 0,
        }

    def missing_conditions(self, x: X) -> str:
        return ""

    def tested_quantities(self, x: X) -> X:
        return {}

    def limited(self, theta: Sequence[Any], x: X, mean: Any, scale: Any) -> tuple[Any, Any]:
        return mean, scale


class _PowerLaw(_Strand):
    """Models 2 to 4, θ1·(θ2 − Σ θj·Tj)^n, which are fitted in `coordinates`."""

    positive = ("initial", "theta2", "exponent")
    unstressed_curves = ("rate", "bracket")

    def __init__(self, paper: strand.StrandModel) -> None:
        super().__init__(paper)
        self.coordinates, self.rates = coordinates.names(paper.name), self.rates[:-1]

    def prior_name(self, name: str) -> str:
        return "exponent" if name == self.parameters[-1] else name

    def to_theta(self, values: Sequence[Any]) -> list[Any]:
        return coordinates.to_theta(self.paper.name, values)

    def from_theta(self, values: Mapping[str, Any]) -> dict[str, Any]:
        theta = [values[name] for name in self.parameters]
        rest = {name: value for name, value in values.items() if name not in self.parameters}
        return coordinates.from_theta(self.paper.name, theta) | rest

    def default_priors(self, scatter: bool, grouped: bool) -> dict[str, str]:
        return coordinates.default_priors(self.paper.name)

    def held_fixed(self) -> dict[str, str]:
        return {"theta2": str(self.paper.theta[1])}

    def stressed(self, table: LabTable, x: X) -> np.ndarray:
        if "stressed" not in table.rows or table.rows["stressed"].isna().to_numpy().all():
            return super().stressed(table, x)
        flags = table.rows["stressed"].to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isnan(flags) & ~self.exposed(x), 0.0, flags)

    def _is_determined(self, x: X) -> bool:
        """The exponent needs one more distinct condition than the linear terms do."""
        rate_terms = coordinates.rate_terms(self.paper.name, x)
        terms = np.column_stack(np.broadcast_arrays(1.0, *rate_terms))
        return closed_form.full_rank(terms) and len(np.unique(terms, axis=0)) > terms.shape[1]

    def remaining_scale(self, mean: Any, scale: Any) -> Any:
        return np.where(mean > 0, scale, 0.0)


class _Atmospheric(_PowerLaw):
    """Model 2, which has no value at time 0. The published as-received strand takes its place."""

    initial_mean = strand.AS_RECEIVED_MEAN

    def exclusions(self, table: LabTable, x: X, y: np.ndarray, bound: np.ndarray) -> X:
        new = {"as received, and model2 has no value at t = 0": x["exposure_years"] == 0}
        return {**new, **super().exclusions(table, x, y, bound)}

    def missing_conditions(self, x: X) -> str:
        if self._is_determined(x):
            return ""
        return (
            "it has too few exposure conditions. Test at four or more, with two or more "
            "humidities and two or more grout chlorides"
        )

    def limited(self, theta: Sequence[Any], x: X, mean: Any, scale: Any) -> tuple[Any, Any]:
        new = x["exposure_years"] == 0
        mean = np.where(new, strand.AS_RECEIVED_MEAN, np.minimum(mean, strand.AS_RECEIVED_MEAN))
        return mean, self.remaining_scale(mean, np.where(new, strand.AS_RECEIVED_SD, scale))


def strand_kind(paper: strand.StrandModel) -> Kind:
    """The kind of a bundled model."""
    if paper.name in strand.LINEAR_MODELS:
        return _Linear(paper)
    return {"model1": _AsReceived, "model2": _Atmospheric}.get(paper.name, _PowerLaw)(paper)
