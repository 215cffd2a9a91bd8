"""Trains, signals, detections, commands and bad fixes in any order, with every advice judged.

The machine only makes up what happens; `judge.py` says what must hold. Events are placed just
ahead of trains, and trains just before signals and each other, since that is where advice can err.
"""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import count

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from advisor.engine import Engine
from advisor.wire import (
    CancelTrain,
    Detection,
    Hold,
    LiftRestriction,
    Message,
    Position,
    ReleaseHold,
    Restrict,
    SignalAspect,
)
from offline.examples import EXAMPLES
from tests.advisor.engine.braking import KMH, Motion, Railway
from tests.advisor.engine.judge import Judge
from tests.rigs import EIGHT, bundle_of

MOST_TRAINS = 4
TICK_S = 2


def one_of(*values):
    return st.sampled_from(values)


ANY = st.integers(0, 59)
"""Picks from a list by its remainder, so that a draw stays valid while others are shrunk."""
NOISE = one_of(0.0, 1.0, -1.0, 0.5, -0.5)
"""As a share of the accuracy."""
AHEAD = one_of(0, 0, 0, 1, 1, 2, -1)
DRIVING = one_of("careful", "careful", "steady", "power", "brake")
NEWCOMER = st.fixed_dictionaries(
    {
        "kind": ANY,
        "signal": ANY,
        "is_near_another": st.booleans(),
        "short_by": one_of(900, 1300, 600, 300, 1800, 2600, 100, 25, 8, -3),
        "pace": one_of(1.0, 0.8, 0.5, 0.2, 0.0),
        "accuracy": one_of(None, 5.0, 15.0, 30.0, 80.0),
        "driving": DRIVING,
        "meets": one_of(None, "stop", "caution", "detection", None),
    }
)


@dataclass
class TrueTrain:
    name: str
    identity: dict
    motion: Motion
    place: float
    speed: float
    accuracy: float | None
    driving: str
    is_reporting: bool = True
    last_report: Position | None = None

    def ahead(self, blocks, skipped):
        """Of these blocks, the next that it will enter, a later one, or the last that it did."""
        entered = sum(block.start < self.place for block in blocks)
        return blocks[min(max(entered + skipped, 0), len(blocks) - 1)]

    def move(self, seconds, limits, end):
        motion, place, speed = self.motion, self.place, self.speed
        end = min(end if self.driving == "careful" else math.inf, motion.route.length - 20)
        most = motion.ceiling(limits, place - motion.length, place + speed * seconds + 3, end)
        wanted = min({"steady": speed, "brake": 0.0}.get(self.driving, math.inf), most)
        power = motion.traction(speed) + motion.coasting(place, speed)
        least = max(speed - motion.braking(place) * seconds, 0.0)
        self.speed = max(min(wanted, speed + power * seconds), least)
        self.place += (speed + self.speed) / 2 * seconds


