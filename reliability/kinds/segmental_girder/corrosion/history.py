"""What the study records of a tendon: its facts and findings, as built and after a replacement."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..study import Bridge
from ..study.keys import Tendon
from ..study.observations import Observation


@dataclass(frozen=True)
class History:
    """The steel of one group of like tendons: as built, or from its replacement on."""

    number: int
    """It selects the random numbers."""
    name: str
    tendon: Tendon
    is_replacement: bool
    observations: tuple[Observation, ...] = ()
    missing: tuple[tuple[float, int], ...] = ()
    """Facts that teach nothing: from each year on, so many more strands are missing."""

    def strands_at(self, year: Any) -> Any:
        """How many strands are left to follow the models."""
        missing = sum(count * (year >= since) for since, count in self.missing)
        return np.maximum(np.full(np.shape(year), self.tendon.strands) - missing, 0)

    def in_place(self, year: Any) -> Any:
        """Whether it is this steel that the girder has then."""
        return self.tendon.is_renewed(year) == self.is_replacement

    def replacement(self, year: float) -> "History":
        """New steel from that year on. It is grouted and dry, so it fares as an internal tendon."""
        tendon = self.tendon.model_copy(update={"kind": "internal", "replaced_year": year})
        return History(self.number + 1, self.name, tendon, is_replacement=True)


def histories_of(study: Bridge) -> list[History]:
    """Those of every group, with the study's facts and without its findings."""
    histories = []
    for entry, (name, tendon) in enumerate(zip(study.names(), study.present, strict=True)):
        built = History(2 * entry, name, tendon, is_replacement=False)
        new = [] if tendon.replaced_year is None else [built.replacement(tendon.replaced_year)]
        for history in [built, *new]:
            own = tendon.broken_strands and history.is_replacement == tendon.breaks_after_renewal
            missing = ((tendon.broken_year, tendon.broken_strands),) if own else ()
            histories.append(replace(history, missing=missing))
    return histories
