"""`check`: whether a fit describes its own specimens, or held-out ones."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..common import files, outputs
from ..common.errors import InputError
from ..common.notices import Level, failure, texts, warn, warning
from ..common.progress import Progress, silent
from ..datasets.reading.table import TableLike
from ..models import strand
from .checks import findings, replication, scoring, sensitivity
from .checks.cross_validation import leave_one_out
from .checks.evidence import Check, write_check
from .fitting import require_seed
from .model import wording
from .model.definition import Model
from .model.extrapolation import describe_extrapolation
from .model.notes import describe_unseen
from .model.specimens import Specimens, first_few, require_column, rows_text, select
from .posterior import layout
from .posterior.draws import Draws, mape
from .posterior.notices import warnings_and_notes
from .posterior.overlap import without_repeats
from .posterior.storage import PosteriorLike, load, name_of

_FEW = 20
_MOST_NUMBERED_GROUPS = 30


def _held_out(
    tree: xr.DataTree, draws: Draws, table: TableLike, **reading: object
) -> tuple[Specimens, list[str]]:
    """The table's specimens that the fit has not seen and can predict, and notes on the others."""
    model, known = draws.model, layout.specimens_of(tree)
    batch = select(table, model, known, **reading)
    batch = without_repeats(known, batch, model, layout.stored(tree, "lineage"))
    data, source = batch.specimens, batch.table.source
    if not len(data):
        raise InputError(
            f"{source}: the fit has already counted every specimen in it, so none is held out. "
            "Leave the table out to check the fit on its own specimens."
        )
    usable = scoring.predictable(draws, data)
    reason = "unstressed, and this is not a joint fit"
    if not usable.any():
        raise InputError(f"{source}: every specimen is {reason}. Give stressed ones.")
    left_out = batch.left_out | ({} if usable.all() else {reason: data.row[~usable].tolist()})
    data = data[usable]
    fitted = draws.with_groups_of(data, np.random.default_rng(0)).fitted(data)
    if (wrong := ~np.isfinite(fitted)).any():
        raise InputError(
            f"{source}: model {model.name} has no finite value at "
            f"{rows_text(data.row[wrong].tolist())}. Correct or remove them."
        )
    warn(batch.notices, depth=2)
    notes = [*wording.rows_used(source, len(data), left_out), *(n.text for n in batch.notices)]
    if model.group and (new := draws.new_groups(data.groups(model.group))):
        notes.append(f"Scored as new groups: {first_few(new)}.")
    notes += describe_extrapolation(tree, data.x) + [wording.SYNTHETIC] * batch.table.synthetic
    return data, notes


def _predictors(draws: Draws, data: Specimens) -> dict[str, np.ndarray]:
    """Whatever varies among the specimens and might explain their residuals."""
    exposed = data.x.get("void_type", np.array([])) != ""
    columns = {name: values for name, values in data.x.items() if len(set(values)) > 1}
    if "void_type" in draws.model.kind.label_columns and len(set(data.x["void_type"][exposed])) < 2:
        columns.pop("void_type", None)
    if draws.joint:
        columns["stressed"] = data.stressed.astype(float)
    return columns


def _groupings(
    model: Model, data: Specimens, asked: Sequence[str], source: str
) -> dict[str, np.ndarray]:
    """The columns to test as groups: those asked for, the fit's own, and `stressed` if it is
    not used. One with many numbers is a quantity, and stays one."""
    for name in asked:
        if not data.other and name not in data.x:
            raise InputError(f"{source} holds no column {name}. Fit the table again to store it.")
        require_column(source, "--group", name, list(data.columns))
    unused = ["stressed"] * (model.name in strand.LINEAR_MODELS and "stressed" in data.other)
    columns = {}
    for name in dict.fromkeys(filter(None, [*asked, model.group, *unused])):
        values, labels = data.columns[name], data.groups(name)
        if name == "stressed":
            labels = np.where(model.kind.exposed(data.x), labels, "")
        many = values.dtype != object and len(set(labels)) > _MOST_NUMBERED_GROUPS
        if name in asked and not 1 < len(set(labels) - {""}) < (np.inf if many else len(data)):
            raise InputError(f"--group {name}: these specimens do not fall into groups by it.")
        if many and name != model.group:
            columns[name] = np.where(np.isnan(values), np.nanmedian(values), values)
        elif len(set(labels) - {""}) > 1:
            columns[name] = labels
    return columns


