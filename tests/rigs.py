"""Small railways, and ways to drive the product as its users do."""

import contextlib
import io
import json
import pickle
import sys
import time
from datetime import datetime
from pathlib import Path
from typing import get_args
from unittest import mock
from zoneinfo import ZoneInfo

from advisor.cli import main
from advisor.engine import Engine, Planning, Sweep
from advisor.engine.jobs import COMMAND, Charting
from advisor.harness import Onboard, Reports
from advisor.service import Gateway
from advisor.wire import (
    Ack,
    Advice,
    Alert,
    BlockState,
    Codec,
    Detection,
    Message,
    Position,
    SignalAspect,
)
from offline.bundle import build, compile_railway
from offline.examples import EXAMPLES, JUNCTION_EXAMPLES
from offline.formats import Line
from offline.junctions import read_layout
from offline.junctions.comparison import solve_layout
from offline.railway import Document, parse_railway
from offline.traffic import Trip

ADVISOR = str(Path(sys.executable).with_name("advisor"))
EIGHT = datetime(2026, 3, 2, 8, tzinfo=ZoneInfo("Europe/Amsterdam")).timestamp()
MERGE = EXAMPLES["merge"].read_text()
UNCERTAIN = str(Path(__file__).parent / "reference" / "uncertain.yaml")
INTERCITY = {
    "mass_t": 391,
    "length_m": 162,
    "max_speed_kmh": 140,
    "max_force_kn": 214,
    "max_power_kw": 2157,
    "braking_mps2": 0.66,
    "resistance": {"a_kn": 5.86, "b_kn_per_kmh": 0.0206, "c_kn_per_kmh2": 0.001},
}


def merge_with(old, new):
    assert old in MERGE
    return MERGE.replace(old, new, 1)


def steady_merge():
    """Its drivers hold a speed exactly, so that two runs differ by their advice and not by luck."""
    return bundle_of(MERGE + "driving: {speed_tolerance_kmh: 0}\n")


def bundle_of(text):
    return build(compile_railway(parse_railway("test.yaml", text)))


def plain_text(length=10_000, stock=(), services=(), **track):
    """One track, by default level and with a stop at each end."""
    track = {"speed_limits_kmh": [[0, 140]], "stops_m": {"A": 0, "B": length}} | track
    return json.dumps(
        {
            "format": 1,
            "name": "Plain",
            "timezone": "Europe/Amsterdam",
            "rolling_stock": {"train": INTERCITY | dict(stock)},
            "tracks": {"line": {"from": "A", "to": "B", "length_m": length} | track},
            "routes": {"line": ["line"]},
            "services": [{"stock": "train", "route": "line"} | service for service in services],
        }
    )


def plain_line(*args, **kwargs):
    railway = parse_railway("plain.json", plain_text(*args, **kwargs))
    return Line("Plain", railway.network.routes["line"], railway.spec.rolling_stock["train"])


