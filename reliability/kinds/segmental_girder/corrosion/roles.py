"""Put posteriors into the roles of a study, and say where they are extrapolated."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .....calib.model import coordinates
from .....calib.model.extrapolation import beyond_tests, chloride_floor, describe_extrapolation
from .....common.errors import InputError
from .....models import strand
from ....studies.context import Context
from ....studies.posteriors import Source
from ..study import Bridge
from . import own_models
from .fitted import Fitted
from .unknowns import (
    AS_RECEIVED,
    ATMOSPHERIC,
    NO_VOID,
    ROLES,
    STATES,
    Unknowns,
    exposures,
    lab_columns,
)

# The models that take a role when given with `--posterior`. A study may put a linear one, or a
# user's own, anywhere.
_NATURAL = (("model1",), ("model2",), ("model3", "NV"), ("model4", "BV", "IV", "OV", "PV", "AV"))

Posteriors = list[dict[Source, float]]
"""For each role, its rival posteriors with their prior probabilities."""


def _rivals_in(role: int, study: Bridge, context: Context) -> dict[Source, float]:
    """A `--posterior` takes the place of them all. Those that no tendon needs count as unused."""
    weights = study.models.rivals(ROLES[role])
    models = {*_NATURAL[role], *(context.sources[name].model for name in weights)}

    def stands_in(other: Source) -> bool:
        return other.model in models

    needed, found = role in roles_in_use(study), {}
    if not needed:
        context.spare += filter(stands_in, context.overrides)
    for name, weight in weights.items():
        source = context.posterior(name, stands_in) if needed else context.sources[name]
        found[source] = found.get(source, 0.0) + weight / sum(weights.values())
    return found


def posteriors_for(study: Bridge, context: Context) -> Posteriors:
    """The posteriors in each role."""
    context.require_one_place(study.models.rivals(role) for role in ROLES)
    posteriors = [_rivals_in(role, study, context) for role in range(len(ROLES))]
    for role, rivals in enumerate(posteriors):
        for source in rivals:
            _require_suitable(source, role, study)
    return posteriors


def _require_suitable(source: Source, role: int, study: Bridge) -> None:
    key, natural, model = ROLES[role], _NATURAL[role], source.definition
    if model.kind.published_name and source.model not in (*natural, *strand.LINEAR_MODELS):
        raise InputError(
            f"models.{key}: {source.name} is a fit of {source.model}, which does not "
            f"describe this role. Give {natural[0]} or a linear model."
        )
    objection = next(own_models.objections(source, role == AS_RECEIVED, role == ATMOSPHERIC), None)
    if not objection and role in roles_in_use(study) - {AS_RECEIVED}:
        for name in own_models.keys_read(model, role == ATMOSPHERIC):
            if getattr(study.exposure, name) is None:
                raise InputError(f"exposure.{name}: missing, and models.{key} needs it.")
        if not model.kind.monotone:
            objection = next(own_models.healing(*_means(source, role, study)), None)
    if objection:
        raise InputError(f"models.{key}: {source.name} cannot take this role: {objection}.")


def _means(source: Source, role: int, study: Bridge) -> tuple[np.ndarray, np.ndarray]:
    """Means over MUTS as draws × years, and the years: up to two SDs of the wet time's factors."""
    spread = np.hypot(study.field.bridge_log_sd, study.field.tendon_log_sd)
    years = np.linspace(0, max(study.analysis.time[-1], 1) * np.exp(2 * spread), 201)[1:]
    x = lab_columns(study, years, damaged=True)
    location, _ = fitted_from(source, role, source.draws(200)).law(np.arange(200)[:, None], x)
    return np.broadcast_to(location, (200, len(years))), years


def _in_use(study: Bridge, posteriors: Posteriors) -> list[tuple[int, Source]]:
    """Each role that some tendon may follow, with each of its posteriors."""
    return [(role, source) for role in sorted(roles_in_use(study)) for source in posteriors[role]]


def _exposed(study: Bridge, posteriors: Posteriors) -> list[tuple[int, Source]]:
    """Those of them that have an exposure."""
    return [(role, source) for role, source in _in_use(study, posteriors) if role != AS_RECEIVED]


def keys_read(study: Bridge, posteriors: Posteriors) -> set[str]:
    """The keys of `[exposure]` that some model in use reads."""
    return {
        key
        for role, source in _exposed(study, posteriors)
        for key in own_models.keys_read(source.definition, role == ATMOSPHERIC)
    }


