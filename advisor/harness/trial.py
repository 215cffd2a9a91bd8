"""Runs a railway's traffic under one dispatch rule and one kind of driving."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, TextIO, TypeAlias

import numpy as np

from advisor.harness.automatic import driven_automatically
from advisor.harness.onboard import Onboard, Reports
from advisor.service import Clock, Gateway
from advisor.wire import Codec
from offline.bundle import Bundle
from offline.errors import InputError
from offline.railway.document import suggestion
from offline.statistics import Estimate
from offline.traffic import (
    PUNCTUAL_S,
    Constraints,
    Dispatch,
    Driving,
    Rule,
    SimulationOutcome,
    Traffic,
    Trip,
    UnsafeAdvice,
    draw_trips,
)
from offline.units import HOUR, KWH

Driver: TypeAlias = Literal["human", "automatic"]

_RULES = {
    "advisor": Rule.GIVEN,
    "smd": Rule.TABLE,
    "fcfs": Rule.FIRST_COME,
    "follow": Rule.FOLLOW,
    "tad": Rule.TAD,
    "least-delayed": Rule.LEAST_DELAYED,
    "most-delayed": Rule.MOST_DELAYED,
}
_WITHOUT_PLAN = "tables"
"""The service dispatches as under `advisor`, but by its tables alone."""
_PRIORITY = "priority:"
_MOST_RANKED = 3


class Policy(NamedTuple):
    dispatch: str
    driving: Driving

    @property
    def is_dispatched_by_service(self) -> bool:
        return self.dispatch in ("advisor", _WITHOUT_PLAN)

    @property
    def needs_service(self) -> bool:
        return self.is_dispatched_by_service or self.driving is Driving.ADVISED


def rule_names(bundle: Bundle) -> list[str]:
    """The dispatch rules to compare.

    There is a `priority:` rule for every ranking of the rolling stock, or, where there are many
    kinds of stock, one for each kind that puts it first.
    """
    stock = list(
        dict.fromkeys(service.stock for service in bundle.compiled.railway.timetable.services)
    )
    rankings = itertools.permutations(stock, None if len(stock) <= _MOST_RANKED else 1)
    return [*_RULES, *(_PRIORITY + ",".join(ranking) for ranking in rankings if stock[1:])]


@dataclass(frozen=True)
class Scenario:
    bundle: Bundle
    start: float
    end: float
    """Trains set out between these times, and run to the end of their way."""
    reports: Reports = field(default_factory=Reports)
    ignoring: float = 0.0
    constraints: Constraints = field(default_factory=Constraints)
    external: Sequence[str] = ()
    undisturbed: bool = False
    driver: Driver | None = None
    """Who drives every train. Without one, people follow advice and all other driving is exact."""

    @cached_property
    def driven(self) -> Bundle:
        """The bundle whose railway has the reaction time and the speed tolerance of the driver."""
        return driven_automatically(self.bundle) if self.driver == "automatic" else self.bundle

    def dispatch(self, name: str) -> Dispatch:
        stock = self.bundle.compiled.railway.spec.rolling_stock
        if name.startswith(_PRIORITY):
            ranking = tuple(part.strip() for part in name.removeprefix(_PRIORITY).split(","))
            for unknown in (part for part in ranking if part not in stock):
                raise InputError(
                    f"--dispatch: no rolling stock {unknown!r}{suggestion(unknown, stock)}"
                )
            return Dispatch(Rule.RANK, ranking)
        if name == _WITHOUT_PLAN:
            return Dispatch(Rule.GIVEN)
        if name not in _RULES:
            known = [_WITHOUT_PLAN, *rule_names(self.bundle)]
            raise InputError(f"--dispatch: no rule {name!r}{suggestion(name, known)}")
        return Dispatch(_RULES[name], (), self.driven if name == "smd" else None)

    def onboard(self, policy: Policy, seed: int) -> Onboard:
        trips, dispatch = self._trips(policy.driving, seed), self.dispatch(policy.dispatch)
        traffic = Traffic(self.driven.compiled, trips, dispatch, self.constraints)
        ends = max((trip.run.end for trip in trips if trip.run), default=self.end)
        later = self.driven.compiled.railway.timetable.runs(self.end, ends + HOUR)
        left_out = [run for run in later if not run.service.first_call]
        return Onboard(traffic, self.reports, seed, self.constraints, left_out)

    def delay_alone(self, seed: int) -> float:
        """The total delay of a run's trains, each flat out and alone on an open railway."""
        trips = [t for t in self._trips(Driving.FASTEST, seed) if t.driving is not Driving.EXTERNAL]
        own = Constraints(breakdowns=self.constraints.breakdowns, alone=True)
        traffic = Traffic(self.driven.compiled, trips, Dispatch(Rule.GIVEN), own)
        while not traffic.is_over:
            traffic.advance()
        return traffic.outcome().total_delay

    def _trips(self, driving: Driving, seed: int) -> list[Trip]:
        options = self.ignoring, self.external, self.undisturbed
        trips = draw_trips(self.driven.compiled, self.start, self.end, seed, driving, *options)
        return [replace(t, is_human=True) for t in trips] if self.driver == "human" else trips

    def run(
        self,
        policy: Policy,
        seed: int,
        each: Callable[[Traffic], object] | None = None,
        record: tuple[TextIO, str] | None = None,
    ) -> Traffic:
        """Run once, with the service in this process if need be. `each` is called every period."""
        onboard = self.onboard(policy, seed)
        traffic = onboard.traffic
        if not (policy.needs_service or record):
            while not traffic.is_over:
                traffic.advance(self.reports.period if each else math.inf)
                _ = each and each(traffic)
            return traffic
        gateway, codec = (
            Gateway(self.driven, clock=Clock.MESSAGES, plans=policy.dispatch != _WITHOUT_PLAN),
            Codec("main", Onboard.HEARS),
        )
        if record:
            # A replay opens the source if there is one of that name, and else the recorded text.
            file, source = record
            gateway.record(
                file, source + ", driven automatically" * (self.driven is not self.bundle)
            )
        gateway.state()
        heard = tuple(topic.removesuffix("#") for topic, _ in codec.subscriptions)
        while not onboard.is_over:
            for message in onboard.step():
                onboard.delivered(message)
                for packet in gateway.receive(codec.encode(message)):
                    if packet.topic.startswith(heard):
                        onboard.hear(codec.decode(packet))
            if gateway.faults:
                raise RuntimeError(f"the engine failed in the run with seed {seed}")
            for job in gateway.jobs():
                if record:  # No simulated train waits for a forecast, but a console shows them.
                    gateway.result(job.run(self.driven.compiled))
            _ = each and each(traffic)
        return traffic


