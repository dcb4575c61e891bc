import csv

import numpy as np
import pytest

from densimeter.analysis.datasets import DataSet
from densimeter.analysis.sources import read_data


@pytest.fixture(scope="session")
def published(data):
    """The data sets of one published table."""

    def read(name, quantities=("rho_kg_m3",)):
        sets, warnings = read_data(data / "published" / f"{name}.csv", quantities)
        assert warnings == []
        return sets

    return read


@pytest.fixture(scope="session")
def printed(data):
    """The rows of one published table, as text."""

    def read(name):
        with (data / "published" / f"{name}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture(scope="session")
def reference_liquid():
    """A CoolProp liquid on a grid, with a real rig's scatter: what no Tait equation fits exactly."""
    from CoolProp.CoolProp import PropsSI

    def measure(fluid, temperatures, pressures, seed=0):
        T, p = np.array(
            [(T, p) for T in temperatures for p in pressures if PropsSI("P", "T", T, "Q", 0, fluid) < p * 1e6]
        ).T
        rho = PropsSI("D", "T", T, "P", p * 1e6, fluid) + np.random.default_rng(seed).normal(0, 0.005, len(T))
        return DataSet(fluid, {"T_K": T, "p_MPa": p, "rho_kg_m3": rho})

    return measure
