import warnings

import numpy as np
import pytest

from strandcal import calib, datasets
from strandcal.calib.sampler.imports import importing

with importing():
    import arviz


@pytest.mark.slow
def test_arviz_summarises_scores_and_plots_a_fit(model4):
    import matplotlib
    from matplotlib import pyplot

    data = calib.to_arviz(model4)
    assert arviz.summary(data, var_names=["theta5", "sigma"]).shape[0] == 2
    loo = arviz.loo(data)
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    assert elpd == pytest.approx(calib.check(model4).elpd, abs=0.05)
    observed = data["observed_data"]["capacity_kN"].values
    simulated = data["posterior_predictive"]["capacity_kN"].values
    assert (simulated < observed).mean() == pytest.approx(0.5, abs=0.03)
    assert data["prior"]["theta5"].mean() == pytest.approx(1.8, abs=4 * 1.2 / 1000**0.5)
    assert data["prior_predictive"]["capacity_kN"].std() > 2 * simulated.std()
    matplotlib.use("agg")
    with warnings.catch_warnings(action="ignore"):  # ArviZ's own, about matplotlib
        if hasattr(arviz, "plot_ppc_dist"):
            arviz.plot_ppc_dist(data, num_samples=3)
            arviz.plot_ppc_dist(data, group="prior_predictive", num_samples=3)
        else:
            arviz.plot_ppc(data, num_pp_samples=3)
            arviz.plot_ppc(data, group="prior", num_pp_samples=3)
    assert len(pyplot.get_fignums()) >= 2
    pyplot.close("all")


def test_a_flat_prior_has_no_draws_but_a_published_one_has(av):
    assert not hasattr(calib.to_arviz(av), "prior")
    updated = calib.to_arviz(calib.update("published:AV", datasets.synthetic_table("AV", size=5)))
    published = calib.summary("published:AV").parameters.loc["theta3"]
    np.testing.assert_allclose(updated["prior"]["theta3"].std(), published["sd"], rtol=0.1)
    assert hasattr(calib.to_arviz("published:model4"), "posterior")


def test_results_are_tables_in_a_notebook_and_text_stays_text(av, av_table):
    table = av_table.assign(specimen="<b>" + av_table["specimen"])
    named = calib.fit(table, "AV")
    for result in (calib.summary(named), calib.check(named), calib.compare({"<b>": av, "b": av})):
        markup = result._repr_html_()
        assert "<table>" in markup
        assert "<b>" not in markup
    assert "&lt;b&gt;" in markup
