"""The track speed: a track's length over the time that the next train would need for it.

That time is the quickest free run, or what the last train to enter still needs if that is longer.
"""

import math

from advisor.engine.trains import LiveTrain
from advisor.wire import Message, TrackSpeed
from offline.bundle import Survey
from offline.driving import SPEED_STEP
from offline.units import KMH


class TrackSpeeds:
    def __init__(self, survey: Survey) -> None:
        self._tracks = survey.railway.network.tracks
        self._free: dict[str, float] = {}
        for journey in survey.journeys.values():
            for name, start in journey.route.offsets.items():
                if (end := min(start + self._tracks[name].length_m, journey.end)) > start:
                    speed = (end - start) / journey.running_time(start, end)
                    self._free[name] = max(self._free.get(name, 0.0), speed)
        for name, track in self._tracks.items():
            self._free.setdefault(name, min(limit for _, limit in track.speed_limits_kmh) * KMH)
        self._on: dict[LiveTrain, str] = {}
        self._trains: dict[str, dict[LiveTrain, None]] = {name: {} for name in self._tracks}
        self._shown: dict[str, TrackSpeed] = {}

    def follow(self, train: LiveTrain, now: float) -> list[Message]:
        route = train.journey.route
        track = route.blocks[route.block_at(train.position)].track
        news = [] if self._on.get(train) == track else self.remove(train, now)
        self._on[train], self._trains[track][train] = track, None
        return news + self._news(track, now)

    def remove(self, train: LiveTrain, now: float) -> list[Message]:
        if (track := self._on.pop(train, None)) is None:
            return []
        del self._trains[track][train]
        return self._news(track, now)

    def state(self, now: float) -> list[Message]:
        for track in self._tracks:
            self._news(track, now)
        return [Message(track, speed) for track, speed in self._shown.items()]

    def _news(self, track: str, now: float) -> list[Message]:
        speed, length = self._free[track], self._tracks[track].length_m
        if last := next(reversed(self._trains[track]), None):
            to_go = last.passes(last.journey.route.offsets[track] + length) - last.t
            speed = min(speed, length / to_go if to_go > 0 else math.inf)
        shown = self._shown.get(track)
        if shown and abs(speed - shown.speed_mps) < 0.75 * SPEED_STEP:
            return []
        self._shown[track] = TrackSpeed(t=now, speed_mps=round(speed / SPEED_STEP) * SPEED_STEP)
        return [Message(track, self._shown[track])]
