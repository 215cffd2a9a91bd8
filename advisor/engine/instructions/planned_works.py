"""The railway file's closures and restrictions, in the form that a dispatcher's commands have."""

import math
from datetime import datetime

from advisor.wire import Restriction, TrackClosure
from offline.motion import lowest_braking, train_from
from offline.motion.course import GRAVITY
from offline.railway import Closure, PlannedRestriction, Railway
from offline.units import HOUR, KILO, KMH, PERMILLE

NEVER = 2.0**33
"""The last time that a message can have. It stands for the end of works that have none."""
_SENDER = "timetable"
_CLOSURE_NOTICE_S = HOUR
"""A closure is known this long before it begins, so that trains are paced for it."""
_MARGIN_S = 60.0
"""For an advice to reach its driver or run out, and for the driver to react."""
_SKEW_S = 2.0
"""Works are kept this long after their end, in case the clock that ends them is slower."""
_WEAKEST_BRAKING = 0.05
"""m/s^2. The least that a railway file may state."""


class PlannedWorks:
    """Those that hold, or are about to. The file is read only when that can have changed."""

    def __init__(self, railway: Railway) -> None:
        self._timetable = railway.timetable
        self._notice = _MARGIN_S + _longest_braking(railway)
        """A restriction is in the advice this long before it begins."""
        self._read_at = self._due_at = -math.inf
        self.closures: dict[str, TrackClosure] = {}
        self.restrictions: dict[str, Restriction] = {}
        self.lifted: dict[str, float] = {}
        """Those that a dispatcher has ended early, each with its planned end."""

    def lift(self, lifted: dict[str, float]) -> None:
        if lifted:
            self.lifted, self._due_at = self.lifted | lifted, -math.inf

    def follow(self, now: float) -> set[str]:
        """Go on to this time. Returns the tracks whose works have changed."""
        if self._read_at <= now < self._due_at:
            return set()
        self._read_at, self._due_at, before = now, now + HOUR, self._all()
        since = now - _SKEW_S
        self.lifted = {name: end for name, end in self.lifted.items() if end > since}
        closures = self._timetable.closures(since, self._due_at + _CLOSURE_NOTICE_S)
        limits = self._timetable.restrictions(since, self._due_at + self._notice)
        self.closures = {
            name: TrackClosure(id=name, sender=_SENDER, track=each.track, **_times(each))
            for each in closures
            if (name := self._name_if_due(each, "closure", _CLOSURE_NOTICE_S))
        }
        self.restrictions = {
            name: Restriction(
                id=name,
                sender=_SENDER,
                track=each.track,
                from_m=each.from_m,
                to_m=each.to_m,
                speed_mps=each.speed,
                **_times(each),
            )
            for each in limits
            if (name := self._name_if_due(each, _limit_text(each), self._notice))
        }
        return {each.track for each in before ^ self._all()}

    def _all(self) -> set[TrackClosure | Restriction]:
        return {*self.closures.values(), *self.restrictions.values()}

    def _name_if_due(
        self, works: Closure | PlannedRestriction, what: str, notice: float
    ) -> str | None:
        """The name says what the works are, so it stays when the rest of the file changes."""
        is_due = works.start - notice <= self._read_at
        self._due_at = min(self._due_at, works.end + _SKEW_S if is_due else works.start - notice)
        name = f"{what} on {works.track}"
        for word, t in zip(("from", "until"), _times(works).values(), strict=True):
            name += f" {word} {datetime.fromtimestamp(t, self._timetable.zone):%F %T}" if t else ""
        return name if is_due and name not in self.lifted else None


def _limit_text(works: PlannedRestriction) -> str:
    return f"{works.speed / KMH:g} km/h at {works.from_m:.0f}-{works.to_m:.0f} m"


def _times(works: Closure | PlannedRestriction) -> dict[str, float | None]:
    return {
        "from_t": works.start if works.start > 0 else None,
        "until": works.end if works.end < NEVER else None,
    }


def _longest_braking(railway: Railway) -> float:
    """Seconds in which every train could stop from its top speed, on the steepest gradient."""
    tracks, longest = railway.spec.tracks.values(), 0.0
    slope = max((abs(each) for t in tracks for _, each in t.gradients_permille), default=0.0)
    for stock in railway.spec.rolling_stock.values():
        train = train_from(stock)
        by_force = (stock.max_brake_force_kn or math.inf) * KILO / train["inertia"]
        rate = min(lowest_braking(train), by_force) - GRAVITY * slope * PERMILLE
        longest = max(longest, train["max_speed"] / max(rate, _WEAKEST_BRAKING))
    return float(longest)
