"""Findings against brute force: whole girders are drawn from the prior, strand by strand, and kept
where they show what was found. Only the model equations, the section and the demand are shared."""

import numpy as np
import pytest
from scipy import special

from strandcal import calib, reliability
from strandcal.models.strand import MODELS
from strandcal.reliability.kinds.segmental_girder import Study
from strandcal.reliability.kinds.segmental_girder.study.demand import demand_quantiles
from strandcal.reliability.kinds.segmental_girder.study.findings import OBSERVED
from strandcal.reliability.kinds.segmental_girder.study.girder import girder_of
from strandcal.reliability.mechanics.unbonded import moment_capacity

MUTS, ULTIMATE = 260.7, 260.7e3 / 140
NEW = np.exp(MODELS["model1"].theta[0])


class Simulation:
    """`size` girders of a study without facts."""

    def __init__(self, data, size, rng):
        self.study, self.rng, self.size = Study.model_validate(data), rng, size
        study = self.study
        self.localised = rng.random(size) < study.strand.localised_probability
        self.factor = np.exp(study.field.bridge_log_sd * rng.standard_normal(size))
        self.rate, self.water, self.pitting = (
            quantity.at(rng.standard_normal(size))
            for quantity in (
                study.field.onset_per_year,
                study.exposure.wet_from_year,
                study.field.strength_loss_ratio,
            )
        )
        rivals = study.models.rivals("wet_dry_void")
        self.rival = rng.choice(
            len(rivals), size, p=np.array([*rivals.values()]) / sum(rivals.values())
        )
        self.posteriors = [calib.load(name) for name in rivals]
        self.draw, self.tendons = rng.random(size), {}

    def keep(self, kept):
        for name in ("localised", "factor", "rival", "draw", "rate", "water", "pitting"):
            setattr(self, name, getattr(self, name)[kept])
        self.tendons = {k: {n: x[kept] for n, x in t.items()} for k, t in self.tendons.items()}
        self.size = len(self.draw)

    def tendon(self, name, copy=0):
        """Drawn when first asked for, which saves drawing the girders that are not kept."""
        if (name, copy) not in self.tendons:
            rng, study = self.rng, self.study
            strands = next(t.strands for t in study.tendons if t.name == name)
            self.tendons[name, copy] = {
                "void": rng.random(self.size)
                < study.exposure.void_probability.mean * (name != "internal"),
                "onset": rng.exponential(size=self.size) / np.maximum(self.rate, 1e-12),
                "damaged": rng.random(self.size) < study.exposure.damage_probability.mean,
                "factor": np.exp(study.field.tendon_log_sd * rng.standard_normal(self.size)),
                "shared": rng.standard_normal((self.size, 1)),
                "own": rng.standard_normal((self.size, strands)),
                "loss": study.strand.prestress_loss_MPa.at(
                    rng.standard_normal((self.size, strands))
                ),
            }
        return self.tendons[name, copy]

    def law(self, entry, tendon, year):
        x = {
            "exposure_years": year,
            "rh_pct": np.where(tendon["damaged"], 70, 50),
            "temperature_C": 21,
            "grout_chloride_pct": 0.092,
        }
        air = np.minimum(MODELS["model2"].mean(MODELS["model2"].theta, x), NEW)
        mean = np.where(tendon["void"], air, NEW)
        sd = np.where(tendon["void"], MODELS["model2"].sigma, 0.0049)
        since_water = year - self.water if entry.is_wet else np.zeros(self.size)
        for years, has_void in ((since_water, tendon["void"]), (year - tendon["onset"], True)):
            wet_time = np.maximum(years, 0) * self.factor * tendon["factor"]
            x = {"exposure_years": wet_time, "chloride_pct": 0.018, "wet_fraction": 2 / 12}
            wet, wet_sd = MODELS["model3"].mean(MODELS["model3"].theta, x), MODELS["model3"].sigma
            for number, tree in enumerate(self.posteriors):
                model, follows = MODELS[tree.attrs["model"]], has_void & (self.rival == number)
                *theta, sigma = (
                    (values := tree["posterior"][name].values.ravel())[
                        (self.draw * len(values)).astype(int)
                    ]
                    for name in (*model.parameters, "sigma")
                )
                wet = np.where(follows, model.mean(theta, x), wet)
                wet_sd = np.where(follows, sigma, wet_sd)
            wet = np.where(years > 0, np.minimum(wet, NEW), np.inf)
            mean, sd = np.minimum(mean, wet), np.where(wet <= mean, wet_sd * (wet != 0), sd)
        return mean[:, None], sd[:, None]

    def ratios(self, entry, year, copy=0, own=None):
        tendon, rho = self.tendon(entry.name, copy), self.study.strand.correlation_in_tendon
        mean, sd = self.law(entry, tendon, year)
        own = tendon["own"] if own is None else own
        return mean + sd * (rho**0.5 * tendon["shared"] + (1 - rho) ** 0.5 * own)

    def look(self, name, key, year, detection=1.0, error_pct=5.0, hit=True):
        """What an inspection of each girder would report. NaN is a tendon with no steel left."""
        entry, tendon = next(t for t in self.study.tendons if t.name == name), self.tendon(name)
        if key == "void":
            return tendon["void"] & (self.rng.random(self.size) < detection)
        if key == "capacity_kN":
            return (
                MUTS * self.ratios(entry, year, own=self.rng.standard_normal((self.size, 1)))[:, 0]
            )
        ratios = self.ratios(entry, year)
        if key == "section_loss_pct":
            strength = np.maximum(ratios, 0).mean(axis=1) / 1.011
            true = 100 * (1 - strength ** np.where(self.localised, 1 / self.pitting, 1))
            return true * hit + error_pct * self.rng.standard_normal(self.size)
        pitted = (ratios * ULTIMATE <= 0.7 * ULTIMATE - tendon["loss"]).sum(axis=1)
        thinned = np.where(self.law(entry, tendon, year)[0][:, 0] <= 0, np.nan, 0)
        return np.where(hit, np.where(self.localised, pitted, thinned), 0)

    def keep_those_that_show(self, finding):
        name, year, kept = finding["tendon"], finding["year"], True
        options = {key: finding[key] for key in ("detection", "error_pct") if key in finding}
        hit = self.rng.random(self.size) < finding.get("coverage", 1)
        strands = self.tendon(name)["own"].shape[1]
        for key in (key for key in OBSERVED if key in finding):
            seen, found = self.look(name, key, year, hit=hit, **options), finding[key]
            # A window adds at most 4% to the variance of its measurement.
            window = {"capacity_kN": 2.5, "section_loss_pct": 1.5}.get(key, 0)
            if isinstance(found, dict):
                low, high = found.get("at_least", -np.inf), found.get("at_most", np.inf)
            elif key == "ruptured":
                low, high = (strands, strands) if found else (0, strands - 1)
            else:
                low, high = found / 7 if key == "broken_wires" else found - window, found + window
            kept &= (low <= seen) & (seen <= high)
        self.keep(kept)

    def strengths(self):
        return self.study.girder.concrete_strength_MPa.at(self.rng.standard_normal(self.size))

    def capacities(self, year, strengths):
        study = self.study
        each = [(entry, copy) for entry in study.tendons for copy in range(entry.count)]
        ratios = np.hstack([self.ratios(entry, year, copy) for entry, copy in each])
        losses = np.hstack([self.tendon(entry.name, copy)["loss"] for entry, copy in each])
        moments = np.empty(self.size)
        for localised in (False, True):
            own, girder = (
                self.localised == localised,
                girder_of(study)._replace(localised=localised),
            )
            moments[own] = moment_capacity(girder, strengths[own], ratios[own], losses[own])[0]
        return moments

    def failure_probabilities(self, year):
        """Of each girder, over the demand alone."""
        demand = demand_quantiles(self.study, self.study.girder.span_m.mean)
        return special.ndtr(-demand.score(self.capacities(year, self.strengths())))

    def beta(self, year):
        terms = self.failure_probabilities(year)
        beta = -special.ndtri(terms.mean())
        return beta, terms.std() / self.size**0.5 * (2 * np.pi) ** 0.5 * np.exp(beta**2 / 2)