def advisor(*arguments):
    """The command line, in this process: its exit code, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["advisor", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return stop.code, out.getvalue(), err.getvalue()
    raise AssertionError("the command did not exit")


def advisor_json(*arguments):
    code, out, err = advisor(*arguments, "--json")
    assert code == 0, err
    return json.loads(out)


def refusal(*arguments):
    code, out, err = advisor(*arguments)
    assert (code, out) == (2, "")
    return err


class Desk:
    """An engine on the messages' clock. Times count from eight in the morning."""

    def __init__(self, bundle):
        self.engine, self.compiled, self.said = Engine(bundle), bundle.compiled, []
        self._charting = []

    def send(self, subject, body):
        answers = self.engine.handle(Message(subject, body))
        self.said += answers
        return answers

    def report(self, train, t, position, speed=None, **fields):
        """The advice that answers it; None if it is not taken."""
        report = Position(t=EIGHT + t, position_m=position, speed_mps=speed, **fields)
        answers = self.send(train, report)
        return answers[-1].body if answers and isinstance(answers[-1].body, Advice) else None

    def on_track(self, train, t, track, offset, speed=None, **fields):
        return self.report(train, t, None, speed, track=track, offset_m=offset, **fields)

    def signal(self, name, t, aspect):
        return self.send(name, SignalAspect(t=EIGHT + t, aspect=aspect))

    def detect(self, block, t, occupied=True, train=None):
        return self.send(block, Detection(t=EIGHT + t, occupied=occupied, train=train))

    def command(self, body, **fields):
        """Its acknowledgement, also if that comes from a job."""
        kind = get_args(body.model_fields["kind"].annotation)[0]
        sent = body(id=str(len(self.said)), t=self.engine.now, kind=kind, **fields)
        answers = self.send("desk", sent)
        return next(body for _, body in [*answers, *self._run_jobs()] if isinstance(body, Ack))

    def work(self):
        """Be the worker: make the plan that is awaited, and run all other jobs."""
        for job in [*self.engine.replanning.awaited.values()][-1:]:
            (plan,) = pickle.loads(pickle.dumps(job)).run(self.compiled)
            self.said += self.engine.take_plan(plan)
        made = self._run_jobs()
        self.said += made
        return made

    def plan(self):
        """Make a plan of the present moment. Returns the forecasts that come of it."""
        self.engine.replanning.awaited.clear()
        self.engine.replanning.bring_forward(COMMAND)
        self.said += self.engine.tick(self.engine.now)
        return self.work()

    def paths(self):
        """Those of a plan of the present moment. They take time, so only this makes them."""
        self.plan()
        ((_, paths),) = pickle.loads(pickle.dumps(self._charting[-1])).run(self.compiled)
        return paths

    def _run_jobs(self):
        jobs = self.engine.take_jobs()
        self._charting = [job for job in jobs if isinstance(job, Charting)] or self._charting
        jobs = [job for job in jobs if not isinstance(job, Planning | Charting)]
        results = (m for job in pickle.loads(pickle.dumps(jobs)) for m in job.run(self.compiled))
        return [each for each in results if isinstance(each, Message)]

    def tick(self, t):
        self.said += self.engine.tick(EIGHT + t)

    def held_by(self, train):
        states = {name: body for name, body in self.said if type(body) is BlockState}
        return {name for name, state in states.items() if state.train == train}

    @property
    def alerts(self):
        return {alert.code for alert in self.all(Alert)} - {"window_missed", "not_moving"}

    def all(self, kind, subject=None):
        return [body for name, body in self.said if type(body) is kind and subject in (None, name)]

    def last(self, kind, subject=None):
        return self.all(kind, subject)[-1]

    def drive(self, traffic, period=2, each=lambda: None):
        """Close the loop until the trains are gone. Returns each train's reports."""
        onboard, reports = Onboard(traffic, Reports(period)), {}
        while not onboard.is_over:
            for subject, report in onboard.step():
                reports.setdefault(subject, []).append(report)
                for answer in self.send(subject, report):
                    onboard.hear(answer)
            each()
        return reports


class WithWorker:
    """The service on a simulation's clock as its wall's. Its plans come a report later."""

    def __init__(self, bundle, plans=True, is_down=lambda _: False):
        self.now, self._is_down, self._codec = 0.0, is_down, Codec("main", Onboard.HEARS)
        self.gateway = Gateway(bundle, wall=lambda: self.now, plans=plans)

    def run(self, onboard):
        """Yields each packet that goes in, what the railway hears of it, and the time it took."""
        gateway, topics = (
            self.gateway,
            tuple(t.removesuffix("#") for t, _ in self._codec.subscriptions),
        )

        def hear(packets):
            heard = [self._codec.decode(each) for each in packets if each.topic.startswith(topics)]
            for message in heard:
                onboard.hear(message)
            return heard

        while not onboard.is_over:
            messages, self.now = onboard.step(), onboard.traffic.now
            jobs = [job for job in gateway.jobs() if isinstance(job, Planning | Sweep)]
            for message in messages:
                onboard.delivered(message)
                packet, began = self._codec.encode(message), time.perf_counter()
                answers = gateway.receive(packet)
                took = time.perf_counter() - began
                yield packet, hear(answers), took
            for job in () if self._is_down(self.now) else jobs:
                hear(gateway.result(job.run(gateway.bundle.compiled)))
            hear(gateway.tick())
        assert not gateway.faults


def solved_text(text):
    layout = read_layout(Document("test.yaml", text))
    return layout, solve_layout(layout)


def junction_text(name, *changes):
    text = JUNCTION_EXAMPLES[name].read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def solved_example(name, *changes):
    return solved_text(junction_text(name, *changes))


def runs_of(bundle, driving, **delays):
    """Trips of the runs named, with `_` for `-` after a leading `r`, each so many seconds late."""
    runs = {
        run.id: run for run in bundle.compiled.railway.timetable.runs(EIGHT - 3600, EIGHT + 7200)
    }
    chosen = {runs[name[1:].replace("_", "-")]: delay for name, delay in delays.items()}
    return [
        Trip.of(run, bundle.compiled.paths[run.service], driving, s) for run, s in chosen.items()
    ]
