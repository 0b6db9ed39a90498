"""A user's own model in a role: what it needs of a study, and when it cannot serve."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .....calib.model.definition import Model
from .....models import strand
from .....models.units import KN_PER_KIP
from ....studies.posteriors import Source

KN_PER_UNIT = {"capacity_kN": 1.0, "capacity_kips": KN_PER_KIP}
_PER_YEAR = {"exposure_years": 1, "years": 1, "exposure_months": 12, "exposure_days": 365.25}
EXPOSURE_KEYS = {
    "chloride_pct": ("solution_chloride_pct",),
    "wet_fraction": ("wet_months_per_year",),
    "rh_pct": ("ambient_rh_pct", "sealed_rh_pct"),
    "temperature_C": ("temperature_C",),
    "grout_chloride_pct": ("grout_chloride_pct",),
}
"""For each column that a study can provide, its keys in `[exposure]`."""
_STRONGEST = (0.8, 1.3)
"""The strongest of a table's strands, over MUTS. The next size down has 0.7."""
_SAME_WETNESS = 1.05
_RISE, _RISING_SHARE = 0.01, 0.05


def runs_on_lab_time(model: Model, in_air: bool) -> bool:
    """Whether the model knows nothing of wetness, so that its years are the lab's wet-dry ones.

    `in_air`: its role is the atmospheric one, where its years are the age.
    """
    timed = bool(set(model.inputs) & set(_PER_YEAR))
    knows = {"wet_fraction", "rh_pct"} & set(model.inputs)
    return timed and not (model.kind.standard_columns or knows or in_air)


def keys_read(model: Model, in_air: bool) -> list[str]:
    """The keys of `[exposure]` that a model needs."""
    columns = [*model.inputs, *(["wet_fraction"] if runs_on_lab_time(model, in_air) else [])]
    return [key for column in columns for key in EXPOSURE_KEYS.get(column, ())]


def own_columns(x: strand.Columns, tested_at: float | None) -> dict[str, Any]:
    """A study's exposure under a user's names; on lab time, if that has a wet fraction."""
    years = x["exposure_years"]
    if tested_at is not None:
        years = years * x["wet_fraction"] / tested_at
    return {**x, **{name: years * count for name, count in _PER_YEAR.items()}}


def objections(source: Source, as_received: bool, in_air: bool) -> Iterator[str]:
    """Why a posterior's model cannot describe a girder's strands."""
    model = source.definition
    provided = [*_PER_YEAR, *EXPOSURE_KEYS]
    if foreign := [name for name in model.inputs if name not in provided]:
        yield f"it reads {', '.join(foreign)}, and a study provides only {', '.join(provided)}"
    if model.kind.unit_column:
        return
    if model.response not in KN_PER_UNIT:
        yield f"its response is {model.response}, not {' or '.join(KN_PER_UNIT)}"
    elif len(source.strand_sizes) > 1:
        yield "its strands are of several sizes (muts_kN), so its kN are no share of one MUTS"
    else:
        strongest, muts = source.largest * KN_PER_UNIT[model.response], source.strand_sizes[0]
        if not _STRONGEST[0] < strongest / muts < _STRONGEST[1]:
            yield (
                f"its strongest specimen has {strongest:.4g} kN, which does not suit a MUTS of "
                f"{muts:g} kN. Give its table a column muts_kN, or some as-received strands"
            )
    least, most = min(source.wet_fractions), max(source.wet_fractions)
    if runs_on_lab_time(model, in_air) and not 0 < most <= min(1, least * _SAME_WETNESS):
        yield (
            f"its specimens' wet_fraction ({least:g} to {most:g}) is not one share of the time, "
            "and the model does not read it. Multiply its time by wet_fraction"
        )
    if model.log_response and model.scatter:
        yield "a girder cannot take both a log response and growing scatter. Drop one"
    if as_received and model.inputs:
        yield 'an as-received strand has no exposure. Give a formula such as "capacity_kN ~ c"'
    elif not as_received and not set(model.columns) & set(_PER_YEAR):
        yield "it does not depend on time"


def healing(location: np.ndarray, years: np.ndarray) -> Iterator[str]:
    """Whether means over MUTS, as draws × years, rise again, as a polynomial's may."""
    capacity = np.maximum(location, 0)
    risen = capacity - np.minimum.accumulate(capacity, axis=1) > _RISE
    if (often := risen.mean(axis=0) > _RISING_SHARE).any():
        yield (
            f"its capacity rises again after about {years[often][0]:.3g} years of this exposure, "
            "as no corroding strand's does. Use a curve that keeps falling"
        )


def assumptions(source: Source, in_air: bool) -> Iterator[str]:
    """How a user's model was carried over to the bridge."""
    model, clock = source.definition, ""
    if runs_on_lab_time(model, in_air):
        clock = (
            " It does not read wet_fraction, so its time is the age × the bridge's wet fraction / "
            f"{max(source.wet_fractions):.3g}, taken as that of its tests."
        )
    if not model.kind.published_name:
        yield (
            f"{source.name} is your own model, {model.description}, read as a share of a MUTS of "
            f"{source.strand_sizes[0]:g} kN.{clock}"
        )
