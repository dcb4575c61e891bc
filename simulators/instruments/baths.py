"""Julabo, Lauda and Huber circulators."""

import re

from densimeter.simulators.actuators import Bath
from densimeter.simulators.instruments.base import TextInstrument, number_in
from densimeter.simulators.rig import SimulatedRig

_ZERO_K = 273.15
_LOWEST_K, _HIGHEST_K = _ZERO_K - 40, _ZERO_K + 250


class _Circulator(TextInstrument):
    def __init__(self, rig: SimulatedRig) -> None:
        self._rig = rig
        self._another = Bath(rig.parameters)

    def _bath(self) -> Bath:
        self._rig.sync()
        return self._another if self.impostor else self._rig.bath


class Julabo(_Circulator):
    """Drops a request that comes within 250 ms of a command or 10 ms of a reply, unless told not to."""

    def __init__(self, rig: SimulatedRig, fahrenheit: bool = False) -> None:
        super().__init__(rig)
        self.drops_hasty_requests = True
        self.dropped = 0
        self._degree_K, self._zero_K = (5 / 9, _ZERO_K - 160 / 9) if fahrenheit else (1.0, _ZERO_K)
        self._ready_s = 0.0
        self._error = b""

    def answer(self, request: bytes) -> bytes | None:
        now_s = self._rig.clock.now_s()
        if now_s < self._ready_s and self.drops_hasty_requests:
            self.dropped += 1
            return None
        reply = self._obey(self._bath(), *request.upper().split(None, 1)) if request.strip() else None
        self._ready_s = now_s + (0.25 if reply is None else 0.01)
        return reply

    def _obey(self, bath: Bath, command: bytes, argument: bytes = b"") -> bytes | None:
        if command == b"STATUS":
            error, self._error = self._error, b""
            mode = b"%02d %s %s" % (
                2 * bath.remote + bath.running,
                b"REMOTE" if bath.remote else b"MANUAL",
                b"START" if bath.running else b"STOP",
            )
            return b"-01 LOW LEVEL ALARM" if bath.alarm else error or mode
        if command in (b"IN_PV_00", b"IN_SP_00"):
            T_K = bath.T_K if command == b"IN_PV_00" else bath.setpoint_K
            return b"%.2f" % ((T_K - self._zero_K) / self._degree_K)
        if command == b"IN_MODE_05":
            return b"%d" % bath.running
        if command == b"IN_PV_02":
            return b"---.--"
        if command == b"VERSION":
            return b"JULABO SIMULATED %d VERSION 1.0" % self.serial
        value = number_in(argument)
        if value is None or command not in (b"OUT_SP_00", b"OUT_MODE_05"):
            self._error = b"-08 INVALID COMMAND"
        elif not bath.remote:
            self._error = b"-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE"
        elif command == b"OUT_MODE_05":
            bath.running = value == 1 and not bath.alarm
        elif _LOWEST_K <= (T_K := value * self._degree_K + self._zero_K) <= _HIGHEST_K:
            bath.setpoint_K = T_K
        else:
            self._error = b"-10 VALUE TOO SMALL" if T_K < _LOWEST_K else b"-11 VALUE TOO LARGE"
        return None


class Lauda(_Circulator):
    def answer(self, request: bytes) -> bytes:
        bath, command = self._bath(), request.replace(b" ", b"_")
        if command in (b"START", b"STOP"):
            bath.running = command == b"START" and not bath.alarm
            return b"OK"
        if command.startswith(b"OUT_SP_00_"):
            if not re.fullmatch(rb"-?\d{1,4}(\.\d{0,2})?", command[10:]):
                return b"ERR_5"
            if not _LOWEST_K <= (T_K := float(command[10:]) + _ZERO_K) <= _HIGHEST_K:
                return b"ERR_6"
            bath.setpoint_K = T_K
            return b"OK"
        return {
            b"TYPE": b"SIMULATED %d" % self.serial,
            b"STATUS": b"-1" if bath.alarm else b"0",
            b"STAT": b"0100100" if bath.alarm else b"0000000",
            b"IN_MODE_02": b"0" if bath.running else b"1",
            b"IN_PV_00": b"%06.2f" % (bath.T_K - _ZERO_K),
            b"IN_SP_00": b"%06.2f" % (bath.setpoint_K - _ZERO_K),
        }.get(command, b"ERR_3")


class Huber(_Circulator):
    def answer(self, request: bytes) -> bytes | None:
        match = re.fullmatch(rb"\{M([0-9A-F]{2})([0-9A-F]{4}|\*{4})", request)
        if match is None or self.impostor:  # it has no identity, so only a different make can be told
            return None
        bath, address = self._bath(), int(match[1], 16)
        if match[2] != b"****":
            value = (int(match[2], 16) ^ 0x8000) - 0x8000
            if address == 0x00:
                bath.setpoint_K = min(max(value / 100 + _ZERO_K, _LOWEST_K), _HIGHEST_K)
            elif address == 0x14:
                bath.running = value == 1 and not bath.alarm
        reading = {
            0x00: round((bath.setpoint_K - _ZERO_K) * 100),
            0x01: round((bath.T_K - _ZERO_K) * 100),
            0x05: -1 if bath.alarm else 0,
            0x14: int(bath.running),
        }.get(address, 0x7FFF)
        return b"{S%02X%04X" % (address, reading % 0x10000)
