"""Shared fits."""

import numpy as np
import pytest

from strandcal import calib, datasets


@pytest.fixture(scope="session")
def av_table():
    return datasets.synthetic_table("AV")


@pytest.fixture(scope="session")
def av(av_table):
    return calib.fit(av_table, "AV")


@pytest.fixture(scope="session")
def model4():
    return calib.fit(datasets.example_path("synthetic-model4"), "model4")


@pytest.fixture(scope="session")
def regressors():
    """G of Gardoni et al. (2009), Eq. 5, written out apart from the package's."""

    def build(table):
        chloride = np.log(table["chloride_pct"].to_numpy()) / np.log(2.12)
        time = 12 * table["exposure_years"].to_numpy() / 0.93
        return np.column_stack([np.ones(len(table)), chloride, time, chloride * time])

    return build
