"""Builds each configured instrument's driver and channel."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from densimeter.core.clock import Clock
from densimeter.core.documents import FieldError
from densimeter.core.errors import InputError
from densimeter.drivers.channel import Channel
from densimeter.drivers.links.link import Link, Port
from densimeter.drivers.links.settings import SerialLine
from densimeter.drivers.profile import Profile, shipped_names
from densimeter.drivers.protocols.base import Driver
from densimeter.drivers.protocols.huber import Huber
from densimeter.drivers.protocols.isco import Isco
from densimeter.drivers.protocols.julabo import Julabo
from densimeter.drivers.protocols.lauda import Lauda
from densimeter.drivers.protocols.text_sensor import TextSensor
from densimeter.drivers.protocols.tmcl import Tmcl
from densimeter.drivers.protocols.wika_p3x import WikaP3x
from densimeter.drivers.settings import (
    BathSettings,
    InstrumentSettings,
    IntensifierSettings,
    PressureSettings,
    SensorSettings,
)
from densimeter.drivers.snapshot import Role
from densimeter.drivers.wire_log import RecordingPort, WireLog


class Blueprint(NamedTuple):
    """An instrument's driver before it has a port, with the line settings that apply."""

    role: Role
    settings: InstrumentSettings
    profile: Profile | None
    line: SerialLine
    timeout_s: float
    make_driver: Callable[[Link], Driver]

    def driver(self, port: Port, clock: Clock) -> Driver:
        return self.make_driver(Link(port, clock, self.timeout_s))

    def channel(self, port: Port, clock: Clock, wire_log: Path | None = None) -> Channel:
        log = None
        if wire_log:
            port = RecordingPort(port)
            path = wire_log / f"{self.role}-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.jsonl"
            log = WireLog(path, port, {"role": self.role})
        place = f"{self.role} on {self.settings.link}"
        return Channel(self.role, self.driver(port, clock), clock, place, self.settings.identity, log)


def learning_advice(role: Role) -> str:
    return f"run 'densimeter probe {role} --learn' with the instrument connected and showing a value"


def profile_of(role: Role, settings: InstrumentSettings) -> Profile | None:
    if not isinstance(settings, SensorSettings):
        return None
    if settings.profile and settings.profile not in shipped_names() and not Path(settings.profile).exists():
        raise InputError(
            f"{role}: there is no profile {settings.profile}; to make it, {learning_advice(role)}"
        )
    try:
        return settings.load_profile()
    except FieldError as error:
        raise InputError(f"instruments.{role} in the configuration: {error}") from None


def blueprint(role: Role, settings: InstrumentSettings, profile: Profile | None = None) -> Blueprint:
    """For an instrument that is not manual. `profile` takes the place of the configured one."""
    profile = profile or profile_of(role, settings)
    make: Callable[[Link], Driver]
    usual: Profile | type[Driver]
    if profile and isinstance(settings, SensorSettings):
        usual, make = profile, partial(TextSensor, profile=profile, sensor=settings)
    elif isinstance(settings, PressureSettings):
        usual, make = WikaP3x, partial(WikaP3x, sensor=settings)
    elif isinstance(settings, IntensifierSettings) and settings.driver == "tmcl":
        usual, make = Tmcl, partial(Tmcl, motor=settings)
    elif isinstance(settings, IntensifierSettings):
        usual, make = Isco, partial(Isco, pump=settings)
    elif isinstance(settings, BathSettings) and settings.driver == "julabo":
        usual, make = Julabo, partial(Julabo, unit=settings.unit)
    else:
        usual = make = Lauda if settings.driver == "lauda" else Huber
    line, timeout_s = usual.serial if isinstance(usual, Profile) else usual.line, usual.timeout_s
    if settings.link:
        line, timeout_s = settings.link.line(line), settings.link.timeout_s or timeout_s
    return Blueprint(role, settings, profile, line, timeout_s, make)
