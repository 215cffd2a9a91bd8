"""The order in which a service would have heard the fixes of a log.

A service on the messages' clock cannot tell a long gap from a wrong clock, and refuses a leap while
it expects other trains to report. A whole log tells the two apart. After a gap, the trains that it
has lost are named, so that nobody waits for them. A fix whose time does not fit the rows around it
keeps its place among them, where the service refuses it.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from offline.formats.position_log import LoggedFix
from offline.units import MINUTE

_GAP_S = 5 * MINUTE
"""The service takes any shorter step of its clock."""
_LOST_S = 20 * MINUTE
"""A train that is silent for longer is lost. The service waits a little longer than this."""
_FAR_S = 25 * MINUTE
"""The service takes a time that is further off to be that of a wrong clock."""
_LEAST_WITNESSES = 3
"""So many fixes in a row show that a single first or last one, far from them, is wrong."""


class Arrival(NamedTuple):
    fix: LoggedFix
    lost: list[str | None]
    """The trains that are to be taken off before it."""


def in_order_of_arrival(fixes: Sequence[LoggedFix]) -> Iterator[Arrival]:
    """`fixes` are in the order of the file."""
    by_train: dict[str | None, list[LoggedFix]] = {}
    for fix in fixes:
        by_train.setdefault(fix.train, []).append(fix)
    heard_at, lost_after = _strays(fixes), set[tuple[str | None, float]]()
    for train, own in by_train.items():
        heard_at |= _strays(own)
        times = sorted(fix.t for fix in own if fix not in heard_at)
        lost_after |= {(train, a) for a, b in pairwise([*times, math.inf]) if b - a > _LOST_S}
    now, is_lost = -math.inf, dict[str | None, bool]()
    for fix in sorted(fixes, key=lambda fix: (heard_at.get(fix, fix.t), fix in heard_at)):
        if fix in heard_at:
            yield Arrival(fix, [])
            continue
        lost = [train for train in is_lost if is_lost[train]] if fix.t - now > _GAP_S else []
        for train in lost:
            del is_lost[train]
        yield Arrival(fix, lost)
        now, is_lost[fix.train] = fix.t, (fix.train, fix.t) in lost_after


def _strays(fixes: Sequence[LoggedFix]) -> dict[LoggedFix, float]:
    """The fixes whose clock is wrong, each with the time of a sound one beside it.

    There are none unless the other fixes are the majority, and in the order of their times.
    """
    stretches = [[*fixes[:1]]]
    for before, fix in pairwise(fixes):
        if abs(fix.t - before.t) > _FAR_S:
            stretches.append([])
        stretches[-1].append(fix)
    strays, sound, trains = dict[LoggedFix, float](), list[LoggedFix](), set[str | None]()
    for stretch, after in pairwise([*stretches, []]):
        if sound and after:
            is_stray = after[0].train in trains and 0 <= after[0].t - sound[-1].t <= _FAR_S
        else:
            beside = after[:_LEAST_WITNESSES] or sound[-_LEAST_WITNESSES:]
            is_steady = len(beside) == _LEAST_WITNESSES and beside[-1].t - beside[0].t <= _GAP_S
            is_stray = is_steady and [fix.train for fix in stretch] == [beside[0].train]
        if is_stray:
            strays |= dict.fromkeys(stretch, (sound[-1] if sound else after[0]).t)
        else:
            sound += stretch
            trains |= {fix.train for fix in stretch}
    is_ordered = all(a.t <= b.t for a, b in pairwise(sound))
    return strays if is_ordered and len(sound) > len(strays) else {}
