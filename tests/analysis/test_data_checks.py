import numpy as np
import pytest

from densimeter.analysis.checks import check, check_densities, check_periods
from densimeter.analysis.datasets import DataSet
from densimeter.analysis.fits.tait import fit_tait
from densimeter.analysis.mixtures import with_columns
from densimeter.analysis.sources import with_molar_masses

ETHER_HEPTANE = {"component 1": 130.228, "component 2": 100.2}
MIXTURES = (0.3256, 0.5007, 0.6735, 0.8469)
FULL = np.arange(293.15, 404, 10), [0.1, 1, *range(10, 141, 10)]
GRIDS = [
    FULL,
    (np.arange(293.15, 464, 10), [0.1, *range(10, 141, 10)]),
    ([293.15, 333.15, 373.15, 403.15], [0.1, 1, 20, 60, 100, 140]),
    ([293.15, 343.15, 403.15], [0.1, 50, 100, 140]),
    ([403.15], [1, *range(10, 141, 10)]),
    (np.arange(293.15, 364, 10), [0.1]),
    ([293.15], [0.1]),
]


@pytest.fixture(scope="module")
def alaoui(published):
    return [with_molar_masses(data, ETHER_HEPTANE) for data in published("density_dibutyl_ether_heptane")]


def test_both_faults_of_alaouis_table_are_found(alaoui):
    findings = check(alaoui)
    rows = [each.rows[0] for each in findings if each.kind == "outlier"]
    named = {(row["x1"], row["T_K"], row["p_MPa"]): row["residual"] for row in rows}
    bad = {(x1, T_K, 0.1) for x1 in MIXTURES for T_K in (373.15, 393.15)}
    assert all(-3.4 < named[point] < -2.4 for point in bad)
    assert len(named) <= len(bad) + 4
    (composition,) = (each.rows[0] for each in findings if each.kind != "outlier")
    assert composition["x1"] == 0.8469
    assert composition["VE_cm3_mol"] == pytest.approx(0.65, abs=0.01)
    assert composition["implied_x1"] == pytest.approx(0.812, abs=0.003)


def test_outliers_are_left_out_only_on_request(alaoui):
    for data in alaoui[1:5]:
        kept, cleaned = (fit_tait(data, "simultaneous", exclude_outliers=each) for each in (False, True))
        assert (kept.n, cleaned.n) == (138, 136)
        assert kept.sigma == pytest.approx(0.34, abs=0.015)
        assert 0.10 <= cleaned.sigma <= 0.15
    assert [round(fit_tait(data, "simultaneous").sigma, 3) for data in alaoui[::5]] == [0.119, 0.104]


def test_the_other_compositions_pass_once_the_odd_one_is_gone(alaoui):
    assert {each.kind for each in check([data for data in alaoui if data.x1 != 0.8469])} == {"outlier"}


def test_missing_molar_masses_are_reported_not_passed_over(published):
    (unchecked,) = (
        each for each in check(published("density_dibutyl_ether_heptane")) if each.kind != "outlier"
    )
    assert unchecked.kind == "not_checked"
    assert "--m1" in unchecked.message


def test_sound_published_tables_pass(published):
    masses = {
        "component 1": 133.404,
        "1-methoxy-2-propanol": 90.120,
        "2-methyltetrahydrofuran": 86.133,
        "trifluorotoluene": 146.112,
    }
    for name in ("diethyl_adipate", "dimethyl_adipate", "solvents", "trichloroethane_mixtures"):
        findings = check([with_molar_masses(data, masses) for data in published(f"density_{name}")])
        too_small = ["not_checked"] * (name == "trichloroethane_mixtures")  # two temperatures at most
        assert [each.kind for each in findings] == too_small


@pytest.mark.parametrize("fluid", ["Water", "Toluene", "Decane", "Ethanol", "Hexane"])
def test_the_tait_forms_own_misfit_raises_no_alarm(reference_liquid, fluid):
    for grid in GRIDS:
        data = reference_liquid(fluid, *grid)
        kinds = [each.kind for each in check_densities(data)]
        assert kinds == [] or (kinds == ["not_checked"] and len(data) < 12)


@pytest.mark.parametrize("error", [1.0, -3.0, 500.0])
@pytest.mark.parametrize("index", [0, 77, -15, -1])
def test_one_bad_point_is_named_wherever_it_lies(reference_liquid, index, error):
    data = reference_liquid("Toluene", *FULL)
    data["rho_kg_m3"][index] += error
    (row,) = (each.rows[0] for each in check_densities(data) if each.kind == "outlier")
    assert (row["T_K"], row["p_MPa"]) == (data["T_K"][index], data["p_MPa"][index])
    assert row["residual"] == pytest.approx(error, abs=0.1, rel=0.01)


def test_a_bad_point_on_a_lone_isobar_is_named(published):
    data = published("density_solvents")[0]
    (finding,) = check_densities(with_columns(data, rho_kg_m3=data["rho_kg_m3"] + 9 * (np.arange(9) == 4)))
    assert finding.rows[0]["T_K"] == 308.44


def test_a_blocked_line_shows_even_where_no_fit_is_possible():
    data = DataSet("x", {"T_K": [300] * 4, "p_MPa": [0.1, 10, 20, 30], "rho_kg_m3": [800, 807, 807, 806.9]})
    too_few, *findings = check_densities(data)
    assert not too_few.is_fault
    assert [[row["p_MPa"] for row in each.rows] for each in findings] == [[10, 20], [20, 30]]


def test_densities_without_any_surface_do_not_pass(published):
    (data,) = published("density_diethyl_adipate")
    findings = check_densities(with_columns(data, rho_kg_m3=2000 - data["rho_kg_m3"]))
    assert findings[0].kind == "no_surface"


@pytest.mark.parametrize("fluid", ["water", "toluene", "dodecane"])
def test_periods_are_checked_without_a_calibration(data, fluid):
    T, p, tau = np.loadtxt(data / "periods" / f"{fluid}.csv", delimiter=",", skiprows=1).T
    assert check_periods(DataSet(fluid, {"T_K": T, "p_MPa": p, "tau_us": tau})) == []
    tau[70] += 0.15
    (finding,) = check_periods(DataSet(fluid, {"T_K": T, "p_MPa": p, "tau_us": tau}))
    assert finding.rows[0]["residual"] == pytest.approx(0.15, abs=0.02)
    assert finding.rows[0]["p_MPa"] == p[70]
