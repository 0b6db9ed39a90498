"""`from_arviz`: a posterior from draws that were made in PyMC, Bambi or Stan."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import xarray as xr

from ..common import files, outputs
from ..common.errors import InputError
from ..common.notices import warn
from ..datasets import synthetic_table
from ..datasets.reading.table import TableLike
from .checks.fit_warnings import warnings_on
from .fitting import MIN_DRAWS, lineage_entry
from .model.covariance import coordinate_names, correlation_defect, posterior_root
from .model.definition import Model, bundled_model, for_table, formula_model
from .model.extrapolation import tested_ranges
from .model.kinds import GROUP_FACTOR
from .model.notes import describe_variation
from .model.problem import Problem, require_finite_terms
from .model.specimens import Specimens, first_few, read_for, select
from .model.variation import with_variation
from .posterior import layout
from .posterior.draws import Draws, mape
from .posterior.foreign import ForeignDraws
from .posterior.notices import notices_of
from .posterior.storage import save
from .sampler.convergence import faults_of, measure

_FAR, _POOR, _NEAR = 3.0, 1.5, 0.1
"""Residuals in units of σ are about 1 in the table that the draws were fitted to."""
_LEAST_ROWS = 5
"""With fewer, residuals may well be small."""
_CHECKED_DRAWS = 200
_WIDE, _NARROW = 2.0, 0.4
"""The groups' effects are about 1 in units of their own spread."""


def _require_declared(found: ForeignDraws, model: Model) -> None:
    """Refuse draws with groups or growing scatter that the model lacks."""
    options = {"scatter": "scatter=", GROUP_FACTOR: "group=", "group_log_sd": "group="}
    options |= {f"{name}_offset": "group= and varying=" for name in model.parameters}
    declared = {*model.parameters, *model.effects, *model.effects.values()}
    for name, option in options.items():
        if name in found and name not in declared and not (name == "scatter" and model.scatter):
            raise InputError(
                f"{found.source}: there is a variable {name}. Give {option}, as for `fit`."
            )
    for name in (f"{p}_{q}_corr" for p, q in permutations(model.varying, 2)):
        if name in found and not model.correlated:
            raise InputError(f"{found.source}: there is a variable {name}. Drop independent=.")
    if lacking := [name for name in model.correlations if name not in found]:
        raise InputError(
            f"{found.source}: no variable {lacking[0]}, the correlation between groups' effects. "
            f'Say which it is, as in names={{"{lacking[0]}": "VARIABLE"}}, or give '
            "independent=True if their model had none."
        )


def _draws(found: ForeignDraws, model: Model, groups: tuple[str, ...]) -> Draws:
    kind, others = model.kind, ["sigma"]
    if kind.unstressed_curves and ("sigma_unstressed" in found or "unstressed_rate" in found):
        others += ["sigma_unstressed", *["unstressed_rate"] * ("unstressed_rate" in found)]
    others += ["scatter"] * bool(model.scatter) + [*model.effects.values()]
    others += ["nu"] * ("nu" in found)
    wanted = (*model.parameters, *others, *model.correlations)
    values, effects = {name: found.values(name) for name in wanted}, {}
    for name in model.effects:
        groups, effects[name] = found.effects(name, groups)
    for name, draws in (values | effects).items():
        positive = name in ("sigma", "nu", GROUP_FACTOR)
        if (positive or name in others) and (draws <= 0 if positive else draws < 0).any():
            raise InputError(
                f"{found.source}: {name} has draws of 0 or less. Give it, not its logarithm."
            )
    if defect := correlation_defect(model, values):
        raise InputError(f"{found.source}: {defect}. Give correlations, not covariances.")
    with np.errstate(all="ignore"):
        if not np.isfinite([*kind.from_theta(values).values()]).all():
            raise InputError(f"{found.source}: {model.name} has no value at some of these θ.")
    return Draws(model, values, groups, effects)


