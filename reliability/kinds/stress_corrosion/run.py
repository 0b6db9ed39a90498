"""Assess a stress-corrosion study."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ....models import fracture
from ...results.curves import curve_dataset, year_interval
from ...results.labels import labelled
from ...results.outcome import Outcome
from ...results.wording import curve_findings
from ...solvers.draws import over_draws
from ...solvers.driver import Driver
from ...solvers.sequence import SEARCHES, Curve, estimator_notices, unsolved
from ...solvers.variables import Values, Variables, take
from ...studies import corrosion
from ...studies.context import Context
from . import life
from .notices import study_notices
from .study import Study

_LIVES = 100_000
_WIRES = 10_000
_PROBABILITIES = np.arange(1, 100) / 100
_AGES = 201
_INTENSITY = "MPa m^0.5"


def _population(variables: Variables, seed: int) -> Values:
    """Wires from the predictive distribution: each takes its own posterior draw."""
    u = np.random.default_rng([seed, 1]).standard_normal((_LIVES, len(variables.random)))
    return variables.in_draw(np.arange(_LIVES) % variables.draws).at(u)


def _quantiles(values: Any, levels: Any) -> np.ndarray:
    return np.quantile(np.atleast_1d(values), levels, method="inverted_cdf")


def _intensity(means: Values, wires: Values, time: np.ndarray) -> xr.Dataset:
    """K_I and its parts against age."""
    age, levels = np.unique(np.linspace(time[0], time[-1], _AGES)), [0.05, 0.5, 0.95]
    some = take(wires, np.arange(_WIRES))
    spread = np.array([_quantiles(life.intensity(some, year), levels) for year in age])
    depth = corrosion.pit_depth(means, age)
    pit = (depth, means["wire.diameter_mm"], means["wire.pit_shape_ratio"])
    arc, geometry = fracture.arc_length(*pit), fracture.geometry_function(*pit)
    threshold = _quantiles(wires["wire.threshold_MPa_sqrt_m"], levels)
    return labelled(
        {
            "pit_depth": ("age", depth, "pit depth at the mean inputs", "mm"),
            "arc_length": ("age", arc, "arc s at the mean inputs", "mm"),
            "geometry_function": ("age", geometry, "F_I at the mean inputs"),
            "intensity": ("age", life.intensity(means, age), "K_I at the mean inputs", _INTENSITY),
            "intensity_quantiles": (("age", "quantile"), spread, "quantiles of K_I", _INTENSITY),
            "threshold": ((), means["wire.threshold_MPa_sqrt_m"], "mean K_ISCC", _INTENSITY),
            "threshold_quantiles": ("quantile", threshold, "quantiles of K_ISCC", _INTENSITY),
        },
        age=(age, "age in years"),
        quantile=(levels, "share of wires below"),
    )


def _service_life(variables: Variables, wires: Values, level: float) -> xr.Dataset:
    """The distribution of the life, as its quantiles. inf means never."""
    start, growth = corrosion.initiation(wires), life.propagation(wires)
    p, lives = _PROBABILITIES, start + growth
    margin = np.sqrt(p * (1 - p) / _LIVES)
    with np.errstate(invalid="ignore"):
        error = (_quantiles(lives, p + margin) - _quantiles(lives, p - margin)) / 2
    mean_start = corrosion.initiation(variables.means)
    mean_growth = life.propagation(variables.means)
    found = {
        "life": ("probability", _quantiles(lives, p), "service life t_i + t_p in years"),
        "life_se": ("probability", error, "standard error of the service life from sampling"),
        "initiation": ("probability", _quantiles(start, p), "initiation time t_i in years"),
        "propagation": ("probability", _quantiles(growth, p), "propagation time t_p in years"),
        "never": ((), np.isinf(lives).mean(), "share of wires that never corrode"),
        "initiation_at_means": ((), mean_start, "t_i in years at the mean inputs"),
        "propagation_at_means": ((), mean_growth, "t_p in years at the mean inputs"),
        "life_at_means": ((), mean_start + mean_growth, "life in years at the mean inputs"),
    }
    if variables.draws > 1:
        x = variables.in_draw(np.arange(variables.draws)).means
        ends = year_interval(np.atleast_1d(corrosion.initiation(x) + life.propagation(x)), level)
        for name, end in zip(("lower", "upper"), ends, strict=True):
            found[f"life_at_means_{name}"] = ((), end, f"{name} end of its credible interval")
    return labelled(found, probability=(p, "share of wires with a shorter time"))


def _years(value: Any) -> str:
    return "unlimited" if np.isinf(value) else f"{float(value):.1f} years"


def _life_sentences(lives: xr.Dataset, level: float) -> list[str]:
    low, median, high = lives["life"].sel(probability=[0.05, 0.5, 0.95]).values
    interval = ""
    if "life_at_means_lower" in lives:
        first, last = (_years(lives[f"life_at_means_{end}"]) for end in ("lower", "upper"))
        interval = f" ({100 * level:g}% credible interval: {first} to {last})"
    at_means = "At the mean inputs the wire does not corrode."
    if np.isfinite(lives["life_at_means"]):
        at_means = (
            f"At the mean inputs, corrosion starts after {_years(lives['initiation_at_means'])} "
            f"and the wire cracks {_years(lives['propagation_at_means'])} later: a service life "
            f"of {_years(lives['life_at_means'])}{interval}."
        )
    return [
        f"The median service life is {_years(median)}; its 5% and 95% quantiles are "
        f"{_years(low)} and {_years(high)}.",
        at_means,
    ]


def run(study: Study, context: Context) -> Outcome:
    """Pf(t) of one wire against K_ISCC, K_I(t), and the distribution of its service life."""
    analysis, seed = study.analysis, context.seed
    variables = Variables.of(study, context, analysis.draws)
    time = analysis.time
    ages = life.with_ages_between(time) if analysis.method == "importance" else time
    driver = Driver(
        partial(life.ServiceLife, time=ages), variables, analysis.method, analysis.samples, seed
    )
    result = over_draws(
        lambda draw: Curve(*np.array(driver.curve(draw))[:, np.searchsorted(ages, time)]),
        variables,
        context.progress,
        "Solving posterior draws",
    )
    data, wires = curve_dataset(analysis, result), _population(variables, seed)
    lives = _service_life(variables, wires, analysis.credible_level)
    outcome = Outcome(
        data.assign_attrs(method=analysis.method),
        [*curve_findings(data), *_life_sentences(lives, analysis.credible_level)],
        [*driver.notices(), *study_notices(study, variables)],
        {"intensity": _intensity(variables.means, wires, time), "service_life": lives},
    )
    if analysis.method in SEARCHES and variables.random:
        alpha = driver.search.points.alpha[0, :, 0]
        outcome.groups["cosines"] = labelled(
            {"alpha": (("time", "variable"), alpha, "direction cosine; positive for a load")},
            time=(analysis.time, "age in years"),
            variable=(variables.random, "key of the study"),
        )
    if variables.random:
        outcome.notices.extend(estimator_notices(result.curve, analysis.method))
    else:
        outcome.note("No input has a distribution, so the wire's life is certain in each draw.")
    outcome.notices.extend(unsolved("β", time, result.curve.beta, 'Try method = "importance".'))
    return outcome
