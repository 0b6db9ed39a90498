"""Groups, growing scatter and a user's own model, in a girder."""

import numpy as np
import pytest

from strandcal import calib, datasets, reliability
from strandcal.reliability.kinds.segmental_girder.condition import roles
from strandcal.reliability.kinds.segmental_girder.condition.laws import WET_VOID
from strandcal.reliability.studies.context import Context
from strandcal.reliability.studies.job import read_job


def law_of(study, years, posteriors=()):
    """The location and scale of a wet, voided strand in kN, as draws × years, and its exposure."""
    job = read_job(study, posteriors)
    case = job.cases[0][1]
    cast = roles.cast_for(case, Context(0, print, job.sources, job.overrides))
    schedule = roles.schedule_for(case, cast)
    x = schedule.columns(np.array(years, float), damaged=True)
    law = schedule.law(WET_VOID, np.arange(schedule.draws)[:, None], x)
    location, scale = np.broadcast_arrays(260.7 * law.location, 260.7 * law.scale)
    return location, scale, {name: x[name] for name in ("chloride_pct", "wet_fraction")}


@pytest.fixture(scope="module")
def labs():
    table = datasets.synthetic_table("model4", size=120)
    return table.assign(lab=np.resize([*"ABCD"], 120))


def test_a_bridge_is_a_new_group(box, labs):
    grouped = calib.fit(labs, "model4", group="lab", priors={"group_log_sd": 0.5})
    location, _, exposure = law_of(box, [4], [grouped])
    low, high = (
        calib.predict(grouped, years=[4], **exposure)[f"credible_{end}"].item()
        for end in ("low", "high")
    )
    for edge, share in ((low, 0.05), (high, 0.95)):
        assert (location < edge).mean() == pytest.approx(share, abs=4 * (0.05 / 1000) ** 0.5)
    box["analysis"] |= {"years": [10], "draws": 100}
    wide, narrow = (reliability.assess(box, [fit]) for fit in (grouped, calib.fit(labs, "model4")))
    assert wide["beta_draws"].std() > 2 * narrow["beta_draws"].std()
    assert "counts as a new lab" in str(wide.attrs)
