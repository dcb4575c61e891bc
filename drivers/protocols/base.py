"""What every driver does. A driver raises InstrumentError or OSError, and never retries a move."""

import re
from abc import ABC, abstractmethod

from densimeter.drivers.errors import BadReply, SensorFault, shown
from densimeter.drivers.links.link import Link
from densimeter.drivers.links.settings import SerialLine
from densimeter.drivers.snapshot import BathState, PistonState, Reading

State = Reading | BathState | PistonState

_DECIMAL = re.compile(rb" *[+-]?\d+(?:\.\d*)? *")


class Driver(ABC):
    line = SerialLine()
    timeout_s = 1.0
    poll_interval_s = 0.0

    def __init__(self, link: Link) -> None:
        self.link = link

    @abstractmethod
    def identify(self) -> str:
        """Gets in step with the instrument, whatever was left on the line, and says who it is."""

    def prepare(self) -> None:  # noqa: B027
        """Sets up a confirmed instrument for reading. Moves nothing."""

    @abstractmethod
    def poll(self, at_s: float) -> State | None:
        """None if a free-running instrument has sent nothing new."""


class Actuator(Driver):
    @abstractmethod
    def command(self, value: float) -> None:
        """A bath's set point in K, a piston's move in mL, or a pump's pressure in MPa."""

    @abstractmethod
    def stop(self) -> None: ...

    def stop_unconfirmed(self) -> None:
        """Stops without waiting for an answer: the instrument may hear us although we cannot hear it."""


class Bath(Actuator):
    poll_interval_s = 4.9


def decimal(request: bytes, reply: bytes) -> float:
    if _DECIMAL.fullmatch(reply):
        return float(reply)
    if b"--" in reply:
        raise SensorFault(f"{shown(request)} was answered by {shown(reply)}: its sensor is missing or broken")
    raise BadReply(request, reply, "a number")
