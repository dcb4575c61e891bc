"""The Vogel-Fulcher-Tammann equation for viscosity: Comuñas et al. 2010, eq 14."""

from collections.abc import Sequence

import numpy as np

from densimeter.analysis.datasets import DataSet, Floats, count_distinct
from densimeter.analysis.fits.isobars import one_isobar, outliers_along
from densimeter.analysis.fits.outliers import VISCOSITY_FLOOR, outlier_advice
from densimeter.analysis.fits.results import Fit, FitError, Solution, solve

GLASS_VISCOSITY_mPa_s = 1e15


def vft_viscosity(T_K: Floats, A: float, B: float, C: float = 0.0) -> Floats:
    return A * np.exp(B / (T_K - C))


def fit_vft(data: DataSet, *, p_MPa: float | None = None, exclude_outliers: bool = False) -> Fit:
    """Unweighted in η; in ν if that is all there is. Falls back to Andrade's equation, C = 0."""
    quantity = "eta_mPa_s" if np.isfinite(data["eta_mPa_s"]).any() else "nu_mm2_s"
    data, notes = one_isobar(data.having(quantity), p_MPa, 3)
    T, viscosity = data["T_K"], data[quantity]
    is_outlier = outliers_along(1 / T, np.log(viscosity), VISCOSITY_FLOOR)
    used = ~is_outlier if exclude_outliers else np.ones(len(data), dtype=bool)

    found = (
        _solve(T[used], viscosity[used], [0.5 * T.min()]) if count_distinct(data.nominal_T_K()) > 3 else None
    )
    found = found or _solve(T[used], viscosity[used], [])
    if found is None:
        raise FitError(
            "no VFT equation describes these viscosities, which must fall smoothly with temperature"
            + outlier_advice(data, is_outlier, used)
        )
    A, B, C = [*found.values.tolist(), 0.0][:3]
    results = {"D": B / C} if C else {}
    if not C:
        notes.append("Reduced model: the data do not determine a positive C, so this is Andrade's equation.")
    elif quantity == "eta_mPa_s":
        results["Tg_K"] = C + B / float(np.log(GLASS_VISCOSITY_mPa_s / A))
        notes.append("D = B/C is Angell's strength; Tg is where the equation extrapolates to 10¹⁵ mPa·s.")
    if quantity == "nu_mm2_s":
        notes.append("The kinematic viscosity is fitted, so no glass temperature follows.")
    symbol, unit = ("η", "mPa·s") if quantity == "eta_mPa_s" else ("ν", "mm²/s")
    return Fit(
        model="vft",
        method=f"least squares in {symbol}",
        equation=f"{symbol} = A exp(B/(T − C)); {symbol} and A in {unit}, T, B and C in K",
        data=data,
        quantity=quantity,
        parameters={"A": A, "B": B, "C": C},
        free=["A", "B", "C"][: len(found.values)],
        covariance=found.covariance,
        residuals=viscosity - vft_viscosity(T, A, B, C),
        used=used,
        is_outlier=is_outlier,
        notes=notes,
        results=results,
    )


def _solve(T: Floats, viscosity: Floats, C_start: Sequence[float]) -> Solution | None:
    B, ln_A = np.polyfit(1 / (T - sum(C_start)), np.log(viscosity), 1)
    with np.errstate(over="ignore"):
        found = solve(lambda values: vft_viscosity(T, *values) - viscosity, [np.exp(ln_A), B, *C_start])
    if found is None or found.sigma > 0.1 * viscosity.mean() or found.values[0] <= 0:
        return None
    determined = (found.errors[1:] < 0.5 * found.values[1:]).all()
    return found if determined and (found.values[2:] < T.min()).all() else None
