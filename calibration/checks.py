"""A calibration against a fluid that it has not seen: a check fluid, or a later vacuum or water run."""

from dataclasses import dataclass

import numpy as np

from densimeter.calibration.arrays import Floats
from densimeter.calibration.budget import propagate
from densimeter.calibration.methods import PHYSICAL, equations_for
from densimeter.calibration.model import Calibration
from densimeter.calibration.references import ASSUMED_PERCENT
from densimeter.calibration.runs import ReferenceRun
from densimeter.calibration.settings import COVERAGE_FACTOR
from densimeter.core.errors import InputError
from densimeter.core.fluid_names import VACUUM

# With k = 2 one point in twenty lies outside U by chance.
_TOLERATED_SHARE = 0.25


@dataclass(frozen=True)
class Comparison:
    """Measured less expected. The percentages are eqs 14 to 16 of Comuñas 2008; vacuum has none."""

    fluid: str
    source: str
    n: int
    not_compared: int
    AAD_percent: float | None
    MD_percent: float | None
    bias_percent: float | None
    mean_kg_m3: float
    worst_kg_m3: float
    worst_T_K: float
    worst_p_MPa: float
    mean_period_us: float
    outside_U: int
    recalibrate: bool

    def __str__(self) -> str:
        figures = (
            f"period {self.mean_period_us:+.4f} µs"
            if self.AAD_percent is None
            else f"AAD {self.AAD_percent:.4f} %, MD {self.MD_percent:.4f} %, bias {self.bias_percent:+.4f} %"
        )
        skipped = f" ({self.not_compared} more out of range)" if self.not_compared else ""
        return (
            f"{self.fluid} ({self.source}), {self.n} points{skipped}: {figures}, "
            f"mean {self.mean_kg_m3:+.3f} kg/m³, worst {self.worst_kg_m3:+.3f} at {self.worst_T_K:.2f} K "
            f"and {self.worst_p_MPa:.2f} MPa, {self.outside_U} outside U"
        )


def compare(calibration: Calibration, run: ReferenceRun) -> Comparison:
    if run.simulated != calibration.simulated:
        raise InputError(f"of {run.source} and the calibration, one is simulated and one real; use one kind")
    p_MPa = np.zeros(len(run.T_K)) if run.fluid == VACUUM else run.p_MPa
    if run.fluid == VACUUM and run.is_pressurised:
        raise InputError(f"{run.source} is given as the vacuum but is under pressure; name another")
    expected = run.density_kg_m3(run.T_K, p_MPa)
    measured, U = _measure(calibration, run, p_MPa)
    if run.densities is not None and calibration.reference(run.fluid) is None:
        # For a fluid that the calibration itself rests on, an error in its densities cancels.
        stated = run.densities.U_kg_m3(run.T_K, p_MPa, calibration.uncertainty.references.get(run.fluid))
        U = np.hypot(U, expected * ASSUMED_PERCENT / 100 if stated is None else stated)
    both = np.isfinite(measured + expected)
    if not both.any():
        raise InputError(
            f"no point of {run.source} lies within both the calibration and the known densities of "
            f"{run.fluid}; measure it inside the calibrated range"
        )
    deviation, T_K = (measured - expected)[both], run.T_K[both]
    percent = None if run.fluid == VACUUM else 100 * deviation / measured[both]
    worst, outside = int(np.argmax(np.abs(deviation))), int(np.sum(np.abs(deviation) > U[both]))
    us_per_kg_m3 = run.tau_us[both] / (2 * (calibration.shape.rho0_kg_m3 + expected[both]))
    return Comparison(
        fluid=run.fluid,
        source=run.source,
        n=len(deviation),
        not_compared=int(np.sum(~both)),
        AAD_percent=None if percent is None else float(np.mean(np.abs(percent))),
        MD_percent=None if percent is None else float(np.max(np.abs(percent))),
        bias_percent=None if percent is None else float(np.mean(percent)),
        mean_kg_m3=float(np.mean(deviation)),
        worst_kg_m3=float(deviation[worst]),
        worst_T_K=float(T_K[worst]),
        worst_p_MPa=float(p_MPa[both][worst]),
        mean_period_us=float(np.mean(deviation * us_per_kg_m3)),
        outside_U=outside,
        recalibrate=outside > _TOLERATED_SHARE * len(deviation),
    )


def _measure(calibration: Calibration, run: ReferenceRun, p_MPa: Floats) -> tuple[Floats, Floats]:
    """However implausible the density, and with the U that the comparison is subject to."""
    own = calibration.reference(run.fluid)
    regions = equations_for(calibration, run.T_K, p_MPa)
    if own is not None and run.fluid == VACUUM:
        regions = {PHYSICAL: own.region.holds(run.T_K, 0.0)}
    rho, U = np.full((2, len(p_MPa)), np.nan)
    for eq, at in regions.items():
        if at.any():
            rho[at], parts = propagate(
                calibration, calibration.variants, eq, run.T_K[at], p_MPa[at], run.tau_us[at]
            )
            if own is not None and eq.fluid in ("", run.fluid):
                del parts["references"]
            U[at] = COVERAGE_FACTOR * np.linalg.norm(list(parts.values()), axis=0)
    return rho, U
