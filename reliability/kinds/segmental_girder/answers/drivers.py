"""Which unknowns the width of the band comes from."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import special

from ....results.wording import year_name
from ..corrosion.roles import roles_in_use
from ..corrosion.unknowns import (
    AS_RECEIVED,
    ROLES,
    STATES,
    Unknowns,
    exposures,
    lab_columns,
)
from ..probability.solution import Solution
from ..study.girder import median, random_exposure

_FIELD_NAMES = (
    "the factor from lab to field",
    "onset_per_year",
    "wet_from_year",
    "strength_loss_ratio",
)
Driver = tuple[str, str, list[np.ndarray]]
"""A source, one of its parameters or "", and its values in each draw."""


def _explained(beta: np.ndarray, inputs: list[np.ndarray]) -> float:
    """The adjusted share of the variance of β that cubics in the inputs' normal ranks explain."""
    ranks = [
        special.ndtri((np.searchsorted(np.sort(x), x) + 0.5) / len(x)) for x in inputs if np.ptp(x)
    ]
    terms = np.column_stack([np.ones(len(beta)), *(u**n for u in ranks for n in (1, 2, 3))])
    fitted, _, rank, _ = np.linalg.lstsq(terms, beta)
    residual = np.sum((beta - terms @ fitted) ** 2) / max(len(beta) - rank, 1)
    return float(np.clip(1 - residual / beta.var(ddof=1), 0, 1))


def _means(unknowns: Unknowns, role: int, sample: np.ndarray, year: float) -> list[np.ndarray]:
    """A role's mean capacity in each sample, under a few of the exposures that tendons have had."""
    study = unknowns.study
    if role == AS_RECEIVED:
        return [unknowns.as_received(sample).location]
    water_year = max(median(study.exposure.wet_from_year), 0)
    seen = {
        (float(each.years), bool(each.damaged))
        for tendon in study.present
        for state in STATES
        for each in exposures(study, tendon, year, state, water_year)
        if each.role == role and each.acts and each.years > 0
    }
    columns = (lab_columns(study, *each) for each in sorted(seen)[-4:])
    return [unknowns.in_role(role, sample, x).location for x in columns]


def _of_models(unknowns: Unknowns, sample: np.ndarray, year: float) -> Iterator[Driver]:
    for role in sorted(roles_in_use(unknowns.study)):
        fitted, *rivals = unknowns.roles[role].rivals
        if not rivals and not any(np.ptp(values) for values in fitted.parameters.values()):
            continue
        means = _means(unknowns, role, sample, year)
        name = f"{' or '.join(fit.model.name for fit in (fitted, *rivals))} ({ROLES[role]})"
        if rivals:
            chosen = np.asarray(unknowns.roles[role].chosen)[sample]
            yield name, "", [*means, chosen]
            yield name, "choice of model", [chosen]
            continue
        yield name, "", [*means, fitted.parameters["sigma"][sample]]
        parameters = dict(fitted.parameters)
        if identifiable := fitted.coordinates():
            thetas = fitted.model.parameters
            parameters = identifiable | {k: v for k, v in parameters.items() if k not in thetas}
        yield from ((name, k, [v[sample]]) for k, v in parameters.items() if np.ptp(v) > 1e-12)


def _sources(solution: Solution, draws: np.ndarray, year: float) -> Iterator[Driver]:
    prior, posterior = solution.posterior[0].prior, solution.posterior
    unknowns, places = prior.unknowns, draws * prior.per_draw
    sample = np.concatenate([part.index for part in posterior])[places]
    localised = np.concatenate([np.full(len(part.index), 1 * part.localised) for part in posterior])
    yield from _of_models(unknowns, sample, year)
    others = {
        "void_probability": unknowns.void[sample],
        "damage_probability": unknowns.damage[sample],
        **dict(zip(_FIELD_NAMES, unknowns.field_scores[:, sample], strict=True)),
        "uniform or localised loss": localised[places],
    }
    if prior.per_draw == 1:
        keys = {id(quantity): key for key, quantity in prior.study.exposure}
        inputs = zip(random_exposure(prior.study), unknowns.exposure_scores, strict=True)
        others |= {keys[id(quantity)]: scores[sample] for quantity, scores in inputs}
    yield from ((name, "", [values]) for name, values in others.items() if np.ptp(values))


def drivers(solution: Solution, curve: xr.Dataset) -> tuple[xr.Dataset, str] | None:
    """The share of the band's variance that each model, and each parameter alone, explains.

    It is taken in the year nearest the first target that is reached, or else where the band is
    widest. A model's parameters are correlated, so their shares do not add up to the model's.
    """
    if solution.draws is None or len(solution.draws) < 50:
        return None
    time, spread = curve["time"].values, curve["beta_draws"].std("draw").values
    reached = [year for year in curve["target_year"].values if time[0] < year < np.inf]
    index = int(np.abs(time - min(reached)).argmin() if reached else spread.argmax())
    if not spread[index] > 0.005:
        return None
    beta = curve["beta_draws"].values[:, index]
    inputs = _sources(solution, solution.draws, time[index])
    rows = [(name, key, _explained(beta, x)) for name, key, x in inputs]
    if not rows:
        return None
    rows.sort(key=lambda row: -row[2])
    source, _, share = next(row for row in rows if not row[1])
    year = year_name(curve, time[index])
    text = f"At year {year}, {source} explains {share:.0%} of the band's variance"
    if parts := [row for row in rows if row[0] == source and row[1]]:
        # Parameters that move together explain the same variance, so name all that come close.
        close = sorted(key for _, key, part in parts if part > 0.9 * parts[0][2])
        text += f"; its {' or '.join(close)} alone explains about {parts[0][2]:.0%}"
    sources, parameters, shares = map(list, zip(*rows, strict=True))
    variables = {"source": sources, "parameter": parameters, "share": shares}
    data = {name: ("driver", values) for name, values in variables.items()}
    return xr.Dataset(data | {"year": time[index]}), f"{text}."
