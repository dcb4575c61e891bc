import numpy as np
import pytest

from benchmarks import uncertainty_lab as lab
from densimeter.calibration import METHODS, CertifiedTable, ReferenceRun, calibrate
from densimeter.calibration.description import tube_parameters
from densimeter.calibration.references import EquationOfState
from densimeter.core.errors import InputError


def dodecane_error(calibration, periods):
    return np.abs(calibration.densities(*periods("dodecane")).rho_kg_m3 - periods("dodecane_true"))


@pytest.mark.parametrize("method", ["comunas", "comunas-decane"])
def test_published_methods_on_dodecane(fitted, periods, method):
    error = dodecane_error(fitted(method), periods)
    assert 0.5 < error.max() < 0.8  # the method's own bias at 140 MPa must be reproduced, not mended
    assert error[periods("dodecane")[1] < 2].max() < 0.08
    assert not fitted(method).warnings


@pytest.mark.parametrize("method", ["physical", "two-fluid"])
def test_water_and_toluene_on_dodecane(fitted, periods, method):
    assert dodecane_error(fitted(method, " ".join(lab.FLUIDS[method])), periods).max() < 0.06


def test_physical_from_water_alone_needs_the_ratio(run, periods):
    runs = [run("vacuum"), run("water")]
    with pytest.raises(InputError, match="β_V and β_τ are undetermined"):
        calibrate(runs, "physical")
    with pytest.raises(InputError, match="β_V and β_τ are undetermined"):
        calibrate([*runs, run("decane")], "physical")
    assert dodecane_error(calibrate(runs, "physical", beta_ratio=-3.87), periods).max() < 0.17


@pytest.mark.parametrize("seed", range(5))
def test_physical_recovers_other_tubes(seed):
    draw = np.random.default_rng(seed)
    tube = lab.random_tube(draw)
    calibration = lab.calibrated(tube, "physical", lab.FULL, lab.Errors(), draw)
    *read, true = lab.measure(tube, lab.states("methanol", lab.FULL), "sample", lab.Errors(), draw)
    assert np.abs(calibration.densities(*read).rho_kg_m3 - true).max() < 0.06
    found, growth = tube_parameters(calibration), 1 + 75 * tube.beta_growth_per_K
    assert found["beta_V_per_MPa"] == pytest.approx(tube.beta_V_per_MPa * growth, abs=6e-7)
    assert found["beta_tau_per_MPa"] == pytest.approx(tube.beta_tau_per_MPa * growth, abs=1e-7)


