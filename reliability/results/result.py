"""Result files: what they hold, and how they are written and read."""

import json
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...common import files, outputs
from ...common.notices import Level, Notice, failure, note, texts, warning
from ..studies import sweep
from ..studies.job import Job
from ..studies.posteriors import Source
from .outcome import Outcome
from .wording import built_of, measure_of, year_text, years_for_targets

FORMAT_VERSION = 1
_JSON_ATTRS = ("findings", "caveats", "failures", "sweep", "study_data", "posteriors", "versions")
_OPTIONAL = {"alerts": "[]", "attachments": "{}", "verdict": "[]", "plan": "[]"}
_ECHOED_KEYS = ("target_measure", "reference_years")
# How the notes of a posterior end, and how one note ends that speaks for several.
_PLURALS = {
    " was fitted to synthetic data, not to real tests.": (
        " were fitted to synthetic data, not to real tests."
    ),
    " gives point values: it carries no parameter uncertainty.": (
        " give point values: they carry no parameter uncertainty."
    ),
}
RESULT_FILES = outputs.RESULT_FILES | {"steel.csv": outputs.STEEL}


def own_files(kind: str) -> dict[str, outputs.Kind]:
    """What a kind of study may write besides the files of every result."""
    return {"steel.csv": outputs.STEEL} if kind == "segmental-girder" else {}


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _as_json(value: Any) -> str:
    return files.legible(json.dumps(value, default=_plain, ensure_ascii=False))


def _gather(labels: Sequence[str], lines: Sequence[list[str]]) -> list[str]:
    """Each sentence once, with its case where it does not hold for all."""
    holds_in: dict[str, list[str]] = {}
    for label, sentences in zip(labels, lines, strict=True):
        for sentence in dict.fromkeys(sentences):
            holds_in.setdefault(sentence, []).append(label)

    def prefix(cases: list[str]) -> str:
        if len(cases) == len(labels):
            return ""
        return f"Where {cases[0]}: " if len(cases) == 1 else f"In {len(cases)} cases: "

    return [prefix(cases) + sentence for sentence, cases in holds_in.items()]


def _with_own_spans(result: xr.DataTree) -> xr.DataTree:
    """Every group inherits the root's indexes, and that of `span` would hide the looks' own."""
    if "looks" not in result.children or "span" not in result.xindexes:
        return result
    groups = {name: node.to_dataset(inherit=False) for name, node in result.children.items()}
    for name in groups.keys() & {"bridge"}:
        groups[name] = groups[name].assign_coords(span=result["span"])
    return xr.DataTree.from_dict({"/": result.to_dataset().drop_indexes("span")} | groups)


def assemble(
    job: Job, outcomes: Sequence[Outcome], used: Sequence[Source], settings: dict[str, Any]
) -> xr.DataTree:
    """One tree for all cases, with all that a rerun needs. `settings` has the seed and options."""
    labels, study = [label for label, _ in job.cases], job.cases[0][1]
    # A key that is swept under its own name, such as target_measure, has its values as labels.
    echoed = [
        dimension.name
        for dimension in job.swept
        if dimension.name in _ECHOED_KEYS and dimension.labels in dimension.values.values()
    ]

    def combined(parts: list[xr.Dataset]) -> xr.Dataset:
        return sweep.combine([part.drop_vars(echoed, errors="ignore") for part in parts], job.swept)

    groups = {
        name: combined([outcome.groups[name] for outcome in outcomes])
        for name in outcomes[0].groups
        if all(name in outcome.groups for outcome in outcomes)
    }
    partial = dict.fromkeys(name for each in outcomes for name in each.groups if name not in groups)
    root = combined([outcome.data for outcome in outcomes])
    failures, warnings, of_cases = (
        _gather(labels, [texts(outcome.notices, level) for outcome in outcomes])
        for level in (Level.FAILURE, Level.WARNING, Level.NOTE)
    )
    of_study = [line for source in used for line in source.notes()]
    of_study += [line for _, case in job.cases for line in case.notes]
    if partial:
        of_study.append(
            f"Only some cases have the groups {', '.join(partial)}, so the result file and the "
            "report's tables leave them out. Assess a case alone to get them."
        )
    stored: dict[str, Any] = {
        key: [
            f"Where {label}: {line}" if label else line
            for label, outcome in zip(labels, outcomes, strict=True)
            for line in getattr(outcome, part)
        ]
        for key, part in (("findings", "sentences"), ("verdict", "verdict"), ("plan", "plan"))
    }
    stored |= {
        "caveats": [*dict.fromkeys(warnings + of_study), *of_cases],
        "failures": failures,
        "alerts": warnings,
        "attachments": job.attachments,
        "sweep": [dimension.name for dimension in job.swept],
        "study_data": job.data,
        "posteriors": [{"name": s.name, "sha256": s.sha256} | s.attrs for s in used],
        "versions": files.versions("numba", "xarray"),
    }
    file = Path(files.legible(job.name))
    root = root.assign_attrs(
        strandcal_format="result",
        format_version=FORMAT_VERSION,
        kind=study.kind,
        title=study.title.replace("\0", "") or file.stem,
        trusted=int(not failures),
        synthetic=int(any(source.attrs["synthetic"] for source in used)),
        study_name=file.name,
        study_text=job.text,
        study_sha256=job.sha256,
        **settings,
        **{key: _as_json(value) for key, value in stored.items()},
    )
    return _with_own_spans(xr.DataTree.from_dict({"/": root} | groups))


