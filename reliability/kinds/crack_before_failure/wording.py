"""The result of a crack-before-failure study in plain words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...results.wording import beta_text, year_text
from .study import Study


def _value(point: xr.Dataset, name: str, default: float = 0.0) -> float:
    return float(point[name]) if name in point else default


def _level(data: xr.Dataset) -> str:
    return f"{100 * data.attrs['credible_level']:g}%"


def _number(point: xr.Dataset, name: str, form: str = ".2f") -> str:
    """A value, with its band and sampling error where it has them."""

    def text(key: str, bound: int = 0) -> str:
        value = float(point[key])
        if f"{name}_bound" in point:
            return beta_text(value, bound)
        return "unknown" if np.isnan(value) else format(value, form)

    details = []
    if f"{name}_lower" in point and text(f"{name}_lower") != text(f"{name}_upper"):
        ends = f"{text(f'{name}_lower')} to {text(f'{name}_upper')}"
        details.append(f"{_level(point)} credible band {ends}")
    if (error := _value(point, f"{name}_se")) >= 0.005:
        details.append(f"sampling error {error:.2f}")
    value = text(name, int(_value(point, f"{name}_bound")))
    return f"{value} ({'; '.join(details)})" if details else value


def _verdict(section: xr.Dataset) -> str:
    damaged, k_red = section.sel(condition="damaged"), float(section["k_red"])
    gamma, least = float(damaged["gamma_q"]), float(section["gamma_q_required"])
    k_text, factor = f"k_RED is {_number(section, 'k_red')}", _number(damaged, "gamma_q")
    against = f"γ_Q is {factor}, against {least:g} required"
    if k_red >= 1:
        return (
            f"the frequent moment cracks the intact section already, so a crack is no sign of "
            f"corrosion. {k_text}. Intact, {against}."
        )
    if k_red <= 0:
        return (
            f"no crack would warn, even with the whole tendon lost. {k_text}. "
            f"On the bars alone, {against}."
        )
    if section["gamma_q"].isnull().any():
        verdict = "whether a crack would come in time is unknown"
    elif gamma < least:
        verdict = "a crack would NOT warn in time"
    elif _value(damaged, "gamma_q_lower", gamma) < least:
        verdict = "a crack may not warn in time"
    else:
        verdict = "a crack would warn in time"
    return (
        f"{verdict}. {k_text}: it cracks with {1 - k_red:.0%} of the tendon lost. Then {against}."
    )


def _indices(section: xr.Dataset, targets: list[float]) -> Iterator[str]:
    intact, damaged = (section.sel(condition=name) for name in ("intact", "damaged"))
    k_red = float(section["k_red"])
    state = "at the first crack" if k_red > 0 else "with no tendon"

    def both(name: str) -> str:
        after = f" and {_number(damaged, name)} {state}" if k_red < 1 else ""
        return f"{_number(intact, name)} intact{after}"

    missed = [target for target in targets if float(damaged["beta"]) < target]
    below = f", below the target of {min(missed):g}" if missed and damaged["beta_bound"] < 1 else ""
    redundancy = "undefined" if section["redundancy"].isnull() else _number(section, "redundancy")
    yield (
        f"the one-year β is {both('beta')}{below}. With all inputs taken as normal it is "
        f"{both('beta_normal')}, and the redundancy index is {redundancy}."
    )
    pf, bound = float(damaged["pf_no_warning"]), int(damaged["beta_no_warning_bound"])
    chance = "unknown" if np.isnan(pf) else f"{('', 'below ', 'above ')[bound]}{pf:.2g}"
    yield (
        f"the probability of failure before cracking is {chance} "
        f"{state if k_red < 1 else 'intact'}. Its β is {both('beta_no_warning')}; with "
        f"independent normal capacities, {both('beta_no_warning_normal')}."
    )


def _crack_year(section: xr.Dataset, time: np.ndarray) -> str:
    def ends(first: str, last: str) -> str:
        years = (float(section[f"crack_year_{end}"]) for end in (first, last))
        return " to ".join(year_text(year, np.array([0, time[-1]])) for year in years)

    year, level = float(section["crack_year"]), _level(section)
    if np.isinf(year):
        text = f"corrosion does not reach k_RED by year {time[-1]:g}"
    else:
        text = f"corrosion reaches k_RED in year {year:.1f}"
    if "crack_year_lower" in section:
        text += f" ({level} credible interval {ends('lower', 'upper')})"
    if section["crack_year_extrapolated"]:
        text += ", by extrapolation beyond the strand tests"
    return (
        f"{text}. With the scatter of the concrete and the strands too, the first crack has a "
        f"{level} chance of coming in years {ends('early', 'late')}."
    )


def sentences(data: xr.Dataset, corrosion: xr.Dataset | None, study: Study) -> list[str]:
    """The verdict on each section, then its year, then its indices."""
    sections = {name: data.sel(section=name) for name in study.sections}
    lines = [(name, _verdict(section)) for name, section in sections.items()]
    if corrosion is not None:
        lines += [
            (name, _crack_year(section, corrosion["time"].values))
            for name, section in sections.items()
            if _value(section, "k_red_lower", float(section["k_red"])) < 1
        ]
    for name, section in sections.items():
        lines += [(name, line) for line in _indices(section, study.analysis.target_betas)]
    found = [f"In {name}, {line}" for name, line in lines]
    if corrosion is not None and study.analysis.current_year is not None:
        now = corrosion.sel(time=study.analysis.now).assign_attrs(data.attrs)
        share = _number(now, "remaining_share", ".0%")
        found.append(f"At year {study.analysis.now:g}, corrosion leaves {share} of the tendon.")
    return found
