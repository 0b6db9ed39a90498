"""The moments behind a segmental girder's β, and the steel that is left."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ...reliability.results.wording import year_name
from .. import style
from ..beta_plots import BETA, frame, time_axis
from ..cases import Case
from ..page import Block, Headline, Plot, Section, Table, Text
from ..style import BLUE, RED
from .girder_findings import in_span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_US = {"kNm": "kipft", "mm": "in", "MPa": "ksi"}
_WRITTEN = {"kNm": "kN·m", "kipft": "kip·ft"}
_PARTS = ("dead", "wearing", "traffic", "secondary", "demand")
_MOST_PLOTS = 4


def _unit(working: xr.Dataset, si: str) -> str:
    """The ending of a variable's name, in the units that the study uses."""
    return _US[si] if "demand_kipft" in working else si


def _written(working: xr.Dataset, si: str) -> str:
    return _WRITTEN.get(_unit(working, si), _unit(working, si))


def _get(working: xr.Dataset, name: str, si: str = "kNm") -> np.ndarray:
    return working[f"{name}_{_unit(working, si)}"].values


def _whole(value: float | np.ndarray) -> str:
    return "–" if np.isnan(value) else f"{value:z,.0f}".replace("-", "−")


def _plot_capacity(case: Case, section: str, ax: "Axes") -> None:
    one = case.group("working").sel(section=section)
    years = one["year"].values
    ax.plot(years, _get(one, "capacity"), color=BLUE, lw=1.8, label="capacity at the means")
    ends = _get(one, "capacity_lower"), _get(one, "capacity_upper")
    style.band(ax, years, *ends, BLUE, "its band")
    flat = np.ones(len(years))
    ax.plot(years, _get(one, "demand") * flat, "--", color=RED, label="demand at the means")
    ends = _get(one, "demand_lower") * flat, _get(one, "demand_upper") * flat
    style.band(ax, years, *ends, RED, "its scatter")
    ax.set_ylim(0, None)
    ax.margins(x=0.01)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    style.finish(ax, case.about, (time_axis(ax, case), f"Moment ({_written(one, 'kNm')})"))


def _plot_sections(case: Case, ax: "Axes") -> None:
    betas, time = case.root["beta_sections"], case.root["time"].values
    for i, name in enumerate(betas["section"].values):
        beta = betas.sel(section=name)
        look = style.series(i, len(time))
        ax.plot(time, beta.where(abs(beta) < 8), **look, label=style.literal(name, 24))
    frame(ax, ())
    style.finish(ax, case.about, (time_axis(ax, case), BETA))


def _demands(working: xr.Dataset) -> Table:
    rows = []
    for name in working["section"].values:
        one = working.sel(section=name)
        label = f"{name}{' (hogging)' * int(one['hogging'])}"
        rows.append([label, *(_whole(_get(one, part)) for part in _PARTS)])
    return Table(
        f"Moments at mean inputs, in {_written(working, 'kNm')}, positive where they add to the "
        "demand. Traffic includes impact and all lanes. The demand is their sum, times any "
        "demand_factor.",
        ["Section", *(part.capitalize() for part in _PARTS)],
        rows,
    )


def _capacities(case: Case, working: xr.Dataset) -> Table:
    rows = []
    for name in working["section"].values:
        for year in working["year"].values:
            one = working.sel(section=name, year=year)
            stress = _get(one, "strand_stress", "MPa")
            stresses = dict.fromkeys(map(_whole, (np.nanmin(stress), np.nanmax(stress))))
            band = " to ".join(_whole(_get(one, f"capacity_{end}")) for end in ("lower", "upper"))
            capacity = Headline("", _whole(_get(one, "capacity")), band)
            axis = f"{float(_get(one, 'neutral_axis', 'mm')):,.1f}"
            rows.append(
                [str(name), year_name(case.root, year), capacity, axis, " to ".join(stresses)]
            )
    error = float(working["model_error"])
    factor = "" if error == 1 else f" β takes it times the model error, whose mean is {error:g}."
    names = {"Capacity": "kNm", "Neutral axis": "mm", "Strand stress": "MPa"}
    return Table(
        "Today and in each target's year, with mean inputs and each tendon at its mean share of "
        f"steel. Under the capacity is its band.{factor}",
        ["Section", "Year", *(f"{name} ({_written(working, si)})" for name, si in names.items())],
        rows,
    )


def _steel(case: Case, steel: xr.Dataset) -> Table:
    def cell(one: xr.Dataset) -> Headline:
        share, low, high = (float(one[f"share{end}"]) for end in ("", "_lower", "_upper"))
        return Headline("", f"{share:.0%}", f"{low:.0%} to {high:.0%}")

    years = steel["year"].values
    return Table(
        f"The share of each tendon's area that still works: its mean and {case.level} band. "
        "steel.csv has every year.",
        ["Tendon", *(f"Year {year_name(case.root, year)}" for year in years)],
        [
            [str(name), *(cell(steel.sel(tendon=name, year=year)) for year in years)]
            for name in steel["tendon"].values
        ],
    )


def _blocks(case: Case) -> Iterator[Block]:
    working = case.group("working")
    key_years = working["year"].values[working["is_key_year"].values == 1]
    names = working["section"].values
    if len(names) > 1:
        caption = "β of each section, where it is below 8."
        yield Plot(partial(_plot_sections, case), caption, (6.0, 3.3))
        names = names[np.argsort(case.root["beta_sections"].min("time").values, kind="stable")]
    yield _demands(working)
    yield _capacities(case, working.sel(year=key_years))
    for name in names[:_MOST_PLOTS]:
        caption = (
            f"Capacity against demand at {name}. The capacity's {case.level} band covers what is "
            "not known of the steel, voids included, with the concrete at its mean."
        )
        yield Plot(partial(_plot_capacity, case, name), caption, (6.0, 3.3))
    if len(names) > _MOST_PLOTS:
        yield Text(f"These are the {_MOST_PLOTS} weakest of {len(names)} sections.", "aside")
    yield _steel(case, case.group("steel").sel(year=key_years))


def sections(case: Case) -> Iterator[Section]:
    """The figures that can be checked by hand."""
    yield Section(f"The working{in_span(case.group('working'))}", [*_blocks(case)])
