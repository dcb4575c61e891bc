"""Constants taken from the literature."""

import math
from dataclasses import dataclass
from importlib.resources import files


@dataclass(frozen=True)
class TaitCoefficients:
    """Tammann-Tait equation with ρ₀ (kg/m³) and B (MPa) quadratic in T (K)."""

    A: tuple[float, float, float]
    B: tuple[float, float, float]
    C: float

    def density_kg_m3(self, T_K: float, p_MPa: float) -> float:
        rho0 = self.A[0] + T_K * (self.A[1] + T_K * self.A[2])
        B = self.B[0] + T_K * (self.B[1] + T_K * self.B[2])
        return rho0 / (1 - self.C * math.log((B + p_MPa) / (B + 0.1)))


# Comuñas et al. 2010, doi:10.1021/je100237h, Table 3.
ADIPATE_TAIT = {
    "dimethyl adipate": TaitCoefficients(
        (1326.620, -0.8342, -0.23883e-3), (527.077, -1.72910, 1.50360e-3), 0.08991
    ),
    "diethyl adipate": TaitCoefficients(
        (1268.554, -0.8531, -0.13911e-3), (551.817, -2.02917, 2.03826e-3), 0.08884
    ),
    "diisobutyl adipate": TaitCoefficients(
        (1227.159, -0.99239, 0.18087e-3), (483.993, -1.74112, 1.73065e-3), 0.08850
    ),
}


def diethyl_adipate_densities() -> dict[tuple[float, float], float]:
    """kg/m³ by (K, MPa): Comuñas et al. 2008, doi:10.1021/je700737c, Table 1."""
    lines = files(__package__).joinpath("data/density_diethyl_adipate.csv").read_text("ascii").split()
    rows = [[float(cell) for cell in line.split(",")] for line in lines[1:]]
    return {(T_K, p_MPa): rho for T_K, p_MPa, rho in rows}