class AnySequence(RuleBasedStateMachine):
    def __init__(self, bundle, railway, seen):
        super().__init__()
        self.engine, self.railway, self.judge = Engine(bundle), railway, Judge(railway)
        self.judge.seen = seen
        self.now, self.trains, self.restrictions, self.numbers = EIGHT, [], [], count(1)
        self.history = []

    def send(self, message):
        """On the wall's clock. None lets the engine see the time."""
        self.history.append((self.now, message))
        answers = self.engine.handle(message, self.now) if message else self.engine.tick(self.now)
        if faults := self.judge.observe(self.now, message, answers):
            self.fail(faults)

    def fail(self, faults):
        sent = [f"{t - EIGHT:8.2f} {m.subject} {_brief(m.body)}" for t, m in self.history if m]
        raise AssertionError("\n".join([*map(str, faults), "after", *sent]))

    def command(self, model, kind, **fields):
        name = f"c{next(self.numbers)}"
        self.send(Message("desk", model(id=name, t=self.now, kind=kind, **fields)))
        return name

    def train(self, pick):
        return self.trains[pick % len(self.trains)]

    def fix(self, train, noise=0.0, **changes):
        place = max(train.place + noise * (train.accuracy or 0), 0.0)
        fields = {"t": self.now, "position_m": place, "speed_mps": train.speed} | train.identity
        return Position(**fields | {"accuracy_m": train.accuracy} | changes)

    def report(self, train, fix):
        train.last_report = fix
        self.send(Message(train.name, fix))

    def elapse(self, seconds, but=None):
        """All trains move on. `but` is one that is moved by the caller."""
        steps = math.ceil(seconds / TICK_S)
        for step in [seconds / steps] * steps:
            for train in self.trains:
                is_known = train.name in self.judge.trains
                end = self.judge.obstacle(train.name).position if is_known else math.inf
                if train is not but:
                    train.move(step, self.judge.limits(train.motion.route, self.now), end)
            self.now += step
            self.send(None)

    @initialize(
        minute=one_of(4, 0, 8, 20, 33), newcomers=st.lists(NEWCOMER, min_size=1, max_size=2)
    )
    def begin(self, minute, newcomers):
        self.now += 60 * minute
        for newcomer in newcomers:
            self.train_enters(newcomer)

    @rule(newcomer=NEWCOMER)
    def train_enters(self, newcomer):
        if len(self.trains) < MOST_TRAINS:
            self.enter(**newcomer)

    def enter(self, kind, signal, is_near_another, short_by, pace, accuracy, driving, meets):
        services, railway = self.railway.services, self.railway
        kinds = [{"service": service} for service in services]
        kinds += [{"route": r, "stock": stock} for stock in railway.stock for r in railway.routes]
        identity = kinds[kind % len(kinds)]
        given = services.get(identity.get("service"), identity)
        motion = railway.motion(given["route"], given["stock"])
        route = motion.route
        marks = [block.start for block in route.signals]
        if is_near_another:
            rails = [r for other in self.judge.trains.values() for r in other.rails()]
            others = [span[0] for span in map(route.span, rails) if span]
            guards = [max((m for m in marks if m <= at), default=at) for at in others]
            marks = [*guards, *others] or marks
        place = max(marks[signal % len(marks)] - short_by, motion.length)
        speed = pace * motion.ceiling(route.limits, place - motion.length, place, route.length - 20)
        name = f"t{next(self.numbers)}"
        self.trains.append(
            train := TrueTrain(name, identity, motion, place, speed, accuracy, driving)
        )
        if meets == "detection":
            self.detector_changes(-1, 0, kind, occupied=True, by=None)
        elif meets:
            self.signal_changes(-1, 0, meets)
        if meets:
            self.elapse(4, but=train)
        self.report(train, self.fix(train))

    @rule(period=one_of(3, 1, 0.2, 10), noises=st.lists(NOISE, min_size=1, max_size=4))
    def trains_run(self, period, noises):
        for noise in noises:
            self.elapse(period)
            for train in self.trains:
                if train.is_reporting:
                    self.report(train, self.fix(train, noise))

    @rule(seconds=one_of(2, 0.5, 6, 15, 40))
    def time_passes(self, seconds):
        self.elapse(seconds)

    @rule(pick=ANY, driving=DRIVING, is_reporting=one_of(True, True, False))
    def train_changes_its_ways(self, pick, driving, is_reporting):
        self.train(pick).driving, self.train(pick).is_reporting = driving, is_reporting

    @rule(pick=ANY, skipped=AHEAD, aspect=one_of("stop", "caution", "stop", "clear"))
    def signal_changes(self, pick, skipped, aspect):
        train = self.train(pick)
        skipped -= aspect == "caution"  # It speaks of the signal after it.
        signal = train.ahead(train.motion.route.signals, skipped)
        self.send(Message(signal.name, SignalAspect(t=self.now, aspect=aspect)))

    @rule(pick=ANY, then=one_of(None, "stop", "stop", "clear"), noise=NOISE)
    def train_passes_a_caution(self, pick, then, noise):
        """The signal may change behind it. It runs on until it is near the next."""
        train = self.train(pick)
        signal, following = (train.ahead(train.motion.route.signals, n) for n in (0, 1))
        self.send(Message(signal.name, SignalAspect(t=self.now, aspect="caution")))
        self.run_to(train, signal.start, noise)
        if then:
            self.send(Message(signal.name, SignalAspect(t=self.now, aspect=then)))
        self.run_to(train, following.start - 150, noise)

    def run_to(self, train, place, noise):
        for _ in range(12):
            if train.place < place and train.speed > 5:
                self.trains_run(8, [noise])

    @rule(
        pick=ANY,
        skipped=AHEAD,
        way=ANY,
        occupied=one_of(True, True, False),
        by=one_of(None, None, "works"),
    )
    def detector_changes(self, pick, skipped, way, occupied, by):
        train = self.train(pick)
        self.detect(train.ahead(train.motion.route.blocks, skipped), way, occupied, by)

    @rule(pick=ANY, way=ANY, is_named=st.booleans())
    def detector_sees_a_train(self, pick, way, is_named):
        train = self.train(pick)
        block = train.ahead(train.motion.route.blocks, -1)
        self.detect(block, way, True, train.name if is_named else None)

    def detect(self, block, way, occupied, by):
        names = [b.name for b in self.railway.blocks.values() if b.rails == block.rails]
        detection = Detection(t=self.now, occupied=occupied, train=by)
        self.send(Message(names[way % len(names)], detection))

    @rule(
        pick=ANY,
        distance=one_of(700, 300, 1400, 20, -150),
        length=one_of(400, 30, 3000),
        kmh=one_of(40, 10, 63, 100),
        seconds=one_of(None, None, 20),
    )
    def speed_is_restricted(self, pick, distance, length, kmh, seconds):
        train = self.train(pick)
        start = train.place + distance
        for track, low, high in train.motion.route.rails(start, start + length):
            where = {"track": track, "from_m": float(low), "to_m": float(high)}
            until = seconds and self.now + seconds
            name = self.command(Restrict, "restrict", speed_mps=kmh * KMH, until=until, **where)
            self.restrictions.append(name)

    @rule(pick=ANY)
    def restriction_is_lifted(self, pick):
        if self.restrictions:
            name = self.restrictions.pop(pick % len(self.restrictions))
            self.command(LiftRestriction, "lift_restriction", restriction=name)

    @rule(pick=ANY, skipped=one_of(None, 0, 1), seconds=one_of(None, 10, 60))
    def train_is_held(self, pick, skipped, seconds):
        train = self.train(pick)
        at = None if skipped is None else train.ahead(train.motion.route.signals, skipped).name
        self.command(Hold, "hold", train=train.name, at=at, until=seconds and self.now + seconds)

    @rule(pick=ANY)
    def train_is_released(self, pick):
        self.command(ReleaseHold, "release_hold", train=self.train(pick).name)

    @rule(pick=ANY)
    def train_is_cancelled(self, pick):
        if len(self.trains) > 1:
            train = self.trains.pop(pick % len(self.trains))
            self.command(CancelTrain, "cancel_train", train=train.name)

    @rule(pick=ANY, noise=NOISE, age=one_of(3, 1, 10, 20, 35))
    def fix_comes_late(self, pick, noise, age):
        self.elapse(0.5)
        fix = self.fix(train := self.train(pick), noise)
        self.elapse(age)
        self.report(train, fix)

    @rule(pick=ANY, metres=one_of(150, -25, 600, -300, 3000), times=one_of(1, 4))
    def fix_leaps(self, pick, metres, times):
        """Four in a row agree for long enough to be believed."""
        train = self.train(pick)
        for _ in range(times):
            self.elapse(4)
            place = min(max(train.place + metres, 0.0), train.motion.route.length)
            self.report(train, self.fix(train, position_m=place))

    @rule(pick=ANY, earlier=one_of(0, 5))
    def fix_is_repeated(self, pick, earlier):
        train = self.train(pick)
        fix = train.last_report
        self.send(Message(train.name, fix.model_copy(update={"t": fix.t - earlier})))

    @rule(pick=ANY, times=one_of(2, 6))
    def fix_freezes(self, pick, times):
        train = self.train(pick)
        for _ in range(times):
            self.elapse(3)
            self.report(train, train.last_report.model_copy(update={"t": self.now}))

    @rule(pick=ANY, times=one_of(2, 8))
    def train_sets_back(self, pick, times):
        train = self.train(pick)
        for _ in range(times if train.speed < 5 else 0):
            self.elapse(3, but=train)
            train.place, train.speed = max(train.place - 12, 0.0), 0.0
            self.report(train, self.fix(train, speed_mps=4.0))

    @rule(pick=ANY, times=one_of(1, 4))
    def fix_is_on_another_track(self, pick, times):
        """On the track off its route that ends or begins nearest: the loop's other, or a branch."""
        train, tracks = self.train(pick), self.railway.tracks
        route = train.motion.route
        beside = [
            (abs(leg.start + leg.length / 2 - train.place), other, own)
            for own, leg in route.legs.items()
            for other, spec in tracks.items()
            if other not in route.legs
            and {spec["from"], spec["to"]} & {tracks[own]["from"], tracks[own]["to"]}
        ]
        _, track, own = min(beside)
        length = tracks[track]["length_m"]
        for _ in range(times):
            self.elapse(4)
            share = min(max((train.place - route.legs[own].start) / route.legs[own].length, 0), 1)
            is_opposed = tracks[track]["from"] == tracks[own]["to"]
            where = {
                "track": track,
                "offset_m": float(length * (1 - share if is_opposed else share)),
            }
            fix = Position(t=self.now, speed_mps=train.speed, accuracy_m=train.accuracy, **where)
            self.report(train, fix)


