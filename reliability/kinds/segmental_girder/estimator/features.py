"""The few numbers through which a year and a draw act on β, for interpolation between them.

They are scaled to about one strand's worth of capacity. A poor choice costs solves, never
accuracy, as long as cells with different laws get different features.
"""

import numpy as np
from scipy import special

from ....mechanics.unbonded import Girder
from ..condition.laws import Laws


def _uniform(laws: Laws) -> list[np.ndarray]:
    """A strand's mean capacity, which is never negative, and its scatter."""
    z = laws.location / np.maximum(laws.scale, 1e-12)
    alive = special.ndtr(z)
    mean = laws.location * alive + laws.scale * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return [mean, 0.5 * laws.scale * alive]


def _localised(laws: Laws, girder: Girder, loss: float) -> list[np.ndarray]:
    """The chance to survive forces from prestress to ultimate, and how remote a break is."""
    _, cap, ultimate, initial = girder.steel
    low = (initial - loss) / ultimate
    high = np.minimum(low + girder.slopes * 0.8 * girder.depths / ultimate, cap / ultimate)[:, None]
    spread = np.hypot(laws.scale, 0.01)
    margins = [(laws.location - low - share * (high - low)) / spread for share in (0, 0.35, 0.7, 1)]
    chances = [special.ndtr(margin) for margin in margins]
    return [
        0.3 * (chances[0] + chances[1]),
        0.3 * (chances[2] + chances[3]),
        0.005 * np.clip(margins[3], -4, 9),
        0.3 * laws.scale * chances[0],
    ]


def law_features(laws: Laws, girder: Girder, loss: float) -> list[np.ndarray]:
    """Columns with one row for each cell of `laws`. `loss` is a typical loss of prestress."""
    parts = _localised(laws, girder, loss) if girder.localised else _uniform(laws)
    weight = girder.counts[:, None] * laws.strands * laws.probability.mean(axis=0) ** 0.25
    return [(weight * part).reshape(len(part), -1) for part in parts]
