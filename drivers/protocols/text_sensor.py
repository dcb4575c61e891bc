"""Any sensor that a profile describes."""

import re
from collections.abc import Callable

from densimeter.core import units
from densimeter.drivers.corrections import Correction
from densimeter.drivers.errors import BadReply, NoReply, SensorFault, shown
from densimeter.drivers.line_format import PLACEHOLDER, compile_line, to_float
from densimeter.drivers.links.link import MAX_LINE_BYTES, Link
from densimeter.drivers.profile import SIGNAL_UNITS, Command, Profile, dimension_of
from densimeter.drivers.protocols.base import Driver
from densimeter.drivers.settings import PressureSettings, SensorSettings, TemperatureSettings
from densimeter.drivers.snapshot import Reading

_OVERLOAD = 9e37  # SCPI's 9.9E37 and 9.91E37
_ANY_FAULT = re.compile(r"(?i)\bnan\b|\binf\b|--[.,]-|-[.,]--")


def unit_conversion(profile: Profile, sensor: SensorSettings) -> Callable[[float], float]:
    """From the number on the wire to µs, K, ohms or MPa."""
    unit, scale = profile.unit or sensor.unit or "", profile.scale
    if isinstance(sensor, PressureSettings) and unit in SIGNAL_UNITS:
        scale, unit = scale * (sensor.scale_MPa or 0.0), "MPa"
    dimension = dimension_of(profile.quantity, unit)
    known = dimension.find_unit(unit) or unit
    slope, zero = scale * dimension.scales[known], dimension.zeros.get(known, 0.0)
    if dimension is units.FREQUENCY:
        return lambda number: 1e6 / (number * slope) if number else 0.0
    return lambda number: number * slope + zero


class TextSensor(Driver):
    def __init__(self, link: Link, profile: Profile, sensor: SensorSettings) -> None:
        super().__init__(link)
        self._profile = profile
        self._match = compile_line(profile.line, profile.decimal_mark).fullmatch
        self._has_status = "{status}" in profile.line
        self._markers = profile.fault_markers
        self._convert = unit_conversion(profile, sensor)
        from_ohms = isinstance(sensor, TemperatureSettings) and sensor.reads_ohms(profile)
        self._reading = Correction(sensor, from_ohms=from_ohms).reading
        self._query = self._encoded(profile.query) if profile.query else b""
        self._echo = self._query.strip()
        self._more_lines = range(profile.reply_lines - 1)
        self._free_running = not self._query and not link.port.addressed
        # Among several channels' lines, a fault marker counts only after this channel's label.
        several = self._free_running or profile.reply_lines > 1
        self._label = "".join(PLACEHOLDER.split(profile.line)[0].split()) if several else ""
        self._heard_s: float | None = None
        self._unfit = b""
        link.end_lines_with(profile.reply_ending.encode("latin-1") if profile.reply_ending else None)

    def identify(self) -> str:
        self._run(self._profile.wake)
        identity = self._profile.identity
        if identity is None:
            return f"{self._profile.name} (cannot identify itself)"
        wanted = identity.reply.lower()
        query = self._encoded(identity.query)
        return self.link.identify(query, f"the {self._profile.name}", lambda text: wanted in text.lower())

    def prepare(self) -> None:
        self._run(self._profile.startup)
        self._heard_s, self._unfit = None, b""
        if self._free_running:
            self.link.skip_backlog()
        else:
            self.link.drain()

    def poll(self, at_s: float) -> Reading | None:
        if self._free_running:
            return self._listen(at_s)
        link = self.link
        line = link.ask(self._query) if self._query else link.read_line()
        if line == self._echo:
            line = link.read_line(self._query)
        raw = self._parse(line)
        for _ in self._more_lines:
            other = link.read_line(self._query)
            raw = self._parse(other) if raw is None else raw
        if raw is None:
            raise BadReply(self._query, line, f"of the form '{self._profile.line}'")
        return self._reading(raw, at_s)

    def _listen(self, at_s: float) -> Reading | None:
        """Lines of another form are passed over: they may be other channels."""
        now_s = self.link.port.clock.now_s()
        for line in reversed(self.link.new_lines()):
            if line:
                heard_s, self._heard_s = self._heard_s, now_s  # a fault marker shows that it is alive, too
                if (raw := self._parse(line)) is not None:
                    self._unfit = b""
                    return self._reading(raw, at_s)
                self._heard_s, self._unfit = heard_s, line
        if self._heard_s is None:
            self._heard_s = now_s + self.link.timeout_s / 2  # the first line is dropped as a fragment
        elif now_s - self._heard_s > self.link.timeout_s:
            if self._unfit:
                raise BadReply(b"", self._unfit, f"of the form '{self._profile.line}'")
            raise NoReply(f"it sent no whole line for {self.link.timeout_s:g} s")
        return None

    def _parse(self, line: bytes) -> float | None:
        text = line.decode("latin-1")
        if self._label and not "".join(text.split()).startswith(self._label):
            return None
        for marker in self._markers:
            if marker in text:
                raise SensorFault(f"it reports a fault: {shown(line)}")
        match = self._match(text) if len(text) <= MAX_LINE_BYTES else None
        if match is None:
            if _ANY_FAULT.search(text):
                raise SensorFault(f"it has no value: {shown(line)}")
            return None
        number = to_float(match["value"])
        if not -_OVERLOAD < number < _OVERLOAD:
            raise SensorFault(f"overload or open sensor: {shown(line)}")
        if self._has_status and to_float(match["status"]):
            raise SensorFault(f"its status is not 0: {shown(line)}")
        return self._convert(number)

    def _run(self, commands: tuple[Command, ...]) -> None:
        for command in commands:
            if self.link.port.addressed and not command.on_gpib:
                continue
            request = self._encoded(command.send)
            if command.reply is None:
                self.link.send_over_input(request)
            elif command.reply.encode("latin-1").lower() not in (reply := self.link.ask(request)).lower():
                raise BadReply(request, reply, f"'{command.reply}'")
            self.link.pause(self._profile.pause_s)

    def _encoded(self, command: str) -> bytes:
        return (command + self._profile.send_ending).encode("latin-1")