@dataclass(frozen=True)
class Summary:
    """Means per train, over several runs. The intervals come from the spread between the runs.

    A train that never arrives counts too, with the delay that it has when it is given up.
    """

    outcomes: Sequence[SimulationOutcome]
    delays_alone: Sequence[float]
    """For each run, its `Scenario.delay_alone`."""

    @property
    def trains(self) -> int:
        return sum(self._counts())

    @property
    def unsafe_advice(self) -> list[UnsafeAdvice]:
        """The unsafe advice of all the runs."""
        return [advice for outcome in self.outcomes for advice in outcome.unsafe_advice]

    @property
    def changes_per_train_hour(self) -> float:
        """The service's changes of order and of route; NaN if no train has run."""
        hours = sum(outcome.train_seconds for outcome in self.outcomes) / HOUR
        return sum(outcome.changes for outcome in self.outcomes) / hours if hours else math.nan

    def _counts(self) -> list[int]:
        return [len(outcome.ids) + len(outcome.unfinished) for outcome in self.outcomes]

    def totals(self) -> dict[str, list[float]]:
        """Each figure's sum over the trains, for each run."""
        totals = [
            (
                o.total_delay,
                o.total_delay - alone,
                (o.delays <= PUNCTUAL_S).sum(),
                (o.work.sum() + sum(train.work for train in o.unfinished)) / KWH,
                o.unplanned_stops.sum() + sum(train.unplanned_stops for train in o.unfinished),
            )
            for o, alone in zip(self.outcomes, self.delays_alone, strict=True)
        ]
        keys = "mean_delay_s", "knock_on_delay_s", "punctuality", "energy_kwh", "unplanned_stops"
        return dict(zip(keys, map(list, zip(*totals, strict=True)), strict=True))

    def means(self) -> dict[str, Estimate]:
        if not self.trains:
            return dict.fromkeys(self.totals(), Estimate(0.0, math.nan))
        return {key: _ratio(totals, self._counts()) for key, totals in self.totals().items()}

    def against(self, baseline: "Summary") -> dict[str, Estimate]:
        """The change of each mean, as a share of the baseline's. Runs are paired by their seeds."""
        ratios = {key: _ratio(ours, baseline.totals()[key]) for key, ours in self.totals().items()}
        return {key: ratio._replace(value=ratio.value - 1) for key, ratio in ratios.items()}


def _ratio(above: Sequence[float], below: Sequence[float]) -> Estimate:
    if not (mean := float(np.mean(below))):
        return Estimate(math.nan, math.nan)
    ratio = float(np.mean(above)) / mean
    return Estimate(ratio, Estimate.of((np.array(above) - ratio * np.array(below)) / mean).error)
