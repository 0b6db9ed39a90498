"""`design`: which tests would most narrow the prediction that matters.

A test is judged by the expected posterior variance of the target's mean once it is run. In a linear
model that is exact. Otherwise results are simulated, and the posterior's draws are reweighted.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special
from threadpoolctl import threadpool_limits

from ..common.errors import InputError
from ..common.notices import warn
from ..datasets import LabTable
from ..datasets.reading.table import TableLike, read_as
from .fitting import require_seed
from .model.columns import column_of, like_levels, numbers_of
from .model.extrapolation import chloride_floor, describe_extrapolation
from .model.kinds import X
from .model.notes import describe_unseen
from .model.specimens import known_levels, predictors_of, require_columns, rows_text
from .posterior import layout
from .posterior.draws import Draws
from .posterior.notices import notices_of, warnings_and_notes
from .posterior.storage import PosteriorLike, load, name_of
from .prediction.conditions import read_conditions

_MOST_OPTIONS, _MOST_TARGETS, _MOST_RUNS = 2000, 200, 1e6
_DRAWS, _NEW_GROUPS, _STARTS = 4000, 64, 30
_RESULTS, _MIXED_RESULTS = 64, 512
"""How many results are simulated for one option, and for a mix."""
_LEAST_EFFECTIVE = 25
"""With fewer effective draws left, reweighting would promise too much."""
_TESTED, _TARGET = "\0tested", "\0target"
"""New groups that have no name."""
_COST = re.compile(r"(?<![a-z])(cost|price)s?(?![a-z])", re.IGNORECASE)
_RATE = re.compile(r"(?<![a-z])(per|each|unit)(?![a-z])|/", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _Rows:
    """Conditions, as the model reads them."""

    table: LabTable
    x: X
    stressed: np.ndarray
    groups: np.ndarray | None

    def require(self, holds: Any, cause: str) -> None:
        if not holds.all():
            rows = rows_text(self.table.rows.index[~holds].tolist())
            raise InputError(f"{self.table.source}, {rows}: {cause}.")


def _read(tree: xr.DataTree, draws: Draws, source: Any, most: int, unnamed: str) -> _Rows:
    model = draws.model
    levels = known_levels(model, layout.specimens_of(tree))
    if isinstance(source, pd.DataFrame):
        read = {*model.inputs, model.group} - {*source}
        source = source.reset_index(drop=read.isdisjoint(source.index.names))
    try:
        table = read_conditions(source, model, levels)
        require_columns(table, model, model.inputs)
    except InputError as error:
        instead = " design has no --column, so rename the header." * ("--column" in str(error))
        raise InputError(f"{error}{instead}") from None
    rows, groups = table.rows, None
    if table.left_out:
        row, reason = table.left_out[0]
        raise InputError(f"{table.source}, row {row}: {reason}. Correct or remove it.")
    if not 0 < len(rows) <= most:
        raise InputError(f"{table.source}: it has {len(rows):,} rows. Give 1 to {most:,}.")
    x = model.kind.prepared(table, predictors_of(table, model, levels))
    stressed = np.nan_to_num(model.kind.stressed(table, x), nan=1.0)
    if model.group:
        named = column_of(rows, model.group) if model.group in rows else np.full(len(rows), np.nan)
        groups = like_levels(named, draws.groups)
        groups = np.where(groups == "", np.array([unnamed], dtype=object), groups)
    found = _Rows(table, x, stressed, groups)
    for name in model.inputs:
        found.require(~pd.isna(x[name]) & (x[name] != ""), f"{name} is empty. Fill it in")
    return found


def _cost_column(table: LabTable) -> str:
    """`cost`, or else a column such as "Cost (EUR)"; empty if there is none."""
    if "cost" in table.rows:
        return "cost"
    found = [name for name in map(str, table.rows) if _COST.search(name)]
    if len(found) > 1 or any(map(_RATE.search, found)):
        raise InputError(
            f"{table.source}: {' or '.join(found)} may not be what a whole test costs. Give that "
            "in a column cost."
        )
    return "".join(found)


def _sizes_and_costs(tests: _Rows) -> tuple[np.ndarray, np.ndarray]:
    table = tests.table
    if "specimens" not in table.rows:
        raise InputError(
            f"{table.source}: add a column specimens, spelt so: the number that each test has."
        )
    sizes = numbers_of(table, "specimens")
    tests.require((sizes >= 1) & (sizes % 1 == 0), "specimens must be a whole number from 1 up")
    costs = numbers_of(table, cost) if (cost := _cost_column(table)) else sizes
    tests.require(costs > 0, f"{cost} must be a number above 0")
    return sizes, costs


@dataclass(frozen=True, eq=False)
class _Linear:
    """Tests and targets as linear functions of independent standard normal unknowns.

    It is exact for the closed form. Of a sampled fit it gives the variance left by the best linear
    estimate, which is at least the expected posterior variance.
    """

    tests: np.ndarray
    """Options × unknowns, in units of the error of each one's mean result."""
    targets: np.ndarray
    """Targets × unknowns, each in units of its SD today, and over the root of their number."""

    def _covariance(self, runs: np.ndarray) -> np.ndarray:
        used = self.tests[runs > 0]
        return np.linalg.inv(np.eye(used.shape[1]) + used.T * runs[runs > 0] @ used)

    def ratio(self, runs: np.ndarray) -> float:
        """Of the variances, with each option run so many times."""
        unexplained = max(1 - (self.targets**2).sum(), 0)
        return float(unexplained + (self.targets @ self._covariance(runs) * self.targets).sum())

    def gains(self, runs: np.ndarray, more: Any) -> np.ndarray:
        """How far so many more runs of each option, alone, would lower that."""
        moved = self.tests @ self._covariance(runs)
        explained = ((moved @ self.targets.T) ** 2).sum(axis=1)
        return more * explained / (1 + more * (moved * self.tests).sum(axis=1))

    def expected(self, runs: np.ndarray) -> tuple[float, bool]:
        """The ratio to report, and whether it is only an upper bound."""
        return self.ratio(runs), False


