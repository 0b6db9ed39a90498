"""The plan in a result: what to replace now, and whether to look first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ....results.findings import money, percent
from ....results.labels import labelled
from ....results.outcome import Outcome
from ....results.wording import beta_text
from ....solvers.beta import beta_error, beta_of
from ....studies.context import Context
from ..probability.engine import Engine
from ..study import Bridge
from ..study.plan import Plan
from ..updating.posterior import Samples
from .actions import Action, Replacement, SpanActions, error_of_sum, in_words, label
from .advice import advice
from .looks import Target, Valued, values_at

_MOST_ACTIONS = 200
_MOST_TARGETS = 60
_LONGEST_WORDS = 160
_ROUGH = 0.05  # an error in β that a sentence states


def _replaced(choice: dict[SpanActions, Action]) -> list[Replacement]:
    return [
        tendon
        for span, action in choice.items()
        for tendon in span.replacements(action, span.span.layout[0].numbers)
    ]


def _briefly(words: str) -> str:
    return words if len(words) <= _LONGEST_WORDS else "the tendons that the report lists"


def _actions(spans: Sequence[SpanActions], plan: Plan) -> xr.Dataset:
    """The best, none, and the best with another set in one kind of span."""
    best, rows, words = {span: span.best for span in spans}, {}, {}
    others = (best | {span: action} for span in spans for action in span.risks)
    names = spans[0].span.span_names
    for choice in (best, {span: span.nothing for span in spans}, *others):
        risks = [(len(s.span.layout[0].numbers), s.risks[action]) for s, action in choice.items()]
        risk = plan.failure_cost * np.sum([n * each.by_replicate for n, each in risks], axis=0)
        replaced, pf = _replaced(choice), max((r.of_weakest_section for _, r in risks), key=np.sum)
        name, price = label(replaced, names), len(replaced) * plan.replacement_cost
        rows[name] = price + risk.sum(), error_of_sum(risk), price, pf.sum(), error_of_sum(pf)
        words[name] = in_words(replaced, names)
    order = sorted(rows, key=lambda name: rows[name][0])
    order = [name for i, name in enumerate(order) if i < _MOST_ACTIONS or name == "none"]
    cost, error, replacements, pf, pf_error = np.transpose([rows[name] for name in order])
    # Near 1, an importance-sampled Pf cannot be told from 1, so β is only bounded.
    is_bound = pf > 1 - 3 * pf_error
    beta = beta_of(np.where(is_bound, np.minimum(pf, 1) - 3 * pf_error, pf).clip(0, 1))
    beta_se = np.where(is_bound, np.nan, beta_error(beta, pf_error))
    lows, highs = zip(*(span.failure_costs() for span in spans), strict=True)
    variables = {
        "expected_cost": ("action", cost, "of the replacements, and of a failure times its chance"),
        "expected_cost_se": ("action", error, "its standard error"),
        "replacement_cost": ("action", replacements, "of the replacements alone"),
        "beta": ("action", beta_of(pf), "beta in until_year"),
        "beta_se": ("action", beta_se, "its standard error; NaN where beta is at most that"),
        "in_words": ("action", [words[name] for name in order], "the tendons, span by span"),
        "until_year": ((), plan.until_year, "age in years"),
        "failure_cost_low": ((), max(lows), "the least failure_cost at which the first is best"),
        "failure_cost_high": ((), min(highs), "the most"),
    }
    return labelled(variables, action=(order, "the tendons that are replaced today"))


def _action_sentences(study: Bridge, plan: Plan, actions: xr.Dataset) -> Iterator[str]:
    best, none = actions.isel(action=0), actions.sel(action="none")
    cost, beta, error = (best[name].item() for name in ("expected_cost", "beta", "beta_se"))
    words = _briefly(best["in_words"].item())
    text = f"Without a look, replace {words} now, at an expected cost of {money(cost)}"
    if best["action"] != "none":
        text += f", against {money(none['expected_cost'].item())} for none"
    text += f". β in year {study.year_name(plan.until_year)} is then "
    text += beta_text(beta, -int(np.isnan(error))) + f" ± {error:.2f}" * (error > _ROUGH)
    target = max(study.analysis.target_betas, default=-np.inf)
    if study.analysis.target_measure == "beta" and beta <= target:
        text += f", which still misses {target:g}: the plan weighs costs, not targets"
    yield f"{text}."
    if actions.sizes["action"] > 1:
        second = actions.isel(action=1)
        if second["expected_cost"] - cost < 2 * second["expected_cost_se"]:
            words = _briefly(second["in_words"].item())
            yield f"Replacing {words} instead is as good, within sampling error."
    low, high = (float(actions[f"failure_cost_{end}"]) for end in ("low", "high"))
    if ends := [f"above {money(low)}"] * (low > 0) + [f"below {money(high)}"] * (high < np.inf):
        yield f"The choice holds for a failure_cost {' and '.join(ends)}."


def _tendon_of(target: Target) -> tuple[str, str]:
    """The names of its span and of itself."""
    span = target.span.span
    return span.span_names[span.layout[0].numbers[0]], target.span.members(target.group)[0]


def _looks(study: Bridge, valued: Sequence[Valued]) -> xr.Dataset:
    spans = [each.target.span.span.layout[0].numbers[0] for each in valued]
    columns = {
        "name": ([each.look.name for each in valued], "the kind of look"),
        "span": (study.span_labels[spans], "the first of its like spans"),
        "tendon": (
            [_tendon_of(each.target)[1] for each in valued],
            "the first of its like tendons",
        ),
        "value": ([each.value for each in valued], "expected value of sample information"),
        "value_se": ([each.value_se for each in valued], "its standard error"),
        "net_value": (
            [each.value - each.look.cost for each in valued],
            "that less the look's cost",
        ),
    }
    variables = {name: ("look", *column) for name, column in columns.items()}
    return labelled(variables, look=(np.arange(len(valued)) + 1, "its rank"))


def _after(best: Valued) -> tuple[xr.Dataset, str]:
    """What to do after each outcome of a look."""
    rows, by_set, spans = advice(best), defaultdict(list), best.target.span.span.span_names
    words = {row.replaced: in_words(row.replaced, spans) for row in rows}
    for shows, chance, names in rows:
        by_set[names].append((shows, chance))
    shows, chances, sets = zip(*rows, strict=True)
    variables = {
        "shows": ("outcome", list(shows), "what the best look shows"),
        "probability": ("outcome", list(chances), "its chance"),
        "replace": ("outcome", [words[each] for each in sets], "the tendons to replace then"),
    }
    usual, *others = sorted(by_set, key=lambda names: -sum(chance for _, chance in by_set[names]))
    parts = []
    for names in others[:3]:
        likeliest = sorted(by_set[names], key=lambda row: -row[1])
        outcomes = ", or ".join(text for text, _ in likeliest[:2]) + " or the like" * (
            len(likeliest) > 2
        )
        chance = percent(sum(chance for _, chance in likeliest))
        parts.append(
            f"it shows {outcomes} (a chance of {chance}), replace {_briefly(words[names])}"
        )
    rest = "as a rule" if len(others) > 3 else "otherwise"
    sentence = (
        f"If {'; if '.join(parts)}; {rest} replace {_briefly(words[usual])}." if parts else ""
    )
    return labelled(variables, outcome=(np.arange(len(rows)) + 1, "its place")), sentence


def _add_looks(outcome: Outcome, study: Bridge, valued: list[Valued]) -> list[str]:
    valued.sort(key=lambda each: each.look.cost - each.value)
    best, outcome.groups["looks"] = valued[0], _looks(study, valued)
    if not best.value - best.look.cost > 0:
        return ["No look is worth its cost."]
    span, tendon = _tendon_of(best.target)
    outcome.groups["after_look"], then = _after(best)
    where = tendon + f" of span {span}" * (study.span_count > 1)
    worth = f"{money(best.value - best.look.cost)} net (± {money(best.value_se, 2)})"
    return [f'Look at {where} first ("{best.look.name}"), which is worth {worth}. {then}'.strip()]


def add_plan(
    outcome: Outcome, engine: Engine, posterior: Sequence[Samples], plan: Plan, context: Context
) -> None:
    """Add the groups `actions`, `looks` and `after_look`, and the plan in words."""
    study, spans = engine.study, []
    for number in range(len(engine.spans)):
        context.progress("Trying replacements", number, len(engine.spans))
        spans.append(SpanActions(engine, number, posterior, plan))
    if not all(np.isfinite(span.cost(action)) for span in spans for action in span.risks):
        outcome.fail("A section had no equilibrium, so there is no plan.")
        return
    actions = outcome.groups["actions"] = _actions(spans, plan)
    sentences = _action_sentences(study, plan, actions)
    if not all(span.is_exhaustive for span in spans):
        outcome.note(
            "The plan has too many sets of tendons to try all, so it adds the best tendon for as "
            "long as that pays. A better set may exist."
        )
    targets = [Target(span, group) for span in spans for group in span.span.names()]
    if len(targets) > _MOST_TARGETS and plan.looks:
        targets.sort(key=lambda target: -target.span.gain(target.group))
        outcome.note(
            f"Looks are tried at the {_MOST_TARGETS} tendons whose replacement gains most."
        )
    valued = []
    for number, target in enumerate(targets[:_MOST_TARGETS] if plan.looks else ()):
        context.progress("Valuing looks", number, min(len(targets), _MOST_TARGETS))
        valued += values_at(target, spans, posterior, context.seed)
    outcome.plan.extend([*(_add_looks(outcome, study, valued) if valued else ()), *sentences])
