"""The limit state of one segment: its capacity in bending against its load."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....common.errors import InputError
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


def pitted_diameter(x: Values) -> Any:
    """That of the steel which one pit eats into, in mm."""
    return x.get("strand.pitted_diameter_mm", x["strand.wire_diameter_mm"])


@dataclass(frozen=True)
class Girder:
    """The segments and the section. Mirrored segments share a place, unless pits are known."""

    strands: int
    places: np.ndarray
    """Where a segment is most loaded, as a share of the span; the worst first."""
    place_of: np.ndarray
    """For each segment along the span, its index in `places`."""
    pit_scores: np.ndarray | None = None
    """Where the pits are drawn once: the normal score of the pitting factor at each place."""
    error_on_reserve: bool = False

    @classmethod
    def of(cls, study: Study, means: Values, seed: int = 0) -> "Girder":
        """Cut the span into equal segments."""
        count = segment_count(means["girder.span_m"], study.girder.segment_length_m)
        if count > MAX_SEGMENTS:
            raise InputError(f"girder.span_m: more than {MAX_SEGMENTS} segments. Check its tie.")
        if means["strand.depth_mm"] >= means["girder.depth_mm"]:
            raise InputError("strand.depth_mm: below the section. Check the tied depths.")
        half = np.arange((count + 1) // 2)
        within = np.minimum((half[:, None] + np.linspace(0, 1, 41)) / count, 0.5)
        places = within[half, demand(means, within).argmax(1)]
        place_of, scores = np.minimum(np.arange(count), np.arange(count)[::-1]), None
        if study.girder.pits == "drawn-once":
            places, place_of = places[place_of], np.arange(count)
            scores = np.random.default_rng([seed, 1]).standard_normal(count)
        order = np.argsort(-demand(means, places), kind="stable")
        on_reserve = study.girder.model_error_on == "reserve"
        return cls(study.strand.count, places[order], order.argsort()[place_of], scores, on_reserve)

    def section(self, x: Values, age: Any, *laminates: bonded.Layer) -> bonded.Section:
        """The section with what the pits have left of its strands."""
        loss = pitting.wire_loss if "strand.pitted_diameter_mm" in x else pitting.strand_loss
        left = 1 - loss(corrosion.pit_depth(x, age), pitted_diameter(x))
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
            return self.section(x, states.age).capacity()
        strength, modulus = x["repair.strength_MPa"], x["repair.modulus_MPa"]
        if states.ageing:
            strength = strength * laminate.strength_retention(states.age - states.bonded_in)
        strength = np.minimum(strength, modulus * x.get("repair.debonding_strain", np.inf))
        layer = bonded.laminate(
            states.laminate_mm2, x["girder.depth_mm"], modulus, strength, bonding_strain
        )
        return self.section(x, states.age, layer).capacity()

    def needed(self, x: Values, place: Any) -> Any:
        """The calculated capacity M_R at which a segment just fails, in kN·m.

        That is where θ_R·M_R = θ_E·(M_G + M_Q), or with the error on the reserve, where
        θ_R·(M_R/θ_E − M_G) = M_Q (Dias-da-Costa et al. 2019, Eq. 13).
        """
        if not self.error_on_reserve:
            return demand(x, place) / x["girder.model_error"]
        traffic = traffic_moment(x, place) / x["girder.model_error"]
        return x["loads.model_error"] * (dead_moment(x, place) + traffic)

    def margin(self, x: Values, place: Any, states: States, bonding_strain: Any) -> np.ndarray:
        """The capacity less what is needed, over their sum, which is nearly linear in u."""
        capacity, needed = self.capacity(x, states, bonding_strain), self.needed(x, place)
        return (capacity - needed) / (capacity + needed)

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
