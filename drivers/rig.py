"""All instruments together: what both rigs share, and the one that needs no threads."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from densimeter.core.clock import Clock
from densimeter.drivers.channel import Channel
from densimeter.drivers.corrections import Correction
from densimeter.drivers.errors import SensorFault
from densimeter.drivers.settings import ROLES, InstrumentsSettings, SensorSettings
from densimeter.drivers.snapshot import Fault, IntensifierKind, Role, Snapshot

# A piston that is seen at rest came to rest before the pressure was read.
_READING_ORDER: tuple[Role, ...] = (
    "intensifier",
    "pressure",
    "pressure_check",
    "temperature",
    "period",
    "bath",
)


class BaseRig(ABC):
    """Implements `snapshot.Rig`, except for how calls reach the channels."""

    def __init__(self, instruments: InstrumentsSettings, channels: Sequence[Channel], clock: Clock) -> None:
        settings = instruments.by_role()
        self.roles = frozenset(settings)
        self.manual_roles = frozenset(role for role, one in settings.items() if one.manual)
        self.intensifier_kind: IntensifierKind = instruments.intensifier.kind
        self.step_mL = instruments.intensifier.volume_per_step_mL or 0.0
        self._clock = clock
        self._channels = sorted(channels, key=lambda channel: _READING_ORDER.index(channel.role))
        self._by_role = {channel.role: channel for channel in channels}
        self._manual_sensors = {
            role: Correction(one)
            for role, one in settings.items()
            if one.manual and isinstance(one, SensorSettings)
        }
        self._entered: list[Any] = [None] * len(ROLES)  # in the order of a snapshot's fields
        self._refused: dict[Role, Fault] = {}
        self._slots = [(ROLES.index(channel.role), channel) for channel in self._channels]

    def identities(self) -> dict[str, str]:
        known = {channel.role: channel.identity for channel in self._channels if channel.identity}
        return {
            role: known.get(role, "manual") for role in ROLES if role in known or role in self.manual_roles
        }

    def set_bath(self, T_K: float) -> None:
        self._checked_command("bath", T_K)

    def stop_bath(self) -> None:
        if "bath" in self._by_role:
            self._stop("bath")

    def move_piston(self, volume_mL: float) -> None:
        if self.intensifier_kind == "piston":
            self._checked_command("intensifier", volume_mL)

    def set_pump(self, p_MPa: float) -> None:
        if self.intensifier_kind == "pump":
            self._checked_command("intensifier", p_MPa)

    def stop_intensifier(self) -> None:
        if "intensifier" in self._by_role:
            self._stop("intensifier")

    def enter_value(self, role: Role, value: float) -> None:
        if role in self._manual_sensors:
            try:
                reading = self._manual_sensors[role].reading(value, self._clock.now_s())
            except SensorFault as error:
                self._refused[role] = Fault("sensor", f"{role}, as typed: {error}")
            else:
                self._entered[ROLES.index(role)] = reading
                self._refused.pop(role, None)

    def _checked_command(self, role: Role, value: float) -> None:
        if role in self._by_role and math.isfinite(value):
            self._command(role, value)

    @abstractmethod
    def _command(self, role: Role, value: float) -> None: ...

    @abstractmethod
    def _stop(self, role: Role) -> None: ...

    def _assemble(self) -> Snapshot:
        states, faults = self._entered.copy(), self._refused.copy()
        for slot, channel in self._slots:
            states[slot] = channel.state
            if fault := channel.take_fault():
                faults[channel.role] = fault
        period, temperature, pressure, check, bath, piston = states
        return Snapshot(self._clock.now_s(), period, temperature, pressure, check, bath, piston, faults)


class InlineRig(BaseRig):
    """Does everything in the caller's thread and waits only through the clock, so a run repeats exactly."""

    def __init__(self, instruments: InstrumentsSettings, channels: Sequence[Channel], clock: Clock) -> None:
        super().__init__(instruments, channels, clock)
        self._lock = threading.RLock()
        self._closed = False
        self._read()
        while any(channel.state is None and channel.fault is None for channel in self._channels):
            clock.sleep(0.5)  # for a free-running instrument's first whole line, or its timeout
            self._read()

    def snapshot(self) -> Snapshot:
        with self._lock:
            if not self._closed:
                self._read()
            return self._assemble()

    def close(self) -> None:
        with self._lock:
            if not self._closed:
                self._closed = True
                for channel in self._channels:
                    channel.close()

    def _read(self) -> None:
        now_s = self._clock.now_s
        # First what may take seconds, so that it does not age the readings.
        for channel in self._channels:
            if (channel.must_stop or not channel.connected) and (
                channel.connected or channel.retry_in_s() <= 0
            ):
                channel.stop() if channel.must_stop else channel.connect()
        for channel in self._channels:
            if channel.connected and (at_s := now_s()) >= channel.next_poll_s:
                channel.poll(at_s)

    def _command(self, role: Role, value: float) -> None:
        with self._lock:
            self._by_role[role].command(value)

    def _stop(self, role: Role) -> None:
        with self._lock:
            channel = self._by_role[role]
            if not self._closed and (channel.connected or not channel.must_stop):
                channel.stop()
