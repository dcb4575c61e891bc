"""DIPPR equation 105 for ρ(T): De Lorenzi et al. 1996, eq 1."""

from collections.abc import Mapping

import numpy as np

from densimeter.analysis.datasets import DataSet, Floats
from densimeter.analysis.fits.isobars import one_isobar, outliers_along
from densimeter.analysis.fits.outliers import DENSITY_FLOOR_kg_m3, outlier_advice
from densimeter.analysis.fits.results import Fit, FitError, Solution, solve

RACKETT_EXPONENT = 2 / 7
WORST_RELATIVE_SIGMA = 0.005


def dippr_density_kg_m3(parameters: Mapping[str, float], T_K: Floats) -> Floats:
    a, b, c, d = (np.float64(parameters[name]) for name in "abcd")
    return np.asarray(a / b ** (1 + (1 - T_K / c) ** d))


def fit_dippr(
    data: DataSet,
    *,
    critical_T_K: float | None = None,
    p_MPa: float | None = None,
    exclude_outliers: bool = False,
) -> Fit:
    """Frees as many of the four parameters as the data determine. `critical_T_K` holds c."""
    data, notes = one_isobar(data.having("rho_kg_m3"), p_MPa, 3)
    T, rho = data["T_K"], data["rho_kg_m3"]
    if critical_T_K is not None and critical_T_K <= T.max():
        raise FitError(f"the critical temperature must lie above the highest measured, {T.max():g} K")
    is_outlier = outliers_along(T, rho, DENSITY_FLOOR_kg_m3)
    used = ~is_outlier if exclude_outliers else np.ones(len(data), dtype=bool)

    given = {} if critical_T_K is None else {"c": critical_T_K}
    parameters, best = {"c": 2 * T.max(), "d": RACKETT_EXPONENT, **given}, None
    # From two free parameters up to four, each starting where the last ended.
    for extra in ("", "c", "cd"):
        names = [name for name in f"ab{extra}" if name not in given]
        if solution := _solve(T[used], rho[used], parameters, names):
            best, parameters = (names, solution), parameters | dict(zip(names, solution.values, strict=True))
    if best is None:
        raise FitError(
            "DIPPR equation 105 does not describe these densities, which must fall smoothly with temperature"
            + outlier_advice(data, is_outlier, used)
        )
    free, found = best
    if "d" not in free:
        notes.append("Reduced model: the data do not determine d, so it is held at Rackett's 2/7.")
    if "c" not in free and not given:
        notes.append(
            "Reduced model: nor do they determine c, held at twice the highest temperature; see --tc."
        )
    elif "c" in free:
        notes.append(
            "c is a fitted number, not a measured critical temperature: use the equation in its range."
        )
    return Fit(
        model="dippr",
        method="least squares in ρ",
        equation="ρ = a / b^(1 + (1 − T/c)^d); ρ and a in kg/m³, T and c in K",
        data=data,
        quantity="rho_kg_m3",
        parameters={name: float(parameters[name]) for name in "abcd"},
        free=free,
        covariance=found.covariance,
        residuals=rho - dippr_density_kg_m3(parameters, T),
        used=used,
        is_outlier=is_outlier,
        notes=notes,
    )


def _solve(T: Floats, rho: Floats, known: Mapping[str, float], free: list[str]) -> Solution | None:
    start = dict(known)
    # For given c and d, ln ρ is a straight line.
    slope, intercept = np.polyfit(1 + (1 - T / start["c"]) ** start["d"], np.log(rho), 1)
    with np.errstate(over="ignore"):
        start |= {"a": np.exp(intercept), "b": np.exp(-slope)}
    found = solve(
        lambda values: dippr_density_kg_m3({**start, **dict(zip(free, values, strict=True))}, T) - rho,
        [start[name] for name in free],
    )
    if found is None or found.sigma > WORST_RELATIVE_SIGMA * np.median(rho) or not 0 < found.values[1] < 0.95:
        return None
    # a and b follow from c and d, so those two decide.
    return found if (found.errors[2:] < 0.3 * found.values[2:]).all() else None
