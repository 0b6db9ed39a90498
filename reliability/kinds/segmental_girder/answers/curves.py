"""From estimates of β to the curve of a result, and what must be said of its precision."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import special

from .....common.notices import Notice, failure, note, warning
from ....results.curves import beta_curve
from ....results.labels import labelled, variable
from ....results.outcome import Outcome
from ....results.wording import beta_text, year_name
from ....solvers.beta import BETA_LIMIT
from ..probability.engine import Engine, Estimates, weakest_section, weakest_span
from ..probability.monte_carlo import Counted
from ..probability.solution import LARGEST_ERROR, Solution, is_imprecise, wanted_error
from ..study import Bridge
from ..updating.prior import has_uncertain_probabilities
from ..updating.weights import Weighted

_FEW_DRAWS, _TOO_FEW_DRAWS = 50, 10
_ERRORS_IN_A_BOUND = 3
_TIE = 0.04  # in β
_ESTIMATED = ("beta", "beta_se", "beta_draws", "sections", "span_errors")


def _by_place(study: Bridge, betas: np.ndarray, errors: np.ndarray) -> xr.Dataset:
    """`betas` are over the spans that differ, section and time; `errors` over those spans."""
    betas, alike = np.clip(betas, -BETA_LIMIT, BETA_LIMIT), study.layout_numbers
    upper = np.minimum(special.ndtr(-betas).sum(axis=1)[alike].sum(axis=0), 1.0)
    variables: dict[str, tuple] = {
        "pf_series_upper": ("time", upper, "upper bound on the chance that any part fails")
    }
    labels, parts = {}, {}
    if study.sections:
        parts["section"] = np.array(study.section_names), betas.min(axis=0)
    if "spans" in study.model_fields_set:
        parts["span"] = study.span_labels, betas.min(axis=1)[alike]
        variables["beta_spans_se"] = (
            ("span", "time"),
            errors[alike],
            "its error; NaN beside a bound",
        )
    for part, (names, beta) in parts.items():
        labels[part] = names, "its name"
        variables[f"beta_{part}s"] = (part, "time"), beta, f"beta of each {part}"
        variables[f"weakest_{part}"] = (
            "time",
            names[beta.argmin(0)],
            f"the {part} with the lowest beta",
        )
    return labelled(variables if parts else {}, **labels)


def _judged(study: Bridge, found: Estimates) -> Estimates:
    """Too large an error makes β a bound if that settles every target, and otherwise NaN."""
    imprecise, margin = ~(found.error <= LARGEST_ERROR), _ERRORS_IN_A_BOUND * found.error
    targets = study.analysis.target_betas
    above = imprecise & (found.beta - margin > max(targets, default=-np.inf))
    below = imprecise & (found.beta + margin < min(targets, default=-np.inf))
    side = 1 * above - below
    change = np.where(side, -side * margin, np.where(imprecise, np.nan, 0.0))
    return found._replace(
        beta=found.beta + change,
        beta_se=found.beta_se + 0 * change,
        beta_draws=found.beta_draws + 0 * change,
        bound=np.where(side, side, found.bound),
        sections=found.sections + change,
    )


def _dataset(study: Bridge, found: Estimates) -> xr.Dataset:
    beta, se, draws, of_samples, bound, sections, span_errors = found
    if len(draws) == 1 and of_samples is not None:  # no band will carry that error
        se = np.hypot(se, of_samples)
    time, repairs = study.years_to_solve, study.replacement_years
    curve = beta_curve(study.analysis, beta, se, draws, bound, time, of_samples, repairs)
    shown = np.isin(time, study.analysis.time)
    curve = curve.assign(_by_place(study, sections[..., shown], span_errors[:, shown]).data_vars)
    if study.built:
        years = curve["time"].values + study.built
        curve.coords["calendar_year"] = variable("time", years, "calendar year")
        curve["built"] = variable((), study.built, "the calendar year of age 0")
    return curve


def as_curve(study: Bridge, found: Estimates) -> xr.Dataset:
    """The curve from estimates over `years_to_solve`."""
    return _dataset(study, _judged(study, found))


def _precision(engine: Engine, found: Estimates, weighted: Weighted | None) -> Iterator[Notice]:
    judged = _judged(engine.study, found)
    advice = "Give the demand its real scatter, or make fewer inputs random."
    if weighted and weighted.checks:
        advice = (
            "Findings far from the lab's models do that: check them, widen [field], or fit the "
            "posterior with more draws."
        )
        if (worth := weighted.effective_draws) < _FEW_DRAWS:
            text = f"The findings put their weight on about {worth:.0f} draws, too few for a band."
            yield (failure if worth < _TOO_FEW_DRAWS else warning)(f"{text} {advice}")
    if failed := np.isnan(judged.beta).sum():
        yield failure(
            f"The estimate did not converge to an error of {LARGEST_ERROR:g} in {failed} of the "
            f"years, so they have no β. {advice}"
        )
    elif (imprecise := is_imprecise(engine, found) & (judged.bound == 0)).any() and weighted:
        yield note(
            f"In {imprecise.sum()} of the years the error of β is above "
            f"{wanted_error(engine.study):g}, and at most {found.error[imprecise].max():.3f}. More "
            "--draws, or a posterior with more, would lower it."
        )


def with_effort(curve: xr.Dataset, solution: Solution) -> xr.Dataset:
    """The curve with how much was solved directly, and how well the band was interpolated."""
    parts = [part for span in solution.solved for section in span for part in section]
    miss = float(np.max([part.interpolation_error for part in parts]))
    variables = {
        "solves": ((), sum(part.solves for part in parts), "years and draws solved directly"),
        "interpolation_error": ((), miss, "largest miss of the interpolation on new direct solves"),
    }
    return curve.assign(labelled(variables).data_vars)


def of_solution(
    engine: Engine, solution: Solution, weighted: Weighted | None = None
) -> tuple[xr.Dataset, list[Notice]]:
    """The study's own curve, with the notices of its precision."""
    curve = with_effort(as_curve(engine.study, solution.estimates), solution)
    notices = [*_precision(engine, solution.estimates, weighted)]
    if (miss := float(curve["interpolation_error"])) > 2 * LARGEST_ERROR:
        text = f"A single draw's β may be {miss:.1f} out, and so may the ends of the band."
        notices.append(warning(f"{text} β itself is not affected."))
    return curve, notices


