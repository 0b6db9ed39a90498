"""The curves beside the study's own: without its findings, and under each kind of section loss."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ....results.outcome import Outcome
from ....results.wording import (
    beta_text,
    built_of,
    measure_of,
    year_name,
    year_text,
    years_for_targets,
)
from ....studies.context import Context
from ..corrosion.roles import Posteriors
from ..probability.engine import Engine, Estimates
from ..probability.solution import Solution, refined, solve_draws, solve_posterior
from ..probability.yearly import yearly_betas
from ..study import Bridge
from ..study.keys import SECTION_LOSSES
from ..updating.posterior import posterior_of, resampled
from ..updating.prior import lab_draws, prior_size, sample_prior
from ..updating.weights import Weighted
from .curves import as_curve, with_effort
from .yearly import with_yearly

_MOST_COMPARED_CASES = 8
_MUCH_LOWER = 0.5


def _targets_text(curve: xr.Dataset) -> str:
    """Such as "would reach 3.5 in year 8.1 and 3.1 in no year up to 75"."""
    time = years_for_targets(curve)
    if curve["target_year"].isnull().all():
        return ""
    parts = [
        f"{target:g} in year {year_text(year, time, built_of(curve))}"
        if year != np.inf
        else f"{target:g} in no year up to {year_name(curve, time[-1])}"
        for target, year in zip(curve["target"].values, curve["target_year"].values, strict=True)
    ]
    return f"would reach {' and '.join(parts)}"


def _beta_now(curve: xr.Dataset) -> str:
    point = curve.sel(time=curve.attrs["current_year"])
    return beta_text(float(point["beta"]), int(point["beta_bound"]))


def _sentence(basis: str, curve: xr.Dataset) -> str:
    now = (
        f"{basis}, β is {_beta_now(curve)} at year {year_name(curve, curve.attrs['current_year'])}"
    )
    measure, targets = measure_of(curve), _targets_text(curve)
    subject = "" if measure == "beta" else f"the {measure} β "
    return f"{now}, and {subject}{targets}." if targets else f"{now}."


def _under_one_loss(study: Bridge, found: Estimates, section_loss: str) -> xr.Dataset:
    """The curve. Targets for an annual or cumulative β do not apply to it."""
    curve = as_curve(study, found).assign_attrs(section_loss=section_loss)
    if study.analysis.target_measure == "beta":
        return curve
    years = (name for name in map(str, curve) if name.startswith("target_year"))
    return curve.assign({name: curve[name] * np.nan for name in years})


def _lower_today(curve: xr.Dataset, other: xr.Dataset) -> Iterator[str]:
    now = curve.attrs["current_year"]
    if other["beta"].sel(time=now) < curve["beta"].sel(time=now) - _MUCH_LOWER:
        yield (
            f"With {other.attrs['section_loss']} section loss, β today would be "
            f"{_beta_now(other)}, not {_beta_now(curve)}. Strand tests cannot tell which holds. "
            "Write section_loss = { localised = 0.5 }, and let findings decide."
        )


def _add_other_loss(outcome: Outcome, curve: xr.Dataset, basis: str = "") -> None:
    label = f"With {curve.attrs['section_loss']} section loss"
    outcome.add("other_section_loss", (curve, _sentence(f"{label} instead{basis}", curve)))
    outcome.warn(*_lower_today(outcome.data, curve))
    if missing := int(curve["beta"].isnull().sum()):
        outcome.note(f"{label}, {missing} of the years have no β: the estimate did not converge.")


def add_at_mean_parameters(
    outcome: Outcome, engine: Engine, posteriors: Posteriors, has_draws: bool, context: Context
) -> None:
    """For a study without unknowns of the field: β under its own section loss and the other."""
    study, means = engine.study, lab_draws(engine.study, posteriors, at_means=True)
    if has_draws and len(context.cases) == 1 and study.analysis.method == "conditional":
        found = solve_draws(engine, "With mean parameters", means, context.seed).estimates
        outcome.data["beta_mean_parameters"] = as_curve(study, found)["beta"].assign_attrs(
            long_name="beta from mean parameters alone"
        )
    if not study.analysis.compare_section_loss:
        return
    other = "localised" if study.strand.section_loss == "uniform" else "uniform"
    asked = "compare_section_loss" in study.analysis.model_fields_set
    if len(context.cases) > _MOST_COMPARED_CASES and not asked:
        outcome.warn(
            f"To save time, so large a sweep leaves out {other} section loss, which can move a "
            "year by decades. Write compare_section_loss = true in [analysis] to have it."
        )
        return
    strand = study.strand.model_copy(update={"section_loss": other})
    means = replace(means, study=study.model_copy(update={"strand": strand}))
    solution = solve_draws(engine, f"With {other} section loss", means, context.seed, 2)
    curve = with_effort(_under_one_loss(study, solution.estimates, other), solution)
    _add_other_loss(outcome, curve, ", and mean parameters" * has_draws)


def add_by_section_loss(
    outcome: Outcome, engine: Engine, solution: Solution, weighted: Weighted, count: int, band: bool
) -> None:
    """The curve under each kind of section loss that is still possible, if it adds anything."""
    study, solved = engine.study, [int(samples.localised) for samples in solution.posterior]
    for kind, name in enumerate(SECTION_LOSSES):
        if study.strand.is_undecided and kind in solved:
            curve = _under_one_loss(study, solution.under(solved.index(kind), band), name)
            sentence = _sentence(f"With {name} section loss", curve) if len(solved) > 1 else ""
            outcome.add(f"{name}_loss", (curve, sentence))
        elif (
            kind not in solved
            and weighted.is_possible(kind)
            and study.analysis.compare_section_loss
        ):
            samples = [resampled(weighted, kind, count)]
            found = solve_posterior(
                engine, f"With {name} section loss", samples, band, 1.5
            ).estimates
            _add_other_loss(outcome, _under_one_loss(study, found, name))


def add_before_findings(
    outcome: Outcome,
    study: Bridge,
    posteriors: Posteriors,
    count: int,
    band: bool,
    context: Context,
) -> None:
    """The curve of the prior, with the repairs, at twice the error."""
    study = study.with_findings([])
    engine = Engine(study, context.progress)

    def prior(size: int) -> Weighted:
        return Weighted.without_findings(sample_prior(study, posteriors, size, context.seed))

    weighted = prior(prior_size(study))
    posterior = posterior_of(weighted, count)
    solution = solve_posterior(engine, "Before the findings", posterior, band, error_factor=2)
    curve = as_curve(
        study, refined(engine, solution, weighted, count, prior, error_factor=2).estimates
    )
    if study.analysis.target_measure != "beta":
        curve = with_yearly(study, curve, yearly_betas(posterior, context))
    long_name = "beta before the findings"
    outcome.data["beta_before_findings"] = curve["beta"].assign_attrs(long_name=long_name)
    outcome.add("before_findings", (curve, _sentence("Without the findings", curve)))
