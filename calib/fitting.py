"""`fit`: from a lab table to a posterior, in closed form where there is one."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from ..datasets import LabTable, files, outputs
from ..datasets.errors import InputError
from ..datasets.progress import Progress, silent
from .model import closed_form
from .model.definition import Model, bundled_model
from .model.extrapolation import tested_ranges
from .model.priors import PriorsLike
from .model.problem import Problem, checked_priors, require_determined, require_finite_terms
from .model.specimens import Batch, select, some
from .posterior import layout
from .posterior.draws import Draws, mape
from .posterior.storage import save, warn_if_untrusted

TableLike = files.PathLike | pd.DataFrame | LabTable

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
    if out is not None and isinstance(table, str | os.PathLike):
        with suppress(OSError):
            if Path(out).samefile(table):
                raise InputError(f"{out}: this is the lab table itself. Give another name.")
    outputs.require_file(out, outputs.POSTERIOR, force)


def lineage_entry(action: str, batch: Batch) -> dict[str, Any]:
    """What one table contributed."""
    return {
        "action": action,
        "source": batch.table.source,
        "sha256": batch.table.sha256,
        "synthetic": bool(batch.table.synthetic),
        "rows_used": len(batch.specimens),
        "left_out": batch.left_out,
        "notes": batch.notes,
    }


def _exact(problem: Problem, size: int, seed: int) -> tuple[xr.DataTree, Draws, np.ndarray]:
    model, specimens = problem.model, problem.specimens
    design, y = model.design(specimens.x, len(specimens)), specimens.y(model)
    exact = closed_form.solve(design, y, problem.earlier)
    theta, sigma = exact.draw(size, np.random.default_rng(seed))
    draws = Draws(model, dict(zip(model.parameters, theta, strict=True)) | {"sigma": sigma})
    tree = layout.new_tree(
        draws, layout.CHAINS, method="closed form", least_squares=exact.to_json()
    )
    if exact.rss <= 1e4 * closed_form.rounding_rss(y):
        diagnosis = (
            "The model passes through every specimen, so σ cannot be estimated. "
            "Check that the table holds measurements, not computed or copied values."
        )
        layout.set_attributes(tree, trusted=False, diagnosis=diagnosis)
    return tree, draws, exact.fitted(design)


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
        versions=files.versions("xarray", "pymc", "pytensor", "nutpie", "numba"),
    )
    tree["sample_stats"] = xr.DataTree(layout.over_draws(run.statistics, layout.CHAINS))
    return tree, run.draws, run.draws.fitted(problem.specimens)


def _notes(problem: Problem, size: int) -> list[str]:
    model, specimens, notes = problem.model, problem.specimens, []
    if model.linear and problem.why_sampled:
        notes.append(f"There is no closed form with {problem.why_sampled}, so it was sampled.")
    elif model.linear and problem.earlier is None and len(specimens) < model.size + 5:
        notes.append("With so few specimens some posterior SDs are infinite. Read the intervals.")
    if problem.joint:
        notes.append(
            f"Joint fit: {np.count_nonzero(~specimens.stressed)} unstressed specimens follow the "
            "bare bracket, with sigma_unstressed, and determine theta2."
        )
    elif model.bracketed:
        notes.append(
            "theta2 is held at its published value: only unstressed specimens can tell it."
        )
        if unused := {"theta2", "sigma_unstressed"} & set(problem.given):
            notes.append(f"The prior on {' and '.join(sorted(unused))} therefore has no effect.")
    named = Counter(zip(specimens.name, specimens.observed, strict=True))
    if twice := [name for (name, _), count in named.items() if name and count > 1]:
        notes.append(f"Counted more than once, with the same name and result: {some(twice)}.")
    if len(specimens) * size > layout.MAX_STORED_LIKELIHOOD:
        notes.append("The log-likelihood is too large to store; check and compare recompute it.")
    return notes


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
    with threadpool_limits(1):  # threaded sums round differently
        if model.linear and not problem.why_sampled:
            tree, drawn, fitted = _exact(problem, size, seed)
        else:
            tree, drawn, fitted = _sampled(problem, size, seed, progress)
    layout.add_specimens(tree, drawn, specimens)
    of_tables = [note for entry in lineage for note in entry.get("notes", ())]
    layout.set_attributes(
        tree,
        seed=int(seed),
        synthetic=any(entry.get("synthetic") for entry in lineage),
        tested_ranges=tested_ranges(model, specimens.x, earlier_ranges),
        mape_pct=mape(model, specimens, fitted),
        priors={name: prior.text for name, prior in problem.priors.items()},
        given_priors=dict(problem.given),
        lineage=list(lineage),
        notes=list(dict.fromkeys([*notes, *of_tables, *_notes(problem, size)])),
    )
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
    draws: int = DRAWS,
    seed: int = 0,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> xr.DataTree:
    """Fit a model to a lab table, and return its posterior; `summary` lays it out.

    `model` is NV, BV, IV, OV, PV, AV, model1 to model4, or a model of your own. `priors` maps
    parameters to text such as "normal(1, 0.1)". `error` is "normal" or "student-t". `draws`
    counts all four chains together. A fit that fails its diagnostics warns, and is still returned
    and saved, with `attrs["trusted"] == 0`.
    """
    require_settings(draws, seed, table, out, force)
    model = model if isinstance(model, Model) else bundled_model(model)
    given = checked_priors(model, priors, error)
    batch = select(table, model, sheet=sheet, columns=columns)
    require_finite_terms(model, batch.specimens, batch.table.source)
    problem = Problem(model, batch.specimens, given, error)
    require_determined(problem, batch.table.source)
    lineage = [lineage_entry("fit", batch)]
    tree = solve(problem, draws=draws, seed=seed, progress=progress, lineage=lineage)
    if out is not None:
        save(tree, out, force=force)
    warn_if_untrusted(tree)
    return tree
