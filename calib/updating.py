"""`update`: add a batch of tests to a posterior.

The posterior carries its specimens, so an update is a fit of the pooled data. For a linear model
that is the conjugate update, to which published specimens add their sufficient statistics.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..common import files
from ..common.errors import InputError
from ..common.notices import note, warn, warning
from ..common.progress import Progress, silent
from ..datasets.reading.table import TableLike
from .checks import replication, scoring
from .fitting import DRAWS, lineage_entry, require_settings, solve
from .model.notes import describe_unseen
from .model.priors import PriorsLike
from .model.problem import checked_priors, require_finite_terms, require_variation
from .model.specimens import Specimens, first_few, pool, rows_text, select
from .posterior import layout
from .posterior.draws import Draws, mape
from .posterior.notices import notices_of
from .posterior.overlap import ALREADY_COUNTED, without_repeats
from .posterior.storage import PosteriorLike, load, name_of, save
from .posterior.summarising import summary

_CONFLICT = 0.01
"""The chance that a batch which agrees with the posterior is said to conflict with it, at most."""


def _prediction(draws: Draws, new: Specimens, seed: int) -> dict[str, Any]:
    """How well the old posterior predicted the new batch."""
    new = new[scoring.predictable(draws, new)]
    if not len(new):
        text = "The old posterior had no curve for unstressed specimens, so it predicted none."
        return {"count": 0, "conflict": "", "text": text}
    draws, rng = scoring.thinned_for(draws, len(new)), np.random.default_rng(seed)
    draws = draws.with_groups_of(new, rng)
    with np.errstate(all="ignore"):
        fitted = draws.fitted(new)
    if not np.isfinite(fitted).all():
        text = "The old posterior has no finite value for some of the new specimens."
        return {"count": 0, "conflict": "", "text": text}
    scores = scoring.score(draws, new, held_out=True)
    tests = replication.basic_tests(replication.EVERYTHING, np.arange(len(new)))
    wanted = [test for test in tests if test.statistic in ("mean", "spread")]
    results = replication.run_tests(draws, new, wanted, rng)[0].set_index("statistic").to_dict()
    p_values, observed = results["p_value"], results["observed"]
    bias, limit, faults = observed["mean"], _CONFLICT / 3, []
    if p_values["mean"] < limit:
        faults.append(
            f"it lies {abs(bias):.2g} σ {'above' if bias > 0 else 'below'} the prediction"
        )
    if p_values.get("spread", 1) < limit:
        faults.append(f"its scatter is {observed['spread']:.2g} times σ")
    if (far := scores["p_value"].to_numpy() < limit / len(new)).any():
        faults.append(f"far outside the predicted range: {first_few(new.labels()[far].tolist())}")
    inside = int((scores["p_value"].to_numpy() >= 0.1).sum())
    error = mape(draws.model, new, fitted)
    text = (
        f"The old posterior had {inside:,} of the {len(new):,} new specimens within its 90% "
        f"predictive interval, with a mean residual of {bias:+.2f} σ (p = {p_values['mean']:.2g})"
        + ("." if math.isnan(error) else f" and a MAPE of {error:.2f}%.")
    )
    conflict = (
        f"The new batch conflicts with the old posterior: {'; '.join(faults)}. The update pools "
        "them all the same. Check the units, the entries, and that the tests are of one kind."
    )
    return {
        "count": len(new),
        "inside_90": inside,
        "mean_residual": bias,
        "p_values": p_values,
        "mape_pct": None if math.isnan(error) else error,
        "elpd": float(scores["elpd"].to_numpy().sum()),
        "conflict": conflict if faults else "",
        "text": f"{text}\n{conflict}" if faults else text,
    }


def _changes(old: xr.DataTree, new: xr.DataTree) -> dict[str, dict[str, float | None]]:
    """Each variable's mean and SD before and after, and its shift in old SDs."""
    before, after = (pd.concat([s.parameters, s.coordinates]) for s in map(summary, (old, new)))
    changes = {}
    for name in after.index.intersection(before.index, sort=False).drop("sigma²"):
        (mean, sd), (new_mean, new_sd) = (f.loc[name, ["mean", "sd"]] for f in (before, after))
        if new_sd > 0:
            changes[name] = {
                "mean_before": mean,
                "mean_after": new_mean,
                "sd_before": sd,
                "sd_after": new_sd,
                "shift_sd": (new_mean - mean) / sd if 0 < sd < math.inf else None,
            }
    return changes


def _origin_notes(tree: xr.DataTree) -> list[str]:
    """What a posterior that started from a paper, or from imported draws, rests on."""
    first, model = layout.stored(tree, "lineage")[0], layout.model_of(tree)
    if first["action"] == "import":
        return [
            "strandcal cannot know the priors behind the imported draws, or any other change to "
            "their model. So it set them aside, and fitted all the specimens under the "
            "priors given to `update`, or else its defaults."
        ]
    if first["action"] != "published":
        return []
    if (earlier := layout.least_squares_of(tree, "published_least_squares")) is not None:
        return [f"It also stands on the {earlier.count} specimens behind {first['source']}."]
    return [
        f"{first['source']} carries no specimens. In their place is a prior centred on the "
        f"published curve of {model.name}, whose widths are strandcal's judgement: 3% on the "
        "initial capacity, 25% on the rates, 30% on the exponent and σ."
    ]


