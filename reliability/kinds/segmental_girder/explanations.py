"""What lies behind β(t): strand capacities, what drives the band, and what a repair would do."""

import json
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr
from scipy import special

from ...solvers.beta import BETA_LIMIT
from .condition.laws import ATMOSPHERIC, ROLES, Schedule
from .condition.roles import Cast, roles_in_use
from .estimates import Estimates
from .girder import median
from .study import Study

Driver = tuple[str, str, list[np.ndarray]]
"""A source, one of its parameters or "", and its values in each draw."""

_MOST_TIMES = 200
_MOST_RANKED = 20  # each costs a solve of the whole girder


def geometry(study: Study) -> xr.Dataset:
    """The section and its tendons, at median dimensions, for drawing."""
    tendons = study.present
    keys = ("span_m", "depth_mm", "flange_width_mm", "flange_thickness_mm", "web_width_mm")
    return xr.Dataset(
        {key: median(getattr(study.girder, key)) for key in keys}
        | {
            "tendon_depth_mm": ("tendon", [median(tendon.depth_mm) for tendon in tendons]),
            "count": ("tendon", [tendon.count for tendon in tendons]),
            "strands": ("tendon", [tendon.strands for tendon in tendons]),
            "external": ("tendon", [int(tendon.kind == "external") for tendon in tendons]),
            "wet": ("tendon", [int(tendon.is_wet) for tendon in tendons]),
        },
        coords={"tendon": list(study.names())},
    )


def strand_capacity(schedule: Schedule, cast: Cast, time: np.ndarray) -> xr.Dataset:
    """Each model's mean capacity over MUTS against years of the study's exposure."""
    years = np.linspace(0, time[-1], _MOST_TIMES + 1)[1:] if time[-1] else np.ones(1)
    level = schedule.study.analysis.credible_level
    roles, bands, tested = sorted(roles_in_use(schedule.study))[1:], [], []
    for role in roles:
        x = schedule.columns(years, damaged=True)
        draws = np.arange(min(schedule.draws, 2000))[:, None]
        mean = np.maximum(schedule.law(role, draws, x).location, 0)
        bands.append(np.quantile(mean, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0))
        ranges = json.loads(str(next(iter(cast[role])).attrs["tested_ranges"]))
        longest = ranges.get("exposure_years", [np.nan])[-1]
        if "wet_years" in ranges and x["wet_fraction"] > 0:
            longest = min(longest, ranges["wet_years"][1] / x["wet_fraction"])
        tested.append(longest)
    bands = np.reshape(bands, (len(roles), 3, len(years)))
    names = ("ratio", "ratio_lower", "ratio_upper")
    return xr.Dataset(
        {name: (("role", "exposure_years"), bands[:, i]) for i, name in enumerate(names)}
        | {
            "tested_years": (
                "role",
                np.array(tested, float),
                {"long_name": "the longest test, as years of this exposure"},
            )
        },
        coords={"role": np.array([ROLES[role] for role in roles], str), "exposure_years": years},
    )


def _explained(beta: np.ndarray, inputs: list[np.ndarray]) -> float:
    """The adjusted share of the variance of β that cubics in the inputs' normal ranks explain."""
    ranks = [
        special.ndtri((np.searchsorted(np.sort(x), x) + 0.5) / len(x)) for x in inputs if np.ptp(x)
    ]
    terms = np.column_stack([np.ones(len(beta)), *(u**n for u in ranks for n in (1, 2, 3))])
    fitted, _, rank, _ = np.linalg.lstsq(terms, beta)
    residual = np.sum((beta - terms @ fitted) ** 2) / max(len(beta) - rank, 1)
    return float(np.clip(1 - residual / beta.var(ddof=1), 0, 1))


def _inputs(schedule: Schedule, draws: np.ndarray, year: float) -> Iterator[Driver]:
    laws = schedule.at(np.array([year]), draws)
    for role in sorted(roles_in_use(schedule.study)):
        fitted, *rivals = schedule.roles[role].rivals
        if not rivals and not any(np.ptp(values) for values in fitted.parameters.values()):
            continue
        follows = (laws.role == role).any(axis=0)
        means = np.unique(laws.location[:, follows], axis=1).T[: 2 if role == ATMOSPHERIC else 4]
        name = f"{' or '.join(fit.model.name for fit in (fitted, *rivals))} ({ROLES[role]})"
        if rivals:
            chosen = np.asarray(schedule.roles[role].chosen)[draws]
            yield name, "", [*means, chosen]
            yield name, "choice of model", [chosen]
            continue
        yield name, "", [*means, fitted.parameters["sigma"][draws]]
        parameters = dict(fitted.parameters)
        if identifiable := fitted.coordinates():
            thetas = fitted.model.parameters
            parameters = identifiable | {k: v for k, v in parameters.items() if k not in thetas}
        yield from ((name, k, [v[draws]]) for k, v in parameters.items() if np.ptp(v) > 1e-12)
    for name, values in (
        ("void_probability", schedule.void),
        ("damage_probability", schedule.damage),
    ):
        if np.ptp(values):
            yield name, "", [values[draws]]