def _brief(body):
    fields = body.model_dump(exclude_defaults=True)
    return f"{type(body).__name__} {fields | {'t': round(body.t - EIGHT, 2)}}"


@pytest.fixture(
    scope="module", params=["merge", pytest.param("single-track", marks=pytest.mark.long)]
)
def example(request):
    text = EXAMPLES[request.param].read_text()
    return bundle_of(text), Railway(text)


def explore(example, sequences, steps):
    seen = Counter()
    # A failure prints its messages. Shrinking it would take five minutes.
    limits = settings(max_examples=sequences, stateful_step_count=steps, phases=[Phase.generate])
    run_state_machine_as_test(lambda: AnySequence(*example, seen), settings=limits)
    print(dict(sorted(seen.items())))
    return seen


def assert_tight(seen):
    """Neither a machine that keeps its trains apart nor an engine that says nothing would do."""
    assert seen["judged"] > seen["withdrawn"]
    assert seen["bounded"] >= 0.15 * seen["judged"]
    assert seen["not braking"] >= 0.2 * seen["judged"]
    for situation in (
        "bounded by a signal",
        "bounded by a caution",
        "bounded by a detection",
        "bounded by a train",
        "within its accuracy of the obstacle",
        "near, and not braking",
        "restricted",
        "pushed",
        "with a preview",
    ):
        assert seen[situation] >= 10, situation


def test_no_sequence_of_events_gets_unsafe_advice(example):
    assert_tight(explore(example, sequences=70, steps=20))


@pytest.mark.long
def test_no_long_sequence_of_events_gets_unsafe_advice(example):
    assert_tight(explore(example, sequences=120, steps=50))


def test_judges_curve_is_that_of_the_textbook():
    """v² = 2bs. Westward, birch-colne falls at 6 in 1,000 from 2,000 m to 6,000 m."""
    railway = Railway(EXAMPLES["single-track"].read_text())
    motion = railway.motion("west", "regional")
    start = motion.route.legs["birch-colne"].start
    assert motion.curve(start + 500, start + 1500) == pytest.approx(math.sqrt(2 * 0.8 * 1000))
    falling = math.sqrt(2 * (0.8 - 9.81 * 0.006 / 1.06) * 1000)
    assert motion.curve(start + 3000, start + 4000) == pytest.approx(falling)
