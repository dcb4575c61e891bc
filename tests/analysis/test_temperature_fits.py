import numpy as np
import pytest

from densimeter.analysis.datasets import DataSet
from densimeter.analysis.fits.dippr import fit_dippr
from densimeter.analysis.fits.results import FitError
from densimeter.analysis.fits.unimod import fit_unimod_pure
from densimeter.analysis.fits.unimod_constants import BUILT_IN
from densimeter.analysis.fits.vft import fit_vft
from densimeter.analysis.sources import VISCOSITY

# Comuñas et al. 2010, Table 6, with D as printed and Tg worked out from the table.
TABLE_6 = {
    "dimethyl adipate": (0.08136, 562.829, 141.958, 3.96, 157.2),
    "diethyl adipate": (0.06693, 642.341, 131.021, 4.90, 148.3),
    "diisobutyl adipate": (0.07869, 628.453, 149.107, 4.21, 166.1),
}
T = np.linspace(280, 370, 10)


def test_vft_reproduces_table_6_to_its_digits(published):
    found = {}
    for data in published("viscosity_adipates", VISCOSITY):
        fit = fit_vft(data)
        values = [*fit.parameters.values(), fit.results["D"], fit.results["Tg_K"]]
        found[data.name] = tuple(map(round, values, (5, 3, 3, 2, 1)))
        assert (round(fit.sigma, 3), fit.outliers) == (0.006, [])
    assert found == TABLE_6


def test_vft_falls_back_to_andrade_and_gives_no_glass_temperature():
    fit = fit_vft(DataSet("x", {"T_K": T[:3], "eta_mPa_s": 0.02 * np.exp(1000 / T[:3])}))
    assert fit.parameters == pytest.approx({"A": 0.02, "B": 1000, "C": 0})
    assert "Andrade" in fit.notes[0]
    assert fit.results == {}


def test_a_mistyped_viscosity_is_named():
    eta = 0.08 * np.exp(600 / (T - 140)) * np.where(np.arange(10) == 6, 1.2, 1)
    fit = fit_vft(DataSet("x", {"T_K": T, "eta_mPa_s": eta}), exclude_outliers=True)
    assert [row["T_K"] for row in fit.outliers] == [340]
    assert fit.parameters == pytest.approx({"A": 0.08, "B": 600, "C": 140})


def test_dippr_is_as_good_as_table_3(published):
    for data, sigma in zip(published("density_solvents"), (0.12, 0.15, 0.20), strict=True):
        fit = fit_dippr(data)
        a, b, c, d = fit.parameters.values()
        calculated = a / b ** (1 + (1 - data["T_K"] / c) ** d)
        assert np.sqrt(np.sum((data["rho_kg_m3"] - calculated) ** 2) / (9 - len(fit.free))) <= sigma
        assert fit.sigma <= sigma
        assert "Reduced model" in fit.notes[0]


def test_dippr_frees_every_parameter_where_the_range_allows():
    wide = np.linspace(200, 520, 25)
    data = DataSet("x", {"T_K": wide, "rho_kg_m3": 61.4 / 0.262 ** (1 + (1 - wide / 540.2) ** 0.281)})
    assert fit_dippr(data).parameters == pytest.approx({"a": 61.4, "b": 0.262, "c": 540.2, "d": 0.281})
    assert fit_dippr(data, critical_T_K=540.2).free == ["a", "b", "d"]
    with pytest.raises(FitError, match="above the highest"):
        fit_dippr(data, critical_T_K=400)


def test_one_isobar_of_a_sweep_is_chosen(published):
    (data,) = published("density_diethyl_adipate")
    assert set(fit_dippr(data).data["p_MPa"]) == {0.1}
    assert set(fit_dippr(data, p_MPa=50).data["p_MPa"]) == {50}
    with pytest.raises(FitError, match="no isobar at 55"):
        fit_dippr(data, p_MPa=55)


def test_pure_unimod_is_comparable_to_table_5(published):
    for data, sigma in zip(
        published("viscosity_solvents", VISCOSITY), (0.00207, 0.00017, 0.00056), strict=True
    ):
        liquid = BUILT_IN[data.name]
        fit = fit_unimod_pure(data, liquid)
        assert fit.sigma < 1.35 * sigma
        # The stated equation, typed in afresh.
        T_K, RT = data["T_K"], 8.314462618 * data["T_K"]
        n = np.exp(np.polynomial.polynomial.polyval(T_K, list(fit.parameters.values())))
        exponent = n * (liquid.vaporisation_enthalpy_J_mol(T_K) - RT) / (liquid.r * RT)
        nu = 1e-19 * liquid.r**1.5 * np.sqrt(2 * np.pi * RT * 1000 / liquid.M_g_mol) * np.exp(exponent)
        assert 1e6 * nu == pytest.approx(data["nu_mm2_s"], rel=0.004)


@pytest.mark.parametrize(("fit", "column"), [(fit_vft, "eta_mPa_s"), (fit_dippr, "rho_kg_m3")])
def test_hopeless_series_get_a_plain_message(fit, column):
    with pytest.raises(FitError, match="3 or more temperatures"):
        fit(DataSet("x", {"T_K": [300, 300, 310], column: [900, 900, 890]}))
    for values in (500 + T, np.full(10, 800.0), np.random.default_rng(0).uniform(100, 1000, 10)):
        with pytest.raises(FitError, match="fall smoothly"):
            fit(DataSet("x", {"T_K": T, column: values}))
