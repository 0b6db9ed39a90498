"""The result of `check`: a verdict, and the numbers behind it."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...common import files
from ...common.notices import Notice
from ..model import wording
from .findings import FAILURE_P
from .replication import PATTERNS

_SHOWN = 3


@dataclass(frozen=True, eq=False, repr=False)
class Check(wording.Printable):
    """Whether a fit deserves trust. Print it to read the verdict and the evidence.

    Args:
        model: Its name.
        response: The column that it predicts.
        held_out: Whether the specimens are a table's, which the fit has not seen, or its own.
        passed: Whether no finding is a "problem".
        trusted: Whether the sampler converged; a fit can converge and still fail the check.
        verdict: The outcome in a sentence.
        findings: Each has a `level` ("problem" or "caution"), a `text` and a `topic`: sampler,
            outlier, mean, group, spread, skew, lower tail, calibration, influence, prior or level
            (a value of a text column that the fit has not seen).
        specimens: A row for each: specimen, row, batch, group, censoring; observed, predicted,
            band_low and band_high (∓σ), in the response's unit; residual (in σ); pit, p_value, elpd
            and predicted_without, without the specimen itself; pareto_k (NaN where they are exact)
            and influence. A censored specimen's pit is drawn within its bound.
        predictors: The predictors, row for row with `specimens`.
        p_values: Each statistic by group: count, observed, the replicates' central 95%, p_value.
        replicates: The replicated statistics, one row for each row of `p_values`.
        coverage: For each level of predictive interval: the share within it, its se and p_value.
        pit_p_value: Kolmogorov–Smirnov, against uniform PIT (probability integral transform).
        sensitivity: What doubling the prior's weight does to each parameter: shift_sd, sd_ratio.
        elpd: The log predictive density, summed over the specimens.
        elpd_se: Its standard error.
        mape_pct: The mean absolute percentage error of the uncensored specimens.
        diagnostics: The sampler's, with each variable's under "parameters"; empty if not sampled.
        notes: What limits the check and the fit.
        posterior: The fit that was checked.
    """

    model: str
    response: str
    held_out: bool
    passed: bool
    trusted: bool
    verdict: str
    findings: list[Notice]
    specimens: pd.DataFrame
    predictors: pd.DataFrame
    p_values: pd.DataFrame
    replicates: np.ndarray
    coverage: pd.DataFrame
    pit_p_value: float
    sensitivity: pd.DataFrame
    elpd: float
    elpd_se: float
    mape_pct: float
    diagnostics: dict[str, Any]
    notes: list[str]
    posterior: xr.DataTree

    @property
    def influential(self) -> pd.DataFrame:
        """The specimens that move the fit most; if held out, those that surprise it most."""
        if self.held_out:
            return self.specimens.nsmallest(_SHOWN, "p_value")
        return self.specimens.nlargest(_SHOWN, "influence")

    def to_dict(self) -> dict[str, Any]:
        """All but the long arrays, as `--json` prints it."""
        long = ("specimens", "predictors", "replicates", "posterior")
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in long}
        return values | {
            "findings": [
                {"level": f.level.value, "topic": f.topic, "text": f.text} for f in self.findings
            ],
            "p_values": self.p_values.to_dict("records"),
            "coverage": self.coverage.to_dict("records"),
            "sensitivity": self.sensitivity.to_dict("index"),
            "influential": self.influential.to_dict("records"),
            "rows_used": len(self.specimens),
            "synthetic": wording.SYNTHETIC in self.notes,
        }

    def _tests(self) -> list[str]:
        lines = []
        for patterns in (False, True):
            chosen = self.p_values["statistic"].isin(PATTERNS) == patterns
            names, rows = p_value_grid(self.p_values.loc[chosen], _p_text)
            if rows:
                header = ["against" if patterns else "group", "n", *names]
                lines += [wording.table(header, rows), ""]
        return [f"Posterior-predictive p-values (* marks those below {FAILURE_P}):", *lines]

    def _lines(self) -> list[str]:
        lines = [self.verdict, *(f"  {f.level.capitalize()}: {f.text}" for f in self.findings), ""]
        lines += [wording.sampler(self.diagnostics)] if self.diagnostics else []
        error = "" if math.isnan(self.mape_pct) else f"MAPE {self.mape_pct:.2f}%; "
        spread = "" if math.isnan(self.elpd_se) else f" ± {self.elpd_se:.1f}"
        kind = "held-out" if self.held_out else "leave-one-out"
        lines.append(f"{error}{kind} log predictive density {self.elpd:.1f}{spread}")
        shares = self.coverage[["level", "observed"]].to_numpy()
        held = ", ".join(f"{share:.0%} within the {level:.0%}" for level, share in shares)
        lines += [f"Predictive intervals: {held}; PIT uniformity p = {self.pit_p_value:.2g}", ""]
        lines += self._tests()
        title, key, last = "Most influential", "influence", "shift (SDs)"
        if self.held_out:
            title, key, last = "Least expected", "p_value", "p"
        digits = {"observed": 4, "predicted": 4, "residual": 2, key: 2}
        rows = (
            [row["specimen"], *(wording.number(row[name], n) for name, n in digits.items())]
            for row in self.influential.to_dict("records")
        )
        lines += [wording.table([title, "observed", "predicted", "residual (σ)", last], rows), ""]
        if len(self.sensitivity):
            figures = zip(self.sensitivity.index, self.sensitivity.to_numpy(), strict=True)
            rows = ([name, f"{shift:+.2f}", f"{ratio:.2f}"] for name, (shift, ratio) in figures)
            lines += [wording.table(["Prior counted twice", "shift (SDs)", "SD ratio"], rows), ""]
        return [*lines, *self.notes]


def p_value_grid(
    p_values: pd.DataFrame, text: Callable[[float], str]
) -> tuple[list[str], list[list[str]]]:
    """The statistics, and for each group a row: its name, its count and each p-value as text."""
    tests = p_values.to_dict("records")
    cells = {(test["group"], test["statistic"]): text(test["p_value"]) for test in tests}
    names = list(dict.fromkeys(test["statistic"] for test in tests))
    return names, [
        [group, f"{count:,}", *(cells.get((group, name), "") for name in names)]
        for group, count in {test["group"]: test["count"] for test in tests}.items()
    ]


def _p_text(value: float) -> str:
    return f"{value:.4f}*" if value < FAILURE_P else f"{value:.3f} "


def write_json(path: files.PathLike, content: Any) -> None:
    """Strict JSON: what is not finite becomes null."""
    loose = json.dumps(content, default=lambda value: value.tolist())
    strict = json.loads(loose, parse_constant=lambda _: None)
    files.write_text(path, json.dumps(strict, indent=2, ensure_ascii=False) + "\n")


def write_check(result: Check, folder: files.PathLike) -> None:
    """check.json, specimens.csv and p_values.csv."""
    content = result.to_dict()
    marks = {"synthetic": 1} if content["synthetic"] else {}
    clashes = {name: f"{name}_predictor" for name in result.specimens.columns}
    specimens = result.specimens.join(result.predictors.rename(columns=clashes))
    files.write_csv(Path(folder, "specimens.csv"), specimens.assign(**marks))
    files.write_csv(Path(folder, "p_values.csv"), result.p_values.assign(**marks))
    write_json(Path(folder, "check.json"), content)
