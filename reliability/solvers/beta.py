"""Between the probability of failure and the reliability index."""

import numpy as np
from scipy import special

BETA_LIMIT = 8.0
"""Beyond ±8, β is reported as a bound."""


def beta_of(pf: np.ndarray, survival: np.ndarray | None = None) -> np.ndarray:
    """−Φ⁻¹(Pf), within the limits. `survival`, 1 − Pf, keeps the digits of a Pf near 1."""
    survival = 1 - pf if survival is None else survival
    beta = np.where(pf <= survival, -special.ndtri(pf), special.ndtri(survival))
    return np.clip(beta, -BETA_LIMIT, BETA_LIMIT)


def beta_error(beta: np.ndarray, pf_se: np.ndarray) -> np.ndarray:
    """The standard error of β from that of Pf, to first order."""
    return pf_se * np.sqrt(2 * np.pi) * np.exp(beta**2 / 2)
