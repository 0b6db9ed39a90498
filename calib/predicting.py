"""`predict`: capacity against time, and the years until it falls to a force."""

import itertools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from ..datasets import files, outputs
from ..datasets.errors import InputError
from ..models import strand
from .fitting import require_seed
from .model import wording
from .model.extrapolation import beyond_tests, describe_extrapolation
from .posterior import layout
from .posterior.draws import Draws
from .posterior.storage import PosteriorLike, load, name_of, warn_if_untrusted

Numbers = float | Sequence[float] | np.ndarray

YIELD_RATIO = 0.9
"""The yield force of low-relaxation strand, as a share of MUTS (ASTM A416)."""
SEARCH_YEARS = 1000.0
_STEPS = 150
_STRANDS = 8000
_MAX_CASES, _MAX_TIMES, _MAX_FORCES = 200, 10_000, 20
_FIRST_DAY = 1 / 365

# Defaults, then the least and the greatest value. The defaults are the conditions of Gardoni et
# al. (2009), Fig. 7, and of Pillai et al. (2014), Fig. 6.
_CONDITIONS = {
    "chloride_pct": ((0.006, 0.018, 0.18, 1.8), 0, strand.SATURATED_CHLORIDE_PCT),
    "wet_fraction": (strand.LAB_WET_FRACTION, 0, 1),
    "rh_pct": (70.0, 0, 100),
    "temperature_C": ((70 - 32) / 1.8, -60, 80),
    "grout_chloride_pct": ((0.014, 0.092, 0.782), 0, strand.SATURATED_CHLORIDE_PCT),
}


def _numbers(name: str, given: Numbers, low: float, high: float, most: int) -> np.ndarray:
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not (0 < len(values) <= most and ((values >= low) & (values <= high)).all()):
        count = "one number" if most == 1 else f"up to {most:,} numbers"
        raise InputError(f"{name}: give {count} from {low:g} to {high:g}.")
    return values


def _cases(model: strand.StrandModel, given: Mapping[str, Numbers | None]) -> dict[str, np.ndarray]:
    """Every combination of the conditions."""
    needed = [name for name in _CONDITIONS if name in model.columns]
    for name, values in given.items():
        if values is not None and name not in needed:
            takes = f"It takes {', '.join(needed)}." if needed else "Leave it out."
            raise InputError(f"Model {model.name} does not depend on {name}. {takes}")
    levels = []
    for name in needed:
        default, low, high = _CONDITIONS[name]
        values = given[name]
        levels.append(_numbers(name, default if values is None else values, low, high, _MAX_CASES))
    if np.prod([len(values) for values in levels]) > _MAX_CASES:
        raise InputError(f"These conditions make more than {_MAX_CASES} cases. Give fewer.")
    return dict(zip(needed, np.array(list(itertools.product(*levels))).T, strict=True))


def _ratio(draws: Draws, case: Mapping[str, Any], years: Any, error: Any) -> np.ndarray:
    """Capacity / MUTS for each draw and ε (columns), at `years`; ε = 0 gives the mean curve."""
    model, sigma = draws.model, draws.column("sigma")
    mean = model.mean(draws.theta, {**case, "exposure_years": years})
    ratio = draws.to_response(mean + sigma * error, 1.0)
    if model.bracketed:
        ratio = np.where(mean > 0, ratio, 0.0)  # nothing is left of the strand to scatter
    return ratio


def _curves(
    draws: Draws, case: Mapping[str, Any], time: np.ndarray, error: np.ndarray, levels: list[float]
) -> np.ndarray:
    """Mean, median, the credible band and the predictive band, each over time."""
    columns = []
    for years in time:
        if years == 0 and draws.model.name == "model2":  # it has no value there: as received
            new = strand.MODELS["model1"]
            band = np.exp(new.theta[0] + new.sigma * special.ndtri(levels[::2]))
            columns.append([*[strand.AS_RECEIVED_MEAN] * 4, *band])
            continue
        curve, strands = (_ratio(draws, case, years, e) for e in (0.0, error))
        low, middle, high = np.quantile(curve, levels)
        columns.append([curve.mean(), middle, low, high, *np.quantile(strands, levels[::2])])
    return np.array(columns).T


def _years_to(draws: Draws, case: Mapping[str, Any], ratios: np.ndarray, error: Any) -> np.ndarray:
    """When each draw's curve falls to each ratio: draws × ratios, and inf if it does not.

    Every bundled curve is monotone in time, so bisection finds it.
    """
    shape = (len(draws), len(ratios))
    low, high = np.full(shape, _FIRST_DAY), np.full(shape, SEARCH_YEARS)
    at_once, ever = (_ratio(draws, case, years, error) <= ratios for years in (low, high))
    for _ in range(32):
        middle = (low + high) / 2
        fallen = _ratio(draws, case, middle, error) <= ratios
        low, high = np.where(fallen, low, middle), np.where(fallen, middle, high)
    return np.where(at_once, 0.0, np.where(ever, high, np.inf))


