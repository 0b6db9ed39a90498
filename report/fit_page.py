"""The page of a fit: the verdict, its limits, the parameters, the evidence and the lineage."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from .. import calib
from ..calib import Check, Summary
from ..calib.checks.evidence import p_value_grid
from ..calib.checks.findings import FAILURE_P
from ..calib.model import wording
from ..calib.posterior.layout import model_of, stored
from ..calib.predicting import has_curves, usual_curves
from ..common.notices import Level, texts
from . import prediction_plot
from .fit_plots import column_name, plot_fit, plot_p_values, plot_pit, plot_residuals
from .page import Block, Headline, Headlines, Items, Page, Plot, Plots, Section, Table, Text
from .style import HALF, model_name, number

_MOST_PREDICTORS = 11
_RESIDUALS = (3.6, 2.7)


def _symbol(name: Any) -> str:
    name = re.sub(r"^theta(?=\d)", "θ", str(name))
    return re.sub(r"^sigma(?=$|²)", "σ", name.replace("sigma_unstressed", "σ, unstressed"))


def _parameters(summary: Summary, figures: pd.DataFrame, caption: str, linked: bool) -> Table:
    """As Table 2 of Gardoni et al. (2009)."""
    if summary.point_values:
        rows = [
            [_symbol(k), wording.number(v["mean"], 5)] for k, v in figures.to_dict("index").items()
        ]
        return Table("Published point values.", ["", "Value"], rows)
    links = summary.correlation.dropna(how="all").dropna(how="all", axis=1)
    others, rows = list(links.index[:-1]) if linked else [], []
    for name, row in figures.to_dict("index").items():
        cells = wording.estimate_cells(row)
        place = list(links.index).index(name) if name in links.index else 0
        cells += [
            f"{links[other][name]:.2f}" if i < place else "" for i, other in enumerate(others)
        ]
        rows.append(
            [_symbol(name), *(cell.replace("-", "−").replace("inf", "∞") for cell in cells)]
        )
    header = ["", "Mean", "SD", "5%", "95%", *(f"ρ({_symbol(name)})" for name in others)]
    return Table(caption, header, rows)


def _method(summary: Summary) -> str:
    error = ", with a Student-t error" * (summary.error == "student-t")
    how = {"NUTS": "sampled by NUTS", "closed form": "in closed form, so exact"}
    return f"{how.get(summary.method, summary.method)}{error}"


def _main_table(summary: Summary) -> Table:
    caption = (
        f"The posterior of {model_name(summary.model)}, {_method(summary)}. ρ is a correlation."
    )
    if summary.muts_kN:
        sizes = " and ".join(f"{size:g}" for size in summary.muts_kN[:5])
        caption += f" Capacities are shares of a MUTS of {sizes} kN."
    if len(summary.coordinates):
        caption += " These θ move together, so their means do not make a typical curve: use draws."
    return _parameters(summary, summary.parameters, caption, linked=True)


def _fit_plot(check: Check) -> Plot:
    caption = f"{model_name(check.model)}: observed against predicted, with the ±σ band."
    return Plot(partial(plot_fit, check), caption, (3.6, 3.8))


def _residual_plot(check: Check, against: str | None, size: Any = _RESIDUALS) -> Plot:
    caption = f"Residuals against {column_name(against) if against else 'the predicted value'}."
    return Plot(partial(plot_residuals, check, against=against), caption, size)


def digest(check: Check, used: bool) -> Iterator[Block]:
    """A fit in brief, for the page of an assessment."""
    summary = calib.summary(check.posterior)
    yield Text(f"{model_name(summary.model)}: {summary.description}", "heading")
    lines = [check.verdict, *(finding.text for finding in check.findings)]
    lines += [] if math.isnan(check.mape_pct) else [f"MAPE is {check.mape_pct:.2f}%."]
    lines += [f"{wording.sampler(check.diagnostics)}."] if check.diagnostics else []
    lines += [*check.notes, *["It takes no part in this assessment."] * (not used)]
    yield Text(" ".join(lines), "" if check.passed else "alarm")
    yield _main_table(summary)
    for entry in summary.lineage:
        hashed = f", SHA-256 {entry['sha256']}" if entry.get("sha256") else ""
        yield Text(f"From {entry['source']}{hashed}.", "aside")
    first = next(iter(check.predictors), None)
    yield Plots([_fit_plot(check), _residual_plot(check, first, (3.6, 3.8))])


def _answer(summary: Summary, check: Check | None) -> Iterator[Block]:
    if not summary.trusted:
        yield Text(f"This fit cannot be trusted. {summary.diagnosis}", "alarm")
    if check is None:
        yield Text("This posterior carries no specimens, so it has not been checked.", "lead")
        return
    yield Text(check.verdict, "lead" if check.passed else "alarm")
    yield Items(texts((f for f in check.findings if f.topic != "sampler"), Level.FAILURE))
    sigma = summary.parameters.to_dict("index")["sigma"]
    span = f"90% credible interval {sigma['q05']:.3g} to {sigma['q95']:.3g}" * (sigma["sd"] > 0)
    scatter = model_of(check.posterior).scatter
    at_zero = f" at zero {scatter}" * bool(scatter)
    within = check.coverage.iloc[(check.coverage["level"] - 0.9).abs().argmin()]
    counted = "Held-out specimens" if check.held_out else "Specimens"
    interval = f"Within the {within['level']:.0%} interval"
    items = [
        Headline(counted, f"{len(check.specimens):,}"),
        Headline("MAPE", f"{check.mape_pct:.2f}%", "mean absolute percentage error"),
        Headline(f"Model error σ{at_zero}", f"{sigma['median']:.3g}", span),
        Headline(interval, f"{within['observed']:.0%}", "of the specimens"),
    ]
    yield Headlines([item for item in items if "nan" not in item.text])


def _limits(tree: xr.DataTree, summary: Summary, check: Check | None) -> list[str]:
    lines = [*summary.notes, *(check.notes + texts(check.findings, Level.WARNING) if check else [])]
    lines += [entry["prediction"]["conflict"] for entry in summary.lineage if "prediction" in entry]
    ranges = [
        f"{column_name(name)} from {low:.3g} to {high:.3g}"
        for name, (low, high) in stored(tree, "tested_ranges").items()
        if name != "wet_years"
    ]
    if ranges:
        lines.append(f"The tests cover {'; '.join(ranges)}. No check speaks for use beyond that.")
    return [line for line in dict.fromkeys(lines) if line]


def _posterior(summary: Summary) -> Iterator[Block]:
    yield _main_table(summary)
    if not summary.point_values:
        caption = "The same curve in the coordinates that the tests determine."
        yield _parameters(summary, summary.coordinates, caption, linked=False)
        yield _parameters(summary, summary.groups, "Each group's own effect.", linked=False)
    rows = [[_symbol(name), prior] for name, prior in summary.priors.items()]
    yield Table("Priors.", ["", "Prior"], rows, left=2)


def _p_values(check: Check) -> Table:
    def p_text(p: float) -> str:
        return f"< {FAILURE_P:g} *" if p < FAILURE_P else f"{p:.3f}"

    names, rows = p_value_grid(check.p_values, p_text)
    caption = "Posterior-predictive p-values, for groups of specimens and against predictors."
    return Table(f"{caption} * marks a problem.", ["", "n", *names], rows)


def _evidence(check: Check) -> Iterator[Block]:
    pit = (
        "Where each specimen falls in its own predictive distribution (PIT). A calibrated model "
        f"stays near zero; p = {check.pit_p_value:.2g}."
    )
    if check.held_out:
        pit += " The limits are those of independent specimens; p allows for their shared curve."
    yield Plots([_fit_plot(check), Plot(partial(plot_pit, check), pit, (HALF[0], 3.8))])
    against = [*list(check.predictors)[:_MOST_PREDICTORS], None]
    yield Plots([_residual_plot(check, name) for name in against])
    if len(check.p_values):
        height = min(1.7 + 0.3 * len(set(check.p_values["group"])), 9)
        caption = "How often tables simulated from the posterior are as extreme as the real one."
        yield Plot(partial(plot_p_values, check), caption, (6.0, height))
    yield _p_values(check)
    kind = "held-out" if check.held_out else "leave-one-out"
    forms = {"level": ".0%", "observed": ".1%", "se": ".1%", "p_value": ".2g"}
    error = "" if math.isnan(check.elpd_se) else f" ± {check.elpd_se:.1f}"
    yield Table(
        f"Coverage of the {kind} predictive intervals. The log predictive density is "
        f"{number(check.elpd, '.1f')}{error}.",
        ["Interval", "Specimens within it", "Standard error", "p"],
        [
            [format(row[key], form) for key, form in forms.items()]
            for row in check.coverage.to_dict("records")
        ],
    )
    caption, last, title = "The specimens that move the fit most.", "influence", "Shift (SDs)"
    if check.held_out:
        caption, last, title = "The least expected specimens.", "p_value", "p"
    forms = {"observed": ".5g", "predicted": ".4g", "residual": "+.1f", last: ".2g"}
    rows = [
        [row["specimen"], *(number(row[key], form) for key, form in forms.items())]
        for row in check.influential.to_dict("records")
    ]
    yield Table(caption, ["Specimen", "Observed", "Predicted", "Residual (σ)", title], rows)
    rows = [
        [_symbol(name), number(row["shift_sd"], "+z.2f"), number(row["sd_ratio"])]
        for name, row in check.sensitivity.to_dict("index").items()
    ]
    caption = "Sensitivity to the prior: what counting it twice would do."
    yield Table(caption, ["", "Shift (SDs)", "Ratio of SDs"], rows)


def _sampler(diagnostics: Mapping[str, Any]) -> Iterator[Block]:
    if diagnostics:
        forms = {"r_hat": ".3f", "ess_bulk": ",.0f", "ess_tail": ",.0f"}
        rows = [
            [_symbol(name), *(number(row[key] or math.nan, form) for key, form in forms.items())]
            for name, row in diagnostics.get("parameters", {}).items()
        ]
        yield Table(f"{wording.sampler(diagnostics)}.", ["", "R̂", "Bulk ESS", "Tail ESS"], rows)


def _capacity(tree: xr.DataTree) -> Iterator[Block]:
    if tree.attrs["model"] == "model1" or not has_curves(model_of(tree)):
        return
    prediction = usual_curves(tree)
    caption = "Capacity against time in typical conditions; “strandcal predict” takes others."
    caption = " ".join([caption, *json.loads(prediction.attrs["notes"])])
    yield Plot(partial(prediction_plot.plot_prediction, prediction), caption, prediction_plot.SIZE)


def _moved(summary: Summary) -> Iterator[Block]:
    for entry in reversed([entry for entry in summary.lineage if "changes" in entry]):
        yield Text(entry["prediction"]["text"], "alarm" if entry["prediction"]["conflict"] else "")
        rows = []
        for name, change in entry["changes"].items():
            shift = "–" if change["shift_sd"] is None else number(change["shift_sd"], "+z.2f")
            rows.append([_symbol(name), *wording.change_cells(change, shift)])
        header = ["", "Mean before", "Mean after", "Moved (SDs)", "SD before", "SD after"]
        yield Table(f"What {entry['source']} moved.", header, rows)


def _lineage(tree: xr.DataTree, summary: Summary, inputs: Mapping[str, str]) -> Iterator[Block]:
    rows, lines = [], []
    for step, entry in enumerate(summary.lineage, 1):
        what = f"{step}. {entry['action']}" + ", synthetic" * bool(entry.get("synthetic"))
        rows.append([what, entry["source"], entry.get("sha256") or "–"])
        if "rows_used" in entry:
            lines += wording.rows_used(entry["source"], entry["rows_used"], entry["left_out"])
            lines += entry["notes"]
    rows += [["checked", name, digest] for name, digest in inputs.items()]
    yield Table("Lineage: each source in turn.", ["Step", "Source", "SHA-256"], rows, left=3)
    yield Items(lines)
    draws = math.prod(tree["posterior"].sizes[name] for name in ("chain", "draw"))
    given = "".join(f", prior {k} = {v}" for k, v in stored(tree, "given_priors").items())
    if "seed" in tree.attrs:
        yield Text(
            f"Fitted with seed {tree.attrs['seed']}, {draws:,} draws, {summary.error} error{given}."
        )
    software = ", ".join(f"{name} {number}" for name, number in stored(tree, "versions").items())
    yield Text(f"Fitted with {software}.")


def fit_page(
    tree: xr.DataTree, check: Check | None, inputs: Mapping[str, str], seed: int | None
) -> Page:
    """`inputs` maps the checked files to their hashes, and `seed` is the check's, if known."""
    summary = calib.summary(tree)
    flags = {
        "Not trusted": not summary.trusted,
        "Fails the check": check and not check.passed,
        "Synthetic data: not evidence about any strand": summary.synthetic
        or (check and wording.SYNTHETIC in check.notes),
    }
    seeds = [Text(f"Checked with seed {seed}.")] if check and seed is not None else []
    limits = _limits(tree, summary, check)
    evidence = [*_evidence(check)] if check else []
    sections = [
        Section("The verdict", [*_answer(summary, check)]),
        Section("What limits it", [Items(limits)] if limits else []),
        Section("What new tests changed", [*_moved(summary)]),
        Section("Parameters", [*_posterior(summary)]),
        Section("Capacity against time", [*_capacity(tree)]),
        Section("The evidence", [*evidence, *_sampler(summary.diagnostics)]),
        Section("To rerun it", [*_lineage(tree, summary, inputs), *seeds]),
    ]
    title = f"{model_name(summary.model)}: {summary.description}".removesuffix(": ")
    return Page(title, "Fit to lab tests", [text for text, on in flags.items() if on], sections)
