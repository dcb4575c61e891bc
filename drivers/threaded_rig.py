"""The rig on real links: each instrument has a thread, so none waits for another."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence

from densimeter.core.clock import Clock
from densimeter.drivers.channel import Channel
from densimeter.drivers.rig import BaseRig
from densimeter.drivers.settings import InstrumentsSettings
from densimeter.drivers.snapshot import Role, Snapshot

# In real seconds, whatever the speed of the clock.
_PATIENCE_S, _LEAST_PATIENCE_S = 0.15, 0.04  # for the piston, and again for the rest
_START_S, _CLOSE_S = 12.0, 8.0
_STOP_AGAIN_S = 0.1
# A command older than this answers a state that has passed.
_COMMAND_LIFE_S = {"intensifier": 1.0, "bath": 5.0}
_LEAST_COMMAND_LIFE_S = 0.25


class _Worker:
    def __init__(self, channel: Channel, clock: Clock, bus: threading.Lock, speed: float) -> None:
        self.channel = channel
        self.thread = threading.Thread(target=self._run, name=f"instrument {channel.role}", daemon=True)
        self._clock, self._bus = clock, bus
        self._life_s = max(_COMMAND_LIFE_S.get(channel.role, 0.0) / speed, _LEAST_COMMAND_LIFE_S)
        self._changed = threading.Condition()
        self._commands: deque[tuple[float, float]] = deque(maxlen=1 if channel.role == "bath" else 8)
        self._stop_asked = self._poll_asked = self._closing = False
        self._busy_since_s: float | None = None
        self._last_poll_took_s = 0.0

    def ask_poll(self) -> None:
        with self._changed:
            self._poll_asked = True
            self._changed.notify_all()

    def ask_command(self, value: float) -> None:
        with self._changed:
            self._commands.append((value, time.monotonic() + self._life_s))
            self._changed.notify_all()

    def ask_stop(self) -> None:
        with self._changed:
            self._commands.clear()
            self._stop_asked = True
            self._changed.notify_all()

    def ask_close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()

    def await_poll(self, patience_s: float, deadline_s: float) -> None:
        """An instrument known to be slow, lost or hung is not waited for: its value comes a tick later."""
        with self._changed:
            busy_s = 0.0 if self._busy_since_s is None else time.monotonic() - self._busy_since_s
            if self.channel.connected and max(busy_s, self._last_poll_took_s) < patience_s:
                self._changed.wait_for(
                    lambda: not self._poll_asked and self._busy_since_s is None, deadline_s - time.monotonic()
                )

    def _run(self) -> None:
        while True:
            with self._changed:
                self._busy_since_s = None
                self._changed.notify_all()
                self._changed.wait_for(self._has_work, _STOP_AGAIN_S if self.channel.must_stop else None)
                self._busy_since_s = time.monotonic()
            with self._bus:
                if not self._step():
                    return

    def _has_work(self) -> bool:
        return self._stop_asked or self._poll_asked or self._closing or bool(self._commands)

    def _step(self) -> bool:
        """Does the most urgent thing. False once the channel is closed."""
        channel = self.channel
        with self._changed:
            stop, self._stop_asked = self._stop_asked, False
            command = self._commands.popleft() if self._commands and not stop else None
            closing = self._closing
            # Taken under the lock, so that no command asked for before this time is still unsent.
            at_s = self._clock.now_s()
            poll = self._poll_asked and not stop and command is None
            self._poll_asked = self._poll_asked and not poll
        if stop:
            channel.stop()
        elif command:
            if time.monotonic() < command[1]:
                channel.command(command[0])
        elif closing:
            channel.close()
            return False
        elif channel.must_stop and (channel.connected or channel.retry_in_s() <= 0):
            channel.stop()
        elif not channel.connected:
            if poll and channel.retry_in_s() <= 0:
                channel.connect()
                if channel.connected:
                    self.ask_poll()
            return True
        if poll and channel.connected and at_s >= channel.next_poll_s:
            began_s = time.monotonic()
            channel.poll(at_s)
            self._last_poll_took_s = time.monotonic() - began_s
        return True


class ThreadedRig(BaseRig):
    """Returns once every instrument has given a value or failed to."""

    def __init__(self, instruments: InstrumentsSettings, channels: Sequence[Channel], clock: Clock) -> None:
        super().__init__(instruments, channels, clock)
        speed: float = getattr(clock, "speed", 1.0)
        self._patience_s = max(_PATIENCE_S / speed, _LEAST_PATIENCE_S)
        links = instruments.links()
        buses = {link.address: threading.Lock() for link in links.values()}
        self._workers = {
            channel.role: _Worker(channel, clock, buses[links[channel.role].address], speed)
            for channel in self._channels
        }
        for worker in self._workers.values():
            worker.thread.start()
        deadline_s = time.monotonic() + _START_S
        while time.monotonic() < deadline_s and (
            waiting := [w for w in self._workers.values() if not (w.channel.state or w.channel.fault)]
        ):
            for worker in waiting:
                worker.ask_poll()
            time.sleep(0.01)

    def snapshot(self) -> Snapshot:
        workers = self._workers
        for role, worker in workers.items():
            if role not in ("pressure", "pressure_check"):
                worker.ask_poll()
        self._await(["intensifier"])
        for role in ("pressure", "pressure_check"):
            if role in workers:
                workers[role].ask_poll()
        self._await(role for role in workers if role != "intensifier")
        return self._assemble()

    def close(self) -> None:
        for worker in self._workers.values():
            worker.ask_close()
        deadline_s = time.monotonic() + _CLOSE_S
        for worker in self._workers.values():
            worker.thread.join(max(0.0, deadline_s - time.monotonic()))

    def _await(self, roles: Iterable[Role]) -> None:
        deadline_s = time.monotonic() + self._patience_s
        for role in roles:
            if role in self._workers:
                self._workers[role].await_poll(self._patience_s, deadline_s)

    def _command(self, role: Role, value: float) -> None:
        self._workers[role].ask_command(value)

    def _stop(self, role: Role) -> None:
        self._workers[role].ask_stop()
