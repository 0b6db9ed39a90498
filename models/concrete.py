"""Concrete by EN 1992-1-1, from its mean cylinder strength f_cm in MPa."""

from typing import Any

import numpy as np


def secant_modulus(strength_MPa: Any) -> Any:
    """E_cm in MPa (Table 3.1)."""
    return 22_000 * (strength_MPa / 10) ** 0.3


def peak_strain(strength_MPa: Any) -> Any:
    """ε_c1, the strain at the peak stress (Table 3.1)."""
    return np.minimum(0.7 * strength_MPa**0.31, 2.8) / 1000


def crushing_strain(strength_MPa: Any) -> Any:
    """ε_cu1, the nominal ultimate strain (Table 3.1)."""
    return np.minimum(2.8 + 27 * (np.maximum(98 - strength_MPa, 0) / 100) ** 4, 3.5) / 1000


def tensile_strength(strength_MPa: Any) -> Any:
    """f_ctm in MPa (Table 3.1), with f_ck = f_cm − 8."""
    ordinary = 0.3 * np.maximum(strength_MPa - 8, 0) ** (2 / 3)
    return np.where(strength_MPa <= 58, ordinary, 2.12 * np.log1p(strength_MPa / 10))


def parabola_rectangle(class_MPa: Any) -> tuple[Any, Any, Any]:
    """n, ε_c2 and ε_cu2 of Eq. 3.17 (Table 3.1), from the class f_ck."""
    classes = (50, 55, 60, 70, 80, 90)
    return (
        np.interp(class_MPa, classes, (2.0, 1.75, 1.6, 1.45, 1.4, 1.4)),
        np.interp(class_MPa, classes, (2.0, 2.2, 2.3, 2.4, 2.5, 2.6)) / 1000,
        np.interp(class_MPa, classes, (3.5, 3.1, 2.9, 2.7, 2.6, 2.6)) / 1000,
    )
