"""How specimens differ beyond their predictors: by stress, by group, and in their scatter.

Parameters meet only arithmetic operators here, so the sampler's graph and a posterior's draws
share these definitions.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.errors import InputError
from .covariance import coordinate_names
from .definition import LOSS, Model
from .kinds import GROUP_FACTOR


def row_theta(
    model: Model, values: Mapping[str, Any], stressed: Any, effects: Mapping[str, Any]
) -> list[Any]:
    """θ for each row, from the variables of a posterior and each row's group effects.

    A factor on the wet time and a factor on the rates are one thing: only their product occurs.
    """
    theta = [values[name] for name in model.parameters]
    factors = [effects[GROUP_FACTOR]] if GROUP_FACTOR in effects else []
    if "unstressed_rate" in values:
        factors.append(stressed + (1 - stressed) * values["unstressed_rate"])
    for factor in factors:
        theta = [value * factor if i in model.rates else value for i, value in enumerate(theta)]
    if "sigma_unstressed" in values and "unstressed_rate" not in values:
        # An unstressed specimen (0) has θ1 = 1 and exponent 1, so the bare bracket.
        first, *middle, last = theta
        theta = [stressed * first + (1 - stressed), *middle, stressed * last + (1 - stressed)]
    for name in model.varying:
        if (offset := f"{name}_offset") in effects:
            at = model.parameters.index(name)
            theta[at] = theta[at] + effects[offset]
    return theta


def row_sigma(values: Mapping[str, Any], stressed: Any, z: Any) -> Any:
    """The error's scale in each row: √(sigma² + (scatter·z)²)."""
    sigma = values["sigma"]
    if "sigma_unstressed" in values:
        sigma = stressed * sigma + (1 - stressed) * values["sigma_unstressed"]
    if "scatter" in values:
        sigma = (sigma**2 + (values["scatter"] * z) ** 2) ** 0.5
    return sigma


def at_time_zero(model: Model, x: Mapping[str, Any]) -> dict[str, Any]:
    """The same conditions, before any exposure."""
    return {**x, model.clock: np.zeros(np.shape(x[model.clock]))}


def scatter_variable(model: Model, theta: Sequence[Any], x: Mapping[str, Any], mean: Any) -> Any:
    """z, with which the scatter grows: a column, or the mean at time 0 less the mean now."""
    if not model.clock:
        return x[model.scatter] if model.scatter else 0.0
    if (initial := model.kind.initial_mean) is not None:
        return initial - mean
    return model.mean(theta, at_time_zero(model, x)) - mean


def _with_scatter(model: Model, scatter: str, columns: Sequence[str]) -> Model:
    if scatter == model.response:
        raise InputError(f"--scatter {scatter}: this is the response. Give a predictor, or loss.")
    times = model.kind.time_columns(model.columns)
    if scatter != LOSS or (LOSS in columns and model.response != LOSS and len(times) != 1):
        return replace(model, scatter=scatter)
    if len(times) != 1:
        raise InputError(
            f"--scatter loss: the loss is the mean at time 0 less the mean now, and model "
            f"{model.name} has {'several columns' if times else 'no column'} named like a time. "
            "Name the column with which the scatter grows."
        )
    return replace(model, scatter=LOSS, clock=times[0])


def _with_groups(model: Model, group: str, varying: tuple[str, ...], independent: bool) -> Model:
    if not group:
        raise InputError("--varying needs --group, to say which column holds the groups.")
    if group == model.response:
        raise InputError(f"--group {group}: this is the response. Give the column of groups.")
    model.kind.require_groups(group, varying)
    correlated = len(varying) > 1 and not independent
    grouped = replace(model, group=group, varying=varying, correlated=correlated)
    if correlated and len(grouped.correlations) < math.comb(len(varying), 2):
        raise InputError("Two correlations would have one name. Rename a varying parameter.")
    needed = {*grouped.effects, *grouped.effects.values(), *grouped.correlations}
    if taken := (needed | coordinate_names(grouped)) & set(model.parameters):
        raise InputError(f"The groups need the name {min(taken)}. Rename that parameter.")
    return grouped


def with_variation(
    model: Model,
    scatter: str | None,
    group: str | None,
    varying: str | Sequence[str] | None,
    columns: Sequence[str],
    independent: bool = False,
) -> Model:
    """The model with growing scatter and groups, for a table that has these columns."""
    if scatter:
        model = _with_scatter(model, str(scatter), columns)
    names = tuple(dict.fromkeys([varying] if isinstance(varying, str) else varying or ()))
    if independent and not names:
        raise InputError(
            "--independent is about the parameters in --varying. Give them, or drop it."
        )
    return _with_groups(model, str(group or ""), names, independent) if group or names else model
