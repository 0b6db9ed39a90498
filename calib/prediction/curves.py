"""A bundled model's capacity against time, and the years until it falls to a force."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...common.errors import InputError
from ...models import strand
from ..model.definition import Model
from ..model.extrapolation import beyond_tests, describe_extrapolation
from ..model.specimens import first_few
from ..posterior import layout
from ..posterior.draws import Draws, blocks
from .predictive import NEW_GROUP, STATISTICS, Predictive, summarised

Numbers = float | Sequence[float] | np.ndarray

YIELD_RATIO = 0.9
"""The yield force of low-relaxation strand, as a share of MUTS (ASTM A416)."""
SEARCH_YEARS = 1000.0
_STEPS = 150
_MAX_CASES, _MAX_TIMES, _MAX_FORCES = 200, 10_000, 20
_FIRST_DAY = 1 / 365

# Defaults, then the least and the greatest value. The defaults are the conditions of Gardoni et
# al. (2009), Fig. 7, and of Pillai et al. (2014), Fig. 6.
CONDITIONS = {
    "chloride_pct": ((0.006, 0.018, 0.18, 1.8), 0, strand.SATURATED_CHLORIDE_PCT),
    "wet_fraction": (strand.LAB_WET_FRACTION, 0, 1),
    "rh_pct": (70.0, 0, 100),
    "temperature_C": ((70 - 32) / 1.8, -60, 80),
    "grout_chloride_pct": ((0.014, 0.092, 0.782), 0, strand.SATURATED_CHLORIDE_PCT),
}


def numbers(name: str, given: Numbers, low: float, high: float, most: int) -> np.ndarray:
    """An argument as an array, or an InputError."""
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not (0 < len(values) <= most and ((values >= low) & (values <= high)).all()):
        count = "one number" if most == 1 else f"up to {most:,} numbers"
        raise InputError(f"{name}: give {count} from {low:g} to {high:g}.")
    return values


def usual_horizon(model: Model) -> float:
    """In years. The linear models reach zero within a few."""
    return 6.0 if model.name in strand.LINEAR_MODELS else 75.0


def _cases(model: Model, given: Mapping[str, Numbers | None]) -> dict[str, np.ndarray]:
    """Every combination of the conditions."""
    needed = [name for name in CONDITIONS if name in model.inputs]
    for name, values in given.items():
        if values is not None and name not in needed:
            takes = f"It takes {', '.join(needed)}." if needed else "Leave it out."
            raise InputError(f"Model {model.name} does not depend on {name}. {takes}")
    levels = []
    for name in needed:
        default, low, high = CONDITIONS[name]
        values = given.get(name)
        levels.append(numbers(name, default if values is None else values, low, high, _MAX_CASES))
    if np.prod([len(values) for values in levels]) > _MAX_CASES:
        raise InputError(f"These conditions make more than {_MAX_CASES} cases. Give fewer.")
    return dict(zip(needed, np.array(list(itertools.product(*levels))).T, strict=True))


@dataclass(frozen=True)
class _Case:
    """Simulated strands in one set of conditions."""

    predictive: Predictive
    conditions: Mapping[str, Any]
    label: np.ndarray | None

    def ratio(self, years: Any, error: Any) -> np.ndarray:
        """Capacity / MUTS for each draw and ε, at `years`; ε = 0 gives the mean curve."""
        mean, scale = self.predictive.at({**self.conditions, "exposure_years": years}, self.label)
        return self.predictive.draws.to_response(mean + scale * error, 1.0)

    def curves(self, time: np.ndarray, levels: list[float]) -> np.ndarray:
        """Mean, median, the credible band and the predictive band, each over time."""
        parts, error = [], self.predictive.error
        for part in blocks(len(time), len(error)):
            ratios = self.ratio(time[part], np.stack([0 * error, error]))
            curve, strands = np.sort(ratios, axis=1)  # which makes the quantiles quick
            parts.append(summarised(curve, strands, levels))
        return np.hstack(parts)

    def years_to(self, ratios: np.ndarray, error: Any) -> np.ndarray:
        """When each draw's curve falls to each ratio: draws × ratios, and inf if it does not.

        Every bundled curve is monotone in time, so bisection finds it.
        """
        shape = (len(self.predictive.draws), len(ratios))
        low, high = np.full(shape, _FIRST_DAY), np.full(shape, SEARCH_YEARS)
        at_once, ever = (self.ratio(years, error) <= ratios for years in (low, high))
        for _ in range(26):
            middle = (low + high) / 2
            fallen = self.ratio(middle, error) <= ratios
            low, high = np.where(fallen, low, middle), np.where(fallen, middle, high)
        return np.where(at_once, 0.0, np.where(ever, high, np.inf))

    def year_quantiles(self, ratios: np.ndarray, levels: list[float]) -> np.ndarray:
        """Those years for the mean curve at each level, then for the weakest single strands."""
        mean, single = self.years_to(ratios, 0.0), self.years_to(ratios, self.predictive.error)
        weakest = np.quantile(single, levels[0], axis=0, method="inverted_cdf")
        return np.array([*np.quantile(mean, levels, axis=0, method="inverted_cdf"), weakest])


def _beyond(tree: xr.DataTree, cases: Mapping[str, np.ndarray], years: np.ndarray) -> np.ndarray:
    """Cases × years."""
    x = {name: values[:, None] for name, values in cases.items()} | {"exposure_years": years}
    shape = np.broadcast_shapes((1, 1), *(values.shape for values in x.values()))
    flags = [
        np.broadcast_to(flag, shape) for flag in beyond_tests(tree, x, from_age_0=True).values()
    ]
    if not flags:  # no tested range is known, and only model1 needs none
        return np.broadcast_to((years > 0) & (tree.attrs["model"] != "model1"), shape)
    return np.any(flags, axis=0)


def _label(draws: Draws, group: str | None) -> tuple[np.ndarray | None, list[str]]:
    """The group to predict for, and what to say of it."""
    column = draws.model.group
    if not column:
        if group is not None:
            raise InputError("This fit has no groups. Leave out --group.")
        return None, []
    if group is not None and str(group) in draws.groups:
        return np.array([str(group)], dtype=object), [f"For {column} {group}."]
    note = f"For a new {column}, so both bands include the spread between the groups."
    if group is not None:
        note += f" The fit has not seen {group!r}, only {first_few(draws.groups)}."
    return np.array([NEW_GROUP], dtype=object), [note]


def against_time(
    tree: xr.DataTree,
    conditions: Mapping[str, Numbers | None],
    muts: float,
    levels: list[float],
    seed: int = 0,
    years: Numbers | None = None,
    force_kN: Numbers | None = None,
    group: str | None = None,
    find_years: bool = True,
) -> tuple[xr.Dataset, list[str]]:
    """The variables that `predict` describes, and notes on them. A plot need not `find_years`."""
    draws = layout.draws_of(tree)
    cases = _cases(draws.model, conditions)
    horizon = usual_horizon(draws.model)
    time = numbers("years", horizon if years is None else years, 0, SEARCH_YEARS, _MAX_TIMES)
    if years is None or np.ndim(years) == 0:
        time = np.arange(_STEPS + 1) * time[0] / _STEPS
    time = np.unique(time)
    forces = {"MUTS": muts, "yield": YIELD_RATIO * muts}
    if force_kN is not None:
        forces |= {f"{f:g} kN": f for f in numbers("force_kN", force_kN, 0, 10_000, _MAX_FORCES)}

    ratios, (label, notes) = np.array(list(forces.values())) / muts, _label(draws, group)
    predictive = Predictive(tree, label, seed)
    each = [
        _Case(predictive, {name: values[i] for name, values in cases.items()}, label)
        for i in range(max(map(len, cases.values()), default=1))
    ]
    result = xr.Dataset()
    curves = [muts * case.curves(time, levels) for case in each]
    for name, values in zip(STATISTICS, np.swapaxes(curves, 0, 1), strict=True):
        result[name] = (("case", "time"), values, {"units": "kN"})
    result["extrapolated"] = (("case", "time"), _beyond(tree, cases, time))
    if find_years:
        names = ("years_low", "years_median", "years_high", "years_weakest")
        times = [case.year_quantiles(ratios, levels) for case in each]
        for name, values in zip(names, np.swapaxes(times, 0, 1), strict=True):
            result[name] = (("case", "threshold"), values)
        reached = np.minimum(result["years_median"].values, SEARCH_YEARS)
        result["years_extrapolated"] = (("case", "threshold"), _beyond(tree, cases, reached))
    coords = {name: ("case", values) for name, values in cases.items()}
    coords["force_kN"] = ("threshold", np.array(list(forces.values())))
    result = result.assign_coords(coords | {"time": time, "threshold": list(forces)})
    x = {name: values[:, None] for name, values in cases.items()} | {"exposure_years": time}
    notes += predictive.floor_notes(x)
    return result, notes + describe_extrapolation(tree, x, from_age_0=True)
