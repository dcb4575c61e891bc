import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from densimeter.drivers.thermometry import CallendarVanDusen, Its90

FIXED_POINTS = [(234.3156, 0.84414211), (302.9146, 1.11813889), (429.7485, 1.60980185), (505.078, 1.89279768)]


@pytest.mark.parametrize(("t_C", "R_ohm"), [(-100, 60.25584), (-10, 96.085879), (0, 100), (200, 175.856)])
def test_iec_60751(t_C, R_ohm):
    assert CallendarVanDusen().temperature_K(R_ohm) == pytest.approx(t_C + 273.15, abs=5e-6)


@pytest.mark.parametrize(("T_K", "W"), FIXED_POINTS)
def test_its90_fixed_points(T_K, W):
    assert Its90(Rtp="25.5 ohm", a=0).temperature_K(25.5 * W) == pytest.approx(T_K, abs=5e-6)


def test_its90_deviation_is_taken_off_the_measured_ratio():
    # At the indium point W = 1.6: a (0.6) + b (0.36) must make up the difference from 1.60980185.
    warm = Its90(Rtp="100 ohm", a=(-0.00980185 - 0.36e-4) / 0.6, b=1e-4)
    assert warm.temperature_K(160.0) == pytest.approx(429.7485, abs=1e-5)
    # At the mercury point W = 0.845 lies 0.00085789 above the reference.
    for below, term in ((4, -0.155 * math.log(0.845)), (5, 0.155**2)):
        cold = Its90(Rtp="100 ohm", a=0.01, below=below, b_below=0.00085789 / term)
        assert cold.temperature_K(84.5) == pytest.approx(234.3156, abs=1e-5)


@given(st.floats(200, 600))
def test_both_conversions_invert(T_K):
    for probe in (CallendarVanDusen(R0="100.02 ohm", A=3.91e-3), Its90(Rtp="100.01 ohm", a=-0.018, b=-1e-4)):
        assert probe.temperature_K(probe.resistance_ohm(T_K)) == pytest.approx(T_K, abs=1e-5)


@pytest.mark.parametrize("R_ohm", [0.0, -3.0, 1e6, math.nan])
def test_a_shorted_or_open_probe_has_no_temperature(R_ohm):
    assert math.isnan(CallendarVanDusen().temperature_K(R_ohm))
    assert math.isnan(Its90(Rtp="100 ohm", a=0).temperature_K(R_ohm))
