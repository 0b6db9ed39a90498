"""What a kind of study gives back."""

from dataclasses import dataclass, field

import xarray as xr

from ...common.notices import Level, Notice, failure, note, warning


@dataclass(frozen=True)
class Outcome:
    """The result of one case."""

    data: xr.Dataset
    """The root of the result. Each variable has a `long_name`, and `units` where it has any."""
    sentences: list[str]
    """The answer in plain words, the headline first."""
    notices: list[Notice] = field(default_factory=list)
    """What the reader must know beside it. Those of the posteriors are added for every kind."""
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    """Further groups of the result. A dimension named as in the root has the root's labels."""
    verdict: list[str] = field(default_factory=list)
    """The few sentences that an owner must read, where a kind has them."""
    plan: list[str] = field(default_factory=list)
    """Likewise, what to do."""

    def add(self, name: str, found: tuple[xr.Dataset, str] | None) -> None:
        """Add a group with its sentence, if there is one."""
        if found:
            self.groups[name] = found[0]
            self.sentences.extend(filter(None, found[1:]))

    def fail(self, *texts: str) -> None:
        """Say what did not converge, and what to try. This makes the result untrusted."""
        self.notices.extend(map(failure, texts))

    def warn(self, *texts: str) -> None:
        """Say what may overturn the answer, such as an input that looks mistyped."""
        self.notices.extend(map(warning, texts))

    def note(self, *texts: str) -> None:
        """Say what limits the answer, or which default was taken."""
        self.notices.extend(map(note, texts))

    @property
    def failed(self) -> bool:
        """Whether any notice is a failure."""
        return any(notice.level == Level.FAILURE for notice in self.notices)
