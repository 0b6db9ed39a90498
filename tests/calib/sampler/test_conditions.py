import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from strandcal import calib


def test_a_condition_on_a_parameter_combines_with_one_on_columns_alone():
    def mean(theta, x):
        chosen = ((x["t"] > theta[0] - 9) & (x["kind"] != "a")) | (x["t"] > 3)
        return theta[0] + theta[1] * x["t"] * chosen

    rng = np.random.default_rng(1)
    x = {"t": rng.uniform(0, 4, 80), "kind": rng.choice(["a", "b"], 80)}
    y = mean([1, 2], x) + rng.normal(0, 0.05, 80)
    priors = {"theta1": "normal(1, 0.5)", "theta2": "normal(2, 0.5)"}
    model = calib.nonlinear_model("own", response="y", mean=mean, priors=priors)
    draws = calib.fit(pd.DataFrame(x | {"y": y}), model, seed=1)["posterior"]
    best = least_squares(lambda theta: mean(theta, x) - y, [1, 2]).x
    for name, value in zip(priors, best, strict=True):
        assert abs(draws[name].mean() - value) < 0.15 * draws[name].std()  # 5 SE at 1,100 draws
