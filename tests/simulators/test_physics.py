"""The reference rig against its stated figures and hand derivations."""

import math

import pytest
from CoolProp.CoolProp import PropsSI

from densimeter.core.clock import VirtualClock
from densimeter.simulators.fluids import fluid_named
from densimeter.simulators.parameters import RigParameters, Tube
from densimeter.simulators.rig import SimulatedRig


def rig_of(sample, **parameters):
    return SimulatedRig(VirtualClock(), sample, RigParameters(room_swing_K=0, **parameters))


def after(rig, duration_s):
    rig.clock.sleep(duration_s)
    rig.sync()
    return rig


def test_the_tube():
    period_us = Tube().period_us
    assert period_us(273.15, 0, 0) == 2570
    assert period_us(293.15, 0.1, 998.2) - period_us(293.15, 0, 0) == pytest.approx(77, abs=0.5)
    assert period_us(294.15, 0, 0) - period_us(293.15, 0, 0) == pytest.approx(0.35, abs=0.01)


def test_bath_rates_and_the_blocks_loss_to_the_room():
    rig = rig_of("vacuum")
    rig.bath.running, rig.bath.setpoint_K = True, 395.15
    assert pytest.approx(315.15, abs=0.01) == after(rig, 600).bath.T_K
    assert after(rig, 12_000).block_K == pytest.approx(394.15, abs=0.002)
    rig.bath.setpoint_K = 300
    assert pytest.approx(388.15, abs=0.01) == after(rig, 600).bath.T_K


def test_pressure_follows_from_travel_and_the_liquids_own_density():
    rig = rig_of("water", backlash_mL=0, relaxation_share=0)
    rig.motor.move_by(25_000)  # 0.5 mL out of 22
    rho_kg_m3 = PropsSI("D", "T", 295.15, "P", 101_325, "Water") * 22 / 21.5
    assert after(rig, 900).p_MPa == pytest.approx(
        PropsSI("P", "T", 295.15, "D", rho_kg_m3, "Water") / 1e6, abs=0.01
    )


def test_compression_heat_relaxation_and_backlash():
    rig = rig_of("water", compression_K_per_MPa=0)
    rig.motor.move_by(4000)
    peak_MPa = after(rig, 3).p_MPa
    assert after(rig, 900).p_MPa / peak_MPa == pytest.approx(0.98, abs=0.002)
    before_MPa = rig.p_MPa
    rig.motor.move_by(-100)  # the 2 µL of backlash
    assert after(rig, 1).p_MPa == pytest.approx(before_MPa, abs=0.001)

    rig = rig_of("water")
    rig.motor.move_by(1400)
    heat_K = after(rig, 1).tube_K - rig.pt100_K
    assert heat_K == pytest.approx(0.1 * (rig.p_MPa - 0.101325), rel=0.02)
    assert after(rig, 45).tube_K - rig.pt100_K == pytest.approx(heat_K / math.e, rel=0.05)


def test_a_liquid_boils_at_its_vapour_pressure():
    rig = rig_of("water")
    rig.motor.move_by(-2000)
    assert after(rig, 300).p_MPa == pytest.approx(0.002645, abs=2e-5)  # IAPWS-95 at 22 °C
    assert rig.bubbling


@pytest.mark.parametrize(("T_K", "p_MPa"), [(293.9, 0.1), (350.99, 71.0), (402.9, 139.1)])
def test_the_fast_equation_of_state_is_coolprops(T_K, p_MPa):
    expected = PropsSI("D", "T", T_K, "P", p_MPa * 1e6, "Toluene")
    assert fluid_named("toluene").state(T_K, p_MPa)[0] == pytest.approx(expected, abs=2e-4)
