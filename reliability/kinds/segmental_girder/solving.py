"""Hand a study's girder, tendons and loads to the conditional estimator."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from ...mechanics.threads import in_parallel
from .condition.laws import Laws, Schedule
from .demand import demand_quantiles
from .estimator import conditional
from .estimator.conditional import Estimate
from .estimator.curves import Cells, Curves, curves
from .estimator.features import law_features
from .estimator.linearised import TABLE_SCORES
from .estimator.proposal import Cell
from .estimator.random_numbers import RandomNumbers
from .girder import girder_of, median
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
        self._losses = study.strand.prestress_loss_MPa.at(TABLE_SCORES)
        self._demands = [demand_quantiles(case, study.girder.span_m.mean) for case in loadings]
        self._numbers = RandomNumbers([seed, 0, 0], *size)

    def cells(self, years: np.ndarray, draws: np.ndarray) -> list[Cell]:
        """The cells (years[i], draws[i])."""
        study, laws = self.schedule.study, self.schedule.at(years, draws)
        girder = girder_of(study)
        return [
            Cell(
                girder,
                Laws(*(array[i % len(array)] for array in laws)),
                np.array([role.shape(draw, TABLE_SCORES) for role in self.schedule.roles]),
                self._losses,
                study.girder.concrete_strength_MPa,
                self._demands,
            )
            for i, draw in enumerate(draws)
        ]

    def solve(self, years: np.ndarray, draws: np.ndarray) -> list[Estimate]:
        """β under each loading, for each cell."""
        solve = partial(conditional.solve, numbers=self._numbers, target_se=self.target_se)
        return in_parallel(solve, self.cells(years, draws))

    def features(self, years: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """One row for each cell: the few numbers through which it acts on β."""
        schedule = self.schedule
        girder, loss = girder_of(schedule.study), median(schedule.study.strand.prestress_loss_MPa)
        columns = law_features(schedule.at(years, draws), girder, loss)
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
