"""`compare` ranks fits of the same specimens; `stepwise` deletes a linear model's terms in turn."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..common.errors import InputError
from ..common.notices import Level, texts
from ..common.progress import Progress, silent
from .checks import scoring
from .checks.cross_validation import leave_groups_out, leave_one_out
from .model import wording
from .model.specimens import Specimens, require_column
from .posterior import layout
from .posterior.draws import mape
from .posterior.notices import notices_of, warnings_and_notes
from .posterior.storage import PosteriorLike, load, name_of

_LEAST_DIFFERENCE = 4.0
"""A smaller difference in elpd is too small to matter, whatever its standard error."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(wording.Printable):
    """Fits ranked by how well they predict specimens left out. Print it to read it.

    Args:
        ranking: Best first: model, elpd (the expected log predictive density), elpd_se, difference
            (from the best, so 0 or less), difference_se, p_loo (the effective number of
            parameters), high_pareto_k (specimens whose score is unreliable), mape_pct, trusted and
            within_90 (the share that the 90% intervals hold).
        verdict: Which fit is best, and whether its lead is clear.
        notes: What limits the ranking.
    """

    ranking: pd.DataFrame
    verdict: str
    notes: list[str]

    @property
    def trusted(self) -> bool:
        return bool(self.ranking["trusted"].to_numpy().all())

    def to_dict(self) -> dict[str, Any]:
        ranking = self.ranking.reset_index(names="posterior").to_dict("records")
        return {"ranking": ranking, "verdict": self.verdict, "notes": self.notes}

    def _lines(self) -> list[str]:
        forms = dict.fromkeys(("elpd", "elpd_se", "difference", "difference_se", "p_loo"), ".1f")
        forms |= {"mape_pct": ".2f", "within_90": ".0%"}
        rows = (
            [str(name), row["model"], *(format(row[key], form) for key, form in forms.items())]
            for name, row in self.ranking.to_dict("index").items()
        )
        header = ["", "model", "elpd", "SE", "difference", "SE", "p_loo", "MAPE (%)", "in 90%"]
        return [self.verdict, "", wording.table(header, rows, 2), "", *self.notes]


def _named(given: Sequence[Any]) -> dict[str, xr.DataTree]:
    if len(given) == 1 and not isinstance(given[0], xr.DataTree):
        if isinstance(given[0], Mapping):
            return {str(name): load(source) for name, source in given[0].items()}
        if isinstance(given[0], list | tuple):
            given = given[0]
    trees = [load(source) for source in given]
    names = [
        tree.attrs["model"] if source is tree else name_of(source)
        for source, tree in zip(given, trees, strict=True)
    ]
    counts = Counter(names)
    names = [f"{name} ({i + 1})" if counts[name] > 1 else name for i, name in enumerate(names)]
    return dict(zip(names, trees, strict=True))


def _comparable(values: np.ndarray) -> np.ndarray:
    """As text, with a number written one way, whether a model read it as a label or not."""
    numbers = np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)
    return np.where(np.isnan(numbers), values.astype(str), np.char.mod("%.9g", numbers))


def _aligned(trees: Mapping[str, xr.DataTree]) -> dict[str, Specimens]:
    """Each fit's specimens in one order, or an InputError if they are not the same ones."""
    found: dict[str, Specimens] = {}
    for name, tree in trees.items():
        if (specimens := layout.specimens_of(tree)) is None:
            raise InputError(f"{name} carries no specimens to compare on. Use `check --table`.")
        found[name] = specimens
    shared = sorted(set.intersection(*(set(specimens.x) for specimens in found.values())))
    if len({layout.model_of(tree).kind.standard_columns for tree in trees.values()}) > 1:
        shared = []  # bundled models rewrite some predictors, such as an as-received chloride
    named = all((specimens.name != "").all() for specimens in found.values())
    keys = {}
    for name, specimens in found.items():
        columns = [specimens.observed, specimens.bound, *(specimens.x[key] for key in shared)]
        columns = [*map(_comparable, columns)]
        table = np.array([*columns, *([specimens.name.astype(str)] if named else [])])
        order = np.lexsort(table)
        found[name], keys[name] = specimens[order], table[:, order]
    first, *others = trees
    starts = {name: layout.stored(tree, "published_least_squares") for name, tree in trees.items()}
    for other in others:
        if not np.array_equal(keys[first], keys[other]):
            cause = f"{len(found[first]):,} and {len(found[other]):,}, not all alike"
        elif starts[first] != starts[other]:
            cause = "they do not stand on the same published ones"
        else:
            continue
        raise InputError(
            f"{first} and {other} are fits of different specimens ({cause}), so their scores "
            "cannot be compared. Fit each model to the same rows."
        )
    return found


def _verdict(ranking: pd.DataFrame) -> str:
    best, others = ranking.index[0], ranking.iloc[1:]
    clear = np.maximum(2 * others["difference_se"], _LEAST_DIFFERENCE)
    close = list(others.index[-others["difference"] < clear])
    if close:
        return f"{best} ranks first, but these specimens cannot tell it from {', '.join(close)}."
    return f"{best} predicts best, by more than two standard errors."


