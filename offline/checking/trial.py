"""Tries a timetable out in the simulator: undisturbed, and first come, first served.

Blocking times say that two trains want the same place. Only running them shows who then waits and
for how long, and whether they lock each other in.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import chain
from typing import NamedTuple

from offline.bundle import CompiledRailway
from offline.checking.check import CheckedDay, TimetableCheck
from offline.checking.conflicts import Conflict, recurring
from offline.checking.faults import Fault
from offline.railway import Run
from offline.traffic import Dispatch, Driving, Rule, Traffic, Trip, Unfinished
from offline.units import HOUR

MOST_TRAIN_HOURS = 300
"""So much running is simulated in all. It takes about a second."""
_LEAST_S = 1.0
"""The simulator's step. A shorter wait or delay does not count."""


class Wait(NamedTuple):
    """A train needs a signal that is at stop. It may be braking for it, or standing."""

    run: Run
    block: str
    """The block behind the signal, or the one in which the train is to appear."""
    position: float
    seconds: float
    until: float
    """In Unix seconds. Both this and `seconds` are infinite if the signal never clears."""
    late: float | None
    """How late the train is at its last call; None if it never gets there."""


class Standstill(NamedTuple):
    """Trains that never move again."""

    day: date
    trains: list[Unfinished]
    """A circle, in which each waits for the next. Or one train that waits for no other."""
    behind: int
    """How many other trains of the day's simulation never arrive."""


@dataclass(frozen=True)
class Trial:
    waits: dict[Conflict, Wait | None] = field(default_factory=dict)
    """The longest wait at each conflict that was simulated; None if neither train waits there."""
    standstills: list[Standstill] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    """The trains that wait and are late although nothing else was found."""


def try_out(compiled: CompiledRailway, found: TimetableCheck) -> Trial:
    """Simulate the days that were checked, if anything can hold a train up on them.

    Besides a conflict or a fault, a single track can: a train does not set out over one until there
    is room in the loop behind it.
    """
    trial, is_clean = Trial(), not any(day.conflicts or day.faults for day in found.days)
    if is_clean and not any(resource.kind == "single track" for resource in found.resources):
        return trial
    for day in found.days:
        runs = _chosen(compiled, day, MOST_TRAIN_HOURS * HOUR / len(found.days))
        waits, stuck = _simulate(compiled, day.day, runs)
        for conflict in day.conflicts:
            if all(train.run in waits for train in conflict.trains):
                there = (
                    wait
                    for train, stretch in zip(conflict.trains, conflict.stretches, strict=True)
                    for wait in waits[train.run]
                    if stretch.signal <= wait.position <= stretch.end
                    and wait.until >= conflict.begin
                )
                trial.waits[conflict] = max(there, key=lambda wait: wait.seconds, default=None)
        if stuck and all(stuck.trains[0].place != s.trains[0].place for s in trial.standstills):
            trial.standstills.append(stuck)
        for run, own in waits.items() if is_clean else ():
            if own and (wait := max(own, key=lambda w: w.seconds)).late and wait.late >= _LEAST_S:
                text = f"has no conflict, but waits {wait.seconds:.0f} s for block {wait.block}"
                trial.faults.append(Fault(run, f"{text}, and arrives {wait.late:.0f} s late"))
    return trial


def _chosen(compiled: CompiledRailway, day: CheckedDay, seconds: float) -> list[Run]:
    """As many runs as take so many seconds together.

    First come those of each kind of conflict, with their units' runs before and after, and the
    longest conflict first. The other runs follow in order of time.
    """
    timetable = compiled.railway.timetable
    groups = sorted(recurring(day.conflicts), key=lambda group: -group[0].overlap)
    involved = (
        run
        for group in groups
        for train in group[0].trains
        for run in (train.run, train.next, timetable.previous_run(train.run))
        if run
    )
    chosen: dict[Run, None] = {}
    for run in chain(involved, (train.run for train in day.trains)):
        if seconds <= 0 and len(chosen) > 1:
            break
        if run not in chosen:
            chosen[run], seconds = None, seconds - (run.end - run.start)
    return list(chosen)


def _simulate(
    compiled: CompiledRailway, day: date, runs: list[Run]
) -> tuple[dict[Run, list[Wait]], Standstill | None]:
    if not runs:
        return {}, None
    timetable = compiled.railway.timetable

    def trip_of(run: Run) -> Trip:
        """A run of another date has that in its name, since ids repeat from day to day."""
        trip = Trip.of(run, compiled.paths[run.service], Driving.TIMETABLE)
        own = datetime.fromtimestamp(run.start - run.service.since, timetable.zone).date()
        return trip if own == day else replace(trip, id=f"{run.id} of {own}")

    traffic = Traffic(compiled, list(map(trip_of, runs)), Dispatch(Rule.FIRST_COME))
    traffic.advance()
    outcome = traffic.outcome()
    delays = dict(zip(outcome.ids, outcome.delays.tolist(), strict=True))

    def waits(index: int, trip: Trip, run: Run) -> Iterator[Wait]:
        for each in traffic.blockings_of(index):
            # A train that takes over a unit waits for that, and not for its platform.
            if (seconds := each.taken_at - each.needed_at) > _LEAST_S and not (
                each.start < trip.position and timetable.previous_run(run)
            ):
                position = max(each.start, trip.position)
                yield Wait(run, each.block, position, seconds, each.taken_at, delays.get(trip.id))

    stuck = {each.train: each for each in outcome.unfinished}
    first = [stuck[name] for name in outcome.circle]
    first = first or [each for each in stuck.values() if each.waits_for not in stuck][:1]
    return (
        {t.run: list(waits(i, t, t.run)) for i, t in enumerate(traffic.trips) if t.run},
        Standstill(day, first, len(stuck) - len(first)) if first else None,
    )
