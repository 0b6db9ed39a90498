"""What a fit says about itself: how it read the table, and what it did not use."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...models import strand
from .covariance import coordinate_names
from .definition import LOSS, Model
from .kinds import X
from .problem import Problem
from .specimens import Specimens, first_few

_FEW_GROUPS = 5
_STRONGER = 0.02
_SEPARATOR = re.compile(r"(?<!\d)[\s_-]+|[\s_-]+(?!\d)")  # but not that of 1-12


def _quoted(labels: Iterable[str]) -> str:
    return first_few(sorted(map(repr, set(labels))))


def unseen_levels(model: Model, known: Specimens | None, x: X) -> dict[str, np.ndarray]:
    """For each column of text, the rows whose value is in neither the model nor its specimens."""
    found = {}
    for name, named in model.text_levels.items():
        seen = {"", *named, *(() if known is None else known.x[name])}
        if (unseen := np.array([value not in seen for value in x[name]], dtype=bool)).any():
            found[name] = unseen
    return found


def describe_unseen(model: Model, known: Specimens | None, x: X) -> list[str]:
    """A sentence for each such column."""
    return [
        f"The fit has not seen {name} = {_quoted(x[name][unseen])}. Model {model.name} names only "
        f"{_quoted(model.text_levels[name])}, and takes any other value as its baseline. Check the "
        "spelling, or give it a term of its own."
        for name, unseen in unseen_levels(model, known, x).items()
    ]


def alike_groups(column: str, groups: Sequence[str]) -> list[str]:
    """A warning of names that differ only in case, spaces or punctuation."""
    spellings: dict[str, list[str]] = {}
    for group in groups:
        spellings.setdefault(_SEPARATOR.sub("", group).casefold(), []).append(repr(group))
    alike = [" and ".join(names) for names in spellings.values() if len(names) > 1]
    if not alike:
        return []
    return [
        f"Each counts as a {column} of its own: {first_few(alike)}. If they are one, spell them so."
    ]


def describe_variation(model: Model) -> list[str]:
    """What the parameters of growing scatter and of groups mean."""
    lines = []
    if model.scatter:
        loss = f" The loss is the mean at {model.clock} = 0 less the mean now." * bool(model.clock)
        lines.append(f"The error's scale is √(sigma² + (scatter·{model.scatter})²).{loss}")
    if model.group:
        lines.append(model.kind.describe_groups(model.group, model.varying))
    if model.correlated:
        lines.append(f"Their differences are correlated, by {', '.join(model.correlations)}.")
    elif len(model.varying) > 1:
        lines.append(
            "Their differences are independent, so a new group's band depends on the columns' "
            "origins, and on the unit of any column in a logarithm."
        )
    return lines


def _on_method(problem: Problem) -> Iterator[str]:
    model = problem.model
    if model.text:
        yield f"Parameters, being no columns of the table: {', '.join(model.parameters)}."
    if model.linear and problem.why_sampled:
        yield f"There is no closed form with {problem.why_sampled}, so it was sampled."
    elif model.linear and problem.earlier is None and len(problem.specimens) < model.size + 5:
        yield "With so few specimens some posterior SDs are infinite. Read the intervals."
    for name, prior in problem.priors.items():
        if prior.family == "gamma":
            yield f"The prior of {name}, {prior.text}, is read as mean and SD, not shape and rate."


def _on_variation(problem: Problem) -> Iterator[str]:
    model, priors = problem.model, problem.priors
    yield from describe_variation(model)
    if model.clock and LOSS in problem.specimens.columns:
        yield "The scatter does not use the table's own column loss. To use it, rename it."
    if model.scatter or model.group:
        own = [name for name in priors if name not in problem.given and priors[name].proper]
        own = [name for name in own if name not in coordinate_names(model)]
        if defaults := [f"{name} {priors[name].text}" for name in own if not priors[name].fixed]:
            yield f"Default priors (--prior changes them): {'; '.join(defaults)}."
    if model.correlated:
        yield "The correlations have a uniform LKJ prior."
        if scaled := [f"{name}_sd" for name in model.varying if f"{name}_scaled_sd" in priors]:
            yield (
                f"That prior, and the default one of {', '.join(scaled)}, are about centred and "
                "scaled terms, so that the columns' units do not matter."
            )
    for name in model.varying:
        if priors[name].positive:
            yield (
                f"A group's {name} can be negative, whatever its prior, since it differs normally. "
                f"To keep it above 0, as an exponent must be, write exp(log_{name}) in its place."
            )
    if 0 < len(problem.groups) < _FEW_GROUPS:
        yield f"With {len(problem.groups)} groups, their spread rests in good part on its prior."


def _on_stress(problem: Problem) -> Iterator[str]:
    model, data = problem.model, problem.specimens
    if problem.joint:
        how = "the bare bracket, with sigma_unstressed, and determine theta2"
        if problem.unstressed == "rate":
            how = "the same curve, with its rates times unstressed_rate, and sigma_unstressed"
        yield f"Joint fit: {np.count_nonzero(~data.stressed)} unstressed specimens follow {how}."
    elif problem.unstressed == "bracket" and model.kind.unstressed_curves:
        yield "No exposed specimen is unstressed, so none follows the bare bracket."
    held = set(model.kind.held_fixed())
    for name in held - set(problem.given):
        if problem.priors[name].fixed:
            yield (
                f"{name} is held at its published value, since scaling the bracket changes nothing."
            )
    unused = set(problem.given) - set(problem.priors)
    if not problem.joint:
        unused |= held & set(problem.given)
    if unused:
        yield f"The prior on {' and '.join(sorted(unused))} has no effect on this fit."
    if model.name in strand.LINEAR_MODELS and "stressed" in data.other:
        flags = set(data.groups("stressed")[data.x["exposure_years"] > 0]) - {""}
        if len(flags) > 1:
            yield (
                f"Model {model.name} pools the stressed and unstressed specimens, and `check` "
                "tests whether they differ. Models 2 to 4 fit them jointly, with a rate for each."
            )
        elif flags:
            yield f"Model {model.name} takes no account of whether a specimen was stressed."


def _on_columns(problem: Problem) -> Iterator[str]:
    model, data = problem.model, problem.specimens
    for name, named in model.text_levels.items():
        present = set(data.x[name])
        if absent := named - present:
            yield f"No specimen has {name} = {_quoted(absent)}, which the model names."
        if len(others := present - named) > 1:
            yield f"The model does not tell {name} = {_quoted(others)} apart: all are its baseline."
    if model.name == "model2" and np.median(data.y(model)) > strand.AS_RECEIVED_MEAN + _STRONGER:
        yield (
            f"Most specimens are stronger than the paper's as-received {strand.AS_RECEIVED_MEAN} "
            "MUTS, at which predictions are capped. Check the MUTS."
        )
    named = Counter(zip(data.name, data.observed, strict=True))
    if twice := [name for (name, _), count in named.items() if name and count > 1]:
        yield f"Counted more than once, with the same name and result: {first_few(twice)}."


def notes_on(problem: Problem) -> list[str]:
    """Everything that the problem alone gives cause to say."""
    parts = (_on_method, _on_variation, _on_stress, _on_columns)
    return [note for part in parts for note in part(problem)]
