"""Compares a layout's tables with simple rules, by simulation."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from offline.errors import InputError
from offline.junctions.file import Layout
from offline.junctions.hindsight import least_cost
from offline.junctions.lookup import ValueTable, first_come, value_table
from offline.junctions.queue_state import QueuedTrain, QueueRule, QueueState, lay_queue_state
from offline.junctions.queueing import Trial, simulate
from offline.junctions.search import ApproachingTrain
from offline.junctions.solver import solve
from offline.junctions.states import States
from offline.kernel import Floats, Records, records
from offline.statistics import Estimate

_BATCHES = 20
_MOST_RANKED = 3
"""With more train types than this, only the fastest first and the slowest first are tried."""
_MOST_TRACKS = 63
"""The simulator has a bit for each arrival track."""
_GROWTH = 2.5
"""A rule is unstable if its delay grows by this factor after the first quarter of a run."""


@dataclass(frozen=True)
class RuleDelay:
    """The delay of the trains under one rule. It is infinite if the rule cannot carry the load."""

    mean: Estimate
    by_type: dict[str, float]


class Solved(NamedTuple):
    states: States | None
    """None for a junction that has no table."""
    table: ValueTable
    cost_rate: float


def solve_layout(layout: Layout) -> dict[str, Solved]:
    """Solve every junction of a layout, after checking that all of them fit into memory."""
    name, solved = "", {}
    try:
        if not layout.fault:
            sized = {(name := each): States(model) for each, model in layout.models.items()}
            for name, states in sized.items():
                values, cost_rate, _ = solve(states)
                solved[name] = Solved(states, value_table(states, values), cost_rate)
    except InputError as error:
        if not layout.is_derived:
            raise InputError(f"{name}: {error}") from None
    return solved or {
        name: Solved(None, first_come(model), math.nan) for name, model in layout.models.items()
    }


@dataclass(frozen=True)
class Comparison:
    layout: Layout
    solved: Mapping[str, Solved]
    trains: int
    thesis: bool = False
    seed: int = 0

    def run(self, look_ahead: bool = False) -> dict[str, RuleDelay]:
        """Simulate every rule, on all cores. Without a table there is no looking ahead."""
        rules, models = list(self.rules()), self.layout.models.values()
        if any(model.load >= 1 for model in models):
            return {name: self._unstable() for name, _, _ in rules}
        if any(len(model.tracks) > _MOST_TRACKS for model in models):
            return {}
        self._check_rates()
        look_ahead = look_ahead and self.has_tables
        if look_ahead and not self.can_look_ahead:
            raise InputError(
                f"{self.layout.name}: looking ahead needs continuous arrivals, and one junction "
                "with two speed levels and one shared track that all trains use to its end"
            )
        rules += [("look_ahead", QueueRule.LOOK_AHEAD, ())] * look_ahead
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            delays = list(pool.map(lambda rule: self.delay(*rule[1:]), rules))
        found = {name: delay for (name, _, _), delay in zip(rules, delays, strict=True)}
        if look_ahead:
            found["hindsight"] = RuleDelay(Estimate(self.hindsight(), math.nan), {})
        return found

    def _check_rates(self) -> None:
        for name, model in self.layout.models.items():
            longest = max(model.headway_s, *(t.approach_s + max(t.losses_s) for t in model.types))
            for track in model.tracks:
                gap = 3600 / sum(track.trains_per_hour)
                if gap < longest if self.thesis else gap <= model.headway_s:
                    cause = (
                        f"a jump takes up to {longest:g} s" if self.thesis else "that is a headway"
                    )
                    raise InputError(
                        f"{name}: track {track.name} cannot be simulated with a train every "
                        f"{gap:.0f} s: {cause}{'; use --arrivals continuous' * self.thesis}"
                    )

    def _unstable(self) -> RuleDelay:
        return RuleDelay(Estimate(math.inf, math.nan), dict.fromkeys(self.names, math.inf))

    @property
    def has_tables(self) -> bool:
        return all(each.states for each in self.solved.values())

    @property
    def names(self) -> list[str]:
        """The train types, fastest first."""
        types = [(model, kind) for model in self.layout.models.values() for kind in model.types]
        types.sort(
            key=lambda entry: entry[1].run_s / entry[0].shared[entry[1].destination].length_m
        )
        return list(dict.fromkeys(kind.name for _, kind in types))

    @property
    def can_look_ahead(self) -> bool:
        model, *others = self.layout.models.values()
        whole = all(kind.leaves_at == 1 for kind in model.types) and model.shared[0].parts == (1,)
        return not (self.thesis or others or model.shared[1:]) and whole and model.levels <= 2

    def rules(self) -> Iterator[tuple[str, QueueRule, tuple[str, ...]]]:
        """Yield each rule's name, its kind, and its ranking of the train types."""
        yield from [
            ("smd", QueueRule.TABLE if self.has_tables else QueueRule.FIRST_COME, ()),
            ("fcfs", QueueRule.FIRST_COME, ()),
            ("follow", QueueRule.FOLLOW, ()),
        ]
        names = self.names
        rankings = [tuple(names), tuple(names[::-1])]
        if len(names) <= _MOST_RANKED:
            rankings = list(itertools.permutations(names)) if names[1:] else []
        for ranking in rankings:
            label = (
                "-".join(ranking)
                if len(names) <= _MOST_RANKED
                else ("fastest", "slowest")[ranking[0] != names[0]] + "-first"
            )
            yield label, QueueRule.RANK, ranking
            yield f"{label}-follow", QueueRule.RANK_THEN_FOLLOW, ranking
            yield f"follow-{label}", QueueRule.FOLLOW_THEN_RANK, ranking

    def delay(self, choice: QueueRule, ranking: tuple[str, ...] = ()) -> RuleDelay:
        names, state = self.names, self._queue_state()
        ranks = np.array([ranking.index(name) if ranking else 0 for name in names])
        trial = Trial(choice.value, ranks, self.thesis, self._draw(state), self.seed % 2**32)
        size = self.trains if self.thesis else len(trial.drawn)
        delays, types = np.zeros(size), np.zeros(size, np.int64)
        table = next(iter(self.solved.values())).table
        done = simulate(state, trial, table, self._approaching_trains(), delays, types)
        delays, types = delays[:done], types[:done]
        if done == 0:
            raise InputError(f"{self.layout.name}: no train came all the way; simulate more")
        if done < 0 or _grows(delays):
            return self._unstable()
        batches = [batch.mean() for batch in np.array_split(delays, min(_BATCHES, done))]
        by_type = {n: float(delays[types == i].mean()) for i, n in enumerate(names) if i in types}
        return RuleDelay(Estimate.of(batches)._replace(value=float(delays.mean())), by_type)

    def hindsight(self) -> float:
        """The least mean delay of these very trains, weighted by their priorities."""
        state = self._queue_state()
        drawn = self._draw(state)
        approaching = self._approaching_trains()[drawn["kind"]]
        approaching["ready"] = drawn["arrives"]
        return float(
            least_cost(approaching, state.tracks["drawn_end"].copy())
            / approaching["priority"].sum()
        )

    def _queue_state(self) -> QueueState:
        return lay_queue_state(self.layout, {n: s[:2] for n, s in self.solved.items()}, self.names)

    def _draw(self, state: QueueState) -> Records:
        """Draw the arrivals in advance. A gap is the headway plus an exponential or Erlang time."""
        tracks, random = state.tracks, np.random.default_rng(self.seed)
        parts = [records(QueuedTrain, [])]
        for track in tracks[tracks["rate"] > 0] if not self.thesis else ():
            count = round(1.2 * self.trains * track["rate"] / tracks["rate"].sum()) + 100
            least, phases = state.nodes["headway"][track["node"]], track["phases"]
            part = np.zeros(count, parts[0].dtype)
            part["arrives"] = np.cumsum(
                least + random.gamma(phases, (1 / track["rate"] - least) / phases, count)
            )
            weights = state.kinds["weight"][track["kind"] :][: track["types"]]
            part["kind"] = track["kind"] + random.choice(len(weights), count, p=weights)
            part["routing_draw"] = random.random(count)
            parts.append(part)
        drawn = np.concatenate(parts)
        drawn = drawn[np.sort(np.argsort(drawn["arrives"])[: self.trains])]
        counts = np.bincount(state.kinds["track"][drawn["kind"]], minlength=len(tracks))
        tracks["drawn_end"] = np.cumsum(counts)
        tracks["drawn"] = tracks["drawn_end"] - counts
        return drawn

    def _approaching_trains(self) -> Records:
        model = next(iter(self.layout.models.values()))
        reopen = model.shared[0].reopen_s if model.is_two_way(0) else math.inf
        return records(
            ApproachingTrain,
            (
                ApproachingTrain(
                    number,
                    index,
                    track.direction,
                    0.0,
                    kind.approach_s,
                    kind.losses_s[-1],
                    kind.run_s,
                    model.headway_s,
                    reopen,
                    kind.priorities[0],
                )
                for number, track in enumerate(model.tracks)
                for index, kind in enumerate(track.types)
            ),
        )


def _grows(delays: Floats) -> bool:
    """Whether the delay has grown through the run, to more than an hour."""
    if len(delays) < 1000:
        return False
    first, *later = (part.mean() for part in np.array_split(delays, 4))
    return bool(max(later) > _GROWTH * first and later[-1] > 3600)
