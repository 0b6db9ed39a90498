"""The figures behind β that an engineer can check by hand, and the steel that is left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ....mechanics.threads import in_parallel
from ....results.labels import labelled, variable
from ....results.outcome import Outcome
from ....solvers.quantiles import SCORES, Quantiles
from ....studies import customary
from ....studies.context import Context
from ..probability.approximation import evenly_thinned
from ..probability.sampled import SampledGirders
from ..study import Bridge
from ..study.demand import demand_of, mean_moments
from ..study.girder import girder_of, mean
from ..study.keys import SECTION_LOSSES
from ..updating.posterior import Samples, equally_weighted
from ..updating.quadrature import pick
from .tendons import by_tendon, span_words

_GIRDERS, _LEAST_GIRDERS, _STRANDS_IN_ALL = 500, 100, 200_000
_MOST_YEARS = 301
_MOMENT = "kN m"


class _Year(NamedTuple):
    capacities: np.ndarray
    """Over section and girder."""
    shares: dict[str, np.ndarray]
    """Of each group, over girder and tendon, at the section where least of it works."""


def _draw_girders(posterior: Sequence[Samples], span: Bridge, seed: int) -> list[SampledGirders]:
    """For each kind of section loss, equally likely ones. The nodes are a Latin hypercube."""
    rng, found = np.random.default_rng([seed, 9]), []
    strands = sum(tendon.count * tendon.strands for tendon in span.tendons)
    total = int(np.clip(_STRANDS_IN_ALL // strands, _LEAST_GIRDERS, _GIRDERS))
    for part in posterior:
        count = max(round(total * part.probability), _LEAST_GIRDERS)
        rows, groups, columns = equally_weighted([part], count), part.tendons_of(span), []
        for nodes, tendons in groups:
            ranks = np.tile(np.arange(count)[:, None], tendons)
            uniforms = (rng.permuted(ranks, axis=0) + rng.random(ranks.shape)) / count
            columns.append(pick(nodes.weight, rows[:, None], uniforms))
        found.append(SampledGirders.at_nodes(part.localised, groups, rows, columns, rng))
    return found


class _Weights(NamedTuple):
    """Of the girders that were drawn."""

    mixed: np.ndarray
    by_kind: dict[str, np.ndarray]
    """As if each kind of section loss were certain."""

    @classmethod
    def of(cls, posterior: Sequence[Samples], girders: list[SampledGirders]) -> "_Weights":
        counts = [len(each.tendons[0].scores) for each in girders]
        own = np.repeat(np.eye(len(counts)) / counts, counts, axis=1)
        kinds = (SECTION_LOSSES[part.localised] for part in posterior)
        return cls(
            [part.probability for part in posterior] @ own, dict(zip(kinds, own, strict=True))
        )

    def quantiles(self, values: np.ndarray, ends: list[float]) -> np.ndarray:
        """Over the last two axes, which are of girder and tendon."""
        flat = values.reshape(*values.shape[:-2], -1)
        weights = np.repeat(self.mixed, values.shape[-1])
        return np.quantile(flat, ends, axis=-1, weights=weights, method="inverted_cdf")


def _year(girders: list[SampledGirders], views: list[Bridge], year: float) -> _Year:
    capacities, shares = [], {}
    for view in views:
        moments, parts = [], []
        for sections in (each.at(view, year, mean) for each in girders):
            strengths = np.full(len(sections.ratios[0]), view.girder.concrete_strength_MPa.mean)
            moment, c = sections.capacity(strengths)
            moments.append(moment)
            parts.append(sections.shares(c))
        capacities.append(np.concatenate(moments))
        for name, *own in zip(view.names(), *parts, strict=True):
            here = np.minimum(np.concatenate(own), 1.0)
            shares[name] = np.minimum(shares.get(name, here), here)
    return _Year(np.array(capacities), shares)


def _steel(
    years: np.ndarray, found: list[_Year], names: list[str], weights: _Weights, ends: list[float]
) -> xr.Dataset:
    by_name = [np.array([year.shares[name] for year in found]) for name in names]
    lower, upper = np.array([weights.quantiles(x, ends) for x in by_name]).transpose(1, 0, 2)
    means = np.array([x.mean(axis=2) for x in by_name])
    share, dims = means @ weights.mixed, ("tendon", "year")
    errors = np.linalg.norm((means - share[..., None]) * weights.mixed, axis=2)
    variables = {
        "share": (dims, np.minimum(share, 1), "mean share of its area that works"),
        "share_lower": (dims, lower, "lower end of the band of one tendon's share"),
        "share_upper": (dims, upper, "upper end of that band"),
        "share_se": (dims, errors, "sampling error of share, at most"),
    }
    for kind, own in weights.by_kind.items():
        variables[f"share_{kind}"] = dims, np.minimum(means @ own, 1), f"the mean under {kind} loss"
    return labelled(variables, tendon=(names, "the entry's name"), year=(years, "age in years"))


def _at_means(view: Bridge, steel: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """C_M, c and each entry's stress, with every input and every tendon's share at its mean."""
    girder, names = girder_of(view, mean), list(view.names())
    shares = steel["share"].sel(tendon=names).values.T
    loss, strength = view.strand.prestress_loss_MPa.mean, view.girder.concrete_strength_MPa.mean
    moments, c = evenly_thinned(view, shares, np.full(len(shares), strength), mean)
    stresses = girder.steel.initial_stress - loss + girder.slopes * (girder.depths - c[:, None])
    by_name = dict(zip(names, np.clip(stresses, 0, girder.steel.yield_stress).T, strict=True))
    return moments, c, np.array([by_name.get(name, c * np.nan) for name in steel["tendon"].values])


def _working(
    study: Bridge, steel: xr.Dataset, found: list[_Year], weights: _Weights, ends: list[float]
) -> xr.Dataset:
    views, dims = study.views(), ("section", "year")
    moments = [mean_moments(view) for view in views]
    capacity, c, stress = map(np.array, zip(*(_at_means(v, steel) for v in views), strict=True))
    capacities = np.array([year.capacities for year in found])[..., None]
    lower, upper = weights.quantiles(capacities, ends).transpose(0, 2, 1)
    demands = (demand_of(v, v.girder.span_m.mean, Quantiles.of, Quantiles.maximum) for v in views)
    low, high = np.transpose([np.interp(special.ndtri(ends), SCORES, d.values) for d in demands])
    variables = {
        f"{part}_kNm": (
            "section",
            [each[part] for each in moments],
            f"{part} moment at the means",
            _MOMENT,
        )
        for part in moments[0]
    }
    variables |= {
        "demand_lower_kNm": ("section", low, "lower end of the demand's band", _MOMENT),
        "demand_upper_kNm": ("section", high, "upper end of the demand's band", _MOMENT),
        "hogging": ("section", [int(s.sign < 0) for s in study.sections] or [0], "1 where it hogs"),
        "capacity_kNm": (dims, capacity, "C_M with inputs and shares at their means", _MOMENT),
        "capacity_lower_kNm": (
            dims,
            lower,
            "lower end of its band over the steel's states",
            _MOMENT,
        ),
        "capacity_upper_kNm": (dims, upper, "upper end of that band", _MOMENT),
        "neutral_axis_mm": (dims, c, "its depth from the compressed face", "mm"),
        "strand_stress_MPa": (("section", "tendon", "year"), stress, "stress at C_M", "MPa"),
        "model_error": ((), study.girder.model_error.mean, "mean factor on C_M"),
    }
    return labelled(variables, section=(study.section_names, "its name")).assign_coords(
        steel.coords
    )


def _sentence(working: xr.Dataset, curve: xr.Dataset, span: Bridge, us_units: bool) -> str:
    now, ending = curve.attrs["current_year"], "kipft" if us_units else "kNm"
    name = (
        curve["weakest_section"].sel(time=now).item() if "weakest_section" in curve else "midspan"
    )
    point, unit = working.sel(section=name, year=now), "kip·ft" if us_units else "kN·m"
    capacity, demand = (float(point[f"{part}_{ending}"]) for part in ("capacity", "demand"))
    return (
        f"At mean inputs, the capacity at {name}{span_words(span)} in year {span.year_name(now)} "
        f"is {capacity:,.0f} {unit}, against a demand of {demand:,.0f}."
    )


def add_working(
    outcome: Outcome, posterior: Sequence[Samples], study: Bridge, context: Context
) -> None:
    """Add `working` and `steel` for one span, over the years assessed and those of the targets."""
    curve = outcome.data
    time, level = study.analysis.time, study.analysis.credible_level
    time = time[(time <= study.analysis.now) | curve["beta"].notnull().values]
    reached = [round(float(year), 1) for year in curve["target_year"].values if np.isfinite(year)]
    key_years = np.union1d([study.analysis.now], reached)
    years = np.union1d(
        time[np.linspace(0, len(time) - 1, _MOST_YEARS).round().astype(int)], key_years
    )
    girders, views = _draw_girders(posterior, study, context.seed), study.views()
    found = in_parallel(lambda year: _year(girders, views, year), list(years))
    names, ends = (
        [n for n in study.names() if n in found[0].shares],
        [(1 - level) / 2, (1 + level) / 2],
    )
    weights = _Weights.of(posterior, girders)
    steel = _steel(years, found, names, weights, ends)
    working = by_tendon(_working(study, steel, found, weights, ends), study)
    steel = outcome.groups["steel"] = by_tendon(steel, study)
    if study.built:
        steel["calendar_year"] = variable("year", years + study.built, "calendar year")
    working["is_key_year"] = (
        "year",
        np.isin(years, key_years).astype(np.int8),
        {"long_name": "1 today and in a target's year"},
    )
    if context.us_units:
        working = working.assign(customary.in_us_units(working))
    outcome.add("working", (working, _sentence(working, curve, study, context.us_units)))