def _tests(
    data: Specimens,
    predictors: Mapping[str, np.ndarray],
    groupings: Mapping[str, np.ndarray],
    predicted: np.ndarray,
) -> tuple[list[replication.Test], np.ndarray]:
    """The tests, and each specimen's group: by exposure time, or else by the first predictor."""
    tests = list(replication.basic_tests(replication.EVERYTHING, np.arange(len(data))))
    numeric = [name for name, values in predictors.items() if values.dtype != object]
    groups = np.full(len(data), replication.EVERYTHING, dtype=object)
    if numeric:
        name = next((name for name in numeric if name.startswith("exposure")), numeric[0])
        groups = replication.group_labels(name, predictors[name])
        labels = list(dict.fromkeys(groups[np.argsort(predictors[name], kind="stable")]))
        for label in labels if len(labels) > 1 else ():
            tests += replication.basic_tests(label, np.flatnonzero(groups == label))
    against = {**predictors, replication.PREDICTED: predicted}
    for name, values in groupings.items():
        if values.dtype == object:
            tests += replication.group_tests(name, values)
        else:
            against[name] = values
    against["the batch"] = data.batch.astype(str).astype(object)
    for name, values in against.items():
        tests += replication.pattern_tests(name, values)
    return tests, groups


def _effective_count(draws: Draws, data: Specimens) -> int:
    """Held-out specimens share the error of the fitted curve, so they count as fewer."""
    few = data[:: 1 + len(data) // 200]
    shared = (draws.mean(few) / draws.typical_scale(few)).var(axis=0).mean()
    return max(1, round(len(data) / (1 + len(data) * shared)))


def _specimen_table(draws: Draws, data: Specimens, fitted: np.ndarray) -> pd.DataFrame:
    sigma = draws.typical_scale(data)
    columns = {
        "specimen": data.labels(),
        "row": data.row,
        "batch": data.batch + 1,
        "censoring": data.censoring.tolist(),
        "observed": data.observed,
        "predicted": draws.to_response(fitted, data.unit),
        "band_low": draws.to_response(fitted - sigma, data.unit),
        "band_high": draws.to_response(fitted + sigma, data.unit),
        "residual": (data.y(draws.model) - fitted) / sigma,
    }
    return pd.DataFrame(columns)


def _verdict(model: str, count: int, held_out: bool, problems: int) -> str:
    whose = f"{count:,} {'held-out ' * held_out}specimen{'s' * (count != 1)}"
    if problems:
        return (
            f"Model {model} FAILS the check on {whose}: {problems} problem{'s' * (problems > 1)}."
        )
    weak = " So few can reveal only a gross misfit." if count < _FEW else ""
    return f"Model {model} passes the check on {whose}: no test finds a clear misfit.{weak}"


def check(
    posterior: PosteriorLike,
    table: TableLike | None = None,
    *,
    group: str | Sequence[str] | None = None,
    out: files.PathLike | None = None,
    force: bool = False,
    seed: int = 0,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> Check:
    """A verdict on a fit, with the evidence.

    Passing says nothing about times or chlorides beyond the tests.

    Args:
        posterior: A fit's result, its file, or "published:NAME".
        table: Held-out tests to score, as for `fit`. Without it, the fit's own specimens.
        group: One or more further columns, by which the residuals should not differ.
        out: A folder for check.json, specimens.csv and p_values.csv.
        force: Replace files in `out` even if they are not those of an earlier check.
        seed: Of the random numbers, from 0 up.
        sheet: The sheet to read, if the table is a workbook.
        columns: Which header holds which column, as in {"capacity_kN": "Load"}.
        progress: Called with a label, the steps done and their total.

    >>> check("fit.nc", group="lab").passed
    """
    require_seed(seed)
    outputs.require_folder(out, outputs.CHECK_FILES, force, outputs.inputs(posterior, table))
    tree, held_out = load(posterior), table is not None
    draws, own, notes = layout.draws_of(tree), layout.specimens_of(tree), []
    if table is not None:
        data, notes = _held_out(tree, draws, table, sheet=sheet, columns=columns)
    elif sheet is not None or columns:
        raise InputError("--sheet and --column describe a held-out table. Give it with --table.")
    elif own is None:
        raise InputError(
            f"{name_of(posterior)} carries no specimens to check. Give a table of tests to score "
            "it on (--table)."
        )
    else:
        data = own
    model = draws.model
    problem = None if own is None or layout.is_imported(tree) else layout.problem_of(tree, own)
    doubled = sensitivity.power_scaling(problem, draws)
    bounded = sensitivity.limited_by_bounds(problem, draws)
    asked = [group] if isinstance(group, str) else list(group or ())
    groupings = _groupings(model, data, asked, "the table" if held_out else name_of(posterior))
    rng = np.random.default_rng(seed)
    draws = scoring.thinned_for(draws, len(data)).with_groups_of(data, rng)
    exact, predictors = layout.least_squares_of(tree), _predictors(draws, data)
    if exact is None:
        fitted = draws.fitted(data)
    else:
        fitted = exact.fitted(model.design(data.x, len(data))) + model.fixed_part(data.x)
    tests, groups = _tests(data, predictors, groupings, fitted)
    p_values, replicates = replication.run_tests(draws, data, tests, rng, progress, held_out)
    if held_out:
        scores = scoring.score(draws, data, held_out=True, progress=progress)
    else:
        scores = leave_one_out(tree, draws, data, progress).drop(columns="reliable")
    pit = scoring.completed_pit(scores["pit"].to_numpy(), data.bound, rng)
    specimens = _specimen_table(draws, data, fitted).join(scores).assign(pit=pit, group=groups)
    last = "predicted_without"  # programs may read the others by position
    specimens[last] = specimens.pop(last)
    effective = _effective_count(draws, data) if held_out else len(data)
    coverage = scoring.coverage(pit, effective)
    pit_p_value = scoring.kolmogorov_p_value(pit, effective)
    notices = [] if tree.attrs["trusted"] else [failure(tree.attrs["diagnosis"], "sampler")]
    notices += [
        *findings.outliers(specimens, tree.attrs["error"]),
        *findings.failed_tests(p_values, model),
        *findings.calibration(coverage, pit_p_value),
        *findings.influence(specimens),
        *findings.prior(doubled, bounded),
        *(warning(text, "level") for text in describe_unseen(model, own, data.x)),
    ]
    failures = len(texts(notices, Level.FAILURE))
    elpd, elpd_se = scoring.total_and_error(scores["elpd"].to_numpy())
    result = Check(
        model=draws.model.name,
        response=draws.model.response,
        held_out=held_out,
        passed=not failures,
        trusted=bool(tree.attrs["trusted"]),
        verdict=_verdict(draws.model.name, len(data), held_out, failures),
        findings=sorted(notices, key=lambda notice: notice.level != Level.FAILURE),
        specimens=specimens,
        predictors=pd.DataFrame(
            predictors | {k: v for k, v in groupings.items() if k not in predictors},
            index=specimens.index,
        ),
        p_values=p_values,
        replicates=replicates,
        coverage=coverage,
        pit_p_value=pit_p_value,
        sensitivity=doubled,
        elpd=elpd,
        elpd_se=elpd_se,
        mape_pct=mape(draws.model, data, fitted),
        diagnostics=layout.stored(tree, "diagnostics"),
        notes=list(dict.fromkeys([*notes, *warnings_and_notes(tree)])),
        posterior=tree,
    )
    if out is not None:
        with outputs.staged(out, outputs.report_beside("check.json")) as stage:
            write_check(result, stage)
    return result
