"""A finished calibration, applied to periods."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from densimeter.calibration import viscosity
from densimeter.calibration.arrays import Floats, columns
from densimeter.calibration.budget import COMPONENTS, STEP, propagate
from densimeter.calibration.methods import equations_for
from densimeter.calibration.record import FORMAT_VERSION, CalibrationRecord
from densimeter.calibration.settings import COVERAGE_FACTOR
from densimeter.core.errors import InputError

# An evacuated tube may read a little below zero, and no liquid for such a tube is denser than this.
PLAUSIBLE_KG_M3 = (-5.0, 3000.0)
# Every flag that a calibration gives. They describe a result, so a new calibration starts without them.
FLAGS = (
    *("outside_calibration", "missing_value", "implausible_density"),
    *("bad_viscosity", "no_viscosity", "too_viscous"),
)
_CHUNK = 4096


@dataclass(frozen=True)
class Densities:
    """One entry for each point. Where `flag` is not empty, the numbers are NaN."""

    rho_kg_m3: Floats
    U_kg_m3: Floats
    flag: list[str]
    equation: list[str]
    budget: dict[str, Floats]  # standard uncertainties in kg/m³, by component


class Calibration(CalibrationRecord):
    def densities(
        self,
        T_K: ArrayLike,
        p_MPa: ArrayLike,
        tau_us: ArrayLike,
        eta_mPa_s: ArrayLike = np.nan,
        *,
        correct_viscosity: bool = False,
    ) -> Densities:
        """`eta_mPa_s` is NaN where unknown. `correct_viscosity` applies the recalled DMA HPM curve."""
        T, p, tau, eta = columns(T_K, p_MPa, tau_us, eta_mPa_s)
        rho = np.full(len(T), np.nan)
        budget = {name: rho.copy() for name in COMPONENTS}
        flag = np.full(len(T), "outside_calibration", dtype=object)
        equation = np.full(len(T), "", dtype=object)
        with np.errstate(all="ignore"):  # a wild reading overflows, and is flagged below
            readable = np.isfinite(T + p + tau) & (tau > 0)
            for eq, chosen in equations_for(self, T, p).items():
                rows = np.flatnonzero(chosen & readable)
                flag[rows], equation[rows] = "", eq.name
                for start in range(0, len(rows), _CHUNK):
                    at = rows[start : start + _CHUNK]
                    rho[at], parts = propagate(self, self.variants, eq, T[at], p[at], tau[at])
                    for name, values in parts.items():
                        budget[name][at] = values
            flag[~readable] = "missing_value"
            flag[(flag == "") & ~((rho >= PLAUSIBLE_KG_M3[0]) & (rho <= PLAUSIBLE_KG_M3[1]))] = (
                "implausible_density"
            )
            flag[(flag == "") & ((eta < 0) | np.isinf(eta))] = "bad_viscosity"
            if correct_viscosity:
                flag[(flag == "") & np.isnan(eta)] = "no_viscosity"
                flag[(flag == "") & (eta > viscosity.DMA_HPM_LIMIT_MPA_S)] = "too_viscous"
                rho *= 1 - viscosity.dma_hpm_correction(eta)
                bound = viscosity.relative_bound_after_correction(eta)
            else:
                bound = viscosity.relative_bound(
                    np.where(np.isnan(eta), self.uncertainty.max_viscosity_mPa_s, eta)
                )
            budget["viscosity"] = np.abs(rho) * bound / COVERAGE_FACTOR
        withheld = flag != ""
        for values in (rho, *budget.values()):
            values[withheld] = np.nan
        equation[withheld] = ""
        U = COVERAGE_FACTOR * np.sqrt(np.sum([values**2 for values in budget.values()], axis=0))
        return Densities(rho, U, flag.tolist(), equation.tolist(), budget)

    def to_document(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    @classmethod
    def from_document(cls, document: Mapping[str, Any], source: str = "the calibration") -> Self:
        version = document.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"{source} has format {version}, from a newer densimeter; upgrade to use it")
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(
                f"{source} is damaged ({'.'.join(map(str, first['loc']))}: {first['msg']}); calibrate again"
            ) from None

    @cached_property
    def variants(self) -> Floats:
        """The coefficients, then the same moved by a small step along each influence."""
        shifts = [np.zeros(len(self.coefficients)), *(np.array(each.shift) for each in self.influences)]
        return np.asarray(np.array(self.coefficients)[:, None] + STEP * np.column_stack(shifts))
