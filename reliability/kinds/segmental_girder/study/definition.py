"""The study file of a segmental girder: its tables, and the rules that span them."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .....common.errors import InputError
from ....studies.distributions import Quantity, fixed
from ....studies.schema import Attached, Problem, file_name
from .finding_rules import FINDING_RULES
from .keys import Section, Tables
from .rules import RULES
from .section_rules import SECTION_RULES

_MOMENT_BEFORE = 1e-9  # years


def _mirrored(depth: Quantity, height: float) -> Quantity:
    """A depth below the top as a height above the soffit, with the same SD."""
    sd = depth.sd or (depth.cov or 0.0) * depth.mean
    if not sd:
        return fixed(height - depth.mean)
    family = "uniform" if depth.distribution == "uniform" else "normal"
    return Quantity(distribution=family, mean=height - depth.mean, sd=sd)


class Study(Tables):
    """A segmental girder."""

    @classmethod
    def with_attachments(cls, data: dict[str, Any], folder: Path) -> Attached:
        """`findings` may name an inspection log."""
        name = data.get("findings")
        if not isinstance(name, str):
            return super().with_attachments(data, folder)
        from .....datasets.reading.inspection_log import read_log

        try:
            log = read_log(folder / file_name(name).replace("\\", "/"))
        except (InputError, ValueError) as error:
            raise InputError(f"findings: {str(error).rstrip('.')}.") from None
        return Attached(data | {"findings": log.findings}, {name: log.sha256}, log.notices)

    @classmethod
    def checks(cls) -> Sequence[Callable[[Any], Iterable[Problem]]]:
        """The rules that span keys."""
        return (*RULES, *SECTION_RULES, *FINDING_RULES)

    def _seen_from(self, section: Section) -> "Study":
        girder, depths, tendons = section.of(self.girder), self.depths_at(section), []
        for name, tendon in zip(self.names(), self.present, strict=True):
            if name in depths:
                depth = depths[name]
                if section.sign < 0:
                    depth = _mirrored(depth, girder.depth_mm.mean)
                tendons.append(tendon.model_copy(update={"name": name, "depth_mm": depth}))
        return self.model_copy(update={"girder": girder, "tendons": tendons, "sections": [section]})

    def views(self) -> list["Study"]:
        """The study as seen from each section, with the compressed flange on top.

        Without `[[sections]]`, the study is its own view, from midspan.
        """
        return [self._seen_from(section) for section in self.sections] or [self]

    @property
    def section_names(self) -> list[str]:
        """One for each view."""
        return [section.name for section in self.sections] or ["midspan"]

    @property
    def years_to_solve(self) -> np.ndarray:
        """The years assessed, and the moments around each step in β: a break or a replacement."""
        time = self.analysis.time
        steps = [tendon.broken_year for tendon in self.present if tendon.broken_strands]
        steps += [t.replaced_year for t in self.present if t.replaced_year is not None]
        steps += [finding.year for finding in self.findings if finding.shows_breaks]
        steps = np.array([year for year in steps if time[0] < year <= time[-1]])
        return np.unique(np.concatenate([time, steps, steps - _MOMENT_BEFORE]))
