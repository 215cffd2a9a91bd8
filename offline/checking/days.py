"""The dates that stand for a whole calendar: one for each kind of day."""

from collections.abc import Hashable
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from offline.railway import Calendar, Railway
from offline.units import DAY

_FIRST_DAY, _LAST_DAY = date(1971, 1, 1), date(2999, 12, 31)
"""A calendar's dates outside these stand for the beginning or the end of time."""


def day_span(day: date, zone: ZoneInfo) -> tuple[float, float]:
    """A date's two midnights, in Unix seconds."""
    start = datetime.combine(day, time(), zone)
    return start.timestamp(), (start + timedelta(1)).timestamp()


def kinds_of_day(railway: Railway, today: date) -> list[date]:
    """The first date of each kind from today on, and then of the kinds that are past.

    Two days are of a kind if they have the same services and works, and the same services are left
    over from the days before. A day on which the clocks change stands only for itself.
    """
    timetable, spec = railway.timetable, railway.spec
    looks_back = {service.calendar: 0 for service in timetable.services}
    for service in timetable.services:
        ends = service.starts[-1] + service.since + service.calls[-1].arrive
        stays = spec.services[int(service.key[1])].next is not None
        looks_back[service.calendar] = max(looks_back[service.calendar], int(ends // DAY), stays)
    works = [*spec.closures, *spec.restrictions]
    turning = {today}.union(
        *(calendar.turning_days() for calendar in [*looks_back, *map(Calendar.of, works)]),
        (at.date() for each in works for at in (each.start, each.until) if type(at) is datetime),
    )
    # The weekly pattern holds between two turning days, so a week either side has every kind.
    near = (day for day in turning if _FIRST_DAY <= day <= _LAST_DAY)
    days = {day + timedelta(step) for day in near for step in range(-8, 9)}

    def kind(day: date) -> Hashable:
        start, end = day_span(day, timetable.zone)
        running = (
            calendar.runs_on(day - timedelta(back))
            for calendar, most in looks_back.items()
            for back in range(most + 1)
        )
        in_force = (
            (each[:-2], max(each.start - start, 0), min(each.end, end) - start)
            for find in (timetable.closures, timetable.restrictions)
            for each in find(start, end - 1)
        )
        return *running, *in_force

    def preference(day: date) -> tuple[bool, bool, int]:
        start, end = day_span(day, timetable.zone)
        return end - start != DAY, day < today, abs((day - today).days)

    kinds: dict[Hashable, date] = {}
    for day in sorted(days, key=preference):
        kinds.setdefault(kind(day), day)
    return list(kinds.values())
