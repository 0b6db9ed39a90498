"""What a kind of study gives back."""

from dataclasses import dataclass, field

import xarray as xr


@dataclass(frozen=True)
class Outcome:
    """The result of one case."""

    data: xr.Dataset
    """The root of the result. Each variable has a `long_name`, and `units` where it has any."""
    findings: list[str]
    """The answer in plain sentences, the headline first."""
    caveats: list[str] = field(default_factory=list)
    """What limits the answer. Those of the posteriors are added for every kind."""
    failures: list[str] = field(default_factory=list)
    """What did not converge, and what to try. Any entry makes the result untrusted."""
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    """Further groups of the result. A dimension named as in the root has the root's labels."""
    alerts: list[str] = field(default_factory=list)
    """What may overturn the answer, such as an input that was ignored. It stands beside it."""

    def add(self, name: str, found: tuple[xr.Dataset, str] | None) -> None:
        """Add a group with its sentence, if there is one."""
        if found:
            self.groups[name] = found[0]
            self.findings.extend(filter(None, found[1:]))
