"""Engines for the areas of one railway, wired to each other in memory."""

from collections import defaultdict, deque
from itertools import pairwise

import pytest

from advisor.engine import Engine
from advisor.harness import Onboard, Reports
from advisor.wire import (
    Ack,
    Advice,
    BlockState,
    CloseTrack,
    Decision,
    Handover,
    Instructions,
    Message,
    OpenTrack,
    Position,
    ReportFailure,
    Restrict,
    SetWindow,
)
from offline.bundle import build, compile_railway, open_source
from offline.errors import InputError
from offline.railway import parse_railway
from offline.traffic import Driving, Traffic, draw_trips
from tests.rigs import EIGHT, MERGE, runs_of, steady_merge

IC, REGIONAL = "1700-0800", "5600-0758"
AREAS = {"west": ["north", "south"], "east": ["main"]}


def split(bundle, areas):
    text = f"{bundle.compiled.railway.document.text}\nareas: {areas}\n"
    return build(compile_railway(parse_railway("test.yaml", text)), bundle.tables)


class Areas:
    """A train reports to the area where it starts, and then to the one that its advice names."""

    def __init__(self, bundle, names):
        self.engines = {name: Engine(bundle, name) for name in names}
        self.railway, self.said, self.reports_to = bundle.compiled.railway, [], {}

    def send(self, area, message):
        answers, queue = [], deque([(area, message)])
        while queue:
            area, message = queue.popleft()
            for subject, body in self.engines[area].handle(message):
                answers.append((area, Message(subject, body)))
                if isinstance(body, Handover):
                    queue.append((body.to_area, Message(subject, body)))
                for name, engine in self.engines.items():
                    if type(body) in engine.area.overhears.get(area, ()):
                        queue.append((name, Message(subject or area, body)))
        self.said += answers
        return answers

    def drive(self, traffic, each=lambda: None):
        onboard, spec = Onboard(traffic, Reports(2)), self.railway.spec
        while not onboard.is_over:
            for train, body in onboard.step():
                if train not in self.reports_to:
                    trip = next(s.trip for s in traffic.sightings() if s.trip.id == train)
                    first = spec.routes[trip.path.route.id][0]
                    owners = (name for name in self.engines if first in spec.areas.get(name, ()))
                    self.reports_to[train] = next(owners, "main")
                answers = self.send(self.reports_to[train], Message(train, body))
                own = [m.body for _, m in answers if m.subject == train]
                assert any(type(b) is Advice and b.t == body.t for b in own)
                for _, message in answers:
                    onboard.hear(message)
                    if area := getattr(message.body, "next_area", None):
                        self.reports_to[message.subject] = area
            each()
        return traffic.outcome()

    def all(self, kind):
        found = defaultdict(list)
        for area, (subject, body) in self.said:
            if type(body) is kind:
                found[subject].append((area, body))
        return found


def conflict(bundle):
    return Traffic(bundle.compiled, runs_of(bundle, Driving.ADVISED, r1700_0800=70, r5600_0758=240))


@pytest.fixture(scope="module")
def two(merge):
    return split(merge, AREAS)


@pytest.mark.long
def test_trains_cross_a_border_as_if_there_were_none():
    two = split(steady_merge(), AREAS)
    areas = Areas(two, AREAS)
    apart, whole = areas.drive(conflict(two)), Areas(two, ["main"]).drive(conflict(two))
    assert (apart.block_violations, apart.unplanned_stops.sum()) == (0, 0)
    assert apart.delays == pytest.approx(whole.delays, abs=5)
    for advice in areas.all(Advice).values():
        assert [area for area, _ in advice] == sorted((a for a, _ in advice), reverse=True)
        assert [each.seq for _, each in advice] == list(range(1, len(advice) + 1))
        last, first = next((a, b) for (here, a), (there, b) in pairwise(advice) if here != there)
        assert (last.next_area, first.next_area) == ("east", None)
        assert "none" not in (last.regime, first.regime)
        assert first.delay_s == pytest.approx(last.delay_s, abs=3)
    assert {area for area, _ in areas.all(Decision)["J"]} == {"east"}
    for block, states in areas.all(BlockState).items():
        assert {area for area, _ in states} == {"east" if block.startswith("main") else "west"}


