"""The days on which something holds, and the moments that a day's clock times stand for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Self, get_args
from zoneinfo import ZoneInfo

from offline.railway.schema import CalendarSpec, Weekday
from offline.units import DAY

_WEEK = get_args(Weekday)
_ANY_DAY = date(2026, 3, 2)
_FIRST_DAY, _LAST_DAY = date(1900, 1, 1), date(9000, 1, 1)
_LAST_S = 2e11
"""Dates end in the year 9999. Arithmetic on days stays well short of that."""
_DAYS_SPANNED = 4
"""A service may first set out at 49:59, and then repeat for a day."""


@dataclass(frozen=True)
class Calendar:
    """The weekdays within the periods, with some dates added and some removed."""

    weekdays: frozenset[int] = frozenset(range(7))
    """Monday is 0."""
    periods: tuple[tuple[date, date], ...] = ()
    """The first and the last day of each. Without any, the weekdays hold for ever."""
    added: frozenset[date] = frozenset()
    removed: frozenset[date] = frozenset()

    @classmethod
    def of(cls, spec: CalendarSpec) -> Self:
        weekdays = frozenset(map(_WEEK.index, _WEEK if spec.days is None else spec.days))
        dates = frozenset(spec.added_dates), frozenset(spec.removed_dates)
        return cls(weekdays, tuple(spec.periods), *dates)

    def runs_on(self, day: date) -> bool:
        in_period = not self.periods or any(first <= day <= last for first, last in self.periods)
        is_usual = in_period and day.weekday() in self.weekdays and day not in self.removed
        return is_usual or day in self.added

    def turning_days(self) -> set[date]:
        """The days at which its weekly pattern starts, ends or is broken."""
        return {*self.added, *self.removed, *(day for period in self.periods for day in period)}

    def end_of_row(self, day: date, step: int) -> date | None:
        """How far it holds on every day, forward or backward from one; None if for ever."""
        one = timedelta(step)
        turning = {each for each in self.turning_days() if _FIRST_DAY < each < _LAST_DAY}
        while self.runs_on(day + one):
            day += one
            if len(self.weekdays) == len(_WEEK) and day not in turning:
                if not (beyond := [each for each in turning if (each - day).days * step > 0]):
                    return None
                day = (min(beyond) if step > 0 else max(beyond)) - one
        return day

    def common_day(self, other: "Calendar", later: int = 0) -> date | None:
        """A day of this calendar for which the other holds so many days `later`, if any."""
        days = days_near({_ANY_DAY, *self.turning_days(), *other.turning_days()})
        both = (day for day in days if self.runs_on(day) and other.runs_on(day + timedelta(later)))
        return next(both, None)


def days_near(turning: Iterable[date]) -> list[date]:
    """The days within ten of these. Between two turning days, they have every kind of day."""
    around = (min(max(day, _FIRST_DAY), _LAST_DAY).toordinal() for day in turning)
    return [*map(date.fromordinal, sorted({day + by for day in around for by in range(-10, 11)}))]


def local_day(t: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(min(max(t, 0), _LAST_S), zone).date()


def days_around(start: float, end: float, zone: ZoneInfo, before: int = 0) -> Iterator[date]:
    """The local days from so many `before` that of `start`, until that of `end`."""
    first, last = local_day(start, zone).toordinal(), local_day(end, zone).toordinal()
    return map(date.fromordinal, range(first - before, last + 1))


@lru_cache(maxsize=4096)
def midnights(day: date, zone: ZoneInfo) -> tuple[float, ...]:
    """The Unix time from which a day's clock times count, in rising order.

    There are two if the clocks change within the hours that a file can give for that day.
    """
    start = datetime.combine(day, time(), zone)
    return tuple(
        sorted({(start + timedelta(n)).timestamp() - n * DAY for n in (-1, _DAYS_SPANNED)})
    )


def readings(day: date, seconds: float, zone: ZoneInfo) -> tuple[float, float]:
    """The Unix time at which the clock shows so many seconds after a day's midnight.

    The two are equal but when the clocks change. They are then read by the clock before the change
    and by that after it: the second is later in the repeated hour, and earlier in the skipped one.
    """
    midnight, *other = midnights(day, zone)
    if not other:
        return midnight + seconds, midnight + seconds
    local = datetime.combine(day, time(), zone) + timedelta(seconds=seconds)
    return local.timestamp(), local.replace(fold=1).timestamp()
