"""Eqs 10 to 13 of Comuñas 2008 against arithmetic done by hand."""

import numpy as np
import pytest

from densimeter.calibration import CertifiedTable, ReferenceRun, calibrate, equations


def test_eq1():
    # 100 + 900 × (2600² − 2500²)/(2700² − 2500²) = 100 + 900 × 510000/1040000
    assert equations.eq1(2600.0, 2500.0, 100.0, 2700.0, 1000.0) == pytest.approx(541.346154)


def test_eq9():
    # 1020 + 998 × (2640² − 2657²)/(2655² − 2578²) = 1020 − 998 × 90049/402941
    assert equations.eq9(2640.0, 2578.0, 2657.0, 1020.0, 2655.0, 998.0) == pytest.approx(796.96759)


def test_eq11():
    # 650 × (1 + (2680² − 2665²)/(2665² − 2614²)) = 650 × (1 + 80175/269229)
    assert equations.eq11(2680.0, 2614.0, 2665.0, 650.0) == pytest.approx(843.56663)


def isotherm(method, T_K, vacuum_us, **fluids):
    """Each fluid is rows of (p, τ, ρ), with round densities so that the hand calculation is short."""
    runs = [ReferenceRun("vacuum", T_K, 0, vacuum_us)]
    for fluid, rows in fluids.items():
        p, tau, rho = np.array(rows).T
        runs.append(ReferenceRun(fluid, T_K, p, tau, densities=CertifiedTable(T_K, p, rho, U_kg_m3=0.01)))
    return calibrate(runs, method)


@pytest.mark.parametrize("method", ["lagourette", "comunas", "comunas-decane"])
def test_a_cold_point_takes_eq10(method):
    water, decane = [(0.1, 2655, 998), (50, 2657, 1020)], [(0.1, 2634.6, 730)]
    result = isotherm(method, 293.15, 2578, water=water, decane=decane).densities(293.15, 50, 2640)
    assert result.equation == ["eq 10"]
    assert result.rho_kg_m3[0] == pytest.approx(796.9676, abs=0.002)


HOT = {"water": [(1, 2688, 943), (50, 2690, 966)], "decane": [(0.1, 2665.2, 650)]}


@pytest.mark.parametrize(
    ("method", "p_MPa", "equation", "by_hand"),
    [
        # 650 × (1 + (2670² − 2665.2²)/(2665.2² − 2614²)) = 650 × (1 + 25608.96/270295.04)
        ("comunas", 0.1, "eq 11", 711.5839),
        ("comunas-decane", 0.1, "eq 11", 711.5839),
        # 966 + 650 × (2670² − 2690²)/(2665.2² − 2614²) = 966 − 650 × 107200/270295.04
        ("comunas-decane", 50, "eq 12", 708.2076),
        # 966 + 943 × (2670² − 2690²)/(2688² − 2614²) = 966 − 943 × 107200/392348
        ("comunas", 50, "eq 13", 708.3471),
    ],
)
def test_hot_points_take_eqs_11_to_13(method, p_MPa, equation, by_hand):
    result = isotherm(method, 393.15, 2614, **HOT).densities(393.15, p_MPa, 2670)
    assert result.equation == [equation]
    assert result.rho_kg_m3[0] == pytest.approx(by_hand, abs=0.002)


@pytest.mark.parametrize(
    ("T_K", "p_MPa", "equation"),
    [
        (363.15, 0.1, "eq 10"),
        (368.15, 0.1, "eq 10"),
        (368.15, 50, "eq 10"),
        (373.15, 0.1, "eq 11"),
        (373.15, 1, "eq 13"),
        (403.15, 140, "eq 13"),
        (293.15, 0.1, "eq 10"),
    ],
)
def test_noise_and_gauge_offset_do_not_change_the_equation(fitted, T_K, p_MPa, equation):
    dT, dp = np.meshgrid([-0.1, 0, 0.1], [-0.25, 0, 0.25])
    assert set(fitted().densities(T_K + dT.ravel(), p_MPa + dp.ravel(), 2660).equation) == {equation}
