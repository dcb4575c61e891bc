"""Where an instrument is plugged in."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from densimeter.core.documents import FieldError
from densimeter.core.settings import Duration, Settings


def _check_framing(text: str) -> str:
    if not re.fullmatch(r"[78][NEO][12]", text.upper()):
        raise ValueError("write data bits, parity and stop bits like 8N1 or 7E1")
    return text.upper()


Baud = Annotated[int, Field(ge=50, le=4_000_000)]
Framing = Annotated[str, AfterValidator(_check_framing)]
Handshake = Literal["none", "rts-cts", "dtr-dsr", "xon-xoff"]
Timeout = Annotated[Duration, Field(gt=0, le=30)]
_Address = Annotated[str, Field(min_length=1, max_length=300)]


class SerialLine(Settings):
    baud: Baud = 9600
    framing: Framing = "8N1"
    handshake: Handshake = "none"

    def __str__(self) -> str:
        return f"{self.baud} baud, {self.framing}, handshake {self.handshake}"


class LinkSettings(Settings):
    """Line settings and timeout default to those of the driver or profile."""

    serial: _Address | None = None
    tcp: _Address | None = None
    visa: _Address | None = None
    prologix: _Address | None = None  # the adapter's serial port, or host:port
    gpib: Annotated[int, Field(ge=0, le=30)] | None = None
    visa_library: str = "@py"
    baud: Baud | None = None
    framing: Framing | None = None
    handshake: Handshake | None = None
    timeout_s: Timeout | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(way is not None for way in (self.serial, self.tcp, self.visa, self.prologix)) != 1:
            raise ValueError("give exactly one of serial, tcp, visa and prologix, like {serial: COM3}")
        if (self.prologix is None) != (self.gpib is None):
            raise ValueError(
                "prologix and gpib go together, like {prologix: COM5, gpib: 22}; "
                "for a GPIB board write {visa: 'GPIB0::22::INSTR'}"
            )
        if self.tcp and host_and_port(self.tcp) is None:
            raise FieldError(["tcp"], "write host and port like 'bath.lab:8101'")
        if self.visa and self.visa.upper().startswith("PRLGX"):
            raise FieldError(["visa"], "name a Prologix adapter like {prologix: COM5, gpib: 22}")
        return self

    @property
    def address(self) -> str:
        """The port, socket or resource that only one program can use at a time."""
        return self.serial or self.tcp or self.visa or self.prologix or ""

    @property
    def is_serial(self) -> bool:
        return self.serial is not None or (self.visa or "").upper().startswith("ASRL")

    def line(self, usual: SerialLine) -> SerialLine:
        given = {name: getattr(self, name) for name in SerialLine.model_fields}
        return usual.model_copy(update={name: value for name, value in given.items() if value is not None})

    def __str__(self) -> str:
        return self.address if self.gpib is None else f"GPIB {self.gpib} on {self.address}"


def host_and_port(address: str) -> tuple[str, int] | None:
    match = re.fullmatch(r"\[?([\w.:-]+?)\]?:(\d{1,5})", address)
    return (match[1], int(match[2])) if match and 0 < int(match[2]) < 65536 else None