@dataclass(frozen=True, eq=False)
class _Sampled(_Linear):
    means: np.ndarray
    """Draws × options."""
    errors: np.ndarray
    """The SD of the mean result of each option, likewise."""
    values: np.ndarray
    """Draws × targets, centred, and scaled as `targets` is."""
    seed: int

    def expected(self, runs: np.ndarray) -> tuple[float, bool]:
        used, rng = np.flatnonzero(runs), np.random.default_rng(self.seed)
        means, errors = self.means[:, used], self.errors[:, used] / np.sqrt(runs[used])
        means = means - means.mean(axis=0)
        results = means + errors * rng.standard_normal(means.shape)
        # Evenly spaced among the simulated results, in the order of what they say of the targets.
        count = min(_RESULTS if len(used) == 1 else _MIXED_RESULTS, len(results))
        says = results @ np.linalg.lstsq(results, self.values.sum(axis=1), rcond=None)[0]
        chosen = np.argsort(says)[((np.arange(count) + 0.5) * len(says) / count).astype(int)]
        results, precision = results[chosen], errors**-2.0
        weights = results @ (means * precision).T - 0.5 * results**2 @ precision.T
        weights -= (0.5 * means**2 * precision + np.log(errors)).sum(axis=1)
        weights[np.arange(count), chosen] = -np.inf  # the draw that made a result knows too much
        weights = special.softmax(weights, axis=1)
        squares, bound = (weights**2).sum(axis=1), self.ratio(runs)
        if np.median(squares) > 1 / _LEAST_EFFECTIVE:
            return bound, True
        variances = weights @ (self.values**2).sum(axis=1) - ((weights @ self.values) ** 2).sum(
            axis=1
        )
        floor = 1 - (self.values**2).sum(axis=1).mean()
        return min(floor + float(np.mean(variances / np.maximum(1 - squares, 0.1))), bound), False


def _unit(values: np.ndarray, sd: np.ndarray, targets: _Rows) -> np.ndarray:
    """Anything × targets, in units of each one's SD and over the root of their number."""
    targets.require(np.isfinite(sd), "the model has no value there. Correct or remove it")
    targets.require(sd > 0, "every draw has the same mean there, so no test can narrow it")
    return values / sd / np.sqrt(len(sd))


