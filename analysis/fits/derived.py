"""κT and αp from a Tait fit: Comuñas et al. 2008, eqs 21 to 24, and 2010, eqs 7 and 8."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from densimeter.analysis.datasets import AMBIENT_MPa, DataSet, Floats, count_distinct
from densimeter.analysis.fits.results import Row, powers, rows_of, solve_linear
from densimeter.analysis.fits.tait import TaitFit, on_ambient_isobar
from densimeter.analysis.fits.tait_surface import FlexibleTerms, TaitSurface

COVERAGE_FACTOR = 2.0
_T_STEP_K = _P_STEP_MPa = 0.01

Property = Callable[[TaitSurface, Floats, Floats], Floats]


def evaluate(fit: TaitFit, T_K: ArrayLike, p_MPa: ArrayLike) -> list[Row]:
    """ρ, κT and αp at any states, each with its expanded uncertainty (k = 2).

    Three parts add in quadrature: the covariance of the parameters; the equation's own misfit, seen as its
    distance from a more flexible surface; and, if the densities have uncertainties, a calibration error of
    that size, which for the derivatives is taken to build up across the measured range.
    """
    T, p = (
        np.asarray(v, dtype=float).ravel() for v in np.broadcast_arrays(np.asarray(T_K), np.asarray(p_MPa))
    )
    data, surface = fit.data.where(fit.used), fit.surface
    stated = data["U_kg_m3"][np.isfinite(data["U_kg_m3"])]
    u_calibration = float(np.median(stated)) / COVERAGE_FACTOR if len(stated) else 0.0
    flexible, rho = _flexible_surface(fit), surface.density_kg_m3(T, p)
    single_isotherm = len(surface.A) == 1

    def with_uncertainty(of: Property, other: Floats, u_systematic: Floats | float) -> tuple[Floats, Floats]:
        value = of(surface, T, p)
        variance = _fit_variance(fit, of, T, p) + (value - other) ** 2 + u_systematic**2
        return value, COVERAGE_FACTOR * np.sqrt(variance)

    columns = {"T_K": T, "p_MPa": p}
    with np.errstate(all="ignore"):
        smooth = flexible(T, p)
        columns["rho_kg_m3"], columns["U_kg_m3"] = with_uncertainty(
            TaitSurface.density_kg_m3, smooth, u_calibration
        )
        columns["kappa_T_per_MPa"], columns["U_kappa_T_per_MPa"] = with_uncertainty(
            TaitSurface.kappa_T_per_MPa,
            (flexible(T, p + _P_STEP_MPa) / smooth - 1) / _P_STEP_MPa,
            u_calibration / (rho * np.ptp(data["p_MPa"])),
        )
        columns["alpha_p_per_K"], columns["U_alpha_p_per_K"] = with_uncertainty(
            TaitSurface.alpha_p_per_K,
            (1 - flexible(T + _T_STEP_K, p) / smooth) / _T_STEP_K,
            u_calibration / (rho * np.ptp(data["T_K"])),
        )
    outside_T = (data["T_K"].min() - 0.3 > T) | (data["T_K"].max() + 0.3 < T)
    outside_p = (p < data["p_MPa"].min() - 0.15) | (p > data["p_MPa"].max() + 0.5)
    if single_isotherm:
        for name in list(columns)[2:]:
            columns[name] = np.where(outside_T | ("alpha" in name), np.nan, columns[name])
    flags = np.where(
        np.isnan(columns["rho_kg_m3"]), "no_value", np.where(outside_T | outside_p, "extrapolated", "")
    )
    return [{**row, "flag": str(flag)} for row, flag in zip(rows_of(columns), flags, strict=True)]


def derived_table(fit: TaitFit) -> list[Row]:
    """`evaluate` at each measured state."""
    states = np.unique(np.column_stack([fit.data.nominal_T_K(), fit.data.nominal_p_MPa()]), axis=0)
    return evaluate(fit, states[:, 0], states[:, 1])


def _fit_variance(fit: TaitFit, of: Property, T: Floats, p: Floats) -> Floats:
    centre = fit.surface.vector[: len(fit.free)]
    steps = 1e-6 * np.maximum(np.abs(centre), 0.01)
    changes = [
        of(fit.surface.with_vector(centre + step), T, p) - of(fit.surface.with_vector(centre - step), T, p)
        for step in np.diag(steps)
    ]
    gradient = np.column_stack(changes) / (2 * steps)
    return np.asarray(np.abs(((gradient @ fit.surface_covariance) * gradient).sum(axis=1)))


def _flexible_surface(fit: TaitFit) -> Callable[[Floats, Floats], Floats]:
    sound = fit.used & ~fit.is_outlier
    T, p = fit.data["T_K"][sound], fit.data["p_MPa"][sound]
    terms = FlexibleTerms(fit.surface, T, p)
    design = terms(T, p)
    norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    weights = np.linalg.lstsq(design / norms, fit.residuals[sound], rcond=1e-5)[0] / norms
    return lambda T_K, p_MPa: fit.surface.density_kg_m3(T_K, p_MPa) + terms(T_K, p_MPa) @ weights


def isobaric_expansivities(fit: TaitFit) -> list[Row]:
    """αp from a straight line ρ(T) along each isobar of three or more temperatures, beside the Tait value."""
    data, rows = fit.data.where(fit.used), []
    isobars = data.nominal_p_MPa()
    for p_MPa in np.unique(isobars):
        isobar = data.where(isobars == p_MPa)
        T, nominal_T = isobar["T_K"], np.unique(isobar.nominal_T_K())
        line = solve_linear(powers(T, 2), _moved(fit, isobar, T, p_MPa))
        if line and count_distinct(nominal_T) >= 3:
            D0, D1 = line.values
            rows += rows_of(
                {
                    "T_K": nominal_T,
                    "p_MPa": np.full(len(nominal_T), p_MPa),
                    "alpha_p_per_K": -D1 / (D0 + D1 * nominal_T),
                    "alpha_p_tait_per_K": fit.surface.alpha_p_per_K(nominal_T, p_MPa),
                }
            )
    return rows


def kiselev_kappa_T_per_MPa(rho_ambient_kg_m3: float, rho_100_MPa_kg_m3: float) -> float:
    """κT at 0.1 MPa from the secant bulk modulus to 100 MPa; NaN where the correlation has no meaning."""
    compression = 1 - rho_ambient_kg_m3 / rho_100_MPa_kg_m3
    modulus_MPa = -455.9 + 0.9865 * 100 / compression if compression > 0 else 0.0
    return 1 / modulus_MPa if modulus_MPa > 0 else float("nan")


def kiselev_table(fit: TaitFit) -> list[Row]:
    """For each isotherm measured at both 0.1 and 100 MPa, beside the Tait value."""
    data, rows = fit.data.where(fit.used), []
    isotherms = data.nominal_T_K()
    for T_K in np.unique(isotherms).tolist():
        low = data.where((isotherms == T_K) & on_ambient_isobar(data["p_MPa"]))
        high = data.where((isotherms == T_K) & (np.abs(data["p_MPa"] - 100) < 1))
        if len(low) and len(high):
            kappa = kiselev_kappa_T_per_MPa(
                _moved(fit, low, T_K, AMBIENT_MPa).mean(), _moved(fit, high, T_K, 100.0).mean()
            )
            tait = float(fit.surface.kappa_T_per_MPa(T_K, AMBIENT_MPa))
            rows.append({"T_K": T_K, "kappa_T_per_MPa": float(kappa), "kappa_T_tait_per_MPa": tait})
    return rows


def _moved(fit: TaitFit, data: DataSet, T_K: ArrayLike, p_MPa: ArrayLike) -> Floats:
    """Measured densities, carried along the surface to a nearby state."""
    density = fit.surface.density_kg_m3
    return data["rho_kg_m3"] + density(T_K, p_MPa) - density(data["T_K"], data["p_MPa"])
