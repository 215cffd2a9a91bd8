"""The track speed: a track's length over the time that the next train would need for it.

That time is the quickest free run, or what the last train to enter still needs if that is longer.
With it goes, for each pair of trains that follow each other there, the risk that the second is
hindered by the first.
"""

import math

from advisor.engine.prediction import Predictions
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Message, Pair, TrackSpeed
from offline.bundle import Bundle
from offline.driving import SPEED_STEP
from offline.motion import RELEASE_S, SIGHTING_S, reach_time
from offline.units import KMH

_RISK_REVIEW_S = 10.0
_NOTABLE_RISK = 0.05


class TrackSpeeds:
    def __init__(self, bundle: Bundle, predictions: Predictions) -> None:
        self._curves, self._buffer = bundle.track_curves(), bundle.buffer()
        self._tracks, self._predictions = bundle.compiled.railway.network.tracks, predictions
        self._free: dict[str, float] = {}
        """The mean speed of the quickest unhindered run over each track."""
        for path in bundle.compiled.paths.values():
            for name, start in path.route.offsets.items():
                if (end := min(start + self._tracks[name].length_m, path.end)) > start:
                    speed = (end - start) / path.running_time(start, end)
                    self._free[name] = max(self._free.get(name, 0.0), speed)
        for name, track in self._tracks.items():
            self._free.setdefault(name, min(limit for _, limit in track.speed_limits_kmh) * KMH)
        self._on: dict[TrackedTrain, str] = {}
        self._trains: dict[str, dict[TrackedTrain, None]] = {name: {} for name in self._tracks}
        self._pairs: dict[str, dict[TrackedTrain, Pair]] = {name: {} for name in self._tracks}
        self._reviewed: dict[TrackedTrain, float] = {}
        self._published: dict[str, TrackSpeed] = {}

    def follow(self, train: TrackedTrain, now: float) -> list[Message]:
        if train.astray:
            return self.remove(train, now)
        track = train.block.track
        news = [] if self._on.get(train) == track else self.remove(train, now)
        self._on[train], self._trains[track][train] = track, None
        changed, last = self._review(train, track, now), next(reversed(self._trains[track]))
        return news + self._news(track, now, changed) if changed or last is train else news

    def remove(self, train: TrackedTrain, now: float) -> list[Message]:
        if (track := self._on.pop(train, None)) is None:
            return []
        del self._trains[track][train], self._reviewed[train]
        return self._news(track, now, self._pairs[track].pop(train, None) is not None)

    def state(self, now: float) -> list[Message]:
        for track in self._tracks:
            self._news(track, now)
        return [Message(track, speed) for track, speed in self._published.items()]

    def _review(self, train: TrackedTrain, track: str, now: float) -> bool:
        """Returns whether the risk of the train's pair has changed notably."""
        if now < self._reviewed.get(train, -math.inf) + _RISK_REVIEW_S:
            return False
        self._reviewed[train], pairs = now, self._pairs[track]
        old, new = pairs.get(train), self._pair(train, track)
        if new is None:
            return pairs.pop(train, None) is not None
        if old and old.leader == new.leader and abs(old.risk - new.risk) < _NOTABLE_RISK:
            return False
        pairs[train] = new
        return True

    def _pair(self, train: TrackedTrain, track: str) -> Pair | None:
        """A train's risk of hindrance at the tightest of the track's signals in its sight."""
        curve, (stages, trajectory, obstacles, *_) = (
            self._curves.get(track),
            self._predictions[train],
        )
        if curve is None or trajectory is None:
            return None
        end = train.path.route.offsets[track] + self._tracks[track].length_m
        least, ahead = math.inf, None
        for window, _, _, leader in obstacles or ():
            if leader and window.position <= end:
                needed = reach_time(trajectory, stages, window.position) - SIGHTING_S
                freed = window.earliest - self._buffer + RELEASE_S
                if needed - freed < least:
                    least, ahead = needed - freed, leader.train
        if ahead is None:
            return None
        return Pair(leader=ahead.id, follower=train.id, risk=round(curve.risk(least), 2))

    def _news(self, track: str, now: float, changed: bool = False) -> list[Message]:
        speed, length = self._free[track], self._tracks[track].length_m
        if last := next(reversed(self._trains[track]), None):
            to_go = self._predictions.passes(last, last.path.route.offsets[track] + length) - last.t
            speed = min(speed, length / to_go if to_go > 0 else math.inf)
        published = self._published.get(track)
        if published and not changed and abs(speed - published.speed_mps) < 0.75 * SPEED_STEP:
            return []
        pairs = list(self._pairs[track].values())
        self._published[track] = TrackSpeed(
            t=now,
            speed_mps=round(speed / SPEED_STEP) * SPEED_STEP,
            risk=max((pair.risk for pair in pairs), default=None),
            pairs=pairs or None,
        )
        return [Message(track, self._published[track])]
