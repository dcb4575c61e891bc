"""The first, watched move of a motor whose direction and volume per step are not yet proved."""

from dataclasses import dataclass

from densimeter.core.clock import Clock
from densimeter.core.errors import DensimeterError, InputError
from densimeter.drivers.snapshot import PistonState, Rig

MAX_MOVE_mL = 0.5
MAX_START_MPa = 1.0
MAX_RISE_MPa = 2.0
_MAX_PIECE_mL = 0.005  # about 0.5 MPa in a closed rig
_LOOK_EVERY_S = 0.05
_PATIENCE_S = 30.0


@dataclass(frozen=True)
class FirstMove:
    steps: int  # counted by the motor; positive is what the configuration calls compressing
    before_MPa: float
    after_MPa: float
    went_back: bool  # the pressure rose too far, so the move was cut short and undone
    at_limit: bool


def first_move(rig: Rig, clock: Clock, volume_mL: float) -> FirstMove:
    """Goes in pieces that start at one step and double, so a wrong setting shows before it does harm."""
    wanted = round(volume_mL / rig.step_mL)
    if not wanted or abs(volume_mL) > MAX_MOVE_mL:
        raise InputError(f"--move must be between one step and {MAX_MOVE_mL} mL, either way")
    start, before_MPa = _at_rest(rig, clock, float("inf"))
    if before_MPa > MAX_START_MPa:
        raise InputError(
            f"the rig is at {before_MPa:.2f} MPa; first release it to below {MAX_START_MPa:g} MPa"
        )
    sign, sent, piece = (1 if wanted > 0 else -1), 0, 1
    piston, p_MPa, at_limit = start, before_MPa, False
    ceiling_MPa = before_MPa + MAX_RISE_MPa
    try:
        while sent < abs(wanted) and p_MPa <= ceiling_MPa and not at_limit:
            steps = min(piece, abs(wanted) - sent)
            rig.move_piston(sign * steps * rig.step_mL)
            sent, piece = sent + steps, min(2 * piece, max(1, int(_MAX_PIECE_mL / rig.step_mL)))
            piston, p_MPa = _at_rest(rig, clock, ceiling_MPa)
            at_limit = piston.at_forward_limit if sign > 0 else piston.at_back_limit
        moved_mL = piston.position_mL - start.position_mL
        if p_MPa > ceiling_MPa:
            rig.move_piston(-moved_mL)
            _at_rest(rig, clock, p_MPa + MAX_RISE_MPa)
    finally:
        rig.stop_intensifier()
    return FirstMove(round(moved_mL / rig.step_mL), before_MPa, p_MPa, p_MPa > ceiling_MPa, at_limit)


def _at_rest(rig: Rig, clock: Clock, ceiling_MPa: float) -> tuple[PistonState, float]:
    """The piston standing, and a pressure read after it came to stand."""
    deadline_s, rested_s = clock.now_s() + _PATIENCE_S, None
    while clock.now_s() < deadline_s:
        clock.sleep(_LOOK_EVERY_S)
        now = rig.snapshot()
        if now.faults or now.piston is None or now.pressure is None or now.piston.fault:
            cause = "; ".join(f.message for f in now.faults.values()) or (now.piston and now.piston.fault)
            raise DensimeterError(f"the motor stays where it is: {cause}")
        if now.piston.moving:
            rested_s = None
            if now.pressure.value > ceiling_MPa:
                rig.stop_intensifier()
        elif rested_s is None:
            rested_s = now.t_s
        elif now.pressure.at_s > rested_s:
            return now.piston, now.pressure.value
    raise DensimeterError(f"the motor did not come to rest within {_PATIENCE_S:g} s; check its speed setting")
