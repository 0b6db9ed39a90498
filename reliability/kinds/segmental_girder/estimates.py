"""β over time as either estimator gives it, and how that becomes a result's curve."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ...results.curves import beta_curve
from ...results.labels import labelled
from ...results.wording import beta_text, measure_of, year_text, years_for_targets
from ...solvers.beta import BETA_LIMIT
from .study import Study

UNTRUSTED_SE = 0.1
_MOMENT_BEFORE = 1e-9  # years
_MUCH_LOWER = 0.5


class Estimates(NamedTuple):
    """Over time."""

    beta: np.ndarray
    beta_se: np.ndarray
    beta_draws: np.ndarray
    """Over draw and time, equally weighted."""
    beta_se_posterior: np.ndarray | None = None
    """Where it is not that of independent draws."""
    bound: np.ndarray | None = None
    sections: np.ndarray | None = None
    """β over section and time, of which `beta` is the lowest."""

    @property
    def error(self) -> np.ndarray:
        """Both errors together; 0 where β is a bound, or too low for its digits to matter."""
        more = 0.0 if self.beta_se_posterior is None else self.beta_se_posterior
        matters = ~((self.beta >= BETA_LIMIT) | (self.beta <= -3))
        return np.where(matters, np.hypot(self.beta_se, more), 0.0)


def weakest(sections: Sequence[Estimates]) -> Estimates:
    """In each year, those of the section with the lowest β; in each draw, its own lowest."""
    betas = np.array([section.beta for section in sections])
    lowest = betas.argmin(axis=0)[None]  # a NaN counts as the lowest

    def of_lowest(name: str) -> Any:
        values = [getattr(section, name) for section in sections]
        return None if values[0] is None else np.take_along_axis(np.array(values), lowest, 0)[0]

    draws = reduce(np.minimum, (section.beta_draws for section in sections))
    errors = of_lowest("beta_se_posterior"), of_lowest("bound")
    return Estimates(of_lowest("beta"), of_lowest("beta_se"), draws, *errors, betas)


def _by_section(study: Study, betas: np.ndarray) -> xr.Dataset:
    names, betas = np.array(study.section_names), np.clip(betas, -BETA_LIMIT, BETA_LIMIT)
    upper = np.minimum(special.ndtr(-betas).sum(axis=0), 1.0)
    variables = {
        "beta_sections": (("section", "time"), betas, "beta of each section"),
        "weakest_section": (
            "time",
            names[betas.argmin(axis=0)],
            "the section with the lowest beta",
        ),
        "pf_series_upper": ("time", upper, "upper bound on the chance that any section fails"),
    }
    return labelled(variables, section=(names, "its name"))


def years_to_solve(study: Study) -> np.ndarray:
    """The years assessed, and the moments around each step in β: a break or a replacement."""
    time = study.analysis.time
    steps = [tendon.broken_year for tendon in study.present if tendon.broken_strands]
    steps += [t.replaced_year for t in study.present if t.replaced_year is not None]
    steps += [finding.year for finding in study.findings if finding.least_broken]
    steps = np.array([year for year in steps if time[0] < year <= time[-1]])
    return np.unique(np.concatenate([time, steps, steps - _MOMENT_BEFORE]))


def as_curve(
    study: Study, found: Estimates, most_error: float = UNTRUSTED_SE
) -> tuple[xr.Dataset, int]:
    """The curve from estimates over `years_to_solve`, and the number of years that have no β."""
    failed = ~(found.error <= most_error) & np.isfinite(most_error)
    beta, se, draws = (np.where(failed, np.nan, values) for values in found[:3])
    if len(draws) == 1 and found.beta_se_posterior is not None:  # no band will carry that error
        se = np.hypot(se, found.beta_se_posterior)
    time = years_to_solve(study)
    curve = beta_curve(
        study.analysis, beta, se, draws, found.bound, time, se_posterior=found.beta_se_posterior
    )
    if study.sections and found.sections is not None:
        betas = np.where(failed, np.nan, found.sections)[:, np.isin(time, study.analysis.time)]
        curve = curve.assign(_by_section(study, betas).data_vars)
    return curve, int(failed.sum())


def section_findings(curve: xr.Dataset) -> Iterator[str]:
    """Which section governs when, and the bound for all of them together."""
    if curve.sizes.get("section", 0) < 2:
        return
    names, time = curve["weakest_section"].values, curve["time"].values
    known = np.flatnonzero((curve["beta_bound"] == 0) & curve["beta"].notnull())
    if len(known):
        starts = known[np.append(True, names[known][1:] != names[known][:-1])]
        turns = [f'"{names[i]}" from year {time[i]:g}' for i in starts[:4]]
        more = ", and so on" * (len(starts) > len(turns))
        yield f"β is that of the weakest section: {', then '.join(turns)}{more}."
        today = curve.sel(time=curve.attrs["current_year"])
        yield (
            f"The chance that any section fails is at most {float(today['pf_series_upper']):.2g} "
            f"today, beside {float(today['pf']):.2g} for the weakest."
        )


def targets_text(curve: xr.Dataset) -> str:
    """Such as "β would reach 3.5 in year 8.1 and 3.1 in no year up to 75"."""
    time = years_for_targets(curve)
    if curve["target_year"].isnull().all():
        return ""
    parts = [
        f"{target:g} in year {year_text(year, time)}"
        if year != np.inf
        else f"{target:g} in no year up to {time[-1]:g}"
        for target, year in zip(curve["target"].values, curve["target_year"].values, strict=True)
    ]
    return f"would reach {' and '.join(parts)}" if parts else ""


def beta_now(curve: xr.Dataset) -> str:
    """β in the current year, as text."""
    point = curve.sel(time=curve.attrs["current_year"])
    return beta_text(float(point["beta"]), int(point["beta_bound"]))


def comparison(basis: str, curve: xr.Dataset) -> str:
    """One sentence on a curve beside the study's own."""
    now = f"{basis}, β is {beta_now(curve)} at year {curve.attrs['current_year']:g}"
    measure = measure_of(curve)
    subject = "" if measure == "beta" else f"the {measure} β "
    return ", and ".join([now, *(subject + text for text in [targets_text(curve)] if text)]) + "."


