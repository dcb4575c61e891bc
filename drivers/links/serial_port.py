"""A serial port, by pyserial."""

from contextlib import suppress

import serial

from densimeter.core.clock import RealClock
from densimeter.drivers.links.settings import SerialLine

# Changing pyserial's timeout reprograms the port, which some USB adapters answer by losing bytes.
_READ_SLICE_S = 0.02


class SerialPort:
    addressed = False

    def __init__(self, name: str, line: SerialLine, write_timeout_s: float) -> None:
        self.clock = RealClock()
        self._name, self._line = name, line
        bits, parity, stops = tuple(line.framing)
        self._serial = serial.Serial(
            baudrate=line.baud,
            bytesize=int(bits),
            parity=parity,
            stopbits=int(stops),
            rtscts=line.handshake == "rts-cts",
            dsrdtr=line.handshake == "dtr-dsr",
            xonxoff=line.handshake == "xon-xoff",
            timeout=_READ_SLICE_S,
            write_timeout=write_timeout_s,
            exclusive=True,
        )
        self._serial.port = name

    def open(self) -> None:
        try:
            self._serial.open()
        except OSError:
            raise
        except Exception as error:  # termios has an error class of its own
            raise OSError(f"{self._name} does not accept {self._line}: {error}") from error

    def close(self) -> None:
        with suppress(Exception):  # output stuck behind a handshake would block the close for 30 s
            if self._serial.out_waiting:
                self._serial.reset_output_buffer()
        self._serial.close()

    def write(self, data: bytes, timeout_s: float) -> None:
        self._serial.write(data)

    def read(self, timeout_s: float) -> bytes:
        deadline_s = self.clock.now_s() + timeout_s
        data = b""
        while not data and self.clock.now_s() < deadline_s:
            data = self._serial.read(1)
        waiting = self._serial.in_waiting
        return data + self._serial.read(waiting) if waiting else data
