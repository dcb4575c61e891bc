"""Gets lines out of an unknown instrument, or out of a file captured from it."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from densimeter.core.errors import DensimeterError, InputError
from densimeter.drivers.commissioning.check import is_text, port_advice, silence_advice
from densimeter.drivers.errors import shown
from densimeter.drivers.links.link import Port
from densimeter.drivers.links.settings import LinkSettings, SerialLine

MAX_CAPTURE_BYTES = 1 << 20
_MAX_LINES, _MAX_LINE_LENGTH = 300, 200
_BAUDS = (9600, 19200, 4800, 2400, 1200, 38400, 57600, 115200, 600, 300)
_FRAMINGS = ("8N1", "7E1", "8E1", "7O1")
_SEND_ENDINGS = ("\r\n", "\r", "\n")
_OTHER_ENDINGS = ("\x03", ";")
_LISTEN_S, _LONGEST_LISTEN_S, _REPLY_S, _QUIET_S = 6.0, 30.0, 1.0, 0.15
_ENOUGH_LINES, _FEWEST_LINES, _QUERIES = 24, 4, 4


def split_lines(text: str) -> tuple[list[str], str | None]:
    """The ended lines, and their ending if it is not CR or LF."""
    text = text.replace("\x11", "").replace("\x13", "")
    ending = None if re.search("[\r\n]", text) else next((e for e in _OTHER_ENDINGS if e in text), None)
    lines = text.split(ending) if ending else re.split("[\r\n]", text)
    return [line for line in lines[:-1] if line.strip() and len(line) <= _MAX_LINE_LENGTH], ending


def read_capture(path: Path) -> tuple[list[str], str | None]:
    with path.open("rb") as file:
        raw = file.read(MAX_CAPTURE_BYTES + 1)
    if len(raw) > MAX_CAPTURE_BYTES:
        raise InputError(f"{path}: larger than 1 MB; a capture of twenty lines is enough")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = raw.decode("utf-32", errors="replace")
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-le" if raw[0] else "utf-16-be", errors="replace")
    else:
        text = raw.decode("utf-8-sig", errors="replace")
    lines, ending = split_lines(text.replace("\u00a0", " "))
    lines = lines[1:][-_MAX_LINES:]  # a capture may begin in the middle of a line
    if len(lines) < 3:
        raise InputError(f"{path}: too few lines of text; capture at least five from the instrument")
    return lines, ending


class Listener:
    """Sends nothing but `query`. After `tune`, its attributes are what the instrument turned out to need."""

    def __init__(
        self, link: LinkSettings, make_port: Callable[[SerialLine], Port], query: str | None
    ) -> None:
        self._link, self._make_port = link, make_port
        self.query = query and query.rstrip("\r\n")
        own_ending = query[len(self.query) :] if query and self.query else ""
        self._send_endings = (own_ending,) if own_ending else _SEND_ENDINGS if query else _SEND_ENDINGS[:1]
        self.line, self.send_ending = SerialLine(), self._send_endings[0]
        self.reply_ending: str | None = None
        self.reply_lines = 1
        self.listened_s = 0.0
        self._heard = b""

    def tune(self, usual: SerialLine, say: Callable[[str], None]) -> list[str]:
        """Tries the usual line settings, except for those that the configuration fixes."""
        refusal: OSError | None = None
        opened, noise = False, b""
        for self.line in self._lines_to_try(usual):  # noqa: B020
            say(f"{'Asking' if self.query else 'Listening'} on {self._link}" + self._at_line())
            try:
                for self.send_ending in self._send_endings:  # noqa: B020
                    if lines := self._collect():
                        return lines
                    noise = noise or self._heard
            except OSError as error:  # not every port can do every framing
                refusal = refusal or error
                continue
            opened = True
            if not (self.query or self._heard):  # a wrong speed gives noise, not silence
                break
        if refusal and not opened:
            raise DensimeterError(f"{self._link}: {refusal}; {port_advice(self._link, refusal)}")
        if noise:
            raise DensimeterError(
                f"{self._link} gave no lines of text with a number, only {shown(noise)}; "
                "set the instrument to text output, and put its line settings in the link"
            )
        remedy = "check the query" if self.query else "if it must be asked, copy its query into --query"
        raise DensimeterError(f"nothing came from {self._link}; {silence_advice(self._link)}; {remedy}")

    def fresh_lines(self) -> list[str]:
        if lines := self._collect():
            return lines
        raise DensimeterError(f"{self._link} has stopped giving lines; check the cable and try again")

    def _at_line(self) -> str:
        return f" at {self.line}" if self._link.is_serial else ""

    def _lines_to_try(self, usual: SerialLine) -> Iterator[SerialLine]:
        options = [usual]
        if self._link.is_serial:
            options += [
                SerialLine(baud=baud, framing=framing, handshake=usual.handshake)
                for framing in _FRAMINGS
                for baud in _BAUDS
            ]
        return iter(dict.fromkeys(self._link.line(option) for option in options))

    def _collect(self) -> list[str]:
        port, self._heard = self._make_port(self.line), b""
        try:
            port.open()
            port.clock.sleep(_QUIET_S)
            port.read(0.0)
            lines = self._ask(port) if self.query else self._listen(port)
        finally:
            with suppress(OSError):
                port.close()
        readable = is_text(self._heard) and any(re.search(r"\d", line) for line in lines)
        return lines[-_MAX_LINES:] if readable else []

    def _listen(self, port: Port) -> list[str]:
        began_s, lines = port.clock.now_s(), list[str]()
        patience_s = max(_LISTEN_S, self._link.timeout_s or 0.0)
        while len(lines) < _ENOUGH_LINES and len(self._heard) < MAX_CAPTURE_BYTES // 16:
            self.listened_s = port.clock.now_s() - began_s
            promising = bool(self._heard) and is_text(self._heard)
            slow = promising and len(lines) < _FEWEST_LINES
            if self.listened_s > (max(patience_s, _LONGEST_LISTEN_S) if slow else patience_s):
                break
            if len(self._heard) > 40 and not promising:
                break
            self._heard += port.read(patience_s if port.addressed else 0.2)
            lines, self.reply_ending = split_lines(self._heard.decode("latin-1"))
            del lines[:1]  # we may have come in halfway through it
        self.listened_s = port.clock.now_s() - began_s
        return lines

    def _ask(self, port: Port) -> list[str]:
        request, lines = f"{self.query}{self.send_ending}".encode("latin-1"), []
        patience_s = self._link.timeout_s or _REPLY_S
        for _ in range(_QUERIES):
            port.write(request, patience_s)
            reply, deadline_s = port.read(patience_s), port.clock.now_s() + 3 * patience_s
            while reply and port.clock.now_s() < deadline_s:
                # An echo comes at once, the value only when it has been measured.
                unfinished = request.startswith(reply.strip()) or not reply.endswith((b"\r", b"\n"))
                if (port.addressed and not unfinished) or not (
                    more := port.read(patience_s if unfinished else _QUIET_S)
                ):
                    break
                reply += more
            self._heard += reply
            answer, self.reply_ending = split_lines(reply.decode("latin-1"))
            answer = [line for line in answer if line != (self.query or "").strip()]
            if not answer or not is_text(reply):
                return []
            lines += answer
            self.reply_lines = len(answer)
            port.clock.sleep(_QUIET_S)
        return lines
