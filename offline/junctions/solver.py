"""Solves a junction model by relative value iteration.

With g the least cost per second and h the relative values, the action values are

    Q(s, a) = c(s, a) - g tau(s, a) + E[h(s')],        h(s) = min over a of Q(s, a).

The iteration gives all jumps one length, `step`, shorter than any tau: a jump then happens with
probability step / tau. A move leads to one post-decision state of each track, and the tracks fill
independently from there. So E[h] is one small matrix product for each track and move, and no
transition matrix is ever formed.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.errors import InputError
from offline.junctions.states import Move, MoveEffect, States
from offline.kernel import Floats, kernel

UNSOLVED = "has no table, since value iteration does not converge"
"""What a warning says of a railway's junction that `solve` fails on."""
_STEP_SHARE = 17 / 18
_TOLERANCE = 1e-7
_ROUGH = 1e-3
"""The first pass only has to find out how often trains are slowed."""
_MAX_SWEEPS = 20_000
_MAX_LOAD = 0.98
"""The cost of a rejected train grows without bound as the load nears 1."""


class Solution(NamedTuple):
    values: NDArray[np.float32]
    """[state, action]: Q in train-seconds; infinite for an action that cannot be taken."""
    cost_rate: float
    service: Floats
    """For each train type, the mean time for which it keeps the junction."""