def update(
    posterior: PosteriorLike,
    table: TableLike,
    *,
    out: files.PathLike | None = None,
    force: bool = False,
    priors: PriorsLike | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> xr.DataTree:
    """The posterior after one more table; `summary` shows what moved.

    The model, error, scatter and column of groups stay, and the table may bring new groups. It
    warns of specimens that are already counted, which are left out, and of a batch that conflicts
    with the old posterior.

    Args:
        posterior: A fit's result, its file, or "published:NAME".
        table: A lab table: a file, a DataFrame or what `read_table` returns.
        out: A netCDF file in which to save the posterior. It may be the one that is updated.
        force: Replace a file at `out` even if it is not an earlier output of this kind.
        priors: Priors to change, as for `fit`. The others stay.
        draws: Posterior draws over all four chains, from 100 to 1,000,000.
        seed: Of the random numbers, from 0 up.
        sheet: The sheet to read, if the table is a workbook.
        columns: Which header holds which column, as in {"capacity_kN": "Load"}.
        progress: Called with a label, the steps done and their total.

    >>> posterior = update("published:AV", "new-tests.csv")
    """
    require_settings(draws, seed, table, out, force)
    old = load(posterior)
    model, lineage = layout.model_of(old), layout.stored(old, "lineage")
    counted = layout.specimens_of(old)
    if counted is None and layout.is_imported(old):
        raise InputError(
            f"{name_of(posterior)} was made outside strandcal, which knows neither its priors nor "
            "its specimens. Give `from_arviz` its table, or add the tests where it was made."
        )
    if not lineage or (counted is None and lineage[-1]["action"] != "published"):
        raise InputError(f"{name_of(posterior)}: its specimens were removed, so fit it again.")
    given = layout.stored(old, "given_priors")
    given |= checked_priors(replace(model, priors={}), priors, old.attrs["error"])
    if layout.is_imported(old):
        given = checked_priors(model, None, old.attrs["error"]) | given
        own = not (model.linear or model.kind.coordinates)
        if own and (lacking := [name for name in model.parameters if name not in given]):
            raise InputError(
                f"{name_of(posterior)} was made outside strandcal, which cannot know its priors. "
                f'Give them, as in --prior "{lacking[0]}=normal(MEAN, SD)", for '
                f"{', '.join(lacking)}."
            )
    batch = select(table, model, counted, sheet=sheet, columns=columns)
    require_finite_terms(model, batch.specimens, batch.table.source)
    batch = without_repeats(counted, batch, model, lineage)
    if not len(batch.specimens):
        raise InputError(
            f"{batch.table.source}: every specimen in it is already counted in "
            f"{name_of(posterior)}, so there is nothing to add. Give a table of new tests."
        )
    new = replace(batch.specimens, batch=np.full(len(batch.specimens), len(lineage)))
    before = layout.draws_of(old)
    notices = [*batch.notices, *map(warning, describe_unseen(model, counted, new.x))]
    if model.group and (joining := before.new_groups(new.groups(model.group))):
        notices.append(note(f"New to the fit: {model.group} {first_few(joining)}."))
    batch = replace(batch, notices=notices)
    prediction = _prediction(before, new, seed)
    entry = lineage_entry("update", batch) | {"prediction": prediction}
    if not isinstance(posterior, xr.DataTree):
        entry["updated_from"] = name_of(posterior)
    origin = _origin_notes(old)
    problem = replace(layout.problem_of(old, pool(counted, new), any_priors=True), given=given)
    if given.keys() & model.kind.held_fixed():
        problem = replace(problem, unstressed="bracket")
    require_variation(problem, batch.table.source)
    tree = solve(
        problem,
        draws=draws,
        seed=seed,
        progress=progress,
        lineage=[*lineage, entry],
        notes=origin,
        earlier_ranges=layout.stored(old, "tested_ranges"),
    )
    layout.set_attributes(tree, lineage=[*lineage, entry | {"changes": _changes(old, tree)}])
    if out is not None:
        save(tree, out, force=force)
    stand_in = layout.is_imported(old) or (counted is None and problem.earlier is None)
    first = origin[:1] if stand_in else []
    if repeats := batch.left_out.get(ALREADY_COUNTED):
        first.append(f"{batch.table.source}: left out {rows_text(repeats)}, {ALREADY_COUNTED}.")
    conflict = [warning(prediction["conflict"])] if prediction["conflict"] else []
    warn([*map(warning, first), *notices, *conflict, *notices_of(tree)])
    return tree
