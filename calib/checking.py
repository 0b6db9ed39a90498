"""`check`: whether a fit describes its own specimens, or held-out ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from ..datasets import files
from ..datasets.errors import InputError
from ..datasets.progress import Progress, silent
from .checks import findings, replication, scoring
from .checks.evidence import Check, write_check
from .checks.findings import Finding
from .fitting import TableLike, require_seed
from .model import wording
from .model.extrapolation import describe_extrapolation
from .model.problem import Problem
from .model.specimens import CENSORING, Specimens, rows_text, select
from .posterior import layout
from .posterior.draws import Draws, mape
from .posterior.overlap import without_repeats
from .posterior.storage import PosteriorLike, load, name_of

_LEVELS = (0.5, 0.9, 0.95)
_FEW = 20


def _held_out(
    tree: xr.DataTree, draws: Draws, table: TableLike, **reading: object
) -> tuple[Specimens, list[str]]:
    """The table's specimens that the fit has not seen and can predict, and notes on the others."""
    model = draws.model
    batch = select(table, model, **reading)
    batch = without_repeats(layout.specimens_of(tree), batch, model, layout.stored(tree, "lineage"))
    found, source = batch.specimens, batch.table.source
    if not len(found):
        raise InputError(
            f"{source}: the fit has already counted every specimen in it, so none is held out. "
            "Leave the table out to check the fit on its own specimens."
        )
    usable = scoring.predictable(draws, found)
    reason = "unstressed, and this is not a joint fit"
    if not usable.any():
        raise InputError(f"{source}: every specimen is {reason}. Give stressed ones.")
    left_out = batch.left_out | ({} if usable.all() else {reason: found.row[~usable].tolist()})
    found = found[usable]
    if (wrong := ~np.isfinite(draws.fitted(found))).any():
        raise InputError(
            f"{source}: model {model.name} has no finite value at "
            f"{rows_text(found.row[wrong].tolist())}. Correct or remove them."
        )
    notes = [*wording.rows_used(source, len(found), left_out), *batch.notes]
    notes += describe_extrapolation(tree, found.x) + [wording.SYNTHETIC] * batch.table.synthetic
    return found, notes


def _predictors(draws: Draws, found: Specimens) -> dict[str, np.ndarray]:
    """Whatever varies among the specimens and might explain their residuals."""
    exposed = found.x.get("void_type", np.array([])) != ""
    columns = {name: values for name, values in found.x.items() if len(set(values)) > 1}
    if draws.model.bundled and len(set(found.x["void_type"][exposed])) < 2:
        columns.pop("void_type", None)
    if draws.joint:
        columns["stressed"] = found.stressed.astype(float)
    return columns


def _tests(
    found: Specimens, predictors: Mapping[str, np.ndarray], predicted: np.ndarray
) -> tuple[list[replication.Test], np.ndarray]:
    """The tests, and each specimen's group: by exposure time, or else by the first predictor."""
    tests = list(replication.basic_tests(replication.EVERYTHING, np.arange(len(found))))
    numeric = [name for name, values in predictors.items() if values.dtype != object]
    groups = np.full(len(found), replication.EVERYTHING, dtype=object)
    if numeric:
        name = next((name for name in numeric if name.startswith("exposure")), numeric[0])
        groups = replication.group_labels(name, predictors[name])
        labels = list(dict.fromkeys(groups[np.argsort(predictors[name], kind="stable")]))
        for label in labels if len(labels) > 1 else ():
            tests += replication.basic_tests(label, np.flatnonzero(groups == label))
    against = {**predictors, "the predicted value": predicted}
    against["the batch"] = found.batch.astype(str).astype(object)
    for name, values in against.items():
        tests += replication.pattern_tests(name, values)
    return tests, groups


