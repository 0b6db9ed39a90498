"""Bounds on the probability that any mode of a series system fails."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...common.errors import InputError

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_SMALLEST_ANGLE = 1e-9
_FAR = 38.0  # Φ(−38) is the last that a float holds


def _plackett(a: np.ndarray, b: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The bivariate density at (a, b), integrated over ρ = cos φ between two angles.

    Gauss–Legendre in ln φ, which resolves the thin layer that forms as ρ → 1.
    """
    # Below this angle the density is under e⁻⁴⁰ of that at the top, so no node is spent there.
    gap, top = abs(a - b), np.maximum(np.sin(high), _SMALLEST_ANGLE)
    low = np.clip(np.arcsin(gap / np.sqrt((gap / top) ** 2 + 80 + abs(a * b))), low, high)
    low, high = (np.log(np.maximum(angle, _SMALLEST_ANGLE)) for angle in (low, high))
    total = np.zeros(a.shape)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        angle = np.exp((high + low + (high - low) * node) / 2)
        exponent = (a - b) ** 2 / (2 * np.sin(angle) ** 2) + a * b / (1 + np.cos(angle))
        total += weight * angle * np.exp(-exponent)
    return total * (high - low) / (4 * np.pi)


def joint_tail(beta_1: ArrayLike, beta_2: ArrayLike, rho: ArrayLike) -> np.ndarray:
    """P(U1 > β1, U2 > β2) for standard normals of correlation ρ.

    Plackett's identity, from ρ = 0 upward or from ρ = −1. Every term is positive, so the
    relative accuracy holds far into the tail.
    """
    a, b, rho = np.broadcast_arrays(
        np.clip(beta_1, -_FAR, _FAR), np.clip(beta_2, -_FAR, _FAR), np.clip(rho, -1.0, 1.0)
    )
    angle, positive = np.arccos(abs(rho)), rho >= 0
    opposed = np.maximum(special.ndtr(-np.maximum(a, b)) - special.ndtr(np.minimum(a, b)), 0)
    base = np.where(positive, special.ndtr(-a) * special.ndtr(-b), opposed)
    low, high = np.where(positive, angle, 0.0), np.where(positive, np.pi / 2, angle)
    return base + _plackett(a, np.where(positive, b, -b), low, high)


@dataclass(frozen=True)
class SeriesBounds:
    """Probabilities of failure of the system, NaN where that of any mode is."""

    correlated: np.ndarray
    """If all modes were fully correlated: that of the weakest. A lower bound."""
    independent: np.ndarray
    """If they were independent. An upper bound unless some correlation is negative."""
    ditlevsen_lower: np.ndarray
    ditlevsen_upper: np.ndarray


def series_bounds(beta: ArrayLike, alpha: ArrayLike) -> SeriesBounds:
    """The simple bounds and those of Ditlevsen (1979), with ρ_ij = α_i·α_j.

    Args:
        beta: The reliability index of each mode, as (…, modes).
        alpha: Their direction cosines over the variables of all modes, as (…, modes, variables).
    """
    beta, alpha = np.asarray(beta, float), np.asarray(alpha, float)
    if not beta.ndim or not beta.shape[-1] or alpha.shape[:-1] != beta.shape:
        raise InputError(
            f"beta has shape {beta.shape} and alpha {alpha.shape}. "
            "Give one β and one row of direction cosines for each mode."
        )
    if np.any(abs(np.linalg.norm(alpha, axis=-1) - 1) > 0.02):
        raise InputError("alpha: each row must have length 1. Give the cosines of all variables.")
    order = np.argsort(beta, axis=-1, kind="stable")
    beta = np.take_along_axis(beta, order, -1)
    unit: np.ndarray = np.take_along_axis(alpha, order[..., None], -2)
    unit /= np.linalg.norm(unit, axis=-1, keepdims=True)
    pf = special.ndtr(-beta)
    lower, upper = pf[..., 0].copy(), pf[..., 0].copy()
    for i in range(1, beta.shape[-1]):
        rho = np.einsum("...jk,...k->...j", unit[..., :i, :], unit[..., i, :])
        joint = joint_tail(beta[..., :i], beta[..., i, None], rho)
        lower += np.maximum(pf[..., i] - joint.sum(-1), 0)
        upper += np.maximum(pf[..., i] - joint.max(-1), 0)
    independent = -np.expm1(special.log_ndtr(beta).sum(-1))
    return SeriesBounds(pf.max(-1), independent, np.minimum(lower, 1), np.minimum(upper, 1))
