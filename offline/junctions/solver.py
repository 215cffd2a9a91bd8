"""Solves a junction model by relative value iteration.

With g the least cost per second and h the relative values, the action values are

    Q(s, a) = c(s, a) - g tau(s, a) + E[h(s')],        h(s) = min over a of Q(s, a).

The iteration gives all jumps one length, `step`, shorter than any tau: a jump then happens with
probability step / tau. A decision leads to one post-decision state, and the tracks fill
independently from there. So E[h] is one small matrix product for each track and value of tau, and
no transition matrix is ever formed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.errors import InputError
from offline.junctions.arrivals import arrivals
from offline.junctions.model import Model
from offline.junctions.states import States
from offline.kernel import Floats

_STEP_SHARE = 17 / 18
_TOLERANCE = 1e-7
_MAX_SWEEPS = 20_000
_MAX_LOAD = 0.98
"""The cost of a rejected train grows without bound as the load nears 1."""


class Solution(NamedTuple):
    values: Floats
    """[state, action]: Q in train-seconds; infinite where the queue is empty. The last idles."""
    cost_rate: float


def solve(model: Model) -> Solution:
    """Two passes. The first tells how often each type starts from a stand, which adds load."""
    if model.load >= 1:
        raise InputError(f"the junction is overloaded: its load is {model.load:.2f}")
    process = _Process(States(model))
    approach, loss = np.array([(t.approach_s, t.acceleration_loss_s) for t in model.types]).T
    first = process.iterate(approach, np.zeros(process.states.count))
    service = approach + loss * process.stopped_shares(first.values.argmin(axis=1))
    return process.iterate(service, first.values.min(axis=1))


class _Process:
    """All decisions of a model, as arrays of [action, state]."""

    def __init__(self, states: States) -> None:
        self.states, self.model = states, states.model
        model = states.model
        moves = [(kind, stopped) for kind in model.types for stopped in (False, True)]
        jumps = np.array(
            [[states.jump(*m, t) for t in states.times] for m in [*moves, (None, False)]]
        )
        taus, tau_of_move = np.unique(jumps[:, 0, 0], return_inverse=True)
        rounded: Floats = np.vectorize(states.rounded)(jumps[..., 1])
        levels = np.searchsorted(states.times, rounded)
        self.arrivals = [
            [
                arrivals(track, queues, tau, model.headway_s)
                for track, queues in zip(model.tracks, states.queues, strict=True)
            ]
            for tau in taus
        ]
        self.step = _STEP_SHARE * taus[0]

        *queue, flags, level = np.unravel_index(np.arange(states.count), states.shape)
        priority = np.array([kind.priority for kind in model.types])
        waiting = sum(self._totals(priority, track)[q] for track, q in enumerate(queue))
        occupied = sum((q > 0) << track for track, q in enumerate(queue))
        shape = (len(queue) + 1, states.count)
        self.move = np.full(shape, len(moves))
        """2 x type + stopped; the highest number idles."""
        self.post = np.empty(shape, dtype=np.intp)
        """The index of tau and of the state before arrivals, as one number."""
        self.cost = np.zeros(shape)
        for action in range(len(queue) + 1):
            after = list(queue)
            if action < len(queue):
                known = states.queues[action]
                heads = np.array([q[0] if q else 0 for q in known]) + self._first_type(action)
                kind = heads[queue[action]]
                after[action] = np.array([known[q[1:]] for q in known])[queue[action]]
                self.move[action] = 2 * kind + (flags >> action & 1)
                on_shared_track = priority[kind] * jumps[self.move[action], level, 1]
                self.cost[action] = np.where(queue[action] > 0, on_shared_track, math.inf)
            move = self.move[action]
            place = [tau_of_move[move], *after, occupied & ~(1 << action), levels[move, level]]
            self.post[action] = np.ravel_multi_index(np.array(place), (len(taus), *states.shape))
        self.tau = jumps[self.move, 0, 0]
        self.cost += self.tau * waiting

    def iterate(self, service: Floats, relative: Floats) -> Solution:
        """Solve from the relative values given, with these mean service times by type."""
        cost = self.cost + self._rejection_costs(service).take(self.post)
        pace = self.step / self.tau
        for _ in range(_MAX_SWEEPS):
            total = cost + self._expected(relative).take(self.post)
            change = ((total - relative) * pace).min(axis=0)
            low, high = change.min() / self.step, change.max() / self.step
            if high - low < _TOLERANCE:
                rate = (low + high) / 2
                return Solution((total - rate * self.tau).T, rate)
            relative = relative + change - change[0]
        raise InputError(
            f"value iteration did not converge in {_MAX_SWEEPS} sweeps: "
            f"the cost rate lies between {low:.6g} and {high:.6g}"
        )

    def stopped_shares(self, policy: NDArray[np.intp]) -> Floats:
        """For each type, the share that a policy serves from a stand in the long run."""
        chosen = policy, np.arange(self.states.count)
        post, move = self.post[chosen], self.move[chosen]
        pace = self.step / self.tau[chosen]
        time_share = np.eye(1, self.states.count)[0]
        for _ in range(_MAX_SWEEPS):
            leaving = time_share * pace
            posts = np.bincount(post, leaving, len(self.arrivals) * self.states.count)
            arriving = np.zeros(self.states.count)
            for part, tracks in zip(
                np.split(posts, len(self.arrivals)), self.arrivals, strict=True
            ):
                arriving += self._spread(part.astype(float), [track.moves.T for track in tracks])
            time_share += arriving - leaving
            if np.abs(arriving - leaving).sum() < _TOLERANCE:
                break
        served = np.bincount(move, leaving, 2 * len(self.model.types) + 1)[:-1].reshape(-1, 2)
        return np.asarray(served[:, 1] / np.maximum(served.sum(axis=1), 1e-300))

    def _expected(self, relative: Floats) -> Floats:
        """[tau, post-decision state]: the mean of `relative` after the arrivals."""
        return np.array(
            [self._spread(relative, [track.moves for track in tracks]) for tracks in self.arrivals]
        )

    def _spread(self, values: Floats, matrices: Sequence[Floats]) -> Floats:
        """Apply each track's matrix along that track's axis."""
        before = 1
        for matrix in matrices:
            values = matrix @ values.reshape(before, len(matrix), -1)
            before *= len(matrix)
        return values.ravel()

    def _rejection_costs(self, service: Floats) -> Floats:
        """[tau, post-decision state]: what the trains that find no room would have cost.

        Each costs (W + rho R + b) / (1 - rho) + run, its externality in an M/G/1 queue: W is the
        service time of all queued trains, b its own, rho the load and R the mean residual service.
        """
        model, tracks = self.model, range(len(self.model.tracks))
        rates = np.array(model.rates)
        load = min(rates @ service, _MAX_LOAD)
        residual = rates @ service**2 / (2 * rates @ service)
        run, priority = np.array([(kind.run_s, kind.priority) for kind in model.types]).T
        per_wait = rates @ priority / rates.sum() / (1 - load)
        own = per_wait * (load * residual + service) + priority * run
        work = [self._totals(service, track) for track in tracks]
        costs = np.zeros((len(self.arrivals), *self.states.shape))
        for cost, filling in zip(costs, self.arrivals, strict=True):
            mean_work = [self._on_axis(filling[t].moves @ work[t], t) for t in tracks]
            for track in tracks:
                types = slice(self._first_type(track), self._first_type(track + 1))
                alone = per_wait * work[track] + np.average(own[types], weights=rates[types])
                others = sum(mean_work) - mean_work[track]
                cost += self._on_axis(filling[track].rejected @ alone, track)
                cost += (
                    self._on_axis(filling[track].rejected.sum(axis=1), track) * per_wait * others
                )
        return costs

    def _first_type(self, track: int) -> int:
        return sum(len(before.types) for before in self.model.tracks[:track])

    def _totals(self, by_type: Floats, track: int) -> Floats:
        """For each queue of a track, the sum of a quantity over its trains."""
        own = by_type[self._first_type(track) :]
        return np.array([own[list(queue)].sum() for queue in self.states.queues[track]])

    def _on_axis(self, by_queue: Floats, track: int) -> Floats:
        return by_queue.reshape(-1, *[1] * (len(self.states.shape) - track - 1))
