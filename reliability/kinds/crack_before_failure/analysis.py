"""All that is found for one section, draw by draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....common.errors import InputError
from ....models import robustness as equations
from ...solvers.variables import Values
from . import limit_states, loads, section, simulation
from .inputs import Inputs
from .section import Beam
from .study import Study

CONDITIONS = ("intact", "damaged")
CRITERIA = ("DC1", "DC2", "DC3")
Arrays = dict[str, np.ndarray]


def _stack(parts: Any) -> np.ndarray:
    """Arrays of estimate × draw, along a new first axis."""
    return np.stack(np.broadcast_arrays(*(np.atleast_2d(part) for part in parts)))


def _over(top: Any, bottom: Any) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


@dataclass(frozen=True)
class Location:
    """The sagging or the hogging section, with its inputs."""

    name: str
    variables: Inputs
    """Sizes and strengths."""
    moments: Inputs
    characteristic: Values
    design: Values

    @classmethod
    def of(cls, study: Study, name: str, inputs: Inputs) -> "Location":
        """Gather one section's inputs from the tables of the study."""
        own, code = inputs.table(name), ("frequent_kNm", "frequent_factor")
        design = (inputs.table("design") | own.only(code)).drawn
        keys = [key for key in own.quantities if key not in code]
        variables = (
            inputs.table("girder")
            | inputs.table("strand", "strand_")
            | inputs.table("bars", "bar_")
            | own.only(key for key in keys if not key.endswith("_kNm"))
        ).including("strands", study.sections[name].strands)
        moments = own.only(key for key in keys if key.endswith("_kNm"))
        location = cls(
            name,
            variables,
            loads.with_yearly_traffic(moments, design["traffic_days_per_year"]),
            section.characteristic_values(variables, inputs.table("characteristic").drawn),
            design,
        )
        if np.any(location.beam(location.characteristic).decompression() <= 0):
            raise InputError(
                f"{name}.tendon_depth_mm: a tendon there does not compress the face that {name} "
                "cracks. Measure it from the top fibre."
            )
        return location

    def beam(self, values: Values, share: Any = 1.0) -> Beam:
        """The section with these values, and this share of its tendon."""
        return Beam(values, self.name == "hogging", values.get("share", share))

    def k_red(self, frequent: Any) -> np.ndarray:
        """Eq. 4 at the means. A stronger concrete cracks later, so f_ctm is the safer choice."""
        return self.beam(self.variables.drawn).remaining_share(frequent)

    def reduced(self, share: Any) -> Inputs:
        """The variables with a share of the tendon that may differ between draws."""
        return self.variables.including("share", np.clip(share, 0, 1))


def _nominal_moments(location: Location, shares: np.ndarray) -> Arrays:
    """The moments at nominal values, and the residual safety factor, for each condition."""
    values, design, acting = location.characteristic, location.design, location.moments.drawn
    beam = location.beam(values, shares)
    residual = section.residual_values(values, location.variables.drawn)
    capacity = location.beam(residual, shares).ultimate()
    return {
        "tendon_share": shares,
        "decompression_moment": beam.decompression(),
        "cracking_moment": beam.cracking(),
        "crack_width_moment_dc2": beam.at_crack_width(design["crack_width_dc2_mm"]),
        "crack_width_moment_dc3": beam.at_crack_width(design["crack_width_dc3_mm"]),
        "ultimate_moment": beam.ultimate(),
        "design_moment": location.beam(section.design_values(values, design), shares).ultimate(),
        "residual_moment": capacity,
        "gamma_q": equations.residual_safety_factor(
            capacity,
            acting["self_weight_kNm"],
            acting["secondary_kNm"],
            acting["thermal_kNm"],
            loads.yearly_traffic(location.moments)[0],
            design["residual_permanent_factor"],
        ),
        "steel_ratio": equations.steel_ratio(
            beam.tendon_area,
            values["strand_tensile_strength_MPa"],
            values["bar_area_mm2"],
            values["bar_yield_strength_MPa"],
        ),
    }


def _simulated(location: Location, moment: Any, shares: Any, u: np.ndarray) -> list[np.ndarray]:
    """The mean and SD of a method of `Beam`, at each share."""
    found = [
        simulation.simulate(
            lambda values: moment(location.beam(values)), location.reduced(share), u
        )
        for share in shares
    ]
    return [_stack(parts) for parts in zip(*found, strict=True)]


def _statistics(location: Location, found: Arrays, u: np.ndarray) -> Arrays:
    """Bias and COV of the capacities (Eq. 20), and the indices of Eqs. 2, 18 and 21."""
    new = {}
    for name, moment in (("ultimate", Beam.ultimate), ("cracking", Beam.cracking)):
        mean, sd = _simulated(location, moment, found["tendon_share"], u)
        new |= {f"{name}_mean": mean, f"{name}_sd": sd, f"{name}_cov": _over(sd, mean)}
        new[f"{name}_bias"] = _over(mean, found[f"{name}_moment"])
    resistance = new["ultimate_mean"], new["ultimate_sd"]
    load = found["load_mean"][:, None], found["load_sd"][:, None]
    intact, damaged = beta = np.fmin.reduce(equations.margin_index(resistance, load))
    ratio = _over(found["ultimate_moment"], found["cracking_moment"])
    scatter = (
        new[f"{name}_{kind}"] for name in ("ultimate", "cracking") for kind in ("bias", "cov")
    )
    return new | {
        "moment_ratio": ratio,
        "beta_normal": beta,
        "redundancy": equations.redundancy_index(intact, damaged, found["k_red"]),
        "beta_no_warning_normal": equations.no_warning_index(ratio, *scatter),
    }


