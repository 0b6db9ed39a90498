"""The exact posterior of a linear model (Box and Tiao 1992; Gardoni et al. 2009, Eqs. 6 and 7).

Under p(θ, σ) ∝ 1/σ, θ is multivariate t with centre θ̂, scale s²(GᵀG)⁻¹ and ν = n − k degrees of
freedom, and σ² is νs²/χ²_ν.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """All that n specimens say about a linear model."""

    estimate: np.ndarray
    """θ̂."""
    root: np.ndarray
    """Upper triangular, with rootᵀ·root = GᵀG."""
    rss: float
    """The residual sum of squares, νs²."""
    count: int

    @property
    def dof(self) -> int:
        return self.count - len(self.estimate)

    @property
    def variance_mean(self) -> float:
        """The posterior mean of σ²."""
        return self.rss / (self.dof - 2) if self.dof > 2 else math.inf

    @property
    def variance_sd(self) -> float:
        """The posterior SD of σ²."""
        return self.variance_mean * math.sqrt(2 / (self.dof - 4)) if self.dof > 4 else math.inf

    @property
    def unit_sd(self) -> np.ndarray:
        """The SD of each θ if σ were 1."""
        return np.linalg.norm(np.linalg.inv(self.root), axis=1)

    @property
    def sd(self) -> np.ndarray:
        """The posterior SD of each θ."""
        return self.unit_sd * math.sqrt(self.variance_mean)

    @property
    def correlation(self) -> np.ndarray:
        rows = np.linalg.inv(self.root) / self.unit_sd[:, None]
        return rows @ rows.T

    def fitted(self, design: np.ndarray) -> np.ndarray:
        """Gθ̂."""
        return (design * self.estimate).sum(axis=1)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Independent exact draws of θ (k × size) and σ."""
        sigma = np.sqrt(self.rss / rng.chisquare(self.dof, size))
        normal = rng.standard_normal((len(self.estimate), size))
        return self.estimate[:, None] + sigma * np.linalg.solve(self.root, normal), sigma

    def log_density(self, theta: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The posterior density of θ (k × draws) and ln σ, up to a constant."""
        distance = ((self.root @ (theta - self.estimate[:, None])) ** 2).sum(axis=0)
        return -self.count * np.log(sigma) - (distance + self.rss) / (2 * sigma**2)

    def keeping(self, terms: Sequence[int]) -> "LeastSquares":
        """The fit of the same specimens with only these terms."""
        reduced = _solve(self.root[:, list(terms)], self.root @ self.estimate)
        return LeastSquares(reduced.estimate, reduced.root, reduced.rss + self.rss, self.count)

    def to_json(self) -> dict[str, Any]:
        arrays = {"estimate": self.estimate.tolist(), "root": self.root.tolist()}
        return arrays | {"rss": self.rss, "count": self.count}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "LeastSquares":
        arrays = (np.array(stored[key], dtype=float) for key in ("estimate", "root"))
        return cls(*arrays, rss=float(stored["rss"]), count=int(stored["count"]))


def _column_scales(design: np.ndarray) -> np.ndarray:
    """Powers of two, so that scaling rounds nothing."""
    return 2.0 ** np.frexp(np.abs(design).max(axis=0))[1]


def full_rank(design: np.ndarray) -> bool:
    """Whether the rows tell every term from the others."""
    if len(design) < design.shape[1]:
        return False
    singular = np.linalg.svd(design / _column_scales(design), compute_uv=False)
    return bool(singular[-1] > 1e-12 * singular[0])


def _solve(design: np.ndarray, y: np.ndarray) -> LeastSquares:
    scales = _column_scales(design)
    q, r = np.linalg.qr(design / scales)
    signs = np.sign(np.diag(r))  # a positive diagonal makes the draws independent of row order
    q, root = q * signs, r * signs[:, None] * scales
    estimate = np.linalg.solve(root, q.T @ y)
    estimate += np.linalg.solve(root, q.T @ (y - design @ estimate))
    residual = y - design @ estimate
    return LeastSquares(estimate, root, float(residual @ residual), len(y))


def rounding_rss(y: np.ndarray) -> float:
    """The residual sum of squares that floating-point rounding alone can leave."""
    return len(y) * (_EPSILON * (float(np.abs(y).max()) or 1.0)) ** 2


def solve(design: np.ndarray, y: np.ndarray, earlier: LeastSquares | None = None) -> LeastSquares:
    """Least squares by QR on scaled columns. With `earlier`, it is the conjugate update."""
    rss, count = 0.0, len(y)
    if earlier is not None:
        design = np.vstack([earlier.root, design])
        y = np.concatenate([earlier.root @ earlier.estimate, y])
        rss, count = earlier.rss, count + earlier.count
    fit = _solve(design, y)
    return LeastSquares(fit.estimate, fit.root, max(rss + fit.rss, rounding_rss(y)), count)
