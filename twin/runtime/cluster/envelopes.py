"""Several messages as the payload of one, which is how the router passes them to a shard.

An envelope is a version byte and then, for each message, a header, its topic and its payload.
"""

import struct
from collections.abc import Iterable, Iterator

from connectors.mqtt import Message
from connectors.payloads import LARGEST_PAYLOAD

_VERSION = b"\x01"
_HEADER = struct.Struct("!?HI")  # retained, and the lengths of the topic and the payload
# With these limits, an envelope is too large for the broker only if one of its messages is.
_MOST_MESSAGES, _MOST_BYTES = 32, 2**15


def packed(messages: Iterable[Message]) -> Iterator[bytes]:
    """Pack the messages into envelopes, in order, and yield the payload of each."""
    envelope, count = bytearray(_VERSION), 0
    for message in messages:
        topic, payload = message.topic.encode(), message.payload[: LARGEST_PAYLOAD + 1]
        if count == _MOST_MESSAGES or (count and len(envelope) + len(payload) > _MOST_BYTES):
            yield bytes(envelope)
            envelope, count = bytearray(_VERSION), 0
        envelope += _HEADER.pack(message.retain, len(topic), len(payload)) + topic + payload
        count += 1
    if count:
        yield bytes(envelope)


def unpacked(messages: Iterable[Message], inbox: str) -> Iterator[Message]:
    """Yield the messages, with each envelope on the topic `inbox` replaced by its contents."""
    for message in messages:
        if message.topic != inbox:
            yield message
            continue
        data, at = message.payload, len(_VERSION)
        while data.startswith(_VERSION) and at + _HEADER.size <= len(data):
            retained, topic_length, payload_length = _HEADER.unpack_from(data, at)
            middle = at + _HEADER.size + topic_length
            topic, at = data[at + _HEADER.size : middle], middle + payload_length
            yield Message(
                topic.decode(errors="replace").replace("\0", ""), data[middle:at], retained
            )