def test_window_goes_with_its_train_and_a_restriction_is_known_before_the_border(two):
    areas = Areas(two, AREAS)

    def report(area, t, position):
        body = Position(t=EIGHT + t, position_m=position, speed_mps=35.0)
        answers = areas.send(area, Message(IC, body))
        return [m.body for _, m in answers if type(m.body) is Advice][-1]

    def answer(area, command):
        return next(
            m.body for _, m in areas.send(area, Message("d", command)) if type(m.body) is Ack
        )

    report("west", 300, 8000.0)
    slow = Restrict(
        id="r", t=EIGHT + 300, kind="restrict", track="main", to_m=900.0, speed_mps=10.0
    )
    assert "belongs to area east" in answer("west", slow).reason
    assert answer("east", slow).accepted
    window = {"train": IC, "at": 15_000.0, "earliest": EIGHT + 700, "latest": EIGHT + 710}
    assert answer("west", SetWindow(id="w", t=EIGHT + 300, kind="set_window", **window)).accepted
    assert report("west", 310, 8350.0).regime == "brake"
    assert report("west", 340, 9050.0).next_area == "east"
    assert report("east", 400, 10_500.0).target.earliest == EIGHT + 700


def test_failure_and_window_are_listed_by_the_area_that_advises_their_train(two):
    areas, sent = Areas(two, AREAS), {"t": EIGHT + 300, "train": IC}

    def listed_after(area, t, position):
        areas.send(area, Message(IC, Position(t=EIGHT + t, position_m=position, speed_mps=35.0)))
        latest = dict(areas.all(Instructions)[""]).items()
        return {name: (len(i.failures or ()), len(i.windows or ())) for name, i in latest}

    areas.send("west", Message(IC, Position(t=EIGHT + 300, position_m=8000.0, speed_mps=35.0)))
    for command in (
        ReportFailure(id="f", kind="report_failure", until=EIGHT + 900, **sent),
        SetWindow(id="w", kind="set_window", at="Easton", earliest=EIGHT + 1500, **sent),
    ):
        areas.send("west", Message("d", command))
    assert listed_after("west", 310, 8350.0) == {"west": (1, 1), "east": (0, 0)}
    listed_after("west", 330, 9050.0)
    assert listed_after("east", 335, 9225.0) == {"west": (0, 0), "east": (1, 1)}


@pytest.mark.parametrize("is_planned", [False, True])
def test_closure_beyond_a_border_stops_a_train_until_that_area_opens_the_track(merge, is_planned):
    works = "closures: [{track: main}]" * is_planned
    areas = Areas(split(merge, f"{AREAS}\n{works}"), AREAS)

    def authority(t):
        report = Position(t=EIGHT + t, position_m=7000.0, speed_mps=0.0)
        said = areas.send("west", Message(IC, report))
        return next(body.authority_m for _, (_, body) in said if type(body) is Advice)

    def command(body, kind):
        areas.send("east", Message("desk", body(id=kind, t=EIGHT + 300, kind=kind, track="main")))

    authority(300)
    if not is_planned:
        command(CloseTrack, "close_track")
    assert authority(300.5) == 8790 - 7000
    command(OpenTrack, "open_track")
    assert authority(300.9) is None


@pytest.mark.parametrize(
    ("areas", "cause"),
    [
        ("{a: [north, south]}", "track 'main' is in no area"),
        ("{a: [north, south, main], b: [main]}", "is in area 'a' too"),
        ("{a: [north, south, main, mian]}", "no track 'mian'"),
    ],
)
def test_every_track_lies_in_one_area(areas, cause):
    with pytest.raises(InputError, match=cause):
        parse_railway("test.yaml", f"{MERGE}areas: {areas}\n")


def test_area_must_be_one_of_the_railway(two):
    with pytest.raises(InputError, match="no area 'wets'"):
        Engine(two, "wets")


@pytest.mark.long
@pytest.mark.parametrize("example", ["utrecht-gouda", "single-track"])
def test_disturbed_traffic_runs_through_three_areas_as_through_one(example):
    bundle = open_source(example)
    spec = bundle.compiled.railway.spec
    longest = max(spec.routes.values(), key=len)
    nodes = [spec.tracks[track].end for track in longest]
    thirds = {node: "abc"[3 * place // len(nodes)] for place, node in enumerate(nodes)}
    areas = defaultdict(list)
    for name, track in spec.tracks.items():
        areas[thirds.get(track.end) or thirds.get(track.start, "a")].append(name)
    bundle = split(bundle, dict(areas))

    def outcome(names):
        trips = draw_trips(bundle.compiled, EIGHT, EIGHT + 1800, 0, Driving.ADVISED)
        return Areas(bundle, names).drive(Traffic(bundle.compiled, trips))

    apart, whole = outcome(areas), outcome(["main"])
    assert (apart.block_violations, apart.deadlocked, len(apart.ids)) == (0, False, len(whole.ids))
    assert apart.delays.mean() < whole.delays.mean() + 15
