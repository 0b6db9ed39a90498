"""β along a sequence of ever weaker states, such as the years, from one set of samples."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ...common.notices import Notice, failure, note
from .beta import BETA_LIMIT, beta_error
from .form import DesignPoints, design_points
from .mixture import Mixture
from .surface import surface_design_points

Method = Literal["importance", "monte-carlo", "form", "response-surface"]
"""The estimators of the studies that are built on these solvers."""
SEARCHES: dict[str, Callable[..., DesignPoints]] = {
    "form": design_points,
    "response-surface": surface_design_points,
}
MAX_SAMPLES = 100_000_000
_BLOCK = 50_000
_FIRST_BLOCK = 10_000
_MIN_EFFECTIVE_SAMPLES = 10
"""With fewer effective samples in a tail, their scatter says too little about the error."""


class Curve(NamedTuple):
    """β within ±8, its sampling error, and +1 or −1 where β is a lower or an upper bound."""

    beta: np.ndarray
    se: np.ndarray
    bound: np.ndarray

    @classmethod
    def unsampled(cls, beta: np.ndarray) -> "Curve":
        """From a method that has no sampling error."""
        beta = np.clip(beta, -BETA_LIMIT, BETA_LIMIT)
        return cls(beta, np.full(beta.shape, np.nan), np.trunc(np.nan_to_num(beta) / BETA_LIMIT))

    @property
    def cov(self) -> np.ndarray:
        """The sampling error of the rarer of failure and survival, over its probability."""
        return self.se / beta_error(self.beta, special.ndtr(-abs(self.beta)))


def _tail(sums: np.ndarray, count: int, mixture: Mixture) -> tuple[np.ndarray, ...]:
    """A rising probability: its estimate, error, whether that is reliable, and an upper bound."""
    mean = sums[0] / count
    error = np.sqrt(np.maximum(sums[1] / count - mean**2, 0) / max(count - 1, 1))
    reliable = (sums[0] ** 2 >= (_MIN_EFFECTIVE_SAMPLES - 1e-6) * sums[1]) & (sums[1] > 0)
    plain = count * mixture.shares[0]
    upper_bound = np.where(
        reliable, mean + 2 * error, special.gammaincinv(mean * plain + 1, 0.95) / plain
    )
    return mean, error, reliable, np.minimum.accumulate(upper_bound[::-1])[::-1]


def _curve(sums: np.ndarray, count: int, mixture: Mixture, limit: float) -> Curve:
    """From the sums of the weights, and of their squares, that first fail in each state."""
    failed = np.array(_tail(sums.cumsum(1)[:, :-1], count, mixture))
    survived = np.array(_tail(sums[:, :0:-1].cumsum(1), count, mixture))[:, ::-1]
    side = np.where(failed[0] <= survived[0], 1.0, -1.0)
    mean, error, reliable, upper_bound = np.where(side > 0, failed, survived)
    beta = -side * special.ndtri(np.minimum(np.where(reliable, mean, upper_bound), 1.0))
    beta = np.clip(beta, -limit, limit)
    bound = np.where((reliable > 0) & (abs(beta) < limit), 0.0, side)
    return Curve(beta, np.where(bound == 0, beta_error(beta, error), np.nan), bound)


def sampled_curve(
    first_failure: Callable[[np.ndarray], np.ndarray],
    states: int,
    mixture: Mixture,
    samples: int,
    seed: int,
    *,
    target_cov: float = 0.0,
    limit: float = BETA_LIMIT,
) -> Curve:
    """β in each state. `first_failure(u)` is the index of the first state that each point fails.

    It is `states` for a point that survives them all, and −1 where g was NaN, which leaves no
    answer. Where a tail holds too few samples for an estimate, β is a 95% bound. The sampling
    ends early once every state has the `target_cov`.
    """
    rng, sums, done = np.random.default_rng(seed), np.zeros((2, states + 1)), 0
    while True:
        size = max(done // 2, _FIRST_BLOCK) if target_cov else _BLOCK
        size = min(size, _BLOCK, 1 + 4_000_000 // mixture.centres.shape[1], samples - done)
        u, weight = mixture.sample(size, rng)
        first = first_failure(u)
        if np.any(first < 0):
            return Curve.unsampled(np.full(states, np.nan))
        sums += [np.bincount(first, weight**power, states + 1) for power in (1, 2)]
        curve = _curve(sums, done := done + size, mixture, limit)
        if done == samples or (target_cov and np.all(curve.cov <= target_cov)):
            return curve


def estimator_notices(curve: Curve, method: str) -> Iterator[Notice]:
    """What the reader must know of the estimator."""
    if method in SEARCHES:
        yield note(
            "β is a first-order approximation, whose error is not known. "
            'Check it with method = "importance".'
        )
        return
    if np.any((curve.bound != 0) & (abs(curve.beta) < BETA_LIMIT)):
        yield note(
            "Where too few samples failed, or too few survived, β is a 95% bound and not an "
            "estimate (see beta_bound). Raise analysis.samples to narrow it."
        )
    if np.any(curve.se > 0.1):
        yield note("The sampling error of β passes 0.1 in places. Raise analysis.samples.")


def unsolved(what: str, years: np.ndarray, values: np.ndarray, advice: str) -> list[Notice]:
    """A failure that names the years whose value is NaN, if there are any."""
    missing = years[np.isnan(values)]
    if not len(missing):
        return []
    shown = ", ".join(f"{year:.4g}" for year in missing[:6])
    more = f" and {len(missing) - 6} more" if len(missing) > 6 else ""
    return [failure(f"{what} did not converge in year {shown}{more}. {advice}")]
