"""What SCPI instruments share, and the 53220A counter."""

import math
from abc import abstractmethod

from densimeter.simulators.instruments.base import Signal, TextInstrument


class ScpiInstrument(TextInstrument):
    reply_ending = b"\n"
    identity: bytes
    selecting: tuple[bytes, ...]  # commands that select the function we need
    accepted: tuple[bytes, ...]

    def __init__(self) -> None:
        self.configured = False  # cleared by a power cut
        self._errors: list[bytes] = []

    @abstractmethod
    def measure(self) -> bytes: ...

    def answer(self, request: bytes) -> bytes | None:
        command = request.upper().lstrip(b":")
        if command == b"READ?":
            return self.measure()
        if command == b"*IDN?":
            return self.identity % self.serial
        if command == b"SYST:ERR?":
            return self._errors.pop(0) if self._errors else b'+0,"No error"'
        if command == b"*CLS":
            self._errors.clear()
        elif command.startswith(self.selecting):
            self.configured = True
        elif not command.startswith(self.accepted):
            self._errors = [*self._errors[:19], b'-113,"Undefined header"']
        return None


class Keysight53220A(ScpiInstrument):
    """Wakes up measuring frequency."""

    identity = b"Agilent Technologies,53220A,%d,SIMULATED"
    selecting = (b"CONF:PER",)
    accepted = (b"SENS:FREQ:GATE:TIME ", b"SYST:TIM ")

    def __init__(self, period_us: Signal) -> None:
        super().__init__()
        self._period_us = period_us

    def measure(self) -> bytes:
        period_s = self._period_us() * 1e-6
        value = 9.91e37 if math.isnan(period_s) else period_s if self.configured else 1 / period_s
        digits, exponent = (b"%+.14E" % value).split(b"E")
        return b"%sE%+04d" % (digits, int(exponent))