def test_two_fluid_with_nitrogen_and_water():
    tube, grid = lab.Tube(), ((288.15, 298.15, 313.15), (0.1, 1.0, 5.0, 20.0))
    T, p = (each.ravel() for each in np.meshgrid(*grid))
    runs = [
        ReferenceRun(fluid, T, p, tube.period_us(T, p, EquationOfState(fluid).density_kg_m3(T, p)))
        for fluid in ("nitrogen", "water")
    ]
    calibration = calibrate(runs, "two-fluid")
    assert calibration.densities(T, p, tube.period_us(T, p, 1330)).rho_kg_m3 == pytest.approx(1330, abs=0.02)
    assert "nitrogen are assumed good to 0.2 %" in calibration.warnings[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("grid", [((298.15,), (0.1,)), ((298.15,), (0.1, 70.0, 140.0)), lab.SPARSE])
def test_small_grids_are_right_at_their_nodes(method, grid):
    draw, errors = np.random.default_rng(3), lab.Errors()
    calibration = lab.calibrated(lab.Tube(), method, grid, errors, draw)
    *read, true = lab.measure(lab.Tube(), lab.states("dodecane", grid), "sample", errors, draw)
    result = calibration.densities(*read)
    given = np.isfinite(result.rho_kg_m3)
    assert given.all() or (method == "lagourette" and given[read[0] < 350].all())
    assert np.all(np.abs(result.rho_kg_m3 - true)[given] < result.U_kg_m3[given])
    assert not any(reference.left_out for reference in calibration.references)


def test_U_grows_between_two_distant_isotherms_and_covers_the_error():
    tube, draw = lab.Tube(), np.random.default_rng(4)
    calibration = lab.calibrated(tube, "lagourette", ((293.15, 353.15), (0.1, 140.0)), lab.Errors(), draw)
    T_K = np.array([293.15, 323.15, 353.15])
    result = calibration.densities(T_K, 0.1, tube.period_us(T_K, 0.1, 900))
    assert result.U_kg_m3[1] > 3 * result.U_kg_m3[[0, 2]].max()
    assert 0.2 < abs(result.rho_kg_m3[1] - 900) < result.U_kg_m3[1]


def test_isotherms_that_scatter_widen_U_and_lose_no_point(run, periods, fitted):
    T, p, tau = periods("water")
    offsets = np.random.default_rng(5).normal(0, 0.015, 12)[np.round((T - 293.15) / 10).astype(int)]
    calibration = calibrate([run("vacuum"), ReferenceRun("water", T, p, tau + offsets), run("decane")])
    assert not any(reference.left_out for reference in calibration.references)
    scatter = calibration.densities(333.15, 1, 2660).budget["period"][0]
    assert scatter == pytest.approx(13 * np.std(offsets), rel=0.35)


def test_a_certified_table_stands_in_for_the_equation_of_state(run, periods):
    T, p = (
        each.ravel() for each in np.meshgrid(np.arange(288.15, 410, 15), [0.2, 5, 25, 50, 75, 100, 120, 141])
    )
    table = CertifiedTable(T, p, EquationOfState("toluene").density_kg_m3(T, p).round(2), U_kg_m3=0.05)
    oil = ReferenceRun("standard oil", *periods("toluene"), densities=table)
    calibration = calibrate([run("vacuum"), run("water"), oil], "physical")
    assert dodecane_error(calibration, periods).max() < 0.08
    assert calibration.reference("standard oil").U_percent[1] < 0.01
    assert np.isnan(table.density_kg_m3(np.array([420.0, 300.0]), np.array([10.0, 150.0]))).all()


def test_a_misprint_in_a_certified_table_is_named():
    T = np.arange(288.15, 350, 5)
    rho = 870 - 0.9 * (T - 288.15)
    rho[4] += 9
    with pytest.raises(InputError, match=r"308\.15 K"):
        CertifiedTable(T, 0.1, rho, U_kg_m3=0.05)


def test_equation_of_state_checks_phase_and_range():
    water = EquationOfState("H2O")
    # IAPWS R6-95, Table 7: 996.556 kg/m³ at 300 K and 0.0992418352 MPa; 1005.308 at 20.0022515 MPa.
    T, p = np.array([300, 300, 373.15, 300]), np.array([0.0992418352, 20.0022515, 0.1, -0.1])
    expected = [996.556, 1005.308, np.nan, 996.556 - 0.2 * 0.448]
    assert water.density_kg_m3(T, p) == pytest.approx(expected, abs=1e-3, nan_ok=True)
    assert water.why_none(373.15, 0.1) == "water boils there"
    assert "up to 100 MPa" in EquationOfState("heptane").why_none(300, 140)
    with pytest.raises(InputError, match="--densities"):
        EquationOfState("wter")


@pytest.mark.parametrize(
    ("state", "flag"),
    [
        ((413.15, 50, 2680), "outside_calibration"),
        ((283.15, 50, 2640), "outside_calibration"),
        ((313.15, 145, 2640), "outside_calibration"),
        ((313.15, -1, 2640), "outside_calibration"),
        ((313.15, 50, np.nan), "missing_value"),
        ((np.inf, 50, 2640), "missing_value"),
        ((313.15, 50, 2.64), "implausible_density"),
        ((313.15, 50, 1e300), "implausible_density"),
    ],
)
@pytest.mark.parametrize("method", ["comunas", "physical"])
def test_what_cannot_be_given_is_withheld(fitted, method, state, flag):
    result = fitted(method, " ".join(lab.FLUIDS[method])).densities(*state)
    assert result.flag == [flag]
    assert np.isnan([result.rho_kg_m3, result.U_kg_m3]).all()


def test_without_decane_only_hot_atmospheric_points_are_withheld(fitted, periods):
    calibration, (T, p, tau) = fitted("comunas", "vacuum water"), periods("dodecane")
    assert np.array_equal(np.isnan(calibration.densities(T, p, tau).rho_kg_m3), (T > 370) & (p < 0.5))
    assert "decane" in calibration.warnings[0]
    cold_only = fitted("lagourette", "vacuum water").densities(T, p, tau)
    assert np.array_equal(np.isnan(cold_only.rho_kg_m3), T > 370)
