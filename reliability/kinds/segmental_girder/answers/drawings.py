"""What the report draws besides β: the section, and each model's mean capacity."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..corrosion.roles import Posteriors, roles_in_use
from ..corrosion.unknowns import ATMOSPHERIC, FACTOR, ROLES, lab_columns
from ..study import Bridge
from ..study.girder import median
from ..updating.posterior import Samples, equally_weighted

_MOST_TIMES = 200


def geometry(study: Bridge) -> xr.Dataset:
    """The section and its tendons, at median dimensions, for drawing."""
    tendons = study.present
    keys = ("span_m", "depth_mm", "flange_width_mm", "flange_thickness_mm", "web_width_mm")
    return xr.Dataset(
        {key: median(getattr(study.girder, key)) for key in keys}
        | {
            "tendon_depth_mm": ("tendon", [median(tendon.depth_mm) for tendon in tendons]),
            "count": ("tendon", [tendon.count for tendon in tendons]),
            "strands": ("tendon", [tendon.strands for tendon in tendons]),
            "external": ("tendon", [int(tendon.kind == "external") for tendon in tendons]),
            "wet": ("tendon", [int(tendon.is_wet) for tendon in tendons]),
        },
        coords={"tendon": list(study.names())},
    )


def strand_capacity(posterior: Sequence[Samples], posteriors: Posteriors) -> xr.Dataset:
    """Each model's mean capacity over MUTS against years of the study's exposure.

    `ratio` is at the lab's rate. `bridge_ratio` is at this bridge's, after any findings.
    """
    unknowns = posterior[0].prior.unknowns
    study, time = unknowns.study, unknowns.study.analysis.time
    years = np.linspace(0, time[-1], _MOST_TIMES + 1)[1:] if time[-1] else np.ones(1)
    level = study.analysis.credible_level
    roles, bands, tested = sorted(roles_in_use(study))[1:], [], []
    draws = [np.arange(0, len(unknowns), len(unknowns) // 2001 + 1)[:, None]]
    if study.learns:
        index = np.concatenate([part.index for part in posterior])
        draws.append(index[equally_weighted(posterior, 500), None])
    for role in roles:
        x = lab_columns(study, years, damaged=True)
        for in_field, own in enumerate(draws):
            factor = unknowns.field[FACTOR, own] if in_field and role != ATMOSPHERIC else 1.0
            mean = unknowns.in_role(role, own, x | {"exposure_years": factor * years}).location
            bands.append(
                np.quantile(np.maximum(mean, 0), [0.5, (1 - level) / 2, (1 + level) / 2], 0)
            )
        ranges = json.loads(str(next(iter(posteriors[role])).attrs["tested_ranges"]))
        longest = ranges.get("exposure_years", [np.nan])[-1]
        if "wet_years" in ranges and x["wet_fraction"] > 0:
            longest = min(longest, ranges["wet_years"][1] / x["wet_fraction"])
        tested.append(longest)
    bands = np.reshape(bands, (len(roles), 3 * len(draws), len(years)))
    starts = ("ratio", "bridge_ratio")[: len(draws)]
    names = [start + end for start in starts for end in ("", "_lower", "_upper")]
    return xr.Dataset(
        {name: (("role", "exposure_years"), bands[:, i]) for i, name in enumerate(names)}
        | {
            "tested_years": (
                "role",
                np.array(tested, float),
                {"long_name": "the longest test, as years of this exposure"},
            )
        },
        coords={"role": np.array([ROLES[role] for role in roles], str), "exposure_years": years},
    )
