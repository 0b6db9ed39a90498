"""A study's girder as the arrays that the section kernel takes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .....models.strand import AS_RECEIVED_MEAN
from ....mechanics.unbonded import Girder, Steel, TSection, stress_slope
from ....studies.distributions import Quantity
from ....studies.schema import walk
from .keys import AIR_KEYS, WATER_KEYS, Tables

Value = Callable[[Quantity], Any]
"""Gives each quantity of a study a value: one number, or one for each sample."""

_SMALL = 1e-6  # where the far tail of a normal dimension is cut


def median(quantity: Quantity) -> float:
    """The `Value` of a girder with every input at its median."""
    return float(quantity.at(0.0)) if quantity.is_random else quantity.mean


def mean(quantity: Quantity) -> float:
    """The `Value` of a girder with every input at its mean."""
    return quantity.mean


def at_scores(quantities: Sequence[Quantity], scores: Any) -> Value:
    """The `Value` with these quantities at their standard normal scores, and the rest median."""
    values = {id(quantity): quantity.at(u) for quantity, u in zip(quantities, scores, strict=True)}
    return lambda quantity: values[id(quantity)] if id(quantity) in values else median(quantity)


def random_quantities(*tables: Any) -> list[Quantity]:
    """The quantities within these parts of a study that scatter."""
    found = (value for table in tables for _, value in walk(table))
    return [value for value in found if isinstance(value, Quantity) and value.is_random]


def random_exposure(study: Tables) -> list[Quantity]:
    """The keys of `[exposure]` that scatter, other than the probabilities."""
    return random_quantities(*(getattr(study.exposure, key) for key in (*WATER_KEYS, *AIR_KEYS)))


def random_dimensions(study: Tables) -> list[Quantity]:
    """What scatters in the girder and its steel, but for f'c, θ_R and the prestress loss."""
    girder = study.girder
    apart = girder.concrete_strength_MPa, girder.model_error, study.strand.prestress_loss_MPa
    found = random_quantities(girder, study.strand, study.present)
    return [quantity for quantity in found if not any(quantity is other for other in apart)]


def _size(quantity: Quantity, value: Value) -> Any:
    return np.maximum(value(quantity), _SMALL)


def steel_of(study: Tables, value: Value = median) -> Steel:
    """An as-received strand with its inputs at `value`."""
    strand = study.strand
    ultimate = 1000 * _size(strand.muts_kN, value) / _size(strand.area_mm2, value)
    return Steel(
        area=_size(strand.area_mm2, value),
        yield_stress=np.minimum(_size(strand.yield_ratio, value), 1.0) * ultimate,
        ultimate_stress=ultimate,
        initial_stress=_size(strand.initial_stress_ratio, value) * ultimate,
        capacity_ratio=AS_RECEIVED_MEAN,
    )


def girder_of(study: Tables, value: Value = median) -> Girder:
    """The girder with its inputs at `value`."""
    shape, strand, tendons = study.girder, study.strand, study.present

    size = partial(_size, value=value)

    def by_entry(values: Sequence[Any]) -> np.ndarray:
        return np.stack(np.broadcast_arrays(*values), axis=-1)

    depth, width = size(shape.depth_mm), size(shape.flange_width_mm)
    lengths_mm = [1000 * size(tendon.anchorage_length_m or shape.span_m) for tendon in tendons]
    return Girder(
        TSection(
            depth=depth,
            flange_width=width,
            flange_thickness=np.minimum(size(shape.flange_thickness_mm), depth),
            web_width=np.minimum(size(shape.web_width_mm), width),
        ),
        steel_of(study, value),
        localised=strand.section_loss == "localised",
        depths=by_entry([size(tendon.depth_mm) for tendon in tendons]),
        slopes=stress_slope(by_entry(lengths_mm), np.array([tendon.hinges for tendon in tendons])),
        counts=np.array([tendon.count for tendon in tendons]),
        strands=np.array([tendon.strands for tendon in tendons]),
    )