def without_loss(study: Bridge, posteriors: Posteriors) -> Iterator[str]:
    """Say so where a fitted curve does not fall, so that wet strands never corrode."""
    for role, source in _exposed(study, posteriors):
        if role != ATMOSPHERIC and source.size > 1:
            location, _ = _means(source, role, study)
            if np.mean((location[:, -1] >= location[:, 0]) & (location[:, 0] > 0)) > 0.5:
                yield (
                    f"In most draws of {source.name}, capacity does not fall with time, so the "
                    f"strands of {ROLES[role]} hardly corrode here. Check the fit."
                )


def roles_in_use(study: Bridge) -> set[int]:
    """The roles that some tendon may follow."""
    found = (exposures(study, tendon, 0.0, NO_VOID) for tendon in study.present)
    return {AS_RECEIVED, *(exposed.role for each in found for exposed in each)}


def sources_in_use(study: Bridge, posteriors: Posteriors) -> list[Source]:
    """The posteriors that some tendon may follow."""
    return [source for _, source in _in_use(study, posteriors)]


def fitted_from(source: Source, role: int, parameters: dict[str, np.ndarray]) -> Fitted:
    """A posterior's model in a role, with these of its draws."""
    model = source.definition
    muts = 1.0
    if not model.kind.unit_column:
        muts = source.strand_sizes[0] / own_models.KN_PER_UNIT[model.response]
    on_lab_time = own_models.runs_on_lab_time(model, role == ATMOSPHERIC)
    tested_at = max(source.wet_fractions) if on_lab_time else None
    return Fitted(model, parameters, chloride_floor(source.header), muts, tested_at)


def at_mean_parameters(source: Source, role: int) -> Fitted:
    """Mean parameters; for Models 2 to 4, whose θ lie along a curve, mean coordinates."""
    fitted = fitted_from(source, role, source.parameters)
    means = {name: values.mean(keepdims=True) for name, values in source.parameters.items()}
    if identifiable := fitted.coordinates():
        centre = [values.mean(keepdims=True) for values in identifiable.values()]
        means |= zip(
            fitted.model.parameters, coordinates.to_theta(source.model, centre), strict=True
        )
    return replace(fitted, parameters=means)


def _uses(
    unknowns: Unknowns, posteriors: Posteriors, time: np.ndarray
) -> Iterator[tuple[Source, Any]]:
    """Each posterior with an exposure, over time, at which it is asked."""
    for tendon in unknowns.study.present:
        in_place = ~tendon.is_renewed(time)
        for state in STATES:
            for role, years, acts, damaged in exposures(unknowns.study, tendon, time, state):
                x = lab_columns(unknowns.study, np.maximum(years, 0) * in_place, damaged)
                rivals = zip(posteriors[role], unknowns.roles[role].rivals, strict=True)
                for source, fitted in rivals if acts else ():
                    taken, columns = fitted.floored(x), fitted.model.inputs
                    yield source, {n: np.broadcast_to(taken[n], time.shape) for n in columns}


def extrapolation(
    unknowns: Unknowns, posteriors: Posteriors, time: np.ndarray
) -> tuple[xr.DataArray, list[str]]:
    """Which years go beyond the tests of any model, and what must be said of that."""
    beyond, by_source = np.zeros(len(time), bool), {}
    for source, x in _uses(unknowns, posteriors, time):
        by_source.setdefault(source, []).append(x)
        for outside in beyond_tests(source.header, x).values():
            beyond |= outside
    sentences = [
        sentence
        for source, parts in by_source.items()
        for sentence in describe_extrapolation(
            source.header, {name: np.concatenate([x[name] for x in parts]) for name in parts[0]}
        )
    ]
    notes = [f"Extrapolation: {' '.join(dict.fromkeys(sentences))}"] if sentences else []
    notes += dict.fromkeys(
        text
        for role, source in _in_use(unknowns.study, posteriors)
        for text in own_models.assumptions(source, role == ATMOSPHERIC)
    )
    attrs = {"long_name": "1 where a strand model is used beyond its tests"}
    return xr.DataArray(beyond.astype(np.int8), dims="time", attrs=attrs), notes


def clean_water(study: Bridge, posteriors: Posteriors) -> Iterator[str]:
    """Say so where the water counts as saltier than the study has it."""
    floors = [
        chloride_floor(source.header)
        for _, source in _exposed(study, posteriors)
        if "chloride_pct" in source.definition.columns
    ]
    given = study.exposure.solution_chloride_pct
    if given is not None and given.mean < max(floors, default=0):
        yield (
            f"solution_chloride_pct = {given.mean:g} is cleaner than any test, so it counts as "
            f"{max(floors):g}%. Clean water still corrodes steel."
        )
