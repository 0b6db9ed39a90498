"""What a kind of study is given to run with."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...common.errors import InputError, UntrustedError
from ...common.progress import Progress
from .distributions import Quantity
from .posteriors import Source
from .schema import Study, walk


@dataclass
class Context:
    """The seed, the posteriors and the progress display of one assessment."""

    seed: int
    progress: Progress
    sources: dict[str, Source]
    overrides: Sequence[Source] = ()
    allow_untrusted: bool = False
    cases: Sequence[Study] = ()
    """Every case of the study, so that a kind can leave out of a sweep what one case would have."""
    us_units: bool = False
    """Whether the study is written in them."""
    unused_rows: Sequence[tuple[str, str]] = ()
    """Of the tables that the study names, each with its name and the reason."""
    used: list[Source] = field(default_factory=list)
    spare: list[Source] = field(default_factory=list)
    """Overrides that fit a role which this structure does not need."""

    def posterior(self, name: str, stands_in: Callable[[Source], bool] | None = None) -> Source:
        """The posterior that the study names, or the `--posterior` that takes its place.

        `stands_in` says which may; by default, one of the same model.
        """
        source = self.sources[name]
        found = [
            other
            for other in self.overrides
            if (stands_in(other) if stands_in else other.model == source.model)
        ]
        if len(found) > 1:
            raise InputError(
                f"{found[0].name} and {found[1].name} would both take the place of {name}. "
                "Give one of them."
            )
        source = found[0] if found else source
        if not source.attrs["trusted"] and not self.allow_untrusted:
            raise UntrustedError(
                f"{source.name} failed its checks, so it is not used. {source.attrs['diagnosis']} "
                "To assess with it all the same, pass --allow-untrusted."
            )
        if source not in self.used:
            self.used.append(source)
        return source

    def require_one_place(self, places: Iterable[Iterable[str]]) -> None:
        """Formulas share one name, so refuse a `--posterior` that would displace different ones.

        A place is a role or a tie, given as the names of its posteriors.
        """
        held = [[self.sources[name] for name in place] for place in places]
        for given in (other for other in self.overrides if other.definition.text):
            alike = {tuple(s.name for s in place if s.model == given.model) for place in held}
            if len(alike - {()}) > 1:
                names = " and ".join(sorted({name for place in alike for name in place}))
                raise InputError(
                    f"{given.name} is a formula, and would take the place of {names} alike. Name "
                    "it in the study, where it belongs."
                )

    def tied_sources(self, study: Study) -> list[Source]:
        """The posteriors that the study's quantities are tied to."""
        ties = (value.tie for _, value in walk(study) if isinstance(value, Quantity))
        names = [tie.posterior for tie in ties if tie]
        self.require_one_place([name] for name in names)
        return [self.posterior(name) for name in names]

    def mean(self, quantity: Quantity, draws: int) -> float | np.ndarray:
        """A quantity's mean: its own, or one for each draw where it is tied to a posterior."""
        if quantity.tie is None:
            return quantity.mean
        tie = quantity.tie
        source = self.posterior(tie.posterior)
        if tie.parameter not in source.parameters:
            raise InputError(
                f"{source.name} has no parameter {tie.parameter}. "
                f"Use one of {', '.join(source.parameters)}."
            )
        means = tie.offset + tie.scale * source.draws(draws)[tie.parameter]
        if quantity.distribution in ("lognormal", "weibull") and np.any(means <= 0):
            raise InputError(
                f"{tie.parameter} of {source.name} gives means at or below 0 to a "
                f"{quantity.distribution} distribution. Check the sign of scale, or fit more tests."
            )
        return means


def draw_count(sources: Iterable[Source], wanted: int) -> int:
    """How many draws to use: 1 where there are only point values."""
    return min(wanted, max((source.size for source in sources), default=1))