def beside(study: Study, curve: xr.Dataset) -> xr.Dataset:
    """A curve of `beta` to show beside the study's own. Targets for another β do not apply."""
    if study.analysis.target_measure == "beta":
        return curve
    years = {
        name: curve[name] * np.nan for name in map(str, curve) if name.startswith("target_year")
    }
    return curve.assign(years)


def lower_today(curve: xr.Dataset, other: xr.Dataset) -> Iterator[str]:
    """A warning, if the section loss that the study did not choose is much worse today."""
    now = curve.attrs["current_year"]
    if other["beta"].sel(time=now) < curve["beta"].sel(time=now) - _MUCH_LOWER:
        yield (
            f"With {other.attrs['section_loss']} section loss, β today would be {beta_now(other)}, "
            f"not {beta_now(curve)}. Strand tests cannot tell which holds. Write section_loss = "
            "{ localised = 0.5 }, and let findings decide."
        )


def rises(study: Study, curve: xr.Dataset) -> Iterator[str]:
    """A warning, if β rises by more than its error where nothing was replaced."""
    time, beta = curve["time"].values, curve["beta"].values
    errors = [
        curve[name].fillna(0).values for name in ("beta_se", "beta_se_posterior") if name in curve
    ]
    margin = 3 * np.linalg.norm(errors, axis=0) + 0.02
    known = (curve["beta_bound"].values == 0) & (beta > -3)
    repairs = sorted(t.replaced_year for t in study.present if t.replaced_year is not None)
    periods = np.searchsorted(repairs, time, side="right")
    for period in np.unique(periods[known]):
        own = known & (periods == period)
        risen = (beta - margin)[own] > np.minimum.accumulate((beta + margin)[own])
        if risen.any():
            yield (
                f"β rises by year {time[own][risen][0]:g} although nothing is repaired. That comes "
                "from the published rules, as when a strand passes to a model with less scatter, "
                "and is no real gain. Rely on the lower, earlier value."
            )
            return
