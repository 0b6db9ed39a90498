"""What replacing one tendon now would do for β."""

import numpy as np
import xarray as xr

from ....results.labels import labelled
from ....solvers.beta import BETA_LIMIT
from ..probability.engine import Engine, of_span
from ..probability.solution import Solution
from ..study import Bridge
from ..updating.posterior import Change
from .tendons import by_tendon, span_words, strands_lost

_MOST_RANKED = 20  # each costs a solve of the whole girder


def _best_gain(year: xr.Dataset, span: Bridge) -> str:
    best = year.isel(tendon=int(np.argmax(year["gain"].values)))
    if not float(best["gain"]) > max(2 * float(best["gain_se"]), 0.01):
        return ""
    at_least = "at least " if float(best["beta_replaced"]) >= BETA_LIMIT else ""
    return (
        f'one of "{best["tendon"].item()}" does most for β at year '
        f"{span.year_name(float(best['year']))}, raising it by {at_least}{float(best['gain']):.2f}"
    )


def ranking(engine: Engine, solution: Solution, number: int) -> tuple[xr.Dataset, str] | None:
    """β of one of the engine's spans, if one tendon of each entry were replaced now.

    It is given for now and for the last year, best first.
    """
    study, now = engine.spans[number], engine.study.analysis.now
    time = np.union1d([now] if now else [], study.analysis.time[-1:])
    candidates = [
        name
        for name, tendon in zip(study.names(), study.present, strict=True)
        if tendon.declared_broken(time).any()
        or ((tendon.kind == "external" or study.field.has_onset) and not tendon.is_renewed(now))
        or any(h.missing and h.name == name for h in solution.posterior[0].histories)
    ]
    if not candidates:
        return None
    lost = strands_lost(solution.posterior[-1], study, time[-1])
    names = sorted(candidates, key=lambda name: -lost[name])[:_MOST_RANKED]
    after = [
        of_span(engine.solve_span(number, solution.posterior, time, change=Change(name, True)))
        for name in names
    ]
    # The gain compares the same samples, and is added to the β that more samples may have refined.
    years, before = (
        np.searchsorted(engine.study.years_to_solve, time),
        of_span(solution.solved[number]),
    )
    refined = solution.estimates.sections[number].min(axis=0)[years]
    found = np.array([each.beta for each in after])
    beta = np.where(found < BETA_LIMIT, found - before.beta[years] + refined, found)
    gain, gain_se = (
        beta - refined,
        np.hypot([each.beta_se for each in after], before.beta_se[years]),
    )
    dims = "tendon", "year"
    variables = {
        "beta_replaced": (dims, beta, "beta with one such tendon replaced now"),
        "gain": (dims, gain, "the rise in beta"),
        "gain_se": (dims, gain_se, "its standard error, at most"),
    }
    table = labelled(variables, tendon=(names, "the entry's name"), year=(time, "age in years"))
    table = by_tendon(table, study)
    table = table.isel(tendon=np.argsort(-table["gain"].values[:, -1], kind="stable"))
    among = f" (of the {len(names)} most corroded)" if len(names) < len(candidates) else ""
    gains = [text for year in time[::-1] if (text := _best_gain(table.sel(year=year), study))]
    if not gains:
        any_one, last = f"any one tendon{span_words(study)}", study.year_name(time[-1])
        return table, f"Replacing {any_one} would not measurably raise β at year {last}."
    return table, f"Of single replacements{span_words(study, 'in')}{among}, {'; '.join(gains)}."
