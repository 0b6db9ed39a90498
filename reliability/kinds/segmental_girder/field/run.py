"""Assess a study that has unknowns of the field, or findings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from .....common.errors import InputError
from ....results.outcome import Outcome
from ....solvers.beta import BETA_LIMIT
from ....studies.context import Context
from ....studies.schema import walk
from .. import explanations
from ..condition.bridges import REPLICATES, differ, sample_bridges
from ..condition.laws import Schedule
from ..condition.roles import Cast
from ..condition.weighing import Weighed, focus_of, unweighed, weigh
from ..estimates import Estimates, as_curve, beside, comparison, lower_today, years_to_solve
from ..study import Study
from ..tables import SECTION_LOSSES
from . import lessons
from .answer import answer, with_yearly
from .curves import Carried, Solved, Solver, resample, weakest_of
from .paths import Sample
from .working import add_working
from .yearly import yearly_betas

_BRIDGES, _LEAST_CARRIED = 4096, 256
_WANTED_ERROR = 0.02
_MOST_REFINED = 300_000  # years × bridges
_FEW_DRAWS, _TOO_FEW_DRAWS = 50, 10


@dataclass
class Belief:
    """What is believed of the bridge, before or after its findings, and the β that follows."""

    weighed: Weighed
    solvers: Sequence[Solver]
    """One for each section."""
    context: Context
    label: str
    count: int
    """Bridges to carry under each kind of section loss."""
    target_se: float

    @property
    def study(self) -> Study:
        """The whole study."""
        return self.weighed.bridges.schedule.study

    @cached_property
    def shares(self) -> dict[int, float]:
        """The probability of each kind of section loss that has any."""
        totals = self.weighed.weights.sum(axis=1)
        kept = {k: total for k, total in enumerate(totals) if total and self.weighed.is_possible(k)}
        return {kind: total / sum(kept.values()) for kind, total in kept.items()}

    def carried_under(self, localised: int) -> Carried:
        """The bridges under one kind of section loss."""
        return Carried.of(self.weighed, localised, self.count)

    @cached_property
    def carried(self) -> list[Carried]:
        """Those under each kind that has a share."""
        return [self.carried_under(kind) for kind in self.shares]

    @property
    def sample(self) -> Sample:
        """The same, with the shares."""
        return Sample(self.carried, self.shares)

    def solve(
        self, carried: Sequence[Carried], time: np.ndarray, renewed: str | None = None
    ) -> list[list[Solved]]:
        """Pf of each bridge, by section. With `renewed`, one tendon of that entry is new."""
        done = 0

        def tick(years: int) -> None:
            nonlocal done
            done += years
            label = self.label if renewed is None else "Ranking tendons"
            self.context.progress(label, done, len(time) * len(carried) * len(self.solvers))

        tick(0)
        return [
            [solver.solve(part, time, self.target_se, tick, renewed) for part in carried]
            for solver in self.solvers
        ]

    def draws(self, carried: Sequence[Carried], shares: dict[int, float]) -> np.ndarray:
        """Equally weighted places among these bridges, side by side."""
        index = np.concatenate([part.index for part in carried])
        kinds = np.concatenate([np.full(len(part.index), part.localised) for part in carried])
        weights = np.concatenate([shares[part.localised] * part.weights for part in carried])
        order = np.lexsort([self.weighed.bridges.factor_score[index], kinds])
        return resample(weights, order, self.study.analysis.draws, self.context.seed)


def _refined(
    found: Estimates, belief: Belief, more: Callable[[int], Weighed], wanted: float
) -> Estimates:
    """Solve the years whose error is too large again, with ever more bridges. The band stays."""
    time, parts = years_to_solve(belief.study), [np.array(part) for part in found]
    for times in (4, 16):
        found = Estimates(*parts)
        rough = (found.error > wanted) & (parts[3] > wanted / 2)
        if not rough.any() or rough.sum() * times * belief.count > _MOST_REFINED:
            break
        # Weighing is the costly part, so the sample grows only until it can supply those carried.
        lacking = times * belief.count / belief.weighed.effective_bridges
        growth = int(np.clip(2 ** np.ceil(np.log2(lacking)), times**0.5, times))
        finer = Belief(
            more(growth * _BRIDGES),
            belief.solvers,
            belief.context,
            "Refining β(t)",
            times * belief.count,
            belief.target_se,
        )
        new = weakest_of(finer.solve(finer.carried, time[rough]), finer.shares, None)
        for name in ("beta", "beta_se", "beta_se_posterior", "bound", "sections"):
            parts[Estimates._fields.index(name)][..., rough] = getattr(new, name)
    return Estimates(*parts)


def _precision(found: Estimates, failed: int, weighed: Weighed, outcome: Outcome) -> None:
    """Say where the weights rest on too few draws to pass for a posterior."""
    mend = (
        "Findings far from the lab's models do that: check them, widen [field], or fit the "
        "posterior with more draws."
    )
    worth = weighed.effective_draws
    if failed:
        outcome.fail(
            f"In {failed} of the years the error of β stayed above 0.1, so they have no β. The "
            f"bridges are worth {worth:,.0f} equal draws. {mend}"
        )
    elif weighed.verdicts and worth < _FEW_DRAWS:
        text = (
            f"The findings put their weight on about {worth:.0f} draws, too few for a band. {mend}"
        )
        (outcome.fail if worth < _TOO_FEW_DRAWS else outcome.warn)(text)
    elif (rough := found.error > _WANTED_ERROR).any():
        outcome.note(
            f"In {rough.sum()} of the years the error of β is above {_WANTED_ERROR:g}, and at most "
            f"{found.error.max():.3f}. More --draws, or a posterior with more, would lower it."
        )


def _drivers(belief: Belief, draws: np.ndarray, curve: xr.Dataset) -> tuple[xr.Dataset, str] | None:
    bridges, carried = belief.weighed.bridges, belief.carried
    index = np.concatenate([part.index for part in carried])[draws]
    kinds = np.concatenate([np.full(len(part.index), part.localised) for part in carried])[draws]
    keys = {id(value): str(place[-1]) for place, value in walk(belief.study.exposure) if place}
    others = {
        "the factor from lab to field": bridges.factor_score[index],
        "uniform or localised loss": kinds,
        **{
            keys[id(q)]: u[index] for q, u in zip(bridges.inputs, bridges.input_scores, strict=True)
        },
    }
    varied = [(name, "", [values]) for name, values in others.items() if np.ptp(values)]
    return explanations.drivers(bridges.schedule, curve, index, varied)


def _by_section_loss(
    belief: Belief, solved: list[list[Solved]], banded: bool
) -> Iterator[tuple[str, xr.Dataset]]:
    """The curve under each kind of section loss that is still possible, if it adds anything."""
    study, kinds = belief.study, list(belief.shares)
    undecided = 0 < study.strand.localised_probability < 1
    for kind, name in enumerate(SECTION_LOSSES):
        compared = kind not in kinds and study.analysis.compare_section_loss
        if not belief.weighed.is_possible(kind) or not (undecided or compared):
            continue
        if kind in kinds:
            own = [[section[kinds.index(kind)]] for section in solved]
        else:
            own = belief.solve([belief.carried_under(kind)], years_to_solve(study))
        draws = belief.draws([own[0][0].carried], {kind: 1.0}) if banded else None
        curve = beside(study, as_curve(study, weakest_of(own, {kind: 1.0}, draws))[0])
        group = f"{name}_loss" if undecided else "other_section_loss"
        yield group, curve.assign_attrs(section_loss=name)


def _before_findings(after: Belief, cast: Cast, banded: bool) -> xr.Dataset:
    study, seed = after.study, after.context.seed

    def prior(count: int) -> Weighed:
        return unweighed(sample_bridges(study, cast, count, seed))

    count = max(after.count // 2, REPLICATES)
    belief = Belief(
        prior(_BRIDGES),
        after.solvers,
        after.context,
        "Before the findings",
        count,
        1.5 * after.target_se,
    )
    solved = belief.solve(belief.carried, years_to_solve(study))
    draws = belief.draws(belief.carried, belief.shares) if banded else None
    found = weakest_of(solved, belief.shares, draws)
    curve = as_curve(study, _refined(found, belief, prior, 2 * _WANTED_ERROR))[0]
    if study.analysis.target_measure != "beta":
        curve = with_yearly(study, curve, yearly_betas(belief.sample, after.context))
    return curve


def _rank(belief: Belief, today: xr.Dataset, refinement: np.ndarray, outcome: Outcome) -> None:
    """`refinement` is what more bridges added to β. A gain compares the same bridges."""
    study, names = belief.study, list(belief.study.names())

    def with_replacement(entry: int, years: np.ndarray) -> Estimates:
        found = weakest_of(belief.solve(belief.carried, years, names[entry]), belief.shares, None)
        beta = found.beta + np.interp(years, years_to_solve(study), refinement)
        return found._replace(beta=np.where(found.beta < BETA_LIMIT, beta, found.beta))

    wet = np.array([tendon.is_wet for tendon in study.present])
    lost = today["broken_strands"].values + wet * today["void_probability"].values
    outcome.add("ranking", explanations.ranking(study, outcome.data, lost, with_replacement))


def assess(study: Study, cast: Cast, context: Context) -> tuple[Outcome, Schedule]:
    """β(t) with its band, before and after the findings, and what was learnt."""
    analysis, seed = study.analysis, context.seed
    if analysis.method == "monte-carlo":
        raise InputError(
            "monte-carlo cannot weigh findings, [field], rival models or an undecided "
            "section_loss. Leave out the method."
        )
    context.progress("Weighing the findings", 0, 1)
    weighed, varied = weigh(study, cast, _BRIDGES, seed), differ(study, cast)
    context.progress("Weighing the findings", 1, 1)
    kinds = np.count_nonzero(weighed.weights.sum(axis=1) > 1e-9)
    count = int(np.clip(analysis.draws // (2 * kinds), _LEAST_CARRIED, _BRIDGES))
    count = count if varied else 2 * REPLICATES
    solvers = [Solver(view, seed) for view in study.views()]
    belief = Belief(weighed, solvers, context, "Solving β(t)", count, analysis.target_beta_se)
    solved = belief.solve(belief.carried, years_to_solve(study))
    undecided = 0 < study.strand.localised_probability < 1
    draws = belief.draws(belief.carried, belief.shares) if varied or undecided else None
    rough = weakest_of(solved, belief.shares, draws)
    found = _refined(
        rough,
        belief,
        lambda count: weigh(study, cast, count, seed, focus_of(weighed)),
        _WANTED_ERROR,
    )
    curve, failed = as_curve(study, found)
    text = "probability that the section loss is localised"
    curve["localised_probability"] = (), belief.shares.get(1, 0.0), {"long_name": text}
    outcome = answer(study, curve, lambda: belief.sample, context)
    curve = outcome.data
    outcome.warn(*lessons.surprises(weighed.verdicts))
    _precision(found, failed, weighed, outcome)

    if study.findings:
        before = _before_findings(belief, cast, draws is not None)
        curve["beta_before_findings"] = before["beta"].assign_attrs(
            long_name="beta before the findings"
        )
        outcome.add("before_findings", (before, comparison("Without the findings", before)))
        outcome.groups["inspections"] = lessons.inspections(weighed.verdicts)
    outcome.groups["unknowns"] = lessons.unknowns(weighed, cast)
    outcome.sentences.extend(lessons.sentences(weighed, cast))
    today = lessons.tendons_today(belief.carried, belief.shares, analysis.now)
    outcome.add("tendons_today", (today, lessons.worst_tendons(today)))
    for name, other in _by_section_loss(belief, solved, varied):
        basis = f"With {other.attrs['section_loss']} section loss{' instead' * (not undecided)}"
        outcome.add(
            name, (other, comparison(basis, other) * (len(belief.shares) > 1 or not undecided))
        )
        outcome.warn(*(() if undecided else lower_today(curve, other)))
    if not outcome.failed and len(context.cases) == 1:
        if draws is not None:
            outcome.add("drivers", _drivers(belief, draws, curve))
        if analysis.rank_tendons:
            _rank(belief, today, found.beta - rough.beta, outcome)
    if len(context.cases) == 1:
        add_working(outcome, belief.sample, context)
    if not study.field.bridge_log_sd:
        outcome.sentences.append(
            "The band leaves out the step from the lab to this bridge. field.bridge_log_sd adds it."
        )
    return outcome, weighed.bridges.schedule
