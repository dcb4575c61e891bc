import numpy as np
import pytest

from densimeter.analysis.datasets import Compound, DataSet
from densimeter.analysis.fits.redlich_kister import fit_redlich_kister
from densimeter.analysis.fits.results import FitError
from densimeter.analysis.fits.unimod import fit_unimod_binary
from densimeter.analysis.fits.unimod_constants import BUILT_IN, parse_constants
from densimeter.analysis.mixtures import at_each_state, binaries
from densimeter.core.errors import InputError

TRICHLOROETHANE = BUILT_IN["1,1,1-trichloroethane"]
# De Lorenzi et al. 1996: the order and σ of Table 7, and σ of Table 8, at 289.32 and 313.39 K.
TABLE_7 = {
    "1-methoxy-2-propanol": (5, 0.00424, 0.00614),
    "2-methyltetrahydrofuran": (3, 0.00315, 0.00516),
    "trifluorotoluene": (3, 0.00208, 0.00315),
}
TABLE_8 = {
    "1-methoxy-2-propanol": (0.00998, 0.00532),
    "2-methyltetrahydrofuran": (0.00017, 0.00116),
    "trifluorotoluene": (0.00044, 0.00087),
}


def column(rows, name, T_K, key):
    chosen = [row for row in rows if row["component2"] == name and float(row["T_K"]) == T_K]
    return [float(row[key]) for row in sorted(chosen, key=lambda row: float(row["x1"]))]


def test_excess_volumes_and_redlich_kister_reproduce_tables_6_and_7(published, printed):
    systems = binaries(published("density_trichloroethane_mixtures"))
    assert [system.compounds[1].name for system in systems] == list(TABLE_7)
    for system, (name, (terms, *sigmas)) in zip(systems, TABLE_7.items(), strict=True):
        masses = (133.404, BUILT_IN[name].M_g_mol)
        for state, sigma in zip(at_each_state(system, "rho_kg_m3"), sigmas, strict=True):
            fit = fit_redlich_kister(state, masses, terms)
            expected = column(
                printed("density_trichloroethane_mixtures"), name, state["T_K"][0], "VE_cm3_mol"
            )
            assert np.abs(fit.data["VE_cm3_mol"] - expected).max().round(3) <= 0.003
            assert fit.sigma < sigma + 0.0005
            assert fit.outliers == []
            assert len(fit_redlich_kister(state, masses).parameters) == terms - 1


def test_binary_unimod_and_the_deviations_reproduce_tables_6_and_8(published, printed):
    systems = binaries(published("viscosity_trichloroethane_mixtures", ["nu_mm2_s"]))
    for system, (name, sigmas) in zip(systems, TABLE_8.items(), strict=True):
        states, liquids = at_each_state(system, "nu_mm2_s"), [TRICHLOROETHANE, BUILT_IN[name]]
        fits = [fit_unimod_binary([state], liquids) for state in states]
        for fit, sigma in zip(fits, sigmas, strict=True):
            rows = printed("viscosity_trichloroethane_mixtures")
            expected = column(rows, name, fit.results["T_K"], "delta_nu_mm2_s")
            assert np.abs(fit.data["delta_nu_mm2_s"] - expected).max().round(4) <= 0.0013
            assert fit.sigma < 1.15 * sigma
        overall = fit_unimod_binary(states, liquids)
        assert (overall.n, overall.method) == (20, "binary, global")
        assert overall.sigma < 0.015 * overall.data["nu_mm2_s"].mean()
        if name == "1-methoxy-2-propanol":
            assert 0.006 <= fits[0].sigma <= 0.009


PAIR = Compound("a", 100.0), Compound("b", 60.0)


def run(x1, excess, offset_K=0.0, pressures=(0.1, 20, 40, 60), reverse=False):
    """A made-up mixture measured a little off the nominal states."""
    T, p = (each.ravel() for each in np.meshgrid(np.array([300.0, 320, 340]) + offset_K, pressures))
    squeeze = 1 - 0.088 * np.log((90 + p) / 90.1)
    volume = (x1 * 100 / (1.2 - 8e-4 * T) + (1 - x1) * 60 / (1.0 - 7e-4 * T)) * squeeze + excess
    columns = {"T_K": T, "p_MPa": p, "rho_kg_m3": 1e3 * (100 * x1 + 60 * (1 - x1)) / volume}
    if x1 in (0, 1):
        return DataSet("b" if x1 == 0 else "a", columns, (PAIR[x1 == 0],))
    order = slice(None, None, -1 if reverse else 1)
    return DataSet("mixture", columns, PAIR[order], (x1, 1 - x1)[order])


def test_runs_at_slightly_different_states_are_brought_to_one():
    """0.1 K left in would be 0.008 cm³/mol."""
    mixtures = [run(x, 2 * x * (1 - x), 0.1 * (x - 0.5), reverse=x == 0.6) for x in (0.2, 0.4, 0.6, 0.8)]
    (system,) = binaries([run(1, 0, 0.1), *mixtures, run(0, 0, -0.1, pressures=(0.1, 15, 30, 45, 60))])
    states = [*at_each_state(system, "rho_kg_m3"), *at_each_state(system, "rho_kg_m3", [(310, 33)])]
    assert len(states) == 13
    for state in states:
        assert fit_redlich_kister(state, (100, 60), 1).parameters["a0"] == pytest.approx(2, abs=0.003)
    (outside,) = at_each_state(system, "rho_kg_m3", [(400, 33)])
    assert len(outside) == 0


def test_the_f_test_looks_past_a_vanishing_odd_term():
    noise = np.random.default_rng(3).normal(0, 0.002, 9)
    curve = [(x, x * (1 - x) * (2 + 1.5 * (2 * x - 1) ** 2)) for x in np.linspace(0.1, 0.9, 9)]
    sets = [run(x, excess + error, pressures=[0.1]) for (x, excess), error in zip(curve, noise, strict=True)]
    state = at_each_state(binaries([*sets, run(0, 0), run(1, 0)])[0], "rho_kg_m3")[0]
    assert fit_redlich_kister(state, (100, 60)).parameters == pytest.approx(
        {"a0": 2, "a1": 0, "a2": 1.5}, abs=0.05
    )


def test_missing_pure_liquids_and_too_few_compositions_are_explained():
    for sets, words in [
        ([run(0.3, 0), run(0.6, 0), run(1, 0)], "pure b"),
        ([run(0.3, 0), run(0, 0), run(1, 0)], "2 or more"),
    ]:
        with pytest.raises(FitError, match=words):
            fit_redlich_kister(at_each_state(binaries(sets)[0], "rho_kg_m3")[0], (100, 60))


def test_constants_are_read_by_name():
    text = "1,1,1-Trichloroethane: q=3.032, r=3.5412 M=133.404 Tc=545.05 H=43330 a=0.37"
    assert parse_constants(text) == ("1,1,1-trichloroethane", TRICHLOROETHANE)
    for bad in ("x", "x: M=1", text.replace("43330", "43.33"), text.replace("0.37", "nan"), text + " z=1"):
        with pytest.raises(InputError, match="write it like"):
            parse_constants(bad)
