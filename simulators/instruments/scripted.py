"""An instrument whose protocol is not public: it says whatever its profile expects."""

import math
import re
from collections.abc import Callable, Mapping

from densimeter.core.clock import Clock
from densimeter.simulators.instruments.base import Signal, TextInstrument


class ScriptedInstrument(TextInstrument):
    """Without a `query` it sends a line each second. `render` makes a line from a value or NaN."""

    def __init__(
        self,
        clock: Clock,
        signal: Signal,
        render: Callable[[float], bytes],
        query: bytes | None = None,
        replies: Mapping[bytes, bytes] | None = None,
        request_ending: bytes = b"\r\n",
        reply_ending: bytes = b"\r\n",
    ) -> None:
        self._clock, self._signal, self._render = clock, signal, render
        self._query, self._replies = query, replies or {}
        self.free_running = query is None
        self.request_ending = re.compile(re.escape(request_ending))
        self.reply_ending = reply_ending
        self._unended = not request_ending
        self._second = math.floor(clock.now_s())

    def receive(self, data: bytes) -> bytes:
        if self._unended:
            return reply + self.reply_ending if (reply := self.answer(data)) else b""
        return super().receive(data)

    def answer(self, request: bytes) -> bytes | None:
        if request == self._query:
            return self._line()
        return b"ANOTHER INSTRUMENT" if self.impostor else self._replies.get(request)

    def unasked(self) -> bytes:
        second = math.floor(self._clock.now_s() + 0.01)
        if second == self._second:
            return b""
        self._second = second
        return self._line() + self.reply_ending

    def _line(self) -> bytes:
        return b"ANOTHER INSTRUMENT 1.0" if self.impostor else self._render(self._signal())
