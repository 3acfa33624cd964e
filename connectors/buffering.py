"""Socket buffering for paho, which would otherwise make four system calls for each message."""

import ssl
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

_CHUNK = 2**16  # bytes
_NOT_YET = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError


class BufferedSocket:
    """A buffer around a non-blocking socket. Data is really sent only on `flush` or `close`."""

    def __init__(self, wrapped: Any) -> None:
        self._wrapped = wrapped
        self._received, self._taken = b"", 0
        self.unsent = bytearray()

    def recv(self, most: int) -> bytes:
        """Return up to `most` bytes. The socket is read only when the buffer is empty."""
        if self._taken == len(self._received):
            self._received, self._taken = bytes(self._wrapped.recv(max(most, _CHUNK))), 0
        data = self._received[self._taken : self._taken + most]
        self._taken += len(data)
        return data

    @property
    def unread(self) -> int:
        """The number of received bytes that are still in the buffer."""
        return len(self._received) - self._taken

    def pending(self) -> int:
        """Return the number of bytes in our buffer or TLS's, which polling the socket misses."""
        return self.unread or getattr(self._wrapped, "pending", int)()

    def send(self, data: bytes) -> int:
        """Add the data to the send buffer, and return its length."""
        self.unsent += data
        return len(data)

    def flush(self) -> None:
        """Send as much as the socket takes now."""
        with suppress(*_NOT_YET):
            while self.unsent and (sent := self._wrapped.send(bytes(self.unsent[:_CHUNK]))):
                del self.unsent[:sent]

    def close(self) -> None:
        """Try to send what is buffered, discard what is unread, and close the socket."""
        with suppress(OSError):
            self.flush()
        self._received, self._taken = b"", 0
        self._wrapped.close()

    def fileno(self) -> int:
        """Return the socket's file descriptor."""
        return int(self._wrapped.fileno())

    def setblocking(self, blocking: bool) -> None:
        """Set the socket's blocking mode."""
        self._wrapped.setblocking(blocking)


class BufferedClient(Client):
    """A paho client that uses a `BufferedSocket`. Only one thread may use it."""

    def _create_socket(self) -> BufferedSocket:  # type: ignore[override]
        return BufferedSocket(super()._create_socket())

    def _handle_on_message(self, message: MQTTMessage) -> None:
        """Call `on_message` directly, without paho's locks and its callback search by topic."""
        if self._on_message:
            self._on_message(self, None, message)
