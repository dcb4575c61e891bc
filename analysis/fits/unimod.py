"""The UNIMOD viscosity model: De Lorenzi et al. 1996, eqs 3 to 6 (pure), 8, 10 and 11 (binary)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.constants import R

from densimeter.analysis.datasets import DataSet, Floats, Mask, concatenate, count_distinct
from densimeter.analysis.fits.isobars import one_isobar, outliers_along
from densimeter.analysis.fits.outliers import VISCOSITY_FLOOR, find_outliers
from densimeter.analysis.fits.redlich_kister import expansion_terms
from densimeter.analysis.fits.results import (
    Fit,
    FitError,
    Solution,
    centred,
    powers,
    rows_of,
    solve,
    solve_linear,
    to_plain_powers,
)
from densimeter.analysis.fits.unimod_constants import UnimodConstants
from densimeter.analysis.mixtures import pure_values, with_columns

# The paper's units for Vf^(1/3) cannot be recovered. This length keeps n near its Table 5, about 5 to 7.
FREE_LENGTH_m = 1e-19
# The squares have a long curved valley along ΔU12 ≈ −ΔU21, with a minimum on each side of the origin.
_STARTS_K = [(size * a, size * b) for size in (8, 30) for a, b in ((1, -0.8), (-0.8, 1))] + [
    (5, 5),
    (-5, -5),
]
_LARGEST_ENERGY_K = 3000.0


def _pure_terms(liquid: UnimodConstants, T_K: Floats) -> tuple[Floats, Floats]:
    """ν = prefactor · exp(n · barrier), in mm²/s."""
    if T_K.max() >= liquid.Tc_K or (liquid.vaporisation_enthalpy_J_mol(T_K) <= R * T_K).any():
        raise FitError(f"{T_K.max():g} K is too near Tc = {liquid.Tc_K:g} K for UNIMOD; check the constants")
    prefactor = 1e6 * FREE_LENGTH_m * liquid.r**1.5 * np.sqrt(2 * np.pi * R * T_K / (liquid.M_g_mol / 1e3))
    return prefactor, (liquid.vaporisation_enthalpy_J_mol(T_K) / (R * T_K) - 1) / liquid.r


def proportionality(liquid: UnimodConstants, T_K: Floats, nu_mm2_s: Floats) -> Floats:
    """The n that gives this viscosity."""
    prefactor, barrier = _pure_terms(liquid, T_K)
    return np.asarray(np.log(nu_mm2_s / prefactor) / barrier)


def fit_unimod_pure(data: DataSet, liquid: UnimodConstants, *, exclude_outliers: bool = False) -> Fit:
    data, notes = one_isobar(data.having("nu_mm2_s"), None, 3)
    T, nu = data["T_K"], data["nu_mm2_s"]
    is_outlier = outliers_along(1 / T, np.log(nu), VISCOSITY_FLOOR)
    used = ~is_outlier if exclude_outliers else np.ones(len(data), dtype=bool)
    terms = min(4, count_distinct(data.nominal_T_K()[used]) - 1)
    if terms < 4:
        notes.append(f"Reduced model: so few temperatures support only {terms} of the 4 coefficients.")
    design, (prefactor, barrier) = powers(centred(T), terms), _pure_terms(liquid, T)

    def calculated(values: Floats) -> Floats:
        return np.asarray(prefactor * np.exp(np.exp(design @ values) * barrier))

    start = solve_linear(design[used], np.log(proportionality(liquid, T, nu))[used])
    found = start and solve(lambda values: (calculated(values) / nu - 1)[used], start.values)
    if not found or found.sigma > 0.1:
        raise FitError(
            "UNIMOD does not describe these viscosities, which must change smoothly with temperature"
        )
    to_plain = to_plain_powers(terms, (T.max() + T.min()) / 2, float(np.ptp(T)) / 2)
    names = [f"A{j}" for j in range(terms)]
    return Fit(
        model="unimod",
        method="pure",
        equation=f"ν = {FREE_LENGTH_m:g} m · r^1.5 (2πRT/M)^0.5 exp(n (ΔvapH − RT)/(rRT)), "
        "ln n = Σ Aj T^j; SI units",
        data=data,
        quantity="nu_mm2_s",
        parameters=dict(zip(names, (to_plain @ found.values).tolist(), strict=True)),
        free=names,
        covariance=to_plain @ found.covariance @ to_plain.T,
        residuals=nu - calculated(found.values),
        used=used,
        is_outlier=is_outlier,
        notes=notes,
    )


def fit_unimod_binary(
    states: Sequence[DataSet], liquids: Sequence[UnimodConstants], *, exclude_outliers: bool = False
) -> Fit:
    """One pair of energies for all `states`, which come from `at_each_state`.

    Each n follows from the pure liquid's viscosity at that temperature, so the ends are met exactly.
    """
    prepared = [_with_pure_terms(state, liquids) for state in states]
    full, is_outlier = concatenate(prepared), np.concatenate([_outliers(state) for state in prepared])
    used = ~is_outlier if exclude_outliers else np.ones(len(full), dtype=bool)
    x1, nu = full["x1"], full["nu_mm2_s"]
    mixed = used & (x1 > 0) & (x1 < 1)
    if count_distinct(x1[mixed]) < 3:
        raise FitError("a binary UNIMOD fit needs 3 or more compositions between the pure liquids")

    def residuals(energies_K: Floats) -> Floats:
        return nu - _mixture_viscosity(full, liquids, energies_K)

    tried = [solve(lambda energies: residuals(energies)[mixed], start) for start in _STARTS_K]
    found: Solution | None = min(
        (each for each in tried if each and np.abs(each.values).max() < _LARGEST_ENERGY_K),
        key=lambda each: each.sigma,
        default=None,
    )
    if found is None or found.sigma > 0.1 * nu.mean():
        raise FitError("UNIMOD did not converge on these viscosities from any starting point; check them")
    shown = {name: full[name] for name in ("x1", "T_K", "p_MPa", "nu_mm2_s", "delta_nu_mm2_s")}
    T_K, is_global = full["T_K"], len(states) > 1
    name = f"{' + '.join(c.name for c in full.compounds)}, {T_K.min():g} to {T_K.max():g} K"
    weak = (found.errors > np.abs(found.values)).any()
    return Fit(
        model="unimod",
        method="binary, global" if is_global else "binary",
        equation="ln(νM) = Σ xi ln(νi Mi) − Σ qi ni xi Σ θji ln τji, τji = exp(−z ΔUji/2T); ΔU in K",
        data=replace(full, columns=shown, name=name if is_global else full.name),
        quantity="nu_mm2_s",
        parameters=dict(zip(("dU12_K", "dU21_K"), found.values.tolist(), strict=True)),
        free=["dU12_K", "dU21_K"],
        covariance=found.covariance,
        residuals=residuals(found.values),
        used=used,
        is_outlier=is_outlier,
        notes=["The two energies are determined only as a pair: use them together."] if weak else [],
        results={} if is_global else {"T_K": float(T_K[0])},
        tables={} if is_global else {"points": rows_of({**shown, "residual": residuals(found.values)})},
    )


def _with_pure_terms(state: DataSet, liquids: Sequence[UnimodConstants]) -> DataSet:
    (nu1, nu2), (M1, M2) = pure_values(state, "nu_mm2_s"), (liquid.M_g_mol for liquid in liquids)
    x1, T = state["x1"], state["T_K"]
    ideal = (nu1 * M1) ** x1 * (nu2 * M2) ** (1 - x1) / (x1 * M1 + (1 - x1) * M2)
    return with_columns(
        state,
        ideal=ideal,
        delta_nu_mm2_s=np.round(state["nu_mm2_s"] - ideal, 12),
        n1=proportionality(liquids[0], T, np.full(len(T), nu1)),
        n2=proportionality(liquids[1], T, np.full(len(T), nu2)),
    )


def _outliers(state: DataSet) -> Mask:
    x1 = state["x1"]
    mixed, is_outlier = (x1 > 0) & (x1 < 1), np.zeros(len(x1), dtype=bool)
    if mixed.sum() > 6:
        design = expansion_terms(x1[mixed], min(6, int(mixed.sum()) // 2))
        is_outlier[mixed] = find_outliers(
            design, np.log(state["nu_mm2_s"] / state["ideal"])[mixed], VISCOSITY_FLOOR
        )
    return is_outlier


def _mixture_viscosity(data: DataSet, liquids: Sequence[UnimodConstants], energies_K: Floats) -> Floats:
    T, area1, area2 = data["T_K"], liquids[0].q * data["x1"], liquids[1].q * (1 - data["x1"])
    coordination = 35.2 - 0.1272 * T + 0.00014 * T**2
    ln_tau12, ln_tau21 = (-coordination * energy / (2 * T) for energy in energies_K)
    theta21 = area2 * np.exp(ln_tau21) / (area1 + area2 * np.exp(ln_tau21))
    theta12 = area1 * np.exp(ln_tau12) / (area2 + area1 * np.exp(ln_tau12))
    excess = area1 * data["n1"] * theta21 * ln_tau21 + area2 * data["n2"] * theta12 * ln_tau12
    return np.asarray(data["ideal"] * np.exp(-excess))