def without_forecast(study: Bridge, found: Estimates) -> Outcome:
    """The curve up to today. No target has a year, unless β has reached it by then."""
    blank = np.where(study.years_to_solve > study.analysis.now, np.nan, 0.0)
    curve = as_curve(study, found._replace(**{k: getattr(found, k) + blank for k in _ESTIMATED}))
    years = [name for name in map(str, curve) if name.startswith("target_year")]
    is_for_beta = study.analysis.target_measure == "beta"
    curve = curve.assign({n: curve[n].where((curve[n] < np.inf) & is_for_beta) for n in years})
    curve["no_forecast"] = variable((), 1, "1 where damage is found that nothing explains")
    today = curve.sel(time=study.analysis.now)
    beta = beta_text(float(today["beta"]), int(today["beta_bound"]))
    now = study.year_name(study.analysis.now)
    return Outcome(curve, [f"At year {now}, β is {beta}. There is no forecast."])


def of_monte_carlo(study: Bridge, spans: list[list[Counted]]) -> tuple[xr.Dataset, list[Notice]]:
    """The same for crude Monte Carlo, whose errors stand as they are."""
    analysis, notices = study.analysis, []
    sections = [counted for span in spans for counted in span]
    each = (
        [Estimates(c.beta, c.beta_se, c.beta[None], 0 * c.beta, c.bound) for c in s] for s in spans
    )
    found = weakest_span([*map(weakest_section, each)])
    curve, shown = _dataset(study, found), np.isin(study.years_to_solve, analysis.time)
    samples = np.sum([counted.samples for counted in sections], axis=0)[shown]
    curve["samples"] = "time", samples, {"long_name": "girders simulated"}
    if np.isnan(found.beta).any():
        notices.append(failure("A section had no equilibrium, so some years have no β."))
    if short := np.any([~counted.converged for counted in sections], axis=0)[shown].sum():
        text = (
            f"In {short} of the years, {analysis.max_samples:,} samples did not reach a COV of "
            f"{analysis.target_cov:g}: β has a wider error there, or is a 95% bound. Raise "
            "max_samples, or use the conditional method."
        )
        notices.append(note(text))
    return curve, notices


