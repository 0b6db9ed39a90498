"""The limit state of one segment: its capacity in bending against its load."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....datasets.errors import InputError
from ....models import laminate, pitting
from ...mechanics import bonded
from ...solvers.variables import Values, take
from ...studies import corrosion
from .study import MAX_SEGMENTS, Study, segment_count

PIT = "corrosion.pitting_factor"
"""The one variable that is drawn anew for each segment."""


@dataclass(frozen=True)
class States:
    """Conditions of the girder, each no stronger than the one before."""

    age: np.ndarray
    laminate_mm2: np.ndarray | None = None
    bonded_in: float = 0.0
    """The girder's age when the laminate goes on."""
    ageing: bool = False

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, index: Any) -> "States":
        area = None if self.laminate_mm2 is None else self.laminate_mm2[index]
        return States(self.age[index], area, self.bonded_in, self.ageing)


def _outline(x: Values) -> list[tuple[Any, Any]]:
    top = x["girder.flange_width_mm"], x["girder.flange_thickness_mm"]
    bottom = x["girder.bottom_flange_width_mm"], x["girder.bottom_flange_thickness_mm"]
    return bonded.flanged(x["girder.depth_mm"], x["girder.web_width_mm"], top, bottom)


def dead_moment(x: Values, place: Any) -> Any:
    """In kN·m, at a share of the span from a support."""
    area_m2 = bonded.area(_outline(x)) / 1e6
    load = x["loads.dead_kN_m"] + x["loads.unit_weight_kN_m3"] * area_m2
    return load * x["girder.span_m"] ** 2 * place * (1 - place) / 2


def traffic_moment(x: Values, place: Any) -> Any:
    """The envelope of two axles and a lane load, in kN·m: one axle stands at the section."""
    span, near = x["girder.span_m"], np.minimum(place, 1 - place)
    far_side = span * (1 - near)
    axles = near * (far_side + np.maximum(far_side - x["loads.axle_spacing_m"], 0.0))
    lane = near * span * far_side / 2
    return x["loads.traffic_factor"] * (x["loads.axle_kN"] * axles + x["loads.lane_kN_m"] * lane)


def demand(x: Values, place: Any) -> Any:
    """The moment of all loads, in kN·m."""
    return x["loads.model_error"] * (dead_moment(x, place) + traffic_moment(x, place))


@dataclass(frozen=True)
class Girder:
    """The segments and the section. The span is symmetric, so mirrored segments share a place."""

    strands: int
    places: np.ndarray
    """Where each segment of one half is most loaded, as a share of the span; the worst first."""
    place_of: np.ndarray
    """For each segment along the span, its index in `places`."""

    @classmethod
    def of(cls, study: Study, means: Values) -> "Girder":
        """Cut the span into equal segments."""
        count = segment_count(means["girder.span_m"], study.girder.segment_length_m)
        if count > MAX_SEGMENTS:
            raise InputError(f"girder.span_m: more than {MAX_SEGMENTS} segments. Check its tie.")
        if means["strand.depth_mm"] >= means["girder.depth_mm"]:
            raise InputError("strand.depth_mm: below the section. Check the tied depths.")
        half = np.arange((count + 1) // 2)
        within = np.minimum((half[:, None] + np.linspace(0, 1, 41)) / count, 0.5)
        places = within[half, demand(means, within).argmax(1)]
        order = np.argsort(-demand(means, places), kind="stable")
        mirrored = np.minimum(np.arange(count), np.arange(count)[::-1])
        return cls(study.strand.count, places[order], np.argsort(order)[mirrored])

    @property
    def positions(self) -> np.ndarray:
        """The middle of each segment, as a share of the span."""
        return (np.arange(len(self.place_of)) + 0.5) / len(self.place_of)

    def section(self, x: Values, age: Any, *laminates: bonded.Layer) -> bonded.Section:
        """The section with what the pits have left of its strands."""
        left = 1 - pitting.strand_loss(corrosion.pit_depth(x, age), x["strand.wire_diameter_mm"])
        strands = bonded.Layer(
            self.strands * x["strand.area_mm2"] * left,
            x["strand.depth_mm"],
            x["strand.modulus_MPa"],
            x["strand.strength_MPa"],
            x["strand.rupture_strain"],
            prestrain=x["strand.effective_stress_MPa"] / x["strand.modulus_MPa"],
        )
        concrete = bonded.Concrete(x["girder.concrete_strength_MPa"])
        return bonded.Section(_outline(x), concrete, [strands, *laminates])

    def bonding_strain(self, x: Values, place: Any, states: States) -> Any:
        """The soffit's strain under dead load when the laminate goes on, which it never feels.

        A girder that is repaired still stands, so the strain is at most that which yields the
        strands.
        """
        if states.laminate_mm2 is None:
            return 0.0
        state = self.section(x, states.bonded_in).at_moment(dead_moment(x, place))
        reserve = np.maximum(x["strand.strength_MPa"] - x["strand.effective_stress_MPa"], 0.0)
        most = reserve / x["strand.modulus_MPa"] * x["girder.depth_mm"] / x["strand.depth_mm"]
        # Straight strands can crush the soffit near a support. The laminate gains nothing by it.
        return np.minimum(np.nan_to_num(state.strain(x["girder.depth_mm"])), most)

    def capacity(self, x: Values, states: States, bonding_strain: Any) -> Any:
        """The ultimate moment in kN·m, without its model error."""
        if states.laminate_mm2 is None:
            return self.section(x, states.age).ultimate().moment
        strength, modulus = x["repair.strength_MPa"], x["repair.modulus_MPa"]
        if states.ageing:
            strength = strength * laminate.strength_retention(states.age - states.bonded_in)
        strength = np.minimum(strength, modulus * x.get("repair.debonding_strain", np.inf))
        layer = bonded.laminate(
            states.laminate_mm2, x["girder.depth_mm"], modulus, strength, bonding_strain
        )
        return self.section(x, states.age, layer).ultimate().moment

    def margin(self, x: Values, place: Any, states: States, bonding_strain: Any) -> np.ndarray:
        """(R − S) / (R + S): it fails where Eq. 13 does, and is nearly linear in u."""
        resistance = x["girder.model_error"] * self.capacity(x, states, bonding_strain)
        load = demand(x, place)
        return (resistance - load) / (resistance + load)

    def first_failure(
        self, x: Values, place: float, states: States, before: np.ndarray
    ) -> np.ndarray:
        """For each point, the first state in which a segment fails, if sooner than `before`.

        By bisection, since the states only weaken. −1 where the section had no equilibrium.
        """
        strain = self.bonding_strain(x, place, states) + np.zeros(len(before))
        safe, failed, trial = np.full(len(before), -1), before.copy(), before - 1
        live = np.arange(len(before))
        while len(live):
            margin = self.margin(take(x, live), place, states[trial], strain[live])
            safe[live[margin > 0]] = trial[margin > 0]
            failed[live[margin <= 0]] = trial[margin <= 0]
            failed[live[np.isnan(margin)]] = -1
            live = live[failed[live] - safe[live] > 1]
            trial = (safe[live] + failed[live]) // 2
        return failed
