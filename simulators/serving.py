"""Serves simulated devices in real time, on loopback TCP and on pseudo-terminals."""

import os
import select
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol, Self

HAS_PSEUDO_TERMINALS = sys.platform != "win32"


class Device(Protocol):
    """A wire or an adapter. OSError means that it is unplugged."""

    def write(self, data: bytes, timeout_s: float) -> None: ...

    def read(self, timeout_s: float) -> bytes: ...


class Server:
    """One thread per device, which looks for unasked output every `interval_s`."""

    def __init__(self, interval_s: float = 0.01) -> None:
        self._interval_s = interval_s
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._resources.close()

    @property
    def healthy(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def on_tcp(self, device: Device) -> str:
        """Gives `host:port`. A new client takes the place of the one before."""
        listener = self._resources.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._start(lambda: self._serve_tcp(listener, device))
        return f"127.0.0.1:{listener.getsockname()[1]}"

    def on_pseudo_terminal(self, device: Device) -> str:
        """Gives the path of a serial port, which accepts 8N1 only."""
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        ours, theirs = os.openpty()
        self._resources.callback(os.close, ours)
        self._resources.callback(os.close, theirs)  # kept open, so that clients may come and go
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self._start(lambda: self._serve_terminal(ours, device))
        # Once we are gone its number goes to somebody's terminal, which an old configuration must not reach.
        name = Path(self._resources.enter_context(TemporaryDirectory(prefix="densimeter-"))) / "tty"
        name.symlink_to(os.ttyname(theirs))
        return str(name)

    def _start(self, serve: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=serve, daemon=True))
        self._threads[-1].start()

    def _serve_terminal(self, terminal: int, device: Device) -> None:
        while not self._closing.is_set():
            ready = select.select([terminal], [], [], self._interval_s)[0]
            with suppress(OSError):  # as on a real line, what nobody reads is lost
                if reply := _exchange(device, os.read(terminal, 4096) if ready else b""):
                    os.write(terminal, reply)

    def _serve_tcp(self, listener: socket.socket, device: Device) -> None:
        client: socket.socket | None = None
        while not self._closing.is_set():
            ready = select.select([listener, client] if client else [listener], [], [], self._interval_s)[0]
            try:
                if client:
                    request = client.recv(4096) if client in ready else b""
                    if client in ready and not request:
                        raise ConnectionResetError
                    if reply := _exchange(device, request):
                        client.sendall(reply)
                    if listener in ready and not request:
                        raise ConnectionAbortedError
                elif ready:
                    client = listener.accept()[0]
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    client.setblocking(False)
            except OSError:
                if client:
                    client.close()
                client = None
        if client:
            client.close()


def _exchange(device: Device, request: bytes) -> bytes:
    if request:
        with suppress(TimeoutError):  # a hung device takes bytes and says nothing
            device.write(request, 0.0)
    return device.read(0.0)