def _exact(
    root: np.ndarray, draws: Draws, tests: _Rows, sizes: np.ndarray, targets: _Rows
) -> _Linear:
    of_tests, of_targets = (
        np.linalg.solve(root.T, draws.model.design(rows.x, len(rows.stressed)).T)
        for rows in (tests, targets)
    )
    tests.require(np.isfinite(of_tests).all(axis=0), "the model has no value there")
    of_targets = _unit(of_targets, np.linalg.norm(of_targets, axis=0), targets)
    return _Linear((of_tests * np.sqrt(sizes)).T, of_targets.T)


def _target_means(draws: Draws, targets: _Rows) -> np.ndarray:
    """Draws × targets. A linear model's mean is not limited, as in the closed form."""
    model, shape = draws.model, (len(draws), len(targets.stressed))
    mean, scale = draws.mean_and_scale_at(targets.x, targets.stressed, targets.groups)
    if not model.linear:
        theta = [draws.column(name) for name in model.parameters]
        mean = model.kind.limited(theta, targets.x, mean, scale)[0]
    return np.broadcast_to(mean, shape)


def _sampled(draws: Draws, tests: _Rows, sizes: np.ndarray, targets: _Rows, seed: int) -> _Sampled:
    draws, rng, untested = draws.thinned(_DRAWS), np.random.default_rng(seed), []
    if tests.groups is not None and targets.groups is not None:
        draws = draws.with_new_groups(tests.groups, rng)
        untested = draws.new_groups(targets.groups)
    # No test says anything of an untested group's own effect, so it is averaged over.
    count, origin, total, squares = _NEW_GROUPS if untested else 1, None, 0.0, 0.0
    for _ in range(count):
        means = _target_means(
            draws.with_new_groups(np.array(untested), rng) if untested else draws, targets
        )
        origin = np.median(means, axis=0) if origin is None else origin
        total, squares = total + (means - origin) / count, squares + (means - origin) ** 2 / count
    centre = np.mean(total, axis=0)
    values = _unit(total - centre, np.sqrt(np.mean(squares, axis=0) - centre**2), targets)
    shape = (len(draws), len(sizes))
    means, scales = draws.mean_and_scale_at(tests.x, tests.stressed, tests.groups)
    if "nu" in draws.values:  # the normal error that is as informative as a Student t
        scales = scales * np.sqrt((draws.column("nu") + 3) / (draws.column("nu") + 1))
    means, errors = np.broadcast_to(means, shape), np.broadcast_to(scales / np.sqrt(sizes), shape)
    tests.require(np.isfinite(means + 1 / errors).all(axis=0), "the model has no value there")
    signal = (means - means.mean(axis=0)) / np.sqrt((errors**2).sum(axis=0))
    basis, strengths, loadings = np.linalg.svd(signal, full_matrices=False)
    kept = strengths >= 1e-5 * strengths[0]
    of_targets = values.T @ basis[:, kept] / np.sqrt(len(draws))
    return _Sampled((loadings.T * strengths)[:, kept], of_targets, means, errors, values, seed)


