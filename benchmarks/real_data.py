"""How often 90% intervals hold on real data that a fit has not seen.

    python benchmarks/real_data.py FOLDER [steel] [bars] [campaigns]

FOLDER holds corroded-rebar.csv and steel-exposure-16-years.csv, which are not ours to distribute.
Every model has its default priors. `campaigns` makes 26 fits of each model, in a few minutes.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from strandcal import calib

DRAWS = 800


def steel(folder):
    """The loss at 16 years, from a power law fitted to the first four."""
    table = pd.read_csv(folder / "steel-exposure-16-years.csv")
    table["years"] = table["exposure_months"] / 12
    early, late = table[table["years"] <= 4], table[table["years"] == 16]
    law = calib.formula_model("log(thickness_loss_mm) ~ a + b * log(years)")
    groups = {"group": "site", "varying": ["a", "b"]}

    def show(label, found):
        low, high = (np.concatenate([f[f"predictive_{e}"] for f in found]) for e in ("low", "high"))
        loss = late["thickness_loss_mm"][np.concatenate([f["row"] for f in found])].to_numpy()
        print(
            f"  {label:38}{np.sum((low <= loss) & (loss <= high)):3} of {len(loss)} inside, "
            f"{np.sum(loss > high):2} above; median high / low {np.median(high / low):.1f}"
        )

    print("Steel at 16 years, from its first four")
    sites = dict(list(late.groupby("site")))
    apart = {site: calib.fit(early[early["site"] == site], law) for site in sites}
    show("each site alone", [calib.predict(apart[s], table=rows) for s, rows in sites.items()])
    for label, terms in {
        "one law for all": {},
        "one law, --scatter years": {"scatter": "years"},
        "--group site": groups,
        "--group site --scatter years": groups | {"scatter": "years"},
    }.items():
        posterior = calib.fit(early, law, **terms)
        show(label, [calib.predict(posterior, table=late)])
        if terms == groups:
            show("  as if each were a new site", [calib.predict(posterior, table=late[["years"]])])


def bars(folder):
    """One campaign, with and without growing scatter."""
    table = pd.read_csv(folder / "corroded-rebar.csv")
    table = table[table["study"] == "Matthews et al. (2023)"]
    line = calib.formula_model("yield_force_kN ~ a + b * mass_loss_pct")
    force, loss = table["yield_force_kN"], table["mass_loss_pct"]
    print(f"The {len(table)} bars of Matthews et al. (2023)")
    for scatter in (None, "mass_loss_pct"):
        posterior = calib.fit(table, line, scatter=scatter)
        at, check = calib.summary(posterior).central, calib.check(posterior)
        sigma = np.hypot(at["sigma"], at.get("scatter", 0) * loss)
        likelihood = stats.norm.logpdf(force, at["a"] + at["b"] * loss, sigma).sum()
        held = ", ".join(
            f"{r.observed:.0%} in the {r.level:.0%}" for r in check.coverage.itertuples()
        )
        print(
            f"  scatter {scatter}: log likelihood {likelihood:.1f}, elpd {check.elpd:.1f}; {held}"
        )
        print("\n".join(f"    {finding.level}: {finding.text}" for finding in check.findings))


def campaigns(folder):
    """Each campaign in turn, from the others. Stress on the nominal area serves all sizes."""
    table = pd.read_csv(folder / "corroded-rebar.csv")
    area = np.pi / 4 * table["nominal_diameter_mm"] ** 2
    table = table[["study", "mass_loss_pct"]].assign(MPa=1000 * table["yield_force_kN"] / area)
    line = calib.formula_model("MPa ~ a + b * mass_loss_pct")
    groups = {"group": "study", "varying": ["a", "b"]}
    print(f"{table['study'].nunique()} campaigns, each left out in turn; {DRAWS} draws a fit")
    for label, terms in {
        "one line": {},
        "--group --scatter": groups | {"scatter": "mass_loss_pct"},
        "--scatter": {"scatter": "mass_loss_pct"},
    }.items():
        inside, r_hat = [], 1.0
        for study, left in table.groupby("study"):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* cannot be trusted")  # R̂ is shown instead
                posterior = calib.fit(table[table["study"] != study], line, draws=DRAWS, **terms)
                found = calib.predict(posterior, table=left)
            r_hat = max(r_hat, calib.summary(posterior).diagnostics.get("r_hat", 1.0))
            ends = (found[f"predictive_{end}"].values for end in ("low", "high"))
            inside.append(left["MPa"].between(*ends).to_numpy())
        shares = np.array([held.mean() for held in inside])
        print(
            f"  {label:18} {np.concatenate(inside).mean():.1%} of the bars inside; by campaign "
            f"{shares.mean():.1%} ± {stats.sem(shares):.1%}, {np.sum(shares < 0.5)} below half; "
            f"R̂ at most {r_hat:.3f}",
            flush=True,
        )


def main():
    parts = {part.__name__: part for part in (steel, bars, campaigns)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in arguments.parts or parts:
        parts[name](arguments.folder)


if __name__ == "__main__":
    main()
