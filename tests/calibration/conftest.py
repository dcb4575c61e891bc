from functools import cache

import numpy as np
import pytest

from densimeter.calibration import ReferenceRun, calibrate


@pytest.fixture(scope="session")
def periods(data):
    """A fresh copy of the columns of a file in data/periods."""
    return lambda name: np.loadtxt(data / "periods" / f"{name}.csv", delimiter=",", skiprows=1).T


@pytest.fixture(scope="session")
def run(periods):
    return lambda fluid, file=None: ReferenceRun(
        fluid, *periods(file or fluid), source=f"{file or fluid}.csv"
    )


@pytest.fixture(scope="session")
def fitted(run):
    @cache
    def fit(method="comunas", fluids="vacuum water decane"):
        return calibrate([run(fluid) for fluid in fluids.split()], method)

    return fit
