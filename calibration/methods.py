"""Which equation gives the density at a state, and from which references."""

from dataclasses import dataclass

import numpy as np

from densimeter.calibration import equations
from densimeter.calibration.arrays import Floats, Mask
from densimeter.calibration.record import DECANE, WATER, CalibrationRecord
from densimeter.core.fluid_names import VACUUM

# Both switches lie away from every usual set point, so that noise cannot move a point across them.
HOT_K = 372.6  # water at 0.1 MPa boils at 372.76 K
ATMOSPHERIC_MPA = 0.375


@dataclass(frozen=True)
class Equation:
    """A from vacuum and the `anchor` fluid at `anchor_MPa`; B from `fluid` at the sample's pressure."""

    name: str
    fluid: str = ""
    anchor: str = ""
    anchor_MPa: float = 0.0


EQ10 = Equation("eq 10", WATER, WATER, 0.1)
EQ11 = Equation("eq 11", DECANE, DECANE, 0.1)
EQ12 = Equation("eq 12", WATER, DECANE, 0.1)
EQ13 = Equation("eq 13", WATER, WATER, 1.0)
EQ1 = Equation("eq 1")
PHYSICAL = Equation("physical")


def equations_for(record: CalibrationRecord, T_K: Floats, p_MPa: Floats) -> dict[Equation, Mask]:
    """The states that each equation takes. A state outside the calibration is in none."""
    if record.method == "physical":
        return {PHYSICAL: record.region.holds(T_K, p_MPa)}
    if record.method == "two-fluid":
        first, second = (each.region.holds(T_K, p_MPa) for each in record.references)
        return {EQ1: first & second}
    hot, atmospheric = T_K > HOT_K, p_MPa < ATMOSPHERIC_MPA
    regions = {EQ10: ~hot}
    if record.method != "lagourette":
        regions |= {EQ11: hot & atmospheric, EQ13 if record.method == "comunas" else EQ12: hot & ~atmospheric}

    def known(fluid: str, at_MPa: Floats | float) -> Mask:
        reference = record.reference(fluid)
        return np.zeros(len(T_K), dtype=bool) if reference is None else reference.region.holds(T_K, at_MPa)

    return {
        eq: chosen & known(VACUUM, 0.0) & known(eq.fluid, p_MPa) & known(eq.anchor, eq.anchor_MPa)
        for eq, chosen in regions.items()
        if chosen.any()
    }


def evaluate(
    record: CalibrationRecord, eq: Equation, coefficients: Floats, T_K: Floats, p_MPa: Floats, tau_us: Floats
) -> Floats:
    """One row for each point and one column for each column of `coefficients`."""
    shape = record.shape
    if not eq.fluid:
        # With S and V fitted to two fluids, this is eq 1 with A = ρ₀/(V·exp S) and B = ρ₀/V.
        return shape.density_kg_m3(coefficients, T_K, p_MPa, tau_us)

    def period_and_density(fluid: str, at_MPa: Floats | float) -> tuple[Floats, Floats]:
        rho = reference_density(record, fluid, T_K, at_MPa)
        return shape.period_us(coefficients, T_K, at_MPa, rho, decane=fluid == DECANE), rho[:, None]

    tau, vacuum = tau_us[:, None], period_and_density(VACUUM, 0.0)[0]
    at_sample = period_and_density(eq.fluid, p_MPa)
    if eq == EQ11:
        return equations.eq11(tau, vacuum, *at_sample)
    return equations.eq9(tau, vacuum, *at_sample, *period_and_density(eq.anchor, eq.anchor_MPa))


def reference_density(record: CalibrationRecord, fluid: str, T_K: Floats, p_MPa: Floats | float) -> Floats:
    reference = record.reference(fluid)
    if reference is None or reference.surface is None:
        return np.zeros(len(T_K))
    return reference.surface(T_K, p_MPa)
