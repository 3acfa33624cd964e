"""A buffer under paho, which would otherwise make four system calls for each message."""

import ssl
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

_CHUNK = 2**16  # bytes
_NOT_YET = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError


class BufferedSocket:
    """Wraps a socket that does not block. What is sent to it leaves only on `flush` or `close`."""

    def __init__(self, wrapped: Any) -> None:
        self._wrapped = wrapped
        self._received, self._taken = b"", 0
        self.unsent = bytearray()

    def recv(self, most: int) -> bytes:
        if self._taken == len(self._received):
            self._received, self._taken = bytes(self._wrapped.recv(max(most, _CHUNK))), 0
        data = self._received[self._taken : self._taken + most]
        self._taken += len(data)
        return data

    @property
    def unread(self) -> int:
        return len(self._received) - self._taken

    def pending(self) -> int:
        """Bytes that can be read although the socket no longer shows them: ours, or TLS's."""
        return self.unread or getattr(self._wrapped, "pending", int)()

    def send(self, data: bytes) -> int:
        self.unsent += data
        return len(data)

    def flush(self) -> None:
        """Send as much as the socket takes now."""
        with suppress(*_NOT_YET):
            while self.unsent and (sent := self._wrapped.send(bytes(self.unsent[:_CHUNK]))):
                del self.unsent[:sent]

    def close(self) -> None:
        with suppress(OSError):
            self.flush()
        self._received, self._taken = b"", 0
        self._wrapped.close()

    def fileno(self) -> int:
        return int(self._wrapped.fileno())

    def setblocking(self, blocking: bool) -> None:
        self._wrapped.setblocking(blocking)


class BufferedClient(Client):
    def _create_socket(self) -> BufferedSocket:  # type: ignore[override]
        return BufferedSocket(super()._create_socket())

    def _handle_on_message(self, message: MQTTMessage) -> None:
        """Without paho's search for a callback by topic, and its locks against other threads."""
        if self._on_message:
            self._on_message(self, None, message)
