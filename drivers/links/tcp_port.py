"""A plain TCP connection: an instrument's own socket, or a serial device server."""

import socket

from densimeter.core.clock import RealClock

_CONNECT_TIMEOUT_S = 3.0


class TcpPort:
    addressed = False

    def __init__(self, address: tuple[str, int]) -> None:
        self.clock = RealClock()
        self._address = address
        self._socket: socket.socket | None = None

    def open(self) -> None:
        self._socket = socket.create_connection(self._address, _CONNECT_TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection:
            connection.close()

    def write(self, data: bytes, timeout_s: float) -> None:
        self._connection(timeout_s).sendall(data)

    def read(self, timeout_s: float) -> bytes:
        try:
            data = self._connection(timeout_s).recv(65536)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionResetError("the other end closed the connection")
        return data

    def _connection(self, timeout_s: float) -> socket.socket:
        if self._socket is None:
            raise OSError("not connected")
        self._socket.settimeout(timeout_s)
        return self._socket
