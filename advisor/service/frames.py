"""MQTT 3.1.1's PUBLISH packet with QoS 0, which carries every position and every advice.

It needs no state, and through paho it costs twice as much. It is one byte for its kind, the length
of the rest in groups of seven bits, the topic after its length in two bytes, and the payload.
"""

from advisor.wire import Packet

_PUBLISH, _RETAINED, _MORE = 0x30, 0x01, 0x80
_MOST_GROUPS = 4


def framed(packet: Packet) -> bytes:
    topic, head = packet.topic.encode(), bytearray([_PUBLISH | packet.retained])
    length = 2 + len(topic) + len(packet.payload)
    while length >= _MORE:
        length, group = divmod(length, _MORE)
        head.append(group | _MORE)
    return b"%b%c%b%b%b" % (bytes(head), length, len(topic).to_bytes(2), topic, packet.payload)


def unframed(data: bytes, start: int) -> tuple[Packet, int] | None:
    """The packet at `start`, and its size. None if that is another kind, cut off or malformed."""
    if data[start] & ~_RETAINED != _PUBLISH:
        return None
    length = 0
    for place, group in enumerate(data[start + 1 : start + 1 + _MOST_GROUPS]):
        length |= (group & ~_MORE) << 7 * place
        if group < _MORE:
            break
    else:
        return None
    body = start + place + 2
    payload, end = body + 2 + int.from_bytes(data[body : body + 2]), body + length
    if not body + 2 < payload <= end <= len(data):
        return None
    try:
        topic = data[body + 2 : payload].decode()
    except UnicodeError:
        return None
    return Packet(topic, data[payload:end], 0, data[start] != _PUBLISH), end - start
