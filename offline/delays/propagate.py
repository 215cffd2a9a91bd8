"""The kernel. It moves each train's probability from visit to visit, in order of time.

At each step, elements are first given back; then trains ask for them in order of priority. Where
a train's way forks, its probability is split. A Monte Carlo run sends all of it one way instead,
and so follows the same rules without taking trains to be independent.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from offline.delays.room import chance_full, chance_still_full, touch
from offline.delays.schedule import NOWHERE
from offline.kernel import Floats, Record, Records, inner, kernel, light

_SMALLEST = 1e-7
"""No probability below this is split off. It stays with the rest, so that none is lost."""
_TICK = 2**32
"""An event's key is its step times this, plus its place in that step."""
_ASKING = 2**31
"""Is added to the key of a request for an element, so that it follows that step's releases."""

STATE = np.dtype(
    [
        ("train", "i4"),
        ("party", "i4"),  # visits of one party do not hinder each other
        ("element", "i4"),
        ("planned", "i4"),
        ("least", "i4"),
        ("blocking", "i4"),
        ("capacity", "i4"),
        ("rank", "i4"),  # among all visits; the lowest goes first
        ("next", "i4"),  # in the list of its element's visits
        ("touched", "i4"),  # the step of `before` and `stayed`
        ("listed", "?"),
        ("first", "?"),  # of its train
        ("wanted", "?"),  # whether its entries are recorded
        ("share", "f8"),  # the chance that its train runs
        ("primary_delay", "f8"),  # the chance of a primary delay just before it
        ("held", "f8"),  # this and the next four are probabilities: in a primary delay,
        ("waiting", "f8"),  # refused one step ago,
        ("inside", "f8"),  # in the element or blocking it,
        ("before", "f8"),  # the same one step ago,
        ("stayed", "f8"),  # and both
        ("entered", "f8"),  # this and the rest are means, in steps: its delay on entering,
        ("waited", "f8"),  # the wait before that,
        ("busy", "f8"),  # and the time within the period for which it takes up the element
    ],
    align=True,
)


class PropagationSettings(NamedTuple):
    period: int
    patience: int
    """A train that is this late is no longer held. That ends any deadlock."""
    recovery: float
    """The chance that a primary delay ends, at each step."""
    sampled: bool


@kernel
def propagate(
    states: Records,
    ranked: Records,
    starts: Records,
    settings: PropagationSettings,
    random: Generator,
) -> list[tuple[int, int, float]]:
    """Returns each entry into a wanted visit: the visit, the step and the probability.

    `ranked` lists the visits by rank. `starts` has a `visit`, `step` and `chance`, by step.
    """
    elements = largest = 0
    for state in states:
        elements, largest = max(elements, state.element + 1), max(largest, state.capacity)
    heads, table = np.full(elements, -1), np.empty((largest + 1, largest + 1))
    events, entries = [(0, 0.0)][:0], [(0, 0, 0.0)][:0]
    started = 0
    while events or started < len(starts):
        while started < len(starts) and (
            not events or starts[started].step <= events[0][0] // _TICK
        ):
            start = starts[started]
            _ask(events, states[start.visit], start.step, start.chance)
            started += 1
        key, chance = heapq.heappop(events)
        while events and events[0][0] == key:
            chance += heapq.heappop(events)[1]
        now, place = key // _TICK, key % _TICK
        if place < _ASKING:
            _give_back(states[place], now, chance, settings)
            continue
        visit = ranked[place - _ASKING]
        state = states[visit]
        ready = _ready(state, chance, settings, random)
        moving = _admitted(states, heads, visit, ready, now, settings, table, random)
        if state.held or state.waiting:
            _ask(events, state, now + 1, 0.0)
        if not moving:
            continue
        _enter(states, heads, visit, now, moving, settings)
        if state.wanted:
            entries.append((visit, now, moving))
        if not state.first and states[visit - 1].element != NOWHERE:
            heapq.heappush(events, ((now + states[visit - 1].blocking) * _TICK + visit - 1, moving))
        if visit + 1 < len(states) and not states[visit + 1].first:
            onward = states[visit + 1]
            _ask(events, onward, max(onward.planned, now + state.least), moving)
    return entries


@inner
def _ask(events: list[tuple[int, float]], state: Record, step: int, chance: float) -> None:
    heapq.heappush(events, (step * _TICK + _ASKING + state.rank, chance))


@light
def _split(chance: float, share: float, settings: PropagationSettings, random: Generator) -> float:
    """The part of a probability that goes one way."""
    if chance * share < _SMALLEST and share < 0.5:
        return 0.0
    if chance * (1 - share) < _SMALLEST:
        return chance
    return chance * (random.random() < share if settings.sampled else share)


@light
def _ready(state: Record, chance: float, settings: PropagationSettings, random: Generator) -> float:
    """The probability that is newly ready to enter, once primary delays have begun and ended."""
    struck = _split(chance, state.primary_delay, settings, random)
    over = state.held if state.held < _SMALLEST / settings.recovery else 0.0
    over = over or _split(state.held, settings.recovery, settings, random)
    state.held = state.held - over + struck
    return chance - struck + over


@light
def _admitted(
    states: Records,
    heads: Records,
    visit: int,
    ready: float,
    now: int,
    settings: PropagationSettings,
    table: Floats,
    random: Generator,
) -> float:
    """The probability that finds room, out of what is newly `ready` and what has been waiting."""
    state = states[visit]
    asking, refused = ready + state.waiting, 0.0
    held = state.element != NOWHERE and now - state.planned < settings.patience
    if held and _count(states, heads, state.element, now) >= state.capacity:
        first = heads[state.element]
        full = chance_full(states, first, state.party, state.capacity, table)
        refused = _split(ready, full, settings, random)
        if state.waiting and full:
            if not settings.sampled:
                full = chance_still_full(states, first, state.party, state.capacity, table, now)
            refused += _split(state.waiting, full, settings, random)
    state.waiting = refused
    state.waited += refused
    return float(asking - refused)


@light
def _count(states: Records, heads: Records, element: int, now: int) -> int:
    """Count the visits in an element's list, after dropping those that are over."""
    count, last, visit = 0, -1, heads[element]
    while visit >= 0:
        state = states[visit]
        if state.inside or state.touched == now:
            count, last = count + 1, visit
        elif last < 0:
            heads[element], state.listed = state.next, False
        else:
            states[last].next, state.listed = state.next, False
        visit = state.next
    return count


@light
def _enter(
    states: Records,
    heads: Records,
    visit: int,
    now: int,
    chance: float,
    settings: PropagationSettings,
) -> None:
    state = states[visit]
    state.entered += chance * (now - state.planned)
    if state.element != NOWHERE:
        touch(state, now)
        state.inside += chance
        state.busy -= chance * min(max(now, 0), settings.period)
        if not state.listed:
            state.next, state.listed = heads[state.element], True
            heads[state.element] = visit


@light
def _give_back(state: Record, now: int, chance: float, settings: PropagationSettings) -> None:
    touch(state, now)
    state.inside = state.stayed = state.inside - chance if state.inside - chance > 1e-13 else 0.0
    state.busy += chance * min(max(now, 0), settings.period)