def notes(result: xr.DataTree) -> dict[str, Any]:
    """The attributes that are stored as JSON, decoded.

    `findings` is the answer in sentences, and `verdict` and `plan` what an owner reads first.
    The notices are stored as `failures`, `alerts` (the
    warnings) and `caveats` (the warnings again, then the notes).
    """
    optional = {key: json.loads(result.attrs.get(key, empty)) for key, empty in _OPTIONAL.items()}
    return {key: json.loads(result.attrs[key]) for key in _JSON_ATTRS} | optional


def notices_of(result: xr.DataTree) -> list[Notice]:
    """A result's notices for showing. A note that several posteriors share is said once, first."""
    stored, merged = notes(result), []
    lines = [line for line in stored["caveats"] if line not in stored["alerts"]]
    for one, many in _PLURALS.items():
        shared = [line for line in lines if line.endswith(one)]
        names = [line.removesuffix(one) for line in shared]
        merged += [f"{', '.join(names[:-1])} and {names[-1]}{many}"] if names[1:] else shared
        lines = [line for line in lines if line not in shared]
    serious = [*map(failure, stored["failures"]), *map(warning, stored["alerts"])]
    return [*serious, *map(note, merged + lines)]


def table(result: xr.DataTree) -> pd.DataFrame:
    """The root's numbers over time, or over `attrs["table_dims"]`, as `result.csv` has them."""
    root = result.to_dataset()
    dims = [*notes(result)["sweep"], *str(root.attrs.get("table_dims", "time")).split()]
    names = [
        name
        for name, values in root.data_vars.items()
        if set(values.dims) <= set(dims) and dims[-1] in values.dims
    ]
    frame = root[names].to_dataframe(dim_order=dims).reset_index()
    return frame.assign(synthetic_data=True) if result.attrs["synthetic"] else frame


def targets(result: xr.DataTree) -> list[dict[str, Any]]:
    """One record for each case and target. `text` says what a year that is not finite means."""
    root, swept = result.to_dataset(), notes(result)["sweep"]
    if "target_year" not in root:
        return []
    records = []
    for index in np.ndindex(*(root.sizes[name] for name in swept)):
        case = root.isel(dict(zip(swept, index, strict=True)))
        time, built = years_for_targets(case), built_of(case)
        banded = "target_year_lower" in case and bool(case["beta_lower"].notnull().any())
        banded &= measure_of(case) == "beta"
        ends = ("lower", "upper") if banded else ("early", "late")
        for i, target in enumerate(case["target"].values):
            if np.isnan(case["target_number"].values[i]):  # a target of another case only
                continue
            year, first, last = (
                float(case[f"target_year{suffix}"].values[i])
                for suffix in ("", *(f"_{end}" for end in ends))
            )
            # The coming year has begun, so a target that it misses is missed today.
            missed = measure_of(case) != "beta" and year <= time[0]
            records.append(
                {name: case[name].item() for name in swept}
                | {"target": float(target), "year": year, "lower": first, "upper": last}
                | {
                    "target_number": int(case["target_number"].values[i]),
                    "measure": measure_of(case),
                    "years_left": 0.0 if missed else year - float(case["now"]),
                    "interval": "credible" if banded else "sampling",
                    "text": year_text(year, time, built),
                    "interval_text": " to ".join(year_text(x, time, built) for x in (first, last)),
                }
                | ({"calendar_year": year + built} if built else {})
            )
    return records


def result_folder(folder: files.PathLike) -> AbstractContextManager[Path]:
    """A scratch folder for a run's files. They replace those of the earlier run, and its report."""

    def outdated(place: Path) -> list[Path]:
        steel = [place / "steel.csv"] * outputs.holds(place / "steel.csv", outputs.STEEL)
        return [*outputs.report_beside("result.nc")(place), *steel]

    return outputs.staged(folder, outdated)


def write_result(result: xr.DataTree, stage: Path) -> None:
    """Write `result.nc` and its tables in the folder that `result_folder` gives."""
    if "steel" in result.children:
        steel = result.children["steel"].to_dataset(inherit=False).to_dataframe(["tendon", "year"])
        marks = {"synthetic_data": True} if result.attrs["synthetic"] else {}
        files.write_csv(stage / "steel.csv", steel.round(4).reset_index().assign(**marks))
    files.write_csv(stage / "result.csv", table(result))
    files.write_tree(stage / "result.nc", result)


def load_result(result: files.PathLike | xr.DataTree) -> xr.DataTree:
    """Open a saved result.

    Args:
        result: A `result.nc`, or the folder that holds one. A tree passes through.
    """
    if isinstance(result, xr.DataTree):
        return result
    path = Path(result) / "result.nc" if Path(result).is_dir() else result
    return _with_own_spans(files.read_tree(path, "result", FORMAT_VERSION))