FINDINGS = [
    [
        {"tendon": "A", "year": 8, "void": True, "broken_strands": 0},
        {"tendon": "A", "year": 12, "broken_strands": {"at_least": 2}},
        {"tendon": "B", "year": 10, "void": False, "detection": 0.7},
    ],
    [
        {"tendon": "A", "year": 6, "section_loss_pct": 22, "error_pct": 5},
        {"tendon": "B", "year": 12, "void": True, "capacity_kN": {"at_least": 150}},
    ],
    [
        {"tendon": "A", "year": 9, "void": True, "broken_strands": {"at_least": 1}},
        {"tendon": "A", "year": 11, "broken_strands": 7},
    ],
    [
        {"tendon": "A", "year": 7, "void": True, "capacity_kN": 215},
        {"tendon": "B", "year": 12, "broken_strands": 0},
    ],
    [
        {"tendon": "internal", "year": 12, "section_loss_pct": {"at_least": 15}},
        {"tendon": "A", "year": 11, "section_loss_pct": 3, "broken_strands": 0, "coverage": 0.6},
        {"tendon": "B", "year": 12, "ruptured": False},
    ],
    [
        {"tendon": "B", "year": 10, "broken_wires": 6},
        {"tendon": "A", "year": 12, "section_loss_pct": {"at_most": 10}},
    ],
    [{"tendon": "internal", "year": 9, "ruptured": True}],
]
WITH_ONSET = range(4, len(FINDINGS))