def _filled(linear: _Linear, runs: np.ndarray, costs: np.ndarray, budget: float) -> np.ndarray:
    """With what gains most for its cost, in turn, until nothing more can be paid for."""
    runs = runs.copy()
    while (affordable := costs <= (left := budget - runs @ costs)).any():
        more = np.maximum(left / 8 // costs, 1)
        best = np.where(affordable, linear.gains(runs, more) / (more * costs), -1).argmax()
        runs[best] += more[best]
    return runs


def _exchanges(
    linear: _Linear, runs: np.ndarray, costs: np.ndarray, budget: float
) -> Iterator[np.ndarray]:
    """Mixes with some runs of one or two options given up, for the best that that pays for."""
    places, drops = np.arange(len(runs)), []
    for i in np.flatnonzero(runs):
        counts = np.unique(np.clip([1, 2, 3, runs[i] // 8, runs[i] // 2, runs[i]], 1, runs[i]))
        drops += [count * (places == i) for count in counts]
        drops += [1.0 * np.isin(places, (i, j)) for j in np.flatnonzero(runs[:i])]
    for dropped in drops:
        fewer = runs - dropped
        most = (budget - fewer @ costs) // costs * (dropped == 0)
        for more in (most, np.minimum(most, 1)):
            for j in np.argsort(-linear.gains(fewer, more))[:3]:
                yield _filled(linear, fewer + more * (places == j), costs, budget)


def _best_mix(linear: _Linear, costs: np.ndarray, budget: float) -> np.ndarray:
    """How often to run each option: the best of some greedy choices, improved by exchanges."""
    budget *= 1 + 1e-12  # three of 0.1 are within 0.3
    places, none = np.arange(len(costs)), np.zeros(len(costs))
    firsts = [j for j in np.argsort(-linear.gains(none, 1.0)) if costs[j] <= budget][:_STARTS]
    starts = (
        _filled(linear, runs, costs, budget)
        for runs in [none, *(1.0 * (places == j) for j in firsts)]
    )
    best = min(starts, key=linear.ratio)
    while True:
        runs, best = best, min([best, *_exchanges(linear, best, costs, budget)], key=linear.ratio)
        if linear.ratio(best) > linear.ratio(runs) * (1 - 1e-4):
            return best


def _require_budget(budget: Any, costs: np.ndarray) -> None:
    least, most = costs.min(), _MOST_RUNS * costs.min()
    if not (isinstance(budget, int | float | np.number) and least <= budget <= most):
        raise InputError(
            f"budget: give a number from {least:g}, the cost of the cheapest option, to {most:g}, "
            f"not {budget!r}. Without a column cost, each specimen costs 1."
        )


def _notes(tree: xr.DataTree, draws: Draws, tests: _Rows, targets: _Rows) -> Iterator[str]:
    model = draws.model
    yield (
        "The ranking takes the model's form as true. Tests at other conditions, which could show "
        "that it is not, earn nothing for that."
    )
    if model.log_scale:
        yield "The mean is that of the response's logarithm."
    for what, rows in (("options", tests), ("target", targets)):
        said = [note for note in rows.table.notes if '"specimens"' not in note]
        if "wet_fraction" in set(rows.table.filled_in) & set(model.inputs):
            said.append("There is no wet_fraction, so it is the lab's 0.5.")
        if rows.groups is not None and (new := ~np.isin(rows.groups, draws.groups)).any():
            where = rows_text(rows.table.rows.index[new].tolist())
            said.append(f"Taken as a new {model.group}: {where}.")
        if model.kind.unstressed_curves and not draws.joint:
            unstressed = ((rows.stressed == 0) & model.kind.exposed(rows.x)).any()
            said += ["This fit has one curve, so all count as stressed."] * int(unstressed)
        if model.kind.void_types:
            voids = set(rows.x["void_type"][model.kind.exposed(rows.x)])
            for void in sorted(voids - {"", *model.kind.void_types}):
                said.append(f"Model {model.name} does not describe void type {void}.")
        said += describe_unseen(model, layout.specimens_of(tree), rows.x)
        x = {name: rows.x[name] for name in model.inputs}
        for sentence in said + describe_extrapolation(tree, x, from_age_0=True):
            yield f"In the {what}: {sentence}"


def _as_given(options: TableLike, tests: _Rows, response: str) -> pd.DataFrame:
    """The options in the user's own columns and units."""
    if isinstance(options, pd.DataFrame):
        given = options
    else:
        table = read_as(options, response="specimens", is_result=False, predicted=response)
        added = [n for n in ("specimen", "censoring") if n in table.rows and not any(table.rows[n])]
        given = table.rows.drop(columns=[*table.filled_in, *added]).loc[tests.table.rows.index]
    return given.drop(columns=["sd_ratio", "floor", "runs"], errors="ignore")


def design(
    posterior: PosteriorLike,
    options: TableLike,
    target: TableLike,
    *,
    budget: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Rank the tests that could be run by how far each would narrow the target's mean.

    It returns the options, best first and with their index, and `sd_ratio`: the root of the
    expected variance of that mean after the tests over its variance now, averaged over the target's
    rows. With groups, `floor` is the ratio that the spread between them leaves after any tests.
    `attrs["notes"]` has the limits. The ranking takes the model's form as true.

    Args:
        posterior: A fit's result, its file, or "published:NAME" of a linear model.
        options: A file or DataFrame with a row for each test: the model's columns, the number of
            `specimens`, and perhaps its `cost`.
        target: The conditions whose mean matters, in the model's columns.
        budget: What may be spent, in the unit of `cost`, or else in specimens. The column `runs`
            then says how often the best mix runs each option, and `attrs["mix"]` has that mix's
            `sd_ratio` and `cost`.
        seed: Of the random numbers, from 0 up.

    >>> design("fit.nc", "options.csv", "bridge.csv", budget=20_000)
    """
    require_seed(seed)
    tree = load(posterior)
    if tree.attrs["point_values"]:
        raise InputError(
            f"{name_of(posterior)} has point values, so there is no uncertainty to narrow. Give a "
            "fit, an update of it, or a published linear model such as published:AV."
        )
    draws = layout.draws_of(tree)
    tests = _read(tree, draws, options, _MOST_OPTIONS, _TESTED)
    targets = _read(tree, draws, target, _MOST_TARGETS, _TARGET)
    (sizes, costs), kind = _sizes_and_costs(tests), draws.model.kind
    if budget is not None:
        _require_budget(budget, costs)
    notes = [*_notes(tree, draws, tests, targets)]
    if budget is not None and not _cost_column(tests.table):
        notes.append("The options have no column cost, so the budget is a number of specimens.")
    floored = kind.with_chloride_floor(targets.x, floor := chloride_floor(tree))
    if floored is not targets.x:
        exposed, chloride = kind.exposed(targets.x), targets.x["chloride_pct"]
        floored = {**floored, "chloride_pct": np.where(exposed, floored["chloride_pct"], chloride)}
        raised = bool((floored["chloride_pct"] > chloride).any())
        notes += [f"In the target: Chloride below {floor:g}% counts as that."] * raised
    targets = replace(targets, x=floored)
    with threadpool_limits(1), np.errstate(all="ignore"):
        if (exact := layout.least_squares_of(tree)) is not None:
            judge = _exact(exact.root, draws, tests, sizes, targets)
        else:
            judge = _sampled(draws, tests, sizes, targets, seed)
        ratios, bounds = np.transpose([judge.expected(runs) for runs in np.eye(len(sizes))])
        ranking = _as_given(options, tests, draws.model.response).assign(sd_ratio=np.sqrt(ratios))
        about: dict[str, Any] = {"model": draws.model.name, "trusted": bool(tree.attrs["trusted"])}
        if isinstance(judge, _Sampled) and draws.model.group:
            ranking["floor"] = least = max(1 - (judge.values**2).sum(axis=1).mean(), 0) ** 0.5
            notes += [
                f"No tests bring sd_ratio below {least:.3f}, the spread between groups of "
                f"{draws.model.group}, unless they are of the target's own."
            ] * int(least > 1e-6)
        if budget is not None:
            ranking["runs"] = (runs := _best_mix(judge, costs, budget)).astype(int)
            ratio, bound = judge.expected(runs)
            about["mix"] = {"sd_ratio": ratio**0.5, "cost": float(runs @ costs)}
            bounds = np.append(bounds, bound)
    if bounds.any():
        rows = tests.table.rows.index[bounds[: len(sizes)] > 0].tolist()
        which = [rows_text(rows)] * bool(rows) + ["the mix"] * int(bounds[len(sizes) :].any())
        notes.append(
            f"Too few draws would agree with the results of {' and '.join(which)}, so sd_ratio is "
            "an upper bound there."
        )
    ranking = ranking.sort_values("sd_ratio", kind="stable")
    ranking.attrs = {**about, "notes": [*notes, *warnings_and_notes(tree)]}
    warn(notices_of(tree, name_of(posterior)))
    return ranking
