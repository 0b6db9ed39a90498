"""Whether PIT values are uniform, and predictive intervals hold their share.

These tests need only `scipy.special`; importing `scipy.stats` would take longer than a check.
"""

import numpy as np
import pandas as pd
from scipy import special

_LEVELS = (0.5, 0.9, 0.95)


def coverage(pit: np.ndarray, count: int) -> pd.DataFrame:
    """`count` is the number of independent specimens that the PIT values are worth."""
    rows = []
    for level in _LEVELS:
        share = float((np.abs(pit - 0.5) <= level / 2).mean())
        se, inside = (level * (1 - level) / count) ** 0.5, round(share * count)
        tail = min(special.bdtr(inside, count, level), special.bdtrc(inside - 1, count, level))
        rows.append({"level": level, "observed": share, "se": se, "p_value": min(2 * tail, 1.0)})
    return pd.DataFrame(rows)


def kolmogorov_p_value(pit: np.ndarray, count: int) -> float:
    """Twice the exact one-sided tail where that is small, and else a corrected asymptotic one."""
    above = np.arange(1, len(pit) + 1) / len(pit) - np.sort(pit)
    distance = max(above.max(), 1 / len(pit) - above.min())
    if (doubled := 2 * special.smirnov(count, distance)) < 0.2:
        return float(doubled)
    return float(special.kolmogorov(distance * (count**0.5 + 0.12 + 0.11 / count**0.5)))
