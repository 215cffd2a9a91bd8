"""Where a train's delay arose: its change from each timed event to the next.

Early counts as on time here, so a train that waits for its departure gains no delay. The changes
of one train add up to its last delay.
"""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from advisor.review.calls import ActualCall


class DelayChange(NamedTuple):
    kind: Literal["start", "leg", "stop"]
    """A `start` is the delay that a train has at its first timed event."""
    place: str
    seconds: float


def delay_changes(calls: Iterable[ActualCall]) -> Iterator[DelayChange]:
    last_place, last_delay = None, 0.0
    for place, delay in _events(calls):
        if last_place is None:
            yield DelayChange("start", place, delay)
        elif place == last_place:
            yield DelayChange("stop", place, delay - last_delay)
        else:
            yield DelayChange("leg", f"{last_place} to {place}", delay - last_delay)
        last_place, last_delay = place, delay


def _events(calls: Iterable[ActualCall]) -> Iterator[tuple[str, float]]:
    for each in calls:
        delays = each.arrival_delay, each.departure_delay if each.call.stops else None
        yield from ((each.call.at, max(delay, 0.0)) for delay in delays if delay is not None)