def randomise(field_box, seed):
    rng = np.random.default_rng(seed)
    a, others, dry = field_box["tendons"]
    field_box["tendons"] = [
        a | {"strands": 7},
        a | {"name": "B", "strands": 9, "depth_mm": rng.uniform(1600, 2300)},
        others | {"count": 2, "strands": 7},
        dry | {"count": 2, "strands": 12},
    ]
    field_box["girder"]["flange_width_mm"] = rng.uniform(2500, 5000)
    field_box["strand"]["correlation_in_tendon"] = rng.uniform(0.1, 0.6) * (seed != 2)
    field_box["strand"]["section_loss"] = {"localised": rng.uniform(0.3, 0.7)}
    field_box["field"] = {
        "bridge_log_sd": rng.uniform(0.3, 0.7),
        "tendon_log_sd": rng.uniform(0.2, 0.5),
    }
    field_box["models"] = {
        "wet_dry_void": {"published:AV": 1, "published:model4": rng.uniform(0.5, 2)}
    }
    field_box["exposure"]["void_probability"] = rng.uniform(0.4, 0.7)
    demand = {"distribution": "normal", "mean": rng.uniform(12_000, 14_000), "cov": 0.12}
    field_box["loads"] = {"demand_moment_kNm": demand}
    field_box["analysis"] |= {"years": [7, 12, 20], "draws": 512, "widen": False}
    field_box["analysis"]["rank_tendons"] = False
    if seed in WITH_ONSET:
        field_box["tendons"].append(
            {"name": "internal", "kind": "internal", "strands": 5, "depth_mm": 2200}
        )
        field_box["field"]["onset_per_year"] = {"distribution": "lognormal", "mean": 0.03, "cov": 1}
        field_box["exposure"]["wet_from_year"] = {"distribution": "uniform", "low": 0, "high": 10}
    return rng


