"""The law of propagation of uncertainty (GUM, clause 5), with correlated inputs kept whole."""

import numpy as np

from densimeter.calibration.arrays import Floats
from densimeter.calibration.methods import Equation, evaluate, reference_density
from densimeter.calibration.record import CalibrationRecord
from densimeter.calibration.settings import COVERAGE_FACTOR, UncertaintySettings

COMPONENTS = ("temperature", "pressure", "period", "references", "fit", "method", "viscosity")

STEP = 1e-3  # of a standard uncertainty, a kelvin, a megapascal or a microsecond
# The sample's own slopes are known only as those of a typical liquid: relative standard uncertainty.
SAMPLE_SLOPE_DOUBT = 0.5
# Pressure moves the empty tube's τ² about a quarter as fast as it moves its sensitivity.
STIFFNESS_SHARE = 0.25
_TAIT_C = 0.0894


def sample_slopes(settings: UncertaintySettings, rho_kg_m3: Floats, p_MPa: Floats) -> tuple[Floats, Floats]:
    """∂ρ/∂T and ∂ρ/∂p of a typical liquid, which stiffens under pressure as the Tait equation says."""
    softness = 1 / (1 + np.maximum(p_MPa, 0) * settings.sample_compressibility / _TAIT_C)
    return (
        -rho_kg_m3 * settings.sample_expansivity * np.sqrt(softness),
        rho_kg_m3 * settings.sample_compressibility * softness,
    )


def propagate(
    record: CalibrationRecord, variants: Floats, eq: Equation, T_K: Floats, p_MPa: Floats, tau_us: Floats
) -> tuple[Floats, dict[str, Floats]]:
    """Densities, and the standard uncertainty from every component but viscosity."""
    settings, k = record.uncertainty, COVERAGE_FACTOR
    values = evaluate(record, eq, variants, T_K, p_MPa, tau_us)
    rho = values[:, 0]
    effects = (values[:, 1:] - rho[:, None]) / STEP
    moved = [np.concatenate(each) for each in zip(*_nudged(T_K, p_MPa, tau_us), strict=True)]
    by_T, by_p, by_tau = (evaluate(record, eq, variants[:, :1], *moved).reshape(3, -1) - rho) / STEP
    true_by_T, true_by_p = sample_slopes(settings, rho, p_MPa)
    sensors = {
        "temperature": (by_T, true_by_T, settings.temperature_K, settings.temperature_stability_K),
        "pressure": (by_p, true_by_p, settings.pressure_MPa, settings.pressure_stability_MPa),
    }

    variance = {name: np.zeros(len(rho)) for name in COMPONENTS}
    for influence, effect in zip(record.influences, effects.T, strict=True):
        if influence.shared_with_sample:
            # One bias moves the references, the sample's reading and the state that the table claims.
            by_reading, true_slope, bias, stability = sensors[influence.component]
            together = effect + (by_reading - true_slope) * bias / k
            since = (by_reading - true_slope) * stability / k
            doubt = SAMPLE_SLOPE_DOUBT * true_slope * np.hypot(bias, stability) / k
            variance[influence.component] += together**2 + since**2 + doubt**2
        else:
            variance[influence.component] += effect**2
    variance["period"] += by_tau**2 * (record.period_scatter_us**2 + (settings.period_stability_us / k) ** 2)
    variance["method"] += record.misfit_kg_m3**2
    if eq.fluid:
        variance["method"] += _method_bias(record, eq, rho, T_K, p_MPa) ** 2
    return rho, {name: np.sqrt(value) for name, value in variance.items()}


def _nudged(T_K: Floats, p_MPa: Floats, tau_us: Floats) -> list[tuple[Floats, Floats, Floats]]:
    return [(T_K + STEP, p_MPa, tau_us), (T_K, p_MPa + STEP, tau_us), (T_K, p_MPa, tau_us + STEP)]


def _method_bias(record: CalibrationRecord, eq: Equation, rho: Floats, T_K: Floats, p_MPa: Floats) -> Floats:
    """Eqs 10 to 13 take A as independent of pressure, and B at the anchor's pressure as B under vacuum.

    Both errors are in A, so they vanish for a sample as dense as the reference.
    """
    per_MPa = record.uncertainty.tube_pressure_coefficient / COVERAGE_FACTOR
    anchor = reference_density(record, eq.anchor, T_K, eq.anchor_MPa)
    at_anchor = STIFFNESS_SHARE * eq.anchor_MPa * record.shape.rho0_kg_m3 / anchor
    distance = np.abs(rho - reference_density(record, eq.fluid, T_K, p_MPa))
    return np.asarray(distance * per_MPa * np.hypot(p_MPa - eq.anchor_MPa, at_anchor))
