"""Pt100 readouts: 34401A, Keithley 2000 and Fluke 1502A."""

import math

from densimeter.simulators.instruments.base import Signal, TextInstrument
from densimeter.simulators.instruments.scpi import ScpiInstrument


def pt100_ohm(T_K: float) -> float:
    """IEC 60751."""
    t = T_K - 273.15
    cold = -4.183e-12 * (t - 100) * t**3 if t < 0 else 0.0
    return 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t * t + cold)


class Multimeter(ScpiInstrument):
    """Wakes up measuring volts, as the real ones do."""

    def __init__(self, ohms: Signal) -> None:
        super().__init__()
        self._ohms = ohms

    def measure(self) -> bytes:
        ohms = self._ohms() if self.configured else 1.2e-5
        return b"%+.8E" % (9.9e37 if math.isnan(ohms) else ohms)


class Keysight34401A(Multimeter):
    identity = b"HEWLETT-PACKARD,34401A,%d,SIMULATED"
    selecting = (b'FUNC "FRES"', b"CONF:FRES")
    accepted = (b"SYST:REM", b"SYST:LOC", b"FRES:NPLC ")


class Keithley2000(Multimeter):
    identity = b"KEITHLEY INSTRUMENTS INC.,MODEL 2000,%d,SIMULATED"
    selecting = (b"CONF:FRES",)
    accepted = (b"SYST:REM", b"SYST:LOC", b"SENS:FRES:NPLC ", b"SENS:FRES:RANG ")


class Fluke1502A(TextInstrument):
    """`unit` is the front panel's letter. Its open-probe reply is not documented: dashes are assumed."""

    def __init__(self, shown: Signal, unit: bytes) -> None:
        self._shown, self.unit = shown, unit
        self._echo = True

    def answer(self, request: bytes) -> bytes | None:
        lines = [request] if self._echo else []
        command = request.upper()
        if command in (b"DU=H", b"DU=F"):
            self._echo = command == b"DU=F"
        elif command == b"*VER":
            lines.append(b"ver.1502A,simulated %d" % self.serial)
        elif command == b"T":
            value = self._shown()
            lines.append(b"t: %s %s" % (b"--------" if math.isnan(value) else b"%8.3f" % value, self.unit))
        return b"\r\n".join(lines) or None
