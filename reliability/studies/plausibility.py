"""Whether a study's inputs are plausible: impossible values, unusual ones, and keys left out."""

from collections.abc import Iterable, Iterator, Mapping
from math import inf
from typing import NamedTuple

from ...common.notices import Notice, note
from .distributions import Quantity, stated_mean
from .schema import Problem, Rule, Study, Table, walk


class Range(NamedTuple):
    """Where the mean of a key lies. Zero is left to the key's own rules."""

    usual: tuple[float, float]
    """Outside this, the study runs with a warning."""
    possible: tuple[float, float] = (0, inf)
    """Outside this, it is refused."""
    advice: str = "Check its unit"


MODEL_ERROR = Range((0.7, 1.5), (0.33, 3), "It is a factor near 1, with its scatter in cov")


def impossible(study: Study, ranges: Mapping[str, Range]) -> Iterator[Problem]:
    """The keys, named as `table.key`, that can only be a mistake."""
    for place, value in walk(study):
        known = ranges.get(".".join(map(str, place)))
        if known and isinstance(value, Quantity) and (mean := stated_mean(value)):
            low, high = known.possible
            if mean < low or mean > high:
                size = f"less than {low:g}" if mean < low else f"more than {high:g}"
                yield place, f"no structure has {size}, and this is {mean:.4g}. {known.advice}"


def calendar_year(table: str, key: str) -> Rule:
    """The rule for a key that is an age. A calendar year would pass as a start that never comes."""

    def rule(study: Study) -> Iterator[Problem]:
        if 1800 < (year := stated_mean(getattr(getattr(study, table), key, None))) < 2300:
            cause = f"{year:g} looks like a calendar year. Give the structure's age then"
            yield (table, key), cause

    return rule


def unusual(means: Mapping[str, float], ranges: Mapping[str, Range]) -> Iterator[str]:
    """A warning for each key that may be meant, but more likely is not."""
    for name, known in ranges.items():
        low, high = known.usual
        if (mean := means.get(name)) and not low <= mean <= high:
            usual = f"outside the usual {low:g} to {high:g}" if high < inf else f"below {low:g}"
            yield f"{name} is {mean:.4g}, {usual}. {known.advice}."


def odd_scatter(quantities: Mapping[str, Quantity]) -> Iterator[str]:
    """A warning for each COV that looks like a percentage, and each SD that looks like a COV."""
    for name, quantity in quantities.items():
        cov, sd, mean = quantity.cov or 0, quantity.sd or 0, abs(stated_mean(quantity))
        if cov >= 1:
            yield f"{name} has a cov of {cov:.0%}. For {cov:g}%, write {cov / 100:g}."
        elif quantity.low is None and mean > 20 and 0 < sd < min(1, 0.005 * mean):
            yield (
                f"{name} hardly scatters, with an sd of {sd:.3g} on a mean of {mean:.4g}. "
                "If that is a ratio, give it as cov."
            )


def defaults(study: Study, names: Iterable[str]) -> list[Notice]:
    """One note with those of these keys that the study leaves out, if there are any."""
    taken = []
    for name in names:
        table_name, key = name.split(".")
        table: Table | None = getattr(study, table_name)
        if table is not None and key not in table.model_fields_set:
            value = getattr(table, key)
            taken.append(f"{name} = {value.mean if isinstance(value, Quantity) else value:g}")
    return [note(f"Not given, and so taken as: {', '.join(taken)}.")] if taken else []
