"""Which service a message is for: the only one, or that of the area in which it happens."""

from collections.abc import Iterable
from functools import cache

from advisor.feeds.recent import Recent
from advisor.feeds.values import place_of
from advisor.wire import Body, Codec, Message, Packet, Position, Rejected
from offline.errors import InputError
from offline.railway import Railway

_TRAINS_KEPT = 50_000


class AreaRouter:
    """Encodes each message for the area in which it happens, and decodes those of any area."""

    def __init__(self, railway: Railway, area: str | None, hears: Iterable[type[Body]]) -> None:
        """Without an `area`, each of the railway's areas has a service of its own."""
        self._railway, hears = railway, list(hears)
        tracks = {area: [*railway.spec.tracks]} if area else railway.spec.areas
        if not tracks:
            raise InputError(f"{railway.document.name}: has no `areas`; leave --each-area out")
        self._codecs = [Codec(name, hears) for name in tracks]
        self._by_track = {
            track: codec
            for codec, own in zip(self._codecs, tracks.values(), strict=True)
            for track in own
        }
        self._last = Recent[str, str](_TRAINS_KEPT)
        self.subscriptions = [each for codec in self._codecs for each in codec.subscriptions]

    def encode(self, message: Message) -> Packet:
        """Encode a position, or a detection, for the area of its track."""
        if len(self._codecs) == 1:
            return self._codecs[0].encode(message)
        _, track = self._railway.network.key(self._track(message))
        return self._by_track[str(track)].encode(message)

    def encode_for_all(self, message: Message) -> list[Packet]:
        return [codec.encode(message) for codec in self._codecs]

    def decode(self, packet: Packet) -> tuple[str, Message]:
        """Return the topic prefix of the packet's area, and its message. Raises Rejected."""
        for codec in self._codecs:
            if f"{packet.topic}/".startswith(codec.prefix):
                return codec.prefix, codec.decode(packet)
        raise Rejected("unknown_area", f"{packet.topic[:200]}: the railway has no such area")

    def _track(self, message: Message) -> str:
        """The track that a message is about. A report from off the route keeps the last track."""
        name, body = message
        if not isinstance(body, Position):
            return self._railway.network.blocks[name].track
        place = cache(place_of(body))
        run = self._railway.timetable.run(name, place, body.t)
        route = run.service.route if run else self._railway.network.routes[body.route or ""]
        if (position := place(route)) is not None:
            self._last[name] = route.track_at(position)
        return self._last.get(name, route.blocks[0].track)
