"""Does U cover the true error, and does the linear budget agree with a Monte Carlo propagation?

Run from the repository's root: python -m benchmarks.uncertainty
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks import uncertainty_lab as lab
from densimeter.calibration import METHODS, UncertaintySettings

SAMPLES = ("dodecane", "methanol", "cyclopentane", "HeavyWater", "octane")
DEFAULTS = UncertaintySettings()
# Without the three large terms, which could hide a fault in the others.
SENSORS_ONLY = UncertaintySettings.model_validate(
    {
        "references": dict.fromkeys(("water", "decane", "toluene"), "0 %"),
        "tube_pressure_coefficient": "0 /MPa",
        "max_viscosity": "0 mPa·s",
    }
)


def coverage(method: str, grid: lab.Grid, tubes: int, seed: int = 1) -> tuple[float, float, float]:
    """Share of points within U, RMS of error over u, and median U. Samples lie on the full grid."""
    draw, ratios, widths = np.random.default_rng(seed), [], []
    for n in range(tubes):
        tube, names = lab.random_tube(draw), lab.deviate_names(lab.FLUIDS[method])
        errors = lab.Errors(DEFAULTS, dict(zip(names, draw.normal(size=len(names)), strict=True)))
        excess = 0.19e-3 * np.sqrt(draw.uniform(0, 1))  # a viscosity anywhere up to 25 mPa·s
        at = lab.states(SAMPLES[n % len(SAMPLES)], lab.FULL)
        *read, true = lab.measure(tube, at, "sample", errors, draw, excess)
        result = lab.calibrated(tube, method, grid, errors, draw).densities(*read)
        given = np.isfinite(result.rho_kg_m3)
        assert given.all() or (method == "lagourette" and given[at.T_K < 344].all()) or grid is lab.SPARSE
        ratios.append(((result.rho_kg_m3 - true) / result.U_kg_m3)[given])
        widths.append(result.U_kg_m3[given])
    ratio = np.concatenate(ratios)
    median_U = float(np.median(np.concatenate(widths)))
    return float(np.mean(np.abs(ratio) <= 1)), 2 * float(np.sqrt(np.mean(ratio**2))), median_U


def monte_carlo(method: str, settings: UncertaintySettings, trials: int, seed: int = 2) -> lab.Floats:
    """At each point, the budget's u over the RMS error of `trials` whole calibrations."""
    draw = np.random.default_rng(seed)
    names = [*lab.deviate_names(lab.FLUIDS[method]), "A", "B", "viscosity", "by_T", "by_p"]
    # Whitened, so that the draws have exactly the stated variances and no chance correlation.
    raw = draw.normal(size=(trials, len(names)))
    whitened = np.linalg.qr(raw - raw.mean(axis=0))[0] * np.sqrt(trials)
    sample, squares, budgets = lab.states("dodecane", lab.MEDIUM), [], []
    softness = 1 / (1 + sample.p_MPa * settings.sample_compressibility / 0.0894)
    by_T = -sample.rho_kg_m3 * settings.sample_expansivity * np.sqrt(softness)
    by_p = sample.rho_kg_m3 * settings.sample_compressibility * softness
    for row in whitened:
        errors = lab.Errors(settings, dict(zip(names, row, strict=True)))
        beta_tau = errors.of("B", settings.tube_pressure_coefficient / 4)
        beta_V = beta_tau + errors.of("A", settings.tube_pressure_coefficient)
        tube = lab.Tube(beta_V_per_MPa=beta_V, beta_tau_per_MPa=beta_tau, beta_growth_per_K=0)
        # Slopes half or one and a half times the typical: a standard deviation of 50 %.
        T_factor, p_factor = (1 + 0.5 * np.sign(errors.deviates[name]) for name in ("by_T", "by_p"))
        at = replace(sample, by_T=by_T * T_factor, by_p=by_p * p_factor)
        excess = errors.of("viscosity", 0.19e-3 * np.sqrt(settings.max_viscosity_mPa_s / 25))
        *read, true = lab.measure(tube, at, "sample", errors, draw, excess)
        result = lab.calibrated(tube, method, lab.MEDIUM, errors, draw).densities(*read)
        squares.append((result.rho_kg_m3 - true) ** 2)
        budgets.append(result.U_kg_m3 / 2)
    ratio = np.sqrt(np.mean(np.square(budgets), axis=0) / np.mean(squares, axis=0))
    return np.asarray(ratio[np.isfinite(ratio)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tubes", type=int, default=100)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--method", choices=METHODS, action="append")
    arguments = parser.parse_args()
    missed = False
    for method in arguments.method or METHODS:
        print(method)
        for label, grid in (("12 x 16", lab.FULL), ("3 x 4", lab.SPARSE)):
            share, rms, median_U = coverage(method, grid, arguments.tubes)
            print(f"  {label} grid: {share:.1%} within U, RMS error/u {rms:.2f}, median U {median_U:.2f}")
            missed |= share < 0.93
        for label, settings in (("all inputs", DEFAULTS), ("sensors only", SENSORS_ONLY)):
            ratio = monte_carlo(method, settings, arguments.trials)
            print(f"  linear u / Monte Carlo, {label}: {ratio.min():.2f} to {ratio.max():.2f}", flush=True)
            missed |= bool(np.abs(ratio - 1).max() > 0.1)
    raise SystemExit("a target was missed" if missed else 0)


if __name__ == "__main__":
    main()
