"""When corrosion has taken so much of the tendon that the frequent moment cracks the section."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....calib.model import extrapolation, variation
from ....common.errors import InputError
from ....common.notices import Notice, note, warning
from ....models import strand
from ...solvers.variables import Values
from ...studies.context import Context
from ...studies.posteriors import Source
from .analysis import Location
from .inputs import Inputs
from .study import Study

# For each column of a strand model: the key of [exposure], its divisor, and the column's limits.
_COLUMNS = {
    "chloride_pct": ("solution_chloride_pct", 1, 0, strand.SATURATED_CHLORIDE_PCT),
    "wet_fraction": ("wet_months_per_year", 12, 0, 1),
    "rh_pct": ("ambient_rh_pct", 1, 0, 100),
    "temperature_C": ("temperature_C", 1, -np.inf, np.inf),
    "grout_chloride_pct": ("grout_chloride_pct", 1, 0, strand.SATURATED_CHLORIDE_PCT),
}
_SCAN_STEPS = 100
_BISECTIONS = 24


def _corrodes(source: Source) -> bool:
    return source.model in strand.MODELS and not strand.MODELS[source.model].log_scale


def strand_posterior(study: Study, context: Context) -> Source | None:
    """The posterior that `[models]` names or `--posterior` gives, if any."""
    name = study.models.strand
    if name is None:
        tied = context.tied_sources(study)
        offered = [source for source in context.overrides if _corrodes(source)]
        if study.exposure is None:  # a posterior that serves a tie then has no other role
            offered = [source for source in offered if not any(source is t for t in tied)]
        if not offered and study.exposure is not None:
            raise InputError(
                "exposure: no strand posterior goes with it. Add [models] with "
                'strand = "published:model4" or a posterior file, or pass --posterior.'
            )
        if not offered:
            return None
        name = "models.strand"
        context = replace(context, sources={name: offered[0]})
    source = context.posterior(name, _corrodes)
    if not _corrodes(source):
        names = [model.name for model in strand.MODELS.values() if not model.log_scale]
        raise InputError(
            f"models.strand: {source.name} is a fit of {source.model}, which does not say how a "
            f"strand corrodes. Use a fit of one of {', '.join(names)}."
        )
    if foreign := set(source.definition.inputs) - set(source.definition.columns):
        raise InputError(
            f"models.strand: the scatter of {source.name} grows with {min(foreign)}, which its "
            "model does not read. Fit it with --scatter loss."
        )
    needed = [_COLUMNS[c][0] for c in strand.MODELS[source.model].columns if c in _COLUMNS]
    if missing := [key for key in needed if getattr(study.exposure, key, None) is None]:
        raise InputError(f"exposure: {source.model} needs {', '.join(missing)}. Add them there.")
    return source


def first_year(share: Callable[[Any], np.ndarray], limit: np.ndarray, last: float) -> np.ndarray:
    """When `share(year)` first falls to the limit: 0 from the start, inf not by the last year."""
    step, high = last / _SCAN_STEPS, np.array(np.inf)
    for year in np.linspace(0, last, _SCAN_STEPS + 1):
        high = np.where((share(year) <= limit) & (limit > 0), np.minimum(year, high), high)
        if not np.any(np.isinf(high) & (limit > 0)):
            break
    reached = np.isfinite(high)
    high = np.where(reached, high, last)
    low = np.maximum(high - step, 0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        past = share(middle) <= limit
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return np.where(np.isnan(limit), np.nan, np.where(reached, high, np.inf))


@dataclass(frozen=True)
class Corrosion:
    """A strand posterior in its exposure."""

    source: Source
    parameters: dict[str, np.ndarray]
    exposure: Inputs

    @property
    def draws(self) -> int:
        """The number of posterior draws."""
        return len(self.parameters["sigma"])

    @cached_property
    def _chloride_floor(self) -> float:
        return extrapolation.chloride_floor(self.source.header)

    def _columns(self, year: Any, exposure: Values) -> dict[str, Any]:
        x = {"exposure_years": np.maximum(year - np.maximum(exposure["start_year"], 0), 0)} | {
            column: np.clip(exposure[key] / divisor, low, high)
            for column, (key, divisor, low, high) in _COLUMNS.items()
            if column in strand.MODELS[self.source.model].columns
        }
        if "chloride_pct" in x:
            x["chloride_pct"] = np.maximum(x["chloride_pct"], self._chloride_floor)
        return x

    def _share(self, year: Any, exposure: Values, parameters: Values, error: Any = 0.0) -> Any:
        """`error` is the mean of the exposed strands' ε."""
        model, x = self.source.definition, self._columns(year, exposure)
        exposed = x["exposure_years"] > 0
        x["exposure_years"] = np.where(exposed, x["exposure_years"], 1.0)  # Model 2 has no t = 0
        theta = [parameters[name] for name in model.parameters]
        mean = model.mean(theta, x)
        z = variation.scatter_variable(model, theta, x, np.maximum(mean, 0))
        scale = model.kind.remaining_scale(mean, variation.row_sigma(parameters, 1.0, z))
        ratio = mean + scale * error
        lost = exposed * (1 - np.clip(ratio / strand.AS_RECEIVED_MEAN, 0, 1))
        return 1 - np.clip(exposure["exposed_share"], 0, 1) * lost

    def share(self, year: Any) -> np.ndarray:
        """The share of the tendon that is left, for each draw, with the strands at their mean."""
        return self._share(year, self.exposure.drawn, self.parameters)

    def scattered_years(
        self, location: Location, samples: int, last: float, seed: int
    ) -> np.ndarray:
        """Years of the first crack, with the section, the exposure and the strands all random."""
        rng = np.random.default_rng(seed)
        draws = max(self.draws, (location.variables | self.exposure).draws)
        frequent = location.design["frequent_kNm"]
        index = rng.integers(max(draws, len(frequent)), size=samples)

        def sampled(inputs: Inputs) -> Values:
            return inputs.in_draw(index).at(rng.standard_normal((samples, len(inputs.random))))

        beam = location.beam(sampled(location.variables))
        limit = beam.remaining_share(frequent[index % len(frequent)])
        exposure = sampled(self.exposure)
        parameters = {name: values[index % len(values)] for name, values in self.parameters.items()}
        count = max(
            round(location.variables.means["strands"] * self.exposure.means["exposed_share"]), 1
        )
        if "nu" in parameters:
            total = sum(rng.standard_t(parameters["nu"], samples) for _ in range(count))
        else:
            total = np.sqrt(count) * rng.standard_normal(samples)
        error = total / count
        return first_year(lambda year: self._share(year, exposure, parameters, error), limit, last)

    def extrapolated(self, years: np.ndarray) -> np.ndarray:
        """Which years lie beyond the tests behind the posterior. All do, if those are not known."""
        x = self._columns(years, self.exposure.means)
        if not json.loads(str(self.source.attrs["tested_ranges"])):
            return x["exposure_years"] > 0
        outside = extrapolation.beyond_tests(self.source.header, x)
        return np.any(np.broadcast_arrays(np.zeros(len(years), bool), *outside.values()), axis=0)

    def notices(self, years: np.ndarray) -> Iterator[Notice]:
        """Keys of `[exposure]` that are ignored or switch corrosion off, and the model's limits."""
        x, model = self.exposure.means, strand.MODELS[self.source.model]
        unused = [key for column, (key, *_) in _COLUMNS.items() if column not in model.columns]
        if ignored := [f"exposure.{key}" for key in unused if key in x]:
            yield warning(
                f"{model.name} ({model.description}) takes no account of {', '.join(ignored)}."
            )
        if "chloride_pct" in model.columns and x["solution_chloride_pct"] < self._chloride_floor:
            yield warning(
                f"exposure.solution_chloride_pct is taken as {self._chloride_floor:g}, the "
                "cleanest water tested. Cleaner water corrodes strands too."
            )
        dry = "wet_fraction" in model.columns and x["wet_months_per_year"] == 0
        if dry or x["exposed_share"] == 0 or x["start_year"] >= years[-1]:
            key = "wet_months_per_year" if dry else "start_year"
            key = key if x["exposed_share"] else "exposed_share"
            yield warning(
                f"With exposure.{key} = {x[key]:g}, nothing corrodes in the years assessed."
            )
        tested = extrapolation.describe_extrapolation(self.source.header, self._columns(years, x))
        yield from map(note, tested)
        yield note(
            "The year of the first crack takes a strand's loss of capacity as an equal loss of "
            "area and prestress. Pitted strands may keep their prestress until they break, and "
            "then the crack comes later, with less capacity left."
        )
