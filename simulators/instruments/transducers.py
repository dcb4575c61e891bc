"""WIKA and HBM pressure instruments. What they send on overload is not documented, and is assumed."""

import math
import re
import struct

from densimeter.simulators.instruments.base import Instrument, Signal, TextInstrument


class WikaP3x(Instrument):
    def __init__(self, p_MPa: Signal, absolute: bool = True) -> None:
        self._p_MPa = p_MPa
        self._bar_byte = 0xFF if absolute else 0xFE
        self._pending = b""

    def receive(self, data: bytes) -> bytes:
        data, replies = self._pending + data, b""
        while len(data) >= 5:
            if data[4] == 0x0D and sum(data[:4]) % 256 == 0:
                if body := self._answer(data[:3]):
                    replies += body + bytes((-sum(body) % 256, 0x0D))
                data = data[5:]
            else:
                data = data[1:]
        self._pending = data
        return replies

    def _answer(self, request: bytes) -> bytes:
        if request == b"PZ\0":
            return struct.pack("<cfB", b"P", self._p_MPa() * 10, self._bar_byte)
        if request == b"KN\0":
            return struct.pack("<cI", b"K", self.serial)
        return b"so\xff" if request == b"SO\xff" else b""


class WikaCpt9000(TextInstrument):
    def __init__(self, shown: Signal) -> None:
        self._shown = shown

    def answer(self, request: bytes) -> bytes | None:
        if request.upper() in (b"*IDN?", b"ID?"):
            return b"MENSOR,CPT9000,%d,SIMULATED" % self.serial
        return b"%+.7E" % self._shown() if request.upper() == b"PRESS?" else None


class WikaCpt61xx(TextInstrument):
    def __init__(self, shown: Signal) -> None:
        self._shown = shown

    def answer(self, request: bytes) -> bytes | None:
        if request[:2] not in (b"#1", b"#*"):
            return None
        if request[2:].upper() == b"ID?":
            return b"1 ID MENSOR, CPT6100, %d, V0.00" % self.serial
        return b"1 %.4f" % self._shown() if request[2:] == b"?" else None


class HbmAed(TextInstrument):
    request_ending = re.compile(rb"[;\n]")

    def __init__(self, counts: Signal) -> None:
        self._counts = counts
        self.output_format = 9  # from the factory

    def answer(self, request: bytes) -> bytes | None:
        command = request.strip().upper()
        if command == b"MSV?":
            counts = self._counts()
            if math.isnan(counts):
                return b"?"
            return b"%+08d%s" % (round(counts), b"" if self.output_format == 3 else b",31,008")
        if command == b"IDN?":
            return b'HBM,"AD105 SIMULATED","%07d",P00' % self.serial
        if command in (b"COF3", b"COF9"):
            self.output_format = int(command[3:])
            return b"0"
        return None if command in (b"STP", b"RES") else b"?"


class HbmDmp41(TextInstrument):
    """On RS-232 it is deaf until remote operation is opened."""

    request_ending = re.compile(rb"[;\n]")

    def __init__(self, mV_per_V: Signal, remote: bool = False) -> None:
        self._mV_per_V, self._remote = mV_per_V, remote

    def answer(self, request: bytes) -> bytes | None:
        self._remote = self._remote or b"\x12" in request or b"\x02" in request
        command = request.strip(b"\x12\x02\r ").upper()
        if not (self._remote and command):
            return None
        if command == b"MSV?24":
            signal = self._mV_per_V()
            return b"0.000000,1,16" if math.isnan(signal) else b"%.6f,1,0" % signal
        if command == b"*IDN?":
            return b"HBM,DMP41,%d,SIMULATED" % self.serial
        return b"0" if command in (b"SRB1", b"CHS1", b"COF0") else b"?"
