"""Improves a plan by annealing. A round goes like this:

1. `neighbourhood` chooses a moment and a few trains that meet about then.
2. They are taken out of the plan, often only from a loop before that moment.
3. They are inserted again, one by one. The weights of `insertion` are drawn anew for each round,
   since no one setting suits every conflict.
4. The plan is retimed, and kept if its score has risen by less than the temperature times an
   exponential draw. That margin is drawn first, so a hopeless insertion can stop early.

The temperature falls geometrically over the search, in units of a delayed train's typical excess
cost. So it needs no setting for the problem's scale.

The constants here and in `neighbourhood` were tuned together: see docs/planning.md.
"""

import math

import numpy as np

from offline.kernel import Ints, inlined, kernel, light
from offline.planning.search.chance import between, exponential, uniform
from offline.planning.search.insertion import insert, least_cost
from offline.planning.search.neighbourhood import MOST_CHOSEN, choose_trains
from offline.planning.search.orders import begin_trial, cut_back, undo_trial
from offline.planning.search.state import ABSENT, SearchState, score, second_of, totals_of
from offline.planning.search.timing import retime

_TEMPERATURES = 2.0, 0.06
"""At the start and at the end."""
_REACHES_S = 500.0, 30_000.0
"""How far from its moment a round looks for trains."""
_CUT_SHARE, _CUT_REACH = 0.6, 0.3
"""So many rounds keep the routes until about this share of the reach before their moment."""
_EXACT_SHARE = 0.35
"""In so many rounds the other trains close up at once. In the rest they leave the gaps open."""
_DELAY_WEIGHTS, _MOST_PUSH_WEIGHT, _LONGEST_PUSHES_S = (0.4, 4.0), 3.0, (1000.0, 4000.0)
_OVERESTIMATE, _LEAST_ALLOWANCE = 3, 10
"""An insertion may seem this many times as dear as the round can afford, and so much more."""
_MOST_LABELS = 20_000


@kernel
def improve(s: SearchState, until_work: int, progress: float) -> None:
    """Run rounds until so much work is done. `progress` runs from 0 to 1 as the plan cools."""
    totals, chosen, least = totals_of(s), np.zeros(MOST_CHOSEN, np.int64), 0
    for train in s.trains:
        least += train.free_cost
    temperature = _typical_excess(s, least) * between(*_TEMPERATURES, progress)
    while totals.work < until_work and totals.best_score > least:
        reach = between(*_REACHES_S, uniform(s))
        count, moment = choose_trains(s, chosen, reach)
        since = moment - _CUT_REACH * reach if uniform(s) < _CUT_SHARE else -1.0
        limit = score(s) + int(temperature * exponential(s))
        begin_trial(s)
        if _replan(s, chosen[:count], since, limit):
            _keep_trial(s)
        else:
            undo_trial(s)


@light
def _typical_excess(s: SearchState, least: int) -> float:
    """A mean over the delayed trains that a few very late ones do not dominate.

    It is never above what the best plan leaves to win, so that heat cannot feed on itself.
    """
    roots, delayed = 0.0, 0
    for train in s.trains:
        if train.cost > train.usual_cost:
            roots, delayed = roots + math.sqrt(train.cost - train.usual_cost), delayed + 1
    mean = roots / max(delayed, 1)
    return float(min(mean * mean, (totals_of(s).best_score - least) / max(delayed, 1)))


@light
def _replan(s: SearchState, trains: Ints, since: float, limit: int) -> bool:
    """Whether the trains, planned anew from that time on, go back in for a score within `limit`."""
    totals, is_exact = totals_of(s), uniform(s) < _EXACT_SHARE
    totals.delay_weight = between(*_DELAY_WEIGHTS, uniform(s))
    totals.push_weight = _MOST_PUSH_WEIGHT * uniform(s) * uniform(s)
    totals.longest_push = int(between(*_LONGEST_PUSHES_S, uniform(s)))
    for index in range(len(trains)):
        cut_back(s, trains[index], _last_loop(s, trains[index], since))
    if is_exact:
        retime(s, True)
    for index in range(len(trains)):
        room = limit - score(s)
        for later in range(index, len(trains)):
            room -= least_cost(s, trains[later])
        allowance = _OVERESTIMATE * room + _LEAST_ALLOWANCE
        if room < 0 or not insert(s, trains[index], allowance, _MOST_LABELS):
            return False
        retime(s, is_exact or index == len(trains) - 1)
    return bool(score(s) <= limit and totals.overdue == 0)


@inlined
def _last_loop(s: SearchState, train: int, time: float) -> int:
    """The last track that the train chose among several and entered before that time, where
    another can pass it; `s.dawn` if there is none."""
    found, operation = s.dawn, s.trains[train].entry
    while second_of(s.events[s.events[operation].next].key) < time:
        at, ahead = s.operations[operation], s.events[operation].next
        if at.moves_to - at.moves_from > 1 and ahead != s.trains[train].exit:
            found = ahead
        operation = ahead
    return int(found)


@light
def _keep_trial(s: SearchState) -> None:
    totals = totals_of(s)
    for index in range(totals.logged):
        s.trains[s.events[s.logged[index].operation].train].is_unsaved = True
    if score(s) < totals.best_score:
        save_best(s)


@kernel
def save_best(s: SearchState) -> None:
    totals = totals_of(s)
    totals.best_score = score(s)
    totals.best_order_changes = totals.order_changes
    totals.best_route_changes = totals.route_changes
    for index in range(len(s.trains)):
        train = s.trains[index]
        if train.is_unsaved:
            train.is_unsaved = False
            for operation in range(train.entry, train.exit + 1):
                event = s.events[operation]
                s.operations[operation].best_key = event.key if event.is_planned else ABSENT