def _design_points(location: Location, found: Arrays, ratios: np.ndarray, u: np.ndarray) -> Arrays:
    """β against the load ratio, with the loads scaled until a criterion is just met (Eq. 19)."""
    design, ratios = location.design, ratios.reshape(-1, 1, 1)
    scatter = [design[key] for key in ("self_weight_bias", "self_weight_cov", "variable_load_cov")]

    def load(moment: np.ndarray, permanent_factor: Any, variable_factor: Any) -> tuple[Any, Any]:
        parts = equations.split_design_moment(moment, ratios, permanent_factor, variable_factor)
        return equations.design_point_load(*parts, *scatter)

    names = ("decompression_moment", "crack_width_moment_dc2", "crack_width_moment_dc3")
    allowed = _stack(found[name][0] for name in names)
    k_red = location.k_red(allowed)
    service = load(allowed[:, None], 1.0, design["frequent_factor"] / design["rare_factor"])
    ultimate = load(
        found["design_moment"][0], design["permanent_factor"], design["variable_factor"]
    )
    residual = load(
        found["residual_moment"][1],
        design["residual_permanent_factor"],
        design["residual_traffic_factor"],
    )
    intact, damaged = zip(found["ultimate_mean"], found["ultimate_sd"], strict=True)
    mean, sd = _simulated(location, Beam.ultimate, np.nan_to_num(k_red, nan=1.0), u)
    before = equations.margin_index(intact, service)
    after = equations.margin_index((mean[:, None], sd[:, None]), service)
    # An uncorroded section is the intact one, to the last digit.
    after = np.where(k_red[:, None] >= 1, before, after)
    return {
        "criterion_moment": allowed,
        "criterion_k_red": k_red,
        "criterion_beta": _stack([before, after]),
        "criterion_redundancy": equations.redundancy_index(before, after, k_red[:, None]),
        "criterion_utilisation": _over(service[0], ultimate[0]),
        "ultimate_check_beta": equations.margin_index(intact, ultimate),
        "residual_check_beta": equations.margin_index(damaged, residual),
    }


def analyse(location: Location, study: Study, seed: int) -> Arrays:
    """The paper's whole procedure for one section."""
    k_red = location.k_red(location.design["frequent_kNm"])
    load_mean, load_sd = loads.combined(location.moments, loads.PERMANENT)
    variable_mean, variable_sd = loads.combined(location.moments, ())
    found = _nominal_moments(location, _stack([1.0, np.clip(k_red, 0, 1)])) | {
        "k_red": k_red,
        "frequent_moment": location.design["frequent_kNm"],
        "gamma_q_required": location.design["residual_traffic_factor"],
        "traffic_extreme": loads.traffic_extremes(location.moments),
        "load_mean": load_mean,
        "load_sd": load_sd,
        "load_cov": _over(load_sd, load_mean),
        "variable_load_mean": variable_mean,
        "variable_load_cov": _over(variable_sd, variable_mean),
    }
    u = simulation.scores(len(location.variables.random), study.analysis.samples, seed)
    found |= _statistics(location, found, u)
    return found | _design_points(location, found, np.array(study.analysis.load_ratios), u)


def solve_limit_states(
    location: Location, shares: np.ndarray, study: Study, seed: int
) -> dict[str, list[limit_states.Solved]]:
    """Failure within a year, and failure before cracking, for each condition."""
    own = (*location.variables.quantities, "share")

    def under(names: tuple[str, ...]) -> limit_states.Margin:
        return lambda x: location.beam(x).capacity() - sum(x[name] for name in names)

    def warning(x: Values) -> np.ndarray:
        return location.beam(x).capacity() - location.beam(x).cracking()

    def each_condition(cases: list[Any]) -> list[limit_states.Solved]:
        intact, damaged = (location.reduced(share) | location.moments for share in shares)
        first = limit_states.solve(cases, intact, study.analysis, seed)
        same = np.all(shares == 1)
        return [first, first if same else limit_states.solve(cases, damaged, study.analysis, seed)]

    return {
        "beta": each_condition([(under(names), (*own, *names)) for names in loads.COMBINATIONS]),
        "beta_no_warning": each_condition([(warning, own)]),
    }


def moment_curvature(location: Location, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Curvature and moment, as condition × point, at characteristic values and median draws."""
    values = {name: np.median(value) for name, value in location.characteristic.items()}
    return location.beam(values, np.median(shares, (1, 2))).moment_curvature()
