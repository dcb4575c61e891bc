"""Huber thermostats with the PB commands, as two public drivers agree on them."""

import re

from densimeter.core.units import CELSIUS_ZERO_K
from densimeter.drivers.errors import BadReply, SensorFault
from densimeter.drivers.protocols.base import Bath
from densimeter.drivers.snapshot import BathState

_SETPOINT, _BATH, _ERROR, _CONTROL = 0x00, 0x01, 0x05, 0x14
_UNSUPPORTED, _NO_READING = 0x7FFF, -15100
_REPLY = re.compile(rb"\{S([0-9A-F]{2})([0-9A-F]{4})")


class Huber(Bath):
    _running = False

    def identify(self) -> str:
        self._running = False
        self.link.drain()
        self._exchange(_SETPOINT)  # each reply names its address, so a late one cannot pass for another
        return "Huber PB (cannot identify itself)"

    def poll(self, at_s: float) -> BathState:
        error = self._exchange(_ERROR)
        alarm = "" if error in (0, _UNSUPPORTED) else f"error {error}; see its display"
        self._running = self._exchange(_CONTROL) == 1
        return BathState(self._kelvin(_BATH), self._kelvin(_SETPOINT), self._running, True, alarm, at_s)

    def command(self, value: float) -> None:
        hundredths = round((value - CELSIUS_ZERO_K) * 100)
        if not _NO_READING < hundredths < _UNSUPPORTED:
            raise SensorFault(f"{value:.2f} K is outside what a Huber can be sent")
        self._exchange(_SETPOINT, hundredths)
        if not self._running:
            self._exchange(_CONTROL, 1)

    def stop(self) -> None:
        self._running = False
        self._exchange(_CONTROL, 0)

    def _kelvin(self, address: int) -> float:
        hundredths = self._exchange(address)
        if hundredths in (_UNSUPPORTED, _NO_READING):
            raise SensorFault(f"the bath has no valid temperature at address {address:02X}")
        return hundredths / 100 + CELSIUS_ZERO_K

    def _exchange(self, address: int, value: int | None = None) -> int:
        request = b"{M%02X%s\r\n" % (address, b"****" if value is None else b"%04X" % (value & 0xFFFF))
        reply = self.link.ask(request)
        match = _REPLY.fullmatch(reply)
        if match is None or int(match[1], 16) != address:
            raise BadReply(request, reply, "the reply to this request")
        return int.from_bytes(bytes.fromhex(match[2].decode()), signed=True)
