"""How well a fit predicts its own specimens when they are left out, singly or by group."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ...common.errors import InputError
from ...common.progress import Progress, silent
from ..model import closed_form
from ..model.closed_form import LeastSquares
from ..model.specimens import Specimens
from ..posterior import layout
from ..posterior.draws import Draws
from ..sampler.drawing import refit
from . import scoring

_MOST_REFITS = 5
_MOST_GROUPS = 100
_LEAST_EFFECTIVE = 5


def _exact(exact: LeastSquares, draws: Draws, data: Specimens) -> pd.DataFrame:
    """Without one specimen, the closed form predicts it by a Student t. NaN where it cannot."""
    model, dof = draws.model, exact.dof - 1
    design, y = model.design(data.x, len(data)), data.y(model)
    whitened = np.linalg.solve(exact.root.T, design.T)
    residual = y - model.fixed_part(data.x) - exact.fitted(design)
    left = 1 - (whitened**2).sum(axis=0)  # 1 less the leverage
    left = np.where((left > 1e-10) & (dof > 0), left, np.nan)
    with np.errstate(all="ignore"):
        rss = np.maximum(exact.rss - residual**2 / left, closed_form.rounding_rss(y))
        miss, scale = residual / left, np.sqrt(rss / dof / left)
        t, stretch = miss / scale, data.stretch(model)
        density = -special.betaln(dof / 2, 0.5) - (dof + 1) / 2 * np.log1p(t**2 / dof)
        sigma = (exact.rss / exact.dof) ** 0.5
        moved = np.linalg.solve(exact.root, whitened) * miss / (sigma * exact.unit_sd[:, None])
        narrowed = (np.sqrt(rss / dof) / sigma - 1) * (2 * exact.dof) ** 0.5
        columns = {
            "elpd": density - np.log(dof**0.5 * scale * stretch) if dof else left,
            "pit": special.stdtr(dof, t),
            "p_value": 2 * special.stdtr(dof, -np.abs(t)),
            "predicted_without": draws.to_response(y - miss, data.unit),
            "pareto_k": np.nan,
            "influence": np.abs([*moved, narrowed]).max(axis=0),
        }
    return pd.DataFrame(columns)


def _by_refitting(
    tree: xr.DataTree, draws: Draws, data: Specimens, row: int
) -> tuple[pd.Series, bool] | None:
    """One specimen's scores from a fit without it; None if there is no such fit to be trusted.

    They are not reliable if it lies so far out that a few draws give all of its density.
    """
    chosen = np.arange(len(data)) == row
    try:
        without, trusted = refit(layout.problem_of(tree, data), data[~chosen])
    except InputError:
        return None
    without = without.with_groups_of(data[chosen], np.random.default_rng(0))
    scores = scoring.score(without, data[chosen], held_out=True).iloc[0].drop("pareto_k")
    before, after = draws.with_coordinates(), without.with_coordinates()
    moving = [name for name in before if name in after and np.ptp(before[name]) > 0]
    shifts = (abs(after[n].mean() - before[n].mean()) / before[n].std() for n in moving)
    scores["influence"] = max(shifts, default=0.0)
    shares = special.softmax(without.log_likelihood(data[chosen]))
    return (scores, bool(1 / (shares**2).sum() >= _LEAST_EFFECTIVE)) if trusted else None


def leave_one_out(
    tree: xr.DataTree, draws: Draws, data: Specimens, progress: Progress = silent
) -> pd.DataFrame:
    """The columns of `scoring.score`, and whether each row's are `reliable`.

    They are exact for the closed form. A sampled fit uses PSIS, and is fitted again without each
    of the few specimens for which that fails worst.
    """
    if (exact := layout.least_squares_of(tree)) is not None:
        scores = _exact(exact, draws, data)
        if (alone := np.isnan(scores["elpd"].to_numpy())).any():  # it alone determines a θ
            rough = scoring.score(draws, data[alone], held_out=False).assign(pareto_k=np.inf)
            scores.loc[alone] = rough[scores.columns].to_numpy()
        return scores.assign(reliable=~alone)
    scores = scoring.score(draws, data, held_out=False, progress=progress)
    shape = scores["pareto_k"].to_numpy()
    reliable = shape <= scoring.MAX_PARETO_K
    worst = [row for row in np.argsort(-shape, kind="stable") if not reliable[row]][:_MOST_REFITS]
    for done, row in enumerate(worst if tree.attrs["trusted"] else ()):
        progress("Fitting again without single specimens", done, len(worst))
        if (refitted := _by_refitting(tree, draws, data, row)) is not None:
            better, reliable[row] = refitted
            scores.loc[row, better.index] = better.to_numpy()
    return scores.assign(reliable=reliable)


def leave_groups_out(
    tree: xr.DataTree, data: Specimens, labels: np.ndarray, name: str, progress: Progress = silent
) -> pd.DataFrame:
    """Each specimen's scores from a fit without its whole group. Those with no label stay in."""
    groups, parts = sorted(set(labels) - {""}), []
    if not 2 <= len(groups) <= _MOST_GROUPS:
        raise InputError(f"--group: there are {len(groups):,} groups. Give 2 to {_MOST_GROUPS}.")
    problem, rng = layout.problem_of(tree, data), np.random.default_rng(0)
    for done, group in enumerate(groups):
        progress(f"Fitting {name} without each group", done, len(groups))
        try:
            without, trusted = refit(problem, data[labels != group])
        except InputError as error:
            raise InputError(f"{name} cannot be fitted without {group}. In {error}") from error
        rows = np.flatnonzero((labels == group) & scoring.predictable(without, data))
        if len(rows) < (labels == group).sum():
            raise InputError(f"Without {group}, {name} has no unstressed specimens to go by.")
        without = scoring.thinned_for(without, len(rows)).with_groups_of(data[rows], rng)
        scores = scoring.score(without, data[rows], held_out=True)
        parts.append(scores.assign(reliable=trusted, group=group).set_axis(rows))
    progress(f"Fitting {name} without each group", len(groups), len(groups))
    return pd.concat(parts).sort_index()
