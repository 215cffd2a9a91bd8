"""The track speed: a track's length over the time that the next train would need for it.

That time is the quickest free run, or what the last train to enter still needs if that is longer.
With it goes the risk of each pair of trains that follow each other there.
"""

import math

from advisor.engine.hindrance import pair_of
from advisor.engine.trains import LiveTrain
from advisor.wire import Message, Pair, TrackSpeed
from offline.bundle import Bundle
from offline.driving import SPEED_STEP
from offline.units import KMH

_RISK_REVIEW_S = 10.0
_NOTABLE_RISK = 0.05


class TrackSpeeds:
    def __init__(self, bundle: Bundle) -> None:
        compiled, self._curves = bundle.compiled, bundle.track_curves()
        self._tracks = compiled.railway.network.tracks
        self._free: dict[str, float] = {}
        for path in compiled.paths.values():
            for name, start in path.route.offsets.items():
                if (end := min(start + self._tracks[name].length_m, path.end)) > start:
                    speed = (end - start) / path.running_time(start, end)
                    self._free[name] = max(self._free.get(name, 0.0), speed)
        for name, track in self._tracks.items():
            self._free.setdefault(name, min(limit for _, limit in track.speed_limits_kmh) * KMH)
        self._on: dict[LiveTrain, str] = {}
        self._trains: dict[str, dict[LiveTrain, None]] = {name: {} for name in self._tracks}
        self._pairs: dict[str, dict[LiveTrain, Pair]] = {name: {} for name in self._tracks}
        self._reviewed: dict[LiveTrain, float] = {}
        self._shown: dict[str, TrackSpeed] = {}

    def follow(self, train: LiveTrain, now: float) -> list[Message]:
        route = train.path.route
        track = route.blocks[route.block_at(train.position)].track
        news = [] if self._on.get(train) == track else self.remove(train, now)
        self._on[train], self._trains[track][train] = track, None
        return news + self._news(track, now, self._review(train, track, now))

    def _review(self, train: LiveTrain, track: str, now: float) -> bool:
        """Returns whether the risk of the train's pair has changed notably."""
        if now < self._reviewed.get(train, -math.inf) + _RISK_REVIEW_S:
            return False
        self._reviewed[train], pairs = now, self._pairs[track]
        old, new = pairs.get(train), pair_of(train, track, self._curves.get(track))
        if new is None:
            return pairs.pop(train, None) is not None
        if old and old.leader == new.leader and abs(old.risk - new.risk) < _NOTABLE_RISK:
            return False
        pairs[train] = new
        return True

    def remove(self, train: LiveTrain, now: float) -> list[Message]:
        if (track := self._on.pop(train, None)) is None:
            return []
        del self._trains[track][train], self._reviewed[train]
        return self._news(track, now, self._pairs[track].pop(train, None) is not None)

    def state(self, now: float) -> list[Message]:
        for track in self._tracks:
            self._news(track, now)
        return [Message(track, speed) for track, speed in self._shown.items()]

    def _news(self, track: str, now: float, changed: bool = False) -> list[Message]:
        speed, length = self._free[track], self._tracks[track].length_m
        if last := next(reversed(self._trains[track]), None):
            to_go = last.passes(last.path.route.offsets[track] + length) - last.t
            speed = min(speed, length / to_go if to_go > 0 else math.inf)
        shown = self._shown.get(track)
        if shown and not changed and abs(speed - shown.speed_mps) < 0.75 * SPEED_STEP:
            return []
        pairs = list(self._pairs[track].values())
        self._shown[track] = TrackSpeed(
            t=now,
            speed_mps=round(speed / SPEED_STEP) * SPEED_STEP,
            risk=max((pair.risk for pair in pairs), default=None),
            pairs=pairs or None,
        )
        return [Message(track, self._shown[track])]
