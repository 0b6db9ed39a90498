"""The moments that one section resists, in kN·m, from arrays of its inputs in mm and MPa."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ....models import concrete as en1992
from ....models import robustness as equations
from ...mechanics import bonded
from ...solvers.variables import Values
from .inputs import Inputs

_PLATEAU = 3.0  # bars harden from this multiple of their yield strain
_CURVE_POINTS = 121
_LEAST = 1e-3  # stands for a size or strength that a normal tail has taken below 0
_MAY_VANISH = (
    "concrete_tensile_strength_MPa",
    "bar_area_mm2",
    "compression_bar_area_mm2",
    "strand_prestress_loss_MPa",
)
_STRENGTHS = (
    "concrete_strength_MPa",
    "concrete_tensile_strength_MPa",
    "strand_yield_strength_MPa",
    "strand_tensile_strength_MPa",
    "strand_ultimate_strain",
    "bar_yield_strength_MPa",
)


def characteristic_values(inputs: Inputs, given: Values) -> Values:
    """Means, but for the strengths: those are as given, or else 5% fractiles."""
    mean, score = inputs.drawn, special.ndtri(0.05)
    fractiles = {name: inputs.quantities[name].at(score, mean[name]) for name in _STRENGTHS}
    values = mean | fractiles | {"model_factor": np.ones(1)} | given
    return values | {"concrete_class_MPa": values["concrete_strength_MPa"]}


def design_values(characteristic: Values, design: Values) -> Values:
    """Strengths with their partial factors, and no hardening (EN 1992-1-1, 3.1.6, 3.2.7, 3.3.6)."""
    concrete = design["long_term_factor"] / design["concrete_factor"]
    strand = characteristic["strand_yield_strength_MPa"] / design["steel_factor"]
    return characteristic | {
        "concrete_design_strength_MPa": characteristic["concrete_strength_MPa"] * concrete,
        "strand_yield_strength_MPa": strand,
        "strand_tensile_strength_MPa": strand,
        "bar_yield_strength_MPa": characteristic["bar_yield_strength_MPa"] / design["steel_factor"],
        "bar_hardening_ratio": 1.0,
    }


def residual_values(characteristic: Values, mean: Values) -> Values:
    """For Eq. 5: characteristic concrete, strands at f_p0.1k, and bars at their mean yield."""
    return characteristic | {
        "strand_tensile_strength_MPa": characteristic["strand_yield_strength_MPa"],
        "bar_yield_strength_MPa": mean["bar_yield_strength_MPa"],
        "bar_hardening_ratio": 1.0,
    }


@dataclass(frozen=True)
class Beam:
    """A section with `share` of its tendon left, turned so that its tension face is below."""

    values: Values
    hogging: bool
    share: Any = 1.0

    def __getitem__(self, name: str) -> Any:
        return np.maximum(self.values[name], 0.0 if name in _MAY_VANISH else _LEAST)

    @property
    def tendon_area(self) -> Any:
        """What is left of A_p."""
        return self.share * self["strands"] * self["strand_area_mm2"]

    @property
    def prestress(self) -> Any:
        """σ_p,∞, taken as the stress in the strands when the concrete beside them has none."""
        return np.maximum(self["strand_initial_stress_MPa"] - self["strand_prestress_loss_MPa"], 0)

    def _depth(self, name: str) -> Any:
        depth = np.clip(self[name], _LEAST, self["depth_mm"] - _LEAST)
        return self["depth_mm"] - depth if self.hogging else depth

    def _outline(self) -> list[tuple[Any, Any]]:
        flange = self["flange_width_mm"], self["flange_thickness_mm"]
        stack = bonded.flanged(self["depth_mm"], self["web_width_mm"], flange)
        return stack[::-1] if self.hogging else stack

    def gross(self, tension_face: bool = True) -> tuple[Any, Any, Any]:
        """A_c, W and e_p of the concrete section. W is negative at the compression face."""
        area = first = second = top = 0.0
        for width, height in self._outline():
            part, middle = width * height, top + height / 2
            area, first, top = area + part, first + part * middle, top + height
            second = second + part * (middle**2 + height**2 / 12)
        centroid = first / area
        modulus = (second - first * centroid) / (top * tension_face - centroid)
        return area, modulus, self._depth("tendon_depth_mm") - centroid

    @property
    def modulus(self) -> Any:
        """W at the tension face, in kN·m per MPa."""
        return self.gross()[1] / 1e6

    def decompression(self, tension_face: bool = True) -> Any:
        """The moment at which the tension face, or else the other one, has no stress."""
        force = self.tendon_area * self.prestress
        return equations.decompression_moment(force, *self.gross(tension_face)) / 1e6

    def cracking(self) -> Any:
        """The moment at which the tension face cracks."""
        strength = self["concrete_tensile_strength_MPa"]
        return equations.cracking_moment(self.decompression(), self.modulus, strength)

    def remaining_share(self, frequent: Any) -> Any:
        """k_RED: the share of the tendon at which this moment cracks the section."""
        strength = self["concrete_tensile_strength_MPa"]
        return equations.remaining_share(frequent, self.decompression(), self.modulus, strength)

    def _bars(self, layer: str) -> bonded.Layer:
        strength = self["bar_yield_strength_MPa"]
        return bonded.Layer(
            self[f"{layer}_area_mm2"],
            self._depth(f"{layer}_depth_mm"),
            self["bar_modulus_MPa"],
            strength,
            self["bar_ultimate_strain"],
            strength * np.maximum(self["bar_hardening_ratio"], 1),
            _PLATEAU * strength / self["bar_modulus_MPa"],
        )

    def fibres(self, tensile_strength: Any = 0.0) -> bonded.Section:
        """The section for strain compatibility."""
        strand_yield = self["strand_yield_strength_MPa"]
        tendon = bonded.Layer(
            self.tendon_area,
            self._depth("tendon_depth_mm"),
            self["strand_modulus_MPa"],
            strand_yield,
            self["strand_ultimate_strain"],
            np.maximum(self["strand_tensile_strength_MPa"], strand_yield),
            prestrain=self.prestress / self["strand_modulus_MPa"],
        )
        layers = [tendon, self._bars("bar")]
        if "compression_bar_area_mm2" in self.values:
            layers.append(self._bars("compression_bar"))
        grade = self.values.get("concrete_class_MPa")
        if "concrete_design_strength_MPa" in self.values:
            concrete = bonded.DesignConcrete(self["concrete_design_strength_MPa"], grade)
        else:
            concrete = bonded.Concrete(self["concrete_strength_MPa"], tensile_strength, grade)
        return bonded.Section(self._outline(), concrete, layers)

    def ultimate(self) -> np.ndarray:
        """The ultimate moment, times the model factor."""
        return self["model_factor"] * self.fibres().ultimate().moment

    def capacity(self) -> np.ndarray:
        """The same, but a section that has no equilibrium has failed."""
        return self["model_factor"] * self.fibres().capacity()

    def _crack_width(self, strain: Any, state: bonded.State) -> Any:
        height, diameter = self["depth_mm"], self["bar_diameter_mm"]
        to_face = height - self._depth("bar_depth_mm")
        in_tension = state.strain(height) / np.maximum(state.curvature, 1e-30)
        # h_c,ef of EN 1992-1-1, 7.3.2
        zone = np.minimum(np.minimum(2.5 * to_face, in_tension / 3), height / 2)
        (upper_width, _), (lower_width, lower_height) = self._outline()
        area = lower_width * np.minimum(zone, lower_height)
        area = area + upper_width * np.maximum(zone - lower_height, 0)
        return equations.crack_width(
            strain,
            np.maximum(self["bar_area_mm2"], _LEAST) / area,
            diameter,
            to_face - diameter / 2,
            self["concrete_tensile_strength_MPa"],
            en1992.secant_modulus(self["concrete_strength_MPa"]),
            self["bar_modulus_MPa"],
        )

    def at_crack_width(self, width: Any) -> np.ndarray:
        """The moment at which a crack is this wide, or the bars yield. NaN without bars.

        The concrete at the crack takes no tension, so this may lie below the cracking moment.
        """
        section, depth = self.fibres(), self._depth("bar_depth_mm")
        low, high = 0.0, self["bar_yield_strength_MPa"] / self["bar_modulus_MPa"]
        for _ in range(26):
            middle = (low + high) / 2
            narrow = self._crack_width(middle, section.at_strain(depth, middle)) < width
            low, high = np.where(narrow, middle, low), np.where(narrow, high, middle)
        return np.where(self["bar_area_mm2"] > 0, section.at_strain(depth, low).moment, np.nan)

    def moment_curvature(self) -> tuple[np.ndarray, np.ndarray]:
        """Curvatures in 1/m and moments, on a new last axis, up to the first limit of a material.

        They start at the least moment under which the prestress leaves the far face compressed.
        """
        section = self.fibres(self["concrete_tensile_strength_MPa"])
        least = np.maximum(self.decompression(tension_face=False), 0.0)
        first, last = (section.at_moment(moment).curvature for moment in (least, 1e12))
        steps = np.linspace(0, 1, _CURVE_POINTS).reshape(-1, *[1] * last.ndim) ** 3
        curvature = first + (last - first) * steps * (1 - 1e-6)
        moment = section.at_curvature(curvature).moment
        return np.moveaxis(1000 * curvature, 0, -1), np.moveaxis(moment, 0, -1)
