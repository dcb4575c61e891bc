"""Lauda thermostats, from the operating manuals of the PRO, Proline and LOOP series."""

import re

from densimeter.core.units import CELSIUS_ZERO_K
from densimeter.drivers.errors import BadReply, SensorFault, shown
from densimeter.drivers.protocols.base import Bath, decimal
from densimeter.drivers.snapshot import BathState

_TYPE = re.compile(r"(?!OK$|ERR_|-?\d\d\b).*[A-Za-z].*")


class Lauda(Bath):
    _running = False

    def identify(self) -> str:
        self._running = False
        return "Lauda " + self.link.identify(b"TYPE\r\n", "a Lauda", _TYPE.fullmatch)

    def poll(self, at_s: float) -> BathState:
        alarm = ""
        if self._number(b"STATUS\r\n") != 0:
            flags = self.link.ask(b"STAT\r\n")
            alarm = f"fault, with STAT {shown(flags)}; see its display"
        self._running = self._number(b"IN_MODE_02\r\n") == 0  # 1 is standby
        T_K = self._number(b"IN_PV_00\r\n") + CELSIUS_ZERO_K
        setpoint_K = self._number(b"IN_SP_00\r\n") + CELSIUS_ZERO_K
        return BathState(T_K, setpoint_K, self._running, True, alarm, at_s)

    def command(self, value: float) -> None:
        self._order(b"OUT_SP_00_%.2f\r\n" % (value - CELSIUS_ZERO_K))
        if not self._running:
            self._order(b"START\r\n")

    def stop(self) -> None:
        self._running = False
        self._order(b"STOP\r\n")

    def _number(self, request: bytes) -> float:
        return decimal(request, self.link.ask(request))

    def _order(self, request: bytes) -> None:
        reply = self.link.ask(request).strip()
        if reply.startswith(b"ERR"):
            raise SensorFault(f"the bath refused {shown(request)} with {shown(reply)}; check its limits")
        if reply != b"OK":
            raise BadReply(request, reply, "OK")
