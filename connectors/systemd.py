"""Telling systemd how the service is doing. Without systemd it does nothing."""

import contextlib
import os
import socket


def notify(*assignments: str) -> None:
    """Send assignments such as "READY=1" to systemd. This never blocks, and ignores errors."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        address = "\0" + address[1:] if address.startswith("@") else address
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, address)