def _misfit(draws: Draws, data: Specimens) -> float:
    """The typical size of the residuals, in units of σ. A bound counts only where it is broken."""
    some, data = draws.thinned(_CHECKED_DRAWS), data[:: 1 + len(data) // 5000]
    with np.errstate(all="ignore"):
        mean, scale = some.mean_and_scale(data)
        errors = np.nan_to_num((data.y(draws.model) - mean) / scale, nan=np.inf, posinf=np.inf)
        measured = data.bound == 0
        errors = errors[:, measured] if measured.any() else np.maximum(data.bound * errors, 0)
        if "nu" in some.values:  # a mean square would not exist
            quartile = some.error_quantile(np.array(0.75))
            return float(np.median(np.abs(errors) / quartile))
        return float(np.median(np.sqrt((errors**2).mean(axis=1))))


def _agreement(draws: Draws, data: Specimens, source: str) -> list[str]:
    """Refuse draws that plainly do not fit the table, and warn of those that fit it poorly."""
    model, misfit = draws.model, _misfit(draws, data)
    words = f"its residuals are typically {misfit:.2g} times sigma, where about 1 is due"
    if not misfit < _FAR or (misfit < _NEAR and (data.bound == 0).sum() >= _LEAST_ROWS):
        response = "capacity / MUTS" if model.kind.unit_column else model.response
        raise InputError(
            f"{source}: the draws do not fit this table: {words}. Check that they are of this "
            f"model and table, that they give {'the log of ' * model.log_scale}{response} from "
            f"{', '.join(model.columns)} in these units, and that sigma is an SD."
        )
    poor = f"The draws fit {source} poorly: {words}. Check that they were fitted to it."
    return [poor] if misfit > _POOR else []


def _spread_warnings(draws: Draws) -> list[str]:
    """A new group's band rests on the spreads alone, which no residual tests."""
    model, some = draws.model, draws.thinned(_CHECKED_DRAWS)
    if not model.effects or not all(some.values[sd].all() for sd in model.effects.values()):
        return []
    effects = [np.log(e) if name == GROUP_FACTOR else e for name, e in some.effects.items()]
    scores = np.linalg.solve(posterior_root(model, some.values), np.stack(effects, axis=1))
    sizes = np.median(np.sqrt((scores**2).mean(axis=2)), axis=0)
    least = _NARROW * (len(some.groups) >= _LEAST_ROWS)
    spreads = ", ".join([*model.effects.values(), *model.correlations])
    return [
        f"The draws of {name} are typically {size:.2g} times what {spreads} would make them, where "
        "about 1 is due, so a new group may be predicted wrongly. Check that each spread is the SD "
        "of its effect, and that the effects are not standardised."
        for name, size in zip(model.effects, sizes, strict=True)
        if not least < size < _WIDE
    ]


def _require_shares_of_muts(draws: Draws, source: str) -> None:
    """Without a table: a bundled model's strongest strands in a usual one are near their MUTS."""
    model = draws.model
    usual = select(synthetic_table(model.name), bundled_model(model.name)).specimens
    with np.errstate(all="ignore"):
        some = draws.thinned(_CHECKED_DRAWS)
        mean = model.mean([some.column(name) for name in model.parameters], usual.x)
        strongest = np.median(draws.to_response(mean, 1.0).max(axis=1))
    sigma = np.median(draws.values["sigma"])
    if not (0.5 < strongest < 2 and sigma < 0.5):
        raise InputError(
            f"{source}: a sound strand would hold {strongest:.3g} times its MUTS, with a sigma of "
            f"{sigma:.3g}. Model {model.name} gives capacity / MUTS: check the units and the names."
        )


def _diagnose(found: ForeignDraws, draws: Draws) -> dict[str, Any]:
    """The attributes that say whether the draws can be trusted."""
    values = {**draws.values, **draws.with_coordinates(), **draws.named_effects()}
    enough = len(draws) >= MIN_DRAWS
    moving = {n: v for n, v in values.items() if enough and np.ptp(v) > 1e-14 * np.abs(v).max()}
    if not moving:
        raise InputError(f"{found.source}: give at least {MIN_DRAWS} draws, which differ.")
    divergences = 0 if found.diverging is None else int(found.diverging.sum())
    diagnostics = measure(moving, divergences, found.chains)
    mend = "Sample again, with more draws or a higher target_accept."
    faults = "; ".join(faults_of(diagnostics))
    diagnosis = f"The sampler that made it failed: {faults}. {mend}" if faults else ""
    return {"diagnostics": diagnostics, "trusted": not faults, "diagnosis": diagnosis}


def _notes(found: ForeignDraws, draws: Draws, data: Specimens | None) -> list[str]:
    model, notes = draws.model, describe_variation(draws.model)
    notes.append(
        f"Imported from {found.source}{f', made by {found.library}' * bool(found.library)}."
    )
    if model.text:
        columns = ", ".join(model.columns) or "none"
        notes.append(f"Parameters: {', '.join(model.parameters)}. Columns: {columns}.")
    if found.chains == 1:
        notes.append("There is one chain, so R̂ compares only its parts.")
    if found.diverging is None:
        notes.append("The draws have no `diverging` in sample_stats, so none could be counted.")
    if data is not None and model.kind.unstressed_curves and not draws.joint:
        one_curve = "The draws have no sigma_unstressed, so unstressed specimens share their curve."
        notes += [one_curve] * (not data.on_stressed_curve.all())
    return notes


def _unused(found: ForeignDraws, model: Model, rows: int) -> tuple[list[str], list[str]]:
    """A note of variables that follow from the others, and a warning of any that may not."""
    known = (*model.kind.coordinates, *coordinate_names(model), "whitened")
    unused = [name for name in found.unused() if name not in known]
    fitted = [name for name in unused if found.is_over_rows(name, rows)]
    others = [name for name in unused if name not in fitted]
    warning = (
        f"The draws also held {first_few(others)}, which model {model.name} does not use. If its "
        "mean or scatter depended on them, this posterior predicts wrongly."
    )
    return [f"Not used: {first_few(fitted)}."] * bool(fitted), [warning] * bool(others)


def from_arviz(
    data: Any,
    model: str | Model,
    *,
    table: TableLike | None = None,
    names: Mapping[str, str] | None = None,
    scatter: str | None = None,
    group: str | None = None,
    varying: str | Sequence[str] | None = None,
    independent: bool = False,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    out: files.PathLike | None = None,
    force: bool = False,
) -> xr.DataTree:
    """A posterior from draws that were made elsewhere, for `predict`, `export` and `assess`.

    They need the model's parameters and `sigma`, on the scale of the fit; with `nu`, the error is a
    Student t. They are trusted by the rules of `fit`, and warn if they are not.

    Args:
        data: An `InferenceData`, a `DataTree` or their netCDF file.
        model: A bundled model's name, a formula or a `Model`, as for `fit`.
        table: The lab table that they were fitted to. With it they are tested against it, the
            tested ranges are known, and `check`, `compare` and `update` work.
        names: Your variable for each of strandcal's that is named otherwise, as in
            {"a": "Intercept", "theta1": "theta[0]"}.
        scatter: What σ grows with, as for `fit`. The draws then need `scatter`.
        group: The column of groups, as for `fit`. The draws then need each effect and its spread.
        varying: The parameters of your own model that differ between those groups. With several,
            the draws need each correlation, `P_Q_corr`.
        independent: Those parameters differ independently, and have no correlations.
        sheet: The sheet to read, if the table is a workbook.
        columns: Which header holds which column, as in {"capacity_kN": "Load"}.
        out: A netCDF file in which to save the posterior.
        force: Replace a file at `out` even if it is not an earlier output of this kind.

    >>> posterior = from_arviz("draws.nc", "model4", table="tests.csv")
    """
    outputs.require_file(out, outputs.POSTERIOR, force)
    if table is None and (sheet is not None or columns):
        raise InputError("sheet and columns describe a table. Give it with table=.")
    found = ForeignDraws(data, names or {})
    if not isinstance(model, Model):
        model = formula_model(model) if "~" in str(model) else bundled_model(model)
    read, present = None, [name for name in model.columns if name not in found and name != "pi"]
    if table is not None:
        read = read_for(table, model, levels=model.text_levels, sheet=sheet, columns=columns)
        present = list(read.rows)
    parameters = {name: "flat" for name in model.columns if name not in present}
    model = for_table(model, present, parameters, found.source if read is None else read.source)
    model = with_variation(model, scatter, group, varying, present, independent)
    _require_declared(found, model)
    entry = {"action": "import", "source": found.source, "sha256": found.sha256}
    lineage = [entry]
    specimens, caveats = None, []
    if read is None:
        draws = _draws(found, model, ())
        if model.kind.published_name:
            _require_shares_of_muts(draws, found.source)
        tree = layout.new_tree(draws, found.chains)
    else:
        batch = select(read, model)
        problem = Problem(model, specimens := batch.specimens, {})
        require_finite_terms(model, specimens, read.source)
        draws = _draws(found, model, problem.groups)
        lineage = [lineage_entry("import", batch)]
        caveats = _agreement(draws, specimens, read.source) + warnings_on(problem, draws, lineage)
        tested = specimens[specimens.on_stressed_curve] if draws.joint else specimens
        tree = layout.new_tree(
            draws,
            found.chains,
            synthetic=read.synthetic,
            tested_ranges=tested_ranges(model, tested.x),
            mape_pct=mape(model, specimens, draws.fitted(specimens)),
        )
        layout.add_specimens(tree, draws, specimens)
    notes, unused = _unused(found, model, len(specimens or ()))
    layout.set_attributes(
        tree,
        method=layout.IMPORTED,
        # A release of format 1 would take its default priors for the draws' own.
        format_version=max(tree.attrs["format_version"], 2),
        lineage=[lineage[0] | {"draws": entry["source"], "draws_sha256": entry["sha256"]}],
        notes=[*lineage[-1].get("notes", ()), *_notes(found, draws, specimens), *notes],
        caveats=caveats + _spread_warnings(draws) + unused,
        **_diagnose(found, draws),
    )
    if out is not None:
        save(tree, out, force=force)
    warn(notices_of(tree))
    return tree
