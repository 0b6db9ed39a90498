"""Put posteriors into the roles of a study, and say where they are stretched."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .....calib.model import coordinates
from .....calib.model.extrapolation import beyond_tests, describe_extrapolation
from .....datasets.errors import InputError
from .....models import strand
from ....studies.context import Context, draw_count
from ....studies.posteriors import Source
from ..study import Study
from ..tables import Counts
from .laws import AS_RECEIVED, ROLES, Fitted, Schedule, probability_draws

# The models that take a role when given with `--posterior`. A study may put a linear one anywhere.
_NATURAL = (("model1",), ("model2",), ("model3", "NV"), ("model4", "BV", "IV", "OV", "PV", "AV"))


def sources_for(study: Study, context: Context) -> list[Source]:
    """The posterior in each role. That of a role which no tendon needs is not counted as used."""
    found, in_use = [], roles_in_use(study)
    for role, (key, natural) in enumerate(zip(ROLES, _NATURAL, strict=True)):
        name = getattr(study.models, key)
        named = context.sources[name]

        def stands_in(other: Source, models: tuple[str, ...] = (*natural, named.model)) -> bool:
            return other.model in models

        needed = role in in_use
        source = context.posterior(name, stands_in) if needed else named
        if source.model not in (*natural, *strand.LINEAR_MODELS):
            raise InputError(
                f"models.{key}: {source.name} is a fit of {source.model}, which does not describe "
                f"this role. Give {natural[0]} or a linear model."
            )
        if not needed:
            context.spare += filter(stands_in, context.overrides)
        elif source.model in strand.LINEAR_MODELS and role != AS_RECEIVED:
            for column in ("solution_chloride_pct", "wet_months_per_year"):
                if getattr(study.exposure, column) is None:
                    raise InputError(f"exposure.{column}: missing, and models.{key} needs it.")
        found.append(source)
    return found


def roles_in_use(study: Study) -> set[int]:
    """The roles that some tendon may follow."""
    acting = (
        Schedule(study, (), *np.zeros((2, 1))).exposures(t, np.zeros(1)) for t in study.present
    )
    return {AS_RECEIVED, *(role for exposures in acting for _, role, _ in exposures)}


def _central(source: Source) -> Fitted:
    """Mean parameters; for Models 2 to 4, whose θ lie along a curve, mean coordinates."""
    fitted = Fitted(strand.MODELS[source.model], source.parameters)
    means = {name: values.mean(keepdims=True) for name, values in source.parameters.items()}
    if identifiable := fitted.coordinates():
        centre = [values.mean(keepdims=True) for values in identifiable.values()]
        means |= zip(
            fitted.model.parameters, coordinates.to_theta(source.model, centre), strict=True
        )
    return Fitted(fitted.model, means)


def schedule_for(study: Study, sources: list[Source], central: bool = False) -> Schedule:
    """The schedule of all draws, or of central parameter values alone."""
    given = study.exposure.void_probability, study.exposure.damage_probability
    uncertain = any(isinstance(item, Counts) or (item and item.is_random) for item in given)
    draws = study.analysis.draws
    if not uncertain:
        draws = draw_count((sources[role] for role in roles_in_use(study)), draws)
    void, damage = (probability_draws(item, draws, stream) for stream, item in enumerate(given))
    if central:
        void, damage = void.mean(keepdims=True), damage.mean(keepdims=True)
    roles = tuple(
        _central(source) if central else Fitted(strand.MODELS[source.model], source.draws(draws))
        for source in sources
    )
    return Schedule(study, roles, void, damage)


def _exposures(schedule: Schedule, time: np.ndarray) -> Iterator[tuple[int, Mapping[str, Any]]]:
    for tendon in schedule.study.present:
        in_place = time < (np.inf if tendon.replaced_year is None else tendon.replaced_year)
        for _, role, x in schedule.exposures(tendon, time):
            x = x | {"exposure_years": x["exposure_years"] * in_place}
            columns = schedule.roles[role].model.columns
            yield role, {name: np.broadcast_to(x[name], time.shape) for name in columns}


def extrapolation(
    schedule: Schedule, sources: list[Source], time: np.ndarray
) -> tuple[xr.DataArray, list[str]]:
    """Which years go beyond the tests of any model, and sentences that say how far."""
    beyond, by_role = np.zeros(len(time), bool), {}
    for role, x in _exposures(schedule, time):
        by_role.setdefault(role, []).append(x)
        for outside in beyond_tests(sources[role].header, x).values():
            beyond |= outside
    sentences = [
        f"Extrapolation: {sentence}"
        for role, parts in sorted(by_role.items())
        for sentence in describe_extrapolation(
            sources[role].header,
            {name: np.concatenate([x[name] for x in parts]) for name in parts[0]},
        )
    ]
    attrs = {"long_name": "1 where a strand model is used beyond its tests"}
    return xr.DataArray(beyond.astype(np.int8), dims="time", attrs=attrs), sentences
