"""The chance of a first failure in each year, under traffic that varies from year to year.

Year s fails if θ_R·C_M(s) < factor·(dead + L·A_s), with independent Gumbel factors A_s. Whole
girders are followed through the years. Given one, the A_s are integrated exactly and L by
quadrature. Girders are importance-sampled from a mixture of exponential tilts, each of which
makes a linearised margin about zero in one year.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .....common.kernels import kernel
from .....models.strand import AS_RECEIVED_MEAN
from ....mechanics.loads import gumbel_scale, mean_of_a_year
from ....mechanics.threads import in_parallel
from ....solvers.beta import BETA_LIMIT, beta_of
from ....solvers.quantiles import SCORES, Quantiles
from ....studies.context import Context
from ....studies.distributions import Quantity
from ..corrosion.nodes import Nodes
from ..study import Bridge
from ..study.demand import dead_moment, live_moment
from ..study.girder import Value, at_scores, girder_of, median, random_dimensions, random_quantities
from ..updating.posterior import Samples
from ..updating.prior import REPLICATES
from ..updating.quadrature import pick
from .approximation import demand_ratio, evenly_thinned, strand_moments
from .sampled import SampledGirders

_BATCH, _LEAST_BATCHES, _MOST_BATCHES = 2048, 2, 16
_STRANDS_AT_ONCE = 1_000_000
_WANTED_ERROR = 0.02
_TRAFFIC_STEP, _TRAFFIC_SCORES = 0.25, np.arange(-5, 9, 0.25)
_RATES = np.concatenate([-np.geomspace(6, 0.4, 5), [0], np.geomspace(0.1, 10, 14)])
"""Trial rates of a tilt, over the SD of the loads and the other continuous inputs."""
_WEAK_CONCRETE = -3.5


class Yearly(NamedTuple):
    """Over the whole years after the current one. The errors are standard errors."""

    years: np.ndarray
    annual: np.ndarray
    annual_se: np.ndarray
    cumulative: np.ndarray
    cumulative_se: np.ndarray
    annual_without_survival: np.ndarray
    cumulative_without_survival: np.ndarray
    """Of a failure in that time, whatever came before. Less steel can only lower these."""


@kernel()
def _first_failures(
    reserves: np.ndarray,
    traffic: np.ndarray,
    mass: np.ndarray,
    location: float,
    scale: float,
    now: int,
) -> np.ndarray:
    """For each girder and year: the chance of first failing then, and of standing at its end;
    then of failing whatever came before, and of first failing if the years up to `now` are spared.

    `reserves` is the moment left for traffic, and `traffic` each girder's values of L.
    """
    out = np.zeros((4, *reserves.shape))
    for girder in range(len(reserves)):
        for point in range(traffic.shape[1]):
            standing = spared = mass[girder, point]
            for year in range(reserves.shape[1]):
                z = (reserves[girder, year] / traffic[girder, point] - location) / scale
                fails = 0.0 if z > 50 else -math.expm1(-math.exp(-z))
                out[0, girder, year] += standing * fails
                standing *= 1 - fails
                out[1, girder, year] += standing
                if year >= now:
                    out[2, girder, year] += mass[girder, point] * fails
                    out[3, girder, year] += spared * fails
                    spared *= 1 - fails
    return out


def _working_strands(nodes: Nodes, year: float, localised: bool, added_stress: float) -> np.ndarray:
    """The mean steel that works at each node, in sound strands."""
    capacity, strands = nodes.capacity(year), nodes.history.strands_at(year)
    if not localised:
        return strands * np.maximum(nodes.ratio(capacity), 0) / AS_RECEIVED_MEAN
    surely, trials, chance = nodes.strands_below(
        nodes.threshold(capacity, added_stress).score, strands
    )
    return strands - surely - trials * chance


class _Tilt(NamedTuple):
    """A density: the true one times exp(−rate × steel in one year), with the scores shifted."""

    place: int
    """Of that year, among those for which the tilts are designed."""
    rate: float
    shift: np.ndarray


class _Sampler:
    """One section under one kind of section loss."""

    def __init__(self, view: Bridge, samples: Samples, design_years: np.ndarray) -> None:
        self.view, self.samples, loads = view, samples, view.loads
        self.tendons = samples.tendons_of(view)
        self.span = median(view.girder.span_m)
        self.traffic = live_moment(view, self.span, Quantiles.of, Quantiles.maximum)
        self.scale = gumbel_scale(loads.annual_cov or 0.0)
        self.usual = mean_of_a_year(loads.annual_cov or 0.0, loads.reference_years or 1.0)
        scattered = random_quantities(loads, view.girder.model_error) + random_dimensions(view)
        self.inputs: list[Quantity] = [view.girder.concrete_strength_MPa, *scattered]
        self.steel = [self._steel(year) for year in design_years]
        self.tilts = self._tilts()

    def _reserve(self, capacity: np.ndarray, value: Value) -> np.ndarray:
        """The moment that is left for traffic."""
        view = self.view
        factor = value(view.girder.model_error) / value(view.loads.demand_factor)
        return capacity * factor / demand_ratio(view, value) - dead_moment(view, self.span, value)

    def _steel(self, year: float) -> list[np.ndarray]:
        """For each tendon group, what one tendon adds to the reserve at each node."""
        view, localised = self.view, self.samples.localised
        strength = np.array([median(view.girder.concrete_strength_MPa)])
        c = min(
            evenly_thinned(view, np.array([0.8]), strength)[1, 0], view.girder.depth_mm.mean / 2
        )
        added, moments = strand_moments(
            girder_of(view), view.strand.prestress_loss_MPa.mean, np.array([c])
        )
        moments = moments * median(view.girder.model_error) / median(view.loads.demand_factor)
        by_name = dict(zip(view.names(), zip(added[0], moments[0], strict=True), strict=True))
        found = []
        for nodes, _ in self.tendons:
            stress, moment = by_name[nodes.history.name]
            in_place = moment * nodes.history.in_place(year)
            found.append(in_place * _working_strands(nodes, year, localised, stress))
        return found

    def _tilted(self, place: int, rate: float) -> tuple[np.ndarray, list[np.ndarray]]:
        """Under a tilt: the log of each sample's weight, and each tendon group's node weights."""
        log_weights, node_weights = np.log(np.maximum(self.samples.weights, 1e-300)), []
        for (nodes, count), steel in zip(self.tendons, self.steel[place], strict=True):
            exponent = -rate * steel
            peak = np.where(nodes.weight > 0, exponent, -np.inf).max(axis=1, keepdims=True)
            node_weights.append(nodes.weight * np.exp(np.minimum(exponent - peak, 0)))
            log_total = peak[:, 0] + np.log(node_weights[-1].sum(axis=1))
            log_weights = log_weights + count * log_total
        return log_weights, node_weights

    def _tilts(self) -> list[_Tilt]:
        """No tilt; and for each design year its saddle point, half that, and weak concrete."""
        steps = 2 * np.vstack([-np.eye(len(self.inputs)), np.eye(len(self.inputs))])
        value = at_scores(self.inputs, steps.T)
        capacity = evenly_thinned(self.view, np.full(len(steps), 0.8), value(self.inputs[0]), value)
        low, high = self._reserve(capacity[0], value).reshape(2, -1)
        gradient, traffic = (high - low) / 4, self.traffic.median * self.usual
        variance = gradient @ gradient + (self.usual * self.traffic.spread) ** 2
        sd = math.sqrt(variance + (2 * self.scale * self.traffic.median) ** 2)
        demand = float(dead_moment(self.view, self.span, median)) + traffic
        tilts, rates = [_Tilt(0, 0.0, 0 * gradient)], _RATES / sd
        weak = np.eye(len(gradient))[0] * _WEAK_CONCRETE
        for place in range(len(self.steel)):
            logs = [np.logaddexp.reduce(self._tilted(place, rate)[0]) for rate in rates]
            rate = float(rates[np.argmin(logs + rates * demand + (rates * sd) ** 2 / 2)])
            tilts += [_Tilt(place, r, -r * gradient) for r in (rate, rate / 2)]
            if place % 3 == 0 and self.inputs[0].is_random:
                tilts.append(_Tilt(place, 0.7 * rate, weak - 0.7 * rate * gradient))
        return tilts

    def _draw(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Each girder's sample, its weight, its inputs' scores, and each tendon group's nodes."""
        each, drawn, log_norms = -(-size // len(self.tilts)), [], []
        for tilt in self.tilts:
            log_weights, node_weights = self._tilted(tilt.place, tilt.rate)
            log_norms.append(np.logaddexp.reduce(log_weights))
            marks = (np.arange(each) + rng.random(each)) / each
            rows = pick(special.softmax(log_weights)[None], np.zeros(each, int), marks)
            picks = (
                pick(weights, rows[:, None], rng.random((each, count)))
                for (_, count), weights in zip(self.tendons, node_weights, strict=True)
            )
            drawn.append((rows, tilt.shift + rng.standard_normal((each, len(self.inputs))), *picks))
        rows, scores, *picks = map(np.concatenate, zip(*drawn, strict=True))
        totals = [
            sum(steel[rows[:, None], own].sum(axis=1) for steel, own in zip(at, picks, strict=True))
            for at in self.steel
        ]
        gains = [
            -t.rate * totals[t.place] - norm + (scores * t.shift).sum(1) - t.shift @ t.shift / 2
            for t, norm in zip(self.tilts, log_norms, strict=True)
        ]
        return rows, np.exp(-np.logaddexp.reduce(gains)) / each, scores, *picks

    def batch(self, years: np.ndarray, rng: np.random.Generator) -> Callable[[float], np.ndarray]:
        """What each replicate adds to the chances of `_first_failures`, in each year: as a
        function of a factor on the traffic from now on."""
        strands = sum(tendon.count * tendon.strands for tendon in self.view.present)
        rows, weights, scores, *picks = self._draw(min(_BATCH, _STRANDS_AT_ONCE // strands), rng)
        girders = SampledGirders.at_nodes(self.samples.localised, self.tendons, rows, picks, rng)
        value = at_scores(self.inputs, scores.T)

        def reserve(year: float) -> np.ndarray:
            capacity = girders.at(self.view, year, value).capacity(value(self.inputs[0]))[0]
            return self._reserve(capacity, value)

        reserves = np.column_stack(in_parallel(reserve, list(years)))
        points = _TRAFFIC_SCORES + _TRAFFIC_STEP * rng.random((len(rows), 1))
        traffic = np.maximum(np.interp(points, SCORES, self.traffic.values), 1e-6)
        mass = special.softmax(-(points**2) / 2, axis=1)
        location = self.usual - np.euler_gamma * self.scale
        now = math.floor(self.view.analysis.now)
        replicate = self.samples.prior.replicate[self.samples.index][rows]
        weights = self.samples.probability * weights * (replicate == np.arange(REPLICATES)[:, None])

        def chances(factor: float) -> np.ndarray:
            own = reserves / np.where(years > now, max(factor, 1e-9), 1.0)
            found = _first_failures(own, traffic, mass, location, self.scale, now)
            return np.einsum("rg,sgy->sry", weights, found)

        return chances


def _betas(first: np.ndarray, standing: np.ndarray, now: int) -> np.ndarray:
    """Annual and cumulative β after `now`, from the chances in years 1, 2, …

    Once no girder stands, failure is sure.
    """
    failed = np.cumsum(first)
    standing = np.concatenate([[1], np.where(failed < 0.5, 1 - failed, standing)])
    with np.errstate(divide="ignore", invalid="ignore"):
        annual = first[now:] / standing[now:-1]
        since, left = np.cumsum(first[now:]) / standing[now], standing[now + 1 :] / standing[now]
    annual = np.where(standing[now:-1] == 0, 1.0, annual)
    if standing[now] == 0:
        since, left = np.ones(len(annual)), np.zeros(len(annual))
    since, left = np.where(since < 0.5, [since, 1 - since], [1 - left, left]).clip(0, 1)
    return np.array([beta_of(annual.clip(0, 1)), beta_of(since, left)])


def _with_errors(totals: np.ndarray, posterior: Sequence[Samples]) -> tuple[np.ndarray, np.ndarray]:
    """Both β from the mean of some batches, and their errors by leaving out a replicate in turn."""
    now, whole = math.floor(posterior[0].study.analysis.now), totals.sum(axis=1)
    masses = sum(
        part.probability * np.bincount(part.prior.replicate[part.index], part.weights, REPLICATES)
        for part in posterior
    )
    others = (whole[:, None] - totals) / np.maximum(1 - masses, 1e-9)[:, None]
    scatter = np.std([_betas(others[0, r], others[1, r], now) for r in range(REPLICATES)], axis=0)
    return _betas(whole[0], whole[1], now), math.sqrt(REPLICATES - 1) * scatter


def _of_section(
    view: Bridge, posterior: Sequence[Samples], context: Context
) -> tuple[np.ndarray, ...]:
    """Both β, their errors, and both without survival."""
    now, last = math.floor(view.analysis.now), math.floor(view.analysis.time[-1])
    ahead = np.unique(np.geomspace(1, last - now, 10).round())
    samplers = in_parallel(lambda part: _Sampler(view, part, now + ahead), posterior)
    totals, rng = np.zeros((4, REPLICATES, last)), np.random.default_rng([context.seed, 10])
    beta = error = whole = np.zeros(0)
    for done in range(1, _MOST_BATCHES + 1):
        context.progress("Annual and cumulative β", done - 1, _MOST_BATCHES)
        for sampler in samplers:
            totals += sampler.batch(np.arange(1.0, last + 1), rng)(1.0)
        whole, (beta, error) = totals.sum(axis=1) / done, _with_errors(totals / done, posterior)
        matters = (beta > 0) & (beta < BETA_LIMIT)
        if done >= _LEAST_BATCHES and not np.any(error[matters] > _WANTED_ERROR):
            break
    context.progress("Annual and cumulative β", _MOST_BATCHES, _MOST_BATCHES)
    return beta, error, beta_of(np.clip([whole[2, now:], np.cumsum(whole[3, now:])], 0, 1))


def coming_year(
    view: Bridge, posterior: Sequence[Samples]
) -> Callable[[float], tuple[float, float]]:
    """The annual β of the coming year and its error, as a function of a factor on its traffic."""
    years = np.arange(1.0, math.floor(view.analysis.now) + 2)
    rng = np.random.default_rng([posterior[0].prior.seed, 10])
    samplers = [_Sampler(view, part, years[-1:]) for part in posterior]
    batches = [sampler.batch(years, rng) for sampler in samplers for _ in range(_LEAST_BATCHES)]

    def beta_at(factor: float) -> tuple[float, float]:
        totals = np.sum(in_parallel(lambda batch: batch(factor), batches), axis=0)
        beta, error = _with_errors(totals / _LEAST_BATCHES, posterior)
        return float(beta[0, 0]), float(error[0, 0])

    return beta_at


def yearly_betas(posterior: Sequence[Samples], context: Context) -> Yearly:
    """Those of the weakest section of any span in each year, given that it has stood until now."""
    study, analysis = posterior[0].study, posterior[0].study.analysis
    views = (view for span in study.each_span() for view in span.views())
    found = np.array([_of_section(view, posterior, context) for view in views])
    beta, error, _ = np.take_along_axis(found, found[:, :1].argmin(axis=0)[None], 0)[0]
    years = np.arange(math.floor(analysis.now) + 1, math.floor(analysis.time[-1]) + 1.0)
    return Yearly(years, beta[0], error[0], beta[1], error[1], *found[:, 2].min(axis=0))
