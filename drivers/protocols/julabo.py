"""Julabo circulators, from the operating manuals of the HL, SL and CF heads."""

import re

from densimeter.core import units
from densimeter.drivers.errors import BadReply, NoReply
from densimeter.drivers.links.link import Link
from densimeter.drivers.links.settings import SerialLine
from densimeter.drivers.protocols.base import Bath, decimal
from densimeter.drivers.snapshot import BathState

# The manual asks for 250 ms and 10 ms, and drops what comes sooner.
_AFTER_COMMAND_S, _AFTER_REPLY_S = 0.3, 0.02
_VERSION = re.compile(r"(?!-?\d\d\b|ERR).*[A-Za-z].*")
_STATUS = re.compile(rb" *(-?\d\d)(?: +[ -~]*)?|[A-Za-z][ -~]*")
_INVALID_COMMAND, _NOT_IN_THIS_MODE = -8, -9


class Julabo(Bath):
    line = SerialLine(baud=4800, framing="7E1", handshake="rts-cts")

    def __init__(self, link: Link, unit: str = "°C") -> None:
        super().__init__(link)
        self._zero_K, self._degree_K = units.TEMPERATURE.zeros[unit], units.TEMPERATURE.scales[unit]
        self._running = False

    def identify(self) -> str:
        self._running = False
        try:
            return self._version()
        except NoReply:  # the first query after opening may go unanswered
            return self._version()

    def poll(self, at_s: float) -> BathState:
        code, words = self._status()
        if code in (_INVALID_COMMAND, _NOT_IN_THIS_MODE):  # about the last command, not about the bath
            code, words = self._status()
        alarm, remote = "", code not in (0, 1, _NOT_IN_THIS_MODE)
        if code in (0, 1, 2, 3):
            self._running = code in (1, 3)
        else:
            self._running = self._number(b"IN_MODE_05\r") == 1
            if code is not None and code < 0 and code not in (_INVALID_COMMAND, _NOT_IN_THIS_MODE):
                alarm = words.decode().strip()
        T_K = self._number(b"IN_PV_00\r") * self._degree_K + self._zero_K
        setpoint_K = self._number(b"IN_SP_00\r") * self._degree_K + self._zero_K
        return BathState(T_K, setpoint_K, self._running, remote, alarm, at_s)

    def command(self, value: float) -> None:
        self._send(b"OUT_SP_00 %.2f\r" % ((value - self._zero_K) / self._degree_K))
        if not self._running:
            self._send(b"OUT_MODE_05 1\r")

    def stop(self) -> None:
        self._running = False
        self._send(b"OUT_MODE_05 0\r")

    def _version(self) -> str:
        try:
            return self.link.identify(b"VERSION\r", "a Julabo", _VERSION.fullmatch)
        finally:
            self.link.pause(_AFTER_REPLY_S)

    def _status(self) -> tuple[int | None, bytes]:
        """The wording varies with the model, so only the number counts."""
        reply = self._ask(b"STATUS\r")
        if not (match := _STATUS.fullmatch(reply)):
            raise BadReply(b"STATUS\r", reply, "a status")
        return int(match[1]) if match[1] else None, reply

    def _number(self, request: bytes) -> float:
        return decimal(request, self._ask(request))

    def _ask(self, request: bytes) -> bytes:
        reply = self.link.ask(request)
        self.link.pause(_AFTER_REPLY_S)
        return reply

    def _send(self, request: bytes) -> None:
        self.link.send(request)
        self.link.pause(_AFTER_COMMAND_S)
