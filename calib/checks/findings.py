"""From the evidence of a check to plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...common.notices import Notice, failure, warning
from ..model.definition import Model
from ..model.specimens import first_few
from .replication import EVERYTHING, PREDICTED
from .scoring import MAX_PARETO_K

FAILURE_P = 0.001
"""A p-value below this fails the check. A check makes some thirty tests, so it must be small."""
_WARNING_P = 0.01
_OUTLIER_FAILURE, _OUTLIER_WARNING = 0.002, 0.02
"""The chances that a table with no wrong entry gets a failure, and a warning, about one."""
_INFLUENCE = 1.0
_PRIOR_SHIFT, _PRIOR_NARROWING = 0.3, 0.85


def outliers(specimens: pd.DataFrame, error: str) -> Iterator[Notice]:
    chance = specimens["p_value"].to_numpy() * len(specimens)
    far = specimens.loc[chance < _OUTLIER_WARNING].to_dict("records")
    if not far:
        return
    far.sort(key=lambda row: (row["p_value"], -abs(row["residual"])))
    each = "{specimen} ({observed:.5g} against {predicted_without:.4g} predicted)"
    listed = first_few([each.format_map(row) for row in far], 5)
    advice = "Look for a mistyped entry or a failed test."
    if error == "normal":
        advice += " If it is real, try the Student-t error."
    if chance.min() < _OUTLIER_FAILURE:
        yield failure(f"Too far from the rest for chance: {listed}. {advice}", "outlier")
    else:
        yield warning(f"Unusually far from the rest: {listed}. {advice}", "outlier")


def _describe(statistic: str, group: str, high: bool) -> tuple[str, str]:
    """The topic of a failed test, and what it means."""
    where = "overall" if group == EVERYTHING else f"at {group}"
    return {
        "mean": ("mean", f"the results lie {'above' if high else 'below'} the curve {where}"),
        "lack of fit": ("mean", f"the residuals follow a pattern in {group}"),
        "spread": ("spread", f"the scatter is {'larger' if high else 'smaller'} than σ {where}"),
        "spread trend": ("spread", f"the scatter {'grows' if high else 'shrinks'} with {group}"),
        "group means": ("group", f"the residuals differ by {group}"),
        "group spreads": ("spread", f"the scatter differs by {group}"),
        "skew": ("skew", f"the residuals trail {'upward' if high else 'downward'} {where}"),
        "lower tail": (
            "lower tail",
            f"the lowest results are too {'high' if high else 'low'} {where}",
        ),
    }[statistic]


_MESSAGES = {
    "mean": "The mean curve is wrong: {}. Try another model, and compare the two.",
    "group": "The specimens are not of one kind: {}. The bands are too narrow for a new group.",
    "spread": "One σ does not serve: {}. The predictive band is off there.",
    "skew": "The error is skewed: {}.",
    "lower tail": "The lower tail, which governs reliability, is not the model's: {}.",
}


def _try_groups(failed: pd.DataFrame, model: Model) -> str:
    column = failed.loc[failed["statistic"] == "group means", "group"].iloc[0]
    return model.kind.advice_on_groups(_typed(column), bool(model.group))


def _try_scatter(failed: pd.DataFrame, model: Model) -> str:
    trends = failed.loc[failed["statistic"] == "spread trend"].set_index("group")["observed"]
    growing = trends[trends > 0].drop(PREDICTED, errors="ignore")
    times = model.kind.time_columns(model.columns)
    if model.scatter:
        return ""
    with_loss = trends.get(PREDICTED, 0) < 0 or set(times) & set(growing.index)
    if with_loss and len(times) == 1 and not model.log_scale:
        return " Try fit --scatter loss."
    if len(growing):
        return f" Try fit --scatter {_typed(growing.idxmax())}."
    if trends.get(PREDICTED, 0) > 0 and not model.log_scale:
        return f" Try a formula for log({model.response})."
    return ""


def _typed(column: str) -> str:
    return column if column.isidentifier() else f'"{column}"'


def failed_tests(p_values: pd.DataFrame, model: Model) -> Iterator[Notice]:
    """One notice for each topic, with its widest evidence first."""
    strong: dict[str, list[str]] = {}
    weak: dict[str, list[str]] = {}
    for row in p_values.sort_values("count", ascending=False, kind="stable").to_dict("records"):
        high = 2 * row["observed"] > row["expected_low"] + row["expected_high"]
        topic, meaning = _describe(row["statistic"], row["group"], high)
        overall = row["group"] == EVERYTHING
        # One specimen can decide a small group's skew or tail, and `outliers` judges those.
        if row["p_value"] < FAILURE_P and (overall or topic in ("mean", "group", "spread")):
            strong.setdefault(topic, []).append(meaning)
        elif row["p_value"] < (_WARNING_P if overall else FAILURE_P):
            weak.setdefault(topic, []).append(f"{meaning} (p = {row['p_value']:.1g})")
    for topic, message in _MESSAGES.items():
        if topic in strong:
            advise = {"group": _try_groups, "spread": _try_scatter}.get(topic)
            advice = advise(p_values.loc[p_values["p_value"] < FAILURE_P], model) if advise else ""
            yield failure(message.format("; ".join(strong[topic][:3])) + advice, topic)
        elif topic in weak:
            yield warning(f"On weak evidence: {weak[topic][0]}.", topic)


def calibration(coverage: pd.DataFrame, pit_p_value: float) -> Iterator[Notice]:
    faults = [
        f"the {row['level']:.0%} interval holds {row['observed']:.1%} of the specimens"
        for row in coverage.to_dict("records")
        if row["p_value"] < FAILURE_P
    ]
    if pit_p_value < FAILURE_P:
        faults.append(f"their PIT values are not uniform (p = {pit_p_value:.1g})")
    if faults:
        text = f"The predictive intervals are miscalibrated: {'; '.join(faults)}."
        yield failure(text, "calibration")


def influence(specimens: pd.DataFrame) -> Iterator[Notice]:
    strong = (specimens["pareto_k"] > MAX_PARETO_K) | (specimens["influence"] > _INFLUENCE)
    if strong.to_numpy().any():
        ranked = specimens.loc[strong].sort_values("influence", ascending=False)
        text = (
            f"The fit leans heavily on single specimens: {first_few(ranked['specimen'].tolist())}."
        )
        yield warning(text, "influence")


def prior(sensitivity: pd.DataFrame, bounded: Sequence[str]) -> Iterator[Notice]:
    shift, ratio = sensitivity[["shift_sd", "sd_ratio"]].to_numpy().T
    sensitive = (np.abs(shift) > _PRIOR_SHIFT) | (ratio < _PRIOR_NARROWING)
    if names := list(dict.fromkeys([*map(str, sensitivity.loc[sensitive].index), *bounded])):
        more = " The exponent governs long extrapolations." if "exponent" in names else ""
        more += f" The prior's bounds cut {', '.join(bounded)} short." * bool(bounded)
        text = f"These rest in good part on the prior, not on your tests: {', '.join(names)}.{more}"
        yield warning(text, "prior")
