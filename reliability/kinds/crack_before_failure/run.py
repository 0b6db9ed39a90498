"""Assess each section of a crack-before-failure study, and label the result."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from ....common.notices import Notice, failure, note, warning
from ...results.curves import year_interval
from ...results.labels import variable
from ...results.outcome import Outcome
from ...solvers.draws import PosteriorCurve
from ...solvers.sequence import Curve, estimator_notices
from ...studies.context import Context, draw_count
from . import analysis, loads, wording
from .analysis import CONDITIONS, CRITERIA, Arrays, Location
from .corrosion import Corrosion, first_year, strand_posterior
from .inputs import Inputs, check_draws
from .labelling import LABELS, summarise
from .notices import overdue, study_notices
from .study import Study

Fields = dict[str, xr.Variable]
_EVENTS = {"beta": "failure", "beta_no_warning": "failure before cracking"}
_UNDEFINED = PosteriorCurve(Curve.unsampled(np.array([np.nan])), np.array([[np.nan]]), 0)
_YEARS_AT_ONCE = 200
_MAX_YEAR_SAMPLES = 32_768
_CAPACITIES = ("ultimate_moment", "design_moment", "residual_moment", "ultimate_mean")


def _probabilities(name: str, curve: Curve) -> Fields:
    """What goes with a solved β: its error, whether it is a bound, and Pf."""
    beta, error, bound = curve
    fields = {
        name: (beta, LABELS[name][1]),
        f"{name}_se": (error, f"sampling error of {name}; NaN for a bound, and for FORM"),
        f"{name}_bound": (bound.astype(np.int8), f"+1: {name} is at least this; -1: at most"),
        name.replace("beta", "pf"): (special.ndtr(-beta), f"probability of {_EVENTS[name]}"),
    }
    return {key: variable("condition", *field) for key, field in fields.items()}


def _assess_section(
    location: Location, study: Study, seed: int, level: float | None
) -> tuple[Arrays, Fields, list[Notice]]:
    """The arrays of one section, its variables, and what must be said of them."""
    arrays = analysis.analyse(location, study, seed)
    solved = analysis.solve_limit_states(location, arrays["tendon_share"], study, seed)
    notices = []
    if any(np.isnan(arrays[name]).any() for name in _CAPACITIES):
        text = (
            f"The {location.name} section has no equilibrium for some of its strengths: the "
            "concrete cannot hold the prestress. Check the sizes, the strands and the scatter."
        )
        notices.append(failure(text))
    curves = {}
    for name, cases in solved.items():
        for condition, (case, warnings) in zip(CONDITIONS, cases, strict=True):
            where = f"In {location.name}, against {_EVENTS[name]}"
            notices += [warning(f"{where}: {each.text}") for each in warnings]
            what = f"β against {_EVENTS[name]} of the {condition} {location.name} section"
            if case is None:
                notices.append(note(f"{what} is undefined: none of its inputs has any scatter."))
            elif np.isnan(case.beta_draws).any():
                notices.append(failure(f"{what} did not converge. Try another analysis.method."))
        known = [case or _UNDEFINED for case, _ in cases]
        arrays[name] = np.stack(np.broadcast_arrays(*(case.beta_draws.T for case in known)))
        curves[name] = Curve(*np.concatenate([case.curve for case in known], axis=1))
        notices += estimator_notices(curves[name], study.analysis.method)
    found: Fields = {}
    for name, label in LABELS.items():
        found |= summarise(name, label, arrays[name], level)
    for name, curve in curves.items():
        found |= _probabilities(name, curve)
    found["pf_no_warning_normal"] = variable(
        "condition",
        special.ndtr(-found["beta_no_warning_normal"].values),
        "probability of failure before cracking, for independent normal capacities",
    )
    return arrays, found, notices


def _quantile_error(years: np.ndarray, probability: float) -> float:
    """Half the distance between the order statistics one standard error to either side."""
    step = np.sqrt(probability * (1 - probability) / len(years))
    ends = np.clip([probability - step, probability + step], 0, 1)
    low, high = np.quantile(years, ends, method="nearest")
    return (high - low) / 2 if np.isfinite(high) else np.nan


def _crack_years(
    corrosion: Corrosion, location: Location, k_red: np.ndarray, study: Study, seed: int
) -> tuple[Fields, Fields]:
    """The year of the first crack for the root, and its distribution for the corrosion group."""
    time, level = study.analysis.time, study.analysis.credible_level
    years = first_year(corrosion.share, k_red, time[-1])
    year = np.quantile(years, 0.5, method="lower")
    samples = min(study.analysis.samples, _MAX_YEAR_SAMPLES)
    scattered = corrosion.scattered_years(location, samples, time[-1], seed)
    # A sample whose tendon no longer compresses the face has no k_RED, and gives no warning.
    scattered = np.sort(np.where(np.isnan(scattered), np.inf, scattered))
    fields: dict[str, tuple[Any, str]] = {
        "": (year, "age in years at which corrosion reaches k_red; inf: not within time"),
        "_extrapolated": (
            np.int8(corrosion.extrapolated(np.array([min(year, time[-1])]))[0]),
            "1 where crack_year lies beyond the tests behind the strand posterior",
        ),
    }
    if corrosion.draws > 1:
        for end, value in zip(("lower", "upper"), year_interval(years, level), strict=True):
            fields[f"_{end}"] = value, f"{end} end of the credible interval of crack_year"
    tails = ((1 - level) / 2, (1 + level) / 2)
    for end, value, tail in zip(
        ("early", "late"), year_interval(scattered, level), tails, strict=True
    ):
        fields[f"_{end}"] = value, f"{end} end of the interval of crack_year with all scatter"
        fields[f"_{end}_se"] = _quantile_error(scattered, tail), "sampling error of that end"
    cracked = np.searchsorted(scattered, time, side="right") / len(scattered)
    # Two more samples on each side, so that none or all cracked does not read as exact.
    padded = (cracked * len(scattered) + 2) / (len(scattered) + 4)
    error = np.sqrt(padded * (1 - padded) / len(scattered))
    return {f"crack_year{end}": variable((), *field) for end, field in fields.items()}, {
        "crack_probability": variable("time", cracked, "probability of a crack by this age"),
        "crack_probability_se": variable("time", error, "sampling error of crack_probability"),
    }


def _corrosion_curve(corrosion: Corrosion, study: Study) -> xr.Dataset:
    time, label = study.analysis.time, ("time", "share of the tendon that corrosion leaves")
    level = study.analysis.credible_level if corrosion.draws > 1 else None
    blocks = np.array_split(time.reshape(-1, 1, 1), 1 + len(time) // _YEARS_AT_ONCE)
    parts = [summarise("remaining_share", label, corrosion.share(years), level) for years in blocks]
    found = {name: xr.Variable.concat([part[name] for part in parts], "time") for name in parts[0]}
    found["extrapolated"] = variable(
        "time",
        corrosion.extrapolated(time).astype(np.int8),
        "1 where the exposure lies beyond the tests behind the strand posterior",
    )
    return xr.Dataset(
        found, {"time": variable("time", time, "age in years")}, {"model": corrosion.source.model}
    )


def _by_section(parts: list[Fields], study: Study) -> xr.Dataset:
    found = {name: xr.Variable.concat([p[name] for p in parts], "section") for name in parts[0]}
    coordinates = {
        "section": (list(study.sections), "sense of the bending"),
        "condition": (list(CONDITIONS), "intact, or with the tendon reduced to k_red"),
        "criterion": (
            list(CRITERIA),
            "design criterion: decompression, or one of two crack widths",
        ),
        "load_ratio": (study.analysis.load_ratios, "variable over total load"),
        "leading_load": (list(loads.LEADING), "the variable load that is at its yearly maximum"),
        "period": (list(loads.PERIODS_YEARS), "reference period in years"),
    }
    data = xr.Dataset(found)
    return data.assign_coords(
        {name: variable(name, *entry) for name, entry in coordinates.items() if name in data.dims}
    )


def run(study: Study, context: Context) -> Outcome:
    """Assess one case."""
    source, wanted = strand_posterior(study, context), study.analysis.draws
    inputs = Inputs.of(study, context, wanted)
    check_draws(study, inputs)
    level = study.analysis.credible_level if inputs.draws > 1 else None
    locations = [Location.of(study, name, inputs) for name in study.sections]
    corrosion = None
    if source:
        draws = inputs.draws if inputs.draws > 1 else draw_count([source], wanted)
        corrosion = Corrosion(source, source.draws(draws), inputs.table("exposure"))

    roots, curves, cracks, notices = [], [], [], []
    for done, location in enumerate(locations):
        context.progress("Assessing sections", done, len(locations))
        arrays, found, of_section = _assess_section(location, study, context.seed, level)
        notices += of_section
        curvature, moment = analysis.moment_curvature(location, arrays["tendon_share"])
        curves.append(
            {
                "curvature": variable(("condition", "point"), curvature, "curvature", "1/m"),
                "moment": variable(("condition", "point"), moment, "bending moment", "kN m"),
            }
        )
        if corrosion:
            years, crack = _crack_years(corrosion, location, arrays["k_red"], study, context.seed)
            found, cracks = found | years, [*cracks, crack]
        roots.append(found)
    context.progress("Assessing sections", len(locations), len(locations))

    data = _by_section(roots, study).assign_attrs(
        table_dims="condition section",
        credible_level=study.analysis.credible_level,
        current_year=study.analysis.now,
        target_betas=np.array(study.analysis.target_betas, float),
        method=study.analysis.method,
    )
    groups = {"moment_curvature": _by_section(curves, study)}
    notices[:0] = study_notices(study, inputs, locations, data)
    if corrosion:
        curve = _corrosion_curve(corrosion, study)
        groups["corrosion"] = curve.assign(_by_section(cracks, study))
        notices = [*overdue(study, data, curve), *notices, *corrosion.notices(study.analysis.time)]
    return Outcome(data, wording.sentences(data, groups.get("corrosion"), study), notices, groups)
