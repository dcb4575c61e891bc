"""A Prologix GPIB adapter in controller mode, with simulated instruments on its bus."""

import re
from collections.abc import Mapping

from densimeter.core.clock import Clock
from densimeter.simulators.wire import Wire

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*+)[\r\n]", re.DOTALL)
_ESCAPED = re.compile(rb"\x1b(.)|\+", re.DOTALL)  # a bare + is dropped
_APPENDED = (b"\r\n", b"\r", b"\n", b"")
_MAX_PENDING_BYTES = 4096


class PrologixAdapter:
    """An instrument's reply waits in the instrument until `++read` fetches it."""

    def __init__(self, bus: Mapping[int, Wire], clock: Clock) -> None:
        self._bus, self._clock = bus, clock
        self._settings = {
            **{b"mode": 1, b"addr": 0, b"auto": 0, b"eos": 0, b"eoi": 1, b"savecfg": 1},
            **{b"eot_enable": 0, b"eot_char": 0, b"read_tmo_ms": 500},
        }
        self._pending = self._output = b""
        self._reading_until_s: float | None = None

    def write(self, data: bytes, timeout_s: float) -> None:
        self._pending += data
        while match := _LINE.match(self._pending):
            self._pending = self._pending[match.end() :]
            if line := match[1]:
                self._fetch()
                self._reading_until_s = None  # anything from the host ends a read
                if line.startswith(b"++"):
                    self._obey(*line[2:].split()[:2])
                else:
                    self._pass_on(_ESCAPED.sub(rb"\1", line))
        self._pending = self._pending[-_MAX_PENDING_BYTES:]

    def read(self, timeout_s: float) -> bytes:
        self._fetch()
        data, self._output = self._output, b""
        return data

    def _obey(self, command: bytes = b"", argument: bytes = b"") -> None:
        if command == b"read":
            self._begin_read()
        elif command == b"ver":
            self._output += b"Prologix GPIB-USB Controller version 0.0 (simulated)\r\n"
        elif command == b"clr":
            self._from_instrument()
        elif command in self._settings and argument.isdigit() and len(argument) < 6:
            self._settings[command] = int(argument)
        elif command in self._settings and not argument:
            self._output += b"%d\r\n" % self._settings[command]
        elif command not in (b"ifc", b"loc", b"llo", b"trg"):
            self._output += b"Unrecognized command\r\n"

    def _pass_on(self, message: bytes) -> None:
        wire = self._bus.get(self._settings[b"addr"])
        message += _APPENDED[self._settings[b"eos"] % 4]
        if self._settings[b"eoi"] and not message.endswith(b"\n"):
            message += b"\n"  # EOI ends a message as a line feed does
        if wire and not (wire.unplugged or wire.hung):
            self._from_instrument()  # a new message drops a reply that was never read
            wire.write(message, 0.0)
        if self._settings[b"auto"]:
            self._begin_read()

    def _begin_read(self) -> None:
        self._reading_until_s = self._clock.now_s() + self._settings[b"read_tmo_ms"] / 1000

    def _fetch(self) -> None:
        if self._reading_until_s is None:
            return
        self._output += (data := self._from_instrument())
        if data.endswith(b"\n"):
            self._output += bytes((self._settings[b"eot_char"] % 256,)) * bool(self._settings[b"eot_enable"])
            self._reading_until_s = None
        elif self._clock.now_s() > self._reading_until_s:
            self._reading_until_s = None

    def _from_instrument(self) -> bytes:
        wire = self._bus.get(self._settings[b"addr"])
        return wire.read(0.0) if wire and not wire.unplugged else b""
