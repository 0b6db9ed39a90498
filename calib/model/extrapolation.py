"""Whether, and how far, a prediction goes beyond the tests behind a posterior."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...models import strand
from .definition import Model
from .kinds import X

_WORDS = {
    "exposure_years": ("Exposure time", " years"),
    "wet_years": ("Time spent wet", " years"),
    "chloride_pct": ("Chloride in the water", "%"),
    "rh_pct": ("Relative humidity", "%"),
    "temperature_C": ("Temperature", " °C"),
    "grout_chloride_pct": ("Chloride in the grout", "%"),
}
_TIMES = ("exposure_years", "wet_years")
_ROUNDING = 1e-6
_FIXED_AGEING = (
    f"Model 2's time exponent is fixed at {strand.ATMOSPHERIC_TIME_EXPONENT:g}, not fitted, so its "
    "band does not widen with time and understates the uncertainty beyond the tests."
)
LOG_CHLORIDE_MODELS = (*strand.LINEAR_MODELS, "model4")
"""Those that take the chloride's logarithm."""
CHLORIDE_FLOOR_PCT = 0.006
"""The cleanest water in the tests of Gardoni et al. (2009)."""


def tested_ranges(
    model: Model, x: X, earlier: Mapping[str, list[float]] | None = None
) -> dict[str, list[float]]:
    """The least and greatest value of each predictor, in these specimens and `earlier` ones."""
    ranges = dict(earlier or {})
    numeric = {name: x[name] for name in model.inputs if name not in model.text_columns}
    for name, values in model.kind.tested_quantities(numeric).items():
        if len(known := np.concatenate([values, ranges.get(name, [])])):
            ranges[name] = [float(known.min()), float(known.max())]
    return ranges


def chloride_floor(posterior: xr.DataTree) -> float:
    """The least chloride in the water, in per cent, at which to predict: cleaner counts as this.

    Models that take its logarithm have a loss that changes sign near 0.0002%. The floor is 0.006%,
    or the lowest real level of the exposed specimens if that is less.
    """
    lowest, _ = json.loads(posterior.attrs["tested_ranges"]).get("chloride_pct", (0, 0))
    real = lowest > strand.AS_RECEIVED_CHLORIDE_PCT
    return min(float(lowest), CHLORIDE_FLOOR_PCT) if real else CHLORIDE_FLOOR_PCT


def _outside(
    posterior: xr.DataTree, x: Mapping[str, Any], from_age_0: bool
) -> dict[str, tuple[np.ndarray, np.ndarray, float, float]]:
    """For each tested quantity: its values, which of them are outside, and the range."""
    bundled = posterior.attrs["model"] in strand.MODELS
    quantities = {name: np.asarray(values) for name, values in x.items()}
    if bundled and "exposure_years" in x and "wet_fraction" in x:
        quantities["wet_years"] = strand.wet_years(quantities)
    # At age 0 a strand is as received, whatever surrounds it.
    exposed = np.asarray(quantities.get("exposure_years", 1) if bundled else 1) != 0
    found = {}
    for name, (low, high) in json.loads(posterior.attrs["tested_ranges"]).items():
        if name in quantities:
            always = from_age_0 and name in _TIMES and posterior.attrs["model"] != "model2"
            values = np.asarray(quantities[name], float)
            values, counts = np.broadcast_arrays(values, exposed | always)
            least, most = low - _ROUNDING * abs(low), high + _ROUNDING * abs(high)
            inside = (values >= least) & (values <= most)
            found[name] = (values, counts & ~inside, low, high)
    return found


def beyond_tests(
    posterior: xr.DataTree, x: Mapping[str, Any], from_age_0: bool = False
) -> dict[str, np.ndarray]:
    """For each tested quantity that `x` gives, where `x` lies outside the tested range.

    `from_age_0`: this posterior also gives the as-received strand, as it does not in a girder.
    """
    return {name: found[1] for name, found in _outside(posterior, x, from_age_0).items()}


def describe_extrapolation(
    posterior: xr.DataTree, x: Mapping[str, Any], from_age_0: bool = False
) -> list[str]:
    """A sentence for each way in which `x` goes beyond the tests."""
    model = posterior.attrs["model"]
    if model == "model2" and not json.loads(posterior.attrs["tested_ranges"]):
        unknown = "The paper gives no tested range for model2, so any use of it may extrapolate."
        return [f"{unknown} {_FIXED_AGEING}"]
    sentences = {}
    for name, (values, outside, low, high) in _outside(posterior, x, from_age_0).items():
        if not outside.any():
            continue
        label, unit = _WORDS.get(name, (name, ""))
        least, most = values[outside].min(), values[outside].max()
        ways = []
        if most > high:
            times = f" ({most / high:.3g} times the longest)" if name in _TIMES and high else ""
            ways.append(f"reaches {most:.3g}{unit}{times}")
        if least < low:
            ways.append(f"falls to {least:.3g}{unit}")
        sentences[name] = (
            f"{label} {' and '.join(ways) or 'is unknown'}; the tests behind {model} cover "
            f"{low:.3g} to {high:.3g}{unit}."
        )
    if model == "model2" and "exposure_years" in sentences:
        sentences["exposure_years"] += f" {_FIXED_AGEING}"
    if "wet_years" in sentences:  # it is the time that a wet-dry model depends on
        sentences.pop("exposure_years", None)
    return list(sentences.values())
