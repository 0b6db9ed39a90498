"""`fit`: from a lab table to a posterior, in closed form where there is one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..common import files, outputs
from ..common.errors import InputError
from ..common.host import one_blas_thread
from ..common.notices import warn
from ..common.progress import Progress, silent
from ..datasets.reading.table import TableLike
from .checks.fit_warnings import warnings_on
from .model import closed_form, run_outs
from .model.definition import Model, bundled_model, for_table, formula_model
from .model.extrapolation import tested_ranges
from .model.notes import notes_on
from .model.priors import PriorsLike
from .model.problem import (
    Problem,
    checked_priors,
    checked_unstressed,
    require_determined,
    require_finite_terms,
)
from .model.specimens import Batch, read_for, select
from .model.variation import with_variation
from .posterior import layout
from .posterior.draws import Draws, mape
from .posterior.notices import notices_of
from .posterior.storage import save
from .sampler.drawing import exact_fit

DRAWS = 4000
MIN_DRAWS, MAX_DRAWS = 100, 1_000_000


def require_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: give a whole number from 0 up, not {seed}.")


def require_settings(
    draws: int, seed: int, table: Any, out: files.PathLike | None, force: bool
) -> None:
    """Refuse, before any work, what would fail or lose something after it."""
    require_seed(seed)
    if not isinstance(draws, int | np.integer) or not MIN_DRAWS <= draws <= MAX_DRAWS:
        raise InputError(f"draws: give a whole number from {MIN_DRAWS} to {MAX_DRAWS:,}.")
    outputs.require_file(out, outputs.POSTERIOR, force, outputs.inputs(table))


def lineage_entry(action: str, batch: Batch) -> dict[str, Any]:
    """What one table contributed."""
    lasting = [notice.text for notice in batch.notices if notice.topic == run_outs.TOPIC]
    return {
        "action": action,
        "source": batch.table.source,
        "sha256": batch.table.sha256,
        "synthetic": bool(batch.table.synthetic),
        "rows_used": len(batch.specimens),
        "left_out": batch.left_out,
        "notes": [notice.text for notice in batch.notices if notice.text not in lasting],
        "warnings": lasting,
    }


def _exact(problem: Problem, size: int, seed: int) -> tuple[xr.DataTree, Draws, np.ndarray]:
    model, specimens = problem.model, problem.specimens
    design, y = model.design(specimens.x, len(specimens)), specimens.y(model)
    exact, draws = exact_fit(problem, size, seed)
    tree = layout.new_tree(
        draws, layout.CHAINS, method="closed form", least_squares=exact.to_json()
    )
    if exact.rss <= 1e4 * closed_form.rounding_rss(y):
        diagnosis = (
            "The model passes through every specimen, so σ cannot be estimated. "
            "Check that the table holds measurements, not computed or copied values."
        )
        layout.set_attributes(tree, trusted=False, diagnosis=diagnosis)
    return tree, draws, exact.fitted(design) + model.fixed_part(specimens.x)


def _sampled(
    problem: Problem, size: int, seed: int, progress: Progress
) -> tuple[xr.DataTree, Draws, np.ndarray]:
    from .sampler.convergence import sample

    run = sample(problem, size, seed, progress)
    tree = layout.new_tree(
        run.draws,
        layout.CHAINS,
        method="NUTS",
        trusted=not run.diagnosis,
        diagnosis=run.diagnosis,
        diagnostics=run.diagnostics,
        notes=run.notes,
        versions=files.versions("xarray", "pymc", "pytensor", "nutpie", "numba"),
    )
    tree["sample_stats"] = xr.DataTree(layout.over_draws(run.statistics, layout.CHAINS))
    return tree, run.draws, run.draws.fitted(problem.specimens)


def solve(
    problem: Problem,
    *,
    draws: int,
    seed: int,
    progress: Progress,
    lineage: Sequence[Mapping[str, Any]],
    notes: Sequence[str] = (),
    earlier_ranges: Mapping[str, list[float]] | None = None,
) -> xr.DataTree:
    """The posterior of a problem, with all that is needed to fit it again."""
    model, specimens = problem.model, problem.specimens
    size = -(-int(draws) // layout.CHAINS) * layout.CHAINS
    with one_blas_thread():  # threaded sums round differently
        if problem.has_closed_form:
            tree, drawn, fitted = _exact(problem, size, seed)
        else:
            tree, drawn, fitted = _sampled(problem, size, seed, progress)
    layout.add_specimens(tree, drawn, specimens)
    of_tables = [note for entry in lineage for note in entry.get("notes", ())]
    notes = [*notes, *of_tables, *notes_on(problem), *layout.stored(tree, "notes")]
    if "log_likelihood" not in tree.children:
        notes.append("The log-likelihood is too large to store; check and compare recompute it.")
    tested = specimens[specimens.on_stressed_curve] if problem.joint else specimens
    layout.set_attributes(
        tree,
        format_version=layout.format_needed(problem),
        seed=int(seed),
        synthetic=any(entry.get("synthetic") for entry in lineage),
        tested_ranges=tested_ranges(model, tested.x, earlier_ranges),
        mape_pct=mape(model, specimens, fitted),
        priors={name: prior.text for name, prior in problem.priors.items()},
        given_priors=dict(problem.given),
        lineage=list(lineage),
        notes=list(dict.fromkeys(notes)),
        caveats=warnings_on(problem, drawn, lineage),
    )
    if model.kind.unstressed_curves:
        layout.set_attributes(tree, unstressed=problem.unstressed)
    if problem.earlier is not None:
        layout.set_attributes(tree, published_least_squares=problem.earlier.to_json())
    return tree


def fit(
    table: TableLike,
    model: str | Model,
    *,
    out: files.PathLike | None = None,
    force: bool = False,
    priors: PriorsLike | None = None,
    error: str = "normal",
    scatter: str | None = None,
    group: str | None = None,
    varying: str | Sequence[str] | None = None,
    independent: bool = False,
    unstressed: str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> xr.DataTree:
    """Fit a model to a lab table, and return its posterior; `summary` lays it out.

    A fit that fails its diagnostics warns, and is still returned and saved, with `attrs["trusted"]
    == 0`.

    Args:
        table: A lab table: a file, a DataFrame or what `read_table` returns.
        model: NV, BV, IV, OV, PV, AV, model1 to model4, a formula such as "y ~ a + b * x", or a
            `Model`.
        out: A netCDF file in which to save the posterior.
        force: Replace a file at `out` even if it is not an earlier output of this kind.
        priors: Text such as "normal(1, 0.1)", or a number to hold fixed, by parameter.
        error: The distribution of ε: "normal" or "student-t".
        scatter: A column with which σ grows, or "loss": the mean at time 0 less the mean now.
        group: A column of labs, batches or sites, which are partly pooled. A bundled model gives
            each a factor on its wet time.
        varying: The parameters of your own model that differ between those groups. Several are
            correlated, by `P_Q_corr`.
        independent: Take those parameters to differ independently.
        unstressed: In Models 2 to 4, whether unstressed specimens follow the same curve at their
            own "rate" (the default), or the bare "bracket".
        draws: Posterior draws over all four chains, from 100 to 1,000,000.
        seed: Of the random numbers, from 0 up.
        sheet: The sheet to read, if the table is a workbook.
        columns: Which header holds which column, as in {"capacity_kN": "Load"}.
        progress: Called with a label, the steps done and their total.

    >>> posterior = fit("tests.csv", "model4", group="lab", out="fit.nc")
    """
    require_settings(draws, seed, table, out, force)
    if not isinstance(model, Model):
        model = formula_model(model) if "~" in str(model) else bundled_model(model)
    read = read_for(table, model, levels=model.text_levels, sheet=sheet, columns=columns)
    model = for_table(model, list(read.rows), priors or {}, read.source)
    model = with_variation(model, scatter, group, varying, list(read.rows), independent)
    given = checked_priors(model, priors, error)
    batch = select(read, model)
    require_finite_terms(model, batch.specimens, batch.table.source)
    unstressed = checked_unstressed(model, unstressed, given)
    problem = Problem(model, batch.specimens, given, error, unstressed=unstressed)
    require_determined(problem, batch.table.source)
    lineage = [lineage_entry("fit", batch)]
    tree = solve(problem, draws=draws, seed=seed, progress=progress, lineage=lineage)
    if out is not None:
        save(tree, out, force=force)
    warn(notices_of(tree))
    return tree