def solve(states: States, max_sweeps: int = _MAX_SWEEPS) -> Solution:
    """Solve in two passes.

    The first tells how often each type is slowed, which adds to the load.
    """
    if (load := states.model.load) >= 1:
        raise InputError(f"the junction is overloaded: its load is {load:.2f}, and must be below 1")
    process = Process(states)
    relative = np.zeros((states.size // states.shape[-1], states.shape[-1]))
    approach = np.array([kind.approach_s for kind in states.model.types])
    first = process.iterate(approach, relative, _ROUGH, max_sweeps)
    service = process.mean_service(first.values.argmin(axis=1).reshape(relative.shape))
    return process.iterate(service, relative, _TOLERANCE, max_sweeps)


class Branch:
    """One move, from all the queues that it applies to. `rows` and `posts` count those jointly."""

    def __init__(self, states: States, move: Move, effect: MoveEffect) -> None:
        self.move, self.effect, self._states = move, effect, states
        rows, posts, waiting = [], [], []
        self.filling, self._rejected = list[Floats](), list[Floats]()
        for track, queues in enumerate(states.queues):
            head, types = move.heads.get(track), queues.track.types
            own = {
                index: queue
                for index, queue in enumerate(queues.states)
                if head is None or (*queue.trains[:1], queue.level) == head
            }
            after = [queues.after(queue, head is not None) for queue in own.values()]
            distinct = {queue: index for index, queue in enumerate(dict.fromkeys(after))}
            moves, rejected = queues.filling(list(distinct), move.tau)
            self.filling.append(moves)
            self._rejected.append(rejected)
            rows.append(list(own))
            posts.append([distinct[queue] for queue in after])
            weights = [sum(types[t].priorities[q.level] for t in q.trains) for q in own.values()]
            waiting.append(move.tau * np.array(weights, float))
            if head:  # A train that is served beside a slower one is through sooner.
                entry = states.entry(track, *head)
                waiting[-1] -= (move.tau - entry.tau) * entry.kind.priorities[head[1]]
        self.rows = np.ravel_multi_index(np.ix_(*rows), states.shape[:-1]).ravel()
        self.posts = np.ravel_multi_index(np.ix_(*posts), [len(m) for m in self.filling]).ravel()
        self._waiting = _joint(waiting)
        # The axes that shrink most go first.
        self._axes = sorted(range(len(rows)), key=lambda t: np.divide(*self.filling[t].shape))

    def expected(self, relative: Floats) -> Floats:
        """[post-decision queues, occupancy]: the mean of `relative` after the arrivals."""
        return _along(relative, self.filling, self._axes)

    def spread(self, posts: Floats) -> Floats:
        """The transpose of `expected`: where arrivals take the post-decision states' shares."""
        return _along(posts, [matrix.T for matrix in self.filling], self._axes[::-1])

    def cost(self, service: Floats) -> Floats:
        """For each of `rows`: the waiting, and what the trains that find no room would have cost.

        Each costs (W + rho R + b) / (1 - rho) + run, its externality in an M/G/1 queue: W is the
        service time of all queued trains, b its own, rho the load and R the mean residual service.
        """
        model, rates = self._states.model, np.array(self._states.model.rates)
        load = min(model.load_with(service.tolist()), _MAX_LOAD)
        residual = rates @ service**2 / (2 * rates @ service)
        run, priority = np.array([(t.run_s * t.leaves_at, t.priorities[0]) for t in model.types]).T
        per_wait = rates @ priority / rates.sum() / (1 - load)
        own = per_wait * (load * residual + service) + priority * run
        alone, turned_away, mean_work = [], [], []
        for track, queues in enumerate(self._states.queues):
            types = [index for index, way in enumerate(model.ways) if way[0] == track]
            times = service[types].tolist()
            work = np.array([sum(times[kind] for kind in queue.trains) for queue in queues.states])
            each = np.average(own[types], weights=rates[types])
            mean_work.append(per_wait * self.filling[track] @ work)
            turned_away.append(self._rejected[track].sum(axis=1))
            alone.append(
                self._rejected[track] @ (per_wait * work + each) - turned_away[-1] * mean_work[-1]
            )
        rejections = _joint(alone) + _joint(turned_away) * _joint(mean_work)
        return np.asarray(self._waiting + rejections[self.posts])


class Process:
    def __init__(self, states: States) -> None:
        self.states = states
        self.branches = [
            Branch(states, *pair) for pair in zip(states.moves, states.effects, strict=True)
        ]
        self.step = _STEP_SHARE * min(move.tau for move in states.moves)

    def sweep(self, costs: Sequence[Floats], relative: Floats) -> tuple[float, float]:
        """Improves `relative` in place. Returns bounds on the cost rate."""
        change = np.full(relative.shape, math.inf)
        for branch, cost in zip(self.branches, costs, strict=True):
            after = _ahead(branch.expected(relative), branch.effect)
            _lower(
                change,
                relative,
                branch.rows,
                branch.posts,
                cost,
                after,
                self.step / branch.move.tau,
            )
        low, high = change.min() / self.step, change.max() / self.step
        change -= change[0, 0]
        relative += change
        return low, high

    def iterate(self, service: Floats, relative: Floats, tolerance: float, sweeps: int) -> Solution:
        costs = [branch.cost(service) for branch in self.branches]
        low, high = -math.inf, math.inf
        while not high - low < tolerance * max(high, 1.0):
            if (sweeps := sweeps - 1) < 0:
                raise InputError(
                    "value iteration did not converge: "
                    f"the cost rate lies between {low:.6g} and {high:.6g}"
                )
            low, high = self.sweep(costs, relative)
        rate = (low + high) / 2
        values = np.full((*relative.shape, len(self.states.actions)), math.inf, np.float32)
        for branch, cost in zip(self.branches, costs, strict=True):
            after = _ahead(branch.expected(relative), branch.effect)[branch.posts]
            values[branch.rows, :, branch.move.action] = (
                after + (cost - rate * branch.move.tau)[:, None]
            )
        return Solution(values.reshape(self.states.size, -1), rate, service)

    def flow(self, policy: NDArray[np.intp], shares: Floats) -> tuple[Floats, Floats]:
        """One step of a distribution over the states: its change, and how much takes each move."""
        change, taken = np.zeros(shares.shape), []
        for branch in self.branches:
            posts = np.zeros((branch.posts.max() + 1, shares.shape[1]))
            pace, action = self.step / branch.move.tau, branch.move.action
            _depart(
                change,
                posts,
                shares,
                policy,
                action,
                branch.rows,
                branch.posts,
                branch.effect,
                pace,
            )
            taken.append(posts.sum())
            if taken[-1]:
                change += branch.spread(posts)
        return change, np.array(taken)

    def mean_service(self, policy: NDArray[np.intp]) -> Floats:
        """Each type's mean service time in the long run under a policy.

        Equal types share one figure, so that the way in which the policy breaks ties favours no
        track.
        """
        shares = np.eye(1, policy.size).reshape(policy.shape)
        for _ in range(_MAX_SWEEPS):
            change, taken = self.flow(policy, shares)
            shares += change
            if np.abs(change).sum() < _ROUGH / 10:
                break
        model = self.states.model
        served, seconds = np.full((2, len(model.types)), 1e-300)
        seconds *= [kind.approach_s for kind in model.types]
        for move, share in zip(self.states.moves, taken, strict=True):
            for track, head in move.heads.items():
                kind = [way[0] for way in model.ways].index(track) + head[0]
                served[kind] += share
                seconds[kind] += share * self.states.entry(track, *head).tau
        same = np.array([[one == other for other in model.types] for one in model.types])
        return np.asarray(same @ seconds / (same @ served))


def _joint(by_track: Sequence[Floats]) -> Floats:
    """The sum over the tracks, for every combination."""
    return reduce(np.add.outer, by_track).ravel()


def _along(values: Floats, matrices: Sequence[Floats], axes: Sequence[int]) -> Floats:
    """Apply each track's matrix along that track's axis."""
    sizes, last = [matrix.shape[1] for matrix in matrices], values.shape[-1]
    for axis in axes:
        values = matrices[axis] @ values.reshape(math.prod(sizes[:axis]), sizes[axis], -1)
        sizes[axis] = len(matrices[axis])
    return values.reshape(-1, last)


@kernel
def _ahead(expected: Floats, effect: MoveEffect) -> Floats:
    """[post-decision queues, occupancy before the move]: the stay, and the mean value after it."""
    following, chances, cost = effect
    after = np.empty(expected.shape)
    for post in range(len(expected)):
        for now in range(len(cost)):
            value = cost[now]
            for outcome in range(chances.shape[1]):
                value += chances[now, outcome] * expected[post, following[now, outcome]]
            after[post, now] = value
    return after


@kernel
def _lower(
    change: Floats,
    relative: Floats,
    rows: NDArray[np.intp],
    posts: NDArray[np.intp],
    cost: Floats,
    after: Floats,
    pace: float,
) -> None:
    for index in range(len(rows)):
        lowest, old, ahead, own = (
            change[rows[index]],
            relative[rows[index]],
            after[posts[index]],
            cost[index],
        )
        for now in range(len(lowest)):
            value = pace * (own + ahead[now] - old[now])
            lowest[now] = value if value < lowest[now] else lowest[now]


@kernel
def _depart(
    change: Floats,
    arrived: Floats,
    shares: Floats,
    policy: NDArray[np.intp],
    action: int,
    rows: NDArray[np.intp],
    posts: NDArray[np.intp],
    effect: MoveEffect,
    pace: float,
) -> None:
    following, chances, _ = effect
    for index, row in enumerate(rows):
        for now in range(shares.shape[1]):
            if policy[row, now] == action:
                leaving = pace * shares[row, now]
                change[row, now] -= leaving
                for outcome in range(chances.shape[1]):
                    arrived[posts[index], following[now, outcome]] += (
                        leaving * chances[now, outcome]
                    )
