"""The chance that an element has no room for a train, if the others are independent."""

from offline.kernel import Floats, Record, Records, light


@light
def touch(state: Record, now: int) -> None:
    """Save a visit's `inside` of one step ago. Call this before `inside` changes."""
    if state.touched != now:
        state.touched, state.before, state.stayed = now, state.inside, state.inside


@light
def chance_full(states: Records, first: int, party: int, capacity: int, table: Floats) -> float:
    """The chance that an element is full: the tail of a Poisson binomial distribution.

    The element's visits are a linked list that starts at `first`.
    """
    counts = table[0]
    counts[0] = 1.0
    for count in range(1, capacity + 1):
        counts[count] = 0.0
    while first >= 0:
        other = states[first]
        if other.party != party:
            chance = other.inside * other.share
            counts[capacity] += counts[capacity - 1] * chance
            for count in range(capacity - 1, 0, -1):
                counts[count] += (counts[count - 1] - counts[count]) * chance
            counts[0] *= 1 - chance
        first = other.next
    return float(counts[capacity])


@light
def chance_still_full(
    states: Records, first: int, party: int, capacity: int, table: Floats, now: int
) -> float:
    """The chance that an element is full, given that it was full one step ago.

    `table[i, j]` is scratch space for the chance of i trains then and j now.
    """
    for then in range(capacity + 1):
        for count in range(capacity + 1):
            table[then, count] = 0.0
    table[0, 0] = 1.0
    while first >= 0:
        other = states[first]
        if other.party != party:
            touch(other, now)
            stayed = other.stayed * other.share
            left = other.before * other.share - stayed
            came = other.inside * other.share - stayed
            for then in range(capacity, -1, -1):
                for count in range(capacity, -1, -1):
                    chance = table[then, count]
                    table[then, count] = chance * (1 - stayed - left - came)
                    table[min(then + 1, capacity), count] += chance * left
                    table[then, min(count + 1, capacity)] += chance * came
                    table[min(then + 1, capacity), min(count + 1, capacity)] += chance * stayed
        first = other.next
    was_full = 0.0
    for count in range(capacity + 1):
        was_full += table[capacity, count]
    return float(table[capacity, capacity] / was_full) if was_full > 0 else 0.0
