"""Annual and cumulative β in a result, and its first sentences, which may be about either."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from ....results.curves import crossing_year
from ....results.labels import labelled
from ....results.outcome import Outcome
from ....results.wording import beta_text, curve_findings
from ....solvers.beta import BETA_LIMIT
from ....studies.context import Context
from ..probability.solution import LARGEST_ERROR
from ..probability.yearly import Yearly, yearly_betas
from ..study import Bridge
from ..updating.posterior import Samples
from .curves import place_sentences

_MEASURES = {
    "annual": "beta of a first failure in the year, given none before",
    "cumulative": "beta of a failure since the current year, given none before",
}
_LEAST_GAIN = 0.05
_OF_BETA_ALONE = ["target_year_lower", "target_year_upper", "dip_year", "recovered_year"]


def _trusted(yearly: Yearly, measure: str) -> tuple[np.ndarray, np.ndarray]:
    """β and its error; NaN where the error is too large, and no error beside a bound."""
    beta, error = getattr(yearly, measure), getattr(yearly, f"{measure}_se")
    bound = np.abs(beta) >= BETA_LIMIT
    sound = bound | (error <= LARGEST_ERROR)
    return np.where(sound, beta, np.nan), np.where(sound & ~bound, error, np.nan)


def _year_of(yearly: Yearly, measure: str, target: float, errors: float) -> float:
    """When β, plus so many errors, falls to the target. An imprecise β will do far from it."""
    beta, error = _trusted(yearly, measure)
    estimate = getattr(yearly, measure)
    far = np.isnan(beta) & (np.abs(estimate - target) > 3 * getattr(yearly, f"{measure}_se"))
    shifted = np.where(far, estimate, beta + errors * np.nan_to_num(error))
    return float(crossing_year(yearly.years, shifted, target))


def with_yearly(study: Bridge, curve: xr.Dataset, yearly: Yearly) -> xr.Dataset:
    """The curve with annual and cumulative β. An age between whole years gets the year it is in."""
    time, measure = curve["time"].values, study.analysis.target_measure
    place = np.minimum(np.searchsorted(yearly.years, time), len(yearly.years) - 1)
    exists, variables = (time > study.analysis.now) & (time <= yearly.years[-1]), {}
    for name, meaning in _MEASURES.items():
        beta, error = (np.where(exists, x[place], np.nan) for x in _trusted(yearly, name))
        variables[f"beta_{name}"] = "time", beta, meaning
        variables[f"beta_{name}_se"] = "time", error, f"standard error of beta_{name}"
    if measure != "beta":
        for ending, errors in (("", 0), ("_early", -2), ("_late", 2)):
            name = f"target_year{ending}"
            years = [_year_of(yearly, measure, t, errors) for t in curve["target"].values]
            variables[name] = (
                "target",
                np.array(years),
                f"{curve[name].attrs['long_name']} ({measure})",
            )
        curve = curve.drop_vars(_OF_BETA_ALONE, errors="ignore")
    variables["target_measure"] = (), measure, "the beta that the targets are for"
    return curve.assign(labelled(variables).data_vars)


def _yearly_sentence(study: Bridge, yearly: Yearly) -> str:
    def at(measure: str, place: int) -> str:
        beta, error = (float(x[place]) for x in _trusted(yearly, measure))
        return beta_text(beta) + (f" ± {max(error, 0.01):.2f}" if error >= 0 else "")

    first, last = yearly.years[[0, -1]] + (study.built or 0)
    later = (
        f" and {at('annual', -1)} in year {last:g}; the cumulative β to then is "
        f"{at('cumulative', -1)}"
    )
    return (
        f"Given that the bridge stands in year {first - 1:g}, the annual β is {at('annual', 0)} in "
        f"year {first:g}{later if last > first else ''}."
    )


def _add_without_survival(outcome: Outcome, study: Bridge, yearly: Yearly) -> None:
    """A girder that has stood with broken strands has passed a harder test than a whole one.

    That can lift its annual β above the whole girder's. Without that credit it cannot rise.
    """
    measure = study.analysis.target_measure
    if measure != "beta":
        beta = getattr(yearly, f"{measure}_without_survival")
        years = [crossing_year(yearly.years, beta, t) for t in study.analysis.target_betas]
        text = f"({measure}), with no credit for having stood"
        variables = {
            "beta_without_survival": ((), beta[0], f"beta of the coming year {text}"),
            "target_year_without_survival": ("target", np.array(years), f"target_year {text}"),
        }
        outcome.data.update(labelled(variables).data_vars)
    annual, without = _trusted(yearly, "annual")[0], yearly.annual_without_survival
    if len(lifted := np.flatnonzero(annual - without > _LEAST_GAIN)):
        i = int(lifted[0])
        outcome.warn(
            "Annual and cumulative β count on the bridge having stood with its damage, so "
            "they can rise after a rupture, even above those of the whole bridge. That is no real "
            f"gain. Without credit for survival, the annual β of year "
            f"{study.year_name(yearly.years[i])} is {beta_text(without[i])}, not "
            f"{beta_text(annual[i])}."
        )


def with_sentences(
    curve: xr.Dataset, study: Bridge, posterior: Callable[[], Sequence[Samples]], context: Context
) -> Outcome:
    """The outcome with the curve's own sentences. `posterior` is asked for only if it is needed."""
    if study.loads.reference_years is not None:
        text = "the period whose largest load beta is for"
        curve["reference_years"] = (), study.loads.reference_years, {"long_name": text}
    if study.loads.annual_cov is None:
        return Outcome(curve, [*curve_findings(curve), *place_sentences(curve)])
    yearly = yearly_betas(posterior(), context)
    curve = with_yearly(study, curve, yearly)
    sentences = [*curve_findings(curve), _yearly_sentence(study, yearly), *place_sentences(curve)]
    outcome = Outcome(curve, sentences)
    if curve["beta"].sel(time=study.analysis.now) < 0:
        outcome.warn(
            "By this study the girder has probably failed by now. Annual and cumulative β are of "
            "the few that would still stand, so they say little. Check the inputs, and go by β."
        )
    if any(t.broken_strands for t in study.present) or any(f.shows_damage for f in study.findings):
        _add_without_survival(outcome, study, yearly)
    if missing := np.isnan([_trusted(yearly, name)[0] for name in _MEASURES]).any(axis=0).sum():
        text = (
            f"In {missing} of the years, annual or cumulative β has an error above "
            f"{LARGEST_ERROR:g}, and is left out. That is usual where failure is very rare "
            "or almost sure."
        )
        needed = study.analysis.target_measure != "beta" and curve["target_year"].isnull().any()
        (outcome.fail if needed else outcome.note)(text)
    return outcome
