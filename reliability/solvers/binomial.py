"""The binomial distribution, for compiled kernels."""

import numpy as np

from ...common.kernels import kernel

MOST_TRIALS = 1000
"""Beyond it, the first term would underflow."""


@kernel()
def binomial(trials: int, chance: float, miss: float, out: np.ndarray) -> None:
    """Write the probabilities of 0 to `trials` successes. `miss` is 1 − `chance`, to its digits."""
    likelier = max(chance, miss)
    term, odds = likelier**trials, min(chance, miss) / likelier
    for k in range(trials + 1):
        out[k if chance <= miss else trials - k] = term
        term *= odds * (trials - k) / (k + 1)
