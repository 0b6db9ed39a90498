"""The published experimental design, and the seeded generator of the synthetic tables."""

import itertools
import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..models import strand
from .reading.limits import MAX_ROWS

_AS_RECEIVED = 10
# Gardoni et al. (2009), Table 1: five specimens in each cell but these. The printed table
# repeats the last row of each grout class; without the repeats it holds the stated 384.
_REPLICATES = 5
_SHORT_CELLS = {("A", 12, 1.8): 3, ("A", 21, 1.8): 4}  # of OV and of PV
_UNTESTED = (0.18, "BV")

# Assumed: the design behind Model 2 is not given by Pillai et al. (2014). The grout chlorides
# are those of their parametric study, and 0.75 years is the model's reference time.
_ATMOSPHERIC_LEVELS = {
    "exposure_years": (0.75, 1.5),
    "rh_pct": (45.0, 70.0, 95.0),
    "temperature_C": (10.0, 25.0, 40.0),
    "grout_chloride_pct": (0.014, 0.092, 0.782),
}


def _model(name: str) -> strand.StrandModel:
    if name not in strand.MODELS:
        raise InputError(f"No model is called {name!r}. Choose from {', '.join(strand.MODELS)}.")
    return strand.MODELS[name]


def published_design(model: str | None = None) -> pd.DataFrame:
    """The specimens of Gardoni et al. (2009), Table 1, with no capacities: the paper gives none.

    Args:
        model: Keep only those that this bundled model describes, with the ten as-received
            strands. By default, all 384.
    """
    if model == "model2":
        raise InputError("model2 has no published design. synthetic_table uses an assumed one.")
    rows = [(0.0, strand.AS_RECEIVED_CHLORIDE_PCT, "")] * _AS_RECEIVED
    for void, grout, months, chloride in itertools.product(
        ("NV", "BV", "IV", "OV", "PV"), "AC", (12, 21), (0.006, 0.018, 0.18, 1.8)
    ):
        if (chloride, void) == _UNTESTED or (model and void not in _model(model).void_types):
            continue
        short = _SHORT_CELLS if void in ("OV", "PV") else {}
        rows += [(months / 12, chloride, void)] * short.get((grout, months, chloride), _REPLICATES)
    design = pd.DataFrame(rows, columns=["exposure_years", "chloride_pct", "void_type"])
    return design.assign(wet_fraction=strand.LAB_WET_FRACTION, muts_kN=strand.MUTS_KN)


def _atmospheric_design() -> pd.DataFrame:
    cells = itertools.product(*_ATMOSPHERIC_LEVELS.values())
    rows = [cell for cell in cells for _ in range(_REPLICATES)]
    design = pd.DataFrame(rows, columns=list(_ATMOSPHERIC_LEVELS))
    return design.assign(wet_fraction=strand.LAB_WET_FRACTION, muts_kN=strand.MUTS_KN)


def _resized(design: pd.DataFrame, size: int) -> pd.DataFrame:
    """`size` rows in the design's proportions; no cell gets a second before all have one."""
    cells = design.value_counts(sort=False)
    counts = cells.to_numpy()
    cell = np.repeat(np.arange(len(counts)), counts * -(-size // len(design)))
    turn = np.arange(len(cell)) - np.searchsorted(cell, cell)
    # Ties go by the golden-ratio sequence, which spreads any few cells over all the factors.
    order = np.lexsort((cell * 0.6180339887 % 1, turn / counts[cell]))
    return cells.index.to_frame(index=False).iloc[np.sort(cell[order[:size]])]


def synthetic_table(
    model: str,
    *,
    size: int | None = None,
    seed: int = 0,
    theta: Sequence[float] | None = None,
    sigma: float | None = None,
) -> pd.DataFrame:
    """A synthetic lab table drawn from a model, with capacities rounded to 0.01 kN.

    A draw at or below zero is a strand that broke during exposure: capacity 0, censoring "upper".

    Args:
        model: A bundled model's name. Its design is the published one, or for Model 2 assumed.
        size: The number of rows, in the design's proportions. By default, the design's own.
        seed: Of the random numbers. The bundled tables are those of seed 0.
        theta: The true θ1, θ2, …; by default, the published ones.
        sigma: The true σ; by default, the published one.
    """
    spec = _model(model)
    theta = spec.theta if theta is None else theta
    sigma = spec.sigma if sigma is None else sigma
    if np.shape(theta) != (len(spec.theta),) or not np.isfinite(theta).all():
        raise InputError(f"theta: {model} takes {len(spec.theta)} finite numbers.")
    if not 0 <= sigma < np.inf:
        raise InputError(f"sigma: {sigma} is not a standard deviation. Give 0 or more.")
    if size is not None and not (isinstance(size, int | np.integer) and 1 <= size <= MAX_ROWS):
        raise InputError(f"size: give a whole number from 1 to {MAX_ROWS:,}, not {size}.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: give a whole number from 0 up, not {seed}.")

    design = _atmospheric_design() if model == "model2" else published_design(model)
    table = (design if size is None else _resized(design, size)).reset_index(drop=True)
    rng = np.random.default_rng([seed, zlib.crc32(model.encode())])
    ratio = spec.mean(theta, {name: table[name].to_numpy() for name in spec.columns})
    ratio = ratio + sigma * rng.standard_normal(len(table))
    if spec.log_scale:
        ratio = np.exp(ratio)
    table.insert(0, "specimen", [f"SYN-{model}-{seed}-{i + 1:03d}" for i in range(len(table))])
    return table.assign(
        capacity_kN=np.round(np.maximum(ratio, 0) * strand.MUTS_KN, 2),
        censoring=np.where(ratio > 0, "", "upper"),
        synthetic=True,
    )