def weakest_today(study: Bridge, curve: xr.Dataset) -> int:
    """The place in `layout` of the span that is weakest today; of equals, in the last year."""
    if "beta_spans" not in curve:
        return 0
    betas = curve["beta_spans"].sel(time=slice(study.analysis.now, None)).fillna(-np.inf).values
    return int(study.layout_numbers[np.lexsort([betas[:, -1], betas[:, 0]])[0]])


def _weakest_sections(curve: xr.Dataset, known: np.ndarray) -> str:
    names, time = curve["weakest_section"].values, curve["time"].values
    starts = known[np.append(True, names[known][1:] != names[known][:-1])]
    turns = [f'"{names[i]}" from year {year_name(curve, float(time[i]))}' for i in starts[:4]]
    return ", then ".join(turns) + ", and so on" * (len(starts) > len(turns))


def _weakest_spans(today: xr.Dataset) -> str:
    betas, names = today["beta_spans"].values, today["span"].values
    tied = int((betas < betas.min() + _TIE).sum())
    if tied == len(betas):
        return f"Today all {tied} spans have about the same β."
    others = f", with {tied - 1} more about as weak" * (tied > 1)
    return (
        f"β is that of the weakest span, which today is span {names[betas.argmin()]}{others}. The "
        f"median of the {len(betas)} spans has {beta_text(float(np.median(betas)))}."
    )


def place_sentences(curve: xr.Dataset) -> Iterator[str]:
    """Which span and section govern, and the bound for all of them together."""
    parts = [part for part in ("span", "section") if curve.sizes.get(part, 0) > 1]
    known = np.flatnonzero((curve["beta_bound"] == 0) & curve["beta"].notnull())
    if not (parts and len(known)):
        return
    today = curve.sel(time=curve.attrs["current_year"])
    if "span" in parts and today["beta"].notnull():
        yield _weakest_spans(today)
    if "section" in parts:
        yield f"β is that of the weakest section: {_weakest_sections(curve, known)}."
    yield (
        f"The chance that any {parts[0]} fails is at most {float(today['pf_series_upper']):.2g} "
        f"today, beside {float(today['pf']):.2g} for the weakest."
    )


def omissions(study: Bridge, curve: xr.Dataset) -> Iterator[str]:
    """The uncertainties that the study leaves out, each with the key that would add it."""
    if not study.learns:
        covers = "lab parameters"
        if has_uncertain_probabilities(study):
            covers += " and the void and damage probabilities"
        start = f"The band covers {covers} alone" if "draw" in curve.dims else "There is no band"
        yield (
            f"{start}: this study takes its ducts to corrode as the lab's did. [field] lifts that."
        )
    elif not study.field.bridge_log_sd:
        yield (
            "The band leaves out the step from the lab to this bridge. field.bridge_log_sd adds it."
        )
    if study.learns and not study.field.has_onset:
        yield (
            "Only wet-dry tendons can corrode much in this study. field.onset_per_year lets any "
            "tendon start to."
        )
    if not study.girder.model_error.is_random:
        yield (
            "The section's equations are taken as free of error, which overstates β. "
            "girder.model_error adds one."
        )


def rises(study: Bridge, curve: xr.Dataset) -> Iterator[str]:
    """A warning, if β rises by more than its error where nothing was replaced."""
    time, beta = curve["time"].values, curve["beta"].values
    errors = [
        curve[name].fillna(0).values for name in ("beta_se", "beta_se_posterior") if name in curve
    ]
    margin = 3 * np.linalg.norm(errors, axis=0) + 0.02
    known = (curve["beta_bound"].values == 0) & (beta > -3)
    periods = np.searchsorted(study.replacement_years, time, side="right")
    for period in np.unique(periods[known]):
        own = known & (periods == period)
        risen = (beta - margin)[own] > np.minimum.accumulate((beta + margin)[own])
        if risen.any():
            yield (
                f"β rises by year {study.year_name(time[own][risen][0])} although nothing is "
                "repaired. That comes from the published rules, as when a strand passes to a model "
                "with less scatter, and is no real gain. Rely on the lower, earlier value."
            )
            return
