"""`summary`: a posterior laid out like Table 2 of Gardoni et al. (2009)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ..model import wording
from ..model.closed_form import LeastSquares
from . import layout
from .notices import warnings_and_notes
from .storage import PosteriorLike, load

_COLUMNS = ["mean", "sd", "q05", "median", "q95"]


@dataclass(frozen=True, eq=False, repr=False)
class Summary(wording.Printable):
    """The figures of a fit. Print it to read them.

    Args:
        model: Its name.
        description: One line about it.
        method: "closed form" (the figures are exact), "NUTS", "published" or "imported".
        parameters: mean, sd, q05, median, q95 and mean_se (sampling error) of each θ, sigma and
            sigma².
        coordinates: The same for the identifiable coordinates of Models 2 to 4; else no rows.
        central: One value of each variable, whose curve is typical. The means of θ in Models 2 to 4
            are not: there it is the θ of the mean coordinates.
        correlation: Among the θ; NaN for one that is held fixed.
        mape_pct: The mean absolute percentage error of the uncensored specimens.
        rows_used: The specimens that the posterior carries, over all its batches.
        error: "normal" or "student-t".
        priors: Each parameter's, as text.
        diagnostics: The sampler's worst r_hat, ess_bulk and ess_tail, divergences, and settings.
        trusted: Whether the fit passed its diagnostics.
        diagnosis: Why it did not; else empty.
        synthetic: Whether any of its data are synthetic.
        point_values: Whether these are published values without uncertainty.
        lineage: Each source in turn, with the rows that it gave and those left out, by reason.
        notes: The fit's notes and warnings.
        muts_kN: What a bundled model divided the capacities by.
        groups: The figures of each group's effect, in rows such as "group_factor[A]".
    """

    model: str
    description: str
    method: str
    parameters: pd.DataFrame
    coordinates: pd.DataFrame
    central: dict[str, float]
    correlation: pd.DataFrame
    mape_pct: float
    rows_used: int
    error: str
    priors: dict[str, str]
    diagnostics: dict[str, Any]
    trusted: bool
    diagnosis: str
    synthetic: bool
    point_values: bool
    lineage: list[dict[str, Any]]
    notes: list[str]
    muts_kN: list[float] = field(default_factory=list)
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)

    def to_dict(self) -> dict[str, Any]:
        """Plain dictionaries and lists, as `--json` prints them."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        frames = ("parameters", "coordinates", "correlation", "groups")
        return values | {key: values[key].to_dict("index") for key in frames}

    def _table(self, figures: pd.DataFrame, linked: list[str]) -> str:
        if self.point_values:
            means = figures["mean"].to_dict().items()
            return wording.table(["", "value"], ([str(k), wording.number(v, 5)] for k, v in means))
        rows, others = [], linked[:-1]
        for i, (name, row) in enumerate(figures.to_dict("index").items()):
            known = self.correlation.to_numpy()[i, : i + 1] if name in linked else []
            links = ["" if math.isnan(value) else f"{value:.2f}" for value in known]
            links = (links + [""] * len(others))[: len(others)]
            rows.append([name, *wording.estimate_cells(row), *links])
        return wording.table(["", "mean", "SD", "5%", "95%", *(f"ρ({n})" for n in others)], rows)

    def _lines(self) -> list[str]:
        error = ", Student-t error" if self.error == "student-t" else ""
        lines = [f"Model {self.model} ({self.description}): {self.method}{error}"]
        for entry in self.lineage:
            if "rows_used" not in entry:
                lines.append(f"From {entry['source']}.")
            else:
                lines += wording.rows_used(entry["source"], entry["rows_used"], entry["left_out"])
        if self.muts_kN:
            sizes = " and ".join(f"{size:g}" for size in self.muts_kN[:5])
            lines.append(f"Capacities are shares of a MUTS of {sizes} kN.")
        lines += ["", self._table(self.parameters, list(self.correlation.index)), ""]
        if len(self.coordinates) and not self.point_values:
            lines += ["The same curve in the coordinates that the tests determine:"]
            lines += [self._table(self.coordinates, []), ""]
        if len(self.groups):
            lines += ["Each group:", self._table(self.groups, []), ""]
        if not math.isnan(self.mape_pct):
            lines.append(f"MAPE {self.mape_pct:.2f}% over {self.rows_used:,} specimens")
        if self.diagnostics:
            lines.append(wording.sampler(self.diagnostics))
        if not self.trusted:
            lines.append(f"NOT TRUSTED. {self.diagnosis}")
        if self.lineage and "changes" in self.lineage[-1]:
            lines += ["", *wording.update(self.lineage[-1]), ""]
        return [*lines, *self.notes]