def showing(findings, study, rng):
    simulation = Simulation(study, 200_000, rng)
    for finding in findings:
        simulation.keep_those_that_show(finding)
    simulation.keep(slice(20_000))
    return simulation


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_yearly_betas_with_findings(field_box, seed):
    """Each girder that is kept meets twenty histories of load, year by year."""
    rng, loads = randomise(field_box, seed), {"reference_years": 50, "annual_cov": 0.1}
    for name, cov in (("dead", 0.08), ("traffic", 0.18)):
        loads[f"{name}_factor"] = {"distribution": "normal", "mean": 1, "cov": cov}
    for tendon in field_box["tendons"]:
        tendon["anchorage_length_m"] = 42
    field_box["analysis"]["years"] = [12, 13, 14, 15, 16]
    field_box["loads"] = loads
    field_box["sections"] = [{"name": "span", "dead_kNm": 9000, "traffic_kNm": 4500}]
    simulation = showing(FINDINGS[seed], field_box, rng)
    result = reliability.assess(field_box | {"findings": FINDINGS[seed]})

    shape, strengths, scale = (20, simulation.size), simulation.strengths(), 0.1 * 6**0.5 / np.pi
    dead, traffic = rng.normal(9000, 720, shape), rng.normal(4500, 810, shape)
    stands, shares = np.ones(shape, bool), []
    for year in range(1, 17):
        factor = rng.gumbel(1 - scale * (np.log(50) + np.euler_gamma), scale, shape)
        stands &= simulation.capacities(year, strengths) > dead + traffic * factor
        shares.append(stands.mean(axis=0))
    shares = np.array(shares)
    for name, earlier in (("beta_annual", shares[11:-1]), ("beta_cumulative", shares[11:12])):
        failing = (earlier - shares[12:]) / earlier.mean(axis=1, keepdims=True)
        beta = -special.ndtri(failing.mean(axis=1))
        se = failing.std(axis=1) * (2 * np.pi / simulation.size) ** 0.5 * np.exp(beta**2 / 2)
        allowed = 3.5 * np.hypot(se, result[f"{name}_se"].values[1:])
        assert np.all(abs(result[name].values[1:] - beta) < allowed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(FINDINGS)))
def test_random_studies_with_several_findings(field_box, seed):
    rng = randomise(field_box, seed)
    simulation = showing(FINDINGS[seed], field_box, rng)
    result = reliability.assess(field_box | {"findings": FINDINGS[seed]})

    kept, worth = simulation.size, 1 / (1 / simulation.size + 1 / 1000)
    assert kept > 1000
    for year in (7, 12, 20):
        (beta, se), ours = simulation.beta(year), result.to_dataset().sel(time=year)
        error = np.linalg.norm([se, ours["beta_se"], ours["beta_se_posterior"]])
        assert ours["beta"].item() == pytest.approx(beta, abs=3.5 * error)
    unknowns = result["unknowns"].to_dataset().sel(stage="after")
    shares = {
        result["localised_probability"].item(): simulation.localised,
        unknowns["rival_probability"][1].item(): simulation.rival,
        0.5: simulation.factor < unknowns["bridge_factor"][1].item(),
        result["tendons_today"]["void_probability"][1].item(): simulation.tendon("B")["void"],
    }.items()
    if seed in WITH_ONSET:
        shares = [
            *shares,
            (0.5, simulation.rate < unknowns["onset_per_year"][1].item()),
            (0.5, simulation.water < unknowns["wet_from_year"][1].item()),
            (
                result["tendons_today"]["onset_probability"][1].item(),
                simulation.tendon("B")["onset"] < 12,
            ),
        ]
    for share, holds in shares:
        assert share == pytest.approx(holds.mean(), abs=3.5 * 0.5 / worth**0.5)
    for entry, name in enumerate(["A", "B"]):
        strands = field_box["tendons"][entry]["strands"]
        broken = np.nan_to_num(simulation.look(name, "broken_strands", 12), nan=strands)
        expected = result["tendons_today"]["broken_strands"][entry].item()
        assert expected == pytest.approx(broken.mean(), abs=3.5 * broken.std() / worth**0.5 + 1e-6)
