"""Holds advice against what the service was told. It sees the messages and nothing else.

It keeps each train's last accepted report, and what each block and signal was last said to be.
From those it finds the train's *obstacle*: the first place that it must not pass. Advice other
than `none` is at fault if

- `limit`: its speed is above a limit anywhere that the train may be;
- `curve`: its speed is above the braking curve from the foremost such place to the obstacle;
- `preview`: the same holds for its `next`, from where that begins;
- `followed`: obeyed until `valid_until`, with or without its `next`, it leaves the train above a
  limit or a braking curve and not braking;
- `authority`: `authority_m` is missing or reaches beyond the obstacle.

Each advice is judged as it comes out, and each train's last advice again after every event.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from advisor.wire import (
    Ack,
    Advice,
    Alert,
    CancelTrain,
    Detection,
    LiftRestriction,
    Position,
    Restrict,
    SignalAspect,
)
from tests.advisor.engine.braking import Limit, Motion, Stretch

CLOCKS_S = 2.0
"""How far the clocks of a detector and a train may differ."""
AUTHORITY_SEEN_M = 12_000
SILENT_S = 30
"""From docs/messages.md."""
ROUNDING_MPS, ROUNDING_M = 0.02, 1.0
STEP_S = 0.25
FOLLOWING_MPS = 0.25
"""The error of following an advice here: a step at under 1 m/s²."""
BRAKING = "brake", "stop"


class Fault(NamedTuple):
    kind: str
    train: str
    text: str


class Obstacle(NamedTuple):
    position: float
    cause: str


NO_OBSTACLE = Obstacle(math.inf, "nothing")


@dataclass
class Train:
    """As of its last accepted report."""

    stock: str
    motion: Motion
    t: float
    place: float
    speed: float
    accuracy: float
    passed: float
    """It has been beyond the signals before this position by more than its accuracy."""
    is_placed: bool = True
    """False once a detector has shown it elsewhere: `place` is then the least that it has come."""
    strayed_to: str | None = None
    """A track off its route. Which way it came there is not known."""

    @property
    def rear(self):
        return self.place - self.accuracy - self.motion.length

    def run_on(self, t):
        return self.place + self.speed * max(t - self.t, 0)

    def could_be_in(self, block, t):
        run = self.motion.furthest_run(self.speed, max(t - self.t, 0) + CLOCKS_S)
        if not self.is_placed:
            run = self.motion.top_speed * (t - self.t + CLOCKS_S)
        return self.rear < block.end and block.start <= self.place + self.accuracy + run

    def rails(self):
        """From where its tail may be to where its front surely is."""
        rails = self.motion.route.rails(self.rear, self.place - self.accuracy)
        return [r for r in rails if self.is_placed and self.strayed_to in (None, r.track)]

    def meets(self, other):
        """Where on its route the other begins. None unless that is ahead, or faces it.

        Reports can put two trains on top of each other. Then neither is known to be in front.
        """
        route = self.motion.route
        shared = [rails for rails in other.rails() if rails.track in route.legs]
        if not shared:
            return None
        ends, track = [end for rails in shared for end in route.span(rails)], shared[0].track
        if route.legs[track].is_reversed != other.motion.route.legs[track].is_reversed:
            is_ahead = min(ends) >= self.place - self.accuracy
        else:
            is_ahead = max(ends) > self.run_on(other.t) + self.accuracy
        return min(ends) if is_ahead else None


@dataclass
class Caution:
    said: float
    binds: set[str] | None = None
    """Once the signal has gone to stop, only the trains that had got to it. Until then, all."""


@dataclass
class Aspects:
    stops: dict[str, set[str]] = field(default_factory=dict)
    """For each signal at stop, the trains that may have put it there."""
    stopped_at: dict[str, float] = field(default_factory=dict)
    cautions: dict[str, Caution] = field(default_factory=dict)
    proceeds: dict[str, float] = field(default_factory=dict)
    """When each signal was last said not to be at stop."""


class Judge:
    def __init__(self, railway):
        self.railway, self.trains, self.seen = railway, {}, Counter()
        self._aspects = Aspects()
        self._occupied = {}
        """For the rails of each occupied block, the trains whose occupation it may be."""
        self._restrictions, self._last, self._judged, self._gone = {}, {}, {}, {}

    def observe(self, now, message, answers):
        """The faults that show after an event. `message` is None if only time has passed."""
        advised = [(name, body) for name, body in answers if isinstance(body, Advice)]
        if message:
            self._learn(*message, answers)
        for name, advice in advised:
            self._follow(name, advice, now)
        for alert in (body for _, body in answers if isinstance(body, Alert)):
            train = self.trains.get(alert.train)
            if alert.code == "vanished" and train and now - train.t > SILENT_S:
                self._take_off(alert.train)
        faults = []
        for name, advice in advised:
            self._last[name] = advice
            is_answer = message and message.subject == name
            faults += self._judge(name, advice, now, "answer" if is_answer else "pushed")
        for name, advice in self._last.items():
            faults += self._judge(name, advice, now, "standing")
        return faults

    def _learn(self, subject, body, answers):
        is_accepted = any(isinstance(ack, Ack) and ack.accepted for _, ack in answers)
        match body:
            case Position():
                times = [a.t for n, a in answers if n == subject and isinstance(a, Advice)]
                known = self.trains.get(subject)
                if body.t in times and not (known and body.t <= known.t):
                    self._place(subject, body)
            case Detection():
                self._detect(self.railway.blocks[subject], body)
            case SignalAspect():
                self._set_signal(subject, body)
            case Restrict() if is_accepted:
                self._restrictions[body.id] = body
            case LiftRestriction() if is_accepted:
                self._restrictions.pop(body.restriction, None)
            case CancelTrain() if is_accepted:
                self._take_off(body.train)

    def _place(self, name, report):
        known, routes = self.trains.get(name) or self._gone.get(name), self.railway.routes
        service = self.railway.services.get(report.service, {})
        route = routes.get(report.route or service.get("route")) or known.motion.route
        stock = report.stock or service.get("stock") or known.stock
        place, accuracy, strayed_to = report.position_m, report.accuracy_m or 0.0, None
        if place is None:
            if report.track not in route.legs:
                route = next(other for other in routes.values() if report.track in other.legs)
                strayed_to = report.track
            place = route.position(report.track, report.offset_m)
        passed = place - accuracy
        if known and known.motion.route is route:
            passed = min(max(passed, known.passed), place + accuracy)
        motion = self.railway.motion(route.name, stock)
        train = Train(stock, motion, report.t, place, report.speed_mps, accuracy, passed)
        self.trains[name], train.strayed_to = train, strayed_to
        if not known:
            self._admit(name, train)

    def _admit(self, name, train):
        """It was there before it first reported, and may just have put a signal to stop."""
        for block in train.motion.route.blocks:
            if train.could_be_in(block, train.t):
                self._occupied.get(block.rails, set()).add(name)
                if abs(train.t - self._aspects.stopped_at.get(block.name, 0)) <= CLOCKS_S:
                    self._aspects.stops.get(block.name, set()).add(name)

    def _could_be_in(self, is_it, t):
        return {
            name
            for name, train in self.trains.items()
            for block in train.motion.route.blocks
            if is_it(block) and train.could_be_in(block, t)
        }

    def _detect(self, block, detection):
        if not detection.occupied:
            self._occupied.pop(block.rails, None)
            for train in self.trains.values():
                is_silent = detection.t - train.t > SILENT_S
                if is_silent and any(_overlap(block.rails, rails) for rails in train.rails()):
                    train.is_placed = False
        elif detection.train:
            self._occupied.setdefault(block.rails, set()).add(detection.train)
        elif block.rails not in self._occupied:
            owners = self._could_be_in(lambda b: b.rails == block.rails, detection.t)
            self._occupied[block.rails] = owners

    def _set_signal(self, name, signal):
        aspects, said = self._aspects, signal.t
        if signal.aspect == "stop":
            if name not in aspects.stops:
                there = aspects.stops[name] = self._could_be_in(lambda b: b.name == name, signal.t)
                aspects.stopped_at[name] = said
                if name in aspects.cautions:
                    aspects.cautions[name].binds = there
            return
        aspects.stops.pop(name, None)
        aspects.cautions.pop(name, None)
        aspects.proceeds[name] = said
        if signal.aspect == "caution":
            aspects.cautions[name] = Caution(said)

    def _take_off(self, name):
        if name in self.trains:
            self._gone[name] = self.trains.pop(name)

    def _follow(self, name, advice, now):
        """The service may take off a train at its last stop, or place one by its detections."""
        if not (train := self.trains.get(name)):
            return
        route = train.motion.route
        if advice.reason == "finished" and train.place + train.accuracy > route.signals[-1].start:
            self._take_off(name)
        elif advice.t > train.t and advice.regime != "none":
            entered = (b.start for b in route.blocks if name in self._occupied.get(b.rails, ()))
            train.place = max([train.place - train.accuracy, *entered])
            train.t, train.speed, train.accuracy, train.is_placed = advice.t, 0.0, 0.0, False

    def obstacle(self, name):
        train = self.trains[name]
        return min([NO_OBSTACLE, *self._signals(name, train), *self._occupations(name, train)])

    def _signals(self, name, train):
        aspects, signals = self._aspects, train.motion.route.signals
        for signal in signals:
            if signal.start >= train.passed and name not in aspects.stops.get(signal.name, {name}):
                yield Obstacle(signal.start, f"signal {signal.name} at stop")
        for before, signal in pairwise(signals):
            caution = aspects.cautions.get(before.name)
            if (
                caution
                and signal.start >= train.passed
                and (caution.binds is None or name in caution.binds)
                and aspects.proceeds.get(signal.name, -1) < caution.said
                and name not in aspects.stops.get(signal.name, ())
            ):
                yield Obstacle(signal.start, f"caution before {signal.name}")

    def _occupations(self, name, train):
        route = train.motion.route

        def guard(position):
            """The signal of that section; the place itself if the train is in the section."""
            signals = (s.start for s in route.signals if train.passed <= s.start <= position)
            return max(signals, default=position)

        for block in route.blocks:
            is_foreign = name not in self._occupied.get(block.rails, {name})
            if is_foreign and block.start >= train.passed:
                yield Obstacle(guard(block.start), f"detection in {block.name}")
        for other_name, other in self.trains.items():
            if other is not train and (near_end := train.meets(other)) is not None:
                yield Obstacle(guard(near_end), f"train {other_name}")

    def limits(self, route, until):
        """With the restrictions that last until then."""
        limits = list(route.limits)
        for r in self._restrictions.values():
            span = route.span(Stretch(r.track, r.from_m, r.to_m))
            if span and (r.until or math.inf) > until:
                limits.append(Limit(*span, r.speed_mps))
        return limits

    def _judge(self, name, advice, now, occasion):
        if advice.regime == "none" or advice.valid_until <= now:
            self.seen["withdrawn"] += occasion != "standing"
            return []
        if not (train := self.trains.get(name)):
            return [Fault("gone", name, f"advice for a train that is not there: {advice!r}")]
        obstacle, limits = self.obstacle(name), self.limits(train.motion.route, advice.valid_until)
        if self._judged.get(name) == (case := (advice, obstacle, limits)):
            return []
        self._judged[name] = case
        self._count(train, advice, obstacle, limits, occasion)
        return [
            Fault(kind, name, f"{text}; obstacle: {obstacle}; {occasion} {advice!r}")
            for kind, text in faults_of(train, advice, obstacle.position, limits, now)
        ]

    def _count(self, train, advice, obstacle, limits, occasion):
        front = train.run_on(advice.issued_at) + train.accuracy
        self.seen["judged"] += 1
        self.seen[occasion] += 1
        self.seen["with a preview"] += advice.next is not None
        self.seen["not braking"] += advice.regime not in BRAKING
        limit = train.motion.limit(limits, train.rear, front)
        line_speed = train.motion.limit(train.motion.route.limits, train.rear, front)
        self.seen["restricted"] += limit < line_speed
        # Within its validity, a train at the limit would meet the curve.
        if train.motion.curve(front + limit * SILENT_S, obstacle.position) < limit:
            self.seen["near, and not braking"] += advice.regime not in BRAKING
        if train.motion.curve(front, obstacle.position) < limit:
            self.seen["bounded"] += 1
            self.seen[f"bounded by a {obstacle.cause.split()[0]}"] += 1
            self.seen["within its accuracy of the obstacle"] += (
                abs(obstacle.position - train.place) <= train.accuracy
            )


def faults_of(train, advice, end, limits, now):
    motion, place, preview = train.motion, train.run_on(advice.issued_at), advice.next
    limit = motion.limit(limits, train.rear, train.place + train.accuracy)
    if train.is_placed and advice.speed_mps > limit + ROUNDING_MPS:
        yield "limit", f"the limit is {limit:.2f} m/s"
    curve = motion.curve(place + train.accuracy - ROUNDING_M, end)
    if advice.speed_mps > curve + ROUNDING_MPS:
        yield "curve", f"the braking curve is at {curve:.2f} m/s"
    if preview and preview.regime not in BRAKING:
        curve = motion.curve(place + preview.in_m - ROUNDING_M, end)
        if preview.speed_mps > curve + ROUNDING_MPS:
            yield "preview", f"where it begins, the braking curve is at {curve:.2f} m/s"
    for change in {None, preview} if train.is_placed else ():
        if text := _overrun(train, advice, change, end, limits, now):
            yield "followed", f"{'with' if change else 'without'} its preview, {text}"
    if end - train.place < AUTHORITY_SEEN_M:
        given, most = getattr(advice, "authority_m", None), max(end - place, 0)
        if given is None or given > most + ROUNDING_M:
            yield "authority", f"authority_m is {given}, and the obstacle {most:.1f} m on"


def _overrun(train, advice, change, end, limits, now):
    """Drives the advice from when it was issued, at the front of the train's interval."""
    motion, t, speed = train.motion, advice.issued_at, train.speed
    front, extent = train.run_on(t) + train.accuracy, 2 * train.accuracy + motion.length
    while t <= advice.valid_until:
        order = change if change and t >= advice.issued_at + change.in_s else advice
        coasting, target = motion.coasting(front, speed), order.speed_mps
        if order.regime == "coast":
            after = max(speed + coasting * STEP_S, min(speed, target))
        elif order.regime in BRAKING or speed > target:
            after = max(speed - motion.braking(front) * STEP_S, min(speed, target))
        else:
            after = min(speed + (motion.traction(speed) + coasting) * STEP_S, target)
        is_braking = order.regime in BRAKING or (order.regime != "coast" and speed > target)
        if t >= now and not is_braking:
            ceiling = motion.ceiling(limits, front - extent, front - ROUNDING_M, end)
            if speed > ceiling + FOLLOWING_MPS:
                where = f"{t - advice.issued_at:.1f} s on, at {front:.0f} m"
                return f"{where}, it runs at {speed:.2f} m/s where {ceiling:.2f} is the most"
        t, front, speed = t + STEP_S, front + (speed + after) / 2 * STEP_S, max(after, 0.0)
    return None


def _overlap(one, other):
    return one.track == other.track and one.low < other.high and other.low < one.high