def _exact_figures(exact: LeastSquares) -> list[list[float]]:
    dof = exact.dof
    half = special.stdtrit(dof, 0.95) * exact.unit_sd * math.sqrt(exact.rss / dof)
    centre = exact.estimate
    theta = np.column_stack([centre, exact.sd, centre - half, centre, centre + half])
    variance = exact.rss / special.chdtri(dof, np.array([0.05, 0.5, 0.95]))
    sigma = math.sqrt(exact.rss / 2) / special.poch((dof - 1) / 2, 0.5) if dof > 1 else math.inf
    sigma_sd = math.sqrt(exact.variance_mean - sigma**2) if dof > 2 else math.inf
    return [
        *theta.tolist(),
        [sigma, sigma_sd, *np.sqrt(variance)],
        [exact.variance_mean, exact.variance_sd, *variance],
    ]


def _drawn_figures(draws: np.ndarray) -> list[float]:
    if np.ptp(draws) == 0:
        return [draws[0], 0.0, *[draws[0]] * 3]
    return [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.5, 0.95])]


def correlation_of(tree: xr.DataTree) -> pd.DataFrame:
    """Among all the variables: exact for the closed form, and NaN for one that is fixed."""
    values = layout.draws_of(tree).values
    names = list(values)
    matrix = np.full((len(names), len(names)), np.nan)
    if (exact := layout.least_squares_of(tree)) is not None:
        matrix = np.eye(len(names))  # given σ, θ is symmetric about θ̂
        matrix[:-1, :-1] = exact.correlation
    elif free := [i for i, name in enumerate(names) if np.ptp(values[name]) > 0]:
        matrix[np.ix_(free, free)] = np.corrcoef([values[names[i]] for i in free])
    return pd.DataFrame(matrix, index=pd.Index(names), columns=pd.Index(names))


def _figures(tree: xr.DataTree, values: Mapping[str, np.ndarray]) -> pd.DataFrame:
    exact = layout.least_squares_of(tree) if values else None
    rows = _exact_figures(exact) if exact else [_drawn_figures(v) for v in values.values()]
    figures = pd.DataFrame(rows, pd.Index(list(values)), pd.Index(_COLUMNS), dtype=float)
    sampled = layout.stored(tree, "diagnostics").get("parameters", {})
    ess = [sampled.get(k.rstrip("²"), {}).get("ess_mean") or len(v) for k, v in values.items()]
    return figures.assign(mean_se=0.0 if exact else figures["sd"] / np.sqrt(ess))


def summary(posterior: PosteriorLike) -> Summary:
    """Means, SDs, intervals, correlations, σ² and MAPE; exact ones for the closed form.

    Args:
        posterior: A fit's result, its file, or "published:NAME".

    >>> print(summary("published:AV"))
    """
    tree = load(posterior)
    draws = layout.draws_of(tree)
    model, named = draws.model, draws.with_coordinates()
    parameters = _figures(tree, {**draws.values, "sigma²": draws.values["sigma"] ** 2})
    central = parameters["mean"].drop("sigma²").to_dict()
    names = model.kind.coordinates
    if names and not tree.attrs["point_values"]:
        theta = model.kind.to_theta([float(named[name].mean()) for name in names])
        central |= dict(zip(model.parameters, theta, strict=True))
    thetas = list(model.parameters)
    return Summary(
        model=model.name,
        description=model.description,
        method=tree.attrs.get("method", "unknown"),
        parameters=parameters,
        coordinates=_figures(tree, {name: named[name] for name in names if name != "theta2"}),
        central=central,
        correlation=correlation_of(tree).loc[thetas, thetas],
        mape_pct=float(tree.attrs.get("mape_pct", math.nan)),
        rows_used=tree["observed_data"].sizes["row"] if "observed_data" in tree.children else 0,
        error=tree.attrs["error"],
        priors=layout.stored(tree, "priors"),
        diagnostics=layout.stored(tree, "diagnostics"),
        trusted=bool(tree.attrs["trusted"]),
        diagnosis=tree.attrs["diagnosis"],
        synthetic=bool(tree.attrs["synthetic"]),
        point_values=bool(tree.attrs["point_values"]),
        lineage=layout.stored(tree, "lineage"),
        notes=[*layout.stored(tree, "notes"), *warnings_and_notes(tree)],
        muts_kN=layout.strand_sizes(tree) if model.kind.unit_column else [],
        groups=_figures(tree, draws.named_effects()),
    )