def _strands(draws: Draws, seed: int) -> tuple[Draws, np.ndarray]:
    """Draws for simulated strands, each with its ε, stratified and the same at every time."""
    repeats = -(-_STRANDS // len(draws))
    chosen = draws[np.tile(np.arange(len(draws)), repeats)]
    shares = (np.random.default_rng(seed).permutation(len(chosen)) + 0.5) / len(chosen)
    return chosen, chosen.error_quantile(shares[:, None])


def _beyond(tree: xr.DataTree, cases: Mapping[str, np.ndarray], years: np.ndarray) -> np.ndarray:
    """Cases × years."""
    x = {name: values[:, None] for name, values in cases.items()} | {"exposure_years": years}
    shape = np.broadcast_shapes((1, 1), *(values.shape for values in x.values()))
    flags = [np.broadcast_to(flag, shape) for flag in beyond_tests(tree, x).values()]
    if not flags:  # no tested range is known, and only model1 needs none
        return np.broadcast_to((years > 0) & (tree.attrs["model"] != "model1"), shape)
    return np.any(flags, axis=0)


def _write(result: xr.Dataset, out: files.PathLike) -> None:
    curves = result.drop_dims("threshold").to_dataframe(["case", "time"]).reset_index()
    curves = curves.drop(columns="case").rename(columns={"time": "years"})
    files.write_csv(out, curves.assign(**wording.marks(result.attrs)))


def predict(
    posterior: PosteriorLike,
    *,
    years: Numbers | None = None,
    chloride_pct: Numbers | None = None,
    wet_fraction: Numbers | None = None,
    rh_pct: Numbers | None = None,
    temperature_C: Numbers | None = None,
    grout_chloride_pct: Numbers | None = None,
    force_kN: Numbers | None = None,
    muts_kN: float = strand.MUTS_KN,
    level: float = 0.9,
    seed: int = 0,
    out: files.PathLike | None = None,
    force: bool = False,
) -> xr.Dataset:
    """A strand's capacity against time, for each combination (`case`) of the conditions.

    `years` is a horizon, or a list of times. Over `case` and `time` the result has, in kN: `mean`
    and `median` of the mean curve; its band, `credible_low` and `credible_high`; the band of single
    strands, `predictive_low` and `predictive_high`; and `extrapolated`.

    Over `case` and `threshold` (MUTS, yield and each `force_kN`) it has the years until the mean
    curve falls to it: `years_median`, `years_low`, `years_high` and `years_extrapolated`; and
    `years_weakest`, when the predictive band's lower edge does. inf means not within 1,000 years.
    `out` is a CSV file for the curves.
    """
    require_seed(seed)
    tree = load(posterior)
    draws = layout.draws_of(tree)
    model = draws.model
    if model.bundled is None:
        raise InputError(
            f"{name_of(posterior)}: `predict` takes the bundled strand models. For a model of "
            "your own, score a table with `check`, or `export` its draws."
        )
    if out is not None and Path(out).suffix.lower() != ".csv":
        raise InputError(f"{out}: the curves are written as CSV. Give a name that ends in .csv.")
    outputs.require_file(out, outputs.PREDICTION, force)
    given = (chloride_pct, wet_fraction, rh_pct, temperature_C, grout_chloride_pct)
    cases = _cases(model.bundled, dict(zip(_CONDITIONS, given, strict=True)))
    horizon = 6.0 if model.name in strand.LINEAR_MODELS else 75.0
    time = _numbers("years", horizon if years is None else years, 0, SEARCH_YEARS, _MAX_TIMES)
    if years is None or np.ndim(years) == 0:
        time = np.arange(_STEPS + 1) * time[0] / _STEPS
    time = np.unique(time)
    muts = _numbers("muts_kN", muts_kN, 1, 10_000, 1)[0]
    tail = (1 - _numbers("level", level, 0.01, 0.999, 1)[0]) / 2
    forces = {"MUTS": muts, "yield": YIELD_RATIO * muts}
    if force_kN is not None:
        forces |= {f"{f:g} kN": f for f in _numbers("force_kN", force_kN, 0, 10_000, _MAX_FORCES)}

    levels, ratios = [tail, 0.5, 1 - tail], np.array(list(forces.values())) / muts
    strands, error = _strands(draws, seed)
    curves, times = [], []
    for i in range(max(map(len, cases.values()), default=1)):
        case = {name: values[i] for name, values in cases.items()}
        curves.append(muts * _curves(strands, case, time, error, levels))
        mean, single = _years_to(draws, case, ratios, 0.0), _years_to(strands, case, ratios, error)
        weakest = np.quantile(single, tail, axis=0, method="inverted_cdf")
        times.append([*np.quantile(mean, levels, axis=0, method="inverted_cdf"), weakest])

    names = ("mean", "median", "credible_low", "credible_high", "predictive_low", "predictive_high")
    result = xr.Dataset()
    for name, values in zip(names, np.swapaxes(curves, 0, 1), strict=True):
        result[name] = (("case", "time"), values, {"units": "kN"})
    result["extrapolated"] = (("case", "time"), _beyond(tree, cases, time))
    names = ("years_low", "years_median", "years_high", "years_weakest")
    for name, values in zip(names, np.swapaxes(times, 0, 1), strict=True):
        result[name] = (("case", "threshold"), values)
    reached = np.minimum(result["years_median"].values, SEARCH_YEARS)
    result["years_extrapolated"] = (("case", "threshold"), _beyond(tree, cases, reached))
    coords = {name: ("case", values) for name, values in cases.items()}
    coords["force_kN"] = ("threshold", np.array(list(forces.values())))
    result = result.assign_coords(coords | {"time": time, "threshold": list(forces)})
    x = {name: values[:, None] for name, values in cases.items()} | {"exposure_years": time}
    notes = [*describe_extrapolation(tree, x), *wording.caveats(tree.attrs)]
    kept = ("model", "error", "synthetic", "point_values", "trusted", "diagnosis", "tested_ranges")
    result.attrs = {key: tree.attrs[key] for key in kept}
    result.attrs |= {"level": level, "muts_kN": muts, "seed": seed, "notes": json.dumps(notes)}
    if out is not None:
        _write(result, out)
    warn_if_untrusted(tree, name_of(posterior))
    return result
