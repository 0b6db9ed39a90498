"""The plan: what each set of replacements is expected to cost, and what each look is worth."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...reliability.results.findings import money, percent
from ...reliability.results.wording import beta_text, year_name
from .. import style
from ..cases import Case
from ..page import Block, Headline, Plot, Table
from ..style import BLUE, GREEN, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWN, _LISTED = 4, 8


def _rows(case: Case, group: str, most: int) -> list[dict]:
    """The best few; of actions, none as well."""
    if not case.has(group):
        return []
    frame = case.result.children[group].to_dataset(inherit=False).to_dataframe().reset_index()
    rows = frame.to_dict("records")
    return rows[:most] + [row for row in rows[most:] if row.get("action") == "none"]


def _tendon(case: Case, look: dict) -> str:
    return look["tendon"] + f" of span {look['span']}" * (case.root.sizes.get("span", 1) > 1)


def _plot_options(case: Case, ax: "Axes") -> None:
    actions, looks = _rows(case, "actions", _DRAWN), _rows(case, "looks", _DRAWN)
    best, bars = actions[0]["expected_cost"], []
    for row in actions:
        name = "do nothing" if row["action"] == "none" else f"replace {row['in_words']}"
        risk = row["expected_cost"] - row["replacement_cost"]
        bars.append((name, [row["replacement_cost"], risk, 0]))
    for row in looks:
        name = f"first {row['name']}: {_tendon(case, row)}"
        bars.append((name, [0, 0, best - row["net_value"]]))
    bars.sort(key=lambda bar: sum(bar[1]))
    names, parts = zip(*bars, strict=True)
    places, ends = np.arange(len(bars)), np.cumsum(parts, axis=1)
    looks_of = (
        ("replacements", BLUE, ""),
        ("risk of failure", RED, "///"),
        ("a look, and all after it", GREEN, ".."),
    )
    for own, end, (label, colour, hatch) in zip(np.transpose(parts), ends.T, looks_of, strict=True):
        if own.any():
            ax.barh(
                places,
                own,
                0.65,
                end - own,
                color=colour,
                hatch=hatch,
                ec="white",
                lw=0,
                label=label,
            )
    for place, total in zip(places, ends[:, -1], strict=True):
        ax.annotate(f" {money(total)}", (total, place), va="center", size="small")
    ax.set_yticks(places, [style.literal(name, 34) for name in names], size="small")
    ax.set(xlim=(0, 1.3 * ends.max()), ylim=(len(bars) - 0.4, -0.6), xticks=[])
    style.finish(ax, case.about, ("Expected cost", ""), columns=2)


def _amount(value: float, error: float) -> Headline:
    return Headline("", money(value).replace("-", "−"), f"± {money(error, 2)}")


def _beta(beta: float, error: float) -> Headline:
    """One with no error is an upper bound."""
    text = beta_text(beta, -int(np.isnan(error))).replace("-", "−")
    return Headline("", text, f"± {error:.2f}" * (error >= 0.005))


def blocks(case: Case) -> Iterator[Block]:
    """One picture, and the figures behind it."""
    actions, looks = _rows(case, "actions", _LISTED), _rows(case, "looks", _LISTED)
    until = year_name(case.root, actions[0]["until_year"])
    caption = f"The best choices, by their expected cost up to year {until} in the study's costs."
    yield Plot(partial(_plot_options, case), caption, (6.0, 2.6 + 1.0 * bool(looks)))
    yield Table(
        "The best sets of tendons to replace now, without a look.",
        ["Replace", "Expected cost", f"β in year {until}"],
        [
            [
                row["in_words"],
                _amount(row["expected_cost"], row["expected_cost_se"]),
                _beta(row["beta"], row["beta_se"]),
            ]
            for row in actions
        ],
    )
    yield Table(
        "The best looks. Of tendons that are alike, one is named.",
        ["Look", "Tendon", "Worth, net of its cost"],
        [
            [row["name"], _tendon(case, row), _amount(row["net_value"], row["value_se"])]
            for row in looks
        ],
        left=2,
    )
    yield Table(
        "What to do after the best look. A heavy loss with no broken strand can call for less "
        "than a light one: it shows that the strands thin evenly, which is safer than pitting. "
        "Enter what the look shows and assess again before you act.",
        ["If it shows", "Replace", "Chance"],
        [
            [row["shows"], row["replace"], percent(row["probability"])]
            for row in _rows(case, "after_look", 99)
        ],
        left=2,
    )
