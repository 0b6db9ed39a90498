"""Hand a study's girder, tendons and loads to the conditional estimator."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy import special

from ...mechanics.compiled import in_parallel
from ...solvers.quantiles import Quantiles
from .condition.laws import Laws, Schedule
from .demand import demand_quantiles
from .estimator import conditional, random_inputs
from .estimator.conditional import REPLICATES, Estimate
from .estimator.curves import Cells, Curves, curves
from .estimator.features import law_features
from .estimator.linearised import TABLE_SCORES
from .estimator.proposal import Cell
from .estimator.random_numbers import RandomNumbers
from .girder import Value, at_scores, girder_of, median, other_random_inputs
from .study import Study


class Solver:
    """Solves cells directly, under the loads of several cases, which share their capacities."""

    def __init__(
        self, schedule: Schedule, loadings: Sequence[Study], seed: int, target_se: float
    ) -> None:
        self.schedule, self.seed, self.target_se = schedule, seed, target_se
        study = schedule.study
        girder = girder_of(study)
        size = int(girder.counts.sum()), int(girder.counts @ girder.strands)
        self._inputs = other_random_inputs(study)
        self._losses = study.strand.prestress_loss_MPa.at(TABLE_SCORES)
        self._loadings = loadings
        self._demands = self._demands_at(median(study.girder.span_m))
        self._numbers = cache(lambda stream: RandomNumbers([seed, 0, stream], *size))

    def _demands_at(self, span: float) -> list[Quantiles]:
        return [demand_quantiles(case, span) for case in self._loadings]

    def cells(self, years: np.ndarray, draws: np.ndarray, value: Value = median) -> list[Cell]:
        """The cells (years[i], draws[i]), with the further random inputs at `value`."""
        study, laws = self.schedule.study, self.schedule.at(years, draws, value)
        girder, span = girder_of(study, value), study.girder.span_m
        demands = self._demands_at(max(value(span), 0.01)) if span.is_random else self._demands
        return [
            Cell(
                girder,
                Laws(*(array[i % len(array)] for array in laws)),
                np.array([fitted.shape(draw, TABLE_SCORES) for fitted in self.schedule.roles]),
                self._losses,
                study.girder.concrete_strength_MPa,
                demands,
            )
            for i, draw in enumerate(draws)
        ]

    def _averaged(self, year: np.ndarray, draw: np.ndarray, loading: int) -> Estimate:
        def inner(scores: np.ndarray, stream: int) -> tuple[float, float]:
            (cell,) = self.cells(year, draw, at_scores(self._inputs, scores))
            cell = cell._replace(demands=[cell.demands[loading]])
            estimate = conditional.solve(cell, self._numbers(stream), np.inf, replicates=8)
            return float(estimate.beta[0]), cell.typical_margin()

        target_se = 1.5 * self.target_se
        return random_inputs.average(inner, len(self._inputs), REPLICATES, self.seed, target_se)

    def solve(self, years: np.ndarray, draws: np.ndarray) -> list[Estimate]:
        """β under each loading, for each cell."""
        if not self._inputs:
            solve = partial(conditional.solve, numbers=self._numbers(0), target_se=self.target_se)
            return in_parallel(solve, self.cells(years, draws))

        def averaged(i: int) -> Estimate:
            each = [self._averaged(years[[i]], draws[[i]], k) for k in range(len(self._loadings))]
            return Estimate(*map(np.concatenate, zip(*each, strict=True)))

        return in_parallel(averaged, range(len(years)))

    def features(self, years: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """One row for each cell: the few numbers through which it acts on β."""
        schedule, columns = self.schedule, []
        girder, loss = girder_of(schedule.study), median(schedule.study.strand.prestress_loss_MPa)
        for score in (0, -2, 2) if self._inputs else (0,):
            laws = schedule.at(years, draws, at_scores(self._inputs, [score] * len(self._inputs)))
            columns += law_features(laws, girder, loss)
        strands = float(girder.counts @ girder.strands)
        for probability in (schedule.void, schedule.damage):
            log_odds = special.logit(np.clip(probability[draws, None], 1e-9, 1 - 1e-9))
            columns.append(0.01 * strands * log_odds)
        for fitted in (role.rivals[0] for role in schedule.roles):
            if "nu" in fitted.parameters:
                columns.append(0.02 * strands / fitted.parameters["nu"][draws, None])
        stacked = np.hstack(columns)
        varies = np.ptp(stacked, axis=0) > 0
        varies[0] = True
        return stacked[:, varies]

    def curves(self, time: np.ndarray, report: Callable[[int, int], None]) -> list[Curves]:
        """β over time and draw under each loading. `report` gets the cells done and in all."""
        entries = len(self.schedule.study.present)
        cells = Cells(
            self.schedule.draws, entries, self.solve, self.features, self.target_se, self.seed
        )
        return curves(cells, time, report)