def _effective_count(draws: Draws, found: Specimens) -> int:
    """Held-out specimens share the error of the fitted curve, so they count as fewer."""
    some = found[:: 1 + len(found) // 200]
    shared = (draws.mean(some) / draws.typical().scale(some)).var(axis=0).mean()
    return max(1, round(len(found) / (1 + len(found) * shared)))


def _coverage(pit: np.ndarray, count: int) -> pd.DataFrame:
    """`count` is the number of independent specimens that the PIT values are worth."""
    rows = []
    for level in _LEVELS:
        share = float((np.abs(pit - 0.5) <= level / 2).mean())
        se = (level * (1 - level) / count) ** 0.5
        p_value = stats.binomtest(round(share * count), count, level).pvalue
        rows.append({"level": level, "observed": share, "se": se, "p_value": p_value})
    return pd.DataFrame(rows)


def _log_prior(problem: Problem, values: Mapping[str, np.ndarray]) -> np.ndarray:
    total = np.sum([p.log_density(values[name]) for name, p in problem.priors.items()], axis=0)
    if problem.earlier is None:
        return total
    theta = np.array([values[name] for name in problem.model.parameters])
    return total + problem.earlier.log_density(theta, values["sigma"])


def _sensitivity(tree: xr.DataTree, draws: Draws) -> pd.DataFrame:
    """Power-scaling (Kallioinen et al. 2024): reweight the draws as if the prior were squared."""
    rows, values = {}, draws.with_coordinates()
    if (own := layout.specimens_of(tree)) is not None:
        problem = layout.problem_of(tree, own)
        log_prior = _log_prior(problem, values)
        weights = np.exp(log_prior - log_prior.max())
        for name, prior in problem.priors.items():
            scaled = np.log(values[name]) if prior.log else values[name]
            if np.ptp(log_prior) > 0 and np.ptp(scaled) > 0 and not prior.fixed:
                standard = (scaled - scaled.mean()) / scaled.std()
                shift = np.average(standard, weights=weights)
                rows[name] = [shift, np.average((standard - shift) ** 2, weights=weights) ** 0.5]
    index, columns = pd.Index(list(rows)), pd.Index(["shift_sd", "sd_ratio"])
    return pd.DataFrame(list(rows.values()), index, columns, dtype=float)


def _specimen_table(draws: Draws, found: Specimens, fitted: np.ndarray) -> pd.DataFrame:
    sigma = draws.typical().scale(found)[0]
    kinds = {code: kind for kind, code in CENSORING.items()}
    columns = {
        "specimen": found.labels(),
        "row": found.row,
        "batch": found.batch + 1,
        "censoring": [kinds[code] for code in found.bound],
        "observed": found.observed,
        "predicted": draws.to_response(fitted, found.unit),
        "band_low": draws.to_response(fitted - sigma, found.unit),
        "band_high": draws.to_response(fitted + sigma, found.unit),
        "residual": (found.y(draws.model) - fitted) / sigma,
    }
    return pd.DataFrame(columns)


def _verdict(model: str, count: int, held_out: bool, found: list[Finding]) -> str:
    problems = sum(finding.level == "problem" for finding in found)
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
    out: files.PathLike | None = None,
    seed: int = 0,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> Check:
    """A verdict on a fit, with the evidence. With `table`, it scores those held-out tests.

    `out` is a folder for check.json, specimens.csv and p_values.csv. Passing says nothing about
    times or chlorides beyond the tests.
    """
    require_seed(seed)
    tree, held_out = load(posterior), table is not None
    draws, own, notes = layout.draws_of(tree), layout.specimens_of(tree), []
    if table is not None:
        found, notes = _held_out(tree, draws, table, sheet=sheet, columns=columns)
    elif sheet is not None or columns:
        raise InputError("--sheet and --column describe a held-out table. Give it with --table.")
    elif own is None:
        raise InputError(
            f"{name_of(posterior)} carries no specimens to check. Give a table of tests to score "
            "it on (--table)."
        )
    else:
        found = own
    sensitivity = _sensitivity(tree, draws)
    draws, rng = scoring.affordable(draws, len(found)), np.random.default_rng(seed)
    exact, predictors = layout.least_squares_of(tree), _predictors(draws, found)
    fitted = (
        draws.fitted(found)
        if exact is None
        else exact.fitted(draws.model.design(found.x, len(found)))
    )
    tests, groups = _tests(found, predictors, fitted)
    p_values, replicates = replication.run_tests(draws, found, tests, rng, progress)
    scores = scoring.score(draws, found, held_out=held_out, progress=progress)
    pit = scoring.completed_pit(scores["pit"].to_numpy(), found.bound, rng)
    specimens = _specimen_table(draws, found, fitted).join(scores).assign(pit=pit, group=groups)
    effective = _effective_count(draws, found) if held_out else len(found)
    coverage = _coverage(pit, effective)
    distance: Any = stats.kstest(pit, "uniform")
    pit_p_value = float(stats.kstwo.sf(distance.statistic, effective))
    all_findings = [
        *(
            []
            if tree.attrs["trusted"]
            else [Finding("problem", "sampler", tree.attrs["diagnosis"])]
        ),
        *findings.outliers(specimens),
        *findings.failed_tests(p_values),
        *findings.calibration(coverage, pit_p_value),
        *findings.influence(specimens),
        *findings.prior(sensitivity),
    ]
    elpd, elpd_se = scoring.total_and_error(scores["elpd"].to_numpy())
    result = Check(
        model=draws.model.name,
        response=draws.model.response,
        held_out=held_out,
        passed=all(finding.level != "problem" for finding in all_findings),
        trusted=bool(tree.attrs["trusted"]),
        verdict=_verdict(draws.model.name, len(found), held_out, all_findings),
        findings=sorted(all_findings, key=lambda finding: finding.level != "problem"),
        specimens=specimens,
        predictors=pd.DataFrame(predictors, index=specimens.index),
        p_values=p_values,
        replicates=replicates,
        coverage=coverage,
        pit_p_value=pit_p_value,
        sensitivity=sensitivity,
        elpd=elpd,
        elpd_se=elpd_se,
        mape_pct=mape(draws.model, found, fitted),
        diagnostics=layout.stored(tree, "diagnostics"),
        notes=list(dict.fromkeys([*notes, *wording.caveats(tree.attrs)])),
        posterior=tree,
    )
    if out is not None:
        write_check(result, out)
    return result