def _labels(aligned: Mapping[str, Specimens], column: str) -> dict[str, np.ndarray]:
    """Each fit's specimens' groups, which must be the same ones."""
    for name, data in aligned.items():
        require_column(name, "--group", column, list(data.columns))
    labels = {name: data.groups(column) for name, data in aligned.items()}
    if len({tuple(sorted(values)) for values in labels.values()}) > 1:
        raise InputError(f"--group {column}: the fits do not have the same groups.")
    return labels


def compare(*posteriors: Any, group: str | None = None, progress: Progress = silent) -> Comparison:
    """Rank fits of the same specimens by leaving each one out, with standard errors.

    Args:
        posteriors: Two or more fits or their files: one by one, as a list, or as a dictionary from
            name to posterior.
        group: A column whose groups are left out whole, each with a fit of the rest.
        progress: Called with a label, the steps done and their total.

    >>> compare("av.nc", "model4.nc").ranking
    """
    trees = _named(posteriors)
    if len(trees) < 2:
        raise InputError("Give two or more posteriors to rank, or ask for --stepwise deletion.")
    rows, pointwise, notes = {}, {}, []
    aligned = _aligned(trees)
    labels = _labels(aligned, group) if group else None
    for name, found in aligned.items():
        tree = trees[name]
        draws = scoring.thinned_for(layout.draws_of(tree), len(found))
        if labels is None:
            scores = leave_one_out(tree, draws, found, progress)
            pointwise[name] = scores["elpd"].to_numpy()
        else:  # the groups, not their specimens, are independent
            scores = leave_groups_out(tree, found, labels[name], name, progress)
            pointwise[name] = np.asarray(scores.groupby("group")["elpd"].sum())
        elpd, se = scoring.total_and_error(pointwise[name])
        unreliable, found = int((~scores["reliable"].to_numpy()).sum()), found[scores.index]
        rows[name] = {
            "model": draws.model.name,
            "elpd": elpd,
            "elpd_se": se,
            "p_loo": scoring.score(draws, found, held_out=True)["elpd"].sum() - elpd,
            "high_pareto_k": unreliable,
            "mape_pct": float(tree.attrs.get("mape_pct", math.nan)),
            "within_90": float((scores["p_value"].to_numpy() >= 0.1).mean()),
            "trusted": bool(tree.attrs["trusted"]),
        }
        if unreliable:
            cause = "the fit without them failed" if group else "the fit leans on them heavily"
            notes.append(f"{name}: the scores of {unreliable:,} specimens are unreliable: {cause}.")
        notes += texts(notices_of(tree, name), Level.FAILURE)
        notes += warnings_and_notes(tree)
    if group:
        count = len(next(iter(pointwise.values())))
        notes.insert(0, f"Each of the {count} groups of {group} was left out in turn.")
    order = sorted(rows, key=lambda name: -rows[name]["elpd"])
    for name in order:
        gap, se = scoring.total_and_error(pointwise[name] - pointwise[order[0]])
        rows[name] |= {"difference": gap, "difference_se": se}
    ranking = pd.DataFrame([rows[name] for name in order], index=pd.Index(order))
    ranking["within_90"] = ranking.pop("within_90")  # programs may read the others by position
    return Comparison(ranking, _verdict(ranking), list(dict.fromkeys(notes)))


def stepwise(posterior: PosteriorLike) -> pd.DataFrame:
    """Stepwise deletion (Gardoni et al. 2009): drop the θ with the largest COV, and fit again.

    A row for each step, down to one term: what was `deleted` to reach it, the posterior mean of σ²
    and its SD, the MAPE, and the COV of each remaining θ. Keep the last step before σ² and the MAPE
    rise by more than you accept. A published posterior has no specimens, and so no MAPE.

    Args:
        posterior: A closed-form fit, its file, or "published:NAME" of a linear model.
    """
    tree = load(posterior)
    model, full = layout.model_of(tree), layout.least_squares_of(tree)
    if full is None:
        raise InputError(
            f"{name_of(posterior)}: stepwise deletion needs a linear model fitted in closed form. "
            "Rank other fits against each other with `compare`."
        )
    data = layout.specimens_of(tree)
    kept, deleted, rows = list(range(model.size)), "", []
    while kept:
        fit, error = full.keeping(kept), math.nan
        if data is not None:
            design = model.design(data.x, len(data))[:, kept]
            error = mape(model, data, fit.fitted(design) + model.fixed_part(data.x))
        with np.errstate(divide="ignore"):
            ratio = fit.unit_sd / np.abs(fit.estimate)
        cov = {
            f"cov_{model.parameters[i]}": r * fit.variance_mean**0.5
            for i, r in zip(kept, ratio, strict=True)
        }
        figures = {"sigma2": fit.variance_mean, "sigma2_sd": fit.variance_sd, "mape_pct": error}
        rows.append({"deleted": deleted} | figures | cov)
        worst = kept.pop(int(ratio.argmax()))
        deleted = f"{model.parameters[worst]} ({model.term_labels[worst]})"
    steps = pd.DataFrame(rows).rename_axis("step")
    steps.attrs["notes"] = warnings_and_notes(tree)
    return steps