def drivers(
    schedule: Schedule, curve: xr.Dataset, draws: np.ndarray, others: Sequence[Driver] = ()
) -> tuple[xr.Dataset, str] | None:
    """The share of the band's variance that each model, and each parameter alone, explains.

    It is taken in the year nearest the first target that is reached, or else where the band is
    widest. A model's parameters are correlated, so their shares do not add up to the model's.
    `draws` are the schedule's that the curve has, and `others` further sources of the band.
    """
    if len(draws) < 50:
        return None
    time, spread = curve["time"].values, curve["beta_draws"].std("draw").values
    reached = [year for year in curve["target_year"].values if time[0] < year < np.inf]
    index = int(np.abs(time - min(reached)).argmin() if reached else spread.argmax())
    if not spread[index] > 0.005:
        return None
    beta = curve["beta_draws"].values[:, index]
    inputs = [*_inputs(schedule, draws, time[index]), *others]
    rows = [(name, key, _explained(beta, x)) for name, key, x in inputs]
    if not rows:
        return None
    rows.sort(key=lambda row: -row[2])
    source, _, share = next(row for row in rows if not row[1])
    text = f"At year {time[index]:g}, {source} explains {share:.0%} of the band's variance"
    if parts := [row for row in rows if row[0] == source and row[1]]:
        # Parameters that move together explain the same variance, so name all that come close.
        close = sorted(key for _, key, part in parts if part > 0.9 * parts[0][2])
        text += f"; its {' or '.join(close)} alone explains about {parts[0][2]:.0%}"
    sources, parameters, shares = map(list, zip(*rows, strict=True))
    variables = {"source": sources, "parameter": parameters, "share": shares}
    data = {name: ("driver", values) for name, values in variables.items()}
    return xr.Dataset(data | {"year": time[index]}), f"{text}."


def with_one_replaced(study: Study, index: int, year: float) -> Study:
    """The study with one tendon of an entry of `present` new from that year on."""
    names = list(study.names())
    tendons = [t.model_copy(update={"name": n}) for n, t in zip(names, study.present, strict=True)]
    old, new_name = tendons[index], f"{names[index]}\0new"
    new = {"name": new_name, "count": 1, "replaced_year": year, "broken_strands": 0}
    # It keeps its place among the strands, so that all others keep their random numbers.
    tendons[index : index + 1] = [
        old.model_copy(update=new),
        old.model_copy(update={"count": old.count - 1}),
    ]
    sections = []
    for section in study.sections:
        depths = study.depths_at(section)
        depths |= {new_name: depths[old.name]} if old.name in depths else {}
        sections.append(section.model_copy(update={"tendon_depths_mm": depths}))
    return study.model_copy(update={"tendons": tendons, "sections": sections})


def strands_lost(schedule: Schedule, year: float) -> np.ndarray:
    """For one tendon of each entry, the mean strands' worth that it has lost."""
    laws = schedule.at(np.array([year]), np.arange(min(schedule.draws, 100)))
    left = laws.probability * laws.strands * np.clip(laws.location, 0, 1)
    return [tendon.strands for tendon in schedule.study.present] - left.sum(axis=2).mean(axis=0)


def _best_gain(year: xr.Dataset) -> str:
    best = year.isel(tendon=int(np.argmax(year["gain"].values)))
    if not float(best["gain"]) > max(2 * float(best["gain_se"]), 0.01):
        return ""
    at_least = "at least " if float(best["beta_replaced"]) >= BETA_LIMIT else ""
    return (
        f'one of "{best["tendon"].item()}" does most for β at year {float(best["year"]):g}, '
        f"raising it by {at_least}{float(best['gain']):.2f}"
    )


def ranking(
    study: Study, curve: xr.Dataset, lost: np.ndarray, solve: Callable[[int, np.ndarray], Estimates]
) -> tuple[xr.Dataset, str] | None:
    """β if one tendon of each entry were replaced now: now and in the last year, best first.

    `lost` picks the entries to try where there are many, and `solve` takes one with the years.
    """
    now = study.analysis.now
    time = np.union1d([now] if now else [], curve["time"].values[-1:])
    candidates = [
        index
        for index, tendon in enumerate(study.present)
        if tendon.declared_broken(time).any()
        or (tendon.kind == "external" and not tendon.is_renewed(now))
        or any(f.least_broken and f.tendon == tendon.name for f in study.findings)
    ]
    if not candidates:
        return None
    chosen = sorted(candidates, key=lambda index: -lost[index])[:_MOST_RANKED]
    names = np.array(list(study.names()))[chosen]
    after = [solve(index, time) for index in chosen]
    among = f" (of the {len(chosen)} most corroded)" if len(chosen) < len(candidates) else ""
    before = curve.sel(time=time)
    beta = np.array([found.beta for found in after])
    gain = beta - before["beta"].values
    gain_se = np.hypot([found.beta_se for found in after], before["beta_se"].fillna(0).values)
    dims = ("tendon", "year")
    table = xr.Dataset(
        {
            "beta_replaced": (dims, beta, {"long_name": "beta with one such tendon replaced now"}),
            "gain": (dims, gain, {"long_name": "the rise in beta"}),
            "gain_se": (dims, gain_se, {"long_name": "its standard error, at most"}),
        },
        coords={"tendon": names, "year": time},
    ).isel(tendon=np.argsort(-gain[:, -1], kind="stable"))
    gains = [text for year in time[::-1] if (text := _best_gain(table.sel(year=year)))]
    if not gains:
        return table, f"Replacing any one tendon would not measurably raise β at year {time[-1]:g}."
    return table, f"Of single replacements{among}, {'; '.join(gains)}."
