"""What the driver needs to know of a structure."""

from abc import ABC, abstractmethod

import numpy as np

from .beta import BETA_LIMIT
from .form import DesignPoints


class Problem(ABC):
    """Modes of failure in series, in each of a sequence of ever weaker states, such as the years.

    A point `u` holds standard normal scores. Only `size` and `margin` must be given.
    """

    size: int
    """The number of scores that one mode takes."""
    states: int = 1
    modes: int = 1
    modes_alike: bool = False
    """Whether the modes differ only in degree, so that probing the first serves for all."""
    max_distance: float = BETA_LIMIT + 1
    """How far from the origin to search. FORM may be a little out, so this is past the limit."""

    @property
    def dimensions(self) -> int:
        """The number of scores in a sample of the whole structure."""
        return self.size

    @abstractmethod
    def margin(self, u: np.ndarray, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        """g at each point, in that point's state and mode. Failure is g ≤ 0."""

    def starts(self, state: np.ndarray, mode: np.ndarray) -> np.ndarray:
        """Where to start searching for each state and mode, as start × row × score."""
        return np.zeros((1, len(state), self.size))

    def certain(self) -> np.ndarray:
        """β of the states that need no solving, as ±inf, and NaN for the rest."""
        return np.full(self.states, np.nan)

    def first_order(self, points: DesignPoints) -> np.ndarray:
        """β in each state from the nearest design points, which are state × mode."""
        return points.beta.min(1)

    def centres(self, points: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points to sample about and their shares, from points that are … × mode × score."""
        return points.reshape(-1, self.size), shares.ravel()

    def first_failure(self, u: np.ndarray) -> np.ndarray:
        """The first state in which each sample fails: `states` if none, and −1 where g is NaN.

        A problem with several states replaces this.
        """
        zero = np.zeros(len(u), int)
        least = np.min([self.margin(u, zero, zero + mode) for mode in range(self.modes)], axis=0)
        return np.where(np.isnan(least), -1, least > 0)
