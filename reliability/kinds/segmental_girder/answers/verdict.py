"""The verdict: at most five plain sentences for the owner."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ....results.findings import percent
from ....results.outcome import Outcome
from ....results.wording import (
    beta_text,
    built_of,
    measure_of,
    year_name,
    year_text,
    years_for_targets,
)
from .margins import beta_today
from .ruptures import SOON, only_pitting

_MOST_SENTENCES = 5


def _targets(values: np.ndarray) -> str:
    *others, last = (f"{value:g}" for value in values)
    return f"the targets of {', '.join(others)} and {last}" if others else f"the target of {last}"


def _place(today: xr.Dataset) -> str:
    parts = [
        f"{word} {today[f'weakest_{part}'].item()}"
        for part, word in (("span", "in span"), ("section", "at"))
        if today.sizes.get(part, 0) > 1 and np.ptp(today[f"beta_{part}s"].values) > 0
    ]
    return f" where it is weakest, {' '.join(parts)}" if parts else ""


def _today(curve: xr.Dataset) -> str:
    (beta, error), targets, measure = beta_today(curve), curve["target"].values, measure_of(curve)
    today = curve.sel(time=float(curve["now"]))
    bound = int(today["beta_bound"]) * (measure == "beta")
    name = "β" if measure == "beta" else f"the {measure} β of the coming year"
    year = year_name(curve, float(curve["now"]))
    start = f"Today, in year {year}, {name} is {beta_text(beta, bound)}"
    meets, misses = (beta > targets) & (bound >= 0), (beta <= targets) & (bound <= 0)
    close = (abs(beta - targets) < 2 * error) & (meets | misses)
    parts = {
        "misses {}": misses & ~close,
        "just misses {} (within sampling error)": misses & close,
        "only just meets {} (within sampling error)": meets & close,
        "meets {}": meets & ~close,
        "may or may not meet {}": ~(meets | misses),
    }
    said = [form.format(_targets(targets[own])) for form, own in parts.items() if own.any()]
    text = start + _place(today) + f", which {' and '.join(said)}" * bool(said)
    if (without := float(curve.get("beta_without_survival", np.nan))) < beta - 0.05:
        text += f"; but with no credit for having stood with its damage, it is {beta_text(without)}"
    return text


def _years(curve: xr.Dataset) -> str:
    time, now, built, parts = years_for_targets(curve), float(curve["now"]), built_of(curve), []
    for target, year in zip(curve["target"].values, curve["target_year"].values, strict=True):
        after = int(np.searchsorted(time, year))
        verb = f"{'fell' if year <= now else 'falls'} to {target:g}"
        if np.isnan(year):
            parts.append(f"reaches {target:g} in a year that is not known")
        elif np.isinf(year):
            last = year_name(curve, time[-1]) + ", the last that is assessed" * bool(
                time[-1] <= now
            )
            parts.append(f"stays above {target:g} through year {last}")
        elif after == 0:
            parts.append(f"is below {target:g} as early as year {year_name(curve, time[0])}")
        elif time[after] - time[after - 1] > 1 and time[after] != year:
            first, last = (year_name(curve, end) for end in time[after - 1 : after + 1])
            parts.append(f"{verb} between years {first} and {last}")
        else:
            parts.append(f"{verb} in year {year_text(year, time, built)}")
    return f"It {', and '.join(parts)}" if parts else ""


def _ruptures(curve: xr.Dataset) -> str:
    if "unseen_rupture_probability" not in curve:
        return "Ruptures are not modelled, since this study takes corrosion to thin strands evenly"
    unseen, soon = (
        percent(round(float(curve[name]), 12), sure=False)
        for name in ("unseen_rupture_probability", "rupture_probability_soon")
    )
    ahead = min(SOON, float(curve["time"][-1] - curve["now"]))
    if "no_forecast" in curve or not ahead:
        return f"The chance that a tendon has ruptured unseen is {unseen}{only_pitting(curve)}"
    period = "year" if ahead == 1 else f"{ahead:g} years"
    return (
        f"The chance that a tendon ruptures in the next {period} is {soon}, and that one "
        f"has ruptured unseen {unseen}{only_pitting(curve)}"
    )


def _one_more_lost(curve: xr.Dataset) -> str:
    lost = beta_text(float(curve["beta_one_more_lost"]))
    if measure_of(curve) == "beta":
        return f"With one more tendon lost, β today would be {lost}"
    today = curve.sel(time=float(curve["now"]))
    beta = beta_text(float(today["beta"]), int(today["beta_bound"]))
    return (
        f"With one more tendon lost, today's β under the {float(curve['reference_years']):g}-year "
        f"load would fall from {beta} to {lost}"
    )


def _traffic(curve: xr.Dataset) -> str:
    missed = curve.isel(target=beta_today(curve)[0] <= curve["target"].values)
    if not missed.sizes["target"] or "traffic_factor_allowed" not in curve:
        return ""
    parts = []
    for target, factor in zip(
        missed["target"].values, missed["traffic_factor_allowed"].values, strict=True
    ):
        if np.isnan(factor):
            parts.append(f"the traffic that would meet {target:g} was not found")
        elif factor < 0.01:
            parts.append(f"β would miss {target:g} even with no traffic")
        else:
            parts.append(
                f"at {np.floor(100 * factor):.0f}% of the traffic load, β would meet {target:g}"
            )
    text = ", and ".join(parts)
    text += ", counting on the girder's having stood" * (measure_of(curve) != "beta")
    return text if text.startswith("β") else text[0].upper() + text[1:]


def _sentences(curve: xr.Dataset) -> Iterator[str]:
    yield _today(curve)
    yield (
        "There is no forecast: nothing explains the damage"
        if "no_forecast" in curve
        else _years(curve)
    )
    yield _ruptures(curve)
    yield _one_more_lost(curve)
    yield _traffic(curve)


def add_verdict(outcome: Outcome) -> None:
    """After any sentence that says whose answer it is."""
    first, *rest = filter(None, _sentences(outcome.data))
    if len(outcome.verdict) + 1 + len(rest) > _MOST_SENTENCES:
        first += f"; {rest[0][0].lower()}{rest.pop(0)[1:]}"
    outcome.verdict.extend(f"{sentence}." for sentence in (first, *rest))
