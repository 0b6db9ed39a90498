"""The posterior predictive distribution, kept within physical limits beyond the tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...common.errors import InputError
from ..model.extrapolation import chloride_floor
from ..model.specimens import SAME_SIZE, first_few
from ..posterior import layout

BANDS = ("credible_low", "credible_high", "predictive_low", "predictive_high")
STATISTICS = ("mean", "median", *BANDS)
NEW_GROUP = "\0new"
"""No table can hold this label."""
_SPECIMENS = 8000


class Predictive:
    """Simulated specimens. A response is `Draws.to_response` of mean + scale·ε."""

    def __init__(self, tree: xr.DataTree, labels: np.ndarray | None, seed: int) -> None:
        """They have an effect for `NEW_GROUP` if that is among the labels."""
        draws, rng = layout.draws_of(tree), np.random.default_rng(seed)
        repeats = -(-_SPECIMENS // len(draws))
        draws = draws[np.tile(np.arange(len(draws)), repeats)]
        shares = (rng.permutation(len(draws)) + 0.5) / len(draws)
        self.draws = draws if labels is None else draws.with_new_groups(labels, rng)
        self.error = draws.error_quantile(shares[:, None])
        """Each specimen's ε, stratified and the same in all conditions."""
        self.chloride_floor = chloride_floor(tree)

    def at(
        self, x: Mapping[str, Any], labels: np.ndarray | None, stressed: Any = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the scale, as draws × conditions."""
        draws, kind = self.draws, self.draws.model.kind
        x = kind.with_chloride_floor(x, self.chloride_floor)
        theta = [draws.column(name) for name in kind.parameters]
        mean, scale = draws.mean_and_scale_at(x, stressed, labels, kind.least_mean)
        with np.errstate(all="ignore"):
            return kind.limited(theta, x, mean, scale)

    def floor_notes(self, x: Mapping[str, Any]) -> list[str]:
        """Says so, if some of this chloride is raised to the floor."""
        kind = self.draws.model.kind
        taken = kind.with_chloride_floor(x, self.chloride_floor)
        if taken is x or not np.any((taken["chloride_pct"] > x["chloride_pct"]) & kind.exposed(x)):
            return []
        return [
            f"Chloride below {self.chloride_floor:g}% counts as {self.chloride_floor:g}%: clean "
            "water corrodes too, and the model cannot say how much less."
        ]


def summarised(curve: np.ndarray, results: np.ndarray, levels: list[float]) -> list[np.ndarray]:
    """`STATISTICS`, from draws of the mean curve and of single results."""
    low, median, high = np.quantile(curve, levels, axis=0)
    return [curve.mean(axis=0), median, low, high, *np.quantile(results, levels[::2], axis=0)]


def muts_for(tree: xr.DataTree, given: float | None) -> tuple[float, list[str]]:
    """The MUTS to predict for, which is the specimens' unless one is given; and what to say."""
    tested = layout.strand_sizes(tree)
    listed = first_few([f"{size:g}" for size in tested])
    if given is None and len(tested) > 1:
        raise InputError(
            f"The specimens behind this posterior are of several sizes (MUTS {listed} kN). Say "
            "which strand to predict for, with --muts-kn (muts_kN)."
        )
    if given is None:
        return tested[0], [f"For a strand with a MUTS of {tested[0]:g} kN, as in the tests."]
    if np.isclose(given, tested, rtol=SAME_SIZE).any():
        return given, [f"For a strand with a MUTS of {given:g} kN."]
    return given, [
        f"For a strand with a MUTS of {given:g} kN, whereas the tests were of {listed} kN. It is "
        "taken to lose the same share of its capacity."
    ]
